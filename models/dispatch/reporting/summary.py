"""The figures of a result, and their units."""

from typing import Any

import numpy as np

from equigrid.models.dispatch.reporting.accounts import Accounts, without_rounding

_MONEY = (
    *("cost", "profit", "revenue", "congestion_rent", "consumer_surplus", "welfare"),
    *("load_payments", "generator_payments", "storage_payments"),
)
UNITS = {
    **dict.fromkeys(("load", "shed", "output", "flow", "limit", "consumption"), "MW"),
    **dict.fromkeys(("curtailed", "charge", "discharge", "spill", "quantity", "accepted"), "MW"),
    **dict.fromkeys(("price", "energy_price", "congestion_price", "shadow_price"), "currency/MWh"),
    **dict.fromkeys(("min_price", "mean_price", "max_price", "injection_price"), "currency/MWh"),
    **dict.fromkeys(("price_low", "price_high"), "currency/MWh"),
    **dict.fromkeys(("energy_value", "ramp_shadow_price"), "currency/MWh"),
    **dict.fromkeys(("energy", "shed_energy", "curtailment"), "MWh"),
    **dict.fromkeys(_MONEY, "currency/h"),
    "angle": "deg",
    "angle_shadow_price": "currency/h/deg",
    "hours": "h",
    "emissions": "t",
    "emission_price": "currency/t",
}
#: Over time, money is a total and not a rate.
UNITS_OVER_TIME = dict.fromkeys(_MONEY, "currency")


def summary_of(a: Accounts, objective: float | None) -> dict[str, Any]:
    """`objective` is that of a Pyomo model, in which a user may have counted other costs."""
    r, hours, worth = a.r, float(a.hours.sum()), float(a.worth.sum())
    paid, earned, stored = a.load_payments.sum(), a.revenue.sum(), a.storage_revenue.sum()
    shed = float(a.total(r.get("shed", 0.0)).sum())

    def metered(rates: Any) -> float:
        return float((rates * a.energy_hours).sum(axis=1).sum())

    summary: dict[str, Any] = {
        "cost": float(a.cost.sum()) if objective is None else objective + worth,
        "load": float(a.total(r["load"]).sum() / hours),
        "shed": shed / hours,
        "min_price": float(np.fmin.reduce(r["price"], axis=None)),
        "max_price": float(np.fmax.reduce(r["price"], axis=None)),
        "load_payments": float(paid),
        "generator_payments": float(earned),
        "congestion_rent": float(without_rounding(paid - earned - stored, abs(paid))),
        "congested_lines": int(np.count_nonzero(r["shadow_price"].any(axis=0))),
    }
    summary["regime"] = _regime(a, summary)
    if a.case.over_time:
        summary |= {
            "periods": len(a.hours),
            "hours": hours,
            "energy": metered(a.consumed),
            "shed_energy": metered(r.get("shed", 0.0)),
        }
    if "charge" in r:
        summary["storage_payments"] = float(stored)
    if "curtailed" in r:
        summary["curtailment"] = metered(r["curtailed"])
    if a.case.generators.emissions.any():
        summary["emissions"] = float(a.emissions.sum())
    if "emission_price" in r:
        summary["emission_price"] = float(r["emission_price"][-1, 0])
    if a.is_responsive:
        summary["consumer_surplus"] = float(a.consumer_surplus.sum())
        summary["welfare"] = worth - summary["cost"]
    return summary


def _regime(a: Accounts, summary: dict[str, Any]) -> str:
    if summary["shed"] > 0:
        return "load shed"
    least, most = (end.reduce(a.r["price"], axis=1) for end in (np.fmin, np.fmax))
    if np.any(most - least > 1e-9 * np.abs(most)):
        islands = len(set(a.market.network.island[a.market.service.buses]))
        full = summary["congested_lines"] or np.any(a.r.get("link_shadow_price", 0))
        return "congested" if islands == 1 or full else "islands"
    return "one price"
