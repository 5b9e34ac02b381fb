"""The equations that the search solves, and their exact derivatives.

All three clearings minimise a weighted sum of the periods' bid costs: (8) with weights of 1, the
others with weights that their multipliers set. At given prices and weights every supplier's output
follows from `ramps.follow`. So the unknowns are one price and one weight for each period, however
many suppliers there are; the equations are the balance (8c) and the efficiency constraint (14d).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from equigrid.models.mpc.window import ramps
from equigrid.models.mpc.window.outcome import Play
from equigrid.solvers.programs.program import Indices, Vector

_DENSE_PERIODS = 100


@dataclass(frozen=True)
class Trial(Play):
    """A play whose prices need not yet balance it. Its excess is zero when they do."""

    bid_change: Vector  # d(bids)/d(price)
    stretch: Vector  # d(price)/d(the search's coordinate)

    @cached_property
    def _allowed_and_spent(self) -> tuple[Vector, Vector]:
        """The sides of (14d). Valuing the surplus keeps `spent` falling as its weight rises."""
        tiny = self.market.negligible_cost
        spent = (self.output**2 / self.bids).sum(axis=0) / 2 - self.price * self.surplus
        return self.ideal_cost + tiny, self.market.efficiency_floor * spent + tiny

    @cached_property
    def excess(self) -> Vector:
        supply = self.surplus / self.market.typical_output
        if self.market.clearing == "standard":
            return supply
        allowed, spent = self._allowed_and_spent
        return np.r_[supply, np.arcsinh(1 - spent / allowed)]

    def jacobian(self) -> Any:
        """Of `excess` by the search's coordinates. A run keeps its weighted bids at its prices."""
        market, q, b, periods = self.market, self.output, self.bids, len(self.price)
        run, free = ramps.runs(market, q)
        give = (free / np.bincount(run, (self.weight / b).ravel()))[run].reshape(q.shape)
        pulls = [give * self.weight * (1 + q * self.bid_change / b**2) * self.stretch]
        effects = [np.full(q.shape, 1 / market.typical_output)]
        if market.clearing == "standard":
            return _by_run(run, effects).T @ _by_run(run, pulls)

        allowed, spent = self._allowed_and_spent
        flatten, markup = 1 / np.hypot(allowed, allowed - spent), q / b - self.price
        pulls.append(-give * self.weight * markup)
        effects.append(-market.efficiency_floor * flatten * markup)
        jacobian = _by_run(run, effects).T @ _by_run(run, pulls)
        saved, ideally = ((x**2 * self.bid_change / b**2).sum(0) / 2 for x in (q, self.ideal[1]))
        direct = market.efficiency_floor * (saved + self.surplus) - spent / allowed * ideally
        direct *= flatten * self.stretch
        if sp.issparse(jacobian):
            return (jacobian + sp.diags_array(direct, offsets=-periods)).tocsr()
        return jacobian + np.diag(direct, -periods)


def _by_run(run: Indices, parts: list[Vector]) -> Any:
    """A row for each run, and a column for each period of each part."""
    suppliers, periods = parts[0].shape
    column = np.tile(np.arange(periods), suppliers)
    rows = np.tile(run, len(parts))
    columns = np.concatenate([column + k * periods for k in range(len(parts))])
    values, shape = np.ravel(parts), (run[-1] + 1, periods * len(parts))
    if periods > _DENSE_PERIODS:
        kept = values != 0
        return sp.csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = values
    return matrix
