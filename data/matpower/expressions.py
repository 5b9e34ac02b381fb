"""The value of one MATLAB expression, given the file's variables."""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from equigrid.data import limits
from equigrid.data.errors import quoted
from equigrid.data.matpower import arrays
from equigrid.data.matpower.arrays import Matrix, Subscripts
from equigrid.data.matpower.column_names import COLUMN_NAMES
from equigrid.data.matpower.functions import FUNCTIONS, OPERATORS
from equigrid.data.matpower.source import Unsupported, tokens

T = TypeVar("T")

# From the loosest to the tightest. Signs, and then powers and transposes, bind tighter still.
_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")
_LEVEL = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_NUMBER = re.compile(r"\.?[0-9]")


class Evaluator:
    """A struct's fields are variables with dots in their names."""

    def __init__(self) -> None:
        self.variables: dict[str, Matrix] = {}
        #: Variables that hold something other than numbers, each with the line that set it.
        self.unread: dict[str, int] = {}
        self._tokens: list[str] = []  # in reverse, so that the next one is the last
        self._ends: list[int] = []  # what `end` stands for in each open index
        self._depth = self._cells = 0

    def value(self, code: str) -> Matrix:
        return self._whole(code, self._expression)

    def subscripts(self, matrix: Matrix, code: str) -> Subscripts:
        """`code` is an index into `matrix`, with its brackets."""
        return self._whole(code[1:], lambda: self._subscripts(matrix))

    def counted(self, value: Matrix) -> Matrix:
        self._cells += value.size
        if self._cells > limits.COMPUTED_CELLS:
            raise Unsupported(f"the file computes more than {limits.COMPUTED_CELLS:,} numbers")
        return value

    def _whole(self, code: str, rule: Callable[[], T]) -> T:
        if len(code) > limits.STATEMENT_CHARACTERS:
            raise Unsupported(f"an expression is longer than {limits.STATEMENT_CHARACTERS:,} signs")
        self._tokens, self._ends, self._depth = ["", *reversed(tokens(code))], [], 0
        with np.errstate(all="ignore"):
            value = rule()
        if self._tokens[-1]:
            raise Unsupported(f"{quoted(code.strip())} is not a number or simple arithmetic")
        return value

    def _take(self, *options: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in options else ""

    def _expect(self, token: str) -> None:
        if not self._take(token):
            before = f" before {quoted(self._tokens[-1])}" if self._tokens[-1] else ""
            raise Unsupported(f"'{token}' is missing{before}")

    def _expression(self, loosest: int = 0) -> Matrix:
        left = self._signed(self._power)
        while (level := _LEVEL.get(self._tokens[-1], -1)) >= loosest:
            sign, right = self._tokens.pop(), self._expression(level + 1)
            if sign != ":":
                left = OPERATORS[sign](left, right)
            elif self._take(":"):
                left = arrays.colon(*map(arrays.number, (left, right, self._expression(level + 1))))
            else:
                left = arrays.colon(arrays.number(left), 1, arrays.number(right))
            self.counted(left)
        return left

    def _signed(self, operand: Callable[[], Matrix]) -> Matrix:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise Unsupported(f"an expression is nested more than {limits.NESTING} deep")
        if sign := self._take("+", "-", "~", "!"):
            value = self._signed(operand)
            value = ~arrays.truth(value) if sign in "~!" else value * float(f"{sign}1")
        else:
            value = operand()
        self._depth -= 1
        return self.counted(value)

    def _power(self) -> Matrix:
        value = self._atom()
        while sign := self._take("^", ".^", "'", ".'"):
            if sign.endswith("'"):
                value = value.T
            else:
                value = self.counted(OPERATORS[sign](value, self._signed(self._atom)))
        return value

    def _atom(self) -> Matrix:
        if not self._tokens[-1]:
            raise Unsupported("the expression stops short")
        token = self._tokens.pop()
        if _NUMBER.match(token):
            return arrays.scalar(_number(token))
        if token == "(":
            value = self._expression()
            self._expect(")")
            return value
        if token == "[":
            return self._matrix()
        if token == "end" and self._ends:
            return arrays.scalar(self._ends[-1])
        if token in self.variables:
            matrix = self.variables[token]
            return arrays.picked(matrix, self._subscripts(matrix)) if self._take("(") else matrix
        if token in self.unread:
            raise Unsupported(f"{token} is not a matrix of numbers since line {self.unread[token]}")
        if token in FUNCTIONS:
            return self._call(token)
        if token.startswith("'") and len(token) > 1:
            raise Unsupported("there is text where a number is needed")
        raise unknown(token)

    def _matrix(self) -> Matrix:
        rows: list[list[Matrix]] = [[]]
        while not self._take("]"):
            if self._take(";"):
                rows.append([])
                continue
            if _NUMBER.match(self._tokens[-1]) and self._tokens[-2] == ",":  # most entries
                rows[-1].append(np.array(_number(self._tokens.pop()), ndmin=2))
            else:
                rows[-1].append(self._expression())
            if not self._take(",") and self._tokens[-1] != ";":
                self._expect("]")
                break
        return arrays.joined([arrays.joined(row, 1) for row in rows if row], 0)

    def _call(self, name: str) -> Matrix:
        arguments = []
        if self._take("(") and not self._take(")"):
            arguments.append(self._expression())
            while self._take(","):
                arguments.append(self._expression())
            self._expect(")")
        try:
            return FUNCTIONS[name](*arguments)
        except (TypeError, ValueError, OverflowError):
            raise Unsupported(f"'{name}' is not supported with these arguments") from None

    def _subscripts(self, matrix: Matrix) -> Subscripts:
        sizes = matrix.shape if self._comma_follows() else (matrix.size,)
        subscripts: list[Matrix | None] = []
        for size, closer in zip(sizes, ",)"[-len(sizes) :], strict=True):
            self._ends.append(size)
            subscripts.append(None if self._take(":") else self._expression())
            self._ends.pop()
            self._expect(closer)
        return subscripts

    def _comma_follows(self) -> bool:
        """Whether the index that has just opened has a second subscript."""
        depth = 0
        for token in reversed(self._tokens):
            depth += (token in ("(", "[")) - (token in (")", "]"))
            if depth < 0 or (depth == 0 and token == ","):
                break
        return token == ","


def unknown(name: str) -> Unsupported:
    if any(name in columns for columns in COLUMN_NAMES.values()):
        return Unsupported(f"{name} is not defined yet; put define_constants above this line")
    return Unsupported(f"{quoted(name)} is not a number, a known variable or a supported function")


def _number(token: str) -> float:
    return float(token.lower().replace("d", "e"))
