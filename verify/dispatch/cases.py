"""The cases that the dispatch claims are checked on."""

from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as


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
    """The paper's states, and a meshed dc grid with a congested loop."""
    triangle = Dispatch.create(
        buses={"load": [0, 60, 150]},
        generators={"bus": [1, 2], "marginal_cost": [10, 30], "cost_slope": [0.02, 0.05]},
        lines={"from": [1, 2, 1], "to": [2, 3, 3], "limit": [200, 200, 90], "reactance": [0.1] * 3},
    )
    return [*paper_states(six_bus()), triangle]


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
