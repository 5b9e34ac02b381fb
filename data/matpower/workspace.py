"""The variables of a MATPOWER file, and what each kind of assignment does to them."""

import re

import numpy as np

from equigrid.data import limits
from equigrid.data.errors import quoted
from equigrid.data.matpower import arrays
from equigrid.data.matpower.arrays import Matrix
from equigrid.data.matpower.column_names import DCLINE_COLUMNS
from equigrid.data.matpower.expressions import Evaluator, unknown
from equigrid.data.matpower.functions import FUNCTIONS
from equigrid.data.matpower.literals import read_literal
from equigrid.data.matpower.source import NAME, TEXT, Unsupported, ends_value, line_breaks, tokens

#: The fields from which a dispatch is made.
NEEDED = ("baseMVA", "bus", "gen", "branch", "gencost")
# Functions that change nothing, and whose values are of no use to a dispatch.
_INERT = re.compile("cell|cellstr|char|num2cell|num2str|sprintf|strcat|struct|sparse|speye")
_INNERMOST = re.compile(r"\[([^\[\]]*+)\]")
_TEXT, _NAME = re.compile(TEXT), re.compile(rf"(?<![\w.]){NAME}")
_EMPTY = re.compile(r"\[\s*+\]|\{\s*+\}|struct(\(\))?")


