"""Tables -> one xlsx workbook, a sheet a table, with units in the headers."""

import io
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import InputError

_AUTHOR = "equigrid"
_ROWS_A_SHEET = 2**20 - 1
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CELLS_AT_ONCE = 200_000
_FIRST_DAY = pd.Timestamp("1899-12-30")


def is_workbook(out: Path) -> bool:
    """Whether results are to be saved as a workbook, and not in a folder."""
    return out.suffix.lower() == ".xlsx" and not os.path.isdir(out)


def refuse_foreign_workbook(path: Path) -> None:
    """A spreadsheet program that saves a workbook puts its user's name in place of ours."""
    if not os.path.exists(path):
        return
    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as part:
            is_ours = f">{_AUTHOR}</cp:lastModifiedBy>".encode() in part.read(10_000)
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error):
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{path} is not a result as equigrid saved it, and saving would overwrite it. "
            "Choose another name."
        )


def fits_a_sheet(table: pd.DataFrame) -> bool:
    return len(table) <= _ROWS_A_SHEET


def to_xlsx(
    tables: Mapping[str, pd.DataFrame], units: Mapping[str, str], are_results: bool = True
) -> bytes:
    """A table too long for one sheet goes on in others, as `history 2`.

    openpyxl makes the book, its styles and its headers. It is too slow for the rows of a year.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bodies = Workbook(write_only=True), {}
    book.properties.creator = book.properties.lastModifiedBy = _AUTHOR if are_results else "you"

    def styled(**style: Any) -> Any:
        cell = WriteOnlyCell(sheet)
        for name, value in style.items():
            setattr(cell, name, value)
        return cell

    for name, table in tables.items():
        headers = [f"{h} [{units[h]}]" if units.get(h) else str(h) for h in table.columns]
        for page, first in enumerate(range(0, max(len(table), 1), _ROWS_A_SHEET), start=1):
            title = re.sub(r"[\\/*?:\[\]]", "_", name)[: 27 if page > 1 else 31]
            sheet = book.create_sheet(title + f" {page}" * (page > 1))
            sheet.freeze_panes, cells = "A2", [styled(font=Font(bold=True)) for _ in headers]
            for place, (cell, header) in enumerate(zip(cells, headers, strict=True)):
                cell.value, cell.data_type = _NOT_IN_XML.sub(" ", header), "s"  # never a formula
                width = 40 if name == "answer" and not place else max(len(header) + 2, 18)
                sheet.column_dimensions[get_column_letter(place + 1)].width = width
            sheet.append(cells)
            dated = styled(number_format="yyyy-mm-dd hh:mm").style_id
            rows = _rows(table.iloc[first : first + _ROWS_A_SHEET], dated)
            bodies[f"xl/worksheets/sheet{len(book.worksheets)}.xml"] = rows
    book.save(frame := io.BytesIO())
    content = io.BytesIO()
    with (
        zipfile.ZipFile(frame) as empty,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as full,
    ):
        for name in empty.namelist():
            head, end, tail = empty.read(name).partition(b"</sheetData>")
            with full.open(name, "w") as part:
                part.write(head)
                part.writelines(bodies.get(name, ()))
                part.write(end + tail)
    return content.getvalue()


def _rows(table: pd.DataFrame, dated: int) -> Iterator[bytes]:
    """Each distinct value of a column is spelt once."""
    step = max(1, _CELLS_AT_ONCE // max(table.shape[1], 1))
    columns = []
    for _, column in table.items():
        if column.dtype == object:  # 1, 1.0 and True would count as one
            places, values = np.arange(len(column)), column.tolist()
        else:
            places, distinct = pd.factorize(column, use_na_sentinel=False)
            values = distinct.tolist()
        columns.append((places, np.array([_cell(value, dated) for value in values], object)))
    for first in range(0, len(table) if columns else 0, step):
        cells = np.column_stack([texts[places[first : first + step]] for places, texts in columns])
        rows = enumerate(cells.tolist(), start=first + 2)
        yield "".join(f'<row r="{k}">{"".join(row)}</row>' for k, row in rows).encode()


def _cell(value: Any, dated: int) -> str:
    if isinstance(value, float):
        return f"<c><v>{value:.16g}</v></c>" if math.isfinite(value) else "<c/>"
    if isinstance(value, bool | np.bool_):
        return f'<c t="b"><v>{value:d}</v></c>'
    if isinstance(value, int | np.integer):
        return f"<c><v>{value}</v></c>"
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, str) and not value):
        return "<c/>"
    if isinstance(value, pd.Timestamp):
        return f'<c s="{dated}"><v>{(value - _FIRST_DAY) / pd.Timedelta(days=1)!r}</v></c>'
    text = escape(_NOT_IN_XML.sub(" ", str(value))[:32_767], quote=False)
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
