"""Time zones: their names and abbreviations, and wall-clock times across a change of the clocks."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from equigrid.data.errors import quoted, suggestion
from equigrid.data.times.spelling import DAY, HOUR, Clock, read_offset

Seconds = NDArray[np.int64]
EPOCH = datetime(1970, 1, 1)

#: A zone, its hours ahead of UTC in winter, and its abbreviations: in winter, in summer, all year.
_FAMILIES = (
    ("Europe/Berlin", 1, "cet mez", "cest mesz", ""),
    ("Europe/London", 0, "gmt wet", "bst west", ""),
    ("Europe/Helsinki", 2, "eet", "eest", ""),
    ("America/New_York", -5, "est", "edt", "ept"),
    ("America/Chicago", -6, "cst", "cdt", "cpt"),
    ("America/Denver", -7, "mst", "mdt", "mpt"),
    ("America/Los_Angeles", -8, "pst", "pdt", "ppt"),
    ("Australia/Sydney", 10, "aest", "aedt", ""),
    ("Pacific/Auckland", 12, "nzst", "nzdt", ""),
)
USUAL_ZONES = tuple(family[0] for family in _FAMILIES)
_ZONE_OF = {word: zone for zone, _, *words in _FAMILIES for word in " ".join(words).split()}
_WINTER = {word: hours for _, hours, words, _, _ in _FAMILIES for word in words.split()}
_SUMMER = {word: hours + 1 for _, hours, _, words, _ in _FAMILIES for word in words.split()}
_HOURS_AHEAD = {"z": 0, "utc": 0} | _WINTER | _SUMMER
#: Signs that an hour comes twice, which do not say in which zone.
REPEAT_MARKS = frozenset(("dst", "*", "a", "b", "x"))


def zone_named(name: str) -> tzinfo:
    """Raises ValueError with the cause."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-](?:0?\d|1[0-4])(?::?[0-5]\d)?)", name.upper()):
        return timezone(timedelta(seconds=read_offset(fixed[1])))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        offer = suggestion(name, sorted(available_timezones()))
        example = 'Name one as "Europe/Berlin" or "UTC+10".'
        raise ValueError(
            f"unknown timezone {quoted(name)}. {offer if offer.endswith('?') else example}"
        ) from None


def zones_in(words: Iterable[str]) -> list[str]:
    """The zones that abbreviations such as CEST stand for."""
    each = "/".join(words).split("/")
    return list(dict.fromkeys(_ZONE_OF[word] for word in each if word in _ZONE_OF))


def stated_offset(clock: Clock) -> int | None:
    """Seconds ahead of UTC, if the time says so itself."""
    if clock.mark in _HOURS_AHEAD or clock.offset is not None:
        return _HOURS_AHEAD.get(clock.mark, 0) * HOUR + (clock.offset or 0)
    # CET/CEST names the zone, but not which of the two holds.
    if clock.mark in REPEAT_MARKS or "/" in clock.mark or not clock.mark.endswith(("st", "dt")):
        return None
    # Of any other zone, all that matters is that daylight time is an hour ahead.
    return HOUR if clock.mark.endswith("dt") else 0


def offsets(zone: tzinfo, wall: Seconds) -> tuple[Seconds, Seconds]:
    """The zone's offset at each wall-clock time, by the clocks before a change and after it.

    The first is larger in an hour that comes twice, and smaller in one that is skipped.
    """

    def at(seconds: Iterable[int], fold: int) -> Seconds:
        moments = ((EPOCH + timedelta(seconds=int(s))).replace(fold=fold) for s in seconds)
        found = [(zone.utcoffset(moment) or timedelta()).total_seconds() for moment in moments]
        return np.array(found, np.int64)

    days, day = np.unique(wall // DAY, return_inverse=True)
    before, after = at(days * DAY, 0)[day], at(days * DAY + DAY - 1, 1)[day]
    changing = before != after
    before[changing], after[changing] = at(wall[changing], 0), at(wall[changing], 1)
    return before, after


def second_time_round(wall: Seconds, twice: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Of the rows in an hour that comes `twice`, those that follow the change, by their order."""
    late = np.zeros(len(wall), bool)
    for day in np.unique(wall[twice] // DAY):
        rows = np.flatnonzero(twice & (wall // DAY == day))
        late[rows[1:]] = wall[rows[1:]] <= np.maximum.accumulate(wall[rows])[:-1]
        if rows[0] == 0 and not late[rows].any():  # the series starts after the change
            late[rows] = True
    return late
