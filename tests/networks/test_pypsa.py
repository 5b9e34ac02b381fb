import logging
import sys

import numpy as np
import pandas as pd
import pytest
from pypsa_markets import differences, optimised, pypsa, random_market

import equigrid
from equigrid import InputError
from support import cli, python

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def market():
    return random_market(2)


def two_buses():
    n = pypsa.Network()
    n.set_snapshots(range(2))
    n.add("Bus", ["a", "b"])
    n.add("Line", "ab", bus0="a", bus1="b", x=0.001, s_nom=100)
    n.add("Generator", ["cheap", "dear"], bus=["a", "b"], p_nom=200, marginal_cost=[10, 30])
    n.add("Load", "town", bus="b", p_set=150)
    return n


def refusal(network):
    with pytest.raises(InputError) as error:
        equigrid.load(network)
    return str(error.value)


@pytest.mark.parametrize("seed", range(1, 3))
@pytest.mark.slow
def test_random_markets_agree_with_pypsa(seed):
    n = random_market(seed)
    result = equigrid.solve(n)
    cost, prices = differences(result, optimised(n))
    assert cost < 1e-7
    assert len(prices) > 25
    assert prices.max() < 1e-4
    # A network that holds results gives the same case.
    assert equigrid.load(n).generators == equigrid.load(random_market(seed)).generators


def test_a_folder_a_netcdf_file_and_our_tables_give_the_same(market, tmp_path):
    before = market.lines.copy()
    expected = equigrid.solve(market)
    pd.testing.assert_frame_equal(market.lines, before)
    market.export_to_csv_folder(tmp_path / "grid.v1")
    market.export_to_netcdf(tmp_path / "grid.nc")
    (tmp_path / "case.toml").write_text('model = "dispatch"\ngrid = "grid.nc"')
    assert cli("init", tmp_path / "grid.v1", tmp_path / "ours").status == 0
    for name in ("case.toml", "ours/case.toml"):
        result = equigrid.solve(tmp_path / name)
        assert result.summary["cost"] == pytest.approx(expected.summary["cost"], rel=1e-10)
        assert list(result.tables["buses"]["period"]) == list(expected.tables["buses"]["period"])


def test_carriers_and_coordinates_carry_over(market):
    case = equigrid.load(market)
    assert case.generators.fuel[:2] == ("coal", "gas")
    efficiency = market.generators.efficiency.to_numpy()[:2]
    assert case.generators.emissions[:2] == pytest.approx([0.34, 0.2] / efficiency)
    assert case.buses.longitude == pytest.approx(market.buses.x.to_numpy())
    assert {"1", "transformer 1"} <= set(case.lines.name)


def test_verify_and_sweep_take_a_network():
    n = two_buses()
    n.set_snapshots([0])
    assert equigrid.check(n, claims=["dispatch/kkt"]).ok
    swept = equigrid.sweep(n, {"load_scale": [0.5, 1]})
    assert list(swept.tables["points"]["cost"]) == pytest.approx([750, 2500])


def test_a_phase_shift_and_an_angle_limit_hold_and_the_inactive_is_out():
    n = two_buses()
    n.add("Line", "shut", bus0="a", bus1="b", x=0.001, s_nom=100, active=False)
    n.add("Generator", "shut", bus="b", p_nom=100, active=False)
    n.add("Transformer", "shifter", bus0="a", bus1="b", x=0.1, s_nom=100)
    n.transformers["phase_shift"] = np.degrees(0.07)
    # With the line full the angle is 0.1, which leaves the shifter (0.1 - 0.07) / 0.001 MW.
    assert equigrid.solve(n).summary["cost"] == pytest.approx(2 * (130 * 10 + 20 * 30))
    n.lines["v_ang_max"] = np.degrees(0.08)
    assert equigrid.solve(n).summary["cost"] == pytest.approx(2 * (90 * 10 + 60 * 30))


@pytest.mark.parametrize(
    "snapshots",
    [
        pd.to_datetime(["2030-01-01", "2030-01-02", "2030-07-01"]),
        pd.date_range("2030-01-01", periods=3, freq="MS"),
        pd.date_range("2030-01-01", periods=3, freq="15min"),
        pd.to_datetime(["2030-01-03", "2030-01-02", "2030-01-01"]),
        pd.Index(["peak", "night", "total"]),
        pd.Index([2020, 2030, 2050]),
        pd.Index([20300101, 20300102, 20300103]),
        pd.date_range("2030-01-01", periods=3, freq="1500ms"),
    ],
)
def test_snapshots_of_any_kind_keep_their_order_and_weight(snapshots):
    n = pypsa.Network()
    n.set_snapshots(snapshots)
    names = ["total", "NA", "x [kW]", "01", "1"]
    n.add("Bus", names)
    n.add("Generator", names, bus=names, p_nom=9, marginal_cost=2)
    n.add("Load", names, bus=names, p_set=np.outer([1.0, 2, 4], np.ones(len(names))))
    periods = equigrid.solve(n).tables["periods"]
    assert list(periods["cost"]) == pytest.approx([10, 20, 40])


