"""Generators, and fixed load that may be shed: what every dispatch has beside its network."""

from typing import ClassVar

import numpy as np
import pandas as pd

from equigrid.solvers.programs.program import Vector
from equigrid.verify.dispatch.parts.investment import Investment
from equigrid.verify.dispatch.parts.part import BALANCE, OUTPUT, Cost, Mover, Part, Term
from equigrid.verify.dispatch.point import Books, Point

SHED = "shed load"


class Core(Part):
    movers: ClassVar = {
        "generator": Mover("generators", OUTPUT, 1, "(?:, | and |generator |the |a ){} makes"),
        "shedding": Mover("buses", SHED, 1, "bus {} sheds"),
    }
    labels: ClassVar = {
        OUTPUT: (
            "(8d) output within its limits",
            "(8a) price against the cost of the next MW",
            "(8a) price against the cost of the last MW",
        ),
        SHED: (
            "shed load within its limits",
            "price where it is served",
            "price where load is shed",
        ),
    }

    def set_up(self) -> None:
        t, case = self.t, self.case
        self.vary(OUTPUT, t.min_output, t.max_output, slope=case.generators.cost_slope * t.running)
        self.vary(SHED, 0.0, np.maximum(t.firm, 0) * (t.loss is not None))
        self.sides[BALANCE] = t.firm + case.buses.shunt * t.live
        self.terms += [
            Term(BALANCE, OUTPUT, t.grid.home, 1.0),
            Term(BALANCE, SHED, np.arange(t.grid.buses), 1.0),
        ]

    def read(self, p: Point) -> dict[str, Vector]:
        return {OUTPUT: p.output, SHED: p.shed}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        return {OUTPUT: self.t.marginal_cost, SHED: np.minimum(self.t.loss or 0, self.t.most_paid)}

    def duals(self, p: Point) -> dict[str, Vector]:
        return {BALANCE: p.price * self.t.hours}

    def book(self, books: Books) -> None:
        t, p, case, ledger = self.t, books.p, self.case, books.ledger
        books.layout("buses", "name")
        books.layout("generators", "name bus")
        books.by_the_conditions("buses", "shed injection_price")
        books.by_the_conditions("generators", "output")
        revenue = books.payments["generator_payments"] = books.paid[:, t.grid.home] * p.output
        varied = [each for each in (case.max_output_series, case.availability_series) if each]
        varies = pd.Index(case.generators.name).isin([k for each in varied for k in each.names])
        available = self.parts[Investment].available(p)
        curtailed = np.where(np.isfinite(available) & varies, available - p.output, 0.0)
        books.enter(
            "generators",
            energy=p.output * t.energy_hours,
            revenue=revenue,
            cost=t.marginal_cost * p.output * t.hours,
            curtailment=curtailed * t.energy_hours,
        )
        if varied:
            books.rows("generators.curtailed", curtailed, p.power)
            books.by_period("curtailed", curtailed.sum(axis=1), p.power)
            books.total("curtailment", curtailed * t.energy_hours, books.energy)

        books.costs.append((t.loss or 0) * p.shed * t.hours)
        books.rows("buses.load", t.load, p.power)
        for name, power in (("load", t.load * t.electric), ("shed", p.shed * t.electric)):
            ledger.equal(name, np.sum(power * t.hours) / t.hours.sum(), p.power)
            books.by_period(name, power.sum(axis=1), p.power)
        if case.price_cap is not None:
            ledger.equal("shed_hours", t.hours[np.any(p.shed * t.electric, axis=1)].sum())
        ledger.noted("other than electricity", not t.electric.all())
        if case.over_time:
            books.total("energy", p.consumed * t.electric * t.energy_hours, books.energy)
            books.total("shed_energy", p.shed * t.electric * t.energy_hours, books.energy)
        ledger.noted(f"{'MWh' if case.over_time else 'MW'} of load is shed", bool(p.shed.sum() > 0))
