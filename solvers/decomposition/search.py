"""A whole answer to a given gap: first near a mixture that bounds the cost, and then anywhere."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from equigrid.solvers.backends import Answer, Goal
from equigrid.solvers.decomposition.blocks import Blocks
from equigrid.solvers.decomposition.hull import Hull
from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.programs.program import Indices, Mask, Program, Vector
from equigrid.solvers.solving.choice import candidates, runs_of

#: A gap of this share is closed, as far as any solver's tolerances can tell.
CLOSED = 1e-6
#: With up to so many choices the gap is closed, if that takes no more nodes than this over them.
FEW, _WORK = 300, 100_000
# Later rounds free so many more choices, for each 4,000 that there are. Each round has few nodes.
_ROUNDS, _NODES = (160, 400), 50


@contextmanager
def stoppable() -> Iterator[threading.Event]:
    """Ctrl-C sets the event, so that a search can hand over its best. A second one raises."""
    asked, usual = threading.Event(), signal.default_int_handler
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not usual:
        yield asked
        return
    signal.signal(signal.SIGINT, lambda *call: usual(*call) if asked.is_set() else asked.set())
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, usual)


@dataclass
class Search:
    """`choices` are the binary columns that settle all the others. The gap is a share of `size`,
    which takes an objective and its point."""

    b: Blocks
    #: The blocks' program, perhaps with further rows that follow from its own.
    p: Program
    choices: Indices
    gap: float
    size: Callable[[float, Vector], float]
    options: Options
    stop: threading.Event
    #: The best point so far and its cost, the least that any can cost, and the last solver's word.
    x: Vector | None = None
    cost: float = np.inf
    bound: float = -np.inf
    solver: str = ""
    verdict: str = ""

    def goes_on(self) -> bool:
        return self.options.seconds_left > 0 and not self.stop.is_set()

    @property
    def is_done(self) -> bool:
        if self.x is None:
            return self.verdict in ("infeasible", "unbounded")
        return self.cost - self.bound <= max(self.gap, CLOSED) * self.size(self.cost, self.x)

    def run(self, guide: Hull) -> None:
        self.bound, self._unit = guide.bound, self.size(guide.bound, guide.x) or 1.0
        if len(self.choices) <= FEW:
            self._everywhere(0.0, _WORK // max(len(self.choices), 1))
        for free in self._neighbourhoods(guide) if len(self.choices) > FEW else ():
            p, held, before = self.p, self.choices[~free], self.cost
            lower, upper = p.lower.copy(), p.upper.copy()
            lower[held] = upper[held] = guide.x[held].round()
            near = replace(p, lower=lower, upper=upper)
            self._ask(near, max(self.gap / 4, 1e-4), self.gap, _NODES)
            # Then it is the bound that lacks most, which only the whole search can raise.
            is_stuck = before < np.inf and self.cost - self.bound < 2 * self.gap * self._unit
            if self.is_done or is_stuck or not self.goes_on():
                break
        # The gap is asked for as an amount, and a better point may have a smaller size.
        for share in (1, 0.9, 0.1):
            if not self.is_done and self.goes_on():
                self._everywhere(share * self.gap)

    def _everywhere(self, gap: float, nodes: int | None = None) -> None:
        answer = self._ask(self.p, gap, gap, nodes)
        self.bound, self.verdict = max(self.bound, answer.bound), answer.status

    def _neighbourhoods(self, guide: Hull) -> Iterator[Mask]:
        """The choices that are mixed, and then also those that cost least to change."""
        x = guide.x[self.choices]
        yield (mixed := np.abs(x - x.round()) > 1e-6)
        if self.b.quick is None:
            return
        regrets = self.b.quick.regrets(self.b.reduced(guide.y))[:, self.choices]
        regrets = np.where(x > 0.5, regrets[0], regrets[1])
        # Where prices are 0, hundreds of choices cost nothing to change and help nothing.
        is_tied = regrets < CLOSED * self._unit / 10
        order = np.argsort(np.where(mixed | is_tied, np.inf, regrets), kind="stable")
        for more in _ROUNDS:
            free = mixed | (is_tied & (more > _ROUNDS[0]))
            free[order[: more * max(len(x) // 4000, 1)]] = True
            yield free

    def _ask(self, p: Program, gap: float, enough: float, nodes: int | None) -> Answer:
        """Until the solver's own bound is within `gap`, or the one known here within `enough`."""
        size = self._unit if self.x is None else self.size(self.cost, self.x) or self._unit
        target = self.bound + enough * self._unit * (1 + 0.999 * enough * (self.bound > 0))
        # Solvers' tolerances are absolute, and suit costs in everyday money.
        factor = 2.0 ** round(math.log2(1e6 / self._unit))
        p = replace(p, cost=p.cost * factor, hessian=p.hessian * factor)
        goal = Goal(
            factor * size * max(gap, CLOSED / 100), factor * target, nodes, self.x, self.stop
        )
        names = candidates(p, self.options.solver)
        for self.solver in names:
            try:
                answer = runs_of(self.solver)[0](p, self.options.seconds_left, goal)
            except SolverError:
                if self.solver == names[-1]:
                    raise
            else:
                break
        if answer.x is not None and (cost := p.objective(answer.x) / factor) < self.cost:
            self.x, self.cost = answer.x, cost
        return replace(answer, bound=answer.bound / factor)
