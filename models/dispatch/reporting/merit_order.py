"""The merit order of one period: every MW on offer, from the cheapest to the dearest."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from equigrid.models.dispatch.periods.market import Market
from equigrid.solvers.programs.program import Indices, Vector

_Steps = tuple[Vector, Vector]


@dataclass(frozen=True)
class Supply:
    """Stretches of each generator's output, on each of which its marginal cost is a line."""

    generator: Indices
    start: Vector
    end: Vector
    #: The marginal cost at `start`, and its rise per MW.
    cost: Vector
    slope: Vector
    #: The sum of the least outputs, which run at any price.
    must_run: float

    @classmethod
    def of(cls, market: Market, period: int, output: Vector, carbon_price: float) -> "Supply":
        """A generator without a limit is cut off far beyond its `output`."""
        g = market.case.generators
        least, most, cost = (
            _row(rows, period)
            for rows in (market.min_output, market.max_output, market.marginal_cost)
        )
        least = np.minimum(np.where(np.isinf(least), np.minimum(output, 0), least), output)
        most = np.clip(most, output, output + 3 * (np.abs(output) + np.abs(least)).sum())
        cost = cost + carbon_price * g.emissions
        curves, offers, stretches = _curves(market), _offers(market, period), []
        for i, name in enumerate(g.name):
            steps = [each for each in (curves.get(name), offers.get(i)) if each]
            top = min([most[i], *(ends[-1] for ends, _ in steps)])
            edges = np.concatenate([[least[i], top], *(ends for ends, _ in steps)])
            edges = np.unique(np.clip(edges, least[i], max(top, least[i])))
            starts = edges[:-1]
            price = cost[i] + g.cost_slope[i] * starts
            for ends, prices in steps:
                price += prices[np.searchsorted(ends, starts, side="right")]
            stretches.append(np.c_[np.full(len(starts), i), starts, edges[1:], price])
        owner, start, end, price = np.vstack([np.zeros((0, 4)), *stretches]).T
        owner = owner.astype(int)
        return cls(owner, start, end, price, g.cost_slope[owner], float(least.sum()))

    def curve(self, up_to: Vector | None = None) -> tuple[Vector, Vector]:
        """The corners of marginal cost against total output, with each generator `up_to` this."""
        end = self.end if up_to is None else np.minimum(self.end, up_to[self.generator])
        used = end - self.start > 1e-9 * np.abs(end).max(initial=0.0)
        width, low = (end - self.start)[used], self.cost[used]
        high = low + self.slope[used] * width
        flat = high - low <= 1e-9 * np.abs(high).max(initial=0.0)
        prices, at = np.unique(np.r_[low, high], return_inverse=True)
        # At each price the flat stretches add their MW at once, and sloped ones begin or end.
        jump = np.bincount(at[: len(low)], width * flat, len(prices))
        rate = np.where(flat, 0.0, width / np.where(flat, 1.0, high - low))
        rates = np.cumsum(np.bincount(at, np.r_[rate, -rate], len(prices)))
        rise = np.r_[0.0, rates[:-1] * np.diff(prices)][: len(prices)]
        return self.must_run + np.cumsum(np.c_[rise, jump].ravel()), np.repeat(prices, 2)


def _row(rows: Vector, period: int) -> Vector:
    return rows[period if len(rows) > 1 else 0]


def _curves(market: Market) -> dict[str, _Steps]:
    """Where each piece of a generator's cost curve ends, and its slope. The last never ends."""
    pieces: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for name, slope, intercept in market.case.cost_points.segments():
        if not pieces[name] or slope - pieces[name][-1][0] > 1e-9 * abs(slope):
            pieces[name].append((slope, intercept))
    lines = {name: np.array(each).T for name, each in pieces.items()}
    return {k: (np.r_[-np.diff(e) / np.diff(a), np.inf], a) for k, (a, e) in lines.items()}


def _offers(market: Market, period: int) -> dict[int, _Steps]:
    """Where each of a generator's offers ends, and its price, from the cheapest up."""
    if not len(market.case.offers):
        return {}
    stack, offers = market.offers, {}
    quantity, price = _row(stack.quantity, period), _row(stack.price, period)
    order = np.argsort(price, kind="stable")
    for i in np.unique(stack.trader).tolist():
        own = order[stack.trader[order] == i]
        offers[i] = np.cumsum(quantity[own]), price[own]
    return offers
