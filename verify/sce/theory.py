"""The paper's closed forms, from the data alone and in the paper's letters."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from equigrid.models.sce.inputs import Market
from equigrid.solvers.program import Vector
from equigrid.verify.claim import Comparison


@dataclass(frozen=True)
class Theory:
    case: Market

    @property
    def q(self) -> Vector:
        return self.case.agents.urgency

    @property
    def c(self) -> Vector:
        return self.case.agents.linear_cost

    @property
    def a(self) -> Vector:
        return self.case.agents.generation

    @property
    def cap(self) -> float:
        return math.inf if self.case.price_cap is None else self.case.price_cap

    def phi(self, price: float) -> Vector:
        """(12)"""
        return -(price + self.c) / self.q

    def excess_demand(self, price: float) -> float:
        return math.fsum(self.phi(price) - self.a)

    @cached_property
    def competitive_price(self) -> float:
        """(29)"""
        return -math.fsum(self.c / self.q + self.a) / math.fsum(1 / self.q)

    @property
    def price(self) -> float:
        """The solution of (11)."""
        return min(self.competitive_price, self.cap)

    @property
    def nu(self) -> float:
        """(28a)"""
        return self.excess_demand(self.price) / math.fsum(self.q**-2)

    @property
    def x(self) -> Vector:
        """(28b)"""
        return self.phi(self.price) - self.nu / self.q**2

    @property
    def u(self) -> Vector:
        """(26)"""
        return self.nu / self.q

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
