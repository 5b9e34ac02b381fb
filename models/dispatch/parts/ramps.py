"""Generators whose output can change only so fast."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np
import pyomo.core as pyo

from equigrid.data import usual
from equigrid.data.columns import Number
from equigrid.data.errors import some
from equigrid.models.dispatch.parts.part import Carried, Part
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.models.dispatch.reporting.solved import Readings, Solved, spread
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.grid import PlainGenerators
from equigrid.models.dispatch.ties.savings import Shadow
from equigrid.models.limits import Limit, at
from equigrid.models.model import Pyomo, Relation
from equigrid.models.parts import bounds, parameter, picked
from equigrid.solvers.programs.program import Mask


class RampedGenerators(PlainGenerators):
    ramp_up = Number(
        "the fastest rise of output", unit="MW/h", default=math.inf, least=0, hint=usual.RAMP
    )
    ramp_down = Number(
        "the fastest fall of output", unit="MW/h", default=math.inf, least=0, hint=usual.RAMP
    )
    initial_output = Number("the output before the first period", unit="MW", default=math.nan)

    limits_for_later = ("ramp_up", "ramp_down")

    @property
    def ramp_limited(self) -> Mask:
        return np.isfinite(self.ramp_up) | np.isfinite(self.ramp_down)


class Ramps(Part["WithRamps"]):
    title = "ramps"
    columns = tuple(("generators", name) for name in ("ramp_up", "ramp_down", "initial_output"))
    example: ClassVar = {"generators.*.ramp_up": 1, "generators.*.ramp_down": 1}
    limits: ClassVar = {"ramp": Limit("generator", at("ramp_down"), at("ramp_up"))}
    units: ClassVar = {"ramp_shadow_price": "currency/MWh"}

    @staticmethod
    def is_used(case: "WithRamps") -> bool:
        return bool(case.generators.unread or case.generators.ramp_limited.any())

    @staticmethod
    def needs_periods(case: "WithRamps") -> bool:
        g = case.generators
        return bool(np.any(g.ramp_limited & ~np.isnan(g.initial_output)))

    @cached_property
    def limited(self) -> Mask:
        running = self.market.running & ~self.switched
        return self.case.generators.ramp_limited & running & self.market.over_time

    def check(self) -> None:
        g = self.case.generators
        if self.market.over_time or np.isfinite(g.initial_output).any():
            g.refuse_unread(*g.limits_for_later)

    def add(self, m: Pyomo) -> None:
        g, limited = self.case.generators, self.limited
        if not limited.any():
            return
        names, initial = picked(g.name, limited), g.initial_output[limited]
        m.ramping = pyo.Set(initialize=names, doc="N^r")
        m.ramp_up = parameter(m.ramping, g.ramp_up[limited], "R^+, MW/h")
        m.ramp_down = parameter(m.ramping, g.ramp_down[limited], "R^-, MW/h")
        m.output_before = pyo.Var(
            m.ramping,
            bounds=bounds(names, np.fmax(initial, -np.inf), np.fmin(initial, np.inf)),
            doc="P^before, MW; the output of the period before",
        )

        @m.Constraint(
            m.ramping,
            doc="output changes no faster than this; dual: the worth of one MW; "
            "multiplier: chi^-, chi^+",
        )
        def ramp(m: Pyomo, i: str) -> Relation:
            change = m.output[i] - m.output_before[i]
            return -m.hours * m.ramp_down[i], change, m.hours * m.ramp_up[i]

    @property
    def carried(self) -> list[Carried]:
        words = (
            "output_before is the output of the period before, and at first the initial_output, "
            "or free without one"
        )
        return [Carried("output_before", "output", words)] * bool(self.limited.any())

    @property
    def shadows(self) -> list[Shadow]:
        return [Shadow("ramp", "the ramp of", is_common=True)] * bool(self.limited.any())

    def read(self, solved: Solved, r: Readings) -> None:
        if self.limited.any():
            worth = -solved.duals("ramp") / solved.hours + 0.0
            r["ramp_shadow_price"] = spread(worth, self.case.generators.name, solved.m.ramping)

    def report(self, books: Books) -> None:
        if self.limited.any():
            books.tables["generators"]["ramp_shadow_price"] = books.r["ramp_shadow_price"]

    def explain(self, margin: Margin) -> Iterator[str]:
        if not self.limited.any():
            return
        names, now = np.array(self.case.generators.name, dtype=object)[self.limited], margin.now
        moves = margin.moved("output")[:, self.limited] != 0
        binds = margin.savings.dual("ramp") != 0
        if len(tied := names[(binds & moves).any(axis=0)]):
            yield (
                f"The ramp limit of {some(tied.tolist())} helps set the price: output can move "
                "in one period only if it moves in the next or the last as well."
            )
        if len(held := names[binds[now : now + 2].any(axis=0) & ~moves.any(axis=0)]):
            yield f"A ramp limit holds {some(held.tolist())} in place."

    def contradiction(self, failed: Solved) -> list[str]:
        """A ramp can contradict a generator's own limits."""
        if not self.limited.any():
            return []
        misses = failed.nearest("ramp")[1] or failed.nearest("ramp", "balance")[1]
        return [
            f"{failed.during(t)} generator {failed.m.ramping.at(k + 1)} cannot ramp fast enough to "
            f"keep within its limits: it lacks {abs(misses[0][t, k]):.6g} MW."
            for t, k in (np.argwhere(misses[0])[:1] if misses else ())
        ]


class WithRamps(Basics, part=Ramps):
    generators: RampedGenerators
