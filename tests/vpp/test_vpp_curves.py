"""A cost curve for each household: reference values, premiums, kinks, inputs and claims."""

import numpy as np
import pytest

import equigrid
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.offers import curves
from equigrid.solvers import SolverError
from equigrid.verify.vpp import CLAIMS
from equigrid.verify.vpp.cases import draw_curves
from support import SOLVERS, cli

OWN = "vpp-own-curves"
GLOBAL = ("gurobi", "scip")
RULES = ("energy", "price", "utility")
# From an independent calculation, to six decimals.
REFERENCE = [
    ("none", 0, 28.9),
    ("energy", 0.5, 28.217521),
    ("energy", 1, 27.074380),
    ("price", 0.5, 27.291),
    ("price", 1, 25.2),
    ("utility", 0.5, 28.556111),
    ("utility", 1, 28.111111),
]


def column(result, name):
    return result.tables["consumers"][name].to_numpy()


def own(capacity, cost_slope, threshold, market_price, **keys):
    consumers = {"capacity": capacity, "cost_slope": cost_slope, "threshold": threshold}
    return Vpp.create(consumers=consumers, market_price=market_price, **keys)


@pytest.mark.parametrize("solver", dict.fromkeys([*SOLVERS, *GLOBAL]))
@pytest.mark.parametrize(("rule", "alpha", "profit"), REFERENCE)
@pytest.mark.slow
def test_reference_profits_on_every_solver(solver, rule, alpha, profit):
    case = equigrid.load(OWN, fairness=rule, alpha=alpha, method="enumerate")
    if rule == "utility" and solver in ("highs", "piqp"):
        with pytest.raises(SolverError, match="cannot take"):
            equigrid.solve(case, solver=solver)
        return
    result, band = equigrid.solve(case, solver=solver), equigrid.solve(case, method="band")
    assert (result.status, result.solver, band.status) == ("optimal", solver, "optimal")
    assert [r.summary["profit"] for r in (result, band)] == pytest.approx([profit] * 2, abs=6e-7)
    assert column(result, "price") == pytest.approx(column(band, "price"), abs=1e-7)


@pytest.mark.parametrize("solver", GLOBAL)
@pytest.mark.parametrize(("rule", "alpha", "profit"), REFERENCE[3:])
def test_reference_profits_in_one_piece(solver, rule, alpha, profit):
    result = equigrid.solve(OWN, fairness=rule, alpha=alpha, method="mixed-integer", solver=solver)
    assert (result.status, result.summary["profit"]) == ("optimal", pytest.approx(profit, abs=6e-7))


