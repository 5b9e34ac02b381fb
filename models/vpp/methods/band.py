"""The band method: branch and bound on the floor of the band, with water-filling inside.

docs/models/vpp-derivations.md proves the bound.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from equigrid.models.vpp.methods.band_bounds import Rule, rule_of
from equigrid.models.vpp.offers.curves import Pair, net_margin
from equigrid.models.vpp.offers.market import Offer, Portfolio
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector

# Far below the 1e-7 that `optimal` needs, so that a jump between two optima is placed exactly.
_CLOSED = 1e-12
_MOST_FLOORS = 5000
# A share of the range of floors, well beyond the error in the best one.
_BESIDE = 1e-13


@dataclass(frozen=True)
class Proof:
    """The best offer found, and a profit that no fair offer exceeds."""

    offer: Offer
    bound: float


@dataclass(frozen=True)
class Floor:
    """The best energies for one floor t, with the multipliers of their bounds."""

    t: float
    profit: float
    #: The Lagrangian: `profit`, but for rounding in the limit. The bound starts from it.
    dual: float
    slope: float
    margin: float
    #: By block, times `count`: mu where a class is held down, and minus lambda where pushed up.
    gains: list[Vector]


def solve_band(market: Portfolio, options: Options) -> Proof:
    free, most = market.profit_only, market.most_profit
    # An idle consumer's price can be lowered at no cost, so it does not count here.
    compared = market.measure(free)[(free.energy > 0) | (market.fairness != "price")]
    if not free.energy.any() or np.ptp(compared) <= market.allowed_gap:
        return Proof(market.offer(free.energy, free.premium, free.limit_price), most)

    curves, place = market.curves.merged()
    rule = rule_of(market.fairness, curves, market.allowed_gap)
    search = Search(rule, market.margin, market.limit, most)
    bound = search.branch(options)
    best = search.at(search.summit())
    energy, premium = curves.energy(best.margin, *rule.bounds(best.t)), rule.premium(best.t)
    limit_price = search.limit_price(best, energy)
    energy = np.where(premium > 0, curves.capacity, np.minimum(energy, curves.capacity))
    return Proof(market.offer(energy[place], premium[place], limit_price), bound)


class Search:
    def __init__(self, rule: Rule, margin: float, limit: float, most: float) -> None:
        self.rule, self.margin, self.limit, self.most = rule, margin, limit, most
        self.top = max(rule.highest_floor(margin, limit), 0.0)
        self.corners, self.blocks = rule.corners(), rule.blocks()
        #: The profit and its slope at each floor so far.
        self.tried: dict[float, tuple[float, float]] = {}
        self.best = -math.inf

    def at(self, t: float, *neighbours: Floor) -> Floor:
        bounds = [block.bounds(t) for block in self.blocks]
        curves, near = [block.curves for block in self.blocks], [f.margin for f in neighbours]
        margin = net_margin(curves, bounds, self.margin, self.limit, near)
        gains, profit, total, slope = [], 0.0, 0.0, 0.0
        for block, (low, high) in zip(self.blocks, bounds, strict=True):
            energy = block.curves.energy(margin, low, high)
            gains.append(block.count * block.curves.gain(energy, margin))
            profit += block.curves.earnings(energy, self.margin) - block.top_up(t)
            total += float(block.count @ energy)
            slope += _worth(gains[-1], block.rates(t)) - block.top_up_rate(t, True)
        dual = profit
        if margin < self.margin:
            dual += (self.margin - margin) * (self.limit - total)
        self.tried[t], self.best = (profit, slope), max(self.best, profit)
        return Floor(t, profit, dual, slope, margin, gains)

    def reach(self, floor: Floor, to: float) -> float:
        """A convex function of `to` that lies above the profit, and touches it at `floor`."""
        t = floor.t
        return floor.dual + sum(
            _worth(gain, block.moves(t, to)) - block.top_up_rate(t, to > t) * (to - t)
            for block, gain in zip(self.blocks, floor.gains, strict=True)
        )

    def peak(self, left: Floor, right: Floor) -> tuple[float, float]:
        """A bound on the profit between two floors, and where it is: both chords lie above."""
        from_left, from_right = self.reach(left, right.t), self.reach(right, left.t)
        above_left, above_right = max(from_right - left.dual, 0.0), max(from_left - right.dual, 0.0)
        share = above_left / (above_left + above_right) if above_left else 0.0
        crossing = left.dual + share * (from_left - left.dual)
        return max(left.dual, right.dual, crossing), left.t + share * (right.t - left.t)

    def branch(self, options: Options) -> float:
        """Split the interval with the highest bound until none beats the best floor."""
        intervals: list[tuple[float, float, float, Floor, Floor]] = []
        closed = -math.inf

        def add(left: Floor, right: Floor) -> None:
            nonlocal closed
            bound, where = self.peak(left, right)
            if self._beats(bound) and left.t < (where := self._split(left.t, where, right.t)):
                intervals.append((-bound, left.t, where, left, right))
            else:
                closed = max(closed, bound)

        add(self.at(0.0), self.at(self.top))
        while intervals:
            if options.seconds_left <= 0 or len(self.tried) >= _MOST_FLOORS:
                break
            _, _, where, left, right = intervals.pop(0)
            middle = self.at(where, left, right)
            add(left, middle)
            add(middle, right)
            # A floor holds a number for each class, so let go of those that are beaten by now.
            closed = max([closed, *(-each[0] for each in intervals if not self._beats(-each[0]))])
            intervals[:] = sorted(each for each in intervals if self._beats(-each[0]))
        return min(max(closed, -intervals[0][0]) if intervals else closed, self.most)

    def summit(self) -> float:
        """The best floor to the last digit. Profit is flat there, so its slope has to find it."""
        start, step = max(self.tried, key=self.tried.__getitem__), 4e-15 * self.top
        uphill = -1 if self._slope(start) < 0 else 1
        beside = min(max(start + uphill * step, 0.0), self.top)
        if beside == start or self._slope(beside) * uphill <= 0:
            return start if start in self.corners else min(start, beside)
        ahead = sorted((t for t in self.tried if (t - beside) * uphill >= 0), reverse=uphill < 0)
        found = ahead[-1]
        for last, past in pairwise(ahead):
            if self._slope(past) * uphill <= 0:
                found = brentq(self._slope, last, past, xtol=2 * step, disp=False)
                break
        # At a kink, `limit_price` needs the side on which profit is still rising.
        rising = [t for t in self.tried if abs(t - found) <= 4 * step and self._slope(t) >= 0]
        found = max(rising, default=found)
        return start if self._beats(self.best, self.tried[found][0]) else found

    def limit_price(self, best: Floor, energy: Vector) -> float:
        """The least price of energy at which neither one class nor the whole band should rise."""
        rule, curves = self.rule, self.rule.curves
        # The best floor is known only to a few digits from the last, and is often at a kink.
        before, after = max(best.t - _BESIDE * self.top, 0.0), best.t + _BESIDE * self.top
        (low, high), (next_low, next_high) = rule.bounds(before), rule.bounds(after)
        blur = float(rule.count @ (next_low - low + next_high - high + _BESIDE * energy))
        if best.margin == self.margin and rule.count @ energy + blur < self.limit:
            return 0.0
        gain = curves.gain(energy, self.margin)
        can_rise = high - energy > blur / rule.count + _BESIDE * curves.span / curves.steepness
        price = min(float(gain[can_rise].max(initial=0.0)), self.margin - best.margin)
        rates, top_up = rule.rates(after), rule.top_up_rate(after, True)

        def slope(nu: float) -> float:
            return _worth(rule.count * (gain - nu), rates) - top_up

        if slope(price) <= 0:
            return price
        return brentq(slope, price, gain.max(), xtol=1e-16 * gain.max())

    def _slope(self, t: float) -> float:
        return self.tried[t][1] if t in self.tried else self.at(t).slope

    def _beats(self, profit: float, other: float | None = None) -> bool:
        other = self.best if other is None else other
        return profit > other + _CLOSED * max(self.best, 1e-3 * self.most)

    def _split(self, left: float, where: float, right: float) -> float:
        """A corner near `where` if the interval has one. `left` if it has no room for a split."""
        k = int(self.corners.searchsorted(where))
        inside = [t for t in self.corners[max(k - 1, 0) : k + 1].tolist() if left < t < right]
        choices = [*sorted(inside, key=lambda t: abs(t - where)), where, (left + right) / 2]
        return next((t for t in choices if left < t < right), left)


def _worth(gain: Vector, moves: Pair) -> float:
    """The first-order change of profit, if the lower and the upper bounds move by so much."""
    return float(np.minimum(gain, 0.0) @ moves[0] + np.maximum(gain, 0.0) @ moves[1])
