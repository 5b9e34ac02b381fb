"""Multipliers for a point that a solver returned without any."""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Program, Vector, no_pairs

if TYPE_CHECKING:
    from equigrid.solvers.smooth.problem import Smooth

_NEAR = 1e-6
_Discrete = TypeVar("_Discrete", Program, "Smooth")


def estimate(p: Program, x: Vector, options: Options) -> Vector:
    """The multipliers of the right signs that come closest to making `x` stationary, by one LP."""
    from equigrid.solvers.backends import highs

    if not (np.isfinite(x).all() and p.rows):
        return np.zeros(p.rows)
    row_low, row_high = _signs(p.activity(x), p.row_lower, p.row_upper)
    low, high = _signs(x, p.lower, p.upper)
    gradient, miss, count = p.gradient(x), sp.eye_array(p.columns), 2 * p.columns
    nearest = Program.linear(
        np.r_[np.zeros(p.rows), np.ones(count)],
        sp.hstack([p.jacobian(x).T, miss, -miss], format="csr"),
        (gradient - high, gradient - low),
        (np.r_[row_low, np.zeros(count)], np.r_[row_high, np.full(count, np.inf)]),
    )
    found = highs.run(nearest, options.seconds_left, None).point
    return np.zeros(p.rows) if found is None else found[: p.rows]


def with_choices_fixed(p: _Discrete, x: Vector) -> _Discrete:
    """The continuous program that a search's duals and certificate refer to.

    Integers keep their values, and the smaller of each pair stays 0.
    """
    whole = np.clip(np.round(x), p.lower, p.upper)
    lower, upper = np.where(p.integer, whole, p.lower), np.where(p.integer, whole, p.upper)
    first, second = p.pairs.T
    zero = np.where(np.abs(x[first]) <= np.abs(x[second]), first, second)
    lower[zero] = upper[zero] = 0.0
    return replace(p, lower=lower, upper=upper, integer=np.zeros_like(p.integer), pairs=no_pairs())


def _signs(value: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The range that complementarity allows each multiplier."""
    near, equal = _NEAR * (1 + np.abs(value)), lower == upper
    return (
        np.where(equal | (upper - value < near), -np.inf, 0.0),
        np.where(equal | (value - lower < near), np.inf, 0.0),
    )
