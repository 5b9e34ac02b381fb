"""The limits that bind in every optimum. Unlike those of one optimum, no solver has a say in them.

So two generators with the same cost make one regime, however a solver shares the load between them.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.certifying.residuals import Residuals
from equigrid.solvers.multipliers.ranges import touching
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import Outcome
from equigrid.solvers.programs.program import Mask, Program, Sparse
from equigrid.solvers.solving.attempts import solve_program

# A multiplier with less weight than this may be rounding.
_PRESSED = 1e-9


class Unsettled(Exception):
    """No solver gave a certified answer to a question about a regime."""


class Tight(NamedTuple):
    """Which variables, and then which rows, are at their lower and at their upper limit."""

    floor: Mask
    roof: Mask

    @property
    def held(self) -> Mask:
        return self.floor | self.roof


def normals_of(p: Program) -> Sparse:
    """What each limit is on: the variables, then the rows."""
    return sp.vstack([sp.eye_array(p.columns), p.matrix], format="csr")


def tight_limits(p: Program, found: Outcome, options: Options) -> Tight:
    """For a program that is no convex LP or QP, those of the optimum that was found."""
    r, scaled = Residuals(p, found.x, found.y), found.scaled
    bounds = touching(r.variables, r.z, r.variable_weight, 1 / scaled.column)
    rows = touching(r.rows, r.y, r.row_weight, scaled.row)
    floor, roof = np.r_[bounds[0], rows[0]], np.r_[bounds[1], rows[1]]
    pull = np.r_[r.z, r.y] * (np.r_[r.variable_weight, r.row_weight] > _PRESSED)
    doubtful = (floor & ~roof & (pull <= 0)) | (roof & ~floor & (pull >= 0))
    if not doubtful.any() or p.products or not p.convex:
        return Tight(floor, roof)
    loose = np.zeros(len(floor), dtype=bool)
    loose[doubtful] = _can_leave(scaled.program, Tight(floor, roof), doubtful, options)
    return Tight(floor & ~loose, roof & ~loose)


def _can_leave(p: Program, tight: Tight, doubtful: Mask, options: Options) -> Mask:
    """The directions that stay optimal form a cone, so one of them leaves all that can be left."""
    normals, count = normals_of(p), int(doubtful.sum())
    inwards = sp.diags_array(np.where(tight.floor[doubtful], 1.0, -1.0)) @ normals[doubtful]
    curved = p.hessian[np.diff(p.hessian.indptr) > 0]
    kept = sp.vstack([normals[tight.held & ~doubtful], curved])
    endless, none = np.full(p.columns, np.inf), np.zeros(kept.shape[0])
    cone = Program.linear(
        np.r_[np.zeros(p.columns), -np.ones(count)],
        sp.block_array([[kept, None], [inwards, -sp.eye_array(count)]]),
        (np.r_[none, np.zeros(count)], np.r_[none, np.full(count, np.inf)]),
        (np.r_[-endless, np.zeros(count)], np.r_[endless, np.ones(count)]),
    )
    found = solve_linear(cone, options)
    if not found.ok:
        raise Unsettled
    return found.x[p.columns :] > 0.5


def solve_linear(p: Program, options: Options, previous: Outcome | None = None) -> Outcome:
    """The simplex method first: these programs have no interior, and a vertex has exact digits."""
    found = solve_program(p, options.using("highs"), previous)
    return solve_program(p, options.using("auto")) if found.status == "not-converged" else found
