"""Each stage as a dispatch of its own, put together with no code of the zonal model's."""

from itertools import pairwise
from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.models.zonal.inputs import Zonal
from equigrid.verify.dispatch.timetable import Timetable


def nodal(case: Zonal) -> Dispatch:
    return load_as(Dispatch, case)


def market(case: Zonal) -> Dispatch:
    """Each zone's buses are chained by lines without a limit."""
    t, zone = Timetable(case), dict(zip(case.buses.name, case.buses.zone, strict=True))
    live = [name for name, on in zip(case.buses.name, t.live, strict=True) if on]
    members = {z: [name for name in live if zone[name] == z] for z in zone.values()}
    limits = case.transfer_limits.frame().to_dict("records")
    replaced = [{row["from_zone"], row["to_zone"]} for row in limits]
    lines: list[dict[str, Any]] = [
        {"name": f"chain {a} {b}", "from_bus": a, "to_bus": b}
        for names in members.values()
        for a, b in pairwise(names)
    ]
    series = {"period": t.calendar}
    for k, row in enumerate(case.lines.frame().to_dict("records")):
        ends = {zone[row["from_bus"]], zone[row["to_bus"]]}
        if t.grid.conducts[k] and len(ends) == 2 and ends not in replaced:
            lines.append({key: row[key] for key in ("name", "from_bus", "to_bus", "limit")})
            if case.limit_series and row["name"] in case.limit_series.names:
                series[row["name"]] = case.limit_series.column(row["name"])
    links = [
        row | {"in_service": row["in_service"] * (zone[row["from_bus"]] != zone[row["to_bus"]])}
        for row in case.links.frame().to_dict("records")
    ]
    for k, row in enumerate(
        each for each in limits if members[each["from_zone"]] and members[each["to_zone"]]
    ):
        back = row["limit"] if np.isnan(row["reverse_limit"]) else row["reverse_limit"]
        buses = {f"{end}_bus": members[row[f"{end}_zone"]][-1] for end in ("from", "to")}
        links.append(
            {"name": f"transfer {k}", "min_flow": -back, "max_flow": row["limit"], **buses}
        )
    outages = [name for name in case.outages if name.removeprefix("line ") not in case.lines.name]
    return nodal(case).replace(
        lines=lines,
        links=links,
        limit_series=series if len(series) > 1 else None,
        network="transport",
        contingencies=(),
        outages=outages,
    )
