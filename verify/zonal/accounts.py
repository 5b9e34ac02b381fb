"""Every figure of a zonal result. The final dispatch is audited as any other, but for its money."""

from typing import Any

import numpy as np

from equigrid.data.result import Result
from equigrid.models.dispatch.solve import solve as dispatch
from equigrid.models.zonal.inputs import Zonal
from equigrid.models.zonal.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Evidence, answered
from equigrid.verify.dispatch.accounts import Audit
from equigrid.verify.dispatch.parts.curves import Curves
from equigrid.verify.dispatch.parts.links import Links
from equigrid.verify.dispatch.parts.offers import Offers
from equigrid.verify.dispatch.parts.storage import Storage
from equigrid.verify.dispatch.point import net_cost
from equigrid.verify.dispatch.program import Program
from equigrid.verify.dispatch.timetable import places
from equigrid.verify.zonal import stages

_SCHEDULE = (
    *("generators.scheduled", "storage.scheduled", "links.scheduled_flow"),
    "buses.scheduled_consumption",
)


def recompute(case: Zonal, options: Options) -> Evidence:
    books = TwoStages(case, answered(solve(case, options)))
    if case.redispatch != "anticipated" and not books.t.rolling:
        books.beside(answered(dispatch(stages.market(case), options)))
    return books.evidence()


