"""The market that sets one price, and what solving it again with another load shows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from equigrid.data.result import Result
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import TOLERANCE
from equigrid.verify.claim import Comparison, answered
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.point import net_cost
from equigrid.verify.dispatch.probes import raised, with_more_load
from equigrid.verify.dispatch.program import Program
from equigrid.verify.dispatch.ranges import Moves
from equigrid.verify.findings import strain

# Shares of the market's size. A rate holds only up to the next limit, which a step may pass.
_STEPS = (1e-4, 1e-5, 1e-6, 1e-3)
#: The tolerance of a slope: a difference of two costs keeps fewer digits than either.
SLOPE = 1e-5


@dataclass(frozen=True)
class Run:
    """A case, and what `solve` makes of it."""

    table: Program
    result: Result
    options: Options

    def column(self, name: str) -> Vector:
        """Of the buses, with a row for each period."""
        return self.result.tables["buses"][name].to_numpy(float).reshape(self.table.load.shape)

    @cached_property
    def optimum(self) -> Optimum:
        return Optimum(self.table, self.result)

    def window_of(self, t: int) -> tuple["Run", int]:
        """The solve that sets this period's prices as a case of its own, and the place in it."""
        table, case, p = self.table, self.table.case, self.optimum
        if not table.rolling:
            return self, t
        assert case.window is not None
        first = t - t % case.window
        count = min(case.window + case.lookahead, table.periods - first)
        before: dict[str, Any] = {}
        for part in table.parts if first else ():
            before |= part.resumed(p, first - 1)
        # With a series, the periods keep their labels.
        window = with_more_load(table, t, 0, 0.0) if not case.series else case
        window = window.replace(
            window=None, lookahead=0, first_period=table.labels[first], period_count=count, **before
        )
        return Run(Program(window), answered(solve(window, self.options)), self.options), t - first


class Slope(NamedTuple):
    """For each MWh of a change: its cost, and the MWh of each variable whose cost has a slope."""

    price: float
    rates: dict[str, Vector]


class Margin:
    """One bus in the period `now` of `run`, which has no windows."""

    def __init__(self, whole: Run, period: int, bus: int) -> None:
        self.run, self.now = whole.window_of(period)
        self.bus, self.listed = bus, float(whole.column("price")[period, bus])
        self.t, self.p, self.case = self.run.table, self.run.optimum, whole.table.case
        self.length, self.cap = float(self.t.hours[self.now, 0]), self.t.cap[self.now]
        self.reference = int(self.t.grid.reference[self.t.grid.island[bus]])
        self.movers = {kind: mover for part in self.t.parts for kind, mover in part.movers.items()}
        self.names = {
            k: part.names(m.table) for part in self.t.parts for k, m in part.movers.items()
        }
        ends = np.array([self.run.column(end)[self.now] for end in ("price_low", "price_high")])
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
        t, cap, found = self.t, self.cap[self.bus], None
        if t.live[self.bus]:
            found = self._slope(with_more_load(t, self.now, self.bus, change), change)
        found = found or Slope(np.sign(change) * np.inf, {})
        return found._replace(price=min(found.price, cap))

    def saving(self, line: int, room: float) -> float:
        """For each MW more of a line's limit."""
        t, lines = self.t, self.t.case.lines
        more = room * (np.arange(len(t.calendar)) == t.rows.start + self.now)
        series = raised(t, "limit_series", lines.name[line], lines.limit[line], more)
        found = self._slope(t.case.replace(**series), room)
        return -found.price if found else np.nan

    def worth(self, name: str, place: int, sign: int) -> Vector:
        """The least and the most that the dual of a row can be said to be."""
        rows, moves = self.t.row[name], Moves(self.p, TOLERANCE)
        row = rows[self.now % len(rows), place]
        return np.sort(sign * moves.range_of(row, self.p.duals[row]))

    def _slope(self, case: Dispatch, change: float) -> Slope | None:
        if (result := solve(case, self.run.options)).status == "infeasible":
            return None
        after, energy = Optimum(Program(case), answered(result)), change * self.length
        cost, rates = net_cost(result.summary) - net_cost(self.p.summary), {}
        for name, v in self.t.variables.items():
            if v.slope.any():
                moved = after.x[name][:, : v.slope.shape[1]] - self.p.x[name]
                # A slope adds a term in the square of the step, which is no part of the price.
                cost -= float(np.sum(v.weight * v.slope * moved**2)) / 2
                rates[name] = moved * v.weight / energy
        return Slope(cost / energy, rates)
