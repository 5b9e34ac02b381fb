"""A market's inputs as arrays with a row for each period, with no code of the model's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.tables.series import Periods
from equigrid.solvers.programs.program import Indices, Mask, Vector
from equigrid.verify.dispatch.grid import Grid


def is_market(case: Dispatch) -> bool:
    """Whether its result has more than that of one hour of generators, loads and lines."""
    g = case.generators
    return bool(case.market_inputs or g.emissions.any() or any(g.owner + g.fuel + case.buses.zone))


class Steps(NamedTuple):
    """Offers or bids, with an entry for each step in each period in which it holds."""

    period: Indices
    trader: Indices
    quantity: Vector
    price: Vector

    @property
    def order(self) -> Indices:
        return np.lexsort(self[::-1])


def places(names: Sequence[str], chosen: Any) -> Indices:
    return pd.Index(names).get_indexer(list(chosen))


class Timetable:
    """What is out of service has limits of 0."""

    def __init__(self, case: Dispatch) -> None:
        self.case, g, buses, stores = case, case.generators, case.buses, case.storage
        self._set_periods()
        self.live = buses.in_service > 0
        self.running = self._in_service(g, "generator", "bus")
        self.lines_on = self._in_service(case.lines, "line", "from_bus", "to_bus")
        self.linked = self._in_service(case.links, "link", "from_bus", "to_bus")
        storing = self._in_service(stores, "store", "bus")
        self.grid = Grid(case, lines_in_service=self.lines_on)
        self.link_start = places(buses.name, case.links.from_bus)
        self.link_end = places(buses.name, case.links.to_bus)
        self.store_bus = places(buses.name, stores.bus)

        self.load = case.load_scale * self._series("load", buses, self.live)
        self.shunt = buses.shunt * self.live
        self.elasticity, self.reference_price = (
            np.where(np.isnan(getattr(buses, name)), getattr(case, name) or 0, getattr(buses, name))
            for name in ("elasticity", "reference_price")
        )
        self.elastic = (self.elasticity > 0) & (case.load_scale > 0)
        self.on_curve = self.elastic & (self.load > 0)
        self.firm = np.where(self.on_curve, 0.0, self.load)
        self.sheddable = np.maximum(self.firm, 0) * (case.shed_cost is not None)
        self.limit = self._series("limit", case.lines, self.grid.conducts)
        self.marginal_cost = self._series("marginal_cost", g, True)
        self.available = self._series("max_output", g, self.running)
        self.offers = self._steps(case.offers, places(g.name, case.offers.generator), self.running)
        self.bids = self._steps(case.bids, places(buses.name, case.bids.bus), self.live)
        self.offering = np.isin(np.arange(len(g)), places(g.name, case.offers.generator))
        offered = self.added_up(self.offers, self.offers.quantity, len(g))
        least = self._series("min_output", g, self.running)
        self.min_output = np.where(self.offering, np.maximum(least, 0), least)
        self.max_output = np.where(self.offering, np.fmin(self.available, offered), self.available)

        self.ramping = self.running & (np.isfinite(g.ramp_up) | np.isfinite(g.ramp_down))
        self.rise, self.fall = self.hours * g.ramp_up, self.hours * g.ramp_down
        self.rise[0, np.isnan(g.initial_output)] = self.fall[0, np.isnan(g.initial_output)] = np.inf
        self.min_flow = np.where(self.linked, case.links.min_flow, 0.0)
        self.max_flow = np.where(self.linked, case.links.max_flow, 0.0)
        self.max_discharge = stores.power * storing
        self.max_charge = np.where(np.isnan(stores.charge_power), stores.power, stores.charge_power)
        self.max_charge = self.max_charge * storing
        self.inflow = self._series("inflow", stores, storing)
        self.capacity = np.where(storing, stores.capacity, 0.0)
        self.initial_energy = stores.initial_energy * storing
        self.retained = (1 - stores.standing_loss) ** self.hours
        self._set_windows()

    def added_up(self, steps: Steps, amounts: Vector, traders: int) -> Vector:
        totals = np.zeros((self.periods, traders))
        np.add.at(totals, (steps.period, steps.trader), amounts)
        return totals

    def _set_periods(self) -> None:
        case = self.case
        timed: list[Any] = [*case.series.values(), *filter(None, [case.period_lengths])]
        named = [label for label in dict.fromkeys(case.offers.period + case.bids.period) if label]
        if not timed:
            labels = _in_order(named) or list(range(1, (case.period_count or 1) + 1))
            timed = [Periods.read({"period": labels})]
        self.calendar, self._starts = list(timed[0].period), timed[0].starts
        first = 0 if case.first_period is None else self._place(case.first_period)
        self.periods = case.period_count or len(self.calendar) - first
        self.rows = slice(first, first + self.periods)
        self.labels = self.calendar[self.rows]
        hours = np.full(len(self.calendar), case.period_hours or timed[0].step_hours or 1.0)
        self.hours = (case.period_lengths.hours if case.period_lengths else hours)[self.rows, None]
        own = (case.period_lengths.energy_hours if case.period_lengths else hours)[self.rows, None]
        self.energy_hours = np.where(np.isnan(own), self.hours, own)

    def _place(self, label: str) -> int:
        if label in self.calendar:
            return self.calendar.index(label)
        moment = pd.Timestamp(label)
        return list(self._starts if moment.tzinfo else self._starts.tz_localize(None)).index(moment)

    def _set_windows(self) -> None:
        case, t = self.case, np.arange(self.periods)
        self.tied = bool(len(case.storage) or self.ramping.any() or case.emission_cap is not None)
        window = case.window or self.periods
        self.rolling = self.tied and window + case.lookahead < self.periods
        #: Whether the next period was settled in the same solve.
        self.goes_on = (t + 1 < self.periods) & ~(self.rolling & ((t + 1) % window == 0))
        #: Whether that solve saw a next period, whose prices were then thrown away.
        self.looks_on = (t + 1 < self.periods) & ~self.goes_on & (case.lookahead > 0)

    def _in_service(self, table: Any, kind: str, *ends: str) -> Mask:
        out = set(self.case.outages)
        on = np.array([not {name, f"{kind} {name}"} & out for name in table.name], bool)
        for end in ends:
            on &= self.live[places(self.case.buses.name, getattr(table, end))]
        return on & (table.in_service > 0)

    def _series(self, column: str, table: Any, in_service: Mask | bool) -> Vector:
        values = np.zeros((self.periods, len(table))) + getattr(table, column, 0.0)
        if (series := getattr(self.case, f"{column}_series")) is not None:
            values[:, places(table.name, series.names)] = series.values[self.rows]
        return np.where(in_service, values, 0.0)

    def _steps(self, table: Any, trader: Indices, in_service: Mask) -> Steps:
        place = {label: self._place(label) for label in set(table.period) if label}
        when = np.array([place.get(label, -1) for label in table.period], int)
        real = in_service[trader] & (table.quantity > 0)
        always = np.flatnonzero(real & (when < 0))
        dated = np.flatnonzero(real & (when >= self.rows.start) & (when < self.rows.stop))
        row = np.r_[np.tile(always, self.periods), dated]
        period = np.r_[np.arange(self.periods).repeat(len(always)), when[dated] - self.rows.start]
        return Steps(period, trader[row], table.quantity[row], table.price[row])


def _in_order(labels: list[str]) -> list[Any]:
    """Numbers and times have an order of their own. Other labels keep that of their table."""
    for key in (int, pd.Timestamp):
        try:
            if all(label[0].isdigit() for label in labels):
                return sorted(labels, key=key)
        except ValueError:
            continue
    return labels
