"""The market-power screen: every generator's best deviation, and what follows from them."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import some
from equigrid.models.dispatch.ties.names import ranked
from equigrid.models.model import Pyomo
from equigrid.models.nash.bidding.deviation import NEGLIGIBLE, Clearing, Unsolved, best_deviation
from equigrid.models.nash.bidding.efficient_bids import Bids
from equigrid.models.nash.inputs import Nash
from equigrid.solvers import TOLERANCE, Options
from equigrid.solvers.programs.program import Vector


@dataclass(frozen=True)
class Screen:
    """Gains are NaN for generators that were not reached, and `obstacles` says why."""

    bids: Bids
    generators: pd.DataFrame
    #: The relative residual of Definition 3.2.
    efficiency: float
    status: str
    obstacles: list[str]
    #: What the load needs of each generator, be its min_output what it may.
    needed: Vector

    @property
    def complete(self) -> bool:
        return self.status == "optimal"

    def verdict(self, open_price: bool) -> dict[str, Any]:
        """`open_price`: whether the price is not unique at some generator's bus."""
        bids, gain = self.bids, self.generators["deviation_gain"].to_numpy()
        is_nash: bool | None = not np.any(gain > 0)
        if is_nash and not self.complete:
            is_nash = None  # a generator that was not checked may still gain
        # A generator that sells must make its highest efficient bid, so only others have a choice.
        choice = (bids.high - bids.low > NEGLIGIBLE * np.abs(bids.high)) | (bids.least == bids.most)
        unique = is_nash and not open_price and not np.any(choice & (bids.output <= bids.near))
        if not self.complete:
            regime = "not checked"
        elif is_nash:
            regime = "unique equilibrium" if unique else "many equilibria"
        else:
            regime = "pivotal generator" if np.isinf(gain).any() else "market power"
        return {
            "is_nash": is_nash,
            "unique": unique,
            "regime": regime,
            "can_profit": int(np.sum(gain > 0)),
            "pivotal_generators": int(np.isinf(gain).sum()),
            "max_deviation_gain": float(np.max(gain, initial=0.0)),
        }

    def notes(self) -> list[str]:
        rows = self.generators.assign(needed=self.needed)
        rows = ranked(rows[rows["deviation_gain"] > 0], "needed", "flexible_gain")
        gainers = rows.to_dict("records")
        findings = {
            "Pivotal, as the load cannot be served without this much at any bid": [
                f"{g['name']} ({g['needed']:.6g} MW)" for g in gainers if g["needed"] > 0
            ],
            "Another bid would pay more, in currency/h": [
                f"{g['name']} (+{g['flexible_gain']:.6g} by bidding {g['deviation_bid']:.6g})"
                for g in gainers
                if 0 < g["flexible_gain"] < np.inf
            ],
            "Pivotal only as a min_output is bought at any bid, which flexible_gain leaves out": [
                g["name"] for g in gainers if g["pivotal"] and g["needed"] == 0
            ],
        }
        verdict = ["These bids are not a Nash equilibrium."] if gainers else []
        return [
            *self.obstacles,
            *verdict,
            *(f"{words}: generator {some(names)}." for words, names in findings.items() if names),
        ]


def screen(case: Nash, lp: Pyomo, bids: Bids, options: Options) -> Screen:
    """`lp` is the clearing (5) at these bids."""
    count = len(bids.bid)
    found, efficiency, status, obstacles = np.full((count, 3), np.nan), np.nan, "optimal", []
    needed = np.full(count, np.nan)
    try:
        clearing = Clearing(lp, bids.bid, bids.output, options)
        efficiency = _efficiency(clearing, bids)
        if efficiency <= TOLERANCE:
            for i in range(count):
                options.progress(i, count)
                found[i] = astuple(best_deviation(clearing, i, bids.costs[i]))
                needed[i] = _needed(clearing, bids, i, found[i])
        else:
            status = "not-converged"
            obstacles = [f"The bids fail Definition 3.2 of an efficient bid by {efficiency:.1e}."]
    except Unsolved as failure:
        status = failure.status
        done = np.count_nonzero(~np.isnan(found[:, 0]))
        obstacles = [f"Only {done} of {count} generators were checked.", *failure.outcome.notes]

    flexible, best_bid, best_output = found.T
    gain, profit = np.where(bids.least > bids.near, np.inf, flexible), bids.profit
    generators = {
        "name": case.generators.name,
        "bus": case.generators.bus,
        "output": bids.output,
        "bid": bids.bid,
        "bid_low": bids.low,
        "bid_high": bids.high,
        "profit": np.where(np.abs(profit) <= 1e-11 * np.abs(bids.bid * bids.output), 0, profit),
        "deviation_gain": gain,
        "pivotal": [None if np.isnan(g) else g == np.inf for g in gain.tolist()],
        "flexible_gain": flexible,
        "deviation_bid": best_bid,
        "deviation_output": best_output,
    }
    return Screen(bids, pd.DataFrame(generators), efficiency, status, obstacles, needed)


def _needed(clearing: Clearing, bids: Bids, i: int, deviation: Vector) -> float:
    if np.isinf(deviation[0]):
        return float(deviation[2])
    # A generator that can be held to its min_output may still be needed for a part of that.
    least = clearing.least_output(i, 0.0) if bids.least[i] > bids.near else 0.0
    return least if least > bids.near else 0.0


def _efficiency(clearing: Clearing, bids: Bids) -> float:
    """How far the dispatch is from solving (5), and each output from maximising its payoff (7)."""
    payment = float(bids.bid @ bids.output) + bids.lost_load
    lowest = np.maximum(bids.least, bids.output - clearing.power)
    highest = np.minimum(bids.most, bids.output + clearing.power)
    ranges = zip(bids.costs, bids.bid, lowest, highest, strict=True)
    regret = [cost.best(bid, least, most)[0] for cost, bid, least, most in ranges] - bids.profit
    size = clearing.money * clearing.power + abs(payment)
    return float(np.max(regret, initial=abs(payment - clearing.payment)) / size)
