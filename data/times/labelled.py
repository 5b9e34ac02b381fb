"""Periods that stay labels in the file's order. Each function gives the note on one such kind."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from equigrid.data.options import advice
from equigrid.data.times.spelling import DAY, HOUR, MINUTE
from equigrid.data.times.stamps import Stamps
from equigrid.data.times.steps import bad_period

#: A time of day after words that are no date, as in "Mon 08:00" or "day 1 08:00".
_AFTER_WORDS = re.compile(r"[^\W\d]\D*(?:\d{1,3}[ _,-]+)?\(?(\d\d?:\d\d)\)?")


def on_named_days(labels: Sequence[str]) -> tuple[str, ...]:
    """Such labels pass if their times of day run on in even steps, and are never sorted."""
    clocks = []
    for label in labels:
        if not (found := _AFTER_WORDS.fullmatch(label[:100])):
            return ()
        hour, minute = found[1].split(":")
        clocks.append(int(hour) * HOUR + int(minute) * MINUTE)
    steps = set((np.diff(clocks) % DAY).tolist())
    if len(steps) > 1 or max(steps, default=0) > DAY // 2:
        return ()
    return ("the periods have no dates, so only their times of day were checked",)


def blocks(stamps: Stamps) -> tuple[str, ...]:
    """Ranges of unequal length that leave no gap. Only a tariff's whole hours, undated, pass."""
    lengths = stamps.lengths
    if lengths is None or not np.array_equal(np.diff(stamps.seconds) % DAY, lengths[:-1]):
        return ()
    if not stamps.dates[0] and np.ptp(lengths) and not np.any(lengths % HOUR):
        return ("the periods differ in length, but each counts as one",)
    # A change of the clocks makes a range seem an hour longer or shorter.
    for row in np.flatnonzero((lengths - lengths[0]) % HOUR)[:1].tolist():
        line = advice('skip_rows = ["100-200"]')
        both = f"{lengths[row] / 60:g} min, but the first period lasts {lengths[0] / 60:g} min"
        cause = f"lasts {both}: the step is uneven. To keep one part, {line}"
        raise bad_period(stamps.labels, row, cause)
    return ()


def backwards(labels: Sequence[str]) -> tuple[str, ...]:
    """A note on labels such as t3, t2, t1."""
    if len(labels) < 2 or len({re.sub(r"\d+", "0", label) for label in labels}) > 1:
        return ()
    numbers = [[int(n) for n in re.findall(r"\d+", label[:100])] for label in labels]
    if any(later >= earlier for earlier, later in pairwise(numbers)):
        return ()
    return ("the periods' numbers fall, but they are mere labels, so the rows keep their order",)
