"""The market that sets one price, and what solving it again with another load shows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equigrid.data.result import Result
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import TOLERANCE
from equigrid.verify.claim import Comparison, answered
from equigrid.verify.dispatch.markets.checks import net_cost
from equigrid.verify.dispatch.markets.conditions import Trading
from equigrid.verify.dispatch.markets.program import Program
from equigrid.verify.dispatch.markets.theorems import raised, with_more_load
from equigrid.verify.dispatch.markets.timetable import Timetable
from equigrid.verify.dispatch.ranges import Moves
from equigrid.verify.findings import strain

# Shares of the market's size. A rate holds only up to the next limit, which a step may pass.
_STEPS = (1e-4, 1e-5, 1e-6, 1e-3)
#: The tolerance of a slope: a difference of two costs keeps fewer digits than either.
SLOPE = 1e-5


@dataclass(frozen=True)
class Run:
    """A case, and what `solve` makes of it."""

    table: Timetable
    result: Result
    options: Options

    def column(self, name: str) -> Vector:
        """Of the buses, with a row for each period."""
        return self.result.tables["buses"][name].to_numpy(float).reshape(self.table.load.shape)

    @cached_property
    def trading(self) -> Trading:
        return Trading(self.table, self.result)

    def window_of(self, t: int) -> tuple["Run", int]:
        """The solve that sets this period's prices as a case of its own, and the place in it."""
        table, case, p = self.table, self.table.case, self.trading
        if not table.rolling:
            return self, t
        assert case.window is not None
        first = t - t % case.window
        count = min(case.window + case.lookahead, table.periods - first)
        before = {}
        if first:
            before["generators"] = case.generators.given() | {"initial_output": p.output[first - 1]}
        if first and len(case.storage):
            energy = np.clip(p.energy[first - 1], 0, case.storage.capacity)
            before["storage"] = case.storage.given() | {"initial_energy": energy}
        # With a series, the periods keep their labels.
        window = with_more_load(table, t, 0, 0.0) if not case.series else case
        window = window.replace(
            window=None, lookahead=0, first_period=table.labels[first], period_count=count, **before
        )
        return self.of(window), t - first

    def of(self, case: Dispatch) -> "Run":
        return Run(Timetable(case), answered(solve(case, self.options)), self.options)


class Slope(NamedTuple):
    """For each MWh of a change: its cost, and the MWh of each output and elastic demand."""

    price: float
    output: Vector
    elastic: Vector


class Margin:
    """One bus in the period `now` of `run`, which has no windows."""

    def __init__(self, whole: Run, period: int, bus: int) -> None:
        self.run, self.now = whole.window_of(period)
        self.bus, self.listed = bus, float(whole.column("price")[period, bus])
        self.t, self.p, self.case = self.run.table, self.run.trading, whole.table.case
        t, self.length = self.t, float(self.t.hours[self.now, 0])
        can_shed = t.live & ~t.elastic & (t.load[self.now] >= 0)
        shed_cost = np.inf if self.case.shed_cost is None else self.case.shed_cost
        #: What it costs to shed more load at each bus.
        self.cap = np.where(can_shed, shed_cost, np.inf)
        ends = np.r_[
            self.run.column("price_low")[self.now], self.run.column("price_high")[self.now]
        ]
        self.money = max(self.p.money, float(np.abs(ends[np.isfinite(ends)]).max(initial=0.0)))

    def in_steps(self, compare: Callable[[float], list[Comparison]]) -> list[Comparison]:
        """From the first step, in MW, that bears the explanation out, or else from the closest."""
        tried = []
        for step in _STEPS:
            tried.append(compare(step * self.p.power))
            if all(comparison.holds for comparison in tried[-1]):
                break
        return min(tried, key=lambda comparisons: max(map(strain, comparisons)))

    def with_load(self, change: float) -> Slope:
        t, p, cap = self.t, self.p, self.cap[self.bus]
        found = None
        if t.live[self.bus]:
            found = self._slope(with_more_load(t, self.now, self.bus, change), change)
        found = found or Slope(np.sign(change) * np.inf, np.nan * p.output, np.nan * p.elastic)
        return found._replace(price=min(found.price, cap))

    def saving(self, line: int, room: float) -> float:
        """For each MW more of a line's limit."""
        t, lines = self.t, self.t.case.lines
        more = room * (np.arange(len(t.calendar)) == t.rows.start + self.now)
        series = raised(t, "limit_series", lines.name[line], lines.limit[line], more)
        found = self._slope(t.case.replace(**series), room)
        return -found.price if found else np.nan

    def worth_of_energy(self, store: int) -> tuple[float, float]:
        """The least and the most that a MWh in a store can be said to be worth."""
        t = self.t
        row = t.periods * t.grid.equations[0].shape[0] + self.now * len(t.store_bus) + store
        value = self.p.energy_value[self.now, store]
        return value - self._beyond_the_prices(row, -1), value + self._beyond_the_prices(row, 1)

    def worth_of_a_tonne(self) -> tuple[float, float]:
        price = self.p.emission_price
        return price - self._beyond_the_prices(-1, 1), price + self._beyond_the_prices(-1, -1)

    @cached_property
    def program(self) -> Program:
        return Program(self.t, self.p.bids)

    def _beyond_the_prices(self, row: int, change: float) -> float:
        matrix, p = self.program.matrix, self.p
        sides = np.zeros(matrix.shape[0])
        sides[row] = change
        margins = self.program.margins(p, TOLERANCE * p.power)
        return Moves(matrix, margins, p.money, TOLERANCE).excess(sides)

    def _slope(self, case: Dispatch, change: float) -> Slope | None:
        t, p, g = self.t, self.p, self.case.generators
        if (result := solve(case, self.run.options)).status == "infeasible":
            return None
        after, energy = Trading(Timetable(case), answered(result)), change * self.length
        output, elastic = after.output[:, : len(g)] - p.output, after.elastic - p.elastic
        # Rising marginal costs add a term in the square of the step, which is no part of the slope.
        falling = p.willingness(0 * elastic) - p.willingness(elastic)
        square = np.sum(t.hours * g.cost_slope * output**2) + np.sum(t.hours * falling * elastic)
        price = (net_cost(result) - net_cost(self.run.result) - square / 2) / energy
        rates = (moved * t.hours / energy for moved in (output, elastic))
        return Slope(float(price), *rates)
