"""Where the schedule overloads the grid, and who is turned up and down."""

from dataclasses import replace

import numpy as np

from equigrid.data.result import Result
from equigrid.models.charts import Chart, NetworkMap, Panel, Series
from equigrid.models.dispatch.charts import PRICE, price_map
from equigrid.models.dispatch.parts.contingencies.pairs import Pairs
from equigrid.models.dispatch.periods.market import Market, added_up
from equigrid.models.dispatch.reporting.time_axis import MOST_LINES, Time, wide
from equigrid.models.zonal.inputs import Zonal
from equigrid.solvers.programs.program import Vector

_MOST_BARS = 12


def _overloads(market: Market, result: Result, grid: NetworkMap, net: Vector) -> NetworkMap:
    count, lines = int(result.summary.get("periods", 1)), len(market.case.lines)
    edges = [name for name, rows in result.tables.items() if {"from_bus", "flow"} <= {*rows}]
    flows = np.hstack([wide(result, name, "scheduled_flow", count) for name in edges])
    over, words = np.zeros(flows.shape[1], dtype=bool), "overloaded" + " at times" * (count > 1)
    over[:lines] = np.any(np.abs(flows[:, :lines]) > market.limit[:count] * (1 + 1e-6), axis=0)
    if "contingencies" in result.tables:
        pairs, words = Pairs(market), f"{words}, or after an outage"
        for t, flow in enumerate(flows[:, :lines]):
            line, _, excess = pairs.overloads(flow, t)
            over[pairs.watched[line[excess > 1e-6]]] = True
    title = f"{'Mean scheduled' if count > 1 else 'Scheduled'} flows, and redispatch by bus"
    means = np.average(flows, axis=0, weights=market.horizon.hours[:count])
    grid = replace(grid, title=title, stressed=over, stressed_label=words, flows=means)
    return replace(grid, values=net, value_label="turned up or down (MWh)", is_change=True)


def charts(case: Zonal, result: Result) -> list[Chart]:
    market, count = Market(case), int(result.summary.get("periods", 1))
    hours, moved = market.horizon.hours[:count], wide(result, "generators", "redispatch", count)
    up, down = hours @ np.maximum(moved, 0), hours @ np.minimum(moved, 0)
    net = added_up((up + down)[None], market.network.generator_bus, len(case.buses))[0]
    drawn: list[Chart] = [_overloads(market, result, grid, net) for grid in price_map(case, result)]
    g = case.generators
    groups = np.array(
        g.name if len(g) <= _MOST_BARS or not any(g.fuel) else [k or "other" for k in g.fuel]
    )
    names, place = np.unique(groups, return_inverse=True)
    up, down = added_up(np.array([up, down]), place, len(names))
    shown = np.argsort(down - up, kind="stable")[: min(_MOST_BARS, np.count_nonzero(up - down))]
    if len(shown := shown[np.argsort((up + down)[shown], kind="stable")]):
        series = [
            Series(way, names[shown], mwh[shown], "bars")
            for way, mwh in (("up", up), ("down", down))
        ]
        drawn.append(Panel("Who is moved", "generators", "energy (MWh)", series))
    if count > 1:
        time, prices = Time.of(case, result), wide(result, "zones", "price", count).T
        series = [
            time.steps(k, time.mean(v))
            for k, v in zip(case.zones[1][:MOST_LINES], prices, strict=False)
        ]
        drawn.append(Panel(f"Prices of the zones{time.grouping}", time.label, PRICE, series))
    return drawn
