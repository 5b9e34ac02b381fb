"""mpc/accounts: every constraint and figure of `solve` and `simulate`, from their tables."""

from dataclasses import replace

import numpy as np

from equigrid.data.errors import some
from equigrid.data.result import Result
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.accounts import Ledger, evidence
from equigrid.verify.claim import Evidence, NotApplicable, answered
from equigrid.verify.mpc.closed_forms import prices
from equigrid.verify.mpc.loop import Loop
from equigrid.verify.mpc.window import Plan, Rules

_FLOOR_PRICED = "priced by the floors"


def audit(case: Mpc, options: Options) -> Evidence:
    ledgers, remarks, result = [], [], solve(case, options)
    if result.status == "not-converged" and case.clearing != "standard":
        remarks.append("`solve` found no equilibrium under (14d), so it has no figures to check.")
    else:
        ledgers.append(solved(case, result, options))
    loop = Loop(case, options)
    if not loop.result.ok:
        raise NotApplicable("the simulation finds an equilibrium in every period")
    ledgers.append(_simulated(loop))
    if len(loop.games) < len(case.demand):
        remarks.append(f"The simulation was of the first {len(loop.games):,} periods.")
    found = evidence(ledgers, f"{case.clearing}, {loop.result.summary['regime']}")
    return replace(found, remark=" ".join([*remarks, found.remark]).strip())


def solved(case: Mpc, result: Result, options: Options) -> Ledger:
    ledger, rules, s = Ledger(result), Rules(case), case.suppliers
    climbed = s.initial_output + np.outer(1 + np.arange(len(case.demand)), rules.up)
    short = case.demand.demand - np.minimum(climbed, s.max_output).sum(axis=1)
    unmet = short > 1e-12 * rules.size
    late = np.flatnonzero(unmet)
    if len(late) or result.status == "infeasible":
        ledger.require("demand is out of reach", len(late) > 0, result.status == "infeasible")
        ledger.same("regime", "out of reach")
        for t in late[:1]:
            ledger.equal("shortfall", short[t], rules.size)
            ledger.noted(f"Period {case.demand.period[t]} is {short[t]:g} MW short", True)
            ledger.noted("suppliers' capacity is", bool((climbed[t] >= s.max_output).all()))
            _lists(ledger, case, "out of reach in period {}.", unmet & (len(late) > 1))
        return ledger

    plan = Plan.applied(rules, answered(result))
    floor_priced = _is_floor_priced(plan, result, options)
    equilibrium(ledger, plan, floor_priced)
    ledger.require("the status is local", case.clearing == "summarising", result.status == "local")
    ledger.noted("Do not read the price", floor_priced)
    ledger.noted("applies to simulate only", case.gaming != "complete")
    if not floor_priced:
        _lists(ledger, case, "{} is below price_floor", plan.price < rules.price_floor)
        pinned = np.logical_or.reduce(plan.at_limits(1e-10)) | (plan.bids <= rules.slope_floor)
        if not pinned.all(axis=1).any() or (short >= -1e-12 * rules.size).any():
            ledger.noted("The price is not unique", bool(pinned.all(axis=1).any()))
    return ledger


def equilibrium(
    ledger: Ledger, plan: Plan, floor_priced: bool = False, cap: Vector | float = np.inf
) -> None:
    """The conditions of an equilibrium over all periods, and the figures that follow from it."""
    emphasis = [] if plan.clearing == "standard" else ["periods.emphasis"]
    decided = ["periods.price", "offers.output", "offers.bid_slope", *emphasis]
    for label, miss in (plan.misses(cap) | plan.bid_error(plan.price)).items():
        ledger.require(label, 0, miss, "<=", covers=decided)
    _figures(ledger, plan, floor_priced)
    _certificate(ledger, plan.forgone_profit())


def _is_floor_priced(plan: Plan, result: Result, options: Options) -> bool:
    """Whether prices move when the floors are halved. Where a second solve cannot tell, as told."""
    rules, told = plan.rules, result.summary["regime"] == _FLOOR_PRICED
    if plan.bids.min() >= 1e3 * rules.slope_floor and plan.price.min() >= rules.price_floor:
        return False

    def move(factor: float) -> float:
        floors = {name: factor * getattr(rules, name) for name in ("slope_floor", "price_floor")}
        other = solve(rules.case.replace(**floors), options)
        price = prices(other) if other.ok else np.nan
        return float(np.max(np.abs(price - plan.price) / (plan.price + rules.typical_price)))

    halved = move(0.5)
    if halved < 0.005:
        return False
    # A jump may be to another equilibrium. A small step that moves prices in proportion is not.
    return told or bool(halved > 0.0101 and halved / 200 < move(0.98) < halved / 10)


