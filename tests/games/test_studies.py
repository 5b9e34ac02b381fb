"""Sweeps, maps, claims and proofs on a bare Pyomo model or game."""

import json

import pyomo.environ as pyo
import pytest
import sympy
from known_leaders import cournot

import equigrid
from equigrid import Claim, Comparison, Evidence, InputError, Proof
from support import cli

GAME = "from known_leaders import *\nmodel = cournot()\n"


def two_plants():
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=5, mutable=True, within=pyo.PositiveReals)
    m.c = pyo.Param(["a", "b"], initialize={"a": 1, "b": 3}, mutable=True)
    m.x = pyo.Var(["a", "b"], bounds=(0, 10))
    m.balance = pyo.Constraint(expr=m.x["a"] + m.x["b"] == m.need)
    m.cost = pyo.Objective(expr=sum(m.c[i] * m.x[i] + m.x[i] ** 2 / 2 for i in m.x))
    return m


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_game_is_swept_and_left_as_it_was(jobs):
    m = cournot()
    points = equigrid.sweep(m, {"cost[1]": "20:80:4"}, choke=130, jobs=jobs).tables["points"]
    assert points["firm[1].output"].tolist() == pytest.approx([110 / 3, 70 / 3, 10, 0])
    assert (m.choke.value, m.firm[0].output.value) == (100, None)


def test_a_sweep_never_resumes_from_another_model(tmp_path):
    for costs, total in (((20, 30), 50), ((20, 30, 30), 55)):
        points = equigrid.sweep(cournot(costs), {"choke": [100]}, journal=tmp_path).tables["points"]
        assert points["total"][0] == pytest.approx(total)


def test_a_program_s_map_is_exact():
    found = equigrid.regimes(two_plants(), {"need": (1, 25)})
    assert found.tables["regimes"]["end"].tolist() == pytest.approx([2, 18, 20, 25])
    assert found.summary["complete"]
    inside = found.tables["points"].query("number == 2")
    assert inside["dual[balance]"].tolist() == pytest.approx((2 + inside["need"] / 2).tolist())


def test_a_game_s_map_finds_where_a_firm_leaves(tmp_path):
    (game := tmp_path / "game.py").write_text(GAME)
    run = cli("regimes", game, "--over", "cost[1]=0:90", "--set", "choke=120", "--json")
    ends = [row["end"] for row in json.loads(run.out)["tables"]["regimes"]]
    assert ends == pytest.approx([70, 90], abs=1e-5)
    assert cli("sweep", game, "--over", "choke=80:90:2", "--plot", tmp_path / "a.png").status == 0


def compare(case, options):
    dearer = case.replace(**{"cost[1]": case.cost[1] + 1})
    before, after = (
        equigrid.solve_case(c, options).summary["firm[0].output"] for c in (case, dearer)
    )
    return Evidence([Comparison("output", before, after, relation=">=")])


def proved(model, statements, compare=lambda case, options: Evidence([Comparison("", 0, 0)])):
    proof = Proof(statements=statements, cases=lambda: [model])
    claim = Claim(id="mine/x", statement="x", compare=compare, cases=proof.cases, proofs=[proof])
    return equigrid.check(claim)[0]


@pytest.mark.parametrize("name", ["firm[0].output", "firm[0].profit"])
def test_a_rival_s_cost_helps_and_the_opposite_is_refuted(name):
    rises = proved(
        cournot(), lambda case, answer: [sympy.diff(answer[name], case.cost[1]) >= 0], compare
    )
    assert (rises.verdict, rises.proved_for) == ("holds", "all values of its parameters")
    falls = proved(cournot(), lambda case, answer: [sympy.diff(answer[name], case["cost[1]"]) <= 0])
    assert "is false" in falls.proof_failure


def test_the_sign_of_a_dual_s_slope_is_proved():
    m = two_plants()
    m.x.setub(None)
    found = proved(m, lambda case, answer: [sympy.diff(answer["dual[balance]"], case.need) > 0])
    assert found.proved_for


def test_a_file_of_claims_is_put_to_a_file_with_a_model(tmp_path):
    (game := tmp_path / "game.py").write_text(GAME)
    (claims := tmp_path / "claims.py").write_text(
        "from equigrid import *\n"
        "def compare(case, options):\n"
        "    return Evidence([Comparison('', 50, solve_case(case, options).summary['total'])])\n"
        "claim = Claim(id='mine/fifty', statement='50', compare=compare)\n"
    )
    assert cli("verify", game, "--claim", claims).status == 0
    assert (
        cli("verify", game, "--claim", claims, "--set", "choke=90", "--out", tmp_path / "o").status
        == 1
    )
    assert equigrid.check(game, claims=[claims]).ok


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"neeed": 1}, "no mutable Param.*need"),
        ({"need": -1}, "PositiveReals"),
        ({"need": "x"}, "a number"),
    ],
)
def test_a_wrong_parameter_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        equigrid.load(two_plants(), **changes)


def test_a_variable_called_status_leaves_the_sweep_s_own_alone():
    m = two_plants()
    m.status = pyo.Expression(expr=2 * m.need)
    point = equigrid.sweep(m, {"need": [3]}).tables["points"].iloc[0]
    assert (point["status"], point["result_status"]) == ("optimal", 6)


def test_a_file_takes_a_parameter_and_gives_a_report(tmp_path):
    (game := tmp_path / "game.py").write_text(GAME)
    found = json.loads(cli("solve", game, "--set", "choke=130", "--json").out)
    assert sum(row["value"] for row in found["tables"]["variables"]) == pytest.approx(70)
    assert cli("sweep", game, "--over", "choke=80,90", "--report", tmp_path / "a.html").status == 0
    assert "firm[0].output" in (tmp_path / "a.html").read_text(encoding="utf-8")
