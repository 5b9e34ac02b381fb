"""Solve one period or many: in one piece, window by window, or apart where nothing ties them."""

import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from equigrid.models.dispatch.formulation import period_of
from equigrid.models.dispatch.grid.infeasibility import explain
from equigrid.models.dispatch.parts.part import Part, Parts
from equigrid.models.dispatch.periods.horizon import FEWER
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.reporting.accounts import Money
from equigrid.models.dispatch.reporting.readings import read
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.ties.shedding import then_shedding_least
from equigrid.models.memory import require_room
from equigrid.models.model import Pyomo
from equigrid.models.parts import numbers_of
from equigrid.solvers import Certificate, Copies, Options, Solution
from equigrid.solvers.deadline import NOT_BUILT, OutOfTime, in_time
from equigrid.solvers.programs.program import Vector

# Untied periods are solved side by side up to this many variables, which saves overhead.
_TOGETHER = 3000
# So many of those solves make one piece of work, and each starts from the basis of the last.
_IN_A_PIECE = 16
# Beyond this many variables, starting from the last basis no longer makes up for the simplex.
_WARM_PAYS = 30_000
# The least bytes for a row of the results, and for a variable or constraint in a solve. The
# measured ones are about twice as many.
_A_ROW, _A_PART = 80, 350


