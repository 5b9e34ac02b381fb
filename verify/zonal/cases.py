"""Zonal markets under each rule, and random ones."""

from functools import cache
from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.models.zonal.inputs import Zonal
from equigrid.verify.dispatch.market_cases import draw_market
from equigrid.verify.dispatch.parts.reserve_cases import draw_reserves
from equigrid.verify.dispatch.parts.secure_cases import secured, with_contingencies

RULES = "cost", "market", "anticipated"


def zonal(case: Dispatch, **changes: Any) -> Zonal:
    return load_as(Zonal, case).replace(**changes)


@cache
def cases() -> tuple[Zonal, ...]:
    two = zonal(
        with_contingencies()[1],
        title="two zones on a secure mesh",
        transfer_limits=[{"from": "east", "to": "west", "limit": 20, "reverse_limit": 135}],
        links=[{"from": "a", "to": "d", "max_flow": 11, "efficiency": 0.95, "marginal_cost": 1}],
        bids=[{"bus": "c", "quantity": 12, "price": 41}],
    )
    return (
        *(
            case.replace(title=f"{case.title}, with redispatch = {rule}", redispatch=rule)
            for case in (load_as(Zonal, "zonal-north-south"), two)
            for rule in RULES
        ),
        two.replace(title="two zones in windows", window=1, lookahead=1, redispatch="market"),
    )


def draw(rng: np.random.Generator) -> Zonal:
    case = (draw_reserves if rng.random() < 0.2 else draw_market)(rng)
    case = secured(case, rng) if rng.random() < 0.3 else case
    zones = (
        list(case.buses.zone) if any(case.buses.zone) else rng.choice(list("ab"), len(case.buses))
    )
    limit = {"from": "a", "to": "b", "limit": rng.integers(60), "reverse_limit": rng.integers(60)}
    return zonal(
        case,
        buses=case.buses.given() | {"zone": zones},
        transfer_limits=[limit] * (len(set(zones)) > 1 and rng.random() < 0.5),
        redispatch=str(rng.choice(RULES)),
    )
