"""A second solve reuses the compiled form, and still sees every change to the model."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

from equigrid.solvers import solve
from equigrid.solvers.programs.compiler import Compiled, Structure


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.target = pyo.Param(initialize=1.0, mutable=True)
    m.weight = pyo.Param(initialize=0.0, mutable=True)
    m.x, m.y = pyo.Var(), pyo.Var(bounds=(0, None))
    m.gap = pyo.Expression(expr=m.x - m.target)
    m.goal = pyo.Objective(expr=m.gap**2 + m.weight * m.x**2 + m.y)
    m.cap = pyo.Constraint(expr=m.x + m.weight * m.y <= 5)
    return m


@pytest.mark.parametrize(
    ("change", "x", "reused"),
    [
        (lambda m: m.target.set_value(3), 3, True),
        (lambda m: m.weight.set_value(1), 0.5, True),
        (lambda m: m.x.setub(0.25), 0.25, True),
        (lambda m: m.x.fix(4), 4, False),
        (lambda m: m.gap.set_value(m.x - 2), 2, False),
        (lambda m: m.cap.set_value(m.x <= -1), -1, False),
        (lambda m: m.add_component("more", pyo.Constraint(expr=m.x >= 2)), 2, False),
        (lambda m: (m.target.set_value(9), m.cap.deactivate()), 9, False),
    ],
)
def test_changes_are_seen(m, change, x, reused):
    first = solve(m)
    change(m)
    second = solve(m)
    assert m.x.value == pytest.approx(x)
    assert second.objective == pytest.approx(pyo.value(m.goal), abs=1e-9)
    assert (second.compiled is first.compiled) == reused
    assert first.values(m.x) == pytest.approx([1])


def test_a_solved_model_can_be_cloned_and_pickled(m):
    solve(m)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        copy.target.set_value(2)
        assert solve(copy).values(copy.x) == pytest.approx([2])


@pytest.mark.parametrize("seed", range(30))
def test_compiled_arrays_evaluate_as_pyomo_does(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=lambda *_: rng.normal())
    m.p = pyo.Param(range(3), initialize=lambda *_: rng.uniform(1, 2), mutable=True)
    m.x[3].fix()

    def constant():
        return [2.5, m.p[0], m.p[1] / m.p[2], -m.p[0] + 1, m.x[3]][rng.integers(5)]

    def linear(depth):
        if depth == 0:
            return m.x[int(rng.integers(4))]
        a, b = linear(depth - 1), linear(depth - 1)
        return [a + b, a - b, constant() * a - b, -(a + constant()), a / m.p[1]][rng.integers(5)]

    def quadratic():
        return linear(3) - constant() * linear(0) ** 2 + linear(1) * linear(1) - linear(2) ** 2

    m.goal = pyo.Objective(expr=quadratic())
    m.rule = pyo.Constraint(expr=quadratic() <= 0)
    compiled = Compiled(Structure(m))
    m.p[0].value, m.x[3].value = 0.7, -1.3
    program, x = compiled.program(), np.array([v.value for v in m.x.values()])
    assert program.objective(x) + compiled.offset == pytest.approx(pyo.value(m.goal))
    assert program.activity(x) - program.row_upper == pytest.approx([pyo.value(m.rule.body)])
