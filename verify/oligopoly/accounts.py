"""Every figure of an oligopoly's result, from the inputs and the tables of two results."""

from dataclasses import replace

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.dispatch.solve import solve as dispatch
from equigrid.models.oligopoly import MODEL
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.models.oligopoly.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import evidence
from equigrid.verify.claim import Comparison, Evidence, NotApplicable, answered
from equigrid.verify.dispatch.markets.accounts import MOST_PRICES, Audit
from equigrid.verify.dispatch.markets.checks import is_feasible, net_cost
from equigrid.verify.oligopoly.firms import Firms, Selling


def recompute(case: Oligopoly, options: Options) -> Evidence:
    firms, result = Firms(case), solve(case, options)
    decidable = not firms.rolling and firms.load.size <= MOST_PRICES
    if result.status == "infeasible" and decidable and is_feasible(firms):
        return Evidence([Comparison("solve: the case is called infeasible", False, True)])
    return evidence_of(firms, answered(result), answered(dispatch(firms.case, options)))


def as_built(case: Oligopoly, options: Options) -> Evidence:
    """A model that is built for another conduct and load, and then given the case's own."""
    case = case.replace(window=None, lookahead=0)
    firms = Firms(case)
    if firms.load.size > MOST_PRICES:
        raise NotApplicable(
            f"buses times periods are at most {MOST_PRICES:,} (a limit of this check)"
        )
    competitive = answered(dispatch(firms.case, options))
    owners = case.owners.given() | {"conduct": 0 * case.owners.contract}
    other = case.replace(conduct=0, owners=owners, load_scale=1.5 * case.load_scale)
    m = MODEL.build(other)
    for period in m.period.values() if case.over_time else [m]:
        period.load_scale = case.load_scale
        for firm in period.firms:
            period.conduct[firm] = firms.conduct[firm]
    built = solve(other, options, m)
    if built.status in ("infeasible", "unbounded"):
        return Evidence([Comparison(f"the built model is called {built.status}", False, True)])
    audit = _Audit(firms, answered(built), "a changed model")
    audit.sales()
    audit.totals(Audit(firms, competitive))
    return Evidence(audit.ledger.comparisons, built.summary["regime"])


def evidence_of(firms: Firms, result: Result, competitive: Result) -> Evidence:
    audit, fair = _Audit(firms, result), Audit(firms, competitive, "price takers")
    audit.sales()
    audit.totals(fair)
    audit.beside(fair)
    found = evidence([audit.ledger, fair.ledger], result.summary["regime"])
    return replace(found, remark=f"{found.remark} {audit.remark}".strip())


class _Audit(Audit):
    trading = Selling
    t: Firms
    p: Selling

    def sales(self) -> None:
        t, p, ledger = self.t, self.p, self.ledger
        ledger.noted("Nothing has an owner", not any(t.firm_names))
        if not any(t.firm_names):
            ledger.equal("hhi", 0)
            return
        buses = np.array(self.case.buses.name, object)
        ledger.same("sales.owner", [firm for firm, _ in t.plants] * t.periods)
        ledger.same("sales.island", [buses[t.island == k][0] for _, k in t.plants] * t.periods)
        if self.case.over_time:
            ledger.same("sales.period", np.array(t.labels, object).repeat(len(t.plants)))
        self._rows("sales.net_output", np.transpose(list(p.net.values())), p.power)
        self._rows("sales.contract", np.tile(list(t.contract.values()), t.periods), p.power)
        self._rows("sales.margin", np.transpose(list(p.margin.values())), p.money)

        made = np.r_[(np.maximum(p.output, 0) * t.hours).sum(axis=0), 0 * t.capacity]
        share = pd.Series(made / (made.sum() or 1)).groupby(t.firm_names, sort=False).sum()
        ledger.equal("owners.share", share)
        ledger.equal("owners.conduct", [t.conduct[firm] for firm in share.index])
        ledger.equal("hhi", ((100 * share.drop("", errors="ignore")) ** 2).sum())
        if any(t.conduct[firm] for firm, _ in t.plants):
            beyond = (p.price - p.willingness(0 * t.load))[t.on_curve].max() / p.money
            if abs(beyond) > 1e-6:
                ledger.noted("drives demand to 0", beyond > 0)
            ledger.noted("across full lines", bool(p.shadow.any() or p.link_shadow.any()))

    def totals(self, fair: Audit) -> None:
        lost = net_cost(self.ledger.result) - net_cost(fair.ledger.result)
        size = self.turnover + abs(net_cost(fair.ledger.result))
        self.ledger.equal("welfare_lost", lost, size)
        if not self.t.rolling:
            self.ledger.require("welfare is lost, not gained", 0, lost, ">=", size)
        self.ledger.equal("consumer_loss", _consumers(fair) - _consumers(self), size)
        self.ledger.equal("buses.competitive_price", fair.ledger["buses.price"], self.p.money)

        mean, before = _mean_price(self), _mean_price(fair)
        self.ledger.equal("mean_price", mean, self.p.money)
        self.ledger.equal("competitive_price", before, self.p.money)
        # Over a price of about 0, a markup is all rounding.
        clear = not abs(before) < 1e-6 * self.p.money
        self.ledger.equal("markup", mean / before - 1 if before > 0 else np.nan, where=clear)

    def beside(self, fair: Audit) -> None:
        ours, theirs = self.ledger, fair.ledger
        self._rows("generators.competitive_output", fair.p.output, self.p.power)
        if self.case.over_time:
            ours.equal("periods.competitive_price", theirs["periods.mean_price"], self.p.money)
        if any(self.t.firm_names):
            energy, profit = (
                ours[f"owners.{k}"] - theirs[f"owners.{k}"] for k in ("energy", "profit")
            )
            ours.equal("owners.output_withheld", -energy, self.p.stored)
            ours.equal("owners.profit_gained", profit, self.turnover)


def _consumers(audit: Audit) -> float:
    t, p = audit.t, audit.p
    worth: Vector = t.added_up(p.bids, p.bought * p.bids.price, t.grid.buses)
    worth = worth + p.willingness(p.elastic / 2) * p.elastic - (t.case.shed_cost or 0) * p.shed
    return float(np.sum(worth * t.hours - audit.paid * (p.consumed + t.shunt)))


def _mean_price(audit: Audit) -> float:
    price = audit.ledger["buses.price"].reshape(audit.t.load.shape)
    energy = np.where(np.isnan(price), 0, np.maximum(audit.p.consumed, 0)) * audit.t.hours
    return float(np.nansum(energy * price) / energy.sum()) if energy.any() else np.nan
