"""The lines that may be lost, those that are watched, and the flows after each outage."""

from functools import cached_property
from typing import Any

import numpy as np

from equigrid.models.dispatch.grid.shifts import Shifts, bridges
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.memory import memory
from equigrid.solvers.programs.program import Indices, Mask, Vector

#: A flow within this share of its limit is at it.
AT_LIMIT = 1e-9


class Pairs:
    """A pair is the place of a line in `watched` and that of an outage in `lost`."""

    def __init__(self, market: Market) -> None:
        case: Any = market.case
        self.market, network, named = market, market.network, case.contingencies
        asked = np.isin(np.array(case.lines.name), named) | (named == ("all",))
        self.splitting = asked & bridges(network)
        self.lost = np.flatnonzero(asked & network.conducts & ~self.splitting)
        emergency = case.lines.emergency_limit
        self.all_limits = np.where(np.isnan(emergency), market.limit, emergency)
        self.watched = np.flatnonzero(network.conducts & (self.all_limits < np.inf).any(axis=0))
        self.limits = self.all_limits[:, self.watched]
        #: Those that bound in an earlier solve, each as one number.
        self.kept: Indices = np.zeros(0, int)
        if 10 * len(self.lost) * len(self.watched) > memory():
            raise case.error(
                f"{len(self.lost):,} contingencies for {len(self.watched):,} lines with a limit "
                "are more than fit in memory. Name fewer"
            )

    @cached_property
    def shares(self) -> Vector:
        return Shifts(self.market.network).after_losing(self.lost, self.watched)

    @cached_property
    def matters(self) -> Mask:
        """A line that an outage leaves alone needs a row only if its emergency limit is tighter."""
        is_other = self.watched[:, None] != self.lost
        alone = is_other & (self.shares == 0)
        is_tighter = np.any(self.limits < self.market.limit[:, self.watched], axis=0)
        matters, rows = is_other & ~alone, np.flatnonzero(is_tighter & alone.any(axis=1))
        matters[rows, alone[rows].argmax(axis=1) if len(rows) else rows] = True
        return matters

    @cached_property
    def _reach(self) -> Vector:
        return np.maximum(self.shares.max(axis=1, initial=0), -self.shares.min(axis=1, initial=0))

    def overloads(self, flow: Vector, period: int) -> tuple[Indices, Indices, Vector]:
        """The pairs that are at their limit or beyond, and by what share of it."""
        own, lost = flow[self.watched], flow[self.lost]
        limit = self.limits[period % len(self.limits)]
        size = np.maximum(
            np.where(limit < np.inf, limit, 1.0), 1e-3 * np.abs(flow).max(initial=1e-9)
        )
        edge = limit - AT_LIMIT * size
        near = np.flatnonzero(np.abs(own) + self._reach * np.abs(lost).max(initial=0) >= edge)
        found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for some in np.array_split(near, 1 + len(near) * len(lost) // 200_000):
            after = np.abs(self.shares[some] * lost + own[some, None])
            row, outage = np.nonzero((after >= edge[some, None]) & self.matters[some])
            line = some[row]
            found.append((line, outage, (after[row, outage] - limit[line]) / size[line]))
        line, outage, excess = map(np.concatenate, zip(*found, strict=True))
        return line, outage, excess

    def worst_overload(self, flows: Vector) -> float:
        return max(float(self.overloads(f, t)[2].max(initial=0.0)) for t, f in enumerate(flows))
