"""The market as arrays: what consumers do, and the profit-only offer that sets the spread."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.offers.curves import Curves, fill
from equigrid.models.vpp.offers.curves import water_level as water_level
from equigrid.solvers.programs.program import Vector


@dataclass(frozen=True)
class Offer:
    """One consumer of each class. `premium` is the part of the price above saturation."""

    price: Vector
    energy: Vector
    premium: Vector
    limit_price: float
    #: A quantity within this share of its bound is at the bound.
    precision: float = 1e-11


class Portfolio:
    def __init__(self, case: Vpp) -> None:
        self.case, self.fairness = case, case.fairness
        self.capacity, self.count = case.consumers.capacity, case.consumers.count
        self.slope, self.threshold = case.slopes, case.thresholds
        self.limit = math.inf if case.max_energy is None else case.max_energy
        rise, shared = self.slope * self.capacity, case.lacks("threshold")
        #: The price at which each class provides all it can.
        self.saturation = np.where(shared, case.saturation_price or 0.0, self.threshold + rise)
        self.highest = float(self.saturation.max())
        # One household's own curve may end so far above the market price that counting down from
        # there would round away the thresholds of all the others.
        origin = self.highest if shared.all() else min(self.highest, case.market_price)
        depth = np.where(shared, origin - self.saturation + rise, origin - self.threshold)
        self.curves = Curves(self.capacity, self.count, self.slope, depth, float(depth.max()))
        #: The margin at the origin of the curves.
        self.margin = case.market_price - origin
        #: From the lowest threshold to the highest saturation price.
        self.price_range = self.highest - origin + self.curves.span

    @cached_property
    def profit_only(self) -> Offer:
        nothing = np.zeros_like(self.capacity)
        energy, margin = fill(self.curves, nothing, self.capacity, self.margin, self.limit)
        return Offer(self._asked(energy), energy, nothing, self.margin - margin)

    @cached_property
    def most_profit(self) -> float:
        """No offer earns more. It includes the worth of any energy that rounding left unsold."""
        free = self.profit_only
        unsold = max(self.limit - float(self.count @ free.energy), 0.0) if free.limit_price else 0.0
        return self.profit(free) + free.limit_price * unsold

    @cached_property
    def base_gap(self) -> float:
        return float(np.ptp(self.measure(self.profit_only)))

    @cached_property
    def allowed_gap(self) -> float:
        if self.fairness == "none":
            return math.inf
        case = self.case
        return (1 - case.alpha) * self.base_gap if case.max_gap is None else case.max_gap

    @cached_property
    def measure_size(self) -> float:
        """What a difference in the rule's measure is small or large against."""
        sizes = {
            "price": self.price_range + 1e-3 * self.highest,
            "utility": float(np.max(self.curves.rise * self.capacity)) / 2,
        }
        return sizes.get(self.fairness, 1.0)

    def offer(
        self, energy: Vector, premium: Vector, limit_price: float, precision: float = 1e-11
    ) -> Offer:
        """The prices that buy `energy`. An idle consumer's is the nearest to its threshold."""
        price = self._asked(energy) + premium
        if self.fairness == "price":
            price = np.where(energy > 0, price, np.minimum(price, price.min() + self.allowed_gap))
        return Offer(price, energy, premium, limit_price, precision)

    def utility(self, offer: Offer) -> Vector:
        return self.slope * offer.energy**2 / 2 + offer.premium * self.capacity

    def profit(self, offer: Offer) -> float:
        """From energies, since market price less price cancels most digits on a thin margin."""
        premiums = float(self.count @ (offer.premium * self.capacity))
        return self.curves.earnings(offer.energy, self.margin) - premiums + 0.0

    def measure(self, offer: Offer, fairness: str | None = None) -> Vector:
        """What a rule compares between consumers; by default, the case's rule."""
        fairness = fairness or self.fairness
        if fairness == "price":
            return offer.price
        return self.utility(offer) if fairness == "utility" else offer.energy / self.capacity

    def _asked(self, energy: Vector) -> Vector:
        """Exactly the threshold for no energy, and exactly the saturation price for all."""
        price = self.threshold + self.slope * energy
        return np.where(energy < self.capacity, price, self.saturation)


Market = Portfolio  # its name in an earlier release
