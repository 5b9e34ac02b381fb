"""A registered model of a user's, built in ways that would mislead a guess."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from pydantic import PrivateAttr

import equigrid
from equigrid import Case, Label, Model, Number, Table, key
from equigrid.models.catalogue import REGISTERED
from equigrid.solvers.symbolic.formulas import Symbolic, Trace

a, b = sympy.symbols("a b")


class Items(Table):
    name = Label("the item")
    size = Number("its size", above=0)


class Toy(Case):
    model = "toy"
    a: float = key("one number", symbol="a")
    b: float = key("another", symbol="b")
    items: Items = key("some rows")
    _aside: float = PrivateAttr(0)

    @cached_property
    def total(self):
        return self.a + self.b

    def check(self):
        self._aside = self.total


@pytest.fixture
def derived():
    """x, where the model's answer is `target(case)`. All its inputs are 2."""

    def derive(target, symbols=None, **changes):
        def build(case):
            m = pyo.ConcreteModel("toy")
            m.a = pyo.Param(initialize=case.b, mutable=True)  # a name that misleads
            m.target = pyo.Param(initialize=target(case), mutable=True)
            m.x = pyo.Var()
            m.miss = pyo.Objective(expr=(m.x - m.target) ** 2)
            return m

        def solve(case, options, model=None):
            m = build(case) if model is None else model
            return equigrid.result_of(case, equigrid.solvers.solve(m, options))

        REGISTERED.pop("toy", None)
        parts = {"inputs": Toy, "paper": "", "example": "six-bus", "formulations": {"toy": build}}
        equigrid.register(Model(**parts, solve=solve))
        items = [{"name": "p", "size": 2}, {"name": "q", "size": 2}]
        return equigrid.derive({"model": "toy", "a": 2, "b": 2, "items": items}, symbols, **changes)

    yield derive
    REGISTERED.pop("toy", None)


@pytest.mark.parametrize(
    ("target", "formula"),
    [
        (lambda c: c.a * c.b, "a * b"),
        (lambda c: c.total, "a + b"),
        (lambda c: c.a**2, "a**2"),
        (lambda c: c.items.size[1] + 2, "size_q + 2"),
        (lambda c: np.where([True, False], c.a, c.items.size) @ [1, 3], "a + 3 * size_q"),
        (lambda c: (c.items.size / c.b).sum(), "(size_p + size_q) / b"),
        (lambda c: np.sqrt(c.items.size)[0], "sqrt(size_p)"),
        (lambda c: c.replace(b=5).a + c.replace(b=5).b, "a + 5"),
        (lambda c: c.replace(**{"items.p.size": 5}).items.size.sum(), "5 + size_q"),
    ],
)
def test_equal_numbers_are_told_apart(derived, target, formula):
    assert sympy.simplify(derived(target).formulas["x"] - sympy.sympify(formula)) == 0


def test_a_term_that_is_0_here_is_kept(derived):
    assert derived(lambda c: c.a * c.b + 1, a=0).formulas["x"] == a * b + 1


@pytest.mark.parametrize(
    "target", [lambda c: max(c.a, 5), lambda c: np.maximum(c.a, 5), lambda c: c.a if c.a > 5 else 5]
)
def test_a_branch_becomes_an_assumption(derived, target):
    for number, formula in ((2, 5), (7, a)):
        derivation = derived(target, "a", a=number)
        (assumed,) = derivation.assumptions
        assert derivation.formulas["x"] == formula
        assert (assumed.subs(a, 4.9), assumed.subs(a, 5.1)) == (number < 5, number > 5)


@pytest.mark.parametrize(
    "target",
    [
        lambda c: float(c.a) + c.b,
        lambda c: math.exp(c.a) + c.b,
        lambda c: round(c.a) + c.b,
        lambda c: len({c.a, 2.0}) + c.b,
        lambda c: {5.0: 7}.get(c.a, 1) + c.b,
        lambda c: np.array([c.a], dtype=float)[0] + c.b,
    ],
)
def test_a_number_that_loses_its_formula_is_refused_with_the_line(derived, target):
    with pytest.raises(equigrid.InputError, match=r"a cannot be a symbol.*inputs_enter.py, line"):
        derived(target, "b,a")


def test_a_member_of_a_pyomo_set_is_refused(derived):
    """The set has two members here, but one where a = 5."""

    def members(case):
        m = pyo.ConcreteModel()
        m.levels = pyo.Set(initialize=[case.a, 5.0])
        return len(m.levels) + case.b

    with pytest.raises(equigrid.InputError, match="a cannot be a symbol"):
        derived(members, "b,a")


def test_builds_in_two_threads_keep_their_own_records():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    factor, member = Symbolic(1.0, a, Trace()), Symbolic(1.0, b, Trace())
    with ThreadPoolExecutor(2) as pool:
        terms = pool.submit(lambda: [factor * m.x + factor for _ in range(3000)])
        pool.submit(lambda: [member in {1.0} for _ in range(3000)]).result()
    assert all(term.args[0].args[0] is factor for term in terms.result())
    assert factor.trace == Trace()
    assert [lost for lost, _ in member.trace.losses] == [{b}] * 3000


def test_without_being_asked_for_it_the_parameter_stands_for_itself(derived):
    derivation = derived(lambda c: math.exp(c.items.size[0]) + c.b)
    assert derivation.formulas["x"] == derivation.symbols["target"]
    assert "take target as given" in derivation.notes[0]


def test_a_value_put_aside_when_the_case_was_read_is_noticed(derived):
    with pytest.raises(equigrid.InputError, match="cannot be traced"):
        derived(lambda c: c._aside + c.a, "a")


def test_a_special_value_is_refused_with_advice(derived):
    with pytest.raises(equigrid.InputError, match=r"special one where a = 0\. Give it another"):
        derived(lambda c: 1 / c.a if c.a else 1, "a", a=0)


def test_a_value_that_is_worked_out_is_a_symbol_only_if_it_rests_on_one(derived):
    def target(case):
        return equigrid.worked_out(case, "target", lambda c: math.exp(c.a))

    assert derived(target, "target").formulas["x"] == sympy.Symbol("target")
    assert "base_gap" in equigrid.derive("vpp-energy", "market_price").symbols
    assert list(equigrid.derive("vpp-energy", "alpha").symbols) == ["alpha"]


def test_bids_that_the_solve_finds_are_never_taken_for_constants():
    demand = {"period": [1], "demand": [62]}
    derivation = equigrid.derive("mpc-three-suppliers", "demand", demand=demand)
    assert "bid_slope[base,1]" in derivation.symbols