class Workspace(Evaluator):
    """Text, cell arrays and the like stay unread. That is an error once a number hangs on them."""

    def __init__(self) -> None:
        super().__init__()
        self.prefix = "mpc."  # of the case's fields
        #: The line on which each row of a needed matrix was written.
        self.lines: dict[str, list[int]] = {}
        self._padded: dict[int, str] = {}  # lines whose index added a row that starts with 0
        self._structs: set[str] = set()

    def assign(self, name: str, index: str, code: str, line: int) -> None:
        """Carry out `name index = code`, where `index` is empty or like `(3, :)`."""
        if not index and (code in self._structs or code == "idx_dcline"):
            self._copy_struct(name, code, line)
        elif not index and _EMPTY.fullmatch(code):
            self.store(name, np.zeros((0, 0)), line)
        elif not self._is_needed(name) and self._is_beyond_numbers(name, index, code):
            if not re.fullmatch(r"\{[^{}]*+\}'?|\[[^()\[\]]*+\]'?", code):
                self.require_inert(f"x{index}", known="x")
                self.require_inert(code)
            self._forget(name)
            self.unread[name] = line
        elif index:
            self._assign_part(name, index, code, line)
        elif f"{name}." == self.prefix:
            self.value(code)
            raise Unsupported(f"{name} must stay a struct, but is given a matrix")
        else:
            value, lines = self._read(code, line, ragged=name.endswith("gencost"))
            self.store(name, value, line, lines)

    def store(self, name: str, value: Matrix, line: int, lines: list[int] | None = None) -> None:
        """A row that the matrix already had keeps its line."""
        old, old_lines = self.variables.get(name), self.lines.get(name)
        self._forget(name)
        self.variables[name] = value = self.counted(value).copy()
        if name.startswith(self.prefix) and name.removeprefix(self.prefix) in NEEDED:
            lines = lines or [line] * len(value)
            if old is not None and old_lines:
                seen = dict(zip(map(np.ndarray.tobytes, old), old_lines, strict=True))
                lines = [seen.get(row.tobytes(), k) for row, k in zip(value, lines, strict=True)]
            self.lines[name] = lines

    def require_inert(self, code: str, known: str = "") -> None:
        """Code that is not evaluated must not be able to change anything."""
        if len(code) > limits.STATEMENT_CHARACTERS:
            code = re.sub(rf"{TEXT}\s*+[;,\n]", "", code)
        words = tokens(code)
        tables = (self.variables, self.unread, self._structs, FUNCTIONS, (known, "end"))
        for before, word in zip(["(", *words], words, strict=False):
            if word == "=" or (_TEXT.fullmatch(word) and ends_value(before)):
                raise Unsupported(f"{quoted(code)} cannot be read")
            is_name = before != "." and word[0].isalpha() and not _INERT.fullmatch(word)
            if is_name and not any(word in table for table in tables):
                raise unknown(word)

    def require_filled_rows(self) -> None:
        """MATLAB adds rows of zeros up to a mistyped index. Say so, since the rows cannot."""
        for line, name in self._padded.items():
            first = self.variables.get(name, np.zeros((0, 0)))[:, :1].ravel()
            if len(first) and (blank := (first == 0) & np.equal(self.lines[name], line)).any():
                raise Unsupported(
                    f"an index lies outside {name}, and the row {np.argmax(blank) + 1} that it "
                    "adds is never filled in",
                    line,
                )

    def _is_needed(self, name: str) -> bool:
        return any(f"{self.prefix}{field}.".startswith(f"{name}.") for field in NEEDED)

    def _is_beyond_numbers(self, name: str, index: str, code: str) -> bool:
        if index and (name in self.unread or re.search(r"\{|\)\s*\.", index)):
            return True
        if "{" in code or _TEXT.search(code):
            return True
        names = set(_NAME.findall(index + " " + code)) - self.variables.keys()
        return any(word in self.unread or _INERT.fullmatch(word) for word in names)

    def _forget(self, name: str) -> None:
        """Make way for a new value, in place of a variable or of a whole struct."""
        parent = name
        while parent := parent.rpartition(".")[0]:
            if parent in self.variables and self.variables.pop(parent).size:
                raise Unsupported(f"{parent} is a matrix, which has no fields")
            self._structs.add(parent)
        for old in [name, *self._fields(name)]:
            self._structs.discard(old)
            for table in (self.variables, self.unread, self.lines):
                table.pop(old, None)

    def _fields(self, name: str) -> list[str]:
        names = (*self.variables, *self.unread, *self._structs) if name in self._structs else ()
        return [field for field in names if field.startswith(f"{name}.")]

    def _copy_struct(self, name: str, original: str, line: int) -> None:
        fields = {field.removeprefix(original): field for field in self._fields(original)}
        values = {part: self.variables.get(field) for part, field in fields.items()}
        lines = {part: self.lines.get(field) for part, field in fields.items()}
        unread = [part for part, field in fields.items() if field in self.unread]
        if original == "idx_dcline":
            values = {f".{column}": arrays.scalar(k) for column, k in DCLINE_COLUMNS.items()}
        if len(self.variables) + len(self.unread) + len(values) > limits.STATEMENTS:
            raise Unsupported("the file has too many variables")
        self._forget(name)
        for part, value in values.items():
            if value is not None:
                self.store(name + part, value, line, lines.get(part))
        for part in unread:
            self._forget(name + part)
            self.unread[name + part] = line

    def _assign_part(self, name: str, index: str, code: str, line: int) -> None:
        if name in self._structs or not index.startswith("("):
            raise Unsupported(f"{quoted(name + index)} is not a part of a matrix")
        if re.fullmatch(r"\[\s*\]", code):
            matrix = self.value(name)
            self.store(name, arrays.without(matrix, self.subscripts(matrix, index)), line)
            return
        value, _ = self._read(code, line)
        if name not in self.variables:
            self.store(name, np.zeros((0, 0), value.dtype), line)
        old = self.variables[name]
        subscripts = self.subscripts(old, index)
        self.variables[name] = new = arrays.assigned(old, subscripts, value)
        self.counted(arrays.picked(new, subscripts) if new is old and value.size == 1 else value)
        if new is not old and name in self.lines:
            self.lines[name] = self.lines[name] + [line] * (len(new) - len(old))
            if not new[len(old) :, :1].all():
                self._padded[line] = name
        if new is not old:
            self.counted(new)

    def _read(self, code: str, line: int, ragged: bool = False) -> tuple[Matrix, list[int] | None]:
        if code[:1] == "[" and code[-1] == "]" and code.count("[") == 1:
            return read_literal(code[1:-1], line, self, ragged)
        # Long matrices are read apart, so that they do not count towards an expression's length.
        names: list[str] = []
        position = 0

        def set_aside(literal: re.Match[str]) -> str:
            nonlocal line, position
            if "end" in literal[1] or ("\n" not in literal[1] and len(literal[1]) < 200):
                return literal[0]
            line, position = line + line_breaks(code[position : literal.start()]), literal.start()
            names.append(f"matrix__{len(names) + 1}")
            self.variables[names[-1]] = read_literal(literal[1], line, self)[0]
            return f"({names[-1]})"

        value = self.value(_INNERMOST.sub(set_aside, code))
        for name in names:
            del self.variables[name]
        return value, None
