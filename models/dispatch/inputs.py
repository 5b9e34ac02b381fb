"""The inputs of a dispatch: three tables, or a MATPOWER file that stands for them."""

import math
from pathlib import Path
from typing import Literal

import numpy as np

from equigrid.data.case import Case, Given, key
from equigrid.data.columns import Label, Number, Text
from equigrid.data.errors import InputError, quoted
from equigrid.data.matpower import read_grid
from equigrid.data.table import Table

# Published cost curves are rounded, so a slope may fall by this share and still count as convex.
_CONVEXITY_TOLERANCE = 1e-4


class Buses(Table):
    name = Label("the bus", aliases=("bus",))
    load = Number("demand, negative for a fixed injection", unit="MW", symbol="P_d")
    shunt = Number("more demand, which is never scaled or shed", unit="MW", default=0)
    reference = Number(
        "1 at the bus that sets its island's energy price; else the first does",
        default=0,
        least=0,
        most=1,
        whole=True,
    )


class Generators(Table):
    name = Label("the generator", aliases=("generator",))
    bus = Text("the bus that it feeds")
    marginal_cost = Number("the cost of its first MW", unit="currency/MWh", symbol="c")
    cost_slope = Number(
        "the rise of marginal cost per MW", unit="currency/MWh/MW", symbol="q", default=0, least=0
    )
    fixed_cost = Number("a cost at any output", unit="currency/h", default=0)
    min_output = Number("the least output", unit="MW", default=0, unlimited=-math.inf)
    max_output = Number("the most output", unit="MW", default=math.inf)

    def check(self) -> None:
        self.require(
            self.min_output <= self.max_output,
            lambda k: (
                f"min_output {self.min_output[k]:g} is above max_output {self.max_output[k]:g}"
            ),
        )


class Lines(Table):
    name = Label("the line", aliases=("line",))
    from_bus = Text("where a positive flow starts", aliases=("from",))
    to_bus = Text("where a positive flow ends", aliases=("to",))
    limit = Number("the most flow either way", unit="MW", symbol="v^b", default=math.inf, least=0)
    reactance = Number("needed for a dc network", unit="p.u.", symbol="x", default=math.nan)
    resistance = Number("used by the series susceptance", unit="p.u.", symbol="r", default=0)
    tap = Number("a transformer's ratio", default=1, above=0)
    phase_shift = Number("a transformer's shift", unit="deg", default=0)
    min_angle = Number("the least angle from start to end", unit="deg", default=-math.inf)
    max_angle = Number("the most angle from start to end", unit="deg", default=math.inf)

    def check(self) -> None:
        self.require(
            [start != end for start, end in zip(self.from_bus, self.to_bus, strict=True)],
            lambda k: f"the line starts and ends at bus {quoted(self.to_bus[k])}",
        )
        self.require(
            self.min_angle <= self.max_angle,
            lambda k: f"min_angle {self.min_angle[k]:g} is above max_angle {self.max_angle[k]:g}",
        )


class CostPoints(Table):
    generator = Text("whose curve the point is on")
    output = Number("the output at the point", unit="MW")
    cost = Number("the cost at that output, on top of the generator's own", unit="currency/h")

    def segments(self) -> list[tuple[str, float, float]]:
        """(generator, slope, intercept) of each piece. Refuses a curve that is not convex."""
        curves: dict[str, list[int]] = {}
        for row in np.argsort(self.output, kind="stable").tolist():
            curves.setdefault(self.generator[row], []).append(row)
        segments = []
        for name, rows in curves.items():
            if len(rows) < 2 or np.any(np.diff(self.output[rows]) == 0):
                raise self.error(rows[0], f"generator {name} needs points at two or more outputs")
            slopes = np.diff(self.cost[rows]) / np.diff(self.output[rows])
            for k in np.flatnonzero(np.diff(slopes) < -_CONVEXITY_TOLERANCE * np.abs(slopes[1:])):
                raise self.error(
                    rows[k + 1],
                    f"the cost of generator {name} is not convex: its slope falls from "
                    f"{slopes[k]:g} to {slopes[k + 1]:g}",
                )
            intercepts = self.cost[rows[1:]] - slopes * self.output[rows[1:]]
            segments += [(name, *line) for line in np.c_[slopes, intercepts].tolist()]
        return segments

    def check(self) -> None:
        self.segments()


class Dispatch(Case):
    model = "dispatch"

    grid: None = key("a MATPOWER file, in place of the tables", None)
    buses: Buses = key("the buses and their loads; or give a MATPOWER file as `grid`")
    generators: Generators = key("the generators and their costs")
    lines: Lines = key("the lines; absent for one bus", Lines.read([]))
    cost_points: CostPoints = key("convex piecewise-linear costs", CostPoints.read([]))
    network: Literal["transport", "dc"] | None = key(
        "transport: any flow within limits; dc: flows follow angles. dc if reactances are given",
        None,
    )
    susceptance: Literal["matpower", "series"] = key(
        "matpower: 1/(x*tap), with phase shifts; series: x/(r^2+x^2), without", "matpower"
    )
    base_mva: float = key("the base of per-unit reactances", 100.0, unit="MW", gt=0)
    load_scale: float = key("multiplies every load", 1.0, ge=0)
    shed_cost: float | None = key(
        "lets load be shed at this price", None, unit="currency/MWh", ge=0
    )

    @classmethod
    def expand(cls, entries: dict[str, Given]) -> tuple[str, ...]:
        entry = entries.pop("grid", None)
        if entry is None or entry.value is None:
            return ()
        if not isinstance(entry.value, str | Path):
            raise InputError(f"{entry.source}, key 'grid': expected the path of a MATPOWER file.")
        grid = read_grid(entry.folder / entry.value)
        for name, value in {**grid.tables, "base_mva": grid.base_mva}.items():
            if name in entries:
                raise InputError(
                    f"{entries[name].source}: give either a grid file or '{name}', not both. "
                    "`equigrid init FILE.m DIR` turns a grid file into tables."
                )
            entries[name] = Given(value, entry.source)
        return grid.notes

    @property
    def is_dc(self) -> bool:
        if self.network is None:
            return bool(np.isfinite(self.lines.reactance).any())
        return self.network == "dc"

    def check(self) -> None:
        if not len(self.buses):
            raise self.error("there are no buses")
        self.generators.positions("bus", self.buses.name, "bus")
        self.lines.positions("from_bus", self.buses.name, "bus")
        self.lines.positions("to_bus", self.buses.name, "bus")
        self.cost_points.positions("generator", self.generators.name, "generator")
        if self.is_dc:
            self.lines.require(
                np.isfinite(self.lines.reactance),
                lambda _: 'a dc network needs a reactance. Give one, or set network = "transport"',
            )
