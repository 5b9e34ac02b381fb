"""Solve a Program: try solvers in turn until the certificate accepts an answer."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from equigrid.solvers.backends import Answer, Run
from equigrid.solvers.certifying import diagnosis
from equigrid.solvers.certifying.certificate import certify, is_feasible
from equigrid.solvers.multipliers import duals
from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.outcome import Outcome, Status
from equigrid.solvers.programs.program import Program, Vector
from equigrid.solvers.solving import curvature, origin
from equigrid.solvers.solving.choice import candidates, runs_of
from equigrid.solvers.solving.polish import Judged
from equigrid.solvers.solving.scaling import Scaled, scale
from equigrid.solvers.solving.trimming import is_dear, trimmed, without_residue
from equigrid.solvers.solving.views import RoughViews, Views

# Most multipliers of an elastic program lie far below its weights, so these are set above 1.
_PENALTY = 64.0
# A search's tolerances are absolute, so a scaled objective below this is magnified.
_FAINT = 2.0**-6


def solve_program(
    program: Program,
    options: Options,
    previous: Outcome | None = None,
    start: Vector | None = None,
    diagnose: bool = True,
    alike: bool = False,
    read: origin.Reader | None = None,
) -> Outcome:
    """`previous` solved a program of the same shape; if it is `alike`, its scale is kept.

    `start` is where a local search begins. `read` knows the model as it was written, where the
    program has lost the objective's constant, and digits too by multiplying out.
    """
    if program.convex and not program.products:
        found = _as_posed(program, options, previous, start, diagnose, alike)
        return _unless_concave(program, found, options)
    reader = read or program.read

    def attempt(at: Vector, start: Vector | None) -> tuple[Outcome, Vector | None]:
        p = origin.moved(program, at, reader(at)[1]) if at.any() else program
        found = _as_posed(p, options, None, start, diagnose, False)
        if not (len(found.x) and np.isfinite(found.x).all()):
            return _unless_concave(p, found, options), None
        steps = origin.steps_at(p, found.x, reader(found.x + at)[0] if p.hessian.nnz else 0.0)
        if at.any() and origin.is_within_leeway(p, found.x, steps, found.gap):
            found = replace(found, status="optimal", notes=found.notes[:-1])
        way = origin.way_nearer(p, found.x, steps, searched=not p.convex)
        return _unless_concave(p, found, options), way

    found, at = origin.from_nearby(attempt, (program.lower, program.upper), start)
    return replace(found, scaled=scale(without_residue(program))) if at.any() else found


def _unless_concave(p: Program, found: Outcome, options: Options) -> Outcome:
    """Solvers take a slightly concave program for convex, and so does `Program.convex`."""
    if found.status not in ("optimal", "infeasible") or not p.slightly_concave:
        return found
    x = found.x if found.ok else None
    if not curvature.may_matter(p, x):
        return found
    views = Views(p, scale(p), options)
    for far in curvature.far_ends(p, x) if x is not None else ():
        there = views.finish(far / views.scaled.column, None)
        if there.certificate.ok and p.objective(there.x) < p.objective(found.x):
            found = views.outcome("local", found.solver, there)
    return found.in_doubt(curvature.DOUBT)


def _as_posed(
    program: Program,
    options: Options,
    previous: Outcome | None,
    start: Vector | None,
    diagnose: bool,
    alike: bool,
) -> Outcome:
    clean = without_residue(program)
    kept = previous.scaled if previous else None
    views = Views(
        program, kept.applied_to(clean) if kept and alike else scale(clean, kept), options
    )
    names = candidates(views.scaled.program, options.solver)
    if diagnosis.limits_cross(program):
        notes = ("A lower bound is above its upper.",)
        return Outcome("infeasible", names[0], views.scaled, notes=notes)
    outcome = _in_turn(names, views, previous, start, clean if diagnose else None)
    if outcome.status == "not-converged" and (alike or clean is not program):
        # The numbers may have changed too much, or what looked like residue may matter after all.
        whole = Views(program, scale(program), options)
        if whole.scaled.program.convex and (second := _in_turn(names, whole)).ok:
            return second
    return outcome


def solve_roughly(program: Program, options: Options) -> Outcome:
    """For an explanation, which a nearly optimal point serves as well. It is then called local."""
    views = RoughViews(program, scale(without_residue(program)), options)
    found = _in_turn(candidates(program, "auto"), views, suspect=program)
    if not found.ok:
        return found
    certificate = certify(program, found.x, found.y)
    return replace(found, status="optimal" if certificate.ok else "local", certificate=certificate)


def confirmed(
    program: Program, x: Vector, y: Vector, solver: str, notes: tuple[str, ...]
) -> Outcome:
    """The outcome of a convex program at a point that came from solving another."""
    views = Views(program, scale(without_residue(program)), Options())
    found = views.finish(*views.scaled.rescale(x, y))
    if found.certificate.ok:
        return views.outcome("optimal", solver, found, notes=notes)
    return views.failure(solver, Answer("optimal", "optimal"), found)


def _in_turn(
    names: list[str],
    views: Views,
    previous: Outcome | None = None,
    start: Vector | None = None,
    suspect: Program | None = None,
) -> Outcome:
    """After the first failure, `suspect` is tested for being infeasible or unbounded."""
    failures: dict[str, tuple[str, ...]] = {}
    refusals, tried = [], None
    for outcome in _outcomes(names, views, previous, start):
        if isinstance(outcome, SolverError):
            refusals.append(str(outcome))
            continue
        tried = outcome
        failures[tried.solver] = tried.notes
        if tried.status == "time-limit" and views.options.seconds_left > 0:
            failures[tried.solver] = (out_of_time(tried.solver, views.options),)
        elif tried.status != "not-converged":
            return replace(tried, notes=tuple(chain(*failures.values())))
        elif suspect is not None and suspect.convex_constraints:
            if verdict := _diagnose(suspect, views, tried):
                return Outcome(verdict, tried.solver, views.scaled)
            suspect = None
    if tried is None:
        raise SolverError(" ".join(refusals))
    if views.options.solver != "auto":
        failures["auto"] = ("With --solver auto the other solvers are tried too.",)
    return replace(tried, notes=tuple(chain(*failures.values())))


def out_of_time(name: str, options: Options) -> str:
    """For a solver that stopped although time is left."""
    if name == "scip" and options.solver == "auto":
        return "scip's global search was stopped unfinished. With --solver scip it goes on."
    return f"{name} cannot finish within the time limit."


def _outcomes(
    names: list[str], views: Views, previous: Outcome | None = None, start: Vector | None = None
) -> Iterator[Outcome | SolverError]:
    """Every way of running each solver, for as long as the caller asks for more."""
    attempts = _convex if views.scaled.program.convex else _searches
    for name in names:
        warm = previous.warm if previous is not None and previous.solver == name else None
        if name == "ipopt" and start is not None:
            warm = start / views.scaled.column
        timed = views
        if name == "scip" and names[-1] == "ipopt":
            timed = replace(views, options=views.options.patient())
        try:
            for outcome in (o for run in runs_of(name) for o in attempts(name, run, timed, warm)):
                yield outcome
                # A solver without a clock stops early, and the next may be quicker.
                if outcome.status == "time-limit":
                    break
        except SolverError as refusal:
            yield refusal


def _convex(name: str, run: Run, views: Views, warm: Any) -> Iterator[Outcome]:
    """Here the certificate is the whole proof, whatever the solver says of its point."""
    for answer, best in views.answers(run, warm):
        if best is not None and best.certificate.ok:
            yield views.outcome("optimal", name, best, warm=answer.warm)
        else:
            yield views.failure(name, answer, best)


def _searches(name: str, run: Run, views: Views, warm: Any) -> Iterator[Outcome]:
    """Without convexity only a global search settles the matter, and it leaves no short proof."""
    whole = views.scaled.program
    if (shown := trimmed(whole)) is not whole:
        yield _search(name, run, views, shown, warm)
    yield _search(name, run, views, whole, warm)


def _settled(outcomes: Iterator[Outcome]) -> Outcome:
    for outcome in outcomes:
        if outcome.status != "not-converged":
            break
    return outcome


def _search(name: str, run: Run, views: Views, shown: Program, warm: Any) -> Outcome:
    p, whole = views.program, views.scaled.program
    answer = views.ask(run, shown, warm)
    if "ipopt" not in name and answer.status == "infeasible":
        return Outcome("infeasible", name, views.scaled)
    if "ipopt" not in name and answer.status == "unbounded":
        return _unbounded_if_feasible(name, run, views, answer, shown is whole)
    was_stopped = answer.status == "time-limit" and len(p.pairs) > 0
    if answer.x is None or (answer.point is None and not was_stopped):
        return views.failure(name, answer, None)

    if was_stopped:  # what is left is one convex program
        views = replace(views, options=replace(views.options, time_limit=None))
    found = _with_duals(views, answer.x, answer.y)
    if found is None:  # from a nearer origin, its point may lead to one that is feasible
        return replace(views.failure(name, answer, None), x=answer.x * views.scaled.column)
    if not found.certificate.ok:
        return views.failure(name, answer, found)
    x = found.x / views.scaled.column
    if np.any(
        (shown.cost != whole.cost) & (x != np.where(whole.cost > 0, whole.lower, whole.upper))
    ):
        return views.failure(name, answer, None)  # a cost that the solver was spared is paid
    if not (whole.cost.any() or whole.hessian.nnz):
        return views.outcome("optimal", name, found)
    if answer.status != "optimal":
        left = (shown.objective(x) - answer.bound) / views.scaled.column_cost.min()
        to_gain = (np.inf if answer.doubts else max(left, 0.0)) if was_stopped else None
        return views.outcome("local", name, found, notes=answer.doubts, to_gain=to_gain)

    slopes = np.abs(shown.cost) + abs(shown.hessian) @ np.abs(x)
    size = float((slopes * ~is_dear(whole)) @ np.abs(x))
    size = size or answer.least_size or slopes[slopes > 0].min(initial=1.0)
    if size < _FAINT:
        larger = Views(p, views.scaled.magnified(size), views.options)
        return _settled(_searches(name, run, larger, warm))
    if (gap := (shown.objective(x) - answer.bound) / (answer.resolution * size)) <= 1:
        return views.outcome("optimal", name, found)
    note = f"{name} stopped without closing the gap to its bound, so a better answer may exist."
    return views.outcome("local", name, found, notes=(note,), gap=gap)


def _with_duals(views: Views, x: Vector, y: Vector | None) -> Judged | None:
    """A search's point, exact and with multipliers, for its own discrete choices."""
    p, scaled, options = views.program, views.scaled, views.options
    if p.discrete:
        fixed = duals.with_choices_fixed(p, x)  # scaled, so that a pair's two sides compare
        views = Views(fixed, scale(without_residue(fixed)), options)
        x, y = x * scaled.column / views.scaled.column, None
        if views.scaled.program.convex and not p.products:
            rest = _in_turn(candidates(views.scaled.program, "auto"), views)
            return Judged(rest.x, rest.y, rest.certificate) if rest.certificate else None
    found = views.finish(x, y)
    if y is None and not found.certificate.ok:
        # A global search stops too far off to show what binds. A local one goes on from there.
        with suppress(SolverError):
            nearer = _in_turn(["ipopt"], views, start=x * views.scaled.column)
            if nearer.ok and nearer.certificate:
                return Judged(nearer.x, nearer.y, nearer.certificate)
    return found


