"""Any other solver that Pyomo knows, by its Pyomo name."""

import logging
import math
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from equigrid.solvers.backends import Answer, Claimed
from equigrid.solvers.programs.program import Program
from equigrid.solvers.solving.polish import scaled_error

_STATUS: dict[str, Claimed] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "local",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "unbounded",
    "maxTimeLimit": "time-limit",
}
# What these call the gap at which a search stops. Any other solver's gap is only checked.
_GAP = {
    "gurobi": ("MIPGap", "MIPGapAbs"),
    "highs": ("mip_rel_gap", "mip_abs_gap"),
}


@cache
def available(name: str) -> bool:
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        return bool(pyo.SolverFactory(name).available(exception_flag=False))


def run(name: str, p: Program, seconds: float, warm: Any) -> Answer:
    m = _as_pyomo(p)
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        results = _solve(name, m, seconds, searching=not p.convex)
        message = str(results.solver.termination_condition)
        status = _STATUS.get(message, "failed")
        if status not in ("optimal", "local"):
            return Answer(status, message)
        m.solutions.load_from(results)
    # Many solvers call a local optimum optimal.
    if status == "optimal" and not p.integer.any() and message != "globallyOptimal":
        status = "local"
    x = np.clip([v.value or 0.0 for v in m.x.values()], p.lower, p.upper)
    y = np.array([m.dual.get(m.rows[k], 0.0) if k in m.rows else 0.0 for k in range(p.rows)])
    # Their duals may be absent or follow another convention; then they are estimated afresh.
    usable = y.any() and scaled_error(p, x, y) < 1e-4
    bound = results.problem.lower_bound
    bound = float(bound) if isinstance(bound, int | float) else -math.inf
    return Answer(status, message, x, y if usable else None, bound=bound)


def _solve(name: str, m: Any, seconds: float, searching: bool) -> Any:
    solver = pyo.SolverFactory(name)
    family = next((known for known in _GAP if known in name), None)
    settings: dict[str, Any] = dict.fromkeys(_GAP[family], 1e-9) if family and searching else {}
    keywords: dict[str, Any] = {"load_solutions": False}
    if math.isfinite(seconds) and family == "gurobi":
        settings["TimeLimit"] = seconds
    elif math.isfinite(seconds):
        keywords["timelimit"] = math.ceil(seconds)
    if isinstance(solver, PersistentSolver):
        solver.set_instance(m)
    return solver.solve(m, options=settings, **keywords)


def _as_pyomo(p: Program) -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(p.columns),
        bounds=lambda _, k: (float(p.lower[k]), float(p.upper[k])),
        domain=lambda _, k: pyo.Integers if p.integer[k] else pyo.Reals,
    )
    objective, *bodies = p.terms(m.x)
    m.rows = pyo.Constraint(
        [k for k, terms in enumerate(bodies) if terms],
        rule=lambda _, k: (float(p.row_lower[k]), sum(bodies[k]), float(p.row_upper[k])),
    )
    m.cost = pyo.Objective(expr=sum(objective))
    m.dual = pyo.Suffix(direction=pyo.Suffix.LOCAL if p.integer.any() else pyo.Suffix.IMPORT)
    return m
