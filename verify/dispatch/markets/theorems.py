"""What theory says of a market's prices: they are slopes, stores follow them, and a cap has one."""

from functools import partial
from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, NotApplicable, answered
from equigrid.verify.dispatch.markets.accounts import MOST_PRICES
from equigrid.verify.dispatch.markets.cases import draw_market, markets
from equigrid.verify.dispatch.markets.checks import in_one_piece, net_cost
from equigrid.verify.dispatch.markets.conditions import TOLERANCE, Trading
from equigrid.verify.dispatch.markets.timetable import Timetable
from equigrid.verify.own_cases import insisting

_PROBES = 6
_PROBE = "one more MW"


def marginal_cost(case: Dispatch, options: Options) -> Evidence:
    case, remark = _affordable(case)
    result = answered(solve(case, options))
    price = result.tables["buses"]["price"].to_numpy().reshape(-1, len(case.buses))
    if Timetable(case).rolling:
        price = price[: case.window]
        case = in_one_piece(case.replace(period_count=len(price) + case.lookahead))
        result = answered(solve(case, options))
    table, base = Timetable(case), net_cost(result)
    step = 1e-4 * (np.abs(table.load).max() or 1.0)

    def slope(t: int, bus: int, change: float) -> float:
        if case.shed_cost is not None and 0 <= table.load[t, bus] < -change:
            return -np.inf  # a negative load cannot be shed
        moved = solve(with_more_load(table, t, bus, change), options)
        cost = np.inf if moved.status == "infeasible" else net_cost(answered(moved))
        return float((cost - base) / (change * table.hours[t, 0]))

    # The periods in turn, and in them buses from the cheapest to the dearest.
    probes = set()
    for k, t in enumerate(np.linspace(0, len(price) - 1, _PROBES).round().astype(int).tolist()):
        if len(priced := np.argsort(price[t])[: np.isfinite(price[t]).sum()]):
            probes.add((t, int(priced[k * len(priced) // _PROBES])))
    probed = np.array([price[probe] for probe in probes])
    more, less = ([slope(*probe, change) for probe in probes] for change in (step, -step))
    scale = float(np.nanmax(np.abs(np.append(price, 1e-3))))
    if len(price) > _PROBES:
        remark += f" Prices are probed in {_PROBES} of {len(price):,} periods."
    return Evidence(
        [
            Comparison("price against the cost of more load", more, probed, 1e-5, "<=", scale),
            Comparison("price against the saving on less", less, probed, 1e-5, ">=", scale),
        ],
        result.summary["regime"],
        remark.strip(),
    )


def _affordable(case: Dispatch) -> tuple[Dispatch, str]:
    """A run that can be solved a dozen times."""
    table = Timetable(case)
    if table.rolling:
        count = (case.window or 0) + case.lookahead + 1
        return case.replace(period_count=count), "Only the first window is solved again."
    count = max(MOST_PRICES // len(case.buses), 1)
    if table.periods <= count:
        return case, ""
    if case.emission_cap is not None:
        share = table.hours[:count].sum() / table.hours.sum()
        case = case.replace(emission_cap=case.emission_cap * share)
    return case.replace(period_count=count), f"The first {count:,} periods are run on their own."


def raised(table: Timetable, key: str, column: str, fixed: float, more: Vector) -> dict[str, Any]:
    """The series `key` with more in one column. `fixed` stands for that column if it has none."""
    given = getattr(table.case, key)
    columns = {"period": table.calendar}
    if given is not None:
        columns |= dict(zip(given.names, given.values.T, strict=True))
    return {key: columns | {column: columns.get(column, fixed) + more}}


def with_more_load(table: Timetable, t: int, bus: int, change: float) -> Dispatch:
    case, name = table.case, table.case.buses.name[bus]
    bump = change * (np.arange(len(table.calendar)) == table.rows.start + t)
    series = partial(raised, table)

    if case.load_scale == 0:
        buses = case.buses.given() | {
            "load": 0 * case.buses.load,
            "elasticity": 0 * case.buses.load,
        }
        loads = {"period": table.calendar, name: bump}
        return case.replace(buses=buses, load_series=loads, load_scale=1)
    if not table.elastic[bus]:
        load = case.buses.load[bus]
        return case.replace(**series("load_series", name, load, bump / case.load_scale))
    # More load would turn the demand curve, so a generator with a fixed output takes the power.
    generators = case.generators.frame().to_dict("records")
    return case.replace(
        generators=[*generators, {"name": _PROBE, "bus": name, "marginal_cost": 0}],
        **series("min_output_series", _PROBE, 0, -bump),
        **series("max_output_series", _PROBE, 0, -bump),
    )


def _storage_rule(case: Dispatch, options: Options) -> Evidence:
    table, stores = Timetable(case), case.storage
    p = Trading(table, answered(solve(case, options)))
    price, near = p.price[:, table.store_bus], TOLERANCE * p.power
    # NaN stands for no sale.
    sale = stores.discharge_efficiency * (price - stores.marginal_cost)
    sale = np.where(p.discharge > near, sale, np.nan)
    holds = p.energy > TOLERANCE * p.stored
    # The worst sale that the energy held in each period goes on to. Twice round closes a cycle.
    worst = sale.copy()
    for t in [*range(table.periods)[::-1]] * (1 + bool(stores.cyclic.any())):
        following = (t + 1) % table.periods
        later = table.retained[following] * worst[following]
        sees = table.goes_on[t] | ((following == 0) & (stores.cyclic > 0))
        worst[t] = np.fmin(sale[t], np.where(holds[t] & sees, later, np.nan))
    bought = (p.charge > near) & ~np.isnan(worst + price)
    if not bought.any():
        raise NotApplicable("a store buys energy and sells it")
    earned = (stores.charge_efficiency * worst)[bought]
    label = "the price paid against what is left of the sale"
    lossy = np.any(stores.charge_efficiency * stores.discharge_efficiency * table.retained < 1)
    return Evidence(
        [Comparison(label, earned, price[bought], TOLERANCE, "<=", p.money)],
        "with losses" if lossy else "without losses",
    )


def _cap_as_tax(case: Dispatch, options: Options) -> Evidence:
    capped = answered(solve(case, options))
    dual = capped.summary["emission_price"]
    untied = case.replace(emission_cap=None, carbon_price=case.carbon_price + dual)
    taxed, refund = answered(solve(untied, options)), dual * case.emission_cap
    size = abs(net_cost(capped)) + abs(capped.summary["cost"]) + abs(refund) or 1.0
    label = "the net cost under the tax, less the tax on the cap"
    return Evidence(
        [Comparison(label, net_cost(capped), net_cost(taxed) - refund, scale=size)],
        "the cap binds" if dual > 0 else "the cap is slack",
    )


_DUALITY = "A consequence of duality, and no statement of the paper"
CLAIMS = insisting(
    Claim[Dispatch](
        id="dispatch/storage-spread",
        citation=_DUALITY,
        statement="If a store buys, and then sells without having been empty, the price that it "
        "paid is at most the later price less its marginal_cost, times the share of the energy "
        "that survives charging, standing and discharging. In a rolling run, within each window.",
        hypotheses=[Hypothesis("the case has a store", lambda case, _: len(case.storage) > 0)],
        compare=_storage_rule,
        cases=lambda: [case for case in markets() if len(case.storage)],
        draw=draw_market,
    ),
    Claim[Dispatch](
        id="dispatch/cap-is-a-tax",
        citation=_DUALITY,
        statement="Drop an emission cap and add its dual to the carbon price. The cost net of the "
        "worth of consumption then rises by just the dual times the cap. Emissions may differ, as "
        "the tax can leave two plants equally dear.",
        hypotheses=[
            Hypothesis(
                "the case has an emission_cap", lambda case, _: case.emission_cap is not None
            )
        ],
        compare=_cap_as_tax,
        cases=lambda: [case for case in markets() if case.emission_cap is not None],
        draw=draw_market,
    ),
)
