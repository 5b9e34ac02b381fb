"""Markets in which each rule of commitment binds, and random ones."""

from functools import cache
from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.verify.dispatch.market_cases import draw_market
from equigrid.verify.dispatch.parts.reserve_cases import draw_reserves


@cache
def cases() -> tuple[Dispatch, ...]:
    two, every = load_as(Dispatch, "commitment-two-plants"), _every_rule()
    return (
        two,
        two.replace(title="two plants at hull prices", pricing="convex_hull"),
        every,
        every.replace(title="every rule, at relaxed prices", pricing="relaxed"),
        every.replace(title="every rule, at hull prices", pricing="convex_hull"),
        every.replace(title="every rule, in windows", window=3, lookahead=1),
    )


def _every_rule() -> Dispatch:
    none, inf = np.nan, np.inf
    return Dispatch.create(
        title="two towns whose plants meet every rule of commitment",
        buses={"name": ["north", "south"]},
        lines=[{"name": "tie", "from_bus": "north", "to_bus": "south", "limit": 60}],
        load_series={
            "period": list(range(1, 8)),
            "north": [20, 12, 35, 52, 14, 11, 48],
            "south": [38, 25, 80, 117, 41, 30, 109],
        },
        period_hours=2,
        generators={
            "name": ["coal", "gas", "oil", "chp", "hydro"],
            "bus": ["north", "south", "south", "north", "south"],
            "committable": [1, 1, 1, 1, 0],
            "marginal_cost": [21, 0, 93, 34, 55],
            "fixed_cost": [130, 90, 25, 40, 3],
            "min_output": [30, 22, 4, 5, 0],
            "max_output": [95, 70, 35, 12, 9],
            "ramp_up": [16, 19, inf, inf, 2],
            "ramp_down": [21, 20, inf, inf, 3],
            "initial_output": [55, none, none, none, 1],
            "initial_hours": [3, -1, none, none, none],
            "start_cost": [900, 160, 35, 10, 0],
            "stop_cost": [70, 15, 0, 0, 0],
            "min_up_time": [6, 4, 3, 0, 0],
            "min_down_time": [6, 3, 0, 0, 0],
            "max_start_output": [40, 45, none, none, none],
            "max_stop_output": [45, 50, none, none, none],
            "must_run": [0, 0, 0, 1, 0],
        },
        cost_points={"generator": ["gas"] * 3, "output": [22, 50, 70], "cost": [880, 1950, 2900]},
        start_costs={"generator": ["gas", "oil"], "hours_off": [5, 6], "cost": [310, 80]},
        storage=[{"bus": "south", "power": 8, "capacity": 20, "charge_efficiency": 0.85}],
        bids=[{"bus": "south", "quantity": 7, "price": 47}],
        reserves={"name": ["spin", "down"], "requirement": [11, 4], "direction": ["up", "down"]},
        shed_cost=900,
    )


def draw(rng: np.random.Generator) -> Dispatch:
    """A random market, with or without reserves, in which most generators may be off."""
    case = (draw_reserves if rng.random() < 0.5 else draw_market)(rng)
    g, count = case.generators.frame(), len(case.generators)

    def some(low: float, high: float, otherwise: float) -> Any:
        return np.where(rng.random(count) < 0.6, rng.uniform(low, high, count).round(1), otherwise)

    unit = np.r_[True, rng.random(count - 1) < 0.7]
    most = np.where(unit, np.clip(g["max_output"], 10, 90), g["max_output"])
    least = np.where(unit, (np.minimum(most, 90) * some(0, 0.6, 0)).round(1), g["min_output"])
    before = some(0.3, 4, np.nan) * np.where(g["initial_output"] > 0, 1, rng.choice([-1, 1], count))
    rules = {
        "start_cost": some(0, 400, 0),
        "stop_cost": some(0, 60, 0),
        "min_up_time": some(0, 4, 0),
        "min_down_time": some(0, 4, 0),
        "max_start_output": least.clip(0) + some(0, 25, np.nan),
        "max_stop_output": least.clip(0) + some(0, 25, np.nan),
        "initial_hours": before,
        "must_run": rng.random(count) < 0.1,
    }
    g = g.assign(
        committable=unit,
        min_output=least,
        max_output=most,
        fixed_cost=some(0, 300, 0),
        cost_slope=g["cost_slope"] * (rng.random() < 0.1),
        **{name: np.where(unit, values, np.nan) for name, values in rules.items()},
    )
    colder = g.loc[unit, "start_cost"] + 150
    hours = rng.choice([1, 2, 3.5], unit.sum())
    rule = rng.choice(["fixed", "relaxed", *["convex_hull"] * (not g["cost_slope"].any())])
    return case.replace(
        generators=g,
        start_costs={"generator": g.loc[unit, "name"], "hours_off": hours, "cost": colder},
        shed_cost=400,
        pricing=str(rule),
    )
