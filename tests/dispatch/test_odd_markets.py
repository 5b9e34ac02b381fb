"""Legal markets that are easy to get wrong."""

import pytest

import equigrid
from equigrid.data.errors import InputError
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers import Options
from equigrid.verify.dispatch.accounts import recompute

STORE = {"bus": [1], "power": [10], "capacity": [20]}
LOADS = {"period": [1, 2, 3], "1": [20, 60, 45]}


def market(**more):
    generators = {"bus": [1, 1], "marginal_cost": [10, 50], "max_output": [40, 100]}
    return Dispatch.create(**{"buses": {"load": [30]}, "generators": generators} | more)


@pytest.mark.parametrize("labels", [["9", "10", "11"], [f"2030-01-01 0{h}:00" for h in "123"]])
def test_periods_come_in_order_from_offers_and_bids_together(labels):
    first, second, third = labels
    offers = {"generator": [1, 1], "quantity": [35, 35], "price": [1, 2], "period": [third, first]}
    bids = {"bus": [1], "quantity": [5], "price": [70], "period": [second]}
    periods = equigrid.solve(market(offers=offers, bids=bids)).tables["periods"]
    assert list(periods["period"]) == labels
    assert list(periods["cost"]) == pytest.approx([30 * 12, 35 * 50, 30 * 11])


@pytest.mark.parametrize("start", [{"initial_energy": [5]}, {"cyclic": [1]}])
def test_a_store_that_is_out_holds_nothing(start):
    storage = STORE | start | {"in_service": [0]}
    case = market(storage=storage, load_series=LOADS, inflow_series=LOADS, window=2)
    rows = equigrid.solve(case).tables["storage"]
    assert not rows[["charge", "discharge", "energy", "spill"]].to_numpy().any()


def test_a_store_must_fit_what_is_left_of_its_first_level():
    storage = STORE | {"initial_energy": [22], "standing_loss": [0.1]}
    assert equigrid.solve(market(storage=storage)).ok
    with pytest.raises(InputError, match="row 1: initial_energy 22 is above capacity 20"):
        market(storage=storage | {"power": [1]}, period_hours=0.25)


@pytest.mark.parametrize(
    "more",
    [
        {"storage": STORE | {"cyclic": [1], "standing_loss": [0.1]}},
        {"storage": STORE, "load_series": LOADS, "load_scale": 0},
        {
            "storage": STORE | {"power": [50], "initial_energy": [20]},
            "generators": [],
            "shed_cost": 9,
        },
        {"outages": "generator 1, generator 2", "shed_cost": 90, "load_series": LOADS},
        {"load_series": LOADS | {"1": [0, -0.0, 300]}, "elasticity": 0.1, "reference_price": 60},
    ],
    ids=["one cyclic period", "no load", "only a store", "all out", "elastic without load"],
)
def test_the_accounts_hold(more):
    assert [c.label for c in recompute(market(**more), Options()).comparisons if not c.holds] == []
