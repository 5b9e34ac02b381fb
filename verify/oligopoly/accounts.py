"""Every figure of an oligopoly's result, from the inputs and the tables of two results."""

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.dispatch.solve import solve as dispatch
from equigrid.models.oligopoly import MODEL
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.models.oligopoly.solve import solve
from equigrid.solvers import Options
from equigrid.verify.claim import Comparison, Evidence, answered
from equigrid.verify.dispatch.accounts import Audit, unjust_refusal
from equigrid.verify.dispatch.point import net_cost
from equigrid.verify.oligopoly.firms import Firms, Selling


def recompute(case: Oligopoly, options: Options) -> Evidence:
    firms, result = Firms(case), solve(case, options)
    if refusal := unjust_refusal(firms, result):
        return refusal
    return evidence_of(firms, result, answered(dispatch(firms.case, options)))


def as_built(case: Oligopoly, options: Options) -> Evidence:
    """A model that is built for another conduct and load, and then given the case's own."""
    case = case.replace(window=None, lookahead=0)
    (firms := Firms(case)).require_at_most()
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
    return audit.evidence(fair.ledger)


class _Audit(Audit):
    optimum = Selling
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
        self.rows("sales.net_output", np.transpose(list(p.net.values())), p.power)
        self.rows("sales.contract", np.tile(list(t.contract.values()), t.periods), p.power)
        self.rows("sales.margin", np.transpose(list(p.margin.values())), p.money)

        made = np.r_[(np.maximum(p.output, 0) * t.hours).sum(axis=0), np.zeros(len(t.case.storage))]
        share = pd.Series(made / (made.sum() or 1)).groupby(t.firm_names, sort=False).sum()
        ledger.equal("owners.share", share)
        ledger.equal("owners.conduct", [t.conduct[firm] for firm in share.index])
        ledger.equal("hhi", ((100 * share.drop("", errors="ignore")) ** 2).sum())
        if any(t.conduct[firm] for firm, _ in t.plants):
            beyond = (p.price - t.demand.willingness(0 * t.load))[t.demand.on_curve].max() / p.money
            if abs(beyond) > 1e-6:
                ledger.noted("drives demand to 0", beyond > 0)
            ledger.noted("across full lines", self.is_congested)

    def totals(self, fair: Audit) -> None:
        lost = net_cost(self.p.summary) - net_cost(fair.p.summary)
        size = self.turnover + abs(net_cost(fair.p.summary))
        self.ledger.equal("welfare_lost", lost, size)
        if not self.t.rolling:
            self.ledger.require("welfare is lost, not gained", 0, lost, ">=", size)
        self.ledger.equal("consumer_loss", _consumers(fair) - _consumers(self), size)
        self.ledger.equal("buses.competitive_price", fair.ledger["buses.price"], self.p.money)

        mean, before = self.p.summary["mean_price"], fair.p.summary["mean_price"]
        self.ledger.equal("competitive_price", before, self.p.money)
        # Over a price of about 0, a markup is all rounding.
        clear = not abs(before) < 1e-6 * self.p.money
        self.ledger.equal("markup", mean / before - 1 if before > 0 else np.nan, where=clear)

    def beside(self, fair: Audit) -> None:
        ours, theirs = self.ledger, fair.ledger
        self.rows("generators.competitive_output", fair.p.output, self.p.power)
        if self.case.over_time:
            ours.equal("periods.competitive_price", theirs["periods.mean_price"], self.p.money)
        if any(self.t.firm_names):
            energy, profit = (
                ours[f"owners.{k}"] - theirs[f"owners.{k}"] for k in ("energy", "profit")
            )
            ours.equal("owners.output_withheld", -energy, self.energy)
            ours.equal("owners.profit_gained", profit, self.turnover)


def _consumers(audit: Audit) -> float:
    t, p = audit.t, audit.p
    lost = (t.case.shed_cost or 0) * p.shed * t.hours
    paid = audit.paid * (t.firm - p.shed + t.case.buses.shunt * t.live)
    return float(sum(map(np.sum, audit.surplus)) - np.sum(lost + paid))
