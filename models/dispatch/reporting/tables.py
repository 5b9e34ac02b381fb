"""A result's tables, totals and notes: the core's own, around those of the parts."""

from collections import ChainMap
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.dispatch.grid.service import out_of_service
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.reporting.books import Books, Columns, given, without_rounding
from equigrid.models.dispatch.reporting.doubts import doubts
from equigrid.models.dispatch.reporting.parties import parties_of
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.reporting.totals import mean_price, totals_of
from equigrid.models.dispatch.ties.savings import Shadow, shadows_of
from equigrid.models.model import Pyomo, listed
from equigrid.solvers import TOLERANCE
from equigrid.solvers.programs.program import Indices, Mask

_MONEY = (
    *("cost", "profit", "revenue", "congestion_rent", "consumer_surplus", "welfare"),
    *("load_payments", "generator_payments"),
)
UNITS = {
    **dict.fromkeys(("load", "shed", "output", "flow", "limit", "consumption"), "MW"),
    **dict.fromkeys(("curtailed", "quantity", "accepted", "mean_flow", "peak_flow"), "MW"),
    **dict.fromkeys(("price", "energy_price", "congestion_price", "shadow_price"), "currency/MWh"),
    **dict.fromkeys(("min_price", "mean_price", "max_price", "injection_price"), "currency/MWh"),
    **dict.fromkeys(("price_low", "price_high", "saving"), "currency/MWh"),
    **dict.fromkeys(("capture_price", "paid_price"), "currency/MWh"),
    **dict.fromkeys(("energy", "shed_energy", "curtailment", "generation", "volume"), "MWh"),
    **dict.fromkeys(_MONEY, "currency/h"),
    **dict.fromkeys(("angle_shadow_price", "angle_saving"), "currency/h/deg"),
    "angle": "deg",
    **dict.fromkeys(("hours", "hours_congested"), "h"),
}


def filled(
    result: Result,
    parts: Parts,
    m: Pyomo,
    r: Readings,
    whole: Callable[[], Solved],
    objective: float | None = None,
) -> Result:
    """Uses up `r`. `objective` is that of a model in which a user may have counted other costs."""
    market, books = parts.market, Books(parts.market, m, r, whole)
    case, tables = market.case, books.tables
    r["consumed"] = r["firm"] - r.get("buses.supply", 0.0)
    _open_tables(books)
    books.summary = _summary(books)
    _note_prices(books)
    for part in parts:
        part.report(books)
    shadows = [each for each in (*shadows_of(case, market.network), *parts.shadows) if each.table]
    _add_shadows(books, shadows)
    books.summary |= {"mean_price": float(mean_price(books)), "regime": _regime(books, shadows)}
    if objective is not None:
        _add_changes(books, objective - r["unpaid"].sum())
    if "worth" in r:
        books.summary["consumer_surplus"] = float(r["surplus"].sum())
        books.summary["welfare"] = float(r["worth"].sum()) - books.summary["cost"]
    if any(trade.is_worth and trade.account == "buses" for trade in parts.trades):
        tables["buses"]["consumption"] = r["consumed"]
        books.summary["volume"] = books.metered(books.electric("consumed"))
    tables["buses"] |= given(case.buses, "zone", "carrier")
    tables["generators"] |= given(case.generators, "owner", "fuel")

    labels, units = None, {}
    if market.over_time:
        labels = market.horizon.labels[: len(books.hours)]
        # Money is then a total, and not a rate.
        rates = ChainMap(UNITS, *(dict(part.units) for part in (*case.parts(), *parts)))
        units = {name: "currency" for name, unit in rates.items() if unit == "currency/h"}
    totals = (
        {} if labels is None else {"periods": pd.DataFrame({"period": labels, **_periods(books)})}
    )
    totals |= totals_of(books, parts)
    result = replace(result, parties=parties_of(books, parts))
    r.clear()  # so that the readings which are in no table make room for the texts
    things_first = sorted(tables, key=lambda name: "name" not in tables[name])
    frames = {name: _frame(tables[name], labels, books.kept.get(name)) for name in things_first}
    frames |= books.run_tables | totals
    notes = (*result.notes, *books.notes, *doubts(case, market.horizon))
    notes += tuple(out_of_service(case, market.service))
    result = replace(result, summary=books.summary, tables=frames, notes=notes, units=units)
    return _judged(result, books)


