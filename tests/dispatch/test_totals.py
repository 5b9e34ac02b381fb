"""Totals say no more than the case does, and a run too large for the memory is refused."""

import pandas as pd
import pytest

import equigrid

PLANTS = {"bus": ["town"] * 2, "marginal_cost": [10, 50], "fuel": ["coal", "gas"], "owner": [*"AB"]}
TOWN = {"model": "dispatch", "buses": [{"name": "town", "load": 150}], "generators": PLANTS}
ELASTIC = {"model": "oligopoly", "elasticity": 1, "reference_price": 50}


def test_emissions_without_figures_are_empty():
    tables = equigrid.solve(TOWN).tables
    assert tables["fuels"]["emissions"].isna().all()
    assert tables["owners"]["emissions"].isna().all()
    assert equigrid.check(TOWN, claims=["dispatch/accounts"]).ok


def test_energy_hours_weigh_energy_and_emissions_but_no_money():
    case = TOWN | {
        "generators": PLANTS | {"emissions": [1, 0.5], "max_output": [100, 100]},
        "period_lengths": {"hours": [1, 1], "energy_hours": [2, 3]},
    }
    fuels = equigrid.solve(case).tables["fuels"][["energy", "emissions", "revenue"]]
    assert fuels.to_numpy().ravel() == pytest.approx([500, 500, 10_000, 250, 125, 5000])
    assert equigrid.check(case, claims=["dispatch/accounts"]).ok


@pytest.mark.parametrize("keys", [{"model": "nash"}, ELASTIC])
def test_every_story_opens_with_a_plant_that_an_empty_cell_left_unlimited(keys):
    plants = pd.DataFrame(PLANTS | {"max_output": [None, 20]})
    story = equigrid.solve(TOWN | keys, generators=plants).story
    assert story.startswith("Check the data: generator 1 has an empty max_output")


def test_a_few_very_long_requests_are_refused():
    request = {"node": "town", "tier": "1", "power": 1, "earliest": 0, "duration": 1_000_000}
    with pytest.raises(equigrid.InputError, match="too many for one run"):
        equigrid.simulate(TOWN | {"model": "fairplay"}, requests=[request] * 100, time_limit=0)
