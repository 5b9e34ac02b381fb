"""The cases that the dispatch claims are checked on."""

from collections.abc import Sized
from itertools import islice
from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.solvers.programs.program import Vector
from equigrid.verify.dispatch.features import every_feature
from equigrid.verify.dispatch.grid import Grid


def six_bus() -> Dispatch:
    return load_as(Dispatch, "six-bus")


def paper_states(case: Dispatch) -> list[Dispatch]:
    """The three steady states of the paper's section 6."""
    buses = case.buses.frame().assign(load=[16, 93, 47, 8, 4.5, 10])
    higher = case.replace(title="higher loads", buses=buses)
    remaining = case.generators.frame().iloc[:4]
    return [
        case.replace(title="first loads"),
        higher,
        higher.replace(title="without generator 5", generators=remaining),
    ]


def examples() -> list[Dispatch]:
    return [*paper_states(six_bus()), *every_feature()]


def assorted(count: int) -> list[Dispatch]:
    """The same random cases each time, for the combinations that nobody has thought of."""
    drawn = (draw_anything(np.random.default_rng(seed)) for seed in range(2 * count))
    return list(islice((case for case in drawn if Grid(case).feasible), count))


def draw(rng: np.random.Generator) -> Dispatch:
    """A connected grid of up to eight buses: transport or dc, with or without shedding."""
    buses, units = int(rng.integers(2, 9)), int(rng.integers(2, 7))
    ends = [(int(rng.integers(k)), k) for k in range(1, buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(rng.integers(buses))]
    start, end = np.array(ends).T + 1
    values: dict[str, Any] = {
        "buses": {"load": rng.uniform(5, 50, buses).round(2) * (rng.random(buses) < 0.8)},
        "generators": {
            "bus": rng.integers(1, buses + 1, units),
            "marginal_cost": rng.uniform(5, 50, units).round(2),
            "cost_slope": rng.uniform(0.05, 1, units).round(3) * (rng.random(units) < 0.7),
            "max_output": rng.uniform(20, 150, units).round(1),
        },
        "lines": {
            "from_bus": start,
            "to_bus": end,
            "limit": rng.uniform(15, 120, len(ends)).round(1),
            "reactance": rng.uniform(0.02, 0.3, len(ends)).round(3),
        },
    }
    shed_cost = 500.0 if rng.random() < 0.3 else None
    return Dispatch.create(
        **values, network=str(rng.choice(["dc", "transport"])), shed_cost=shed_cost
    )


def draw_anything(rng: np.random.Generator) -> Dispatch:
    """As `draw`, with transformers, shunts, angle limits and curves, or on round numbers.

    Round numbers put many markets on a kink.
    """
    case = draw(rng)
    buses, g, lines = (table.frame() for table in (case.buses, case.generators, case.lines))
    if rng.random() < 0.4:
        return case.replace(
            buses=buses.round({"load": -1}),
            generators=g.assign(max_output=(g["max_output"] / 2).round(-1), cost_slope=0),
            lines=lines.round({"limit": -1}).assign(reactance=rng.choice([0.1, 0.2], len(lines))),
        )

    def at_times(rows: Sized, low: float, high: float, otherwise: float = 0.0) -> Vector:
        values = rng.uniform(low, high, len(rows)).round(2)
        return np.where(rng.random(len(rows)) < 0.3, values, otherwise)

    outputs = np.cumsum(rng.uniform(5, 40, 4)).round(1)
    costs = np.cumsum(np.diff(outputs, prepend=0) * np.cumsum(rng.uniform(1, 9, 4))).round(2)
    return case.replace(
        buses=buses.assign(shunt=at_times(buses, -2, 4), reference=at_times(buses, 1, 1)),
        generators=g.assign(min_output=at_times(g, -10, 15), fixed_cost=at_times(g, 0, 90)),
        lines=lines.assign(
            resistance=at_times(lines, 0, 0.1),
            tap=at_times(lines, 0.9, 1.1, 1),
            phase_shift=at_times(lines, -2, 2),
            min_angle=at_times(lines, -5, -1, -np.inf),
            max_angle=at_times(lines, 1, 5, np.inf),
        ),
        cost_points={"generator": [1] * 4, "output": outputs, "cost": costs},
        susceptance=str(rng.choice(["matpower", "series"])),
        load_scale=round(rng.uniform(0.7, 1.3), 2),
    )
