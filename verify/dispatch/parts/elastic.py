"""Demand on a line through (load, reference_price), which takes the place of the fixed load."""

from typing import ClassVar

import numpy as np

from equigrid.solvers.programs.program import Vector
from equigrid.verify.dispatch.parts.part import BALANCE, Cost, Mover, Part, Term
from equigrid.verify.dispatch.point import Books, Point

DEMAND = "elastic demand"


class Elastic(Part):
    movers: ClassVar = {"elastic demand": Mover("buses", DEMAND, -1, "demand at {}")}

    def set_up(self) -> None:
        t, case, buses = self.t, self.case, self.case.buses
        self.elasticity, self.reference_price = (
            np.where(np.isnan(getattr(buses, name)), getattr(case, name) or 0, getattr(buses, name))
            for name in ("elasticity", "reference_price")
        )
        self.elastic = (self.elasticity > 0) & (case.load_scale > 0)
        self.on_curve = self.elastic & (t.load > 0)
        t.fixed, t.firm = t.fixed & ~self.elastic, np.where(self.on_curve, 0.0, t.firm)
        self.fall = self.reference_price / np.where(self.on_curve, self.elasticity * t.load, np.inf)
        self.vary(DEMAND, 0.0, np.where(self.on_curve, np.inf, 0.0), slope=self.fall)
        self.terms.append(Term(BALANCE, DEMAND, np.arange(len(buses)), -1.0))

    def willingness(self, consumed: Vector) -> Vector:
        """The height of the demand curves."""
        return self.reference_price - self.fall * (consumed - self.t.load)

    def read(self, p: Point) -> dict[str, Vector]:
        demand = np.where(self.on_curve, p.column("buses", "consumption") - p.bought, 0.0)
        p.bought += demand
        return {DEMAND: demand}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        return {DEMAND: -self.willingness(p.x[DEMAND])}

    def book(self, books: Books) -> None:
        if self.elastic.any():
            demand = books.p.x[DEMAND]
            books.buy(demand, self.willingness(demand / 2) * demand)
