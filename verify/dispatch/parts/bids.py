"""The steps in which buses buy, on top of their load."""

from typing import ClassVar

from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.parts.part import BALANCE, Cost, Mover, Part, Term
from equigrid.verify.dispatch.parts.steps import Steps
from equigrid.verify.dispatch.point import Books, Point

BID = "a bid"


class Bids(Part):
    movers: ClassVar = {"bid": Mover("buses", BID, -1, "bid at {} buys")}

    def set_up(self) -> None:
        self.steps = steps = Steps(self.t, "bids", "bus", self.case.buses.name, self.t.live)
        self.vary(BID, 0.0, steps.quantity, period=steps.period, trader=steps.trader)
        self.terms.append(Term(BALANCE, BID, steps.trader, -1.0))

    def read(self, p: Point) -> dict[str, Vector]:
        bought = self.steps.accepted(p)[0]
        p.bought += self.steps.added_up(bought)
        return {BID: bought}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        return {BID: -self.steps.price}

    def conditions(self, p: Point) -> list[Comparison]:
        return [self.steps.accepted(p)[1]]

    def book(self, books: Books) -> None:
        if len(self.case.bids):
            steps, bought = self.steps, books.p.x[BID]
            books.by_the_conditions("bids", "period bus quantity price accepted")
            books.buy(steps.added_up(bought), steps.added_up(bought * steps.price))
