"""Whether an equilibrium is the only one, and all the others."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from known_leaders import cournot, risk_averse_market

import equigrid
from support import cli


def values(found, name):
    return [each.tables["variables"].set_index("name")["value"][name] for each in found]


def coordination(within=pyo.UnitInterval):
    """The battle of the sexes, in which each chooses a probability."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Block(), pyo.Block()
    m.a.p, m.b.q = p, q = pyo.Var(within=within), pyo.Var(within=within)
    m.a.gain = pyo.Objective(expr=2 * p * q + (1 - p) * (1 - q), sense=pyo.maximize)
    m.b.gain = pyo.Objective(expr=p * q + 2 * (1 - p) * (1 - q), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("cost", [lambda c, x: c * x, lambda c, x: c * x**1.5 / 5])
@pytest.mark.parametrize("costs", [(20, 30), (20, 30, 95)])
def test_cournot_s_equilibrium_is_unique(costs, cost):
    result = equigrid.equilibrium(cournot(costs, cost))
    assert result.summary["unique"] is True
    assert "may have other" not in result.story


def test_many_firms_are_unique_too():
    assert equigrid.equilibrium(cournot(tuple(range(1, 31)))).summary["unique"] is True


def test_nothing_is_said_of_what_is_not_proved():
    assert "unique" not in equigrid.equilibrium(risk_averse_market()).summary


def test_costs_that_fall_are_not_called_unique():
    """Either firm may have the market alone."""
    result = equigrid.equilibrium(cournot((20, 20), lambda c, x: c * x - 0.7 * x**2 + 1e-6 * x**4))
    assert result.ok
    assert not result.summary.get("unique")


@pytest.mark.parametrize(
    ("within", "known"), [(pyo.UnitInterval, [0, 2 / 3, 1]), (pyo.Binary, [0, 1])]
)
def test_a_small_linear_game_is_exhausted(within, known):
    found = equigrid.equilibria(m := coordination(within))
    assert values(found, "a.p") == pytest.approx(known)
    assert found.summary == {
        "equilibria": len(known),
        "complete": True,
        "isolated": True,
        "unique": False,
    }
    assert "exhaustive" in found.story
    assert found.tables["players"]["number"].max() == len(known)
    assert m.a.p.value is None


def test_a_second_equilibrium_is_noticed():
    assert equigrid.equilibrium(coordination()).summary["unique"] is False


def test_a_point_that_only_meets_the_conditions_is_left_out():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Block(), pyo.Block()
    m.a.x, m.b.y = pyo.Var(bounds=(-1, 2)), pyo.Var()
    m.a.cost, m.b.cost = pyo.Objective(expr=-(m.a.x**2)), pyo.Objective(expr=(m.b.y - m.a.x) ** 2)
    found = equigrid.equilibria(m)
    assert (values(found, "b.y"), found.summary["unique"]) == ([2], True)


@pytest.mark.parametrize("cost", [lambda c, x: c * x, lambda c, x: c * x + x**3 / 1000])
def test_a_limit_of_each_one_s_own_leaves_a_line_of_equilibria(cost):
    m = cournot(cost=cost)
    for firm in m.firm.values():
        firm.line = pyo.Constraint(expr=m.total <= 30)
    found = equigrid.equilibria(m)
    assert (found.summary["isolated"], found.summary["complete"]) == (False, False)
    assert "not isolated" in found.story
    assert np.add(*(values(found, f"firm[{i}].output") for i in (0, 1))) == pytest.approx(30)


def test_risk_aversion_gives_three_equilibria():
    found = equigrid.equilibria(risk_averse_market())
    prices = sorted(zip(values(found, "price[0]"), values(found, "price[1]"), strict=True))
    published = [(1.22558, 2.06984), (1.23578, 2.10953), (1.24783, 2.15637)]
    assert np.array(prices) == pytest.approx(np.array(published), abs=5e-6)
    assert [each.status for each in found] == ["optimal"] * 3
    assert not found.summary["complete"]


def test_the_command_lists_them_all(tmp_path):
    (game := tmp_path / "game.py").write_text("from known_leaders import *\nmodel = cournot()")
    assert json.loads(cli("solve", game, "--all", "--json").out)["summary"]["equilibria"] == 1
    assert cli("solve", game, "--all", "--out", tmp_path / "out").status == 0
    assert equigrid.read_result(tmp_path / "out").summary["complete"] is True


def test_a_large_bystander_hides_no_equilibrium():
    m = coordination()
    m.c = pyo.Block()
    m.c.z = pyo.Var()
    m.c.cost = pyo.Objective(expr=(m.c.z - 1e9) ** 2)
    assert values(equigrid.equilibria(m), "a.p") == pytest.approx([0, 2 / 3, 1])


@pytest.mark.parametrize("bounded", [True, False])
def test_a_short_line_of_equilibria_far_from_zero_is_not_called_a_point(bounded):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Block(), pyo.Block()
    m.a.x, m.b.y = pyo.Var(bounds=(1e7, 1e7 + 1 if bounded else None)), pyo.Var()
    m.a.most = pyo.Constraint(expr=m.a.x <= 1e7 + 1)
    m.a.cost, m.b.cost = (pyo.Objective(expr=(m.a.x - m.b.y) ** 2) for _ in "ab")
    assert not equigrid.equilibrium(m).summary.get("unique")
    assert not equigrid.equilibria(m).summary["complete"]


def test_a_line_of_equilibria_that_an_integer_ends():
    """With x at 0, any y up to a half will do."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Block(), pyo.Block()
    m.a.x, m.b.y = x, y = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, 1))
    m.a.cost, m.b.cost = pyo.Objective(expr=x * (0.5 - y)), pyo.Objective(expr=x * y)
    found = equigrid.equilibria(m)
    assert found.summary["isolated"] is False
    assert max(values(found, "b.y")) <= 0.5
