"""The merit order of one period: every MW on offer, from the cheapest to the dearest."""

from collections.abc import Mapping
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
    def of(
        cls, market: Market, period: int, output: Vector, added: list[Mapping[int, _Steps]]
    ) -> "Supply":
        """A generator without a limit is cut off far beyond its `output`.

        `added` has each part's prices by generator, and the outputs up to which they hold.
        """
        g = market.case.generators
        least, most, cost = (
            rows[period % len(rows)]
            for rows in (market.min_output, market.max_output, market.marginal_cost)
        )
        least = np.minimum(np.where(np.isinf(least), np.minimum(output, 0), least), output)
        far = 3 * (np.abs(output) + np.abs(least)).sum() or np.where(np.isinf(most), 1.0, most)
        most = np.clip(most, output, output + far)
        stretches = []
        for i in range(len(g)):
            steps = [each[i] for each in added if i in each]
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
