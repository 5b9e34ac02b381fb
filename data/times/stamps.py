"""A column of dates and times as text -> arrays of what they say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from equigrid.data.options import advice
from equigrid.data.times import spelling
from equigrid.data.times.spelling import DAY, HOUR, MINUTE, Clock, Point
from equigrid.data.times.steps import Integers, bad_period, commonest

_MIDNIGHT = Clock(0)
_IMPOSSIBLE = "is not a possible date or time"


@dataclass(frozen=True)
class Stamps:
    labels: Sequence[str]
    #: As typed. Empty where a row has a time of day alone.
    dates: Sequence[str]
    clocks: Sequence[Clock]
    #: Since midnight.
    seconds: Integers
    #: For ranges, the wall-clock time from start to end, less whole days; else None.
    lengths: Integers | None = None
    #: The length of a period, where the column itself shows it.
    length: int | None = None
    #: Whether `seconds` come from numbering the periods of each day.
    counted: bool = False
    #: The zones and signs of a repeated hour that stand beside the times.
    marks: frozenset[str] = frozenset()

    def days(self, day_first: bool) -> Integers:
        """Raises BadCell at the first date that is impossible in this reading."""
        known = {text: (spelling.days_of(text) or (None, None))[day_first] for text in self.dates}
        for text, day in known.items():
            if day is None or abs(day) > 200_000:
                raise bad_period(self.labels, self.dates.index(text), _IMPOSSIBLE)
        return np.array([known[text] for text in self.dates], np.int64)

    @property
    def has_two_readings(self) -> bool:
        return any(len(set(spelling.days_of(text) or ())) > 1 for text in set(self.dates))


def read_stamps(labels: Sequence[str], texts: Sequence[str]) -> Stamps | None:
    """None if the texts are plain labels. `labels` are what messages call the rows."""
    texts = [spelling.tidy(text[:100]) for text in texts]
    found = [spelling.read_range(text) for text in texts]
    if _hyphens_end_ranges([start for start, _ in filter(None, found)]):
        found = [spelling.read_range(text, hyphen_ends=True) for text in texts]
    ranges = [each for each in found if each]
    if len(ranges) < len(found):
        # One mistyped period must not turn the others into labels that nobody checks.
        if 2 * sum(map(spelling.looks_like_a_time, texts)) < len(texts):
            return None
        if ranges:
            raise bad_period(labels, found.index(None), "is not a date or time, as the others are")
        line = advice('time_format = "%d.%m.%Y %H:%M"')
        cause = (
            f"looks like a time but cannot be read. With its pattern, {line}, "
            'or with time_format = "labels" to leave the periods unchecked'
        )
        raise bad_period(labels, 0, cause)
    dates = [start.date for start, _ in ranges]
    if any(dates) and not all(dates):
        raise bad_period(labels, dates.index(""), "has no date, unlike other rows")
    clocks = [start.clock or _MIDNIGHT for start, _ in ranges]
    seconds = np.array([clock.seconds for clock in clocks], np.int64)
    if seconds.min() < 0:
        raise bad_period(labels, int(np.argmin(seconds)), _IMPOSSIBLE)
    marks = frozenset(clock.mark for clock in set(clocks)) - {""}
    return _with_ends(Stamps(labels, dates, clocks, seconds, marks=marks), [e for _, e in ranges])


def _hyphens_end_ranges(points: Sequence[Point]) -> bool:
    """In 09:00-10:00, an end moves on with the start, and an offset from UTC stays."""
    pairs = {
        (clock.seconds, -clock.offset)
        for clock in {point.clock for point in points}
        if clock and clock.offset is not None and clock.offset <= 0 and not clock.mark
    }
    starts, ends = {start for start, _ in pairs}, {end for _, end in pairs}
    lengths = {(end - start) % DAY for start, end in pairs}
    in_step = len(starts) > 1 and len(lengths) == 1
    return in_step or len(ends) > 2 or max(ends, default=0) > 12 * HOUR


def _with_ends(stamps: Stamps, ends: Sequence[str]) -> Stamps:
    clocks = []
    for row, text in enumerate(ends):
        end = spelling.read_point(text) if text else None
        is_unread = end is None or (end.clock and end.clock.seconds < 0)
        if text and is_unread and re.search(r"\d", text):
            raise bad_period(stamps.labels, row, "has an end that cannot be read")
        clocks.append(end and end.clock)
    if not all(clocks):
        return stamps
    lengths = (np.array([clock.seconds for clock in clocks if clock]) - stamps.seconds) % DAY
    for short in (1, MINUTE):  # 00:00 to 00:59 is an hour
        if np.all((lengths + short) % (5 * MINUTE) == 0):
            lengths = (lengths + short) % DAY
    marks = stamps.marks | {clock.mark for clock in set(clocks) if clock and clock.mark}
    if np.count_nonzero(lengths) * 2 < len(lengths):  # whole days
        return replace(stamps, marks=marks)
    return replace(stamps, lengths=lengths, length=commonest(lengths[lengths > 0]), marks=marks)
