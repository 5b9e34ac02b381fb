"""The KKT conditions (8) from the input and result tables alone, with no code of the model's.

They are widened to every period and every part: each row of the program holds, each variable lies
within its limits, and at the reported prices it pays to move it neither up nor down. A cost that
is NaN is unknown: a bus has no price, or a window saw periods that it dropped.
"""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from equigrid.data.result import Result
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers.programs.program import Sparse, Vector
from equigrid.verify.accounts import TOLERANCE
from equigrid.verify.claim import Comparison, NotApplicable
from equigrid.verify.dispatch.grid import least_miss
from equigrid.verify.dispatch.parts.part import BALANCE
from equigrid.verify.dispatch.point import Found, Point
from equigrid.verify.dispatch.program import Program

_MOST_UNSIGNED = 10


def kkt_conditions(case: Dispatch, tables: Found) -> list[Comparison]:
    t = Program(case, result=tables if isinstance(tables, Result) else None)
    if not t.has_own_duals:
        raise NotApplicable("the prices are the duals of the dispatch, with all of it in sight")
    return Optimum(t, tables).conditions()


class Margins(NamedTuple):
    """Variables within their limits, the costs of moving each, and the size of its rounding."""

    x: Vector
    low: Vector
    high: Vector
    up: Vector
    down: Vector
    size: Vector


class Optimum(Point):
    """A result as values and duals of the program."""

    t: Program

    def __init__(self, t: Program, found: Found) -> None:
        super().__init__(t, found)
        for part in t.parts:
            self.x |= part.read(self)
        self.power = self.power or 1.0
        self.size = dict.fromkeys([*t.column, *t.row], self.power)
        for part in t.parts:
            self.size |= part.sizes(self)
        # A row with limits has a variable of its name, which is the sum of its other terms.
        sums = [name for name in t.row if name in t.column]
        self.values = t.vector(self.x | dict.fromkeys(sums, 0.0))
        for name in sums:
            self.x[name] = self._added_up(name) - t.sides[name]
            self.values[t.column[name]] = self.x[name]

    def _added_up(self, name: str) -> Vector:
        rows = self.t.row[name]
        flows = self.t.by_flow[rows.ravel()] @ self.flow.ravel()
        return (self.t.joined[rows.ravel()] @ self.values + flows).reshape(rows.shape)

    @cached_property
    def duals(self) -> Vector:
        """Those that the result does not give are found here, except for a bus without a price."""
        t, duals = self.t, np.full(self.t.joined.shape[0], np.nan)
        for name, given in (pair for part in t.parts for pair in part.duals(self).items()):
            duals[t.row[name]] = given
        unknown = np.isnan(duals) & (np.arange(len(duals)) >= t.load.size)
        duals[unknown] = 0.0
        for name in t.row.keys() & t.column.keys():
            v, x = t.variables[name], self.x[name]
            slack = np.minimum(x - v.low, v.high - x) > TOLERANCE * self.size[name]
            unknown[t.row[name][slack]] = False
        if unknown.any():
            duals[unknown] = self._fitted(duals, t.joined[unknown])
        return duals

    def _fitted(self, others: Vector, rows: Sparse) -> Vector:
        """The duals of these rows that leave the least to gain. The conditions then test them."""
        t, floor, roof = self.t, {}, {}
        for name, m in self.margins(self.costs(self.near), others).items():
            near, weight = TOLERANCE * m.size, t.variables[name].weight / self.money
            floor[name] = np.where(m.x > m.low + near, -m.down, np.nan) * weight
            roof[name] = np.where(m.x < m.high - near, m.up, np.nan) * weight
        # What the rows pay each variable should lie between the costs of its last and next unit.
        touched, count = np.unique(rows.indices), rows.shape[0]
        low = np.fmax(t.vector(floor)[touched], -np.inf)
        high = np.maximum(np.fmin(t.vector(roof)[touched], np.inf), low)
        matrix = sp.hstack([rows[:, touched].T, -sp.eye_array(len(touched))])
        free = np.full(count, np.inf)
        best, _ = least_miss(matrix, np.zeros(len(touched)), np.r_[-free, low], np.r_[free, high])
        return np.zeros(count) if best is None else best[:count] * self.money

    def costs(self, near: float) -> dict[str, Vector]:
        """For each name, the cost of the last unit and that of the next."""
        costs = {name: np.zeros((2, *at.shape)) for name, at in self.t.column.items()}
        for part in self.t.parts:
            for name, cost in part.costs(self, near).items():
                costs[name] += cost
        return costs

    def margins(self, costs: dict[str, Vector], duals: Vector) -> dict[str, Margins]:
        """The costs of moving are per MWh, beyond what the duals pay."""
        paid, found = duals @ self.t.as_solved, {}
        for name, v in self.t.variables.items():
            last, following = costs[name] - paid[self.t.column[name]] / v.weight
            size = np.array(self.size[name])
            found[name] = Margins(self.x[name], v.low, v.high, following, -last, size)
        return found

    def all_margins(self, near: float) -> Margins:
        """Of each column of the program's matrix. Costs are for its whole period."""
        t, limited = self.t, self.grid.angle_limited
        own = self.margins(self.costs(near), np.nan_to_num(self.duals))
        rents = self.shadow * t.hours, 0.0, self.angle_shadow[:, limited] * t.hours
        up = t.vector({name: m.up * t.variables[name].weight for name, m in own.items()}, *rents)
        down = t.vector(
            {name: m.down * t.variables[name].weight for name, m in own.items()}, *rents
        )
        x = t.vector(self.x, self.flow, self.angle, self.across[:, limited])
        # A move that cannot be had at any cost is a limit.
        low, high = np.where(down == np.inf, x, t.bounds[0]), np.where(up == np.inf, x, t.bounds[1])
        up, down = (np.where(np.isinf(cost), 0.0, cost) for cost in (up, down))
        size = t.vector(self.size, self.power, self.widest, self.widest)
        return Margins(x, low, high, up, down, size)

    def conditions(self) -> list[Comparison]:
        t, found = self.t, []
        labels = {name: own for part in t.parts for name, own in part.labels.items()}
        margins = self.margins(self.costs(self.near), self.duals)
        for name, (x, low, high, up, down, size) in margins.items():
            if not x.size:
                continue
            moving = f"the gain from moving {name}"
            usual = f"{name} within its limits", f"{moving} up", f"{moving} down"
            within, *moves = labels.get(name, usual)
            found.append(Comparison(within, np.clip(x, low, high), x, scale=float(size)))
            costs = up[x < high - TOLERANCE * size], down[x > low + TOLERANCE * size]
            for label, cost in zip(moves, costs, strict=True) if t.has_own_duals else ():
                found.append(self.prices(label, np.zeros(len(cost)), -cost, "<="))
        for name in (name for name in t.row if name not in t.column):
            leaves = self.flow @ self.grid.incidence.T if name == BALANCE else 0.0
            total = self._added_up(name) - leaves
            found.append(Comparison(name, t.sides[name], total, scale=self.size[name]))
        found += [condition for part in t.parts for condition in part.conditions(self)]
        return found + _network_conditions(self)


