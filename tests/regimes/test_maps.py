"""Maps of regimes against published borders, closed forms and a dense scan."""

import math
from dataclasses import replace

import numpy as np
import pytest
from random_regimes import market, scan

import equigrid
from equigrid.solvers.parametric import exact
from support import cli, matpower_file

CASE5 = matpower_file("case5")


def one_bus(*generators, load=100):
    rows = [{"name": n, "bus": "a", "marginal_cost": c, "max_output": m} for n, c, m in generators]
    return equigrid.load(model="dispatch", buses=[{"name": "a", "load": load}], generators=rows)


def borders(result):
    return result.tables["regimes"]["end"].tolist()[:-1]


@pytest.fixture(scope="module")
def case5():
    return equigrid.regimes(CASE5, {"load_scale": "0.1:1.6"}, keep="buses.price")


def test_the_manuals_map_in_two_keys_is_complete():
    over = {"load_scale": (0.1, 1.6), "lines.6.limit": (0, 400)}
    assert equigrid.regimes(CASE5, over).summary["complete"] is True


def test_the_critical_loads_of_case5(case5):
    table = case5.tables["regimes"]
    expected = [0.6, 0.64, 0.676772, 0.717378, 1.171677, 1.433272]
    assert borders(case5) == pytest.approx(expected, abs=5e-7)
    assert case5.summary["complete"] is True
    assert table["start"].tolist() == [0.1, *borders(case5)]
    assert table["border"][2] == "line 4-5 fills; generator 5 leaves max_output"
    assert table["regime"].iloc[-1] == "infeasible"
    prices = case5.tables["buses"].groupby(["number", "name"])["price"]
    assert (prices.max() - prices.min()).max() < 1e-9
    assert (prices.max().unstack().diff().abs().max(axis=1)[1:] > 0.01).all()


def test_the_price_cap_has_one_border():
    result = equigrid.regimes("sce-four-agents", {"price_cap": (1, 12)})
    assert borders(result) == pytest.approx([900 / 109], abs=1e-10)
    assert result.tables["regimes"]["border"][0] == "price_cap stops binding"
    assert result.summary["complete"]


@pytest.mark.parametrize(
    ("case", "over"),
    [
        ("three-towns", {"load_scale": (0.5, 1.5)}),
        ("oligopoly-ring", {"generators.*.max_output": (10, 300)}),
        ("sce-four-agents", {"price_cap": (1, 12)}),
        ("vpp-energy", {"alpha": (0, 1)}),
        ("fairplay-cold-spell", {"regularisation": (0.1, 0.2)}),
    ],
)
def test_our_models_pass_the_check_on_those_from_outside(case, over, monkeypatch, few_probes):
    monkeypatch.setattr(equigrid.Model, "packages", {"outside"})
    assert equigrid.regimes(case, over).certificate["ok"]


def test_price_fairness_is_searched_and_says_so(few_probes):
    result = equigrid.regimes("vpp-price", {"alpha": "0:1"})
    assert borders(result) == pytest.approx([0.4, (2 * math.sqrt(2) - 1) / 2.5], abs=1e-7)
    assert result.summary["complete"] is False
    assert "may lack" in result.notes[0]
    assert "consumer small falls idle" in result.tables["regimes"]["border"][1]


def test_energy_fairness_is_exact():
    result = equigrid.regimes("vpp-energy", {"alpha": "0:1"})
    assert borders(result) == pytest.approx([0.72], abs=1e-11)
    assert result.summary["complete"]


@pytest.mark.parametrize("solver", ["highs", "piqp"])
def test_tied_generators_make_one_regime(solver):
    case = one_bus(("a", 10, 30), ("b", 10, 30), ("c", 10, 40), ("dear", 50, 100))
    result = equigrid.regimes(case, {"load_scale": (0, 3)}, solver=solver)
    assert borders(result) == [1, 2]
    assert result.tables["regimes"]["regime"].tolist() == [
        "generator dear at min_output",
        "generator a, b, c at max_output",
        "infeasible",
    ]


