"""The operator (14) a second time: by bisection where no line binds, and else by a general QP."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from equigrid import solvers
from equigrid.models.model import Pyomo
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.claim import answered
from equigrid.verify.fairplay.setting import Setting


class Conditions(NamedTuple):
    """What fixes U(x): MW by node, and `demand` by node and tier."""

    supply: Vector
    essential: Vector
    demand: Vector


def conditions_of(setting: Setting) -> Conditions:
    """Those that `solve` clears."""
    case = setting.case
    supply, essential, flexible = (rows[0] for rows in setting.during([case.interval]))
    demand = flexible[:, None] * case.tiers.share / case.tiers.share.sum()
    for r in setting.table:
        demand[r.node, r.tier] += r.power * (r.earliest <= case.interval <= r.earliest + r.window)
    return Conditions(supply, essential, demand)


class Reference:
    def __init__(self, setting: Setting, options: Options) -> None:
        self.setting, self.grid, self.options = setting, setting.grid, options
        #: The most MW by which the lines have moved a projection, since this was last set to 0.
        self.moved_by_lines = 0.0

    def step(self, allocation: Vector, x: Conditions) -> Vector:
        s = self.setting
        gradient = s.case.regularisation * allocation / s.base - s.case.tiers.weight
        return self.project(allocation - s.step * gradient * s.base, x)

    def path(self, allocation: Vector, x: Conditions, steps: int) -> Vector:
        """The iterates (13), from `allocation` itself on."""
        path, settled = [allocation], False
        for _ in range(steps):
            path.append(path[-1] if settled else self.step(path[-1], x))
            settled = np.abs(path[-1] - path[-2]).max() < 1e-11 * self.setting.size
        return np.array(path)

    def fixed_point(self, x: Conditions) -> Vector:
        return self.project(np.broadcast_to(self.setting.ideal, x.demand.shape), x)

    def project(self, target: Vector, x: Conditions) -> Vector:
        free, grid = self._without_lines(target, x), self.grid
        enough = grid.by_island(x.essential - x.supply).max() <= 1e-8 * self.setting.size
        if enough and grid.pro_rata((x.essential + free.sum(axis=1))[None], x.supply[None])[1][0]:
            return free
        m, size = self._model, self.setting.size
        for name, values in {"target": target, **x._asdict()}.items():
            m.component(name).store_values(dict(enumerate((values / size).ravel().tolist())))
        nearest = answered(solvers.solve(m, self.options)).values(m.u).reshape(target.shape) * size
        self.moved_by_lines = max(self.moved_by_lines, np.abs(nearest - free).max())
        return nearest

    def _without_lines(self, target: Vector, x: Conditions) -> Vector:
        """Lower the target by one amount in each island, until the island's supply is enough."""
        grid = self.grid
        room, low = grid.by_island(x.supply - x.essential), np.zeros(grid.islands)

        def lowered(by: Vector) -> Vector:
            return np.minimum(np.maximum(target - by[grid.island, None], 0), x.demand)

        def too_much(by: Vector) -> Mask:
            return np.bincount(grid.island, lowered(by).sum(axis=1)) > room

        high = max(target.max(), 0) * too_much(low).astype(float)
        for _ in range(54 * high.any()):
            middle = (low + high) / 2
            over = too_much(middle)
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        return lowered(high)

    @cached_property
    def _model(self) -> Pyomo:
        """In shares of the market's size."""
        s, grid, m = self.setting, self.grid, pyo.ConcreteModel()
        nodes, cells = range(s.nodes), range(s.nodes * s.tiers)
        m.target, m.demand, m.supply, m.essential = (
            pyo.Param(index, initialize=0.0, mutable=True) for index in (cells, cells, nodes, nodes)
        )
        bounds = (grid.bounds(np.zeros(s.nodes)) / s.size).tolist()
        m.u = pyo.Var(cells, bounds=lambda m, j: (0, m.demand[j]))
        m.x = pyo.Var(
            range(len(bounds)), bounds=lambda m, j: (0, m.supply[j]) if j in nodes else bounds[j]
        )
        m.laws = pyo.ConstraintList()
        sides = [m.essential[k] + sum(m.u[k * s.tiers + c] for c in range(s.tiers)) for k in nodes]
        laws = grid.laws.tolil()
        for k, side in enumerate([*sides, *(grid.shifts / s.size).tolist()]):
            terms = zip(laws.rows[k], laws.data[k], strict=True)
            m.laws.add(sum(a * m.x[j] for j, a in terms) == side)
        m.distance = pyo.Objective(expr=sum(m.u[j] ** 2 / 2 - m.target[j] * m.u[j] for j in cells))
        return m
