"""Limits on the change of a generator's output from one period to the next."""

from typing import Any

import numpy as np

from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.parts.commitment import Commitment
from equigrid.verify.dispatch.parts.part import OUTPUT, Part, Term
from equigrid.verify.dispatch.point import Books, Point
from equigrid.verify.dispatch.timetable import numbered

CHANGE = "the change of output"


class Ramps(Part):
    def set_up(self) -> None:
        t, g = self.t, self.case.generators
        self.on = on = t.running & (np.isfinite(g.ramp_up) | np.isfinite(g.ramp_down))
        t.tied |= bool(on.any())
        rise, fall, start = t.hours * g.ramp_up[on], t.hours * g.ramp_down[on], g.initial_output[on]
        rise[0, np.isnan(start)] = fall[0, np.isnan(start)] = np.inf
        is_free = ~(t.on & np.vstack([self.parts[Commitment].was_on, t.on[:-1]]))[:, on]
        rise[is_free] = fall[is_free] = np.inf
        self.limit(CHANGE, -fall, rise)
        self.sides[CHANGE][0] = np.nan_to_num(start)
        place, has_next = numbered(on), np.arange(t.periods) < t.periods - 1
        self.terms += [
            Term(CHANGE, OUTPUT, place, 1.0),
            Term(CHANGE, OUTPUT, place, -1.0 * has_next[:, None], later=True),
        ]

    def duals(self, p: Point) -> dict[str, Vector]:
        return {CHANGE: -p.column("generators", "ramp_shadow_price")[:, self.on] * self.t.hours}

    def conditions(self, p: Point) -> list[Comparison]:
        idle = p.column("generators", "ramp_shadow_price")[:, ~self.on]
        return [Comparison("shadow price of no ramp", 0, idle, scale=p.money)]

    def book(self, books: Books) -> None:
        books.by_the_conditions("generators", "ramp_shadow_price")

    def resumed(self, p: Point, period: int) -> dict[str, Any]:
        return {"generators": self.case.generators.given() | {"initial_output": p.output[period]}}
