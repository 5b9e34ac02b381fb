"""Links: lines whose flow is chosen, such as a dc cable."""

import math
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from equigrid.data import usual
from equigrid.data.case import key
from equigrid.data.columns import Label, Number, Text
from equigrid.data.errors import quoted
from equigrid.data.flags import Flag
from equigrid.data.table import Table
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books, given
from equigrid.models.dispatch.reporting.limits import FULL
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.ties.savings import Shadow
from equigrid.models.limits import Limit, at
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import bounds, grouped, parameter


class Links(Table):
    name = Label("the link", aliases=("link",))
    from_bus = Text("where the flow is taken", aliases=("from",))
    to_bus = Text("where it arrives, less the losses", aliases=("to",))
    min_flow = Number(
        "negative to flow back",
        unit="MW",
        default=0,
        unlimited=-math.inf,
        usual=("p_min",),
        hint=usual.LEAST,
    )
    max_flow = Number(
        "the most that it takes",
        unit="MW",
        default=math.inf,
        usual=usual.MOST_FLOW,
        hint=usual.MOST,
    )
    efficiency = Number("the share of the flow that arrives", default=1, above=0)
    marginal_cost = Number("for each MWh that it takes", unit="currency/MWh", default=0)
    in_service = Flag("false takes it out", default=1)

    def check(self) -> None:
        self.require(
            [start != end for start, end in zip(self.from_bus, self.to_bus, strict=True)],
            lambda k: f"the link starts and ends at bus {quoted(self.to_bus[k])}",
        )
        self.require(
            self.min_flow <= self.max_flow,
            lambda k: f"min_flow {self.min_flow[k]:g} is above max_flow {self.max_flow[k]:g}",
        )


class ControlledFlows(Part["WithLinks"]):
    title = "links"
    example: ClassVar = {"links": [{"from_bus": "a", "to_bus": "b", "min_flow": -2, "max_flow": 2}]}
    limits: ClassVar = {"link_flow": Limit("link", at("min_flow"), FULL)}

    @staticmethod
    def is_used(case: "WithLinks") -> bool:
        return len(case.links) > 0

    def add(self, m: Pyomo) -> None:
        table, buses, on = self.case.links, self.case.buses.name, self.market.service["links"]
        least, most = (np.where(on, x, 0.0) for x in (table.min_flow, table.max_flow))
        m.links = pyo.Set(initialize=table.name, doc="K")
        m.links_out_of = grouped(
            m.buses, table.name, table.positions("from_bus", buses, "bus"), "K^+"
        )
        m.links_into = grouped(m.buses, table.name, table.positions("to_bus", buses, "bus"), "K^-")
        m.link_efficiency = parameter(m.links, table.efficiency, "eta")
        m.link_cost = parameter(m.links, table.marginal_cost, "c^k, currency/MWh")
        m.link_flow = pyo.Var(
            m.links,
            bounds=bounds(table.name, least, most),
            doc="f, MW; what the link takes from its first bus",
        )

    def supply(self, m: Pyomo, bus: str) -> Expression:
        arriving = sum(m.link_efficiency[j] * m.link_flow[j] for j in m.links_into[bus])
        return arriving - sum(m.link_flow[j] for j in m.links_out_of[bus])

    def cost(self, m: Pyomo) -> Expression:
        return sum(m.link_cost[j] * m.link_flow[j] for j in m.links)

    @property
    def trades(self) -> list[Trade]:
        carrying = "the link {} carries {} more", "the link {} carries {} less"
        return [Trade("link_flow", "links", kind="link", does=carrying, is_grid=True)]

    @property
    def shadows(self) -> list[Shadow]:
        return [Shadow("link_flow", "link", "links", self.market.service["links"])]

    def read(self, solved: Solved, r: Readings) -> None:
        r["link_flow"] = solved.values("link_flow")

    def report(self, books: Books) -> None:
        table, flow = self.case.links, books.r["link_flow"]
        books.tables["links"] = given(table, "name", "from_bus", "to_bus") | {"flow": flow}
        books.note(
            "Link {} flows backwards, and then gains what it would lose forwards. For losses both "
            "ways, give one link for each.",
            table.name,
            (flow < 0) & (table.efficiency != 1),
        )


class WithLinks(Basics, part=ControlledFlows):
    links: Links = key("lines whose flow is controlled", Links.read([]))
