"""The market as arrays, with what needs no search: best bids (3) and the ideal clearing (5).

Arrays over suppliers and periods have a row for each supplier.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from equigrid.models.mpc.inputs import Clearing, Mpc
from equigrid.solvers.programs.program import Mask, Vector


@dataclass(frozen=True)
class Window:
    """One window of periods. The suppliers' data are columns, so they broadcast over periods."""

    names: tuple[str, ...]
    marginal_cost: Vector
    cost_slope: Vector
    min_output: Vector
    max_output: Vector
    ramp_up: Vector
    ramp_down: Vector
    initial_output: Vector
    demand: Vector
    clearing: Clearing
    efficiency_floor: float
    typical_price: float
    typical_output: float
    price_floor: float
    slope_floor: float
    shed_cost: float = math.inf

    @classmethod
    def of(cls, case: Mpc, shedding: bool = False) -> Self:
        s, demand = case.suppliers, case.demand.demand
        # A huge max_output may stand for no limit, and must not set the scale.
        size = np.minimum(s.max_output, demand.max() or np.inf)
        dearest = (np.abs(s.marginal_cost) + s.cost_slope * size)[size > 0]
        price, span = float(np.median(dearest)), s.max_output - s.min_output
        return cls(
            names=s.name,
            marginal_cost=s.marginal_cost[:, None],
            cost_slope=s.cost_slope[:, None],
            min_output=s.min_output[:, None],
            max_output=s.max_output[:, None],
            ramp_up=np.minimum(case.ramp_scale * s.ramp_up, span)[:, None],
            ramp_down=np.minimum(case.ramp_scale * s.ramp_down, span)[:, None],
            initial_output=s.initial_output[:, None],
            demand=demand,
            clearing=case.clearing,
            efficiency_floor=case.efficiency_floor,
            typical_price=price,
            typical_output=float(max(demand.max(), s.min_output.sum()) or size.sum()),
            price_floor=case.price_floor or 1e-4 * price,
            slope_floor=case.slope_floor or 1e-6 * float(np.median(size[size > 0] / dearest)),
            shed_cost=(case.shed_cost or 100 * float(dearest.max())) if shedding else math.inf,
        )

    def window(self, demand: Vector, initial_output: Vector) -> Self:
        return replace(self, demand=demand, initial_output=initial_output.reshape(-1, 1))

    def best_bids(self, price: Vector) -> tuple[Vector, Vector]:
        """The slopes that solve (3), raised to their floor, and their derivatives by the price."""
        seen = np.maximum(price, self.price_floor)
        wanted = (seen - self.marginal_cost) / self.cost_slope
        offered = np.clip(wanted, self.min_output, self.max_output)
        slope = offered / seen
        change = ((wanted == offered) / self.cost_slope - slope) / seen
        moves = (slope > self.slope_floor) & (price > self.price_floor)
        return np.maximum(slope, self.slope_floor), change * moves

    def ideal(self, bids: Vector) -> tuple[Vector, Vector]:
        """The prices and outputs of (5). Where demand is too high for it, all run at their most."""
        low, high = self.min_output, self.max_output
        price = _crossing(low / bids, high / bids, bids, self.demand - low.sum())
        price = np.clip(price, 0, self.shed_cost)
        if self.sheds:
            price[self.demand > high.sum() * (1 + 1e-12)] = self.shed_cost
        return price, np.clip(bids * price, low, high)

    def competitive_price(self) -> Vector:
        """The equilibrium without ramps: the price at which marginal costs meet demand."""
        low, high, periods = self.min_output, self.max_output, np.ones(len(self.demand))
        start, end = (self.marginal_cost + self.cost_slope * q * periods for q in (low, high))
        price = _crossing(start, end, periods / self.cost_slope, self.demand - low.sum())
        return np.clip(price, 0, self.shed_cost)

    def bid_cost(self, bids: Vector, output: Vector) -> Vector:
        """The paper's phi in each period: the area under the bids (6), and any load shed."""
        cost = (output**2 / bids).sum(axis=0) / 2
        return cost + self.shed_cost * self.shed(output) if self.sheds else cost

    def shed(self, output: Vector) -> Vector:
        lacking = self.demand - output.sum(axis=0)
        return np.where(lacking > 1e-8 * self.typical_output, lacking, 0.0)

    def below_floor(self, efficiency: Vector) -> Mask:
        return efficiency < self.efficiency_floor - 1e-7

    @property
    def sheds(self) -> bool:
        return self.shed_cost < math.inf

    @property
    def negligible_cost(self) -> float:
        return 1e-20 * self.typical_price * self.typical_output

    def reach(self) -> Vector:
        """The most that each supplier can produce in each period. All can do so at once."""
        steps = np.arange(1, len(self.demand) + 1)
        return np.minimum(self.initial_output + steps * self.ramp_up, self.max_output)


def _crossing(start: Vector, end: Vector, slope: Vector, level: Vector) -> Vector:
    """By column, the least x at which lines that rise from `start` to `end` sum to `level`."""
    corners, turns = np.vstack([start, end]), np.vstack([slope, -slope])
    order, columns = np.argsort(corners, axis=0), np.arange(len(level))
    corners, turns = corners[order, columns], turns[order, columns]
    heights = np.cumsum(np.cumsum(turns, axis=0)[:-1] * np.diff(corners, axis=0), axis=0)
    piece = np.minimum((heights < level * (1 - 1e-13)).sum(axis=0), len(corners) - 2)
    left, right = corners[piece, columns], corners[piece + 1, columns]
    # Summed afresh, because the running sums cancel when slopes differ by many orders.
    height = (slope * (np.clip(left, start, end) - start)).sum(axis=0)
    rise = (slope * ((start <= left) & (left < end))).sum(axis=0)
    beyond = np.divide(level - height, rise, out=np.zeros_like(rise), where=rise > 0)
    return np.where(level > 0, np.clip(left + beyond, left, right), 0.0)


Market = Window  # its name in an earlier release
