"""Secure dispatch: no line is overloaded even after the loss of another.

pairs.py   the outages, the lines that they load, and the flows that follow
rounds.py  solving with only the pairs that turn out to matter
words.py   sentences and the picture
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
import pyomo.core as pyo
from pydantic import BeforeValidator

from equigrid.data.case import key
from equigrid.data.columns import Number
from equigrid.data.errors import found_fault, quoted, suggestion
from equigrid.data.result import Result
from equigrid.models.charts import Chart
from equigrid.models.dispatch.parts.contingencies import rounds, words
from equigrid.models.dispatch.parts.contingencies.pairs import Pairs
from equigrid.models.dispatch.parts.part import Part, Parts
from equigrid.models.dispatch.periods.market import add_varying
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.limits import FULL
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.reporting.time_axis import Time
from equigrid.models.dispatch.tables.basics import Basics, names_in
from equigrid.models.dispatch.tables.grid import PlainLines
from equigrid.models.dispatch.ties.savings import Shadow
from equigrid.models.limits import Limit
from equigrid.models.model import Pyomo, Relation, listed
from equigrid.models.parts import parameter, picked
from equigrid.solvers import Solution
from equigrid.solvers.programs.program import Indices, Vector

# A Pyomo model states every pair. Beyond so many, only `solve` takes the case.
_MOST_STATED = 300_000


class SecuredLines(PlainLines):
    emergency_limit = Number(
        "the most flow after an outage; by default its limit",
        unit="MW",
        default=math.nan,
        least=0,
        unlimited=math.inf,
    )


class Contingencies(Part["WithContingencies"]):
    title = "contingencies"
    example: ClassVar = {
        "lines": [{"from_bus": "a", "to_bus": "b", "limit": 2, "reactance": x} for x in (1, 2)],
        "contingencies": "all",
    }
    labels: ClassVar = {"outages_covered": "Line outages that are survived"}
    limits: ClassVar = {
        "secure": Limit("line", FULL, FULL, lambda m: {k: words.pair(*k) for k in m.pairs})
    }

    @staticmethod
    def is_used(case: "WithContingencies") -> bool:
        return bool(case.contingencies)

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.market)

    @property
    def solves(self) -> bool:
        return isinstance(self.parts, Parts) and self.parts.in_a_run

    def check(self) -> None:
        case, names = self.case, self.case.lines.name
        if len(names) and not case.is_dc:
            raise case.error(
                "contingencies need a dc network, since it is the reactances that say where a lost "
                "line's flow goes"
            )
        known = {*names, *["all"] * (len(case.contingencies) == 1)}
        for name in (name for name in case.contingencies if name not in known):
            hint = suggestion(name, names)
            found_fault(case.error(f"the contingency {quoted(name)} is no line. {hint}"))
        case.lines.require(
            case.lines.extendable == 0,
            lambda k: f"line {names[k]} is extendable, which contingencies cannot take",
        )

    def add(self, m: Pyomo) -> None:
        pairs, names = self.pairs, self.case.lines.name
        line, lost = np.zeros((2, 0), int) if self.solves else np.nonzero(pairs.matters)
        if len(line) > _MOST_STATED:
            raise self.case.error(
                f"its contingencies make {len(line):,} limits, too many for a Pyomo model. Name "
                "fewer, or give solve the case itself, which adds only those that matter"
            )
        stated = zip(
            picked(names, pairs.watched[line]), picked(names, pairs.lost[lost]), strict=True
        )
        m.pairs = pyo.Set(
            initialize=list(stated), dimen=2, doc="C; a line, and another that is lost"
        )
        m.moved = parameter(
            m.pairs, pairs.shares[line, lost], "D; the share of the lost flow", True
        )
        if len(line):
            add_varying(m, "emergency_limit", m.lines, pairs.all_limits, "v^e, MW")

        @m.Constraint(
            m.pairs, doc="a line can take its share of a lost one's flow; multiplier: nu^c-, nu^c+"
        )
        def secure(m: Pyomo, line: str, k: str) -> Relation:
            after = m.flow[line] + m.moved[line, k] * m.flow[k]
            return -m.emergency_limit[line], after, m.emergency_limit[line]

    @property
    def shadows(self) -> list[Shadow]:
        return [Shadow("secure", is_read=False)]

    def solve(self, posed: Solved, then: Callable[[Solved], Solution]) -> Solution:
        return rounds.secured(self.pairs, posed, then)

    def _held(self, s: Solved) -> tuple[Any, Indices, Indices]:
        """The period, the watched line and the outage of each entry in the rows of `secure`."""
        period, place = np.indices(s.rows("secure").shape)
        if self.solves:
            return period, *rounds.pairs_in(s.solution)
        line, lost = np.nonzero(self.pairs.matters)
        return period, line[place], lost[place]

    def binding(self, s: Solved) -> pd.DataFrame:
        """The pairs that have a shadow price, by their places in the lines."""
        worth = np.abs(s.savings.dual("secure")) / s.hours
        period, line, lost = (each[worth > 0] for each in self._held(s))
        flow, share = s.values("flow"), self.pairs.shares[line, lost]
        line, lost = self.pairs.watched[line], self.pairs.lost[lost]
        columns = {
            **{"period": period, "outage": lost, "line": line, "share": share},
            "flow": flow[period, line] + share * flow[period, lost],
            "shadow_price": worth[worth > 0],
            "saving": (s.savings.saving("secure") / s.hours)[worth > 0],
            "loose": s.savings.loose("secure")[worth > 0],
            "sign": -np.sign(s.savings.dual("secure")[worth > 0]),
        }
        return pd.DataFrame(columns).sort_values(["period", "line", "outage"], ignore_index=True)

    def read(self, solved: Solved, r: Readings) -> None:
        rows = self.binding(solved)
        r["binding"] = np.empty((len(solved.periods), 1), dtype=object)
        cuts = np.searchsorted(rows["period"], np.arange(1, len(solved.periods)))
        for t, own in enumerate(np.split(rows.to_numpy(float), cuts)):
            r["binding"][t, 0] = own

    def report(self, books: Books) -> None:
        pairs, names, found = self.pairs, self.case.lines.name, books.r["binding"][:, 0]
        _, lost, line, _, flow, worth, saving, loose, _ = np.vstack(found).T
        period = np.arange(len(found)).repeat([len(each) for each in found])
        labels = {"period": picked(self.market.horizon.labels[: len(found)], period)}
        table = (labels if self.market.over_time else {}) | {
            "outage": np.array(picked(names, lost.astype(int)), dtype=object),
            "line": np.array(picked(names, line.astype(int)), dtype=object),
            "flow": flow,
            "shadow_price": worth,
            **({"saving": saving} if loose.any() else {}),
        }
        books.run_tables["contingencies"] = pd.DataFrame(table)
        books.limited = limited = np.zeros(books.r["flow"].shape, dtype=bool)
        limited[period, line.astype(int)] = True
        books.summary["outages_covered"] = len(pairs.lost)
        books.checks["contingencies"] = pairs.worst_overload(books.r["flow"])
        books.notes += words.notes(listed(names, pairs.splitting), bool(loose.any()))

    def story(self, result: Result) -> Iterator[str]:
        return words.story(result)

    def congestion(
        self, margin: Margin, flow: Vector
    ) -> list[tuple[str, float, float, float | None]]:
        names, rows = self.case.lines.name, self.binding(margin.solved)
        island = self.market.network.island[self.market.network.start]
        return [
            (
                words.pair(names[row.line], names[row.outage]),
                row.sign * (flow[row.line] + row.share * flow[row.outage]) + 0.0,
                row.shadow_price,
                row.saving if row.loose else None,
            )
            for row in rows[rows["period"] == margin.now].itertuples()
            if island[row.line] == self.market.network.island[margin.bus]
        ]

    def explain(self, margin: Margin) -> Iterator[str]:
        rows = self.binding(margin.solved)
        return words.explain(rows[rows["period"] == margin.now], self.case.lines.name)

    def shortfall(self, failed: Solved) -> list[str]:
        return rounds.fatal_outages(self.pairs, failed)

    def charts(self, result: Result, time: Time | None) -> Iterator[Chart]:
        return words.charts(result)


class WithContingencies(Basics, part=Contingencies):
    lines: SecuredLines
    contingencies: Annotated[tuple[str, ...], BeforeValidator(names_in)] = key(
        'the lines whose loss must overload no other, or "all"', ()
    )
