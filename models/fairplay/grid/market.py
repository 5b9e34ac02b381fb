"""A case as arrays by bus: who is weak, and the load and supply of any interval. All in MW."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from equigrid.models.dispatch.grid.network import Network
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.solvers.programs.program import Indices, Mask, Vector

_ESSENTIAL_SHARE = 0.3
# A generator without a limit gets this multiple of all demand.
_AMPLE = 1e3


@dataclass(frozen=True)
class PowerSystem:
    case: FairPlay
    #: Its limits are those that may be used.
    network: Network
    #: Each bus's place among the sorted names, so that the order of rows decides nothing.
    rank: Indices
    #: Lines to the nearest generator.
    distance: Vector
    weak: Mask
    essential: Vector
    flexible: Vector
    capacity: Vector
    #: The total load and the most that a table asks for at once. Tolerances are relative to it.
    size: float
    notes: tuple[str, ...]

    @classmethod
    def of(cls, case: FairPlay) -> "PowerSystem":
        network, count = Network.of(case), len(case.buses)
        rank = np.argsort(np.lexsort((case.buses.name, [len(n) for n in case.buses.name])))
        capacity = _capacity(case, network)
        distance = _distance(network, capacity > 0)
        weak = np.zeros(count, dtype=bool)
        weak[np.lexsort((rank, -distance))[: _some_of(count, case.weak_share)]] = True

        given = case.load_scale * case.buses.load
        load = np.maximum(given, 0) * np.where(weak, case.weak_multiplier, 1.0)
        share = case.essential_share
        if share is None:
            share = _ESSENTIAL_SHARE if case.requests is None else 1.0
        flexible = (1 - share) * load if case.requests is None else np.zeros(count)
        mean = size = float((share * load + flexible + np.maximum(case.buses.shunt, 0)).sum())
        if table := case.requests:
            mean += float(table.power @ table.duration) / case.horizon
            together = np.unique(table.earliest_start, return_inverse=True)[1]
            size += float(np.bincount(together, table.power).max())
        size = size or case.base_mva

        notes, ample = [], _AMPLE * size
        if np.isinf(capacity).any() and case.supply_ratio is None:
            notes.append(f"A bus with a generator that has no max_output is given {ample:g} MW.")
        capacity = np.where(np.isinf(capacity), ample, capacity)
        if case.supply_ratio is not None and capacity.any():
            capacity *= case.supply_ratio * mean / capacity.sum()
        injected = np.maximum(-given, 0) + np.maximum(-case.buses.shunt, 0)
        if injected.any():
            notes.append(f"{injected.sum():g} MW of negative load counts as curtailable supply.")
        if case.generators.min_output.any():
            notes.append("min_output is left out: in Fair Play all supply can fall to 0.")
        if case.shed_cost is not None:
            notes.append("shed_cost is left out: in Fair Play the tiers decide who is served.")
        usable = replace(network, limit=network.limit * case.loading_limit)
        powers = share * load, flexible, capacity + injected
        return cls(case, usable, rank, distance, weak, *powers, size, tuple(notes))

    @property
    def base(self) -> float:
        """One per unit, in the service potential (15) and the trigger (20)."""
        return self.case.power_base or self.size

    def loading(self, flow: Vector) -> Vector:
        """Each line's flow as a share of its whole limit, or 0 where that limit is 0."""
        limit = self.case.lines.limit
        return np.abs(flow) / np.where(limit > 0, limit, np.inf)

    def during(self, intervals: Indices) -> tuple[Vector, Vector, Vector]:
        """Supply, essential load and mean generated demand: a row for each of `intervals`."""
        supply, demand = self._factors(intervals)
        shunt = np.maximum(self.case.buses.shunt, 0)
        return supply * self.capacity, demand * self.essential + shunt, demand * self.flexible

    def _factors(self, intervals: Indices) -> tuple[Vector, Vector]:
        """A bus's own factor multiplies the one for all buses, which is the last row here."""
        periods, names = self.case.periods, self.case.buses.name
        supply, demand = np.ones((2, len(names) + 1, len(intervals)))
        for row, node in enumerate(periods.positions("node", (*names, ""), "node")):
            if periods.scenario[row] not in ("", self.case.scenario):
                continue
            span = slice(*np.searchsorted(intervals, [periods.start[row], periods.end[row]]))
            if periods.swing[row]:
                phase = 2 * np.pi * (intervals[span] - periods.start[row]) / periods.cycle[row]
                level = np.nan_to_num(periods.supply[row], nan=1.0)
                supply[node, span] = level * (1 + periods.swing[row] * np.sin(phase))
            elif not np.isnan(periods.supply[row]):
                supply[node, span] = periods.supply[row]
            if not np.isnan(periods.demand[row]):
                demand[node, span] = periods.demand[row]
        return (supply[:-1] * supply[-1]).T.copy(), (demand[:-1] * demand[-1]).T.copy()


def _some_of(count: int, share: float) -> int:
    return max(1, int(share * count + 1e-9)) if share else 0


def _capacity(case: FairPlay, network: Network) -> Vector:
    most, count = np.maximum(case.generators.max_output, 0), len(case.buses)
    if case.generator_share is None:
        return np.bincount(network.generator_bus, most, count).astype(float)
    sites = _some_of(count, case.generator_share)
    return np.where(np.arange(count) < sites, most.sum() / sites, 0.0)


def _distance(network: Network, supplied: Mask) -> Vector:
    if not supplied.any():
        return np.full(len(supplied), np.inf)
    ends = network.start[network.conducts], network.end[network.conducts]
    graph = sp.csr_array((np.ones(len(ends[0])), ends), (len(supplied),) * 2)
    sources = np.flatnonzero(supplied)
    return dijkstra(graph, directed=False, indices=sources, unweighted=True, min_only=True)


Market = PowerSystem  # its name in an earlier release
