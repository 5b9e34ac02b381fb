"""What each consumer and plant, the grid and the state is left with, for `compare`."""

from typing import Any

import numpy as np

from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.reporting.books import Books


def parties_of(books: Books, parts: Parts) -> dict[str, Any]:
    """The columns of `Result.parties`. Each amount comes from payments, and none is a remainder."""
    r, case, rows = books.r, books.market.given, list[Any]()
    shared = books.charged + np.sum(r["common"] - r["unpaid"])
    for name in dict.fromkeys(trade.account for trade in parts.trades if not trade.is_grid):
        table, aside = getattr(case, name), books.side_payments.get(name, 0.0)
        if name != "buses" and "bus" not in table.columns():  # what the operator buys or forgoes
            shared += np.sum(r[f"{name}.cost"] - r[f"{name}.paid"])
            continue
        shared += np.sum(r.get(f"{name}.besides", 0.0)) + np.sum(aside)
        if name != "buses":
            owners = getattr(table, "owner", [""] * len(table))
            unowned = "unowned plants" if name == "generators" else f"unowned {name}"
            names = [owner or unowned for owner in owners]
            kinds = ["owner" if owner else "unowned" for owner in owners]
            labels = (table.named() or (None, table.rows))[1]
            rows.append((names, kinds, name, labels, books.profit(name).sum(axis=0) + aside))

    owed = np.nan_to_num(r["paid_price"]) * (r["firm"] + books.market.shunt) * books.hours
    left = (books.profit("buses") if "buses.paid" in r else 0.0) - owed - books.unpriced_loss
    used = books.hours[:, 0] @ np.maximum(r["consumed"], 0) * case.buses.is_electric
    share = used / used.sum() if used.any() else np.full(len(used), 1 / len(used))
    zones = [zone or "consumers" for zone in case.buses.zone]
    rows.insert(
        0, (zones, "consumers", "buses", case.buses.name, left.sum(axis=0) - shared * share)
    )
    others = {"grid": 0.0, "state": 0.0} | books.others
    others["grid"] += books.summary["congestion_rent"] - np.sum(r.get("grid", 0.0))
    rows += [(f"the {kind}", kind, "", [""], amount) for kind, amount in others.items()]
    parties = {
        header: np.concatenate([np.full(len(row[3]), row[k], object) for row in rows])
        for k, header in enumerate(("name", "kind", "table", "row", "amount"))
    }
    parties["first_worth"] = np.zeros(len(parties["name"]))
    parties["first_worth"][: len(zones)] = books.first_worth
    return parties
