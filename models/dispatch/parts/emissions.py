"""Emissions: their totals, a price on them, and a cap."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np
import pyomo.core as pyo

from equigrid.data.case import key
from equigrid.data.columns import Number
from equigrid.data.result import Result
from equigrid.models.dispatch.parts.part import Carried, Part
from equigrid.models.dispatch.periods.market import add_varying
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.margin import Margin, figure
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.grid import PlainGenerators
from equigrid.models.dispatch.ties.savings import Shadow
from equigrid.models.limits import BINDING, Limit
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import parameter
from equigrid.solvers.programs.program import Vector


class EmittingGenerators(PlainGenerators):
    emissions = Number("for each MWh", unit="t/MWh", symbol="epsilon", default=0)


class Emissions(Part["WithEmissions"]):
    title = "emissions"
    follows: ClassVar = {
        "carbon_price": ("emissions",),
        "emission_cap": ("emission_price", "emissions"),
    }
    example: ClassVar = {"generators.*.emissions": 1, "emission_cap": 1}
    limits: ClassVar = {"emitted": Limit("emission_cap", upper=BINDING)}
    units: ClassVar = {
        "emissions": "t",
        "emission_price": "currency/t",
        "emission_saving": "currency/t",
    }
    labels: ClassVar = {
        "emission_price": "Price of the emission cap",
        "emission_saving": "Saved by one more tonne",
    }

    @staticmethod
    def needs_periods(case: "WithEmissions") -> bool:
        return case.emission_cap is not None

    @property
    def is_capped(self) -> bool:
        return self.case.emission_cap is not None

    @cached_property
    def count(self) -> bool:
        """Whether they change the dispatch. Otherwise they are only added up."""
        return bool(self.case.carbon_price) or self.is_capped

    def check(self) -> None:
        if self.count and not self.case.generators.emissions.any():
            raise self.case.error(
                "a carbon_price or emission_cap needs the column emissions (t/MWh) of generators"
            )
        if self.is_capped and (lengths := self.case.period_lengths) is not None:
            lengths.require(
                np.isnan(lengths.energy_hours) | (lengths.energy_hours == lengths.hours),
                lambda _: "an emission_cap needs energy and money to count for the same hours",
            )

    def add(self, m: Pyomo) -> None:
        case = self.case
        if not self.count:
            return
        m.emission_rate = parameter(m.generators, case.generators.emissions, "epsilon, t/MWh")
        m.carbon_price = pyo.Param(
            initialize=case.carbon_price, mutable=True, doc="tau, currency/t"
        )
        if not self.is_capped:
            return
        # The cap is on the running total, so it holds only at the end.
        cap = np.r_[np.full(len(self.market.horizon) - 1, np.inf), case.emission_cap][:, None]
        add_varying(m, "emission_cap", None, cap, "M^max, t; at the end only")
        m.emitted_before = pyo.Var(bounds=(0, 0), doc="M^before, t; the total until this period")
        m.emitted = pyo.Var(bounds=lambda m: (None, m.emission_cap), doc="M, t; the running total")

        @m.Constraint(
            doc="emissions add up; dual: the price of the cap, currency/t; multiplier: lambda^M"
        )
        def emission_total(m: Pyomo) -> Relation:
            return m.emitted - m.emitted_before - m.hours * _rate(m) == 0

    def cost(self, m: Pyomo) -> Expression:
        return m.carbon_price * _rate(m) if self.count else 0

    @property
    def carried(self) -> list[Carried]:
        words = "emitted_before is what was emitted until the period before, and at first 0"
        return [Carried("emitted_before", "emitted", words)] * self.is_capped

    @property
    def shadows(self) -> list[Shadow]:
        return [Shadow("emitted")] * self.is_capped

    @property
    def spans_the_run(self) -> tuple[str, str] | None:
        return ("an emission_cap", "a carbon_price") if self.is_capped else None

    def read(self, solved: Solved, r: Readings) -> None:
        if self.is_capped:
            r["emission_price"] = solved.duals("emission_total")

    def report(self, books: Books) -> None:
        r, rates = books.r, self.case.generators.emissions
        # Where the case has no figures, 0 would say that coal is clean.
        emitted = r["output"] * rates * books.energy_hours if rates.any() else np.nan * rates[None]
        books.totals["emissions"] = emitted
        if rates.any():
            books.tables["generators"]["emissions"] = emitted
            books.periods["emissions"] = emitted.sum(axis=1)
            books.summary["emissions"] = float(emitted.sum())
            taxed = float(np.sum(r["output"] * rates * books.hours))
            books.others["state"] = self.case.carbon_price * taxed
        if not self.is_capped:
            return
        price = float(r["emission_price"][-1, 0])
        excess = float(r["emitted.excess"][-1, 0]) if "emitted.excess" in r else 0.0
        books.summary["emission_price"] = price
        books.summary["emission_saving"] = 0.0 if excess >= price * (1 - 1e-9) else price - excess
        if "emitted.excess" in r:
            books.notes.append(
                "The emission cap has no unique price. Shown as emission_price is the lowest that "
                "fits the prices of power, and emission_saving is what one more tonne would save."
            )

    def explain(self, margin: Margin) -> Iterator[str]:
        if not margin.moved("output")[:, self.case.generators.emissions != 0].any():
            return
        if self.is_capped and (tonne := abs(margin.savings.dual("emitted")[-1, 0])):
            yield (
                "The emission cap helps set the price: these moves must leave emissions as they "
                f"are, and a tonne is worth {figure(tonne)}."
            )
            if margin.savings.excess("emitted")[-1, 0] > 0:
                saving = figure(margin.savings.saving("emitted")[-1, 0])
                yield (
                    f"That worth is not unique, and one more tonne of the cap would save {saving}."
                )
        if self.case.carbon_price:
            yield f"Costs include the carbon price of {figure(self.case.carbon_price)} a tonne."

    def shortfall(self, failed: Solved) -> list[str]:
        cap = self.case.emission_cap
        if cap is None or not (misses := failed.nearest("emission_total")[1]):
            return []
        return [
            f"The emission_cap is {cap:g} t, but at least {cap + misses[0].sum():.6g} t are needed."
        ]

    def marginal_costs(self, period: int, result: Result) -> dict[int, tuple[Vector, Vector]]:
        tonne = self.case.carbon_price + (result.summary.get("emission_price") or 0.0)
        costs = tonne * self.case.generators.emissions
        return {i: (np.array([np.inf]), costs[[i]]) for i in np.flatnonzero(costs).tolist()}


def _rate(m: Pyomo) -> Expression:
    return sum(m.emission_rate[i] * m.output[i] for i in m.generators)


class WithEmissions(Basics, part=Emissions):
    generators: EmittingGenerators
    carbon_price: float = key("is paid on emissions", 0.0, unit="currency/t")
    emission_cap: float | None = key("the most emissions in all", None, unit="t", is_limit=True)
