"""The efficient bids of Definition 3.2, from a solution of the dispatch."""

from dataclasses import dataclass

import numpy as np

from equigrid.models.model import Pyomo
from equigrid.models.nash.bidding.costs import Cost, costs_of
from equigrid.models.nash.bidding.deviation import NEGLIGIBLE
from equigrid.models.nash.inputs import Nash
from equigrid.solvers import Solution
from equigrid.solvers.programs.program import Vector


@dataclass(frozen=True)
class Bids:
    """At any bids from `low` to `high`, `output` clears the market and suits each generator."""

    costs: list[Cost]
    output: Vector
    least: Vector
    most: Vector
    #: Outputs closer than this count as equal.
    near: float
    low: Vector
    high: Vector
    bid: Vector
    #: The cost of the load that is shed.
    lost_load: float

    @property
    def profit(self) -> Vector:
        offers = zip(self.costs, self.bid.tolist(), self.output.tolist(), strict=True)
        return np.array([cost.payoff(bid, output) for cost, bid, output in offers], float)


def efficient_bids(case: Nash, m: Pyomo, solution: Solution) -> Bids:
    """The interval of Proposition 4.1. At a capacity it is mirrored, from cost up to price."""
    costs, output = costs_of(m), solution.values(m.output)
    program, columns = solution.program, solution.compiled.columns(m.output)
    least, most = program.lower[columns], program.upper[columns]
    near = NEGLIGIBLE * (float(np.max(np.abs(output), initial=0.0)) or 1.0)
    # What a generator's next MW is worth: its bus's price, and any added constraint's dual.
    duals = solution.y.copy()
    duals[solution.compiled.rows(m.above_segment)] = 0.0
    worth = (duals @ program.matrix)[columns]

    marginal = [cost.marginal(p, near) for cost, p in zip(costs, output.tolist(), strict=True)]
    last, following = np.reshape(marginal, (-1, 2)).T
    idle, full = output <= least + near, output >= most - near
    high = np.where(idle, np.maximum(worth, following), worth)
    low = np.maximum(np.where(full, np.minimum(worth, last), worth), np.minimum(high, 0))
    bid = np.clip(worth, low, high) if case.idle_bid == "price" else high
    lost = m.shed_cost.value * solution.values(m.shed).sum() if len(m.shedding_buses) else 0.0
    return Bids(costs, output, least, most, near, low + 0.0, high + 0.0, bid + 0.0, lost)
