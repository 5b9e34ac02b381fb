"""PyPSA's generators, storage units and stores, and its limit on emissions."""

from typing import Any

import numpy as np

from equigrid.data.columns import Vector
from equigrid.data.networks.from_pypsa.branches import power_range
from equigrid.data.networks.from_pypsa.reading import (
    Part,
    Reading,
    joint_names,
    times,
    typical,
    varies,
)


def generators(reading: Reading) -> None:
    """Our output is what reaches the bus: PyPSA's `p` times its `sign`."""
    g = reading.parts["Generator"]
    sign = g["sign"]
    g.refuse("a sign of 0", sign == 0)
    low, high = (sign * end for end in power_range(g))
    least, most = np.where(sign > 0, low, high), np.where(sign > 0, high, low)
    cost = g.whole("marginal_cost") / sign
    up, down = _ramp(reading, g, "up", "start_up"), _ramp(reading, g, "down", "shut_down")
    limited = np.isfinite(up) | np.isfinite(down)
    is_unit = g["committable"] > 0
    g.refuse("ramp limits with up_time_before 0", limited & ~is_unit & (g["up_time_before"] <= 0))
    initial = {"initial_output": np.where(limited, sign * g["p_init"], np.nan)}
    if is_unit.any():
        initial = _commitment(reading, g, least, initial["initial_output"])
    emissions = times(_co2(reading, g), 1 / g.over_time("efficiency"))
    reading.table(
        "generators",
        g.names,
        bus=g.text("bus"),
        marginal_cost=typical(cost),
        cost_slope=2 * g["marginal_cost_quadratic"] / sign**2,
        min_output=least.min(axis=0),
        max_output=most.max(axis=0),
        owner=g.text("owner"),
        fuel=g.text("carrier"),
        emissions=g.constant(emissions, "a series of efficiency, with emissions") / sign,
        ramp_up=abs(sign) * np.where(sign > 0, up, down),
        ramp_down=abs(sign) * np.where(sign > 0, down, up),
        **initial,
    )
    reading.series("min_output_series", g.names, least)
    reading.series("max_output_series", g.names, most)
    reading.series("marginal_cost_series", g.names, cost)


def _ramp(reading: Reading, g: Part, way: str, switching: str) -> Vector:
    """In MW/h. PyPSA's limit is for each snapshot, whatever its length."""
    share = g.over_time(f"ramp_limit_{way}")
    # A limit on starting or stopping alone makes PyPSA take 1 for the other.
    share = np.where(
        np.isnan(share), np.where(np.isnan(g[f"ramp_limit_{switching}"]), np.inf, 1), share
    )
    rate = np.where(np.isinf(share), np.inf, times(share, g["p_nom"])) / reading.hours[:, None]
    rate[0] = np.where(np.isnan(g["p_init"]), rate[-1], rate[0])  # then the first snapshot is free
    return g.constant(rate, f"a ramp_limit_{way} that varies, or over snapshots of unequal weight")


def _commitment(reading: Reading, g: Part, least: Vector, initial: Vector) -> dict[str, Vector]:
    """PyPSA counts times in snapshots, and takes a unit for off if it has any down_time_before."""
    is_unit, size, hours = g["committable"] > 0, g["sign"] * g["p_nom"], reading.hours

    def own(attribute: str) -> Vector:
        return g.constant(
            np.where(is_unit, g.over_time(attribute), 0.0), f"a series of {attribute}"
        )

    is_set = ~np.isnan(g.over_time("p_set")).all(axis=0)
    g.refuse("commitment with a p_set or a negative sign", is_unit & (is_set | (g["sign"] < 0)))
    up, down = (own(f"{way}_time_before") for way in ("up", "down"))
    before = np.where(down > 0, -down, np.where(up > 0, up, np.nan))
    initial = np.where(is_unit & ~(before > 0), np.nan, initial)
    columns = {"initial_hours": np.where(is_unit, before * hours[0], np.nan)}
    for way, switch, ours in (("up", "start_up", "start"), ("down", "shut_down", "stop")):
        count = own(f"min_{way}_time")
        g.refuse(f"a min_{way}_time over snapshots of unequal weight", (count > 1) & varies(hours))
        ramp, most = g.over_time(f"ramp_limit_{way}"), g[f"ramp_limit_{switch}"]
        has_row = is_unit & ~(np.isnan(ramp).all(axis=0) & np.isnan(most))
        most, ramp = np.nan_to_num(most, nan=1), np.nan_to_num(ramp, nan=1).min(axis=0)
        g.refuse(
            f"a ramp_limit_{switch} (1 if empty) above ramp_limit_{way} plus p_min_pu, with which "
            f"PyPSA forces a high output {'before a stop' if way == 'up' else 'at a start'}",
            has_row
            & (times(most - ramp, size) > np.fmin(least.min(axis=0), initial) + 1e-9 * size),
        )
        columns[f"min_{way}_time"] = count * (count > 1) * hours[0]
        columns[f"max_{ours}_output"] = np.where(has_row, times(most, size), np.nan)
        columns[f"{ours}_cost"] = own(f"{switch}_cost")
    standing: dict[str, Any] = {"committable": is_unit, "fixed_cost": own("stand_by_cost")}
    return standing | columns | {"initial_output": initial}


