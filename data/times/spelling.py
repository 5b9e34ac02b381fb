"""The text of one date, time of day or range, in the ways that people and exports write it."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

MINUTE, HOUR, DAY = 60, 3600, 86400

#: English first, then German, French, Spanish, Italian, Dutch and the Nordic languages.
_MONTHS = (
    "january januar jänner janvier enero gennaio januari",
    "february februar février febrero febbraio februari",
    "march märz mrz mars marzo maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maj",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre desember",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?:mo|di|mi|do|fr|sa|so)\.?,? )?"
_YEAR, _WORD = r"(?P<year>\d{4}|\d\d(?!:))", r"(?P<month>[a-zäéû]{3,10})"
_DATES = [
    re.compile(rf"{_WEEKDAY}{day}(?!\d)")
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)\.?[- /]?{_WORD}\.?[- /]?{_YEAR}",
        rf"{_WORD}\.? (?:(?P<day>\d\d?),? )?(?P<year>\d{{4}})",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日 ?",
    )
]
_ANY_DATE = re.compile("|".join(re.sub(r"\(\?P<\w+>", "(?:", day.pattern) for day in _DATES))
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: ?uhr|[h時时])? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?\(?(?P<mark>[a-z]{2,3}[tz]/[a-z]{2,3}[tz]"
    r"|z|utc|gmt|[wce]es?t|mes?z|dst|[a-z]{1,2}[sdp]t|[*abx])?"
    r"(?P<offset>[+-]\d\d?(?::?\d\d)?)?\)? ?\[?(?P<place>[a-z]+/[a-z_/-]+)?\]?"
)
_TIME_OF_DAY = re.compile(r"\d\d?(?::|h\d\d| ?[ap]\.?m| ?uhr)")
_LIKE_A_TIME = re.compile(
    r"\d:\d\d|\dh\d\d|\d{1,4}([-/.])\d\d?\1\d|\d\d?\.\d\d?\. |\d{4}年|\d{8}[t _]\d"
    r"|\b\d\d?\.?[- ][^\W\d]{3,}\.?[- ]\d{4}"
)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"))
_UNTIL = re.compile(r" ?(?:--|~|\u2192) ?| ?- | (?:to|bis|until) |/(?=\d{4}-)")


class Clock(NamedTuple):
    """A time of day. `seconds` is negative if there is no such time."""

    seconds: int
    mark: str = ""  # a zone's abbreviation, or the sign of a repeated hour
    offset: int | None = None


class Point(NamedTuple):
    date: str  # empty for a time of day alone
    clock: Clock | None


def tidy(label: str) -> str:
    return label.lower() if label.isascii() else label.lower().translate(_DASHES)


def looks_like_a_time(label: str) -> bool:
    text = tidy(label[:100])
    if re.fullmatch(r"[\d,]*\.?\d*", text):  # 1960.5 is no month
        return False
    return bool(_LIKE_A_TIME.search(text) or read_range(text))


def read_range(text: str, hyphen_ends: bool = False) -> tuple[Point, str] | None:
    """The start and the text of the end, if any. In 09:00-10:00 only `hyphen_ends` sees an end."""
    start, dash, end = text.partition(" - ")
    if not dash and (until := _UNTIL.search(text)):
        start, end = text[: until.start()], text[until.end() :]
    point = None if hyphen_ends and not end else read_point(start)
    if point is None and not end:
        found = _ANY_DATE.match(start)
        cut = start.find("-", found.end() if found else 0)
        start, end = (start[:cut].strip(), start[cut + 1 :]) if cut > 0 else (start, "")
        point = read_point(start)
    if point is None or not (point.date or _TIME_OF_DAY.match(start)):
        return None
    return point, end


def read_point(text: str) -> Point | None:
    found = _ANY_DATE.match(text)
    day, rest = (found[0], text[found.end() :]) if found else ("", text)
    if day and days_of(day) is None:
        return None
    if day and not rest:
        return Point(day, None)
    clock = _clock(rest.lstrip("t_,: ") if day else rest)
    return clock and Point(day, clock)


@lru_cache(4096)
def days_of(text: str) -> tuple[int | None, int | None] | None:
    """Days since 1970 with the month first and with the day first; None for an impossible one."""
    parts = next(filter(None, (day.fullmatch(text) for day in _DATES))).groupdict()
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    if "first" in parts:
        first, other = int(parts["first"]), int(parts["other"])
        return _day(year, first, other), _day(year, other, first)
    month = int(parts["month"]) if parts["month"].isdigit() else month_named(parts["month"])
    if month is None:
        return None
    day = _day(year, month, int(parts["day"] or 1))
    return day, day


def month_named(word: str) -> int | None:
    named = (k for k, names in enumerate(_MONTHS, start=1) if f" {word}" in f" {names}")
    return next(named, None)


def _day(year: int, month: int, day: int) -> int | None:
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days
    except ValueError:
        return None


@lru_cache(4096)
def _clock(text: str) -> Clock | None:
    parts = _CLOCK.fullmatch(text)
    if parts is None:
        return None
    hour, minute = int(parts["hour"]), int(parts["minute"] or 0)
    # A spreadsheet's times drift by milliseconds when a series is filled down.
    second = round(float((parts["second"] or "0").replace(",", ".")))
    last_hour = 12 if parts["half"] else 23 if minute else 24  # 24:00 ends a day
    if minute > 59 or second > 60 or hour > last_hour:
        return Clock(-1)
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    offset = read_offset(parts["offset"]) if parts["offset"] else None
    return Clock(hour * HOUR + minute * MINUTE + second, parts["mark"] or "", offset)


def read_offset(text: str) -> int:
    """'+01:00', '-0530' or '+1' in seconds."""
    digits = text[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return (-1 if text[0] == "-" else 1) * (int(hours) * HOUR + int(minutes) * MINUTE)
