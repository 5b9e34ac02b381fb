"""Sweeps: borders, turns, trends and plots."""

import math

import numpy as np
import pytest

import equigrid
from equigrid.verify.vpp.cases import market
from support import cli


def utility_turn():
    """With s/t = r, stationarity gives t and s, and total utility turns where r^3 = y2/y1."""
    ratio = (1.95 / 0.8) ** (1 / 3)
    t = (0.8 + 1.95 / ratio) / 2
    return 1 - t**2 * (ratio**2 - 1) / 3.1625


BORDERS = {
    "vpp-energy": {0.72: "active set"},
    "vpp-price": {0.4: "active set", (2 * math.sqrt(2) - 1) / 2.5: "jump"},
    "vpp-utility": {
        utility_turn(): "turn of total_utility",
        1 - (1.4625**2 - 1.44) / 3.1625: "active set",
        1 - (1.3**2 - 1.44) / 3.1625: "active set",
    },
}


def regimes(case, over="0:1:3", **changes):
    return equigrid.sweep(case, {"alpha": over}, jobs=1, **changes).tables["regimes"]


@pytest.mark.parametrize("name", BORDERS)
def test_borders_do_not_depend_on_the_grid(name):
    for over in ("0:1:2", "0:1:51"):
        table = regimes(name, over, method="band")
        assert table["end"].tolist() == pytest.approx([*BORDERS[name], 1], abs=1e-7)
        assert table["border"].tolist() == [*BORDERS[name].values(), ""]
        assert table["start"].tolist() == [0, *table["end"][:-1]]


def test_borders_by_enumeration():
    """benchmarks/vpp_agreement.py does the same for the two rules with partitions."""
    table = regimes("vpp-energy", method="enumerate")
    assert table["end"].tolist() == pytest.approx([0.72, 1], abs=1e-6)


@pytest.mark.parametrize("name", ["vpp-price", "vpp-utility"])
def test_the_enumeration_changes_regime_at_each_border(name):
    for alpha, kind in BORDERS[name].items():
        before, after = (equigrid.solve(name, alpha=alpha + d).summary for d in (-1e-6, 1e-6))
        assert (before["regime"] == after["regime"]) == kind.startswith("turn")


def test_trends():
    trends = ["total_utility_trend", "nash_welfare_trend", "social_welfare_trend"]
    assert regimes("vpp-energy")[trends].to_numpy().tolist() == [
        ["rises", "rises", "rises"],
        ["rises", "falls", "rises"],
    ]
    assert regimes("vpp-price")[trends].iloc[-1].tolist() == ["flat", "undefined", "flat"]
    assert regimes("vpp-utility")[trends].iloc[-1].tolist() == ["rises", "rises", "flat"]


def test_a_regime_that_returns_is_found():
    table = regimes(market([2, 8], 8, 3.8, fairness="utility", method="band"))
    changes = table[table["border"] == "active set"]
    assert ["limit binds" in name for name in changes["regime"]] == [True, False]


def test_a_sweep_of_max_gap_has_the_same_borders():
    table = equigrid.sweep("vpp-price", {"max_gap": "0:4:3"}, method="band").tables["regimes"]
    assert table["end"].tolist() == pytest.approx([3.5 - 2 * math.sqrt(2), 1.5, 2.5, 4], abs=1e-6)


def test_many_households_have_few_regimes():
    capacity = np.random.default_rng(0).uniform(0.5, 6, 300)
    case = equigrid.load("vpp-norway", consumers={"capacity": capacity}, max_energy=700)
    result = equigrid.sweep(case, {"alpha": "0:1:6"}, fairness="utility", jobs=1)
    assert 1 < len(result.tables["regimes"]) < 10
    assert result.tables["paths"]["name"].nunique() == 6


def test_other_sweeps_have_only_points():
    assert list(equigrid.sweep("vpp-energy", {"market_price": "6:9:3"}).tables) == ["points"]
    assert list(equigrid.sweep("vpp-energy", {"alpha": [0.5, 2]}).tables) == ["points"]


def test_the_command_line_sweeps_and_plots(tmp_path):
    plot = tmp_path / "frontier.png"
    run = cli("sweep", "vpp-price", "--over", "alpha=0:1:3", "--json", "--plot", plot)
    assert run.status == 0
    assert [row["profit"] for row in run.json["tables"]["points"]] == pytest.approx(
        [33.25, 31.71875, 30.25]
    )
    assert len(run.json["tables"]["regimes"]) == 3
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("classes", [2, 50])
def test_a_solve_is_drawn_beside_profit_only(classes):
    case = market(np.linspace(1, 8, classes), 12, fairness="energy")
    figure = equigrid.plot(case, equigrid.solve(case))
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert labels == ["profit only", "energy fairness"]
