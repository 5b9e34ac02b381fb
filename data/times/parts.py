"""Periods spread over columns, or packed into numbers -> a text a row, or a date and a number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from equigrid.data.errors import quoted
from equigrid.data.times import spelling
from equigrid.data.times.spelling import DAY, HOUR, MINUTE
from equigrid.data.times.stamps import Stamps
from equigrid.data.times.steps import Integers, bad_period, commonest

Texts = Sequence[str]
_NUMBER = re.compile(r"(?:he|h|sp|p)? ?(\d{1,4})(?:\.0+)? ?(dst|[*abx])?", re.IGNORECASE)
_FLAGS = {"y": True, "true": True, "yes": True, "dst": True}
_FLAGS |= dict.fromkeys(("n", "false", "no", ""), False)
_HOURS = re.compile(r"hour|\bhe\b|\bhr\b|stunde|heure|hora|\bora\b|\buur\b")
_HOUR_RANGE = re.compile(r"(\d\d?) ?- ?(\d\d?)")
_PACKED = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(?:([0-3]\d)(?:([0-2]\d)([0-5]\d)?)?)?")
_SERIAL = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?")
PERIODS_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class Joined:
    texts: Texts
    #: Each row's period of the day, as the file numbers them.
    numbers: Integers | None = None
    #: Their length in seconds, where the headers tell it.
    length: int | None = None
    has_repeat_mark: bool = False


def join(columns: Sequence[Texts], headers: Texts, labels: Texts) -> Joined:
    """Date or year, month and day; then a time, an end, or numbers within the day; and flags."""
    if len(columns) == 1:
        return Joined(_unpacked(columns[0]))
    named = [(h.lower().replace("_", " "), c) for h, c in zip(headers, columns, strict=True)]
    flags = [c for h, c in named if "dst" in h or {t.lower() for t in set(c)} <= set(_FLAGS)]
    named = [(h, c) for h, c in named if not any(c is flag for flag in flags)] or named[:1]
    marks = flags[0] if flags else [""] * len(labels)
    repeats = [_FLAGS.get(mark.lower(), mark == "1") for mark in marks]
    texts, rest = _dates(named, labels)
    if rest and _NUMBER.fullmatch(rest[0][1][0]):
        return _numbered(texts, rest, labels, any(repeats))
    for _, column in rest:
        start, this = (spelling.read_point(spelling.tidy(t[0])) for t in (texts, column))
        glue = " - " if start and this and (start.clock or this.date) else " "
        texts = [f"{text}{glue}{part}" for text, part in zip(texts, column, strict=True)]
    return Joined([f"{t} DST" if again else t for t, again in zip(texts, repeats, strict=True)])


def by_pattern(texts: Texts, pattern: str) -> Joined:
    def iso(row: int) -> str:
        try:
            return datetime.strptime(texts[row], pattern).isoformat()
        except (ValueError, re.error):
            cause = f"does not fit the time_format {quoted(pattern)}"
            raise bad_period(texts, row, cause) from None

    return Joined([iso(row) for row in range(len(texts))])


def within_days(stamps: Stamps, joined: Joined, numbers: Integers, length: int | None) -> Stamps:
    """Dates and the numbers of periods -> times. `length` stays None if nothing shows it."""
    numbers = numbers - (numbers.min() > 0)
    length = joined.length or _length(stamps.dates, numbers) or length
    marks = frozenset({"dst"} if joined.has_repeat_mark else ())
    seconds = numbers * (length or 1)
    return replace(stamps, seconds=seconds, length=length, counted=True, marks=marks)


def _length(dates: Texts, numbers: Integers) -> int | None:
    days, day = np.unique(dates, return_inverse=True)
    counts = np.zeros(len(days), np.int64)
    np.maximum.at(counts, day, numbers + 1)
    count = commonest(counts) if len(days) > 3 else int(counts.max())
    for usual in PERIODS_A_DAY:
        if abs(count - usual) <= (usual // 24 if len(days) > 1 or count > 24 else 0):
            return DAY // usual
    return DAY // count if len(days) > 1 and DAY % (count * MINUTE) == 0 else None


def _dates(named: list[tuple[str, Texts]], labels: Texts) -> tuple[Texts, list[tuple[str, Texts]]]:
    """The column of dates, made of three if need be, and the columns that are left."""
    years = [k for k, (_, c) in enumerate(named[:3]) if re.fullmatch(r"\d{4}", c[0])]
    if not years or len(named) == 1 or any(spelling.looks_like_a_time(c[0]) for _, c in named[:2]):
        starts = (spelling.read_range(spelling.tidy(_unpacked(c[:1])[0])) for _, c in named)
        k = next((k for k, start in enumerate(starts) if start and start[0].date), 0)
        rest = named[:k] + named[k + 1 :]
        dates = _unpacked(named[k][1])
        if rest and all(date.endswith(("T00:00:00", " 00:00:00")) for date in set(dates)):
            dates = [date[:-9] for date in dates]  # a spreadsheet's or a DataFrame's dates
        return dates, rest
    others = [part for k, part in enumerate(named[:3]) if k != years[0]]
    if len(others) == 2 and (
        re.match("day|tag|jour", others[0][0]) or (years[0] and "mon" not in others[0][0])
    ):
        others.reverse()
    month = {t: spelling.month_named(t.lower()) if t.isalpha() else t for t in set(others[0][1])}
    days = others[1][1] if len(others) == 2 else ["1"] * len(labels)
    parts = zip(named[years[0]][1], others[0][1], days, strict=True)
    return [f"{y}-{month[m] or m:0>2}-{d:0>2}" for y, m, d in parts], named[3:]


def _numbered(dates: Texts, rest: list[tuple[str, Texts]], labels: Texts, flagged: bool) -> Joined:
    columns = []
    for _, column in rest:
        found = {text: _NUMBER.fullmatch(text) for text in column}
        for text in (text for text, parts in found.items() if not parts):
            cause = "lacks the number of its period in the day"
            raise bad_period(labels, column.index(text), cause)
        flagged |= any(parts[2] for parts in found.values() if parts)
        number = {text: int(parts[1]) for text, parts in found.items() if parts}
        columns.append(np.array([number[text] for text in column], np.int64))
    header, numbers = rest[0][0], columns[0]
    if len(columns) == 1:
        hourly = _HOURS.search(header) and numbers.max() <= 25 and not re.search("half|qua", header)
        length = HOUR if hourly else HOUR // 2 if "settlement" in header else None
        return Joined(dates, numbers, length if numbers.max() <= 50 else None, flagged)
    within = columns[1]
    if "min" in rest[1][0] or within.min() == 0 or within.max() > 12:
        times = zip(dates, numbers.tolist(), within.tolist(), strict=True)
        return Joined([f"{date} {hour:02}:{minute:02}" for date, hour, minute in times])
    an_hour = next(count for count in (1, 2, 4, 6, 12) if count >= within.max())
    numbers = (numbers - (numbers.min() > 0)) * an_hour + within
    return Joined(dates, numbers, HOUR // an_hour, flagged)


def _unpacked(texts: Texts) -> Texts:
    """2026123123, a spreadsheet's 46387.96 and the hours 23-24 as dates and times."""
    if all(_PACKED.fullmatch(text) for text in texts) and len(set(map(len, texts))) == 1:
        dates = [
            f"{t[:4]}-{t[4:6]}-{t[6:8] or '01'}" + f" {t[8:10]}:{t[10:] or '00'}" * (len(t) > 8)
            for t in texts
        ]
        if all((spelling.days_of(date[:10]) or [None])[0] is not None for date in dates):
            return dates
    if all(map(_SERIAL.fullmatch, texts)) and len({t[6:].strip("0") for t in texts}) > 1:
        minutes = (round(float(text.replace(",", ".")) * 1440) for text in texts)
        return [(datetime(1899, 12, 30) + timedelta(minutes=m)).isoformat() for m in minutes]
    if _HOUR_RANGE.fullmatch(spelling.tidy(texts[0])):
        ranges = [_HOUR_RANGE.fullmatch(spelling.tidy(text)) for text in texts]
        if all(hours and (int(hours[2]) - int(hours[1])) % 24 == 1 for hours in ranges):
            return [f"{hours[1]}:00 - {hours[2]}:00" for hours in ranges if hours]
    return texts
