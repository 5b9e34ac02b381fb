"""The pictures of a dispatch: of one hour, or over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.figures import brief
from equigrid.data.result import Result
from equigrid.models.charts import Chart, NetworkMap, Panel, Series
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.reporting.cross import cross, price_marks, up_to
from equigrid.models.dispatch.reporting.merit_order import Supply
from equigrid.models.dispatch.reporting.time_axis import MOST_LINES, Time, wide
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.solvers.programs.program import Vector

PRICE = "price (currency/MWh)"
_MOST_BARS, _MOST_LAYERS = 15, 9
# Numbers in the palette. A fuel whose name holds one of these words gets its colour, if free.
_FUELS = {"hydro": 0, "gas": 1, "ng": 1, "bio": 2, "oil": 3, "nuclear": 4, "wind": 5, "coal": 6}
_FUELS |= {"solar": 7}


def charts(case: Basics, result: Result) -> list[Chart]:
    if "marginal" in result.tables:
        return []
    parts, time = Parts(Market(case)), Time.of(case, result) if len(_hours(result)) > 1 else None
    own = [chart for part in parts for chart in part.charts(result, time)]
    drawn = [*own, *price_map(case, result), *merit_order(case.with_sizes(result), result)]
    if time is not None:
        return [_stack(parts, result, time), *_prices(case, result, time), *drawn]
    generators = result.tables["generators"]
    return [*drawn, _outputs(generators)] if len(generators) <= _MOST_BARS and not own else drawn


def _stack(parts: Parts, result: Result, time: Time) -> Panel:
    count, g = len(time.hours), parts.market.case.generators
    kinds = [fuel or "other" for fuel in g.fuel] if any(g.fuel) else g.name
    buses = parts.market.case.buses

    def electric(title: str, column: str) -> Vector:
        home = getattr(parts.market.case, title).positions("bus", buses.name, "bus")
        return wide(result, title, column, count) * buses.is_electric[home]

    output = pd.DataFrame(electric("generators", "output").T).groupby(np.array(kinds))
    layers = output.sum().T
    layers = layers.loc[:, layers.any()]
    if layers.shape[1] > _MOST_LAYERS - 1:
        small = layers.abs().sum().nsmallest(layers.shape[1] - _MOST_LAYERS + 2).index
        layers = layers.drop(columns=small).assign(**{"the rest": layers[small].sum(axis=1)})
    # The steadiest lie at the bottom.
    layers = layers[(layers.std() / layers.abs().mean()).sort_values(kind="stable").index]
    flows = [(str(name), layers[name].to_numpy()) for name in layers]
    others: dict[str, Any] = {}
    for trade in parts.trades:
        is_shown = trade.variable in result.tables.get(trade.account, ())
        if is_shown and trade.account not in ("generators", "buses") and not trade.is_grid:
            given = trade.sign * electric(trade.account, trade.variable).sum(axis=1)
            others[trade.account] = others.get(trade.account, 0.0) + given
    flows += others.items()
    periods = result.tables["periods"]
    if periods["shed"].any():
        flows.append(("shed", periods["shed"].to_numpy()))
    load = periods["load"].to_numpy()
    if "consumption" in result.tables["buses"]:  # which has what bids and elastic demand buy
        bought = wide(result, "buses", "consumption", count) @ buses.is_electric
        load = bought + periods["shed"].to_numpy()
    if not buses.is_electric.all():
        flows.append(("other carriers", load - sum(mw for _, mw in flows)))
    colours = _colours([name for name, _ in flows])
    series = [time.steps(name, time.mean(mw), "area", colours[name]) for name, mw in flows]
    series.append(time.steps("load", time.mean(load), colour=6))
    title = f"Output by {'fuel' if any(g.fuel) else 'generator'}{time.grouping}"
    return Panel(title, time.label, "output (MW)", series)


def _colours(names: list[str]) -> dict[str, int]:
    chosen: dict[str, int] = {}
    for name in names:
        words = name.lower().split()
        fitting = (k for fuel, k in _FUELS.items() if any(w.startswith(fuel) for w in words))
        if (colour := next(fitting, None)) is not None and colour not in chosen.values():
            chosen[name] = colour
    free = (k for k in range(len(names) + len(_FUELS)) if k not in chosen.values())
    return {name: chosen[name] if name in chosen else next(free) for name in names}


def _prices(case: Basics, result: Result, time: Time) -> Iterator[Panel]:
    """Each bus if there are few, or else the range and the mean that load pays."""
    prices, periods = wide(result, "buses", "price", len(time.hours)), result.tables["periods"]
    if len(case.buses) <= MOST_LINES:
        alike: dict[bytes, list[int]] = {}
        for k, column in enumerate(prices.T.round(6) + 0.0):
            alike.setdefault(column.tobytes(), []).append(k)
        curves = {
            ", ".join(case.buses.name[k] for k in ks): prices[:, ks[0]] for ks in alike.values()
        }
        shown = [time.mean(curve) for curve in curves.values()]
    else:
        names = {"highest": "max_price", "lowest": "min_price", "mean, by load": "mean_price"}
        curves = {label: periods[name].to_numpy() for label, name in names.items()}
        high, low, mean = curves.values()
        shown = [np.fmax.reduceat(high, time.firsts), np.fmin.reduceat(low, time.firsts)]
        shown.append(time.mean(mean))
    series = [time.steps(label, values) for label, values in zip(curves, shown, strict=True)]
    yield Panel(f"Prices{time.grouping}", time.label, PRICE, series)
    series = []
    for label, curve in curves.items():
        order = np.argsort(-curve, kind="stable")
        lasting = np.r_[0, np.cumsum(time.hours[order])]
        series.append(Series(label, lasting, curve[np.r_[order, order[-1]]], "step"))
    yield Panel("Price duration", "hours at this price or above (h)", PRICE, series)


def _hours(result: Result) -> Vector:
    periods = result.tables.get("periods")
    return np.ones(1) if periods is None else periods["hours"].to_numpy()


def price_map(case: Basics, result: Result) -> Iterator[NetworkMap]:
    """All that joins two buses is drawn like a line. One bus makes no map."""
    if len(case.buses) == 1:
        return
    hours, buses = _hours(result), case.buses
    edges = {
        name: getattr(case, name)
        for name, rows in result.tables.items()
        if {"from_bus", "flow"} <= {*rows}
    }
    starts, ends = (
        np.concatenate([table.positions(side, buses.name, "bus") for table in edges.values()])
        for side in ("from_bus", "to_bus")
    )
    flows, worth = (
        np.hstack([wide(result, name, column, len(hours)) for name in edges])
        for column in ("flow", "shadow_price")
    )
    prices = wide(result, "buses", "price", len(hours))
    priced = hours @ np.isfinite(prices)
    places = None
    if np.isfinite(buses.longitude + buses.latitude).all() and np.ptp(buses.longitude) + np.ptp(
        buses.latitude
    ):
        # A degree east is shorter than a degree north. Other coordinates are drawn as they are.
        on_earth = np.abs(buses.latitude).max() < 90
        shorter = np.cos(np.radians(buses.latitude.mean())) if on_earth else 1.0
        places = np.c_[buses.longitude * shorter, buses.latitude]
    means, one = hours @ np.nan_to_num(prices) / np.where(priced, priced, np.nan), len(hours) == 1
    figures = {brief(price) for price in means}
    title = "Prices and flows" if one else "Mean prices and flows"
    title += f": {figures.pop()} at every bus" if len(figures) == 1 and priced.all() else ""
    full, words = (worth > 0).any(axis=0), "full line" if one else "full at some time"
    grid = buses.name, means, starts, ends, full, words, places, hours @ flows / hours.sum()
    yield NetworkMap(title, PRICE, *grid, unknown_label="no price")


def merit_order(case: Basics, result: Result) -> Iterator[Panel]:
    """Of the dearest period. Where what runs lies above the order, cheaper plant is held back."""
    count, period, title = len(_hours(result)), 0, "Merit order"
    if count > 1:
        periods = result.tables["periods"]
        period = int(np.argmax(periods["mean_price"].fillna(-np.inf)))
        title += f" in the dearest period, {periods['period'].iloc[period]}"
    output = wide(result, "generators", "output", count)[period]
    if (parts := Parts(Market(case))).switched.any() or not case.buses.is_electric.all():
        # It would leave out what it costs to be on, or set fuel beside power.
        return
    steps = [part.marginal_costs(period, result) for part in parts]
    supply, total = Supply.of(parts.market, period, output, steps), float(output.sum())
    x, y = supply.curve()
    if not len(x):
        return
    prices = wide(result, "buses", "price", count)[period]
    prices, y_marks = prices[np.isfinite(prices)], {}
    if wanted := [rows for part in parts if len(rows := part.willingness(period, result))]:
        yield cross(
            f"Supply and demand{title.removeprefix('Merit order')}",
            (x, y),
            np.vstack(wanted),
            total,
            prices,
        )
        return
    if not output.any():
        return
    running, few = supply.curve(output), len(output) <= _MOST_BARS
    names = _entries(case, supply, output) if few else {}
    # The far end of the order says nothing of this period, and would dwarf the rest.
    end = 2 * total - min(x[0], 0) + max(-total, 0)
    if not few and (dearest := running[1].max(initial=0.0)) > 0:
        end = min(end, max(1.05 * total, np.interp(2 * dearest, y, x)))
    if x[-1] > end:
        x, y = up_to(x, y, end)
        names = {name: (at, cost) for name, (at, cost) in names.items() if at <= end}
    series = [Series("what runs", *running, "filled", 5), Series("all on offer", x, y, colour=0)]
    x_marks = {f"must run: {brief(x[0])}": x[0]} if 0 < x[0] < total else {}
    x_marks[f"output: {brief(total)}"] = total

    if ends := price_marks(prices):
        reach = 3 * np.abs(np.r_[y, running[1]]).max() or np.inf
        y_marks = {f"{word} {brief(at)}": at for word, at in ends.items() if abs(at) <= reach}
        if far := [f"{word} {brief(at)}" for word, at in ends.items() if abs(at) > reach]:
            title += f" (off the scale: {', '.join(far)})".replace("\n", " ")
    up = "marginal cost (currency/MWh)"
    yield Panel(title, "total output (MW)", up, series, x_marks, y_marks, names=names)


def _entries(case: Basics, supply: Supply, output: Vector) -> dict[str, Any]:
    """Where each generator enters what runs or, if it is idle, what is on offer."""
    together: dict[tuple[bool, float], list[int]] = {}
    for k in np.unique(supply.generator, return_index=True)[1]:
        runs = output[supply.generator[k]] - supply.start[k] > 1e-9 * np.abs(output).max()
        together.setdefault((bool(runs), supply.cost[k]), []).append(k)
    entries = {}
    for (runs, cost), stretches in sorted(together.items(), reverse=True):
        x, y = supply.curve(output if runs else None)
        names = [case.generators.name[i] for i in supply.generator[stretches]]
        step = x[y == y[np.argmin(np.abs(y - cost))]]
        entries["generator " * names[0].isdigit() + ", ".join(names)] = step.mean(), cost
    return entries


def _outputs(generators: pd.DataFrame) -> Panel:
    output = Series("", generators["name"], generators["output"], "bars")
    return Panel("Output", "generator", "output (MW)", [output])
