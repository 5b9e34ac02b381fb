"""The deficit (1) at each node, the scarcity price (2) and its step comparator."""

import numpy as np

from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.solvers.programs.program import Vector


class Scarcity:
    """A node's deficit is its share of its island's, or what cannot reach it, if that is more."""

    def __init__(self, market: PowerSystem, islands: Vector) -> None:
        case, network, count = market.case, market.network, len(market.rank)
        self.island, self.width, self._islands = network.island, case.price_width, islands
        self._highest, self._rounding = case.max_price, 1e-9 * market.size
        ends = np.r_[network.start, network.end]
        self._imports = np.bincount(ends, np.tile(network.limit, 2), count)
        usual = market.essential + market.flexible
        if table := case.requests:
            nodes = table.positions("node", case.buses.name, "node")
            usual = usual + np.bincount(nodes, table.power * table.duration, count) / case.horizon
        total = (islands @ usual)[self.island]
        self.share = usual / np.where(total > 0, total, 1.0)

    def parts(self, demand: Vector, supply: Vector) -> tuple[Vector, Vector]:
        """The deficit of each island, and each node's demand beyond its own supply and lines."""
        return (demand - supply) @ self._islands.T, demand - supply - self._imports

    def deficit(self, demand: Vector, supply: Vector) -> Vector:
        shared, stranded = self.parts(demand, supply)
        return np.maximum(self.share * shared[..., self.island], stranded)

    def price(self, deficit: Vector) -> Vector:
        return self._highest * np.tanh(deficit / self.width)

    def step_price(self, deficit: Vector) -> Vector:
        return np.where(deficit > self._rounding, self._highest, 0.0)
