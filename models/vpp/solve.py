"""Choose a method, solve, and report the prices with their proof."""

from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from equigrid.data.result import Result
from equigrid.models.model import Pyomo
from equigrid.models.parts import current
from equigrid.models.vpp.formulation import build
from equigrid.models.vpp.inputs import MOST_ENUMERATED, Vpp
from equigrid.models.vpp.methods.band import Proof, solve_band
from equigrid.models.vpp.methods.certificate import PROVED, certify
from equigrid.models.vpp.methods.enumeration import Solved, solve_partitions, solve_whole
from equigrid.models.vpp.methods.kinks import as_the_band_prices_it, gain_of_more
from equigrid.models.vpp.offers.market import Offer, Portfolio
from equigrid.models.vpp.offers.outcome import Outcome
from equigrid.solvers import Options, SolverError

UNITS = {
    **dict.fromkeys(("profit", "profit_bound", "social_welfare"), "currency"),
    **dict.fromkeys(("utility", "total_utility", "utility_gap"), "currency"),
    **dict.fromkeys(("price", "price_gap", "limit_price", "limit_gain"), "currency/kWh"),
    **dict.fromkeys(("energy", "total_energy"), "kWh"),
}
_AUTO_ENUMERATED = 3
_COLUMNS = ("capacity", "cost_slope", "threshold")
_KEYS = ("cost_slope", "saturation_price", "market_price", "max_energy", "alpha", "max_gap")


def solve(case: Vpp, options: Options, model: Pyomo | None = None) -> Result:
    if model is not None:
        return _solve_given(case, options, model)
    if options.seconds_left <= 0:
        return Result(case.model, "time-limit", notes=("The time limit was reached.",))
    market = Portfolio(case)
    proof = solve_band(market, options)
    if case.method == "band" or (case.method == "auto" and len(case.consumers) > _AUTO_ENUMERATED):
        unused = [f"The band method needs no solver, so {options.solver} was not used."]
        return _by_band(market, proof, options, [] if options.solver == "auto" else unused)

    solved = solve_model(build(case), market, options)
    if solved.offer is not None:
        solved = replace(solved, offer=as_the_band_prices_it(market, solved.offer, proof.offer))
    result = _by_solver(market, solved, proof)
    if case.method == options.solver == "auto" and result.status in ("local", "not-converged"):
        note = "The enumeration did not reach the proved bound, so this is the band's answer."
        return _by_band(market, proof, options, [note])
    return result if solved.offer is None else _with_kink(result, market, solved.offer, options)


def solve_model(m: Pyomo, market: Portfolio, options: Options, changed: bool = False) -> Solved:
    split = market.case.has_partitions and market.case.method != "mixed-integer"
    return (solve_partitions if split else solve_whole)(m, market, options, changed)


def _by_band(market: Portfolio, proof: Proof, options: Options, notes: list[str]) -> Result:
    certificate = certify(market, proof.offer, proof.bound)
    status = "optimal"
    if not (certificate["ok"] and certificate["bound_gap"] <= PROVED):
        status = "not-converged" if options.seconds_left > 0 else "time-limit"
        notes = [*notes, "The best offer found is not proved optimal; see the certificate."]
    result = Result(market.case.model, status, "band", certificate=certificate, notes=tuple(notes))
    result = _with_offer(result, market, proof.offer, method="band", profit_bound=proof.bound)
    return _with_kink(result, market, proof.offer, options)


def _with_kink(result: Result, market: Portfolio, offer: Offer, options: Options) -> Result:
    if (gain := gain_of_more(market, offer, options)) == offer.limit_price:
        return result
    note = (
        "Profit has a kink at this max_energy, so limit_price is not unique. One more kWh would "
        f"earn limit_gain, {gain:.6g}."
    )
    summary = result.summary | {"limit_gain": gain}
    return replace(result, summary=summary, notes=(*result.notes, note))