def test_no_series_is_lost_for_its_name(tmp_path):
    n = two_buses()
    names = ["notes", "x [kW]", "Time", "period", "timestamp", "time_mw", "Unnamed: 3", "year"]
    n.add("Generator", names, bus="b", p_nom=5, p_max_pu=np.outer([1, 0.2], np.ones(len(names))))
    n.export_to_csv_folder(tmp_path / "theirs")
    assert cli("init", tmp_path / "theirs", tmp_path / "ours").status == 0
    for case in (n, equigrid.load(n).as_dict(), tmp_path / "ours" / "case.toml"):
        # The line brings 100 MW, and these give 40 and then 8 of the other 50.
        assert equigrid.solve(case).summary["cost"] == pytest.approx(2000 + 30 * (10 + 42))


def test_all_that_cannot_be_carried_is_named_at_once():
    n, pair = two_buses(), {"bus0": "a", "bus1": "b", "p_nom": 5}
    varying = pd.Series([0.5, 0.9], n.snapshots)
    n.add("Bus", "tank", carrier="H2")
    n.add("Generator", "new", bus="a", p_nom_extendable=True, p_nom_mod=5)
    n.add("Generator", "both", bus="a", p_nom_extendable=True, committable=True)
    n.add("Link", "unit", committable=True, **pair)
    n.add("Generator", "budget", bus="a", e_sum_max=9)
    n.add("Generator", "curved", bus="a", marginal_cost_quadratic=varying)
    n.add("Generator", "ramping", bus="a", p_nom=5, ramp_limit_up=varying, p_init=0)
    n.add("Generator", "retired", bus="a", committable=True, active=False)
    n.add("Link", "chp", bus2="tank", **pair)
    n.add("Link", "slow", ramp_limit_up=0.1, **pair)
    n.add("Link", "late", delay=1, **pair)
    n.add("Link", "bound", p_nom_extendable=True, p_set=pd.Series([1, np.nan]), **pair)
    n.add("Process", "plant", **pair)
    n.add("StorageUnit", "held", bus="a", state_of_charge_set=pd.Series([np.nan, 1], n.snapshots))
    n.add("Store", "worn", bus="a", e_nom=5, marginal_cost=varying)
    n.add("GlobalConstraint", "quota", type="operational_limit", sense="<=")
    n.add("Load", "lost", bus="nowhere", p_set=1)
    n.snapshot_weightings["stores"] = 2.0
    message = refusal(n)
    for words in (
        "modular sizes, p_nom_mod (Generator 'new')",
        "commitment, for a size that is chosen (Generator 'both')",
        "may be off, committable (Link 'unit')",
        "e_sum_max (Generator 'budget')",
        "a series of marginal_cost_quadratic (Generator 'curved')",
        "(Generator 'ramping')",
        "several outputs, bus2 (Link 'chp')",
        "ramp_limit_up (Link 'slow')",
        "delay (Link 'late')",
        "a p_set, for a size that is chosen (Link 'bound')",
        "(Process 'plant')",
        "state_of_charge_set (StorageUnit 'held')",
        "marginal_cost (Store 'worn')",
        "(GlobalConstraint 'quota')",
        "unknown bus (Load 'lost')",
        "column stores differs",
    ):
        assert words in message


def test_investment_periods_and_scenarios_are_refused():
    planned, uncertain = two_buses(), two_buses()
    planned.investment_periods = [2030, 2040]
    uncertain.set_scenarios({"wet": 0.5, "dry": 0.5})
    assert "investment periods" in refusal(planned)
    assert "scenarios" in refusal(uncertain)


def test_a_damaged_file_and_a_missing_tool_exit_2(tmp_path, monkeypatch):
    (tmp_path / "grid.nc").write_text("not a network")
    run = cli("solve", tmp_path / "grid.nc")
    assert run.status == 2
    assert "PyPSA cannot read" in run.err
    assert logging.root.manager.disable == logging.NOTSET
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert "pip install pypsa" in refusal(tmp_path / "grid.nc")


def test_pypsa_is_imported_only_when_needed_and_stays_silent(tmp_path):
    two_buses().export_to_csv_folder(tmp_path / "grid")
    code = (
        "import equigrid, logging, sys; equigrid.load('ieee14'); "
        "assert not {'pypsa', 'pandapower'} & set(sys.modules); equigrid.load('grid'); "
        "assert not logging.root.handlers"
    )
    run = python("-c", code, cwd=tmp_path)
    assert (run.status, run.out, run.err) == (0, "", "")
