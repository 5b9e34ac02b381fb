"""Each fairness rule as bounds on energy that depend on one number, the floor t of the band.

docs/models/vpp-derivations.md derives each formula.
"""

import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from equigrid.models.vpp.offers.curves import Curves, Pair, water_level
from equigrid.solvers.programs.program import Mask, Vector


class Rule(ABC):
    """`width` is the allowed spread of the rule's measure."""

    def __init__(self, curves: Curves, width: float) -> None:
        self.curves, self.width = curves, width
        self.capacity, self.count = curves.capacity, curves.count

    def blocks(self) -> list[Self]:
        """The same rule for each block of the classes."""
        return [type(self)(block, self.width) for block in self.curves.blocks()]

    @abstractmethod
    def highest_floor(self, margin: float, limit: float) -> float:
        """Some optimum has its floor between 0 and this, and every such floor is feasible."""

    @abstractmethod
    def bounds(self, t: float) -> Pair:
        """The least and the most energy of each class."""

    @abstractmethod
    def rates(self, t: float) -> Pair:
        """The derivatives of the bounds, to the right of t."""

    @abstractmethod
    def moves(self, t: float, to: float) -> Pair:
        """Lower bounds move by at least this, concave in `to`; upper ones by at most, convex."""

    def corners(self) -> Vector:
        """The floors, in order, at which profit may bend upwards."""
        return np.zeros(0)

    def premium(self, t: float) -> Vector:
        """What each class is paid per kWh beyond its saturation price, to lift it to the floor."""
        return np.zeros_like(self.capacity)

    def top_up(self, t: float) -> float:
        """What all premiums cost together, which is convex in t."""
        return float(self.count @ (self.capacity * self.premium(t)))

    def top_up_rate(self, t: float, rightwards: bool) -> float:
        """The one-sided derivative of `top_up`."""
        return 0.0


class EnergyRule(Rule):
    """t is the lowest share of capacity."""

    def highest_floor(self, margin: float, limit: float) -> float:
        return min(1 - self.width, limit / float(self.count @ self.capacity))

    def bounds(self, t: float) -> Pair:
        return t * self.capacity, min(t + self.width, 1.0) * self.capacity

    def rates(self, t: float) -> Pair:
        return self.capacity, self.capacity * (t + self.width < 1)

    def moves(self, t: float, to: float) -> Pair:
        move = (to - t) * self.capacity
        return move, move


class PriceRule(Rule):
    """t is the lowest price, less the lowest threshold."""

    def __init__(self, curves: Curves, width: float) -> None:
        super().__init__(curves, width)
        self.span, self.response = curves.span, 1 / curves.slope
        #: The floors at which the bottom of the band meets a class's threshold, and saturates it.
        self.start, self.full = self.span - curves.depth, self.span - (curves.depth - curves.rise)
        #: The floors at which the top of the band does.
        self.entry, self.exit = self.start - width, self.full - width
        self.total_capacity = self.count * self.capacity

    def highest_floor(self, margin: float, limit: float) -> float:
        weight, rise = self.count * self.response, self.curves.rise
        return water_level(-self.start, weight, 0 * rise, rise, limit, self.span - self.width)

    def bounds(self, t: float) -> Pair:
        low, high = (self._provided(np.maximum(t - at, 0.0)) for at in (self.start, self.entry))
        return low, high

    def rates(self, t: float) -> Pair:
        lower, upper = (self.start <= t) & (t < self.full), (self.entry <= t) & (t < self.exit)
        return lower * self.response, upper * self.response

    def moves(self, t: float, to: float) -> Pair:
        lower = (np.minimum(to, self.full) - np.minimum(t, self.full)) * (self.start <= t)
        upper = np.maximum(to, self.entry) - np.maximum(t, self.entry)
        return lower * self.response, upper * _before(t, self.exit, to > t) * self.response

    def corners(self) -> Vector:
        return np.unique(np.r_[self.entry, self.full])

    def premium(self, t: float) -> Vector:
        return np.maximum(t - self.full, 0.0)

    def top_up_rate(self, t: float, rightwards: bool) -> float:
        return float(self.total_capacity @ ~_before(t, self.full, rightwards))

    def _provided(self, above_threshold: Vector) -> Vector:
        return np.minimum(above_threshold * self.response, self.capacity)


class UtilityRule(Rule):
    """t^2 / 2 is the lowest utility."""

    def __init__(self, curves: Curves, width: float) -> None:
        super().__init__(curves, width)
        #: The energy that an unsaturated class provides per unit of t.
        self.response = 1 / np.sqrt(curves.slope)
        #: The floor that saturates a class.
        self.full = self.capacity / self.response

    def ceiling(self, t: float) -> float:
        return math.sqrt(t * t + 2 * self.width)

    def highest_floor(self, margin: float, limit: float) -> float:
        nothing = np.zeros_like(self.capacity)
        most = math.sqrt(max(float(self.full.max()) ** 2 - 2 * self.width, 0.0))
        # Above this floor every class gains more than its energy can be worth.
        most = min(most, float(np.max((margin + self.curves.depth) * self.response)))
        return water_level(nothing, self.count * self.response, nothing, self.full, limit, most)

    def bounds(self, t: float) -> Pair:
        low, high = (np.minimum(x * self.response, self.capacity) for x in (t, self.ceiling(t)))
        return low, high

    def rates(self, t: float) -> Pair:
        s = self.ceiling(t)
        rise = t / s if s else 1.0
        return (t < self.full) * self.response, (s < self.full) * self.response * rise

    def moves(self, t: float, to: float) -> Pair:
        s = self.ceiling(t)
        lower = np.minimum(to, self.full) - np.minimum(t, self.full)
        upper = _before(s, self.full, to > t) * (self.ceiling(to) - s)
        return lower * self.response, upper * self.response

    def corners(self) -> Vector:
        return np.sort(self.full)

    def premium(self, t: float) -> Vector:
        return np.maximum(t - self.full, 0.0) * (t + self.full) / (2 * self.capacity)

    def top_up_rate(self, t: float, rightwards: bool) -> float:
        return t * float(self.count @ ~_before(t, self.full, rightwards))


def _before(t: float, kinks: Vector, rightwards: bool) -> Mask:
    """Which kinks still lie ahead, after a small step from t to the right or to the left."""
    return t < kinks if rightwards else t <= kinks


def rule_of(fairness: str, curves: Curves, gap: float) -> Rule:
    rules: dict[str, type[Rule]] = {
        "energy": EnergyRule,
        "price": PriceRule,
        "utility": UtilityRule,
    }
    return rules[fairness](curves, gap)
