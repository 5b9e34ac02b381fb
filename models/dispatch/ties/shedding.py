"""Load is served, not shed, where serving it costs exactly the `shed_cost`."""

from dataclasses import replace

import numpy as np

from equigrid.models.model import Pyomo
from equigrid.solvers import Options, Solution
from equigrid.solvers.certifying.certificate import certify
from equigrid.solvers.certifying.residuals import Residuals
from equigrid.solvers.programs.compiler import Layout, load_values
from equigrid.solvers.programs.program import Program, Vector
from equigrid.solvers.solving.attempts import solve_program

_NEGLIGIBLE = 1e-9


def shedding_least(
    solution: Solution, m: Pyomo, hours: Vector | float, options: Options
) -> Solution:
    """Of the optima, one that sheds least. They all have the same duals."""
    p = solution.program
    if not solution.ok or not len(m.shedding_buses) or not solution.values(m.shed).any():
        return solution
    if p.products or not (p.convex and solution.quadratic):
        return solution
    x, y, shed = solution.x, solution.y, np.zeros(p.columns)
    shed[solution.compiled.columns(m.shed)] = hours
    r = Residuals(p, x, y)
    stays = (r.variable_weight > _NEGLIGIBLE) | (p.hessian.diagonal() > 0) | p.integer
    # The total cost stays, so less can be shed only if something else that costs can move.
    if not np.any(~stays & (shed == 0) & (p.cost != 0)):
        return solution
    binds, activity = (r.row_weight > _NEGLIGIBLE) & (p.row_lower < p.row_upper), p.activity(x)
    optima = Program.linear(
        shed,
        p.matrix,
        (np.where(binds, activity, p.row_lower), np.where(binds, activity, p.row_upper)),
        (np.where(stays, x, p.lower), np.where(stays, x, p.upper)),
    )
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
