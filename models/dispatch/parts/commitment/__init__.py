"""Commitment: generators that may be off, and cost money to start.

tables.py, units.py    the inputs, and their numbers in each period
rows.py                a unit's rules in Pyomo
pricing.py             the search for a schedule, and the three rules for its prices
blocks.py, spells.py   each unit's own best schedule at given prices, with hinges.py
settlement.py          who loses, and who would rather do something else
rules.py, words.py     the schedule's certificate, and its sentences and pictures
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Literal, cast

import numpy as np

from equigrid.data.case import key
from equigrid.data.errors import found_fault
from equigrid.data.result import Result
from equigrid.models.charts import Chart
from equigrid.models.dispatch.parts.commitment import pricing, rows, rules, settlement, words
from equigrid.models.dispatch.parts.commitment.blocks import blocks_of, owners_of
from equigrid.models.dispatch.parts.commitment.tables import RULES, StartCosts, Units
from equigrid.models.dispatch.parts.commitment.units import Numbers
from equigrid.models.dispatch.parts.offers import Selling
from equigrid.models.dispatch.parts.part import Carried, Part
from equigrid.models.dispatch.parts.reserves import Reserves, WithReserves
from equigrid.models.dispatch.periods.market import Market, add_varying, added_up
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.reporting.time_axis import Time
from equigrid.models.model import Expression, Pyomo, listed
from equigrid.solvers import Solution
from equigrid.solvers.decomposition.blocks import Blocks
from equigrid.solvers.decomposition.search import CLOSED
from equigrid.solvers.programs.program import Indices, Mask

# The most variables of a run in windows that are put together, to find everybody's best over it.
_MOST_TO_SETTLE = 5_000_000
_EVERY_RULE = dict.fromkeys(("committable", "min_output", *RULES), 1)


class Commitment(Part["WithCommitment"]):
    title = "commitment"
    follows: ClassVar = {
        "pricing": ("make_whole", "lost_opportunity"),
        "start_cost": ("starts", "make_whole"),
    }
    columns = (("generators", "committable"),)
    example: ClassVar = {
        "generators": [
            {"name": name, "bus": "a", "marginal_cost": 1, "fixed_cost": 1} | rules
            for name, rules in {"g": {}, "h": {}, "u": _EVERY_RULE, "v": _EVERY_RULE}.items()
        ],
        "start_costs": [{"generator": name, "hours_off": 5, "cost": 2} for name in "uv"],
        "reserve_offers": [
            {"reserve": "r", "generator": k, "quantity": 1, "price": 1} for k in "guv"
        ],
    }
    units: ClassVar = dict.fromkeys(
        ("bound", "make_whole", "lost_opportunity", "dual_value"), "currency/h"
    )
    labels, limits = words.LABELS, words.LIMITS
    needs_the_whole = True

    @staticmethod
    def is_used(case: "WithCommitment") -> bool:
        chosen = case.generators.committable > 0
        return bool(chosen.any() and np.any(chosen & Market(case).running))

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(self.market)

    @cached_property
    def switches(self) -> Mask:
        return (self.case.generators.committable > 0) & self.market.running

    @cached_property
    def holders(self) -> tuple[Indices, Indices]:
        """The unit that holds each reserve step upward and downward, or -1."""
        if not Reserves.is_used(self.case):
            return np.zeros(0, int), np.zeros(0, int)
        reserves = self.other(Reserves)
        unit = self.numbers.place(reserves.holder)
        return np.where(reserves.is_up, unit, -1), np.where(reserves.is_up, -1, unit)

    @property
    def peak(self) -> str:
        return "peak" if (self.holders[0] >= 0).any() else "output"

    def check(self) -> None:
        case, g, u = self.case, self.case.generators, self.numbers
        case.require_a_planner("the column committable of generators")
        faults = {
            "a max_output that is finite, and not negative": ~np.isfinite(u.most) | (u.most < 0),
            "a finite min_output": ~np.isfinite(u.least),
        }
        if (slopes := u.given("cost_slope")[None] > 0).any() and case.pricing == "convex_hull":
            faults["no cost_slope under pricing = convex_hull. Give it cost_points instead"] = (
                slopes
            )
        for need, fault in faults.items():
            for i in np.flatnonzero(fault.any(axis=0)):
                cause = f"generator {u.names[i]} is committable, so needs {need}"
                found_fault(g.error(u.rows[i], cause))
        _ = u.start_costs

    def add(self, m: Pyomo) -> None:
        if not hasattr(m, "hours"):
            add_varying(m, "hours", None, self.market.hours, "h, h")
        if not hasattr(m, "max_output"):
            add_varying(m, "max_output", m.generators, self.market.max_output, "P^max, MW")
        if self.case.pricing != "fixed":
            m.caveat = "Whatever the case's pricing, these duals are those with the schedule held."
        rows.add_switching(m, self.numbers)
        rows.add_cold_starts(m, self.numbers)
        rows.add_limits(m, self.numbers, *self.holders)
        if hasattr(m, "sold"):
            seller = self.numbers.place(self.other(Selling).stack.trader)
            rows.add_step_limits(m, self.numbers, seller)

    def cost(self, m: Pyomo) -> Expression:
        return (
            sum(m.start_cost[i] * m.starts[i] + m.stop_cost[i] * m.stops[i] for i in m.units)
            + sum(m.cold_cost[s] * m.cold[s] for s in m.start_steps)
        ) / m.hours

    @property
    def trades(self) -> list[Trade]:
        own = self.numbers.rows
        names = ["starts", "stops", *["peak"] * (self.peak == "peak")]
        cold = Trade("cold", "generators", own[self.numbers.start_costs[1]])
        return [*(Trade(name, "generators", own) for name in names), cold]

    @property
    def carried(self) -> list[Carried]:
        return rows.carried(self.numbers, self.peak)

    def blocks(self, s: Solved) -> Blocks:
        return blocks_of(self.parts, self.numbers, s, *self.holders)

    def _worth(self, s: Solved) -> Mask:
        is_worth = np.zeros(s.solution.program.columns, dtype=bool)
        for trade in (each for each in self.parts.trades if each.is_worth):
            is_worth[s.columns(trade.variable)] = True
        return is_worth

    def solve(self, posed: Solved, then: Callable[[Solved], Solution]) -> Solution:
        if posed.solution.program.products:
            raise self.case.error("commitment cannot take a constraint that is quadratic")
        case, b = self.case, self.blocks(posed)
        shown, floors = np.zeros((2, b.p.rows + 1), dtype=bool)
        shown[self._ramp_rows(posed)] = True
        if hasattr(posed.m, "reserve_balance"):
            floors[posed.rows("reserve_balance")] = True
        choices = posed.columns("on")[:, self.switches].ravel()
        marks = pricing.Marks(choices, self._worth(posed), shown[:-1], floors[:-1])
        return pricing.committed(posed, then, b, marks, case.gap, case.pricing)

    def _ramp_rows(self, s: Solved) -> Indices:
        """Upward and downward; -1 where the limits of output leave less room than the ramp."""
        u = self.numbers
        if not u.slow.any():
            return np.zeros((2, len(s.periods), 0), dtype=int)
        is_real = u.ramps[1][:, s.periods.start : s.periods.stop, u.slow]
        return np.where(is_real, [s.rows("unit_rise"), s.rows("unit_fall")], -1)

    def read(self, solved: Solved, r: Readings) -> None:
        found, u, each = solved.solution, self.numbers, np.ones(solved.hours.shape)
        r["on"], r["starts"] = (solved.values(n).round().astype(int) for n in ("on", "starts"))
        cost, bound = found.objective, cast(float, found.bound)
        size = pricing.sizer(found.program, 0.0, self._worth(solved))(cost, found.x) or 1.0
        is_closed = cost - bound <= CLOSED * size
        r["bound"] = each * (cost if is_closed else bound)
        r["gap"] = (cost - r["bound"]) / size
        if (hull := found.priced_by) and hull.bound is not None:
            r["mixture"], r["size"] = each * hull.objective, each * size
            r["hull_bound"] = each * hull.bound
        if (slow := u.slow).any():
            goes_on = r["on"][:, u.rows[slow]] - r["starts"][:, slow]
            rise, fall = np.append(found.y, 0.0)[self._ramp_rows(solved)]
            worth = goes_on * (fall - rise) / solved.hours
            r["ramp_shadow_price"] = r.get("ramp_shadow_price", np.zeros(r["on"].shape))
            r["ramp_shadow_price"][:, u.rows[slow]] = worth + 0.0

    def report(self, books: Books) -> None:
        r, u, case, count = books.r, self.numbers, self.case, len(books.hours)
        books.tables["generators"]["on"] = r["on"]
        if "ramp_shadow_price" in r:
            books.tables["generators"]["ramp_shadow_price"] = r["ramp_shadow_price"]
        held = r.get("reserve_offer_accepted", np.zeros((count, 0)))
        up, down = (added_up(held, unit, len(u.names) + 1)[:, :-1] for unit in self.holders)
        schedule = r["on"][:, u.chosen] > 0, r["output"][:, u.chosen], up, down
        books.checks["schedule"] = rules.worst_breach(u, *schedule)

        is_rolling = (case.window or np.inf) + case.lookahead < len(self.market.horizon)
        is_rolling &= self.parts.in_a_run  # a built model is solved in one piece
        window = case.window if is_rolling and case.window else count
        table = books.run_tables["settlement"] = settlement.settlement_of(books, window)
        books.side_payments["generators"] = table["make_whole"].to_numpy()
        lost, gap = self._lost_opportunity(books, is_rolling), float(r["gap"].max())
        lagrangian = float(r["cost"].sum() - np.sum(r.get("worth", 0.0))) - lost
        if is_hull := "mixture" in r:
            floor = r["hull_bound"] if is_rolling else lagrangian
            books.checks["hull"] = float(np.max(np.abs(r["mixture"] - floor) / r["size"]))
        books.summary |= {
            "bound": lagrangian if is_rolling else float(r["bound"][0, 0]),
            "gap": gap,
            "starts": int(r["starts"].sum()),
            "make_whole": float(table["make_whole"].sum()),
            "lost_opportunity": lost,
            **({"dual_value": lagrangian} if is_hull else {}),
        }
        books.status = "near-optimal" if gap else "optimal"
        books.notes += words.notes(gap, case.gap, is_rolling, is_hull, lost)

    def _lost_opportunity(self, books: Books, is_rolling: bool) -> float:
        if is_rolling and books.r["x"].size > _MOST_TO_SETTLE:
            books.run_tables["settlement"][["lost_opportunity", "would_rather"]] = np.nan, ""
            return np.nan
        s = books.whole()
        y, owner = s.solution.y.copy(), owners_of(self.parts, s, "generators")
        for name in self.parts.markets:
            y[s.rows(name)[np.isnan(books.r[name])]] = 0.0  # as in the accounts
        tied = np.zeros(len(owner), dtype=bool)
        for each in self.parts.carried:
            tied[s.columns(each.before)] = is_rolling
        b, u = self.blocks(s), self.numbers
        return settlement.add_lost_opportunity(books, s, b, u, owner, tied, y)

    def story(self, result: Result) -> Iterator[str]:
        return words.story(result, self.case.pricing)

    def explain(self, margin: Margin) -> Iterator[str]:
        yield "The schedule is held, so no start cost or fixed cost is in this price."

    def shortfall(self, failed: Solved) -> list[str]:
        p = failed.solution.program
        p = replace(p, integer=np.zeros(p.columns, bool))
        p.integer[failed.columns("on")] = True
        failed = replace(failed, solution=replace(failed.solution, program=p))
        return rules.impossible_units(self.numbers, failed, self.blocks(failed))

    def charts(self, result: Result, time: Time | None) -> Iterator[Chart]:
        return words.charts(result, time, self.numbers)


class WithCommitment(WithReserves, part=Commitment):
    generators: Units
    start_costs: StartCosts = key("start costs that rise with the time off", StartCosts.read([]))
    gap: float = key("how far a schedule's cost may be above the proved bound", 0.005, ge=0, lt=1)
    pricing: Literal["fixed", "relaxed", "convex_hull"] = key(
        "with commitment, the prices: with the schedule held, of the relaxation, or those that "
        "leave the least lost opportunity",
        "fixed",
    )

    @property
    def notes(self) -> tuple[str, ...]:
        g, costed = self.generators, self.start_costs.generator
        if not (g.committable.any() or costed or {"gap", "pricing"} & self.model_fields_set):
            return super().notes
        idle = np.isin(np.array(g.name), costed)
        for name in RULES:
            idle |= np.nan_to_num(g.column(name)) != 0
        note = (
            f"Generator {listed(g.name, idle & (g.committable == 0))} is not committable, so its "
            "start and stop rules and must_run take no part."
            if np.any(idle & (g.committable == 0))
            else "No generator is committable, so gap and pricing take no part."
            * (not g.committable.any())
        )
        return (*super().notes, *filter(None, [note]))
