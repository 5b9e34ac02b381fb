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
from equigrid.solvers.program import Indices, Mask, Program, Sparse, Vector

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


def newton_solver(curvature: Sparse, jacobian: Sparse, convex: bool) -> Callable[[Vector], Vector]:
    """Solve with [[H, J'], [J, 0]], regularised so that it may be singular. Refine by repeating."""
    rows, columns = jacobian.shape
    if rows + columns == 0:
        return lambda residual: residual
    shift = sp.diags_array(_REGULARISATION * np.r_[np.ones(columns), -np.ones(rows)])
    corner = sp.csr_array((rows, rows))
    top = sp.hstack([curvature.tocsr(), jacobian.T.tocsr()], format="csr")
    system = (sp.vstack([top, sp.hstack([jacobian, corner], format="csr")]) + shift).tocsc()
    return qdldl.Solver(system).solve if convex else splu(system).solve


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
    step = newton_solver(p.curvature(y)[free][:, free], p.jacobian(x)[held][:, free], p.convex)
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
