"""What the claims on our own code compare, where the case is a market."""

from dataclasses import replace

from equigrid.data.result import Result
from equigrid.models.dispatch import MODEL
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.verify.accounts import evidence
from equigrid.verify.claim import Comparison, Evidence, NotApplicable, answered
from equigrid.verify.dispatch.markets.accounts import MOST_PRICES, Audit
from equigrid.verify.dispatch.markets.conditions import Trading, market_conditions
from equigrid.verify.dispatch.markets.program import Program
from equigrid.verify.dispatch.markets.timetable import Timetable


def net_cost(result: Result) -> float:
    """What a dispatch minimises: its cost, less the worth of bids and elastic demand."""
    summary = result.summary
    return float(-summary["welfare"] if "welfare" in summary else summary["cost"])


def in_one_piece(case: Dispatch) -> Dispatch:
    return case.replace(window=None, lookahead=0) if case.window else case


def is_feasible(table: Timetable) -> bool:
    return Program(table, table.bids).feasible


def kkt(case: Dispatch, options: Options) -> Evidence:
    table, result = Timetable(case), answered(solve(case, options))
    remark = "At a window's end, what its lookahead made of levels and ramps is not known."
    conditions = market_conditions(Trading(table, result))
    return Evidence(conditions, result.summary["regime"], remark * bool(table.looks_on.any()))


def recompute(case: Dispatch, options: Options) -> Evidence:
    table, result = Timetable(case), solve(case, options)
    # A window may run into a corner that one piece would have seen coming.
    decidable = not table.rolling and table.load.size <= MOST_PRICES
    if result.status == "infeasible" and decidable and is_feasible(table):
        return Evidence([Comparison("solve: the case is called infeasible", False, True)])
    return _evidence(Audit(table, answered(result)))


def as_built(case: Dispatch, options: Options) -> Evidence:
    """The Pyomo model that a user gets, which has no windows, against the fast path."""
    case = in_one_piece(case)
    table, fast = small(case), answered(solve(case, options))
    built = solve(case, options, MODEL.build(case))
    if not built.ok and built.status in ("infeasible", "unbounded"):
        return Evidence([Comparison(f"the built model is called {built.status}", False, True)])
    audit = Audit(table, answered(built), "the built model")
    size = abs(net_cost(fast)) + audit.turnover
    audit.ledger.require("the optimum of `solve`", net_cost(fast), net_cost(built), scale=size)
    return _evidence(audit)


def shortfall(case: Dispatch, options: Options) -> Evidence:
    case = in_one_piece(case)
    labels, comparisons = small(case).labels, []
    answered(solve(case, options))
    stresses = {
        f"at {factor:g} times the load": case.replace(load_scale=factor * case.load_scale)
        for factor in (0, 1.5, 30)
    }
    kept = [name for name in case.outages if name.removeprefix("line ") not in case.lines.name]
    stresses["without lines"] = case.replace(lines=[], limit_series=None, outages=kept)
    for where, stressed in stresses.items():
        result, feasible = solve(stressed, options), is_feasible(Timetable(stressed))
        refused = result.status == "infeasible"
        comparisons.append(Comparison(f"called infeasible {where}", not feasible, refused))
        if refused and stressed.over_time and stressed.series.keys() == case.series.keys():
            notes = " ".join(result.notes)
            named = "emission_cap" in notes or any(f"'{label}'" in notes for label in labels)
            comparisons.append(Comparison(f"a period or the cap is named {where}", True, named))
    return Evidence(comparisons)


def small(case: Dispatch) -> Timetable:
    table = Timetable(case)
    if table.load.size > MOST_PRICES:
        raise NotApplicable(
            f"buses times periods are at most {MOST_PRICES:,} (a limit of this check)"
        )
    return table


def _evidence(audit: Audit) -> Evidence:
    found = evidence([audit.ledger], audit.ledger.result.summary["regime"])
    return replace(found, remark=f"{found.remark} {audit.remark}".strip())
