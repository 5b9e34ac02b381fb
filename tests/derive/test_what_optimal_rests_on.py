"""Formulas are right wherever their printed conditions hold, or the status is a weaker word."""

from itertools import product

import pyomo.environ as pyo
import pytest
import sympy

import equigrid
from equigrid.solvers.symbolic import closed_forms
from equigrid.solvers.symbolic.polynomials import Ratio, quotient


def model(objective, *constraints, **params):
    m = pyo.ConcreteModel()
    for name, number in params.items():
        m.add_component(name, pyo.Param(initialize=number, mutable=True))
    m.x, m.y = pyo.Var(), pyo.Var()
    m.goal = pyo.Objective(rule=objective)
    m.rules = pyo.ConstraintList()
    for constraint in constraints:
        m.rules.add(constraint(m))
    return m


def covering(derivation, **numbers):
    at = {derivation.symbols[name]: number for name, number in numbers.items()}
    for regime in derivation.regimes:
        if all(rule.subs(at).doit() for rule in (*derivation.assumptions, *regime.conditions)):
            yield regime, {name: formula.subs(at) for name, formula in regime.formulas.items()}


@pytest.mark.parametrize("all_regimes", [False, True])
def test_a_pivot_that_cancels_is_a_condition(all_regimes):
    m = model(lambda m: (m.x - 3) ** 2, lambda m: m.a * m.x <= m.a * m.b, a=1, b=1)
    derivation, covered = equigrid.derive(m, all_regimes=all_regimes), 0
    assert derivation.status == "optimal"
    for a, b in product((-1, 0, 2), (1, 3, 5)):
        best = min(b, 3) if a > 0 else max(b, 3) if a < 0 else 3
        for _, values in covering(derivation, a=a, b=b):
            assert values["x"] == best
            assert all(x.is_finite for x in values.values())
            covered += 1
    assert covered >= 4


def test_a_value_is_not_called_unique_where_a_factor_of_the_objective_is_zero():
    derivation = equigrid.derive(model(lambda m: m.a * (m.x - m.b) ** 2, a=1, b=2))
    assert [values["x"] for _, values in covering(derivation, a=3, b=5)] == [5]
    assert not list(covering(derivation, a=0, b=5))


def test_only_the_determinant_must_not_be_zero():
    rules = (lambda m: m.a * m.x + m.b * m.y == m.a, lambda m: m.b * m.x + m.a * m.y == m.b)
    derivation = equigrid.derive(model(lambda m: 0 * m.x, *rules, a=2, b=1))
    for a, b in product((-1, 0, 1), repeat=2):
        found = [(values["x"], values["y"]) for _, values in covering(derivation, a=a, b=b)]
        assert found == [(1, 0)] * (a * a != b * b)


def test_a_root_is_not_given_where_its_equation_is_no_longer_quadratic():
    m = model(lambda m: -m.x, lambda m: m.a * m.x**2 + m.x <= m.b, a=1, b=2)
    derivation = equigrid.derive(m)
    assert [values["x"] for _, values in covering(derivation, a=1, b=6)] == [2]
    assert not list(covering(derivation, a=0, b=6))


def test_formulas_with_integers_held_are_local():
    m = model(lambda m: (m.x - m.a) ** 2 + (m.y - m.x) ** 2, a=2.2)
    m.y.domain = pyo.Integers
    m.y.setlb(0), m.y.setub(5)
    assert equigrid.derive(m).status == "local"
    m.y.fix(2)
    assert equigrid.derive(m).status == "optimal"


def test_formulas_that_do_not_solve_the_conditions_are_withheld(monkeypatch):
    def faulty(system, *arguments, sound=closed_forms.solved):
        found = sound(system, *arguments)
        found.values[0] = found.values[0].plus(Ratio(system.ring.one, 10**12))
        return found

    monkeypatch.setattr(closed_forms, "solved", faulty)
    derivation = equigrid.derive(model(lambda m: (m.x - m.a) ** 2, a=1))
    assert (derivation.status, derivation.formulas) == ("not-converged", {})


def test_a_quotient_is_found_again_among_the_facts():
    """One that was not made the search split on its sign without end."""
    _, x, y = sympy.ring("x,y", sympy.ZZ)
    assert quotient((x + 80 * y) * (x + 40), x + 40) in {x + 80 * y}


def test_expressions_that_are_nested_too_deeply_are_refused():
    def nested(m):
        term = m.a
        for _ in range(1_500):
            term = term * m.a + 1
        return (m.x - term) ** 2

    with pytest.raises(equigrid.InputError, match="nested too deeply"):
        equigrid.derive(model(nested, a=0.5))
