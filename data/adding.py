"""Further rows for a table that has been read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from equigrid.data.columns import Label
from equigrid.data.errors import InputError, quoted, some, suggestion
from equigrid.data.headers import split_header
from equigrid.data.table import Table

T = TypeVar("T", bound=Table)


def with_rows(table: T, rows: Any, title: str, source: str, hours: float | None) -> T:
    """`rows` is a list of rows, one row or a DataFrame. They are read like any others."""
    rows = rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    rows = [rows] if isinstance(rows, Mapping) else rows
    if not isinstance(rows, list | tuple) or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"{source}, {title}: expected rows, each of columns and their values.")
    if not rows:
        return table
    for label in (c for c in table.columns().values() if isinstance(c, Label) and c.default):
        words = {label.name, *label.aliases}
        rows = [
            row if words & {split_header(str(k))[0] for k in row} else {label.name: place, **row}
            for place, row in enumerate(rows, start=len(table) + 1)
        ]
    new = table.read(rows, title, source, Path(), hours)
    if strange := [quoted(name) for name in new.extras if name not in table.extras]:
        hint = suggestion(next(iter(new.extras)), new.frame().columns.drop(list(new.extras)))
        raise InputError(f"{source}, {title}: {some(strange)} would take no part. {hint}")
    if not len(table):
        return new
    frame = pd.concat([table.frame(), new.frame()], ignore_index=True)
    joined = table.remade(
        type(table), frame, [*table.rows, *(f"{k} of those added" for k in new.rows)]
    )
    joined.notes = (*table.notes, *new.notes)
    joined.currencies |= new.currencies
    joined.unlimited = {
        name: [*table.unlimited.get(name, ()), *new.unlimited.get(name, ())]
        for name in {**table.unlimited, **new.unlimited}
    }
    return joined
