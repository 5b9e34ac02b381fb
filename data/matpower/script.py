"""A MATPOWER file's statements -> its matrices, with the line that each row stands on."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from equigrid.data import limits
from equigrid.data.errors import InputError, quoted
from equigrid.data.matpower.expressions import Evaluator, Matrix, Unsupported, split_cells
from equigrid.data.text import read_text

_JOIN = "\x1f"  # a line break after '...': white space that still counts as a line
_NOISE = re.compile(r"%.*|#.*|\.\.\..*\n?|'[^'\n]*'|\"[^\"\n]*\"")
_BREAK, _BRACKET = re.compile(r"[;,\n()\[\]{}]"), re.compile(r"[()\[\]{}]")
_NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
_ASSIGNMENT = re.compile(rf"({_NAME}(?:\s*+\([^=]*\))?)\s*+=(?!=)\s*+(.*)", re.DOTALL)


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: first + k for k, name in enumerate(names.split())}


# What MATPOWER's idx_ functions return, in order.
_COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}


@dataclass
class _Script:
    path: Path
    evaluator: Evaluator = field(default_factory=Evaluator)
    lines: dict[str, list[int]] = field(default_factory=dict)
    line: int = 1
    struct: str = "mpc."
    branches: list[bool] = field(default_factory=list)  # whether each open `if` is being run

    def run(self, text: str) -> None:
        for count, code in enumerate(self._statements(_without_comments(text))):
            if count >= limits.STATEMENTS or len(self.branches) > limits.NESTING:
                raise Unsupported("the file has too many statements, or nests them too deeply")
            if code == "return" and all(self.branches):
                return
            if not self._control(code, first=count == 0) and all(self.branches):
                self._statement(code)
        if self.branches:
            raise Unsupported("the file ends inside an 'if'; it may be truncated")

    def _statements(self, text: str) -> Iterator[str]:
        position, line = 0, 1
        while (start := re.compile(r"[^\s;,]").search(text, position)) is not None:
            begin, depth = start.start(), 0
            line += text.count("\n", position, begin) + text.count(_JOIN, position, begin)
            self.line, position = line, begin
            while mark := (_BRACKET if depth else _BREAK).search(text, position):
                if mark[0] in ";,\n":
                    break
                depth += 1 if mark[0] in "([{" else -1
                position = mark.end()
                if depth < 0:
                    raise Unsupported(f"'{mark[0]}' closes nothing")
            if depth:
                opening = quoted(text[begin : begin + 80].split("\n")[0].strip())
                raise Unsupported(f"{opening} is never closed; the file may be truncated")
            position = mark.start() if mark else len(text)
            code = text[begin:position]
            line += code.count("\n") + code.count(_JOIN)
            yield code.rstrip()

    def _control(self, code: str, first: bool) -> bool:
        word = re.match(r"\w*", code)[0]  # type: ignore[index]
        if word == "function" and first:
            output = re.match(r"function[\s\[]++(\w++)[\s\]]*+=", code)
            self.struct = f"{output[1]}." if output else ""
        elif word == "if":
            self.branches.append(all(self.branches) and self.evaluator.number(code[2:]) != 0)
        elif code == "else" and self.branches:
            self.branches[-1] = not self.branches[-1]
        elif code in ("end", "endif", "endfunction"):
            del self.branches[-1:]
        elif word in ("for", "while", "switch", "try", "elseif", "else", "function"):
            raise Unsupported(f"'{word}' is not supported; grid files are read, never run")
        else:
            return False
        return True

    def _statement(self, code: str) -> None:
        if code == "define_constants":
            for columns in _COLUMN_NAMES.values():
                self._define(list(columns), columns)
        elif (call := re.fullmatch(r"\[([\w\s,~]*+)\]\s*+=\s*+(\w+)(?:\(\))?", code)) and (
            call[2] in _COLUMN_NAMES
        ):
            self._define(call[1].replace(",", " ").split(), _COLUMN_NAMES[call[2]])
        elif assignment := _ASSIGNMENT.fullmatch(code):
            self._assign(assignment[1], assignment[2], code[: assignment.start(2)].count(_JOIN))
        else:
            raise Unsupported(f"{quoted(code)} is not supported; grid files are read, never run")

    def _define(self, names: list[str], columns: dict[str, int]) -> None:
        for name, number in zip(names, columns.values(), strict=False):
            self.evaluator.variables[name] = np.array([[float(number)]])

    def _assign(self, target: str, code: str, lines_before: int) -> None:
        if "(" not in target:
            self.lines.pop(target, None)
            if re.fullmatch(r"'+|\{.*\}", code, re.DOTALL):  # text plays no part in a dispatch
                self.evaluator.variables.pop(target, None)
                return
        if code[:1] == "[" and code[-1] == "]" and code.count("[") == 1:
            self.line += lines_before
            value, lines = self._matrix(code[1:-1], ragged=target.endswith("gencost"))
            if "(" not in target:
                self.lines[target] = lines
        else:
            value = self.evaluator.value(code)
        self.evaluator.assign(target, value)

    def _matrix(self, body: str, ragged: bool) -> tuple[Matrix, list[int]]:
        if body.count("\n") > 2 * limits.ROWS or body.count(";") > limits.ROWS:
            raise Unsupported(f"a matrix has more than {limits.ROWS:,} rows")
        if plain := _plain_matrix(body):
            return plain[0], [self.line + offset for offset in plain[1]]
        rows, lines, first = [], [], self.line
        for text in body.split("\n"):
            for part in text.split(";"):
                if row := self._row(part):
                    rows.append(row)
                    lines.append(self.line)
            self.line += 1 + text.count(_JOIN)
        widths = np.array([len(row) for row in rows], dtype=int)
        if len(set(widths.tolist())) > 1:
            usual = int(np.bincount(widths).argmax())
            if not ragged or widths.max() > limits.COLUMNS:
                odd = int(np.argmax(widths != usual))
                self.line = lines[odd]
                raise Unsupported(f"this row has {widths[odd]} numbers where others have {usual}")
            rows = [row + [np.nan] * (int(widths.max()) - len(row)) for row in rows]
        self.line = first
        return np.array(rows, dtype=float).reshape(len(rows), -1 if rows else 0), lines

    def _row(self, text: str) -> list[float]:
        try:
            if "_" not in text:  # which Python would take for a digit separator
                return list(map(float, text.replace(",", " ").split()))
        except ValueError:
            pass
        if len(text) > limits.STATEMENT_CHARACTERS:
            raise Unsupported(f"a row is longer than {limits.STATEMENT_CHARACTERS:,} signs")
        return [self._cell(cell) for cell in split_cells(text)]

    def _cell(self, code: str) -> float:
        plain = re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", code)
        return float(code) if plain else self.evaluator.number(code)


def _plain_matrix(body: str) -> tuple[Matrix, list[int]] | None:
    """Read the usual layout, one row of plain numbers a line, at NumPy's speed."""
    lines = body.split("\n")
    offsets = [k for k, line in enumerate(lines) if line and not line.isspace()]
    if not offsets or _JOIN in body or re.search(r";[ \t]*[^ \t\n]", body):
        return None
    try:
        rows = [lines[k].replace(";", "") for k in offsets]
        values = np.loadtxt(rows, ndmin=2, comments=None) if all(map(str.strip, rows)) else None
    except ValueError:
        return None
    return None if values is None else (values, offsets)


def _without_comments(text: str) -> str:
    """Comments go and strings are emptied. Every line keeps its number."""
    text = text.replace(_JOIN, " ")
    if "%{" in text:
        lines, depth = text.split("\n"), 0
        for number, line in enumerate(lines):
            depth += line.strip() == "%{"
            if depth:
                lines[number] = ""
                depth -= line.strip() == "%}"
        text = "\n".join(lines)
    replacement = {"%": "", "#": "", ".": _JOIN, "'": "''", '"': "''"}
    return _NOISE.sub(lambda noise: replacement[noise[0][0]], text)


def read_matrices(path: Path) -> tuple[dict[str, Matrix], dict[str, list[int]]]:
    """The numeric fields of the case by name, and the lines of those written out as matrices."""
    script = _Script(path)
    text, _ = read_text(path, has_names=False)
    try:
        script.run(text)
    except Unsupported as error:
        raise InputError(f"{path}, line {script.line}: {error}.") from None
    prefix = script.struct
    variables = script.evaluator.variables
    return (
        {name.removeprefix(prefix): v for name, v in variables.items() if name.startswith(prefix)},
        {
            name.removeprefix(prefix): v
            for name, v in script.lines.items()
            if name.startswith(prefix)
        },
    )
