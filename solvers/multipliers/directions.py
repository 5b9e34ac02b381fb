"""How the optimum of a convex program with linear rows moves when one equation's side does.

To first order, the cheapest moves are those that keep every limit whose multiplier is not 0.
Curvature chooses among them, and what ties remain go to the least movement.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.solvers.certifying.residuals import TOLERANCE, Residuals
from equigrid.solvers.multipliers.ranges import ranges, touching
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Limits, Mask, Program, Vector
from equigrid.solvers.solution import Solution
from equigrid.solvers.solving.attempts import solve_program

_NEGLIGIBLE = 1e-9


def for_one_row(solution: Solution, row: int) -> tuple[Solution, float, float]:
    """With the multipliers for a rise of this row alone, or for a fall if it cannot rise.
    Also the least and the most that its own can be."""
    asked = np.arange(solution.program.rows) == row
    found = ranges(solution.program, solution.outcome, asked)
    return replace(solution, outcome=found.outcome), found.low[row], found.high[row]


def direction(
    solution: Solution, row: int, way: int, effort: Vector, options: Options
) -> Vector | None:
    """The change of each variable for a change `way` of `row`; None if none could be certified.

    `solution` has the multipliers for that change. `effort` weighs each variable's movement.
    """
    p, scaled = solution.program, solution.outcome.scaled
    r = Residuals(p, solution.x, solution.y)
    row_ends = touching(r.rows, r.y, r.row_weight, scaled.row)
    ends = touching(r.variables, r.z, r.variable_weight, 1 / scaled.column)
    for faint in (_NEGLIGIBLE, TOLERANCE):
        rows = _cone(*row_ends, r.row_weight > faint)
        rows[0][row] = rows[1][row] = way
        bounds = _cone(*ends, r.variable_weight > faint)
        if (move := _least(p, rows, bounds, row, effort, options)) is not None:
            terms = p.gradient(solution.x) * move
            if abs(terms.sum() - way * solution.y[row]) <= 10 * TOLERANCE * max(
                np.abs(terms).sum(), TOLERANCE * np.abs(solution.y).max()
            ):
                return move
    return None


def _cone(floor: Mask, roof: Mask, pressed: Mask) -> Limits:
    held = pressed & (floor | roof)
    return np.where(floor | held, 0.0, -np.inf), np.where(roof | held, 0.0, np.inf)


def _least(
    p: Program, rows: Limits, bounds: Limits, row: int, effort: Vector, options: Options
) -> Vector | None:
    limited = np.flatnonzero(np.isfinite(rows[0]) | np.isfinite(rows[1]))
    free = np.flatnonzero(bounds[0] < bounds[1])
    pattern, bends = abs(p.matrix[limited][:, free]), abs(p.hessian[free][:, free])
    group = connected_components(sp.block_array([[None, pattern], [pattern.T, bends]]))[1]
    reached = group == group[np.searchsorted(limited, row)]
    limited, free = limited[reached[: len(limited)]], free[reached[len(limited) :]]
    if not len(free):
        return None
    matrix, hessian = p.matrix[limited][:, free], p.hessian[free][:, free]
    sides, low, high = (rows[0][limited], rows[1][limited]), bounds[0][free], bounds[1][free]

    found, settled = None, np.zeros(len(free))
    if hessian.nnz:
        flat = Program.linear(settled, matrix, sides, (low, high))
        bent = solve_program(replace(flat, hessian=hessian), options)
        if not bent.ok:
            return None
        found, curved = bent.x, hessian.diagonal() > 0
        settled = np.where(curved, found, 0.0)
        low, high = np.where(curved, 0.0, low), np.where(curved, 0.0, high)
    # Each variable that takes effort is a rise less a fall.
    split, shift = np.flatnonzero((effort[free] > 0) & (low < high)), matrix @ settled
    if found is None or len(split):
        floors = np.r_[np.where(effort[free] > 0, 0.0, low), np.zeros(len(split))]
        least = Program.linear(
            np.r_[effort[free], effort[free][split]],
            sp.hstack([matrix, -matrix[:, split]]),
            (sides[0] - shift, sides[1] - shift),
            (floors, np.r_[high, -low[split]]),
        )
        if (straight := solve_program(least, options)).ok:
            found = settled + straight.x[: len(free)]
            found[split] -= straight.x[len(free) :]
    if found is None:
        return None
    move = np.zeros(p.columns)
    move[free] = np.where(np.abs(found) > _NEGLIGIBLE, found, 0.0)
    return move
