"""Lines whose flow is chosen, with a loss and a cost."""

from typing import ClassVar

import numpy as np

from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.parts.part import BALANCE, Cost, Mover, Part, Term
from equigrid.verify.dispatch.point import Books, Point
from equigrid.verify.dispatch.timetable import places

FLOW = "a link's flow"


class Links(Part):
    movers: ClassVar = {"link": Mover("links", FLOW, 1, "link {} carries")}

    def set_up(self) -> None:
        links, buses = self.case.links, self.case.buses.name
        self.on = self.t.in_service(links, "link", "from_bus", "to_bus")
        self.start, self.end = places(buses, links.from_bus), places(buses, links.to_bus)
        low, high, self.efficiency, self.cost = (
            self.t.series(f"link_{key}_series", links.name, fixed, True)
            for key, fixed in (
                ("min_share", links.min_share),
                ("max_share", links.max_share),
                ("efficiency", links.efficiency),
                ("cost", links.marginal_cost),
            )
        )
        self.flow = self.t.sized(links, self.on, links.min_flow, links.max_flow, low, high)
        self.vary(FLOW, self.flow.low, self.flow.high)
        self.terms += [
            Term(BALANCE, FLOW, self.start, -1.0),
            Term(BALANCE, FLOW, self.end, self.efficiency),
        ]

    def read(self, p: Point) -> dict[str, Vector]:
        return {FLOW: p.column("links", "flow")}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        return {FLOW: self.cost}

    def conditions(self, p: Point) -> list[Comparison]:
        gain = self.efficiency * p.price[:, self.end] - p.price[:, self.start]
        rent = np.where(self.on, np.abs(gain - self.cost), 0.0)
        return [p.prices("a link's shadow price", p.column("links", "shadow_price"), rent, "==")]

    def book(self, books: Books) -> None:
        if len(self.case.links):
            books.layout("links", "name from_bus to_bus")
            books.by_the_conditions("links", "flow shadow_price")
            books.costs.append(self.cost * books.p.x[FLOW] * self.t.hours)

    def is_congested(self, p: Point) -> bool:
        return bool(p.column("links", "shadow_price").any())
