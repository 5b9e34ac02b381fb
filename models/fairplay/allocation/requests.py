"""The flexible requests of a run, from a table or generated, and those that wait in the backlog."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.models.fairplay.inputs import Requests
from equigrid.solvers.programs.program import Indices, Vector

_BATCH = 50_000


@dataclass(frozen=True)
class Demand:
    """Requests in order of their earliest start. `window` is how much later they may start."""

    node: Indices
    tier: Indices
    power: Vector
    duration: Indices
    earliest: Indices
    window: Indices

    def __len__(self) -> int:
        return len(self.power)

    def __getitem__(self, chosen: Indices | slice) -> "Demand":
        return Demand(*(column[chosen] for column in vars(self).values()))

    def load(self, starts: Indices, slots: int, nodes: int) -> Vector:
        """MW by slot and node if the requests begin at `starts`. A negative start is none."""
        return self._spread(starts, slots, self.node, nodes)

    def load_by_tier(self, starts: Indices, slots: int, nodes: int, tiers: int) -> Vector:
        cells = self._spread(starts, slots, self.node * tiers + self.tier, nodes * tiers)
        return cells.reshape(slots, nodes, tiers)

    def at_once(self, nodes: int, tiers: int) -> Vector:
        """MW by node and tier if all ran at the same time."""
        cells = np.bincount(self.node * tiers + self.tier, self.power, nodes * tiers)
        return cells.reshape(nodes, tiers).astype(float, copy=False)

    def at_earliest(self, slots: int, nodes: int, keep_time: Callable[[], None]) -> Vector:
        """`load` for all the requests of a run, each at its earliest start."""
        load = np.zeros(slots * nodes)
        for part in batches(len(self)):
            keep_time()
            some = self[part]
            np.add.at(load, *some._cells(some.earliest, some.node, nodes))
        return load.reshape(slots, nodes)

    def _spread(self, starts: Indices, slots: int, group: Indices, groups: int) -> Vector:
        cells = np.bincount(*self._cells(starts, group, groups), slots * groups)
        return cells.reshape(slots, groups).astype(float, copy=False)

    def _cells(self, starts: Indices, group: Indices, groups: int) -> tuple[Indices, Vector]:
        """For each slot that a request runs in, its place in a table by group, and its power."""
        length = np.where(starts < 0, 0, self.duration)
        which = np.repeat(np.arange(len(self)), length)
        slot = np.arange(len(which)) + (starts + length - np.cumsum(length))[which]
        return slot * groups + group[which], self.power[which]


def tabled(market: PowerSystem, table: Requests) -> tuple[Demand, Indices]:
    """A table's requests, and the row of each."""
    case = market.case
    demand = Demand(
        table.positions("node", case.buses.name, "node"),
        table.positions("tier", case.tiers.name, "tier"),
        table.power,
        table.duration.astype(int),
        table.earliest_start.astype(int),
        np.nan_to_num(table.latest_start - table.earliest_start).astype(int),
    )
    ties = np.array(table.name, dtype=str), demand.window, demand.duration, demand.power
    rows = np.lexsort((*ties, demand.tier, market.rank[demand.node], demand.earliest))
    return demand[rows], rows


def generated(
    market: PowerSystem, mean_load: Vector, rng: np.random.Generator, keep_time: Callable[[], None]
) -> Demand:
    """Requests that on average draw `mean_load`, by interval and node."""
    case, by_rank = market.case, np.argsort(market.rank)
    cells, each = np.flatnonzero(mean_load[:, by_rank]), case.requests_per_node
    count, shares = len(cells) * each, np.cumsum(case.tiers.share)
    narrow: Any = np.empty((4, count), np.int32)
    node, tier, duration, earliest = narrow
    power = np.empty(count)
    for part in batches(count):
        keep_time()
        interval, place = np.divmod(cells[np.arange(part.start, part.stop) // each], len(by_rank))
        earliest[part], node[part] = interval, by_rank[place]
        # One row of numbers a request, so that a longer run begins with the same requests.
        size, length, service = rng.random((len(interval), 3)).T
        mean_power = mean_load[interval, node[part]] / (each * (1 + case.max_duration) / 2)
        tier[part] = np.searchsorted(shares, service * shares[-1], side="right")
        power[part] = mean_power * (1 + case.request_spread * (2 * size - 1))
        longest = len(mean_load) - interval
        duration[part] = np.minimum(1 + (length * case.max_duration).astype(int), longest)
    return Demand(node, tier, power, duration, earliest, np.broadcast_to(case.window, count))


def batches(count: int) -> Iterator[slice]:
    """Work on millions of requests goes a batch at a time, so that it needs little memory."""
    return (slice(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH))


class Backlog:
    """A queue of refused requests for each node and tier.

    Only the front of each queue returns in an interval, so a long shortage does not slow the run.
    One refused again goes to the back, so a request that can never fit blocks no other.
    """

    def __init__(self, demand: Demand, tiers: int, retries: int | None) -> None:
        self._demand, self._tiers = demand, tiers
        self._retries = retries or self._most_arrivals()
        self._queues: defaultdict[int, array[int]] = defaultdict(lambda: array("i"))  # 4 bytes each

    def add(self, requests: Indices) -> None:
        for group, request in zip(self._groups(requests).tolist(), requests.tolist(), strict=True):
            self._queues[group].append(request)

    def take(self) -> Indices:
        taken = array("i")
        for queue in self._queues.values():
            taken += queue[: self._retries]
            del queue[: self._retries]
        return np.sort(np.array(taken, dtype=int))

    def _groups(self, requests: Indices | slice) -> Indices:
        return self._demand.node[requests].astype(int) * self._tiers + self._demand.tier[requests]

    def _most_arrivals(self) -> int:
        """Of one node and tier in one interval."""
        earliest, most = self._demand.earliest, 1
        for part in batches(len(earliest)):
            whole = slice(part.start, np.searchsorted(earliest, earliest[part.stop - 1], "right"))
            groups = self._groups(whole)
            arrivals = earliest[whole].astype(int) * (groups.max() + 1) + groups
            most = max(most, int(np.unique(arrivals, return_counts=True)[1].max()))
        return most
