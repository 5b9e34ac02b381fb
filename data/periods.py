"""A column of periods: labels, kept as the user's text, and checked where they tell the time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from equigrid.data.columns import BadCell, Label, Text
from equigrid.data.errors import quoted
from equigrid.data.numbers import NumberReader

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
_CLOCK = (
    r"(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?P<half>[ap]m)?"
    rf" ?\(?(?P<zone>{'|'.join(_ZONES)}|[a-z]{{1,2}}[sd]t)?(?P<offset>[+-]\d\d?(?::?\d\d)?)?\)?"
    r" ?\[?(?P<place>[a-z]+/[a-z_/-]+)?\]?"
)
_TIME = re.compile(rf"(?=\d\d?:|\d\d? ?[ap]m){_CLOCK}")
_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{day}(?:(?:t|,? |_){_CLOCK})?")
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
        r"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3,9})\.?[- ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.? (?:(?P<day>\d\d?),? )?(?P<year>\d{4})",
    )
]
_COUNT = re.compile(r"([+-]?\d{1,18})(?:[.,]0+)?")
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_DAYS_A_MONTH = 30.436875
_OFFSETS = "If the clocks changed here, write each time with its offset, as 2026-10-25T02:00+01:00"


@dataclass(kw_only=True)
class Period(Label):
    """Whole numbers and times must rise in even steps. Other labels need only be distinct."""

    def read(self, cells: Any, reader: NumberReader, factor: float) -> tuple[str, ...]:
        labels = Text.read(self, cells, reader, factor)
        if labels and labels[-1].lower().rstrip(":") not in ("total", "totals", "sum"):
            check_periods(labels)
        return super().read(labels, reader, factor)


def check_periods(labels: Sequence[str]) -> None:
    """Raises BadCell at the first period that is unreadable, repeated, misplaced or after a gap."""
    texts = [label.lower() for label in labels]
    counts = [_COUNT.fullmatch(text) for text in texts]
    if _mostly(counts, labels, "a whole number"):
        return _check_counts(labels, [int(count[1]) for count in counts if count])
    # An interval, "01.01.2026 00:00 - 01.01.2026 01:00", goes by its start.
    texts = [text.partition(" - ")[0] for text in texts]
    times = [_TIME.fullmatch(text) for text in texts]
    if _mostly(times, labels, "a time of day"):
        return _check_times_of_day(labels, [time.groupdict() for time in times if time])
    dates = [_date_parts(text) for text in texts]
    if _mostly(dates, labels, "a date"):
        _check_dates(labels, [parts for parts in dates if parts])


def _mostly(matches: Sequence[Any], labels: Sequence[str], kind: str) -> bool:
    """One mistyped period must not turn the others into labels that nobody checks."""
    if 2 * sum(map(bool, matches)) <= len(matches):
        return False
    for position, match in enumerate(matches):
        if not match:
            raise BadCell(position, f"{quoted(labels[position])} is not {kind}, as the others are")
    return True


def _date_parts(text: str) -> dict[str, Any] | None:
    for spelling in _DATES:
        if match := spelling.fullmatch(text):
            parts = match.groupdict()
            if (word := parts.get("month", "")).isalpha():
                named = (k for k, name in enumerate(_MONTHS, start=1) if name.startswith(word))
                parts["month"] = next(named, None)
            return parts if parts.get("month", True) else None
    return None


def _check_counts(labels: Sequence[str], counts: list[int]) -> None:
    # 20261231 and 2026123123 are dates, and 1798758000 counts seconds: their step is not 1.
    for width, spelling in {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}.items():
        if all(len(label) == width and label[:2] in ("19", "20") for label in labels):
            try:
                moments = [datetime.strptime(label, spelling) for label in labels]
            except ValueError:
                break
            return _check_moments(labels, moments, zoned=False)
    _check_steps(labels, counts)


def _check_times_of_day(labels: Sequence[str], times: list[dict[str, Any]]) -> None:
    day = {"year": "2000", "month": 1, "day": 1}
    moments = [_moment(k, labels[k], time | day) for k, time in enumerate(times)]
    for k in range(1, len(moments)):
        while moments[k] < moments[k - 1] - _DAY / 2:  # past midnight
            moments[k] += _DAY
    _check_steps(labels, moments)


def _check_dates(labels: Sequence[str], dates: list[dict[str, Any]]) -> None:
    zoned = [bool(parts["zone"] or parts["offset"]) for parts in dates]
    if len(set(zoned)) > 1:
        k = zoned.index(not zoned[0])
        has = "has a time zone, unlike" if zoned[k] else "lacks the time zone of"
        raise BadCell(k, f"{quoted(labels[k])} {has} the first period")

    # 01/02/2026 has two readings. Only the text is kept, so it matters only if they disagree.
    readings = {"month first": ("month", "day"), "day first": ("day", "month")}
    unreadable, faults, sound = [], {}, {}
    for reading, (first, other) in readings.items():
        named = [{first: parts.get("first"), other: parts.get("other")} | parts for parts in dates]
        try:
            moments = [_moment(k, labels[k], parts) for k, parts in enumerate(named)]
        except BadCell as bad:
            unreadable.append(bad)
            continue
        try:
            _check_moments(labels, moments, zoned[0])
            sound[reading] = moments
        except BadCell as bad:
            faults[reading] = bad
        if not any("first" in parts for parts in dates):
            break
    if not faults and not sound:
        raise max(unreadable, key=lambda bad: bad.position)
    if not faults or any(_unmistakable(moments) for moments in sound.values()):
        return
    reading, fault = max(faults.items(), key=lambda item: item[1].position)
    if sound or len({bad.cause for bad in faults.values()}) > 1:
        raise BadCell(
            fault.position,
            f"{fault.cause}, if the dates have the {reading}. They are ambiguous, because day and "
            "month can be swapped: write them as 2026-12-31",
        )
    raise fault


def _unmistakable(moments: list[datetime]) -> bool:
    """Hours that run through midnight into the next day are no accident of the wrong reading."""
    return moments[1] - moments[0] < _DAY


def _moment(position: int, label: str, parts: dict[str, Any]) -> datetime:
    """In UTC if the label has a zone."""
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    # A spreadsheet's times drift by milliseconds when a series is filled down.
    second = round(float((parts["second"] or "0").replace(",", ".")))
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    last_hour = 23 if minute else 24  # 24:00 ends a day
    try:
        if minute > 59 or second > 60 or hour > (12 if parts["half"] else last_hour):
            raise ValueError
        if parts["half"]:
            hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
        day = datetime(year, int(parts["month"]), int(parts["day"] or 1))
        return day + timedelta(hours=hour - _hours_ahead(parts), minutes=minute, seconds=second)
    except (ValueError, OverflowError):
        raise BadCell(position, f"{quoted(label)} is not a possible date or time") from None


def _hours_ahead(parts: dict[str, Any]) -> float:
    offset = (parts["offset"] or "+0").replace(":", "")
    hours, minutes = (offset[1:-2], offset[-2:]) if len(offset) > 3 else (offset[1:], 0)
    sign = -1 if offset[0] == "-" else 1
    zone = parts["zone"] or ""
    # Of any other zone, all that matters is that daylight time is an hour ahead.
    return _ZONES.get(zone, 1 if zone.endswith("dt") else 0) + sign * (
        int(hours) + int(minutes) / 60
    )


def _check_moments(labels: Sequence[str], moments: list[datetime], zoned: bool) -> None:
    """Steps of days or months go by the calendar, whose days and months differ in length."""
    shortest = min((abs(b - a) for a, b in pairwise(moments) if a != b), default=timedelta(0))
    if shortest >= 28 * _DAY - _HOUR:
        days = [(moment - moments[0]) / _DAY for moment in moments]
        months = [round(day / _DAYS_A_MONTH) for day in days]
        if all(abs(day - _DAYS_A_MONTH * k) < 4 for day, k in zip(days, months, strict=True)):
            return _check_steps(labels, months)
    if zoned and shortest >= _DAY - _HOUR:
        return _check_steps(labels, [round((moment - moments[0]) / _DAY) for moment in moments])
    try:
        _check_steps(labels, moments)
    except BadCell as bad:
        if not zoned and shortest <= _HOUR and _clocks_may_change(moments[bad.position]):
            raise BadCell(bad.position, f"{bad.cause}. {_OFFSETS}") from None
        raise


def _clocks_may_change(moment: datetime) -> bool:
    return moment.month in (3, 4, 9, 10, 11) and moment.hour <= 4 and moment.weekday() == 6


def _check_steps(labels: Sequence[str], points: Sequence[Any]) -> None:
    seen = set()
    for k, point in enumerate(points):
        if point in seen:
            raise BadCell(k, f"{quoted(labels[k])} is repeated: an earlier row has that period")
        seen.add(point)
    for k in range(1, len(points)):
        if points[k] < points[k - 1]:
            raise BadCell(
                k, f"{quoted(labels[k])} is out of order: it follows {quoted(labels[k - 1])}"
            )
    steps = [later - earlier for earlier, later in pairwise(points)]
    frequency = Counter(steps)
    usual: Any = min(frequency, key=lambda step: (-frequency[step], step), default=None)
    if steps and not any(step % min(frequency) for step in frequency) and len(steps) < 10:
        usual = min(frequency)  # too few rows for the commonest step to be the right one
    for k, step in enumerate(steps, start=1):
        if step != usual:
            missing = step // usual - 1
            cause = f"{missing:,} periods are" if missing > 1 else "a period is"
            cause = "the step is uneven" if step % usual else f"{cause} missing"
            raise BadCell(k, f"{quoted(labels[k])} follows {quoted(labels[k - 1])}: {cause}")
