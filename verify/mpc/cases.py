"""The cases that the claims about the market game are checked on."""

import math
from collections.abc import Sequence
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


def uneven(demand: Sequence[float] = (92.4, 133.3, 171.6, 151.2, 96.7, 61.9), **keys: Any) -> Mpc:
    """Each limit, and each ramp in each direction, binds somewhere. No two numbers are alike."""
    suppliers = {
        "name": ["coal", "gas", "hydro", "oil"],
        "marginal_cost": [2.3, 4.1, 0.7, 6.2],
        "cost_slope": [0.8, 1.9, 1.3, 3.4],
        "min_output": [21.5, 17.6, 3.2, 1.4],
        "max_output": [71.0, 49.0, 33.5, 400.0],
        "initial_output": [36.3, 29.8, 22.1, 9.7],
        "ramp_up": [6.1, 7.9, 9.3, math.inf],
        "ramp_down": [8.3, 5.2, 12.4, 57.0],
    }
    table = {"period": [f"h{7 + t}" for t in range(len(demand))], "demand": list(demand)}
    usual = {"ramp_scale": 1.15, "horizon": 3, "efficiency_floor": 0.87}
    return Mpc.create(suppliers=suppliers, demand=table, **usual | keys)


def calm(**keys: Any) -> Mpc:
    """Ramps bind, but (17) and (22) hold."""
    return uneven(
        (96.4, 127.3, 149.6, 141.2, 108.7, 88.9), horizon=4, efficiency_floor=0.71, **keys
    )


def held(clearing: str, **keys: Any) -> Mpc:
    """A floor that the clearing would break without (14d)."""
    floor = {"stabilised": 0.93, "summarising": 0.96}[clearing]
    return uneven(clearing=clearing, efficiency_floor=floor, **keys)


def every_regime() -> list[Mpc]:
    """Each clearing and each option, and each way in which a market can go wrong."""
    forecast = uneven().demand.given() | {"forecast": [91.0, math.nan, 143.5, 152.8, math.nan, 97]}
    glut, peak = (96.4, 131.3, 52.6, 38.2, 71.9), (99.2, 641.3, 587.4, 305.1)
    return [
        uneven(forecast_error=0.06, seed=11).replace(demand=forecast),
        uneven(gaming=3, damping=0.65, horizon=4, efficiency_floor=0.97),
        uneven(gaming=2, initial_price=47.3, clearing="stabilised", forecast_error=0.9, seed=4),
        held("stabilised", horizon=4),
        held("stabilised", horizon=2),
        held("summarising", horizon=6),
        uneven(glut, price_floor=2.9, slope_floor=0.013, horizon=2),
        uneven(peak, shed_cost=730, gaming=2, horizon=2),
        uneven((99.2, 537.4, 305.1), clearing="summarising", efficiency_floor=0.43, horizon=2),
        uneven((31.7, 38.2), ramp_scale=9.5),
        without_ramps(uneven((112.6, 553.5, 208.3))),
        _unwilling(),
    ]


def _unwilling() -> Mpc:
    """A dear supplier must start early, at a price below its cost, to be ready for the peak."""
    suppliers = {
        "marginal_cost": [-3.1, 83.0, 7.7],
        "cost_slope": [0.35, 0.6, 2.2],
        "max_output": [64.0, 92.0, 0.0],
        "initial_output": [31.0, 4.5, 0.0],
        "ramp_up": [27.0, 13.5, 2.6],
        "ramp_down": [44.0, 18.5, 3.8],
    }
    return Mpc.create(suppliers=suppliers, demand={"demand": [36.2, 43.9, 95.3]}, horizon=2)


def first_periods(case: Mpc, count: int = 6) -> Mpc:
    return case.replace(demand=case.demand.frame().iloc[:count])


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


def draw_any(rng: np.random.Generator) -> Mpc:
    """A harsh or a mild market, played in any of the ways."""
    case = draw(rng) if rng.random() < 0.5 else draw_mild(rng)
    if rng.random() < 0.4:
        case = case.replace(gaming=int(rng.integers(1, 4)), damping=round(rng.uniform(0.3, 1), 2))
    error = round(rng.uniform(0.01, 0.1), 3) * (rng.random() < 0.5)
    return case.replace(forecast_error=float(error), seed=int(rng.integers(1000)))


def draw_with_error(rng: np.random.Generator) -> Mpc:
    error, seed = round(rng.uniform(0.01, 0.1), 3), int(rng.integers(1000))
    return draw_mild(rng).replace(forecast_error=error, seed=seed)
