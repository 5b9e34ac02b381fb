"""A direction that is only slightly concave hides much if the variables can go far along it."""

from collections.abc import Iterator

import numpy as np
import qdldl
import scipy.sparse as sp

from equigrid.solvers.certifying.residuals import TOLERANCE
from equigrid.solvers.programs.program import (
    UNSEEN,
    Limits,
    Program,
    Sparse,
    Vector,
    rows_of,
    semidefinite,
    slightly_concave_part,
    sum_of,
)
from equigrid.solvers.solving.origin import steps_at, terms_over

DOUBT = (
    "The model is slightly nonconvex, too slightly for a solver to see, and its variables can go "
    "far enough for that to matter. Give them tighter bounds, or make it exactly convex."
)


def may_matter(p: Program, x: Vector | None) -> bool:
    """Whether it could overturn the optimum `x`, or without one, that no point is feasible."""
    if p.products and slightly_concave_part(p.row_bends).nnz:
        return True
    if x is None:
        return False
    (lower, upper), part = _ranges(p), slightly_concave_part(p.hessian)
    bends = part.diagonal()
    reach = np.where(bends > 0, np.maximum(upper - x, x - lower), 0.0)
    hidden = _lack(part) * float(bends @ reach**2) / 2
    return not hidden <= TOLERANCE * terms_over(p, x, steps_at(p, x, p.objective(x)))


def far_ends(p: Program, x: Vector) -> Iterator[Vector]:
    """Where the most concave direction from `x` meets a bound, each way."""
    if not (part := slightly_concave_part(p.hessian)).nnz:
        return
    bends = part.diagonal()
    lifted = part + sp.diags_array(np.where(bends > 0, _lack(part) * bends, 1.0))
    solve, direction = qdldl.Solver(lifted.tocsc()).solve, np.random.default_rng(0).random(len(x))
    for _ in range(8):
        direction = solve(bends * direction)
        direction /= np.abs(direction).max()
    lower, upper = _ranges(p)
    for way in (direction, -direction):
        moving = np.abs(way) > TOLERANCE
        length = ((np.where(way > 0, upper, lower) - x)[moving] / way[moving]).min()
        if np.isfinite(length) and not p.discrete:
            yield np.clip(x + length * way, lower, upper)


def _lack(part: Sparse) -> float:
    """A share by which the diagonal is enough to grow, within a factor of 10 of the least."""
    shares = UNSEEN / 10.0 ** np.arange(8, -1, -1)
    return float(next(share for share in shares if semidefinite(part, share)))


def _ranges(p: Program) -> Limits:
    """The bounds, and those that each linear row implies with them."""
    row, column, slopes = rows_of(p.matrix), p.matrix.indices, p.matrix.data
    linear = (np.bincount(p.products.row, minlength=p.rows) == 0)[row]
    lower, upper = p.lower.copy(), p.upper.copy()
    for sign, limit in ((1, p.row_upper), (-1, -p.row_lower)):
        weight = sign * slopes
        least = weight * np.where(weight > 0, p.lower[column], p.upper[column])
        endless = ~np.isfinite(least)
        least[endless] = 0.0
        known = linear & (sum_of(row, 1.0 * endless, p.rows)[row] == endless)
        end = ((limit - sum_of(row, least, p.rows))[row] + least) / weight
        np.minimum.at(upper, column[known & (weight > 0)], end[known & (weight > 0)])
        np.maximum.at(lower, column[known & (weight < 0)], end[known & (weight < 0)])
    return lower, upper
