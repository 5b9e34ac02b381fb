"""One matrix of a MATPOWER case, read by column name, with errors that name its rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import InputError, row_error
from equigrid.data.matpower.arrays import Matrix
from equigrid.data.sheets import Sheet

REFERENCE, ISOLATED = 3, 4
PIECEWISE, POLYNOMIAL = 1, 2


def labels(numbers: Any) -> list[str]:
    return list(map(str, numbers.astype(np.int64).tolist()))


@dataclass(frozen=True, eq=False)
class _Places:
    """Rows of a matrix as messages name them, worded only when one is needed."""

    rows: Any
    lines: Any

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, position: int) -> str:
        row = self.rows[position]
        return f"{row + 1} (line {self.lines[row]})" if len(self.lines) else str(row + 1)


class Block:
    def __init__(
        self, source: str, name: str, values: Any, lines: list[int] | None, columns: dict[str, int]
    ) -> None:
        self.source, self.columns = f"{source}, mpc.{name}", columns
        width = max(columns.values()) + 1
        self.values: Matrix = np.asarray(values, float) if len(values) else np.zeros((0, width))
        self.lines = np.array(lines or [], dtype=int)
        if self.values.shape[1] < width:
            raise self.error(0, f"{self.values.shape[1]} columns, but {width} are needed")
        if np.isnan(self.values).any():
            for column in columns:
                self.require(~np.isnan(self[column]), f"{column} is not a number")

    def __getitem__(self, column: str) -> Matrix:
        return self.values[:, self.columns[column]]

    @cached_property
    def numbers(self) -> pd.Index:
        """Of a block of buses."""
        return pd.Index(self["bus_i"])

    def error(self, row: int, cause: str) -> InputError:
        return row_error(self.source, _Places([row], self.lines)[0], cause)

    def require(self, holds: Any, cause: str | Callable[[int], str]) -> None:
        if not np.all(holds):
            row = int(np.argmin(holds))
            raise self.error(row, cause if isinstance(cause, str) else cause(row))

    def at_live_bus(self, column: str, buses: "Block") -> Any:
        row = buses.numbers.get_indexer(self[column])
        self.require(row >= 0, lambda k: f"{column} {self[column][k]:.12g} is an unknown bus")
        return buses["type"][row] != ISOLATED

    def sheet(self, rows: Any, **columns: Any) -> Sheet:
        cells, places = list(columns.values()), _Places(rows, self.lines)
        return Sheet(self.source, list(columns), cells, places, may_hold_totals=False)
