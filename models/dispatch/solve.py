"""Solve a dispatch and report it in market terms. One hour is a run of one period."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from equigrid import solvers
from equigrid.data.errors import quoted
from equigrid.data.result import Result
from equigrid.models.dispatch.grid.infeasibility import added_constraints, explain
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.periods.blocks import InBlocks, blocks_of, money_in
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.periods.run import Piece, Run
from equigrid.models.dispatch.reporting.readings import read
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.reporting.tables import filled
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.ties.shedding import leave_in_model, then_shedding_least
from equigrid.models.model import Interrupted, Pyomo, result_of
from equigrid.models.parts import numbers_of
from equigrid.solvers import Certificate, Options, Solution
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.solution import posed


def solve(case: Basics, options: Options, model: Pyomo | None = None) -> Result:
    if model is None:
        return solve_periods(Run(case, options))
    return report(case, model, None, options)


def stated(case: Basics, m: Pyomo, found: Solution, options: Options) -> Solved:
    """A model from `build` as periods. `found` is of its program, solved or not."""
    blocks = blocks_of(m)

    def number(name: str) -> Vector:
        return np.array([numbers_of(block.component(name)) for block in blocks])

    solution = replace(found, compiled=InBlocks(found.compiled, blocks))
    market = Market(case, blocks[0].network)
    hours = np.ones((1, 1)) if blocks[0] is m else number("hours")
    return Solved(market, blocks[0], solution, range(len(blocks)), number, hours, options, False)


def report(case: Basics, m: Pyomo, found: Solution | None, options: Options) -> Result:
    """The tables of a model from `build`, or the reason why it has none. It may be solved yet."""
    parts = Parts(Market(case, blocks_of(m)[0].network))
    found = found or (posed(m) if parts.solve_it else solvers.solve(m, options))
    given = stated(case, m, found, options)

    def plainly(each: Solved) -> Solution:
        return each.solution.solved(each.options) if parts.solve_it else each.solution

    solved = replace(given, solution=(solution := parts.solve(given, then_shedding_least(plainly))))
    if not solution.ok:
        added = added_constraints(m, options) if solution.status == "infeasible" else []
        return result_of(case, solution, notes=added or explain(parts, solved))
    readings, shown = read(parts, solved, partial(money_in, m, parts=parts))
    leave_in_model(found, shown)
    result = replace(result_of(case, shown), status=shown.stopped or shown.status)
    whole = replace(solved, solution=replace(shown, program=found.program))
    return _raising(filled(result, parts, given.m, readings, lambda: whole, shown.objective))


def _raising(result: Result) -> Result:
    """Ctrl-C may have been held back, so that a search could hand over its best."""
    if result.status == "interrupted":
        raise Interrupted(result)
    return result


def solve_periods(run: Run) -> Result:
    """Periods that were finished are kept if a later one fails."""
    pieces, count = list[Piece](), len(run.market.horizon)
    # With a time limit, the whole run may be far more than fits in memory.
    kept = _Kept(count if run.options.time_limit is None else 0)
    progress = run.options.progress if count > 1 else Options.progress
    try:
        progress(0, count)
        for piece in run.pieces():
            pieces.append(replace(piece, readings={}))
            if piece.readings:
                kept.add(piece.readings)
            if piece.status != "optimal":
                break
            progress(kept.count, count)
    except KeyboardInterrupt:
        raise Interrupted(_joined(run, pieces, kept, "interrupted")) from None
    status = pieces[-1].status
    status = "completed" if status == "optimal" and run.is_rolling else status
    return _raising(_joined(run, pieces, kept, status))


class _Kept:
    """The readings of the finished periods, copied at once so that their own memory is reused."""

    def __init__(self, expected: int) -> None:
        self.count, self._room, self._arrays = 0, expected, Readings()

    def add(self, readings: Readings) -> None:
        end = self.count + len(readings["hours"])
        self._room = self._room if end <= self._room else 2 * end
        for name in {**self._arrays, **readings}:
            held, new = self._arrays.get(name), readings.get(name)
            if held is None or len(held) < end:
                like: Any = new if held is None else held
                grown = np.zeros((self._room, like.shape[1]), like.dtype)
                grown[: self.count] = 0 if held is None else held[: self.count]
                self._arrays[name] = grown  # only now, or Ctrl-C could leave zeros to be reported
            if new is not None:
                kind = np.result_type(self._arrays[name], new)
                self._arrays[name] = self._arrays[name].astype(kind, copy=False)
                self._arrays[name][self.count : end] = new
        self.count = end

    def handed_over(self) -> Readings:
        return {name: self._arrays.pop(name)[: self.count] for name in list(self._arrays)}


def _joined(run: Run, pieces: list[Piece], kept: _Kept, status: str) -> Result:
    case, labels = run.case, run.market.horizon.labels
    notes = list(dict.fromkeys(note for piece in pieces for note in piece.notes))
    used = ", ".join(dict.fromkeys(piece.solver for piece in pieces)) or None
    certificates = [piece.certificate for piece in pieces if piece.certificate]
    certificate = reduce(Certificate.and_also, certificates).as_dict() if certificates else None
    result = Result(case.model, status, used, certificate=certificate, notes=tuple(notes))
    if not (count := kept.count):
        return result
    if count < len(labels):
        last = quoted(labels[count - 1])
        notes.append(f"Shown are the {count:,} of {len(labels):,} periods up to {last}.")
    if run.is_rolling:
        notes.append(
            f"Each window of {case.window} periods saw {case.lookahead or 'no'} more, and is "
            "certified on its own. What a store holds beyond that sight counts for nothing, so "
            "the cost can be above that of one piece."
        )
    r = kept.handed_over()
    return filled(replace(result, notes=tuple(notes)), run.parts, run.m, r, partial(run.whole, r))
