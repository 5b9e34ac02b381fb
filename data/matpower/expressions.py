"""The arithmetic that MATPOWER files use, on numbers and matrices."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from equigrid.data import limits
from equigrid.data.errors import quoted

Matrix = NDArray[np.float64]

_TOKEN = re.compile(
    r"\s*((?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
    r"|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|[=~<>]=|\S)"
)
_CONSTANTS = {"pi": np.pi, "true": 1, "false": 0, "Inf": np.inf, "inf": np.inf}
_CONSTANTS |= {"NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    name: getattr(np, name)
    for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
_COMPARISONS = {"==": np.equal, "~=": np.not_equal, "<": np.less, ">": np.greater}
_COMPARISONS |= {"<=": np.less_equal, ">=": np.greater_equal}
_SUMS = {"+": np.add, "-": np.subtract}
_PRODUCTS = {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide}
_POWERS = {"^": np.power, ".^": np.power}


class Unsupported(Exception):
    """What is wrong with a piece of code. The reader adds the file and line."""


def split_cells(row: str) -> list[str]:
    """A matrix row's cells by MATLAB's rule: `1 -2` is two of them, and `1 - 2` is one."""
    row = re.sub(r" ?(\.?[*/^]|:) ?", r"\1", " ".join(row.split()))
    cells, depth = [""], 0
    for character in re.sub(r" ?([+-]) ", r"\1", row):
        depth += (character == "(") - (character == ")")
        if character in " ," and depth == 0:
            cells.append("")
        else:
            cells[-1] += character
    return [cell for cell in cells if cell]


class Evaluator:
    """Recursive descent over one expression at a time, with the file's variables."""

    def __init__(self) -> None:
        self.variables: dict[str, Matrix] = {}
        self._tokens: list[str] = []
        self._depth = self._cells = 0

    def value(self, code: str) -> Matrix:
        return self._whole(code, self._comparison)

    def number(self, code: str) -> float:
        value = self.value(code)
        if value.size != 1:
            raise Unsupported(f"{quoted(code)} is not a single number")
        return float(value.item())

    def assign(self, target: str, value: Matrix) -> None:
        """Carry out `name = value` or `name(rows, columns) = value`."""
        name, bracket, rest = target.partition("(")
        if not bracket:
            self.variables[name] = self._counted(value).copy()
            return
        matrix = self._variable(name.strip())
        cells = self._whole(rest, lambda: self._index(matrix))
        shape = self._counted(matrix[cells]).shape
        if value.size != 1 and value.shape != shape:
            raise Unsupported("the two sides of the assignment differ in size")
        matrix[cells] = value

    def _whole(self, code: str, rule: Callable[[], Any]) -> Any:
        if len(code) > limits.STATEMENT_CHARACTERS:
            raise Unsupported(f"an expression is longer than {limits.STATEMENT_CHARACTERS:,} signs")
        # Between square brackets a space separates entries.
        code = re.sub(r"\[([^\[\]]*)\]", lambda m: f"[{','.join(split_cells(m[1]))}]", code)
        self._tokens, self._depth = _TOKEN.findall(code.strip())[::-1], 0
        with np.errstate(all="ignore"):
            value = rule()
        if self._tokens:
            raise Unsupported(f"{quoted(code.strip())} is not a number or simple arithmetic")
        return value

    def _take(self, *options: str) -> str:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in options else ""

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise Unsupported(f"'{token}' is missing")

    def _counted(self, value: Matrix) -> Matrix:
        self._cells += value.size
        if self._cells > limits.COMPUTED_CELLS:
            raise Unsupported(f"the file computes more than {limits.COMPUTED_CELLS:,} numbers")
        return value

    def _chain(
        self, operators: dict[str, Any], first: Callable[[], Matrix], rest: Callable[[], Matrix]
    ) -> Matrix:
        left = first()
        while sign := self._take(*operators):
            right = rest()
            scalar = {"*": 1 in (left.size, right.size), "/": right.size == 1}
            scalar["^"] = left.size == right.size == 1
            if not scalar.get(sign, 1 in (left.size, right.size) or left.shape == right.shape):
                raise Unsupported(f"'{sign}' between matrices of these sizes is not supported")
            left = self._counted(operators[sign](left, right).astype(float))
        return left

    def _comparison(self) -> Matrix:
        return self._chain(_COMPARISONS, self._sum, self._sum)

    def _sum(self) -> Matrix:
        return self._chain(_SUMS, self._product, self._product)

    def _product(self) -> Matrix:
        return self._chain(_PRODUCTS, self._power, self._power)

    def _power(self) -> Matrix:
        return self._signed(lambda: self._chain(_POWERS, self._atom, self._exponent))

    def _exponent(self) -> Matrix:
        return self._signed(self._atom)

    def _signed(self, operand: Callable[[], Matrix]) -> Matrix:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise Unsupported(f"an expression is nested more than {limits.NESTING} deep")
        sign = self._take("+", "-", "~")
        value = self._counted(self._signed(operand) if sign else operand())
        self._depth -= 1
        return -value if sign == "-" else (value == 0) * 1.0 if sign == "~" else value

    def _atom(self) -> Matrix:
        token = self._tokens.pop() if self._tokens else ""
        if token == "(":
            value = self._comparison()
            self._expect(")")
            return value
        if token == "[":
            parts = [self._range()]
            while self._take(","):
                parts.append(self._range())
            self._expect("]")
            if len({len(part) for part in parts}) > 1:
                raise Unsupported("the parts of a matrix differ in height")
            return np.hstack(parts)
        if re.match(r"\.?[0-9]", token):
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token in _FUNCTIONS and token not in self.variables and self._take("("):
            value = _FUNCTIONS[token](self._comparison())
            self._expect(")")
            return value
        matrix = self._variable(token)
        return matrix[self._index(matrix)] if self._take("(") else matrix

    def _variable(self, name: str) -> Matrix:
        if name in self.variables:
            return self.variables[name]
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]], dtype=float)
        raise Unsupported(
            f"{quoted(name)} is not a number, a known variable or a supported function"
            if name
            else "the expression stops short"
        )

    def _range(self) -> Matrix:
        first = self._sum()
        if not self._take(":"):
            return first
        last = self._sum()
        ends = np.r_[first.ravel(), last.ravel()]
        if len(ends) != 2 or first.size != 1 or not np.all(np.abs(ends) <= limits.ROWS):
            raise Unsupported("a range needs a moderate number at each end")
        return self._counted(np.arange(ends[0], np.floor(ends[1]) + 1)[None, :])

    def _index(self, matrix: Matrix) -> Any:
        axes = []
        for size, closer in zip(matrix.shape, ",)", strict=True):
            chosen = np.arange(1.0, size + 1) if self._take(":") else self._range().ravel()
            if not np.all((chosen >= 1) & (chosen <= size) & (chosen == np.round(chosen))):
                raise Unsupported("an index lies outside its matrix")
            axes.append(chosen.astype(int) - 1)
            self._expect(closer)
        if len(axes[0]) * len(axes[1]) > max(matrix.size, limits.ROWS):
            raise Unsupported("an index selects more than its matrix holds")
        return np.ix_(*axes)
