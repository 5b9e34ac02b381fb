"""Every figure of a market's result, from the inputs and the result tables alone."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import Ledger
from equigrid.verify.dispatch.markets.conditions import Trading, market_conditions
from equigrid.verify.dispatch.markets.program import Program
from equigrid.verify.dispatch.markets.timetable import Timetable
from equigrid.verify.dispatch.ranges import audit_ranges

#: The most buses times periods for which the checks solve programs of their own.
MOST_PRICES = 5000
_BY_THE_CONDITIONS = {
    "buses": "angle shed injection_price",
    "generators": "output ramp_shadow_price",
    "lines": "flow shadow_price angle_shadow_price",
    "links": "flow shadow_price",
    "storage": "charge discharge energy energy_value spill",
    "offers": "period generator quantity price accepted",
    "bids": "period bus quantity price accepted",
}
_TEXTS = {
    "buses": "name zone",
    "generators": "name bus owner fuel",
    "lines": "name from_bus to_bus",
    "links": "name from_bus to_bus",
    "storage": "name bus owner",
}


class Audit:
    #: What is read from a result, and which conditions it must meet.
    trading: type[Trading] = Trading

    def __init__(self, table: Timetable, result: Result, run: str = "solve") -> None:
        self.t, self.case, self.p = table, table.case, self.trading(table, result)
        self.ledger, self.remark = Ledger(result, run), ""
        self.paid = np.nan_to_num(self.p.price) * table.hours
        self.turnover = self.p.money * self.p.power * float(table.hours.max())
        conditions = market_conditions(self.p)
        covered = [f"{k}.{c}" for k, names in _BY_THE_CONDITIONS.items() for c in names.split()]
        self.ledger.include(conditions, [*covered, "emission_price"])
        self.ledger.savings(self.p.money)
        self._layout()
        self._prices(all(condition.holds for condition in conditions))
        self._traders()
        self._costs()
        self._notes()

    def _rows(self, figure: str, values: Vector, scale: float) -> None:
        self.ledger.equal(figure, values.ravel(), scale)

    def _total(self, figure: str, values: Vector, scale: float) -> None:
        self.ledger.equal(figure, values.sum(), scale + float(np.abs(values).sum()))

    def _by_period(self, column: str, values: Vector, scale: float) -> None:
        if self.case.over_time:
            self.ledger.equal(f"periods.{column}", values, scale)

    def _layout(self) -> None:
        t, case, ledger = self.t, self.case, self.ledger
        for title, columns in _TEXTS.items():
            given = getattr(case, title)
            if not len(given) and title in ("links", "storage"):
                continue
            for column in columns.split():
                if any(texts := getattr(given, column)) or f"{title}.{column}" in ledger:
                    ledger.same(f"{title}.{column}", np.tile(np.array(texts, object), t.periods))
            if case.over_time:
                ledger.same(f"{title}.period", np.array(t.labels, object).repeat(len(given)))
        if case.over_time:
            ledger.same("periods.period", t.labels)
            ledger.same("periods", t.periods)
            ledger.equal("periods.hours", t.hours[:, 0])
            ledger.equal("hours", t.hours.sum())
        status = "completed" if t.rolling else "optimal"
        ledger.require(f"the status is {status}", True, ledger.result.status == status)

    def _prices(self, optimal: bool) -> None:
        t, p, ledger, grid, shed_cost = (
            self.t,
            self.p,
            self.ledger,
            self.t.grid,
            self.case.shed_cost,
        )
        can_shed = t.live & ~t.elastic & (t.load >= 0)
        cap = np.where(can_shed, np.inf if shed_cost is None else shed_cost, np.inf)
        price = np.where(np.isfinite(cap), np.fmin(p.price, cap), p.price)
        energy_price = price[:, grid.reference[grid.island]]
        self._rows("buses.price", price, p.money)
        self._rows("buses.energy_price", energy_price, p.money)
        self._rows("buses.congestion_price", price - energy_price, p.money)
        lowest, highest = np.fmin.reduce(price, axis=1), np.fmax.reduce(price, axis=1)
        ledger.equal("min_price", np.fmin.reduce(lowest), p.money)
        ledger.equal("max_price", np.fmax.reduce(highest), p.money)
        ledger.same("congested_lines", np.count_nonzero(p.shadow.any(axis=0)))
        ledger.require("angle at a reference bus", 0, p.angle[:, grid.zero_angle], scale=p.widest)
        ledger.noted("has no price", bool(np.any(np.isnan(price) & t.live)))
        weight = np.maximum(p.consumed, 0) * ~np.isnan(price)
        bought = np.where(weight.any(axis=1), weight.sum(axis=1), np.nan)
        self._by_period("mean_price", np.nansum(weight * price, axis=1) / bought, p.money)
        self._by_period("min_price", lowest, p.money)
        self._by_period("max_price", highest, p.money)
        self._by_period("congested_lines", np.count_nonzero(p.shadow, axis=1) * 1.0, 1)

        apart = len(set(grid.island[t.live])) > 1 and not p.shadow.any() and not p.link_shadow.any()
        regime = "islands" if apart else "congested"
        if not np.any(highest - lowest > 1e-9 * np.abs(highest)):
            regime = "one price"
        ledger.same("regime", "load shed" if p.shed.sum() > 0 else regime)

        if optimal and price.size <= MOST_PRICES and not t.looks_on.any():
            program = Program(t, p.bids)
            audit_ranges(ledger, p, cap, program.matrix, partial(program.margins, p), t.hours)
            return
        low, high = ledger["buses.price_low"], ledger["buses.price_high"]
        inside = np.clip(price.ravel(), low, high)
        ledger.include(
            [p.prices("buses.price within its range", price.ravel(), inside, "==")],
            ["buses.price_low", "buses.price_high"],
        )
        why = "windows see periods that they drop" if t.looks_on.any() else "the case is large"
        self.remark = f"As {why}, a price's range is only checked to contain it." * optimal

    def _traders(self) -> None:
        t, p, case, g, stores = self.t, self.p, self.case, self.case.generators, self.case.storage
        hourly = p.grid.costs(p.output) + (t.marginal_cost - g.marginal_cost) * p.output
        hourly += t.added_up(p.offers, p.sold * p.offers.price, len(g))
        self.generating = (hourly * t.hours + case.carbon_price * p.emissions) * t.running
        self.discharging = stores.marginal_cost * p.discharge * t.hours
        revenue = self.paid[:, p.grid.home] * p.output
        traded = self.paid[:, t.store_bus] * (p.discharge - p.charge)
        payments = self.paid * (p.consumed + t.shunt)
        self._rows("generators.profit", revenue - self.generating, self.turnover)
        self._total("generator_payments", revenue, self.turnover)
        self._total("load_payments", payments, self.turnover)
        self._total("congestion_rent", np.hstack([payments, -revenue, -traded]), self.turnover)
        if len(stores):
            self._rows("storage.profit", traded - self.discharging, self.turnover)
            self._total("storage_payments", traded, self.turnover)
        varies = pd.Index(g.name).isin(getattr(case.max_output_series, "names", ()))
        curtailed = np.where(np.isfinite(t.available) & varies, t.available - p.output, 0.0)
        if case.max_output_series is not None:
            self._rows("generators.curtailed", curtailed, p.power)
            self._by_period("curtailed", curtailed.sum(axis=1), p.power)
            self._total("curtailment", curtailed * t.energy_hours, p.stored)
        emitted = p.output * g.emissions * t.energy_hours
        if g.emissions.any():
            self._rows("generators.emissions", emitted, p.tonnes * p.stored)
            self._by_period("emissions", emitted.sum(axis=1), p.tonnes * p.stored)
            self._total("emissions", emitted, p.tonnes * p.stored)
        amounts = {
            "energy": (p.output * t.energy_hours, (p.discharge - p.charge) * t.energy_hours),
            "revenue": (revenue, traded),
            "profit": (revenue - self.generating, traded - self.discharging),
            "curtailment": (curtailed * t.energy_hours, 0 * traded),
            "emissions": (emitted, 0 * traded),
        }
        totals = pd.DataFrame({k: np.hstack(both).sum(axis=0) for k, both in amounts.items()})
        self._groups("owners", g.owner + stores.owner, totals)
        self._groups("fuels", g.fuel, totals[: len(g)])

    def _groups(self, title: str, labels: Any, totals: pd.DataFrame) -> None:
        if any(labels):
            sums = totals.groupby(np.array(labels, object), sort=False).sum()
            if not self.case.generators.emissions.any():
                sums["emissions"] = np.nan
            self.ledger.same(f"{title}.name", list(sums.index))
            for column in sums:
                self.ledger.equal(f"{title}.{column}", sums[column])

    def _costs(self) -> None:
        t, p, case = self.t, self.p, self.case
        hourly = np.hstack([(case.shed_cost or 0) * p.shed, case.links.marginal_cost * p.link_flow])
        costs = np.hstack([self.generating, self.discharging, hourly * t.hours])
        self._total("cost", costs, self.turnover)
        self._by_period("cost", costs.sum(axis=1), self.turnover)
        self._rows("buses.load", t.load, p.power)
        for name, power in (("load", t.load), ("shed", p.shed)):
            self._total(name, power * t.hours / t.hours.sum(), p.power)
            self._by_period(name, power.sum(axis=1), p.power)
        if case.over_time:
            self._total("energy", p.consumed * t.energy_hours, p.stored)
            self._total("shed_energy", p.shed * t.energy_hours, p.stored)
        if t.elastic.any() or len(case.bids):
            bid = t.added_up(p.bids, p.bought * p.bids.price, len(case.buses))
            worth = (bid + p.willingness(p.elastic / 2) * p.elastic) * t.hours
            surplus = worth - self.paid * (p.elastic + p.bought_at)
            self._rows("buses.consumption", p.consumed, p.power)
            self._total("consumer_surplus", surplus, self.turnover)
            self._total("welfare", np.hstack([worth, -costs]), self.turnover)

    def _notes(self) -> None:
        p, stores = self.p, self.case.storage
        self.ledger.noted("of load is shed", bool(p.shed.sum() > 0))
        self.ledger.noted("Each window", self.t.rolling)
        self.ledger.noted("passes the case's angle limit", False)
        lossy = stores.charge_efficiency * stores.discharge_efficiency < 1
        both = float(np.max(np.minimum(p.charge, p.discharge) * lossy, initial=0.0))
        if both == 0 or both > 1e-6 * p.power:
            self.ledger.noted("charges and discharges at once", both > 0)