def _judged(result: Result, books: Books) -> Result:
    """With the parts' own checks, and their weaker words."""
    certificate = (result.certificate or {}) | books.checks
    if certificate.get("ok") is False or not all(e <= TOLERANCE for e in books.checks.values()):
        notes = (*result.notes, "The answer failed its certificate, so it is not to be trusted.")
        certificate["ok"] = False
        return replace(result, status="not-converged", certificate=certificate, notes=notes)
    status = books.status if result.status == "optimal" else result.status
    return replace(result, status=status, certificate=certificate or None)


def _open_tables(books: Books) -> None:
    r, case, network = books.r, books.market.case, books.market.network
    energy_price = r["price"][:, network.reference[network.island]]
    buses = given(case.buses, "name") | {"load": r["load"], "price": r["price"]}
    buses["energy_price"] = energy_price
    buses["congestion_price"] = without_rounding(r["price"] - energy_price, np.abs(r["price"]))
    if "shed" in r:
        buses |= {"shed": r["shed"], "injection_price": r["balance"]}
    if "angle" in r:
        buses["angle"] = r["angle"]
    buses |= {"price_low": r["balance.low"], "price_high": r["balance.high"]}
    generators = given(case.generators, "name", "bus")
    generators |= {"output": r["output"], "profit": books.profit("generators")}
    if "curtailed" in r:
        generators["curtailed"] = r["curtailed"]
        books.periods["curtailed"] = r["curtailed"].sum(axis=1)
    books.totals["curtailment"] = r.get("curtailed", 0 * r["output"]) * books.energy_hours
    lines = given(case.lines, "name", "from_bus", "to_bus") | {"flow": r["flow"]}
    books.tables |= {"buses": buses, "generators": generators, "lines": lines}


def _summary(books: Books) -> dict[str, Any]:
    r, market, hours = books.r, books.market, float(books.hours.sum())
    # Nothing trades at a bus without a price.
    owed = (np.nan_to_num(r["paid_price"]) * (r["firm"] + market.shunt) * books.hours).sum()
    paid = owed - np.sum(r.get("buses.paid", 0.0))
    summary: dict[str, Any] = {
        "cost": float(r["cost"].sum()),
        "load": float((books.electric("load") * books.hours).sum() / hours),
        "shed": float(np.sum(books.electric("shed") * books.hours)) / hours,
        "mean_price": np.nan,
        "min_price": float(np.fmin.reduce(books.electric("price"), axis=None)),
        "max_price": float(np.fmax.reduce(books.electric("price"), axis=None)),
        "load_payments": float(paid),
        "generator_payments": float(r["generators.paid"].sum()),
        "congestion_rent": float(
            without_rounding(owed - r["paid"].sum(), max(abs(paid), abs(owed)))
        ),
        "congested_lines": int(np.count_nonzero(r["flow.dual"].any(axis=0))),
        "regime": "",
    }
    if market.over_time:
        summary |= {"periods": len(books.hours), "hours": hours}
        summary["energy"] = books.metered(books.electric("consumed"))
        summary["shed_energy"] = books.metered(books.electric("shed"))
    if "curtailed" in r:
        summary["curtailment"] = books.metered(r["curtailed"])
    return summary


def _regime(books: Books, shadows: list[Shadow]) -> str:
    if books.summary["shed"] > 0:
        return "load shed"
    least, most = (end.reduce(books.electric("price"), axis=1) for end in (np.fmin, np.fmax))
    if np.any(most - least > 1e-9 * np.abs(most)):
        counted = books.market.service["buses"] & books.market.case.buses.is_electric
        islands = len(set(books.market.network.island[counted]))
        full = any(books.tables[each.table]["shadow_price"].any() for each in shadows)
        full |= any(len(rows) for rows in books.run_tables.values() if "shadow_price" in rows)
        return "congested" if islands == 1 or full else "islands"
    return "one price"


