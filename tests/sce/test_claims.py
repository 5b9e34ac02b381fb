"""The claims give their recorded verdicts, and each fails on a wrong answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize_scalar

import equigrid
from equigrid.models.sce.agents.dynamics import Dynamics
from equigrid.solvers import Solution
from equigrid.verify.sce import CLAIMS, cases
from equigrid.verify.sce.equations import decay_rates
from equigrid.verify.sce.resonance import critical_urgencies, resonance
from equigrid.verify.sce.theory import Theory
from support import SOLVERS, cli, distort

CASE = "sce-four-agents"
STATIC = [
    f"sce/{name}" for name in ["lemma-1", "lemma-2", "lemma-3", "lemma-4", "prop-1", "prop-2"]
]
CONVERGENCE = ["sce/primal-dual", "sce/theorem-1", "sce/theorem-1-corrected"]


def verdict(claim, case=CASE, **changes):
    return equigrid.check(case, claims=[claim], **changes)[0].verdict


def test_the_recorded_verdicts():
    findings = equigrid.check(
        "sce", claims=[c.id for c in CLAIMS if c.id != "sce/accounts"], search=1
    )
    assert findings.ok
    assert {f.id: f.verdict for f in findings if f.verdict != "holds"} == {
        "sce/theorem-1": "refuted"
    }
    assert all(f.failed_hypothesis is None for f in findings)
    assert [f.proved_for for f in findings if f.claim.proofs] == ["2 and 3 agents"] * 5
    assert findings["sce/theorem-1"].failures >= len(cases.undamped())
    assert verdict("sce/theorem-1", findings["sce/theorem-1"].counterexample) == "refuted"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_the_lemmas_hold_on_every_solver(solver):
    findings = equigrid.check("sce", claims=STATIC, search=2, solver=solver)
    assert {finding.verdict for finding in findings} == {"holds"}


def test_a_search_reaches_every_regime():
    for finding in equigrid.check("sce", claims=STATIC, search=15):
        assert finding.verdict == "holds"
        assert set(finding.regimes) == {"cap binding", "cap slack", "on the border"}


def test_every_claim_holds_on_the_papers_case():
    run = cli("verify", CASE, "--json")
    assert run.status == 0
    verdicts = {claim["id"]: claim["verdict"] for claim in run.json["claims"]}
    assert verdicts == {claim.id: "holds" for claim in CLAIMS} | {"sce/floor": "not-applicable"}


@pytest.mark.parametrize(
    ("claim", "changes", "hypothesis"),
    [
        ("sce/lemma-4", {"price_cap": None}, "there is a price cap"),
        ("sce/case-study", {"price_cap": 5}, "the paper's four agents"),
        ("sce/theorem-1-corrected", {"agents": cases.undamped()[0].agents}, "sqrt(2)"),
        ("sce/theorem-1", {"agents": {"q": [1.4142] * 2, "c": [-9] * 2, "a": [0] * 2}}, "decays"),
        ("sce/theorem-1", {"agents": {"q": [2] * 301, "c": [-9] * 301, "a": [0] * 301}}, "300"),
        ("sce/theorem-1", {"price_cap": 1e12}, "a million times"),
    ],
)
def test_a_broken_hypothesis_is_named(claim, changes, hypothesis):
    (finding,) = equigrid.check(CASE, claims=[claim], **changes)
    assert finding.verdict == "not-applicable"
    assert hypothesis in finding.failed_hypothesis


@pytest.mark.parametrize("claim", STATIC)
@pytest.mark.parametrize("reading", ["values", "duals"])
def test_a_wrong_solution_refutes(monkeypatch, claim, reading):
    distort(monkeypatch, Solution, reading, lambda numbers, *_: numbers * 1.001)
    assert verdict(claim) == "refuted"


def change_dynamics(monkeypatch, change):
    distort(monkeypatch, Dynamics, "of", lambda loop, _: change(loop))


@pytest.mark.parametrize("claim", [*CONVERGENCE, "sce/prop-2"])
def test_dynamics_that_rest_elsewhere_refute(monkeypatch, claim):
    change_dynamics(monkeypatch, lambda loop: replace(loop, constant=loop.constant * 1.001))
    assert verdict(claim) == "refuted"


def test_a_wrong_matrix_refutes_the_lyapunov_argument(monkeypatch):
    change_dynamics(
        monkeypatch, lambda loop: replace(loop, matrix=loop.matrix - 1e-6 * sparse.eye_array(23))
    )
    assert verdict("sce/theorem-1-lyapunov") == "refuted"


def test_a_rising_distance_refutes_the_lyapunov_argument(monkeypatch):
    change_dynamics(monkeypatch, lambda loop: replace(loop, constant=loop.constant * 3))
    assert verdict("sce/theorem-1-lyapunov") == "refuted"


def test_a_wrong_price_refutes_the_case_study(monkeypatch):
    right = equigrid.verify.sce.solve

    def wrong(case, options):
        result = right(case, options)
        return replace(result, summary={**result.summary, "price": result.summary["price"] + 0.02})

    monkeypatch.setattr(equigrid.verify.sce, "solve", wrong)
    assert verdict("sce/case-study") == "refuted"


@pytest.mark.parametrize(
    "case", cases.undamped(), ids=["pair", "binding", "slack", "slow", "whole"]
)
def test_each_resonance_is_an_eigenvalue_and_never_settles(case):
    t, matrix = Theory(case), Dynamics.of(case).matrix.toarray()
    face = matrix[:-1, :-1] if t.regime == "cap binding" else matrix
    assert np.abs(np.linalg.eigvals(face) - 1j * resonance(t).frequency).min() < 1e-12
    assert verdict("sce/theorem-1", case) == "refuted"


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("binding", [True, False])
def test_a_scan_of_shared_urgencies_finds_the_critical_ones_and_no_other(count, binding):
    def decay(q):
        agents = {"q": [q] * count, "c": [-10] * count, "a": [0] * count}
        case = equigrid.load(model="sce", agents=agents, price_cap=5 if binding else 15)
        return min(decay_rates(Theory(case)))

    grid = np.geomspace(0.1, 10, 150)
    rates = np.array([decay(q) for q in grid])
    dips = np.flatnonzero((rates[1:-1] < rates[:-2]) & (rates[1:-1] < rates[2:]))
    bottoms = [minimize_scalar(decay, bounds=grid[[k, k + 2]]) for k in dips]
    predicted = [r.urgency for r in critical_urgencies(count, binding)] + [2**0.5] * (count > 1)
    assert [b.x for b in bottoms if b.fun < 1e-9] == pytest.approx(
        np.unique(np.round(predicted, 9)), abs=1e-4
    )
