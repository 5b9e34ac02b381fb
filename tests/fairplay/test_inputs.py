"""Cases, and what is refused."""

import numpy as np
import pytest

import equigrid
from equigrid.models.fairplay.grid.market import PowerSystem
from support import cli, pglib_file

BUILT_IN = ["fairplay-two-node", "fairplay-ieee14", "fairplay-ieee57", "fairplay-ieee118"]
HEADER = "node,tier,power,earliest_start,latest_start\n1,1,2,0,3\n"


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_case_survives_copying(name, tmp_path):
    case = equigrid.load(name, intervals=3)
    expected = equigrid.simulate(case).to_json()
    copied = equigrid.load(equigrid.init(name, tmp_path), intervals=3)
    for copy in (equigrid.load(case.as_dict()), case.replace(seed=0), copied):
        assert equigrid.simulate(copy).to_json() == expected


def test_another_grid_takes_the_place_of_the_built_in_one():
    case = equigrid.load("fairplay-ieee14", grid=pglib_file("case30_ieee"))
    assert len(case.buses) == 30


def test_the_setup_of_section_8():
    market = PowerSystem.of(equigrid.load("fairplay-ieee14"))
    # Buses 8, 10, 11, 12, 13 and 14 are three or four lines from bus 1; 8, 10 and 14 are four.
    assert set(np.flatnonzero(market.weak) + 1) > {8, 10, 14}
    load = market.case.buses.load * np.where(market.weak, 1.8, 1)
    supply, essential, flexible = market.during(np.array([399, 400, 900, 1400]))
    assert essential + flexible == pytest.approx(np.tile(load, (4, 1)))
    assert supply[:, 0] == pytest.approx(1.1 * load.sum() * np.array([1, 0.55, 1.8, 1]))
    assert not supply[:, 1:].any()


def test_later_periods_override_and_a_node_multiplies():
    periods = [
        {"supply": 0.5, "demand": 2},
        {"start": 1, "supply": 2},
        {"start": 2, "node": "2", "supply": 0.1},
        {"scenario": "other", "supply": 0},
    ]
    market = PowerSystem.of(equigrid.load("fairplay-two-node", periods=periods, scenario=""))
    supply, essential, _ = market.during(np.arange(3))
    assert supply.tolist() == [[12, 10], [48, 40], [48, 4]]
    assert essential[:, 0].tolist() == [12] * 3


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("requests", HEADER + "9,1,2,0,3", "row 3: node '9' is an unknown node"),
        ("requests", HEADER + "1,1,2,5,3", "row 3: the start window is empty"),
        ("requests", HEADER + "1,gold,2,0,3", "row 3: tier 'gold' is an unknown tier"),
        ("requests", HEADER + "1,1,0,0,3", "row 3: power is 0"),
        ("requests", HEADER + "1,1,2,0.5,3", "must be whole"),
        ("tiers", "weight\n4\n1\n2", "row 4: the tier weights are out of order: 2 follows 1"),
        ("tiers", "weight\n0\n0", "at least one positive weight"),
        ("periods", "scenario,start,end\nshock,5,5", "row 2: the period is empty"),
        ("periods", "scenario,node\nshock,7", "row 2: node '7' is an unknown node"),
    ],
)
def test_bad_tables(tmp_path, key, table, message):
    (path := tmp_path / "table.csv").write_text(table)
    run = cli("simulate", "fairplay-two-node", "--set", f"{key}={path}")
    assert run.status == 2
    assert message in run.err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("step_size=200", "outside Theorem 2's range 0 < eta < 2 mu / L^2 = 200"),
        ("step_size=0", "outside Theorem 2's range"),
        ("regularisation=1", "step_size 5.4 is outside Theorem 2's range"),
        ("scenario=shok", "Did you mean 'shock'?"),
        ("memory_step=1", "memory_step"),
        ("intervals=0", "intervals"),
        ("intervals=1000000", "too many for one run"),
    ],
)
def test_bad_keys(change, message):
    run = cli("simulate", "fairplay-two-node", "--set", change)
    assert run.status == 2
    assert message in run.err


@pytest.mark.parametrize("keys", [{"requests": []}, {"load_scale": 0}, {"supply_ratio": 0}])
def test_nothing_to_ask_or_nothing_to_give(keys):
    result = equigrid.simulate("fairplay-two-node", intervals=3, **keys)
    assert (result.status, result.summary["delivered"]) == ("completed", 0)
