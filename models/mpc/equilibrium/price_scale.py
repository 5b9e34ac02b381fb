"""The coordinate along which a price is searched."""

from dataclasses import dataclass

import numpy as np

from equigrid.models.mpc.window.market import Window
from equigrid.solvers.programs.program import Vector


@dataclass(frozen=True)
class Axis:
    """log(1 + price / unit), stretched so that `levels[k]` of it lies at `marks[k]`."""

    unit: float
    most: float
    levels: Vector
    marks: Vector

    @classmethod
    def of(cls, market: Window, stretch: float = 0.0) -> "Axis":
        """Just above a marginal cost a bid grows a millionfold, and outputs all but jump.

        `stretch` adds length in proportion to the change of log(bid), which evens that out.
        """
        unit = market.typical_price
        most = min(market.shed_cost, 1e12 * max(unit, market.typical_output / market.slope_floor))
        if not stretch:
            levels = np.log1p(np.array([0.0, most]) / unit)
            return cls(unit, most, levels, levels)
        cost = np.maximum(market.marginal_cost, 0)
        least_markup = np.maximum(market.cost_slope * market.slope_floor, 1e-12)
        markups = least_markup * 1.3 ** np.arange(110)
        spread = np.geomspace(market.price_floor, most, 300)
        prices = np.r_[0.0, most, spread, (cost * (1 + markups))[markups < 1]]
        levels = np.unique(np.log1p(prices[prices <= most] / unit))
        extra = np.abs(np.diff(np.log(market.best_bids(unit * np.expm1(levels))[0]))).max(0)
        return cls(unit, most, levels, levels + stretch * np.r_[0, np.cumsum(extra)])

    def place(self, price: Vector) -> Vector:
        return np.interp(np.log1p(price / self.unit), self.levels, self.marks)

    def price(self, place: Vector) -> tuple[Vector, Vector]:
        """The prices, and their derivatives along the axis."""
        price = self.unit * np.expm1(np.interp(place, self.marks, self.levels))
        k = np.searchsorted(self.marks[:-1], place, side="right")
        rate = (self.levels[k] - self.levels[k - 1]) / (self.marks[k] - self.marks[k - 1])
        return np.where(place < self.marks[-1], price, self.most), rate * (price + self.unit)
