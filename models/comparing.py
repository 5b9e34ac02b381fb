"""Two results side by side: what changes, who gains and who loses."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import some
from equigrid.data.figures import brief, rounded
from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series

_SIDES = ["base", "other"]
_MOST_BARS, _MOST_NAMED = 12, 3
# Beside the amounts themselves, a change this small is a solver's rounding.
_NOISE = 1e-9
_PRICE = "price (currency/MWh)"


def compared(base: Result, other: Result) -> Result:
    """It is certified only as far as both are, and if its parties add up."""
    sides = dict(zip(_SIDES, (base, other), strict=True))
    for name, side in sides.items():
        if not side.ok:
            notes = (f"The {name} side has no answer to compare.", *side.notes)
            return Result(base.model, side.status, side.solver, notes=notes)
    units, unlike = {**other.units, **base.units}, list(_unlike(base, other))
    result = Result(
        base.model,
        "completed",
        tables={"changes": _changes(base, other, units)},
        certificate={"ok": all((side.certificate or {}).get("ok") for side in sides.values())},
        notes=tuple(_notes(base, other, unlike)),
        labels={"saving": "Cost saved", "total_gain": "Gain of all parties together"},
    )
    if base.parties and other.parties:
        result = _with_parties(result, base, other)
    return replace(result, story=" ".join(_story(result, base, unlike)))


def is_comparison(result: Result) -> bool:
    return {"base", "other"} <= {*result.tables.get("changes", ())}


def _changes(base: Result, other: Result, units: dict[str, str]) -> pd.DataFrame:
    def numbers(side: Result) -> dict[str, Any]:
        given = side.summary.items()
        return {
            k: v for k, v in given if np.isscalar(v) and not isinstance(v, str | bool | np.bool_)
        }

    table = _beside(*(pd.Series(numbers(side), dtype=float) for side in (base, other)))
    return table.assign(unit=[units.get(name, "") for name in table["name"]])


def _beside(base: pd.Series, other: pd.Series, *, lacking: float = np.nan) -> pd.DataFrame:
    rows = base.index.append(other.index).unique()
    before, after = (side.reindex(rows, fill_value=lacking).to_numpy() for side in (base, other))
    with np.errstate(invalid="ignore"):
        change = np.where(np.isclose(before, after, rtol=_NOISE, atol=0), 0.0, after - before)
    table = pd.DataFrame({"base": before + 0.0, "other": after + 0.0, "change": change}, rows)
    return table.rename_axis([name or "name" for name in rows.names]).reset_index()


def _with_parties(result: Result, base: Result, other: Result) -> Result:
    sides = [pd.DataFrame(dict(side.parties)).astype({"amount": float}) for side in (base, other)]
    # Consumers are the same people where only one side has zones, or the zones are drawn anew.
    zoned = [side[(side["kind"] == "consumers") & (side["name"] != "consumers")] for side in sides]
    zone = {
        bus: name for side in zoned for bus, name in zip(side["row"], side["name"], strict=True)
    }
    for side in sides:
        side["name"] = (
            side["name"]
            .mask(side["kind"] == "consumers", side["row"].map(zone))
            .fillna("consumers")
        )

    def by(keys: list[str], kinds: str = "") -> pd.DataFrame:
        chosen = (side[side["kind"].isin(kinds.split())] if kinds else side for side in sides)
        before, after = (each.groupby(keys, sort=False)["amount"].sum() for each in chosen)
        return _beside(before, after, lacking=0.0)

    parties, plants = by(["name", "kind"]), by(["row", "table"], "owner unowned")
    size = float(parties[_SIDES].abs().to_numpy().sum())
    for table in (parties, plants):
        table["change"] = table["change"].mask(table["change"].abs() <= 1e-2 * _NOISE * size, 0.0)
    state = parties["change"][parties["kind"] == "state"].sum()
    net = [side.summary.get("welfare", -side.summary["cost"]) for side in (base, other)]
    error = abs(parties["change"].sum() - state - net[1] + net[0]) / (size or 1.0)
    saving, gain = base.summary["cost"] - other.summary["cost"], net[1] - net[0] + state
    money = "currency" if "hours" in {*base.summary, *other.summary} else "currency/h"
    tables = {
        "parties": parties,
        **result.tables,
        "plants": plants.rename(columns={"row": "name", "table": "kind"}),
        "prices": _beside(_prices(base), _prices(other)),
    }
    if all("periods" in side.tables for side in (base, other)):
        means = (side.tables["periods"].set_index("period")["mean_price"] for side in (base, other))
        tables["periods"] = _beside(*means)
    for name in tables.keys() - {"changes"}:
        tables[name] = tables[name].assign(unit=money if "kind" in tables[name] else "currency/MWh")
    is_whole = bool(error <= 1e-6)
    note = "The parties' changes do not add up to the whole: some cost or payment is nobody's."
    return replace(
        result,
        summary={
            name: float(value) if abs(value) > _NOISE * size else 0.0
            for name, value in (("saving", saving), ("total_gain", gain))
        },
        tables=tables,
        certificate={"ok": is_whole and (result.certificate or {})["ok"], "parties": float(error)},
        notes=result.notes + (note,) * (not is_whole),
        units={"saving": money, "total_gain": money},
    )


def _prices(side: Result) -> pd.Series:
    """The mean at each bus."""
    rows = side.tables.get("bus_totals", side.tables["buses"]).set_index("name")
    return next(rows[name] for name in ("mean_price", "zone_price", "price") if name in rows)


def _notes(base: Result, other: Result, unlike: list[str]) -> Iterator[str]:
    if not (base.parties and other.parties):
        yield (
            "Only the summaries are compared. Winners and losers need two results of dispatch, "
            "zonal or oligopoly, and one saved by an older release must be solved again."
        )
    yield from unlike
    if not np.isclose(*(side.summary.get("load", 0.0) for side in (base, other))):
        yield "The loads differ. Fixed load has no known worth, so more of it counts as a loss."
    bids = (side.tables.get("bids", pd.DataFrame()) for side in (base, other))
    if not pd.DataFrame.equals(*(each.filter(["quantity", "price"]) for each in bids)):
        yield "The bids differ. Each is taken for a true worth, so a higher one counts as a gain."
    if slack := sum(_slack(side.summary) for side in (base, other)):
        yield (
            f"A schedule is not proved to be the best, so the true saving may differ by up to "
            f"{rounded(slack)}, and each party's change by more. A smaller gap narrows that."
        )
    for name, side, opposite in (("base", base, other), ("other", other, base)):
        for note in side.notes:
            if note not in opposite.notes:
                yield f"On the {name} side: {note}"
            elif side is base:
                yield note


def _slack(summary: dict[str, Any]) -> float:
    if not summary.get("gap") or summary.get("bound") is None:
        return 0.0
    return float(-summary.get("welfare", -summary["cost"]) - summary["bound"])


def _story(result: Result, base: Result, unlike: list[str]) -> Iterator[str]:
    changes = result.tables["changes"].set_index("name")
    if "parties" not in result.tables:
        moved = changes[changes["change"].abs() > 0]
        moves = [f"{k} from {rounded(r.base)} to {rounded(r.other)}" for k, r in moved.iterrows()]
        still = "No figure that both sides have changes."
        yield f"The change moves {some(moves, _MOST_NAMED)}." if moves else still
        return
    yield from unlike or _in_all(result, base)
    before, after = changes.loc["mean_price", _SIDES].map(rounded)
    if before != after:
        yield f"The mean price goes from {before} to {after}."
    named = result.tables["parties"]["change"].set_axis(_names(result.tables["parties"]))
    for word, sign in () if unlike else (("gain", 1), ("lose", -1)):
        most = (sign * named)[sign * named > 0].sort_values(ascending=False, kind="stable")
        if listed := [f"{name} ({brief(amount)})" for name, amount in most.items()]:
            yield f"Who {word}s: {some(listed, _MOST_NAMED)}."


def _unlike(base: Result, other: Result) -> Iterator[str]:
    """Why the differences are no gains."""
    hours = [side.summary.get("hours", 1.0) for side in (base, other)]
    if not np.isclose(*hours):
        yield f"The sides are of {hours[0]:g} and {hours[1]:g} hours, so they are unlike."
    if base.parties and other.parties:
        sides = (
            pd.DataFrame(dict(side.parties)).query("table == 'buses'") for side in (base, other)
        )
        first, second = (side.set_index("row")["first_worth"].astype(float) for side in sides)
        if not np.allclose(*first.align(second, join="inner")):
            yield (
                "The sides value the same load differently, so the changes for consumers and in "
                "all are no gains. Give both the same elasticity and reference_price, with --set."
            )


def _in_all(result: Result, base: Result) -> Iterator[str]:
    saving, gain, s = result.summary["saving"], result.summary["total_gain"], base.summary
    span = f" over {rounded(s['hours'])} hours" if "hours" in s else " an hour"
    if not np.isclose(saving, gain):  # as where less is bought, which saves cost and is no gain
        yield (
            f"All parties together {'gain' if gain >= 0 else 'lose'} {brief(abs(gain))}{span}, "
            f"and the cost {'falls' if saving >= 0 else 'rises'} by {brief(abs(saving))}."
        )
    else:
        amount = f"saves {brief(saving)}" if saving > 0 else f"costs {brief(-saving)} more"
        yield f"The change {amount}{span}." if saving else "The change leaves the cost as it is."
    parties, changes = result.tables["parties"], result.tables["changes"].set_index("name")
    if theirs := float(parties["change"][parties["kind"] == "consumers"].sum()):
        # With these, not all that consumers gain or lose is a payment.
        if changes.reindex(["welfare", "shed", "reserve_payments"])[_SIDES].any(axis=None):
            yield f"Consumers {'gain' if theirs > 0 else 'lose'} {brief(abs(theirs))}."
        else:
            yield f"Consumers pay {brief(abs(theirs))} {'less' if theirs > 0 else 'more'}."


def _names(parties: pd.DataFrame) -> list[str]:
    pairs = zip(parties["name"], parties["kind"], strict=True)
    return [f"consumers in {name}" if kind == "consumers" != name else name for name, kind in pairs]


def charts(result: Result) -> list[Chart]:
    if "parties" not in result.tables:
        return []
    parties, prices = result.tables["parties"], result.tables["prices"]
    change = parties["change"].set_axis(_names(parties))
    largest = change.abs().to_numpy().argsort(kind="stable")[::-1]
    shown, rest = change.iloc[largest[:_MOST_BARS]], change.iloc[largest[_MOST_BARS:]]
    shown = shown[(shown != 0) | (not shown.any())].sort_values(ascending=False)
    names = [*shown.index, *["all others"] * rest.any().item()]
    bars = Series("", names, [*shown, rest.sum()][: len(names)], "bars")
    found: list[Chart] = [
        Panel("Who gains and who loses", "", f"gain ({parties['unit'][0]})", [bars])
    ]
    title = "Mean price at each bus" if "periods" in result.tables else "Price at each bus"
    if len(prices) <= _MOST_BARS:
        series = [Series(side, prices["name"], prices[side], "bars") for side in _SIDES]
        found.append(Panel(title, "bus", _PRICE, series))
    else:
        prices, rank = prices.sort_values("base"), np.arange(len(prices)) + 1
        series = [Series(side, rank, prices[side], "points") for side in _SIDES]
        found.append(Panel(title, "buses, from the cheapest in the base", _PRICE, series))
    if len(periods := result.tables.get("periods", pd.DataFrame())) > 1:
        change, edges = periods["change"].to_numpy(), _edges(periods["period"])
        series = [Series("", edges, np.r_[change, change[-1]], "step")]
        across = "time" if edges.dtype.kind == "M" else "period"
        found.append(Panel("Change of the mean price", across, _PRICE, series))
    return found


def _edges(labels: pd.Series) -> Any:
    """Where each period begins and the last one ends: as times, if they are evenly spaced ones."""
    with suppress(ValueError):
        starts = pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601")).tz_localize(None)
        steps = (starts[1:] - starts[:-1]).unique()
        if len(steps) == 1 and not labels.str.isdigit().any():
            return np.r_[starts, starts[-1:] + steps[0]]
    return np.arange(len(labels) + 1) + 0.5
