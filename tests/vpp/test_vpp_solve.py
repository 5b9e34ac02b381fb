"""Reference profits, edge cases, invariances, bad input and changed models."""

import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid.data.errors import InputError
from equigrid.models.vpp.formulation import fix_states
from equigrid.solvers import SolverError
from equigrid.verify.vpp.cases import draw, market
from support import SOLVERS, cli

ALPHAS = (0, 0.5, 0.8, 1)
RULES = ("energy", "price", "utility")
THREE = {"consumers": {"capacity": [1, 5, 8]}, "max_energy": 10}
TIGHT = {"max_energy": 884.664}
# From an independent calculation, to six decimals.
REFERENCE = [
    ("vpp-energy", "energy", {}, (24.5625, 24.546875, 24.522582, 24.5025)),
    ("vpp-price", "price", {}, (33.25, 31.71875, 30.25, 30.25)),
    ("vpp-price", "price", THREE, (49.125, 47.242188, 45.79875, 45.125)),
    ("vpp-utility", "utility", {}, (4.4425, 4.284744, 4.02201, 3.735)),
    ("vpp-norway", "energy", {}, (1089.056105, 1086.439381, 1084.072559, 1081.50489)),
    ("vpp-norway", "price", {}, (1089.056105, 1081.471579, 1072.276568, 1063.757037)),
    ("vpp-norway", "utility", {}, (1089.056105, 1073.949858, 1040.846637, 1018.777823)),
    ("vpp-norway", "energy", TIGHT, (469.780499, 468.666794, 467.179196, 465.365044)),
    ("vpp-norway", "price", TIGHT, (469.780499, 469.706176, 466.326372, 461.278617)),
    ("vpp-norway", "utility", TIGHT, (469.780499, 465.656054, 456.098621, 442.070987)),
]


@pytest.fixture
def without_gurobi(monkeypatch):
    monkeypatch.setitem(sys.modules, "equigrid.solvers.backends.gurobi", None)


def column(result, name):
    return result.tables["consumers"][name].to_numpy()


@pytest.mark.parametrize("method", ["band", "enumerate", "mixed-integer"])
@pytest.mark.parametrize(("name", "rule", "changes", "profits"), REFERENCE)
def test_reference_profits(method, name, rule, changes, profits):
    for alpha, profit in zip(ALPHAS, profits, strict=True):
        result = equigrid.solve(name, fairness=rule, alpha=alpha, method=method, **changes)
        assert result.status == "optimal"
        assert result.summary["profit"] == pytest.approx(profit, abs=6e-7)
        assert result.summary["gap"] <= result.summary["allowed_gap"] + 1e-9


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("name", "rule", "changes", "profits"), REFERENCE)
@pytest.mark.slow
def test_every_solver_gives_the_same_prices(solver, name, rule, changes, profits):
    case = equigrid.load(name, fairness=rule, alpha=0.8, **changes)
    if rule == "utility" and solver in ("highs", "piqp"):
        with pytest.raises(SolverError, match="cannot take"):
            equigrid.solve(case, solver=solver)
        return
    result, band = equigrid.solve(case, solver=solver), equigrid.solve(case, method="band")
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.summary["profit"] == pytest.approx(profits[2], abs=6e-7)
    assert column(result, "price") == pytest.approx(column(band, "price"), abs=1e-7)
    assert result.summary["regime"] == band.summary["regime"]


def test_the_default_is_optimal_without_gurobi(without_gurobi):
    result = equigrid.solve("vpp-utility")
    assert (result.status, result.solver) == ("optimal", "scip")
    assert len(result.tables["partitions"]) == 9


def test_summary_and_table_by_hand():
    result = equigrid.solve("vpp-utility", alpha=1)
    assert column(result, "energy") == pytest.approx([1.2, 1.3])
    assert column(result, "price") == pytest.approx([9 + (0.845 - 0.72) / 1.2, 6.8])
    assert column(result, "utility") == pytest.approx([0.845, 0.845])
    assert column(result, "state").tolist() == ["saturated", "partial"]
    assert result.summary["nash_welfare"] == pytest.approx(2 * math.log(0.845))
    assert result.summary["social_welfare"] == pytest.approx(3.735 + 1.69)


