"""The game has one period, so here a result's arrays have no row for each."""

from equigrid.verify.dispatch.parts.curves import Costs
from equigrid.verify.dispatch.point import Point


class Hour:
    def __init__(self, p: Point) -> None:
        self.grid, self.costs, self.power, self.money = p.grid, Costs(p.t.case), p.power, p.money
        self.price, self.output = p.price[0], p.output[0]
        self.flow, self.shed = p.flow[0], p.shed[0]
