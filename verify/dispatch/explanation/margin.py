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
from equigrid.solvers.program import Vector
from equigrid.verify.claim import Comparison, answered
from equigrid.verify.dispatch.markets.checks import net_cost
from equigrid.verify.dispatch.markets.conditions import Trading
from equigrid.verify.dispatch.markets.theorems import with_more_load
from equigrid.verify.dispatch.markets.timetable import Timetable
from equigrid.verify.findings import strain

# Shares of the market's size. A rate holds only up to the next limit, which a step may pass.
_STEPS = (1e-4, 1e-5, 1e-6, 1e-3)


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
    """For each MWh of added load: its cost, and the MWh of each output and elastic demand."""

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

    def against_new_solves(
        self, way: int, compare: Callable[[Slope], list[Comparison]]
    ) -> list[Comparison]:
        """From the first step that bears the explanation out, or else from the closest."""
        tried = []
        for step in _STEPS:
            tried.append(compare(self._by_step(way * step * self.p.power)))
            if all(comparison.holds for comparison in tried[-1]):
                break
        return min(tried, key=lambda comparisons: max(map(strain, comparisons)))

    def _by_step(self, change: float) -> Slope:
        t, p, g = self.t, self.p, self.case.generators
        unserved = Slope(np.sign(change) * np.inf, np.nan * p.output, np.nan * p.elastic)
        if not t.live[self.bus]:
            return unserved
        case = with_more_load(t, self.now, self.bus, change)
        if (result := solve(case, self.run.options)).status == "infeasible":
            return unserved._replace(price=min(unserved.price, self.cap[self.bus]))
        after, energy = Trading(Timetable(case), answered(result)), change * self.length
        output, elastic = after.output[:, : len(g)] - p.output, after.elastic - p.elastic
        # Rising marginal costs add a term in the square of the step, which is no part of the slope.
        falling = p.willingness(0 * elastic) - p.willingness(elastic)
        square = np.sum(t.hours * g.cost_slope * output**2) + np.sum(t.hours * falling * elastic)
        price = (net_cost(result) - net_cost(self.run.result) - square / 2) / energy
        rates = (moved * t.hours / energy for moved in (output, elastic))
        return Slope(min(float(price), self.cap[self.bus]), *rates)
