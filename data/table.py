"""A validated, immutable table, held by column."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equigrid.data.columns import BadCell, Column, Number
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.data.numbers import NumberReader, decimal_marks
from equigrid.data.sheets import Sheet, is_blank, read_sheet

_HEADER = re.compile(r"([^(\[]*)[(\[](.*)[)\]]\s*", re.DOTALL)
_REMARKS = ("note", "remark", "comment", "description")  # columns that are for people alone


def split_header(header: Any) -> tuple[str, str | None]:
    """'Max Output (kW)' -> ('maxoutput', 'kW'): the name in the form that is compared."""
    text = str(header)[:200]
    name, unit = parts.groups() if (parts := _HEADER.fullmatch(text)) else (text, None)
    return re.sub(r"[\s_\-\ufeff\u200b]", "", name).casefold(), unit


class Table:
    """Subclasses declare their columns as attributes, and rules across columns in `check`."""

    def __init__(self, sheet: Sheet) -> None:
        self.source, self.rows, self.notes = sheet.source, sheet.rows, sheet.notes
        given = self._match(sheet)
        reader = NumberReader(sheet.decimal or _decimal(self.columns(), given), sheet.doubt_points)
        self._values: dict[str, Any] = {}
        self._positions: dict[str, Any] = {}
        for name, column in self.columns().items():
            if name not in given and column.default is None and len(self):
                raise InputError(f"{self.source}: the column '{name}' is missing: {column.doc}.")
            unit, cells = given.get(name, (None, np.full(len(self), np.nan)))
            try:
                scaled = unit is not None and isinstance(column, Number)
                factor = reader.factor(str(unit), column.unit) if scaled else 1.0
            except ValueError as error:
                raise InputError(f"{self.source}, column '{name}': {error}.") from None
            try:
                self._values[name] = column.read(cells, reader, factor)
            except BadCell as bad:
                raise self.error(bad.position, f"{name} {bad.cause}") from None
        self.currencies = frozenset(reader.currencies)
        self.check()

    @classmethod
    def read(
        cls, value: Any, name: str = "table", source: str = "input", folder: Path = Path()
    ) -> Self:
        """From a DataFrame, a list of rows, a dict of columns, or the path of a file."""
        if isinstance(value, cls):
            return value
        if isinstance(value, Table):
            value = value.given()
        if not isinstance(value, Sheet):
            known = cls._spellings()
            value = read_sheet(value, name, source, folder, lambda h: split_header(h)[0] in known)
        return cls(value)

    @classmethod
    @cache
    def columns(cls) -> Mapping[str, Column[Any]]:
        declared = (item for base in reversed(cls.__mro__) for item in vars(base).items())
        return {name: column for name, column in declared if isinstance(column, Column)}

    def check(self) -> None:
        """Rules across columns."""

    def require(self, holds: Any, cause: Callable[[int], str]) -> None:
        """Refuse the first row where `holds` is false, in the words of `cause(position)`."""
        if not np.all(holds):
            position = int(np.argmin(holds))
            raise self.error(position, cause(position))

    def error(self, position: int, cause: str) -> InputError:
        end = "" if cause.endswith((".", "?")) else "."
        return InputError(f"{self.source}, row {self.rows[position]}: {cause}{end}")

    def positions(self, column: str, names: tuple[str, ...], kind: str) -> NDArray[np.int_]:
        """Where each entry of `column` stands in `names`. Refuses one that is not there."""
        known, found = self._positions.get(column, (None, None))
        if known is names:
            return found
        place, entries = {name: k for k, name in enumerate(names)}, self._values[column]
        found = np.array([place.get(entry, -1) for entry in entries], dtype=int)
        self.require(
            found >= 0,
            lambda k: (
                f"{column} {quoted(entries[k])} is an unknown {kind}. "
                + suggestion(entries[k], names)
            ),
        )
        found.flags.writeable = False
        self._positions[column] = names, found
        return found

    def frame(self) -> pd.DataFrame:
        """A copy to look at or change, which can be given back as this table."""
        return pd.DataFrame(self._values)

    def given(self) -> dict[str, Any]:
        """The columns that hold more than their default."""
        return {
            name: self._values[name]
            for name, column in self.columns().items()
            if column.default is None or not _all_equal(self._values[name], column.default)
        }

    def __len__(self) -> int:
        return len(self.rows)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.columns():
            raise AttributeError("A table cannot be changed. Change a copy from .frame().")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.frame().equals(other.frame())

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} rows>"

    def _repr_html_(self) -> str:
        return pd.DataFrame(self.given()).to_html(max_rows=20, index=False)

    @classmethod
    @cache
    def _spellings(cls) -> Mapping[str, str]:
        return {
            split_header(spelling)[0]: name
            for name, column in cls.columns().items()
            for spelling in (name, *column.aliases)
        }

    def _match(self, sheet: Sheet) -> dict[str, tuple[str | None, Any]]:
        given: dict[str, tuple[str | None, Any]] = {}
        for header, cells in zip(sheet.headers, sheet.columns, strict=True):
            if is_blank(header) and all(map(is_blank, cells)):
                continue
            spelling, unit = split_header(header)
            name = self._spellings().get(spelling)
            if name is None and spelling.rstrip("s") in _REMARKS:
                continue
            if name is None:
                first = next((k for k, cell in enumerate(cells) if not is_blank(cell)), None)
                where = "" if first is None else f" (first used in row {self.rows[first]})"
                raise InputError(
                    f"{self.source}: unknown column {quoted(header or '')}{where}. "
                    + suggestion(spelling, self.columns())
                )
            if name in given:
                given[name] = self._merge(name, given[name], (unit, cells))
            else:
                given[name] = unit, cells
        return given

    def _merge(
        self, name: str, first: tuple[str | None, Any], second: tuple[str | None, Any]
    ) -> tuple[str | None, Any]:
        """Inline rows may spell one column in different ways."""
        pairs = list(zip(first[1], second[1], strict=True))
        if first[0] != second[0] or not all(is_blank(a) or is_blank(b) for a, b in pairs):
            raise InputError(f"{self.source}: the column '{name}' is given twice.")
        return first[0], [b if is_blank(a) else a for a, b in pairs]


def _decimal(
    columns: Mapping[str, Column[Any]], given: dict[str, tuple[str | None, Any]]
) -> str | None:
    """The decimal mark that the table's numbers agree on, if they show one."""
    marks = decimal_marks(
        cell
        for name, (_, cells) in given.items()
        if isinstance(columns[name], Number) and getattr(cells, "dtype", object) not in (float, int)
        for cell in cells
        if isinstance(cell, str)
    )
    # With both marks in use, the point is the rule and the first decimal comma is refused.
    return "." if len(marks) == 2 else next(iter(marks), None)


def _all_equal(values: Any, default: Any) -> bool:
    if isinstance(values, tuple):
        return set(values) <= {default}
    return bool(np.array_equal(values, np.full(len(values), default), equal_nan=True))
