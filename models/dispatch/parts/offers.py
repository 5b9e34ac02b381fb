"""Generators that sell in steps."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pyomo.core as pyo

from equigrid.data.case import key
from equigrid.data.columns import Text
from equigrid.data.result import Result
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.periods.market import Stack, add_varying, added_up
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.limits import ACCEPTED, USED_UP, steps_of
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.series import Steps
from equigrid.models.limits import Limit
from equigrid.models.model import Expression, Pyomo, Relation, listed
from equigrid.models.parts import grouped, picked
from equigrid.solvers.programs.program import Mask, Vector


class Offers(Steps):
    stands_for = ("marginal_cost", "max_output")

    generator = Text("who offers the step")


class Selling(Part["WithOffers"]):
    title = "offers"
    example: ClassVar = {"offers": [{"generator": "g", "quantity": 1, "price": 1}]}
    limits: ClassVar = {"sold": Limit("offer", ACCEPTED, USED_UP, steps_of("offers_of"))}

    @staticmethod
    def is_used(case: "WithOffers") -> bool:
        return len(case.offers) > 0

    @cached_property
    def stack(self) -> Stack:
        steps = self.case.offers
        trader = steps.positions("generator", self.case.generators.name, "generator")
        return self.market.stack(steps, trader, self.market.running)

    @property
    def offering(self) -> Mask:
        return np.isin(
            np.array(self.case.generators.name, dtype=object), self.case.offers.generator
        )

    def check(self) -> None:
        offered = added_up(self.stack.quantity, self.stack.trader, len(self.case.generators))
        most = np.where(self.offering & ~self.switched, offered, np.inf)
        self.market.require_least_below(most, "offers of")

    def add(self, m: Pyomo) -> None:
        case, stack = self.case, self.stack
        steps = range(len(stack.trader))
        m.offers = pyo.Set(initialize=steps, doc="O")
        m.offering = pyo.Set(initialize=list(dict.fromkeys(case.offers.generator)), doc="N^o")
        m.offers_of = grouped(m.generators, steps, stack.trader, doc="O^of")
        add_varying(m, "offer_quantity", m.offers, stack.quantity, "Q^o, MW")
        add_varying(m, "offer_price", m.offers, stack.price, "pi^o, currency/MWh")
        m.sold = pyo.Var(
            m.offers, bounds=lambda m, j: (0, m.offer_quantity[j]), doc="o, MW; what a step sells"
        )

        @m.Constraint(
            m.offering,
            doc="output is what the steps sell; dual: the last step's price; multiplier: phi",
        )
        def from_offers(m: Pyomo, i: str) -> Relation:
            return sum(m.sold[j] for j in m.offers_of[i]) - m.output[i] == 0

    def cost(self, m: Pyomo) -> Expression:
        return sum(m.offer_price[j] * m.sold[j] for j in m.offers)

    @property
    def trades(self) -> list[Trade]:
        return [Trade("sold", "generators", self.stack.trader)]

    def read(self, solved: Solved, r: Readings) -> None:
        r |= solved.steps("offer", "sold")

    def report(self, books: Books) -> None:
        names = self.case.generators.name
        books.add_steps("offer", {"generator": picked(names, self.stack.trader)})
        if np.any(both := self.offering & self.market.marginal_cost.any(axis=0)):
            books.notes.append(
                f"Generator {listed(names, both)} has a marginal_cost as well as offers. "
                "They are added."
            )

    def marginal_costs(self, period: int, result: Result) -> dict[int, tuple[Vector, Vector]]:
        stack, offers = self.stack, {}
        quantity, price = (rows[period % len(rows)] for rows in (stack.quantity, stack.price))
        order = np.argsort(price, kind="stable")
        for i in np.unique(stack.trader).tolist():
            own = order[stack.trader[order] == i]
            offers[i] = np.cumsum(quantity[own]), price[own]
        return offers


class WithOffers(Basics, part=Selling):
    offers: Offers = key("the steps in which generators sell", Offers.read([]))
