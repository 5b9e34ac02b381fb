"""Find the schedule, dispatch it, and price it by one of three rules."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.solvers import Options, Solution
from equigrid.solvers.decomposition.blocks import Blocks, relaxed
from equigrid.solvers.decomposition.hull import Hull, hull_of
from equigrid.solvers.decomposition.search import FEW, Search, stoppable
from equigrid.solvers.decomposition.settling import settled
from equigrid.solvers.multipliers.duals import with_choices_fixed
from equigrid.solvers.outcome import OUT_OF_TIME, Outcome
from equigrid.solvers.programs.program import Indices, Mask, Program, Vector
from equigrid.solvers.solving.attempts import confirmed

# Of the time that is left: the search's share, and of that the most for the bound.
_FOR_THE_SEARCH, _FOR_THE_BOUND = 0.85, 0.5


@dataclass(frozen=True)
class Marks:
    #: The columns that say who is on, and those of buyers' worth, which the gap is no share of.
    choices: Indices
    is_worth: Mask
    #: The units' rows whose duals are shown, and the markets in which more does no harm, so that
    #: no price is negative.
    shown: Mask
    floors: Mask


def committed(
    posed: Solved,
    then: Callable[[Solved], Solution],
    b: Blocks,
    marks: Marks,
    gap: float,
    pricing: str,
) -> Solution:
    p, offset, options, choices = b.p, posed.solution.offset, posed.options, marks.choices
    b.p = replace(p, row_upper=np.where(marks.floors, np.inf, p.row_upper))

    def solved(program: Program, options: Options) -> Solution:
        # HiGHS's presolve makes short work of all that a schedule settles.
        quick = options.solver == "auto" and not program.hessian.nnz
        for solver in [*["highs"] * quick, options.solver]:
            unsolved = replace(posed.solution, program=program)
            found = then(replace(posed, solution=unsolved, options=options.using(solver)))
            if found.status != "not-converged":
                break
        return found

    with stoppable() as stop:
        timed, size = _share(options, _FOR_THE_SEARCH), sizer(p, offset, marks.is_worth)
        search = Search(b, _with_totals(posed), choices, gap, size, timed, stop)
        is_exact, hull, loose = pricing == "convex_hull", None, None
        if is_exact or (b.quick and len(choices) > FEW):
            clock, slack = _share(timed, _FOR_THE_BOUND), max(gap / 20, 1e-6) * (not is_exact)
            hull = hull_of(b, slack, lambda: clock.seconds_left > 0 and not stop.is_set())
        if hull is None or pricing == "relaxed":
            if not (loose := solved(relaxed(p), options)).ok:
                return loose
            hull = hull or Hull(loose.objective - offset, loose.x, loose.y)
        search.run(hull)
        stopped = "interrupted" if stop.is_set() else "" if search.is_done else "time-limit"
    if search.x is None:
        return _without_a_schedule(posed.solution, search, stopped)

    # What was found is worth pricing, however late it is.
    held = settled(with_choices_fixed(p, search.x), b.owner >= 0, marks.shown)
    found = solved(held, replace(options, time_limit=None))
    if not found.ok:
        note = "The schedule that the search found could not be dispatched within the tolerances."
        return replace(found, outcome=Outcome.unscaled("not-converged", search.solver, note))
    priced_by, notes = loose if pricing == "relaxed" else None, found.notes
    if is_exact and not (priced_by := _of_the_hull(found, b, hull)):
        stopped = stopped or ("not-converged" if options.time_limit is None else "time-limit")
        notes += ("The convex hull was not finished, so the prices are those of pricing = fixed.",)
    if stopped == "time-limit" and options.time_limit is None:
        stopped = "not-converged"
    outcome = replace(found.outcome, solver=search.solver, notes=notes)
    bound = min(search.bound + offset, found.objective)
    return replace(found, outcome=outcome, bound=bound, stopped=stopped, priced_by=priced_by)


def sizer(p: Program, offset: float, is_worth: Mask) -> Callable[[float, Vector], float]:
    """From an objective and its point to the size of the cost, without the buyers' worth."""
    return lambda value, x: abs(value + offset - p.objective(x * is_worth))


def _with_totals(posed: Solved) -> Program:
    """Each period's sum of balances shows a solver's cuts that whole units must meet the load."""
    p, rows = posed.solution.program, posed.rows("balance")
    if rows.shape[1] == 1 or np.any(rows < 0):
        return p
    period = np.arange(len(rows)).repeat(rows.shape[1])
    total = sp.csr_array((np.ones(rows.size), (period, rows.ravel())), (len(rows), p.rows))
    least = p.row_lower[rows].sum(axis=1)
    return replace(
        p,
        matrix=sp.vstack([p.matrix, total @ p.matrix], format="csr"),
        row_lower=np.r_[p.row_lower, least - 1e-9 * np.abs(least)],
        row_upper=np.r_[p.row_upper, np.full(len(rows), np.inf)],
    )


def _share(options: Options, share: float) -> Options:
    if options.time_limit is None:
        return options
    return replace(options, time_limit=options.time_limit - (1 - share) * options.seconds_left)


def _without_a_schedule(posed: Solution, search: Search, stopped: str) -> Solution:
    if stopped == "interrupted":
        raise KeyboardInterrupt
    if search.is_done:
        outcome = Outcome.unscaled(search.verdict, search.solver)  # type: ignore[arg-type]
    elif search.goes_on():
        outcome = Outcome.unscaled("not-converged", search.solver, "The search found no schedule.")
    else:
        outcome = Outcome.unscaled("time-limit", search.solver, OUT_OF_TIME)
    return replace(posed, outcome=outcome)


def _of_the_hull(like: Solution, b: Blocks, hull: Hull) -> Solution | None:
    """With the units held at their mixture, all else must be feasible and best at the prices."""
    if hull.cost is None:
        return None
    p, held, own = relaxed(b.p), b.block >= 0, b.owner >= 0
    p = replace(
        p,
        lower=np.where(held, hull.x, p.lower),
        upper=np.where(held, hull.x, p.upper),
        row_lower=np.where(own, -np.inf, p.row_lower),
        row_upper=np.where(own, np.inf, p.row_upper),
    )
    outcome = confirmed(p, hull.x, hull.y, like.solver, ())
    cost, bound = hull.cost + like.offset, hull.bound + like.offset
    found = replace(like, program=p, outcome=outcome, exact=cost, bound=bound, has_ranges=False)
    return found if found.ok else None
