"""One of our dispatch cases as a PyPSA network, to compare answers and times."""

import numpy as np
import pandas as pd
import pypsa

from equigrid.models.dispatch.parts.elastic import ElasticDemand
from equigrid.models.dispatch.parts.ramps import Ramps
from equigrid.models.dispatch.parts.storage import Stores
from equigrid.models.dispatch.periods.market import Market


def to_pypsa(case) -> pypsa.Network:
    """The periods that the case runs, with the same cost and prices. `window` plays no part."""
    market = Market(case)
    if lacking := [what for what, used in _beyond_the_peer(case, market).items() if used]:
        raise ValueError(f"The PyPSA peer does not take {', '.join(lacking)}.")
    n, horizon = pypsa.Network(), market.horizon
    starts, rows = horizon.calendar.starts, horizon.rows
    n.set_snapshots(rows if starts is None else starts[rows.start : rows.stop].tz_localize(None))
    n.snapshot_weightings.loc[:, :] = horizon.hours[:, None]
    n.add("Bus", list(case.buses.name))
    load = case.load_scale * market.load
    _add(n, "Load", case.buses.name, bus=case.buses.name, p_set=load + market.shunt)
    if case.shed_cost is not None:
        names, limits = [f"shed {bus}" for bus in case.buses.name], _per_unit(0, load.clip(0))
        kept = load.max(axis=0) > 0
        _add(
            n, "Generator", names, kept, bus=case.buses.name, marginal_cost=case.shed_cost, **limits
        )
    _add_generators(n, case, market)
    _add_branches(n, case, market)
    _add_storage(n, case, market)
    return n


def _beyond_the_peer(case, market):
    g = case.generators
    return {
        "cost_points": len(case.cost_points),
        "offers and bids": len(case.offers) + len(case.bids),
        "elastic demand": ElasticDemand(market).takes_over.any(),
        "fixed costs": g.fixed_cost.any(),
        "phase shifts and angle limits": case.is_dc
        and (market.network.shift.any() or market.network.angle_limited.any()),
        "ramps over unequal periods": Ramps(market).limited.any() and np.ptp(market.hours) > 0,
    }


def _add(n, component, names, kept=None, **attributes):
    """An attribute with rows is a series, which is kept only for the columns that vary."""
    kept = np.ones(len(names), dtype=bool) if kept is None else kept
    names = pd.Index(names, dtype=object, name="name")[kept]
    if not len(names):
        return
    values = {
        key: np.atleast_2d(value)[:, kept] if np.ndim(value) else np.full((1, len(names)), value)
        for key, value in attributes.items()
    }
    n.add(component, names, **{key: pd.Series(rows[0], names) for key, rows in values.items()})
    for key, rows in values.items():
        if len(rows) > 1 and (varies := (rows != rows[0]).any(axis=0)).any():
            dynamic = n.components[component].dynamic
            added = pd.DataFrame(rows[:, varies], n.snapshots, names[varies])
            dynamic[key] = pd.concat([dynamic[key], added], axis=1)


def _per_unit(least, most):
    least, most = np.broadcast_arrays(np.atleast_2d(least), np.atleast_2d(most))
    size = np.maximum(abs(least), abs(most)).max(axis=0)
    size = np.where((size > 0) & np.isfinite(size), size, 1.0)
    return {"p_nom": size, "p_min_pu": least / size, "p_max_pu": most / size}


def _add_generators(n, case, market):
    g, limits = case.generators, _per_unit(market.min_output, market.max_output)
    if case.emission_cap is not None:
        n.add("Carrier", list(g.name), co2_emissions=g.emissions)
        n.add("GlobalConstraint", "emission_cap", sense="<=", constant=case.emission_cap)
        limits["carrier"] = g.name
    for name, ramp in (("ramp_limit_up", g.ramp_up), ("ramp_limit_down", g.ramp_down)):
        share = ramp * market.horizon.hours[0] / limits["p_nom"]
        limits[name] = np.where(Ramps(market).limited & np.isfinite(ramp), share, np.nan)
    _add(
        n,
        "Generator",
        g.name,
        market.running,
        bus=g.bus,
        marginal_cost=market.marginal_cost + case.carbon_price * g.emissions,
        marginal_cost_quadratic=g.cost_slope / 2,
        p_init=g.initial_output,
        **limits,
    )


def _add_branches(n, case, market):
    lines, links, conducts = case.lines, case.links, market.network.conducts
    ends, limits = {"bus0": lines.from_bus, "bus1": lines.to_bus}, _per_unit(0, market.limit)
    if case.is_dc:
        sizes = {"s_nom": limits["p_nom"], "s_max_pu": limits["p_max_pu"]}
        _add(
            n, "Line", lines.name, conducts, x=np.radians(market.network.reactance), **ends, **sizes
        )
    else:
        names = [f"line {name}" for name in lines.name]
        _add(n, "Link", names, conducts, **ends, **_per_unit(-market.limit, market.limit))
    _add(
        n,
        "Link",
        links.name,
        market.service["links"],
        bus0=links.from_bus,
        bus1=links.to_bus,
        efficiency=links.efficiency,
        marginal_cost=links.marginal_cost,
        **_per_unit(links.min_flow, links.max_flow),
    )


def _add_storage(n, case, market):
    s = case.storage
    limits = _per_unit(-np.where(np.isnan(s.charge_power), s.power, s.charge_power), s.power)
    _add(
        n,
        "StorageUnit",
        s.name,
        market.service["storage"],
        bus=s.bus,
        max_hours=s.capacity / limits["p_nom"],
        efficiency_store=s.charge_efficiency,
        efficiency_dispatch=s.discharge_efficiency,
        # PyPSA applies no standing loss to the initial level.
        state_of_charge_initial=s.initial_energy * (1 - s.standing_loss) ** market.horizon.hours[0],
        cyclic_state_of_charge=s.cyclic > 0,
        standing_loss=s.standing_loss,
        marginal_cost=s.marginal_cost,
        inflow=Stores(market).inflow,
        **limits,
    )
