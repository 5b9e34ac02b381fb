"""Solve one interval's relaxed clearing, and set the operator's steps beside it."""

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid import solvers
from equigrid.data.result import Result
from equigrid.models.dispatch.ties.savings import Savings, shadows_of
from equigrid.models.fairplay.formulation import build
from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.models.fairplay.grid.operator import Operator, State
from equigrid.models.fairplay.grid.polytope import Stopped
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.model import Pyomo, listed, result_of
from equigrid.models.parts import current
from equigrid.solvers import Options, Solution
from equigrid.solvers.programs.program import Vector

# On a larger grid the operator's steps would take far longer than the solve.
_MOST_BUSES_TRACED = 300


def solve(case: FairPlay, options: Options, model: Pyomo | None = None) -> Result:
    m, market = build(case) if model is None else model, PowerSystem.of(case)
    solution = solvers.solve(m, options)
    if not solution.ok:
        return result_of(case, solution, notes=_essential_shortfall(case, m, solution, options))

    weights = solution.dual_ranges(m.balance, options)
    savings = Savings.of(m, weights, case, market.network, options)
    solution, ambiguous = savings.solution, weights.ambiguous
    buses, tiers, lines = case.buses.name, case.tiers.name, case.lines
    shape = len(buses), len(tiers)
    state = State(current(m.supply), current(m.essential), current(m.demand).reshape(shape))
    served = solution.values(m.allocation).reshape(shape)
    flow, shadow_price = solution.values(m.flow), np.abs(savings.dual("flow"))
    loading = market.loading(flow)
    tables = {
        "nodes": _served({"name": buses}, state.demand.sum(axis=1), served.sum(axis=1)).assign(
            essential=state.essential,
            supply=state.supply,
            generation=solution.values(m.generation),
            marginal_weight=solution.duals(m.balance),
        ),
        "tiers": _served({"name": tiers}, state.demand.sum(axis=0), served.sum(axis=0)).assign(
            weight=current(m.weight)
        ),
        "allocations": _served(
            {"node": np.repeat(buses, len(tiers)), "tier": np.tile(tiers, len(buses))},
            state.demand.ravel(),
            served.ravel(),
        ),
        "lines": pd.DataFrame(
            {"name": lines.name, "from_bus": lines.from_bus, "to_bus": lines.to_bus, "flow": flow}
        ).assign(loading=loading, shadow_price=shadow_price),
    }
    rationed = state.demand - served > 1e-7 * market.size
    regime = "scarce" if rationed.any() else "ample"
    summary = {
        "regime": f"{regime}, congested" if shadow_price.any() else regime,
        "potential": solution.objective / market.base,
        "demand": float(state.demand.sum()),
        "allocation": float(served.sum()),
        "min_delivery_ratio": float(tables["nodes"]["delivery_ratio"].min()),
        "max_loading": float(loading.max(initial=0.0)),
        "step_size": case.step,
        "contraction": abs(1 - case.step * case.regularisation),
    }
    notes = [*market.notes, *case.periods.unused(case.scenario)]
    if ambiguous.any():
        where = listed(buses, ambiguous)
        notes.append(f"marginal_weight is not unique at node {where}; shown is that of more load.")
    if (loose := savings.loose("flow")).any():
        tables["lines"]["saving"] = savings.saving("flow")
        notes.append(shadows_of(case, market.network)[0].not_unique(listed(lines.name, loose)))
    if np.any(state.demand * m.regularisation.value > current(m.weight) * market.base):
        notes.append(
            "(15) gives a node and tier at most weight / regularisation times power_base, which "
            "is less than some of the demand, however much supply there is."
        )
    terms = (m.regularisation.value / (2 * market.base) * served - current(m.weight)) * served
    if abs(added := solution.objective - terms.sum()) > 1e-9 * (np.abs(terms).sum() + market.size):
        notes.append(
            f"The changed objective adds {added / market.base:g} to the service potential (15). "
            "That is in potential, and falls on no node or tier."
        )
    # The operator knows the case, not what a user has changed in the model.
    if model is None and len(buses) <= _MOST_BUSES_TRACED:
        try:
            tables["iterations"] = _iterations(market, state, served, options)
        except Stopped as stop:
            notes.append(f"The operator's steps are left out. {stop}")
    return result_of(case, solution, summary, tables, notes)


def _served(names: dict[str, object], demand: Vector, allocation: Vector) -> pd.DataFrame:
    ratio = allocation / np.where(demand > 0, demand, np.nan)
    return pd.DataFrame(
        {**names, "demand": demand, "allocation": allocation, "delivery_ratio": ratio}
    )


def _iterations(
    market: PowerSystem, state: State, solved: Vector, options: Options
) -> pd.DataFrame:
    """The operator from all that is requested, against the QP's solution and the bound (17)."""
    case, start = market.case, state.demand
    path = np.r_[[start], Operator(market, options).iterate(start, state, case.iterations)]
    distance = np.linalg.norm(path - solved, axis=(1, 2)) / market.base
    steps = np.arange(len(path))
    return pd.DataFrame(
        {
            "iteration": steps,
            "step": np.r_[np.nan, np.linalg.norm(np.diff(path, axis=0), axis=(1, 2))] / market.base,
            "distance": distance,
            "bound": distance[0] * abs(1 - case.step * case.regularisation) ** steps,
        }
    )


def _essential_shortfall(
    case: FairPlay, m: Pyomo, solution: Solution, options: Options
) -> list[str]:
    if solution.status != "infeasible":
        return []
    eased = m.clone()
    for objective in eased.component_data_objects(pyo.Objective):
        objective.deactivate()
    eased.lacking = pyo.Var(eased.buses, within=pyo.NonNegativeReals)
    for bus, balance in eased.balance.items():
        balance.set_value(balance.body + eased.lacking[bus] == balance.upper)
    eased.least_lacking = pyo.Objective(expr=pyo.quicksum(eased.lacking.values()))
    least = solvers.solve(eased, options)
    if not least.ok or least.objective <= 0:
        return ["No allocation meets the network's limits and the model's other constraints."]
    where = listed(case.buses.name, least.values(eased.lacking) > 1e-6 * least.objective)
    return [
        f"Essential load cannot all be served in interval {case.interval}: it takes "
        f"{least.objective:g} MW more, for instance at node {where}. "
        "`simulate` serves what it can and reports the rest."
    ]
