"""A run's totals: by owner and fuel, and over time by generator, store, bus, zone and line."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.periods.market import added_up
from equigrid.models.dispatch.reporting.books import Books, Columns, given
from equigrid.solvers.programs.program import Vector


def totals_of(books: Books, parts: Parts) -> Iterator[tuple[str, pd.DataFrame]]:
    case, is_timed = books.market.case, books.market.over_time
    accounts = dict.fromkeys(trade.account for trade in parts.trades)
    tables = {name: getattr(case, name) for name in accounts}
    sellers = {k: table for k, table in tables.items() if {"owner", "bus"} <= {*table.columns()}}
    sums = {name: _sums(books, name) for name in sellers}
    for by in ("owner", "fuel"):
        having = [name for name, table in sellers.items() if by in table.columns()]
        if any(labels := [label for name in having for label in sellers[name].column(by)]):
            joined = {
                k: np.concatenate([sums[name][k] for name in having]) for k in sums[having[0]]
            }
            yield f"{by}s", pd.DataFrame(_with_capture(_grouped(labels, joined), is_timed))
    if not is_timed:
        return
    for name, table in sellers.items():
        about = given(table, *(k for k in ("name", "bus", "owner", "fuel") if k in table.columns()))
        own = {k: v for k, v in sums[name].items() if name == "generators" or k not in books.totals}
        yield f"{name.removesuffix('s')}_totals", pd.DataFrame(about | _with_capture(own, True))
    yield from _places(books)
    if len(case.lines):
        yield "line_totals", pd.DataFrame(_lines(books))


def mean_price(books: Books, by_period: bool = False) -> Any:
    """Of electricity, weighted by what is consumed."""
    bought, paid = (each[:, books.market.case.buses.is_electric] for each in _purchases(books))
    axis = 1 if by_period else None
    return _ratio(paid.sum(axis=axis), bought.sum(axis=axis))


def _purchases(books: Books) -> tuple[Vector, Vector]:
    """Energy that has a price, and its worth at that price."""
    bought = np.where(np.isnan(books.price), 0.0, np.maximum(books.r["consumed"], 0)) * books.hours
    return bought, bought * np.nan_to_num(books.price)


def _sums(books: Books, name: str) -> Columns:
    supply, case = books.r[f"{name}.supply"], books.market.case
    amounts = {"energy": supply * books.energy_hours, "revenue": books.revenue(name)}
    sums = {k: each.sum(axis=0) for k, each in (amounts | {"profit": books.profit(name)}).items()}
    for k, each in books.totals.items():
        # What the generators have no figure for is empty for the others too.
        sums[k] = each.sum(axis=0) if name == "generators" else 0 * sums["energy"] + 0 * each.sum()
    if books.market.over_time:
        price = books.price[:, getattr(case, name).positions("bus", case.buses.name, "bus")]
        sold = np.where(np.isnan(price), 0.0, np.maximum(supply, 0)) * books.hours
        sums |= {"sold": sold.sum(axis=0), "worth": np.nansum(sold * price, axis=0)}
    return sums


def _with_capture(sums: Columns, is_timed: bool) -> Columns:
    if is_timed:
        sums["capture_price"] = _ratio(sums.pop("worth"), sums.pop("sold"))
    return sums


def _places(books: Books) -> Iterator[tuple[str, pd.DataFrame]]:
    r, buses, hours, price = books.r, books.market.case.buses, books.hours, books.price
    made = (r["output"] * books.energy_hours).sum(axis=0, keepdims=True)
    sums = {
        "energy": (r["consumed"] * books.energy_hours).sum(axis=0),
        "generation": added_up(made, books.market.network.generator_bus, len(buses))[0],
    }
    bought, paid = (each.sum(axis=0) for each in _purchases(books))
    prices = {
        "mean_price": _ratio(np.nansum(price * hours, axis=0), hours[:, 0] @ ~np.isnan(price)),
        "paid_price": _ratio(paid, bought),
        "min_price": np.fmin.reduce(price, axis=0),
        "max_price": np.fmax.reduce(price, axis=0),
    }
    yield "bus_totals", pd.DataFrame(given(buses, "name", "zone") | sums | prices)
    if any(buses.zone):
        sums = {k: v * buses.is_electric for k, v in (sums | {"paid": paid, "of": bought}).items()}
        zones = _grouped(list(buses.zone), sums)
        zones["mean_price"] = _ratio(zones.pop("paid"), zones.pop("of"))
        yield "zone_totals", pd.DataFrame(zones)


def _lines(books: Books) -> Columns:
    hours, flow, network = books.hours[:, 0], books.r["flow"], books.market.network
    price = np.nan_to_num(books.r["price"])
    return given(books.market.case.lines, "name", "from_bus", "to_bus") | {
        "mean_flow": hours @ flow / hours.sum(),
        "peak_flow": np.abs(flow).max(axis=0),
        "hours_congested": hours @ ((books.r["flow.dual"] > 0) | books.limited),
        "congestion_rent": hours @ (flow * (price[:, network.end] - price[:, network.start])),
    }


def _grouped(labels: list[str], sums: Columns) -> Columns:
    group, names = pd.factorize(np.array(labels, dtype=object))
    added = added_up(np.array(list(sums.values())), group, len(names))
    return {"name": names, **dict(zip(sums, added, strict=True))}


def _ratio(worth: Any, amount: Any) -> Any:
    return worth / np.where(amount > 0, amount, np.nan)
