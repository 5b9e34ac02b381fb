"""Markets in which sizes are chosen, and random ones."""

from functools import cache

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.verify.dispatch.market_cases import draw_market


@cache
def on_one_bus() -> tuple[Dispatch, ...]:
    case = load_as(Dispatch, "three-technologies")
    capped = case.replace(price_cap=1000, title="the same with a price cap")
    return case, capped, capped.replace(capacity_target=90, title="and with a capacity target")


@cache
def plans() -> tuple[Dispatch, ...]:
    periods, nan = {"period": [1, 2, 3, 4]}, np.nan
    coast = Dispatch.create(
        title="wind, gas, a battery and hydrogen to be built, under two caps and a target",
        buses={"name": ["coast", "city", "cavern"], "carrier": ["", "AC", "hydrogen"]},
        generators={
            "name": ["wind", "gas", "old", "chp"],
            "bus": ["coast", "city", "city", "city"],
            "marginal_cost": [0, 61, 93, 44],
            "max_output": [nan, nan, 12, 9],
            "extendable": [1, 1, 0, 1],
            "capital_cost": [97_000, 52_000, 0, 49_000],
            "min_size": [0, 0, 0, 3],
            "min_share": [nan, nan, nan, 0.4],
            "max_share": [1, 0.93, 0.8, 1],
            "firm_share": [0.1, 0.9, 0.7, 1],
            "emissions": [0, 0.37, 0.8, 0.3],
        },
        lines=[{"from_bus": "coast", "to_bus": "city", "limit": 70}],
        links={
            "name": ["electrolysis", "turbine"],
            "from_bus": ["coast", "cavern"],
            "to_bus": ["cavern", "city"],
            "efficiency": [0.7, 0.55],
            "marginal_cost": [0.5, 2],
            "extendable": [1, 1],
            "capital_cost": [31_000, 24_000],
        },
        storage={
            "name": ["battery", "tank"],
            "bus": ["city", "cavern"],
            "extendable": [1, 1],
            "capital_cost": [9_000, 0],
            "energy_capital_cost": [110, 25],
            "firm_share": [0.2, 1],
            "duration": [400, nan],
            "charge_efficiency": [0.86, 1],
            "marginal_cost": [1, 0.3],
            "min_fill": [0, 0.1],
            "cyclic": [1, 1],
        },
        load_series=periods | {"city": [55, 88, 64, 97], "cavern": [4, 0, 3, 5]},
        availability_series=periods | {"wind": [0.9, 0.15, 0.6, 0.04]},
        link_efficiency_series=periods | {"turbine": [0.55, 0.5, 0.57, 0.6]},
        period_lengths=periods | {"hours": [3100, 900, 2700, 40]},
        shed_cost=9000,
        price_cap=85,
        capacity_target=70,
        emission_cap=15_000,
    )
    ring = Dispatch.create(
        title="a ring whose lines are to be built",
        buses={"name": list("abc")},
        generators={"bus": list("ac"), "marginal_cost": [10, 70], "max_output": [200, 200]},
        lines={
            "from_bus": list("aab"),
            "to_bus": list("bcc"),
            "reactance": [0.1, 0.13, 0.2],
            "limit": [nan, nan, 25],
            "extendable": [1, 1, 0],
            "capital_cost": [40_000, 230_000, 0],
            "max_share": [1, 0.7, 0.9],
        },
        load_series=periods | {"b": [10, 25, 5, 30], "c": [40, 90, 20, 130]},
    )
    return *on_one_bus(), coast, ring


def draw_one_bus(rng: np.random.Generator) -> Dispatch:
    kinds, count = int(rng.integers(1, 6)), int(rng.integers(1, 13))
    hours = (10 ** rng.uniform(0, 3.3, count)).round()
    loads = np.sort(rng.integers(1, 30, count) * 5.0)[::-1]
    periods = {"period": np.arange(1, count + 1)}
    return Dispatch.create(
        buses={"name": ["a"]},
        generators={
            "bus": ["a"] * kinds,
            "marginal_cost": np.sort(rng.integers(0, 40, kinds) * 5.0),
            "capital_cost": np.sort(rng.integers(3, 30, kinds) * 1e4)[::-1],
            "extendable": np.ones(kinds),
        },
        load_series=periods | {"a": loads},
        period_lengths=periods | {"hours": np.sort(hours)},
        shed_cost=[None, 3000, 3000, 10_000][rng.integers(4)],
        price_cap=[None, 150, 400, 1000][rng.integers(4)],
        capacity_target=None if rng.random() < 0.6 else round(loads[0] * rng.uniform(0.7, 1.2)),
    )


def draw_plan(rng: np.random.Generator) -> Dispatch:
    """A random market, in which some rows of each table are to be built."""
    case, changes = draw_market(rng), {}
    varied = {name for series in case.series.values() for name in series.names}
    for title in ("generators", "storage", "links", "lines"):
        if not len(rows := getattr(case, title).frame()):
            continue
        share = 0.2 if title == "lines" else 0.5
        chosen = (rng.random(len(rows)) < share) & ~rows["name"].isin(varied)
        rows["extendable"] = chosen * 1.0
        rows["capital_cost"] = (rng.uniform(0, 15, len(rows)) * 8760).round()
        rows["max_share"] = np.where(chosen, rng.choice([1, 0.8], len(rows)), 1)
        if title == "generators":
            for name in ("rise_share", "fall_share"):
                rows[name] = np.where(chosen, rng.choice([np.inf, 0.3], len(rows)), np.inf)
        if title == "storage":
            rows["energy_capital_cost"] = (rng.uniform(0, 3, len(rows)) * 8760).round()
            rows["duration"] = np.where(chosen, rng.choice([np.nan, 2.0], len(rows)), np.nan)
        changes[title] = rows
    is_fixed = not (len(case.bids) or case.elasticity or np.any(case.buses.elasticity > 0))
    cap = float(rng.choice([60, 200])) if is_fixed and rng.random() < 0.5 else None
    return case.replace(window=None, lookahead=0, price_cap=cap, **changes)
