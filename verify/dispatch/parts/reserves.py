"""Reserves, which generators and stores hold in the room that their limits leave."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from equigrid.solvers import Options
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.accounts import TOLERANCE
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, NotApplicable
from equigrid.verify.dispatch.parts.investment import SIZE, Investment
from equigrid.verify.dispatch.parts.part import OUTPUT, Cost, Mover, Part, Term, Theorem
from equigrid.verify.dispatch.parts.ramps import CHANGE, Ramps
from equigrid.verify.dispatch.parts.reserve_cases import draw_reserves, with_reserves
from equigrid.verify.dispatch.parts.steps import Steps
from equigrid.verify.dispatch.parts.storage import ENERGY, Storage
from equigrid.verify.dispatch.point import Books, Point
from equigrid.verify.dispatch.timetable import numbered, places

HELD, SHORT, BID = "reserve held", "a reserve's shortage", "a bid for reserve"
REQUIRED = "a reserve's requirement"
_ROOF, _FLOOR = "output and upward reserve", "output less downward reserve"
_RAMP = "the rise of output and upward reserve"
_FULL, _EMPTY = "stored energy and the room for reserve", "stored energy less that for reserve"
#: Offers that agree in these are one offer.
_OFFER = ["reserve", "generator", "store", "price"]


class Reserves(Part):
    movers: ClassVar = {
        "reserve": Mover("reserve_offers", HELD, 1, "(?:, | and |generator |store ){} holds"),
        "reserve shortage": Mover("reserves", SHORT, 1, "reserve {} lacks"),
        "reserve bid": Mover("reserves", BID, -1, "bid for {} buys"),
    }

    def set_up(self) -> None:
        t, case, r = self.t, self.case, self.case.reserves
        o, quantity = self._offers()
        self.offers = o
        self.bids = Steps(t, "reserve_bids", "reserve", r.name, np.ones(len(r), bool))
        self.product, self.asked = places(r.name, o["reserve"]), o["price"].to_numpy(float)
        self.unit = places(case.generators.name, o["generator"])
        self.store = places(case.storage.name, o["store"])
        self.up = np.array(r.direction, object)[self.product] == "up"
        # The place -1 stands for no generator, or no store.
        on = np.r_[t.running, False][self.unit] | np.r_[self.parts[Storage].on, False][self.store]
        most = np.where(on, quantity, 0.0)
        self.vary(HELD, 0.0, most, trader=places(self.names("reserve_offers"), self._holders))
        self.sides[REQUIRED] = wanted = t.series("reserve_series", r.name, r.requirement, True)
        self.vary(SHORT, 0.0, wanted * np.isfinite(r.shortage_cost))
        self.vary(BID, 0.0, self.bids.quantity, period=self.bids.period, trader=self.bids.trader)
        self.terms += [
            Term(REQUIRED, HELD, self.product, 1.0),
            Term(REQUIRED, SHORT, np.arange(len(r)), 1.0),
            Term(REQUIRED, BID, self.bids.trader, -1.0),
        ]
        self._limit_holders()

    def _offers(self) -> tuple[pd.DataFrame, Vector]:
        """The distinct offers, and their quantities in each period."""
        case, g, r = self.case, self.case.generators, self.case.reserves
        columns = [*_OFFER, "quantity", "period"]
        offers = list(zip(*(getattr(case.reserve_offers, c) for c in columns), strict=True))
        zones = np.array(case.buses.zone, object)[self.t.grid.home]
        for name, zone in zip(r.name, r.zone, strict=True):
            if name not in case.reserve_offers.reserve:
                units = (unit for unit, own in zip(g.name, zones, strict=True) if zone in ("", own))
                offers += [(name, unit, "", 0.0, np.inf, "") for unit in units]
        t, quantity = self.t, dict[Any, Vector]()
        for *offer, mw, label in offers:
            holds = np.arange(t.periods) == t.place(label) - t.rows.start if label else True
            quantity.setdefault(tuple(offer), np.zeros(t.periods))[holds] += mw
        by_period = np.reshape([*quantity.values()], (-1, t.periods)).T
        return pd.DataFrame(list(quantity), columns=_OFFER), by_period

    @property
    def _holders(self) -> pd.Series:
        return self.offers["generator"] + self.offers["store"]

    def names(self, table: str) -> tuple[str, ...]:
        return tuple(self._holders.unique()) if table == "reserve_offers" else super().names(table)

    def _limit_holders(self) -> None:
        t, s, up, inf = self.t, self.case.storage, self.up, np.inf
        ramps, stores = self.parts[Ramps], self.parts[Storage].variables
        duration = self.case.reserves.duration[self.product]
        #: For each of these rows, the place in it of each offer.
        self.places: dict[str, Any] = {}

        def share(
            name: str, holder: Any, offers: Mask, factor: Any, ends: Any, own: dict[str, float]
        ) -> None:
            """A holder's `own` variables and `factor` times these offers lie within `ends`."""
            low, high, _ = np.broadcast_arrays(*ends, t.hours)
            holds = np.isin(np.arange(low.shape[1]), holder[offers])
            place = numbered(holds)
            self.places[name] = np.where(offers, np.r_[place, -1][holder], -1)
            in_mwh = {"weight": 1.0} if ENERGY in own else {}
            self.limit(name, low[:, holds], high[:, holds], **in_mwh)
            self.terms.append(Term(name, HELD, self.places[name], factor))
            self.terms += [Term(name, variable, place, sign) for variable, sign in own.items()]

        share(_ROOF, self.unit, up, 1.0, (-inf, t.roof), {OUTPUT: 1.0})
        # The room of a generator whose size is chosen ends at its share of that size.
        roofs, chosen = self.variables[_ROOF], self.parts[Investment].kinds[SIZE].chosen
        holds = np.isin(np.arange(len(chosen)), self.unit[up])
        self.variables[_ROOF] = roofs._replace(high=np.where(chosen[holds], 0.0, roofs.high))
        place = numbered(holds)[chosen]
        self.terms.append(Term(_ROOF, SIZE, place, -t.output.roof[:, chosen], always=True))
        share(_FLOOR, self.unit, ~up, -1.0, (t.floor, inf), {OUTPUT: 1.0})
        ramping = np.r_[numbered(ramps.on), -1][self.unit]
        share(_RAMP, ramping, up, 1.0, (-inf, ramps.variables[CHANGE].high), {CHANGE: 1.0})
        for offers, more, less in ((up, "discharge", "charge"), (~up, "charge", "discharge")):
            ends = -inf, stores[more].high
            share(f"{more} and reserve", self.store, offers, 1.0, ends, {more: 1.0, less: -1.0})
        taken = duration / np.r_[s.discharge_efficiency, 1][self.store]
        added = duration * np.r_[s.charge_efficiency, 1][self.store]
        share(_EMPTY, self.store, up, -taken, (stores[ENERGY].low, inf), {ENERGY: 1.0})
        share(_FULL, self.store, ~up, added, (-inf, stores[ENERGY].high), {ENERGY: 1.0})

    def _awards(self, p: Point) -> tuple[Any, Any, Vector]:
        """Of each award: its period and its offer, which are -1 if there is no such, and its MW."""
        if not len(rows := p.tables.get("reserve_awards", pd.DataFrame())):
            return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        named = pd.MultiIndex.from_frame(rows.reindex(columns=_OFFER, fill_value=""))
        offer = pd.MultiIndex.from_frame(self.offers[_OFFER]).get_indexer(named)
        return self.t.periods_of(rows), offer, rows["held"].to_numpy(float)

    def read(self, p: Point) -> dict[str, Vector]:
        (when, offer, mw), held = self._awards(p), np.zeros((self.t.periods, len(self.offers)))
        known = (when >= 0) & (offer >= 0)
        np.add.at(held, (when[known], offer[known]), mw[known])
        p.power = float(np.abs(held).max(initial=p.power))
        return {HELD: held, SHORT: p.column("reserves", "shortage"), BID: self.bids.accepted(p)[0]}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        shortage = np.nan_to_num(self.case.reserves.shortage_cost, posinf=0.0)
        return {HELD: self.asked, SHORT: shortage, BID: -self.bids.price}

    def sizes(self, p: Point) -> dict[str, float]:
        return dict.fromkeys((_FULL, _EMPTY), self.parts[Storage].sizes(p)[ENERGY])

    def duals(self, p: Point) -> dict[str, Vector]:
        return {REQUIRED: p.column("reserves", "price") * self.t.hours}

    def conditions(self, p: Point) -> list[Comparison]:
        (when, offer, mw), price = self._awards(p), p.column("reserves", "price")
        stray = np.sum((when < 0) | (offer < 0) | ~(mw > 0))
        return [
            self.bids.accepted(p)[1],
            Comparison("awards that are empty, or for no offer of the case", 0, stray),
            p.prices("reserve prices are not negative", np.zeros(price.shape), price, ">="),
        ]

    def book(self, books: Books) -> None:
        t, p, case, bids = self.t, books.p, self.case, self.bids
        if not len(case.reserves):
            return
        held, paid = p.x[HELD], np.nan_to_num(p.column("reserves", "price")) * t.hours
        books.layout("reserves", "name direction zone")
        books.by_the_conditions("reserves", "shortage price")
        books.rows("reserves.requirement", self.sides[REQUIRED], p.power)
        books.rows("reserves.held", held @ (self.product[:, None] == range(paid.shape[1])), p.power)
        books.ranged["reserves"] = REQUIRED, case.reserves.shortage_cost
        books.costs.append(self.costs(p, 0)[SHORT] * p.x[SHORT] * t.hours)

        books.by_the_conditions("reserve_awards", "period reserve generator store price held")
        when, offer, mw = self._awards(p)
        revenue, cost = paid[:, self.product] * held, self.asked * held * t.hours
        if books.pays_at_these_prices and np.all((when >= 0) & (offer >= 0)):
            books.total("reserve_payments", revenue, books.turnover)
            books.rows(
                "reserve_awards.payment", paid[when, self.product[offer]] * mw, books.turnover
            )
        for title, holder in (("generators", self.unit), ("storage", self.store)):
            if (own := holder[:, None] == range(len(getattr(case, title)))).any():
                books.enter(title, revenue=revenue @ own, cost=cost @ own)

        if len(case.reserve_bids):
            books.by_the_conditions("reserve_bids", "period reserve quantity price accepted")
            books.worth.append(bids.added_up(bids.price * p.x[BID]) * t.hours)
            books.surplus.append(books.worth[-1] - paid * bids.added_up(p.x[BID]))

    def price_rule(self, p: Point, options: Options) -> Evidence:
        t, g, held = self.t, self.case.generators, p.x[HELD]

        def of_the_unit(values: Vector) -> Vector:
            return np.c_[values, np.full(t.periods, np.nan)][:, self.unit]

        # The margin on energy, which is a range at a corner of the cost.
        costs = np.zeros((2, *p.output.shape)) + p.summary.get("emission_price", 0) * g.emissions
        for part in self.parts.values():
            costs += part.costs(p, p.near).get(OUTPUT, 0.0)
        sign = np.where(self.up, 1.0, -1.0)
        margins = np.sort([sign * of_the_unit(p.price[:, t.grid.home] - c) for c in costs], axis=0)

        mine = (self.unit[:, None] == range(len(g))) * 1.0
        roof = p.output + (held * self.up) @ mine >= t.roof - p.near
        floor = p.output - (held * ~self.up) @ mine <= t.floor + p.near
        pressed = np.where(self.up, of_the_unit(roof), of_the_unit(floor)) == 1
        ramp = p.column("generators", "ramp_shadow_price")
        ahead = np.r_[ramp[1:], 0 * ramp[:1]] * t.sees_next[:, None]
        at_most = np.c_[
            p.x[_RAMP] >= self.variables[_RAMP].high - p.near, np.zeros(t.periods, bool)
        ]
        ramped = (of_the_unit(np.abs(ramp) + np.abs(ahead)) != 0) | at_most[:, self.places[_RAMP]]
        inside = (held > p.near) & (held < self.variables[HELD].high - p.near)
        price = p.column("reserves", "price")[:, self.product]
        chosen = inside & ~ramped & (of_the_unit(roof & floor) == 0) & ~np.isnan(price + margins[0])
        if not chosen.any():
            raise NotApplicable(
                "a generator holds reserve strictly within its offer, with no ramp binding and "
                "room to move its output one way"
            )
        theory = np.clip(price, *(self.asked + np.where(pressed, margins, 0.0)))
        label = "a reserve's price against the offer and the margin forgone"
        forgoes = np.any((theory - self.asked)[chosen] > TOLERANCE * p.money)
        return Evidence(
            [Comparison(label, theory[chosen], price[chosen], scale=p.money)],
            "a margin is forgone" if forgoes else "the offer alone",
        )

    theorems = (
        Theorem(
            "dispatch/reserve-price",
            "Take a generator that holds reserve strictly within its offer, with no ramp or other "
            "product binding. The reserve's price is that offer plus the margin on energy that "
            "the generator forgoes, which is 0 while it has room to spare.",
            [Hypothesis("the case has reserves", lambda case, _: len(case.reserves) > 0)],
            price_rule,
            with_reserves,
            draw_reserves,
        ),
    )
