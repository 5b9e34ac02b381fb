"""Markets in which each constraint binds, and random ones with every feature."""

from functools import cache
from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.verify.dispatch.cases import draw_anything

_TIMES = [f"2031-03-04 {minutes // 60:02}:{minutes % 60:02}" for minutes in range(300, 600, 45)]


@cache
def markets() -> tuple[Dispatch, ...]:
    day, stores = morning(), morning().storage.given()
    return (
        day,
        day.replace(
            title="a capped morning with elastic demand and uneven periods",
            period_lengths={"period": _TIMES, "hours": [1, 0.5, 2.25, 0.75, 1.5, 3, 0.4]},
            storage=stores | {"cyclic": [1, 0, 0], "initial_energy": [0, 9, 4]},
            buses=day.buses.given() | {"elasticity": [0, 0.3, 0, 2.4, 0]},
            reference_price=47,
            emission_cap=455,
        ),
        day.replace(title="a morning in windows", window=4, network="transport", outages=["cable"]),
        day.replace(title="windows that look ahead", window=2, lookahead=1, period_count=5),
        day.replace(
            title="periods that nothing ties, and one window",
            generators=day.generators.frame().drop(columns=["ramp_up", "ramp_down"]),
            storage=[],
            inflow_series=None,
            window=2,
            period_count=3,
            outages=["west"],
        ),
        one_hour(),
    )


def morning() -> Dispatch:
    """Wind first drives prices below 0, and then drops until load is shed."""
    inf, nan = np.inf, np.nan
    return Dispatch.create(
        title="a morning with every part of a market",
        buses={
            "name": ["coast", "town", "works", "isle", "ruin"],
            "load": [6, 0, 43, 17, 12],
            "shunt": [0, 1.3, 0, 0, 2],
            "zone": ["north", "south", "south", "north", ""],
            "in_service": [1, 1, 1, 1, 0],
        },
        generators={
            "name": ["wind", "coal", "gas", "diesel", "broken"],
            "bus": ["coast", "works", "town", "isle", "town"],
            "marginal_cost": [-7.5, 19, 0, 96, 1],
            "cost_slope": [0, 0.07, 0, 0, 0],
            "fixed_cost": [0, 55, 0, 8, 70],
            "min_output": [0, 9, 0, 0, 5],
            "max_output": [0, 105, 90, 14, 80],
            "emissions": [0, 0.93, 0.41, 0.72, 1.1],
            "ramp_up": [inf, 26, inf, inf, 3],
            "ramp_down": [inf, 34, 70, inf, 3],
            "initial_output": [nan, 58, nan, nan, 40],
            "owner": ["Gale", "Ember", "Ember", "Gale", ""],
            "fuel": ["wind", "coal", "gas", "oil", "coal"],
            "in_service": [1, 1, 1, 1, 0],
        },
        lines={
            "name": ["west", "east", "cross", "old"],
            "from": ["coast", "works", "coast", "ruin"],
            "to": ["town", "town", "works", "town"],
            "limit": [71, 120, 85, 30],
            "reactance": [0.13, 0.09, 0.21, 0.1],
        },
        links={
            "name": ["cable", "tie"],
            "from": ["coast", "isle"],
            "to": ["isle", "works"],
            "min_flow": [0, -4.5],
            "max_flow": [16, 3],
            "efficiency": [0.94, 1],
            "marginal_cost": [1.7, 0],
        },
        storage={
            "name": ["battery", "lake", "spare"],
            "bus": ["town", "coast", "ruin"],
            "power": [21, 12, 9],
            "charge_power": [17, 5, nan],
            "capacity": [19, 14, 8],
            "charge_efficiency": [0.91, 0.78, 1],
            "discharge_efficiency": [0.86, 0.95, 1],
            "initial_energy": [3.5, 9, 4],
            "standing_loss": [0.03, 0.01, 0],
            "marginal_cost": [1.2, 0.4, 0],
            "owner": ["Volt", "Gale", ""],
        },
        offers={
            "generator": ["gas"] * 4,
            "quantity": [22, 27, 13, 6],
            "price": [58, 37, 83, 29],
            "period": ["", "", _TIMES[4], _TIMES[3]],
        },
        bids={
            "bus": ["works", "town", "works"],
            "quantity": [11, 7, 5],
            "price": [33, 64, 900],
            "period": ["", "", _TIMES[5]],
        },
        load_series={"period": _TIMES, "town": [70, 38, 44, 97, 176, 128, 52]},
        max_output_series={"period": _TIMES, "wind": [90, 170, 155, 48, 11, 26, 64]},
        min_output_series={"period": _TIMES, "diesel": [0, 2.5, 0, 0, 0, 0, 4]},
        marginal_cost_series={"period": _TIMES, "coal": [19, 18, 21, 23, 26, 24, 20]},
        limit_series={"period": _TIMES, "west": [71, 71, 33, 71, 71, 62, 71]},
        inflow_series={"period": _TIMES, "lake": [3, 16, 11, 2, 0, 1, 5]},
        first_period=_TIMES[1],
        carbon_price=12.5,
        shed_cost=640,
        load_scale=1.06,
    )


