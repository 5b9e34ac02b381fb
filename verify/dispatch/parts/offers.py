"""The steps in which generators sell. They narrow the limits of output, and add to its cost."""

import numpy as np

from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.parts.part import OUTPUT, Cost, Part
from equigrid.verify.dispatch.parts.steps import Steps
from equigrid.verify.dispatch.point import Books, Point
from equigrid.verify.dispatch.timetable import places


class Offers(Part):
    def set_up(self) -> None:
        t, names = self.t, self.case.generators.name
        self.steps = Steps(t, "offers", "generator", names, t.running)
        self.offering = np.isin(np.arange(len(names)), places(names, self.case.offers.generator))
        offered = self.steps.added_up(self.steps.quantity)
        t.min_output = np.where(self.offering, np.maximum(t.min_output, 0), t.min_output)
        t.max_output = np.where(self.offering, np.fmin(t.max_output, offered), t.max_output)

    def read(self, p: Point) -> dict[str, Vector]:
        return {"an offer": self.steps.accepted(p)[0]}

    def _prices(self, p: Point, near: float) -> tuple[Vector, Vector]:
        """Of each generator's dearest step that sells, and of its cheapest that is left."""
        o, sold, offering = self.steps, p.x["an offer"], self.offering + 0 * p.output
        last, following = np.where(offering, -np.inf, 0.0), np.where(offering, np.inf, 0.0)
        np.maximum.at(last, (o.period, o.trader), np.where(sold > near, o.price, -np.inf))
        left = sold < o.quantity - near
        np.minimum.at(following, (o.period, o.trader), np.where(left, o.price, np.inf))
        return last, following

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        return {OUTPUT: self._prices(p, near)}

    def conditions(self, p: Point) -> list[Comparison]:
        (sold, listed), (last, following) = self.steps.accepted(p), self._prices(p, p.near)
        made, in_all = p.output * self.offering, self.steps.added_up(sold)
        return [
            listed,
            p.between("an offer within its quantity", 0.0, sold, self.steps.quantity),
            Comparison("output is what the offers sell", made, in_all, scale=p.power),
            p.prices("cheaper offers sell first", following, last, "<="),
        ]

    def book(self, books: Books) -> None:
        books.by_the_conditions("offers", "period generator quantity price accepted")
        asked = self.steps.added_up(books.p.x["an offer"] * self.steps.price)
        books.enter("generators", cost=asked * self.t.hours)
