"""The game's equilibrium over all periods at once."""

from dataclasses import replace

import numpy as np

from equigrid.data.result import Result
from equigrid.models.model import Pyomo, listed, result_of
from equigrid.models.mpc.equilibrium import pyomo_clearing
from equigrid.models.mpc.equilibrium.certificate import Gaps, certify, supplier_gaps
from equigrid.models.mpc.equilibrium.game import METHOD, settle, undetermined
from equigrid.models.mpc.formulation import build
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.reporting.tables import columns_of, tabulate
from equigrid.models.mpc.window.market import Window
from equigrid.models.mpc.window.outcome import Play
from equigrid.solvers import Options, Solution

FLOOR_PRICED = "priced by the floors"
_BIDS_REPLACED = (
    "Bids are the suppliers' move, so the search replaced the model's bid_slope, and any "
    "ideal_cost with it. To clear fixed bids, use equigrid.solvers.solve."
)


def solve(case: Mpc, options: Options, model: Pyomo | None = None) -> Result:
    market = Window.of(case)
    try:
        if model is None:
            return _out_of_reach(case, market) or _solve_market(case, market, options, None)
        result = _solve_model(case, pyomo_clearing.market_in(model, market), options, model)
        return replace(result, notes=(*result.notes, _BIDS_REPLACED))
    except pyomo_clearing.NoClearing as failure:
        return _without_clearing(case, failure.solution)


def _solve_market(case: Mpc, market: Window, options: Options, model: Pyomo | None) -> Result:
    play = settle(market, options)
    gaps, solver = certify(play), METHOD
    if not gaps.equilibrium:
        return _unsettled(case, play, options)
    if model is not None or options.solver != "auto" or market.clearing == "summarising":
        m = build(market) if model is None else model
        solution, gain = pyomo_clearing.second_opinion(m, play, options)
        gaps, solver = gaps.beaten_by(gain), solution.solver
        if not gaps.equilibrium:
            return _refused(case, gaps, solver, options)

    halved = replace(market, slope_floor=market.slope_floor / 2, price_floor=market.price_floor / 2)
    notes, floor_priced = [], np.zeros(len(play.price), bool)
    if (play.bids < 1e3 * market.slope_floor).any() or play.price.min() < market.price_floor:
        moved = settle(halved, options, play.price, play.emphasis).price
        floor_priced = np.abs(moved - play.price) > 0.01 * (play.price + market.typical_price)
        if options.seconds_left <= 0:
            return Result(case.model, "time-limit", solver, notes=("The time limit was reached.",))
    labels = case.demand.period
    if floor_priced.any():
        notes.append(
            f"Do not read the price of period {listed(labels, floor_priced)} as a market price: it "
            "changes with slope_floor and price_floor, because ramps tie a supplier that is needed "
            "there to a period in which it will not bid."
        )
    if (free := undetermined(play) & ~floor_priced).any():
        notes.append(
            f"The price is not unique in period {listed(labels, free)}: supply sits on its limits "
            "there, and nearby prices clear the market too."
        )
    if (glut := (play.price < market.price_floor) & ~floor_priced).any():
        notes.append(
            f"The price of period {listed(labels, glut)} is below price_floor, and stands for 0: "
            "suppliers offer enough at any price, and this market has no negative prices. Where "
            "there is no surplus, one more MW may cost more."
        )
    result = _answer(case, play, gaps, solver, notes)
    regime = {"regime": FLOOR_PRICED} if floor_priced.any() else {}
    return replace(result, summary=result.summary | regime)


def _solve_model(case: Mpc, market: Window, options: Options, m: Pyomo) -> Result:
    _check_parameters(case, market)
    price = market.competitive_price()
    bids, ones = market.best_bids(price)[0], np.ones(len(price))
    start = Play(market, bids, market.ideal(bids)[1], price, ones, ones)
    unreachable = _out_of_reach(case, market)
    if pyomo_clearing.is_plain(m, start):
        return unreachable or _solve_market(case, market, options, m)
    if unreachable is None:
        start = settle(market, options)
    play, solution = pyomo_clearing.settle_changed(m, start, options)
    assert solution.certificate is not None
    gaps = Gaps(solution.certificate, solution.certificate.worst, *supplier_gaps(play))
    if not gaps.equilibrium:
        return _refused(case, gaps, solution.solver, options)
    note = "The changes to the model bind the operator. The ideal clearing (5) is without them."
    result = _answer(case, play, gaps, solution.solver, [note])
    return replace(result, status=solution.status)


