"""Ramp limits that grow with a generator's size."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.data.columns import Number
from equigrid.models.dispatch.parts.ramps import RampedGenerators
from equigrid.models.model import Pyomo, Relation
from equigrid.models.parts import bounds, parameter, picked
from equigrid.solvers.programs.program import Mask, Vector


class GrowingGenerators(RampedGenerators):
    rise_share = Number(
        "if it is extendable, the share of its size by which output can rise in an hour",
        default=math.inf,
        least=0,
    )
    fall_share = Number("the same for a fall", default=math.inf, least=0)

    goes_last = True

    @property
    def ramps_by_size(self) -> Mask:
        return np.isfinite(self.rise_share) | np.isfinite(self.fall_share)

    def check(self) -> None:
        super().check()
        self.require(
            ~self.ramps_by_size | (self.extendable > 0),
            lambda _: (
                "rise_share and fall_share need an extendable generator. Use ramp_up and ramp_down"
            ),
        )

    def fixed_at(self, size: Vector, energy: Vector) -> dict[str, Any]:
        columns = super().fixed_at(size, energy)
        for ramp, name in (("ramp_up", "rise_share"), ("ramp_down", "fall_share")):
            share = self.column(name)
            by_size = share * np.where(share < np.inf, size, 1.0)
            columns |= {ramp: np.minimum(self.column(ramp), by_size), name: np.inf}
        return columns


def add_ramps(m: Pyomo, g: GrowingGenerators, slow: Mask) -> None:
    names, initial = picked(g.name, slow), g.initial_output[slow]
    m.slow = pyo.Set(initialize=names, doc="I^r")
    m.output_earlier = pyo.Var(
        m.slow,
        bounds=bounds(names, np.fmax(initial, -np.inf), np.fmin(initial, np.inf)),
        doc="P^earlier, MW; the output of the period before",
    )
    rising, falling = (slow & (share < np.inf) for share in (g.rise_share, g.fall_share))
    m.slow_up = pyo.Set(initialize=picked(g.name, rising), doc="I^+")
    m.slow_down = pyo.Set(initialize=picked(g.name, falling), doc="I^-")
    m.rise_share = parameter(m.slow_up, g.rise_share[rising], "r^+, 1/h")
    m.fall_share = parameter(m.slow_down, g.fall_share[falling], "r^-, 1/h")

    @m.Constraint(m.slow_up, doc="output rises by a share of its size; multiplier: chi^u")
    def size_rise(m: Pyomo, i: str) -> Relation:
        return m.output[i] - m.output_earlier[i] - m.hours * m.rise_share[i] * m.size[i] <= 0

    @m.Constraint(m.slow_down, doc="and falls by one; multiplier: chi^d")
    def size_fall(m: Pyomo, i: str) -> Relation:
        return m.output_earlier[i] - m.output[i] - m.hours * m.fall_share[i] * m.size[i] <= 0