def _network_conditions(p: Optimum) -> list[Comparison]:
    grid = p.grid
    slack = (np.abs(p.flow) < p.t.limit - TOLERANCE * p.power) & p.t.has_own_duals
    conditions = [
        p.between("(8e) flow within its limit", -p.t.limit, p.flow, p.t.limit),
        Comparison("(8e) shadow prices are not negative", 0, p.shadow, TOLERANCE, ">=", p.money),
        Comparison("(8e) shadow price of a slack line", 0, p.shadow[slack], scale=p.money),
        Comparison(
            "shadow price of a line that is out", 0, p.shadow[:, ~p.t.lines_on], scale=p.money
        ),
    ]
    spread = np.where(grid.conducts, -(p.price @ grid.incidence), 0.0)
    if grid.is_dc:
        # Other limits on the flows take their share of what a MW earns across a line.
        spread += (np.nan_to_num(p.duals) @ p.t.by_flow).reshape(spread.shape) / p.t.hours
        return conditions + _angle_conditions(p, spread)
    if not p.t.has_own_duals:
        return conditions
    # A line with a limit of 0 has no direction, so its shadow price may act either way.
    direction = np.sign(np.where(p.t.limit > 0, p.flow, np.nan_to_num(spread)))
    return [*conditions, p.prices("(8b) price across a line", p.shadow * direction, spread, "==")]


def _angle_conditions(p: Point, spread: Vector) -> list[Comparison]:
    grid, lines = p.grid, p.grid.case.lines
    low = np.where(grid.angle_limited, lines.min_angle, -np.inf)
    high = np.where(grid.angle_limited, lines.max_angle, np.inf)
    slack = np.minimum(p.across - low, high - p.across) > TOLERANCE * p.widest
    slack &= p.t.has_own_duals
    imbalance = _least_imbalance(p, spread) if p.t.has_own_duals else 0
    physical = (grid.degrees_per_mw * p.flow + grid.shift)[:, grid.conducts]
    per_degree = p.money * p.power / p.widest
    return [
        Comparison("(8b) prices around each bus", 0, imbalance, scale=p.money),
        Comparison("angle across a line", physical, p.across[:, grid.conducts], scale=p.widest),
        Comparison(
            "angle within its limits", np.clip(p.across, low, high), p.across, scale=p.widest
        ),
        Comparison("angle shadow prices", 0, p.angle_shadow, TOLERANCE, ">=", per_degree),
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
    rents = np.hstack([p.shadow * grid.conducts, p.angle_shadow])
    signs = np.hstack([np.sign(p.flow), np.where(upper, 1.0, -1.0)])
    no_width = np.hstack(np.broadcast_arrays(p.t.limit == 0, lines.min_angle == lines.max_angle))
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
