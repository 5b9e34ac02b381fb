"""What an xlsx file holds beside its values: formats, errors, formulas, merged and hidden cells."""

import html
import posixpath
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from xml.etree import ElementTree

from equigrid.data.numbers import Shown
from equigrid.data.units import shows_unit

#: The built-in formats that matter: percentages, and times of day.
_BUILT_IN = {"9": "0%", "10": "0.00%"} | dict.fromkeys(("18", "19", "20", "21"), "h:mm")
_TAG = re.compile(rb"<(?:\w+:)?(c|row|col|mergeCell|f)(\s[^>]*|/?)>")
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Z]*)(\d+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)|</(?:\w+:)?c>")
_LOCAL_SIGN = re.compile(r"\[\$([^\]/-]+)-[^\]]+\]")
_LITERAL = re.compile(r'"(.*?)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[.*?\]|[_*].|([$€£¥/]|[^\W\d_eE])')


@dataclass
class Markup:
    """Rows and columns count from 0, but in `merged` from 1."""

    height: int = 0
    width: int = 0
    formatted: list[tuple[int, int, str]] = field(default_factory=list)
    errors: list[tuple[int, int, str]] = field(default_factory=list)
    uncomputed: list[tuple[int, str]] = field(default_factory=list)
    merged: list[tuple[str, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)

    @classmethod
    def read(cls, xml: bytes, formats: Mapping[str, str]) -> "Markup":
        markup, row, column, kind = cls(), -1, -1, "n"
        kinds: dict[bytes, dict[str, str]] = {}
        end_of_cells = xml.rfind(b"sheetData>")
        for tag in _TAG.finditer(xml):
            name, text = tag.groups()
            if address := _ADDRESS.search(text):
                text, row = text[: address.start()] + text[address.end() + 1 :], int(address[2]) - 1
            if text not in kinds:
                kinds[text] = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", text.decode()))
            attributes = kinds[text]
            if name == b"c":
                column = _column(address[1]) if address else column + 1
                kind, style = attributes.get("t", "n"), attributes.get("s", "0")
                if text.endswith(b"/"):
                    continue
                if kind == "e" and (error := _value(xml, tag)):
                    markup.errors.append((row, column, error.decode()))
                elif kind == "n" and style in formats and _value(xml, tag):
                    markup.formatted.append((row, column, formats[style]))
                is_outside = row >= markup.height or column >= markup.width
                if is_outside and (kind != "n" or _value(xml, tag)):
                    markup.height = max(markup.height, row + 1)
                    markup.width = max(markup.width, column + 1)
            elif name == b"row":
                row, column = row + (address is None), -1
                if attributes.get("hidden") in ("1", "true"):
                    markup.hidden_rows.add(row)
            elif name == b"f":
                if kind == "n" and tag.start() < end_of_cells and not _value(xml, tag):
                    formula = xml[tag.end() : xml.index(b"<", tag.end())].decode()
                    markup.uncomputed.append((row, "=" + html.unescape(formula)))
            elif name == b"mergeCell":
                rows = re.findall(r"\d+", attributes["ref"])
                markup.merged.append((attributes["ref"], int(rows[0]), int(rows[-1])))
            elif attributes.get("hidden") in ("1", "true") and "min" in attributes:
                first, last = int(attributes["min"]), int(attributes["max"])
                markup.hidden_columns.append(range(first - 1, last))
        return markup

    def hides_column(self, column: int) -> bool:
        return any(column in span for span in self.hidden_columns)


def _value(xml: bytes, tag: re.Match[bytes]) -> bytes | None:
    found = _VALUE.search(xml, tag.end())
    return found[1] if found else None


@cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file in the archive for each worksheet's title."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:]
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {
        sheet.attrib["name"]: targets[link]
        for sheet in sheets
        for key, link in sheet.attrib.items()
        if key.endswith("}id") and link in targets
    }


def number_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the number of a style, each format that changes what its cell means."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    codes = _BUILT_IN | {each.attrib["numFmtId"]: each.attrib["formatCode"] for each in own}
    used = (codes.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf"))
    shapes = {str(k): code.split(";")[0] for k, code in enumerate(used)}
    return {
        k: shape for k, shape in shapes.items() if re.fullmatch("00+", shape) or _shown(shape)[0]
    }


def as_shown(value: Any, shape: str) -> Any:
    """A format can carry meaning: 7 shown as 007 is a name, and 5 shown as 5 kW has a unit."""
    if type(value) not in (int, float):
        return value
    if re.fullmatch("00+", shape):
        return str(int(value)).zfill(len(shape)) if value == int(value) else value
    unit, scale = _shown(shape)
    if scale < 1 and not shows_unit(unit):  # 5000 shown as 5 k is still 5000
        return value
    shown = Shown(value * scale)
    shown.unit = unit
    return shown


@cache
def _shown(shape: str) -> tuple[str, float]:
    """The words that a format puts beside a number, and what it multiplies the number by."""
    shape = re.sub(r'(?i)general(?=(?:[^"]*"[^"]*")*[^"]*$)', "0", shape)
    # What a format gives with a locale, as [$R-1C09], is a currency's sign even if not a known one.
    shape = _LOCAL_SIGN.sub(
        lambda sign: sign[0] if shows_unit(sign[1].upper()) else "[$currency]", shape
    )
    digits = _LITERAL.sub("", shape).strip()
    if "%" in digits:
        return "%", 100.0
    words = "".join("".join(parts) for parts in _LITERAL.findall(shape)).strip(" ()+-")
    thousands = len(digits) - len(digits.rstrip(","))
    return words if re.search(r"[^\W\d]|[$€£¥%¢°]", words) else "", 1000.0**-thousands
