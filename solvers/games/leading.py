"""A leader's search: made linear where it can be, part by part, and keeping what it has found."""

import pickle
import time
from collections.abc import Callable
from dataclasses import fields, replace
from functools import reduce

import numpy as np

from equigrid.solvers.certifying.certificate import TOLERANCE, Certificate
from equigrid.solvers.games.duality import made_convex
from equigrid.solvers.games.problems import Problem, Setting
from equigrid.solvers.multipliers.duals import with_choices_fixed
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import Outcome
from equigrid.solvers.programs.program import Program, Vector
from equigrid.solvers.smooth.models import start_of
from equigrid.solvers.smooth.problem import Smooth
from equigrid.solvers.smooth.solving import solve_smooth
from equigrid.solvers.solving.attempts import solve_program

# Of a time limit, so much is for the search. The rest is for the followers' certificate.
_SEARCHING = 0.85


def as_a_program(problem: Problem, p: Smooth) -> tuple[Program | None, Program | None]:
    """If it is quadratic: as it stands, and with a convex objective if duality allows."""
    zero = np.zeros(len(p.lower))
    if not (p.functions.quadratic and p.defined(zero)):
        return None, None
    program = p.near(zero)
    return program, made_convex(program, problem)


def terms_by_duality(s: Setting) -> list[tuple[str, float]]:
    (leader,), a = s.leaders, s.algebra
    problem = s.problem(leader)
    p = problem.at(start_of(a.variables, *s.bounds))
    convex = as_a_program(problem, p)[1]
    if convex is None or convex.hessian.nnz > np.count_nonzero(convex.hessian.diagonal()):
        return []
    names = {k: f"the dual of {row.name}" for row, k in s.conditions[leader.followers].duals}
    own = [getattr(a.variables[k], "name", "") or names.get(k, "a row") for k in problem.columns]
    rooms = [f"{own[place]} at {bound:g}" for place, bound in problem.rooms]
    labels = [*own, *rooms, *(f"the multiplier of {each}" for each in rooms)]
    terms = [
        ("1", p.objective(0 * convex.cost)),
        *zip(labels, convex.cost, strict=True),
        *zip((f"{each} squared" for each in labels), convex.hessian.diagonal() / 2, strict=True),
    ]
    return [(name, leader.sense * float(factor)) for name, factor in terms if factor]


def best_choice(
    problem: Problem, p: Smooth, options: Options, start: Vector, known: Callable[[], Vector | None]
) -> Outcome:
    """`known` gives a point at which the followers' conditions hold, to fall back on."""
    options = _within(options, _SEARCHING * options.seconds_left)
    program, convex = as_a_program(problem, p)
    parts = [] if program is None else (convex or program).independent_parts()
    if program is None or (convex is None and len(parts) == 1):
        found = solve_smooth(p, options, start).outcome
        if program is None or found.status != "time-limit":
            return found
        outcomes = [found]
    else:
        outcomes = _each([(convex or program).part(*part) for part in parts], options)
    if any(each.status == "time-limit" for each in outcomes) and (point := known()) is not None:
        for k, (rows, columns) in enumerate(parts):
            if outcomes[k].status == "time-limit":
                outcomes[k] = _near((convex or program).part(rows, columns), point[columns])
    for status in ("infeasible", "time-limit", "not-converged", "unbounded"):
        for failed in (each for each in outcomes if each.status == status):
            return failed

    x, y = np.zeros(program.columns), np.zeros(program.rows)
    for (rows, columns), each in zip(parts, outcomes, strict=True):
        x[columns], y[rows] = each.x, each.y
    terms = np.abs(program.cost) @ np.abs(x) + np.abs(x) @ abs(program.hessian) @ np.abs(x)
    if convex is not None:
        terms += np.abs(convex.cost) @ np.abs(x)
        if abs(convex.objective(x) - program.objective(x)) > TOLERANCE * terms:
            return solve_smooth(p, options, start).outcome  # the two should have been the same
    stopped = [each.to_gain for each in outcomes if each.to_gain is not None]
    return replace(
        min(outcomes, key=lambda each: each.status == "optimal"),
        x=x,
        y=y,
        certificate=reduce(
            Certificate.and_also, (e.certificate for e in outcomes if e.certificate)
        ),
        to_gain=float(sum(stopped)) if stopped else None,
    )


def _each(programs: list[Program], options: Options) -> list[Outcome]:
    """Equal parts are solved once. Each gets its share of the time, and then what others left."""
    keys = [pickle.dumps([getattr(p, field.name) for field in fields(p)]) for p in programs]
    found: dict[bytes, Outcome] = {}
    waiting = dict(zip(keys, programs, strict=True))
    for _ in range(2):
        for left, (key, p) in zip(range(len(waiting), 0, -1), waiting.items(), strict=True):
            new = solve_program(p, _within(options, options.seconds_left / left))
            if new.status == "infeasible":
                return [new]
            if key not in found or _open(new) <= _open(found[key]):
                found[key] = new
        waiting = {key: p for key, p in waiting.items() if _open(found[key]) > (False, -1.0)}
    return [found[key] for key in keys]


def _open(outcome: Outcome) -> tuple[bool, float]:
    """How unfinished it is."""
    return outcome.status == "time-limit", -1.0 if outcome.to_gain is None else outcome.to_gain


def _near(p: Program, x: Vector) -> Outcome:
    """The best at which the same limits bind as at `x`."""
    piece = with_choices_fixed(p, x)
    found = solve_program(piece, Options("auto" if piece.convex else "ipopt"), start=x)
    if not found.ok:
        return replace(found, status="time-limit")
    return replace(found, status="local", to_gain=np.inf)


def _within(options: Options, seconds: float) -> Options:
    limit = seconds if np.isfinite(seconds) else None
    return replace(options, time_limit=limit, started=time.monotonic())
