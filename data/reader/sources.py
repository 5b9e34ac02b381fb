"""What a case gives for a table (files, a DataFrame, inline rows) -> a Sheet."""

import glob
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import InputError, quoted
from equigrid.data.headers import Recognise
from equigrid.data.options import TableOptions
from equigrid.data.sheets import Sheet, check_size
from equigrid.data.text import is_plain_text
from equigrid.data.times import looks_like_a_time

_SHEET = re.compile(r"(.*?\.xls[xm])#(.*)", re.IGNORECASE | re.DOTALL)


def read_sheet(
    value: Any,
    name: str,
    source: str,
    folder: Path,
    recogniser: Callable[[TableOptions], Recognise],
) -> Sheet:
    """`value` is what the case gives for table `name`. A recogniser tells headers from titles."""
    where, options = f"{source}, {name}", TableOptions()
    if isinstance(value, Mapping):
        for key in ("file", "data"):
            if key in value and not _is_cells(value[key]):
                options = TableOptions.read({k: v for k, v in value.items() if k != key}, where)
                value = value[key]
                break
    recognise = recogniser(options)
    if isinstance(value, str | Path):
        sheets = [_from_file(path, name, options, recognise) for path in _paths(folder, value)]
        sheet = sheets[0] if len(sheets) == 1 else _joined(str(folder / value), sheets)
    elif isinstance(value, pd.DataFrame | pd.Series):
        sheet = _from_frame(where, pd.DataFrame(value), recognise)
    elif isinstance(value, Mapping) and all(_is_column(cells) for cells in value.values()):
        sheet = _from_columns(where, list(value), list(value.values()))
    elif isinstance(value, list | tuple) and all(isinstance(row, Mapping) for row in value):
        headers = list(dict.fromkeys(key for row in value for key in row))
        check_size(where, len(value), len(headers))
        sheet = _from_columns(where, headers, [[row.get(key) for row in value] for key in headers])
    else:
        raise InputError(f"{where}: expected [[{name}]] rows, or the path of a CSV or xlsx file.")
    return replace(sheet, options=options)


def _is_column(cells: Any) -> bool:
    return isinstance(cells, list | tuple | range) or np.ndim(cells) == 1


def _is_cells(value: Any) -> bool:
    """Whether the entry `file` or `data` is merely a column with that header."""
    return _is_column(value) and not any(isinstance(cell, Mapping) for cell in value[:1])


def _from_frame(where: str, frame: pd.DataFrame, recognise: Recognise) -> Sheet:
    headers = list(frame.columns)
    columns: list[Any] = [column for _, column in frame.items()]
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        is_time = len(index) and looks_like_a_time(str(index[0]))
        is_named = recognise(index.name) or frame.index.nlevels > 1
        wanted = is_named or (is_time and _lacks_periods(headers, recognise))
        if wanted and index.name not in headers:
            headers.insert(level, index.name or "")
            columns.insert(level, index)
    return _from_columns(where, headers, columns)


def _lacks_periods(headers: list[Any], recognise: Recognise) -> bool:
    """Whether the table is one over time, and no header gives that."""
    clocks = set(filter(recognise, ("period", "time", "timestamp", "start")))
    is_series = bool(clocks & {"period", "start"})
    return is_series and not clocks & {str(header).lower() for header in headers}


def _from_columns(where: str, headers: list[Any], columns: list[Any]) -> Sheet:
    lengths = {len(cells) for cells in columns} or {0}
    if len(lengths) > 1:
        raise InputError(f"{where}: the columns differ in length.")
    count = lengths.pop()
    check_size(where, count, len(headers))
    columns = [c.to_numpy() if isinstance(c, pd.Series | pd.Index) else c for c in columns]
    return Sheet(where, headers, columns, range(1, count + 1))


def _paths(folder: Path, file: str | Path) -> list[Path]:
    """A * in a name that no file has stands for the files of a series, such as one a month."""
    if "*" not in str(file):
        return [folder / file]
    pattern = glob.escape(str(folder / file)).replace("[*]", "*")
    return [Path(name) for name in sorted(glob.glob(pattern))] or [folder / file]


def _from_file(path: Path, name: str, options: TableOptions, recognise: Recognise) -> Sheet:
    if parts := _SHEET.fullmatch(str(path)):
        path, options = Path(parts[1]), replace(options, sheet=options.sheet or parts[2])
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers") and not is_plain_text(path):
        raise InputError(f"{path}: save this file as xlsx or CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        from equigrid.data.reader.workbooks import read_workbook

        return read_workbook(path, name, options, recognise)
    from equigrid.data.reader.delimited import read_delimited

    return read_delimited(path, options, recognise)


def _joined(source: str, sheets: list[Sheet]) -> Sheet:
    first = sheets[0]
    for sheet in sheets:
        if (sheet.headers, sheet.units) != (first.headers, first.units):
            raise InputError(
                f"{sheet.source}: the header differs from that of {quoted(first.source)}."
            )
    check_size(source, sum(len(sheet.rows) for sheet in sheets), len(first.headers))
    columns = [list(chain(*parts)) for parts in zip(*(s.columns for s in sheets), strict=True)]
    rows: list[str] = []
    empty_rows: list[tuple[int, int]] = []
    for sheet in sheets:
        empty_rows += [(len(rows) + before, number) for before, number in sheet.empty_rows]
        rows += [f"{number} of {Path(sheet.source).name}" for number in sheet.rows]
    notes = tuple(note for sheet in sheets for note in sheet.notes)
    return replace(
        first, source=source, columns=columns, rows=rows, notes=notes, empty_rows=empty_rows
    )
