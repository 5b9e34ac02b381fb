"""The rows of one sheet of an xlsx file, as its reader sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from equigrid.data import limits
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.data.text import read_bytes
from equigrid.data.units import is_unit

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+(\d+))"')


class Workbook:
    """The sheet `wanted`, or else the one named `table`, or else the only one with its headers."""

    def __init__(
        self, path: Path, wanted: str, table: str, is_header: Callable[[Any], bool]
    ) -> None:
        import openpyxl

        self._path, content = path, read_bytes(path)
        with self._reading(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.FILE_BYTES:
                raise InputError(f"{path}: unpacked, it passes {limits.FILE_BYTES / 2**20:g} MB.")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            title = self._title(values, wanted, table, is_header)
            self._values, self._formulas = values[title], formulas[title]
            self._merged = _MERGED.findall(archive.read(self._values._worksheet_path))
        self.source = f"{path}, sheet {title}"

    def rows(self) -> Iterator[tuple[int, Sequence[Any]]]:
        with self._reading():
            self._values.reset_dimensions()  # the stored size is often wrong
            self._formulas.reset_dimensions()
            pairs = zip(self._values.iter_rows(), self._formulas.values, strict=True)
            for number, (cells, typed) in enumerate(pairs, start=1):
                for cell, entry in zip(cells, typed, strict=True):
                    if cell.value is None and entry is not None and cell.data_type == "n":
                        raise InputError(
                            f"{self.source}, row {number}: the formula {quoted(entry)} has no "
                            "stored value. Open the workbook in a spreadsheet program and save it."
                        )
                row = [_as_shown(cell) for cell in cells]
                while row and row[-1] is None:
                    row.pop()
                yield number, row

    def refuse_merged_cells(self, rows: Sequence[int]) -> None:
        """All but the first would read as empty, and take the column's default."""
        for cells, last_row in self._merged:
            if rows and int(last_row) >= rows[0]:
                raise InputError(
                    f"{self.source}, row {int(last_row)}: the cells {cells.decode()} are merged. "
                    "Give each its own value."
                )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # damage can surface anywhere in the zip and XML readers
            raise InputError(f"{self._path}: not a readable xlsx file ({quoted(error)}).") from None

    def _title(self, book: Any, wanted: str, table: str, is_header: Callable[[Any], bool]) -> str:
        titles = {sheet.title.strip().casefold(): sheet.title for sheet in book.worksheets}
        if title := titles.get((wanted or table).casefold()):
            return str(title)
        if wanted:
            hint = suggestion(wanted, titles.values())
            raise InputError(f"{self._path}: no sheet {quoted(wanted)}. {hint}")

        def has_headers(title: str) -> bool:
            rows = islice(book[title].values, limits.TITLE_ROWS)
            return any(is_header(cell) for row in rows for cell in row)

        candidates = list(filter(has_headers, titles.values())) or list(titles.values())[:1]
        if len(candidates) > 1:
            raise InputError(
                f"{self._path}: the sheets {', '.join(candidates)} could each be '{table}'. "
                f'Choose one as "{self._path.name}#{candidates[0]}".'
            )
        return str(candidates[0])


def _as_shown(cell: Any) -> Any:
    """A format can carry meaning: 7 shown as 007 is a name, and 5 shown as 5 kW has a unit."""
    value, shape = cell.value, (cell.number_format or "").split(";")[0]
    if type(value) not in (int, float) or shape == "General":
        return value
    if type(value) is int and re.fullmatch("00+", shape):
        return str(value).zfill(len(shape))
    digits = re.sub(r'".*?"|\\.|\[.*?\]', "", shape)
    if "%" in digits:
        return f"{100 * value:.15e} %"
    words = "".join(a or b for a, b in re.findall(r'"(.*?)"|\\(.)', shape)).strip()
    if is_unit(words):
        thousands = len(digits.strip()) - len(digits.strip().rstrip(","))
        return f"{value / 1000**thousands:.16e} {words}"
    return value
