"""CSV and its kin -> a Sheet. A wide file's cells are split only where they are needed as text."""

import csv
import io
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from equigrid.data import limits
from equigrid.data.errors import InputError
from equigrid.data.headers import Recognise
from equigrid.data.numbers import NO_VALUE, decimal_marks
from equigrid.data.options import TableOptions, advice
from equigrid.data.reader.body import find_body
from equigrid.data.sheets import Sheet, check_size
from equigrid.data.text import read_text

#: Stands between cells once quotes are dealt with. Python counts it as white space.
_GAP = "\x1f"
_MISSING = NO_VALUE | {""}
_FEW = 8


class Columns(Sequence[list[str]]):
    """The columns of lines that each have `width` cells."""

    def __init__(self, lines: list[str], width: int) -> None:
        self._lines, self._width = lines, width
        self._split: dict[int, list[str]] = {}

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, k: Any) -> Any:
        if not 0 <= k < self._width:
            raise IndexError(k)
        if k not in self._split:
            if len(self._split) < _FEW < self._width:
                self._split[k] = [line.split(_GAP, k + 1)[k] for line in self._lines]
            else:
                cells = _GAP.join(self._lines).split(_GAP) if self._lines else []
                self._split = {j: cells[j :: self._width] for j in range(self._width)}
        return self._split[k]

    def take(self, positions: Sequence[int]) -> "Columns":
        return Columns([self._lines[k] for k in positions], self._width)

    def numbers(self, places: list[int], decimal: str | None) -> NDArray[np.float64] | None:
        """A row for each of many columns, if all cells are missing or bare numbers beyond doubt."""
        if len(places) <= _FEW or not self._lines:
            return None
        pick = itemgetter(*places)
        for line in self._lines[:: 1 + len(self._lines) // 100]:
            decimal = decimal or max(decimal_marks(pick(line.split(_GAP))), default=None)
        block = np.empty((len(self._lines), len(places)))
        in_a_run = places == list(range(places[0], places[-1] + 1))
        for row, line in zip(block, self._lines, strict=True):
            if in_a_run:
                from_first = line.split(_GAP, places[0])[-1]
                text = from_first.rsplit(_GAP, self._width - 1 - places[-1])[0]
            else:
                text = _GAP.join(pick(line.split(_GAP)))
            try:
                row[:] = _bare_numbers(text, decimal)
            except (ValueError, OverflowError):
                return None
        return np.ascontiguousarray(block.T)


def _bare_numbers(text: str, decimal: str | None) -> list[float]:
    """Raises ValueError unless each cell is missing or has no mark but the `decimal` one."""
    if any(sign in text for sign in '.,"[{_t'.replace(decimal or "", "")) or "false" in text:
        raise ValueError
    listed = "[" + text.replace(",", ".").replace(_GAP, ",") + "]"
    # Unlike pandas' own parser, the JSON parser rounds correctly, and it is as fast.
    with suppress(ValueError):
        return from_json(listed)
    with suppress(ValueError):
        listed = listed.replace(",,", ",NaN,").replace(",,", ",NaN,")
        return from_json(listed.replace("[,", "[NaN,").replace(",]", ",NaN]"))
    cells = text.replace(",", ".").split(_GAP)
    return [math.nan if cell.strip().lower() in _MISSING else float(cell) for cell in cells]


def read_delimited(path: Path, options: TableOptions, recognise: Recognise) -> Sheet:
    source = str(path)
    text, assumed = read_text(path, options.encoding, limits.DELIMITED_BYTES)
    check_size(source, text.count("\n") - limits.TITLE_ROWS, 0)
    delimiter = _delimiter(text, recognise)
    lines, numbers = _lines(source, text.replace(_GAP, " "), delimiter)
    del text
    widths = [line.count(_GAP) + 1 for line in lines]
    check_size(source, 0, max(widths))
    is_empty = [not line or line.isspace() for line in lines]
    hint = " Quote numbers that hold a comma." * (delimiter == ",")
    sheet, body = find_body(
        source, lambda k: lines[k].split(_GAP), numbers, widths, is_empty, recognise, options, hint
    )
    width = len(sheet.headers)
    kept = [
        lines[k] if widths[k] == width else _GAP.join(lines[k].split(_GAP)[:width]) for k in body
    ]
    line = advice('encoding = "cp1250"')
    note = (
        f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, {line} with its "
        "code page."
    )
    notes = (*sheet.notes, *(note,) * assumed)
    return replace(sheet, columns=Columns(kept, width), delimiter=delimiter, notes=notes)


def _delimiter(text: str, recognise: Recognise) -> str:
    """The one that splits some line near the top into the most known headers."""
    top = [line[:5000] for line in text[:100_000].split("\n") if line.strip()][: limits.TITLE_ROWS]

    def headers_found(delimiter: str) -> tuple[int, int]:
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in top
        ]
        found, width = max(((sum(map(recognise, row)), len(row)) for row in rows), default=(0, 0))
        # Without a known header, go by the middling row: decimal commas and titles vary.
        middling = sorted(map(len, rows))[len(rows) // 2] if rows else 0
        return found, width if found else middling if delimiter == "," else 2 * middling - 1

    return max(";,\t|", key=headers_found)


def _unquoted(text: str, delimiter: str) -> list[str] | None:
    """The lines of a file that quotes every cell, if no cell holds a quote or a line break."""
    lines, between = [], f'"{delimiter}"'
    for line in text.split("\n"):
        cells = line[1:-1].replace(between, _GAP)
        if line and (len(line) < 2 or line[0] + line[-1] != '""' or '"' in cells):
            return None
        lines.append(cells)
    return lines


def _lines(source: str, text: str, delimiter: str) -> tuple[list[str], Sequence[int]]:
    """The rows with _GAP between their cells, and the line on which each starts."""
    if '"' not in text:
        lines = text.replace(delimiter, _GAP).split("\n")
        return lines, range(1, len(lines) + 1)
    if simple := _unquoted(text, delimiter):
        return simple, range(1, len(simple) + 1)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines, starts, unclosed = [], [1], text.count('"') % 2
    try:
        for row in reader:
            if reader.line_num > starts[-1] and unclosed:
                raise csv.Error("a quotation mark is never closed")
            lines.append(_GAP.join(row))
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        raise InputError(f"{source}, row {starts[-1]}: {error}.") from None
    return lines, starts[:-1]
