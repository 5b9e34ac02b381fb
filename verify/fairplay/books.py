"""A run's books, kept a second time from the inputs and the start that each request was given."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.fairplay.simulate import simulate
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.claim import answered
from equigrid.verify.fairplay.reference import Conditions
from equigrid.verify.fairplay.setting import Request, Setting


class Books:
    """Runs the case. Arrays have a row for each interval, and energy is in MW times intervals."""

    def __init__(self, case: FairPlay, options: Options) -> None:
        self.case, self.setting = case, Setting(case)
        recorded = case.replace(record_decisions=True, record_every=1, compare=False)
        self.result = answered(simulate(recorded, options))
        s = self.setting
        self.supply, self.essential, _ = s.run
        shape = s.horizon, s.nodes, s.tiers
        # What the run decided. `decisions` checks these, and all else follows from them.
        self.served, self.generation = (
            self.read("history", name, shape[:2]) for name in ("essential", "generation")
        )
        self.allocation, self.fixed_point = (
            self.read("operator", name, shape) for name in ("allocation", "fixed_point")
        )
        self.flow = self.read("flows", "flow", (s.horizon, s.grid.lines))
        draws = self.result.tables["draws"].dropna(subset="start")
        keys = zip(draws["interval"], draws["request"], strict=True)
        self._starts = dict(zip(keys, draws["start"].astype(int), strict=True))

        #: Each interval's requests in the lottery's order, with their starts.
        self.drawn: list[list[tuple[Request, int | None]]] = []
        self.desired, self.delivered, self.late, self.wanted, self.running = np.zeros((5, *shape))
        #: The memory before each interval, and after the last.
        self.memory = np.full((s.horizon + 1, s.nodes), float(case.memory == "deficit"))
        self.shortage, self.ratio = np.zeros((2, s.horizon, s.nodes))
        self._keep()

    def read(self, table: str, column: str, shape: tuple[int, ...]) -> Vector:
        return self.result.tables[table][column].to_numpy().reshape(shape)

    def conditions(self, t: int) -> Conditions:
        return Conditions(self.supply[t], self.served[t], self.wanted[t])

    @cached_property
    def moves(self) -> tuple[Vector, Mask]:
        """(20): how far the state is from that of the last trigger, and whether it fires."""
        powers = np.c_[self.supply, self.served, self.wanted.reshape(len(self.wanted), -1)]
        states = np.c_[powers / self.setting.base, self.memory[:-1]]
        moves, last = np.full(len(states), np.inf), 0
        for t in range(1, len(states)):
            moves[t] = np.linalg.norm(states[t] - states[last])
            last = t if moves[t] >= self.case.trigger_threshold else last
        return moves, moves >= self.case.trigger_threshold

    @cached_property
    def released(self) -> Vector:
        """By island: the operator's total, if at the last trigger supply or lines rationed."""
        s, by_island = self.setting, self.setting.grid.by_island
        unmet = by_island((np.minimum(self.wanted, s.ideal) - self.fixed_point).sum(axis=2))
        total, rounding = by_island(self.served + self.allocation.sum(axis=2)), 1e-9 * s.size
        caps = np.where(self.case.operator_caps & (unmet > rounding), total + rounding, np.inf)
        last_trigger = np.maximum.accumulate(np.arange(s.horizon) * self.moves[1])
        return np.minimum(caps[last_trigger], by_island(self.supply))

    def _keep(self) -> None:
        case, s = self.case, self.setting
        arrivals: defaultdict[int, list[int]] = defaultdict(list)
        for number, r in enumerate(s.requests):
            arrivals[r.earliest].append(number)
            self.desired[r.earliest, r.node, r.tier] += r.power * r.duration
        together = Counter((r.earliest, r.node, r.tier) for r in s.requests)
        retries = case.retries or max(together.values(), default=1)
        backlog: defaultdict[tuple[int, int], deque[int]] = defaultdict(deque)
        rng, totals = np.random.default_rng(case.seed).spawn(2)[1], np.zeros((2, s.nodes))
        for t in range(s.horizon):
            back = [q.popleft() for q in backlog.values() for _ in range(min(len(q), retries))]
            queue = [n for n in sorted(back) if t + s.requests[n].duration <= s.horizon]
            self.wanted[t] = self.running[t]
            self.drawn.append([])
            for number in self._lottery(queue + arrivals[t], self.memory[t], rng):
                r = s.requests[number]
                start = self._starts.get((t, r.name))
                self.drawn[t].append((r, start))
                self._enter(t, r, start)
                if start is None and case.backlog:
                    backlog[r.node, r.tier].append(number)
            now = np.array([self.desired[t].sum(axis=1), self.delivered[t].sum(axis=1)])
            totals += now
            self._remember(t, now, totals)

    def _lottery(self, queue: list[int], memory: Vector, rng: np.random.Generator) -> Iterable[int]:
        """(5) to (7) as the races that the manual describes, so that the seed gives the order."""
        case, requests = self.case, self.setting.requests
        clocks, waits = rng.exponential(size=(2, len(queue)))
        log_scores = case.fairness_exponent * np.log(case.fairness_baseline + memory)
        rings = np.log(clocks) - log_scores[[requests[n].node for n in queue]]
        ranked = sorted(zip([requests[n].tier for n in queue], rings.tolist(), queue, strict=True))
        turns, waited = list[tuple[float, int, int]](), [0.0] * len(case.tiers)
        for (tier, _, number), wait in zip(ranked, waits.tolist(), strict=True):
            waited[tier] += wait
            weight = case.tiers.weight[tier]
            turns.append((waited[tier] / weight if weight else np.inf, len(turns), number))
        return (number for _, _, number in sorted(turns))

    def _enter(self, t: int, r: Request, start: int | None) -> None:
        self.wanted[t, r.node, r.tier] += r.power
        if start is not None:
            self.running[start : start + r.duration, r.node, r.tier] += r.power
            self.delivered[t, r.node, r.tier] += r.power * r.duration
            self.late[t, r.node, r.tier] += r.power * r.duration * (start > r.earliest + r.window)

    def _remember(self, t: int, now: Vector, totals: Vector) -> None:
        """(3), (4) and (10), from the energy desired and delivered now and so far."""
        with np.errstate(invalid="ignore", divide="ignore"):
            self.shortage[t] = np.where(now[0] > 0, np.maximum(1 - now[1] / now[0], 0), 0)
            self.ratio[t] = np.minimum(totals[1] / totals[0], 1)
        beta = self.case.memory_step if self.case.memory == "forgetting" else 1 / (t + 1)
        self.memory[t + 1] = self.memory[t] + beta * (self.shortage[t] - self.memory[t])
        if self.case.memory == "deficit":
            self.memory[t + 1] = 1 - np.nan_to_num(self.ratio[t])
