"""A Sheet -> the values of a table's columns: matched, in order, converted, filled and checked."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from equigrid.data.columns import Label, Number, Vector, as_texts
from equigrid.data.errors import (
    MOST_FAULTS,
    BadCell,
    InputError,
    Unreadable,
    found_fault,
    is_gathering,
    quoted,
    row_error,
    some,
)
from equigrid.data.headers import split_header
from equigrid.data.numbers import NumberReader, decimal_marks, spread_if_grouped
from equigrid.data.options import advice, skipping
from equigrid.data.reader import bounds, days, totals
from equigrid.data.reader.complaints import check_header
from equigrid.data.reader.matching import Match, Schema, spellings
from equigrid.data.reader.scales import written_units
from equigrid.data.reader.selection import Order, chosen_rows, texts_of
from equigrid.data.sheets import Sheet


class Reading:
    """`hours` is the length of a period, for a table whose own times do not show it."""

    def __init__(
        self, schema: Schema, sheet: Sheet, hours: float | None, each: Number | None = None
    ) -> None:
        self.sheet, spent = chosen_rows(sheet)
        match = Match(schema, self.sheet, spent, each)
        if each is None and (by_period := days.by_period(match)):
            self.sheet, spent = by_period, set()
            match = Match(schema, self.sheet, spent, each)
        self.match = match
        bounds.claim_usual_names(match, spent)
        check_header(match, schema)
        self.units = written_units(match)
        if sheet.options.fill and match.clock is None:
            match.problems.append("`fill` is for a series, and this table has no periods.")
        if match.problems:
            raise InputError(
                f"{sheet.source}: " + "\nAlso, ".join(list(dict.fromkeys(match.problems))[:20])
            )
        self.rows, self.notes = self.sheet.rows, match.notes
        self.currencies: set[str] = set()
        self.values: dict[str, Any] = {}

        label = next((n for n, c in schema.items() if isinstance(c, Label)), match.clock)
        names = self._names(label)
        order = Order(self.rows)
        if match.clock:
            from equigrid.data.reader.ordering import InTime

            with self._blaming(match.clock):
                order = InTime(match, hours)
        self.timeline = order.timeline
        #: Whether the values would differ under other `hours`.
        self.used_hours = order.counts_starts
        numbers = self._numbers(order, hours)
        self._refuse_sums(label, names, numbers)
        empty = {} if match.clock else {n: bounds.left_empty(match, n, numbers[n]) for n in numbers}
        numbers, self.rows = order.numbers(numbers), order.rows
        for name, column in match.columns.items():
            times = self.timeline if name == match.clock else None
            if name not in match.places and not times:
                self.values[name] = column.absent(len(self.rows))
                continue
            with self._blaming(name):
                if name in numbers and isinstance(column, Number):
                    self.values[name] = self._whole(name, column.checked, numbers[name])
                    continue
                cells = times.labels if times else order.texts(match.cells(name))
                read = partial(column.read, reader=NumberReader(), factor=1.0)
                self.values[name] = self._whole(name, read, cells)
        self.extras = self._extras(label != match.clock, spent)
        self.unread = bounds.unread_limits(match, spent)
        for name, blank in empty.items():
            if flag := getattr(schema[name], "open_with", ""):
                empty[name] = [k for k in blank if not self.values[flag][k]]
        self.unlimited = {
            name: [self.values[label][k] if label else f"row {self.rows[k]}" for k in rows]
            for name, rows in empty.items()
            if rows
        }
        for name, rows in self.unlimited.items():
            named = some(rows, 30 if schema[name].unit == "MW" else 3)  # most plants have no ramp
            self.notes.append(
                f"{name} is empty for {named}, which means no limit. If that is meant, write inf"
            )

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            row, cause = self.rows[bad.position], f"{name} {bad.cause}"
            if isinstance(bad, totals.Total):
                cause += f" or {skipping(row)}. If it is no total, add check_totals = false instead"
            raise row_error(self.sheet.source, row, cause) from None

    def _whole(self, name: str, read: Callable[[Any], Any], cells: Any) -> Any:
        """While faults are gathered, a bad cell is told and a stand-in takes its place."""
        if not is_gathering():
            return read(cells)
        cells, column = np.array(cells, getattr(cells, "dtype", object)), self.match.columns[name]
        for _ in range(MOST_FAULTS):
            try:
                return read(cells.copy())
            except BadCell as bad:
                found_fault(
                    row_error(self.sheet.source, self.rows[bad.position], f"{name} {bad.cause}")
                )
                cells[bad.position] = column.stand_in(bad.position)
        raise Unreadable

    def _numbers(self, order: Order, hours: float | None) -> dict[str, Vector]:
        """In the file's order, with NaN for each missing value."""
        match, sheet, timeline = self.match, self.sheet, self.timeline
        columns = {n: c for n in match.places if isinstance(c := match.columns[n], Number)}
        if timeline:
            columns.pop(str(match.clock), None)
        cells = None
        if hasattr(sheet.columns, "numbers") and all(map(order.is_needed, columns)):
            places = [match.places[name][0] for name in columns]
            cells = sheet.columns.numbers(places, sheet.options.decimal)
        found = dict(
            zip(columns, map(match.cells, columns) if cells is None else cells, strict=True)
        )
        texts = {name: _texts_in(column) for name, column in found.items()}
        # With both marks in use, the point is the rule and the first decimal comma is refused.
        marks = set().union(*map(decimal_marks, filter(None, texts.values())))
        decimal = sheet.options.decimal or max(marks, default=None)
        alone = bool(sheet.delimiter) and len(sheet.headers) == 1
        # Spreadsheets use the other delimiters where a point may separate thousands.
        doubt = sheet.delimiter not in ("", ",") and not alone
        own_step = timeline.step_hours if timeline else None
        shared = NumberReader(decimal, doubt, self.currencies, hours=own_step or hours)
        numbers = {}
        for name, column in columns.items():
            reader = replace(shared, header=self.units.get(name, ""), by_step=column.by_step)
            reader.has_gaps = bool(sheet.options.fill) or order.is_needed(name)
            reader.doubt_points = doubt or (
                not decimal and self._may_group(name, texts[name], alone)
            )
            try:
                factor = reader.factor(reader.header, column.unit) if name in self.units else 1.0
            except ValueError as error:
                raise InputError(f"{sheet.source}, column {quoted(name)}: {error}.") from None
            with self._blaming(name):
                numbers[name] = self._whole(
                    name, partial(column.parse, reader=reader, factor=factor), found.pop(name)
                )
            self.used_hours |= reader.used_step and not own_step
            if reader.used_step and reader.hours is None:
                self.notes.append(
                    f"{name} was converted for periods of an hour, as no times show their length. "
                    "For another, add period_hours = 0.25 to the case"
                )
        return numbers

    def _may_group(self, name: str, texts: list[str], alone: bool) -> bool:
        """Whether points so surely separate thousands as to be refused. A mere doubt gets a note.

        Plants can differ a thousandfold in size, but nobody writes 1.020 for 1.02 beside 980.
        """
        spread = spread_if_grouped(texts)
        if spread <= 0.1 and (
            alone or self.timeline or any(re.search(r"\.\d\d0", text) for text in texts)
        ):
            return True
        if spread <= (1.001 if alone else 0.1):
            line = advice('decimal = ","')
            self.notes.append(
                f"the points in {name} were read as decimal points. If they separate thousands, "
                + line
            )
        return False

    def _names(self, label: str | None) -> list[str] | None:
        """What tells the rows apart, for the search for totals."""
        match = self.match
        if label not in match.places or not self.sheet.checks_totals:
            return None
        in_parts = label == match.clock and match.in_parts
        cells = self.sheet.columns[match.places[label][0]] if in_parts else match.cells(label)
        with self._blaming(label):
            names = as_texts(cells)
            totals.refuse_named_totals(names, must_be_named=label != match.clock)
        return names

    def _refuse_sums(
        self, label: str | None, names: list[str] | None, numbers: dict[str, Vector]
    ) -> None:
        if not self.sheet.checks_totals or (self.timeline and self.timeline.step_hours):
            return
        columns = [values for name, values in numbers.items() if name != label]
        with self._blaming(str(label) if names else "the row"):
            row = totals.find_sum(names, columns, self.sheet.is_file)
        if names and row is not None:
            self.notes.append(
                f"row {self.rows[row]}, {quoted(names[row])}, is the sum of the others, and was "
                f"read like any other. If it is their total, {skipping(self.rows[row])}"
            )

    def _extras(self, is_named: bool, spent: set[int]) -> dict[str, tuple[str, ...]]:
        """The unknown columns of a table of named things, as text."""
        match, known = self.match, spellings(self.match.columns)
        headers = {k: match.headers[k] or f"column {k + 1}" for k in match.free}
        carried = {
            header: tuple(texts_of(self.sheet.columns[k]))
            for k, header in headers.items()
            if is_named
            and match.headers[k]
            and not header.startswith("Unnamed: ")
            and split_header(header)[0] not in known
        }
        if unused := [quoted(header) for k, header in headers.items() if k not in spent]:
            self.notes.append(f"these columns take no part in the model: {some(unused, 20)}")
        return carried


def _texts_in(cells: Any) -> list[str]:
    if isinstance(cells, np.ndarray) and cells.dtype.kind not in "OU":
        return []
    return [cell for cell in cells if isinstance(cell, str)]
