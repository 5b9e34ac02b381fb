"""What a generator's cost has beyond its marginal_cost: a fixed cost, a slope, and cost points."""

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers.programs.program import Vector
from equigrid.verify.dispatch.parts.part import OUTPUT, Cost, Part
from equigrid.verify.dispatch.point import Books, Point
from equigrid.verify.dispatch.timetable import places


class Costs:
    """Each generator's whole cost for an hour, by the table of generators and the cost points."""

    def __init__(self, case: Dispatch) -> None:
        self.g, points = case.generators, case.cost_points
        units = places(self.g.name, points.generator)
        #: For each generator with a curve: its pieces' slopes, their heights at 0, and its points.
        self.curves: dict[int, tuple[Vector, Vector, Vector]] = {}
        for unit in np.unique(units).tolist():
            x, first = np.unique(points.output[units == unit], return_index=True)
            y = points.cost[units == unit][first]
            slopes = np.diff(y) / np.diff(x)
            self.curves[unit] = slopes, y[:-1] - slopes * x[:-1], x

    def slopes(self, unit: int) -> Vector:
        return self.curves[unit][0] if unit in self.curves else np.zeros(1)

    def of(self, unit: int, output: float) -> float:
        g = self.g
        own = (g.marginal_cost[unit] + g.cost_slope[unit] * output / 2) * output
        slopes, heights, _ = self.curves.get(unit, (0.0, 0.0, 0.0))
        return float(g.fixed_cost[unit] + own + np.max(slopes * output + heights))

    def at(self, output: Vector) -> Vector:
        """Here and below, `output` may have a row for each period."""
        g = self.g
        costs = g.fixed_cost + (g.marginal_cost + g.cost_slope * output / 2) * output
        for unit, (slopes, heights, _) in self.curves.items():
            costs[..., unit] += np.max(output[..., unit, None] * slopes + heights, axis=-1)
        return costs

    def marginal(self, output: Vector, near: float) -> tuple[Vector, Vector]:
        """The cost of each generator's last and next MW, which differ at a corner of its curve."""
        last = self.g.marginal_cost + self.g.cost_slope * output
        following = last.copy()
        for unit, (slopes, heights, _) in self.curves.items():
            for costs, step in ((last, -near), (following, near)):
                pieces = (output[..., unit, None] + step) * slopes + heights
                costs[..., unit] += slopes[np.argmax(pieces, axis=-1)]
        return last, following


class Curves(Part):
    def set_up(self) -> None:
        self.whole, self.linear = Costs(self.case), self.case.generators.marginal_cost

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        last, following = self.whole.marginal(p.output, near)
        return {OUTPUT: (last - self.linear, following - self.linear)}

    def book(self, books: Books) -> None:
        t, g, output = self.t, self.case.generators, books.p.output
        hourly = self.whole.at(output) - self.linear * output
        books.enter("generators", cost=hourly * t.hours * t.on)
        added = past = below = False
        for unit, (_, _, x) in self.whole.curves.items():
            near, made = 1e-7 * (x[-1] - x[0]), output[t.on[:, unit], unit]
            added |= bool(g.marginal_cost[unit] or g.cost_slope[unit])
            past |= bool(np.any(made > x[-1] + near))
            below |= bool(np.any(made < x[0] - near))
        if self.case.marginal_cost_series is None and t.running.all():
            books.ledger.noted("as well as cost_points", added)
        books.ledger.noted("runs past the last", past)
        books.ledger.noted("runs below the first", below)
