"""Finish a solver's answer: hold the binding constraints and solve the optimality equations.

Interior-point methods stop near a solution, with small multipliers on every constraint. After
this step, slack constraints have a dual of exactly 0 and all solvers give the same digits.
"""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.solvers.certificate import Certificate, certify
from equigrid.solvers.program import Indices, Mask, Program, Sparse, Vector, rows_of

EXACT = 1e-11
_CLOSE = 1e-9  # within this, exact zeros are worth more than a smaller residual
_REGULARISATION = 1e-7
_ROUNDS = 6
_REFINEMENTS = 12


def polish(program: Program, x: Vector, y: Vector) -> tuple[Vector, Vector, Certificate]:
    """The best of the given point and those that Newton steps on its active set reach."""
    near_x, near_y, _, held, target = _snap(program, x, y)
    snapped, certificate = (near_x, near_y), certify(program, near_x, near_y)
    # A small slack times a small multiplier passes the certificate with half the digits right.
    off_target = np.abs(program.activity(near_x)[held] - target) > EXACT * (1 + np.abs(target))
    if certificate.worst <= EXACT and not off_target.any():
        return *snapped, certificate
    best = x, y, certify(program, x, y)
    if best[2].worst == np.inf:
        return best
    if certificate.worst < max(best[2].worst, _CLOSE):
        best = *snapped, certificate
    start = program.objective(x)
    previous = np.inf
    for _ in range(_ROUNDS):
        try:
            x, y = _settle(program, x, y)
        except RuntimeError:  # a singular factorisation
            break
        certificate = certify(program, x, y)
        # Without convexity Newton's method may head for a worse stationary point.
        if not program.convex and program.objective(x) > start + 1e-5 * (1 + abs(start)):
            break
        if certificate.worst < max(best[2].worst, _CLOSE):
            best = x, y, certificate
        if certificate.worst <= EXACT or not certificate.worst < 10 * previous:
            break
        previous = certificate.worst
    return best


def binding(value: Vector, lower: Vector, upper: Vector, multiplier: Vector) -> tuple[Mask, Mask]:
    """Which values sit at their lower and at their upper bound: the multiplier beats the slack."""
    equal = lower == upper
    return equal | (value - lower < multiplier), equal | (upper - value < -multiplier)


def newton_solver(
    curvature: Sparse | None, jacobian: Sparse, free: Indices, held: Indices, convex: bool = True
) -> Callable[[Vector], Vector]:
    """Solve with [[H, J'], [J, 0]] on the `free` columns and `held` rows of CSR matrices.

    It is regularised so that it may be singular. Refine by repeating.
    """
    size = len(free) + len(held)
    if size == 0:
        return lambda residual: residual
    row_place, column_place = (np.full(count, -1) for count in jacobian.shape)
    column_place[free], row_place[held] = np.arange(len(free)), np.arange(len(free), size)
    shift = np.where(np.arange(size) < len(free), _REGULARISATION, -_REGULARISATION)
    entries = [(np.arange(size), np.arange(size), shift)]
    entries.append((column_place[jacobian.indices], row_place[rows_of(jacobian)], jacobian.data))
    if curvature is not None:
        places = column_place[curvature.indices], column_place[rows_of(curvature)]
        entries.append((*places, curvature.data))
    i, j, value = map(np.concatenate, zip(*entries, strict=True))
    kept = (i >= 0) & (i <= j)
    upper = sp.csc_matrix((value[kept], (i[kept], j[kept])), shape=(size, size))
    if convex:
        return qdldl.Solver(upper, upper=True).solve
    return splu((upper + sp.triu(upper, 1).T).tocsc()).solve


def _snap(p: Program, x: Vector, y: Vector) -> tuple[Vector, Vector, Indices, Indices, Vector]:
    """The point moved onto its active set, then the free columns, held rows and their targets."""
    at_lower, at_upper = binding(x, p.lower, p.upper, p.reduced_cost(x, y))
    on_lower, on_upper = binding(p.activity(x), p.row_lower, p.row_upper, y)
    held = np.flatnonzero(on_lower | on_upper)
    return (
        np.where(at_lower, p.lower, np.where(at_upper, p.upper, x)),
        np.where(on_lower | on_upper, y, 0.0),
        np.flatnonzero(~(at_lower | at_upper)),
        held,
        np.where(on_lower, p.row_lower, p.row_upper)[held],
    )


def _settle(p: Program, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    x, y, free, held, target = _snap(p, x, y)
    step = newton_solver(p.curvature(y), p.jacobian(x), free, held, p.convex)
    previous = np.inf
    for _ in range(_REFINEMENTS):
        residual = np.concatenate([-p.reduced_cost(x, y)[free], target - p.activity(x)[held]])
        size = np.max(np.abs(residual), initial=0.0)
        if size < 1e-15 or not size < 0.9 * previous:
            break
        previous = size
        change = step(residual)
        x[free] += change[: len(free)]
        y[held] -= change[len(free) :]
    return x, y
