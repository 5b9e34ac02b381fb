"""Many copies of one Pyomo model, such as the hours of a year, from a single compilation.

The copies differ in the values of some mutable parameters. A variable of each copy may stand for
another of an earlier copy, which ties them into a chain, and all may share variables and rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.programs.compiler import Compiled, Structure
from equigrid.solvers.programs.numbers import Numbers, Varying
from equigrid.solvers.programs.program import Indices, Program, Sparse, Vector, sum_of, symmetric
from equigrid.solvers.solution import Solution


@dataclass(frozen=True)
class Tie:
    """`before` is the `after` of the copy that lies so many `back`. Where there is none it keeps
    its own bounds, or, if `cyclic`, goes round to the last copies.

    With `within`, it is its own fixed value plus the `after` of each earlier copy that began less
    than so much weight ago. A solution then shows only the part that is from before its copies.
    """

    before: Any
    after: Any
    cyclic: bool = False
    back: int = 1
    within: float | None = None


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
    the sum of the copies' own, each times its weight.

    A variable among `common` is one for all copies, and a constraint holds for their weighted sum.
    """

    def __init__(
        self,
        model: Any,
        series: Sequence[tuple[Any, Vector]],
        weights: Vector,
        ties: Sequence[Tie],
        common: Sequence[Any] = (),
    ) -> None:
        one = self._one = Compiled(Structure(model))
        program = self._first = one.program()
        if program.products or one.sense < 0:
            raise SolverError("Only a minimisation with linear constraints is copied.")
        self._weights, self._series = weights, series
        self._shared, self._summed = (
            np.concatenate([np.zeros(0, int), *(find(c) for c in common if c.ctype is kind)])
            for kind, find in ((pyo.Var, one.columns), (pyo.Constraint, one.rows))
        )
        self._before, self._after = (
            np.array([one.columns(getattr(tie, end))[0] for tie in ties], dtype=int)
            for end in ("before", "after")
        )
        self._cyclic = np.array([tie.cyclic for tie in ties], dtype=bool)
        self._back = np.array([tie.back for tie in ties], dtype=int)
        # A spell of exactly that length is over, though its periods' sum may round either way.
        self._within = np.array([tie.within for tie in ties], dtype=float) * (1 - 1e-9)
        self._adds, self._begins = ~np.isnan(self._within), np.cumsum(weights) - weights
        longest = np.fmax.reduce(self._within, initial=0.0)
        reach = np.arange(len(weights)) - np.searchsorted(self._begins, self._begins - longest)
        self._depth = int(max(self._back.max(initial=1), reach.max()))
        self._shapes: dict[int, tuple[Layout, Sparse]] = {}
        # Then the model is the program as it stands.
        self._is_alone = weights.tolist() == [1] and not ties

    @cached_property
    def _numbers(self) -> dict[str, Varying]:
        one, varying = self._one, dict[int, Vector]()
        for parameter, values in self._series:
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
        return {name: each.over(varying, len(self._weights)) for name, each in numbers.items()}

    @cached_property
    def is_linear(self) -> bool:
        squares = self._numbers["squares"]
        return not (squares.fixed.any() or squares.moving.any() or self._first.integer.any())

    def constants(self, copies: range) -> Vector:
        """Each one's part in the objective's constant."""
        if self._is_alone:
            return np.array([self._one.offset])
        return self._numbers["offset"].at(copies)[:, 0] * self._weights[copies.start : copies.stop]

    def solve(
        self,
        copies: range,
        options: Options,
        start: Vector | None = None,
        previous: Solution | None = None,
    ) -> Solution:
        """`start` is from `end_of`, for the ties that reach back. `previous` lends its basis."""
        return self.posed(copies, start).solved(options, previous)

    def posed(self, copies: range, start: Vector | None = None) -> Solution:
        layout, program = (
            (self._layout(1), self._first) if self._is_alone else self._program(copies, start)
        )
        return Solution.posed(layout, program, 1.0, float(self.constants(copies).sum()))

    def end_of(self, solution: Solution, copy: int, start: Vector | None = None) -> Vector:
        """What a solution hands on up to this copy, as the `start` of the next.

        Where a tie reaches back further than that, it needs the solution's own `start`.
        """
        layout: Any = solution.compiled
        handed = solution.x[layout.column[: copy + 1, self._after]]
        earlier = self._history(start)
        return np.vstack([earlier, handed])[-len(earlier) :].ravel()

    def _history(self, start: Vector | None) -> Vector:
        """The `after` variables of the last copies before a solve; NaN where there was none."""
        shape = self._depth, len(self._back)
        return np.full(shape, np.nan) if start is None else np.reshape(start, shape)

    def _program(self, copies: range, start: Vector | None) -> tuple[Layout, Program]:
        now = {name: numbers.at(copies) for name, numbers in self._numbers.items()}
        layout, matrix = self._shapes.get(len(copies)) or (self._layout(len(copies)), None)
        column, one = layout.column, self._one
        weights = self._weights[copies.start : copies.stop, None]
        size, count = (int(places.max(initial=-1)) + 1 for places in (column, layout.row))
        factor = np.ones(layout.row.shape)
        factor[:, self._summed] = weights
        if matrix is None or len(self._numbers["entries"].places) or len(self._summed):
            indices, starts = one.bodies.pattern
            rows = np.repeat(np.arange(self._first.rows), np.diff(starts))
            entries = now["entries"] * factor[:, rows] if len(self._summed) else now["entries"]
            places = layout.row[:, rows].ravel(), column[:, indices].ravel()
            matrix = sp.csr_array((entries.ravel(), places), (count, size))
            matrix.eliminate_zeros()
            self._shapes[len(copies)] = layout, matrix

        # A `before` that stands for an `after` has that one's bounds.
        copy, tie = np.indices((len(copies), len(self._back)))
        reach, history = copy - self._back, self._history(start)
        held = np.where(reach < 0, history[np.minimum(reach, -1), tie], np.nan)
        if self._adds.any():
            earlier, inside = self._sums(copies, column, history)
            held = np.where(self._adds, now["lower"][:, self._before] + earlier, held)
            matrix = matrix + matrix @ inside
        stands = ((reach >= 0) | self._cyclic) & ~self._adds
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        for name, limits, tighter in (("lower", lower, np.maximum), ("upper", upper, np.minimum)):
            own = np.where(np.isnan(held), now[name][:, self._before], held)
            now[name][:, self._before] = np.where(stands, limits[0], own)
            tighter.at(limits, column.ravel(), now[name].ravel())
        integer = np.zeros(size, dtype=bool)
        integer[column[:, self._first.integer]] = True
        row_upper = now["row_upper"] - now["constants"]
        row_lower = np.where(one.equal, row_upper, now["row_lower"] - now["constants"])
        first, second = (column[:, places].ravel() for places in one.objective.triples[1:])
        slopes = column[:, one.objective.pattern[0]].ravel(), (weights * now["slopes"]).ravel()
        return layout, Program(
            cost=sum_of(*slopes, size),
            hessian=symmetric(first, second, (weights * now["squares"]).ravel(), size),
            matrix=matrix,
            row_lower=sum_of(layout.row.ravel(), (factor * row_lower).ravel(), count),
            row_upper=sum_of(layout.row.ravel(), (factor * row_upper).ravel(), count),
            lower=lower,
            upper=upper,
            integer=integer,
        )

    def _sums(self, copies: range, column: Indices, history: Vector) -> tuple[Vector, Sparse]:
        """What each tie adds up from before these copies, and which of their own columns."""
        earlier, places = np.zeros((len(copies), len(self._back))), []
        now, size = np.arange(copies.start, copies.stop), int(column.max()) + 1
        for back in range(1, self._depth + 1):
            age = np.where(now >= back, self._begins[now] - self._begins[now - back], np.inf)
            copy, tie = np.nonzero(age[:, None] < self._within)
            old = copy < back
            earlier[copy[old], tie[old]] += history[copy[old] - back, tie[old]]
            copy, tie = copy[~old], tie[~old]
            places.append([column[copy, self._before[tie]], column[copy - back, self._after[tie]]])
        sums, terms = np.hstack(places)
        return earlier, sp.csr_array((np.ones(len(sums)), (sums, terms)), (size, size))

    def _layout(self, count: int) -> Layout:
        row, column = (
            np.arange(count * n).reshape(count, n) for n in (self._first.rows, self._first.columns)
        )
        row[:, self._summed] = row[0, self._summed]
        column[:, self._shared] = column[0, self._shared]
        reaches = (np.arange(count)[:, None] >= self._back) | self._cyclic
        copy, tie = np.nonzero(reaches & ~self._adds)
        column[copy, self._before[tie]] = column[(copy - self._back[tie]) % count, self._after[tie]]
        return Layout(self._one, _numbered(column), _numbered(row))


def _numbered(places: Indices) -> Indices:
    """Anew, without the numbers that are no longer used."""
    used = np.zeros(places.size, dtype=bool)
    used[places] = True
    return (np.cumsum(used) - 1)[places]