@pytest.mark.parametrize("method", ["band", "enumerate"])
def test_an_idle_consumer_gets_the_feasible_price_nearest_its_threshold(method):
    dropped = equigrid.solve("vpp-price", alpha=0.8, method=method)
    assert column(dropped, "price") == pytest.approx([6.5 + 0.2 * 2.5, 6.5])
    assert dropped.summary["nash_welfare"] == -math.inf
    roomy = equigrid.solve("vpp-price", market_price=7, max_gap=10, method=method)
    assert column(roomy, "price") == pytest.approx([8, 4])


@pytest.mark.parametrize("method", ["band", "enumerate"])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("case", "profit"),
    [
        (market([1, 3], 5), 0),  # below both thresholds
        (market([1, 3], 12, 0), 0),
        (market([4], 11), 9),
        (market([4, 4], 11, 4), 16),  # no spread to begin with
    ],
)
def test_edge_cases(method, rule, case, profit):
    result = equigrid.solve(case, fairness=rule, alpha=1, method=method)
    assert result.status == "optimal"
    assert result.summary["profit"] == pytest.approx(profit, abs=1e-9)


@pytest.mark.parametrize("method", ["enumerate", "mixed-integer"])
def test_a_solver_tolerance_in_utility_buys_no_profit(method):
    case = market([0.585, 7.027], 0.737, 0.2245, cost_slope=0.211, saturation_price=1.967)
    result = equigrid.solve(case, fairness="utility", alpha=1, method=method)
    assert (result.status, result.summary["profit"]) == ("optimal", 0)


def test_max_gap_stands_in_for_alpha():
    direct = equigrid.solve("vpp-price", max_gap=1.25, alpha=0.9)
    assert direct.summary["profit"] == pytest.approx(31.71875)
    assert "alpha has no effect" in direct.notes[0]


@pytest.mark.parametrize("seed", range(18))
def test_order_names_and_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    case = draw(rng, 2 if seed < 6 else 7).replace(fairness=RULES[seed % 3])
    energy, money = 10.0 ** rng.choice([-3, 3, 6], 2)
    table = case.consumers.frame().sample(frac=1, random_state=seed)
    other = case.replace(
        consumers=table.assign(name="x" + table["name"], capacity=table["capacity"] * energy),
        cost_slope=case.cost_slope * money / energy,
        saturation_price=case.saturation_price * money,
        market_price=case.market_price * money,
        max_energy=case.max_energy and case.max_energy * energy,
    )
    first, second = equigrid.solve(case), equigrid.solve(other)
    assert (second.status, second.notes) == ("optimal", ())
    assert column(second, "price") / money == pytest.approx(column(first, "price")[table.index])
    assert second.summary["regime"] == first.summary["regime"]


@pytest.mark.parametrize("rule", RULES)
def test_a_class_is_its_households(rule):
    classes = equigrid.load("vpp-norway", fairness=rule).consumers
    each = {"capacity": np.repeat(classes.capacity, classes.count.astype(int))}
    result = equigrid.solve("vpp-norway", fairness=rule, consumers=each)
    profit = next(row[3][1] for row in REFERENCE if row[:2] == ("vpp-norway", rule))
    assert (result.solver, len(result.tables["consumers"])) == ("band", 1233)
    assert result.summary["profit"] == pytest.approx(profit, abs=6e-7)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (["alpha=1.1"], "less than or equal to 1"),
        (["alpha=-0.1"], "greater than or equal to 0"),
        (["saturation_price=3.5"], "row 2: the threshold"),
        (["cost_slope=0"], "greater than 0"),
        (["max_energy=-1"], "max_energy"),
        (["max_gap=-1"], "max_gap"),
        (["consumers=zero.csv"], "row 3: capacity is 0"),
        (["consumers=many.csv", "fairness=price", "method=enumerate"], 'method = "band"'),
    ],
)
def test_bad_input_is_refused(settings, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "zero.csv").write_text("capacity\n1\n0\n")
    (tmp_path / "many.csv").write_text("capacity\n" + "1\n" * 5000)
    run = cli("solve", "vpp-energy", *(part for s in settings for part in ("--set", s)))
    assert run.status == 2
    assert reason in " ".join(run.err.split())


