"""What a case's keys and tables come to, as the manual describes them, with no code of the model's.

Power is in MW. Arrays over time have a row for each interval.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equigrid.models.fairplay.inputs import FairPlay
from equigrid.solvers.programs.program import Indices, Mask, Vector
from equigrid.verify.fairplay.grid import Grid


class Request(NamedTuple):
    earliest: int
    rank: int
    tier: int
    power: float
    duration: int
    window: int
    name: str
    node: int


def _how_many(share: float, count: int) -> int:
    return max(math.floor(share * count + 1e-9), int(share > 0))


class Setting:
    def __init__(self, case: FairPlay) -> None:
        self.case, self.grid, names = case, Grid(case), case.buses.name
        self.nodes, self.tiers = len(names), len(case.tiers)
        self.step = (1 - 0.946) / case.regularisation if case.step_size is None else case.step_size
        self._by_name = sorted(range(self.nodes), key=lambda k: (len(names[k]), names[k]))
        self.table = self._read_table()
        ends = [r.earliest + r.window + r.duration for r in self.table]
        self.horizon = case.intervals or max(ends, default=100)

        capacity = self._generating_capacity()
        self.weak = self._farthest_from(capacity > 0)
        given, shunt = case.load_scale * case.buses.load, case.buses.shunt
        load = np.maximum(given, 0) * np.where(self.weak, case.weak_multiplier, 1)
        share = case.essential_share
        if share is None:
            share = 0.3 if case.requests is None else 1
        self._essential, self._shunt = share * load, np.maximum(shunt, 0)
        self._flexible = (1 - share) * load * (case.requests is None)

        #: The mean load of each node, shunts aside.
        self.usual, at_once = self._essential + self._flexible, {0: 0.0}
        total = float(self.usual.sum() + self._shunt.sum())
        for r in self.table:
            self.usual[r.node] += r.power * r.duration / self.horizon
            at_once[r.earliest] = at_once.get(r.earliest, 0) + r.power
        self.size = total + max(at_once.values()) or case.base_mva
        self.base = case.power_base or self.size
        self.unlimited = bool(np.isinf(capacity).any())
        capacity[np.isinf(capacity)] = 1000 * self.size
        if case.supply_ratio is not None and capacity.any():
            capacity *= case.supply_ratio * (self.usual + self._shunt).sum() / capacity.sum()
        self.injected = -np.minimum(given, 0) - np.minimum(shunt, 0)
        self._capacity = capacity + self.injected
        #: What (15) gives a node in each tier if nothing limits it.
        self.ideal = case.tiers.weight * self.base / case.regularisation

    def during(self, intervals: Sequence[int] | Indices) -> tuple[Vector, Vector, Vector]:
        """Supply, essential load, and the mean of the generated demand."""
        periods, t = self.case.periods, np.asarray(intervals)
        factors = {name: np.ones((2, len(t))) for name in ("", *self.case.buses.name)}
        for k, node in enumerate(periods.node):
            if periods.scenario[k] in ("", self.case.scenario):
                inside, supply = (periods.start[k] <= t) & (t < periods.end[k]), periods.supply[k]
                if periods.swing[k] or not math.isnan(supply):
                    wave = np.sin(math.tau * (t[inside] - periods.start[k]) / periods.cycle[k])
                    level = 1 if math.isnan(supply) else supply
                    factors[node][0, inside] = level * (1 + periods.swing[k] * wave)
                if not math.isnan(periods.demand[k]):
                    factors[node][1, inside] = periods.demand[k]
        supply, demand = np.stack([factors[n] * factors[""] for n in self.case.buses.name], axis=2)
        essential = demand * self._essential + self._shunt
        return supply * self._capacity, essential, demand * self._flexible

    @cached_property
    def run(self) -> tuple[Vector, Vector, Vector]:
        """`during` all of a run."""
        return self.during(range(self.horizon))

    @cached_property
    def requests(self) -> list[Request]:
        """Those of a run, in order of arrival."""
        case, requests = self.case, list[Request]()
        if case.requests is not None:
            return sorted(r for r in self.table if r.earliest + r.duration <= self.horizon)
        rng, count = np.random.default_rng(case.seed).spawn(2)[0], case.requests_per_node
        edges = (np.cumsum(case.tiers.share) / case.tiers.share.sum()).tolist()
        for t, loads in enumerate(self.run[2].tolist()):
            for rank, node in enumerate(self._by_name):
                mean = loads[node] / count / ((1 + case.max_duration) / 2)
                for size, length, service in rng.random((count * (mean > 0), 3)).tolist():
                    power = mean * (1 - case.request_spread + 2 * case.request_spread * size)
                    duration = min(math.ceil(length * case.max_duration), self.horizon - t)
                    tier, name = sum(edge <= service for edge in edges), str(len(requests) + 1)
                    requests.append(
                        Request(t, rank, tier, power, duration, case.window, name, node)
                    )
        return requests

    def deficit(self, demand: Vector, supply: Vector) -> Vector:
        """(1): a node's share of its island's, or what cannot reach it, if that is more."""
        grid, lacking = self.grid, demand - supply
        shared = self.shares * grid.by_island(lacking)[..., grid.island]
        return np.maximum(shared, lacking - grid.imports)

    @cached_property
    def shares(self) -> Vector:
        total = self.grid.by_island(self.usual)[self.grid.island]
        return np.divide(self.usual, total, out=np.zeros(self.nodes), where=total > 0)

    def price(self, deficit: Vector) -> Vector:
        """(2)."""
        return self.case.max_price * np.tanh(deficit / self.case.price_width)

    def _read_table(self) -> list[Request]:
        table, case = self.case.requests, self.case
        if table is None:
            return []
        place = {case.buses.name[node]: (rank, node) for rank, node in enumerate(self._by_name)}
        latest = np.fmax(table.latest_start, table.earliest_start)
        return [
            Request(
                earliest=int(table.earliest_start[k]),
                rank=place[table.node[k]][0],
                tier=case.tiers.name.index(table.tier[k]),
                power=float(table.power[k]),
                duration=int(table.duration[k]),
                window=int(latest[k] - table.earliest_start[k]),
                name=table.name[k],
                node=place[table.node[k]][1],
            )
            for k in range(len(table))
        ]

    def _generating_capacity(self) -> Vector:
        case, capacity = self.case, np.zeros(self.nodes)
        most = np.maximum(case.generators.max_output, 0)
        if case.generator_share is None:
            np.add.at(capacity, [self.grid.place[bus] for bus in case.generators.bus], most)
        else:
            sites = _how_many(case.generator_share, self.nodes)
            capacity[:sites] = most.sum() / sites
        return capacity

    def _farthest_from(self, reached: Mask) -> Mask:
        hops, neighbours = np.where(reached, 0, np.inf), self.grid.neighbours
        while (new := (neighbours @ np.isfinite(hops) > 0) & np.isinf(hops)).any():
            hops[new] = hops[np.isfinite(hops)].max() + 1
        farthest = sorted(self._by_name, key=lambda node: -hops[node])
        chosen = farthest[: _how_many(self.case.weak_share, self.nodes)]
        return np.isin(np.arange(self.nodes), chosen)
