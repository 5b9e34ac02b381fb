"""CSV, xlsx, DataFrames and inline rows -> a Sheet of raw cells that knows where each came from."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data import limits
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.data.text import read_text
from equigrid.data.units import is_unit
from equigrid.data.workbooks import Workbook

Recognise = Callable[[Any], bool]
_FILE_OPTIONS = ("file", "sheet", "encoding", "decimal")


@dataclass(frozen=True)
class Sheet:
    source: str
    headers: Sequence[Any]
    columns: Sequence[Any]
    rows: Any  # a sequence of their numbers, as the user would count them
    decimal: str | None = None
    doubt_points: bool = False
    notes: tuple[str, ...] = ()


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return (
        cell is None
        or cell is pd.NA
        or cell is pd.NaT
        or (isinstance(cell, float) and cell != cell)
    )


def read_sheet(value: Any, name: str, source: str, folder: Path, recognise: Recognise) -> Sheet:
    """`value` is what the case gives for table `name`; `recognise` tells a header from a title."""
    where = f"{source}, {name}"
    if isinstance(value, str | Path):
        value = {"file": value}
    if isinstance(value, pd.DataFrame):
        frame = value
        if recognise(frame.index.name) and frame.index.name not in frame.columns:
            frame = frame.reset_index()
        columns = [frame.iloc[:, k].to_numpy() for k in range(frame.shape[1])]
        return _from_columns(where, list(frame.columns), columns)
    if isinstance(value, Mapping) and "file" in value:
        return _from_file(value, name, where, folder, recognise)
    if isinstance(value, Mapping) and all(_is_column(cells) for cells in value.values()):
        return _from_columns(where, list(value), list(value.values()))
    if isinstance(value, list | tuple) and all(isinstance(row, Mapping) for row in value):
        headers = list(dict.fromkeys(key for row in value for key in row))
        _check_size(where, len(value), len(headers))
        return _from_columns(where, headers, [[row.get(key) for row in value] for key in headers])
    raise InputError(f"{where}: expected [[{name}]] rows, or the path of a CSV or xlsx file.")


def _is_column(cells: Any) -> bool:
    return isinstance(cells, list | tuple | range) or np.ndim(cells) == 1


def _check_size(where: str, rows: int, columns: int) -> None:
    if rows > limits.ROWS or columns > limits.COLUMNS:
        raise InputError(
            f"{where}: a table may have {limits.ROWS:,} rows and {limits.COLUMNS} columns at most."
        )


def _from_columns(where: str, headers: list[Any], columns: list[Any]) -> Sheet:
    lengths = {len(cells) for cells in columns} or {0}
    if len(lengths) > 1:
        raise InputError(f"{where}: the columns differ in length.")
    count = lengths.pop()
    _check_size(where, count, len(headers))
    columns = [cells.to_numpy() if isinstance(cells, pd.Series) else cells for cells in columns]
    return Sheet(where, headers, columns, range(1, count + 1))


def _from_file(
    options: Mapping[str, Any], name: str, where: str, folder: Path, recognise: Recognise
) -> Sheet:
    for key, value in options.items():
        if key not in _FILE_OPTIONS:
            raise InputError(
                f"{where}: unknown key {quoted(key)}. {suggestion(key, _FILE_OPTIONS)}"
            )
        if not isinstance(value, str | Path) or (key == "decimal" and value not in (".", ",")):
            raise InputError(f"{where}: {quoted(value)} is not a valid '{key}'.")
    file, _, sheet = str(options["file"]).partition(".xlsx#")
    path = folder / (f"{file}.xlsx" if sheet else file)
    decimal = options.get("decimal")
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: save this file as xlsx or CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        book = Workbook(path, options.get("sheet", sheet), name, recognise)
        rows = _collect(book.source, book.rows())
        width = max((len(row) for _, row in rows), default=0)
        rows = [(number, (*row, *[None] * (width - len(row)))) for number, row in rows]
        headers, columns, numbers = _below_header(book.source, rows, recognise)
        book.refuse_merged_cells(numbers)
        return Sheet(book.source, headers, columns, numbers, decimal)

    text, assumed = read_text(path, options.get("encoding"))
    delimiter = _delimiter(text, recognise)
    rows = _collect(str(path), _csv_rows(path, text, delimiter))
    note = (
        f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, give the table "
        'as {file = "...", encoding = "cp1250"} with its code page.'
    )
    headers, columns, numbers = _below_header(str(path), rows, recognise, ragged=delimiter != ",")
    # Spreadsheets use these delimiters where a point may separate thousands.
    doubt_points = delimiter != "," and len(headers) > 1
    return Sheet(str(path), headers, columns, numbers, decimal, doubt_points, (note,) * assumed)


def _delimiter(text: str, recognise: Recognise) -> str:
    """The one that splits some line near the top into the most known headers."""
    lines = [line[:5000] for line in text[:100_000].split("\n") if line.strip()][
        : limits.TITLE_ROWS
    ]

    def headers_found(delimiter: str) -> tuple[int, int]:
        rows = (next(csv.reader([line], delimiter=delimiter)) for line in lines)
        return max(((sum(map(recognise, row)), len(row)) for row in rows), default=(0, 0))

    return max(";,\t|", key=headers_found)


def _csv_rows(path: Path, text: str, delimiter: str) -> Iterable[tuple[int, Sequence[Any]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        start = 1
        for row in reader:
            if reader.line_num > start and text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: {error}.") from None


def _collect(
    source: str, rows: Iterable[tuple[int, Sequence[Any]]]
) -> list[tuple[int, Sequence[Any]]]:
    kept = []
    for number, row in rows:
        _check_size(source, number - limits.TITLE_ROWS, len(row))
        if not all(map(is_blank, row)):
            kept.append((number, row))
    return kept


def _below_header(
    source: str, rows: list[tuple[int, Sequence[Any]]], recognise: Recognise, ragged: bool = True
) -> tuple[list[Any], list[Any], list[int]]:
    if not rows:
        raise InputError(f"{source}: the table is empty.")
    found = [sum(map(recognise, row)) for _, row in rows[: limits.TITLE_ROWS]]
    top = found.index(max(found))
    for number, row in rows[:top]:
        if all(is_blank(cell) or is_unit(cell) for cell in row):
            raise InputError(
                f"{source}, row {number}: units above the header. Put each after its column's "
                "name, as in 'max_output (kW)'."
            )
    headers, body = list(rows[top][1]), rows[top + 1 :]
    named = max(k for k, header in enumerate(headers) if not is_blank(header)) + 1
    for number, row in body:
        if len(row) < named or (len(row) > named and not all(map(is_blank, row[named:]))):
            hint = "" if ragged or len(row) < named else " Quote numbers that hold a comma."
            raise InputError(
                f"{source}, row {number}: {len(row)} cells, but the header on row "
                f"{rows[top][0]} has {named}.{hint}"
            )
    columns = [[row[k] for _, row in body] for k in range(named)]
    return headers[:named], columns, [number for number, _ in body]