def _answer(case: Mpc, play: Play, gaps: Gaps, solver: str, notes: list[str]) -> Result:
    summary, tables, remarks = tabulate(play.market, case.demand.period, columns_of(play))
    if case.gaming != "complete":
        remarks.append(f"This is the equilibrium. gaming = {case.gaming} applies to simulate only.")
    status = "local" if case.clearing == "summarising" else "optimal"
    certificate = gaps.as_dict(play.market.names, ok=True)
    return Result(case.model, status, solver, summary, tables, certificate, (*notes, *remarks))


def _out_of_reach(case: Mpc, market: Window) -> Result | None:
    reach, capacity = market.reach().sum(axis=0), market.max_output.sum()
    short = market.demand - reach > 1e-12 * market.typical_output
    if not short.any():
        return None
    t, labels = int(np.argmax(short)), case.demand.period
    cause = "capacity is" if reach[t] >= capacity else "ramps let them reach"
    notes = [
        f"Period {labels[t]} is {market.demand[t] - reach[t]:g} MW short: the demand is "
        f"{market.demand[t]:g} MW, and the suppliers' {cause} {reach[t]:g} MW."
    ]
    if short.sum() > 1:
        notes.append(f"In all, demand is out of reach in period {listed(labels, short)}.")
    summary = {"regime": "out of reach", "shortfall": float(market.demand[t] - reach[t])}
    return Result(case.model, "infeasible", METHOD, summary, notes=tuple(notes))


def _unsettled(case: Mpc, play: Play, options: Options) -> Result:
    """Clear the last bids, so that the gap is what a player could really gain."""
    market = play.market
    cleared = settle(market, options, play.price, play.emphasis, play.bids)
    result = _refused(case, certify(cleared), METHOD, options)
    floor_broken = market.clearing != "standard" and play.breaks_floor.any()
    if not floor_broken or result.status == "time-limit":
        return result
    note = (
        f"The efficiency floor {market.efficiency_floor:g} was not held in period "
        f"{listed(case.demand.period, play.breaks_floor)}; the search ended with an efficiency of "
        f"{play.efficiency.min():.4g}. Lower efficiency_floor, or raise the ramp limits."
    )
    return replace(result, notes=(note, *result.notes))


def _refused(case: Mpc, gaps: Gaps, solver: str, options: Options) -> Result:
    late = options.seconds_left <= 0
    note = (
        f"{'The time limit was reached' if late else 'No equilibrium was found'}. At the last bids "
        f"the largest best-response gap is {gaps.largest:.1e}, the error of the bids "
        f"{gaps.bids:.1e} and the residual of the clearing {gaps.clearing.worst:.1e}."
    )
    status = "time-limit" if late else "not-converged"
    certificate = gaps.as_dict(case.suppliers.name, ok=False)
    summary = {"best_response_gap": gaps.largest}
    return Result(case.model, status, solver, summary, {}, certificate, (note,))


def _without_clearing(case: Mpc, solution: Solution) -> Result:
    result = result_of(case, solution, notes=["The operator's model has no solution at the bids."])
    # With (14d), other bids might have had one.
    unproved = result.status == "infeasible" and case.clearing != "standard"
    return replace(result, status="not-converged") if unproved else result


def _check_parameters(case: Mpc, market: Window) -> None:
    limits = np.hstack([market.min_output, market.initial_output, market.max_output])
    amounts = np.hstack([market.min_output, market.ramp_up, market.ramp_down])
    wrong = ~((np.diff(limits) >= 0).all(axis=1) & (amounts >= 0).all(axis=1))
    if wrong.any():
        raise case.error(
            f"in the changed model, supplier {listed(market.names, wrong)} needs "
            "0 <= min_output <= initial_output <= max_output, and ramps of at least 0"
        )
