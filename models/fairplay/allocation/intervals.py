"""Algorithm 1, one interval at a time, under the event trigger (20)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from equigrid.models.fairplay.allocation import lottery
from equigrid.models.fairplay.allocation.requests import Backlog, Demand, batches, generated, tabled
from equigrid.models.fairplay.allocation.scarcity import Scarcity
from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.models.fairplay.grid.operator import Operator, State
from equigrid.models.fairplay.grid.polytope import TOLERANCE, keep_time
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Indices, Mask, Vector

#: Intervals times buses, or generated requests.
MOST_CELLS = 20_000_000
MOST_BYTES = 2_500_000_000


def bytes_needed(case: FairPlay) -> int:
    """By the arrays of a run and of its report, and with `compare` by those of its twin too."""
    cells, runs = case.horizon * len(case.buses), 1 + case.compare
    requests = cells * case.requests_per_node if case.requests is None else len(case.requests)
    history = cells // case.record_every if case.record_every else 0
    each_run = 8 * (10 + len(case.tiers)) * cells + 12 * requests + 200 * history
    return runs * each_run + 32 * cells + 24 * requests + 32 * _slots_at_once(case)


def _slots_at_once(case: FairPlay) -> int:
    """A batch of requests is spread over the intervals in which each would run."""
    if (table := case.requests) is None:
        return 0
    within = table.duration[table.earliest_start + table.duration <= case.horizon]
    return int(np.sort(within)[::-1][next(batches(len(within)), slice(0))].sum())


@dataclass(frozen=True)
class Decisions:
    """What a run decided in one interval, for a case with `record_decisions`."""

    #: The requests in the order of the lottery, and the interval in which each starts, or NaN.
    drawn: Indices
    starts: Vector
    #: The operator's, in MW by node and tier.
    demand: Vector
    allocation: Vector
    fixed_point: Vector
    flow: Vector


class Run:
    """The arrays have a row an interval, and rows before `done` are final. Power is in MW."""

    def __init__(self, case: FairPlay, options: Options, twin: "Run | None" = None) -> None:
        """A `twin` differs only in its lottery, so that its requests can be shared."""
        intervals, nodes, tiers = case.horizon, len(case.buses), len(case.tiers)
        each, needed = case.requests_per_node if case.requests is None else 1, bytes_needed(case)
        if intervals * nodes * each > MOST_CELLS or needed > MOST_BYTES:
            raise case.error(
                f"{intervals:,} intervals on {nodes:,} buses are too many for one run. Intervals "
                f"times buses times requests_per_node may be at most {MOST_CELLS:,}, and the "
                f"memory, here {needed / 1e9:.1f} GB, at most {MOST_BYTES / 1e9:g} GB"
            )
        self.case, self.options, self.done = case, options, 0
        self.market = market = PowerSystem.of(case)
        self.operator = Operator(market, options)
        self.polytope = self.operator.polytope
        self.scarcity = Scarcity(market, self.polytope.islands)
        self.supply, self.essential, flexible = market.during(np.arange(intervals))

        # Separate streams, so that Fair Play on and off see the same requests.
        arrivals, self._rng = np.random.default_rng(case.seed).spawn(2)
        in_time = partial(keep_time, options)
        if case.requests is None:
            self.requests: Demand = (
                twin.requests if twin else generated(market, flexible, arrivals, in_time)
            )
        else:
            table, rows = tabled(market, case.requests)
            within = np.flatnonzero(table.earliest + table.duration <= intervals)
            self.requests, self.table_rows = table[within], rows[within]
        self._first = np.searchsorted(
            self.requests.earliest, np.arange(intervals + 1, dtype=np.int32)
        )
        self._backlog = Backlog(self.requests, tiers, case.retries) if case.backlog else None
        #: For each request, the interval in which it was booked and the one in which it starts.
        self.booked_in, self.start = np.full((2, len(self.requests)), -1, dtype=np.int32)

        #: Essential load, bookings, and every request that is still to come at its earliest start.
        self.demand = self.essential + self.requests.at_earliest(intervals, nodes, in_time)
        self.essential_served, self.flexible, self.generation = np.zeros((3, intervals, nodes))
        self.deficit, self.shortage, self.memory, self.ratio = np.zeros((4, intervals, nodes))
        self.requested, self.unserved, self.loading, self.residual = np.zeros((4, intervals))
        self.tracking_error, self.allocation_norm, self.released = np.zeros((3, intervals))
        self.triggered, self.congested = np.zeros((2, intervals), dtype=bool)
        self.peak_flow = np.zeros(len(case.lines))
        self._booked = np.zeros((intervals, nodes, tiers))
        self.refusals = 0
        self.decisions: list[Decisions] = []

        self.allocation = np.zeros((nodes, tiers))
        self._released = np.full(len(self.polytope.islands), np.inf)
        self._triggered_at: Vector | None = None
        self._desired, self._delivered = np.zeros((2, nodes))
        self._essential_until = 0

    def step(self) -> None:
        t, case, nodes = self.done, self.case, len(self.case.buses)
        self.polytope.forget()
        memory = self.memory[t - 1] if t else np.full(nodes, float(case.memory == "deficit"))
        ids, queue, new = self._queue(t)
        slots = slice(t, t + int((queue.window + queue.duration).max(initial=1)))
        self._serve_essential(slots.stop)
        firm = self.essential_served[slots] + self.flexible[slots]
        wanted = self._booked[t] + queue.at_once(nodes, len(case.tiers))
        best = self._operate(t, State(self.supply[t], self.essential_served[t], wanted), memory)

        self.demand[slots] += queue.load(np.where(new, -1, 0), len(firm), nodes)
        self.requested[t] = self.demand[t].sum()
        self.deficit[t] = self.scarcity.deficit(self.demand[t], self.supply[t])
        order = lottery.draw_order(case, queue.tier, memory[queue.node], self._rng)
        ids, queue, new = ids[order], queue[order], new[order]
        starts, booked, waiting = self._book(queue, firm, slots)
        self.flexible[slots] += booked
        self._booked[slots] += queue.load_by_tier(starts, *self._booked[slots].shape)
        self.demand[slots] += booked - waiting
        served = starts >= 0
        self.booked_in[ids[served]], self.start[ids[served]] = t, t + starts[served]
        self.refusals += int(np.count_nonzero(~served))
        if self._backlog is not None:
            self._backlog.add(ids[~served])

        energy = queue.power * queue.duration
        desired, delivered = (
            np.bincount(queue.node, energy * k, nodes).astype(float) for k in (new, served)
        )
        self._account(t, memory, desired, delivered)
        flow = self._deliver(t)
        self.congested[t] = self.polytope.congested
        if case.record_decisions:
            begins = np.where(served, t + starts, np.nan)
            self.decisions.append(Decisions(ids, begins, wanted, self.allocation, best, flow))
        self.done = t + 1

    def _queue(self, t: int) -> tuple[Indices, Demand, Mask]:
        """The requests to decide, with windows that end within the run, and which are new."""
        ids, left = np.arange(self._first[t], self._first[t + 1]), len(self.supply) - t
        if self._backlog is not None:
            again = self._backlog.take()
            ids = np.concatenate([again[self.requests.duration[again] <= left], ids])
        queue = self.requests[ids]
        window = np.minimum(queue.window, left - queue.duration)
        return ids, replace(queue, window=window), queue.earliest == t

    def _serve_essential(self, until: int) -> None:
        """Line 3, in every slot before anything is booked there."""
        for t in range(self._essential_until, until):
            same = t and all(np.array_equal(x[t], x[t - 1]) for x in (self.essential, self.supply))
            self.essential_served[t] = (
                self.essential_served[t - 1]
                if same
                else self.operator.serve_essential(self.essential[t], self.supply[t])
            )
            self._essential_until = t + 1

    def _operate(self, t: int, state: State, memory: Vector) -> Vector:
        """K steps of (14) if the state has moved by delta (20). Returns the fixed point."""
        case, base = self.case, self.market.base
        powers = np.concatenate([state.supply, state.essential, state.demand.ravel()])
        point = np.concatenate([powers / base, memory])
        last, best = self._triggered_at, self.operator.fixed_point(state)
        if last is None or np.linalg.norm(point - last) >= case.trigger_threshold:
            self.triggered[t], self._triggered_at = True, point
            self.allocation = self.operator.iterate(self.allocation, state, case.iterations)[-1]
            islands, rounding = self.polytope.islands, TOLERANCE * self.market.size
            # Only supply and lines may ration, not the curvature of (15).
            unmet = islands @ (np.minimum(state.demand, self.operator.ideal) - best).sum(axis=1)
            total = islands @ (state.essential + self.allocation.sum(axis=1)) + rounding
            self._released = np.where((unmet > rounding) & case.operator_caps, total, np.inf)
        self.released[t] = np.minimum(self._released, self.polytope.islands @ state.supply).sum()
        self.tracking_error[t] = np.linalg.norm(self.allocation - best) / base
        self.allocation_norm[t] = np.linalg.norm(self.allocation) / base
        return best

    def _book(self, queue: Demand, firm: Vector, slots: slice) -> tuple[Indices, Vector, Vector]:
        """Lines 6 to 16: the starts, their load, and the load had all started at once."""
        polytope, supply, count = self.polytope, self.supply[slots], len(self.polytope.islands)
        waiting = queue.load(np.zeros(len(queue), dtype=int), *firm.shape)
        most = np.bincount(queue.node, queue.power, firm.shape[1])
        parts = self.scarcity.parts(self.demand[slots], supply)
        while True:
            keep_time(self.options)
            slack = polytope.slack(firm, supply) + 1e-12 * self.market.size
            room, slack, rows = slack[:, :count], slack[:, count:], polytope.rows[count:]
            room[0] = np.minimum(room[0], self._released - polytope.islands @ firm[0])
            live = np.maximum(rows, 0) @ most > slack.min(axis=0)
            outlook = lottery.Outlook(room, slack[:, live], rows[live].T.copy(), *parts)
            starts = lottery.schedule(queue, outlook, self.scarcity)
            booked = queue.load(starts, *firm.shape)
            changed = booked.any(axis=1)
            if not changed.any() or polytope.admits((firm + booked)[changed], supply[changed]):
                return starts, booked, waiting

    def _account(self, t: int, memory: Vector, desired: Vector, delivered: Vector) -> None:
        """Line 17. As in line 12, energy counts as delivered when it is booked."""
        self._desired += desired
        self._delivered += delivered
        self.unserved[t] = max(0.0, (self._desired - self._delivered).sum())
        asked = self._desired > 0
        ratio = np.minimum(self._delivered / np.where(asked, self._desired, 1.0), 1.0)
        self.ratio[t] = np.where(asked, ratio, np.nan)
        self.shortage[t] = np.maximum(desired - delivered, 0) / np.where(desired > 0, desired, 1.0)
        self.memory[t] = lottery.remember(self.case, t, memory, self.shortage[t], ratio)

    def _deliver(self, t: int) -> Vector:
        load = self.essential_served[t] + self.flexible[t]
        flows = self.polytope.power_flow(load, self.supply[t])
        self.generation[t], self.residual[t] = flows.generation, flows.residual
        self.loading[t] = self.market.loading(flows.flow).max(initial=0.0)
        self.peak_flow = np.maximum(self.peak_flow, np.abs(flows.flow))
        return flows.flow
