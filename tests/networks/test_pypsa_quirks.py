"""Where PyPSA weighs, limits or reads a network in a way of its own."""

import numpy as np
import pandas as pd
import pytest
from pypsa_markets import pypsa

import equigrid
from equigrid import InputError

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

# Two thirds of what a sends take the line ac, so it sends at most 90 MW.
COST = 10 * (40 + 90 + 90) + 50 * (60 + 10)


def ring(carrier="AC", r=0.0):
    n = pypsa.Network()
    n.set_snapshots(range(3))
    n.add("Bus", ["a", "b", "c"], carrier=carrier, v_nom=100)
    ends = {"bus0": ["a", "b", "a"], "bus1": ["b", "c", "c"]}
    n.add("Line", ["ab", "bc", "ac"], x=10.0, r=r, s_nom=[200, 200, 60], **ends)
    n.add("Generator", ["cheap", "dear"], bus=["a", "c"], p_nom=300, marginal_cost=[10, 50])
    n.add("Load", "city", bus="c", p_set=pd.Series([40.0, 150, 100]))
    return n


def weighted():
    n = ring()
    n.add("Carrier", "coal", co2_emissions=0.5)
    n.generators["carrier"] = "coal"
    n.snapshot_weightings["objective"] = 0.5
    n.snapshot_weightings["generators"] = [1.0, 1, 2]
    return n


def test_money_and_energy_each_have_their_weighting():
    case = equigrid.load(weighted())
    for each in (case, case.as_dict()):
        result = equigrid.solve(each)
        figures = [result.summary[key] for key in ("cost", "energy", "emissions", "max_price")]
        assert figures == pytest.approx([COST / 2, 390, 195, 50])
    assert equigrid.solve(case, first_period=1).summary["energy"] == pytest.approx(350)
    with pytest.raises(InputError, match="emission_cap needs energy and money"):
        case.replace(emission_cap=100)


def test_a_store_emits_as_the_carrier_of_its_bus():
    n = ring()
    n.add("Carrier", "AC", co2_emissions=1.0)
    n.add("Store", "tank", bus="c", e_nom=10, e_initial=10)
    n.add("GlobalConstraint", "cap", sense="<=", constant=0)
    with pytest.raises(InputError, match=r"emissions from storage \(Store 'tank'\)"):
        equigrid.load(n)


def test_a_loop_that_nothing_would_divide_is_refused():
    n = ring("electricity")
    with pytest.raises(InputError, match=r"loop of lines with no r.*carrier 'AC'"):
        equigrid.load(n)
    n.remove("Line", "ac")
    assert equigrid.solve(n).summary["cost"] == pytest.approx(10 * 290)


@pytest.mark.parametrize(("buses", "lines"), [("DC", ""), ("AC", "overhead")])
def test_an_angle_limit_holds_only_on_a_line_whose_carrier_is_ac(buses, lines):
    n = ring(buses, r=10.0)
    n.lines["carrier"], n.lines["v_ang_max"] = lines, [np.inf, np.inf, 1]
    result = equigrid.solve(n)
    assert result.summary["cost"] == pytest.approx(COST)
    assert "v_ang_max is left out for line ac" in result.notes[0]


@pytest.mark.parametrize(
    ("kind", "name", "attribute"),
    [("loads", "city", "p_set"), ("generators", "cheap", "p_max_pu"), ("lines", "ac", "s_max_pu")],
)
@pytest.mark.parametrize(("values", "first"), [([1, np.nan, 1], 1), ([np.nan] * 3, 0)])
def test_a_gap_gets_advice_that_fits_a_network(kind, name, attribute, values, first):
    n = ring()
    getattr(n, f"{kind}_t")[attribute][name] = values
    place = rf"n.{kind}_t.{attribute}, the first at snapshot '{first}'.*fillna.* '{name}'"
    with pytest.raises(InputError, match=place):
        equigrid.load(n)


def test_a_folder_needs_no_snapshots_but_ours_is_not_taken_for_one(tmp_path):
    (tmp_path / "buses.csv").write_text("name\na\n")
    (tmp_path / "generators.csv").write_text("name,bus,p_nom,marginal_cost\ng,a,100,10\n")
    (tmp_path / "loads.csv").write_text("period,a\n1,40\n")
    with pytest.raises(InputError, match="a case is a built-in name"):
        equigrid.load(tmp_path)
    (tmp_path / "loads.csv").write_text("name,bus,p_set\nl,a,40\n")
    assert equigrid.solve(tmp_path).summary["cost"] == pytest.approx(400)