@dataclass(frozen=True)
class Piece:
    """Some finished periods, or the reason why the next could not be."""

    status: str
    solver: str
    certificate: Certificate | None
    readings: Readings = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Run:
    """Of a case with all its parts, or `without` one."""

    def __init__(
        self, case: Basics, options: Options, without: type[Part[Any]] | None = None
    ) -> None:
        self.case, self.options, self.without = case, options, without
        self.market = Market(case)
        self.parts = Parts(self.market, without, in_a_run=True)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker compiles the period again, and gets the time that is left."""
        left = None if self.options.time_limit is None else self.options.seconds_left
        return _revived, (type(self), self.case, self.without, self.options.solver, left, _now())

    @cached_property
    def m(self) -> Pyomo:
        return period_of(self.parts)

    @property
    def is_rolling(self) -> bool:
        window = self.case.window or np.inf
        return self.parts.are_tied and window + self.case.lookahead < len(self.market.horizon)

    @property
    def is_one_piece(self) -> bool:
        return self.parts.are_tied or len(self.market.horizon) == 1

    def pieces(self) -> Iterator[Piece]:
        """In order of time. The caller stops at the first that is not optimal."""
        case, count = self.case, len(self.market.horizon)
        if self.options.time_limit is None:  # else only those that are finished in time take room
            rows = 1 + len(case.buses) + len(case.generators) + len(case.lines)
            require_room(case, count, _A_ROW * rows, "for their results", FEWER)
        if late := self._out_of_time():
            yield late
        elif self.is_rolling:
            for solution, seen in self._windows():
                yield self.piece(solution, seen, min(self.case.window or count, len(seen)))
        elif self.is_one_piece:
            yield self.piece(self._whole(range(count)), range(count), count)
        else:
            size = self._together * _IN_A_PIECE
            tasks = [range(k, min(k + size, count)) for k in range(0, count, size)]
            for pieces in self.options.spread(self.apart, tasks):
                yield from pieces

    def apart(self, periods: range) -> list[Piece]:
        if late := self._out_of_time():  # a worker builds the period anew
            return [late]
        pieces, solution = [], None
        for first in periods[:: self._together]:
            some = range(first, min(first + self._together, periods.stop))
            solution = self._warm(some, None, solution)
            pieces.append(self.piece(solution, some, len(some)))
            if not solution.ok:
                break
        return pieces

    def around(self, period: int) -> tuple[Solution, range]:
        """The solve that sets a period's prices, or an earlier one that fails, and its periods."""
        count = len(self.market.horizon)
        if not self.is_rolling:
            seen = range(count) if self.parts.are_tied else range(period, period + 1)
            return self._whole(seen), seen
        for solution, seen in self._windows():
            if not solution.ok or period < seen.start + (self.case.window or count):
                break
            self.options.progress(seen.start, period)
        return solution, seen

    def _out_of_time(self) -> Piece | None:
        """Builds and compiles the period, unless the time limit comes first."""
        try:
            if "_copies" not in vars(self):
                in_time(self.options, lambda _: self._copies)
        except OutOfTime:
            return Piece("time-limit", "", None, notes=(NOT_BUILT,))
        return None

    def _whole(self, periods: range) -> Solution:
        if len(periods) > 1:
            self._require_room(len(periods))
        return self.solve(periods, None, lambda posed: posed.solution.solved(posed.options))

    def posed(self, periods: range, start: Vector | None = None) -> Solved:
        return self.solved(self._copies.posed(periods, start), periods)

    def end_of(self, solution: Solution, period: int, start: Vector | None) -> Any:
        return self._copies.end_of(solution, period, start)

    def solve(
        self, periods: range, start: Vector | None, plainly: Callable[[Solved], Solution]
    ) -> Solution:
        posed = self.posed(periods, start)
        # A window must be reported as it is handed on to the next.
        return self.parts.solve(posed, plainly if self.is_rolling else then_shedding_least(plainly))

    def _require_room(self, together: int) -> None:
        each = _A_PART * (self._width + self.m.nconstraints())
        advice = "Solve fewer at a time with window and lookahead, or run fewer with period_count"
        require_room(self.case, together, each, "in one piece", advice)

    def _windows(self) -> Iterator[tuple[Solution, range]]:
        count = len(self.market.horizon)
        window, start, solution = self.case.window or count, None, None
        self._require_room(min(window + self.case.lookahead, count))
        for first in range(0, count, window):
            seen = range(first, min(first + window + self.case.lookahead, count))
            kept = min(window, len(seen))
            solution = self._warm(seen, start, solution)
            yield solution, seen
            start = self.end_of(solution, kept - 1, start)

    def _warm(self, periods: range, start: Vector | None, last: Solution | None) -> Solution:
        """Only HiGHS starts from a basis, which makes it the fastest for a run of like LPs."""
        is_quick = len(periods) * self._width <= _WARM_PAYS and self._copies.is_linear

        def plainly(posed: Solved) -> Solution:
            if posed.options.solver == "auto" and is_quick:
                solution = posed.solution.solved(posed.options.using("highs"), last)
                if solution.status != "not-converged":
                    return solution
            return posed.solution.solved(posed.options, last)

        return self.solve(periods, start, plainly)

    def piece(self, solution: Solution, periods: range, kept: int) -> Piece:
        status = solution.stopped or solution.status
        piece = Piece(status, solution.solver, solution.certificate, notes=solution.notes)
        solved = self.solved(solution, periods)
        if not solution.ok:
            return replace(piece, notes=(*piece.notes, *explain(self.parts, solved)))
        constants = self._copies.constants(periods)
        money = partial(Money.of, p=solution.program, constant=constants, priced=self.parts.markets)
        readings, chosen = read(self.parts, solved, money)
        if any(part.needs_the_whole for part in self.parts):
            layout: Any = solution.compiled
            best = (chosen.priced_by or chosen).x
            readings |= {"x": chosen.x[layout.column], "best": best[layout.column]}
            readings["y"] = chosen.y[layout.row]
        if kept < len(periods):
            readings = {name: values[:kept].copy() for name, values in readings.items()}
        return replace(piece, certificate=chosen.certificate, readings=readings)

    def whole(self, r: Readings) -> Solved:
        """The finished periods as one program, with the values and duals of their solves."""
        periods = range(len(r["hours"]))
        posed = self._copies.posed(periods)
        layout: Any = posed.compiled
        (x, best), y = np.zeros((2, posed.program.columns)), np.zeros(posed.program.rows)
        x[layout.column], best[layout.column], y[layout.row] = r["x"], r["best"], r["y"]
        return self.solved(replace(posed.at(x, y), priced_by=posed.at(best, y)), periods)

    def solved(self, solution: Solution, periods: range) -> Solved:
        def number(name: str) -> Vector:
            values = self.m.varying[name] if name in self.m.varying else self._fixed(name)
            return values if len(values) == 1 else values[periods.start : periods.stop]

        hours = self.market.hours[periods.start : periods.stop]
        return Solved(self.market, self.m, solution, periods, number, hours, self.options)

    def _fixed(self, name: str) -> Vector:
        known = vars(self).setdefault("_known", {})
        if name not in known:
            known[name] = numbers_of(self.m.component(name))[None]
        return known[name]

    @cached_property
    def _copies(self) -> Copies:
        m = self.m
        ties = [tie for each in self.parts.carried for tie in each.ties(m, m)]
        series = [(m.component(name), values) for name, values in m.varying.items()]
        common = [m.component(name) for name in (*m.shared, *m.summed)]
        return Copies(m, series, self.market.horizon.hours, ties, common)

    @cached_property
    def _width(self) -> int:
        return int(self.m.nvariables())

    @property
    def _together(self) -> int:
        return max(1, _TOGETHER // max(self._width, 1))


def _now() -> tuple[str, float]:
    return platform.node(), time.time()


def _revived(
    kind: type[Run],
    case: Basics,
    without: Any,
    solver: str,
    seconds: float | None,
    sent: tuple[str, float],
) -> Run:
    """A process takes seconds to start. Another machine's clock cannot tell how many."""
    machine, now = _now()
    if seconds is not None and machine == sent[0]:
        seconds = max(seconds - (now - sent[1]), 0.0)
    return kind(case, Options(solver, seconds), without)
