"""Solve a smooth program: a local search, then a global one unless the program is convex."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from equigrid.solvers.backends import Answer
from equigrid.solvers.certifying.certificate import TOLERANCE, certify
from equigrid.solvers.certifying.diagnosis import limits_cross
from equigrid.solvers.multipliers.duals import with_choices_fixed
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import OUT_OF_TIME, Outcome, Status
from equigrid.solvers.programs.program import Program, Vector
from equigrid.solvers.smooth.convexity import is_convex
from equigrid.solvers.smooth.problem import Functions, Smooth
from equigrid.solvers.smooth.symbols import stacked
from equigrid.solvers.solving import curvature, origin
from equigrid.solvers.solving.attempts import out_of_time, solve_program
from equigrid.solvers.solving.choice import cannot_take, require_solver, usual_name
from equigrid.solvers.solving.polish import Judged
from equigrid.solvers.solving.scaling import scale
from equigrid.solvers.solving.trimming import without_residue
from equigrid.solvers.solving.views import Views

_NEWTON_STEPS = 100
_DUST = 1e-15
_RELAXATIONS = (1.0, 1e-2, 1e-4, 1e-6)
# Where curvature vanishes, as at the bottom of x**4, the steps' regularisation holds them back. The
# objective is then magnified, and rounding leaves the point less sharp.
_FLAT, _FLAT_REST = 2.0**-24, 1e-4


@dataclass(frozen=True)
class Solved:
    outcome: Outcome
    #: The quadratic program that has the same optimality conditions at the answer.
    program: Program


def solve_smooth(p: Smooth, options: Options, start: Vector) -> Solved:
    weighted = p.weighted_at(inside(start, p.lower, p.upper))
    zero = np.zeros(len(start))
    if p.functions.quadratic and p.defined(zero):
        program = weighted.near(zero)
        found = solve_program(program, options, start=start, read=weighted.read)
    else:
        attempt = partial(_attempt, weighted, options)
        found = origin.from_nearby(attempt, (p.lower, p.upper), start)[0]
    if not found.ok:
        return Solved(found, found.scaled.program)
    program = p.near(zero if p.functions.quadratic and p.defined(zero) else found.x)
    y = found.y * p.weight / weighted.weight
    return Solved(replace(found, y=y, scaled=scale(program)), program)


def _attempt(
    whole: Smooth, options: Options, at: Vector, start: Vector | None
) -> tuple[Outcome, Vector | None]:
    """The outcome from the origin `at`, and the way to a better one."""
    p = whole.moved(at)

    def onwards(found: Outcome, searched: bool) -> Vector | None:
        if not (len(found.x) and p.defined(found.x)):
            return None
        near = p.near(found.x)
        if not (searched or near.products):
            return None
        return origin.way_nearer(near, found.x, p.steps(found.x), searched)

    able, name = ["scip"] if p.discrete else ["ipopt", "scip"], usual_name(options.solver)
    require_solver(name)
    if name not in ("auto", *able):
        raise cannot_take(name, "discrete nonlinear" if p.discrete else "nonlinear", able)
    if limits_cross(p):
        return Outcome.unscaled("infeasible", able[0], "A lower bound is above its upper."), None
    if p.discrete:
        is_auto = name == "auto" and len(p.pairs) and not p.integer.any()
        relaxed = _by_relaxing(p, options, start) if is_auto and start is not None else None
        found = _globally(p, options, relaxed)
        return found, onwards(found, True)
    assert start is not None
    local = _locally(p, options, inside(start, p.lower, p.upper))
    # SCIP cannot hold the coefficients of an objective that was magnified so much.
    done = name == "ipopt" or local.status == "time-limit" or p.weight > 1e9
    done = done or (name == "auto" and local.status == "optimal")
    if (way := onwards(local, not done and local.status != "optimal")) is not None or done:
        return local, way
    found = _globally(p, options, local if local.ok else None)
    if found.status == "time-limit" and options.seconds_left > 0:
        return replace(local, notes=(*local.notes, out_of_time("scip", options))), None
    return found, onwards(found, local.status != "optimal")


def inside(x: Vector, lower: Vector, upper: Vector, room: float | Vector = 0.01) -> Vector:
    """The nearest point with some room to each bound, where logarithms and roots are defined."""
    room = np.minimum(room, (upper - lower) / 4)
    return np.clip(x, lower + room, upper - room)


def _locally(p: Smooth, options: Options, start: Vector) -> Outcome:
    from equigrid.solvers.backends import ipopt

    if options.seconds_left <= 0:
        return _failure("ipopt", Answer("time-limit", ""))
    answer = ipopt.descend(p, _Callbacks(p), options.seconds_left, start)
    found = None if answer.point is None else _exact(p, answer.point, answer.y, options)
    if found is None:
        return _failure("ipopt", answer)
    return _answered("optimal" if is_convex(p) else "local", "ipopt", found)


def _by_relaxing(p: Smooth, options: Options, start: Vector) -> Outcome | None:
    """Each pair's product may be small, and ever smaller. Then its smaller side stays at 0."""
    from equigrid.solvers.backends import ipopt

    f, count, x = p.functions, len(p.pairs), inside(start, p.lower, p.upper)
    first, second = (f.x[side.tolist()] for side in p.pairs.T)
    functions = Functions(f.x, f.given, f.all[0], stacked([f.all[1:, 0], first * second]))
    floors, options = np.r_[p.row_lower, np.full(count, -np.inf)], options.patient()
    for most in _RELAXATIONS:
        roofs = np.r_[p.row_upper, np.full(count, most)]
        loose = replace(p, functions=functions, row_lower=floors, row_upper=roofs)
        answer = ipopt.descend(loose, _Callbacks(loose), options.seconds_left, x)
        if answer.point is None or answer.status not in ("optimal", "local"):
            break
        x = answer.point
    found = _on_its_piece(p, x, options)
    return found and replace(found, solver="ipopt")


