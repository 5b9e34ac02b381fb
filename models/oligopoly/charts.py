"""The pictures of an oligopoly: each sets it beside the market of price takers."""

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.dispatch.charts import PRICE, price_map
from equigrid.models.dispatch.reporting.time_axis import Time
from equigrid.models.oligopoly.inputs import Oligopoly

_MOST_BARS, _MOST_OWNERS = 20, 8
_LABELS = ("price takers", "oligopoly")


def charts(case: Oligopoly, result: Result) -> list[Chart]:
    time = Time.of(case, result) if "periods" in result.tables else None
    prices = _by_period(result, time) if time and len(time.hours) > 1 else _by_bus(result)
    drawn: list[Chart] = [prices]
    if "owners" in result.tables:
        owners = _largest(result.tables["owners"])
        drawn += [_outputs(case, owners), _gains(case, result, owners)]
    return [*drawn, *price_map(case, result)]


def _by_period(result: Result, time: Time) -> Panel:
    prices = result.tables["periods"][["competitive_price", "mean_price"]].to_numpy().T
    series = [time.steps(label, time.mean(p)) for label, p in zip(_LABELS, prices, strict=True)]
    return Panel(f"The mean price that load pays{time.grouping}", time.label, PRICE, series)


def _by_bus(result: Result) -> Panel:
    buses = result.tables["buses"]
    prices = zip(_LABELS, ("competitive_price", "price"), strict=True)
    if len(buses) <= _MOST_BARS:
        bars = [Series(label, buses["name"], buses[column], "bars") for label, column in prices]
        return Panel("Prices", "bus", PRICE, bars)
    ranked, place = buses.sort_values("price", ascending=False), np.arange(1, len(buses) + 1)
    points = [Series(label, place, ranked[column], "points") for label, column in prices]
    return Panel("Prices", "buses, by price", PRICE, points)


def _largest(owners: pd.DataFrame) -> pd.DataFrame:
    """Small owners are added up, where there are too many to tell apart."""
    names = owners["name"].replace("", "no owner")
    if len(owners) > _MOST_OWNERS:
        names = names.where(owners["share"].rank(method="first", ascending=False) < _MOST_OWNERS)
    figures = owners[["energy", "output_withheld", "profit_gained"]]
    return figures.groupby(names.fillna("the rest"), sort=False).sum(min_count=1)


def _outputs(case: Oligopoly, owners: pd.DataFrame) -> Panel:
    amounts = owners["energy"] + owners["output_withheld"], owners["energy"]
    bars = [Series(k, owners.index, mw, "bars") for k, mw in zip(_LABELS, amounts, strict=True)]
    return Panel("Output by owner", "owner", f"output ({'MWh' if case.over_time else 'MW'})", bars)


def _gains(case: Oligopoly, result: Result, owners: pd.DataFrame) -> Panel:
    losses = [result.summary["consumer_loss"], result.summary["welfare_lost"]]
    (consumers, whole), firms = -np.array(losses, dtype=float), owners["profit_gained"].to_numpy()
    gains = [*firms, whole - consumers - firms.sum(), consumers, whole]
    bars = Series("", [*owners.index, "the grid", "consumers", "in all"], gains, "bars", colour=2)
    money = f"gain ({'currency' if case.over_time else 'currency/h'})"
    return Panel("Who gains against price taking", "party", money, [bars])