def _by_solver(market: Portfolio, solved: Solved, proof: Proof | None) -> Result:
    """Without a proof, which a changed model cannot have, the solvers' own status stands."""
    solution, status, notes = solved.solution, solved.status, list(solved.solution.notes)
    tables = {} if solved.partitions is None else {"partitions": solved.partitions}
    certificate = solution.certificate.as_dict() if solution.certificate else None
    more: dict[str, Any] = {"method": "enumerate"}
    if market.case.has_partitions and solved.partitions is None:
        more["method"] = "mixed-integer"
    if proof is not None and solved.offer is not None:
        certificate = certify(market, solved.offer, proof.bound, solution.certificate)
        more["profit_bound"] = proof.bound
        if status != "time-limit":
            proved = certificate["bound_gap"] <= PROVED
            status = ("optimal" if proved else "local") if certificate["ok"] else "not-converged"
        if status == "local":
            notes.append(f'The profit may be as high as {proof.bound:.9g}. Use method = "band".')
    if status == "time-limit" and solved.offer is not None:
        notes.append("The time limit was reached. Shown is the best partition so far.")
    result = Result(market.case.model, status, solution.solver, {}, tables, certificate, (*notes,))
    return result if solved.offer is None else _with_offer(result, market, solved.offer, **more)


def _with_offer(result: Result, market: Portfolio, offer: Offer, **more: Any) -> Result:
    case, outcome, notes = market.case, Outcome(market, offer), []
    if case.fairness == "none" and (case.alpha or case.max_gap is not None):
        notes.append('fairness is "none", so alpha and max_gap have no effect.')
    elif case.alpha and case.max_gap is not None:
        notes.append("max_gap is given, so alpha has no effect.")
    return replace(
        result,
        summary=outcome.summary() | more,
        tables={"consumers": outcome.consumers(), **result.tables},
        notes=(*result.notes, *notes),
    )


def _solve_given(case: Vpp, options: Options, m: Pyomo) -> Result:
    """Only a solver can see what a user has added to the model, so the band is not used."""
    keys = {name: m.component(name) for name in _KEYS}
    given = {name: p.value for name, p in keys.items() if p is not None and not p.is_indexed()}
    columns = {"name": case.consumers.name, "count": current(m.size)} | {
        name: current(p)
        for name in _COLUMNS
        if (p := m.component(name)).is_indexed() and p.ctype is pyo.Param
    }
    case = case.replace(**given, consumers=columns)
    market = Portfolio(case)
    if hasattr(m, "base_gap") and m.base_gap.value == m.derived_gap:
        m.derived_gap = market.base_gap
        m.base_gap.set_value(market.base_gap)
    if hasattr(m, "allowed_gap"):
        market.allowed_gap = float(pyo.value(m.allowed_gap))
    solved = _solve_any_size(m, market, options)
    result, notes = _by_solver(market, solved, None), []
    added = 0.0 if solved.offer is None else solved.solution.objective - result.summary["profit"]
    if abs(added) > 1e-6 * (abs(market.most_profit) or 1.0):
        notes.append(
            f"The changed objective adds {added:g}, which is in neither profit nor a utility."
        )
    if case.method == "band":
        notes.append("The band method cannot see changes to a Pyomo model, so a solver was used.")
    return replace(result, notes=(*result.notes, *notes))


def _solve_any_size(m: Pyomo, market: Portfolio, options: Options) -> Solved:
    case = market.case
    if case.has_partitions and case.method in ("auto", "band"):
        undecided = sum(not (m.idle[i].fixed and m.saturated[i].fixed) for i in m.consumers)
        try:
            if undecided > _AUTO_ENUMERATED:
                return solve_whole(m, market, options, changed=True)
        except SolverError as refusal:
            if undecided > MOST_ENUMERATED:
                raise SolverError(
                    f"This Pyomo model has 3^{undecided} partitions, too many to enumerate, and "
                    f"could not be solved in one piece. {refusal} To use the band method, solve "
                    "the case and not its model."
                ) from None
    return solve_model(m, market, options, changed=True)
