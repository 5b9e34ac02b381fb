"""The table `settlement` and the figures of the search, for the claim on the accounts."""

from typing import Any

import numpy as np

from equigrid.verify.claim import NotApplicable
from equigrid.verify.dispatch.commitment.responses import Responses, prices_in
from equigrid.verify.dispatch.parts.emissions import TOTAL
from equigrid.verify.dispatch.point import net_cost


def audit_settlement(books: Any) -> str:
    """Returns a remark on what could not be recomputed."""
    p, ledger, own = books.p, books.ledger, books.sellers["generators"]
    t, case, s = p.t, p.t.case, p.summary
    profit, size = own["revenue"] - own["cost"], books.turnover + float(np.abs(own["cost"]).sum())
    window = case.window if t.rolling else t.periods
    losses = [np.maximum(-profit[k : k + window].sum(0), 0) for k in range(0, t.periods, window)]
    ledger.same("settlement.name", list(case.generators.name))
    for name, values in {**own, "profit": profit, "make_whole": np.array(losses)}.items():
        if name in ("revenue", "cost", "profit", "make_whole"):
            ledger.equal(f"settlement.{name}", values.sum(axis=0), size)
    ledger.equal("make_whole", np.sum(losses), size)
    ledger.within("gap", 0, case.gap + 1e-6)
    cost, lost = net_cost(s), ledger["settlement.lost_opportunity"]
    wishes = [bool(words) for words in p.tables["settlement"]["would_rather"]]
    covers = ["settlement.would_rather"]
    ledger.require("wishes just where there is a gain", lost > 0, wishes, covers=covers)
    if not t.rolling:
        ledger.equal("bound", cost - s["gap"] * abs(s["cost"]), size)
    ledger.require("there is a dual_value", case.pricing == "convex_hull", "dual_value" in ledger)
    try:
        responses, prices = Responses(p), prices_in(p)
    except NotApplicable as limit:
        ledger.within("lost_opportunity", lost.sum(), np.inf, size)
        return f" Lost opportunity is recomputed only if {limit}."
    permits = prices[TOTAL].sum() * case.generators.emissions * (p.output * t.hours).sum(axis=0)
    best = responses.profits(prices)
    ledger.equal("settlement.lost_opportunity", best - profit.sum(axis=0) - permits, size)
    lagrangian = responses.of_the_rest(prices) - best.sum()
    ledger.equal("lost_opportunity", cost - lagrangian, size)
    for figure in [*["bound"] * t.rolling, *["dual_value"] * ("dual_value" in ledger)]:
        ledger.equal(figure, lagrangian, size)
    return ""
