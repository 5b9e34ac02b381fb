"""The Pyomo models that `solve` does not use, a changed one, and the reasons for no answer."""

import re
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from equigrid import solvers
from equigrid.models.dispatch import MODEL
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.models.model import Pyomo
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, answered
from equigrid.verify.dispatch.accounts import Audit
from equigrid.verify.dispatch.grid import Grid, least, least_miss
from equigrid.verify.dispatch.point import net_cost
from equigrid.verify.dispatch.probes import in_one_piece
from equigrid.verify.dispatch.program import Program

SMALL = Hypothesis[Any](
    "there are at most 300 buses (a limit of this check)", lambda case, _: len(case.buses) <= 300
)
_ASSUMED_REACTANCE = 0.1

AnyDispatch = TypeVar("AnyDispatch", bound=Dispatch)


def other_numbers(case: AnyDispatch) -> AnyDispatch:
    """A case that differs in each of the model's mutable parameters."""
    g, shed_cost = case.generators, case.shed_cost
    costs = {"marginal_cost": g.marginal_cost[::-1] + 1, "cost_slope": 2 * g.cost_slope + 0.1}
    return case.replace(
        buses=case.buses.given() | {"load": case.buses.load[::-1] + 1},
        generators=g.given() | costs,
        load_scale=case.load_scale / 2,
        shed_cost=None if shed_cost is None else shed_cost / 3,
    )


def changed_to(case: Dispatch, m: Pyomo) -> Pyomo:
    """`m`, with its mutable parameters set to those of `case`."""
    g = case.generators
    m.demand.store_values(dict(zip(case.buses.name, case.buses.load.tolist(), strict=True)))
    m.marginal_cost.store_values(dict(zip(g.name, g.marginal_cost.tolist(), strict=True)))
    m.cost_slope.store_values(dict(zip(g.name, g.cost_slope.tolist(), strict=True)))
    m.load_scale.set_value(case.load_scale)
    m.shed_cost.set_value(case.shed_cost or 0.0)
    return m


def least_payment(grid: Grid, bids: Vector, clearing: Pyomo, options: Options) -> list[Comparison]:
    """The optimum of a model of (5) against that of a linear program written here."""
    found, cost = solvers.solve(clearing, options), grid.payment(bids)
    if found.status == "unbounded" and np.isinf(grid.case.generators.min_output).any():
        return []
    best = least(cost, *grid.equations, *grid.bounds)
    theory, size = (np.nan, 1.0) if best is None else (cost @ best, np.abs(cost) @ np.abs(best))
    payment = found.objective if found.ok else np.nan
    return [Comparison("the least payment in (5)", theory, payment, scale=float(size) or 1.0)]


def other_models(case: Dispatch, options: Options) -> Evidence:
    """The Pyomo model that a user gets, which has no windows, against the fast path."""
    case = in_one_piece(case)
    (t := Program(case)).require_at_most()
    fast, built = answered(solve(case, options)), solve(case, options, MODEL.build(case))
    if built.status in ("infeasible", "unbounded"):
        return Evidence([Comparison(f"the built model is called {built.status}", False, True)])
    audit, best = Audit(t, answered(built), "the built model"), net_cost(fast.summary)
    size = abs(best) + audit.turnover
    audit.ledger.require("the optimum of `solve`", best, net_cost(built.summary), scale=size)
    if case.market_inputs:  # the paper's other problems have only generators, loads and lines
        return audit.evidence()

    build, other = MODEL.formulations, other_numbers(case)
    changed = answered(solve(other, options, changed_to(case, MODEL.build(other))))
    ledgers = [Audit(t, changed, "a changed model").ledger]
    reactance = np.nan_to_num(case.lines.reactance, nan=_ASSUMED_REACTANCE)
    dc = Program(case.replace(lines=case.lines.given() | {"reactance": reactance}, network="dc"))
    if dc.feasible:
        ledgers.append(Audit(dc, answered(solve(dc.case, options, build["dc"](case))), "dc").ledger)
    found = audit.evidence(*ledgers)
    paid = least_payment(t.grid, case.generators.marginal_cost, build["clearing"](case), options)
    return replace(found, comparisons=[*found.comparisons, *paid])


def shortfall(case: Dispatch, options: Options) -> Evidence:
    case = in_one_piece(case)
    Program(case).require_at_most()
    answered(solve(case, options))
    comparisons, reasons = [], set()
    stresses = {
        f"at {factor:g} times the load": case.replace(load_scale=factor * case.load_scale)
        for factor in (0, 1.5, 3, 30)
    }
    kept = [name for name in case.outages if name.removeprefix("line ") not in case.lines.name]
    stresses["without lines"] = case.replace(
        lines=[], limit_series=None, outages=kept, contingencies=()
    )
    for where, stressed in stresses.items():
        t, result = Program(stressed), solve(stressed, options)
        refused, notes = result.status == "infeasible", " ".join(result.notes)
        comparisons.append(Comparison(f"called infeasible {where}", not t.feasible, refused))
        if refused and stressed.over_time and stressed.series.keys() == case.series.keys():
            timed = "emission_cap" in notes or any(f"'{label}'" in notes for label in t.labels)
            comparisons.append(Comparison(f"a period or the cap is named {where}", True, timed))
        if not refused or case.market_inputs:
            continue
        reason, expected = _missing_power(t.grid)
        patterns = r"(\S+) MW too \w+|(\S+) MW of load and no gen|At best (\S+) MW cannot"
        named = [float("".join(found)) for found in re.findall(patterns, notes)]
        if reason == "lines":
            comparisons.append(
                Comparison(f"lines are blamed {where}", True, "holds it back" in notes)
            )
        if reason and len(named) < 10:  # no more islands than that are listed
            comparisons.append(Comparison(f"MW in the notes {where}", expected, sum(named), 1e-5))
            reasons.add(reason)
    return Evidence(comparisons, " and ".join(sorted(reasons)))


def _missing_power(grid: Grid) -> tuple[str, float]:
    """What the islands lack whatever their lines carry, or else the least that the buses lack."""
    g, islands = grid.case.generators, len(grid.reference)
    lowest, highest = (
        np.bincount(grid.island[grid.home], limit, islands)
        for limit in (g.min_output, g.max_output)
    )
    demand, firm = (np.bincount(grid.island, grid.demand - s) for s in (0, grid.sheddable))
    lacking = np.maximum(np.maximum(firm - highest, lowest - demand), 0)
    if lacking.any():
        unsupplied = ~np.isin(np.arange(islands), grid.island[grid.home])
        return "islands", float(np.where(unsupplied, demand, lacking)[lacking > 0].sum())
    best, missing = least_miss(*grid.equations, *grid.bounds, loose=slice(grid.buses))
    return ("", 0.0) if best is None else ("lines", missing)
