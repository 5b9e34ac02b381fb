"""A schedule of who is on. It narrows the limits of output, and has rules and costs of its own."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.parts.part import Part
from equigrid.verify.dispatch.point import Books, Point

#: Hours that differ by less than this share are the same.
SAME = 1e-9


class Commitment(Part):
    def set_up(self) -> None:
        t, g = self.t, self.case.generators
        self.units = t.running & (g.committable > 0)
        #: Hours on before the run, or off if negative.
        self.before = np.where(g.initial_output > 0, np.inf, -np.inf)
        self.before = np.where(np.isnan(g.initial_hours), self.before, g.initial_hours)
        self.was_on = np.where(self.units, self.before > 0, t.running)
        #: The limits while on.
        self.least, self.most = t.floor, t.roof
        if not self.units.any():
            return
        t.tied = True
        is_first = t.on & ~np.vstack([self.was_on, t.on[:-1]])
        is_last = t.on & ~np.vstack([t.on[1:], t.on[-1:]])
        roof = np.fmin(t.roof, np.where(is_first, g.max_start_output, np.nan))
        roof = np.fmin(roof, np.where(is_last, g.max_stop_output, np.nan))
        t.min_output = t.floor = np.where(t.on, t.floor, 0.0)
        t.max_output = t.roof = np.where(t.on, roof, 0.0)
        # A window cannot know of a later stop, and may have planned for one that never came.
        is_unseen = t.rolling and np.any(self.units & (g.max_stop_output < self.most))
        t.has_own_duals = self.case.pricing == "fixed" and not is_unseen

    def start_cost(self, i: int, hours_off: float) -> float:
        table, g = self.case.start_costs, self.case.generators
        rows = zip(table.hours_off, table.cost, table.generator, strict=True)
        past = [row[:2] for row in rows if row[2] == g.name[i] and row[0] <= hours_off * (1 + SAME)]
        return float(max(past, default=(0, g.start_cost[i]))[1])

    def switches(self) -> Iterator[tuple[int, int, bool, float]]:
        """Who, in which period, whether it starts, and for how long it had been otherwise."""
        for i in np.flatnonzero(self.units).tolist():
            state, lasted = self.was_on[i], abs(self.before[i])
            for is_on, spell in groupby(range(self.t.periods), self.t.on[:, i].__getitem__):
                periods = list(spell)
                if is_on != state:
                    yield i, periods[0], bool(is_on), lasted
                    state, lasted = is_on, 0.0
                lasted += self.t.hours[periods].sum()

    def conditions(self, p: Point) -> list[Comparison]:
        t, g = self.t, self.case.generators
        if not self.units.any():
            return []
        early = sum(
            lasted < (g.min_down_time if starts else g.min_up_time)[i] * (1 - SAME)
            for i, _, starts, lasted in self.switches()
        )
        forced = t.running & (~self.units | (g.must_run > 0))
        too_high = (g.initial_output - g.max_stop_output > p.near) & self.was_on & ~t.on[0]
        return [
            Comparison("spells that are too short", 0, early),
            Comparison("periods off of those that must run", 0, np.sum(forced & ~t.on)),
            Comparison("periods on of those out of service", 0, np.sum(t.on & ~t.running)),
            Comparison("stops from too high an initial_output", 0, np.sum(too_high & self.units)),
        ]

    def book(self, books: Books) -> None:
        if not self.units.any():
            return
        costs, g, switches = np.zeros(self.t.on.shape), self.case.generators, list(self.switches())
        for i, period, starts, lasted in switches:
            costs[period, i] = self.start_cost(i, lasted) if starts else g.stop_cost[i]
        books.enter("generators", cost=costs)
        books.rows("generators.on", self.t.on.astype(float), 1)
        books.ledger.same("starts", sum(starts for _, _, starts, _ in switches))
