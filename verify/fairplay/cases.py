"""The cases that the Fair Play claims are checked on."""

from typing import Any

import numpy as np

from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.loading import load_as
from equigrid.verify.dispatch.cases import draw as draw_grid


def two_node(**changes: Any) -> FairPlay:
    return load_as(FairPlay, "fairplay-two-node").replace(compare=False, **changes)


def triangle(**changes: Any) -> FairPlay:
    """A loop whose weakest line binds before the supply does."""
    return FairPlay.create(
        buses={"load": [20, 60, 150]},
        generators={"bus": [1, 2], "max_output": [200, 40]},
        lines={"from": [1, 2, 1], "to": [2, 3, 3], "limit": [200, 200, 70], "reactance": [0.1] * 3},
        requests_per_node=4,
        **changes,
    )


def clearings() -> list[FairPlay]:
    """Ample supply, too little, a binding interface, and a loop with a step that overshoots."""
    return [
        two_node(scenario="normal"),
        two_node(scenario="scarcity"),
        two_node(interval=50),
        triangle(step_size=190),
    ]


def runs() -> list[FairPlay]:
    return [
        two_node(intervals=50),
        two_node(intervals=40, scenario="crossings", iterations=3),
        triangle(intervals=20, memory="average", trigger_threshold=0.25),
    ]


def lasting_scarcity() -> FairPlay:
    """Each request fits on its own, and each node wins the lottery at least a third of the time."""
    return FairPlay.create(
        title="Two nodes ask for 1 MW each in every interval, and there is 1 MW",
        buses={"load": [1, 1]},
        generators={"bus": [1], "max_output": [1]},
        lines={"from": [1], "to": [2]},
        tiers={"weight": [1]},
        intervals=200,
        essential_share=0,
        request_spread=0,
        max_duration=1,
        window=0,
        fairness_baseline=1,
        fairness_exponent=1,
    )


def passing_scarcity() -> FairPlay:
    return lasting_scarcity().replace(
        title="The same nodes, with a backlog, and 4 MW from interval 100",
        periods=[{"start": 100, "supply": 4}],
        backlog=True,
        intervals=300,
    )


def draw(rng: np.random.Generator) -> FairPlay:
    """A small grid, dc or transport, with a valid step and anything from 50% to 150% of supply."""
    grid, regularisation = draw_grid(rng), float(10 ** rng.uniform(-2.5, 0.5))
    return FairPlay.create(
        buses=grid.buses,
        generators=grid.generators,
        lines=grid.lines,
        network=grid.network,
        tiers={"weight": np.sort(rng.uniform(1, 5, rng.integers(1, 5)).round(1))[::-1]},
        supply_ratio=round(rng.uniform(0.5, 1.5), 2),
        periods=[{"swing": round(rng.uniform(0, 0.3), 2), "cycle": 10}],
        intervals=12,
        seed=int(rng.integers(2**31)),
        essential_share=round(rng.uniform(0, 0.3), 2),
        requests_per_node=int(rng.integers(2, 6)),
        backlog=bool(rng.random() < 0.5),
        memory=str(rng.choice(["forgetting", "average"])),
        memory_step=round(rng.uniform(0.02, 0.98), 2),
        fairness_exponent=round(rng.uniform(1, 3), 1),
        fairness_baseline=float(10 ** rng.uniform(-2, 0)),
        regularisation=regularisation,
        step_size=rng.uniform(0.05, 1.95) / regularisation,
        iterations=int(rng.integers(1, 21)),
        trigger_threshold=round(rng.uniform(0, 0.6), 2),
    )


def draw_recovery(rng: np.random.Generator) -> FairPlay:
    """A shortage, perhaps of no length, and then more than enough, on lines without limits."""
    case = draw(rng)
    return case.replace(
        lines=case.lines.frame().drop(columns="limit"),
        supply_ratio=round(rng.uniform(1.4, 2), 2),
        periods=[{"end": int(rng.choice([1, 30, 80])), "supply": round(rng.uniform(0.3, 0.8), 2)}],
        intervals=300,
        backlog=True,
        memory=str(rng.choice(["deficit", "forgetting", "average"])),
        regularisation=0.01,
        step_size=None,
        iterations=1,
    )
