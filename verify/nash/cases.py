"""The cases that the claims about the bidding game are checked on."""

from typing import Any

import numpy as np

from equigrid.models.loading import load_as
from equigrid.models.nash.inputs import Nash

#: Gains under which markets of a few MW settle within seconds. No two are alike.
GAINS = {
    "tau_bid": 0.27,
    "tau_output": 0.34,
    "tau_flow": 0.23,
    "tau_price": 0.31,
    "imbalance_gain": 2.2,
    "frequency_gain": 1.8,
    "generator_inertia": 0.56,
    "load_inertia": 0.05,
    "damping": 2.1,
    "samples": 201,
}


def six_bus() -> Nash:
    return load_as(Nash, "six-bus")


def after_events(case: Nash, before: float = np.inf) -> Nash:
    """The market once the events before this time have happened."""
    events = case.events.frame().sort_values("time", kind="stable")
    events = events[events["time"] < before]
    loads = dict(zip(events["bus"], events["load"], strict=True))
    buses, generators = case.buses.frame(), case.generators.frame()
    return case.replace(
        buses=buses.assign(load=buses["name"].map(loads).fillna(buses["load"])),
        generators=generators[~generators["name"].isin(events["leaves"])],
        events=[],
    )


def two_areas() -> Nash:
    """A full line into a dear area, in which a third generator stays idle."""
    return Nash.create(
        title="two areas",
        buses={"load": [1.3, 6.2]},
        generators={
            "bus": [1, 1, 2, 2, 2],
            "marginal_cost": [0, 0.8, 5.1, 6.3, 21],
            "cost_slope": [1.2, 1.9, 2.3, 3.1, 0.9],
        },
        lines={"from": [1], "to": [2], "limit": [2.4]},
        line_strength=11,
        events=[{"time": 1.1, "bus": 2, "load": 8.3}],
        **GAINS,
    )


def two_rings() -> Nash:
    """Cycles of three and of four unequal lines. The first is full, and the second is not."""
    return Nash.create(
        title="two rings",
        buses={"load": [0.4, 2.9, 3.3, 1.2, 1.7, 0.6]},
        generators={
            "bus": [1, 1, 4, 4, 4],
            "marginal_cost": [0.3, 0.9, 6.1, 7.4, 26],
            "cost_slope": [0.7, 1.4, 1.8, 1.1, 2.6],
        },
        lines={
            "from": [1, 3, 2, 3, 5, 5, 3],
            "to": [2, 1, 3, 4, 4, 6, 6],
            "limit": [3.1, 2.8, 3.3, 5.2, 5.6, 4.9, 5.3],
        },
        line_strength=8.5,
        strengths={"line": [2, 6], "strength": [11.0, 6.4]},
    )


def markets() -> list[Nash]:
    """The three states of the paper's section 6, and two with an idle generator."""
    states = [after_events(six_bus(), before) for before in (0, 10, 20)]
    return [*states, two_areas(), two_rings().replace(tightening="paper")]


def triangle(strength: float, load: float = 1.7071) -> Nash:
    """Thermal limits of 1. The load takes all that the limits (16) let through: 2 x 0.8536."""
    return Nash.create(
        title=f"a triangle of lines of strength {strength:g}",
        buses={"load": [0, load, 0]},
        generators={"bus": [1, 1], "marginal_cost": [1, 1], "cost_slope": [1, 1]},
        lines={"from": [1, 1, 3], "to": [2, 3, 2], "limit": [1, 1, 1]},
        line_strength=strength,
        tightening="paper",
    )


def uneven_triangle() -> Nash:
    """Every line is stronger than its limit, so it could pass it, and yet the cycle meets (18)."""
    even = triangle(2, load=0.8)
    return even.replace(
        title="a triangle with one thin line",
        lines=even.lines.given() | {"limit": [0.5, 1, 1]},
        strengths={"line": [1], "strength": [0.6]},
    )


