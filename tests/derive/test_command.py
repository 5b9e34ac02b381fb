import threading
import time

import pytest
import sympy

import equigrid
from equigrid.solvers.deadline import OutOfTime, within
from equigrid.studies.derivations import posing
from equigrid.views.formulas.render import mathml
from support import cli

LEMMA = ("derive", "vpp-energy", "--set", "fairness=none", "--set", "market_price=6")


def test_text_is_in_the_papers_symbols():
    run = cli(*LEMMA)
    assert run.status == 0
    assert "  D[small] = (D\u0304[small] a + π - b) / (2 a)\n" in run.out
    assert "This holds if" in run.out


def test_json_is_in_the_inputs_names_and_can_be_saved(tmp_path):
    run = cli(*LEMMA, "--symbols", "market_price,consumers.*.capacity", "--json", "--out", tmp_path)
    tables = run.json["tables"]
    formulas = {row["name"]: sympy.sympify(row["formula"]) for row in tables["formulas"]}
    assert formulas["energy[large]"] == sympy.sympify("capacity_large/2 + market_price/2 - 5/2")
    assert {row["symbol"]: row["input"] for row in tables["symbols"]}["capacity_small"] == (
        "consumers.small.capacity"
    )
    point = {row["symbol"]: row["value"] for row in tables["symbols"]}
    assert tables["conditions"]
    assert all(sympy.sympify(row["condition"]).subs(point) for row in tables["conditions"])
    assert equigrid.read_result(tmp_path).tables["formulas"].shape == (len(formulas), 4)


def test_names_that_are_no_identifiers_stay_apart():
    consumers = [{"name": "a b", "capacity": 3}, {"name": "a-b", "capacity": 4}]
    derivation = equigrid.derive("vpp-energy", consumers=consumers, fairness="none", market_price=6)
    texts = derivation.tables["formulas"]["formula"]
    assert list(map(sympy.sympify, texts)) == list(derivation.formulas.values())
    assert len(set(derivation.symbols.values())) == len(derivation.symbols) == 6


def test_latex_is_a_document_whose_formulas_can_be_typeset():
    out = cli("derive", "sce-four-agents", "--latex", "--all-regimes").out
    assert out.startswith("\\documentclass")
    assert out.count("\\subsection") == 2
    assert r"\lambda = {\lambda^{\text{max}}}" in out
    for formula in out.split("$")[1::2]:
        assert formula.count("{") == formula.count("}")
        assert "\\" not in mathml(formula).replace(r"\_", "_")


def test_a_file_with_a_model(tmp_path):
    (tmp_path / "shop.py").write_text(
        "import pyomo.environ as pyo\nmodel = m = pyo.ConcreteModel()\n"
        "m.p = pyo.Param(initialize=10, mutable=True)\nm.x = pyo.Var(bounds=(0, 9))\n"
        "m.gain = pyo.Objective(expr=m.p * m.x - m.x**2, sense=pyo.maximize)\n"
    )
    assert (
        "x = p / 2\nThis holds if\n  p ≥ 0\n  p ≤ 18\n" in cli("derive", tmp_path / "shop.py").out
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ieee118", "too large for symbols. Its tables have 358 rows"),
        ("mpc-three-suppliers", "fewer rows or periods"),
        ("ieee57 --symbols load", "Choose a few with --symbols"),
        ("sce-four-agents --symbols pricecup", "Did you mean 'price_cap'?"),
        ("sce-four-agents --symbols agents.9.urgency", "agents has no row '9'"),
        ("sce-four-agents --symbols start", "start has no finite number"),
        ("sce-four-agents --symbols price_cap --set price_cap=none", "give it one with --set"),
        ("sce-four-agents --symbols ,", "names nothing"),
        ("sce-four-agents --formulation welfar", "Did you mean 'welfare'?"),
        ("sce-four-agents --json --latex", "Choose one"),
    ],
)
def test_what_cannot_be_derived_is_refused_before_any_solve(arguments, message, monkeypatch):
    monkeypatch.setattr(posing.api, "solve_case", None)
    run = cli("derive", *arguments.split())
    assert (run.status, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sce-four-agents --symbols seed", "does not enter"),
        ("fairplay-two-node --symbols weight --all-regimes", "the most is 16"),
        ("ieee14 --symbols cost_slope", "symbols that multiply a variable"),
        ("six-bus --all-regimes", "symbols for all regimes"),
    ],
)
def test_what_would_not_finish_is_refused_before_the_algebra(arguments, message):
    run = cli("derive", *arguments.split())
    assert run.status == 2
    assert message in run.err


def test_the_time_limit_ends_a_derivation():
    run = cli("derive", "vpp-price", "--all-regimes", "--time-limit", 0.3, "--json")
    assert (run.status, run.json["status"], run.json["tables"]) == (3, "time-limit", {})


def test_the_time_limit_reaches_into_sympy_on_any_thread_and_then_lets_go():
    endless, outcomes = (sum(sympy.symbols("x:12")) + 1) ** 40, []

    def work():
        try:
            within(0.1, lambda: sympy.Poly(endless))
        except OutOfTime:
            outcomes.append(within(0.05, lambda: "done"))
            time.sleep(0.15)
            outcomes.append("left alone")

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(60)
    assert outcomes == ["done", "left alone"]


def test_a_step_goes_by_its_address_since_pyomo_counts_from_0():
    lines = cli("derive", "auction", "--symbols", "bids.1.quantity").out.splitlines()
    assert ["b[0]", "=", "bids.1.quantity"] in map(str.split, lines)
