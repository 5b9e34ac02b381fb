"""Every figure of a dispatch, from the inputs and the result tables alone."""

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import Ledger, evidence
from equigrid.verify.claim import Comparison, Evidence, answered
from equigrid.verify.dispatch.commitment.settlement import audit_settlement
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.parts.commitment import Commitment
from equigrid.verify.dispatch.point import Books
from equigrid.verify.dispatch.program import Program
from equigrid.verify.dispatch.ranges import audit_ranges
from equigrid.verify.dispatch.totals import audit_places, audit_sellers


def recompute(case: Dispatch, options: Options) -> Evidence:
    t = Program(case, result=(result := solve(case, options)))
    return unjust_refusal(t, result) or Audit(t, result).evidence()


def unjust_refusal(t: Program, result: Result) -> Evidence | None:
    """Evidence against an `infeasible` that is wrong. Any other lack of an answer is raised."""
    # A window may run into a corner that one piece would have seen coming.
    if result.status == "infeasible" and not t.rolling and t.is_tractable and t.feasible:
        return Evidence([Comparison("solve: the case is called infeasible", False, True)])
    answered(result)
    return None


class Audit(Books):
    #: What is read from a result, and which conditions it must meet.
    optimum: type[Optimum] = Optimum
    p: Optimum

    def __init__(self, t: Program, result: Result, run: str = "solve") -> None:
        super().__init__(self.optimum(t, result), Ledger(result, run))
        self.t, self.case, self.remark = t, t.case, ""
        conditions = self.p.conditions()
        self.ledger.include(conditions)
        self._periods()
        self._network()
        price = self._prices()
        #: The buses whose price of supply is not unique, in each period.
        self.not_unique = np.zeros(price.size, bool)
        self.book()
        self._ranges(all(condition.holds for condition in conditions))
        self.ledger.savings(self.p.money)
        self._totals()
        audit_places(self, self.seen)
        self.settle(price)
        if t.part(Commitment).units.any():
            self.remark += audit_settlement(self)

    def evidence(self, *others: Ledger) -> Evidence:
        return evidence([self.ledger, *others], self.p.summary["regime"], self.remark)

    @property
    def is_congested(self) -> bool:
        return bool(self.p.shadow.any()) or any(part.is_congested(self.p) for part in self.t.parts)

    def _periods(self) -> None:
        t, ledger = self.t, self.ledger
        if self.case.over_time:
            ledger.same("periods.period", t.labels)
            ledger.same("periods", t.periods)
            ledger.equal("periods.hours", t.hours[:, 0])
            ledger.equal("hours", t.hours.sum())
        closed = "near-optimal" if self.p.summary.get("gap") else "optimal"
        status = "completed" if t.rolling else closed
        ledger.require(f"the status is {status}", True, ledger.result.status == status)
        ledger.noted("Each window", t.rolling)

    def _network(self) -> None:
        p, ledger, grid, lines = self.p, self.ledger, self.t.grid, self.case.lines
        self.layout("lines", "name from_bus to_bus")
        self.by_the_conditions("lines", "flow shadow_price angle_shadow_price")
        self.by_the_conditions("buses", "angle")
        optional = {
            "buses.angle": grid.is_dc,
            "buses.shed": self.t.loss is not None,
            "lines.angle_shadow_price": grid.is_dc
            and bool(np.isfinite([lines.min_angle, lines.max_angle]).any()),
        }
        for figure, expected in optional.items():
            ledger.require(f"there is a column {figure}", expected, figure in ledger)
        ledger.require("angle at a reference bus", 0, p.angle[:, grid.zero_angle], scale=p.widest)
        ledger.same("congested_lines", np.count_nonzero(p.shadow.any(axis=0)))
        self.by_period("congested_lines", np.count_nonzero(p.shadow, axis=1) * 1.0, 1)
        ledger.noted("passes the case's angle limit", False)

    def _prices(self) -> Vector:
        t, p, ledger, grid = self.t, self.p, self.ledger, self.t.grid
        price = np.where(np.isfinite(t.cap), np.fmin(p.price, t.cap), p.price)
        energy_price = price[:, grid.reference[grid.island]]
        self.rows("buses.price", price, p.money)
        self.rows("buses.energy_price", energy_price, p.money)
        self.rows("buses.congestion_price", price - energy_price, p.money)
        #: The prices at which all trade.
        self.seen = price
        ledger.noted("has no price: nothing there can", bool(np.any(np.isnan(price) & t.live)))
        price = np.where(t.electric, price, np.nan)
        for figure, end in (("min_price", np.fmin), ("max_price", np.fmax)):
            ledger.equal(figure, end.reduce(price, axis=None), p.money)
            self.by_period(figure, end.reduce(price, axis=1), p.money)
        return price

    def _ranges(self, optimal: bool) -> None:
        t, p, ledger = self.t, self.p, self.ledger
        looks_on = np.isnan(t.sees_next).any() or not t.has_own_duals
        builds_lines = bool(self.case.lines.extendable.any())
        # A range is measured from an optimum.
        if optimal and t.is_tractable and not (looks_on or builds_lines):
            self.not_unique = audit_ranges(ledger, p, self.ranged)
            priced = ~np.isnan(p.price.ravel())
            ledger.noted("is not unique at bus", bool(np.any(self.not_unique & priced)))
            return
        for title in ("buses", *self.ranged):
            self.in_its_range(title, f"{title}.price within its range")
        why = "windows see periods that they drop" if looks_on else "the case is large"
        why = "a line's size is chosen" if builds_lines else why
        why = why if t.has_own_duals else "the prices are not the dispatch's own duals"
        self.remark = f"As {why}, a price's range is only checked to contain it." * optimal

    def in_its_range(self, title: str, label: str) -> None:
        figures = [f"{title}.{column}" for column in ("price", "price_low", "price_high")]
        price, low, high = (self.ledger[figure] for figure in figures)
        inside = np.where(np.isnan(price), np.nan, np.fmin(np.fmax(price, low), high))
        self.ledger.include([self.p.prices(label, price, inside, "==")], figures)

    def book(self) -> None:
        self.layout("buses", "zone carrier")
        self.layout("generators", "owner fuel")
        for part in self.t.parts:
            part.book(self)
        for part in self.t.parts:
            part.close(self)

    def _totals(self) -> None:
        costs = np.hstack([*(own["cost"] for own in self.sellers.values()), *self.costs])
        self.total("cost", costs, self.turnover)
        self.by_period("cost", costs.sum(axis=1), self.turnover)
        if self.worth:
            self.surpluses()
            self.total("welfare", np.hstack([*self.worth, -costs]), self.turnover)

    def settle(self, price: Vector) -> None:
        """The regime, and who gets what when all trade at the prices of their buses."""
        t, p, case = self.t, self.p, self.case
        lowest, highest = np.fmin.reduce(price, axis=1), np.fmax.reduce(price, axis=1)
        apart = len(set(t.grid.island[t.live & t.electric])) > 1 and not self.is_congested
        regime = "islands" if apart else "congested"
        if not np.any(highest - lowest > 1e-9 * np.abs(highest)):
            regime = "one price"
        self.ledger.same("regime", "load shed" if p.shed[:, t.electric].sum() > 0 else regime)

        self.pay()
        totals = {}
        for title, own in self.sellers.items():
            amounts = own | {"profit": own["revenue"] - own["cost"]}
            self.rows(f"{title}.profit", amounts["profit"], self.turnover)
            totals[title] = pd.DataFrame(
                {k: a.sum(axis=0) for k, a in amounts.items() if k != "cost"}
            )
            if case.over_time:
                audit_sellers(self, title, totals[title], self.seen)
        owners = [owner for title in totals for owner in getattr(case, title).owner]
        self._groups("owners", owners, pd.concat(totals.values()))
        self._groups("fuels", list(case.generators.fuel), totals["generators"])

    def pay(self) -> None:
        paid = self.paid * (self.p.consumed + self.case.buses.shunt * self.t.live)
        for figure, payments in {"load_payments": paid, **self.payments}.items():
            self.total(figure, payments, self.turnover)
        self.total("congestion_rent", -np.hstack([-paid, *self.payments.values()]), self.turnover)

    def surpluses(self) -> None:
        self.total("consumer_surplus", np.hstack(self.surplus), self.turnover)

    def _groups(self, title: str, labels: list[str], totals: pd.DataFrame) -> None:
        if any(labels):
            sums = totals.groupby(np.array(labels, object), sort=False).sum()
            self.ledger.same(f"{title}.name", list(sums.index))
            if "sold" in sums:
                sums["capture_price"] = sums.pop("worth") / sums.pop("sold")
            for column in sums:
                known = column not in totals or totals[column].notna().any()
                self.ledger.equal(f"{title}.{column}", sums[column] if known else np.nan)
