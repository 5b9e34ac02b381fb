"""Of up to millions of pairs only a few bind. So solve, add those that are violated, and repeat."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from equigrid.data.errors import some
from equigrid.models.dispatch.parts.contingencies.pairs import AT_LIMIT, Pairs
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.solvers import Solution
from equigrid.solvers.backends.highs import loaded
from equigrid.solvers.decomposition.blocks import relaxed
from equigrid.solvers.outcome import OUT_OF_TIME, Outcome
from equigrid.solvers.programs.program import Indices, Sparse, Vector
from equigrid.solvers.solution import Places
from equigrid.solvers.solving.attempts import confirmed

# Outages are tried one by one for up to so many variables in all.
_EFFORT = 300_000


@dataclass(frozen=True)
class Extended:
    """A program's places, with rows after its own for the pairs in `held`.

    Each of those is one number, for its period, its line and its outage.
    """

    own: Any
    component: Any
    first_row: int
    shape: tuple[int, int, int]
    held: Indices

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self)["own"], name)

    def rows(self, constraint: Any) -> Indices:
        if constraint is not self.component:
            return self.own.rows(constraint)
        return self.by_period(self.first_row + np.arange(len(self.held)))

    def by_period(self, values: Indices) -> Indices:
        """Padded with -1."""
        period = self.held // (self.shape[1] * self.shape[2])
        order = np.argsort(period, kind="stable")
        rank = np.arange(len(order)) - np.searchsorted(period[order], period[order])
        table = np.full((self.shape[0], rank.max(initial=-1) + 1), -1)
        table[period[order], rank] = values[order]
        return table


def pairs_in(solution: Solution) -> tuple[Indices, Indices]:
    """The line and the outage of each row of `secure`."""
    places: Any = solution.compiled
    _, line, lost = np.unravel_index(places.held, places.shape)
    return places.by_period(line), places.by_period(lost)


class _Rows:
    def __init__(self, pairs: Pairs, s: Solved) -> None:
        self.pairs, self.s, self.flow = pairs, s, s.columns("flow")
        self.shape = len(s.periods), max(len(pairs.watched), 1), max(len(pairs.lost), 1)

    def of(self, held: Indices, width: int) -> tuple[Sparse, Vector]:
        pairs, (t, line, lost) = self.pairs, np.unravel_index(held, self.shape)
        columns = np.c_[self.flow[t, pairs.watched[line]], self.flow[t, pairs.lost[lost]]]
        entries = np.c_[np.ones(len(held)), pairs.shares[line, lost]].ravel()
        rows = sp.csr_array(
            (entries, columns.ravel(), 2 * np.arange(len(held) + 1)), (len(held), width)
        )
        rows.eliminate_zeros()
        rows.sort_indices()
        return rows, pairs.limits[(self.s.periods.start + t) % len(pairs.limits), line]

    def added(self, solution: Solution, held: Indices) -> Solution:
        """Its program with these pairs too, unsolved."""
        p, places = solution.program, solution.compiled
        if not isinstance(places, Extended):
            places = Extended(places, self.s.m.secure, p.rows, self.shape, held[:0])
        rows, limit = self.of(held, p.columns)
        program = replace(
            p,
            matrix=sp.vstack([p.matrix, rows], format="csr"),
            row_lower=np.r_[p.row_lower, -limit],
            row_upper=np.r_[p.row_upper, limit],
        )
        places = replace(places, held=np.r_[places.held, held])
        return replace(solution, compiled=places, program=program)

    def lacking(self, x: Vector, held: Indices) -> tuple[Indices, Indices]:
        """Of the pairs not yet held: each line's worst that is violated, and all that just bind."""
        violated, binding = [held[:0]], [held[:0]]
        for t, flow in enumerate(x[self.flow]):
            line, lost, excess = self.pairs.overloads(flow, self.s.periods.start + t)
            number = np.ravel_multi_index((0 * line + t, line, lost), self.shape)
            is_new = ~np.isin(number, held)
            binding.append(number[is_new & (excess <= AT_LIMIT)])
            order = np.flatnonzero(is_new & (excess > AT_LIMIT))
            order = order[np.argsort(-excess[order], kind="stable")]
            violated.append(number[order[np.unique(line[order], return_index=True)[1]]])
        return np.concatenate(violated), np.concatenate(binding)


