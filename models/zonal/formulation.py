"""The market is a dispatch on another network: no limit inside a zone, and no physics between them.

Redispatch is the dispatch on the real one.
"""

from typing import Any

import numpy as np

from equigrid.models.dispatch import formulation as dispatch
from equigrid.models.dispatch.explanation.statement import one_period
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.model import Pyomo
from equigrid.models.parts import picked
from equigrid.models.zonal.inputs import Zonal


def build(case: Zonal) -> Pyomo:
    """The market: the least cost if every zone were a copper plate."""
    m = dispatch.build(on_paper(case))
    m.caveat = "These are the formulas of the market at true costs, and not of the redispatch."
    return m


def market_stage(case: Zonal) -> Pyomo:
    """The market: the least cost if every zone were a copper plate."""
    m = one_period(on_paper(case))
    m.name = "the zonal market"
    words = (
        "The lines here are not the grid's. Those inside a zone have no limit, so all its buses "
        "share one price, and only transfers between zones are limited. "
    )
    bids = "Each generator bids the nodal price of its bus in place of its costs. "
    m.doc = words + bids * (case.redispatch == "anticipated") + (m.doc or "") * case.over_time
    return m


def on_paper(case: Zonal) -> Zonal:
    """The same buses and traders. Its first links are the case's own."""
    (zone, zones), names, network = case.zones, case.buses.name, Network.of(case)
    service = network.service
    live, limits = service["buses"], case.transfer_limits
    hub = np.array([np.argmax((zone == k) * (1 + live)) for k in range(len(zones))])
    given = [limits.positions(end, zones, "zone") for end in ("from_zone", "to_zone")]
    has_a_limit = np.eye(len(zones), dtype=bool)
    has_a_limit[given[0], given[1]] = has_a_limit[given[1], given[0]] = True

    def zones_of(table: Any) -> tuple[Any, Any]:
        start, end = (zone[table.positions(side, names, "bus")] for side in ("from_bus", "to_bus"))
        return start, end

    ties = network.conducts & ~has_a_limit[zones_of(case.lines)]
    spokes = np.flatnonzero(live & (hub[zone] != np.arange(len(names))))
    lines = {
        "name": [*picked(case.lines.name, ties), *(f"{names[k]} in its zone" for k in spokes)],
        "from_bus": [*picked(case.lines.from_bus, ties), *picked(names, spokes)],
        "to_bus": [*picked(case.lines.to_bus, ties), *picked(names, hub[zone[spokes]])],
        "limit": np.r_[case.lines.usable[ties], np.full(len(spokes), np.inf)],
    }
    own, count = case.links, len(limits)
    transfers = [f"from zone {zones[a]} to {zones[b]}" for a, b in zip(*given, strict=True)]
    links = {
        "name": [*own.name, *transfers],
        "from_bus": [*own.from_bus, *picked(names, hub[given[0]])],
        "to_bus": [*own.to_bus, *picked(names, hub[given[1]])],
        "min_flow": np.r_[
            own.min_flow,
            -np.where(np.isnan(limits.reverse_limit), limits.limit, limits.reverse_limit),
        ],
        "max_flow": np.r_[own.max_flow, limits.limit],
        "min_share": np.r_[own.min_share, np.full(count, np.nan)],
        "max_share": np.r_[own.max_share, np.ones(count)],
        "efficiency": np.r_[own.efficiency, np.ones(count)],
        "marginal_cost": np.r_[own.marginal_cost, np.zeros(count)],
        "in_service": np.r_[service["links"] & np.not_equal(*zones_of(own)), np.ones(count)],
    }
    changes: dict[str, Any] = {"network": "transport", "contingencies": ()}
    for title, columns in (("lines", lines), ("links", links)):
        table = {"data": columns, "check_totals": False} if columns["name"] else []
        changes[title] = type(getattr(case, title)).read(table, title, case.source)
    for title in ("generators", "storage"):
        changes[title] = getattr(case, title).holding("in_service", 1.0 * service[title])
    if series := case.limit_series:
        changes["limit_series"] = series.only(lines["name"])
    return case.model_copy(update=changes | {"outages": ()})
