"""A validated, immutable table, held by column."""

import copy
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equigrid.data.columns import Column, Label, Number
from equigrid.data.errors import (
    MOST_FAULTS,
    NOT_READ,
    BadCell,
    InputError,
    Unreadable,
    found_fault,
    quoted,
    row_error,
    suggestion,
)
from equigrid.data.flags import Flag
from equigrid.data.numbers import NumberReader
from equigrid.data.reader.matching import Schema, recogniser
from equigrid.data.reader.reading import Reading
from equigrid.data.reader.sources import read_sheet
from equigrid.data.sheets import Sheet

T = TypeVar("T", bound="Table")


class Table:
    """Subclasses declare their columns as attributes, and rules across columns in `check`."""

    #: Limits that matter only in some cases, which then call `refuse_unread` themselves.
    limits_for_later: ClassVar[tuple[str, ...]] = ()
    #: Columns that are unknown like any other, until some row sets a flag or leaves a number out.
    #: So a file keeps its meaning if it had a column of that name before the table did.
    woken_by: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    def __init__(self, sheet: Sheet, period_hours: float | None = None) -> None:
        schema, reading = self._schema()[0], self._reading(sheet, period_hours)
        self._asleep = [name for name in self._waking()[1] if name not in reading.values]
        self.source, self.rows = sheet.source, reading.rows
        self.notes = (*reading.sheet.notes, *(f"{sheet.source}: {note}." for note in reading.notes))
        self.currencies = frozenset(reading.currencies)
        #: The columns that the table does not know, as text, if its rows are named things.
        self.extras: Mapping[str, tuple[str, ...]] = reading.extras
        #: For each limit with empty cells, the names of those rows.
        self.unlimited: Mapping[str, Sequence[str]] = reading.unlimited
        #: For each limit that is lacking, why an unknown column may be meant as it.
        self.unread: Mapping[str, str] = reading.unread
        #: Limits that a copy must show even if none is set, or it might take an extra for one.
        self.shown_limits = [
            name
            for name, column in schema.items()
            if self.extras and isinstance(column, Number) and column.is_limit
            if name in reading.match.places
        ]
        #: The length of a period, and the start of each, where the periods are times that show it.
        self.step_hours = reading.timeline.step_hours if reading.timeline else None
        self.starts = reading.timeline.starts if reading.timeline else None
        #: What a copy of these values needs, to be read in the same way.
        self.options: dict[str, Any] = {} if sheet.options.check_totals else {"check_totals": False}
        if sheet.options.time_format == "labels":
            self.options["time_format"] = "labels"
        self._converted = (sheet, period_hours) if reading.used_hours else None
        self._read_from = (sheet, period_hours) if self._asleep else ()
        self._positions: dict[str, Any] = {}
        self._changes: tuple[tuple[str, Sequence[int], Any], ...] = ()
        self._values: dict[str, Any] = self._arranged(reading) | {
            name: schema[name].absent(len(self)) for name in self._asleep
        }
        self.refuse_unread(*(name for name in self.unread if name not in self.limits_for_later))
        self.check()

    @classmethod
    def read(
        cls,
        value: Any,
        name: str = "table",
        source: str = "input",
        folder: Path = Path(),
        period_hours: float | None = None,
    ) -> Self:
        """From a DataFrame, a list of rows, a dict of columns, or the path of a file.

        Each may stand under `data` or `file` in a dict of options. `period_hours` converts units
        that depend on the length of a period, where the table has no times of its own.
        """
        if value is NOT_READ:
            raise Unreadable
        if isinstance(value, Table) and value._converted and value._converted[1] != period_hours:
            table = cls.read(value._converted[0], name, source, folder, period_hours)
            return table.changed(value._changes) if value._changes else table
        if isinstance(value, cls):
            return value
        if isinstance(value, Table):
            value = {"data": value.written(), **value.options}
        if not isinstance(value, Sheet):
            value = read_sheet(value, name, source, folder, recogniser(cls._schema()[0]))
        return cls(value, period_hours)

    @classmethod
    @cache
    def columns(cls) -> Mapping[str, Column[Any]]:
        """Those of a base class come first, unless it has the attribute `goes_last`."""
        bases = list(reversed(cls.__mro__))
        bases.sort(key=lambda base: "goes_last" in vars(base))
        declared = (item for base in bases for item in vars(base).items())
        return {name: column for name, column in declared if isinstance(column, Column)}

    def check(self) -> None:
        """Rules across columns."""

    def refuse_unread(self, *limits: str) -> None:
        if causes := [self.unread[name] for name in limits if name in self.unread]:
            raise InputError(f"{self.source}: " + "\nAlso, ".join(causes))

    def require(self, holds: Any, cause: Callable[[int], str]) -> None:
        """Refuse the first row where `holds` is false, in the words of `cause(position)`."""
        if not np.all(holds):
            for position in np.flatnonzero(np.logical_not(holds))[:MOST_FAULTS].tolist():
                found_fault(self.error(position, cause(position)))

    def error(self, position: int, cause: str) -> InputError:
        return row_error(self.source, self.rows[position], cause)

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
        if found.min(initial=0) >= 0:
            self._positions[column] = names, found
        return found

    def changeable(self) -> Mapping[str, Column[Any]]:
        """The columns that `column` and `changed` take."""
        return self.columns()

    def column(self, name: str) -> Any:
        return self._values[name]

    def changed(self, changes: Sequence[tuple[str, Sequence[int], Any]]) -> Self:
        """A checked copy with each (column, positions, value) put in. None is the default."""
        if self._asleep and {name for name, *_ in changes} & {*self._waking()[0], *self._asleep}:
            return self._awake().changed(changes)
        table = self._copy()
        table._changes = (*self._changes, *changes)
        for name, positions, value in changes:
            kind = self.changeable()[name]
            cells = np.array(table.column(name), float if isinstance(kind, Number) else object)
            cells[list(positions)] = value
            try:
                table._put(name, kind.read(cells, NumberReader(), 1.0))
            except BadCell as bad:
                raise self.error(bad.position, f"{name} {bad.cause}") from None
        table.check()
        return table

    def remade(self, kind: "type[T]", frame: pd.DataFrame, rows: Sequence[Any]) -> "T":
        """A table of other values, whose errors name these `rows` of this one's file."""
        cells = [frame[name].to_numpy() for name in frame]
        sheet = Sheet(
            self.source, list(frame), cells, rows, notes=self.notes, may_hold_totals=False
        )
        table = kind(sheet)
        table.currencies, table.unlimited = self.currencies, self.unlimited
        table.unread, table.shown_limits = self.unread, self.shown_limits
        table.options = self.options
        return table

    def holding(self, name: str, values: Any) -> Self:
        """An unchecked copy with this column, for a study that follows symbols through a build."""
        table = self._copy()
        table._put(name, values)
        return table

    @classmethod
    @cache
    def _waking(cls) -> tuple[dict[str, tuple[str, ...]], tuple[str, ...]]:
        """`woken_by` of all base classes, and all the columns that it names."""
        woken: dict[str, tuple[str, ...]] = {}
        for base in cls.__mro__:
            for name, columns in vars(base).get("woken_by", {}).items():
                woken[name] = (*woken.get(name, ()), *columns)
        return woken, tuple(dict.fromkeys(name for each in woken.values() for name in each))

    def _reading(self, sheet: Sheet, period_hours: float | None) -> Reading:
        (schema, each), (woken, asleep) = self._schema(), self._waking()

        def without(names: Collection[str]) -> Reading:
            known = {name: column for name, column in schema.items() if name not in names}
            return Reading(known, sheet, period_hours, each)

        if asleep:
            with suppress(InputError):  # which the whole schema may well understand
                first, awake = without(asleep), set[str]()
                for name, columns in woken.items():
                    cells = first.values[name]
                    wakes = cells if isinstance(schema[name], Flag) else np.isnan(cells)
                    awake.update(columns * bool(wakes.any()))
                return without(set(asleep) - awake) if awake else first
        return without(())

    def _awake(self) -> Self:
        """Read again with every column, since a change may be about to set the flag."""
        kind: Any = type(type(self).__name__, (type(self),), {"_waking": lambda _: ({}, ())})
        table = kind(*self._read_from)
        table.__class__ = type(self)
        return table.changed(self._changes)

    def _copy(self) -> Self:
        table = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(table)[name]
        table._values, table._positions = dict(self._values), {}
        return table

    def _put(self, name: str, values: Any) -> None:
        self._values[name] = values

    def frame(self) -> pd.DataFrame:
        """A copy to look at or change, which can be given back as this table."""
        own = {name: cells for name, cells in self._values.items() if name not in self._asleep}
        return pd.DataFrame({**own, **self.extras})

    def given(self) -> dict[str, Any]:
        """The columns that hold more than their default."""
        return {
            name: self._values[name]
            for name, column in self.columns().items()
            if column.default is None or not _all_equal(self._values[name], column.default)
        }

    def written(self) -> dict[str, Any]:
        """The columns of a file that reads as this table."""
        return {
            **self.given(),
            **{name: self._values[name] for name in self.shown_limits},
            **self.extras,
        }

    def inline(self) -> Any:
        """Plain values, as a case file holds them."""
        columns = {name: plain_cells(cells) for name, cells in self.written().items()}
        defaults = {name: plain_cells([c.default])[0] for name, c in self.columns().items()}
        return [
            {
                name: "none" if cell is None else cell
                for name, cell in zip(columns, row, strict=True)
                if name in self.shown_limits
                or (cell is not None and cell != defaults.get(name, ""))
            }
            for row in zip(*columns.values(), strict=True)
        ]

    def named(self) -> tuple[Label, tuple[str, ...]] | None:
        """The column that tells the rows apart, and its values."""
        labels = [column for column in self.columns().values() if isinstance(column, Label)]
        return (labels[0], self._values[labels[0].name]) if labels else None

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
        return pd.DataFrame(self.written()).to_html(max_rows=20, index=False)

    @classmethod
    def _schema(cls) -> tuple[Schema, Number | None]:
        """The columns that are looked for, and the kind of any other."""
        return cls.columns(), None

    def _arranged(self, reading: Reading) -> dict[str, Any]:
        return reading.values


def plain_cells(cells: Any) -> list[Any]:
    """None stands for NaN. JSON has no infinity, and a column reads it back from text."""
    return [
        cell
        if not isinstance(cell, float) or math.isfinite(cell)
        else None
        if cell != cell
        else str(cell)
        for cell in np.asarray(cells, object).tolist()
    ]


def _all_equal(values: Any, default: Any) -> bool:
    if isinstance(values, tuple):
        return set(values) <= {default}
    return bool(np.array_equal(values, np.full(len(values), default), equal_nan=True))
