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
        self.vary(FLOW, *(np.where(self.on, end, 0.0) for end in (links.min_flow, links.max_flow)))
        self.terms += [
            Term(BALANCE, FLOW, self.start, -1.0),
            Term(BALANCE, FLOW, self.end, links.efficiency),
        ]

    def read(self, p: Point) -> dict[str, Vector]:
        return {FLOW: p.column("links", "flow")}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        return {FLOW: self.case.links.marginal_cost}

    def conditions(self, p: Point) -> list[Comparison]:
        links = self.case.links
        gain = links.efficiency * p.price[:, self.end] - p.price[:, self.start]
        rent = np.where(self.on, np.abs(gain - links.marginal_cost), 0.0)
        return [p.prices("a link's shadow price", p.column("links", "shadow_price"), rent, "==")]

    def book(self, books: Books) -> None:
        if len(links := self.case.links):
            books.layout("links", "name from_bus to_bus")
            books.by_the_conditions("links", "flow shadow_price")
            books.costs.append(links.marginal_cost * books.p.x[FLOW] * self.t.hours)

    def is_congested(self, p: Point) -> bool:
        return bool(p.column("links", "shadow_price").any())
