"""Find the efficient bids, then test whether any generator would rather bid otherwise."""

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid import solvers
from equigrid.data.result import Result
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.solve import report
from equigrid.models.dispatch.ties.shedding import leave_in_model, shedding_least
from equigrid.models.model import Pyomo
from equigrid.models.nash.bidding.assumptions import assumptions
from equigrid.models.nash.bidding.complementarity import solve_kkt
from equigrid.models.nash.bidding.efficient_bids import Bids, efficient_bids
from equigrid.models.nash.bidding.market_power import screen
from equigrid.models.nash.bidding.owners import screen_owners
from equigrid.models.nash.bidding.screening import screen_periods
from equigrid.models.nash.formulation import build, build_clearing
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.physics.cycle_limits import tightened
from equigrid.models.nash.physics.flows import Grid, given_strengths, overloads, strengths, too_weak
from equigrid.solvers import Options, Solution

_FROM_DISPATCH = ("cost", "load", "shed", "mean_price", "min_price", "max_price", "congested_lines")


def solve(case: Nash, options: Options, model: Pyomo | None = None) -> Result:
    if case.takes_markets and model is None:
        return screen_periods(case, options)
    market, network = tightened(case.one_hour()), Network.of(case)
    m = build(market) if model is None else model
    by_kkt = case.method == "kkt" and model is None
    solved = solve_kkt(market, m, options) if by_kkt else solvers.solve(m, options)
    solution = shedding_least(solved, m, 1.0, options)
    dispatch = report(market, m, solution, options)
    if not dispatch.ok:
        return dispatch
    leave_in_model(solved, solution)
    solution, ambiguous, _ = solution.for_an_increase(m.balance, options)
    bids = efficient_bids(case, m, solution)
    if model is not None:
        _require_the_game(case, solution, bids)
    lines, flow_notes = _physical_flows(case, market, network, dispatch.tables["lines"])

    lp = build_clearing(market, bids.bid.tolist()) if model is None else _clearing_of(m, bids)
    found = screen(case, lp, bids, options)
    verdict = found.verdict(open_price=bool(ambiguous[network.generator_bus].any()))
    rows = m.component_data_objects(pyo.Constraint, active=True)
    rules = [c.name for c in dict.fromkeys(row.parent_component() for row in rows)]
    assumed = assumptions(case, network, bids, [c for c in rules if c not in m.own_constraints])
    status, notes, by_owner = found.status, found.notes(), {}
    if any(case.generators.owner):
        owners = screen_owners(case, network, lp, bids, dispatch.tables["buses"], options)
        verdict, by_owner = owners.verdict(verdict), {"owners": owners.table}
        status, notes = owners.status if found.complete else status, notes + owners.notes()
    notes += [*_broken(assumed, verdict["is_nash"]), *flow_notes, *dispatch.notes]
    checks = {"ok": status == "optimal", "efficiency": found.efficiency}
    if case.method == "kkt" and not by_kkt:
        notes.append('The model handed in is the dispatch, so it was solved by method "duals".')
    return Result(
        case.model,
        status,
        dispatch.solver,
        {
            **verdict,
            "assumptions_hold": bool(assumed["holds"].all()),
            "payment": float(bids.bid @ bids.output),
            **{name: dispatch.summary[name] for name in _FROM_DISPATCH},
        },
        {
            "generators": found.generators,
            **by_owner,
            "buses": dispatch.tables["buses"],
            "lines": lines,
            "assumptions": assumed,
        },
        {**(dispatch.certificate or {}), **checks},
        tuple(notes),
        parties=dispatch.parties,
    )


def _broken(assumed: pd.DataFrame, is_nash: bool | None) -> list[str]:
    broken = assumed[~assumed["holds"]]
    if broken.empty:
        return []
    listed = "; ".join(broken["assumption"] + " (" + broken["broken_by"] + ")")
    still = " Even so, no single generator has a profitable deviation." if is_nash else ""
    return [f"The case breaks assumptions of Proposition 4.1: {listed}.{still}"]


def _require_the_game(case: Nash, solution: Solution, bids: Bids) -> None:
    """A changed model must still be a linear market whose objective is the players' costs."""
    costs = [cost(p) for cost, p in zip(bids.costs, bids.output.tolist(), strict=True)]
    if solution.program.products or solution.program.integer.any():
        raise case.error("the clearing of bids is an LP, so added constraints must be linear")
    total = sum(costs) + bids.lost_load
    if abs(solution.objective - total) > 1e-6 * (np.abs(costs).sum() + abs(total)):
        raise case.error(
            "the game needs the generators' costs as its objective. Change marginal_cost or "
            "cost_slope in the model, not the objective itself"
        )


def _clearing_of(m: Pyomo, bids: Bids) -> Pyomo:
    """The LP (5) on the feasible set of a model that the user may have changed."""
    lp = m.clone()
    for goal in lp.component_objects(pyo.Objective):
        goal.deactivate()
    paid = sum(bid * p for bid, p in zip(bids.bid.tolist(), lp.output.values(), strict=True))
    lp.payment_for_bids = pyo.Objective(
        rule=lambda lp: paid + sum(lp.shed_cost * lp.shed[k] for k in lp.shedding_buses)
    )
    return lp


def _physical_flows(
    case: Nash, market: Nash, network: Network, lines: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    lines = lines.assign(limit=case.lines.limit, virtual_limit=market.lines.limit)
    strength, virtual = strengths(case, network), lines["flow"].to_numpy()
    unknown = lines.assign(physical_flow=np.nan)
    if np.isnan(strength).any():
        looped = len(virtual) > len(case.buses) - len(network.reference)
        note = "Physical flows on cycles may differ from these. Set line_strength to check them."
        return unknown, [note] if looped and np.isfinite(case.lines.limit).any() else []
    grid = Grid.of(network, strength)
    angles, weak = grid.angles(virtual)
    if not weak.any():
        physical = grid.flows(angles)
        return lines.assign(physical_flow=physical), overloads(case, physical)
    error = too_weak(case, grid, angles, weak)
    if np.isfinite(given_strengths(case)[weak]).any():
        raise error
    return unknown, [f"There are no physical flows. {error}"]
