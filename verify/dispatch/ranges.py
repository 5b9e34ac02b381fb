"""What a little more or less load costs, from the directions in which a dispatch can move.

At an optimum each variable has a cost of moving up and one of moving down, beyond what the reported
prices pay for it: 0 for a marginal generator, infinite at a limit. The cheapest move that serves a
change of load is a linear program, and its cost is how far the true slope lies from the price.
"""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.accounts import Ledger
from equigrid.verify.dispatch.grid import least
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.parts.part import BALANCE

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

    def range_of(self, row: int, dual: float) -> Vector:
        one = 1.0 * (np.arange(row + 1) == row)
        return np.nan_to_num(dual) + np.array([-self.excess(-one), self.excess(one)])


def audit_ranges(ledger: Ledger, p: Optimum, others: Mapping[str, tuple[str, Vector]]) -> Mask:
    """Checks `price_low` and `price_high`. Gives the buses whose price of supply is not unique.

    Over time, a bus counts once in each period. `others` has further tables of prices, which are
    not below 0, as `Books.ranged` does.
    """
    t, tables = p.t, {"buses": (BALANCE, p.t.cap), **others}
    price, low, high = (
        np.concatenate([ledger[f"{title}.{column}"] for title in tables])
        for column in ("price", "price_low", "price_high")
    )
    blocks = [t.row[name] for name, _ in tables.values()]
    rows, titles = np.concatenate(blocks, axis=None), np.repeat([*tables], [b.size for b in blocks])
    hours = np.concatenate([t.hours + 0 * block for block in blocks], axis=None)
    supply, buses = p.duals[rows] / hours, t.load.size
    cap = np.concatenate([most + 0 * t.row[name] for name, most in tables.values()], axis=None)
    floor = np.where(titles == "buses", -np.inf, 0.0)
    # The model leaves a range empty where rounding hides it, and says so.
    known = ~np.isnan(low)
    ledger.noted("rounding hides its range", not known.all())
    priced = known & ~np.isnan(price)
    inside = np.clip(price, low, high)[priced]
    ledger.require("a price within its range", inside, price[priced], scale=p.money)

    # The fewer limits hold, the narrower the ranges. Rounding may leave open which do.
    narrow, wide = (Moves(p, share) for share in (_SURELY, _PERHAPS))
    # Were any of these prices not unique, a random change at all of them would cost more than the
    # prices say, in one direction or in the other.
    unique = (low == high) & (supply < cap - 1e-9 * p.money) & (supply > floor + 1e-9 * p.money)
    drawn = np.random.default_rng(0).uniform(-1, 1, len(rows))
    change = np.bincount(rows, drawn * unique).astype(float)
    excess = [narrow.excess(change), narrow.excess(-change)]
    ledger.require("cost beyond the prices that are said to be unique", 0, excess, scale=p.money)

    rest = np.flatnonzero(known & ~unique)
    count = min(len(rest), max(_EFFORT // buses, _FEWEST_PROBED))
    probed = rest[np.linspace(0, len(rest) - 1, count).astype(int)]

    def ranges(moves: Moves) -> Vector:
        ends = [moves.range_of(row, p.duals[row]) for row in rows[probed]]
        return np.reshape(ends, (-1, 2)) / hours[probed, None]

    inner = ranges(narrow)
    outer = inner if wide.shape == narrow.shape else ranges(wide)
    for side, (column, reported) in enumerate({"price_low": low, "price_high": high}.items()):
        ends = np.clip([inner[:, side], outer[:, side]], floor[probed], cap[probed])
        expected = np.clip(shown := reported[probed], *np.sort(ends, axis=0))
        for title in tables:
            name, own = f"{title}.{column}", titles[probed] == title
            ledger.require(name, expected[own], shown[own], scale=p.money, covers=[name])
    # With a capacity market, the prices are chosen for a higher target as well.
    if count == len(rest) and known.all() and t.case.capacity_target is None:
        # Only a bus reports a dual that is above the cost of falling short.
        served = (outer[:, 1] < np.inf) & ((probed < buses) | (outer[:, 1] <= cap[probed]))
        more = np.bincount(rows[probed[served]]).astype(float)
        label = "cost beyond the prices, of more load wherever a price has a range"
        ledger.require(label, 0, narrow.excess(more), scale=p.money)
    not_unique = low != high
    not_unique[probed] |= inner[:, 1] - inner[:, 0] > 1e-6 * p.money
    return not_unique[:buses]
