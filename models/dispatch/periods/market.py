"""The numbers of a market in each period. A part's own are in that part."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.data.errors import quoted
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.grid.service import in_service
from equigrid.models.dispatch.periods.horizon import Horizon
from equigrid.models.dispatch.tables.basics import Basics, noun_of
from equigrid.models.dispatch.tables.series import Steps
from equigrid.models.dispatch.tables.sizes import Span
from equigrid.models.model import Pyomo
from equigrid.models.parts import bounds, parameter
from equigrid.solvers.programs.program import Indices, Mask, Vector


@dataclass(frozen=True)
class Stack:
    """Offers or bids as numbered steps, each with its trader. Some are empty in some periods."""

    trader: Indices
    #: A row for each period, or one row for all.
    quantity: Vector
    price: Vector


class Market:
    """Each array has a column for each thing, and a row for each period or one row for all."""

    def __init__(self, given: Basics, network: Network | None = None) -> None:
        self.given, self.case, self._network = given, given.as_traded(), network

    @cached_property
    def over_time(self) -> bool:
        return self.given.over_time

    @cached_property
    def network(self) -> Network:
        return self._network or Network.of(self.case, self.service)

    @cached_property
    def horizon(self) -> Horizon:
        return Horizon.of(self.case)

    @cached_property
    def service(self) -> dict[str, Mask]:
        return self._network.service if self._network else in_service(self.case)

    @property
    def running(self) -> Mask:
        return self.service["generators"]

    @property
    def hours(self) -> Vector:
        return self.horizon.hours[:, None]

    @property
    def energy_hours(self) -> Vector:
        """The hours by which energy and emissions are added up. As a rule they are the same."""
        if (lengths := self.case.period_lengths) is None:
            return self.hours
        rows = self.horizon.rows
        own = lengths.energy_hours[rows.start : rows.stop, None]
        return np.where(np.isnan(own), self.hours, own)

    @cached_property
    def load(self) -> Vector:
        return self.varied("load_series", self.case.buses.load, self.service["buses"])

    @property
    def shunt(self) -> Vector:
        return self.case.buses.shunt * self.service["buses"]

    @cached_property
    def output(self) -> Span:
        g = self.case.generators
        return Span.of(
            g,
            self.varied("min_output_series", g.min_output),
            self.varied("max_output_series", g.max_output),
            self.varied("min_share_series", g.min_share),
            self.varied("availability_series", g.max_share),
        ).only(self.running)

    @property
    def min_output(self) -> Vector:
        return self.output.least

    @property
    def max_output(self) -> Vector:
        return self.output.most

    @cached_property
    def marginal_cost(self) -> Vector:
        return self.varied("marginal_cost_series", self.case.generators.marginal_cost, True)

    @cached_property
    def limit(self) -> Vector:
        return self.varied("limit_series", self.network.limit, self.network.conducts)

    def when(self, period: int) -> str:
        """For a message. A single hour needs no name."""
        return f" in period {quoted(self.horizon.labels[period])}" * self.over_time

    def check(self, may_be_off: Mask) -> None:
        _ = self.service, self.output
        self.require_least_below(np.where(may_be_off, np.inf, self.max_output), "max_output")

    def require_least_below(self, limit: Vector, what: str) -> None:
        least, most = np.broadcast_arrays(self.min_output, limit)
        g = self.case.generators
        for t, i in np.argwhere(least > most + 1e-9 * np.abs(most))[:1]:
            error = self.case.error(
                f"generator {g.name[i]}'s min_output {least[t, i]:g} is above "
                f"its {what} {most[t, i]:g}{self.when(t)}"
            )
            error.place = g.error(i, "").place  # its table may have found the same
            raise error

    def varied(self, name: str, fixed: Vector, in_service: Mask | bool = True) -> Vector:
        """`fixed`, but for the columns of the series `name`; and 0 out of service."""
        values = fixed[None]
        if (series := getattr(self.case, name)) is not None:
            table, rows = getattr(self.case, series.of), self.horizon.rows
            values = np.repeat(values, len(rows), axis=0).astype(
                np.result_type(fixed, series.values)
            )
            columns = series.columns_in(table.name, noun_of(table))
            values[:, columns] = series.values[rows.start : rows.stop]
        return np.where(in_service, values, 0.0)

    def names_in(self, *series: str) -> set[str]:
        """The things that any of these series varies."""
        return {
            name for each in series for name in getattr(getattr(self.case, each, None), "names", ())
        }

    def stack(self, steps: Steps, trader: Indices, in_service: Mask) -> Stack:
        """A trader's n-th step in each period takes the same column."""
        period, rows = self.horizon.periods_of(steps), self.horizon.rows
        always = period < 0
        kept = always | ((period >= rows.start) & (period < rows.stop))
        frame = pd.DataFrame({"trader": trader, "always": always, "period": period})[kept]
        frame["rank"] = frame.groupby(["trader", "period"]).cumcount()
        column = frame.groupby(["trader", "always", "rank"]).ngroup().to_numpy()
        count = int(column.max(initial=-1)) + 1
        owners = np.zeros(count, dtype=int)
        owners[column] = frame["trader"]
        kind = np.result_type(steps.quantity, steps.price)  # a study may trace these numbers
        quantity, price = np.zeros((2, 1 if always.all() else len(rows), count), kind)
        standing, when = always[kept], period[kept] - rows.start
        for values, given in ((quantity, steps.quantity[kept]), (price, steps.price[kept])):
            values[:, column[standing]] = given[standing]
            values[when[~standing], column[~standing]] = given[~standing]
        return Stack(owners, quantity * in_service[owners], price)


def add_varying(m: Pyomo, name: str, index: Pyomo, values: Vector, doc: str) -> None:
    """A parameter with a row of `values` for each period, or one for all. `index` may be None."""
    first = values[0]
    if index is None:
        m.add_component(name, pyo.Param(initialize=first.item(0), mutable=True, doc=doc))
    else:
        m.add_component(name, parameter(index, first, doc, mutable=True))
    m.varying[name] = values


def limited(m: Pyomo, name: str, index: Pyomo, span: Span, symbol: str, unit: str = "MW") -> Any:
    """For the `bounds` of the variable `name`: numbers, or parameters if they vary."""
    if len(span.least) == len(span.most) == 1:
        return bounds(index, span.least[0], span.most[0])
    for end, values in (("min", span.least), ("max", span.most)):
        add_varying(m, f"{end}_{name}", index, values, f"{symbol}^{end}, {unit}")
    return lambda m, k: (getattr(m, f"min_{name}")[k], getattr(m, f"max_{name}")[k])


def added_up(values: Vector, owner: Indices, count: int) -> Vector:
    """In each period, the sum of the columns that belong to each of `count` owners."""
    totals = np.zeros((count, len(values)), np.result_type(values.dtype, float))  # or symbols
    np.add.at(totals, owner, np.asarray(values).T)
    return totals.T
