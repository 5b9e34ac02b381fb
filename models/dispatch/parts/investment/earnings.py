"""What each size earns against its capital cost, and the tables with those sizes built."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.dispatch.grid.service import in_service
from equigrid.models.dispatch.parts.investment.sizes import YEAR, Sizes
from equigrid.models.dispatch.parts.links import ControlledFlows
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.tables.basics import Basics, noun_of
from equigrid.models.dispatch.tables.sizes import Sized
from equigrid.models.model import listed
from equigrid.solvers.programs.program import Mask, Vector


def report(books: Books, part: Part[Any], kinds: Mapping[str, Sizes], tied: Mask) -> None:
    r, years, frames = books.r, books.hours.sum() / YEAR, []
    for k in (k for k in kinds.values() if k.unit == "MW" and k.table.extendable.any()):
        own = [each for each in kinds.values() if each.title == k.title]
        shown = np.any([each.chosen for each in own], axis=0)
        is_free = ~tied if k.title == "storage" else np.ones(len(shown), bool)
        if k.title == "generators":  # ramps and reserves take room too
            is_free = ~k.table.ramps_by_size & ("headroom" not in books.m.own_constraints)
        sizes = [_built(books, each, is_free & (each.capital_cost == 0)) for each in own]
        capital = years * sum(e.capital_cost * size for e, size in zip(own, sizes, strict=True))
        revenue, operating = _trading(books, part, k, sizes[0], capital)
        profit = revenue - operating - capital
        columns = {"name": k.table.name, "kind": k.noun}
        columns |= dict(zip(("size", "energy_size"), sizes, strict=False))
        columns |= {"revenue": revenue, "operating_cost": operating, "capital_cost": capital}
        rounding = 1e-9 * (np.abs(revenue) + np.abs(capital))
        columns["profit"] = np.where(np.abs(profit) <= rounding, 0.0, profit)
        frames.append(pd.DataFrame(columns)[shown])
        books.notes += _doubts(part, own, sizes, shown)
    books.summary["capital_cost"] = float(sum(frame["capital_cost"].sum() for frame in frames))
    books.summary["capacity_price"] = float(np.ravel(r.get("firm_capacity", 0.0))[0] * YEAR)
    books.summary["shed_hours"] = books.shed_hours
    if any(map(len, frames)):
        table = pd.concat(frames, ignore_index=True)
        if "energy_size" in table:
            table.insert(3, "energy_size", table.pop("energy_size"))
        books.run_tables["capacity"] = table
    if "firm_capacity" in r:
        _capacity_market(books, part.case.capacity_target * years)


def _doubts(part: Part[Any], own: list[Sizes], sizes: list[Vector], shown: Mask) -> Iterator[str]:
    k, is_free = own[0], np.all([each.capital_cost == 0 for each in own], axis=0)
    found = {"has no capital cost, so any size that is large enough would do": is_free}
    if k.title == "storage":
        is_endless = (
            (own[1].capital_cost == 0) & (own[1].most == np.inf) & np.isnan(k.table.duration)
        )
        found["has no duration or energy_capital_cost, so it holds any energy for nothing"] = (
            is_endless & ~is_free
        )
        found["counts as firm, though it could not last an hour. Give it a duration"] = (
            k.firm * sizes[0] > sizes[1]
        )
    if k.title == "generators":
        found["counts as firm beyond its mean availability. Give it a firm_share"] = (
            k.firm > k.span.high.mean(axis=0) + 0.1
        )
    if k.title == "lines" and part.case.is_dc:
        found[
            "is not built, but keeps its reactance. So its ends share one angle, which can hold "
            "other lines back: try the case without it"
        ] = sizes[0] == 0
    for words, chosen in found.items():
        if np.any(shown & chosen):
            yield f"The {k.noun} {listed(k.table.name, shown & chosen)} {words}."


def _capacity_market(books: Books, bought: float) -> None:
    books.summary["capacity_payments"] = float(books.summary["capacity_price"] * bought)
    if books.r["firm_capacity.ambiguous"].any():
        low, high = (books.r[f"firm_capacity.{end}"][0, 0] * YEAR for end in ("low", "high"))
        span = "" if np.isnan(low + high) else f": it may lie between {low:,.6g} and {high:,.6g}"
        books.notes.append(
            f"The capacity_price is not unique{span}. Shown is one that fits the prices of power."
        )


def _built(books: Books, k: Sizes, is_free: Mask) -> Vector:
    """A size that costs nothing is shown as the least that carries what it does."""
    if not len(k.table):
        return np.zeros(0)
    (name, sign), span, r = k.lower, k.span, books.r
    found = r.get(f"{k.name}.built", np.zeros((1, len(k.table))))[0]
    with np.errstate(all="ignore"):
        above = np.where(span.high > 0, r[k.upper] / span.high, 0.0)
        below = np.where(span.low < 0, sign * r[name] / span.low, 0.0)
    needed = np.maximum(np.maximum(above, below).max(axis=0), k.least)
    is_free = is_free & (k.firm == 0) & ~np.any(span.high < 0, axis=0)
    return np.where(is_free, needed, found).clip(0)


def _trading(
    books: Books, part: Part[Any], k: Sizes, size: Vector, capital: Vector
) -> tuple[Vector, Vector]:
    """Revenue and operating cost, over the run."""
    r, hours = books.r, books.hours
    if k.title == "lines":
        return (r["flow.dual"] * hours).sum(axis=0) * k.table.max_share * size, 0 * size
    if k.title == "links":
        links, energy = part.other(ControlledFlows), r["link_flow"] * hours
        return (links.gain(r["paid_price"]) * energy).sum(0), (links.marginal_cost * energy).sum(0)
    cost = r[f"{k.title}.cost"].sum(axis=0)
    operating = np.where(np.abs(cost - capital) <= 1e-11 * np.abs(cost), 0.0, cost - capital)
    if k.title == "generators" and (price := books.summary.get("emission_price")):
        operating = operating + price * k.table.emissions * (r["output"] * hours).sum(axis=0)
        books.notes.append(
            "In the table capacity, operating_cost counts emissions at the price of their cap. "
            "Other costs and profits take the permits as free."
        )
    return books.revenue(k.title).sum(axis=0), operating


def as_built(case: Basics, result: Result) -> dict[str, Sized]:
    """Each table that has extendable rows, with the result's sizes as their usual limits."""
    if not result.ok or "capital_cost" not in result.summary:
        raise case.error(f"the result has no sizes to take; its status is {result.status}")
    built = result.tables.get("capacity", pd.DataFrame(columns=["name", "kind", "size"]))
    changed, service = {}, in_service(case)
    for title, table in case.of_kind(Sized).items():
        if not (chosen := table.extendable > 0).any():
            continue
        rows = (
            built[built["kind"] == noun_of(table)].set_index("name").reindex(table.column("name"))
        )
        size = rows["size"].to_numpy(float)
        table.require(
            ~(chosen & np.isnan(size) & service[title]),
            lambda k: f"the result has no size for {rows.index[k]}, which may have been out",  # noqa: B023
        )
        columns = table.fixed_at(np.nan_to_num(size), np.nan_to_num(rows.get("energy_size", 0.0)))
        own = np.flatnonzero(chosen)
        changed[title] = table.changed(
            [
                (name, own.tolist(), np.broadcast_to(new, len(table))[own])
                for name, new in columns.items()
            ]
        )
    return changed
