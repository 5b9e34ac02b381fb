"""Demand on a straight line. Its worth, the area under that line, counts as a negative cost."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
import pyomo.core as pyo

from equigrid.data.case import key
from equigrid.data.columns import Number
from equigrid.data.errors import quoted
from equigrid.data.result import Result
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.periods.market import add_varying
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.grid import PlainBuses
from equigrid.models.limits import Limit, Words
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import grouped, parameter, picked
from equigrid.solvers.programs.program import Mask, Vector


class ElasticBuses(PlainBuses):
    elasticity = Number("in place of the key of that name", default=math.nan, least=0)
    reference_price = Number(
        "in place of the key of that name", unit="currency/MWh", default=math.nan, above=0
    )


class ElasticDemand(Part["WithElasticDemand"]):
    title = "elastic demand"
    columns = (("buses", "elasticity"),)
    example: ClassVar = {"elasticity": 1, "reference_price": 1}
    limits: ClassVar = {
        "consumption": Limit("bus", Words("priced out", "is priced out", "starts buying")),
    }

    @staticmethod
    def is_used(case: "WithElasticDemand") -> bool:
        return bool(np.any(case.by_bus("elasticity", 0.0) > 0))

    @cached_property
    def elasticity(self) -> Vector:
        return self.case.by_bus("elasticity", 0.0)

    @cached_property
    def reference_price(self) -> Vector:
        return self.case.by_bus("reference_price", np.nan)

    @cached_property
    def takes_over(self) -> Mask:
        return (self.elasticity > 0) & (self.case.load_scale > 0)

    @property
    def choke_price(self) -> Vector:
        return self.reference_price[self.takes_over] * (1 + 1 / self.elasticity[self.takes_over])

    @cached_property
    def demand_slope(self) -> Vector:
        """How fast an elastic bus's price falls with its consumption, before `load_scale`."""
        load = self.market.load[:, self.takes_over]
        price, elasticity = self.reference_price[self.takes_over], self.elasticity[self.takes_over]
        return price / (elasticity * np.where(load > 0, load, np.inf))

    @property
    def most_consumption(self) -> Vector:
        return np.where(self.demand_slope > 0, np.inf, 0.0)

    def check(self) -> None:
        for k in np.flatnonzero((self.elasticity > 0) & np.isnan(self.reference_price))[:1]:
            raise self.case.error(
                f"bus {quoted(self.case.buses.name[k])} has an elasticity but no "
                "reference_price. Give the price "
                "at which its demand equals its load, as a key or as a column of buses"
            )

    def add(self, m: Pyomo) -> None:
        if not (elastic := self.takes_over).any():
            return
        names, choke = picked(self.case.buses.name, elastic), self.choke_price
        m.elastic_buses = pyo.Set(initialize=names, doc="V^e")
        m.elastic_at = grouped(
            m.buses, names, np.flatnonzero(elastic), doc="B^e; the bus itself, if it is elastic"
        )
        m.choke_price = parameter(
            m.elastic_buses, choke, "A, currency/MWh; nothing is bought above", mutable=True
        )
        add_varying(m, "demand_slope", m.elastic_buses, self.demand_slope, "beta, currency/MWh/MW")
        doc = "d^max, MW; 0 without a load"
        add_varying(m, "most_consumption", m.elastic_buses, self.most_consumption, doc)
        m.consumption = pyo.Var(
            m.elastic_buses, bounds=lambda m, k: (0, m.most_consumption[k]), doc="d, MW"
        )

    def supply(self, m: Pyomo, bus: str) -> Expression:
        return -sum(m.consumption[j] for j in m.elastic_at[bus]) if self.trades else 0

    def cost(self, m: Pyomo) -> Expression:
        return sum(
            m.demand_slope[k] / m.load_scale / 2 * m.consumption[k] ** 2
            - m.choke_price[k] * m.consumption[k]
            for k in (m.elastic_buses if self.trades else ())
        )

    @cached_property
    def trades(self) -> list[Trade]:
        """Without any load there is no demand curve."""
        does = "elastic demand at {} falls by {}", "elastic demand at {} rises by {}"
        buses = np.flatnonzero(self.takes_over)
        trade = Trade("consumption", "buses", buses, "elastic demand", -1, does, is_worth=True)
        return [trade] * bool(len(buses))

    def read(self, solved: Solved, r: Readings) -> None:
        """Its `load` is what is bought at the reference price."""
        if (elastic := self.takes_over).any():
            slope = solved.number("demand_slope") / solved.number("load_scale")
            fall = self.reference_price[elastic] / self.elasticity[elastic]
            r["load"][:, elastic] += fall / np.where(slope, slope, np.inf)

    def report(self, books: Books) -> None:
        books.first_worth = worth = np.zeros(len(self.case.buses))
        worth[self.takes_over] = self.choke_price

    def willingness(self, period: int, result: Result) -> Vector:
        if not (elastic := self.takes_over).any():
            return super().willingness(period, result)
        slope = self.demand_slope[period % len(self.demand_slope)] / self.case.load_scale
        buses = result.tables["buses"].iloc[period * len(elastic) :][: len(elastic)][elastic]
        firm = np.minimum(buses["load"], 0)
        most = self.choke_price / np.where(slope, slope, np.inf)
        return np.c_[most, self.choke_price, 0 * most, buses["consumption"] - firm]


class WithElasticDemand(Basics, part=ElasticDemand):
    buses: ElasticBuses
    elasticity: float | None = key(
        "makes demand a line through (load, reference_price), with this elasticity there",
        None,
        ge=0,
    )
    reference_price: float | None = key(
        "the price at which elastic demand equals the load", None, unit="currency/MWh", gt=0
    )

    def by_bus(self, name: str, otherwise: float) -> Vector:
        column, given = getattr(self.buses, name), getattr(self, name)
        return np.where(np.isnan(column), otherwise if given is None else given, column)