@pytest.mark.parametrize("seed", range(16))
def test_band_matches_a_global_solver(seed):
    case = draw_curves(np.random.default_rng([3, seed]), 2 + seed % 4)
    case = case.replace(fairness=RULES[1 + seed % 2])
    solver = GLOBAL[seed // 2 % len(GLOBAL)]
    ours = equigrid.solve(case, method="band")
    theirs = equigrid.solve(case, method="mixed-integer", solver=solver)
    assert ours.status == "optimal"
    assert ours.summary["profit"] == pytest.approx(theirs.summary["profit"], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("method", ["band", "enumerate"])
def test_one_price_for_all_pays_the_cheap_household_a_premium(method):
    """Profit is (9 - p)(1 + 2(p - 4)), highest at 6.25. The first household saturates at 2."""
    case = own([1, 6], [1, 0.5], [1, 4], 9, fairness="price", alpha=1, method=method)
    result = equigrid.solve(case)
    assert column(result, "price") == pytest.approx([6.25, 6.25])
    assert column(result, "utility") == pytest.approx([4.75, 5.0625])
    assert result.summary["regime"] == "1 saturated with premium, 1 partial; no spread"


@pytest.mark.parametrize(
    "case",
    [
        own([2, 1, 1], [2, 1, 0.5], [0, 4, 0], 15, max_energy=4, fairness="price", alpha=0.5),
        own([2, 1, 1], [0.5, 2, 0.5], [1, 2, 0], 6, max_energy=4, fairness="utility", alpha=0.25),
        own([2, 3, 1], [1, 2, 1], [4, 6, 1], 13, max_energy=3, fairness="price", alpha=0.25),
        own([20, 0.3], [1e-5, 4e-5], [7.06, 5.06], 7.6, max_energy=2.9, fairness="price", alpha=1),
    ],
)
def test_the_limit_price_at_a_kink_is_the_profit_on_more_energy(case):
    at = equigrid.solve(case, method="band")
    fixed = {"max_gap": at.summary["allowed_gap"], "method": "band"}
    more = equigrid.solve(case, max_energy=case.max_energy + 1e-6, **fixed).summary["profit"]
    assert at.status == "optimal"
    assert at.summary["limit_price"] == pytest.approx(
        (more - at.summary["profit"]) / 1e-6, abs=1e-5
    )


@pytest.mark.parametrize("far", [1e9, 1e12, 1e15])
def test_a_curve_that_ends_far_above_the_market_price_costs_no_digits(far):
    """Profit is (9.1 - p)(1 + 2(p - 4)), highest at 6.3. The far end is never reached."""
    keys = {"fairness": "price", "alpha": 1, "method": "band"}
    for case in (
        own([1, 6, 1], [1, 0.5, 1], [1.1, 4, far], 9.1, **keys),
        own([1, far], [1, 0.5], [1.1, 4], 9.1, **keys),
    ):
        result = equigrid.solve(case)
        assert result.status == "optimal"
        for name in ("profit", "profit_bound"):
            assert result.summary[name] == pytest.approx(2.8 * 5.6, rel=1e-11)


@pytest.mark.parametrize("rule", RULES[1:])
@pytest.mark.parametrize("seed", range(12))
def test_a_capacity_that_is_never_reached_changes_nothing(rule, seed):
    capacity, slope, threshold = np.random.default_rng(seed).uniform(0.2, 4, (3, 4))
    keys = {"max_energy": 6, "fairness": rule, "max_gap": 0.3}
    near, far = (
        equigrid.solve(own([size, *capacity[1:]], slope, threshold, 9, **keys)).summary
        for size in (100, 1e15)
    )
    for name in ("profit", "profit_bound", "total_energy"):
        assert far[name] == pytest.approx(near[name], rel=1e-10)


@pytest.mark.parametrize("slope", [1e-11, 1e-12, 1e-17])
@pytest.mark.parametrize("limit", [0.7, 1.3])
def test_the_bound_holds_where_rounding_leaves_energy_unsold(slope, limit):
    """The first household alone can fill the limit, at a price of 2.1 + slope * limit."""
    result = equigrid.solve(own([2, 6], [slope, 0.5], [2.1, 4], 9, max_energy=limit, method="band"))
    assert result.summary["profit_bound"] >= limit * (6.9 - slope * limit) - 1e-12


@pytest.mark.parametrize("rule", RULES)
def test_blocks_of_households_add_up_to_their_classes(rule, monkeypatch):
    case = equigrid.load(OWN, fairness=rule, alpha=0.9, method="band")
    table = case.consumers.frame().drop(columns="name")
    classes = equigrid.solve(case, consumers=table.assign(count=[5, 3, 9]), max_energy=33)
    monkeypatch.setattr(curves, "BLOCK", 4)
    each = equigrid.solve(case, consumers=table.loc[table.index.repeat([5, 3, 9])], max_energy=33)
    assert each.status == "optimal"
    assert column(each, "price") == pytest.approx(column(classes, "price").repeat([5, 3, 9]))


@pytest.mark.parametrize("rule", RULES)
def test_many_households_reach_the_bound(rule):
    capacity, slope, threshold = np.random.default_rng(0).uniform(0.1, 4, (3, 20_000))
    case = own(capacity, slope, threshold, 9, max_energy=2e4, fairness=rule, alpha=0.97)
    result = equigrid.solve(case)
    assert (result.status, "rule binds" in result.summary["regime"]) == ("optimal", True)
    assert result.certificate["bound_gap"] < 1e-10


@pytest.mark.parametrize(
    "columns",
    [
        {"cost_slope": [1, 1], "threshold": [8, 1]},
        {"cost_slope": [None, 1], "threshold": [8, None]},
    ],
)
def test_columns_that_spell_out_the_shared_curve_change_nothing(columns):
    case = equigrid.load("vpp-price", consumers={"capacity": [1, 8], **columns})
    assert equigrid.solve(case).summary["profit"] == pytest.approx(31.71875)
    assert equigrid.check(case, claims=["vpp/price-never-helps"])[0].verdict == "holds"


def test_a_key_that_no_household_uses_is_noted():
    (note,) = equigrid.solve(OWN, saturation_price=1).notes
    assert "the key saturation_price has no effect" in note


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("capacity,threshold\n1,2\n", "'cost_slope' is missing"),
        ("capacity,cost_slope\n1,2\n", "'saturation_price' is missing"),
        ("capacity,cost_slope,threshold\n1,2,3\n1,2,\n", "own.csv, row 3: threshold has no value"),
        ("capacity,cost_slope,threshold\n1,0,3\n", "own.csv, row 2: cost_slope is 0"),
        ("capacity,cost_slope,threshold\n1,2,-3\n", "own.csv, row 2: threshold is -3"),
    ],
)
def test_bad_curves_are_refused(rows, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.csv").write_text(rows)
    run = cli("solve", OWN, "--set", "consumers=own.csv")
    assert run.status == 2
    assert reason in " ".join(run.err.split())


def test_a_changed_curve_in_the_model_matches_a_changed_case():
    m = equigrid.build(OWN)
    m.cost_slope["car"], m.threshold["heat pump"] = 0.8, 2.5
    expected = own(
        [2, 6, 3], [1, 0.8, 2], [2, 4, 2.5], 9, max_energy=7, fairness="price", alpha=0.5
    )
    prices = column(equigrid.solve(expected, method="band"), "price")
    assert column(equigrid.solve(m), "price") == pytest.approx(prices)


def test_claims_about_a_shared_curve_do_not_apply():
    findings = equigrid.check(own([1, 6], [1, 0.5], [1, 4], 9, fairness="price", alpha=1))
    general = {"lemma-3.1", "band-bound", "accounts", "formulations", "frontier", "is-the-game"}
    assert {f.id.removeprefix("vpp/") for f in findings if f.verdict == "holds"} == general
    refused = [f for f in findings if "share one cost slope" in (f.failed_hypothesis or "")]
    assert [f.verdict for f in refused] == ["not-applicable"] * (len(CLAIMS) - len(general))


@pytest.mark.parametrize(
    ("rule", "profit"),
    [
        ("energy", 7.92 * 3.5 + (0.99 - 0.99**2) * 26),  # each provides 99% of its capacity
        ("price", 45.125),
        ("utility", 0.9 + 6.3 * 1.26 - 2.5 * 1.26**2),  # at its peak, the others provide 1.26 each
    ],
)
def test_the_authors_three_consumers(rule, profit):
    result = equigrid.solve(f"vpp-{rule}-three", alpha=1, method="band")
    assert result.summary["profit"] == pytest.approx(profit)
