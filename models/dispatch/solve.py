"""Solve a dispatch and report it in market terms."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from equigrid import solvers
from equigrid.data.errors import quoted
from equigrid.data.result import Result
from equigrid.models.dispatch.formulation import build
from equigrid.models.dispatch.grid.infeasibility import added_constraints, explain
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.periods.infeasibility import explain_periods
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.periods.run import Piece, Run
from equigrid.models.dispatch.reporting.accounts import Accounts
from equigrid.models.dispatch.reporting.notes import added_cost, notes_of
from equigrid.models.dispatch.reporting.readings import Readings, Solved, read
from equigrid.models.dispatch.reporting.summary import UNITS as UNITS
from equigrid.models.dispatch.reporting.summary import UNITS_OVER_TIME, summary_of
from equigrid.models.dispatch.reporting.tables import tables_of
from equigrid.models.dispatch.ties import savings
from equigrid.models.dispatch.ties.shedding import leave_in_model
from equigrid.models.model import Interrupted, Pyomo, result_of
from equigrid.models.parts import numbers_of
from equigrid.solvers import Certificate, Options, Solution
from equigrid.solvers.programs.program import Indices, Vector
from equigrid.solvers.solution import Places


def solve(case: Dispatch, options: Options, model: Pyomo | None = None) -> Result:
    if model is None and case.over_time:
        return solve_periods(Run(case, options))
    m = build(case) if model is None else model
    return report(case, m, solvers.solve(m, options), options)


def report(
    case: Dispatch, m: Pyomo, solution: Solution, options: Options, unpaid: float = 0.0
) -> Result:
    """The tables of a solved dispatch model, or the reason why it has none.

    `unpaid` is a part of the objective that is no cost.
    """
    blocks = list(m.period.values()) if case.over_time else [m]
    market, first = Market(case, blocks[0].network), blocks[0]

    def number(name: str) -> Vector:
        return np.array([numbers_of(block.component(name)) for block in blocks])

    found = solution
    if case.over_time:
        solution = replace(solution, compiled=_Blocks(solution.compiled, blocks))
    if not solution.ok:
        load = (number("load_scale") * number("demand"))[0]
        if not case.over_time:
            why = explain(case, market.network, m, load, solution, options)
        elif solution.status != "infeasible" or not (why := added_constraints(m, options)):
            why = explain_periods(market, first, solution, range(len(blocks)), options)
        return result_of(case, solution, notes=why)
    hours = number("hours") if case.over_time else np.ones((1, 1))
    readings, shown = read(market, Solved(first, solution, number, hours, options))
    leave_in_model(found, shown)
    return _filled(result_of(case, shown), market, first, readings, shown.objective - unpaid)


@dataclass(frozen=True)
class _Blocks:
    """Finds a component of the first period in every period."""

    whole: Places
    blocks: list[Pyomo]

    def columns(self, variable: Any) -> Indices:
        return np.array([self.whole.columns(b.component(variable.local_name)) for b in self.blocks])

    def rows(self, constraint: Any) -> Indices:
        return np.array([self.whole.rows(b.component(constraint.local_name)) for b in self.blocks])


def solve_periods(run: Run) -> Result:
    """Periods that were finished are kept if a later one fails."""
    pieces, done = [], 0
    try:
        run.options.progress(0, len(run.market.horizon))
        for piece in run.pieces():
            pieces.append(piece)
            if piece.status != "optimal":
                break
            done += len(piece.readings["hours"])
            run.options.progress(done, len(run.market.horizon))
    except KeyboardInterrupt:
        raise Interrupted(_joined(run, pieces, "interrupted")) from None
    status = pieces[-1].status
    return _joined(run, pieces, "completed" if status == "optimal" and run.is_rolling else status)


def _joined(run: Run, pieces: list[Piece], status: str) -> Result:
    case, labels = run.case, run.market.horizon.labels
    finished = [piece for piece in pieces if piece.readings]
    notes = list(dict.fromkeys(note for piece in pieces for note in piece.notes))
    used = ", ".join(dict.fromkeys(piece.solver for piece in pieces)) or None
    certificates = [piece.certificate for piece in pieces if piece.certificate]
    certificate = reduce(Certificate.and_also, certificates).as_dict() if certificates else None
    result = Result(case.model, status, used, certificate=certificate, notes=tuple(notes))
    if not finished:
        return result
    readings = _stacked([piece.readings for piece in finished])
    if (count := len(readings["hours"])) < len(labels):
        last = quoted(labels[count - 1])
        notes.append(f"Shown are the {count:,} of {len(labels):,} periods up to {last}.")
    if run.is_rolling:
        notes.append(
            f"Each window of {case.window} periods saw {case.lookahead or 'no'} more, and is "
            "certified on its own. What a store holds beyond that sight counts for nothing, so "
            "the cost can be above that of one piece."
        )
    return _filled(replace(result, notes=tuple(notes)), run.market, run.m, readings, None)


def _stacked(parts: list[Readings]) -> Readings:
    """Empties the parts as it goes, which saves memory."""
    counts, whole = [len(part["hours"]) for part in parts], {}
    for name, width in {k: v.shape[1] for part in parts for k, v in part.items()}.items():
        rows = zip(parts, counts, strict=True)
        whole[name] = np.vstack([p.pop(name, np.zeros((n, width), bool)) for p, n in rows])
    return whole


def _filled(
    result: Result, market: Market, m: Pyomo, readings: Readings, objective: float | None
) -> Result:
    accounts = Accounts(market, readings)
    return replace(
        result,
        summary=summary_of(accounts, objective) | savings.summary_of(readings),
        tables=tables_of(accounts),
        notes=(*result.notes, *notes_of(accounts, m), *added_cost(accounts, objective)),
        units=UNITS_OVER_TIME if market.case.over_time else {},
    )
