"""Hide from a solver the numbers that are too small or too large to matter.

These are guesses: the answer is certified on the whole program, which is tried if they fail.
"""

from dataclasses import replace

import numpy as np

from equigrid.solvers.certifying.residuals import RESIDUE, is_flat, residue_levels
from equigrid.solvers.programs.program import (
    Mask,
    Products,
    Program,
    Sparse,
    Vector,
    largest_of,
    rows_of,
)

#: In a scaled program, bounds and costs beyond this are not expected to bind or to be paid.
FAR = 2.0**20


def without_residue(p: Program) -> Program:
    """`p` with 0 for what arithmetic left over; `p` itself if there is none."""
    q, (row_level, level) = p.products, residue_levels(p)
    levels = {"row_lower": row_level, "row_upper": row_level, "lower": level, "upper": level}
    vectors = {name: getattr(p, name) for name in ("cost", *levels)}
    numbers = np.concatenate([*vectors.values(), p.matrix.data, p.hessian.data, q.weight])
    crossed = np.any(p.lower > p.upper) or np.any(p.row_lower > p.row_upper)
    if not crossed and not numbers[np.abs(numbers) <= level].any():
        return p
    clean = {k: np.where(np.abs(v) <= levels.get(k, RESIDUE), 0.0, v) for k, v in vectors.items()}
    for low, high in (("lower", "upper"), ("row_lower", "row_upper")):
        clean[low] = np.minimum(clean[low], clean[high])
    # A coefficient is residue only beside larger ones: a whole row may be in tiny units.
    rows = rows_of(p.matrix)
    sizes = np.abs(np.concatenate([p.matrix.data, q.weight]))
    least = RESIDUE * np.minimum(largest_of(np.concatenate([rows, q.row]), sizes, p.rows), 1.0)
    if not clean["cost"].any() and np.all(np.abs(p.hessian.data) <= RESIDUE):
        clean["cost"] = p.cost
    kept = np.abs(q.weight) > least[q.row]
    return replace(
        p,
        **clean,
        matrix=_only(p.matrix, np.abs(p.matrix.data) > least[rows]),
        hessian=_only(p.hessian, ~is_flat(p)),
        products=Products(q.row[kept], q.first[kept], q.second[kept], q.weight[kept]),
    )


def trimmed(p: Program) -> Program:
    """A scaled program without its far bounds, and with its far costs brought nearer."""
    dear = is_dear(p)
    if not len(far_limits(p)) and not dear.any():
        return p
    return replace(
        p,
        cost=np.where(dear, np.copysign(FAR, p.cost), p.cost),
        lower=np.where(p.lower < -FAR, np.where(p.upper < -FAR, p.lower, -np.inf), p.lower),
        upper=np.where(p.upper > FAR, np.where(p.lower > FAR, p.upper, np.inf), p.upper),
        row_lower=np.where((p.row_lower < -FAR) & (p.row_upper >= -FAR), -np.inf, p.row_lower),
        row_upper=np.where((p.row_upper > FAR) & (p.row_lower <= FAR), np.inf, p.row_upper),
    )


def is_dear(p: Program) -> Mask:
    """The columns whose far cost presses them against a near bound."""
    return (np.abs(p.cost) > FAR) & (np.abs(np.where(p.cost > 0, p.lower, p.upper)) <= FAR)


def far_limits(p: Program) -> Vector:
    """The sizes of the finite bounds that `trimmed` leaves out."""
    lower, upper = np.concatenate([p.lower, p.row_lower]), np.concatenate([p.upper, p.row_upper])
    sizes = np.concatenate([-lower[upper >= -FAR], upper[lower <= FAR]])
    return sizes[(sizes > FAR) & (sizes < np.inf)]


def _only(matrix: Sparse, kept: Mask) -> Sparse:
    matrix = matrix.copy()
    matrix.data[~kept] = 0.0
    matrix.eliminate_zeros()
    return matrix