class TwoStages(Audit):
    case: Zonal
    pays_at_these_prices = False

    def __init__(self, case: Zonal, result: Result) -> None:
        super().__init__(Program(case, result=result), result)

    def book(self) -> None:
        super().book()
        t, p, case, ledger = self.t, self.p, self.case, self.ledger
        names = list(dict.fromkeys(zone or "all" for zone in case.buses.zone))
        self.zone = places(names, [zone or "all" for zone in case.buses.zone])
        ledger.same("zones.name", names * t.periods)
        if case.over_time:
            ledger.same("zones.period", np.array(t.labels, object).repeat(len(names)))
        price = p.column("zones", "price")
        live = np.tile(t.live, t.periods)
        ledger.equal("buses.zone_price", price[:, self.zone].ravel(), p.money, where=live)
        self.in_its_range("zones", "a zone's price within its range")
        #: What a MW that is scheduled at each bus is paid.
        self.zonal = np.nan_to_num(price)[:, self.zone] * t.hours
        self.seen = p.column("buses", "zone_price")
        self._schedule(len(names))
        self._payments()

    def _schedule(self, zones: int) -> None:
        """It balances, keeps within the transfer limits, and gives the scheduled flows."""
        t, p, case, grid, links = self.t, self.p, self.case, self.t.grid, self.t.part(Links)
        self.home = {"generators": grid.home, "storage": t.part(Storage).bus}
        self.final = {"generators": p.output, "storage": p.x["discharge"] - p.x["charge"]}
        self.scheduled = {title: p.column(title, "scheduled") for title in self.final}
        self.bought = p.column("buses", "scheduled_consumption")
        made = self.scheduled["generators"]
        within = p.between("scheduled output", t.min_output, made, t.max_output)
        self.ledger.include([within], _SCHEDULE)
        supply = sum(self.scheduled[k] @ grid.at(self.home[k]).T for k in self.home)
        supply = supply - self.bought - case.buses.shunt * t.live
        in_zone = 1.0 * (self.zone[:, None] == range(zones))
        self.rows("zones.net_export", supply @ in_zone, p.power)
        start, end = links.start, links.end
        sent = p.column("links", "scheduled_flow")
        injected = supply + (sent * links.efficiency) @ grid.at(end).T - sent @ grid.at(start).T
        self.ledger.require("the schedule's balance", 0, injected.sum(axis=1), scale=p.power)
        self.ledger.require("links inside a zone", 0, sent[:, self.zone[start] == self.zone[end]])
        change = injected - p.flow @ grid.incidence.T
        self.rows("lines.scheduled_flow", p.flow + grid.power_flow(change, grid.conducts), p.power)
        changes = {title: self.final[title] - self.scheduled[title] for title in self.final}
        for title in (title for title in changes if len(getattr(case, title))):
            self.rows(f"{title}.redispatch", changes[title], p.power)
        raised = np.maximum(np.hstack([*changes.values(), self.bought - p.consumed]), 0) * t.hours
        self.total("redispatch_volume", raised, self.energy)
        self.by_period("redispatch_volume", raised.sum(axis=1), self.energy)

    def _cost_at(self, output: Vector) -> Vector:
        t, g, steps = self.t, self.case.generators, self.t.part(Offers).steps
        hourly = t.part(Curves).whole.at(output) * t.running - g.marginal_cost * output
        hourly += (t.marginal_cost + self.case.carbon_price * g.emissions) * output
        left = output.copy()
        for j in np.argsort(steps.price, kind="stable"):
            at = steps.period[j], steps.trader[j]
            left[at] -= (sold := np.clip(left[at], 0, steps.quantity[j]))
            hourly[at] += sold * steps.price[j]
        return hourly * t.hours

    def _payments(self) -> None:
        """Without reserves and buyers' worth, whose schedules no table has, all is recomputed."""
        t, p, case = self.t, self.p, self.case
        at_cost, self.for_reserve, self.to_sellers = case.redispatch == "cost", {}, 0.0
        for title, own in self.sellers.items():
            home, scheduled = self.home[title], self.scheduled[title]
            paid = p.column(title, "redispatch_payment")
            if len(case.reserves) or (at_cost and title == "storage"):
                self.by_the_conditions(title, "redispatch_payment")
            elif at_cost:
                more = own["cost"] - self._cost_at(scheduled)
                self.rows(f"{title}.redispatch_payment", more, self.turnover)
            else:
                moved = self.paid[:, home] * (self.final[title] - scheduled)
                self.rows(f"{title}.redispatch_payment", moved, self.turnover)
            for_power = self.zonal[:, home] * scheduled + paid
            rest = p.column(title, "profit") + own["cost"] - for_power
            self.for_reserve[title] = rest * bool(len(case.reserves))
            own["revenue"] = for_power + self.for_reserve[title]
            self.payments[f"{title.removesuffix('s')}_payments"] = for_power
            self.to_sellers += paid.sum(axis=1)
        if len(case.reserves):
            self.total(
                "reserve_payments", np.hstack(list(self.for_reserve.values())), self.turnover
            )
        sent = p.column("links", "scheduled_flow")
        links = t.part(Links)
        spread = self.paid[:, links.end] * links.efficiency - self.paid[:, links.start]
        by_link = links.cost * t.hours if at_cost else spread
        self.to_links = (by_link * (p.column("links", "flow") - sent)).sum(axis=1)

    def pay(self) -> None:
        """What consumers and the operator pay is what all others get."""
        t, p, case, ledger = self.t, self.p, self.case, self.ledger
        owed = self.zonal * (self.bought + case.buses.shunt * t.live)
        sold = sum((self.zonal[:, self.home[k]] * self.scheduled[k]).sum() for k in self.home)
        self.total("congestion_rent", np.r_[owed.ravel(), -sold], self.turnover)
        for figure, payments in self.payments.items():
            self.total(figure, payments, self.turnover)
        size = self.turnover + abs(p.summary["cost"]) + float(np.abs(owed).sum())
        for figure in ("redispatch_cost", "market_cost"):
            in_all = ledger[f"periods.{figure}"].sum() if case.over_time else ledger[figure]
            ledger.require(
                figure, in_all, ledger[figure], scale=size, covers=[figure, f"periods.{figure}"]
            )
        to_buyers = p.summary["redispatch_cost"] - np.sum(self.to_sellers + self.to_links)
        if len(case.reserves):
            ledger.include([], ["load_payments"])
            return
        ledger.equal("load_payments", owed.sum() - to_buyers, size)
        if case.redispatch != "cost":
            given_up = self.paid * (self.bought - p.consumed)
            ledger.require("what buyers are paid to move", given_up.sum(), to_buyers, scale=size)
        elif not self.worth:
            more = p.summary["cost"] - p.summary["market_cost"]
            ledger.require(
                "redispatch_cost at cost", more, p.summary["redispatch_cost"], scale=size
            )

    def surpluses(self) -> None:
        least = -np.inf if self.case.redispatch == "anticipated" else 0
        self.ledger.within("consumer_surplus", least, np.inf, self.turnover)

    def beside(self, market: Result) -> None:
        """The market as a dispatch of its own."""
        p, s, ledger = self.p, self.p.summary, self.ledger
        size, rows = self.turnover + abs(net_cost(market.summary)), market.tables["buses"]
        if not self.worth:
            ledger.equal("market_cost", market.summary["cost"], size)
        if self.case.redispatch == "cost":
            ledger.equal("redispatch_cost", net_cost(s) - net_cost(market.summary), size)
        price: Any = np.minimum(self.seen, self.t.cap).ravel()
        inside = np.fmin(np.fmax(price, rows["price_low"]), rows["price_high"]).to_numpy()
        ledger.include([p.prices("a zone's price against that dispatch's", inside, price, "==")])
