"""One more MW at one bus in one period: its cost, and how the whole dispatch moves."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from equigrid.models.dispatch.periods.run import Run
from equigrid.models.dispatch.reporting.readings import cost_of_shedding_more
from equigrid.models.dispatch.ties.savings import WITH_RAMPS, Savings
from equigrid.solvers import Solution
from equigrid.solvers.multipliers.directions import direction, for_one_row
from equigrid.solvers.programs.program import Indices, Vector

_TRADES = ("output", "shed", "bought", "consumption", "link_flow", "charge", "discharge", "spill")


class Margin:
    """`solution` is that of the periods `seen`. Arrays have a row for each of those."""

    def __init__(self, run: Run, solution: Solution, seen: range, period: int, bus: int) -> None:
        self.run, self.case, self.market, self.m = run, run.case, run.market, run.m
        self.bus, self.now = bus, period - seen.start
        self.labels = self.market.horizon.labels[seen.start : seen.stop]
        self.hours = self.market.hours[seen.start : seen.stop]
        self.label, self.length = self.labels[self.now], float(self.hours[self.now, 0])
        network = self.market.network
        self.reference = int(network.reference[network.island[bus]])

        ranges = solution.dual_ranges(self.m.balance, run.options)
        self.solution = ranges.solution
        self.row = int(solution.compiled.rows(self.m.balance)[self.now, bus])
        self._caps = np.full(len(self.case.buses), np.inf)
        if self.case.shed_cost is not None:
            solved = run.solved(self.solution, seen)
            load = solved.number("load_scale") * solved.number("demand")
            self._caps = cost_of_shedding_more(self.market, solved, load)[self.now]
        cap = float(self._caps[bus])
        low, high = (float(end[self.now, bus]) / self.length for end in (ranges.low, ranges.high))
        self.low, self.high = min(low, cap), min(high, cap)
        #: The price in the tables of `solve`, which is for more load at all buses at once.
        self.listed = np.nan if ranges.undefined[self.now, bus] else min(self.duals[bus], cap)
        #: The added load is itself shed, since serving it would cost more.
        self.sheds = bool(cap < high)
        #: 1 for one more MW; -1 for one less, where no more can be served; 0 where neither can be.
        self.way = 1 if self.high != np.inf else -1 if self.low != -np.inf else 0
        alone = self.way and not np.isclose(
            self.duals[bus], high if high < np.inf else low, 1e-9, 0
        )
        if alone and low != high:
            ranges = replace(ranges, solution=for_one_row(self.solution, self.row))
        row = self.row if alone else None
        self.savings = Savings.of(self.m, ranges, self.case, network, run.options, WITH_RAMPS, row)
        self.solution = self.savings.solution
        self.price = cap if self.sheds else float(self.duals[bus]) if self.way else np.nan
        at_reference = min(self.duals[self.reference], self._caps[self.reference])
        same = self.reference == bus or not self.way
        self.energy_price = self.price if same else float(at_reference)

    @property
    def duals(self) -> Vector:
        """What one more MW of supply saves at each bus, in this period."""
        return self.solution.duals(self.m.balance)[self.now] / self.length

    def has(self, name: str) -> bool:
        """Whether the model has such variables."""
        part = self.m.component(name)
        return part is not None and part.ctype.__name__ == "Var" and len(part) > 0

    def columns(self, name: str) -> Indices:
        return self.solution.compiled.columns(self.m.component(name))

    @cached_property
    def move(self) -> Vector | None:
        """Each variable's change for each MW; None if it could not be certified."""
        effort = np.zeros(self.solution.program.columns)
        if self.sheds:
            effort[self.columns("shed")[self.now, self.bus]] = 1.0
        if self.sheds or not self.way:
            return effort
        # Of moves that cost the same, the one nearest in time is the easiest to follow.
        distance = np.abs(np.arange(len(self.hours)) - self.now)[:, None]
        for name in filter(self.has, _TRADES):
            effort[self.columns(name)] = 2 - 1 / (1 + distance / 10)
        found = direction(self.solution, self.row, self.way, effort, self.run.options)
        return None if found is None else self.way * found + 0.0

    def moved(self, name: str) -> Vector:
        """In MWh for each MWh of the added load."""
        assert self.move is not None
        return self.move[self.columns(name)] * self.hours / self.length

    def spent(self, name: str) -> Vector:
        """What that adds to the price."""
        assert self.move is not None
        return (self._slopes * self.move)[self.columns(name)] / self.length

    @cached_property
    def _slopes(self) -> Vector:
        return self.solution.program.gradient(self.solution.x)