def _figures(ledger: Ledger, plan: Plan, floor_priced: bool = False) -> None:
    """What `solve` and `simulate` both report."""
    rules, case = plan.rules, plan.rules.case
    rising, falling, _, _ = plan.at_limits(1e-10)
    tight = (rising & (rules.up < rules.span)) | (falling & (rules.down < rules.span))
    ledger.same("periods.period", list(case.demand.period))
    ledger.same("offers.period", [t for t in case.demand.period for _ in case.suppliers.name])
    ledger.same("offers.supplier", list(case.suppliers.name) * len(case.demand))
    ledger.equal("periods.demand", case.demand.demand, rules.size)
    ledger.equal("periods.efficiency", plan.efficiency)
    ledger.equal("periods.surplus", np.maximum(plan.surplus, 0), rules.size)
    ledger.same("periods.tight_ramps", tight.sum(axis=1))
    _each(ledger, "periods.ideal_price", plan.ideal_price, rules.typical_price)

    regimes = {
        _FLOOR_PRICED: floor_priced,
        "load shed": rules.shed_cost < np.inf and (plan.surplus < 0).any(),
        "below the efficiency floor": plan.below_floor.any(),
        "held at the efficiency floor": (plan.emphasis > 1 + 1e-9).any(),
        "ramps bind": tight.any(),
        "ramps slack": True,
    }
    ledger.same("regime", next(name for name, met in regimes.items() if met))
    ledger.same("stable", not plan.below_floor.any())
    ledger.same("periods_below_floor", plan.below_floor.sum())
    ledger.equal("min_efficiency", plan.efficiency.min())
    ledger.equal("mean_efficiency", plan.efficiency.mean())
    _each(ledger, "min_price", plan.price.min(), rules.typical_price)
    _each(ledger, "max_price", plan.price.max(), rules.typical_price)
    _each(ledger, "max_price_gap", np.abs(plan.price - plan.ideal_price).max(), rules.typical_price)
    ledger.equal("price_floor", rules.price_floor, rules.price_floor)
    ledger.equal("slope_floor", rules.slope_floor, rules.slope_floor)
    unwilling = (plan.bids <= rules.slope_floor * (1 + 1e-12)) & (plan.output > rules.size / 1e4)
    who = some([case.suppliers.name[i] for i in np.flatnonzero(unwilling.any(axis=0))])
    ledger.noted(f"{who} must produce", bool(unwilling.any()))
    _lists(ledger, case, "period {} although its bid", unwilling.sum(axis=1) > 0)
    _lists(ledger, case, "force a surplus in period {}.", plan.surplus > 0)


def _certificate(ledger: Ledger, forgone: Vector) -> None:
    told = ledger.result.certificate or {}
    residuals = [told[name] for name in ("primal", "dual", "complementarity", "operator_gap")]
    ledger.require("the certificate passes", True, told["ok"])
    ledger.require("its residuals", 0, residuals)
    ledger.require("its supplier_gaps", forgone, list(told["supplier_gaps"].values()))
    ledger.require("its best_response_gap", forgone.max(), told["best_response_gap"])


