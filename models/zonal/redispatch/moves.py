"""Of all optima of the market and of the redispatch, the pair that moves the least energy."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import scipy.sparse as sp

from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Indices, Program, Sparse, Vector
from equigrid.solvers.solving.attempts import solve_program


def counterparts(nodal: Solved, market: Solved) -> tuple[Indices, Indices]:
    """The columns of what both stages have, which is all but the lines and the transfers."""
    ours = [nodal.columns(name) for name in nodal.m.own_variables]
    theirs = [
        market.columns(name)[:, : own.shape[1]]
        for name, own in zip(nodal.m.own_variables, ours, strict=True)
    ]
    return np.concatenate(ours, axis=None), np.concatenate(theirs, axis=None)


def supplies(parts: Parts, s: Solved) -> Sparse:
    """A row for each who can be moved, period after period: the MWh that its columns supply."""
    p, trades = s.solution.program, [each for each in parts.trades if not each.is_grid]
    sizes = {trade.account: len(getattr(s.market.case, trade.account)) for trade in trades}
    first = dict(zip(sizes, accumulate([0, *sizes.values()]), strict=False))
    width = sum(sizes.values())
    supply, entries = p.matrix[s.rows("balance").ravel()].sum(axis=0), []
    for trade in trades:
        columns = s.columns(trade.variable)
        owner = np.arange(columns.shape[1]) if trade.owner is None else trade.owner
        row = width * np.arange(len(columns))[:, None] + first[trade.account] + owner
        entries.append(
            [each[supply[columns] != 0] for each in (supply[columns] * s.hours, row, columns)]
        )
    mwh, row, column = map(np.concatenate, zip(*entries, strict=True))
    return sp.csr_array((mwh, (row, column)), (width * len(s.hours), p.columns))


def nearest_pair(
    final: Program,
    scheduled: Program,
    same: tuple[Indices, Indices],
    moved: Sparse,
    options: Options,
) -> tuple[Vector, Vector] | None:
    """A point of each program. `moved` has the columns of the first."""
    place = np.zeros(final.columns, dtype=int)
    place[same[0]] = same[1]
    theirs = sp.csr_array(
        (moved.data, place[moved.indices], moved.indptr), (moved.shape[0], scheduled.columns)
    )
    # Nothing is to be chosen for those whose columns are all settled.
    is_open = (
        abs(moved) @ (final.lower < final.upper) + abs(theirs) @ (scheduled.lower < scheduled.upper)
        > 0
    )
    one, zeros = sp.eye_array(count := int(is_open.sum())), np.zeros(count)
    matrix = sp.block_array(
        [
            [final.matrix, None, None, None],
            [None, scheduled.matrix, None, None],
            [moved[is_open], -theirs[is_open], -one, one],
        ]
    )
    both = Program.linear(
        np.r_[final.cost, scheduled.cost, np.ones(2 * count)],
        matrix,
        (
            np.r_[final.row_lower, scheduled.row_lower, zeros],
            np.r_[final.row_upper, scheduled.row_upper, zeros],
        ),
        (
            np.r_[final.lower, scheduled.lower, zeros, zeros],
            np.r_[final.upper, scheduled.upper, np.full(2 * count, np.inf)],
        ),
    )
    for solver in ("highs", "auto"):  # its presolve sees that most is fixed
        if (found := solve_program(both, options.using(solver), diagnose=False)).ok:
            return found.x[: final.columns], found.x[final.columns :][: scheduled.columns]
    return None


def holding(p: Program, columns: Indices, x: Vector) -> Program:
    lower, upper = p.lower.copy(), p.upper.copy()
    lower[columns] = upper[columns] = x
    return replace(p, lower=lower, upper=upper)