def undamped_leaves() -> Nash:
    """Two equal, undamped buses swing against each other, and the damped one feels nothing."""
    return Nash.create(
        title="a damped bus with two undamped leaves",
        buses={"load": [5, 0.2, 0]},
        generators={"bus": [1, 1], "marginal_cost": [1, 1], "cost_slope": [1, 2]},
        lines={"from": [1, 1], "to": [2, 3], "limit": [1, 1]},
        line_strength=2,
        swing={"bus": [2, 3], "inertia": [0.5, 0.5], "damping": [0, 0]},
        events=[{"time": 0, "bus": 2, "load": 0}],
        duration=60,
        **GAINS,
    )


def _cactus(rng: np.random.Generator, parts: int, sizes: list[int]) -> list[tuple[int, int]]:
    """Single lines (size 1) and cycles, each hung on an earlier bus. Buses count from 1."""
    ends, buses = [], 1
    for size in rng.choice(sizes, parts).tolist():
        path = [int(rng.integers(buses)) + 1, *range(buses + 1, buses + max(size, 2))]
        ends += [(path[k], path[(k + 1) % len(path)]) for k in range(size)]
        buses = path[-1]
    return [(b, a) if rng.random() < 0.5 else (a, b) for a, b in ends]


def _market(rng: np.random.Generator, ends: list[tuple[int, int]], limit: Any) -> dict[str, Any]:
    start, end = np.array(ends).T
    buses = max(start.max(), end.max())
    areas = rng.choice(buses, min(buses, int(rng.integers(1, 4))), replace=False) + 1
    home = np.repeat(areas, rng.integers(2, 4, len(areas)))
    dear = rng.random(len(home)) < 0.15
    return {
        "buses": {"load": rng.uniform(0.5, 4, buses).round(2) * (rng.random(buses) < 0.8)},
        "generators": {
            "bus": home,
            "marginal_cost": np.maximum(rng.uniform(-0.5, 2, len(home)), 0).round(2) + 15 * dear,
            "cost_slope": rng.uniform(1, 4, len(home)).round(2),
        },
        "lines": {"from_bus": start, "to_bus": end, "limit": limit},
    }


def draw_market(rng: np.random.Generator) -> Nash:
    """Up to ten buses on edge-disjoint cycles, congested or not, with idle generators or none."""
    ends = _cactus(rng, int(rng.integers(1, 4)), [1, 1, 1, 3, 4])
    limit = (rng.uniform(0.3, 4, len(ends)) * rng.choice([1, 4], len(ends))).round(2)
    return Nash.create(**_market(rng, ends, limit))


def draw_loop(rng: np.random.Generator) -> Nash:
    """A random market with random gains, a disturbed start and a step in one load."""
    case = draw_market(rng)
    gains = {name: round(value * rng.uniform(0.6, 1.6), 3) for name, value in GAINS.items()}
    bus = int(rng.integers(len(case.buses)))
    return case.replace(
        **gains | {"samples": GAINS["samples"]},
        line_strength=round(case.lines.limit.max() * rng.uniform(1.2, 2), 2),
        events=[{"time": 0.5, "bus": bus + 1, "load": case.buses.load[bus] + 0.5}],
        disturbance=0.1,
        seed=int(rng.integers(1000)),
    )


def draw_cycles(rng: np.random.Generator) -> Nash:
    """Cycles of two to five lines, with strengths equal to their limits or above them."""
    ends = _cactus(rng, int(rng.integers(1, 3)), [1, 2, 3, 3, 4, 5])
    limit = rng.uniform(4, rng.choice([4, 5, 7]), len(ends)).round(2)
    stronger = rng.uniform(1, rng.choice([1, 1.2, 10]), len(ends))
    return Nash.create(
        **_market(rng, ends, limit),
        strengths={"line": np.arange(len(ends)) + 1, "strength": (limit * stronger).round(2)},
    )
