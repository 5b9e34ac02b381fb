"""Which loads the network can serve from a given supply, with any dispatch.

That set is a polytope with far too many facets to list. Its facets are learnt as they are met: a
load that fails yields a cut, `row @ load <= room + max(row, 0) @ supply`, true in every interval.
Work is done against the known cuts and then confirmed, so an answer is exact, not approximate.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.solvers import Options, Status
from equigrid.solvers.backends.highs import quiet_highs
from equigrid.solvers.programs.program import Mask, Vector

#: A load fits if it passes no cut by more than this share of the market's size.
TOLERANCE = 1e-9
_MOST_CUTS = 400


class Stopped(Exception):
    """A run cannot go on."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def keep_time(options: Options) -> None:
    if options.seconds_left <= 0:
        raise Stopped("time-limit", "The time limit was reached.")


@dataclass(frozen=True)
class PowerFlow:
    generation: Vector
    flow: Vector
    #: The largest miss of a balance, Kirchhoff's law or a limit, as a share of the market's size.
    residual: float


class Polytope:
    def __init__(self, market: PowerSystem) -> None:
        network, self._size = market.network, market.size
        self._island, self._lines = network.island, len(network.start)
        #: The first cuts: an island cannot take more than its own supply.
        self.islands = np.equal.outer(np.arange(len(network.reference)), network.island) * 1.0
        self.rows, self._room = self.islands, np.zeros(len(self.islands))
        #: Each cut's multiplier in the last step of the operator: the next one's first guess.
        self.prices = np.zeros(len(self.islands))
        self._lower, self._upper = (side / self._size for side in _flow_range(market))
        self._balance, self._kirchhoff, self._shift = _equations(market)
        self._free = np.setdiff1d(np.arange(len(network.island)), network.reference)
        self._conducts = network.conducts
        self._program: Any = None
        try:
            square = sp.vstack([self._balance[self._free], self._kirchhoff], format="csc")
            self._factors = splu(square) if self._lines else None
        # Flows are open in a loop without reactance, and so are angles if a limit ties islands.
        except (RuntimeError, ValueError):
            self._factors = None
        if not market.case.is_dc:
            # Flows with equal reactances are a good first try, but any others will do.
            self._kirchhoff = self._kirchhoff * 0

    @property
    def congested(self) -> bool:
        """Whether a line has ever ruled a load out."""
        return len(self.rows) > len(self.islands)

    def slack(self, load: Vector, supply: Vector) -> Vector:
        """The MW that each cut has left. Loads and supplies may come in rows."""
        slack = self._room + supply @ np.maximum(self.rows, 0).T - load @ self.rows.T
        return np.where(slack > -10 * TOLERANCE * self._size, np.maximum(slack, 0), slack)

    def admits(self, loads: Vector, supplies: Vector) -> bool:
        """Whether every row of `loads`, within the known cuts, can be served. If not, learn why."""
        if not self._lines:
            return True
        known = len(self.rows)
        for row in np.flatnonzero(~self._pro_rata(loads, supplies)[2]).tolist():
            supply = supplies if supplies.ndim == 1 else supplies[row]
            if len(self.rows) == known or self.slack(loads[row], supply)[known:].min() >= 0:
                self._redispatch(loads[row], supply)
        return len(self.rows) == known

    def forget(self) -> None:
        """Drop old, idle cuts when there are many. Any that is needed again is learnt again."""
        if len(self.rows) > len(self.islands) + _MOST_CUTS:
            kept = self.prices > 0
            kept[: len(self.islands)] = kept[-_MOST_CUTS // 2 :] = True
            self.rows, self._room, self.prices = (
                a[kept] for a in (self.rows, self._room, self.prices)
            )

    def power_flow(self, load: Vector, supply: Vector) -> PowerFlow:
        """Supply in proportion if the lines allow it; else with the least loading of any line."""
        generation, state, fits = (part[0] for part in self._pro_rata(load[None], supply))
        if not fits:
            generation, state = self._redispatch(load, supply)
        flow = state[: self._lines]
        misses = (
            np.abs(self._balance @ state + generation - load / self._size),
            np.abs(self._kirchhoff @ state - self._shift),
            np.maximum(-generation, generation - supply / self._size),
            np.maximum(self._lower - flow, flow - self._upper),
        )
        residual = float(np.concatenate(misses).max(initial=0.0))
        return PowerFlow(generation * self._size, flow * self._conducts * self._size, residual)

    def _pro_rata(self, loads: Vector, supplies: Vector) -> tuple[Vector, Vector, Any]:
        """Generation, flows and angles per unit, and whether the flows are within their limits."""
        total = np.maximum(supplies @ self.islands.T, np.finfo(float).tiny)
        used = np.minimum(loads @ self.islands.T, total) / total
        generation = supplies * used[:, self._island] / self._size
        if self._factors is None:
            state = np.zeros((len(loads), self._balance.shape[1]))
            return generation, state, np.full(len(loads), not self._lines)
        sides = np.empty((len(loads), self._factors.shape[0]))
        sides[:, : len(self._free)] = (loads / self._size - generation)[:, self._free]
        sides[:, len(self._free) :] = self._shift
        state = self._factors.solve(sides.T).T
        flow = state[:, : self._lines]
        return generation, state, ((self._lower <= flow) & (flow <= self._upper)).all(axis=1)

    def _redispatch(self, load: Vector, supply: Vector) -> tuple[Vector, Vector]:
        """Minimise the worst overload. If there is one, the duals of the balances are a cut."""
        highs = self._program = self._program or self._overload_program()
        nodes = np.arange(len(load), dtype=np.int32)
        highs.changeRowsBounds(len(nodes), nodes, load / self._size, load / self._size)
        highs.changeColsBounds(len(nodes), nodes, np.zeros(len(nodes)), supply / self._size)
        for _ in range(2):
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            highs.clearSolver()
        else:
            ending = highs.modelStatusToString(highs.getModelStatus())
            raise Stopped("not-converged", f"HiGHS could not check the network: {ending}.")
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        if values[-1] > TOLERANCE:
            self._learn(np.array(solution.row_dual[: len(nodes)]), values[-1], load, supply)
        return values[: len(nodes)], values[len(nodes) : -1]

    def _learn(self, dual: Vector, overload: float, load: Vector, supply: Vector) -> None:
        steepest = np.abs(dual).max()
        if steepest < TOLERANCE:
            raise Stopped("infeasible", "Phase shifts or angle limits overload a line at any load.")
        row = np.where(np.abs(dual) > 1e-12 * steepest, dual / steepest, 0.0)
        room = row @ load - np.maximum(row, 0) @ supply - overload / steepest * self._size
        # A cut that is known already was missed by rounding, and adding it would never end.
        gap = np.abs(self.rows - row).max(axis=1) + np.abs(self._room - room) / self._size
        if min(overload / steepest, gap.min()) > TOLERANCE:
            self.rows, self._room = np.vstack([self.rows, row]), np.append(self._room, room)
            self.prices = np.append(self.prices, 0.0)

    def _overload_program(self) -> Any:
        """Columns: generation, flows and angles, overload. Kept, so each solve starts warm."""
        nodes, states = self._balance.shape
        flows = sp.eye_array(self._lines, states)
        width = np.minimum(np.abs(self._lower), np.abs(self._upper))[:, None]
        width = np.where((width > 0) & np.isfinite(width), width, 1.0)
        blocks = [
            [sp.eye_array(nodes), self._balance, None],
            [None, self._kirchhoff, None],
            [None, flows, -width],
            [None, flows, width],
        ]
        matrix, endless = sp.block_array(blocks, format="csr"), np.full(self._lines, np.inf)
        highs = quiet_highs()
        for side in ("primal", "dual"):
            highs.setOptionValue(f"{side}_feasibility_tolerance", TOLERANCE)
        columns = matrix.shape[1]
        highs.addVars(columns, np.r_[np.full(columns - 1, -np.inf), -1], np.full(columns, np.inf))
        highs.changeColCost(columns - 1, 1.0)
        highs.addRows(
            matrix.shape[0],
            np.r_[np.zeros(nodes), self._shift, -endless, self._lower],
            np.r_[np.zeros(nodes), self._shift, self._upper, endless],
            *(matrix.nnz, matrix.indptr, matrix.indices, matrix.data),
        )
        return highs


def _flow_range(market: PowerSystem) -> tuple[Vector, Vector]:
    """A line's limit, tightened by its angle limits. A tie's flow stands for its angle."""
    network, lines = market.network, market.case.lines
    lower, upper = -network.limit, network.limit.copy()
    if market.case.is_dc:
        k = np.flatnonzero(network.conducts & (network.reactance != 0))
        ends = (np.array([lines.min_angle, lines.max_angle]) - network.shift)[:, k]
        least, most = np.sort(ends / network.reactance[k], axis=0)
        lower[k], upper[k] = np.maximum(lower[k], least), np.minimum(upper[k], most)
        tie = _ties(market)
        lower[tie], upper[tie] = np.array([lines.min_angle, lines.max_angle])[:, tie] * market.size
    return lower, upper


def _ties(market: PowerSystem) -> Mask:
    """The lines that carry nothing, but limit the angle between their ends."""
    return ~market.network.conducts & market.case.lines.angle_limited


def _equations(market: PowerSystem) -> tuple[Any, Any, Vector]:
    """Over flows, then angles: each bus's inflow, and Kirchhoff's law with its right side."""
    network, dc = market.network, market.case.is_dc
    lines, nodes = np.arange(len(network.start)), len(network.island)
    signs = np.repeat([1.0, -1.0], len(lines))
    places = np.r_[network.end, network.start], np.r_[lines, lines]
    inflow = sp.csr_array((signs, places), (nodes, len(lines)))
    reactance = np.where(network.conducts, network.reactance * market.size, 1.0)
    if not dc:
        reactance = np.ones(len(lines))
    typical = np.abs(reactance).mean() if reactance.any() else 1.0
    angled = np.setdiff1d(np.arange(nodes), network.zero_angle)
    across = (-inflow[angled] * (network.conducts | _ties(market))).T
    drop = sp.diags_array(-reactance / typical, shape=(len(lines),) * 2)
    balance = sp.hstack(
        [inflow * network.conducts, sp.csr_array((nodes, len(angled)))], format="csr"
    )
    return balance, sp.hstack([drop, across], format="csr"), dc * network.shift / typical
