"""Markets in which outages bind, and random ones."""

from functools import cache

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.verify.dispatch.market_cases import draw_market


@cache
def with_contingencies() -> tuple[Dispatch, ...]:
    mesh = Dispatch.create(
        title="a mesh with a spur, a phase shift and a store, secure against every outage",
        buses={"name": list("abcde"), "zone": ["west", "west", "east", "east", "east"]},
        lines={
            "name": ["ab", "ac", "bc", "bd", "cd", "de"],
            "from_bus": list("aabbcd"),
            "to_bus": list("bccdde"),
            "reactance": [0.1, 0.23, 0.17, 0.12, 0.09, 0.2],
            "phase_shift": [0, 0, 1.5, 0, 0, 0],
            "limit": [90, 70, 45, 75, 60, 25],
            "emergency_limit": [105, np.nan, 52, 81, np.nan, 20],
        },
        generators={
            "name": ["hydro", "coal", "gas", "oil"],
            "bus": list("abde"),
            "marginal_cost": [8, 27, 52, 90],
            "max_output": [160, 60, 80, 30],
        },
        load_series={"period": [1, 2, 3], "c": [30, 66, 41], "d": [22, 70, 85], "e": [5, 31, 12]},
        storage=[{"bus": "c", "power": 9, "capacity": 14, "charge_efficiency": 0.9}],
        shed_cost=600,
        contingencies="all",
    )
    return load_as(Dispatch, "secure-two-circuits"), mesh


def secured(case: Dispatch, rng: np.random.Generator) -> Dispatch:
    lines = case.lines.frame()
    more = np.where(rng.random(len(lines)) < 0.5, rng.uniform(0.9, 1.6, len(lines)), np.nan)
    lines["emergency_limit"] = (lines["limit"] * more).round(1)
    lines["reactance"] = lines["reactance"].fillna(0.1)
    named = "all" if rng.random() < 0.7 else sorted(set(rng.choice(lines["name"], 2)))
    return case.replace(lines=lines, network="dc", contingencies=named, shed_cost=400)


def draw_secure(rng: np.random.Generator) -> Dispatch:
    return secured(draw_market(rng), rng)
