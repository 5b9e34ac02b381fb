"""The numbers of a market in each period, under the names of the formulation's parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.inputs import SERIES, Dispatch
from equigrid.models.dispatch.periods.horizon import Horizon
from equigrid.models.dispatch.tables.traders import Steps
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

    def __init__(self, case: Dispatch, network: Network | None = None) -> None:
        self.case, self.network, self.horizon = case, network or Network.of(case), Horizon.of(case)
        self.service = self.network.service

    def first(self, name: str) -> Vector:
        return getattr(self, name)[0]

    @property
    def hours(self) -> Vector:
        return self.horizon.hours[:, None]

    @cached_property
    def load(self) -> Vector:
        return self._varied("load_series", self.case.buses.load, self.service.buses)

    @property
    def shunt(self) -> Vector:
        return self.case.buses.shunt * self.service.buses

    @cached_property
    def demand(self) -> Vector:
        """The load that does not answer to the price."""
        return np.where(self.elastic, np.minimum(self.load, 0), self.load)

    @cached_property
    def min_output(self) -> Vector:
        return self._varied("min_output_series", self.case.generators.min_output, self.running)

    @cached_property
    def max_output(self) -> Vector:
        return self._varied("max_output_series", self.case.generators.max_output, self.running)

    @cached_property
    def marginal_cost(self) -> Vector:
        return self._varied("marginal_cost_series", self.case.generators.marginal_cost, True)

    @cached_property
    def limit(self) -> Vector:
        return self._varied("limit_series", self.case.lines.limit, self.network.conducts)

    @cached_property
    def inflow(self) -> Vector:
        return self._varied("inflow_series", np.zeros(len(self.case.storage)), self.service.storage)

    @property
    def running(self) -> Mask:
        return self.service.generators

    @cached_property
    def ramping(self) -> Mask:
        return self.case.generators.ramp_limited & self.running & self.case.over_time

    @property
    def is_tied(self) -> bool:
        """Whether one period's answer depends on another's."""
        case = self.case
        return bool(len(case.storage) or self.ramping.any() or case.emission_cap is not None)

    @cached_property
    def emission_cap(self) -> Vector:
        """The cap is on the running total, so it holds only at the end."""
        return np.r_[np.full(len(self.horizon) - 1, np.inf), self.case.emission_cap or 0][:, None]

    @cached_property
    def elasticity(self) -> Vector:
        return self._by_bus("elasticity", 0.0)

    @cached_property
    def reference_price(self) -> Vector:
        return self._by_bus("reference_price", np.nan)

    @cached_property
    def elastic(self) -> Mask:
        return (self.elasticity > 0) & (self.case.load_scale > 0)

    @cached_property
    def demand_slope(self) -> Vector:
        """How fast an elastic bus's price falls with its consumption, before `load_scale`."""
        load = self.load[:, self.elastic]
        price, elasticity = self.reference_price[self.elastic], self.elasticity[self.elastic]
        return price / (elasticity * np.where(load > 0, load, np.inf))

    @cached_property
    def most_consumption(self) -> Vector:
        return np.where(self.demand_slope > 0, np.inf, 0.0)

    @cached_property
    def offers(self) -> Stack:
        steps = self.case.offers
        trader = steps.positions("generator", self.case.generators.name, "generator")
        return self._stack(steps, trader, self.running)

    @cached_property
    def bids(self) -> Stack:
        steps = self.case.bids
        return self._stack(
            steps, steps.positions("bus", self.case.buses.name, "bus"), self.service.buses
        )

    offer_quantity = property(lambda self: self.offers.quantity)
    offer_price = property(lambda self: self.offers.price)
    bid_quantity = property(lambda self: self.bids.quantity)
    bid_price = property(lambda self: self.bids.price)

    def _varied(self, name: str, fixed: Vector, in_service: Mask | bool) -> Vector:
        values, rows = fixed[None], self.horizon.rows
        if (series := getattr(self.case, name)) is not None:
            title, kind = SERIES[name]
            values = np.repeat(values, len(rows), axis=0).astype(
                np.result_type(fixed, series.values)
            )
            columns = series.columns_in(getattr(self.case, title).name, kind)
            values[:, columns] = series.values[rows.start : rows.stop]
        return np.where(in_service, values, 0.0)

    def _by_bus(self, name: str, otherwise: float) -> Vector:
        column, given = getattr(self.case.buses, name), getattr(self.case, name)
        return np.where(np.isnan(column), otherwise if given is None else given, column)

    def _stack(self, steps: Steps, trader: Indices, in_service: Mask) -> Stack:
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


#: A model on top of dispatch has a market with more numbers.
M = TypeVar("M", bound=Market)
