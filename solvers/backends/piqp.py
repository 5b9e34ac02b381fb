"""PIQP: an interior-point method for large convex quadratic and linear programs."""

import math
import time
from functools import partial
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp

from equigrid.solvers.backends import Answer, Claimed
from equigrid.solvers.programs.program import Mask, Program, Sparse, rows_of

_ITERATIONS = 80
_STATUS: dict[str, Claimed] = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
}


# PIQP converges in fewest steps when its multipliers are somewhat larger than its variables. It
# stalls when they are far larger or smaller, so a stalled run is repeated with another balance.
_QUANTITY = 16.0


def run(p: Program, seconds: float, warm: Any, price: float = 8.0, narrow: float = 1e-5) -> Answer:
    deadline = time.monotonic() + seconds
    # A fixed variable has no interior, so it is substituted out. One with next to no room, such as
    # a solar plant at dawn, stalls the method, and is left for the polish to move.
    roomy = p.upper - p.lower > narrow
    free, x = np.flatnonzero(roomy), np.where(roomy, 0.0, p.lower)
    if not len(free):
        return Answer("optimal", "every variable is fixed", x, np.zeros(p.rows))
    shift = p.matrix @ x
    equal = p.row_lower == p.row_upper
    ranged = ~equal & (np.isfinite(p.row_lower) | np.isfinite(p.row_upper))

    solver: Any = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-10
    solver.settings.eps_primal_inf = 1e-9  # the default mistakes a very long row for infeasibility
    low, high = (p.row_lower - shift) / _QUANTITY, (p.row_upper - shift) / _QUANTITY
    solver.setup(
        _part(p.hessian, roomy, roomy, price * _QUANTITY),
        p.gradient(x)[free] * price,
        _part(p.matrix, equal, roomy),
        high[equal],
        _part(p.matrix, ranged, roomy),
        low[ranged],
        high[ranged],
        p.lower[free] / _QUANTITY,
        p.upper[free] / _QUANTITY,
    )
    status = _solve_by(solver, deadline)
    if status is None:
        return Answer("time-limit", "no time for more iterations")
    x[free] = solver.result.x * _QUANTITY
    y = np.zeros(p.rows)
    y[equal], y[ranged] = -solver.result.y, solver.result.z_l - solver.result.z_u
    return Answer(_STATUS.get(status, "failed"), status, x, y / price)


RETRIES = [partial(run, price=price, narrow=0.0) for price in (1 / 32, 512.0, 2.0**-13)]


def _part(matrix: Sparse, rows: Mask, columns: Mask, factor: float = 1.0) -> Sparse:
    """As PIQP takes it. On a small grid, SciPy's indexing would take longer than PIQP itself."""
    kept = rows[rows_of(matrix)] & columns[matrix.indices]
    starts = np.append(0, kept.cumsum())[np.append(matrix.indptr[:-1][rows], len(kept))]
    entries = factor * matrix.data[kept], (columns.cumsum() - 1)[matrix.indices[kept]], starts
    return sp.csr_matrix(entries, shape=(rows.sum(), columns.sum())).tocsc()


def _solve_by(solver: Any, deadline: float) -> str | None:
    """PIQP has no clock, so each run tells how many iterations the next can afford."""
    iterations = _ITERATIONS if math.isinf(deadline) else 1
    while True:
        solver.settings.max_iter, before = iterations, time.monotonic()
        status = solver.solve().name
        if status != "PIQP_MAX_ITER_REACHED" or iterations == _ITERATIONS:
            return status
        now = time.monotonic()
        # A run factorises once more than it iterates.
        affordable = (deadline - now) / max((now - before) / (iterations + 1), 1e-9) - 1
        if affordable < iterations + 1:
            return None
        iterations = int(min(affordable, _ITERATIONS))
