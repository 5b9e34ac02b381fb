"""The cases of the accounts. Between them they use each key of the model and each kind of limit."""

from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.nash.inputs import Nash
from equigrid.verify.dispatch import cases
from equigrid.verify.dispatch import features as dispatch
from equigrid.verify.nash.cases import GAINS, draw_cycles, draw_loop, two_areas, two_rings


def game(market: Dispatch, **keys: Any) -> Nash:
    return Nash.create(**{name: getattr(market, name) for name in market.model_fields_set} | keys)


def every_feature() -> list[Nash]:
    markets = [
        *map(game, (dispatch.meshed(), dispatch.scarce(), dispatch.islands(), dispatch.steps())),
        game(dispatch.open_circuit()),
        rivals(),
        two_rings().replace(tightening="paper"),
    ]
    return [
        *markets,
        *(case.replace(title=f"{case.title}, by (8)", method="kkt") for case in markets),
        *map(game, (dispatch.kink(), dispatch.open_circuit().replace(susceptance="matpower"))),
        rivals().replace(title="idle generators that bid the price", idle_bid="price"),
        rivals().replace(title="a weak line", lines=rivals().lines.given() | {"reactance": [5.3]}),
        rivals().replace(title="a line at 80 degrees", line_strength=21.3, shed_cost=610),
        *quiet_markets(),
        *owned_markets(),
        *runs(),
        *(game(case, method=("duals", "kkt")[k % 2]) for k, case in enumerate(cases.assorted(8))),
    ]


def changed_markets() -> list[Nash]:
    return [
        game(dispatch.meshed()),
        game(dispatch.scarce()),
        two_rings().replace(tightening="exact"),
    ]


def rivals() -> Nash:
    """Nobody is pivotal. One best bid lies past several steps, and a buyer gains by a lower."""
    return Nash.create(
        title="market power",
        buses={"name": ["town", "coast"], "load": [96, 17]},
        generators={
            "name": ["wind", "hydro", "gas", "oil", "peaker", "tide", "smelter"],
            "bus": ["town"] * 5 + ["coast"] * 2,
            "marginal_cost": [-4, 19, 27, 41, 530, 7, 36],
            "cost_slope": [0.17, 0, 0.06, 0, 0, 0.5, 0.8],
            "fixed_cost": [35, 0, 60, 0, 0, 0, 0],
            "min_output": [0, 0, 0, 0, 0, 0, -31],
            "max_output": [210, 13, 22, 58, 90, 44, 0],
        },
        cost_points={"generator": ["tide"] * 3, "output": [0, 26, 44], "cost": [0, 52, 340]},
        lines={"from": ["coast"], "to": ["town"], "limit": [21], "reactance": [0.4]},
    )


def owned_markets() -> list[Nash]:
    """Firms that the market needs: as a whole, though they buy, behind a line, amid shedding."""
    firm = Nash.create(
        title="a pivotal firm of generators that are not",
        buses={"load": [610], "shunt": [13]},
        generators={
            "bus": [1] * 5,
            "owner": ["Big", "Big", "Big", "Small", ""],
            "marginal_cost": [21] * 5,
            "max_output": [310, 290, 270, 190, 170],
        },
    )
    owners = ["Gale", "Gale", "Ember", "Gale", "", "Ember", "Gale"]
    split = rivals().replace(generators=rivals().generators.given() | {"owner": owners})
    buyer = Nash.create(
        title="a pivotal firm that can also buy, behind a line",
        buses={"name": ["town", "coast"], "load": [87, 11]},
        generators={
            "bus": ["town", "town", "coast", "coast"],
            "owner": ["Ember", "Gale", "Ember", "Gale"],
            "marginal_cost": [33, 24, 15, 6],
            "min_output": [0, 0, -19, 0],
            "max_output": [95, 28, -2, 120],
        },
        lines={"from": ["coast"], "to": ["town"], "limit": [23]},
    )
    return [
        firm,
        buyer,
        split.replace(title="owners behind a line", load_scale=1.9),
        split.replace(title="owners while load is shed", load_scale=4.2, shed_cost=610),
    ]


