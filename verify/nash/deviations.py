"""Each generator's best other bid, from clearing LPs that are written and solved here."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import NoAnswer
from equigrid.verify.dispatch.grid import least
from equigrid.verify.nash.hour import Hour


class Cleared(NamedTuple):
    """A generator's output in an optimiser of (5), and the payment to everyone else."""

    output: float
    others: float

    def payment(self, bid: float) -> float:
        return bid * self.output + self.others


class Deviations:
    """Of generator `unit`, while the others keep to `bids`, which give the dispatch `p`."""

    def __init__(self, p: Hour, bids: Vector, unit: int) -> None:
        grid, output = p.grid, p.output
        self.grid, self.costs, self.bids, self.unit = grid, p.costs, bids, unit
        self.now = float(bids[unit]), float(output[unit])
        #: What is bought at any bid. `flexible_gain` has it paid at the present one.
        self.floor = max(float(grid.case.generators.min_output[unit]), 0.0)
        self._power = float(np.abs(output).max()) or 1.0
        self._size = self._power * (float(np.abs(bids[output != 0]).max(initial=0.0)) or 1.0)
        self._far = 1e3 * (self._power + np.abs(output).sum())

    def cleared(self, bid: float, output: float | None = None, alone: bool = False) -> Cleared:
        """With the generator's output fixed if it is given. If `alone`, only its bid counts."""
        (low, high), cost = (b.copy() for b in self.grid.bounds), self.grid.payment(self.bids)
        ends = np.array([low[self.unit], high[self.unit]])
        ends = np.where(np.isinf(ends), np.sign(ends) * self._far, ends)
        if output is not None:
            ends = np.clip(output + 1e-10 * self._power * np.array([-1, 1]), *ends)
        low[self.unit], high[self.unit] = ends
        cost[self.unit] = 0.0
        own = bid * (np.arange(len(cost)) == self.unit)
        best = least(own if alone else cost + own, *self.grid.equations, low, high)
        if best is None:
            if output is None:
                raise NoAnswer("The clearing of bids has no solution.")
            return Cleared(output, np.inf)
        return Cleared(float(best[self.unit]), float(cost @ best))

    def gain(self, bid: float, output: float) -> float:
        (present, sold), cost = self.now, self.costs.of
        earned = bid * (output - self.floor) - present * (sold - self.floor)
        return earned - cost(self.unit, output) + cost(self.unit, sold)

    def needed(self) -> float:
        """The output that no bid avoids."""
        return self.cleared(1.0, alone=True).output

    def best_gain(self, needed: float) -> float:
        """Over every bid and every optimiser. The output falls in steps, found one by one."""
        if needed > self.floor + 1e-7 * self._power:
            return np.inf
        lowest = float(np.min(self.bids, initial=0.0))
        first, last = self.cleared(lowest), self.cleared(0.0, needed)
        best = max(self.gain(lowest, first.output), 0.0)
        stretches = [(lowest, first, np.inf, last)]
        while stretches:
            start, more, end, less = stretches.pop()
            if more.output - less.output <= 1e-8 * self._power:
                continue
            if end < np.inf and max(self._most(b, less, more) for b in (start, end)) <= best:
                continue
            bid = float(
                np.clip((less.others - more.others) / (more.output - less.output), start, end)
            )
            between = self.cleared(bid)
            saving = min(more.payment(bid), less.payment(bid)) - between.payment(bid)
            if saving > 1e-10 * (self._size + abs(between.payment(bid))):
                stretches += [(start, more, bid, between), (bid, between, end, less)]
            else:
                best = max(best, self._most(bid, less, more))
        return best

    def _most(self, bid: float, less: Cleared, more: Cleared) -> float:
        """The gain is concave in the output."""
        ends, precision = (less.output, more.output), {"xatol": 1e-10 * self._power}
        inside = minimize_scalar(lambda p: -self.gain(bid, p), bounds=ends, options=precision).x
        return max(self.gain(bid, output) for output in (*ends, inside))