def test_a_regime_of_a_ten_millionth_of_the_range_is_found():
    case = one_bus(("a", 10, 50), ("tiny", 20, 1e-5), ("b", 30, 100))
    assert borders(equigrid.regimes(case, {"load_scale": (0, 1)})) == [0.5, 0.5000001]


def test_a_cost_in_the_matrix_is_searched(few_probes):
    """The curved generator meets the other's cost of 30 at 20 / slope MW."""
    case = one_bus(("curved", 10, 80), ("flat", 30, 60))
    result = equigrid.regimes(case, {"generators.curved.cost_slope": (0.1, 1)})
    assert borders(result) == pytest.approx([20 / 80, 20 / 40], abs=1e-7)
    assert not result.summary["complete"]
    assert "multiplies a quadratic term" in result.notes[0]


def test_two_keys_give_the_polygons_worked_out_by_hand():
    case = one_bus(("a", 10, 50), ("b", 30, 100))
    result = equigrid.regimes(case, {"buses.a.load": (0, 200), "generators.a.max_output": (0, 50)})
    shares = result.tables["regimes"].set_index("regime")["share"].to_dict()
    expected = {"generator b at min_output": 1 / 8, "generator a at max_output": 1 / 2}
    assert shares == pytest.approx(expected | {"infeasible": 3 / 8}, abs=1e-10)
    corners = result.tables["corners"].query("number == 1").iloc[:, 2:].to_numpy()
    assert sorted(corners.tolist()) == [[0, 0], [0, 50], [50, 50]]
    assert result.tables["borders"].to_numpy().tolist() == [
        [1, 2, "generator a reaches max_output; generator b leaves min_output"],
        [2, 3, "becomes infeasible"],
    ]


@pytest.mark.parametrize("seed", [0, 1, 7])
def test_a_scan_finds_nothing_that_the_map_lacks(seed):
    """benchmarks/regimes_agreement.py has 200 markets."""
    case, over = market(seed)
    result = equigrid.regimes(case, over)
    assert result.summary["complete"]
    assert scan(case, over, result, 16) == []


def test_the_scan_notices_a_missing_regime():
    case, over = one_bus(("a", 10, 30), ("b", 20, 30), ("c", 30, 60)), {"load_scale": (0, 1)}
    result = equigrid.regimes(case, over)
    table = result.tables["regimes"].drop(1).assign(end=[0.6, 1])
    faults = scan(case, over, replace(result, tables=result.tables | {"regimes": table}), 12)
    assert "regime 1 has a kink" in faults
    assert any("generator a at max_output is missing" in fault for fault in faults)


@pytest.mark.parametrize(
    ("case", "over", "changes", "border"),
    [
        ("market-day", {"offers.1.price": (0, 200)}, {"period_count": 1}, "in period 2030-04-15"),
        ("market-day", {"load_series.*.city": (200, 400)}, {"period_count": 1}, "offer 2 of coal"),
        (
            "fairplay-two-node",
            {"lines.interface.limit": (0, 20)},
            {"buses.2.load": 30},
            "line interface",
        ),
        ("oligopoly-ring", {"lines.1-2.limit": (0, 50)}, {}, "line 1-2 is no longer full"),
    ],
)
def test_other_programs_are_mapped_completely(case, over, changes, border):
    result = equigrid.regimes(case, over, **changes)
    assert result.summary["complete"]
    assert border in "; ".join(result.tables["regimes"]["border"])


