"""Every figure of a dispatch, from the inputs and the result tables alone."""

from functools import partial

import numpy as np

from equigrid.data.result import Result
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Mask
from equigrid.verify.accounts import Ledger, evidence
from equigrid.verify.claim import Comparison, Evidence, answered
from equigrid.verify.dispatch.grid import Grid
from equigrid.verify.dispatch.kkt import Point, conditions_at
from equigrid.verify.dispatch.ranges import audit_ranges, margins_at

_BY_THE_CONDITIONS = (
    *("generators.output", "lines.flow", "lines.shadow_price", "lines.angle_shadow_price"),
    *("buses.angle", "buses.shed", "buses.injection_price"),
)


def recompute(case: Dispatch, options: Options) -> Evidence:
    grid, result = Grid(case), solve(case, options)
    return unjust_refusal(grid, result) or evidence([audit(grid, result)], result.summary["regime"])


def unjust_refusal(grid: Grid, result: Result) -> Evidence | None:
    """Evidence against an `infeasible` that is wrong. Any other lack of an answer is raised."""
    if result.status == "infeasible" and grid.feasible:
        return Evidence([Comparison("solve: the case is called infeasible", False, True)])
    answered(result)
    return None


def audit(grid: Grid, result: Result, run: str = "solve") -> Ledger:
    ledger, p = Ledger(result, run), Point(grid, result.tables)
    audit_market(ledger, p)
    turnover = p.money * float(np.abs(np.r_[grid.demand, p.output]).sum() or 1.0)
    revenue = np.where(p.output == 0, 0.0, p.price[grid.home] * p.output)
    paid, earned = np.nansum(p.price * (grid.demand - p.shed)), np.nansum(revenue)
    ledger.equal("generators.profit", revenue - grid.costs(p.output), p.money * p.power)
    ledger.equal("load_payments", paid, turnover)
    ledger.equal("generator_payments", earned, turnover)
    ledger.equal("congestion_rent", paid - earned, turnover)

    highest, lowest = ledger["max_price"], ledger["min_price"]
    if p.shed.sum() > 0:
        regime = "load shed"
    elif not highest - lowest > 1e-9 * abs(highest):
        regime = "one price"
    else:
        regime = "islands" if len(grid.reference) > 1 and not p.shadow.any() else "congested"
    ledger.same("regime", regime)
    return ledger


def audit_market(ledger: Ledger, p: Point) -> Mask:
    """The optimum, its prices and its totals. Gives the buses whose price is not unique."""
    grid, case, conditions = p.grid, p.grid.case, conditions_at(p)
    ledger.include(conditions, _BY_THE_CONDITIONS)
    for table, columns in {
        "buses": ["name"],
        "generators": ["name", "bus"],
        "lines": ["name", "from_bus", "to_bus"],
    }.items():
        for column in columns:
            ledger.same(f"{table}.{column}", getattr(getattr(case, table), column))
    optional = {
        "buses.angle": grid.is_dc,
        "buses.shed": case.shed_cost is not None,
        "lines.angle_shadow_price": bool(grid.angle_limited.any()),
    }
    for figure, expected in optional.items():
        ledger.require(f"there is a column {figure}", expected, figure in ledger)

    price = p.price
    if case.shed_cost is not None:
        price = np.where(grid.load >= 0, np.fmin(price, case.shed_cost), price)
    energy_price = price[grid.reference][grid.island]
    ledger.equal("buses.load", grid.load, p.power)
    ledger.equal("buses.price", price, p.money)
    ledger.equal("buses.energy_price", energy_price, p.money)
    ledger.equal("buses.congestion_price", price - energy_price, p.money)
    if grid.is_dc:
        ledger.require("angle at a reference bus", 0, p.angle[grid.zero_angle], scale=p.widest)

    costs = np.r_[grid.costs(p.output), (case.shed_cost or 0.0) * p.shed]
    ledger.equal("cost", costs.sum(), float(np.abs(costs).sum()) + p.money * p.power)
    ledger.equal("load", grid.load.sum(), p.power)
    ledger.equal("shed", p.shed.sum(), p.power)
    ledger.equal("min_price", np.fmin.reduce(price), p.money)
    ledger.equal("max_price", np.fmax.reduce(price), p.money)
    ledger.same("congested_lines", np.count_nonzero(p.shadow))
    ledger.savings(p.money)
    ledger.noted("MW of load is shed", bool(p.shed.sum() > 0))
    ledger.noted("passes the case's angle limit", False)
    ledger.noted("has no price", bool(np.isnan(price).any()))
    _curve_notes(ledger, p)
    # A range is measured from an optimum.
    if not all(condition.holds for condition in conditions):
        return np.zeros(grid.buses, bool)
    cap = np.where(grid.load >= 0, np.inf if case.shed_cost is None else case.shed_cost, np.inf)
    not_unique = audit_ranges(ledger, p, cap, grid.equations[0], partial(margins_at, p))
    ledger.noted("is not unique", bool(np.any(not_unique & ~np.isnan(p.price))))
    return not_unique


def _curve_notes(ledger: Ledger, p: Point) -> None:
    g = p.grid.case.generators.frame().assign(output=p.output).set_index("name")
    ends = p.grid.case.cost_points.frame().groupby("generator")["output"].agg(["min", "max"])
    g, near = g.loc[ends.index], 1e-7 * (ends["max"] - ends["min"])
    ledger.noted("as well as cost_points", g[["marginal_cost", "cost_slope"]].to_numpy().any())
    ledger.noted("runs past the last", bool((g["output"] > ends["max"] + near).any()))
    ledger.noted("runs below the first", bool((g["output"] < ends["min"] - near).any()))
