"""A square complementarity system, its certificate, and the steps that its methods take."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.certifying.certificate import Certificate
from equigrid.solvers.certifying.residuals import Residuals
from equigrid.solvers.programs.program import (
    Limits,
    Mask,
    Program,
    Sparse,
    Vector,
    largest_of,
    rows_of,
)
from equigrid.solvers.solving.polish import newton_solver
from equigrid.solvers.solving.scaling import rescaled

#: A search that gets this far from 0 is running away.
FAR = 1e15


@dataclass(frozen=True)
class System:
    """F is at least 0 where z is at `lower`, at most 0 where it is at `upper`, and 0 between."""

    values: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Sparse]
    judge: Callable[[Vector], Certificate]
    linear: bool
    lower: Vector
    upper: Vector
    #: These and any tighter bounds, which z must keep although they excuse no F from being 0.
    box: Limits


@dataclass(frozen=True)
class Found:
    z: Vector
    certificate: Certificate
    solver: str | None = None
    #: False if Newton's steps would still move it, as they do on the way to infinity.
    at_rest: bool = True
    #: It was proved that there is no solution, and `z` is only where the search began.
    impossible: bool = False

    @property
    def ok(self) -> bool:
        return self.certificate.ok and self.at_rest and not self.impossible


def violations(values: Vector, jacobian: Sparse, z: Vector, limits: Limits) -> Vector:
    """By how much each function misses its limits, against the size of its own terms."""
    if not (np.isfinite(values).all() and np.all(np.abs(z) < FAR)):
        return np.where(np.isfinite(values) & np.all(np.abs(z) < FAR), 0.0, np.inf)
    # A row whose slopes have all but vanished, as an exponential's do, is no mere rounding error.
    sizes = np.abs(jacobian.data)
    faint = np.bincount(rows_of(jacobian), sizes < 1e-9, len(values)) > 0
    terms = np.abs(values) + abs(jacobian) @ np.abs(z)
    factor = 1 / np.where(faint & (terms > 1e-300) & (terms < 1e-6), terms, 1.0)
    values, jacobian = values * factor, rescaled(jacobian, factor, np.ones(len(z)))
    limits = limits[0] * factor, limits[1] * factor
    constant, free = values - jacobian @ z, np.full(len(z), np.inf)
    sides = limits[0] - constant, limits[1] - constant
    tangent = Program.linear(np.zeros(len(z)), jacobian, sides, (-free, free))
    return Residuals(tangent, z, np.zeros(len(values))).rows.violation


def at_bound(z: Vector, bound: Vector) -> Mask:
    """A bound of 0 must be met exactly: a point that runs away may come as near as it likes."""
    return np.isfinite(bound) & (np.abs(z - bound) <= 1e-12 * np.abs(bound))


def sides(lower: Vector, upper: Vector) -> tuple[Sparse, Vector]:
    """`signs` and `ends`, with a column and an entry for each finite bound.

    The room to the bounds is `signs.T @ z - ends`. With a push of at least 0 on each, the system is
    `F(z) = signs @ push`, where either the room or the push is 0.
    """
    floored, capped = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    unit = sp.eye_array(len(lower), format="csc")
    signs = sp.hstack([unit[:, floored], -unit[:, capped]], format="csr")
    return signs, np.r_[lower[floored], -upper[capped]]


def balance(jacobian: Sparse) -> tuple[Vector, Vector]:
    """Factors on the rows and the columns, with which the largest entry of each is near 1."""
    (count, size), sizes = jacobian.shape, np.abs(jacobian.data)
    rows, columns = rows_of(jacobian), jacobian.indices
    # A row that is faint throughout is so by its own unit, for which no column should pay.
    largest = largest_of(rows, sizes, count)
    row, column = 1 / np.where((largest > 1e-300) & (largest < 1e-9), largest, 1.0), np.ones(size)
    for _ in range(6):
        scaled = sizes * row[rows] * column[columns]
        for factor, group in ((row, rows), (column, columns)):
            largest = largest_of(group, scaled, len(factor))
            factor /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return row, column


def least_step(matrix: Sparse, target: Vector) -> Vector:
    """A short step with `matrix @ step` as near to `target` as can be. It may be singular."""
    row, column = balance(matrix)
    matrix, target, size = rescaled(matrix, row, column), target * row, matrix.shape[1]
    step, missed = np.zeros(size), target
    try:
        solve = newton_solver(None, matrix, np.arange(size), np.arange(len(target)))
    except RuntimeError:  # a zero pivot
        return step
    for _ in range(20):
        trial = step + solve(np.r_[np.zeros(size), missed])[:size]
        left = target - matrix @ trial
        if not np.linalg.norm(left) < 0.999 * np.linalg.norm(missed):
            break
        step, missed = trial, left
        if np.linalg.norm(missed) <= 1e-14 * np.linalg.norm(target):
            break
    return step * column
