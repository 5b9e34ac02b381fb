from dataclasses import replace

import pytest

import equigrid
from equigrid.models.mpc import formulation
from equigrid.models.mpc.simulate import simulate
from equigrid.models.mpc.window.market import Window
from equigrid.solvers import Options
from equigrid.verify.claim import NoAnswer
from equigrid.verify.mpc import CLAIMS, loop, properties, theorems
from equigrid.verify.mpc.cases import held, reference
from equigrid.verify.runner import check_claim
from support import distort, scale_column


def verdict(name, **search):
    return equigrid.check(f"mpc/{name}", **search)[0].verdict


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.id)
def test_the_verdict_is_the_recorded_one(claim):
    assert equigrid.check(claim.id, search=2)[0].verdict == claim.expected


@pytest.mark.parametrize(
    ("name", "builder", "field", "factor"),
    [
        ("property-2.1", "build_supplier", "cost_slope", 1.01),
        ("property-2.2", "build_ideal", "demand", 1.01),
        ("property-2.3", "build_standard", "demand", 0.8),
    ],
)
def test_a_wrong_model_is_caught(monkeypatch, name, builder, field, factor):
    def wrong(case, *rest):
        market = Window.of(case)
        market = replace(market, **{field: getattr(market, field) * factor})
        return getattr(formulation, builder)(market, *rest)

    monkeypatch.setattr(properties, builder, wrong)
    assert verdict(name) == "refuted"


@pytest.mark.parametrize(
    ("name", "module", "function", "column"),
    [
        ("property-2.4", properties, "solve", "price"),
        ("competitive-limit", properties, "solve", "price"),
        ("theorem-4.3", loop, "simulate", "lyapunov"),
        ("theorem-4.5", loop, "simulate", "horizon_error"),
        ("theorem-5.1", loop, "simulate", "state_error"),
        ("theorem-5.1-identity-corrected", loop, "simulate", "lyapunov"),
        ("theorem-5.2", loop, "simulate", "lyapunov"),
        ("theorem-5.2-corrected", loop, "simulate", "horizon_error"),
    ],
)
def test_a_wrong_result_is_caught(monkeypatch, name, module, function, column):
    scale_column(monkeypatch, module, function, "periods", column, 1.05)
    assert verdict(name) == "refuted"


def test_the_refutation_rests_on_the_computed_terms(monkeypatch):
    distort(monkeypatch, theorems._Run, "lyapunov_change", lambda change, _: -change)
    assert verdict("theorem-5.1-identity") == "holds"


@pytest.mark.parametrize("name", ["theorem-4.3", "theorem-4.5", "theorem-5.1"])
def test_a_run_that_is_unstable_although_the_game_is_feasible_refutes(monkeypatch, name):
    def without_the_floor(case, options):
        run = simulate(case.replace(clearing="standard"), options)
        plans = run.tables["plans"].assign(clearing=case.clearing)
        return replace(run, tables=run.tables | {"plans": plans})

    monkeypatch.setattr(loop, "simulate", without_the_floor)
    found = equigrid.check(held("stabilised", horizon=6), claims=[f"mpc/{name}"])[0]
    assert found.verdict == "refuted"
    assert not found.evidence.comparisons[0].holds  # the efficiency against its floor


def test_an_own_case_cannot_drop_out_unseen(monkeypatch):
    monkeypatch.setattr(theorems, "GIVES_WAY", 1)
    with pytest.raises(NoAnswer, match="Its own case no longer shows"):
        check_claim(next(c for c in CLAIMS if c.id == "mpc/theorem-4.5"), Options())


@pytest.mark.parametrize(
    ("name", "changes", "hypothesis"),
    [
        ("theorem-4.3", {"efficiency_floor": 0.999}, "feasible solution"),
        ("theorem-4.5", {"horizon": 2, "clearing": "stabilised"}, "condition (17)"),
        ("property-2.4", {"demand": {"demand": [20]}}, "prices are large enough"),
    ],
)
def test_a_case_is_told_which_hypothesis_it_breaks(name, changes, hypothesis):
    finding = equigrid.check(reference(**changes), claims=[f"mpc/{name}"])[0]
    assert finding.verdict == "not-applicable"
    assert hypothesis in finding.failed_hypothesis
