"""The cases that the claims about the market game are checked on."""

from typing import Any

import numpy as np

from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.solve import solve
from equigrid.solvers import Options

_CONSTRAINED = ("stabilised", "summarising")


def reference(**changes: Any) -> Mpc:
    """Three suppliers and four periods, with the two cheap suppliers slow."""
    ramps = [5, 10, 120]
    suppliers = {
        "marginal_cost": [2, 4, 5],
        "cost_slope": [1, 2, 5],
        "max_output": [70, 50, 120],
        "initial_output": [40, 20, 8],
        "ramp_up": ramps,
        "ramp_down": ramps,
    }
    return Mpc.create(
        **{"suppliers": suppliers, "demand": {"demand": [70, 100, 110, 90]}} | changes
    )


def gentle(**changes: Any) -> Mpc:
    """The reference suppliers, with a demand that their ramps can almost follow."""
    return reference(demand={"demand": [70, 84, 97, 104, 96, 83]}, horizon=3, **changes)


def with_least_output() -> Mpc:
    return reference(suppliers=reference().suppliers.given() | {"min_output": [30, 0, 5]})


def without_ramps(case: Mpc) -> Mpc:
    s = case.suppliers
    span = s.max_output - s.min_output
    return case.replace(suppliers=s.given() | {"ramp_up": span, "ramp_down": span}, ramp_scale=1)


def draw(rng: np.random.Generator, most_periods: int = 8) -> Mpc:
    """A harsh market: ramps down to 3% of capacity, and costs that price some suppliers out."""
    count, periods = int(rng.integers(2, 9)), int(rng.integers(2, most_periods + 1))
    most = rng.uniform(20, 150, count).round(1)
    least = (most * rng.uniform(0, 0.3, count) * (rng.random(count) < 0.3)).round(1)
    ramp, level = most * 0.03 ** rng.random(count), rng.uniform(0.25, 0.7)
    wave = rng.uniform(0, 0.25) * np.sin(np.arange(periods) * rng.uniform(0.2, 0.8))
    share = np.clip(level + wave + rng.normal(0, 0.04, periods), 0.05, 0.95)
    return Mpc.create(
        suppliers={
            "marginal_cost": rng.uniform(0, rng.choice([10, 50]), count).round(2),
            "cost_slope": (0.05 * 60 ** rng.random(count)).round(3),
            "min_output": least,
            "max_output": most,
            "initial_output": np.clip((most * rng.normal(level, 0.1, count)).round(1), least, most),
            "ramp_up": ramp.round(2),
            "ramp_down": (ramp * rng.uniform(0.7, 1.3, count)).round(2),
        },
        demand={"demand": (most.sum() * share).round(3)},
        horizon=int(rng.integers(1, 5)),
    )


def draw_mild(rng: np.random.Generator) -> Mpc:
    """A market in which every supplier wants to produce, and the floor can often be held."""
    count, periods = int(rng.integers(2, 5)), int(rng.integers(3, 7))
    cost, slope = rng.uniform(0, 8, count).round(2), rng.uniform(0.5, 4, count).round(2)
    initial = ((50 - cost) / slope).round(2)
    ramp = initial * np.r_[rng.uniform(0.03, 0.3, count - 1), 3]
    swing = np.cumprod(1 + rng.normal(0, rng.uniform(0.03, 0.2), periods).clip(-0.25, 0.3))
    case = Mpc.create(
        suppliers={
            "marginal_cost": cost,
            "cost_slope": slope,
            "max_output": (initial * rng.uniform(3, 6, count)).round(1),
            "initial_output": initial,
            "ramp_up": ramp.round(3),
            "ramp_down": (ramp * rng.uniform(0.8, 1.5, count)).round(3),
        },
        demand={"demand": (initial.sum() * swing).round(3)},
        horizon=int(rng.integers(1, 5)),
    )
    floor = float(rng.choice([0.6, 0.8, 0.9, 0.97, 0.99]))
    if rng.random() < 0.6:
        # Just above what the standard clearing reaches, so that (14d) has work to do.
        reached = solve(case, Options()).summary.get("min_efficiency", floor)
        floor = round(min(reached + 0.05 * (1 - reached), 0.9999), 5)
    return case.replace(efficiency_floor=floor, clearing=str(rng.choice(_CONSTRAINED)))


def draw_with_error(rng: np.random.Generator) -> Mpc:
    error, seed = round(rng.uniform(0.01, 0.1), 3), int(rng.integers(1000))
    return draw_mild(rng).replace(forecast_error=error, seed=seed)
