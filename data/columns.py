"""The kinds of column. Each holds its unit, default and symbol, and turns raw cells into values."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any, Generic, Self, TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equigrid.data import limits
from equigrid.data.errors import BadCell, quoted, suggestion
from equigrid.data.numbers import NO_VALUE, NumberReader, Shown, UnknownStep
from equigrid.data.options import advice
from equigrid.data.units import shows_unit

Values = TypeVar("Values")
Vector = NDArray[np.float64]


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return (
        cell is None
        or cell is pd.NA
        or cell is pd.NaT
        or (isinstance(cell, float) and cell != cell)
    )


def lacks_value(cell: Any) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in NO_VALUE)


@dataclass
class Column(Generic[Values]):
    """Declared on a Table's class; read from an instance, it gives that column's values."""

    doc: str
    _: KW_ONLY
    unit: str = ""
    symbol: str = ""
    aliases: tuple[str, ...] = ()
    default: Any = None  # None: the column is required

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, table: None, owner: type) -> Self: ...
    @overload
    def __get__(self, table: object, owner: type) -> Values: ...
    def __get__(self, table: Any, owner: type) -> Any:
        return self if table is None else table._values[self.name]

    def read(self, cells: Any, reader: NumberReader, factor: float) -> Values:
        """Raises BadCell at the first cell that does not fit."""
        raise NotImplementedError

    def absent(self, count: int) -> Values:
        """The values of a column that a table leaves out."""
        return self.read(np.full(count, np.nan), NumberReader(), 1.0)

    def stand_in(self, position: int) -> Any:
        """For a bad cell, so that the search for other faults can go on."""
        return f"row {position}" if self.default is None else ""


@dataclass(kw_only=True)
class Number(Column[Vector]):
    """A default of infinity stands for no limit, and one of NaN for no value."""

    above: float = -math.inf
    least: float = -math.inf
    most: float = math.inf
    whole: bool = False
    #: A flag beside which an empty limit needs no note.
    open_with: str = ""
    #: An infinity that is allowed although it is not the default.
    unlimited: float = math.nan
    #: 1: energy in a period may stand for this power. -1: a rate may stand for this change.
    by_step: int = 0
    #: Other names that people give it, which count only in a table that lacks its own.
    usual: tuple[str, ...] = ()
    #: For a limit that may be left out, a pattern that is found in headers which may mean it.
    hint: str = ""

    @property
    def is_limit(self) -> bool:
        """Whether a table without this column would lack a limit."""
        return self.default is not None and bool(self.hint or self.default == math.inf)

    def read(self, cells: Any, reader: NumberReader, factor: float) -> Vector:
        return self.checked(self.parse(cells, reader, factor))

    def absent(self, count: int) -> Vector:
        return _constant(self.default, count)

    def stand_in(self, position: int) -> float:
        return math.nan if self.default is not None else min(max(1, self.least), self.most)

    def parse(self, cells: Any, reader: NumberReader, factor: float) -> Vector:
        """In this column's unit, with NaN for an empty cell."""
        is_array = isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu"
        plain = cells.astype(float) if is_array else reader.plain(cells)
        if plain is None:
            return np.array([self._cell(*at, reader, factor) for at in enumerate(cells)], float)
        with np.errstate(over="ignore"):
            return plain * factor

    def checked(self, values: Vector) -> Vector:
        """Puts the default in place of NaN, and freezes the values."""
        if not (len(values) and self._spans(values.min(), values.max())):
            self._check_each(values)
        values.flags.writeable = False
        return values

    def _spans(self, low: float, high: float) -> bool:
        """Whether all values from `low` to `high` are allowed. NaN is not."""
        least, most = max(self.least, -limits.MAGNITUDE), min(self.most, limits.MAGNITUDE)
        return not self.whole and low > self.above and low >= least and high <= most

    def _check_each(self, values: Vector) -> None:
        blank = np.isnan(values)
        if self.default is None:
            _refuse(blank, values, "has no value")
        values[blank] = self.default
        if blank.all():
            return
        # Many tools write a huge number, such as 1e20, for no limit.
        for endless in (self.default, self.unlimited):
            if endless in (-math.inf, math.inf):
                values[values * np.sign(endless) > limits.MAGNITUDE] = endless
        given = ~blank & (values != self.default) & (values != self.unlimited)
        _refuse(given & np.isinf(values), values, "must be finite")
        _refuse(
            given & (abs(values) > limits.MAGNITUDE), values, "is {:g}, too large to solve with"
        )
        _refuse(
            given & (values <= self.above), values, f"is {{:g}}; it must be above {self.above:g}"
        )
        _refuse(given & (values < self.least), values, f"is {{:g}}; the least is {self.least:g}")
        _refuse(given & (values > self.most), values, f"is {{:g}}; the most is {self.most:g}")
        if self.whole:
            _refuse(given & (values != np.round(values)), values, "is {:g}; it must be whole")

    def _cell(self, position: int, cell: Any, reader: NumberReader, factor: float) -> float:
        if lacks_value(cell) if reader.has_gaps else is_blank(cell):
            return math.nan
        try:
            if isinstance(cell, Shown):
                return self._as_shown(cell, reader, factor)
            if isinstance(cell, str):
                if cell.strip().lower() == "none" and not math.isfinite(self.default or 0):
                    return math.nan
                return reader.read(cell, self.unit, factor)
            if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
                return float(cell) * factor
        except (ValueError, OverflowError) as error:
            raise BadCell(position, f"cannot be read: {error}") from None
        raise BadCell(position, f"cannot be read: {quoted(cell)} is not a number")

    def _as_shown(self, cell: Shown, reader: NumberReader, factor: float) -> float:
        try:
            return reader.in_unit(cell, cell.unit, self.unit, factor)
        except UnknownStep:
            raise
        except ValueError as error:
            # A format's mere words are no unit where none is expected, or the header gives one.
            is_money = not cell.unit.strip("$€£¥")
            if is_money or ((reader.header or not self.unit) and not shows_unit(cell.unit)):
                return cell * factor
            cause = f"its format shows {quoted(cell.unit)}, and {error}"
            if not shows_unit(cell.unit):
                cause += ". If that is no unit, " + advice(f'units = {{ {self.name} = "..." }}')
            raise ValueError(cause) from None


