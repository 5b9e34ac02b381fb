"""The paper's closed forms, and ours for a floor, from the data alone in the paper's letters."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import bisect

from equigrid.models.sce.inputs import Sce
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison


class Theory:
    def __init__(self, case: Sce) -> None:
        self.case, agents = case, case.agents
        self.q, self.c, self.a = agents.urgency, agents.linear_cost, agents.generation
        self.cap = math.inf if case.price_cap is None else case.price_cap
        shared = -math.inf if case.min_consumption is None else case.min_consumption
        self.floor = np.where(np.isnan(agents.min_consumption), shared, agents.min_consumption)
        self.floored = bool(np.isfinite(self.floor).any())

    @property
    def spare(self) -> float:
        """What the floors leave of the generation, with rounding error taken for nothing."""
        spare = math.fsum(self.a - self.floor)
        return spare if abs(spare) > 1e-14 * self.a.sum() else 0.0

    def phi(self, price: float) -> Vector:
        """(12), or the floor if that is more."""
        return np.maximum(-(price + self.c) / self.q, self.floor)

    def excess_demand(self, price: float) -> float:
        return math.fsum(self.phi(price) - self.a)

    @cached_property
    def competitive_price(self) -> float:
        """(29). A floor can only raise it."""
        free = -math.fsum(self.c / self.q + self.a) / math.fsum(1 / self.q)
        if self.spare <= 0:
            return float(np.max(-self.c - self.q * self.floor))
        return _first_root(self.excess_demand, free, -self.c.min()) if self.floored else free

    @property
    def price(self) -> float:
        """The solution of (11)."""
        return min(self.competitive_price, self.cap)

    @cached_property
    def nu(self) -> float:
        """(28a). With a floor, the least nu at which (F5) clears the market."""
        free, wanted = self.excess_demand(self.price) / math.fsum(self.q**-2), self.phi(self.price)
        if self.spare <= 0:
            return float(np.max((wanted - self.floor) * self.q**2))
        if not self.floored or self.cap >= self.competitive_price:
            return free

        def excess(nu: float) -> float:
            return math.fsum(np.maximum(wanted - nu / self.q**2, self.floor) - self.a)

        return _first_root(excess, free, free)

    @property
    def x(self) -> Vector:
        """(28b), or (F5)."""
        return np.maximum(self.phi(self.price) - self.nu / self.q**2, self.floor)

    @property
    def u(self) -> Vector:
        """(26), or (F5): no more than brings an agent down to its floor."""
        return np.minimum(self.nu / self.q, self.q * (self.phi(self.price) - self.floor))

    @property
    def regime(self) -> str:
        if self.cap == math.inf:
            return "no cap"
        if abs(self.cap - self.competitive_price) <= 1e-12 * self.price_size:
            return "on the border"
        return "cap binding" if self.cap < self.competitive_price else "cap slack"

    @property
    def price_size(self) -> float:
        return max(abs(self.price), abs(self.competitive_price), -self.c.min()) or 1.0

    @property
    def energy_size(self) -> float:
        return max(np.abs(self.x).max(), self.a.max(), np.max(-self.c / self.q)) or 1.0

    def prices(self, label: str, theory: ArrayLike, computed: ArrayLike) -> Comparison:
        """Errors count against the case's own prices, so that its units do not matter."""
        return Comparison(label, theory, computed, scale=self.price_size)

    def energies(self, label: str, theory: ArrayLike, computed: ArrayLike) -> Comparison:
        return Comparison(label, theory, computed, scale=self.energy_size)

    def complementarity(self, whose: str, price: float) -> Comparison:
        """(11), as the smaller of its two sides. Excess demand is put in terms of price."""
        sides = self.excess_demand(price) / math.fsum(1 / self.q), self.cap - price
        return self.prices(f"(11) at the price of {whose}", 0, min(sides))


def _first_root(falling: Callable[[float], float], start: float, step: float) -> float:
    """Where a function that is not negative at `start`, but for rounding, comes down to 0."""
    if falling(start) <= 0:
        return start
    step = abs(step) or 1.0
    while falling(start + step) > 0:
        step *= 2
    return bisect(falling, start, start + step, xtol=1e-16 * step, maxiter=200)
