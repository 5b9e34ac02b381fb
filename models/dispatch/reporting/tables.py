"""The tables of a result. Over time each has a row for each period and thing."""

from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.table import Table
from equigrid.models.dispatch.reporting.accounts import Accounts, without_rounding
from equigrid.models.dispatch.reporting.readings import added_up
from equigrid.models.dispatch.ties import savings
from equigrid.solvers.programs.program import Vector

Columns = dict[str, Any]


def tables_of(a: Accounts) -> dict[str, pd.DataFrame]:
    case, r = a.case, a.r
    tables = {"buses": _buses(a), "generators": _generators(a), "lines": _lines(a)}
    if "link_flow" in r:
        flows = {"flow": r["link_flow"], "shadow_price": r["link_shadow_price"]}
        flows |= savings.columns_of(r, "links")
        tables["links"] = _given(case.links, "name", "from_bus", "to_bus") | flows
    if "charge" in r:
        tables["storage"] = _storage(a)
    labels = a.market.horizon.labels[: len(a.hours)] if case.over_time else None
    frames = {name: _frame(columns, labels) for name, columns in tables.items()}
    if "sold" in r:
        sellers = {"generator": np.array(case.generators.name, object)[a.market.offers.trader]}
        frames["offers"] = _steps(sellers, r["offer_quantity"], r["offer_price"], r["sold"], labels)
    if "bought" in r:
        buyers = {"bus": np.array(case.buses.name, object)[a.market.bids.trader]}
        frames["bids"] = _steps(buyers, r["bid_quantity"], r["bid_price"], r["bought"], labels)
    if labels is not None:
        frames["periods"] = pd.DataFrame({"period": labels, **_periods(a)})
    return frames | {
        f"{by}s": totals for by in ("owner", "fuel") if (totals := _totals(a, by)) is not None
    }


def _buses(a: Accounts) -> Columns:
    r, network, case = a.r, a.market.network, a.case
    energy_price = r["price"][:, network.reference[network.island]]
    columns = _given(case.buses, "name") | {"load": r["load"], "price": r["price"]}
    columns["energy_price"] = energy_price
    columns["congestion_price"] = without_rounding(r["price"] - energy_price, np.abs(r["price"]))
    more = ["shed", "injection_price"] * ("shed" in r) + ["angle", "price_low", "price_high"]
    columns |= {name: r[name] for name in more if name in r}
    if a.is_responsive:
        columns["consumption"] = a.consumed
    return columns | _given(case.buses, "zone")


def _generators(a: Accounts) -> Columns:
    r, g = a.r, a.case.generators
    columns = _given(g, "name", "bus") | {"output": r["output"], "profit": a.profit}
    columns |= {name: r[name] for name in ("curtailed", "ramp_shadow_price") if name in r}
    if g.emissions.any():
        columns["emissions"] = a.emissions
    return columns | _given(g, "owner", "fuel")


def _lines(a: Accounts) -> Columns:
    read = {k: a.r[k] for k in ("flow", "shadow_price", "angle_shadow_price") if k in a.r}
    given = _given(a.case.lines, "name", "from_bus", "to_bus")
    return given | read | savings.columns_of(a.r, "lines")


def _storage(a: Accounts) -> Columns:
    read = ["charge", "discharge", "energy", "energy_value"]
    read += ["spill"] * (a.case.inflow_series is not None)
    columns = _given(a.case.storage, "name", "bus") | {name: a.r[name] for name in read}
    return (
        columns | {"profit": a.storage_revenue - a.storage_cost} | _given(a.case.storage, "owner")
    )


def _steps(
    trader: Columns, quantity: Vector, price: Vector, accepted: Vector, labels: Any
) -> pd.DataFrame:
    steps = _frame(trader | {"quantity": quantity, "price": price, "accepted": accepted}, labels)
    return steps[steps["quantity"] > 0].reset_index(drop=True)


def _periods(a: Accounts) -> Columns:
    r = a.r
    weight = np.where(np.isnan(r["price"]), 0.0, np.maximum(a.consumed, 0))
    paid, bought = (weight * np.nan_to_num(r["price"])).sum(axis=1), weight.sum(axis=1)
    columns = {
        "hours": a.hours[:, 0],
        "load": r["load"].sum(axis=1),
        "shed": r.get("shed", 0 * a.hours).sum(axis=1),
        "cost": a.cost,
        "min_price": np.fmin.reduce(r["price"], axis=1),
        "mean_price": paid / np.where(bought > 0, bought, np.nan),
        "max_price": np.fmax.reduce(r["price"], axis=1),
        "congested_lines": np.count_nonzero(r["shadow_price"], axis=1),
    }
    if "curtailed" in r:
        columns["curtailed"] = r["curtailed"].sum(axis=1)
    if a.case.generators.emissions.any():
        columns["emissions"] = a.emissions.sum(axis=1)
    return columns


def _totals(a: Accounts, by: str) -> pd.DataFrame | None:
    """Over all periods. An owner's stores count with its generators."""
    r, stores = a.r, by == "owner" and "charge" in a.r
    labels = getattr(a.case.generators, by) + (a.case.storage.owner if stores else ())
    if not any(labels):
        return None
    totals = {
        "energy": r["output"] * a.energy_hours,
        "revenue": a.revenue,
        "profit": a.profit,
        "curtailment": r.get("curtailed", 0 * r["output"]) * a.energy_hours,
        "emissions": a.emissions,
    }
    sums = np.array([amounts.sum(axis=0) for amounts in totals.values()])
    if stores:
        net, none = (r["discharge"] - r["charge"]) * a.energy_hours, 0 * r["charge"]
        more = net, a.storage_revenue, a.storage_revenue - a.storage_cost, none, none
        sums = np.hstack([sums, np.sum(more, axis=1)])
    group, names = pd.factorize(np.array(labels, dtype=object))
    frame = pd.DataFrame(
        {"name": names, **dict(zip(totals, added_up(sums, group, len(names)), strict=True))}
    )
    # Where the case has no figures, 0 would say that coal is clean.
    return frame if a.case.generators.emissions.any() else frame.assign(emissions=np.nan)


def _given(table: Table, *names: str) -> Columns:
    """Columns of text from the inputs, but for optional ones that are empty."""
    columns = {name: getattr(table, name) for name in names}
    return {
        k: texts for k, texts in columns.items() if any(texts) or table.columns()[k].default != ""
    }


def _frame(columns: Columns, labels: Any) -> pd.DataFrame:
    """Numbers come with a row for each period, and texts once for all."""
    if labels is None:
        flat = {k: v[0] if np.ndim(v[:1]) == 2 else v for k, v in columns.items()}
        return pd.DataFrame(flat, copy=False)
    things = len(next(iter(columns.values())))
    flat = {"period": np.repeat(np.array(labels, dtype=object), things)}
    for name, values in columns.items():
        is_text = np.ndim(values[:1]) == 1
        flat[name] = np.tile(np.array(values, object), len(labels)) if is_text else values.ravel()
    return pd.DataFrame(flat, copy=False)
