"""A window's bids, outputs and prices, and their efficiency (9)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equigrid.models.mpc.window.market import Window
from equigrid.solvers.programs.program import Mask, Vector

#: (14d) multiplies a period's weight by at most this. Beyond it, the floor gives way.
MOST_EMPHASIS = 1e4


@dataclass(frozen=True)
class Play:
    """Bids, and what the operator makes of them. A period's weight is `base * emphasis`."""

    market: Window
    bids: Vector
    output: Vector
    price: Vector
    base: Vector
    emphasis: Vector

    @property
    def weight(self) -> Vector:
        return self.base * self.emphasis

    @cached_property
    def surplus(self) -> Vector:
        return self.output.sum(axis=0) - self.market.demand

    @cached_property
    def ideal(self) -> tuple[Vector, Vector]:
        """The prices and outputs of (5) at the same bids."""
        return self.market.ideal(self.bids)

    @cached_property
    def ideal_cost(self) -> Vector:
        return self.market.bid_cost(self.bids, self.ideal[1])

    @cached_property
    def cost(self) -> Vector:
        return self.market.bid_cost(self.bids, self.output)

    @property
    def turnover(self) -> float:
        """The weighted cost, kept above 0. The operator's gaps are shares of it."""
        least = 1e-6 * self.market.typical_price * self.market.typical_output
        return float(self.weight @ (self.cost + least))

    @cached_property
    def cost_ratio(self) -> Vector:
        return np.divide(self.ideal_cost, self.cost, np.ones_like(self.cost), where=self.cost > 0)

    @cached_property
    def efficiency(self) -> Vector:
        """(9), and 0 where load is shed."""
        ratio = self.cost_ratio
        for exact in (self.market.efficiency_floor, 1.0):
            ratio = np.where(np.abs(ratio - exact) < 1e-9, exact, ratio)
        return np.where(self.market.shed(self.output) > 0, 0.0, ratio)

    @property
    def breaks_floor(self) -> Mask:
        return self.market.below_floor(self.efficiency)

    def natural_base(self) -> Vector:
        """The derivative of the clearing's objective by each period's bid cost, up to a factor."""
        if self.market.clearing != "summarising":
            return np.ones(len(self.price))
        floor = self.market.efficiency_floor
        ratio = np.clip(self.cost_ratio, floor, 1)
        base = (
            ratio**2
            / (1 + floor - ratio)
            / np.maximum(self.ideal_cost, self.market.negligible_cost)
        )
        return base / np.exp(np.log(base).mean())
