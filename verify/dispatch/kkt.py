"""The KKT conditions (8) from the input and result tables alone, with no code of the model's.

They are widened as the model is: capacities, cost curves, shedding, and angles on a dc network.
"""

from collections.abc import Mapping
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, NotApplicable
from equigrid.verify.dispatch.grid import Grid

_TOLERANCE = 1e-6
_MOST_UNSIGNED = 10


class Point:
    """A result's dispatch and multipliers. `price` is what one more MW of supply is worth.

    With `periods`, each array has a row for each.
    """

    def __init__(self, grid: Grid, tables: Mapping[str, pd.DataFrame], periods: int = 0) -> None:
        self._tables, self._periods, column = tables, periods, self.column
        self.grid, self.limit, self.output = grid, grid.limit, column("generators", "output")
        sheds = grid.case.shed_cost is not None
        self.price = column("buses", "injection_price" if sheds else "price")
        self.shed, self.angle = column("buses", "shed"), column("buses", "angle")
        self.flow, self.shadow = column("lines", "flow"), column("lines", "shadow_price")
        self.across = self.angle @ grid.incidence
        self.angle_shadow = column("lines", "angle_shadow_price")
        # The sizes that errors count against. A cost that sets no price plays no part in them.
        self.power = float(np.max(np.abs(np.append(grid.load, self.output)))) or 1.0
        self.money = float(np.nanmax(np.abs(np.append(self.price, 0.0)))) or 1.0
        self.widest = float(np.max(np.abs(self.across), initial=1e-3))

    def column(self, table: str, name: str) -> Vector:
        """Zeros stand for a column that is left out."""
        rows = self._tables.get(table, pd.DataFrame())
        values = rows[name].to_numpy(float) if name in rows else np.zeros(len(rows))
        return values.reshape(self._periods, -1) if self._periods else values

    def prices(
        self, label: str, theory: Vector, computed: Vector, relation: Literal["==", "<=", ">="]
    ) -> Comparison:
        known = ~np.isnan(computed)  # a bus without a price has no condition to meet
        return Comparison(label, theory[known], computed[known], _TOLERANCE, relation, self.money)

    def between(self, label: str, low: Vector | float, values: Vector, high: Vector) -> Comparison:
        return Comparison(label, np.clip(values, low, high), values, scale=self.power)


def kkt_conditions(case: Dispatch, tables: Mapping[str, pd.DataFrame]) -> list[Comparison]:
    return conditions_at(Point(Grid(case), tables))


def conditions_at(p: Point) -> list[Comparison]:
    grid, g, near = p.grid, p.grid.case.generators, _TOLERANCE * p.power
    prices, between = p.prices, p.between
    last, following = grid.marginal_costs(p.output, near)
    last[p.output <= g.min_output + near] = -np.inf
    following[p.output >= g.max_output - near] = np.inf
    supply = grid.at(grid.home) @ p.output - grid.incidence @ p.flow + p.shed
    conditions = [
        prices("(8a) price against the cost of the last MW", last, p.price[grid.home], ">="),
        prices("(8a) price against the cost of the next MW", following, p.price[grid.home], "<="),
        Comparison("(8c) supply at each bus", grid.demand, supply, scale=p.power),
        between("(8d) output within its limits", g.min_output, p.output, g.max_output),
        between("shed load", 0.0, p.shed, grid.sheddable),
    ]
    if (cost := grid.case.shed_cost) is not None:
        served = grid.load - p.shed > near
        conditions += [
            prices(
                "price where load is shed", np.where(p.shed > near, cost, -np.inf), p.price, ">="
            ),
            prices("price where it is served", np.where(served, cost, np.inf), p.price, "<="),
        ]
    return conditions + network_conditions(p)


