"""The optimum in closed form, from the data alone: Lemma 3.1, and each rule for two classes.

The symbols and equation numbers are those of docs/models/vpp-derivations.md.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy.optimize import bisect, brentq

from equigrid.models.vpp.inputs import Vpp
from equigrid.solvers.programs.program import Vector

_SHORTEST = 5e-7


def curves(case: Vpp) -> tuple[Vector, Vector, Vector]:
    """Each class's slope a, threshold c and saturation price b, from its columns or the keys."""
    people, slope, saturation = case.consumers, case.cost_slope or 0, case.saturation_price or 0
    a = np.where(np.isnan(people.cost_slope), slope, people.cost_slope)
    shared, rise = np.isnan(people.threshold), a * people.capacity
    c = np.where(shared, saturation - rise, people.threshold)
    return a, c, np.where(shared, saturation, c + rise)


def shares_a_curve(case: Vpp) -> bool:
    """Whether the classes differ only in capacity, be that said by the keys or by the columns."""
    a, _, b = curves(case)
    return bool(np.ptp(a) <= 1e-12 * a.max() and np.ptp(b) <= 1e-12 * b.max())


def profit_only(case: Vpp) -> tuple[Vector, float]:
    """Lemma 3.1: the energies, and the least multiplier nu that keeps them within the limit."""
    (a, c, _), capacity, count = curves(case), case.consumers.capacity, case.consumers.count
    surplus = case.market_price - c

    def energy(nu: float) -> Vector:
        return np.clip((surplus - nu) / (2 * a), 0, capacity)

    def fits(nu: float) -> bool:
        return case.max_energy is None or bool(count @ energy(nu) <= case.max_energy)

    nu = 0.0 if fits(0.0) else _switch(fits, surplus.max())
    return energy(nu), nu


def _switch(holds: Callable[[float], bool], end: float = 1.0) -> float:
    """Where a condition changes, which it does once between 0 and `end`."""
    return bisect(lambda x: holds(x) - 0.5, 0.0, end, xtol=1e-16 * end, maxiter=200)


@dataclass(frozen=True)
class Point:
    """`top_up` is what the small consumer is paid beyond the saturation price, over a."""

    regime: str
    small: float
    large: float
    top_up: float = 0.0

    @property
    def energy(self) -> Vector:
        return np.array([self.small, self.large])


@dataclass(frozen=True)
class Regime:
    name: str
    start: float
    end: float


class Pair:
    """Two classes on one curve, the one of less capacity first. A subclass is a fairness rule."""

    fairness: str
    names: tuple[str, ...]

    def __init__(self, case: Vpp) -> None:
        self.order = np.argsort(case.consumers.capacity)
        self.q1, self.q2 = case.consumers.capacity[self.order].tolist()
        self.k1, self.k2 = case.consumers.count[self.order].tolist()
        self.d1, self.d2 = profit_only(case)[0][self.order].tolist()
        self.a, _, self.b = (float(values[0]) for values in curves(case))
        self.w = (case.market_price - self.b) / self.a
        self.y1, self.y2 = (self.w + self.q1) / 2, (self.w + self.q2) / 2
        self.k, self.wanted = self.k1 + self.k2, self.k1 * self.y1 + self.k2 * self.y2
        # A limit above all capacity changes nothing, and keeps infinity out of the formulas.
        unlimited = 2 * (self.k1 * self.q1 + self.k2 * self.q2)
        self.limit = unlimited if case.max_energy is None else min(case.max_energy, unlimited)

    @property
    def spread(self) -> float:
        """The profit-only spread, in the rule's own scale."""
        raise NotImplementedError

    def optimum(self, alpha: float) -> Point:
        raise NotImplementedError

    def widths(self) -> Iterable[float]:
        """The allowed spreads at which the formulas of two regimes meet."""
        raise NotImplementedError

    def regimes(self) -> list[Regime]:
        """Two formulas that meet make a border only if they are the best on its two sides."""
        cuts = [0.0]
        for alpha in sorted(1 - width / self.spread for width in self.widths()):
            if cuts[-1] + _SHORTEST < alpha < 1 - _SHORTEST:
                cuts.append(alpha)
        found: list[Regime] = []
        for start, end in pairwise([*cuts, 1.0]):
            name = self.optimum((start + end) / 2).regime
            same = found and found[-1].name == name
            found.append(Regime(name, found.pop().start if same else start, end))
        return found

    def profit(self, point: Point) -> float:
        small = point.small * (2 * self.y1 - point.small) - point.top_up
        return self.a * (self.k1 * small + self.k2 * point.large * (2 * self.y2 - point.large))

    def utility(self, point: Point) -> Vector:
        return self.a * (point.energy**2 / 2 + [point.top_up, 0.0])

    def price(self, point: Point) -> Vector:
        unused = np.array([self.q1, self.q2]) - point.energy
        return self.b + self.a * (np.array([point.top_up / self.q1, 0.0]) - unused)


