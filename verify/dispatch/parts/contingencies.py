"""Flows after an outage, from power flows on the network without that line."""

import numpy as np
import scipy.sparse as sp

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Indices, Mask, Vector
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, NotApplicable
from equigrid.verify.dispatch.parts.part import Part, Theorem
from equigrid.verify.dispatch.parts.secure_cases import draw_secure, with_contingencies
from equigrid.verify.dispatch.point import Books, Point

AFTER = "a flow after an outage"
_MOST_PAIRS = 50_000


def _has_plain_lines(case: Dispatch, options: Options) -> bool:
    return not (len(case.links) or case.lines.phase_shift.any() or case.lines.angle_limited.any())


class Contingencies(Part):
    def set_up(self) -> None:
        t, grid, lines, named = self.t, self.t.grid, self.case.lines, self.case.contingencies
        self.lost, self.splits = [], False
        for k, name in enumerate(lines.name if named else ()):
            if grid.conducts[k] and (name in named or named == ("all",)):
                is_whole = len(set(grid.joined_by(self._without(k)))) == len(grid.reference)
                self.lost += [k] * is_whole
                self.splits |= not is_whole
        self.most = np.where(np.isnan(lines.emergency_limit), t.limit, lines.emergency_limit)
        watched, rows = grid.conducts & np.isfinite(self.most).any(axis=0), []
        for k in self.lost:
            share = grid.power_flow(grid.incidence[:, [k]].toarray()[:, 0], self._without(k))
            chosen = watched & self._without(k)
            if t.flow is not None:  # the rest are far from their limits, which `conditions` shows
                after = np.abs(t.flow + t.flow[:, [k]] * share)
                chosen &= np.any(after >= 0.999 * self.most - 1e-6, axis=0)
            rows += [(line, k, share[line]) for line in np.flatnonzero(chosen)]
            if t.flow is None and len(rows) * t.periods > _MOST_PAIRS:
                raise NotApplicable(
                    f"there are at most {_MOST_PAIRS:,} pairs (a limit of this check)"
                )
        line, outage, self.share = np.array(rows, dtype=float).reshape(-1, 3).T
        self.line, self.outage = line.astype(int), outage.astype(int)
        one = sp.eye_array(len(lines), format="csr")
        t.on_flows[AFTER] = one[self.line] + sp.diags_array(self.share) @ one[self.outage]
        self.limit(AFTER, -self.most[:, self.line], self.most[:, self.line])

    def _without(self, k: int) -> Mask:
        return self.t.grid.conducts & (np.arange(len(self.case.lines)) != k)

    def place(self, lines: list[str], outages: list[str]) -> Indices:
        names, pairs = self.case.lines.name, zip(self.line, self.outage, strict=True)
        known = {(names[line], names[k]): j for j, (line, k) in enumerate(pairs)}
        return np.array([known.get(pair, -1) for pair in zip(lines, outages, strict=True)], int)

    def _listed(self, p: Point) -> tuple[Indices, Indices]:
        """The period and the pair of each row of the result; -1 if there is no such."""
        rows = p.tables["contingencies"]
        return self.t.periods_of(rows), self.place(rows["line"], rows["outage"])

    def duals(self, p: Point) -> dict[str, Vector]:
        duals = np.zeros((self.t.periods, len(self.line) + 1))
        if self.case.contingencies and self.t.has_own_duals:
            rows = p.tables["contingencies"]
            duals[self._listed(p)] = -np.sign(rows["flow"]) * rows["shadow_price"]
            if np.any(np.abs(rows["flow"]) <= p.near):  # then its shadow price may act either way
                raise NotApplicable("no emergency limit of 0 binds (a limit of this check)")
        return {AFTER: duals[:, :-1] * self.t.hours}

    def conditions(self, p: Point) -> list[Comparison]:
        grid, worst = self.t.grid, 0.0
        for k in self.lost:
            after = grid.power_flow(p.flow @ grid.incidence.T, self._without(k), grid.shift)
            overload = np.max(np.abs(after) - self.most, where=grid.conducts, initial=0)
            worst = max(worst, float(overload))
        return [Comparison("the worst overload after an outage", 0, worst, scale=p.power)]

    def is_congested(self, p: Point) -> bool:
        return len(p.tables.get("contingencies", ())) > 0

    def book(self, books: Books) -> None:
        if not self.case.contingencies:
            return
        p, ledger, (when, pair) = books.p, books.ledger, self._listed(books.p)
        ledger.same("outages_covered", len(self.lost))
        ledger.noted("would split an island", self.splits)
        ledger.within("contingencies.shadow_price", 0, np.inf, p.money)
        books.by_the_conditions("contingencies", "period outage line")
        if self.t.has_own_duals:
            ledger.require("pairs that are not at their limit", 0, np.sum((when < 0) | (pair < 0)))
        after = np.c_[p.x[AFTER], np.full(self.t.periods, np.nan)][when, pair]
        ledger.equal("contingencies.flow", after, p.power, where=pair >= 0)

    def rent(self, p: Point, options: Options) -> Evidence:
        t, rows, (when, pair) = self.t, p.tables["contingencies"], self._listed(p)
        before = np.sum(p.shadow * np.where(p.shadow > 0, t.limit, 0) * t.hours)
        after = rows["shadow_price"] @ (self.most[when, self.line[pair]] * t.hours[when, 0])
        label = "the rent against what the limits are worth"
        size = p.money * p.power * t.hours.sum()
        rent = Comparison(label, before + after, p.summary["congestion_rent"], scale=size)
        return Evidence([rent], "an outage binds" if len(rows) else "no outage binds")

    theorems = (
        Theorem(
            "dispatch/secure-rent",
            "The congestion rent is each limit times its shadow price, summed over the lines as "
            "they are and after each outage.",
            [
                Hypothesis("the case has contingencies", lambda case, _: bool(case.contingencies)),
                Hypothesis("it has no link, phase shift or angle limit", _has_plain_lines),
            ],
            rent,
            with_contingencies,
            draw_secure,
        ),
    )