@pytest.mark.parametrize("method", ["band", "enumerate"])
def test_the_time_limit_is_kept(method):
    assert equigrid.solve("vpp-price", method=method, time_limit=0).status == "time-limit"


def test_an_enumeration_stops_at_the_time_limit():
    case = market(range(1, 10), 12, fairness="price", method="enumerate")
    result = equigrid.solve(case, time_limit=0.3)
    assert result.status == "time-limit"
    assert len(result.tables["partitions"]) < 3**9


@pytest.mark.parametrize("rule", RULES)
def test_changed_parameters_match_a_changed_case(rule):
    m = equigrid.build("vpp-utility", fairness=rule)
    m.alpha, m.market_price, m.capacity["large"] = 0.3, 10, 4
    changes = {"alpha": 0.3, "market_price": 10, "consumers": {"capacity": [1.2, 4]}}
    expected = equigrid.solve("vpp-utility", fairness=rule, **changes)
    result = equigrid.solve(m)
    assert column(result, "price") == pytest.approx(column(expected, "price"))
    assert [v.value for v in m.energy.values()] == pytest.approx(column(expected, "energy"))
    m.base_gap = 0
    assert equigrid.solve(m).summary["gap"] == pytest.approx(0, abs=1e-8)
    m.alpha = 2
    with pytest.raises(InputError, match="alpha"):
        equigrid.solve(m)


def test_added_constraints_and_fixed_states_are_honoured():
    m = equigrid.build("vpp-price", alpha=0.8, max_energy=9, method="band")
    m.low = pyo.Constraint(expr=m.price["small"] <= 6.8)
    assert column(equigrid.solve(m), "price")[0] <= 6.8 + 1e-9
    m.low.deactivate()
    m.served = pyo.Constraint(expr=m.energy["small"] >= 0.1)
    assert column(equigrid.solve(m), "energy") == pytest.approx([0.5, 7])
    assert not m.idle["small"].fixed
    fix_states(m, ["saturated", "partial"])
    result = equigrid.solve(m)
    assert column(result, "energy") == pytest.approx([1, 7.5])
    fix_states(m, ["idle", "partial"])
    assert equigrid.solve(m).status == "infeasible"


def test_a_large_model_needs_no_gurobi(without_gurobi):
    case = market(np.linspace(1, 8, 12), 12, fairness="price")
    result, right = equigrid.solve(equigrid.build(case)), equigrid.solve(case, method="band")
    assert (result.status, result.solver) == ("optimal", "scip")
    assert result.summary["profit"] == pytest.approx(right.summary["profit"])


@pytest.mark.parametrize("name", ["vpp-energy", "vpp-price", "vpp-utility"])
def test_an_exported_model_has_the_same_optimum(name, tmp_path):
    import gurobipy

    equigrid.export(name, tmp_path / "model.nl")
    for file in (tmp_path / "model.lp", tmp_path / "model.mps"):
        equigrid.export(name, file)
        with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 1e-8}) as env:
            model = gurobipy.read(str(file), env)
            model.optimize()
            assert model.ObjVal == pytest.approx(equigrid.solve(name).summary["profit"], rel=1e-5)


def test_equal_utility_with_a_consumer_fixed_as_idle_buys_nothing():
    m = equigrid.build("vpp-utility", alpha=1)
    fix_states(m, ["idle", "partial"])
    result = equigrid.solve(m)
    assert result.ok
    assert column(result, "energy").tolist() == [0, 0]
    assert not m.energy["large"].fixed
