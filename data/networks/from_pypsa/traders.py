"""PyPSA's generators, storage units and stores, and its limit on emissions."""

from typing import Any

import numpy as np

from equigrid.data.columns import Vector
from equigrid.data.networks.from_pypsa.branches import power_range
from equigrid.data.networks.from_pypsa.reading import Part, Reading, joint_names, times, varies

#: What a column of storage holds for the kind of component that does not give it, if not 0.
_USUAL = {
    **dict.fromkeys(("charge_power", "duration", "min_share"), np.nan),
    **dict.fromkeys(("max_share", "charge_efficiency", "discharge_efficiency", "firm_share"), 1.0),
}


def generators(reading: Reading) -> None:
    """Our output is what reaches the bus: PyPSA's `p` times its `sign`."""
    g = reading.parts["Generator"]
    sign = g["sign"]
    g.refuse("a sign of 0", sign == 0)
    low, high = (sign * end for end in power_range(g, g.size, g.is_chosen))
    least, most = np.where(sign > 0, low, high), np.where(sign > 0, high, low)
    chosen, choices = g.is_chosen, g.choices(reading.years)
    least, most = np.where(chosen, 0.0, least), np.where(chosen, abs(sign) * g.size, most)
    low, high = (np.sign(sign) * g.whole(name) for name in ("p_min_pu", "p_max_pu"))
    low, high = np.where(sign > 0, low, high), np.where(sign > 0, high, low)
    low, high = np.where(chosen & low.any(axis=0), low, np.nan), np.where(chosen, high, 1.0)
    cost = g.whole("marginal_cost") / sign
    up, down = _ramp(reading, g, "up", "start_up"), _ramp(reading, g, "down", "shut_down")
    rise, fall = np.where(sign > 0, up, down), np.where(sign > 0, down, up)
    limited = np.isfinite(up) | np.isfinite(down)
    is_unit = g["committable"] > 0
    g.refuse("commitment, for a size that is chosen", chosen & is_unit)
    g.refuse("ramp limits with up_time_before 0", limited & ~is_unit & (g["up_time_before"] <= 0))
    initial = {"initial_output": np.where(limited, sign * g["p_init"], np.nan)}
    if is_unit.any():
        initial = _commitment(reading, g, least, initial["initial_output"])
    emissions = times(_co2(reading, g), 1 / g.over_time("efficiency"))
    reading.table(
        "generators",
        g.names,
        bus=g.text("bus"),
        marginal_cost=reading.varying("marginal_cost_series", g.names, cost, "currency/MWh"),
        cost_slope=2 * g["marginal_cost_quadratic"] / sign**2,
        min_output=least.min(axis=0),
        max_output=most.max(axis=0),
        min_share=reading.varying("min_share_series", g.names, low),
        max_share=reading.varying("availability_series", g.names, high),
        extendable=chosen,
        min_size=choices["min_size"] * abs(sign),
        capital_cost=choices["capital_cost"] / abs(sign),
        owner=g.text("owner"),
        fuel=g.text("carrier"),
        emissions=g.constant(emissions, "a series of efficiency, with emissions") / sign,
        ramp_up=np.where(chosen, np.inf, abs(sign) * rise),
        ramp_down=np.where(chosen, np.inf, abs(sign) * fall),
        rise_share=np.where(chosen, rise, np.inf),
        fall_share=np.where(chosen, fall, np.inf),
        **initial,
    )
    reading.series("min_output_series", g.names, least)
    reading.series("max_output_series", g.names, most)


def _ramp(reading: Reading, g: Part, way: str, switching: str) -> Vector:
    """In MW/h, or as a share of a size that is chosen. PyPSA's limit is for each snapshot."""
    share = g.over_time(f"ramp_limit_{way}")
    # A limit on starting or stopping alone makes PyPSA take 1 for the other.
    share = np.where(
        np.isnan(share), np.where(np.isnan(g[f"ramp_limit_{switching}"]), np.inf, 1), share
    )
    size = np.where(g.is_chosen, 1.0, g.size)
    rate = np.where(np.isinf(share), np.inf, times(share, size)) / reading.hours[:, None]
    rate[0] = np.where(np.isnan(g["p_init"]), rate[-1], rate[0])  # then the first snapshot is free
    return g.constant(rate, f"a ramp_limit_{way} that varies, or over snapshots of unequal weight")


def _commitment(reading: Reading, g: Part, least: Vector, initial: Vector) -> dict[str, Vector]:
    """PyPSA counts times in snapshots, and takes a unit for off if it has any down_time_before."""
    is_unit, size, hours = g["committable"] > 0, g["sign"] * g.size, reading.hours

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
    names, each = joint_names(*parts), (_storage_units(reading, unit), _stores(reading, store))
    columns = {
        name: np.concatenate(
            [
                np.broadcast_to(own.get(name, _USUAL.get(name, 0.0)), len(part))
                for part, own in zip(parts, each, strict=True)
            ]
        )
        for name in each[0] | each[1]
    }
    loss = np.r_[unit["standing_loss"], store["standing_loss"]]
    # PyPSA's initial level is what is left after the first snapshot's standing loss.
    initial = np.where(columns["cyclic"], 0.0, columns["initial_energy"])
    columns["initial_energy"] = times(initial, (1 - loss) ** -reading.hours[0])
    for name, attribute, usual in (("min_fill", "e_min_pu", 0.0), ("max_fill", "e_max_pu", 1.0)):
        fill = reading.varying(f"{name}_series", names[len(unit) :], store.whole(attribute))
        columns[name] = np.r_[np.full(len(unit), usual), fill]
    reading.table(
        "storage",
        names,
        bus=np.r_[unit.text("bus"), store.text("bus")],
        standing_loss=loss,
        marginal_cost=np.r_[unit["marginal_cost"], store["marginal_cost"]],
        holding_cost=np.r_[unit["marginal_cost_storage"], store["marginal_cost_storage"]],
        owner=np.r_[unit.text("owner"), store.text("owner")],
        **columns,
    )
    inflow = unit.whole("inflow")
    reading.series("inflow_series", unit.names, inflow, kept=inflow.any(axis=0))


def _storage_units(reading: Reading, unit: Part) -> dict[str, Any]:
    chosen, size = unit.is_chosen, unit.size
    return {
        "power": np.where(chosen, size, times(unit["p_max_pu"], size)),
        "charge_power": np.where(chosen, np.nan, times(-unit["p_min_pu"], size)),
        "capacity": np.where(chosen, np.nan, times(size, unit["max_hours"])),
        "duration": np.where(chosen, unit["max_hours"], np.nan),
        "min_share": np.where(chosen, unit["p_min_pu"], np.nan),
        "max_share": np.where(chosen, unit["p_max_pu"], 1.0),
        "charge_efficiency": unit["efficiency_store"],
        "discharge_efficiency": unit["efficiency_dispatch"],
        "initial_energy": unit["state_of_charge_initial"],
        "cyclic": unit["cyclic_state_of_charge"],
        "spill_cost": unit["spill_cost"],
        **unit.choices(reading.years),
    }


def _stores(reading: Reading, store: Part) -> dict[str, Any]:
    """A Store has no limit on power, and its marginal_cost is on what it gives, net."""
    choices = store.choices(reading.years)
    return {
        "power": np.inf,
        "capacity": store.size,
        "initial_energy": store["e_initial"],
        "cyclic": store["e_cyclic"],
        "charge_cost": 0.0 - store["marginal_cost"],
        "firm_share": 0.0,
        "extendable": choices["extendable"],
        "min_capacity": choices["min_size"],
        "energy_capital_cost": choices["capital_cost"],
    }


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
