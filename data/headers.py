"""The text of a header: the name that it gives, its unit, and what it may be a misspelling of."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any
from unicodedata import normalize

from equigrid.data.units import bare_unit, mentions_unit, shows_unit

#: Tells a known header from any other cell.
Recognise = Callable[[Any], bool]

_HEADER = re.compile(r"([^(\[]*)[(\[](.*)[)\]]\s*", re.DOTALL)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_NARROW = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
_TIME_UNITS = ("h", "min", "s")


def split_header(header: Any) -> tuple[str, str | None]:
    """'Max Output (kW)' -> ('maxoutput', 'kW'): the name in the form that is compared."""
    text = normalize("NFKC", str(header)[:200])
    name, unit = parts.groups() if (parts := _HEADER.fullmatch(text)) else (text, None)
    return compact(name), unit


def compact(header: Any) -> str:
    return _compact(str(header)[:200])


@lru_cache(maxsize=1024)  # every table asks for all its own spellings, several times
def _compact(text: str) -> str:
    return re.sub(r"[\s_\-\ufeff\u200b\u2013\u2014]", "", text).casefold()


def name_and_unit(header: str) -> tuple[str, str | None]:
    """For a header of the user's own, in which brackets may as well be part of a name."""
    for group in reversed(list(_BRACKETS.finditer(header[:200].translate(_NARROW)))):
        if shows_unit(unit := (group[1] or group[2] or "").removeprefix("in ")):
            before, after = header[: group.start()].strip(), header[group.end() :].strip()
            return f"{before} {after}".strip(), unit
    return header, None


def without_unit(header: str) -> tuple[str, str | None]:
    """'Max output kW' -> ('maxoutput', 'kW'), with the unit in brackets or bare."""
    rest, unit = name_and_unit(header)
    rest, unit = (rest, unit) if unit else bare_unit(rest[:200]) or (rest, None)
    return compact(rest), unit


def unit_anywhere(header: str) -> str | None:
    """The unit in an export's header, with brackets or without."""
    last, bare = split_header(header)[1], bare_unit(header[:200])
    groups = (a or b for a, b in _BRACKETS.findall(header[:200].translate(_NARROW)))
    return (
        name_and_unit(header)[1]
        or next(filter(mentions_unit, groups), None)  # "1000 kWh" is refused, and not passed over
        or (last if last in _TIME_UNITS else bare and bare[1])
    )


def misspelt(header: Any, spellings: Iterable[str]) -> str | None:
    """The spelling that the header misses by a slip, an abbreviation, or its words' order.

    A spelling of several words is also missed by a header that adds to them: max_output_2030.
    """
    text = re.split(r"[(\[]", str(header)[:200])[0]
    text = (bare_unit(text) or (text,))[0]
    name, words = compact(text), sorted(re.findall("[a-z0-9]+", text.lower()))
    for spelling in spellings:
        known, parts = compact(spelling), sorted(spelling.split("_"))
        if len(parts) > 1 and name.startswith(known) and set(parts) <= set(words):
            return spelling
        if len(known) < 3 or abs(len(name) - len(known)) > 8:
            continue
        slips = _slips(name, known)
        if len(known) > 3:
            if slips <= (1 if len(known) < 8 else 2):
                return spelling
        elif slips == 1 and (name == known + "s" or sorted(name) == sorted(known)):
            return spelling
        if len(words) == len(parts) > 1 and all(
            min(len(a), len(b)) > 1 and (a.startswith(b) or b.startswith(a))
            for a, b in zip(words, parts, strict=True)
        ):
            return spelling
    return None


def _slips(a: str, b: str) -> int:
    """How many letters are added, dropped, changed, or swapped with their neighbour."""
    before = above = list(range(len(b) + 1))
    for i in range(1, len(a) + 1):
        row = [i]
        for j in range(1, len(b) + 1):
            row.append(min(row[-1] + 1, above[j] + 1, above[j - 1] + (a[i - 1] != b[j - 1])))
            if i > 1 and j > 1 and a[i - 1] == b[j - 2] and a[i - 2] == b[j - 1]:
                row[-1] = min(row[-1], before[j - 2] + 1)
        before, above = above, row
    return above[-1]
