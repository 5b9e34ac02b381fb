"""What a user adds to a model's objective is named, since no table has it."""

import pyomo.environ as pyo
import pytest

import equigrid

PLANTS = {"bus": [1, 1], "marginal_cost": [10, 30], "max_output": [100, 100], "owner": ["A", "B"]}
HOUR = {"model": "dispatch", "buses": {"load": [120]}, "generators": PLANTS}
FIRMS = HOUR | {"model": "oligopoly", "elasticity": 1, "reference_price": 50}
CASES = [HOUR, HOUR | {"period_count": 2}, FIRMS, FIRMS | {"period_count": 2}]
CASES += ["sce-four-agents", "vpp-energy", "fairplay-two-node"]


def added(result):
    return [note for note in result.notes if "The changed objective adds" in note]


@pytest.mark.parametrize("case", CASES)
def test_an_added_cost_gets_a_note(case):
    m = equigrid.build(case)
    plain = equigrid.solve(m)
    assert not added(plain)
    goal = next(m.component_data_objects(pyo.Objective, active=True))
    goal.expr = goal.expr + 500
    result = equigrid.solve(m)
    (note,) = added(result)
    assert f"adds {500 / (m.base.value if 'potential' in plain.summary else 1):g}" in note
    if "cost" in plain.summary:
        assert result.summary["cost"] == pytest.approx(plain.summary["cost"] + 500)
        profits = (each.tables["generators"]["profit"].sum() for each in (result, plain))
        assert next(profits) == pytest.approx(next(profits))


@pytest.mark.parametrize("case", CASES)
def test_added_integers_get_a_note_and_a_model_s_own_do_not(case):
    m = equigrid.build(case)
    assert not [note for note in equigrid.solve(m).notes if "integers" in note]
    m.on = pyo.Var(within=pyo.Binary)
    m.must_run = pyo.Constraint(expr=m.on >= 0.5)
    assert any(note.startswith("The integers on were held") for note in equigrid.solve(m).notes)


def test_the_story_names_no_cost_of_more_where_no_more_can_be_served():
    assert "A MWh is priced at 30." in equigrid.solve(HOUR, buses={"load": [200]}).story
