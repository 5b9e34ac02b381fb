"""Convex piecewise-linear costs. points.py reads them, and convexity.py mends their rounding."""

from collections import Counter, defaultdict
from functools import cached_property
from typing import ClassVar

import numpy as np
import pyomo.core as pyo

from equigrid.data.case import key
from equigrid.data.result import Result
from equigrid.models.dispatch.parts.curves.points import CostPoints
from equigrid.models.dispatch.parts.part import Part, while_on
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.limits import Limit, Words
from equigrid.models.model import Expression, Pyomo, Relation, listed
from equigrid.models.parts import current, parameter, picked
from equigrid.solvers.programs.program import Vector


def _pieces(block: Pyomo) -> dict[int, str]:
    seen: Counter[str] = Counter()
    names = {}
    for segment, owner in block.owner.items():
        seen[owner] += 1
        names[segment] = f"{seen[owner]} of {owner}"
    return names


class Curves(Part["WithCurves"]):
    title = ""
    example: ClassVar = {"cost_points": {"generator": ["h", "h"], "output": [0, 1], "cost": [1, 2]}}
    limits: ClassVar = {
        "above_segment": Limit(
            "cost segment", Words("in use", "comes into use", "goes out of use"), members=_pieces
        ),
    }

    @staticmethod
    def is_used(case: "WithCurves") -> bool:
        return len(case.cost_points) > 0

    @cached_property
    def segments(self) -> list[tuple[str, float, float]]:
        """Of the generators that run: whose it is, its slope and its height at 0."""
        segments = self.case.cost_points.segments()
        running = set(picked(self.case.generators.name, self.market.running)) if segments else ()
        return [segment for segment in segments if segment[0] in running]

    @cached_property
    def curved(self) -> dict[str, int]:
        """The generators with a curve, each with its row."""
        names = dict.fromkeys(segment[0] for segment in self.segments)
        row = {name: k for k, name in enumerate(self.case.generators.name)} if names else {}
        return {name: row[name] for name in names}

    def check(self) -> None:
        self.case.cost_points.positions("generator", self.case.generators.name, "generator")

    def add(self, m: Pyomo) -> None:
        segments = self.segments
        owners, slopes, intercepts = ([segment[part] for segment in segments] for part in range(3))
        m.curved_generators = pyo.Set(initialize=list(self.curved), doc="N^c")
        m.segments = pyo.Set(initialize=range(len(segments)), doc="S")
        m.owner = parameter(m.segments, owners, "owner")
        m.segment_slope = parameter(m.segments, slopes, "a, currency/MWh")
        m.segment_intercept = parameter(
            m.segments, intercepts, "e, currency/h", mutable=hasattr(m, "on")
        )
        m.curve_cost = pyo.Var(m.curved_generators, doc="z, currency/h")

        @m.Constraint(
            m.segments,
            doc="a cost lies above each piece of its curve; "
            "dual: that piece's share of the slope; multiplier: omega",
        )
        def above_segment(m: Pyomo, s: int) -> Relation:
            i = m.owner[s]
            height = while_on(m, i, m.segment_intercept[s])
            return m.curve_cost[i] - m.segment_slope[s] * m.output[i] >= height

    def cost(self, m: Pyomo) -> Expression:
        return sum(m.curve_cost[i] for i in m.curved_generators)

    @property
    def trades(self) -> list[Trade]:
        owners = np.array(list(self.curved.values()), dtype=int)
        return [Trade("curve_cost", "generators", owners)] * bool(self.curved)

    def report(self, books: Books) -> None:
        """Notes on the costs that come from more than a generator's own curve."""
        points, names = self.case.cost_points, self.case.generators.name
        if not len(points):
            return
        m, running = books.m, self.market.running
        output = np.where(books.r.get("on", 1), books.r["output"], np.nan)
        owner = points.positions("generator", names, "generator")
        first, last = np.full((2, len(names)), np.nan)
        np.fmin.at(first, owner, points.output)
        np.fmax.at(last, owner, points.output)
        near = 1e-7 * (last - first)
        own_cost = (current(m.marginal_cost) != 0) | (current(m.cost_slope) != 0)
        notes = {
            "Generator {} has a marginal_cost or cost_slope as well as cost_points. Both count: "
            "they are added.": own_cost & ~np.isnan(first),
            "Generator {} runs past the last of its cost_points, so the curve's last piece is "
            "carried on. Its max_output can stop it there.": np.any(output > last + near, axis=0),
            "Generator {} runs below the first of its cost_points, so the curve's first piece is "
            "carried back. Its min_output can stop it there.": np.any(output < first - near, axis=0)
            & running,
        }
        books.notes += [
            note.format(listed(names, where)) for note, where in notes.items() if where.any()
        ]

    def marginal_costs(self, period: int, result: Result) -> dict[int, tuple[Vector, Vector]]:
        return self.pieces

    @property
    def pieces(self) -> dict[int, tuple[Vector, Vector]]:
        """By generator, where each piece ends and its slope. The last never ends."""
        pieces: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for name, slope, intercept in self.segments:
            own = pieces[self.curved[name]]
            if not own or slope - own[-1][0] > 1e-9 * abs(slope):
                own.append((slope, intercept))
        lines = {row: np.array(each).T for row, each in pieces.items()}
        return {k: (np.r_[-np.diff(e) / np.diff(a), np.inf], a) for k, (a, e) in lines.items()}


class WithCurves(Basics, part=Curves):
    cost_points: CostPoints = key("convex piecewise-linear costs", CostPoints.read([]))
