"""Many copies of one Pyomo model, such as the hours of a year, from a single compilation.

The copies differ in the values of some mutable parameters. A variable of each copy may stand for
another of the copy before, which ties them into a chain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.programs.compiler import Compiled, Structure
from equigrid.solvers.programs.numbers import Numbers
from equigrid.solvers.programs.program import Indices, Program, Sparse, Vector, sum_of, symmetric
from equigrid.solvers.solution import Solution
from equigrid.solvers.solving.attempts import solve_program


@dataclass(frozen=True)
class Tie:
    """`before` is the previous copy's `after`. In the first copy it keeps its own bounds, or,
    if `cyclic`, is the last copy's `after`."""

    before: Any
    after: Any
    cyclic: bool = False


@dataclass(frozen=True)
class Layout:
    """Where the copies stand in one program. A solution's arrays get a row for each copy."""

    one: Compiled
    column: Indices
    row: Indices

    def columns(self, variable: Any) -> Indices:
        return self.column[:, self.one.columns(variable)]

    def rows(self, constraint: Any) -> Indices:
        return self.row[:, self.one.rows(constraint)]


class Copies:
    """`series` gives each varying parameter a row of values for each copy, and the objective is
    the sum of the copies' own, each times its weight."""

    def __init__(
        self, model: Any, series: Sequence[tuple[Any, Vector]], weights: Vector, ties: Sequence[Tie]
    ) -> None:
        one = self._one = Compiled(Structure(model))
        if (program := one.program()).products or program.integer.any() or one.sense < 0:
            raise SolverError("Only a continuous minimisation with linear constraints is copied.")
        self._weights, self._size = weights, (program.rows, program.columns)
        varying: dict[int, Vector] = {}
        for parameter, values in series:
            entries = list(parameter.values())
            differing = np.flatnonzero(np.any(values != values[:1], axis=0))
            varying |= {id(entries[k]): values[:, k] for k in differing}
        bounds = [(v.value, v.value) if v.fixed else (v.lower, v.upper) for v in one.variables]
        numbers = {
            "lower": Numbers([-np.inf if low is None else low for low, _ in bounds]),
            "upper": Numbers([np.inf if high is None else high for _, high in bounds]),
            "row_lower": one.row_lower,
            "row_upper": one.row_upper,
            "constants": one.bodies.constants,
            "entries": one.bodies.linear,
            "slopes": one.objective.linear,
            "squares": one.objective.quadratic,
            "offset": one.objective.constants,
        }
        self._numbers = {name: each.over(varying, len(weights)) for name, each in numbers.items()}
        self._before, self._after = (
            np.array([one.columns(getattr(tie, end))[0] for tie in ties], dtype=int)
            for end in ("before", "after")
        )
        self._cyclic = np.array([tie.cyclic for tie in ties], dtype=bool)
        self._shapes: dict[int, tuple[Layout, Sparse]] = {}

    def solve(
        self,
        copies: range,
        options: Options,
        start: Vector | None = None,
        previous: Solution | None = None,
    ) -> Solution:
        """`start` holds the first copy's `before` variables. `previous` lends its basis."""
        layout, program = self._program(copies, start)
        alike = previous is not None and previous.compiled is layout
        outcome = solve_program(
            program, options, previous.outcome if previous and alike else None, alike=alike
        )
        offset = (
            self._numbers["offset"].at(copies)[:, 0] @ self._weights[copies.start : copies.stop]
        )
        return Solution(layout, program, outcome, 1.0, float(offset))

    def end_of(self, solution: Solution, copy: int) -> Vector:
        """What one copy of a solution hands on, as the `start` of the next."""
        assert isinstance(solution.compiled, Layout)
        return solution.x[solution.compiled.column[copy, self._after]]

    def _program(self, copies: range, start: Vector | None) -> tuple[Layout, Program]:
        now = {name: numbers.at(copies) for name, numbers in self._numbers.items()}
        layout, matrix = self._shapes.get(len(copies)) or (self._layout(len(copies)), None)
        column, one = layout.column, self._one
        size = int(column.max(initial=-1)) + 1
        if matrix is None or len(self._numbers["entries"].places):
            indices, starts = one.bodies.pattern
            rows = layout.row[:, np.repeat(np.arange(self._size[0]), np.diff(starts))]
            places = rows.ravel(), column[:, indices].ravel()
            matrix = sp.csr_array((now["entries"].ravel(), places), (layout.row.size, size))
            matrix.eliminate_zeros()
            self._shapes[len(copies)] = layout, matrix

        if start is not None:
            now["lower"][0, self._before] = now["upper"][0, self._before] = start
        own = np.ones(column.shape, dtype=bool)
        own[1:, self._before] = own[0, self._before[self._cyclic]] = False
        lower, upper = np.zeros((2, size))
        lower[column[own]], upper[column[own]] = now["lower"][own], now["upper"][own]
        row_upper = now["row_upper"] - now["constants"]
        row_lower = np.where(one.equal, row_upper, now["row_lower"] - now["constants"])
        weights = self._weights[copies.start : copies.stop, None]
        first, second = (column[:, places].ravel() for places in one.objective.triples[1:])
        slopes = column[:, one.objective.pattern[0]].ravel(), (weights * now["slopes"]).ravel()
        return layout, Program(
            cost=sum_of(*slopes, size),
            hessian=symmetric(first, second, (weights * now["squares"]).ravel(), size),
            matrix=matrix,
            row_lower=row_lower.ravel(),
            row_upper=row_upper.ravel(),
            lower=lower,
            upper=upper,
            integer=np.zeros(size, dtype=bool),
        )

    def _layout(self, count: int) -> Layout:
        rows, columns = self._size
        column = np.arange(count * columns).reshape(count, columns)
        column[1:, self._before] = column[:-1, self._after]
        column[0, self._before[self._cyclic]] = column[-1, self._after[self._cyclic]]
        used = np.zeros(count * columns, dtype=bool)
        used[column] = True
        row = np.arange(count * rows).reshape(count, rows)
        return Layout(self._one, (np.cumsum(used) - 1)[column], row)
