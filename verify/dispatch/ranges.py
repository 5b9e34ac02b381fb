"""What a little more or less load costs, from the directions in which a dispatch can move.

At an optimum each variable has a cost of moving up and one of moving down, beyond what the reported
prices pay for it: 0 for a marginal generator, infinite at a limit. The cheapest move that serves a
change of load is a linear program, and its cost is how far the true slope lies from the price.
"""

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.accounts import Ledger
from equigrid.verify.dispatch.grid import least
from equigrid.verify.dispatch.kkt import Optimum

# A variable within the first share of its limit is at it, and one beyond the second is not.
_SURELY, _PERHAPS = 1e-11, 1e-7
# Each range takes two linear programs, so a grid gets this many divided by its number of buses.
_EFFORT, _FEWEST_PROBED = 10_000, 4


class Moves:
    """A variable within `share` of its limit is at it."""

    def __init__(self, p: Optimum, share: float) -> None:
        x, low, high, up, down, size = p.all_margins(share * p.power)
        matrix = p.t.matrix
        # Less than this is rounding, which the KKT conditions have allowed.
        up, down = (np.where(c > 1e-9 * p.money, c, 0.0) for c in (up, down))
        # A variable that costs something to move off its limit is at it.
        rises = high - x > size * np.where(down > 0, max(share, _PERHAPS), share)
        falls = x - low > size * np.where(up > 0, max(share, _PERHAPS), share)
        free = rises & falls & (up == 0) & (down == 0)
        rises, falls = rises & ~free, falls & ~free
        self.shape = np.r_[free, rises, falls].tobytes()
        self._matrix = sp.hstack([matrix[:, free], matrix[:, rises], -matrix[:, falls]], "csr")
        self._cost = np.r_[np.zeros(free.sum()), up[rises], down[falls]]
        self._low = np.where(np.arange(len(self._cost)) < free.sum(), -np.inf, 0.0)

    def excess(self, change: Vector) -> float:
        """What this change of loads costs beyond the prices. Infinite if it cannot be served."""
        if not change.any() or not len(self._cost):
            return np.inf if change.any() else 0.0
        sides = np.r_[change, np.zeros(self._matrix.shape[0] - len(change))]
        move = least(self._cost, self._matrix, sides, self._low, np.full(len(self._low), np.inf))
        return np.inf if move is None else float(self._cost @ move)

    def range_at(self, bus: int, price: Vector, hours: Vector) -> tuple[float, float]:
        one, known = (np.arange(len(price)) == bus) / hours, np.nan_to_num(price[bus])
        return known - self.excess(-one), known + self.excess(one)


def audit_ranges(ledger: Ledger, p: Optimum) -> Mask:
    """Checks `price_low` and `price_high`. Gives the buses whose price of supply is not unique.

    Over time, a bus counts once in each period.
    """
    price, supply, buses = ledger["buses.price"], p.price.ravel(), p.price.size
    low, high = ledger["buses.price_low"], ledger["buses.price_high"]
    cap, lengths = p.t.cap.ravel(), np.broadcast_to(p.t.hours, p.price.shape).ravel()
    # The model leaves a range empty where rounding hides it, and says so.
    known = ~np.isnan(low)
    ledger.noted("rounding hides its range", not known.all())
    priced = known & ~np.isnan(price)
    inside = np.clip(price, low, high)[priced]
    ledger.require("buses.price within its range", inside, price[priced], scale=p.money)

    # The fewer limits hold, the narrower the ranges. Rounding may leave open which do.
    narrow, wide = (Moves(p, s) for s in (_SURELY, _PERHAPS))
    # Were any of these prices not unique, a random change at all of them would cost more than the
    # prices say, in one direction or in the other.
    unique = (low == high) & (supply < cap - 1e-9 * p.money)
    change = np.random.default_rng(0).uniform(-1, 1, buses) * unique
    excess = [narrow.excess(change), narrow.excess(-change)]
    ledger.require("cost beyond the prices that are said to be unique", 0, excess, scale=p.money)

    others = np.flatnonzero(known & ~unique)
    count = min(len(others), max(_EFFORT // buses, _FEWEST_PROBED))
    probed = others[np.linspace(0, len(others) - 1, count).astype(int)]
    inner = outer = np.reshape([narrow.range_at(k, supply, lengths) for k in probed], (-1, 2))
    if wide.shape != narrow.shape:
        outer = np.reshape([wide.range_at(k, supply, lengths) for k in probed], (-1, 2))
    for name, side, reported in (("buses.price_low", 0, low), ("buses.price_high", 1, high)):
        ends = np.sort(np.minimum([inner[:, side], outer[:, side]], cap[probed]), axis=0)
        expected = np.clip(reported[probed], *ends)
        ledger.require(name, expected, reported[probed], scale=p.money, covers=[name])
    if count == len(others) and known.all():
        more = np.isin(np.arange(buses), probed[outer[:, 1] < np.inf]).astype(float)
        label = "cost beyond the prices, of more load wherever a price has a range"
        ledger.require(label, 0, narrow.excess(more), scale=p.money)
    not_unique = low != high
    not_unique[probed] |= inner[:, 1] - inner[:, 0] > 1e-6 * p.money
    return not_unique
