"""A program with smooth functions, and the quadratic program that it is like near a point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from equigrid.solvers.programs.program import (
    Indices,
    Limits,
    Mask,
    Products,
    Program,
    Vector,
    no_pairs,
    sum_of,
)
from equigrid.solvers.smooth.symbols import (
    Evaluator,
    Symbolic,
    places_of,
    replay,
    sparse,
    stacked,
    steep,
)
from equigrid.solvers.solving.origin import steps_at

_PROBES = 16


class Functions:
    """An objective and rows, of the variables `x` and of `given` symbols that are held."""

    def __init__(self, x: Symbolic, given: Symbolic, objective: Symbolic, rows: Symbolic) -> None:
        self.x, self.given, self.inputs = x, given, casadi.vertcat(x, given)
        #: The objective, then the rows.
        self.all = stacked([objective, rows])
        # Apart, since a full row beside a full column would take a pass for each variable.
        slopes = casadi.vertcat(
            casadi.jacobian(self.all[0], x), casadi.jacobian(self.all[1:, 0], x)
        )
        #: The function and the variable of each first derivative.
        self.sloped = places_of(slopes)
        entries = stacked([slopes.nz[:]] if slopes.shape[0] != 1 else [slopes.nz[:].T])
        bends = casadi.jacobian(entries, x)
        entry, second = places_of(bends)
        #: The function and the two variables of each second derivative.
        self.bent = self.sloped[0][entry], self.sloped[1][entry], second
        self.quadratic = not casadi.depends_on(bends, x)
        self.values = Evaluator([x, given], [self.all])
        self.derivatives = Evaluator([x, given], [self.all, entries, bends])

    @cached_property
    def slope_terms(self) -> Evaluator:
        gradient = casadi.gradient(self.all[0], self.x)
        sizes = casadi.SX.sym("size", self.inputs.numel())
        terms = casadi.mtimes(casadi.fabs(casadi.jacobian(gradient, self.inputs)), sizes)
        return Evaluator([self.x, self.given, sizes], [stacked([terms + casadi.fabs(gradient)])])


@dataclass(frozen=True)
class Smooth:
    """Minimise the objective of `functions`. The other fields are as in a Program."""

    functions: Functions
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    pairs: Indices = field(default_factory=no_pairs)
    #: The values of the symbols that are held.
    given: Vector = field(default_factory=lambda: np.zeros(0))
    #: A factor on the objective.
    weight: float = 1.0
    #: The point from which its variables are measured.
    origin: Vector | float = 0.0

    @property
    def discrete(self) -> bool:
        return bool(self.integer.any() or len(self.pairs))

    def values(self, x: Vector) -> Vector:
        """The objective, then the rows."""
        (values,) = self.functions.values(x + self.origin, self.given)
        values[0] *= self.weight
        return values

    def derivatives(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """The values, and the first and second derivatives in the places that `functions` lists."""
        f = self.functions
        values, slopes, bends = f.derivatives(x + self.origin, self.given)
        cost = f.sloped[0] == 0
        values[0] *= self.weight
        slopes[cost] = steep(self.weight * slopes[cost])
        bends[f.bent[0] == 0] *= self.weight
        return values, slopes, np.where(np.isfinite(bends), bends, 0.0)

    def gradient(self, x: Vector) -> Vector:
        function, column = self.functions.sloped
        return sum_of(column[function == 0], self.derivatives(x)[1][function == 0], len(x))

    def read(self, x: Vector) -> tuple[float, Limits]:
        """The objective, and each row's limits less its value."""
        values = self.values(x)
        return float(values[0]), (self.row_lower - values[1:], self.row_upper - values[1:])

    def moved(self, origin: Vector) -> "Smooth":
        lower, upper = self.lower - origin, self.upper - origin
        return replace(self, lower=lower, upper=upper, origin=self.origin + origin)

    def steps(self, x: Vector) -> Vector:
        """As `origin.steps_at`, and no further than the objective keeps to its parabola."""
        near, most = self.near(x), np.abs(x)
        gradient = near.gradient(x)
        for _ in range(0 if self.functions.quadratic else _PROBES):
            step = np.clip(x - np.sign(x) * most / 4, self.lower, self.upper) - x
            there = self.gradient(x + step)
            allowed = np.abs(gradient) + abs(near.hessian) @ np.abs(step) / 2
            strays = (np.abs(there - near.gradient(x + step)) > allowed) & (allowed > 0)
            if not strays.any():
                break
            most = np.where(strays, most / 4, most)
        else:
            most = np.abs(x)  # a power has no length of its own
        return steps_at(near, x, self.objective(x), most)

    def weighted_at(self, x: Vector) -> "Smooth":
        """With an objective that is not tiny there. An exponential can be of any size."""
        size = float(self.slope_terms(x).max(initial=0.0)) / self.weight
        return replace(self, weight=1 / size if 1e-300 < size < 1e-6 else 1.0)

    def has_faded(self, x: Vector) -> bool:
        """Whether some slope is 0 only because it is too small for floating point."""
        if np.all(self.slope_terms(x) > 1e-300):
            return False
        try:
            with np.errstate(under="raise"):
                self.written_in(x.tolist(), {})
        except FloatingPointError:
            return True
        return False

    def objective(self, x: Vector) -> float:
        return float(self.values(x)[0])

    def slope_terms(self, x: Vector) -> Vector:
        """The size of the terms that make up each slope of the objective."""
        sizes = np.abs(np.r_[x, self.given])
        (terms,) = self.functions.slope_terms(x + self.origin, self.given, sizes)
        return self.weight * np.nan_to_num(terms, posinf=0.0)

    def terms(self, x: Vector) -> float:
        """The size of the objective's terms that vary."""
        return float(self.slope_terms(x) @ np.abs(x))

    def defined(self, x: Vector) -> bool:
        """Whether every function and every slope is a number there."""
        values, slopes, _ = self.derivatives(x)
        return bool(np.isfinite(values).all() and np.isfinite(slopes).all())

    def near(self, x: Vector) -> Program:
        """The program with the same rows, slopes and curvature at `x`, which must be `defined`.

        So it has the same optimality conditions there.
        """
        f, count, size = self.functions, len(self.row_lower) + 1, len(x)
        values, slopes, bends = self.derivatives(x)
        function, first, second = f.bent
        places = np.r_[f.sloped[0], function], np.r_[f.sloped[1], first]
        linear = sparse(np.r_[slopes, -bends * x[second]], places, (count, size))
        constant = values - linear @ x - sum_of(function, bends * x[first] * x[second] / 2, count)
        cost, rows = function == 0, (function > 0) & (first <= second) & (bends != 0)
        weight = np.where(first == second, bends / 2, bends)
        hessian = sparse(bends[cost] / 2, (first[cost], second[cost]), (size, size))
        return Program(
            cost=linear[[0]].toarray()[0],
            hessian=(hessian + hessian.T).tocsr(),
            matrix=linear[1:],
            row_lower=self.row_lower - constant[1:],
            row_upper=self.row_upper - constant[1:],
            lower=self.lower,
            upper=self.upper,
            integer=self.integer,
            products=Products(function[rows] - 1, first[rows], second[rows], weight[rows]),
            pairs=self.pairs,
        )

    def written_in(
        self, x: Sequence[Any], functions: Mapping[str, Callable[..., Any]]
    ) -> list[Any]:
        """The objective and the rows in another arithmetic. A variable without room is a number."""
        f, held = self.functions, self.lower == self.upper
        values = [float(self.lower[k]) if held[k] else each for k, each in enumerate(x)]
        if np.any(self.origin):
            starts = np.broadcast_to(self.origin, len(x)).tolist()
            values = [v + start if start else v for v, start in zip(values, starts, strict=True)]
        objective, *rows = replay(f.all, f.inputs, [*values, *self.given.tolist()], functions)
        return [self.weight * objective, *rows]