def _on_its_piece(p: Smooth, x: Vector, options: Options) -> Outcome | None:
    """The best nearby, with the discrete choices that `x` has made."""
    piece = with_choices_fixed(p, x)
    x = np.clip(x, piece.lower, piece.upper)
    if found := _exact(piece, x, None, options):
        return _answered("local", "scip", found)
    local = _locally(piece, options, inside(x, piece.lower, piece.upper, 1e-6))
    return replace(local, status="local") if local.ok else None


def _globally(p: Smooth, whole: Options, local: Outcome | None) -> Outcome:
    from equigrid.solvers.backends import scip
    from equigrid.solvers.smooth.blind_spots import blind_spot

    options = whole.patient() if whole.solver == "auto" and (local or not p.discrete) else whole
    level = p.objective(local.x) if local else 0.0

    def written(x: list[Any]) -> list[Any]:
        objective, *rows = p.written_in(x, scip.FUNCTIONS)
        return [objective - level, *rows]

    answer = scip.search(p, written, p.terms, options.seconds_left, local.x if local else None)
    best = local
    if answer.status in ("optimal", "time-limit") and answer.x is not None:
        polishing = replace(whole, time_limit=None) if len(p.pairs) else whole
        answers = [each for each in (_on_its_piece(p, answer.x, polishing), local) if each]
        best = min(answers, key=lambda each: p.objective(each.x), default=None)
    if answer.status == "time-limit" and best is not None and len(p.pairs):
        left = p.objective(best.x) - level - answer.bound
        is_seen = blind_spot(p, p.objective(best.x)) is None
        return replace(best, to_gain=max(left, 0.0) / p.weight if is_seen else np.inf)
    if answer.status == "time-limit":
        if best is None or whole.seconds_left <= 0:
            return _failure("scip", answer)
        proved = best is local and best.status == "optimal"
        return best if proved else best.in_doubt(out_of_time("scip", whole))
    if best is not None and is_convex(p):
        return replace(best, status="optimal", solver="scip")
    if answer.status in ("optimal", "infeasible"):
        spot = blind_spot(p, p.objective(best.x) if best else np.inf)
        answer = answer.doubted(scip.doubt(spot)) if spot else answer
    if best is None and answer.status == "infeasible":
        return Outcome.unscaled("infeasible", "scip")
    if best is None:
        return replace(_failure("scip", answer), x=np.zeros(0) if answer.x is None else answer.x)

    x = best.x
    size = p.terms(x) or min(p.terms(inside(x, p.lower, p.upper, 1.0)), answer.least_size)
    gap = p.objective(x) - level - answer.bound if answer.status == "optimal" else np.inf
    # A bound that lies above a feasible point is no bound.
    if abs(gap) <= answer.resolution * size:
        found_best = replace(best, status="optimal", solver="scip")
        return found_best.in_doubt(curvature.DOUBT) if _hides_a_slope(p, x) else found_best
    note = f"scip ended with '{answer.message}' and did not prove this answer the best."
    return replace(best, status="local", notes=answer.doubts or (note,))


