"""Buses that buy in steps, on top of their load."""

from functools import cached_property
from typing import ClassVar

import pyomo.core as pyo

from equigrid.data.case import key
from equigrid.data.columns import Text
from equigrid.data.result import Result
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.periods.market import Stack, add_varying
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.limits import ACCEPTED, USED_UP, steps_of
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.series import Steps
from equigrid.models.limits import Limit
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import grouped, picked
from equigrid.solvers.programs.program import Vector


class Bids(Steps):
    stands_for = ("load",)

    bus = Text("where the step is bought, on top of the load")


class Buying(Part["WithBids"]):
    title = "bids"
    example: ClassVar = {"bids": [{"bus": "a", "quantity": 1, "price": 1}]}
    limits: ClassVar = {"bought": Limit("bid", ACCEPTED, USED_UP, steps_of("bids_at"))}

    @staticmethod
    def is_used(case: "WithBids") -> bool:
        return len(case.bids) > 0

    @cached_property
    def stack(self) -> Stack:
        trader = self.case.bids.positions("bus", self.case.buses.name, "bus")
        return self.market.stack(self.case.bids, trader, self.market.service["buses"])

    def check(self) -> None:
        _ = self.stack

    def add(self, m: Pyomo) -> None:
        stack = self.stack
        steps = range(len(stack.trader))
        m.bids = pyo.Set(initialize=steps, doc="B")
        m.bids_at = grouped(m.buses, steps, stack.trader, doc="B^at")
        add_varying(m, "bid_quantity", m.bids, stack.quantity, "Q^b, MW")
        add_varying(m, "bid_price", m.bids, stack.price, "pi^b, currency/MWh")
        m.bought = pyo.Var(
            m.bids, bounds=lambda m, j: (0, m.bid_quantity[j]), doc="b, MW; what a step buys"
        )

    def supply(self, m: Pyomo, bus: str) -> Expression:
        return -sum(m.bought[j] for j in m.bids_at[bus])

    def cost(self, m: Pyomo) -> Expression:
        return -sum(m.bid_price[j] * m.bought[j] for j in m.bids)

    @property
    def trades(self) -> list[Trade]:
        buying = "a bid at {} buys {} less", "a bid at {} buys {} more"
        return [Trade("bought", "buses", self.stack.trader, "bid", -1, buying, is_worth=True)]

    def read(self, solved: Solved, r: Readings) -> None:
        r |= solved.steps("bid", "bought")

    def report(self, books: Books) -> None:
        books.add_steps("bid", {"bus": picked(self.case.buses.name, self.stack.trader)})

    def willingness(self, period: int, result: Result) -> Vector:
        rows = result.tables["bids"]
        if "period" in rows:
            rows = rows[rows["period"] == self.market.horizon.labels[period]]
        return rows[["quantity", "price", "price", "accepted"]].to_numpy(float)


class WithBids(Basics, part=Buying):
    bids: Bids = key("the steps in which buses buy, on top of their load", Bids.read([]))
