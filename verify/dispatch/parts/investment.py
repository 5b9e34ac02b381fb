"""Sizes that are chosen, what they earn, and the capacity market."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from equigrid.solvers import Options
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, NotApplicable
from equigrid.verify.dispatch.long_run.cases import draw_plan, plans
from equigrid.verify.dispatch.parts.links import FLOW, Links
from equigrid.verify.dispatch.parts.part import OUTPUT, Cost, Mover, Part, Term, Theorem
from equigrid.verify.dispatch.parts.storage import ENERGY, Storage
from equigrid.verify.dispatch.point import Books, Point
from equigrid.verify.dispatch.timetable import Limits, numbered, places

SIZE, POWER, CAPACITY = "a generator's size", "a store's power", "a store's capacity"
LINK, LINE, FIRM, TIED = "a link's size", "a line's size", "firm capacity", "a store's duration"
YEAR = 8760


class Kind(NamedTuple):
    noun: str
    table: Any
    chosen: Mask
    #: Its column of the table `capacity`, and its cost for a year.
    column: str
    cost: Vector


class Investment(Part):
    movers: ClassVar = {
        "size": Mover("generators", SIZE, 1, "generator {} is built", True),
        "store_size": Mover("storage", POWER, 1, "power of store {} is built", True),
        "energy_size": Mover("storage", CAPACITY, 1, "capacity of store {} is built", True),
        "link_size": Mover("links", LINK, 1, "link {} is built", True),
    }

    def set_up(self) -> None:
        t, case, stores, links = self.t, self.case, self.parts[Storage], self.parts[Links]
        g, s, self.span = case.generators, case.storage, float(t.hours.sum())
        self.kinds: dict[str, Kind] = {}
        self._add(SIZE, "generator", g, t.running, g.max_output)
        self._add(POWER, "store", s, stores.on, stores.power)
        self._add(CAPACITY, "store", s, stores.on, stores.capacity)
        self._add(LINK, "link", case.links, links.on, case.links.max_flow)
        self._add(LINE, "line", case.lines, t.lines_on, case.lines.limit)
        self._limit(SIZE, t.output, OUTPUT, OUTPUT, 1.0)
        self._limit(POWER, stores.net, "discharge", "charge", -1.0)
        self._limit(CAPACITY, stores.level, ENERGY, ENERGY, 1.0)
        self._limit(LINK, links.flow, FLOW, FLOW, 1.0)

        self._limit_ramps()

        tied = self.kinds[POWER].chosen & ~np.isnan(s.duration)
        self.sides[TIED] = np.zeros((1, tied.sum()))
        row, own = numbered(tied), self.kinds[POWER].chosen
        self.terms += [
            Term(TIED, CAPACITY, row[own], 1.0),
            Term(TIED, POWER, row[own], -np.nan_to_num(s.duration[own])),
        ]
        self.firm, held = {}, 0.0
        for name, bus, on in ((SIZE, t.grid.home, t.running), (POWER, stores.bus, stores.on)):
            k = self.kinds[name]
            firm = k.table.firm_share * on * t.electric[bus] * (case.capacity_target is not None)
            built = np.where(k.chosen | (firm == 0), 0.0, k.table.column(k.table.size_column))
            self.firm[name], held = (firm, built), held + firm @ built
            self.terms.append(Term(FIRM, name, 0, firm[k.chosen]))
        least = -np.inf if case.capacity_target is None else case.capacity_target - held
        self.limit(FIRM, least, np.inf, period=[[0]], weight=self.span)
        self.is_used = any(k.table.extendable.any() for k in self.kinds.values())
        self.is_used |= case.capacity_target is not None
        t.tied |= self.is_used

    def _add(self, name: str, noun: str, table: Any, on: Mask, most: Vector) -> None:
        chosen, column = (table.extendable > 0) & on, "size"
        least, cost = table.min_size, table.capital_cost
        if name == CAPACITY:
            column, least, cost = "energy_size", table.min_capacity, table.energy_capital_cost
        self.kinds[name] = Kind(noun, table, chosen, column, cost)
        own = np.flatnonzero(chosen)
        self.vary(name, least[own], most[own], period=[[0]], weight=self.span, trader=own)

    def _limit(self, name: str, limits: Limits, upper: str, lower: str, sign: float) -> None:
        own = self.kinds[name].chosen
        place, has_floor = numbered(own), ~np.isnan(limits.floor[:, own])
        for word, variable, factor, share, ends in (
            ("above", upper, 1.0, limits.roof, (-np.inf, np.zeros(own.sum()))),
            ("below", lower, sign, limits.floor, (np.where(has_floor, 0, -np.inf), np.inf)),
        ):
            self.limit(row := f"the room {word} {variable}, within {name}", *ends)
            self.terms += [
                Term(row, variable, place, factor),
                Term(row, name, place[own], -np.nan_to_num(share[:, own]), always=True),
            ]

    def _limit_ramps(self) -> None:
        t, g, own = self.t, self.case.generators, self.kinds[SIZE].chosen
        for word, sign, share in (("rise", 1.0, g.rise_share), ("fall", -1.0, g.fall_share)):
            slow = own & np.isfinite(share)
            most, place = np.zeros((t.periods, slow.sum())), numbered(slow)
            most[0] = np.nan_to_num(sign * g.initial_output[slow], nan=np.inf)
            self.limit(row := f"a {word} beyond its share of {SIZE}", -np.inf, most)
            goes_on = np.arange(t.periods)[:, None] < t.periods - 1
            by_size = -t.hours * np.where(slow, share, 0.0)[own]
            self.terms += [
                Term(row, OUTPUT, place, sign),
                Term(row, OUTPUT, place, -sign * goes_on, later=True),
                Term(row, SIZE, place[own], by_size, always=True),
            ]

    def built(self, p: Point, name: str) -> Vector:
        """For each row of its table; 0 unless its size is chosen."""
        k, size = self.kinds[name], np.zeros(len(self.kinds[name].table))
        if k.chosen.any():
            rows = p.tables["capacity"]
            rows = rows[rows["kind"] == k.noun]
            size[places(k.table.name, rows["name"])] = rows[k.column]
        return size

    def read(self, p: Point) -> dict[str, Vector]:
        # A line is checked as one of its chosen size, whose shadow prices must pay for that size.
        lines, size = self.kinds[LINE], self.built(p, LINE)
        self.t.limit = np.where(lines.chosen, lines.table.max_share * size, self.t.limit)
        return {name: self.built(p, name)[None, k.chosen] for name, k in self.kinds.items()}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        costs: dict[str, Any] = {name: k.cost / YEAR for name, k in self.kinds.items()}
        costs[LINE] = costs[LINE] - self._rent(p) / self.span
        return {name: costs[name][k.chosen] for name, k in self.kinds.items()}

    def _rent(self, p: Point) -> Vector:
        """Of one MW of each line."""
        return self.case.lines.max_share * (p.shadow * self.t.hours).sum(axis=0)

    def duals(self, p: Point) -> dict[str, Vector]:
        return {FIRM: np.full((1, 1), p.summary.get("capacity_price", 0.0) * self.span / YEAR)}

    def sizes(self, p: Point) -> dict[str, float]:
        stored = max(float(p.x[CAPACITY].max(initial=0.0)), p.power)
        rows = (name for name in self.sides if CAPACITY in name)
        return dict.fromkeys([CAPACITY, TIED, *rows], stored)

    def available(self, p: Point) -> Vector:
        """What each generator could have produced."""
        by_size = self.t.output.roof * self.built(p, SIZE)
        return np.where(self.kinds[SIZE].chosen, by_size, self.t.available)

    def book(self, books: Books) -> None:
        if not self.is_used:
            return
        p, years = books.p, self.t.hours / YEAR
        capital = {name: k.cost * self.built(p, name) * years for name, k in self.kinds.items()}
        price = p.summary.get("capacity_price", np.nan)
        for title, name, cost in (
            ("generators", SIZE, capital[SIZE]),
            ("storage", POWER, capital[POWER] + capital[CAPACITY]),
        ):
            firm, existing = self.firm[name]
            if len(firm):
                revenue = price * firm * (existing + self.built(p, name)) * years
                books.enter(title, cost=cost, revenue=revenue)
        books.costs += [capital[LINK], capital[LINE]]
        books.total("capital_cost", np.hstack(list(capital.values())), books.turnover)
        books.ledger.include([], ["capacity_price"])
        books.ledger.equal("shed_hours", self.t.hours[p.shed[:, self.t.electric].any(axis=1)].sum())
        if self.case.capacity_target is not None:
            books.total(
                "capacity_payments", price * self.case.capacity_target * years, books.turnover
            )
        self.capital = {name: cost.sum(axis=0) for name, cost in capital.items()}

    def close(self, books: Books) -> None:
        """The table `capacity`, from the sellers' books."""
        if not any(k.chosen.any() for k in self.kinds.values()):
            return
        p, t, capital, links = books.p, self.t, self.capital, self.parts[Links]
        capital = capital | {POWER: capital[POWER] + capital[CAPACITY]}
        gain = links.efficiency * books.paid[:, links.end] - books.paid[:, links.start]
        money = {
            LINK: (gain * p.x[FLOW], links.cost * p.x[FLOW] * t.hours),
            LINE: (self._rent(p)[None] * self.built(p, LINE), 0 * p.shadow),
        }
        permits = p.summary.get("emission_price", 0.0) * self.case.generators.emissions
        for name, title in ((SIZE, "generators"), (POWER, "storage")):
            own = books.sellers.get(title) or dict.fromkeys(("revenue", "cost"), np.zeros((1, 0)))
            more = permits * p.output * t.hours if name == SIZE else 0.0
            money[name] = own["revenue"], own["cost"] + more - capital[name] / len(own["cost"])
        frames = []
        for name in (SIZE, POWER, LINK, LINE):
            k, (revenue, cost) = self.kinds[name], (each.sum(axis=0) for each in money[name])
            columns = {"revenue": revenue, "operating_cost": cost, "capital_cost": capital[name]}
            columns["profit"] = revenue - cost - capital[name]
            frames.append(pd.DataFrame({"name": k.table.name, "kind": k.noun} | columns)[k.chosen])
        table = pd.concat(frames)
        for column in ("name", "kind"):
            books.ledger.same(f"capacity.{column}", table.pop(column).to_numpy(object))
        for column in table:
            books.rows(f"capacity.{column}", table[column].to_numpy(), books.turnover)
        books.by_the_conditions("capacity", "size energy_size")

    def _is_in_proportion(self, name: str) -> Mask:
        case, t, g, s = self.case, self.t, self.case.generators, self.case.storage
        if name == SIZE:
            steps = {*case.offers.generator, *case.cost_points.generator}
            steps |= set(case.reserve_offers.generator)
            plain = (g.cost_slope == 0) & (g.fixed_cost == 0) & ~g.ramp_limited
            plain &= ~(np.abs(g.initial_output) > 0)
            floors = np.isin(t.output.low, (0, -np.inf)).all(axis=0)
            return plain & floors & ~np.isin(g.name, list(steps))
        if name == POWER:
            free = ~t.series("inflow_series", s.name, 0.0, True).any(axis=0)
            return free & (s.initial_energy == 0) & np.isnan(s.charge_power)
        if name == LINK:
            return np.isin(case.links.min_flow, (0, -np.inf))
        return np.ones(len(case.lines), bool)

    def no_profit(self, p: Point, options: Options) -> Evidence:
        if np.any(p.price > self.t.most_paid * (1 + 1e-9)):
            raise NotApplicable("no supply is worth more than the price_cap")
        rows, inside = p.tables["capacity"], {}
        for name, k in self.kinds.items():
            v, x, near = self.variables[name], p.x[name][0], p.near
            is_above = (x > v.low[0] + near) | (v.low[0] == 0)
            inside[name] = is_above & (x < v.high[0] - near)
            inside[name] &= name == CAPACITY or self._is_in_proportion(name)[k.chosen]
        inside[POWER] &= inside.pop(CAPACITY)
        held = rows[np.concatenate(list(inside.values())) & (rows["size"] > p.near)]
        if not len(held):
            raise NotApplicable("something is built, in proportion and short of its bounds")
        size = float(held["revenue"].abs().max()) + p.money * p.power
        profit = Comparison("the profit of what is built", 0, held["profit"], scale=size)
        return Evidence([profit], " and ".join(dict.fromkeys(held["kind"] + "s")))

    theorems = (
        Theorem(
            "dispatch/zero-profit",
            "Whatever is built, short of its bounds, earns no profit, if its costs and limits are "
            "in proportion to its size. Capacity payments count, emissions cost the price of "
            "their cap, and a line's revenue is its shadow price times its size.",
            [
                Hypothesis(
                    "a size is chosen",
                    lambda c, _: any(
                        t.extendable.any() for t in (c.generators, c.storage, c.links, c.lines)
                    ),
                )
            ],
            no_profit,
            plans,
            draw_plan,
        ),
    )