def _unbounded_if_feasible(
    name: str, run: Run, views: Views, claim: Answer, saw_all: bool
) -> Outcome:
    """A search says "unbounded" once it has a ray, before it has any point to start from."""
    p, scaled = views.program, views.scaled
    aimless = diagnosis.without_objective(p)
    anywhere = Views(aimless, scale(without_residue(aimless)), views.options)
    point = _settled(_searches(name, run, anywhere, None))
    if not point.ok:
        return replace(point, scaled=scaled)
    relaxed = replace(without_residue(p), integer=np.zeros(p.columns, dtype=bool))
    if _has_ray(relaxed, views) if relaxed.convex else saw_all:
        return Outcome("unbounded", name, scaled)
    return views.failure(name, claim, None)


def _diagnose(p: Program, views: Views, failed: Outcome) -> Status | None:
    """Prove a program with convex constraints infeasible or unbounded, if it is."""
    s, rows = views.scaled, np.arange(p.rows)
    # The multipliers of an interior point that runs away are often the proof already.
    if diagnosis.refutes(p, s, failed.x, failed.y):
        return "infeasible"
    relaxed = diagnosis.elastic(s.program, rows, np.full(p.rows, _PENALTY))
    column = np.r_[s.column, 1 / s.row, 1 / s.row]
    scaled = Scaled(relaxed, column, s.row, np.ones(p.rows), np.ones(len(column)))
    elastic = Views(diagnosis.elastic(p, rows, _PENALTY * s.row), scaled, views.options)
    # A proof stands by itself, whether or not the point that suggested it is certified.
    for nearest in _outcomes(candidates(relaxed, "auto"), elastic):
        if isinstance(nearest, SolverError) or not len(nearest.x):
            continue
        x = nearest.x[: p.columns]
        if diagnosis.refutes(p, s, x, nearest.y):
            return "infeasible"
        if is_feasible(p, x):
            return "unbounded" if p.convex and _has_ray(p, views) else None
        if nearest.ok:
            break
    return None if views.options.seconds_left > 0 else "time-limit"


def _has_ray(p: Program, views: Views) -> bool:
    cone = diagnosis.rays(p, views.scaled.column)
    ray = solve_program(cone, views.options.using("auto"), diagnose=False)
    return len(ray.x) > 0 and diagnosis.descends(cone, ray.x)
