"""Numbers as people type them: decimal commas, thousands separators, a unit after them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from equigrid.data.errors import quoted
from equigrid.data.units import conversion

_CELL = re.compile(
    r"(?P<sign>[+-]?)(?P<symbol>[$€£]?) ?(?P<inner_sign>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,']| (?=[0-9]))*)(?P<exponent>[eE][+-]?[0-9]+)? *(?P<unit>.*)"
)
_TIDY = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands} '])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    return re.compile(rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+")


_SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _split(text: str) -> re.Match[str] | None:
    return _CELL.fullmatch(text.translate(_TIDY).strip()) if len(text) < 200 else None


def _marks(digits: str) -> list[str]:
    """The decimal marks under which these digits are a number."""
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about."""
    found = set()
    for cell in set(cells):
        if (parts := _split(cell)) and len(marks := _marks(parts["digits"])) == 1:
            found.add(marks[0])
    return found


@dataclass
class NumberReader:
    """Reads the numbers of one file or option, and remembers the currencies that they name.

    `decimal` settles 1.234 and 1,234. Without it the first has a decimal point, unless
    `doubt_points`, and the second is refused.
    """

    decimal: str | None = None
    doubt_points: bool = False
    currencies: set[str] = field(default_factory=set)

    def factor(self, written: str, expected: str) -> float:
        factor, currency = conversion(written, expected)
        if currency:
            self.currencies.add(currency)
        return factor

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
            if unit.startswith("currency") and "/" not in written:
                return value * header_factor * self.factor(written, "currency")
            return value * self.factor(written, unit)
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
        raise ValueError(
            f"{quoted(text)} could mean {whole} or {fraction}. Write {whole} or {fraction}0, or "
            'give the table as {file = "...", decimal = ","} or with decimal = "."'
        )
