"""Why some periods have no answer, and which is the first."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid import solvers
from equigrid.data.errors import quoted, some
from equigrid.models.dispatch.grid.infeasibility import exceeds, located
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.ties.savings import holding_back
from equigrid.models.model import Pyomo, listed
from equigrid.solvers import Options, Solution


def explain_periods(
    market: Market, m: Pyomo, failed: Solution, periods: range, options: Options
) -> list[str]:
    labels = [quoted(label) for label in market.horizon.labels[periods.start : periods.stop]]
    span = f"period {labels[0]}" if len(labels) == 1 else f"the periods {labels[0]} to {labels[-1]}"
    if failed.status == "unbounded":
        return [f"The cost has no lower bound in {span}. Give generators and links their limits."]
    if failed.status != "infeasible":
        return [f"The run stopped at {span}."]
    notes = (
        _cap(market, m, failed, options)
        or _buses(market, m, failed, periods.start, labels, options)
        or _ties(market, m, failed, labels, options)
        or [f"The limits of lines and angles contradict each other in {span}."]
    )
    if periods.start and market.is_tied:
        notes.append("An earlier window may have left too little for it. A lookahead can help.")
    return notes


def _cap(market: Market, m: Pyomo, failed: Solution, options: Options) -> list[str]:
    cap = market.case.emission_cap
    if cap is None:
        return []
    found, misses = solvers.nearest(failed.compiled, failed.program, [m.emission_total], options)
    if not found.ok:
        return []
    return [
        f"The emission_cap is {cap:g} t, but at least {cap + misses[0].sum():.6g} t are needed."
    ]


def _buses(
    market: Market, m: Pyomo, failed: Solution, first: int, labels: list[str], options: Options
) -> list[str]:
    # Stores and ramps can move a shortfall in time. These weights put it as late as it can be.
    p, rows, weight = failed.program, failed.compiled.rows(m.balance), np.ones(failed.program.rows)
    if market.is_tied and not p.products:
        weight[rows] = np.linspace(1.001, 1, len(labels))[:, None]
    lower, upper = weight * p.row_lower, weight * p.row_upper
    weighted = replace(
        p, matrix=sp.csr_array(sp.diags_array(weight) @ p.matrix), row_lower=lower, row_upper=upper
    )
    found, misses = solvers.nearest(failed.compiled, weighted, [m.balance], options)
    if not found.ok or not misses[0].any():
        return []
    found, misses = holding_back(found, m, options), [misses[0] / weight[rows]]
    case, troubled = market.case, np.flatnonzero(misses[0].any(axis=1))
    t, notes = troubled[0], []
    load = case.load_scale * market.load[min(first + t, len(market.load) - 1)]
    for miss, words in ((misses[0][t], "delivered"), (-misses[0][t], "carried away")):
        if np.any(miss > 0):
            buses = [f"{case.buses.name[k]} ({miss[k]:.6g} MW)" for k in np.flatnonzero(miss > 0)]
            amount = f"{miss[miss > 0].sum():.6g} MW"
            where = located(buses, words == "delivered" and exceeds(miss, load, case))
            notes.append(f"In period {labels[t]}, {amount} cannot be {words}{where}.")
    holding = {"line": (case.lines.name, found.bound_duals(m.flow)[t])}
    if market.ramping.any():
        holding["the ramp of"] = tuple(m.ramping), found.duals(m.ramp)[t]
    blamed = [
        f"{kind} {listed(names, np.abs(duals) > 1e-6)}"
        for kind, (names, duals) in holding.items()
        if np.any(np.abs(duals) > 1e-6)
    ]
    notes += [f"What holds it back: {'; '.join(blamed)}."] if blamed else []
    if len(troubled) > 1:
        sizes = np.abs(misses[0]).sum(axis=1)
        later = sorted(troubled[1:], key=lambda k: -sizes[k])
        worst = [f"{labels[k]} ({sizes[k]:.6g} MW)" for k in later]
        notes.append(f"Later periods cannot balance either, the worst first: {some(worst)}.")
    if case.shed_cost is None and np.any(misses[0] > 0):
        notes.append("With a shed_cost, that load is shed at a price.")
    return notes


def _ties(
    market: Market, m: Pyomo, failed: Solution, labels: list[str], options: Options
) -> list[str]:
    """A ramp can contradict a generator's own limits, whatever the buses take."""
    if not market.ramping.any():
        return []
    found, misses = solvers.nearest(failed.compiled, failed.program, [m.ramp], options)
    if not found.ok:
        found, misses = solvers.nearest(
            failed.compiled, failed.program, [m.ramp, m.balance], options
        )
    if not found.ok or not misses[0].any():
        return []
    t, k = np.argwhere(misses[0])[0]
    return [
        f"In period {labels[t]}, generator {m.ramping.at(k + 1)} cannot ramp fast enough to keep "
        f"within its limits: it lacks {abs(misses[0][t, k]):.6g} MW."
    ]
