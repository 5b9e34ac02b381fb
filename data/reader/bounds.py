"""The limits that a table may leave out: none is lost to a header or an empty cell unnoticed."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from equigrid.data.columns import Number, is_blank
from equigrid.data.errors import quoted
from equigrid.data.headers import compact, split_header, unit_anywhere, without_unit
from equigrid.data.options import advice
from equigrid.data.reader.matching import Match
from equigrid.data.reader.selection import as_toml, texts_of
from equigrid.data.units import conversion, shows_unit

#: Words that make a header no limit on power, whatever else it says.
_OF_ANOTHER_KIND = re.compile(
    r"cost|price|factor|effici|volt|\bkv\b|\bv ?nom|year|date|time|hour|\bstate|initial|heat rat"
)
_SHARE = re.compile(r"%|p\.?u")
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' ]*(?:e[-+]?\d+)?(.*)", re.IGNORECASE)


def claim_usual_names(match: Match, spent: Collection[int]) -> None:
    """A column's own name comes first, and leaves one with a usual name as it is."""
    for name, column in match.columns.items():
        if not (isinstance(column, Number) and column.usual):
            continue
        usual, own = set(map(compact, column.usual)), list(match.places.get(name, ()))
        for place in [place for place in match.free if place not in spent]:
            header = match.headers[place]
            word, unit = split_header(header)
            if word not in usual:
                word, unit = without_unit(header)
            if word not in usual or _first_number(match, place) is None:
                continue
            # Inline rows may each spell it in their own way.
            if not own or not (match.sheet.is_file or match.clash([*own, place])):
                match.claim(name, place, unit)
                match.notes.append(f"the column {quoted(header)} is read as {name}")


def unread_limits(match: Match, spent: Collection[int]) -> dict[str, str]:
    """For each limit that the table lacks, the words that refuse a column which may hold it."""
    lacking = [
        column
        for name, column in match.columns.items()
        if isinstance(column, Number) and column.is_limit and name not in match.places
    ]
    unread: dict[str, str] = {}
    for place in [place for place in match.free if place not in spent] if lacking else ():
        if not (meant := _meant(match, place, lacking)):
            continue
        # One rate may be the limit both up and down.
        names = [column.name for column in meant if column.hint == meant[0].hint]
        header = as_toml(match.sheet, place)
        line = advice(f"columns = {{ {', '.join(f'{name} = {header}' for name in names)} }}")
        unread.setdefault(
            names[0],
            f"there is no {' or '.join(names)}, and the unknown column {header} may be that limit. "
            f"If so, {line}; if not, with ignore = [{header}].",
        )
    return unread


def left_empty(match: Match, name: str, values: Any) -> list[int]:
    """The rows without a limit for want of a value. An inline row that omits it means none."""
    column = match.columns[name]
    if not (isinstance(column, Number) and column.unit and column.default == math.inf):
        return []
    if not len(rows := np.flatnonzero(np.isnan(values))):
        return []
    cells, is_file = match.cells(name), match.sheet.is_file
    return [k for k in rows.tolist() if is_blank(cells[k]) and (is_file or cells[k] is not None)]


def _meant(match: Match, place: int, lacking: Sequence[Number]) -> list[Number]:
    """The limits that an unknown column hints at by its words, or else by its unit."""
    if (number := _first_number(match, place)) is None:
        return []
    header, row = match.headers[place], match.sheet.units
    beside = str(row[place]).strip(" []()") if place < len(row) else ""
    written = unit_anywhere(header), split_header(header)[1], beside, number
    unit = next((text for text in written if text and shows_unit(text)), None)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header[:200]).lower()
    hinted = [column for column in lacking if column.hint and re.search(column.hint, words)]
    if unit is None or _SHARE.match(unit):
        return [] if _OF_ANOTHER_KIND.search(words) else hinted
    # A ramp is written as MW or as MW/h, but only the second says by itself what it is.
    return [c for c in hinted if _converts(unit, c.unit.removesuffix("/h"), _rate(c))] or [
        c for c in lacking if c.default == math.inf and _converts(unit, _rate(c))
    ]


def _rate(column: Number) -> str:
    """The column's unit, but by the hour for a change in a period."""
    return column.unit + "/h" * (column.by_step < 0)


def _converts(unit: str, *expected: str) -> bool:
    for each in expected:
        with suppress(ValueError):
            return bool(conversion(unit, each))
    return False


def _first_number(match: Match, place: int) -> str | None:
    """The unit beside a column's first number, which may be empty. None if it has no number."""
    cells = match.sheet.columns[place]
    for cell in (cell for cell in cells if not is_blank(cell)):
        found = _NUMBER.fullmatch(texts_of([cell])[0][:100])
        if found and (not found[1] or shows_unit(found[1])):
            return getattr(cell, "unit", found[1]).strip()
    return None
