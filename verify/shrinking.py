"""Make a case smaller and rounder for as long as a test still passes on it.

A case is handled as the plain values of its file, so what is kept is exactly what will be saved.
"""

import math
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any, TypeAlias

from equigrid.data.case import Case
from equigrid.data.columns import Label, Text
from equigrid.data.errors import InputError
from equigrid.solvers import Options
from equigrid.solvers.deadline import OutOfTime

Values: TypeAlias = dict[str, Any]
Row: TypeAlias = dict[str, Any]

_DIGITS = (1, 2, 3, 4, 6)


def shrink(case: Case, keeps: Callable[[Case], bool], options: Options) -> None:
    """Offer `keeps` ever simpler cases, each made from the last that it kept.

    It ends when no one step gives a simpler case: to drop rows, to join two rows that a third
    links, to drop a key, column or cell in favour of its default, or to round numbers. At the
    time limit it raises OutOfTime, and the last case that was kept still stands.
    """
    search = _Search(case, keeps, options)
    search.attempt(_without(search.values, "title"))
    before = None
    while before != search.values:
        before = search.values
        for table in search.tables:
            search.drop_rows(table)
        for table in search.tables:
            search.join_rows(table)
        search.simplify_keys()
        for table in search.tables:
            search.simplify_cells(table)


class _Search:
    def __init__(self, case: Case, keeps: Callable[[Case], bool], options: Options) -> None:
        self.inputs, self.keeps, self.options = type(case), keeps, options
        self.values = _without(case.as_dict(), "model")
        self.columns = {name: table.columns() for name, table in case.tables().items()}
        # A series is written by columns, and has no rows to drop.
        self.tables = [name for name in self.columns if isinstance(self.values.get(name), list)]
        self.refused: set[int] = set()
        # A row without a name goes by its position, which must not shift under what refers to it.
        for table in self.tables:
            if label := self._label(table):
                names = getattr(case.tables()[table], label)
                for row, name in zip(self.values[table], names, strict=True):
                    row[label] = name

    def attempt(self, values: Values) -> bool:
        if self.options.seconds_left <= 0:
            raise OutOfTime
        if values == self.values or (mark := hash(repr(values))) in self.refused:
            return False
        try:
            case = self.inputs.create(**values)
        except InputError:
            case = None
        if case is None or not self.keeps(case):
            self.refused.add(mark)
            return False
        self.values = values
        return True

    def drop_rows(self, table: str) -> None:
        """All, then halves, quarters and so on, as in delta debugging."""
        size = len(self.values[table])
        while size:
            start = 0
            while start < len(rows := self.values[table]):
                rest = self.values | {table: rows[:start] + rows[start + size :]}
                if not self.attempt(self._without_orphans(rest, table)) and not self.attempt(rest):
                    start += size
            size = 0 if size == 1 else math.ceil(min(size, len(self.values[table])) / 2)

    def join_rows(self, table: str) -> None:
        """Contract a link, as a line between two buses: what was at one end moves to the other."""
        while any(map(self.attempt, self._joined(table))):
            pass

    def simplify_keys(self) -> None:
        for key in [key for key in self.values if key not in self.tables]:
            for simpler in _simpler(self.values, key):
                if self.attempt(simpler):
                    break

    def simplify_cells(self, table: str) -> None:
        """A whole column at once if that will do, as it also keeps equal numbers equal."""
        for column in self.columns[table]:
            rows = self.values[table]
            if column == self._label(table) or not any(column in row for row in rows):
                continue
            wholes = [[_without(row, column) for row in rows]]
            wholes += [[_rounded(row, column, digits) for row in rows] for digits in _DIGITS]
            for whole in wholes:
                if whole == rows or self.attempt(self.values | {table: whole}):
                    break
            for k in range(len(rows)):
                rows = self.values[table]
                for row in _simpler(rows[k], column):
                    if self.attempt(self.values | {table: [*rows[:k], row, *rows[k + 1 :]]}):
                        break

    def _label(self, table: str) -> str | None:
        return next((n for n, kind in self.columns[table].items() if isinstance(kind, Label)), None)

    def _names(self, values: Values, table: str) -> set[str]:
        label = self._label(table)
        return {row[label] for row in values[table]} if label else set()

    def _references(self, table: str) -> dict[str, list[str]]:
        """By table, the columns of text that hold nothing but names of the rows of `table`."""
        names = self._names(self.values, table)
        return {
            other: [
                column
                for column, kind in self.columns[other].items()
                if isinstance(kind, Text)
                and not isinstance(kind, Label)
                and {row[column] for row in self.values[other] if column in row} <= names
            ]
            for other in self.tables
            if other != table
        }

    def _without_orphans(self, values: Values, table: str) -> Values:
        gone = self._names(self.values, table) - self._names(values, table)
        return values | {
            other: [row for row in values[other] if not gone & {row.get(c) for c in columns}]
            for other, columns in self._references(table).items()
        }

    def _joined(self, table: str) -> Iterator[Values]:
        label, references = self._label(table), self._references(table)
        links = (
            ends
            for other, columns in references.items()
            for row in self.values[other]
            if len(ends := [row[column] for column in columns if column in row]) == 2
        )
        for first, second in (ends for ends in links if ends[0] != ends[1]):
            for kept, gone in ((first, second), (second, first)):
                values = dict(self.values)
                for other, columns in references.items():
                    values[other] = [
                        row | {column: kept for column in columns if row.get(column) == gone}
                        for row in values[other]
                        if not {kept, gone} <= {row.get(column) for column in columns}
                    ]
                rows = {row[label]: row for row in self.values[table]}
                lost = rows.pop(gone)
                for row in (_summed(rows[kept], lost), rows[kept]):
                    yield values | {table: list((rows | {kept: row}).values())}


def _without(values: Values, key: str) -> Values:
    return {name: value for name, value in values.items() if name != key}


def _summed(row: Row, other: Row) -> Row:
    """As the loads of two buses add up."""
    shared = (name for name in row if _is_number(row[name]) and _is_number(other.get(name)))
    return row | {name: row[name] + other[name] for name in shared}


def _simpler(values: Values, key: str) -> Iterator[Values]:
    """`values` with the default for `key`, and then with its neighbours of fewer digits."""
    if key not in values:
        return
    yield _without(values, key)
    if _is_number(value := values[key]):
        for digits in (d for d in _DIGITS if _round(value, d) != value):
            sides = (_round(value, digits, way) for way in (ROUND_FLOOR, ROUND_CEILING))
            for side in sorted(sides, key=lambda side: abs(side - value)):
                yield values | {key: side}


def _rounded(row: Row, column: str, digits: int) -> Row:
    return row | {column: _round(row[column], digits)} if _is_number(row.get(column)) else row


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _round(value: float, digits: int, way: str | None = None) -> float:
    """To that many significant digits. An int stays one."""
    exact = Decimal(str(value))
    return type(value)(exact.quantize(Decimal(1).scaleb(exact.adjusted() - digits + 1), way))
