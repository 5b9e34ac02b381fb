"""The most that one generator can earn by changing its own bid (Definition 3.1), exactly.

With the other bids fixed, the least payment of the clearing LP (5) is a concave, piecewise-linear
function of the generator's bid, whose slope is the generator's output. Each solve gives a tangent.
Solving where two tangents cross either gives a new one or proves that the output steps there, and
at a step every output between the two levels is an optimiser. A stretch of bids is left out when no
bid and output in it could beat the best payoff so far.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from equigrid import solvers
from equigrid.models.model import Pyomo
from equigrid.models.nash.bidding.costs import Cost
from equigrid.solvers import Options, Solution
from equigrid.solvers.programs.program import Vector

# Shares of the market's size below which an output or a gain, and a saving, are rounding error.
NEGLIGIBLE, _TIE = 1e-7, 1e-10


@dataclass(frozen=True, order=True)
class Deviation:
    """The gain over a generator's present payoff, from a bid and the output that it gets."""

    gain: float
    bid: float
    output: float


@dataclass(frozen=True)
class Tangent:
    """An optimiser at `bid`: the generator's output, and the payment to everyone else."""

    bid: float
    output: float
    others: float

    def payment(self, bid: float) -> float:
        return bid * self.output + self.others


class Unsolved(Exception):
    """A clearing LP gave no certified answer."""

    def __init__(self, solution: Solution) -> None:
        self.outcome = solution.outcome
        #: That of the check which it ends.
        self.status = "time-limit" if solution.status == "time-limit" else "not-converged"


class Clearing:
    """The clearing LP `lp` at `bids`, to solve again from its basis with one bid changed.

    `output` is the optimiser that the operator selects, which need not be the solver's.
    """

    def __init__(self, lp: Pyomo, bids: Vector, output: Vector, options: Options) -> None:
        solved = simplex_first(partial(solvers.solve, lp), options)
        self.bids, self.output, self.payment = bids, output, solved.objective
        self._options = options
        self._columns, self._solved = solved.compiled.columns(lp.output), solved
        self.power = float(np.max(np.abs(output), initial=0.0)) or 1.0
        selling = np.abs(output) > NEGLIGIBLE * self.power
        self.money = float(np.max(np.abs(bids[selling]), initial=0.0)) or 1.0
        #: The game's bids are not negative, unless efficient bids have to be.
        self.lowest_bid = float(np.min(bids, initial=0.0))
        # Cutting an unlimited range far out keeps the LP bounded, and every step inside the cut.
        p, far = solved.program, 1e3 * (self.power + np.abs(output).sum())
        self.least = np.where(np.isinf(p.lower[self._columns]), -far, p.lower[self._columns])
        self.most = np.where(np.isinf(p.upper[self._columns]), far, p.upper[self._columns])

    def present(self, i: int) -> Tangent:
        bid, output, p = float(self.bids[i]), float(self.output[i]), self._solved.program
        return Tangent(bid, output, p.objective(self._solved.x) - p.cost[self._columns[i]] * output)

    def at(self, i: int, bid: float, most: float = math.inf) -> Tangent:
        cost = self._solved.program.cost.copy()
        cost[self._columns[i]] = bid
        x = self._solve(i, cost, min(most, self.most[i]))
        cost[self._columns[i]] = 0.0
        return Tangent(bid, float(x[self._columns[i]]), float(cost @ x))

    def least_output(self, i: int, least: float = math.inf) -> float:
        """With a `least`, as if the generator could go down that far."""
        cost = np.zeros_like(self._solved.program.cost)
        cost[self._columns[i]] = 1.0
        return float(self._solve(i, cost, self.most[i], least)[self._columns[i]])

    def _solve(self, i: int, cost: Vector, most: float, least: float = math.inf) -> Vector:
        lower, upper = self._solved.program.lower.copy(), self._solved.program.upper.copy()
        lower[self._columns[i]], upper[self._columns[i]] = min(self.least[i], least), most
        again = partial(self._solved.changed, cost=cost, lower=lower, upper=upper)
        return simplex_first(again, self._options).x


def simplex_first(run: Callable[[Options], Solution], options: Options) -> Solution:
    """Only HiGHS starts from a basis, which makes it the fastest here at any size."""
    if options.solver == "auto" and (solution := run(options.using("highs"))).ok:
        return solution
    if not (solution := run(options)).ok:
        raise Unsolved(solution)
    return solution


def best_deviation(clearing: Clearing, i: int, cost: Cost) -> Deviation:
    """The supremum over other bids and over every optimiser of (5), from an efficient bid.

    A positive min_output is bought at any bid, which alone makes the gain unlimited and would hide
    everything else. So here it is paid at the present bid.
    """
    now, floor = clearing.present(i), max(float(clearing.least[i]), 0.0)
    dearest = _dearest(clearing, i, now, floor)
    if isinstance(dearest, Deviation):
        return dearest
    present, size = cost.payoff(now.bid, now.output), clearing.money * clearing.power

    def offer(bid: float, *outputs: float) -> Deviation:
        """The best that this bid pays at any output between these."""
        payoff, output = cost.best(bid, min(outputs), max(outputs))
        return Deviation(payoff - (bid - now.bid) * floor - present, bid, output)

    def could_win(cheap: Tangent, dear: Tangent) -> bool:
        ends = (offer(end.bid, dear.output, cheap.output) for end in (cheap, dear))
        return math.isinf(dear.bid) or max(ends) > best

    best = nothing = Deviation(NEGLIGIBLE * size, now.bid, now.output)
    stretches = [(now, dearest)]
    lowest = Tangent(clearing.lowest_bid, float(clearing.most[i]), math.nan)
    if lowest.bid < now.bid and could_win(lowest, now):
        stretches.append((clearing.at(i, lowest.bid), now))
    while stretches:
        cheap, dear = stretches.pop()
        best = max(best, *(offer(e.bid, e.output) for e in (cheap, dear) if math.isfinite(e.bid)))
        drop = cheap.output - dear.output
        if drop <= NEGLIGIBLE * clearing.power or not could_win(cheap, dear):
            continue
        bid = min(max((dear.others - cheap.others) / drop, cheap.bid), dear.bid)
        if abs(bid - now.bid) <= _TIE * clearing.money:
            continue  # the step is at the present bid, where the present output is the best
        between = clearing.at(i, bid)
        saving = min(cheap.payment(bid), dear.payment(bid)) - between.payment(bid)
        if saving > _TIE * (size + abs(between.payment(bid))):
            stretches += [(between, dear), (cheap, between)]
        else:
            best = max(best, offer(bid, dear.output, cheap.output))
    return replace(best, gain=0.0) if best is nothing else best


def _dearest(clearing: Clearing, i: int, now: Tangent, floor: float) -> Tangent | Deviation:
    """A tangent beyond whose bid nothing can be gained, or else the unlimited gain."""
    enough = floor + NEGLIGIBLE * clearing.power
    if now.output <= enough:
        return now
    high = 10 * max(clearing.money, abs(now.bid))
    if (dear := clearing.at(i, high)).output <= enough:
        return dear
    if (needed := clearing.least_output(i)) > enough:
        return Deviation(math.inf, math.inf, needed)
    return replace(clearing.at(i, high, most=max(needed, floor)), bid=math.inf)
