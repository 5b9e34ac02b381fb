"""The projected-gradient operator (14) on the network polytope, and the clearing of essentials."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equigrid import solvers
from equigrid.models.fairplay.formulation import build_projection
from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.models.fairplay.grid.polytope import TOLERANCE, Polytope, Stopped, keep_time
from equigrid.models.model import Pyomo
from equigrid.models.parts import assign
from equigrid.solvers import Options
from equigrid.solvers.iterative import project
from equigrid.solvers.programs.program import Indices, Vector

# After this many rounds of new cuts, the Pyomo projection over the whole network takes over.
_MOST_ROUNDS = 60
# A target this far beyond essential load, in multiples of it, puts the total served first.
_FAR = 100.0


@dataclass(frozen=True)
class State:
    """What fixes the polytope U(x): MW by node, and `demand` by node and tier."""

    supply: Vector
    essential: Vector
    demand: Vector


class Operator:
    """In MW, a step of (14) is u -> projection of (1 - eta * epsilon_r) * u + eta * w * base."""

    def __init__(self, market: PowerSystem, options: Options) -> None:
        self.market, self.options, self.polytope = market, options, Polytope(market)
        case = market.case
        self._kept = 1 - case.step * case.regularisation
        #: What (15) gives each node and tier if supply, lines and demand allow.
        self.ideal = case.tiers.weight * market.base / case.regularisation

    def iterate(self, allocation: Vector, state: State, steps: int) -> Vector:
        """The next `steps` iterates (13) from `allocation`."""
        return self._walk(allocation, self._kept, (1 - self._kept) * self.ideal, state, steps)

    def fixed_point(self, state: State) -> Vector:
        """(15) is the squared distance to w / epsilon_r, so one projection minimises it."""
        return self._walk(state.demand, 0.0, self.ideal, state, 1)[0]

    def project(self, target: Vector, state: State) -> Vector:
        return self._walk(target, 1.0, np.zeros(target.shape[1]), state, 1)[0]

    def serve_essential(self, essential: Vector, supply: Vector) -> Vector:
        """All of it if that can be done; else as much as possible, shared in equal MW."""
        demand = np.zeros((len(essential), len(self.ideal)))
        demand[:, 0] = essential
        state = State(supply, np.zeros(len(essential)), demand)
        if np.array_equal(self.project(demand, state), demand):
            return essential
        served = self.project(np.full(demand.shape, _FAR * essential.max()), state)[:, 0]
        return np.where(essential - served <= TOLERANCE * self.market.size, essential, served)

    def _walk(self, start: Vector, kept: float, push: Vector, state: State, steps: int) -> Vector:
        """Repeat u -> projection of (kept * u + push) on the known cuts, until all of it fits."""
        nodes, tiers = np.nonzero(state.demand)
        upper, path = state.demand[nodes, tiers], np.zeros((steps, *state.demand.shape))
        pull = push.max() / self.market.case.tiers.weight.max()
        shift, tolerance = push[tiers], TOLERANCE * self.market.size / 100
        for _ in range(_MOST_ROUNDS):
            keep_time(self.options)
            rows = self.polytope.rows[:, nodes]
            room = self.polytope.slack(state.essential, state.supply)
            live = np.maximum(rows, 0) @ upper > room
            rows, room, prices = rows[live], room[live], self.polytope.prices[live] * pull
            point, points = start[nodes, tiers], np.empty((steps, len(nodes)))
            for step in range(steps):
                nearest = project(kept * point + shift, upper, rows, room, prices, tolerance)
                if nearest is None:
                    break
                points[step:] = nearest
                if np.array_equal(nearest, point):
                    break
                point = nearest
            if pull:
                self.polytope.prices[:] = 0
                self.polytope.prices[live] = prices / pull
            if nearest is None:
                break
            path[:, nodes, tiers] = points
            loads = state.essential + path[self._corners(points)].sum(axis=2)
            if self.polytope.admits(loads, state.supply):
                return path
        for step in range(steps):
            start = path[step] = self.project_in_pyomo(kept * start + push, state)
        return path

    def _corners(self, points: Vector) -> Indices:
        """The steps to check: the polytope is convex, so one between its neighbours needs none."""
        corners = np.ones(len(points), dtype=bool)
        if len(points) > 2 and self._kept > 0:
            moves = points[1:] - points[:-1]
            bend = np.abs(moves[1:] - self._kept * moves[:-1]).max(axis=1, initial=0.0)
            corners[1:-1] = bend > TOLERANCE * self.market.size / 100
        return np.flatnonzero(corners)

    def project_in_pyomo(self, target: Vector, state: State) -> Vector:
        """The same projection from the Pyomo model: slower, and certified."""
        m = self._projection
        set_state(m, state)
        assign(m.target, target)
        solution = solvers.solve(m, self.options)
        if not solution.ok:
            reason = f"The projection onto the network ended as {solution.status}."
            raise Stopped(solution.status, " ".join([reason, *solution.notes]))
        return solution.values(m.allocation).reshape(target.shape)

    @cached_property
    def _projection(self) -> Pyomo:
        return build_projection(self.market.case)


def set_state(m: Pyomo, state: State) -> None:
    """Give either Pyomo model the polytope of `state`."""
    assign(m.supply, state.supply)
    assign(m.essential, state.essential)
    assign(m.demand, state.demand)
