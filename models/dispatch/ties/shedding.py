"""Load is served, not shed, where serving it costs exactly the `shed_cost`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.models.model import Pyomo
from equigrid.solvers import Options, Solution
from equigrid.solvers.certifying.certificate import certify
from equigrid.solvers.programs.compiler import Layout, load_values
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.solving.attempts import solve_program

_NEGLIGIBLE = 1e-9


def then_shedding_least(solve: Callable[[Solved], Solution]) -> Callable[[Solved], Solution]:
    """Then goes on to one of the optima that sheds least. They all have the same duals."""
    return lambda posed: shedding_least(solve(posed), posed.m, posed.hours, posed.options)


def shedding_least(
    solution: Solution, m: Pyomo, hours: Vector | float, options: Options
) -> Solution:
    p = solution.program
    if not solution.ok or not len(m.shedding_buses) or not solution.values(m.shed).any():
        return solution
    if p.products or not (p.convex and solution.quadratic):
        return solution
    x, y, shed = solution.x, solution.y, np.zeros(p.columns)
    shed[solution.compiled.columns(m.shed)] = hours
    optima = replace(solution.optima(), cost=shed)
    # The total cost stays, so less can be shed only if something else that costs can move.
    if not np.any((optima.lower < optima.upper) & (shed == 0) & (p.cost != 0)):
        return solution
    found = solve_program(optima, options.using("auto"), diagnose=False)
    if not found.ok or shed @ found.x >= shed @ x * (1 - _NEGLIGIBLE):
        return solution
    if not (certificate := certify(p, found.x, y)).ok:
        return solution
    outcome = replace(solution.outcome, x=found.x, certificate=certificate, warm=None)
    return replace(solution, outcome=outcome)


def leave_in_model(found: Solution, shown: Solution) -> None:
    """A model's variables hold what a solver `found`, and should hold what is `shown`."""
    if shown.x is not found.outcome.x and isinstance(found.compiled, Layout):
        load_values(zip(found.compiled.variables, shown.x.tolist(), strict=True))