def _note_prices(books: Books) -> None:
    r, market, names = books.r, books.market, books.market.case.buses.name
    unknown = np.isnan(r["balance.low"])
    books.note(
        "The price is not unique at bus {}: one MW less is worth price_low, and one MW more costs "
        "price_high. Shown as price are those for slightly more load at all these buses. One that "
        "can take no more has the lowest price that fits the others.",
        names,
        r["balance.ambiguous"] & ~unknown,
    )
    books.note(
        "The price is not unique at bus {}, and rounding hides its range, or the search for it was "
        "too long. Shown is one of the right prices; another solver may give another.",
        names,
        unknown & r["has_ranges"],
    )
    unpriced = np.isnan(r["price"]) & market.service["buses"]
    books.note("Bus {} has no price: nothing there can follow its load.", names, unpriced)
    if (others := ~market.case.buses.is_electric).any():
        books.notes.append(
            f"Bus {listed(names, others)} trades something other than electricity, so it is left "
            "out of the totals of load, and of the lowest, mean and highest prices."
        )
    if "shed" in r:
        amount = f"{(r['shed'] * books.hours).sum():g} {'MWh' if market.over_time else 'MW'}"
        books.note(amount + " of load is shed, at bus {}.", names, r["shed"] > 0)


def _add_shadows(books: Books, shadows: list[Shadow]) -> None:
    """A table has a column of savings only if some shadow price in it is not unique."""
    r = books.r
    for each in shadows:
        books.tables[each.table][f"{each.prefix}shadow_price"] = r[f"{each.component}.dual"]
    for each in shadows:
        name, table = each.component, books.tables[each.table]
        if np.any(loose := r.get(f"{name}.loose", 0) > 0):
            table[f"{each.prefix}saving"] = r[f"{name}.dual"] - r[f"{name}.excess"]
            books.note(each.not_unique("{}"), table["name"], loose)


def _add_changes(books: Books, objective: float) -> None:
    """What a user may have done to a model: costs that no table knows of, and wider limits."""
    r, network, lines = books.r, books.market.network, books.market.case.lines
    worth = float(np.sum(r.get("worth", 0.0)))
    added = objective + worth - books.summary["cost"]
    books.summary["cost"] = float(objective + worth)
    size = np.abs(r["generators.cost"]).sum() + np.abs(r["cost"]).sum() + abs(worth)
    if abs(added) > 1e-9 * max(size, 1.0):
        books.others["changed objective"] = -added
        in_no_period = " It is in no period's cost either." * books.market.over_time
        books.notes.append(
            f"The changed objective adds {added:g} to the case's own costs. That is in the "
            f"summary's cost, and in nobody's profit.{in_no_period}"
        )
    # The model omits angle limits that flow limits imply.
    if "angle" in r and network.angle_limited.any():
        across = r["angle"][:, network.start] - r["angle"][:, network.end]
        broken = np.maximum(lines.min_angle - across, across - lines.max_angle) > 1e-4
        note = "The changed model passes the case's angle limit on line {}."
        books.note(note, lines.name, broken & network.angle_limited)


def _periods(books: Books) -> Columns:
    r, price = books.r, books.electric("price")
    return {
        "hours": books.hours[:, 0],
        "load": books.electric("load").sum(axis=1),
        "shed": books.electric("shed").sum(axis=1),
        "cost": r["cost"][:, 0],
        "min_price": np.fmin.reduce(price, axis=1),
        "mean_price": mean_price(books, by_period=True),
        "max_price": np.fmax.reduce(price, axis=1),
        "congested_lines": np.count_nonzero(r["flow.dual"], axis=1),
        **books.periods,
    }


def _frame(columns: Columns, labels: Any, kept: Mask | None) -> pd.DataFrame:
    """Numbers come with a row for each period, and texts once for all."""
    count, things = 1 if labels is None else len(labels), len(next(iter(columns.values())))
    rows = slice(None) if kept is None else kept.ravel()

    def texts(values: Any, places: Indices) -> Any:
        """Over many periods, each is converted once and then repeated."""
        once = np.array(values, object)
        return (once if count == 1 else pd.Series(once).array).take(places[rows])

    flat = {} if labels is None else {"period": texts(labels, np.arange(count).repeat(things))}
    for name, values in columns.items():
        is_text = np.ndim(values[:1]) == 1
        each = np.tile(np.arange(things), count) if is_text else None
        flat[name] = values.ravel()[rows] if each is None else texts(values, each)
    return pd.DataFrame(flat, copy=False)
