"""Stores, which carry energy from each period to the next."""

from typing import Any, ClassVar

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import TOLERANCE
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, NotApplicable
from equigrid.verify.dispatch.parts.part import BALANCE, Cost, Mover, Part, Term, Theorem
from equigrid.verify.dispatch.point import Books, Point
from equigrid.verify.dispatch.timetable import places

ENERGY, LEVEL = "stored energy", "a store's level"
_FILLS = "min_fill", "max_fill"


def _has_further_costs(case: Dispatch) -> bool:
    s = case.storage
    return bool(np.any([s.charge_cost, s.holding_cost, s.min_fill]) or case.min_fill_series)


class Storage(Part):
    movers: ClassVar = {
        "charge": Mover("storage", "charge", -1, "store {} charges"),
        "discharge": Mover("storage", "discharge", 1, "store {} gives"),
        "spill": Mover("storage", "spill", 1, "store {} spills", if_it_costs=True),
    }

    def set_up(self) -> None:
        t, s = self.t, self.case.storage
        t.tied |= len(s) > 0
        self.on, self.bus = t.in_service(s, "store", "bus"), places(self.case.buses.name, s.bus)
        self.retained, own = (1 - s.standing_loss) ** t.hours, np.arange(len(s))
        inflow = t.series("inflow_series", s.name, 0.0, self.on)
        self.power = np.where(np.isnan(s.power), np.inf, s.power)
        implied = s.duration * np.where(s.duration == 0, 0, self.power)
        self.capacity = np.fmin(np.where(np.isnan(s.capacity), implied, s.capacity), np.inf)
        taking = np.where(np.isnan(s.charge_power), self.power, s.charge_power)
        self.net = t.sized(s, self.on, -taking, self.power, s.min_share, s.max_share)
        low, high = (t.series(f"{k}_series", s.name, s.column(k), True) for k in _FILLS)
        self.level = t.sized(s, self.on, np.zeros(len(s)), self.capacity, low, high)
        self.vary("charge", 0.0, -self.net.low)
        self.vary("discharge", 0.0, self.net.high)
        self.vary("spill", 0.0, np.maximum(inflow, 0))
        self.vary(ENERGY, self.level.low, self.level.high, weight=1.0)
        self.sides[LEVEL] = -t.hours * inflow
        self.sides[LEVEL][0] -= self.retained[0] * s.initial_energy * self.on * (s.cyclic == 0)
        carried = np.roll(self.retained, -1, axis=0)
        carried[-1] *= s.cyclic
        self.terms += [
            Term(BALANCE, "charge", self.bus, -1.0),
            Term(BALANCE, "discharge", self.bus, 1.0),
            Term(LEVEL, "charge", own, t.hours * s.charge_efficiency),
            Term(LEVEL, "discharge", own, -t.hours / s.discharge_efficiency),
            Term(LEVEL, "spill", own, -t.hours),
            Term(LEVEL, ENERGY, own, -1.0),
            Term(LEVEL, ENERGY, own, carried, later=True),
        ]

    def read(self, p: Point) -> dict[str, Vector]:
        x = {name: p.column("storage", name) for name in ("charge", "discharge", "spill")}
        p.power = float(np.abs([x["charge"], x["discharge"]]).max(initial=p.power))
        return x | {ENERGY: p.column("storage", "energy")}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        s = self.case.storage
        flows = {"discharge": s.marginal_cost, "charge": s.charge_cost, "spill": s.spill_cost}
        return {**flows, ENERGY: s.holding_cost * self.t.hours}

    def duals(self, p: Point) -> dict[str, Vector]:
        return {LEVEL: p.column("storage", "energy_value")}

    def sizes(self, p: Point) -> dict[str, float]:
        stored = float(p.x[ENERGY].max(initial=p.power * self.t.hours.max()))
        return {ENERGY: stored, LEVEL: stored}

    def book(self, books: Books) -> None:
        t, p, s = self.t, books.p, self.case.storage
        charge, discharge = p.x["charge"], p.x["discharge"]
        lossy = s.charge_efficiency * s.discharge_efficiency < 1
        both = float(np.max(np.minimum(charge, discharge) * lossy, initial=0.0))
        if both == 0 or both > p.near:
            books.ledger.noted("charges and discharges at once", both > 0)
        if len(s):
            books.layout("storage", "name bus owner")
            books.by_the_conditions("storage", "charge discharge energy energy_value spill")
            net, cost = discharge - charge, s.marginal_cost * discharge + s.charge_cost * charge
            cost = (cost + s.spill_cost * p.x["spill"] + s.holding_cost * p.x[ENERGY]) * t.hours
            revenue = books.payments["storage_payments"] = books.paid[:, self.bus] * net
            books.enter("storage", energy=net * t.energy_hours, revenue=revenue, cost=cost)

    def resumed(self, p: Point, period: int) -> dict[str, Any]:
        s = self.case.storage
        energy = np.clip(p.x[ENERGY][period], 0, self.capacity)
        return {"storage": s.given() | {"initial_energy": energy}} if len(s) else {}

    def worths(self) -> dict[str, tuple[str, int, int]]:
        words = "store {} helps set the price: a MWh in it is then worth"
        return {words.format(name): (LEVEL, k, 1) for k, name in enumerate(self.case.storage.name)}

    def spread(self, p: Point, options: Options) -> Evidence:
        t, s, price = self.t, self.case.storage, p.price[:, self.bus]
        # NaN stands for no sale.
        sale = s.discharge_efficiency * (price - s.marginal_cost)
        sale = np.where(p.x["discharge"] > p.near, sale, np.nan)
        holds = p.x[ENERGY] > TOLERANCE * self.sizes(p)[ENERGY]
        # The worst sale that the energy held in each period goes on to. Twice round closes a cycle.
        worst = sale.copy()
        for k in [*range(t.periods)[::-1]] * (1 + bool(s.cyclic.any())):
            following = (k + 1) % t.periods
            later = self.retained[following] * worst[following]
            sees = t.sees_next[k] == 1 if following else s.cyclic > 0
            worst[k] = np.fmin(sale[k], np.where(holds[k] & sees, later, np.nan))
        bought = (p.x["charge"] > p.near) & ~np.isnan(worst + price)
        if not bought.any():
            raise NotApplicable("a store buys energy and sells it")
        earned = (s.charge_efficiency * worst)[bought]
        label = "the price paid against what is left of the sale"
        lossy = np.any(s.charge_efficiency * s.discharge_efficiency * self.retained < 1)
        return Evidence(
            [Comparison(label, earned, price[bought], TOLERANCE, "<=", p.money)],
            "with losses" if lossy else "without losses",
        )

    theorems = (
        Theorem(
            "dispatch/storage-spread",
            "If a store buys, and then sells without having been empty, the price that it paid is "
            "at most the later price less its marginal_cost, times the share of the energy that "
            "survives charging, standing and discharging. In a rolling run, within each window.",
            [
                Hypothesis("the case has a store", lambda case, _: len(case.storage) > 0),
                Hypothesis(
                    "charging and holding cost nothing, and no store must keep a level",
                    lambda case, _: not _has_further_costs(case),
                ),
                Hypothesis(
                    "no store offers reserve", lambda case, _: not any(case.reserve_offers.store)
                ),
            ],
            spread,
        ),
    )
