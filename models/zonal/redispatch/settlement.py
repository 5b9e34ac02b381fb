"""Who is paid what: the schedule at its zone's price, and then each move by the chosen rule."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from equigrid.data.errors import some
from equigrid.data.figures import rounded
from equigrid.data.result import Result
from equigrid.models.dispatch.grid.shifts import Shifts
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.periods.market import added_up
from equigrid.models.dispatch.reporting.accounts import Money, accounts_of
from equigrid.models.dispatch.reporting.books import Books, without_rounding
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.zonal.inputs import Zonal
from equigrid.models.zonal.redispatch import moves

LABELS = {
    "mean_price": "Mean zonal price, by energy",
    "min_price": "Lowest nodal price",
    "max_price": "Highest nodal price",
    "load_payments": "Paid by consumers, at the zones' prices",
    "congestion_rent": "Congestion rent between zones",
    "market_cost": "Cost of the market's schedule",
    "redispatch_cost": "Paid for redispatch, net",
    "redispatch_volume": "Energy raised",
}
UNITS = {
    **dict.fromkeys(("scheduled", "redispatch", "scheduled_flow", "net_export"), "MW"),
    "scheduled_consumption": "MW",
    **dict.fromkeys(("market_cost", "redispatch_cost", "redispatch_payment"), "currency/h"),
    "redispatch_volume": "MWh",
    "zone_price": "currency/MWh",
}
_RULES = {
    "cost": "at cost",
    "market": "at nodal prices",
    "anticipated": "at nodal prices that the plants foresaw",
}


class Settlement(Part[Zonal]):
    """It adds nothing to the model. It replaces the nodal accounts with those of the two stages."""

    title = ""
    units = UNITS
    #: The market's solve of the periods that are to be read.
    market_stage: Solved | None = None

    def read(self, solved: Solved, r: Readings) -> None:
        parts, market, p = self.parts, cast(Solved, self.market_stage), solved.solution.program
        market, ranges = market.priced(market.solution, parts.markets, [])
        zonal = {name: np.where(ranges[name][2], 0.0, market.duals(name)) for name in ranges}
        nodal = {name: np.where(np.isnan(r[name]), 0.0, solved.duals(name)) for name in ranges}
        ours, theirs = moves.counterparts(solved, market)
        final, scheduled = np.zeros((2, p.columns))
        final[ours], scheduled[ours] = solved.solution.x[ours], market.solution.x[theirs]
        constant = r["cost"][:, 0] * 0
        # Links are moved and settled like anybody else.
        trades = [replace(trade, is_grid=False) for trade in parts.trades_in(solved.m)]

        def accounts(x: Any, prices: Readings) -> Readings:
            at = replace(solved, solution=solved.solution.at(x))
            return accounts_of(at, Money.of(at, p, constant, parts.markets), trades, prices)

        sold = accounts(scheduled, zonal)
        before, after = accounts(scheduled, nodal), accounts(final, nodal)
        r["market_cost"] = r["cost"] + sold["cost"] - after["cost"]
        r["redispatch_cost"] = 0 * r["cost"]
        for name in dict.fromkeys(trade.account for trade in trades if trade.account):
            kinds = ["cost"] if self.case.redispatch == "cost" else ["paid", "besides"]
            paid = sum(
                after.get(f"{name}.{k}", 0.0) - before.get(f"{name}.{k}", 0.0) for k in kinds
            )
            r[f"{name}.moved"], r[f"{name}.scheduled"] = paid, sold[f"{name}.supply"]
            r[f"{name}.paid"] = sold[f"{name}.paid"] + paid
            r[f"{name}.besides"] = sold.get(f"{name}.besides", 0 * sold[f"{name}.paid"])
            r["redispatch_cost"] = r["redispatch_cost"] + np.sum(paid, axis=1, keepdims=True)
        if "surplus" in r:
            gained = (after["surplus"] - before["surplus"]) * (self.case.redispatch != "cost")
            r["surplus"] = sold["surplus"] + gained
        r["sold"] = sold["paid"] - sold.get("links.paid", 0 * r["cost"]).sum(axis=1, keepdims=True)
        r["zone_price"] = np.where(ranges["balance"][2], np.nan, zonal["balance"]) / solved.hours
        r["zone_low"], r["zone_high"] = (end / solved.hours for end in ranges["balance"][:2])
        self._read_power(solved, r, final, scheduled)

    def _read_power(self, solved: Solved, r: Readings, final: Any, scheduled: Any) -> None:
        p, rows = solved.solution.program, solved.rows("balance")
        balances, count = p.matrix[rows.ravel()], len(rows)
        raised = np.maximum(moves.supplies(self.parts, solved) @ (final - scheduled), 0)
        r["redispatch_volume"] = raised.reshape(count, -1).sum(axis=1, keepdims=True)
        change = (balances @ (scheduled - final)).reshape(rows.shape)
        network = self.market.network
        shifts = Shifts(network, alike=not self.case.is_dc)
        r["scheduled_flow"] = r["flow"] + shifts.of(change.T)[0].T
        r["unbalanced"] = added_up(change, network.island, len(network.reference))
        if len(self.case.links):
            columns = solved.columns("link_flow")
            r["links.scheduled_flow"], scheduled[columns] = scheduled[columns], 0.0
        r["net_export"] = (balances @ scheduled).reshape(rows.shape) - p.row_lower[rows]

    def report(self, books: Books) -> None:
        r, tables, s, (zone, zones) = books.r, books.tables, books.summary, self.case.zones
        live = self.market.service["buses"]
        hub = [np.argmax((zone == k) * (1 + live)) for k in range(len(zones))]
        ends = {"price": "zone_price", "price_low": "zone_low", "price_high": "zone_high"}
        tables["zones"] = {"name": zones, "price": r["zone_price"][:, hub]}
        tables["zones"]["net_export"] = added_up(r["net_export"], zone, len(zones))
        tables["zones"] |= {column: r[name][:, hub] for column, name in ends.items()}
        tables["buses"]["zone_price"] = r["zone_price"]
        tables["buses"]["scheduled_consumption"] = r["firm"] - r.get("buses.scheduled", 0.0)
        tables["lines"]["scheduled_flow"] = r["scheduled_flow"]
        if "links" in tables:
            tables["links"]["scheduled_flow"] = r["links.scheduled_flow"]
        books.price = r["paid_price"] = r["zone_price"]
        books.charged += np.sum(r["redispatch_cost"])
        books.others["grid"] = np.sum(r.get("links.moved", 0.0))
        for name in {"generators", "storage"} & set(tables):
            scheduled, supply = r[f"{name}.scheduled"], r[f"{name}.supply"]
            tables[name]["scheduled"] = scheduled
            tables[name]["redispatch"] = without_rounding(supply - scheduled, 100 * np.abs(supply))
            tables[name]["redispatch_payment"] = r[f"{name}.moved"]
        owed = (
            np.nan_to_num(r["zone_price"]) * (r["firm"] + self.market.shunt) * books.hours
        ).sum()
        s["load_payments"] = float(owed - np.sum(r.get("buses.paid", 0.0)))
        s["congestion_rent"] = float(without_rounding(owed - r["sold"].sum(), abs(owed)))
        for name in ("market_cost", "redispatch_cost", "redispatch_volume"):
            size = r["output"] * books.hours if "volume" in name else r["generators.cost"]
            values = without_rounding(r[name][:, 0], 100 * np.abs(size).sum(axis=1))
            s[name], books.periods[name] = float(values.sum()), values
        if "reserve_payments" in s:
            del tables["reserve_awards"]["payment"]
            s["reserve_payments"] = float(
                sum(np.sum(r.get(f"{k}.besides", 0)) for k in ("generators", "storage"))
            )
        if self.case.redispatch == "anticipated" and "reserve_payments" in s:
            books.notes.append(
                "Reserves are scheduled as they will finally be, and not chosen with foresight. "
                "If several plants could hold them at the same cost, the redispatch and its "
                "payments depend on which do, and another solver may give others."
            )
        books.note(
            "The price of zone {} is not unique: one MW less saves price_low, and one more costs "
            "price_high.",
            zones,
            r["zone_low"][:, hub] < r["zone_high"][:, hub],
        )
        books.note(
            "The schedule does not balance the island of bus {}, so in scheduled_flow that bus "
            "makes up the difference.",
            tuple(self.case.buses.name[k] for k in self.market.network.reference),
            np.abs(r["unbalanced"]) > 1e-6 * np.abs(r["output"]).max(initial=1.0),
        )


def story(case: Zonal, result: Result) -> Iterator[str]:
    s, zones, g = result.summary, result.tables["zones"], result.tables["generators"]
    low, high = rounded(zones["price"].min()), rounded(zones["price"].max())
    each_hour = " an hour" * ("hours" not in s)
    prices = f"at {low}" if low == high else f"at {low} to {high}"
    cost = rounded(s["market_cost"]) + each_hour
    yield f"The market clears {prices}, with a schedule that costs {cost}."
    if not s["redispatch_volume"]:
        yield "The grid can carry it, so no plant is moved."
        return
    moved = g.groupby("name", sort=False)["redispatch"].sum().sort_values(kind="stable")
    ways = {"up": moved[moved > 0].index[::-1], "down": moved[moved < 0].index}
    turned = " and ".join(
        f"{some(list(names), 3)} {way}" for way, names in ways.items() if len(names)
    )
    yield (
        f"The grid cannot carry it, so the operator raises {rounded(s['redispatch_volume'])} MWh"
        f"{f', turning {turned}' * bool(turned)}."
    )
    yield (
        f"Settled {_RULES[case.redispatch]}, that costs it {rounded(s['redispatch_cost'])}, and "
        f"the dispatch then costs {rounded(s['cost'])}{each_hour}."
    )
