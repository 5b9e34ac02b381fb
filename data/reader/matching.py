"""Which column of a Sheet is which column of a table, and in what unit."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from equigrid.data.columns import Column, Number, is_blank, lacks_value
from equigrid.data.errors import quoted, some, suggestion
from equigrid.data.headers import (
    Recognise,
    compact,
    name_and_unit,
    split_header,
    unit_anywhere,
    without_unit,
)
from equigrid.data.options import TableOptions, advice, listed
from equigrid.data.periods import Period, Start
from equigrid.data.reader.selection import as_key, as_toml, header_text, place_of, texts_of
from equigrid.data.sheets import Sheet
from equigrid.data.times import looks_like_a_time

Schema = Mapping[str, Column[Any]]
_REMARKS = ("note", "remark", "comment", "description")  # columns that are for people alone


def spellings(schema: Schema) -> dict[str, str]:
    return {compact(word): name for name, c in schema.items() for word in (name, *c.aliases)}


def is_remark(header: str) -> bool:
    return split_header(header)[0].rstrip("s") in _REMARKS


def recogniser(schema: Schema) -> Callable[[TableOptions], Recognise]:
    def under(options: TableOptions) -> Recognise:
        asked = [h for headers in options.columns.values() for h in listed(headers)]
        known = {*spellings(schema), *(compact(h) for h in asked if isinstance(h, str))} - {""}
        initials = {word[0] for word in known}

        def recognise(cell: Any) -> bool:
            if (first := str(cell)[:1]).isdigit() and first not in initials:  # most cells
                return False
            return split_header(cell)[0] in known or compact(cell) in known

        return recognise

    return under


class Match:
    """With `each`, every column that the schema lacks is one more of that kind, under its name."""

    def __init__(self, schema: Schema, sheet: Sheet, spent: set[int], each: Number | None) -> None:
        self.sheet, self.columns = sheet, dict(schema)
        #: The column that orders the rows in time, if the table has one.
        self.clock = next((n for n, c in schema.items() if isinstance(c, Period | Start)), None)
        self.places: dict[str, list[int]] = {}
        #: The unit in each header that has one.
        self.units: dict[str, str] = {}
        #: Whether the clock's columns are parts of one time, rather than spellings of one header.
        self.in_parts = False
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.headers = [header_text(header) for header in sheet.headers]
        #: Columns that nothing has claimed.
        self.free = dict.fromkeys(range(len(self.headers)))
        for header in listed(sheet.options.ignore):
            self.free.pop(self._find(header, "ignore"), None)
        self._map(each)
        self._recognise(each)
        self._join_ends()
        self._find_times(spent)
        if each is not None:
            self._take_the_rest(each, spent)

    def name_for(self, key: str) -> str | None:
        """Our name for a key of `columns` or `units`."""
        name = key if key in self.columns else spellings(self.columns).get(compact(key))
        return name or (self.clock if key == "period" else None)

    def cells(self, name: str) -> Any:
        """Inline rows may spell one column in several ways."""
        columns = [self.sheet.columns[place] for place in self.places[name]]
        if len(columns) == 1:
            return columns[0]
        rows = [[cell for cell in row if not is_blank(cell)] for row in zip(*columns, strict=True)]
        return [row[0] if row else None for row in rows]

    def clash(self, places: list[int]) -> bool:
        """Whether some row has a value in two of these columns."""
        rows = zip(*(self.sheet.columns[place] for place in places), strict=True)
        return any(len(row) - sum(map(is_blank, row)) > 1 for row in rows)

    @cached_property
    def top(self) -> list[str]:
        """Each column's first value."""
        top = self.sheet.take(range(min(len(self.sheet.rows), 30))).columns
        firsts = (next((c for c in cells if not lacks_value(c)), "") for cells in top)
        return [texts_of([cell])[0] for cell in firsts]

    def holds_times(self, name: str) -> bool:
        """Whether this is the clock, and its cells are times rather than counts."""
        if name != self.clock:
            return False
        places = self.places[name]
        return (self.in_parts and len(places) > 1) or looks_like_a_time(self.top[places[0]])

    def _find(self, header: Any, option: str) -> int:
        try:
            return place_of(self.sheet, header)
        except LookupError as error:
            self.problems.append(f"in `{option}`, {error.args[0]}")
            return -1

    def claim(self, name: str, place: int, unit: str | None) -> None:
        places = self.places.setdefault(name, [])
        if places and self.units.get(name) != unit:
            self.problems.append(self.twice(name, place))
        places.append(place)
        self.free.pop(place, None)
        if unit is not None:
            self.units[name] = unit

    def twice(self, name: str, place: int) -> str:
        line = advice(f"columns = {{ {as_key(name)} = {place + 1} }}")
        return f"the column {quoted(name)} is given twice. To choose by number, {line}."

    def _map(self, each: Number | None) -> None:
        for key, headers in self.sheet.options.columns.items():
            name = self.name_for(str(key))
            if name is None and each is not None:
                name, self.columns[str(key)] = str(key), each
            if name is None:
                offer = suggestion(str(key), self.columns)
                self.problems.append(f"in `columns`, this table has no {quoted(key)}. {offer}")
                continue
            if len(listed(headers)) > 1 and name != self.clock:
                headers = listed(headers)[0]
                self.problems.append(f"in `columns`, {quoted(key)} takes one header.")
            self.in_parts |= name == self.clock
            self.places[name] = [self._find(header, "columns") for header in listed(headers)]
            for place in (place for place in self.places[name] if place >= 0):
                self.free.pop(place, None)
                if unit := unit_anywhere(self.headers[place]):
                    self.units[name] = unit

    def _recognise(self, each: Number | None) -> None:
        """Among things, a header with a unit is one of them, even if it is called Time or Notes."""
        plain = [k for k in self.free if each is None or not name_and_unit(self.headers[k])[1]]
        known = {word: n for word, n in spellings(self.columns).items() if n not in self.places}
        for place in plain:
            word, unit = split_header(self.headers[place])
            if word in known:
                self.claim(known[word], place, unit)
        for place in [place for place in plain if place in self.free]:
            rest, unit = without_unit(self.headers[place])
            if (name := known.get(rest)) and name not in self.places:
                self.claim(name, place, unit)
            elif is_remark(rest) or (not rest and all(map(is_blank, self.sheet.columns[place]))):
                del self.free[place]

    def _join_ends(self) -> None:
        start = self.columns.get(str(self.clock))
        if isinstance(start, Start) and {start.name, start.until} <= set(self.places):
            ends = self.places[start.until]
            if looks_like_a_time(self.top[ends[0]]):
                self.in_parts = True
                self.places[start.name] += self.places.pop(start.until)

    def _find_times(self, spent: set[int]) -> None:
        """Times are never left aside as an unknown column: the rows might be in any order."""
        free = [place for place in self.free if place not in spent]
        if self.clock is None or self.in_parts or not free or not len(self.sheet.rows):
            return
        own = self.places.get(self.clock, [])
        if own and not isinstance(self.columns[self.clock], Period):
            return
        from equigrid.data.times.finding import time_columns

        cells = texts_of(self.sheet.columns[own[0]]) if own else None
        found, sure = time_columns({k: (self.headers[k], self.top[k]) for k in free}, cells)
        if isinstance(self.columns[self.clock], Start) and not any(
            looks_like_a_time(self.top[k]) or compact(self.headers[k]) == "year" for k in found
        ):
            return
        names = [as_toml(self.sheet, place) for place in found + own]
        if found and sure:
            self.in_parts, self.places[self.clock] = True, found + own
            self.free = {place: None for place in self.free if place not in found}
            if any(self.headers[place] for place in found):
                self.notes.append(f"the periods are read from {', '.join(names)}")
        elif found:
            line = advice(f"columns = {{ {self.clock} = {names[0]} }}")
            self.problems.append(
                f"the columns {some(names)} could each give the periods. To choose one, or a list "
                f"such as a date and an hour, {line}."
            )

    def _take_the_rest(self, each: Number, spent: set[int]) -> None:
        if any(name != self.clock for name in self.places):
            return
        for place in [place for place in self.free if place not in spent]:
            top, (name, unit) = self.top[place], name_and_unit(self.headers[place])
            is_text = top and (looks_like_a_time(top) or not re.search(r"\d|^inf", top))
            if unit and name == self.clock:
                name = name.title()  # the clock keeps its name, and things are found in any case
            if name == self.clock or (
                is_text and not any(map(is_number, self.sheet.columns[place]))
            ):
                continue
            if not name or re.fullmatch(r"Unnamed: \d+", self.headers[place]):
                if place:  # the first may be a DataFrame's index
                    line = advice(f"ignore = [{place + 1}]")
                    self.problems.append(
                        f"column {place + 1} has no name. To leave it out, {line}."
                    )
                continue
            self.columns[name] = each
            self.claim(name, place, unit)


def is_number(cell: Any) -> bool:
    with suppress(ValueError, TypeError):
        return not lacks_value(cell) and float(str(cell).replace(",", ".")) is not None
    return False
