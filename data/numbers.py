"""Numbers as people type them: decimal commas, thousands separators, a unit after them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from equigrid.data.errors import quoted
from equigrid.data.options import advice
from equigrid.data.units import conversion, money_in

#: What exports write in place of a value.
NO_VALUE = frozenset(("-", "--", "\u2013", "n/a", "n/e", "na", "n.a.", "nan", "null", "#n/a", "nd"))

_CELL = re.compile(
    r"(?P<sign>[+-]?)(?P<symbol>[$€£]?) ?(?P<inner_sign>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,']| (?=[0-9]))*)(?P<exponent>[eE][+-]?[0-9]+)? *(?P<unit>.*)"
)
_TIDY = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TIDY |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_SHAPE = str.maketrans("23456789", "11111111")


class UnknownStep(ValueError):
    """A unit that converts only by the length of a period, which nothing gives."""


class Shown(float):
    """A spreadsheet's number, with the unit that its cell's format shows beside it."""

    unit: str


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands} '])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    return re.compile(rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+")


_SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _split(text: str) -> re.Match[str] | None:
    return _CELL.fullmatch(text.translate(_TIDY).strip()) if len(text) < 200 else None


def _marks(digits: str) -> list[str]:
    """The decimal marks under which these digits are a number."""
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]


def _shapes(cells: Iterable[str]) -> set[str]:
    """The cells with 1 for each digit but 0. A long column has few, and they parse alike."""
    return set("\0".join(cells).translate(_SHAPE).split("\0"))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about."""
    found = set()
    for cell in _shapes(cells):
        if (parts := _split(cell)) and len(marks := _marks(parts["digits"])) == 1:
            found.add(marks[0])
    return found


def spread_if_grouped(cells: Iterable[str]) -> float:
    """The column's spread if 1.020 is a thousand and twenty, over its spread with a decimal point.

    It is tiny for 1.020 beside 980, 1 where all numbers have such a point, and infinite for none.
    """
    found = [parts["digits"] for cell in set(cells) if (parts := _split(cell))]
    found = [digits for digits in found if re.fullmatch(r"[1-9]\d*(\.\d{3})?", digits)]
    if not any("." in digits for digits in found):
        return np.inf
    small, large = ([float(digits.replace(".", mark)) for digits in found] for mark in (".", ""))
    return max(large) / min(large) / (max(small) / min(small))


@dataclass
class NumberReader:
    """Reads the numbers of one column or option, and remembers the currencies that they name.

    `decimal` settles 1.234 and 1,234. Without it the first has a decimal point, unless
    `doubt_points`, and the second is refused.
    """

    decimal: str | None = None
    doubt_points: bool = False
    currencies: set[str] = field(default_factory=set)
    #: The unit that the column's header gives.
    header: str = ""
    #: Whether the words of NO_VALUE count as empty cells.
    has_gaps: bool = False
    #: As in Number, with the length of a period in hours, and whether a unit has needed it.
    by_step: int = 0
    hours: float | None = None
    used_step: bool = False

    def factor(self, written: str, expected: str) -> float:
        try:
            factor, currency = conversion(written, expected)
        except ValueError as error:
            if not self.by_step:
                raise
            try:
                factor, currency = conversion(written, expected + "/*"[self.by_step > 0] + "h")
            except ValueError:
                raise error from None
            factor *= self._step(written) ** -self.by_step
        if currency:
            self.currencies.add(currency)
        return factor

    def _step(self, written: str) -> float:
        if self.hours is None and self.by_step > 0:
            raise UnknownStep(
                f"{quoted(written)} is energy, and no times show how long a period is. Add "
                "period_hours = 1 to the case, with the length in hours"
            )
        self.used_step = True
        return self.hours or 1.0

    def plain(self, cells: Sequence[Any]) -> NDArray[np.float64] | None:
        """A whole column at once, if each cell is empty or a bare number beyond doubt."""
        kinds = set(map(type, cells))
        if kinds != {str}:
            return np.array(cells, float) if kinds == {float} else None
        mark = self.decimal or "."
        bare = re.compile(rf" *(?:-?(?:{_SPELLINGS[mark].pattern})(?:[eE][+-]?[0-9]+)?)? *")
        doubtful = set() if self.decimal else {",", "."} if self.doubt_points else {","}
        if not all(bare.fullmatch(shape) and not doubtful & set(shape) for shape in _shapes(cells)):
            return None
        tidy = str.maketrans(mark, ".", " '" + ".,".replace(mark, ""))
        texts = "\0".join(cells).translate(tidy).split("\0")
        return (
            np.array([text or "nan" for text in texts], float) if len(texts) == len(cells) else None
        )

    def in_unit(self, value: float, written: str, unit: str, header_factor: float) -> float:
        """A value with a unit of its own, which takes the place of the header's."""
        if unit.startswith("currency") and "/" not in written and " per " not in written:
            return value * header_factor * self.factor(written, "currency") / money_in(self.header)
        return value * self.factor(written, unit)

    def read(self, text: str, unit: str, header_factor: float = 1.0) -> float:
        """The value in `unit`. Raises ValueError with the cause."""
        if text.strip().lower().lstrip("+-") in ("inf", "infinity"):
            return float(text)
        parts = _split(text)
        marks = _marks(parts["digits"]) if parts else []
        if parts is None or not marks or (parts["sign"] and parts["inner_sign"]):
            raise ValueError(f"{quoted(text)} is not a number")
        mark = self._choose(marks, parts["digits"], text)
        digits = re.sub(rf"[^0-9{mark}]", "", parts["digits"]).replace(",", ".")
        value = float(parts["sign"] + parts["inner_sign"] + digits + (parts["exponent"] or ""))
        written = (parts["symbol"] + parts["unit"]).strip()
        if not written:
            return value * header_factor
        try:
            return self.in_unit(value, written, unit, header_factor)
        except UnknownStep:
            raise
        except ValueError:
            raise ValueError(f"{quoted(text)} is not a number" + (unit and f" in {unit}")) from None

    def _choose(self, marks: list[str], digits: str, text: str) -> str:
        if self.decimal in marks:
            return str(self.decimal)
        if self.decimal:
            raise ValueError(
                f"{quoted(text)} is not a number with the decimal mark '{self.decimal}'"
            )
        if len(marks) == 1 or ("," not in digits and not (self.doubt_points and "." in digits)):
            return marks[0]
        whole, fraction = re.sub("[.,]", "", digits), digits.replace(",", ".")
        line = advice('decimal = ","')
        raise ValueError(
            f"{quoted(text)} could mean {whole} or {fraction}. Write {whole} or {fraction}0, or "
            f'{line} or with decimal = "."'
        )
