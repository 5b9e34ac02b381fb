"""A column that is required, except in the rows for which another table stands in."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from equigrid.data.case import Given
from equigrid.data.columns import Vector
from equigrid.data.names import fitted
from equigrid.data.table import Table

T = TypeVar("T", bound=Table)


def completed(
    kind: type[T], title: str, entry: Given, column: str, covered: Collection[str] | None, lack: str
) -> T:
    """The table with 0 for the blanks of `column` in the `covered` rows, or with None in all.

    Another row with a blank is refused, in the words `lack` about its name.
    """
    optional = replace(kind.columns()[column], default=math.nan)
    lenient: Any = type(kind.__name__, (kind,), {column: optional})
    table = lenient.read(entry.value, title, entry.source, entry.folder)
    blank = np.isnan(getattr(table, column))
    if covered is not None:
        covered = set(fitted(list(covered), table.name))
        table.require(
            np.array([name in covered for name in table.name], dtype=bool) | ~blank,
            lambda k: f"{column} has no value, and {lack.format(table.name[k])}",
        )
    values = np.where(blank, 0.0, getattr(table, column))
    return remade(kind, table, np.arange(len(table)), **{column: values})


def remade(kind: type[T], table: Table, kept: Any, **columns: Vector) -> T:
    """Some rows of `table` with some columns changed. Errors still name the file's own rows."""
    frame = table.frame().assign(**columns).iloc[kept]
    return table.remade(kind, frame, [table.rows[k] for k in kept])
