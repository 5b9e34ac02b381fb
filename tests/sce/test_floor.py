"""A floor on consumption: reference values, edges, refusals and changed models."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import InputError, solvers
from equigrid.models.sce import formulation
from equigrid.verify.sce import CLAIMS, floor
from support import SOLVERS, cli, distort

NIGHT = "sce-night"


def column(result, name):
    return result.tables["agents"][name].to_numpy()


def with_columns(**columns):
    case = equigrid.load(NIGHT)
    return case.replace(agents=case.agents.frame().assign(**columns))


@pytest.mark.parametrize("solver", dict.fromkeys([*SOLVERS, "scip"]))
def test_reference_values(solver):
    agents = equigrid.load("sce-four-agents").agents.frame().assign(generation=[2, 1, 1.5, 0.5])
    result = equigrid.solve(
        "sce-four-agents", agents=agents, price_cap=30, min_consumption=0, solver=solver
    )
    assert (result.status, result.solver, result.notes) == ("optimal", solver, ())
    assert column(result, "consumption") == pytest.approx([0, 4.352078, 0.647922, 0], abs=6e-7)
    assert column(result, "adjustment") == pytest.approx([20, 23.471883, 3.520782, 0], abs=6e-7)
    # Without a cap agent 2 takes all 5 kWh, at 60 - 1.5 * 5.
    assert result.summary["competitive_price"] == pytest.approx(52.5)
    assert column(result, "competitive_consumption") == pytest.approx([0, 5, 0, 0])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cap", [52.5, 55, 1e6, None])
def test_the_pyomo_model_alone_has_the_competitive_price_under_a_slack_cap(cap, solver):
    m = equigrid.build(NIGHT, price_cap=cap)
    solution = solvers.solve(m, solvers.Options(solver))
    assert solution.status == "optimal"
    assert solution.values(m.price) == pytest.approx([52.5])
    assert solution.values(m.consumption) == pytest.approx([0, 5, 0, 0], abs=1e-7)


def test_a_floor_that_is_not_reached_changes_nothing():
    paper, floored = (equigrid.solve("sce-four-agents", min_consumption=x) for x in (None, 0.5))
    assert floored.summary == pytest.approx(paper.summary)
    assert column(floored, "surplus_change") == pytest.approx(column(paper, "surplus_change"))


def test_the_note_on_negative_consumption_points_to_the_floor():
    assert "min_consumption" in equigrid.solve(NIGHT, min_consumption=None).notes[0]
    partly = with_columns(min_consumption=[0, None, None, None]).replace(min_consumption=None)
    assert "agent 4 is negative" in equigrid.solve(partly).notes[0]


def test_an_agents_own_floor_takes_the_place_of_the_key():
    result = equigrid.solve(with_columns(min_consumption=[None, None, None, 1]))
    assert column(result, "consumption")[[0, 3]] == pytest.approx([0, 1])
    assert "no effect" in equigrid.solve(with_columns(min_consumption=0.1)).notes[0]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("cap", "price", "adjustment"), [(30, 30, [20, 30, 10, 0]), (75, 60, 0), (None, 60, 0)]
)
def test_without_generation_the_price_is_the_lowest_that_clears(cap, price, adjustment, solver):
    result = equigrid.solve(with_columns(generation=0), price_cap=cap, solver=solver)
    assert result.summary["price"] == pytest.approx(price)
    assert column(result, "adjustment") == pytest.approx(adjustment, abs=1e-7)
    assert "any higher price" in result.notes[0]


def test_floors_beyond_the_generation_are_infeasible():
    result = equigrid.solve(NIGHT, min_consumption=1.3)
    assert result.status == "infeasible"
    assert "adds up to 5.2 kWh, but they generate 5 kWh" in result.notes[0]
    assert equigrid.solve(
        with_columns(generation=[0.3, 0, 0, 0], min_consumption=[0.1, 0.2, 0, 0])
    ).ok


@pytest.mark.parametrize("settings", [[], ["--set", "price_cap=none"]])
def test_simulate_refuses_a_floor_by_name(settings):
    run = cli("simulate", NIGHT, *settings)
    assert run.status == 2
    assert "simulate cannot keep min_consumption" in " ".join(run.err.split())


def test_show_states_every_problem_that_takes_a_floor():
    text = " ".join(cli("show", NIGHT, "--all").out.split())
    assert "(F4)" in text
    assert "'decentralised equilibrium' cannot keep min_consumption" in text
    assert "∀ i ∈ F" in text


def test_a_sweep_of_the_cap_keeps_the_floor():
    points = equigrid.sweep(NIGHT, {"price_cap": [30, 50, 70]}, jobs=1).tables["points"]
    assert points["price"].tolist() == pytest.approx([30, 50, 52.5])
    assert points["adjustment_norm"].tolist()[1:] == pytest.approx([2.5, 0])


def guarantee(m):
    m.guarantee = pyo.Constraint(expr=m.consumption["3"] + 2 * m.consumption["4"] >= 1.8)
    return m


def least_over_all_sets_on_the_floor(case):
    """The paper's own model, in which each agent is either on its floor or on its demand line."""
    efforts = []
    for on_floor in itertools.product([False, True], repeat=len(case.agents)):
        m = guarantee(formulation.build(case.replace(min_consumption=None)))
        m.wants_less = pyo.ConstraintList()
        for i, held in zip(m.agents, on_floor, strict=True):
            m.consumption[i].bounds = (0, 0 if held else None)
            if held:
                m.best_response[i].deactivate()
                m.wants_less.add(m.linear_cost[i] + m.adjustment[i] + m.price >= 0)
        solution = solvers.solve(m)
        efforts += [solution.objective] if solution.ok else []
    return min(efforts)


@pytest.mark.parametrize("cap", [30, 70])
def test_an_added_constraint_is_met_by_adjustments_and_not_against_an_agents_will(cap):
    case = equigrid.load(NIGHT, price_cap=cap)
    m = guarantee(equigrid.build(case))
    result, agents = equigrid.solve(m), case.agents
    price, adjustment = result.summary["price"], column(result, "adjustment")
    wanted = np.maximum(-(price + agents.linear_cost + adjustment) / agents.urgency, 0)
    assert column(result, "consumption") == pytest.approx(wanted, abs=1e-8)
    assert adjustment @ adjustment / 2 == pytest.approx(least_over_all_sets_on_the_floor(case))
    assert [x.value for x in m.consumption.values()] == pytest.approx(wanted, abs=1e-8)
    m.guarantee.deactivate()
    assert equigrid.solve(m).summary == pytest.approx(equigrid.solve(case).summary)


def test_a_changed_balance_is_refused():
    m = equigrid.build(NIGHT)
    m.balance.set_value(sum(m.consumption.values()) == 8)
    with pytest.raises(InputError, match="must stay as they were built"):
        equigrid.solve(m)


def test_the_papers_claims_do_not_apply_to_a_floor():
    findings = equigrid.check(NIGHT)
    holding = {"sce/floor", "sce/accounts", "sce/formulations", "sce/is-the-game"}
    assert {f.id for f in findings if f.verdict == "holds"} == holding
    assert (
        sum("min_consumption" in (f.failed_hypothesis or "") for f in findings) == len(CLAIMS) - 4
    )


def test_an_answer_that_ignores_the_floor_refutes_the_claim(monkeypatch):
    paper = equigrid.solve(NIGHT, min_consumption=None)
    distort(monkeypatch, floor, "solve", lambda *_: paper)
    assert equigrid.check(NIGHT, claims=["sce/floor"])[0].verdict == "refuted"
