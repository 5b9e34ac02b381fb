"""A wide table over time: `period`, then one column of numbers for each named thing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equigrid.data.columns import Column, Number
from equigrid.data.errors import InputError, quoted, some, suggestion
from equigrid.data.headers import name_and_unit, split_header, without_unit
from equigrid.data.names import fitted
from equigrid.data.periods import Period
from equigrid.data.reader.matching import Schema, is_remark, spellings
from equigrid.data.reader.reading import Reading
from equigrid.data.table import Table, plain_cells


class SeriesTable(Table):
    """A subclass declares `values`, a Number whose unit and limits hold for every column.

    Read from an instance, `values` has a row for each of `period` and a column for each of `names`.
    """

    period = Period("a label, a whole number or a time", aliases=("time", "timestamp", "snapshot"))
    values = Number("a column for each thing that varies")

    names: tuple[str, ...]

    def columns_in(self, names: tuple[str, ...], kind: str) -> NDArray[np.int_]:
        """Where each column's thing stands in `names`. Refuses those that are not there."""
        place, own = {name: k for k, name in enumerate(names)}, fitted(self.names, names)
        if unknown := [name for name in own if name not in place]:
            raise InputError(
                f"{self.source}: there is no {kind} for the column "
                f"{some([quoted(name) for name in unknown])}. {suggestion(unknown[0], names)}"
            )
        return np.array([place[name] for name in own], dtype=int)

    def spelt_as(self, names: tuple[str, ...]) -> Self:
        """With a column headed PORT under the name port, if that is the only one that fits."""
        if (own := fitted(self.names, names)) == self.names:
            return self
        pairs = zip(self.names, own, strict=True)
        taken = [f"{quoted(old)} for {quoted(new)}" for old, new in pairs if old != new]
        table = self._copy()
        table.names = own
        table.notes = (*self.notes, f"{self.source}: took the column {some(taken)}.")
        return table

    def changed(self, changes: Sequence[tuple[str, Sequence[int], Any]]) -> Self:
        """A table that is read anew has its columns as the file spells them."""
        return super().changed([(fitted([c[0]], self.names)[0], *c[1:]) for c in changes])

    def changeable(self) -> Mapping[str, Column[Any]]:
        return dict.fromkeys(self.names, type(self).values)

    def column(self, name: str) -> Any:
        return self.values[:, self.names.index(name)]

    def _put(self, name: str, values: Any) -> None:
        chosen = np.array(self.names) == name
        self._values["values"] = whole = np.where(chosen, values[:, None], self.values)
        whole.flags.writeable = False

    def given(self) -> dict[str, Any]:
        headers = [header_for(name, type(self).values.unit) for name in self.names]
        return {"period": self.period, **dict(zip(headers, self.values.T, strict=True))}

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.given())

    def inline(self) -> Any:
        return {name: plain_cells(cells) for name, cells in self.given().items()}

    @classmethod
    def _schema(cls) -> tuple[Schema, Number]:
        each = replace(cls.values, by_step=1) if cls.values.unit == "MW" else cls.values
        each.name = "values"
        return {"period": cls.period}, each

    def _arranged(self, reading: Reading) -> dict[str, Any]:
        periods = reading.values.pop("period")
        self.names = tuple(reading.values)
        if periods and not self.names:
            raise InputError(f"{self.source}: there is no column of numbers beside the periods.")
        values = np.array(list(reading.values.values())).reshape(len(self.names), len(periods)).T
        values.flags.writeable = False
        return {"period": periods, "values": values}


def header_for(name: str, unit: str) -> str:
    """A thing's name, with a unit after it if it would pass for a unit, a time or a remark."""
    word, times = without_unit(name)[0], spellings({"period": SeriesTable.period})
    is_plain = not (name_and_unit(name)[1] or is_remark(word) or name.startswith("Unnamed: "))
    return name if is_plain and not {word, split_header(name)[0]} & {*times} else f"{name} [{unit}]"
