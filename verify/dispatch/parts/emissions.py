"""Emissions, with a price on each tonne and a cap on their total."""

import numpy as np

from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, NotApplicable, answered
from equigrid.verify.dispatch.parts.part import OUTPUT, Cost, Part, Term, Theorem
from equigrid.verify.dispatch.point import Books, Point, net_cost

TOTAL = "emissions"


class Emissions(Part):
    def set_up(self) -> None:
        t, cap, self.rate = self.t, self.case.emission_cap, self.case.generators.emissions
        t.tied |= cap is not None
        #: The most tonnes of a MWh, by which a price of a tonne is set beside one of a MWh.
        self.tonnes = float(np.abs(self.rate).max(initial=0.0)) or 1.0
        most = np.inf if cap is None else cap
        self.limit(TOTAL, -np.inf, most, period=[[0]], weight=1 / self.tonnes)
        self.terms.append(Term(TOTAL, OUTPUT, 0, t.hours * self.rate))

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        return {OUTPUT: self.case.carbon_price * self.rate}

    def duals(self, p: Point) -> dict[str, Vector]:
        return {TOTAL: np.full((1, 1), -p.summary.get("emission_price", 0.0))}

    def sizes(self, p: Point) -> dict[str, float]:
        return {TOTAL: self.tonnes * p.power * float(self.t.hours.sum())}

    def book(self, books: Books) -> None:
        t, hourly, size = self.t, books.p.output * self.rate, self.tonnes * books.energy
        emitted = hourly * (t.energy_hours if self.rate.any() else np.nan)
        books.enter("generators", cost=self.case.carbon_price * hourly * t.hours, emissions=emitted)
        books.ledger.include([], ["emission_price"])
        if self.rate.any():
            books.rows("generators.emissions", emitted, size)
            books.by_period("emissions", emitted.sum(axis=1), size)
            books.total("emissions", emitted, size)

    def quoted(self) -> dict[str, float]:
        return {"carbon price of": self.case.carbon_price}

    def worths(self) -> dict[str, tuple[str, int, int]]:
        return {"a tonne is worth": (TOTAL, 0, -1)}

    def as_a_tax(self, p: Point, options: Options) -> Evidence:
        case, dual, capped = self.case, p.summary["emission_price"], net_cost(p.summary)
        if case.price_cap is not None:
            raise NotApplicable("there is no price_cap, under which the cost is not the least")
        untied = case.replace(emission_cap=None, carbon_price=case.carbon_price + dual)
        taxed, refund = answered(solve(untied, options)), dual * case.emission_cap
        size = abs(capped) + abs(p.summary["cost"]) + abs(refund) or 1.0
        label = "the net cost under the tax, less the tax on the cap"
        return Evidence(
            [Comparison(label, capped, net_cost(taxed.summary) - refund, scale=size)],
            "the cap binds" if dual > 0 else "the cap is slack",
        )

    theorems = (
        Theorem(
            "dispatch/cap-is-a-tax",
            "Drop an emission cap and add its dual to the carbon price. The cost net of the worth "
            "of consumption then rises by just the dual times the cap. Emissions may differ, as "
            "the tax can leave two plants equally dear.",
            [Hypothesis("the case has an emission_cap", lambda c, _: c.emission_cap is not None)],
            as_a_tax,
        ),
    )
