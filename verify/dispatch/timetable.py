"""The inputs that every dispatch has, as arrays with a row for each period."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.tables.series import Periods
from equigrid.solvers.programs.program import Indices, Mask, Sparse, Vector
from equigrid.verify.dispatch.grid import Grid

_ELECTRIC = r"(ac|dc|el|elec|electric.*|power|\w+ voltage)?"


def places(names: Sequence[str], chosen: Any) -> Indices:
    return pd.Index(names).get_indexer(list(chosen))


def numbered(chosen: Mask) -> Indices:
    """The place of each among those that are chosen, or -1."""
    return np.where(chosen, chosen.cumsum() - 1, -1)


class Limits(NamedTuple):
    """A variable's own bounds, and the shares of a chosen size between which it lies as well."""

    low: Vector
    high: Vector
    floor: Vector
    roof: Vector


class Timetable:
    """What is out of service has limits of 0. `limit` takes the place of the lines' own limits."""

    def __init__(self, case: Dispatch, limit: Vector | None = None) -> None:
        self.case, g, buses, lines = case, case.generators, case.buses, case.lines
        self._set_periods()
        self.live = buses.in_service > 0
        self.running = self.in_service(g, "generator", "bus")
        self.lines_on = self.in_service(lines, "line", "from_bus", "to_bus")
        self.grid = grid = Grid(case, limit, self.lines_on)
        self.limit = self.series("limit_series", lines.name, grid.limit, grid.conducts)
        self.load = case.load_scale * self.series("load_series", buses.name, buses.load, self.live)
        self.marginal_cost = self.series("marginal_cost_series", g.name, g.marginal_cost, True)
        self.output = self.sized(
            g,
            self.running,
            self.series("min_output_series", g.name, g.min_output, True),
            self.series("max_output_series", g.name, g.max_output, True),
            self.series("min_share_series", g.name, g.min_share, True),
            self.series("availability_series", g.name, g.max_share, True),
        )
        self.available = self.output.high
        electric = np.array([bool(re.fullmatch(_ELECTRIC, k.lower())) for k in buses.carrier])
        self.electric = electric | ~electric.any()
        #: What lost load is counted at, if any can be shed, and the most that supply is paid.
        self.loss = case.price_cap if case.shed_cost is None else case.shed_cost
        self.most_paid = np.where(
            self.electric & (case.price_cap is not None), case.price_cap or 0, np.inf
        )

        # Parts may change these: the limits of output, the buses whose load does not answer to
        # the price and that load, and whether anything ties one period to another.
        self.min_output = self.output.low
        self.max_output = self.available
        #: Who is on, and the limits that leaves of its output with its reserve.
        self.on = np.tile(self.running, (self.periods, 1))
        self.floor, self.roof = self.min_output, self.available
        #: Whether the prices are the duals of the dispatch, as far as a result can show.
        self.has_own_duals = True
        self.fixed, self.firm = np.ones(len(buses), bool), self.load
        self.tied = False
        #: Rows that have terms in the flows of their period, and the flows if a result gives them.
        self.on_flows: dict[str, Sparse] = {}
        self.flow: Vector | None = None

    @property
    def cap(self) -> Vector:
        """What it costs to shed more load at each bus."""
        cost = np.inf if self.loss is None else self.loss
        can_shed = self.live & self.fixed & (self.load >= 0)
        return np.minimum(np.where(can_shed, cost, np.inf), self.most_paid)

    @property
    def rolling(self) -> bool:
        return self.tied and (self.case.window or self.periods) + self.case.lookahead < self.periods

    @cached_property
    def sees_next(self) -> Vector:
        """1, but 0 where a window ends, or NaN if it saw a next period and dropped its prices."""
        sees = np.ones(self.periods)
        if self.rolling and (window := self.case.window):
            sees[window - 1 : -1 : window] = np.nan if self.case.lookahead else 0.0
        return sees

    def _set_periods(self) -> None:
        case = self.case
        timed: list[Any] = [*case.series.values(), *filter(None, [case.period_lengths])]
        if not timed:
            dated = (getattr(table, "period", ()) for table in case.tables().values())
            named = list(dict.fromkeys(label for labels in dated for label in labels if label))
            labels = _in_order(named) or list(range(1, (case.period_count or 1) + 1))
            timed = [Periods.read({"period": labels})]
        self.calendar, self._starts = list(timed[0].period), timed[0].starts
        first = 0 if case.first_period is None else self.place(case.first_period)
        self.periods = case.period_count or len(self.calendar) - first
        self.rows = slice(first, first + self.periods)
        self.labels = self.calendar[self.rows]
        hours = np.full(len(self.calendar), case.period_hours or _hours_of(timed[0]))
        self.hours = (case.period_lengths.hours if case.period_lengths else hours)[self.rows, None]
        own = (case.period_lengths.energy_hours if case.period_lengths else hours)[self.rows, None]
        self.energy_hours = np.where(np.isnan(own), self.hours, own)

    def place(self, label: str) -> int:
        if label in self.calendar:
            return self.calendar.index(label)
        moment = pd.Timestamp(label)
        return list(self._starts if moment.tzinfo else self._starts.tz_localize(None)).index(moment)

    def periods_of(self, rows: pd.DataFrame) -> Indices:
        """Of the rows of a result's table; -1 for a period that the run does not have."""
        return places(self.labels, rows["period"] if "period" in rows else self.labels * len(rows))

    def in_service(self, table: Any, kind: str, *ends: str) -> Mask:
        out = set(self.case.outages)
        on = np.array([not {name, f"{kind} {name}"} & out for name in table.name], bool)
        for end in ends:
            on &= self.live[places(self.case.buses.name, getattr(table, end))]
        return on & (table.in_service > 0)

    def sized(self, table: Any, on: Mask, *numbers: Vector) -> Limits:
        """From a lower limit, a size, and the least and the most share of that size."""
        low, size, floor, roof, _ = np.broadcast_arrays(*numbers, self.hours)
        chosen, has_floor = table.extendable > 0, ~np.isnan(floor)
        least, most = (share * np.where(share == 0, 0, size) for share in (floor, roof))
        least = np.where(has_floor, np.where(chosen, -np.inf, least), low)
        ends = (np.where(on, end, 0.0) for end in (least, np.where(chosen, np.inf, most)))
        return Limits(next(ends), next(ends), np.where(~has_floor & (low < 0), -1, floor), roof)

    def series(
        self, key: str, names: Sequence[str], fixed: Vector | float, on: Mask | bool
    ) -> Vector:
        values = np.zeros((self.periods, len(names))) + fixed
        if (series := getattr(self.case, key)) is not None:
            values[:, places(names, series.names)] = series.values[self.rows]
        return np.where(on, values, 0.0)


def _in_order(labels: list[str]) -> list[Any]:
    """Numbers and times have an order of their own. Other labels keep that of their table."""
    for key in (int, pd.Timestamp):
        try:
            if all(label[0].isdigit() for label in labels):
                return sorted(labels, key=key)
        except ValueError:
            continue
    return labels


def _hours_of(table: Any) -> Any:
    """Dates without one step are so many months apart, whose days are added up."""
    if table.step_hours or table.starts is None or len(table) == 1:
        return table.step_hours or 1.0
    local = table.starts[:2] + np.timedelta64(13, "h")
    first, second = (12 * (start.year - 1970) + start.month - 1 for start in local)
    edges = (first + (second - first) * np.arange(len(table) + 1)).astype("datetime64[M]")
    return 24.0 * np.diff(edges.astype("datetime64[D]")).astype(int)