def quiet_markets() -> list[Nash]:
    """Equilibria: one that is unique, and each reason for there being many."""

    def market(title: str, load: float, **generators: list[float]) -> Nash:
        count = len(generators["marginal_cost"])
        return Nash.create(
            title=title, buses={"load": [load]}, generators={"bus": [1] * count, **generators}
        )

    return [
        market("a unique equilibrium", 23, marginal_cost=[4, 7], cost_slope=[0.6, 1.3]),
        market("an idle generator", 23, marginal_cost=[4, 7, 55], cost_slope=[0.6, 1.3, 2]),
        market("an open price", 0, marginal_cost=[9, 9], cost_slope=[0.6, 1.3]),
        market("idle at the price", 28, marginal_cost=[4, 7, 13], cost_slope=[0.5, 0.6, 2]),
        market("a negative price", 6, marginal_cost=[-24, -19], cost_slope=[1.6, 0.7]),
        market(
            "a generator that is out",
            23,
            marginal_cost=[4, 7, 3],
            cost_slope=[0.6, 1.3, 2],
            max_output=[np.inf, np.inf, 0],
        ),
    ]


def runs() -> list[Nash]:
    """Runs that settle and that do not, in which bids, outputs and flows all meet their bounds."""
    rings, areas = two_rings(), two_areas()
    g, lines = rings.generators.frame(), rings.lines.frame()
    stormy = rings.replace(
        title="a run through three events",
        buses=rings.buses.frame().assign(shunt=[0, 0.21, 0, 0, 0.13, 0]),
        generators=g.assign(max_output=[9, 2.1, 9, 9, 9], min_output=[0, 0, 0, 0.55, 0]),
        lines=lines.assign(phase_shift=[0, 2.5, 0, 0, 0, 0, 0]),
        load_scale=0.93,
        tightening="exact",
        swing={"bus": [3, 5, 1], "inertia": [0.21, np.nan, 0.83], "damping": [np.nan, 0.7, 0]},
        events=[
            {"time": 2.13, "leaves": 1},
            {"time": 0.8, "bus": 2, "load": 0.3},
            {"time": 0.8, "bus": 5, "load": 0.2},
            {"time": 3.3, "bus": 2, "load": 1.9},
            {"time": 9, "bus": 3, "load": 0.1},
        ],
        duration=4.5,
        disturbance=0.3,
        seed=3,
        **GAINS | {"samples": 31},
    )
    return [
        stormy,
        areas.replace(
            title="a run until settled",
            line_strength=None,
            idle_bid="price",
            buses={"load": [1.3, 6.2], "shunt": [0.35, 0]},
            load_scale=1.07,
        ),
        areas.replace(title="a run at rest", events=[], duration=0.7, samples=4),
        areas.replace(title="a run that is nearly settled", duration=14, tolerance=0.02),
        areas.replace(title="a wild start", events=[], disturbance=1, duration=1.3, seed=2),
    ]


def draw_anything(rng: np.random.Generator) -> Nash:
    """Any dispatch, a market on tightened cycles, or a short run of the closed loop."""
    keys: dict[str, Any] = {
        "idle_bid": str(rng.choice(["cost", "price"])),
        "method": str(rng.choice(["duals", "kkt"])),
    }
    kind = rng.random()
    if kind < 0.6:
        market = cases.draw_anything(rng)
        if kind < 0.3:
            owners = rng.choice(["a", "b", ""], len(market.generators))
            keys["generators"] = market.generators.given() | {"owner": owners}
        return game(market, **keys)
    if kind < 0.8:
        return draw_cycles(rng).replace(tightening=str(rng.choice(["paper", "exact"])), **keys)
    return draw_loop(rng).replace(duration=round(rng.uniform(1, 30), 1), **keys)
