"""The numbers of the committable generators: a column for each, and a row for each period."""

from functools import cached_property
from typing import Any

import numpy as np

from equigrid.models.dispatch.periods.market import Market
from equigrid.models.parts import picked
from equigrid.solvers.programs.program import Indices, Mask, Vector

#: A spell of exactly a minimum time is long enough, however its periods' sum is rounded.
NEARLY = 1 - 1e-9


class Numbers:
    def __init__(self, market: Market) -> None:
        case: Any = market.case
        g, self.market = case.generators, market
        self.chosen: Mask = (g.committable > 0) & market.running
        self.rows, self.names = np.flatnonzero(self.chosen), picked(g.name, self.chosen)
        self.hours, self.begins = market.hours, market.horizon.begins
        self.least, self.most = (
            0 * self.hours + limit[:, self.chosen]
            for limit in (market.min_output, market.max_output)
        )
        self.up_time, self.down_time = self.given("min_up_time"), self.given("min_down_time")
        self.must_run = self.given("must_run") > 0
        output, hours = self.given("initial_output"), self.given("initial_hours")
        self.was_on: Mask = np.where(np.isnan(hours), output > 0, hours > 0)
        #: How long it has been on or off before the run, and what it made then, if that is known.
        self.since, self.initial = np.where(np.isnan(hours), np.inf, np.abs(hours)), output
        self._starts = case.start_costs

    def given(self, column: str) -> Vector:
        return self.market.case.generators.column(column)[self.chosen]

    def place(self, generators: Indices | int) -> Any:
        """Where rows of the generators stand among the units; -1 for any other number."""
        place = np.r_[np.where(self.chosen, self.chosen.cumsum() - 1, -1), -1]
        return place[np.minimum(generators, len(self.chosen))]

    @cached_property
    def output_before(self) -> Vector:
        return np.nan_to_num(self.initial) * self.was_on

    @cached_property
    def least_before(self) -> Vector:
        return np.vstack([self.output_before, self.least[:-1]])

    @cached_property
    def most_before(self) -> Vector:
        return np.vstack([np.maximum(self.output_before, self.most[0]), self.most[:-1]])

    @cached_property
    def most_at_start(self) -> Vector:
        return np.fmin(self.given("max_start_output"), self.most)

    @cached_property
    def most_before_stop(self) -> Vector:
        """For a unit that is off from this period, in the one before."""
        return np.fmin(self.given("max_stop_output"), self.most_before)

    @cached_property
    def ramps(self) -> tuple[Vector, Mask]:
        """The most rise and the most fall into each period, and where those are less than the
        limits of output leave anyway."""
        room = np.maximum([self.most - self.least_before, self.most_before - self.least], 0)
        given = np.array([self.hours * self.given(name) for name in ("ramp_up", "ramp_down")])
        given[:, 0, np.isnan(self.initial) | ~self.was_on] = np.inf
        return np.minimum(given, room), given < room

    @property
    def slow(self) -> Mask:
        return self.ramps[1].sum(axis=(0, 1)) > 0

    def lately(self, is_on: bool, unit: Indices | slice, hours: Vector) -> Vector:
        """1 while the last start or stop before the run is less than so many hours ago."""
        ago = self.begins[:, None] + self.since[unit]
        return 1.0 * ((self.was_on[unit] == is_on) & (ago < hours * NEARLY))

    @cached_property
    def start_costs(self) -> tuple[Vector, Indices, Vector, Vector]:
        """Each one's cheapest start. Then steps: whose, after how long off, and at what more."""
        table, names = self._starts, self.market.case.generators.name
        unit = self.place(table.positions("generator", names, "generator"))
        first_off = np.where(self.was_on, np.inf, self.since)
        shortest = np.maximum(self.down_time, np.minimum(self.hours.min(), first_off))
        base, steps = self.given("start_cost").copy(), []
        cost, hours = base.copy(), np.full(len(base), -1.0)
        for k in np.argsort(table.hours_off, kind="stable").tolist():
            if (i := unit[k]) < 0:
                continue
            whose = f"generator {self.names[i]}"
            if table.hours_off[k] == hours[i] and table.cost[k] != cost[i]:
                raise table.error(k, f"{whose} has two start costs after {hours[i]:g} h off")
            if table.hours_off[k] <= shortest[i]:
                base[i] = table.cost[k]
            elif table.cost[k] < cost[i]:
                raise table.error(
                    k,
                    f"a start of {whose} costs {table.cost[k]:g} after {table.hours_off[k]:g} h "
                    f"off, but {cost[i]:g} sooner. A colder start cannot be cheaper",
                )
            elif table.cost[k] > cost[i]:
                steps.append((i, table.hours_off[k], table.cost[k] - cost[i]))
            cost[i], hours[i] = table.cost[k], table.hours_off[k]
        unit, after, more = np.reshape(steps, (-1, 3)).T
        return base, unit.astype(int), after, more
