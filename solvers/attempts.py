"""Solve a Program: try solvers in turn until the certificate accepts an answer."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal

import numpy as np

from equigrid.solvers import diagnosis, duals
from equigrid.solvers.backends import Answer, Run
from equigrid.solvers.certificate import Certificate, certify
from equigrid.solvers.choice import candidates, runs_of
from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.polish import polish
from equigrid.solvers.program import Program, Vector
from equigrid.solvers.scaling import Scaled, scale

Status = Literal["optimal", "local", "infeasible", "unbounded", "not-converged", "time-limit"]

# A scaled violation or descent below this is rounding error.
_NEGLIGIBLE = 1e-8
# Most multipliers of an elastic program lie far below its weights, so these are set above 1.
_PENALTY = 64.0


@dataclass(frozen=True)
class Outcome:
    """A checked answer. `x` and `y` belong to the scaled program, and are empty without one."""

    status: Status
    solver: str
    scaled: Scaled
    x: Vector = field(default_factory=lambda: np.zeros(0))
    y: Vector = field(default_factory=lambda: np.zeros(0))
    certificate: Certificate | None = None
    notes: tuple[str, ...] = ()
    warm: Any = None

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "local")


def solve_program(
    program: Program,
    options: Options,
    previous: Outcome | None = None,
    start: Vector | None = None,
) -> Outcome:
    """`previous` solved a program of the same shape; `start` is where a local search begins."""
    scaled = scale(program, previous.scaled if previous else None)
    return _attempt(scaled, options, previous, start, diagnose=True)


def _attempt(
    scaled: Scaled,
    options: Options,
    previous: Outcome | None = None,
    start: Vector | None = None,
    diagnose: bool = False,
) -> Outcome:
    p = scaled.program
    names = candidates(p, options.solver)
    if np.any(p.lower > p.upper) or np.any(p.row_lower > p.row_upper):
        return Outcome("infeasible", names[0], scaled, notes=("A lower bound is above its upper.",))
    failures: dict[str, tuple[str, ...]] = {}
    refusals, tried = [], None
    for name in names:
        warm = previous.warm if previous is not None and previous.solver == name else None
        if name == "ipopt" and start is not None:
            warm = start / scaled.column
        try:
            for run in runs_of(name):
                tried = _judge(_answer(run, p, options, warm), name, scaled)
                failures[name] = tried.notes
                if tried.status != "not-converged":
                    return replace(tried, notes=tuple(chain(*failures.values())))
                if diagnose and p.convex_constraints:
                    diagnose = False
                    if verdict := _diagnose(p, options.using("auto")):
                        return Outcome(verdict, name, scaled)
        except SolverError as refusal:
            refusals.append(str(refusal))
    if tried is None:
        raise SolverError(" ".join(refusals))
    if options.solver != "auto":
        failures["auto"] = ("With --solver auto the other solvers are tried too.",)
    return replace(tried, notes=tuple(chain(*failures.values())))


def _answer(run: Run, p: Program, options: Options, warm: Any) -> Answer:
    if options.seconds_left <= 0:
        return Answer("time-limit", "no time left")
    if p.columns == 0:
        return Answer("optimal", "no variables", np.zeros(0), np.zeros(p.rows))
    try:
        return run(p, options.seconds_left, warm)
    except SolverError:
        raise
    except Exception as crash:  # whatever went wrong in one solver, the next may do better
        return Answer("failed", f"{type(crash).__name__}: {crash}")


def _judge(answer: Answer, name: str, scaled: Scaled) -> Outcome:
    p = scaled.program
    if answer.status == "time-limit":
        return Outcome("time-limit", name, scaled, notes=("The time limit was reached.",))
    # Only a global search can settle these without convexity, and it leaves no short proof.
    searched = name != "ipopt" and not p.convex
    if searched and answer.status in ("infeasible", "unbounded"):
        return Outcome("infeasible" if answer.status == "infeasible" else "unbounded", name, scaled)
    if answer.x is None or answer.status in ("infeasible", "unbounded"):
        return Outcome("not-converged", name, scaled, notes=(f"{name} ended: {answer.message}",))

    x, y = answer.x, answer.y
    if p.integer.any():
        if not certify(p, x, np.zeros(p.rows)).primal <= 1e-6:
            return Outcome("not-converged", name, scaled, notes=(f"{name}'s point is infeasible.",))
        p, y = duals.with_integers_fixed(p, x), None
    x, y, certificate = polish(p, x, duals.estimate(p, x) if y is None else y)
    # A solver that gave up may be diverging, and huge multipliers make any residual look small.
    settled = p.convex and certificate.worst < 1e-7 and np.max(np.abs(y), initial=0) < 1e6
    if not (settled if answer.status == "failed" else certificate.ok):
        note = (
            f"{name} ended with '{answer.message}', but its answer failed the certificate "
            f"(residual {certificate.worst:.1e})."
        )
        return Outcome("not-converged", name, scaled, certificate=certificate, notes=(note,))
    constant = not (p.cost.any() or p.hessian.nnz)
    proved = scaled.program.convex or constant or answer.status == "optimal"
    status: Status = "optimal" if proved else "local"
    return Outcome(status, name, replace(scaled, program=p), x, y, certificate, warm=answer.warm)


def _diagnose(p: Program, options: Options) -> Status | None:
    """Prove a scaled program with convex constraints infeasible or unbounded, if it is."""
    relaxed = diagnosis.elastic(p, np.arange(p.rows), np.full(p.rows, _PENALTY))
    nearest = _attempt(Scaled.already(relaxed), options)
    if not nearest.ok:
        return "time-limit" if nearest.status == "time-limit" else None
    if diagnosis.least_possible(relaxed, nearest.x, nearest.y) > _NEGLIGIBLE * _PENALTY:
        return "infeasible"
    if p.convex and not p.products:
        ray = _attempt(Scaled.already(diagnosis.steepest_ray(p)), options)
        if ray.ok and p.cost @ ray.x < -100 * _NEGLIGIBLE:
            return "unbounded"
    return None
