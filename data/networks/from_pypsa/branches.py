"""PyPSA's buses with their loads, and the lines, transformers and links between them."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.data.columns import Vector
from equigrid.data.errors import some
from equigrid.data.networks.from_pypsa.reading import (
    Part,
    Reading,
    joint_names,
    times,
    typical,
    varies,
)

BASE_MVA = 100.0  # PyPSA's own per-unit values are on 1 MVA
_ENDS = ("bus0", "bus1")
_DEGREES = 4326  # the reference system of longitude and latitude


def buses(reading: Reading) -> None:
    bus, loads = reading.parts["Bus"], reading.parts["Load"]
    at, drawn = bus.names.get_indexer(loads.text("bus")), -loads["sign"] * loads.whole("p_set")
    loads.refuse("a load at an unknown bus", at < 0)
    load = np.zeros((len(drawn), len(bus)))
    np.add.at(load.T, at, drawn.T)
    placed = reading.network.srid == _DEGREES and (bus["x"].any() or bus["y"].any())
    reading.table(
        "buses",
        bus.names,
        load=typical(load),
        reference=bus.text("control") == "Slack",
        zone=bus.text("zone" if "zone" in bus.static else "country"),
        carrier=bus.text("carrier") if len(set(bus.text("carrier"))) > 1 else [""] * len(bus),
        **({"longitude": bus["x"], "latitude": bus["y"]} if placed else {}),
    )
    reading.series("load_series", bus.names, load)


def lines(reading: Reading) -> None:
    parts = reading.parts["Line"], reading.parts["Transformer"]
    names, each = joint_names(*parts), [_branch(reading, part) for part in parts]
    columns = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
    limits = [
        times(np.where(part.is_chosen, 1, part.whole("s_max_pu")), part.size) for part in parts
    ]
    limit = np.hstack([np.broadcast_to(x, (len(reading.hours), x.shape[1])) for x in limits])
    reading.table("lines", names, limit=limit.max(axis=0), **columns)
    reading.series("limit_series", names, limit)
    if columns["phase_shift"].any() or np.isfinite(columns["max_angle"]).any():
        reading.notes.append(
            "Phase shifts and v_ang_max hold, as in PyPSA 1.4. PyPSA 1.2 leaves them out of its "
            "optimisation, and can find another cost."
        )


def _branch(reading: Reading, part: Part) -> dict[str, Vector]:
    is_ac = reading.parts["Bus"].static["carrier"] == "AC"
    start, end = (is_ac.reindex(part.text(side), fill_value=True).to_numpy() for side in _ENDS)
    part.refuse("a line between an AC bus and another kind", start != end)
    has_taps = part.kind == "Transformer"
    tap = part["tap_ratio"] if has_taps else np.ones(len(part))
    x, r = (part[name] * BASE_MVA / tap for name in ("x_pu_eff", "r_pu_eff"))
    part.refuse("an impedance that is not finite, as with s_nom 0", ~np.isfinite(x + r))
    part.refuse(
        "a loop of lines with no r between buses that are not AC, where PyPSA divides the flow by "
        "r. For x to divide it, give the buses the carrier 'AC'",
        _in_a_looped_grid(reading, part, ~start & (r == 0)) & (x != 0),
    )
    # PyPSA's angle is the flow times x. It asks the line for its carrier, and not the buses.
    limited = np.isfinite(part["v_ang_max"]) & (x != 0)
    holds = limited & (has_taps | (part.text("carrier") == "AC"))
    part.refuse("v_ang_max on an AC branch between buses that are not AC", holds & ~start)
    if np.any(idle := limited & ~holds):
        reading.notes.append(
            f"As in PyPSA, v_ang_max is left out for line {some(list(part.names[idle]))}, whose "
            "carrier is not AC."
        )
    share = np.where(part.is_chosen, part.whole("s_max_pu"), 1.0)
    angle = np.where(holds, part["v_ang_max"], np.inf)
    return {
        "from_bus": part.text("bus0"),
        "to_bus": part.text("bus1"),
        # Direct current divides by resistance as alternating current does by reactance.
        "reactance": np.where(start, x, r),
        "resistance": np.where(start, r, 0.0),
        "tap": tap,
        "phase_shift": part["phase_shift"] if has_taps else np.zeros(len(part)),
        "min_angle": -angle,
        "max_angle": angle,
        "max_share": part.constant(share, "a series of s_max_pu, for a size that is chosen"),
        **part.choices(reading.years),
    }


def _in_a_looped_grid(reading: Reading, part: Part, chosen: Any) -> Any:
    """Which of the chosen branches are joined, by chosen ones, to a loop of them."""
    names = reading.parts["Bus"].names
    start, end = (names.get_indexer(part.text(side)) for side in _ENDS)
    chosen = chosen & (start >= 0) & (end >= 0)
    joined = sp.coo_array((np.ones(chosen.sum()), (start[chosen], end[chosen])), (len(names),) * 2)
    count, grid = connected_components(joined, directed=False)
    has_loop = np.bincount(grid[start[chosen]], minlength=count) >= np.bincount(grid)
    return chosen & has_loop[grid[start]]


def links(reading: Reading) -> None:
    """Limits that vary, or that follow a size, are given as shares of it."""
    link = reading.parts["Link"]
    fixed, choices = link.over_time("p_set"), link.choices(reading.years)
    is_set, names = ~np.isnan(fixed), link.names
    # With all its flows given, the size to choose is the least that carries them.
    settled = link.is_chosen & is_set.all(axis=0) & (choices["capital_cost"] >= 0)
    share = np.where(fixed > 0, link.whole("p_max_pu"), link.whole("p_min_pu"))
    needed = (fixed / np.where(share == 0, np.inf, share)).max(axis=0)
    size = np.where(settled, needed.clip(choices["min_size"], link.size), link.size)
    choices["min_size"] = np.where(settled, size, choices["min_size"])
    least, most = power_range(link, size, link.is_chosen & ~settled)
    by_shares = link.is_chosen | varies(least) | varies(most)
    link.refuse("a p_set with an unlimited p_nom", by_shares & is_set.any(axis=0) & np.isinf(size))
    low, high = (
        np.where(is_set, fixed / np.where(size == 0, 1, size), link.whole(name))
        for name in ("p_min_pu", "p_max_pu")
    )
    low, high = np.where(by_shares & low.any(axis=0), low, np.nan), np.where(by_shares, high, 1)
    costs = link.whole("marginal_cost")
    reading.table(
        "links",
        names,
        from_bus=link.text("bus0"),
        to_bus=link.text("bus1"),
        min_flow=np.where(by_shares, 0.0, least[0]),
        max_flow=np.where(by_shares, size, most[0]),
        min_share=reading.varying("link_min_share_series", names, low),
        max_share=reading.varying("link_max_share_series", names, high),
        efficiency=reading.varying("link_efficiency_series", names, link.whole("efficiency")),
        marginal_cost=reading.varying("link_cost_series", names, costs, "currency/MWh"),
        **choices,
    )


def power_range(part: Part, size: Vector, is_open: Any) -> tuple[Vector, Vector]:
    """The least and the most power in each snapshot. A `p_set` fixes both."""
    least, most = (times(part.whole(name), size) for name in ("p_min_pu", "p_max_pu"))
    fixed = part.over_time("p_set")
    free = np.isnan(fixed)
    slack = 1e-9 * np.abs(fixed)
    outside = (fixed < least - slack) | (fixed > most + slack)
    part.refuse("a p_set outside the limits, which no dispatch can meet", outside.any(axis=0))
    part.refuse("a p_set, for a size that is chosen", is_open & ~free.all(axis=0))
    return np.where(free, least, fixed), np.where(free, most, fixed)
