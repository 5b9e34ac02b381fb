"""One more MW at one bus in one period: its cost, and how the whole dispatch moves."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.solved import Range, Solved
from equigrid.solvers.multipliers.directions import direction
from equigrid.solvers.programs.program import Mask, Vector

#: How many things a sentence names.
MOST_NAMED = 4


class Margin:
    """Arrays have a row for each period of `solved`. The period asked for is its row `now`."""

    def __init__(
        self,
        solved: Solved,
        now: int,
        bus: int,
        trades: list[Trade],
        priced: Callable[..., tuple[Solved, dict[str, Range]]],
        taken_over: Mask,
    ) -> None:
        self.market, self.case, self.m = solved.market, solved.market.case, solved.m
        self.bus, self.now, self.trades, self.hours = bus, now, trades, solved.hours
        self.labels = self.market.horizon.labels[solved.periods.start : solved.periods.stop]
        self.label, self.length = self.labels[now], float(self.hours[now, 0])
        network = self.market.network
        self.reference = int(network.reference[network.island[bus]])

        self.solved, ranges = priced()
        self.row = int(solved.rows("balance")[now, bus])
        caps = self.solved.cost_of_shedding_more(taken_over)[now]
        if np.isnan(ranges["balance"][0][now, bus]):  # too many to search, but one alone may be
            ranges = priced(alone=self.row)[1]
        *ends, undefined = (end[now, bus] for end in ranges["balance"])
        cap, (low, high) = float(caps[bus]), (float(end) / self.length for end in ends)
        self.low, self.high = min(low, cap), min(high, cap)
        #: The price in the tables of `solve`, which is for more load at all buses at once.
        self.listed = np.nan if undefined else min(self.duals[bus], cap)
        #: The added load is itself shed, since serving it would cost more.
        self.sheds = bool(cap < high)
        #: 1 for one more MW; -1 for one less, where no more can be served; 0 where neither can be.
        self.way = 1 if self.high != np.inf else -1 if self.low != -np.inf else 0
        if self.way and not np.isclose(self.duals[bus], high if high < np.inf else low, 1e-9, 0):
            self.solved = priced(alone=self.row)[0]
        self.solution, self.savings = self.solved.solution, self.solved.savings
        self.price = cap if self.sheds else float(self.duals[bus]) if self.way else np.nan
        at_reference = min(self.duals[self.reference], caps[self.reference])
        same = self.reference == bus or not self.way
        self.energy_price = self.price if same else float(at_reference)

    @property
    def duals(self) -> Vector:
        """What one more MW of supply saves at each bus, in this period."""
        return self.solved.duals("balance")[self.now] / self.length

    @cached_property
    def move(self) -> Vector | None:
        """Each variable's change for each MW; None if it could not be certified."""
        effort = np.zeros(self.solution.program.columns)
        if self.sheds:
            effort[self.solved.columns("shed")[self.now, self.bus]] = 1.0
        if self.sheds or not self.way:
            return effort
        # Of moves that cost the same, the one nearest in time is the easiest to follow.
        distance = np.abs(np.arange(len(self.hours)) - self.now)[:, None]
        for name in (trade.variable for trade in self.trades if trade.kind):
            effort[self.solved.columns(name)] = 2 - 1 / (1 + distance / 10)
        found = direction(self.solution, self.row, self.way, effort, self.solved.options)
        return None if found is None else self.way * found + 0.0

    def moved(self, name: str) -> Vector:
        """In MWh for each MWh of the added load."""
        assert self.move is not None
        return self.move[self.solved.columns(name)] * self.hours / self.length * self._once(name)

    def spent(self, name: str) -> Vector:
        """What that adds to the price."""
        assert self.move is not None
        return (
            (self._slopes * self.move)[self.solved.columns(name)] / self.length * self._once(name)
        )

    def _once(self, name: str) -> Mask | bool:
        """A variable that all periods share moves in this one."""
        return name not in self.m.shared or (np.arange(len(self.hours)) == self.now)[:, None]

    @cached_property
    def _slopes(self) -> Vector:
        return self.solution.program.gradient(self.solution.x)


def figure(value: float) -> str:
    return f"{round(value, 9) + 0.0:,.6g}" if abs(value) < 1e6 else f"{value:,.0f}"
