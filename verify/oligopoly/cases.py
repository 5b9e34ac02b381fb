"""Oligopolies with every part of a market, and random ones."""

from functools import cache
from typing import Any

import numpy as np

from equigrid.data.errors import InputError
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.verify.dispatch.market_cases import draw_market, markets

_NAMES = np.array(["a", "b", "c", "d"])


def with_firms(market: Dispatch, **keys: Any) -> Oligopoly:
    return Oligopoly.create(**{k: getattr(market, k) for k in market.model_fields_set} | keys)


def three_firms() -> Oligopoly:
    return Oligopoly.create(
        title="three firms with two units each",
        buses={"load": [75_000]},
        generators={
            "bus": [1] * 6,
            "owner": list("AABBCC"),
            "marginal_cost": [0.55, 0.81, 0.62, 1.25, 0.78, 1.35],
            "max_output": [21_000, 16_000, 17_000, 22_000, 18_000, 14_000],
        },
        elasticity=1,
        reference_price=1.25,
    )


@cache
def on_one_bus() -> tuple[Oligopoly, ...]:
    merged = three_firms().replace(
        title="a merger, contracts and unequal conduct",
        elasticity=0.45,
        load_scale=0.8,
        conduct=0.7,
        merge=[["A", "C"]],
        owners={"name": list("ABC"), "conduct": [0.3, 0.9, None], "contract": [4e3, -1e3, 9e3]},
    )
    return three_firms(), merged


def two_islands() -> Oligopoly:
    """The isle's cable is out and it is empty at night. The mill's demand falls to 0."""
    return Oligopoly.create(
        title="a firm on two islands",
        buses={
            "name": ["town", "mill", "isle", "rock"],
            "elasticity": [0.35, 9, 0.6, 0],
            "reference_price": [44, 21, 67, None],
        },
        lines={"from": ["town"], "to": ["mill"], "limit": [75]},
        links={"from": ["town"], "to": ["isle"], "max_flow": [30], "in_service": [0]},
        generators={
            "bus": ["town", "mill", "town", "isle", "isle", "rock", "town"],
            "owner": ["Crest", "Dale", "Eyre", "Crest", "Dale", "Dale", ""],
            "marginal_cost": [17, 23, 26, 41, 38, 5, 9],
            "cost_slope": [0.11, 0.04, 0, 0.3, 0, 0, 0],
            "max_output": [140, 120, 35, 50, 9, 20, 14],
        },
        load_series={"period": [1, 2], "town": [130, 185], "mill": [4, 6], "isle": [0, 37]},
        period_hours=1.5,
        load_scale=1.1,
        owners=[
            {"name": "Crest", "contract": 12, "contract_bus": "isle"},
            {"name": "Eyre", "contract": 27, "conduct": 0.4},
        ],
        merge=[["Dale", "Eyre"]],
        conduct=0.85,
    )


def short_supply() -> Oligopoly:
    """Firms hold back until the works, whose demand is not elastic, would rather shed."""
    return Oligopoly.create(
        title="load that is shed only under market power",
        buses={"name": ["town", "works"], "elasticity": [0.3, 0]},
        lines={"from": ["town"], "to": ["works"], "limit": [65]},
        generators={
            "bus": ["town", "town", "works"],
            "owner": ["Crest", "Dale", ""],
            "marginal_cost": [19, 27, 12],
            "max_output": [160, 130, 9],
        },
        load_series={"period": [1, 2, 3], "town": [70, 115, 90], "works": [22, 48, 81]},
        period_lengths={"period": [1, 2, 3], "hours": [3, 0.5, 1.75]},
        reference_price=41,
        shed_cost=88,
    )


def glut() -> Oligopoly:
    """Price takers would sell below 0. One plant buys, and one bus has a negative load."""
    return Oligopoly.create(
        title="a glut",
        buses={"name": ["town", "roofs"], "load": [85, -13], "elasticity": [0.4, 0]},
        lines={"from": ["roofs"], "to": ["town"], "limit": [19]},
        generators={
            "bus": ["town", "town", "town", "roofs"],
            "owner": ["Crest", "Dale", "Crest", ""],
            "marginal_cost": [-9, -6, 75, -21],
            "min_output": [0, 0, -11, 0],
            "max_output": [150, 120, 0, 30],
        },
        reference_price=33,
    )


@cache
def oligopolies() -> tuple[Oligopoly, ...]:
    morning, capped, _, looking, untied, _ = markets()
    owners = {"name": ["Ember", "Gale"], "conduct": [0.6, None], "contract": [35, -4]}
    demand = {"elasticity": 0.45, "reference_price": 52, "conduct": 0.9}
    return (
        load_as(Oligopoly, "oligopoly-ring"),
        on_one_bus()[1],
        two_islands(),
        with_firms(morning, **demand, owners=owners),
        with_firms(capped, owners=owners, merge=[["Volt", "Gale"]], emission_cap=300),
        with_firms(looking, **demand),
        with_firms(untied, **demand),
        short_supply(),
        glut(),
    )


def draw_one_bus(rng: np.random.Generator) -> Oligopoly:
    units = int(rng.integers(1, 8))
    owner = rng.choice(_NAMES, units)
    limited = rng.random(units) < 0.7
    return Oligopoly.create(
        buses={"load": [round(rng.uniform(50, 400), 1)]},
        generators={
            "bus": [1] * units,
            "owner": owner,
            "marginal_cost": rng.uniform(-5, 70, units).round(int(rng.choice([-1, 2]))),
            "max_output": np.where(limited, rng.uniform(10, 150, units).round(1), np.inf),
        },
        elasticity=round(rng.uniform(0.1, 2), 2),
        reference_price=round(rng.uniform(25, 70), 1),
        **_behaviour(rng, np.unique(owner), [0.2, 0.5, 1]),
    )


def draw(rng: np.random.Generator) -> Oligopoly:
    """Any random market. It is drawn again if a firm would face no elastic demand."""
    while True:
        market = draw_market(rng)
        g, stores, count = market.generators, market.storage, len(market.buses)
        owner = rng.choice([*_NAMES[:3], ""], len(g) + len(stores))
        elasticity = rng.uniform(0.1, 1.5, count).round(2) * (rng.random(count) < 0.8)
        keys = {
            "generators": g.given() | {"owner": owner[: len(g)]},
            "storage": stores.given() | {"owner": owner[len(g) :]} if len(stores) else [],
            "buses": market.buses.given()
            | {"elasticity": elasticity, "reference_price": rng.uniform(25, 80, count).round()},
            **_behaviour(rng, np.unique(owner[owner != ""]), [0, 0.35, 1]),
        }
        if rng.random() < 0.3:
            cut = [name for name in market.lines.name if rng.random() < 0.4]
            keys["outages"] = [f"line {name}" for name in cut]
            keys["owners"]["contract_bus"] = rng.choice(
                market.buses.name, len(keys["owners"]["name"])
            )
        try:
            return with_firms(market, **keys)
        except InputError as refusal:
            if not any(cause in str(refusal) for cause in ("elastic", "contract_bus")):
                raise


def _behaviour(rng: np.random.Generator, names: Any, conducts: list[float]) -> dict[str, Any]:
    count = len(names)
    merges = count > 1 and rng.random() < 0.3
    return {
        "conduct": float(rng.choice(conducts[1:])),
        "owners": {
            "name": names,
            "conduct": np.where(rng.random(count) < 0.4, rng.choice(conducts, count), np.nan),
            "contract": rng.uniform(-10, 60, count).round() * (rng.random(count) < 0.4),
        },
        "merge": [rng.choice(names, 2, replace=False).tolist()] if merges else [],
    }