def test_a_game_is_mapped_by_its_own_verdict(few_probes):
    """Up to 50 MW of load each generator has a twin to undercut it; beyond that it is needed."""
    case = one_bus(("a", 10, 50), ("b", 10, 50), load=1)
    result = equigrid.regimes(case, {"load_scale": (10, 90)}, model="nash")
    assert borders(result) == pytest.approx([50], abs=1e-5)
    assert result.tables["regimes"]["regime"][1] == "pivotal generator"
    assert not result.summary["complete"]


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        (["load_scale=1:1"], "is empty"),
        (["load_scale=2:1"], "is empty"),
        (["load_scale=1:inf"], "not a finite number"),
        (["load_scale=1:2:5"], "is not LOW:HIGH"),
        (["load_scale=low:high"], "load_scale"),
        (["load_scale=-1:1"], "valid at each end"),
        (["shed_cost=none:5"], "not a finite number"),
        (["network=0:1"], "is no number"),
        (["generators.1.bus=1:2"], "is no number"),
        (["window=1:5"], "whole numbers"),
        (["buses=0:1"], "single values"),
        (["load_scal=0:1"], "Did you mean 'load_scale'"),
        (["load_scale=0:1", "Load Scale=0:2"], "each key once"),
        (["load_scale=0:1", "shed_cost=1:2", "base_mva=1:2"], "one key or two"),
    ],
)
def test_a_bad_range_is_refused_before_any_work(over, cause, monkeypatch):
    monkeypatch.delattr(equigrid.Model, "build")
    run = cli("regimes", "six-bus", *(word for each in over for word in ("--over", each)))
    assert run.status == 2
    assert cause in run.err


@pytest.mark.parametrize("case", ["six-bus load_scale=0:2", "vpp-price alpha=0:1 max_energy=1:9"])
def test_no_time_is_no_answer(case, tmp_path):
    name, *over = case.split()
    words = [word for each in over for word in ("--over", each)]
    run = cli("regimes", name, *words, "--time-limit", 0, "--json", "--plot", tmp_path / "a.svg")
    assert (run.status, run.json["status"], run.json["summary"]["complete"]) == (
        3,
        "time-limit",
        False,
    )
    assert [row["regime"] for row in run.json["tables"]["regimes"]] == ["time-limit"]


def test_what_was_mapped_in_time_is_kept(case5, monkeypatch):
    solves, honest = [], exact.solve_program
    monkeypatch.setattr(exact, "solve_program", lambda *a: solves.append(1) or honest(*a))
    left = property(lambda self: 0.0 if len(solves) > 2 else 9.0)
    monkeypatch.setattr(equigrid.Options, "seconds_left", left)
    result = equigrid.regimes(CASE5, {"load_scale": "0.1:1.6"}, time_limit=9)
    known = result.tables["regimes"].query("regime != 'time-limit'")
    assert (result.status, len(known)) == ("time-limit", 2)
    assert len(known.merge(case5.tables["regimes"], on=["start", "end", "regime"])) == 2


def test_the_command_prints_every_border_and_saves_what_can_be_drawn(tmp_path):
    run = cli("regimes", CASE5, "--over", "load_scale=0.1:1.6", "--out", tmp_path)
    assert "1.171677" in run.out
    assert "line 4-5 fills" in run.out
    bars = equigrid.plot(CASE5, equigrid.read_result(tmp_path)).axes[-1]
    assert "line 4-5 full backwards" in [label.get_text() for label in bars.get_yticklabels()]


def test_dozens_of_regimes_are_all_labelled_and_no_label_covers_another():
    over = {"load_scale": "0.1:1.6", "generators.2.marginal_cost": "5:50"}
    case = equigrid.load(CASE5, **{"generators.*.cost_slope": 0.03})
    result = equigrid.regimes(case, over)
    figure = equigrid.plot(case, result)
    labels = [text for text in figure.axes[0].texts if hasattr(text, "xyann")]
    numbers = sorted(int(label.get_text().split()[0]) for label in labels)
    assert numbers == result.tables["regimes"]["number"].tolist()
    assert len(numbers) >= 24
    figure.draw_without_rendering()
    boxes = [type(label).__base__.get_window_extent(label).padded(-1) for label in labels]
    assert np.sum([[a.overlaps(b) for a in boxes] for b in boxes]) == len(boxes)
