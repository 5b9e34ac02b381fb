"""Links: lines whose flow is chosen, such as a dc cable."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
import pyomo.core as pyo

from equigrid.data import usual
from equigrid.data.case import key
from equigrid.data.columns import Label, Number, Text
from equigrid.data.errors import quoted
from equigrid.data.flags import Flag
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.periods.market import add_varying, limited
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books, given, without_rounding
from equigrid.models.dispatch.reporting.limits import FULL
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.series import CostSeries, ShareSeries
from equigrid.models.dispatch.tables.sizes import SizedBothWays, Span
from equigrid.models.dispatch.ties.savings import Shadow
from equigrid.models.limits import Limit, at
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import grouped
from equigrid.solvers.programs.program import Vector


class Links(SizedBothWays):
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
        open_with="extendable",
        hint=usual.MOST,
    )
    efficiency = Number("the share of the flow that arrives", default=1, above=0)
    marginal_cost = Number("for each MWh that it takes", unit="currency/MWh", default=0)
    in_service = Flag("false takes it out", default=1)

    size_column, floor_column = "max_flow", "min_flow"

    def check(self) -> None:
        self.require(
            [start != end for start, end in zip(self.from_bus, self.to_bus, strict=True)],
            lambda k: f"the link starts and ends at bus {quoted(self.to_bus[k])}",
        )
        self.require(
            self.min_flow <= self.max_flow,
            lambda k: f"min_flow {self.min_flow[k]:g} is above max_flow {self.max_flow[k]:g}",
        )


class LinkShares(ShareSeries):
    of = "links"


class LinkEfficiencies(LinkShares):
    values = Number("a column for each link that varies", least=0)


class LinkCosts(CostSeries):
    of = "links"


class ControlledFlows(Part["WithLinks"]):
    title = "links"
    example: ClassVar = {"links": [{"from_bus": "a", "to_bus": "b", "min_flow": -2, "max_flow": 2}]}
    limits: ClassVar = {"link_flow": Limit("link", at("min_flow"), FULL)}

    @staticmethod
    def is_used(case: "WithLinks") -> bool:
        return len(case.links) > 0

    @cached_property
    def flow(self) -> Span:
        table, varied = self.case.links, self.market.varied
        return Span.of(
            table,
            table.min_flow[None],
            table.max_flow[None],
            varied("link_min_share_series", table.min_share),
            varied("link_max_share_series", table.max_share),
        ).only(self.market.service["links"])

    @property
    def efficiency(self) -> Vector:
        return self.market.varied("link_efficiency_series", self.case.links.efficiency)

    @property
    def marginal_cost(self) -> Vector:
        return self.market.varied("link_cost_series", self.case.links.marginal_cost)

    def gain(self, prices: Vector) -> Vector:
        """What each earns on a MWh that it takes, before its own cost."""
        table, buses, prices = self.case.links, self.case.buses.name, np.nan_to_num(prices)
        start, end = (prices[:, table.positions(k, buses, "bus")] for k in ("from_bus", "to_bus"))
        return self.efficiency * end - start

    def check(self) -> None:
        self.case.links.require(
            np.all(self.flow.least <= self.flow.most, axis=0),
            lambda _: "min_flow is above the share of max_flow that it can use",
        )

    def add(self, m: Pyomo) -> None:
        table, buses = self.case.links, self.case.buses.name
        m.links = pyo.Set(initialize=table.name, doc="K")
        m.links_out_of = grouped(
            m.buses, table.name, table.positions("from_bus", buses, "bus"), "K^+"
        )
        m.links_into = grouped(m.buses, table.name, table.positions("to_bus", buses, "bus"), "K^-")
        add_varying(m, "link_efficiency", m.links, self.efficiency, "eta")
        add_varying(m, "link_cost", m.links, self.marginal_cost, "c^k, currency/MWh")
        m.link_flow = pyo.Var(
            m.links,
            bounds=limited(m, "link_flow", m.links, self.flow, "f"),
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
        is_fixed = self.case.links.extendable == 0
        return [Shadow("link_flow", "link", "links", self.market.service["links"] & is_fixed)]

    def read(self, solved: Solved, r: Readings) -> None:
        r["link_flow"] = solved.values("link_flow")
        if (chosen := (self.case.links.extendable > 0) & self.market.service["links"]).any():
            gain = self.gain(r["balance"])
            rent = without_rounding(
                gain - self.marginal_cost, np.nanmax(np.abs(r["balance"]), initial=0)
            )
            r["link_flow.dual"] = np.where(chosen, np.abs(rent), r["link_flow.dual"])

    def report(self, books: Books) -> None:
        table, flow = self.case.links, books.r["link_flow"]
        books.tables["links"] = given(table, "name", "from_bus", "to_bus") | {"flow": flow}
        books.note(
            "Link {} flows backwards, and then gains what it would lose forwards. For losses both "
            "ways, give one link for each.",
            table.name,
            (flow < 0) & (self.efficiency[: len(flow)] != 1),
        )


class WithLinks(Basics, part=ControlledFlows):
    links: Links = key("lines whose flow is controlled", Links.read([]))
    link_max_share_series: LinkShares | None = key("each link's max_share by period", None)
    link_min_share_series: LinkShares | None = key("each link's min_share by period", None)
    link_efficiency_series: LinkEfficiencies | None = key("each link's efficiency by period", None)
    link_cost_series: LinkCosts | None = key("each link's marginal_cost by period", None)