def network_conditions(p: Point) -> list[Comparison]:
    grid = p.grid
    slack = np.abs(p.flow) < p.limit - _TOLERANCE * p.power
    conditions = [
        p.between("(8e) flow within its limit", -p.limit, p.flow, p.limit),
        Comparison("(8e) shadow prices are not negative", 0, p.shadow, _TOLERANCE, ">=", p.money),
        Comparison("(8e) shadow price of a slack line", 0, p.shadow[slack], scale=p.money),
    ]
    spread = np.where(grid.conducts, -(p.price @ grid.incidence), 0.0)
    if grid.is_dc:
        return conditions + _angle_conditions(p, spread)
    # A line with a limit of 0 has no direction, so its shadow price may act either way.
    direction = np.sign(np.where(p.limit > 0, p.flow, np.nan_to_num(spread)))
    return [*conditions, p.prices("(8b) price across a line", p.shadow * direction, spread, "==")]


def _angle_conditions(p: Point, spread: Vector) -> list[Comparison]:
    grid, lines = p.grid, p.grid.case.lines
    low = np.where(grid.angle_limited, lines.min_angle, -np.inf)
    high = np.where(grid.angle_limited, lines.max_angle, np.inf)
    slack = np.minimum(p.across - low, high - p.across) > _TOLERANCE * p.widest
    physical = (grid.degrees_per_mw * p.flow + grid.shift)[..., grid.conducts]
    per_degree = p.money * p.power / p.widest
    return [
        Comparison("(8b) prices around each bus", 0, _least_imbalance(p, spread), scale=p.money),
        Comparison("angle across a line", physical, p.across[..., grid.conducts], scale=p.widest),
        Comparison(
            "angle within its limits", np.clip(p.across, low, high), p.across, scale=p.widest
        ),
        Comparison("angle shadow prices", 0, p.angle_shadow, _TOLERANCE, ">=", per_degree),
        Comparison("shadow price of a slack angle", 0, p.angle_shadow[slack], scale=per_degree),
    ]


def _least_imbalance(p: Point, spread: Vector) -> Vector:
    """The most that turning a bus's angle would save, per MW that it moves. It should be 0.

    Shadow prices come without their signs. A limit whose two ends meet may act either way, so
    there both signs are tried.
    """
    grid, lines, count = p.grid, p.grid.case.lines, len(p.grid.limit)
    # A line without reactance makes its two ends one bus, and leaves nothing over itself.
    tie = grid.conducts & (grid.degrees_per_mw == 0)
    merged = (grid.at(grid.joined_by(tie)) @ grid.incidence).tocsr()
    susceptance = (grid.conducts & ~tie) / np.where(
        grid.degrees_per_mw == 0, 1, grid.degrees_per_mw
    )
    moved = abs(merged) @ np.abs(susceptance)
    # A bus that only an angle limit holds has no susceptance to measure its saving by.
    moved[moved == 0] = p.power / p.widest

    upper = lines.max_angle - p.across < p.across - lines.min_angle
    rents = np.atleast_2d(np.hstack([p.shadow * grid.conducts, p.angle_shadow]))
    signs = np.atleast_2d(np.hstack([np.sign(p.flow), np.where(upper, 1.0, -1.0)]))
    no_width = np.hstack(np.broadcast_arrays(p.limit == 0, lines.min_angle == lines.max_angle))
    unsigned = no_width & (rents != 0)
    most = int(unsigned.sum(axis=1).max())
    if most > _MOST_UNSIGNED:
        raise NotApplicable(
            f"at most {_MOST_UNSIGNED} limits of no width bind (a limit of this check)"
        )
    place = np.cumsum(unsigned, axis=1)[unsigned] - 1
    least = np.full(len(rents), np.inf)
    for guess in product((1.0, -1.0), repeat=most):
        signs[unsigned] = np.array(guess)[place]
        left_over = spread - (signs * rents)[:, :count]
        pull = (susceptance * left_over - (signs * rents)[:, count:]) @ merged.T
        # Next to a bus without a price there is no condition to meet.
        imbalance = np.nan_to_num(np.c_[pull / moved, left_over[:, tie]])
        least = np.minimum(least, np.abs(imbalance).max(axis=1))
    return least