def _simulated(loop: Loop) -> Ledger:
    ledger, case, rules, plan = Ledger(loop.result, "simulate"), loop.case, loop.rules, loop.applied
    _plans(ledger, loop)
    _figures(ledger, plan)
    played = [games["played"].plan for games in loop.games]
    _each(ledger, "periods.price", [p.price[0] for p in played], rules.typical_price)
    _each(ledger, "offers.bid_slope", np.ravel([p.bids[0] for p in played]), rules.slope_floor)
    ledger.equal("offers.output", np.ravel([p.output[0] for p in played]), rules.size)
    ledger.same("periods.certified", True)
    forgone = np.array([p.forgone_profit() for p in played])
    ledger.equal("periods.best_response_gap", forgone.max(axis=1))
    _certificate(ledger, forgone.max(axis=0))
    if case.clearing != "standard":
        fell_back = [p.clearing == "standard" for p in played]
        _each(ledger, "periods.emphasis", [p.emphasis[0] for p in played], 1)
        ledger.same("periods.fell_back", fell_back)
        _lists(ledger, case, "{}, so the standard clearing", np.array(fell_back))
    _lists(ledger, case, "floor in period {}.", plan.below_floor & (case.clearing != "standard"))

    shed = np.maximum(-plan.surplus, 0)
    ledger.equal("periods.shed", shed, rules.size)
    ledger.equal("shed", shed.sum(), rules.size)
    ledger.equal("shed_cost", rules.shed_cost, rules.shed_cost)
    ledger.noted(f"Up to {shed.max():g} MW of load is shed", bool(shed.any()))
    _lists(ledger, case, "with efficiency 0, in period {}.", shed > 0)
    ledger.same("periods", len(case.demand))

    with np.errstate(divide="ignore"):
        factors = 1 - (ledger["periods.efficiency"] - case.efficiency_floor)
        ledger.equal("periods.log_summarising_state", np.cumsum(np.log10(factors)))
    before = loop.states[:-1]
    _each(ledger, "periods.summarising_state", loop.states[1:], 1e-290)
    for name, relative in loop.terms.items():
        _each(ledger, f"periods.{name}", relative * before, before + 1e-290)
        if "margin" in name:
            ledger.equal(f"periods.relative_{name}", relative)
            ledger.equal(f"min_relative_{name}", relative.min())
    _lists(ledger, case, "{} has no stability margin", np.isnan(loop.terms["robust_margin"]))
    return ledger


def _plans(ledger: Ledger, loop: Loop) -> None:
    """The table holds the right games, each for the right periods and demand."""
    case, names, games = loop.case, loop.case.suppliers.name, list(loop)
    demands, labels = [loop.demand_of(game) for game in games], case.demand.period
    windows = [labels[g.start : g.start + case.horizon] for g in games]
    rows = [len(window) * len(names) for window in windows]
    ledger.same("plans.period", np.repeat([labels[game.period] for game in games], rows))
    ledger.same("plans.planned_period", np.repeat(np.concatenate(windows), len(names)))
    ledger.same("plans.supplier", list(names) * (sum(rows) // len(names)))
    ledger.equal("plans.demand", np.repeat(np.concatenate(demands), len(names)), loop.rules.size)
    wanted = []
    for k, solved_then in enumerate(loop.games):
        last = ["played", "exact", "after exact"][: 2 + (k + 1 < len(labels))]
        rounds = 0 if case.gaming == "complete" else len(solved_then) - len(last)
        wanted += [*(f"round {n + 1}" for n in range(rounds)), *last]
    ledger.require("the number of games", len(wanted), len(games), tolerance=0)
    if len(wanted) == len(games):
        ledger.same("plans.game", np.repeat(wanted, rows))
    # Only a complete game may fall back on the standard clearing.
    may = [case.gaming == "complete" or game.name.endswith("exact") for game in games]
    fell = [m and game.plan.clearing == "standard" for m, game in zip(may, games, strict=True)]
    ledger.same("plans.clearing", np.repeat(np.where(fell, "standard", case.clearing), rows))
    decided = ("certified", "price", "emphasis", "output", "bid_slope")
    ledger.include(loop.conditions(), covers=[f"plans.{name}" for name in decided])


def _lists(ledger: Ledger, case: Mpc, phrase: str, periods: Mask) -> None:
    """A note names just these periods, or is absent if there are none."""
    labels = some([case.demand.period[t] for t in np.flatnonzero(periods)])
    told = phrase.format(labels) if periods.any() else max(phrase.split("{}"), key=len)
    ledger.noted(told, bool(periods.any()))


def _each(
    ledger: Ledger, figure: str, expected: Vector | list[float] | float, unit: Vector | float
) -> None:
    """Each entry against its own size, or `unit` if that is more: they span many orders."""
    theory, reported = np.asarray(expected), ledger[figure]
    alike = (theory == reported) | (np.isnan(theory) & np.isnan(reported))
    with np.errstate(invalid="ignore"):
        error = np.where(alike, 0, (reported - theory) / np.maximum(np.abs(theory), unit))
    ledger.require(f"the relative error of {figure}", 0, error, covers=[figure])
