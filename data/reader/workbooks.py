"""One sheet of an xlsx file -> a Sheet, with each cell as the workbook's reader sees it."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from equigrid.data import limits
from equigrid.data.columns import is_blank
from equigrid.data.errors import InputError, quoted, row_error, some, suggestion
from equigrid.data.headers import Recognise
from equigrid.data.numbers import Shown
from equigrid.data.options import TableOptions
from equigrid.data.reader.body import find_body
from equigrid.data.reader.markup import Markup, as_shown, number_formats, sheet_parts
from equigrid.data.reader.matching import is_remark
from equigrid.data.sheets import Sheet
from equigrid.data.text import read_bytes

_KEY_COLUMNS = "key", "value", "unit"


def read_workbook(path: Path, table: str, options: TableOptions, recognise: Recognise) -> Sheet:
    """The sheet in `options`, or else the one named `table`, or the only one with its headers."""
    with _opened(path) as book:
        title = book.choose(options.sheet, table, recognise)
        rows, markup = book.computed(title)
    source = f"{path}, sheet {title}"
    numbers, widths = range(1, len(rows) + 1), list(map(len, rows))
    is_empty = [all(map(is_blank, row)) for row in rows]
    sheet, body = find_body(source, rows.__getitem__, numbers, widths, is_empty, recognise, options)
    for cells, first, last in markup.merged:
        # All but the first would read as empty, and take the column's default.
        if body and last >= sheet.rows[0] and first <= sheet.rows[-1]:
            raise row_error(source, last, f"the cells {cells} are merged. Give each its own value")
    hidden = {
        "rows": [str(k + 1) for k in body if k in markup.hidden_rows],
        "columns": [quoted(h) for k, h in enumerate(sheet.headers) if markup.hides_column(k)],
    }
    notes = [
        f"{source}: these hidden {kind} were read like any other: {some(names)}."
        for kind, names in hidden.items()
        if names
    ]
    columns = [[rows[k][place] for k in body] for place in range(len(sheet.headers))]
    headers = [int(h) if isinstance(h, float) and h.is_integer() else h for h in sheet.headers]
    return replace(sheet, headers=headers, columns=columns, notes=(*sheet.notes, *notes))


def keys_and_sheets(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The rows of the sheet `keys`, each a key and its value, and the titles of the others."""
    values: dict[str, Any] = {}
    with _opened(path) as book:
        own = [title for title in book.titles if title.strip().casefold() in ("keys", "case")]
        for title in own:
            for number, key, value, unit, *rest in _keys(book.computed(title)[0]):
                if (key := str(key).strip()) in values:
                    raise row_error(f"{path}, sheet {title}", number, f"{key} is given twice")
                if is_blank(key) or is_blank(value) or not all(map(is_blank, rest)):
                    cause = "a row has a key, and its value in one cell, and else a unit or a note"
                    raise row_error(f"{path}, sheet {title}", number, cause)
                value = value if is_blank(unit) else f"{value} {unit}"
                if isinstance(value, Shown):
                    value = f"{float(value)!r} {value.unit}"
                values[key] = value.isoformat() if isinstance(value, datetime.date) else value
        return values, [k for k in book.titles if k not in own and book.is_filled(k)]


def _keys(rows: list[list[Any]]) -> Iterator[tuple[Any, ...]]:
    """Each row's number, key, value and unit, and its other cells but for notes."""
    first, words = 0, ["key", "value"]
    for k, row in enumerate(rows[: limits.TITLE_ROWS]):
        if {"key", "value"} <= set(headers := [str(cell).strip().casefold() for cell in row]):
            first, words = k + 1, headers
            break
    for number, row in enumerate(rows[first:], start=first + 1):
        cells = list(zip_longest(words, row, fillvalue=""))
        own = [dict(cells).get(word, "") for word in _KEY_COLUMNS]
        rest = [cell for word, cell in cells if not (word in _KEY_COLUMNS or is_remark(word))]
        if not all(map(is_blank, own + rest)):
            yield number, *own, *rest


@contextmanager
def _opened(path: Path) -> Iterator["_Workbook"]:
    content = read_bytes(path)
    try:
        yield _Workbook(path, content)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # damage can surface anywhere, even as a panic of calamine's
        raise InputError(f"{path}: not a readable xlsx file ({quoted(error)}).") from None


class _Workbook:
    """Calamine reads the values. Formats, errors and what is hidden come from the markup."""

    def __init__(self, path: Path, content: bytes) -> None:
        self._path, self._archive = path, zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in self._archive.infolist()) > limits.FILE_BYTES:
            raise InputError(f"{path}: unpacked, it passes {limits.FILE_BYTES / 2**20:g} MB.")
        self._parts, self._formats = sheet_parts(self._archive), number_formats(self._archive)
        self._values = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self._sheets: dict[str, tuple[list[list[Any]], Markup]] = {}
        self.titles = list(self._parts)

    def is_filled(self, title: str) -> bool:
        return self._values.get_sheet_by_name(title).height > 0

    def computed(self, title: str) -> tuple[list[list[Any]], Markup]:
        for row, formula in self.read(title)[1].uncomputed[:1]:
            raise InputError(
                f"{self._path}, sheet {title}, row {row + 1}: the formula {quoted(formula)} has no "
                "stored value. Open the workbook in a spreadsheet program and save it."
            )
        return self.read(title)

    def choose(self, wanted: str, table: str, recognise: Recognise) -> str:
        titles = {title.strip().casefold(): title for title in self.titles}
        if title := titles.get((wanted or table).strip().casefold()):
            return title
        if wanted:
            hint = suggestion(wanted, titles.values())
            raise InputError(f"{self._path}: no sheet {quoted(wanted)}. {hint}")

        def has_headers(title: str) -> bool:
            rows = self.read(title)[0][: limits.TITLE_ROWS]
            return any(recognise(cell) for row in rows for cell in row)

        candidates = list(filter(has_headers, titles.values()))
        candidates = candidates or [title for title in titles.values() if self.read(title)[0]]
        if len(candidates) > 1:
            raise InputError(
                f"{self._path}: the sheets {', '.join(candidates)} could each be '{table}'. "
                f'Choose one as "{self._path.name}#{candidates[0]}".'
            )
        return next(iter(candidates or titles.values()))

    def read(self, title: str) -> tuple[list[list[Any]], Markup]:
        if title not in self._sheets:
            markup = Markup.read(self._archive.read(self._parts[title]), self._formats)
            if markup.height > limits.ROWS or markup.height * markup.width > limits.SHEET_CELLS:
                raise InputError(
                    f"{self._path}, sheet {title}: its values span {markup.height:,} rows and "
                    f"{markup.width:,} columns, and the most is {limits.SHEET_CELLS:,} cells."
                )
            rows: list[list[Any]] = self._values.get_sheet_by_name(title).to_python(False)
            for row, column, error in markup.errors:
                rows[row][column] = error
            for row, column, shape in markup.formatted:
                rows[row][column] = _time_of_day(as_shown(rows[row][column], shape))
            self._sheets[title] = rows, markup
        return self._sheets[title]


def _time_of_day(cell: Any) -> Any:
    """A spreadsheet stores 24:00 as the first day of its calendar."""
    if isinstance(cell, datetime.date) and cell.isoformat() < "1900-01-02":
        moment = datetime.datetime.fromisoformat(cell.isoformat())
        return datetime.timedelta(days=1, hours=moment.hour, minutes=moment.minute)
    return cell
