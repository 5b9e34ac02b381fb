"""Reserves: room that generators and stores keep free, cleared together with energy."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from equigrid.data.case import key
from equigrid.data.errors import quoted, suggestion
from equigrid.data.result import Result
from equigrid.models.charts import Chart
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.parts.ramps import Ramps, WithRamps
from equigrid.models.dispatch.parts.reserves import room, words
from equigrid.models.dispatch.parts.reserves.tables import (
    Products,
    RequirementSeries,
    ReserveBids,
    ReserveOffers,
)
from equigrid.models.dispatch.parts.storage import Stores, WithStorage
from equigrid.models.dispatch.periods.market import Stack, add_varying, added_up
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books, given
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.models.dispatch.reporting.solved import Readings, Solved, spread
from equigrid.models.dispatch.reporting.time_axis import Time
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import bounds, grouped, parameter, picked
from equigrid.solvers.programs.program import Indices, Mask, Vector


class Reserves(Part["WithReserves"]):
    """Holders are numbered with the generators first, and the stores after them."""

    title = "reserves"
    follows: ClassVar = {"reserves": ("reserve_payments",)}
    example: ClassVar = {
        "generators.*.max_output": 9,
        "generators.*.initial_output": 1,
        "reserves": [
            {"name": "r", "requirement": 1, "shortage_cost": 9},
            {"name": "d", "requirement": 1, "direction": "down"},
        ],
        "reserve_offers": [{"reserve": "r", "generator": "g", "quantity": 1, "price": 1}],
        "reserve_bids": [{"reserve": "r", "quantity": 1, "price": 1}],
    }
    limits = words.LIMITS
    units: ClassVar = {
        **dict.fromkeys(("requirement", "held", "shortage"), "MW"),
        **dict.fromkeys(("payment", "reserve_payments"), "currency/h"),
    }
    labels: ClassVar = {"reserve_payments": "Paid for reserves"}
    markets = ("reserve_balance",)

    @staticmethod
    def is_used(case: "WithReserves") -> bool:
        tables = case.reserves, case.reserve_offers, case.reserve_bids
        return any(map(len, tables))

    @cached_property
    def requirement(self) -> Vector:
        given = self.case.reserves.requirement
        return self.market.varied("reserve_series", np.where(given != given, 0.0, given))

    @cached_property
    def holders(self) -> tuple[str, ...]:
        return self.case.generators.name + self.case.storage.name

    @cached_property
    def in_zone(self) -> Mask:
        """A row for each product, and a column for each holder."""
        case, zones = self.case, np.array(self.case.reserves.zone, dtype=object)[:, None]
        homes = [
            t.positions("bus", case.buses.name, "bus") for t in (case.generators, case.storage)
        ]
        return (zones == "") | (zones == np.array(case.buses.zone, dtype=object)[np.hstack(homes)])

    @cached_property
    def offers(self) -> Stack:
        """A step's trader numbers its product and its holder together, as `in_zone` does."""
        case, steps, count = self.case, self.case.reserve_offers, len(self.case.generators)
        product = steps.positions("reserve", case.reserves.name, "reserve")
        generator = steps.positions("generator", (*case.generators.name, ""), "generator")
        store = steps.positions("store", (*case.storage.name, ""), "store")
        holder = np.where(generator < count, generator, count + store)
        steps.require(
            self.in_zone[product, holder],
            lambda k: (
                f"{self.holders[holder[k]]} is not in the zone "
                f"{quoted(case.reserves.zone[product[k]])} of the reserve {steps.reserve[k]}"
            ),
        )
        able = self.in_zone & np.r_[self.market.running, self.market.service["storage"]]
        offered = self.market.stack(steps, product * able.shape[1] + holder, able.ravel())
        able[product], able[:, count:] = False, False
        free = np.flatnonzero(able)
        unlimited = np.full((len(offered.quantity), len(free)), np.inf)
        return Stack(
            np.r_[offered.trader, free],
            np.hstack([offered.quantity, unlimited]),
            np.hstack([offered.price, np.zeros_like(unlimited)]),
        )

    @property
    def product(self) -> Indices:
        return self.offers.trader // len(self.holders)

    @property
    def holder(self) -> Indices:
        return self.offers.trader % len(self.holders)

    @property
    def is_up(self) -> Mask:
        return np.array([way == "up" for way in self.case.reserves.direction])[self.product]

    @property
    def soft(self) -> Indices:
        """The products that have a shortage: all or none, so that one equation states them."""
        costs = self.case.reserves.shortage_cost
        return np.arange(len(costs) * bool(np.any(costs < np.inf)))

    @cached_property
    def bids(self) -> Stack:
        steps, names = self.case.reserve_bids, self.case.reserves.name
        product = steps.positions("reserve", names, "reserve")
        steps.require(
            steps.price < self.case.reserves.shortage_cost[product],
            lambda _: "a bid beyond the requirement needs a price below the shortage_cost",
        )
        return self.market.stack(steps, product, np.ones(len(names), dtype=bool))

    def check(self) -> None:
        case, products, zones = self.case, self.case.reserves, set(self.case.buses.zone)
        products.require(
            [zone in zones or not zone for zone in products.zone],
            lambda k: (
                f"no bus has the zone {quoted(products.zone[k])}. "
                + suggestion(products.zone[k], sorted(zones - {""}))
            ),
        )
        _ = self.offers, self.bids
        self._refuse_room_that_grows()
        wanted = {*case.reserve_bids.reserve, *getattr(case.reserve_series, "names", ())}
        products.require(
            ~np.isnan(products.requirement) | [name in wanted for name in products.name],
            lambda _: "give a requirement, a column of reserve_series, or reserve_bids",
        )

    def _refuse_room_that_grows(self) -> None:
        """Of the limits that follow a chosen size, only a generator's upper one is stated."""
        g: Any = self.case.generators
        stores = self.case.storage.extendable > 0
        has_floor = (g.extendable > 0) & ((g.min_output < 0) | ~np.isnan(g.min_share))
        up, down = np.r_[g.rise_share < np.inf, stores], np.r_[has_floor, stores]
        for k in self.holder[np.where(self.is_up, up[self.holder], down[self.holder])][:1]:
            what = "a store" if k >= len(g) else "a min_share, a rise_share or a negative output"
            raise self.case.error(
                f"{self.holders[k]} is extendable, and reserves cannot take that with {what}. "
                "Name the other holders in reserve_offers"
            )

    def add(self, m: Pyomo) -> None:
        products, offers, bids = self.case.reserves, self.offers, self.bids
        steps, wanted = range(len(offers.trader)), range(len(bids.trader))
        soft, cost = self.soft, products.shortage_cost[self.soft]
        m.reserves = pyo.Set(initialize=products.name, doc="K^r")
        m.soft_reserves = pyo.Set(initialize=picked(products.name, soft), doc="K^soft")
        m.reserve_offers = pyo.Set(initialize=steps, doc="O^r")
        m.reserve_offers_for = grouped(m.reserves, steps, self.product, doc="O^for")
        m.reserve_bids = pyo.Set(initialize=wanted, doc="B^r")
        m.reserve_bids_for = grouped(m.reserves, wanted, bids.trader, doc="B^for")
        m.reserve_holders = picked(self.holders, self.holder)
        add_varying(m, "requirement", m.reserves, self.requirement, "R, MW")
        m.shortage_cost = parameter(
            m.soft_reserves, np.where(cost < np.inf, cost, 0.0), "c^r, currency/MWh", mutable=True
        )
        for name, index, stack in (
            ("offer", m.reserve_offers, offers),
            ("bid", m.reserve_bids, bids),
        ):
            mark = f"r{name[0]}"
            add_varying(m, f"reserve_{name}_quantity", index, stack.quantity, f"Q^{mark}, MW")
            add_varying(m, f"reserve_{name}_price", index, stack.price, f"pi^{mark}, currency/MWh")

        m.reserve_held = pyo.Var(
            m.reserve_offers,
            bounds=lambda m, j: (0, m.reserve_offer_quantity[j]),
            doc="r, MW; the reserve that a step holds",
        )
        m.reserve_bought = pyo.Var(
            m.reserve_bids,
            bounds=lambda m, j: (0, m.reserve_bid_quantity[j]),
            doc="b^r, MW; the reserve that a step buys, beyond the requirement",
        )
        m.reserve_shortage = pyo.Var(
            m.soft_reserves,
            bounds=bounds(m.soft_reserves, np.zeros(len(soft)), np.where(cost < np.inf, np.inf, 0)),
            doc="s^r, MW; the reserve that is lacking; 0 without a shortage_cost",
        )

        @m.Constraint(
            m.reserves,
            doc="the reserve held meets its requirement; dual: its price; multiplier: lambda^r",
        )
        def reserve_balance(m: Pyomo, k: str) -> Relation:
            held = sum(m.reserve_held[j] for j in m.reserve_offers_for[k])
            bought = sum(m.reserve_bought[j] for j in m.reserve_bids_for[k])
            lacking = m.reserve_shortage[k] if len(soft) else 0
            return held + lacking - bought == m.requirement[k]

        count = len(self.case.generators)
        up, down = (np.where(way, self.holder, -1) for way in (self.is_up, ~self.is_up))
        own = ~np.isin(self.holder, np.flatnonzero(self.switched))
        room.of_generators(m, self.other(Ramps), *np.where(own, [up, down], -1))
        duration = products.duration[self.product]
        room.of_stores(m, self.other(Stores), up - count, down - count, duration)

    def cost(self, m: Pyomo) -> Expression:
        return (
            sum(m.reserve_offer_price[j] * m.reserve_held[j] for j in m.reserve_offers)
            + sum(m.shortage_cost[k] * m.reserve_shortage[k] for k in m.soft_reserves)
            - sum(m.reserve_bid_price[j] * m.reserve_bought[j] for j in m.reserve_bids)
        )

    @property
    def trades(self) -> list[Trade]:
        count, holder = len(self.case.generators), self.holder
        store = np.maximum(holder - count, -1)
        owners = {"generators": np.where(holder < count, holder, -1), "storage": store}
        holding = "{} holds {} more in reserve", "{} holds {} less in reserve"
        lacking = "the reserve {} lacks {} more", "the reserve {} lacks {} less"
        buying = "a bid for {} buys {} less", "a bid for {} buys {} more"
        return [
            *(
                Trade("reserve_held", account, owner, "reserve", does=holding)
                for account, owner in owners.items()
                if (owner >= 0).any()
            ),
            Trade("reserve_shortage", "reserves", self.soft, "reserve shortage", does=lacking),
            Trade(
                "reserve_bought",
                "reserves",
                self.bids.trader,
                "reserve bid",
                sign=-1,
                does=buying,
                is_worth=len(self.case.reserve_bids) > 0,
            ),
        ]

    def read(self, solved: Solved, r: Readings) -> None:
        m, lacking = solved.m, solved.values("reserve_shortage")
        r |= solved.steps("reserve_offer", "reserve_held")
        r |= solved.steps("reserve_bid", "reserve_bought")
        r["requirement"] = 0 * solved.hours + solved.number("requirement")
        r["shortage"] = spread(lacking, self.case.reserves.name, m.soft_reserves)
        if hasattr(m, "reserve_ramp"):
            worth = -solved.duals("reserve_ramp") / solved.hours
            r["ramp_shadow_price"] += spread(worth, self.case.generators.name, m.ramping_holders)

    def report(self, books: Books) -> None:
        r, products, count = books.r, self.case.reserves, len(self.case.generators)
        held, price = r["reserve_offer_accepted"], r["reserve_balance"]
        books.tables["reserves"] = given(products, "name", "direction", "zone") | {
            "requirement": r["requirement"],
            "held": added_up(held, self.product, len(products)),
            "shortage": r["shortage"],
            "price": price,
            # Nobody would pay to be rid of room.
            "price_low": np.maximum(r["reserve_balance.low"], 0),
            "price_high": r["reserve_balance.high"],
        }
        payment = np.nan_to_num(price)[:, self.product] * held * books.hours
        awards = {"reserve": picked(products.name, self.product)}
        names = np.array(self.holders, dtype=object)[self.holder]
        awards["generator"] = np.where(self.holder < count, names, "").tolist()
        if any(self.case.reserve_offers.store):
            awards["store"] = np.where(self.holder < count, "", names).tolist()
        amounts = {"price": r["reserve_offer_price"], "held": held, "payment": payment}
        books.tables["reserve_awards"], books.kept["reserve_awards"] = awards | amounts, held > 0
        if len(self.case.reserve_bids):
            books.add_steps("reserve_bid", {"reserve": picked(products.name, self.bids.trader)})
        books.summary["reserve_payments"] = float(payment.sum())
        upward = added_up(held * self.is_up, self.holder, len(self.holders))[:, :count]
        words.add_notes(books, upward)

    def story(self, result: Result) -> Iterator[str]:
        return words.story(result)

    def explain(self, margin: Margin) -> Iterator[str]:
        return words.explain(margin, self.holders, self.holder)

    def shortfall(self, failed: Solved) -> list[str]:
        return [
            f"{failed.during(t)} the reserve {self.case.reserves.name[k]} lacks "
            f"{abs(miss[t, k]):.6g} MW. Give it a shortage_cost, or more who can hold it."
            for miss in failed.nearest("reserve_balance")[1]
            for t, k in np.argwhere(miss)[:1]
        ]

    def contradiction(self, failed: Solved) -> list[str]:
        misses = failed.nearest("reserve_balance", "balance")[1]
        is_short = bool(misses and misses[0].any())
        return ["The reserves cannot be held either."] * is_short

    def charts(self, result: Result, time: Time | None) -> Iterator[Chart]:
        return words.charts(result, time)


class WithReserves(WithRamps, WithStorage, part=Reserves):
    reserves: Products = key("the reserve products", Products.read([]))
    reserve_series: RequirementSeries | None = key("each product's requirement", None)
    reserve_offers: ReserveOffers = key("the steps offered as reserve", ReserveOffers.read([]))
    reserve_bids: ReserveBids = key("reserve wanted beyond the requirement", ReserveBids.read([]))