def secured(pairs: Pairs, posed: Solved, then: Callable[[Solved], Solution]) -> Solution:
    rows, problem = _Rows(pairs, posed), posed.solution
    each = rows.shape[1] * rows.shape[2]
    if not isinstance(problem.compiled, Extended):
        problem = rows.added(
            problem, (np.arange(rows.shape[0])[:, None] * each + pairs.kept).ravel()
        )
        if not problem.program.hessian.nnz and posed.options.solver in ("auto", "highs"):
            problem = _scouted(rows, problem)
    while True:
        if not (found := then(replace(posed, solution=problem))).ok:
            return found
        held, prices = _held(found), found.priced_by
        violated, binding = rows.lacking(found.x, held)
        if prices:  # whose program a row cannot be added to afterwards
            theirs = rows.lacking(prices.x, held)
            violated = np.unique(np.r_[violated, theirs[0], theirs[1][: prices.has_ranges * each]])
        if not len(violated):
            break
        if found.stopped == "interrupted":
            raise KeyboardInterrupt
        if found.stopped or posed.options.seconds_left <= 0:
            return replace(
                problem, outcome=Outcome.unscaled("time-limit", found.solver, OUT_OF_TIME)
            )
        problem = replace(
            rows.added(problem, violated), outcome=Outcome.unscaled("not-converged", "")
        )
    pairs.kept = np.union1d(pairs.kept, held[found.y[found.program.rows - len(held) :] != 0] % each)
    if prices or not len(binding):
        return found
    # A pair that just binds can widen the range of a price, so the program must know it.
    found, y = rows.added(found, binding), np.r_[found.y, np.zeros(len(binding))]
    return replace(found, outcome=confirmed(found.program, found.x, y, found.solver, found.notes))


def _held(solution: Solution) -> Indices:
    places: Places = solution.compiled
    assert isinstance(places, Extended)
    return places.held


def _scouted(rows: _Rows, problem: Solution) -> Solution:
    """The rounds on one uncertified simplex, which goes on from its basis. That is handed on."""
    p, held, options = relaxed(problem.program), _held(problem), rows.s.options
    highs, first = loaded(p, options.seconds_left), len(held)
    while True:
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            return rows.added(problem, held[first:])
        violated, binding = rows.lacking(np.array(highs.getSolution().col_value), held)
        new = violated if len(violated) else binding
        matrix, limit = rows.of(new, p.columns)
        highs.addRows(
            len(new), -limit, limit, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        held = np.r_[held, new]
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex needs no start-up
        if not len(violated):
            break
    outcome = replace(problem.outcome, solver="highs", warm=highs.getBasis())
    problem = rows.added(problem, held[first:])
    return problem if problem.program.integer.any() else replace(problem, outcome=outcome)


def fatal_outages(pairs: Pairs, failed: Solved) -> list[str]:
    """Those that cannot be survived even alone, or else some that cannot be together."""
    nearest, misses = failed.nearest("secure") if failed.rows("secure").size else (None, [])
    if nearest is None or not misses or not misses[0].any():
        return []
    rows, names = _Rows(pairs, failed), failed.market.case.lines.name
    # Only at a point that overloads as little as it can in all pairs are the suspects few.
    while isinstance(failed.solution.compiled, Extended):
        if not len(violated := rows.lacking(nearest.x, _held(failed.solution))[0]):
            break
        wider = replace(failed, solution=rows.added(failed.solution, violated))
        if not (nearer := wider.nearest("secure")[0]).ok:
            break
        failed, nearest = wider, nearer
    p = failed.solution.program
    overload = np.zeros(len(pairs.lost))
    for t, flow in enumerate(nearest.values(failed.m.flow)):
        _, lost, excess = pairs.overloads(flow, failed.periods.start + t)
        np.maximum.at(overload, lost, excess)
    suspects = np.argsort(-overload, kind="stable")[: np.sum(overload > 1e-6)]
    tried, base = suspects[: max(_EFFORT // p.columns, 1)], np.ones(p.rows + 1, dtype=bool)
    base[failed.rows("secure")] = False
    without = failed.within(base[:-1])
    fatal = [(k, why) for k in tried if (why := _least_overload(rows, without, k))]
    if not fatal:
        together = some([names[k] for k in pairs.lost[suspects]])
        return [f"No dispatch is secure against the loss of each of the lines {together} at once."]
    notes = [
        f"No dispatch survives the loss of line {names[pairs.lost[k]]}. {why}" for k, why in fatal
    ]
    if others := [names[pairs.lost[k]] for k, _ in fatal[3:]]:
        notes[3:] = [f"Nor does any survive that of line {some(others, 30)}."]
    if len(tried) < len(suspects):
        notes.append(
            f"{len(suspects) - len(tried):,} more outages may be as bad, and were not tried."
        )
    return notes + ["Set shed_cost to let load be shed."] * (failed.market.case.shed_cost is None)


def _least_overload(rows: _Rows, failed: Solved, outage: int) -> str:
    line = np.flatnonzero(rows.pairs.matters[:, outage])
    t, line = (each.ravel() for each in np.meshgrid(np.arange(rows.shape[0]), line, indexing="ij"))
    places: Any = failed.solution.compiled
    bare = replace(failed.solution, compiled=getattr(places, "own", places))
    alone = rows.added(bare, np.ravel_multi_index((t, line, 0 * t + outage), rows.shape))
    misses = replace(failed, solution=alone).nearest("secure")[1]
    if not misses or not misses[0].any():
        return ""
    over = np.abs(misses[0])
    period, k = np.unravel_index(over.argmax(), over.shape)
    name = failed.market.case.lines.name[rows.pairs.watched[line[k]]]
    return f"{failed.during(int(period))} line {name} is then {over.max():.6g} MW over its limit."