@lru_cache(maxsize=64)
def _constant(value: float | None, count: int) -> Vector:
    """It cannot be written to, and takes no room. So tables share it."""
    return np.broadcast_to(np.array(value, float), count)


def _refuse(bad: NDArray[np.bool_], values: Vector, cause: str) -> None:
    if bad.any():
        position = int(np.argmax(bad))
        raise BadCell(position, cause.format(values[position]))


@dataclass(kw_only=True)
class Text(Column[tuple[str, ...]]):
    """A column of words, such as the names of another table's rows, or one of `choices`."""

    choices: tuple[str, ...] = ()

    def read(self, cells: Any, reader: NumberReader, factor: float) -> tuple[str, ...]:
        texts = as_texts(cells)
        if "" in texts:
            texts = [text or self._blank(position) for position, text in enumerate(texts)]
        if self.choices:
            texts = [self._chosen(*at) for at in enumerate(texts)]
        return tuple(texts)

    def absent(self, count: int) -> tuple[str, ...]:
        return super().absent(min(count, 1)) * count

    def _blank(self, position: int) -> str:
        if self.default is None:
            raise BadCell(position, "has no value")
        return self.default

    def _chosen(self, position: int, text: str) -> str:
        if text.lower() not in self.choices and text != self.default:
            raise BadCell(position, f"cannot be {quoted(text)}. {suggestion(text, self.choices)}")
        return text.lower()


@dataclass(kw_only=True)
class Label(Text):
    """Text that tells rows apart. A row without one goes by its position, counted from 1."""

    default: Any = "its position"

    def read(self, cells: Any, reader: NumberReader, factor: float) -> tuple[str, ...]:
        labels = super().read(cells, reader, factor)
        if len(set(labels)) < len(labels):
            position = int(np.argmax(pd.Index(labels).duplicated()))
            raise BadCell(position, f"{quoted(labels[position])} is used by an earlier row")
        return labels

    def absent(self, count: int) -> tuple[str, ...]:
        return Column.absent(self, count)

    def _blank(self, position: int) -> str:
        return super()._blank(position) and str(position + 1)


def as_texts(cells: Any) -> list[str]:
    return list(cells) if _are_tidy(cells) else [_as_text(*at) for at in enumerate(cells)]


def _are_tidy(cells: Any) -> bool:
    """Whether all cells are plain words, which need no work one by one."""
    return set(map(type, cells)) == {str} and bool(re.fullmatch(r"[\w.\-]*", "".join(cells), re.A))


def _as_text(position: int, cell: Any) -> str:
    if isinstance(cell, str):
        text = str(cell).strip()
        if text.isascii() and text.isprintable() and not text.startswith("'"):
            return text
        # An apostrophe before a formula sign is the guard that our own CSV files carry.
        text = re.sub(r"^'(?='*[=+\-@])", "", unicodedata.normalize("NFC", text))
        return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip(" \u200b\ufeff")
    if is_blank(cell):
        return ""
    if isinstance(cell, datetime.date | np.datetime64):
        return pd.Timestamp(cell).isoformat()
    if isinstance(cell, datetime.timedelta | np.timedelta64) and not pd.isna(cell):
        minutes, seconds = divmod(round(pd.Timedelta(cell).total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, Sequence | dict):
        raise BadCell(position, f"must be text, not {quoted(cell)}")
    return str(cell)
