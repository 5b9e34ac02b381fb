"""Solve for the capped equilibrium and report it in market terms."""

import math

import numpy as np

from equigrid import solvers
from equigrid.data.errors import quoted
from equigrid.data.result import Result
from equigrid.models.model import Pyomo, result_of
from equigrid.models.parts import current
from equigrid.models.sce.agents.surplus import Baseline
from equigrid.models.sce.floor.search import mismatch_is_true, solve_with_floor
from equigrid.models.sce.formulation import build
from equigrid.models.sce.inputs import Sce
from equigrid.solvers import Options, Solution


def solve(case: Sce, options: Options, model: Pyomo | None = None) -> Result:
    m = build(case) if model is None else model
    baseline = _baseline(case, m)
    if (invalid := baseline.urgency <= 0).any():
        k = int(np.argmax(invalid))
        raise case.error(
            f"the changed model gives agent {quoted(baseline.names[k])} the urgency "
            f"{baseline.urgency[k]:g}; it must be above 0"
        )
    if baseline.spare < 0:
        cause = (
            f"The agents' min_consumption adds up to {baseline.floor.sum():.12g} kWh, but they "
            f"generate {baseline.generation.sum():.12g} kWh. No price can clear this market."
        )
        return Result(case.model, "infeasible", notes=(cause,))
    solution = _solution(case, m, baseline, options)
    if solution.status == "infeasible" and model is not None:
        cause = "The paper's problem always has a solution, so look at what was changed in it."
        return result_of(case, solution, notes=[cause])
    if not solution.ok:
        return result_of(case, solution)

    price = float(solution.values(m.price)[0])
    summary, agents, notes = baseline.report(
        solution.values(m.consumption), price, solution.values(m.adjustment)
    )
    shadow_price = abs(float(solution.duals(m.cap)[0]))
    # On the border between the regimes, rounding error decides whether the dual is exactly 0.
    binding = shadow_price > 1e-10 * max(abs(price), np.abs(baseline.linear_cost).max())
    capped = m.cap.active and m.price_cap.value < math.inf
    summary["cap_shadow_price"] = shadow_price if binding else 0.0
    summary["regime"] = "cap binding" if binding else "cap slack" if capped else "no cap"
    effort = summary["adjustment_norm"] ** 2 / 2
    added = solution.objective - effort
    if model is not None and abs(added) > 1e-6 * (effort + baseline.money**2):
        notes = [
            *notes,
            f"The changed objective adds {added:g} to the effort. That is in nobody's surplus and "
            "not in welfare, but cap_shadow_price is the slope of the changed objective.",
        ]
    return result_of(case, solution, summary, {"agents": agents}, notes)


def _baseline(case: Sce, m: Pyomo) -> Baseline:
    """From the model's parameters, which a user may have changed."""
    floors = case.floors
    if case.has_floor:
        floors[np.isfinite(floors)] = current(m.min_consumption)
    urgency, linear_cost, generation = map(current, (m.urgency, m.linear_cost, m.generation))
    return Baseline(case.agents.name, urgency, linear_cost, generation, floors)


def _solution(case: Sce, m: Pyomo, baseline: Baseline, options: Options) -> Solution:
    if not case.has_floor:
        return solvers.solve(m, options)
    solution = solve_with_floor(m, baseline, options)
    if solution.ok and not mismatch_is_true(m, baseline):
        raise case.error(
            "with min_consumption the objective relies on balance, best_response and floor, so "
            "they must stay as they were built. Change the parameters, or add constraints"
        )
    return solution
