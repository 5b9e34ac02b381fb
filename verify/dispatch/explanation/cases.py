"""Cases in which every kind of mover, and every kind of row of `congestion`, has a part."""

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.verify.dispatch.features import kink, meshed, scarce, steps
from equigrid.verify.dispatch.market_cases import markets
from equigrid.verify.dispatch.parts.reserve_cases import with_reserves
from equigrid.verify.dispatch.parts.secure_cases import with_contingencies


def explained() -> list[Dispatch]:
    _, capped, _, looking, _, one_hour = markets()
    marked = scarce().buses.given() | {"reference": [0, 0, 1, 0]}
    return [
        uneven_ring(),
        meshed().replace(title="the mesh for a quarter of an hour", period_hours=0.25),
        scarce().replace(title="shedding at the reference bus", buses=marked),
        kink().replace(title="a kink that shedding cuts off", shed_cost=52.3),
        steps(),
        detour(),
        one_hour,
        capped,
        looking,
        with_reserves()[0],
        with_reserves()[2],
        with_contingencies()[1],
    ]


def uneven_ring() -> Dispatch:
    """A store carries energy from a long night to a short evening, when a line is full."""
    return Dispatch.create(
        title="a store on a ring, in periods of unequal length",
        buses={"name": ["coast", "works", "town"], "load": [0, 0, 0]},
        generators={
            "bus": ["coast", "works"],
            "marginal_cost": [14, 39],
            "cost_slope": [0.05, 0],
        },
        lines={
            "from": ["coast", "town", "works"],
            "to": ["works", "coast", "town"],
            "limit": [300, 58, 300],
            "reactance": [0.12, 0.17, 0.09],
        },
        storage=[{"bus": "town", "power": 90, "capacity": 80, "charge_efficiency": 0.85}],
        load_series={"period": ["night", "evening"], "town": [93, 151]},
        period_lengths={"period": ["night", "evening"], "hours": [2.5, 0.75]},
    )


def detour() -> Dispatch:
    """Three full lines on one island, of which a MW need take but one, and one on another."""
    return Dispatch.create(
        title="paths of full lines on two islands",
        buses={"load": [5, 40, 60, 9, 3, 8, 31]},
        generators={"bus": [1, 2, 3, 6, 7], "marginal_cost": [11, 24, 45, 17, 29]},
        lines={
            "from": [1, 3, 1, 5, 5, 7],
            "to": [2, 2, 4, 4, 3, 6],
            "limit": [25, 14, 90, 19, 80, 12],
        },
    )
