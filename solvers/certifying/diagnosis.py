"""Proofs that a program is infeasible or unbounded, and the programs whose optima supply them.

Like the certificate, a proof is checked in the model's own units against its own terms.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.backends import Outline
from equigrid.solvers.certifying.residuals import RESIDUE, residue_levels
from equigrid.solvers.programs.program import Indices, Program, Sparse, Vector, weighted_rows
from equigrid.solvers.solving.polish import projector
from equigrid.solvers.solving.scaling import Scaled
from equigrid.solvers.solving.trimming import FAR

# Terms cancel if this share of them is left, and a margin counts from this share of its terms.
_CANCELS, _MARGIN = 1e-11, 1e-9
# Noise must be too weak to help even a variable this many times larger than any in sight.
_REACH = 1e4


def elastic(p: Program, rows: Indices, weight: Vector) -> Program:
    """Minimise the weighted violation of `rows`.

    The new columns follow the old: first what each row falls short by, then what it exceeds by.
    """
    count = len(rows)
    give = sp.csr_array((np.ones(count), (rows, np.arange(count))), shape=(p.rows, count))
    size = p.columns + 2 * count
    return replace(
        p,
        cost=np.r_[np.zeros(p.columns), weight, weight],
        hessian=sp.csr_array((size, size)),
        matrix=sp.hstack([p.matrix, give, -give], format="csr"),
        lower=np.r_[p.lower, np.zeros(2 * count)],
        upper=np.r_[p.upper, np.full(2 * count, np.inf)],
        integer=np.r_[p.integer, np.zeros(2 * count, dtype=bool)],
    )


def without_objective(p: Program) -> Program:
    return replace(p, cost=np.zeros(p.columns), hessian=sp.csr_array(p.hessian.shape))


def limits_cross(p: Outline) -> bool:
    lower, upper = np.concatenate([p.lower, p.row_lower]), np.concatenate([p.upper, p.row_upper])
    crossed = lower > upper
    lower, upper = lower[crossed], upper[crossed]
    return bool(np.any(np.isinf(lower - upper) | (lower - upper > _MARGIN * abs(upper) + RESIDUE)))


def refutes(p: Program, scaled: Scaled, x: Vector, y: Vector) -> bool:
    """Whether the multipliers of any run, as they are or tidied, prove `p` infeasible."""
    if not (y.any() and np.all(np.abs(np.concatenate([x, y])) < 1e100)):
        return False
    if contradicts(p, x, y):
        return True
    near, weights = scaled.rescale(x, y)
    try:
        weights = balanced(scaled.program, near, weights)
    except RuntimeError:  # a singular factorisation
        return False
    return contradicts(p, x, scaled.unscale(near, weights)[1])


def contradicts(p: Program, x: Vector, y: Vector) -> bool:
    """Whether the rows, added up with the weights `y`, ask for more than the bounds can give.

    A convex row stands in by its tangent at `x`, which every feasible point satisfies too.
    """
    y = np.where(np.isfinite(np.where(y > 0, p.row_lower, p.row_upper)), y, 0.0)
    jacobian = p.jacobian(x)
    side = np.where(y > 0, p.row_lower, np.where(y < 0, p.row_upper, 0.0))
    asked = np.concatenate([y * side, y[p.products.row] * p.products.at(x)])
    slope, entries = weighted_rows(y, jacobian), abs(jacobian)
    slope[np.abs(slope) <= _CANCELS * weighted_rows(np.abs(y), entries)] = 0.0
    bound = np.where(slope > 0, p.upper, np.where(slope < 0, p.lower, 0.0))
    # In a meshed network the weights fade away gradually, and the faintest are only noise.
    faint = np.abs(slope) <= _MARGIN * np.abs(y).max(initial=0.0) * entries.sum(axis=0)
    reach = _REACH * max(np.abs(x).max(initial=0.0), p.largest_demand)
    given = slope * np.where(faint, np.clip(bound, -reach, reach), bound)
    terms = np.abs(asked).sum() + np.abs(given).sum()
    return bool(asked.sum() - given.sum() > _MARGIN * terms + np.abs(y) @ residue_levels(p)[0])


def balanced(p: Program, x: Vector, y: Vector) -> Vector:
    """Weights near `y`, for a scaled program, whose rows cancel in the unbounded variables."""
    y = y / np.abs(y).max()
    jacobian = p.jacobian(x)
    held = (p.row_lower == p.row_upper) | (np.abs(y) > 1e-7)
    y = np.where(held, y, 0.0)
    reach = np.where(weighted_rows(y, jacobian) > 0, p.upper, -p.lower)
    return projector(jacobian, np.flatnonzero(reach > FAR), np.flatnonzero(held))(y)


def rays(p: Program, box: Vector) -> Program:
    """The best direction, within `box`, along which a convex program stays feasible and linear."""
    bends = _bends(p)
    flat = np.zeros(bends.shape[0])
    return Program.linear(
        p.cost,
        sp.vstack([p.matrix, bends], format="csr"),
        (
            np.r_[np.where(np.isfinite(p.row_lower), 0, -np.inf), flat],
            np.r_[np.where(np.isfinite(p.row_upper), 0, np.inf), flat],
        ),
        (np.where(np.isfinite(p.lower), 0.0, -box), np.where(np.isfinite(p.upper), 0.0, box)),
    )


def descends(cone: Program, direction: Vector) -> bool:
    """Whether `direction` keeps every row of a program from `rays`, and lowers the cost."""
    change, sizes = cone.matrix @ direction, np.abs(direction)
    allowed = _CANCELS * (abs(cone.matrix) @ sizes)
    kept = np.all((change >= cone.row_lower - allowed) & (change <= cone.row_upper + allowed))
    margin = (_MARGIN * np.abs(cone.cost) + RESIDUE * (cone.cost != 0)) @ sizes
    return bool(kept and -cone.cost @ direction > margin)


def _bends(p: Program) -> Sparse:
    """Rows that are 0 only where nothing is curved: however slight, curvature ends a ray."""
    sign = np.isfinite(p.row_lower).astype(float) - np.isfinite(p.row_upper)
    curved = p.curvature(sign)
    bend = curved.diagonal()
    return (sp.diags_array(1 / np.where(bend > 0, bend, 1.0)) @ curved).tocsr()[bend > 0]
