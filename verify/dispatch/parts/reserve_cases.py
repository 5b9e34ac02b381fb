"""Markets in which each limit on reserve binds, and random ones."""

from functools import cache
from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.verify.dispatch.market_cases import draw_market, markets


@cache
def with_reserves() -> tuple[Dispatch, ...]:
    four, (day, capped, *_) = load_as(Dispatch, "reserves-four-plants"), markets()
    products: dict[str, Any] = {
        "reserves": {
            "name": ["spin", "down", "south"],
            "requirement": [24, 13, 7],
            "direction": ["up", "down", "up"],
            "zone": ["", "", "south"],
            "shortage_cost": [210, 95, 330],
            "duration": [0.6, 1.4, 1],
        },
        "reserve_series": {
            "period": day.series["load_series"].period,
            "spin": [9, 31, 52, 24, 12, 40, 66],
        },
        "reserve_offers": {
            "reserve": ["spin"] * 5 + ["down"] * 4,
            "generator": ["coal", "coal", "diesel", "broken", "", "coal", "wind", "", ""],
            "store": ["", "", "", "", "battery", "", "", "battery", "lake"],
            "quantity": [8, 30, 11, 50, 40, 25, 6, 30, 30],
            "price": [1.5, 4, 2.2, 0, 0.7, 3.1, 5.5, 0.9, 0.3],
        },
        "reserve_bids": {"reserve": ["spin", "down"], "quantity": [9, 14], "price": [12, 4.4]},
    }
    return (
        four,
        four.replace(title="four plants, of which the dearest runs", load_scale=4 / 3),
        day.replace(title="a morning with reserves", **products),
        capped.replace(title="reserves in uneven periods, under a cap", **products),
        day.replace(title="reserves in windows", window=4, **products),
    )


def draw_reserves(rng: np.random.Generator) -> Dispatch:
    """A random market with up to three products. One that has no offers takes a zone."""
    case, count = draw_market(rng), int(rng.integers(1, 4))
    labels = case.series["load_series"].period
    names, digits = [f"r{k}" for k in range(count)], int(rng.choice([0, 2]))

    def some(high: float, size: int, otherwise: float) -> Any:
        return np.where(rng.random(size) < 0.7, rng.uniform(1, high, size).round(digits), otherwise)

    def at_times(size: int) -> Any:
        return np.where(rng.random(size) < 0.25, rng.choice(labels, size), "")

    holder = rng.choice([*case.generators.name, *case.storage.name], 6)
    is_store = np.isin(holder, case.storage.name)
    zones = dict(zip(case.buses.name, rng.choice(["a", "b"], len(case.buses)), strict=True))
    given: dict[str, Any] = {
        "buses": case.buses.given() | {"zone": list(zones.values())},
        "reserves": {
            "name": names,
            "requirement": some(30, count, 0),
            "direction": rng.choice(["up", "up", "down"], count),
            "shortage_cost": some(rng.choice([30, 300]), count, np.inf),
            "duration": some(3, count, 0.25),
        },
    }
    offered: Any = rng.choice(names, 6) if rng.random() < 0.8 else []
    zone = zones[case.generators.bus[0]]
    given["reserves"]["zone"] = [zone * (n not in offered and rng.random() < 0.5) for n in names]
    if len(offered):
        given["reserve_offers"] = {
            "reserve": offered,
            "generator": np.where(is_store, "", holder),
            "store": np.where(is_store, holder, ""),
            "quantity": some(30, 6, 100),
            "price": some(9, 6, 0),
            "period": at_times(6),
        }
    if rng.random() < 0.4:
        steps = {"quantity": some(20, 2, 0), "price": some(40, 2, 3), "period": at_times(2)}
        product = rng.integers(count, size=2)
        steps["price"] = np.minimum(
            steps["price"], 0.9 * given["reserves"]["shortage_cost"][product]
        )
        given["reserve_bids"] = {"reserve": np.array(names)[product], **steps}
    if rng.random() < 0.4:
        given["reserve_series"] = {"period": labels, names[0]: some(40, len(labels), 0)}
    return case.replace(**given)
