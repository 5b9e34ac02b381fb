"""Multipliers that a solver leaves open: missing ones, and ones that are not unique."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, lsq_linear, milp
from scipy.sparse.csgraph import connected_components

from equigrid.solvers.polish import binding, newton_solver
from equigrid.solvers.program import Indices, Mask, Program, Sparse, Vector, weighted_rows

_TOUCHING = 1e-9


def estimate(p: Program, x: Vector) -> Vector:
    """The multipliers of the right signs that come closest to making `x` stationary."""
    row_low, row_high = _signs(p.activity(x), p.row_lower, p.row_upper, np.zeros(p.rows), 1e-6)
    low, high = _signs(x, p.lower, p.upper, np.zeros(p.columns), 1e-6)
    low, high = np.r_[row_low, low], np.r_[row_high, high]
    held = np.flatnonzero(low < high)
    multipliers = np.zeros(len(low))
    if len(held):
        normals = sp.vstack([p.jacobian(x), sp.eye_array(p.columns)], format="csr")[held].T
        small = len(held) * p.columns <= 10**6
        multipliers[held] = lsq_linear(
            normals.toarray() if small else normals,
            p.gradient(x),
            bounds=(low[held], high[held]),
            method="bvls" if small else "trf",
        ).x
    return multipliers[: p.rows]


def highest(
    p: Program, x: Vector, y: Vector, rows: Indices, weight: Vector, basic: bool
) -> tuple[Vector, Mask, Mask]:
    """Among all optimal multipliers, those for a slight rise of the bounds of `rows` by `weight`.

    Rows whose bound cannot rise get the lowest that then fit. Also returns, for every row,
    whether its multiplier is ambiguous, and whether it is unlimited both ways. `basic` says that
    `x` comes from the simplex method.
    """
    z = p.reduced_cost(x, y)
    row_low, row_high = _signs(p.activity(x), p.row_lower, p.row_upper, y, _TOUCHING)
    low, high = _signs(x, p.lower, p.upper, z, _TOUCHING)
    held = np.flatnonzero(row_low < row_high)
    free = np.flatnonzero(low == high)
    # Variables off their bounds are basic, unless they are unbounded and 0. If they fill the
    # basis, the rows are independent.
    regular = basic and len(free) == len(held) and x[free[np.isinf(p.lower[free])]].all()
    loose = held[:0] if regular else _dependent_rows(p.jacobian(x), free, held)
    goal = np.bincount(rows, weight, p.rows)

    y = y.copy()
    ambiguous, unlimited = np.zeros(p.rows, dtype=bool), np.zeros(p.rows, dtype=bool)
    if not goal[loose].any():
        return y, ambiguous, unlimited
    jacobian = p.jacobian(x)[loose]
    pattern = abs(jacobian)
    _, group = connected_components(sp.block_array([[None, pattern], [pattern.T, None]]))
    group = group[: len(loose)]
    for label in np.unique(group[goal[loose] != 0]):
        members, block = loose[group == label], jacobian[group == label]
        touched = np.unique(block.indices)
        # A shift of the multipliers must keep their signs, and those of the reduced costs.
        stationary = LinearConstraint(
            block[:, touched].T,
            np.minimum(z - high, 0)[touched] * (low < high)[touched],
            np.maximum(z - low, 0)[touched] * (low < high)[touched],
        )
        signs = Bounds(np.minimum(row_low - y, 0)[members], np.maximum(row_high - y, 0)[members])
        aim = goal[members] / goal[members].max()
        shift, unlimited[members] = _highest_shift(aim, stationary, signs)
        lowest = _highest_shift(-aim, stationary, signs)[0]
        endless = _runaway(aim, stationary, signs) | _runaway(-aim, stationary, signs)
        ambiguous[members] = endless | (np.abs(shift - lowest) > 1e-7)
        y[members] += shift
    return y, ambiguous, unlimited


def _highest_shift(aim: Vector, stationary: LinearConstraint, signs: Bounds) -> tuple[Vector, Mask]:
    """Raise the multipliers that have a ceiling, then lower the rest. Marks those with neither."""
    shift = np.zeros(len(aim))
    for way in (1, -1):
        endless = _runaway(way * aim, stationary, signs)
        limited = (aim != 0) & ~endless
        if limited.any():
            found = milp(-way * aim * limited, constraints=stationary, bounds=signs).x
            shift = shift if found is None else found
            signs = Bounds(np.where(limited, shift, signs.lb), np.where(limited, shift, signs.ub))
        aim = aim * endless
    return shift, aim != 0


def _runaway(aim: Vector, stationary: LinearConstraint, signs: Bounds) -> Mask:
    """The multipliers that can move without end in the direction of `aim`."""

    def ray(limits: Vector, endless: Vector | float) -> Vector:
        return np.where(np.isfinite(limits), 0.0, endless)

    cone = LinearConstraint(stationary.A, ray(stationary.lb, -np.inf), ray(stationary.ub, np.inf))
    box = Bounds(ray(signs.lb, -1.0), ray(signs.ub, 1.0))
    found = np.zeros(len(aim), dtype=bool)
    while (rest := aim * ~found).any():
        direction = milp(-rest, constraints=cone, bounds=box).x
        if direction is None or not rest @ direction > 1e-7:
            break
        found |= rest * direction > 1e-9 / len(aim)
    return found


def with_integers_fixed(p: Program, x: Vector) -> Program:
    """The continuous program that a mixed-integer solution's duals and certificate refer to."""
    whole = np.round(x)
    return replace(
        p,
        lower=np.where(p.integer, whole, p.lower),
        upper=np.where(p.integer, whole, p.upper),
        integer=np.zeros(p.columns, dtype=bool),
    )


def _signs(
    value: Vector, lower: Vector, upper: Vector, multiplier: Vector, near: float
) -> tuple[Vector, Vector]:
    """The range that complementarity allows each multiplier."""
    near_bound = near * (1 + np.abs(value))
    at_lower, at_upper = binding(value, lower, upper, multiplier)
    at_lower |= value - lower < near_bound
    at_upper |= upper - value < near_bound
    return np.where(at_upper, -np.inf, 0.0), np.where(at_lower, np.inf, 0.0)


def _dependent_rows(jacobian: Sparse, free: Indices, held: Indices) -> Indices:
    """The held rows in some linear dependence: project a generic vector on the left null space."""
    step, vector = newton_solver(None, jacobian, free, held), np.zeros(jacobian.shape[0])
    vector[held] = np.random.default_rng(0).uniform(1, 2, len(held))
    for _ in range(8):
        residual = np.concatenate([weighted_rows(vector, jacobian)[free], np.zeros(len(held))])
        vector[held] -= step(residual)[len(free) :]
        if np.all(np.abs(vector) < 1e-9):
            break
    return np.flatnonzero(np.abs(vector) > 1e-9)
