"""The network as matrices, from the lines' table alone: which loads it can serve, and how."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from equigrid.models.fairplay.inputs import FairPlay
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.claim import NoAnswer, NotApplicable

_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def least(cost: Vector, bounds: Vector, **rows: Any) -> Vector:
    """The solution of a linear program that always has one."""
    answer = linprog(cost, bounds=bounds, options=_TIGHT, **rows)
    if not answer.success:
        raise NoAnswer(f"A linear program of the check failed: {answer.message}")
    return answer.x


class Grid:
    """Flows are in MW and angles in degrees. Loads and supplies may come in rows."""

    def __init__(self, case: FairPlay) -> None:
        lines, self.place = case.lines, {name: k for k, name in enumerate(case.buses.name)}
        self.nodes, self.lines = len(case.buses), len(lines)
        self.dc = case.network == "dc" or (not case.network and np.isfinite(lines.reactance).any())
        x, r = lines.reactance, lines.resistance
        # In a transport network equal reactances give one of the possible flows.
        self.reactance, self.shift = np.ones(self.lines), np.zeros(self.lines)
        self.conducts = np.ones(self.lines, bool)
        if self.dc and case.susceptance == "series":
            self.conducts = (x != 0) | (r == 0)
            self.reactance = np.degrees((r**2 + x**2) / np.where(x, x, 1)) / case.base_mva
        elif self.dc:
            self.reactance = np.degrees(x * lines.tap) / case.base_mva
            self.shift = lines.phase_shift
        self.rating = lines.limit
        self.limit = np.where(self.conducts, case.loading_limit * lines.limit, 0)
        self.angles = np.array([lines.min_angle, lines.max_angle])
        #: Lines that carry nothing but limit an angle. Their flow stands for that angle.
        self.tie = ~self.conducts & np.isfinite(self.angles).any(axis=0)
        self.follows_angles = (self.conducts | self.tie) & self.dc
        self.angles[:, ~self.follows_angles] = [[-np.inf], [np.inf]]

        ends = [self.place[bus] for bus in (*lines.from_bus, *lines.to_bus)]
        entries = np.repeat([1.0, -1.0], self.lines), (np.tile(range(self.lines), 2), ends)
        #: A row for each line, with 1 at its start and -1 at its end.
        self.across = sp.coo_array(entries, (self.lines, self.nodes)).tocsr()
        self.carried = sp.diags_array(1.0 * self.conducts, shape=(self.lines,) * 2) @ self.across
        joined = abs(self.carried)
        self.neighbours = joined.T @ joined
        self.islands, self.island = connected_components(self.neighbours)
        if (self.across @ self.island)[self.tie].any():
            raise NotApplicable("no angle limit ties two islands together")
        self.imports = np.zeros(self.nodes)
        np.add.at(self.imports, ends, np.tile(self.limit, 2))

    def by_island(self, values: Vector) -> Vector:
        return values @ np.equal.outer(self.island, range(self.islands))

    def loading(self, flow: Vector) -> Vector:
        return np.abs(flow) / np.where(self.rating > 0, self.rating, np.inf)

    @cached_property
    def angle_range(self) -> Vector:
        """The least and the most flow that each line's angle limits allow."""
        at_angles = np.tile([[-np.inf], [np.inf]], self.lines)
        np.divide(self.angles - self.shift, self.reactance, at_angles, where=self.reactance != 0)
        return np.sort(at_angles, axis=0)

    @cached_property
    def flow_range(self) -> tuple[Vector, Vector]:
        low, high = self.angle_range
        limit = np.where(self.tie, np.inf, self.limit)
        return np.maximum(-limit, low), np.minimum(limit, high)

    @cached_property
    def laws(self) -> Any:
        """Over generation, flows and angles: the balances, then any Kirchhoff's laws."""
        balance = [sp.eye_array(self.nodes), -self.carried.T, sp.csr_array((self.nodes,) * 2)]
        drop = sp.diags_array(-self.reactance, shape=(self.lines,) * 2)
        rows = sp.block_array([balance, [None, drop, self.across]], format="csr")
        return rows[np.flatnonzero(np.r_[np.ones(self.nodes), self.follows_angles])]

    @property
    def shifts(self) -> Vector:
        """The right sides of the Kirchhoff's laws in `laws`."""
        return self.shift[self.follows_angles]

    def bounds(self, supply: Vector) -> Vector:
        """Of generation, flows and angles: a row for each."""
        (low, high), free = self.flow_range, np.where(self._references, 0, np.inf)
        return np.c_[np.r_[0 * supply, low, -free], np.r_[supply, high, free]]

    def shortfall(self, loads: Vector, supplies: Vector, spill: float = np.inf) -> Vector:
        """For each row, the least MW by which any dispatch misses the balances.

        A node may be left with up to `spill` MW too much.
        """
        if not len(loads):
            return np.zeros(0)
        give = sp.eye_array(self.laws.shape[0], self.nodes)
        block = sp.hstack([self.laws, give, -give])
        elastic = np.repeat([[0, np.inf], [0, spill]], self.nodes, axis=0)
        cost = np.r_[np.zeros(self.laws.shape[1]), np.ones(2 * self.nodes)]
        solution = least(
            np.tile(cost, len(loads)),
            np.vstack([np.r_[self.bounds(supply), elastic] for supply in supplies]),
            A_eq=sp.block_diag([block] * len(loads)),
            b_eq=np.concatenate([np.r_[load, self.shifts] for load in loads]),
        )
        return solution.reshape(len(loads), -1) @ cost

    def least_loading(self, load: Vector, supply: Vector) -> float:
        """The least that any dispatch can make the worst flow, as a share of its usable limit."""
        rated, width = np.flatnonzero(np.isfinite(self.limit)), self.laws.shape[1]
        flows = sp.eye_array(self.lines, width, k=self.nodes).tocsr()[rated]
        limit = self.limit[rated]
        solution = least(
            np.r_[np.zeros(width), 1],
            np.r_[self.bounds(supply), [[0, np.inf]]],
            A_eq=sp.hstack([self.laws, np.zeros((self.laws.shape[0], 1))]),
            b_eq=np.r_[load, self.shifts],
            A_ub=sp.block_array([[flows, -limit[:, None]], [-flows, -limit[:, None]]]),
            b_ub=np.zeros(2 * len(rated)),
        )
        return float(solution[-1])

    def pro_rata(self, loads: Vector, supplies: Vector) -> tuple[Vector, Mask]:
        """Generation in proportion to supply, and whether the lines then have room to spare."""
        total = self.by_island(supplies)
        used = np.divide(self.by_island(loads), total, out=0 * total, where=total > 0)
        generation, (low, high) = supplies * np.minimum(used, 1)[:, self.island], self.flow_range
        flow = self.flows(generation - loads)
        inside = (low <= flow) & (flow <= high)
        return generation, np.asarray(inside.all(axis=1))

    def flows(self, injections: Vector) -> Vector:
        """The power flow. NaN if a loop without reactance leaves it open."""
        flow, known = np.zeros((len(injections), self.lines)), self.conducts | self.tie
        if not known.any():
            return flow
        if self._power_flow is None:
            return flow * np.nan
        shifts = np.tile(self.shift[known], (len(injections), 1))
        state = self._power_flow.solve(np.c_[injections[:, ~self._references], shifts].T)
        flow[:, known] = state[: known.sum()].T
        return flow

    def with_ties(self, injections: Vector, flow: Vector) -> Vector:
        return np.where(self.tie, np.nan_to_num(self.flows(injections)), flow)

    def misses(self, injections: Vector, flow: Vector) -> dict[str, Vector]:
        """The network's constraints, as MW that must not be above 0."""
        (low, high), balance = self.flow_range, np.abs(injections - flow @ self.across)
        flow = self.with_ties(injections, flow)
        misses = {
            "the balance at each node": balance,
            "the lines' limits on flow and angle": np.maximum(low - flow, flow - high),
        }
        if self.dc and self._power_flow is not None:
            misses["Kirchhoff's law"] = np.abs(flow - self.flows(injections))
        return misses

    @cached_property
    def _references(self) -> Mask:
        return np.isin(range(self.nodes), np.unique(self.island, return_index=True)[1])

    @cached_property
    def _power_flow(self) -> Any:
        known, free = np.flatnonzero(self.conducts | self.tie), np.flatnonzero(~self._references)
        across, carried = (matrix[known][:, free] for matrix in (self.across, self.carried))
        drop = sp.diags_array(-self.reactance[known])
        try:
            return splu(sp.block_array([[carried.T, None], [drop, across]], format="csc"))
        except RuntimeError:
            return None
