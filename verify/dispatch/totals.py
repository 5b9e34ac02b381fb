"""The totals of a run, from its rows; and whether the parties to a comparison add up."""

from typing import Any

import numpy as np
import pandas as pd

from equigrid.models.comparing import compared
from equigrid.models.model import get_model
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import own_check
from equigrid.verify.claim import Claim, Comparison, Evidence, answered
from equigrid.verify.dispatch.point import Books, net_cost
from equigrid.verify.dispatch.timetable import places

_PARTIES = (
    "What consumers, owners, the grid and the state gain by a change adds up to the rise in the "
    "worth of what is bought, less that in cost, plus that in carbon revenue."
)


def audit_places(books: Books, price: Vector) -> None:
    """`price` is what is seen at each bus."""
    p, t, ledger, case = books.p, books.p.t, books.ledger, books.p.t.case
    weight = np.maximum(p.consumed, 0) * t.hours
    ledger.equal("mean_price", _mean(price, weight * t.electric, None), p.money)
    books.by_period("mean_price", _mean(price, weight * t.electric, 1), p.money)
    if not case.over_time:
        return
    energy = (p.consumed * t.energy_hours).sum(axis=0)
    made = t.grid.at(t.grid.home) @ (p.output * t.energy_hours).sum(axis=0)
    _names(books, "bus_totals", case.buses)
    ledger.equal("bus_totals.energy", energy, books.energy)
    ledger.equal("bus_totals.generation", made, books.energy)
    ledger.equal("bus_totals.mean_price", _mean(price, t.hours, 0), p.money)
    ledger.equal("bus_totals.paid_price", _mean(price, weight, 0), p.money)
    ledger.equal("bus_totals.min_price", np.fmin.reduce(price), p.money)
    ledger.equal("bus_totals.max_price", np.fmax.reduce(price), p.money)
    if any(case.buses.zone):
        ledger.same("zone_totals.name", zones := list(dict.fromkeys(case.buses.zone)))
        inside = (np.array(zones)[:, None] == np.array(case.buses.zone)) & t.electric
        ledger.equal("zone_totals.energy", inside @ energy, books.energy)
        ledger.equal("zone_totals.generation", inside @ made, books.energy)
        means = [_mean(price, weight * each, None) for each in inside]
        ledger.equal("zone_totals.mean_price", means, p.money)
    if len(case.lines):
        full, nodal = p.shadow > 0, np.nan_to_num(p.column("buses", "price"))
        if (after := p.tables.get("contingencies")) is not None:
            full[places(t.labels, after["period"]), places(case.lines.name, after["line"])] = True
        _names(books, "line_totals", case.lines)
        ledger.equal("line_totals.mean_flow", _mean(p.flow, t.hours, 0), p.power)
        ledger.equal("line_totals.peak_flow", abs(p.flow).max(axis=0), p.power)
        ledger.equal("line_totals.hours_congested", (full * t.hours).sum(axis=0))
        rent = (nodal[:, t.grid.end] - nodal[:, t.grid.start]) * p.flow * t.hours
        ledger.equal("line_totals.congestion_rent", rent.sum(axis=0), books.turnover)


def audit_sellers(books: Books, title: str, totals: pd.DataFrame, price: Vector) -> None:
    """Adds to the `totals` the energy that is `sold` at a price, and its `worth`."""
    p, case, name = books.p, books.p.t.case, f"{title.removesuffix('s')}_totals"
    table = getattr(case, title)
    _names(books, name, table)
    for column in totals:
        scale = books.turnover if column in ("revenue", "profit") else books.energy
        books.ledger.equal(f"{name}.{column}", totals[column], scale)
    given = p.output if title == "generators" else p.x["discharge"] - p.x["charge"]
    price, sold = price[:, places(case.buses.name, table.bus)], np.maximum(given, 0) * p.t.hours
    books.ledger.equal(f"{name}.capture_price", _mean(price, sold, 0), p.money)
    totals["sold"], totals["worth"] = (np.nansum(sold * k, axis=0) for k in (0 * price + 1, price))


def _names(books: Books, name: str, table: Any) -> None:
    for column in ("name", "bus", "from_bus", "to_bus", "zone", "owner", "fuel"):
        if column == "name" or f"{name}.{column}" in books.ledger:
            books.ledger.same(f"{name}.{column}", list(table.column(column)))


def _mean(values: Vector, weight: Vector, axis: int | None) -> Any:
    weight = weight * ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.nansum(values * weight, axis=axis) / weight.sum(axis=axis)


def parties_claim(model: str, cases: Any, draw: Any) -> Claim[Any]:
    return own_check(f"{model}/parties", _PARTIES, _parties_add_up, cases, draw)


def _parties_add_up(case: Any, options: Options) -> Evidence:
    """The change makes the first plant dearer, and carbon too, which leaves the case feasible."""
    g, solve, changes = case.generators, get_model(case.model).solve, {}
    if len(g):
        changes[f"generators.{g.name[0]}.marginal_cost"] = 1.5 * abs(g.marginal_cost[0]) + 1
    if g.emissions.any():
        changes["carbon_price"] = case.carbon_price + 10
    cases = case, case.replace(**changes)
    results, left = [answered(solve(each, options, None)) for each in cases], []
    for each, result in zip(cases, results, strict=True):
        hours = np.asarray(result.tables.get("periods", {"hours": [1.0]})["hours"])
        made = hours @ result.tables["generators"]["output"].to_numpy().reshape(len(hours), -1)
        left.append(each.carbon_price * (made @ g.emissions) - net_cost(result.summary))
    parties = compared(*results).tables["parties"]
    sums = parties[["base", "other", "change"]].sum()
    size = float(parties[["base", "other"]].abs().to_numpy().sum()) or 1.0
    theory = [*left, left[1] - left[0]]
    return Evidence([Comparison("the parties' sum", theory, sums, 1e-7, scale=size)])
