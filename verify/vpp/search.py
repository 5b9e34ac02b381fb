"""The best fair offer, by a plain search over prices, with no code of the model's.

A band [L, L + g] gives each class an interval of prices. Within it, a class's best price is its
profit-only price, moved to the nearest end. So only L is searched, on a grid that is refined around
its peaks. What this finds is a fair offer, so no optimum earns less. It proves no bound.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from equigrid.models.vpp.inputs import Vpp
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.vpp.pairs import curves, profit_only

# The first grid has this many floors, or fewer if there are many classes.
_FLOORS, _EFFORT, _PEAKS, _REFINED, _ROUNDS = 200, 200_000, 3, 17, 9


class Consumers:
    """What consumers do at given prices, by (1) and (2). Prices may have a row for each offer."""

    def __init__(self, case: Vpp) -> None:
        self.case, (self.a, self.threshold, self.b) = case, curves(case)
        self.capacity, self.count = case.consumers.capacity, case.consumers.count
        self.limit = np.inf if case.max_energy is None else case.max_energy
        self.total = float(self.count @ self.capacity)
        #: What a difference in each measure is small or large against.
        self.sizes = {
            "energy": 1.0,
            "price": float(1.001 * self.b.max() - self.threshold.min()),
            "utility": float(np.max(self.a * self.capacity**2)) / 2,
        }
        margin = np.maximum(case.market_price - self.b, 0.0) + self.a * self.capacity
        self.money_size = float(self.count @ (margin * self.capacity))

    def energy(self, price: Vector) -> Vector:
        return np.clip((price - self.threshold) / self.a, 0, self.capacity)

    def utility(self, price: Vector) -> Vector:
        energy = self.energy(price)
        return (price - self.threshold - self.a * energy / 2) * energy

    def profit(self, price: Vector) -> Vector:
        return ((self.case.market_price - price) * self.energy(price)) @ self.count

    def measure(self, price: Vector, rule: str) -> Vector:
        if rule == "price":
            return price
        return self.utility(price) if rule == "utility" else self.energy(price) / self.capacity

    def price_for(self, measure: Vector, rule: str) -> Vector:
        """The price at which each class has this measure. Of several, the nearest to partial."""
        if rule == "price":
            return measure + 0 * self.threshold
        if rule == "energy":
            return self.threshold + self.a * self.capacity * np.minimum(measure, 1)
        beyond = measure / self.capacity - self.a * self.capacity / 2
        return np.where(beyond > 0, self.b + beyond, self.threshold + np.sqrt(2 * self.a * measure))

    @cached_property
    def allowed_gap(self) -> float:
        """g in (5)."""
        case = self.case
        if case.fairness == "none":
            return np.inf
        if case.max_gap is not None:
            return float(case.max_gap)
        price = self.threshold + self.a * profit_only(case)[0]
        return (1 - case.alpha) * float(np.ptp(self.measure(price, case.fairness)))


class Search:
    """`states` holds each class to one, and `room` widens the limit and the band by a share.

    `more` is added to the limit, in kWh.
    """

    def __init__(
        self, people: Consumers, states: Sequence[str] = (), room: float = 0, more: float = 0
    ) -> None:
        self.people, self.rule = people, people.case.fairness.replace("none", "energy")
        size, held = people.sizes[self.rule], np.array(states or ["any"])
        self.gap = max(people.allowed_gap + room * size, 0.0)
        self.limit = people.limit + more + room * people.total
        ends = [people.threshold, people.b]
        self.lowest = np.select([held == "partial", held == "saturated"], ends, 0 * ends[0])
        self.highest = np.select([held == "idle", held == "partial"], ends, np.inf + ends[0])

    def floors(self) -> tuple[float, float] | None:
        """The range of L in which some offer is fair and within the limit, if there is one."""
        people, rule = self.people, self.rule
        top = float(people.measure(people.b, rule).max())
        low = max(float(people.measure(self.lowest, rule).max()) - self.gap, 0.0)
        tops = np.minimum(self.highest, people.price_for(np.array(top), rule))
        high = max(float(people.measure(tops, rule).min()), 0.0)
        if low > high + 1e-12 * top or not self._fits(low):
            return None
        if self._fits(high):
            return min(low, high), high
        fitting = low
        for _ in range(55):
            middle = (fitting + high) / 2
            fitting, high = (middle, high) if self._fits(middle) else (fitting, middle)
        return low, fitting

    def best(self) -> float:
        """The highest profit found. NaN if no offer is feasible."""
        if (span := self.floors()) is None:
            return np.nan
        count = int(np.clip(_EFFORT // len(self.lowest), _REFINED, _FLOORS))
        grid = span[0] + (span[1] - span[0]) * np.linspace(0, 1, count) ** 2
        profits = self._profits(grid)
        padded = np.r_[-np.inf, profits, -np.inf]
        peaks = np.flatnonzero((profits > padded[:-2]) & (profits >= padded[2:]))
        peaks = peaks[np.argsort(-profits[peaks])[:_PEAKS]]
        left, right = grid[np.maximum(peaks - 1, 0)], grid[np.minimum(peaks + 1, count - 1)]
        best, steps = float(profits.max()), np.linspace(0, 1, _REFINED)
        for _ in range(_ROUNDS):
            grid = left[:, None] + np.outer(right - left, steps)
            profits = self._profits(grid.ravel()).reshape(grid.shape)
            rows, k = np.arange(len(grid)), profits.argmax(axis=1)
            left = grid[rows, np.maximum(k - 1, 0)]
            right = grid[rows, np.minimum(k + 1, _REFINED - 1)]
            best = max(best, float(profits.max()))
        return best

    def _prices(self, floor: Vector) -> tuple[Vector, Vector]:
        low, high = (self.people.price_for(edge, self.rule) for edge in (floor, floor + self.gap))
        return np.maximum(low, self.lowest), np.minimum(high, self.highest)

    def _fits(self, floor: float) -> bool:
        energy = self.people.energy(self._prices(np.array(floor))[0])
        return bool(energy @ self.people.count <= self.limit + 1e-14 * self.people.capacity.sum())

    def _profits(self, floors: Vector) -> Vector:
        people, (low, high) = self.people, self._prices(floors[:, None])

        def prices(nu: Vector) -> Vector:
            wished = (people.case.market_price - nu[:, None] + people.threshold) / 2
            return np.clip(np.clip(wished, people.threshold, people.b), low, high)

        def fits(nu: Vector) -> Mask:
            return people.energy(prices(nu)) @ people.count <= self.limit

        # Bisect on the limit's multiplier, from 0 to where nobody is asked for anything.
        too_low, most = np.zeros(len(floors)), people.case.market_price - people.threshold.min()
        enough = np.where(fits(too_low), 0.0, max(most, 0.0))
        for _ in range(46 if enough.any() else 0):
            middle = (too_low + enough) / 2
            too_low, enough = np.where(fits(middle), [too_low, middle], [middle, enough])
        return people.profit(prices(enough))