def _co2(reading: Reading, part: Part) -> Vector:
    rates = reading.parts["Carrier"].static["co2_emissions"]
    carrier = part.text("carrier")
    if part.kind == "Store":  # without one of its own, it has that of its bus
        of_bus = reading.parts["Bus"].static["carrier"].reindex(part.text("bus"))
        carrier = np.where(carrier == "", of_bus, carrier)
    return rates.reindex(carrier).fillna(0.0).to_numpy(dtype=float)


def storage(reading: Reading) -> None:
    unit, store = parts = reading.parts["StorageUnit"], reading.parts["Store"]
    if not len(unit) + len(store):
        return
    reading.require_weighting("stores")
    size, content = unit["p_nom"], times(store["e_max_pu"], store["e_nom"])
    store.refuse("an unlimited e_nom", np.isinf(content))
    # A Store has no limit on power. At this one it can fill or empty in any snapshot.
    ample = np.maximum(content, store["e_initial"]) / reading.hours.min()
    ones, loss = np.ones(len(store)), np.r_[unit["standing_loss"], store["standing_loss"]]
    cyclic = np.r_[unit["cyclic_state_of_charge"], store["e_cyclic"]]
    initial = np.where(cyclic, 0.0, np.r_[unit["state_of_charge_initial"], store["e_initial"]])
    reading.table(
        "storage",
        joint_names(*parts),
        bus=np.r_[unit.text("bus"), store.text("bus")],
        power=np.r_[times(unit["p_max_pu"], size), ample],
        charge_power=np.r_[times(-unit["p_min_pu"], size), ample],
        capacity=np.r_[times(size, unit["max_hours"]), content],
        charge_efficiency=np.r_[unit["efficiency_store"], ones],
        discharge_efficiency=np.r_[unit["efficiency_dispatch"], ones],
        # PyPSA's initial level is what is left after the first snapshot's standing loss.
        initial_energy=times(initial, (1 - loss) ** -reading.hours[0]),
        cyclic=cyclic,
        standing_loss=loss,
        marginal_cost=np.r_[unit["marginal_cost"], 0 * ones],
        owner=np.r_[unit.text("owner"), store.text("owner")],
    )
    inflow = unit.whole("inflow")
    reading.series("inflow_series", unit.names, inflow, kept=inflow.any(axis=0))


def emission_cap(reading: Reading) -> None:
    limit = reading.parts["GlobalConstraint"]
    is_cap = (limit.text("type") == "primary_energy") & (limit.text("sense") == "<=")
    is_cap &= limit.text("carrier_attribute") == "co2_emissions"
    limit.refuse("a global constraint other than primary_energy with co2_emissions <=", ~is_cap)
    if not is_cap.any():
        return
    for kind, cyclic in (("StorageUnit", "cyclic_state_of_charge"), ("Store", "e_cyclic")):
        part = reading.parts[kind]
        part.refuse("emissions from storage", (_co2(reading, part) != 0) & (part[cyclic] == 0))
    if _co2(reading, reading.parts["Generator"]).any():
        reading.require_weighting("generators")
        reading.keys["emission_cap"] = float(limit["constant"][is_cap].min())
