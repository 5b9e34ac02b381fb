"""A price cap: load is shed at it, although what is lost is worth more."""

from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np
import pyomo.core as pyo

from equigrid.data.case import key
from equigrid.data.figures import rounded
from equigrid.data.result import Result
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.periods.market import added_up
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.margin import Margin, figure
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import picked
from equigrid.solvers.programs.program import Vector


class PriceCap(Part["WithPriceCap"]):
    title = "a price cap"
    follows: ClassVar = {"price_cap": ("shed_hours", "shed_energy", "capital_cost")}
    units: ClassVar = {"shed_hours": "h"}
    labels: ClassVar = {"shed_hours": "Hours of shortage"}

    @staticmethod
    def is_used(case: "WithPriceCap") -> bool:
        return case.price_cap is not None

    @property
    def cap(self) -> float:
        assert self.case.price_cap is not None
        return self.case.price_cap

    @property
    def is_below_the_loss(self) -> bool:
        return bool(self.cap < (self.case.shed_cost or 0.0))

    @property
    def most_paid(self) -> Vector:
        return np.where(self.case.buses.is_electric, self.cap, np.inf)

    def check(self) -> None:
        self.case.require_a_planner("a price_cap")
        others = self.market.load[:, ~self.case.buses.is_electric]
        if self.market.given.shed_cost is None and np.any(others > 0):
            raise self.case.error(
                "a price_cap is for electricity, so the load of other carriers needs a shed_cost"
            )
        if self.switched.any():
            raise self.case.error(
                "a price_cap cannot be combined with committable generators. Give the cap as "
                "shed_cost instead"
            )
        if any(
            trade.is_worth and trade.account == "buses"
            for part in self.parts
            for trade in part.trades
        ):
            raise self.case.error(
                "a price_cap sheds fixed load, and cannot ration bids or elastic demand. Leave "
                "one of them out"
            )

    def add(self, m: Pyomo) -> None:
        if self.is_below_the_loss:
            buses = self.case.buses
            m.capped = pyo.Set(initialize=picked(buses.name, buses.is_electric), doc="V^c")
            m.price_cap = pyo.Param(initialize=self.cap, mutable=True, doc="p^max, currency/MWh")

    def cost(self, m: Pyomo) -> Expression:
        """So the market counts lost load at the cap."""
        if not self.is_below_the_loss:
            return 0
        return sum((m.price_cap - m.shed_cost) * m.shed[k] for k in m.capped)

    def unpaid(self, solved: Solved) -> Vector | float:
        if not self.is_below_the_loss:
            return 0.0
        shed = solved.values("shed")[..., self.case.buses.is_electric].sum(axis=-1, keepdims=True)
        return shed * (solved.number("price_cap") - solved.number("shed_cost"))

    def report(self, books: Books) -> None:
        r, case = books.r, self.case
        books.summary["shed_hours"] = books.shed_hours
        if self.is_below_the_loss:
            beyond = ((case.shed_cost or 0.0) - self.cap) * case.buses.is_electric
            books.unpriced_loss = beyond * r["shed"] * books.hours
            books.charged -= np.sum(books.unpriced_loss)  # it is borne where the load is shed
        supplied = added_up(np.abs(r["output"]), self.market.network.generator_bus, len(case.buses))
        books.note(
            "At bus {} supply is worth more than the price_cap, since shedding load there cannot "
            "take its place. It is paid the cap, but runs and is built as if it were paid that "
            "worth, the injection_price. So it may lose money.",
            self.case.buses.name,
            (r["balance"] > self.most_paid * (1 + 1e-9)) & (supplied > 0),
        )

    def story(self, result: Result) -> Iterator[str]:
        if (hours := result.summary["shed_hours"]) and self.is_below_the_loss:
            worth = self.case.shed_cost or 0.0
            yield (
                f"For {rounded(hours)} h load is shed at the price cap of {rounded(self.cap)}, "
                f"although a MWh of it is worth {rounded(worth)}. One more MW "
                f"would earn {rounded(hours * (worth - self.cap))} less than it saves: that "
                "money is missing."
            )

    def explain(self, margin: Margin) -> Iterator[str]:
        if margin.moved("shed").any() and self.is_below_the_loss:
            yield f"Shedding counts at the price cap of {figure(self.cap)}."


class WithPriceCap(Basics, part=PriceCap):
    price_cap: float | None = key(
        "no supply is paid more, and load is shed at this price", None, unit="currency/MWh", ge=0
    )

    def as_traded(self) -> Self:
        """Without a worth of its own, lost load counts at the cap."""
        case = super().as_traded()
        lacks_one = self.price_cap is not None and self.shed_cost is None
        return case.model_copy(update={"shed_cost": self.price_cap}) if lacks_one else case