class EnergyPair(Pair):
    fairness, names = "energy", ("free", "limit", "saturated", "idle")

    @property
    def lead(self) -> float:
        """The small consumer's share of capacity less the large one's, under profit only."""
        return self.d1 / self.q1 - self.d2 / self.q2

    @property
    def spread(self) -> float:
        return abs(self.lead)

    def lines(self) -> dict[str, tuple[float, float]]:
        """(E1): in each regime the lower share is `start - fall * g`."""
        k1, k2, q1, q2 = self.k1, self.k2, self.q1, self.q2
        k, q = (k1, q1) if self.lead > 0 else (k2, q2)
        squares, total = k1 * q1**2 + k2 * q2**2, k1 * q1 + k2 * q2
        return {
            "free": ((k1 * q1 * self.y1 + k2 * q2 * self.y2) / squares, k * q**2 / squares),
            "limit": (self.limit / total, k * q / total),
            "saturated": (1.0, 1.0),
            "idle": (0.0, 0.0),
        }

    def optimum(self, alpha: float) -> Point:
        g = (1 - alpha) * self.spread
        shares = {name: start - fall * g for name, (start, fall) in self.lines().items()}
        regime = min(("free", "limit", "saturated"), key=shares.__getitem__)
        regime = regime if shares[regime] > 0 else "idle"
        low = shares[regime]
        small, large = (low + g, low) if self.lead > 0 else (low, low + g)
        return Point(regime, small * self.q1, large * self.q2)

    def widths(self) -> Iterable[float]:
        for (start, fall), (other_start, other_fall) in combinations(self.lines().values(), 2):
            if fall != other_fall:
                yield (start - other_start) / (fall - other_fall)


class PricePair(Pair):
    fairness, names = "price", ("saturated", "free", "limit", "dropped")

    @property
    def spread(self) -> float:
        return (self.q2 - self.d2) - (self.q1 - self.d1)

    def optimum(self, alpha: float) -> Point:
        d = self.q2 - self.q1 - (1 - alpha) * self.spread
        alone = Point("dropped", 0.0, max(min(self.y2, self.limit / self.k2), 0.0))
        small = (min(self.wanted, self.limit) - self.k2 * d) / self.k  # (P1)
        if self.d1 == 0 or small <= 0:
            return alone
        regime = (
            "saturated" if small >= self.q1 else "limit" if self.limit < self.wanted else "free"
        )
        both = Point(regime, min(small, self.q1), min(small, self.q1) + d)
        return alone if alone.large <= d and self.profit(alone) > self.profit(both) else both

    def widths(self) -> Iterable[float]:
        k1, k2, lag = self.k1, self.k2, self.q2 - self.q1
        total = min(self.wanted, self.limit)
        room = (self.k * k1 * self.y1**2 - (self.wanted - total) ** 2) / (k1 * k2)
        leads = (
            (total - self.k * self.q1) / k2,  # (P2)
            self.limit / k2,  # (P3)
            lag / 2 + math.sqrt(max(room, 0.0)),  # (P4)
            self.y2 - self.q1 + math.sqrt(max(k1 * self.q1 * self.w / k2, 0.0)),  # (P5)
        )
        return [lag - d for d in leads]

    def nearest_price(self, point: Point, alpha: float) -> Vector:
        """A dropped consumer is offered its threshold, or the top of the band if that is less."""
        small, large = self.price(point)
        return np.array([min(small, large + self.a * (1 - alpha) * self.spread), large])


class UtilityPair(Pair):
    fairness, names = "utility", ("idle", "free", "limit", "saturated", "premium")

    @property
    def spread(self) -> float:
        return self.d2**2 - self.d1**2

    @property
    def _beside_premium(self) -> float:
        """(U3): what the large consumer provides while the small one is paid a premium."""
        k1, k2 = self.k1, self.k2
        return min(2 * k2 * self.y2 / (k1 + 2 * k2), self.q2, (self.limit - k1 * self.q1) / k2)

    def optimum(self, alpha: float) -> Point:
        gamma, k1, k2, limit = (1 - alpha) * self.spread, self.k1, self.k2, self.limit
        root = math.sqrt(max(limit**2 + (k1**2 - k2**2) * gamma, 0.0))
        floors = {
            "saturated": self.q1,
            "free": self._stationary(gamma),
            "limit": (limit**2 - k2**2 * gamma) / (k1 * limit + k2 * root),  # (U2)
        }
        regime = min(floors, key=floors.__getitem__)
        points = [Point("idle", 0.0, math.sqrt(gamma))]
        if (t := floors[regime]) > 0:
            points.append(Point(regime, t, math.sqrt(t**2 + gamma)))
        if (s := self._beside_premium) > math.sqrt(self.q1**2 + gamma):
            points.append(Point("premium", self.q1, s, (s**2 - self.q1**2 - gamma) / 2))
        return max(points, key=self.profit)

    def _stationary(self, gamma: float) -> float:
        """(U1): the larger root of a concave function, or 0 if it is never positive."""
        if gamma == 0:
            return self.wanted / self.k

        def phi(t: float) -> float:
            return self.k1 * self.y1 + self.k2 * self.y2 * t / math.sqrt(t**2 + gamma) - self.k * t

        top = math.sqrt(max((self.k2 * self.y2 * gamma / self.k) ** (2 / 3) - gamma, 0.0))
        return brentq(phi, top, 2 * self.y2, xtol=1e-15 * self.y2) if phi(top) > 0 else 0.0

    def widths(self) -> Iterable[float]:
        k1, k2, q1, y1, y2, limit = self.k1, self.k2, self.q1, self.y1, self.y2, self.limit
        larges = [(limit - k1 * q1) / k2, self._beside_premium]  # (U5), (U6)
        if self.k * q1 > k1 * y1:
            larges.append(k2 * y2 * q1 / (self.k * q1 - k1 * y1))  # (U4)
        yield from (s**2 - q1**2 for s in larges)
        quadratic = [self.k * k1, k2**2 * y2 - k1**2 * y1 - self.k * limit, k1 * y1 * limit]  # (U7)
        for t in np.roots(quadratic).real.tolist():
            yield ((limit - k1 * t) / k2) ** 2 - t**2
        yield from self._jump("idle")
        yield from self._jump("premium")

    def _jump(self, regime: str) -> Iterable[float]:
        """(U8): `idle` can only be left and `premium` only entered, so each has one border."""

        def holds(alpha: float) -> bool:
            return self.optimum(alpha).regime == regime

        if holds(0.0) != holds(1.0):
            yield (1 - _switch(holds)) * self.spread
