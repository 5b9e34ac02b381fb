"""The prices that make the Lagrangian highest, by column generation within a box round the best.

A mixture of the blocks' points that meets all other rows costs at least that highest value, and the
blocks' best points at any prices give at most that value. The search ends where the two meet.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.backends.highs import loaded
from equigrid.solvers.decomposition.blocks import Blocks, part_of, relaxed
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Indices, Program, Sparse, Vector
from equigrid.solvers.solving.attempts import solve_program

# The box's first half-width as a share of the prices, and that at which no mixture is in sight.
_FIRST_BOX, _HOPELESS = 0.5, 1e7
_MOST_ROUNDS, _PATIENCE = 5000, 4


@dataclass(frozen=True)
class Hull:
    """A bound on the cost, and the mixture and the prices at which the search ended."""

    bound: float
    x: Vector
    y: Vector
    #: That of the mixture, if it meets every row and the bound.
    cost: float | None = None


def hull_of(b: Blocks, slack: float, goes_on: Callable[[], bool]) -> Hull | None:
    """To within the share `slack`, or as far as it `goes_on`. None if no mixture is feasible.

    With any slack, a block's points may be those of a relaxation, which still bound its cost.
    """
    master, exact, best, box = _Master(b), slack == 0, -np.inf, _FIRST_BOX
    if (centre := master.first_prices()) is None:
        return None
    x, values = b.best(centre, exact)
    if not np.isfinite(values).all():
        return None
    master.add(x, values, centre, np.arange(b.count))
    for left in reversed(range(_MOST_ROUNDS)):
        if box > _HOPELESS or not master.solve(centre, box):
            return None
        y, size, (x, values) = master.y, master.size, b.best(master.y, exact)
        gains = np.maximum(master.worths - values, 0.0)
        bound, is_settled = master.cost - gains.sum(), gains.sum() <= 1e-10 * size
        if is_settled and not master.boxed:
            return Hull(bound, master.mixture(), y, master.cost)
        if master.cost - max(best, bound) + master.boxed < slack * size or not (left and goes_on()):
            break
        if bound > best or is_settled:
            box *= 4 if is_settled else 1.3 if master.boxed and gains.sum() < bound - best else 1
            centre, best = y, bound
            master.forget()
        else:
            box *= 0.8
        master.add(x, values, y, np.flatnonzero(gains > 1e-11 * size / b.count))
    return Hull(max(best, bound), master.mixture(), y)


class _Master:
    """The rest of the program, the box's two columns for each linking row, and the points."""

    def __init__(self, b: Blocks) -> None:
        self.b, p = b, b.p
        self._rows, self._rest = np.flatnonzero(b.owner < 0), np.flatnonzero(b.block < 0)
        self._kept = np.union1d(b.linked, np.flatnonzero(p.integer & (b.block >= 0)))
        self._matrix = sp.csc_array(p.matrix[self._rows][:, self._kept])
        self._boxed = np.unique(self._matrix.indices)
        rest, count = relaxed(part_of(p, self._rows, self._rest)), 2 * len(self._boxed)
        give = sp.eye_array(rest.rows + b.count, format="csc")[:, self._boxed]
        own = sp.vstack([rest.matrix, sp.csr_array((b.count, rest.columns))])
        ones = np.ones(b.count)
        rest = replace(rest, row_lower=np.r_[rest.row_lower, ones], matrix=own)
        rest = replace(rest, row_upper=np.r_[rest.row_upper, ones])
        self._base = _extended(rest, np.zeros(count), sp.hstack([give, -give]))
        self._box = np.arange(len(self._rest), self._base.columns, dtype=np.int32)
        self._highs = None if rest.hessian.nnz else loaded(self._base, np.inf)
        if self._highs:
            # Primal, as only costs and columns change.
            self._highs.setOptionValue("simplex_strategy", 4)
        # Of each point: its values, its column here, its cost, and the rounds since it was used.
        self._points = sp.csc_array((len(self._kept), 0))
        self._columns = sp.csc_array((self._base.rows, 0))
        self._costs, self._idle = np.zeros((2, 0))

    def first_prices(self) -> Vector | None:
        """Those of the market without the blocks' own rows."""
        p = self.b.p
        guess = self.b.quick.guess(p.cost) if self.b.quick else p.cost
        loose = replace(p, cost=np.where(self.b.block < 0, p.cost, guess))
        loose = relaxed(part_of(loose, self._rows, np.r_[self._rest, self.b.linked]))
        highs = loaded(replace(loose, hessian=0 * loose.hessian[:0, :0]), np.inf)
        highs.run()
        if highs.getModelStatus().name == "kInfeasible":
            return None
        y = np.zeros(p.rows)
        y[self._rows] = highs.getSolution().row_dual
        self._usual = float(np.abs(y[self._rows][self._boxed]).mean()) or 1.0
        return y

    def add(self, x: Vector, values: Vector, y: Vector, chosen: Indices) -> None:
        place = np.full(self.b.count, -1)
        place[chosen] = np.arange(len(chosen))
        column, amounts = place[self.b.block[self._kept]], x[self._kept]
        real = np.flatnonzero((column >= 0) & (amounts != 0))
        points = sp.csc_array((amounts[real], (real, column[real])), (len(amounts), len(chosen)))
        activity = self._matrix @ points
        costs = values[chosen] + y[self._rows] @ activity
        own = sp.eye_array(self.b.count, format="csc")[:, chosen]
        columns = sp.vstack([activity, own], format="csc")
        self._points = sp.hstack([self._points, points], format="csc")
        self._columns = sp.hstack([self._columns, columns], format="csc")
        self._costs, self._idle = np.r_[self._costs, costs], np.r_[self._idle, 0 * costs]
        if self._highs:
            ends = np.zeros(len(chosen)), np.full(len(chosen), np.inf)
            entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
            self._highs.addCols(len(chosen), costs, *ends, *entries)

    def forget(self) -> None:
        """Points that have long been useless only slow each pivot."""
        kept = self._idle < _PATIENCE
        self._points, self._columns = self._points[:, kept], self._columns[:, kept]
        self._costs, self._idle = self._costs[kept], self._idle[kept]
        if self._highs:
            gone = (self._base.columns + np.flatnonzero(~kept)).astype(np.int32)
            self._highs.deleteCols(len(gone), gone)

    def solve(self, centre: Vector, box: float) -> bool:
        near = centre[self._rows][self._boxed]
        width = box * (np.abs(near) + self._usual) / 2
        ends = np.r_[near + width, width - near]
        if self._highs:
            self._highs.changeColsCost(len(ends), self._box, ends)
            self._highs.run()
            if self._highs.getModelStatus().name != "kOptimal":
                return False
            found = self._highs.getSolution()
            self._x, self._duals = np.array(found.col_value), np.array(found.row_dual)
        else:
            base = replace(self._base, cost=np.r_[self._base.cost[: len(self._rest)], ends])
            whole = _extended(base, self._costs, self._columns)
            outcome = solve_program(whole, Options(), diagnose=False)
            if not outcome.ok:
                return False
            self._x, self._duals = outcome.x, outcome.y
        own, given, self._weights = np.split(self._x, [len(self._rest), self._base.columns])
        self.y, self.worths = np.zeros(self.b.p.rows), self._duals[len(self._rows) :]
        self.y[self._rows] = self._duals[: len(self._rows)]
        forgone = self._costs - self._duals @ self._columns
        self._idle = (self._idle + 1) * (forgone > 1e-7 * np.abs(self._costs).max())
        rest = self._base.objective(np.r_[own, 0 * given])
        self.cost = rest + ends @ given + self._costs @ self._weights
        self.size = float(abs(rest) + np.abs(self._costs) @ self._weights) or 1
        #: What the box still supplies or takes, at the size of its prices.
        self.boxed = float(np.tile(width, 2) @ (given * (given > 1e-9))) / box
        return True

    def mixture(self) -> Vector:
        x = np.zeros(self.b.p.columns)
        x[self._rest], x[self._kept] = self._x[: len(self._rest)], self._points @ self._weights
        return x


def _extended(p: Program, cost: Vector, columns: Sparse) -> Program:
    """With more columns, each at least 0."""
    zeros, hessian = np.zeros(len(cost)), p.hessian.copy()
    hessian.resize((p.columns + len(cost),) * 2)
    return replace(
        p,
        cost=np.r_[p.cost, cost],
        hessian=hessian,
        matrix=sp.hstack([p.matrix, columns], format="csr"),
        lower=np.r_[p.lower, zeros],
        upper=np.r_[p.upper, zeros + np.inf],
        integer=np.r_[p.integer, zeros > 0],
    )
