"""PyPSA networks with sizes to be chosen and other carriers, against PyPSA's own answers."""

import pandas as pd
import pytest

import equigrid

pypsa = pytest.importorskip("pypsa")

from pypsa_markets import differences, optimised, random_plan  # noqa: E402


@pytest.mark.parametrize("seed", [0, 5, 7])
def test_random_plans_agree_with_pypsa(seed):
    n = random_plan(seed)
    result = equigrid.solve(n)
    cost, prices = differences(result, optimised(n))
    assert cost < 1e-9
    assert len(prices) > 30
    assert prices.max() < 1e-6

    fixed = equigrid.solve(n, optimised_sizes=True)
    assert "capacity" not in fixed.tables
    running = result.summary["cost"] - result.summary["capital_cost"]
    assert fixed.summary["cost"] == pytest.approx(running, rel=1e-7)
    assert any("optimised_sizes" in note for note in equigrid.load(n).notes)


def test_a_plan_is_saved_as_our_tables_and_passes_the_accounts(tmp_path):
    case = equigrid.load(random_plan(1))
    again = equigrid.solve(equigrid.init(case, tmp_path / "plan"))
    assert again.summary["cost"] == pytest.approx(equigrid.solve(case).summary["cost"], rel=1e-10)
    (finding,) = equigrid.check(case, claims=["dispatch/accounts"])
    assert finding.verdict == "holds"


def town():
    n = pypsa.Network()
    n.set_snapshots(range(2))
    n.snapshot_weightings.loc[:] = 1000.0
    n.add("Bus", "a")
    n.add("Load", "l", bus="a", p_set=pd.Series([10.0, 25]))
    n.add("Generator", "old", bus="a", p_nom=30, marginal_cost=90)
    return n


@pytest.mark.parametrize(
    "costs",
    [
        {"capital_cost": 50_000, "p_nom": 4},
        {"capital_cost": 50_000, "p_nom_set": 7},
        {"overnight_cost": 2e6, "discount_rate": 0.07, "lifetime": 25, "fom_cost": 9000},
    ],
)
def test_every_way_to_give_a_capital_cost(costs):
    n = town()
    if not set(costs) <= set(n.generators):
        pytest.skip("this PyPSA is older")
    n.add("Generator", "new", bus="a", marginal_cost=20, p_nom_extendable=True, **costs)
    result = equigrid.solve(n)
    assert result.summary["cost"] == pytest.approx(optimised(n).objective, rel=1e-9)
    assert result.tables["capacity"]["size"][0] == pytest.approx(n.generators.p_nom_opt["new"])


def test_sizes_of_a_network_that_was_never_optimised_are_refused():
    n = town()
    n.add("Generator", "new", bus="a", p_nom_extendable=True)
    with pytest.raises(equigrid.InputError, match="has been optimised"):
        equigrid.load(n, optimised_sizes=True)
    with pytest.raises(equigrid.InputError, match="only for a PyPSA network"):
        equigrid.load("ieee14", optimised_sizes=True)


@pytest.mark.parametrize("least", [0, 50])
def test_a_link_whose_flows_are_given_is_just_large_enough(least):
    n = town()
    n.add("Bus", "b")
    n.add("Generator", "far", bus="b", p_nom=30, p_min_pu=-1, marginal_cost=20)
    sizing = {"p_nom_extendable": True, "p_nom_min": least, "capital_cost": 700, "p_min_pu": -0.25}
    n.add("Link", "tie", bus0="b", bus1="a", p_set=pd.Series([-4.0, 9]), **sizing)
    result = equigrid.solve(n)
    assert result.tables["capacity"]["size"][0] == pytest.approx(max(16, least))
    assert result.summary["cost"] == pytest.approx(optimised(n).objective, rel=1e-9)


def test_snapshots_that_are_fractions_survive_a_folder(tmp_path):
    n = pypsa.Network(snapshots=[0.0, 0.5])
    n.add("Bus", "a")
    n.add("Load", "l", bus="a", p_set=pd.Series([10.0, 25], n.snapshots))
    n.add("Generator", "old", bus="a", p_nom=30, marginal_cost=90)
    n.export_to_csv_folder(tmp_path)
    assert equigrid.solve(tmp_path).summary["cost"] == pytest.approx(35 * 90)