def one_hour() -> Dispatch:
    return Dispatch.create(
        title="one hour of offers, bids and elastic demand, joined by a link",
        buses={"load": [31, 54, -3]},
        generators={"bus": [1, 2], "marginal_cost": [0, 44], "emissions": [0.8, 0.35]},
        offers={"generator": [1, 1], "quantity": [35, 60], "price": [14, 23]},
        bids={"bus": [2, 3], "quantity": [8, 5], "price": [71, 18]},
        links={"from": [1], "to": [2], "max_flow": [29], "efficiency": [0.9]},
        elasticity=0.25,
        reference_price=38,
        carbon_price=7,
    )


def draw_market(rng: np.random.Generator) -> Dispatch:
    """A random grid over up to six periods. Each part of a market is there about half the time."""
    case, periods = draw_anything(rng), int(rng.integers(1, 7))
    buses, g, lines = (table.frame() for table in (case.buses, case.generators, case.lines))
    labels, digits = [str(t + 1) for t in range(periods)], int(rng.choice([0, 2]))

    def some(low: float, high: float, size: Any, otherwise: float | None = None) -> Any:
        values = rng.uniform(low, high, size).round(digits if high > 2 else 2)
        return values if otherwise is None else np.where(rng.random(size) < 0.5, values, otherwise)

    def series(names: Any, low: float, high: float) -> dict[str, Any]:
        chosen = rng.choice(names, min(2, len(names)), replace=False)
        return {"period": labels} | {
            str(n): some(low, high, periods) * (rng.random(periods) < 0.85) for n in chosen
        }

    def steps(by: str, names: Any, low: float, high: float) -> dict[str, Any]:
        return {
            by: rng.choice(rng.choice(names, 2), 5),
            "quantity": some(0, 40, 5),
            "price": some(low, high, 5),
            "period": np.where(rng.random(5) < 0.4, rng.choice(labels, 5), ""),
        }

    units, ends = len(g), rng.choice(buses["name"], 2, replace=False)
    g = g.assign(
        name=[f"g{name}" for name in g["name"]],
        min_output=np.minimum(g["min_output"], 0),
        emissions=np.r_[0.9, some(0, 1, units - 1, 0)],
        owner=rng.choice(["a", "b", ""], units),
        fuel=rng.choice(["coal", "gas"], units),
    )
    if rng.random() < 0.5:
        rates = {name: some(3, 40, units, np.inf) for name in ("ramp_up", "ramp_down")}
        g = g.assign(**rates, initial_output=some(0, 20, units, np.nan))
    cyclic = rng.random(2) < 0.25
    storage = {
        "name": ["s1", "s2"],
        "bus": rng.choice(buses["name"], 2),
        "power": some(3, 30, 2),
        "charge_power": some(0, 30, 2, np.nan),
        "capacity": some(10, 60, 2),
        "charge_efficiency": some(0.7, 1, 2, 1),
        "discharge_efficiency": some(0.7, 1, 2, 1),
        "initial_energy": some(0, 10, 2, 0) * ~cyclic,
        "cyclic": cyclic,
        "standing_loss": some(0, 0.1, 2, 0),
        "marginal_cost": some(0, 3, 2, 0),
    }
    link = {"name": ["k"], "from": ends[:1], "to": ends[1:], "max_flow": some(5, 40, 1)}
    link |= {"min_flow": some(-20, 3, 1, 0), "efficiency": some(0.8, 1, 1, 1)}
    parts: list[dict[str, Any]] = [
        {
            "storage": storage,
            "inflow_series": series(["s1"], 0, 25) if rng.random() < 0.4 else None,
        },
        {"links": link | {"marginal_cost": some(0, 3, 1, 0)}},
        {"offers": steps("generator", g["name"], -30, 40)},
        {"bids": steps("bus", buses["name"], 5, 90)},
        {"buses": buses.assign(elasticity=some(0.1, 1, len(buses), 0)), "reference_price": 45},
        {"max_output_series": series(g["name"], 0, 120)},
        {"marginal_cost_series": series(g["name"], -25, 70)},
        {"limit_series": series(lines["name"], 5, 80)},
        {"carbon_price": float(some(1, 40, 1)[0])},
        {"shed_cost": 400},
        {"outages": [str(rng.choice([*g["name"], *lines["name"]]))]},
    ]
    given: dict[str, Any] = {"load_series": series(buses["name"], -5, 60)}
    for part in parts:
        given |= part if rng.random() < 0.5 else {}
    if rng.random() < 0.5:
        given["period_lengths"] = {"period": labels, "hours": some(0.2, 2, periods)}
    else:
        given["period_hours"] = float(rng.choice([0.25, 1, 3]))
    if rng.random() < 0.3:
        given["emission_cap"] = float(some(5, 40, 1)[0]) * periods
    elif rng.random() < 0.5 and not cyclic.any():
        given |= {"window": int(rng.integers(1, 4)), "lookahead": int(rng.integers(3))}
    points = case.cost_points.given() | {"generator": ["g1"] * len(case.cost_points)}
    return case.replace(generators=g, cost_points=points if len(case.cost_points) else [], **given)