def _hides_a_slope(p: Smooth, x: Vector) -> bool:
    near = p.near(x)
    return near.slightly_concave and curvature.may_matter(near, x)


def _exact(p: Smooth, x: Vector, y: Vector | None, options: Options) -> Judged | None:
    """Newton's method from a point that is nearly optimal. It must come to rest, and pass.

    Where the objective only flattens out, as exp(-x) does, the steps do not shrink.
    """
    x, last, flat, count = np.clip(x, p.lower, p.upper), np.inf, False, 0
    grain = 4 * np.spacing(np.abs(p.origin).max(initial=0.0))
    for _ in range(_NEWTON_STEPS):
        if not p.defined(x):
            return None
        local = p.weighted_at(x)
        near, factor = local.near(x), local.weight / p.weight
        if y is not None and last <= 1e-10 * np.abs(x).max(initial=0.0) + _DUST:
            certificate = certify(near, x, factor * y)
            return Judged(x, y, certificate) if certificate.ok and not p.has_faded(x) else None
        scaled = scale(without_residue(near))
        scaled = scaled.magnified(_FLAT) if flat else scaled
        guess = None if y is None else scaled.rescale(x, factor * y)[1]
        step = Views(near, scaled, options).finish(x / scaled.column, guess)
        moved, count = float(np.abs(step.x - x).max(initial=0.0)), count + 1
        if np.any(p.origin) and moved <= grain and step.certificate.ok and not p.has_faded(x):
            return replace(step, y=step.y / factor)  # the model cannot tell the two points apart
        if count > 3 and moved > 0.95 * last:
            if moved <= (_FLAT_REST if flat else TOLERANCE) * np.abs(x).max():
                moved = 0.0  # what is left is rounding
            elif flat:
                return None
            else:
                flat, count = True, 0
        x = np.clip(np.where(np.abs(step.x) <= 10 * _DUST, 0.0, step.x), p.lower, p.upper)
        y, last = step.y / factor, moved
    return None


def _answered(status: Status, name: str, at: Judged) -> Outcome:
    return replace(Outcome.unscaled(status, name), x=at.x, y=at.y, certificate=at.certificate)


def _failure(name: str, answer: Answer) -> Outcome:
    if answer.status == "time-limit":
        return Outcome.unscaled("time-limit", name, OUT_OF_TIME)
    note = f"{name} ended with '{answer.message.rstrip('.')}', which could not be confirmed."
    return Outcome.unscaled("not-converged", name, note, *answer.doubts)


class _Callbacks:
    """What Ipopt asks for. The objective is function 0, and its rows follow."""

    def __init__(self, p: Smooth) -> None:
        self._p, f = p, p.functions
        self._inner = [inside(end, p.lower, p.upper, 1e-14) for end in (p.lower, p.upper)]
        self._of_rows, self._triangle = f.sloped[0] > 0, f.bent[1] >= f.bent[2]

    def objective(self, x: Vector) -> float:
        return self._p.objective(self._within(x))

    def constraints(self, x: Vector) -> Vector:
        return self._p.values(self._within(x))[1:]

    def gradient(self, x: Vector) -> Vector:
        return self._p.gradient(self._within(x))

    def jacobianstructure(self) -> tuple[Vector, Vector]:
        function, column = self._p.functions.sloped
        return function[self._of_rows] - 1, column[self._of_rows]

    def jacobian(self, x: Vector) -> Vector:
        return self._derivatives(x)[1][self._of_rows]

    def hessianstructure(self) -> tuple[Vector, Vector]:
        _, first, second = self._p.functions.bent
        # The extra entry keeps the list from being empty, which would mean a dense matrix.
        return np.r_[0, first[self._triangle]], np.r_[0, second[self._triangle]]

    def hessian(self, x: Vector, multipliers: Vector, factor: float) -> Vector:
        bends = self._derivatives(x)[2]
        weights = np.r_[factor, multipliers][self._p.functions.bent[0]]
        return np.r_[0.0, (weights * bends)[self._triangle]]

    def _derivatives(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        return self._p.derivatives(self._within(x))

    def _within(self, x: Vector) -> Vector:
        """Ipopt may step a hair outside the bounds, where a root is not defined."""
        return np.clip(x, *self._inner)
