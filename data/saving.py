"""The files of a result: where they may go, and its values as JSON and CSV."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.atomic import check_writable
from equigrid.data.errors import InputError
from equigrid.data.spreadsheet import is_workbook, refuse_foreign_workbook

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def check_out(out: Path) -> None:
    """Refuse a folder or workbook in which no result could be saved."""
    if is_workbook(out):
        check_writable(out)
        refuse_foreign_workbook(out)
    else:
        check_writable(out / "result.json")


def saved_tables(folder: Path) -> set[Path]:
    """The CSV files in `folder` that still have the columns of the result saved there."""
    if not (folder / "result.json").is_file():
        return set()
    try:
        saved = json.loads((folder / "result.json").read_bytes())
        columns = {folder / f"{name}.csv": names for name, names in saved["columns"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise not_ours(folder / "result.json") from None
    return {
        path
        for path in folder.glob("*.csv")
        if path in columns and first_line(path) == ",".join(columns[path])
    }


def first_line(path: Path) -> str | None:
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(100_000).rstrip("\n")
    return None


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is not part of a saved result, and saving would overwrite it. "
        "Choose another folder."
    )


def strict(value: Any) -> Any:
    """`value` in plain JSON types, with None for what is missing or infinite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.generic | np.ndarray):
        return strict(value.tolist())
    if isinstance(value, Mapping):
        return {name: strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if value is pd.NA else value


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def guarded(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    texts = {name: table[name].map(guarded) for name in table if table[name].dtype.kind == "O"}
    safe = table.assign(**texts).rename(columns=guarded)
    text = safe.to_csv(index=False, lineterminator="\n")
    # Without the mark, Excel reads anything beyond ASCII in the local code page.
    return text if text.isascii() else "\ufeff" + text


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    names = list(table.columns)
    columns = [strict(table[name].tolist()) for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def infinite_cells(table: pd.DataFrame) -> Iterator[tuple[str, int, list[int]]]:
    """Which nulls of the JSON form stand for an infinity: column, sign and rows."""
    for name in table:
        for sign in (-1, 1) if table[name].dtype.kind == "f" else ():
            if rows := np.flatnonzero(table[name] == sign * math.inf).tolist():
                yield name, sign, rows


def frame_of(rows: list[dict[str, Any]], columns: list[str] | None) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=columns)
    return frame.astype({name: float for name in frame if len(frame) and frame[name].isna().all()})
