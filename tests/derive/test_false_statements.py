"""No false statement is proved, however it is written, and true ones are."""

import operator
import random
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

import pytest
import sympy
from sympy import (
    ITE,
    Abs,
    And,
    Eq,
    Equivalent,
    Implies,
    Max,
    Min,
    Ne,
    Not,
    Or,
    Piecewise,
    Xor,
    diff,
)

import equigrid
from equigrid import Claim, Proof
from equigrid.verify import proofs

PAIR = equigrid.load("sce-four-agents", agents={"q": [1, 2], "c": [-50, -60], "a": [40, 20]})
PLANTS = [
    {"name": name, "bus": "a", "marginal_cost": cost, "max_output": 60}
    for name, cost in (("g", 10), ("h", 20))
]
MERIT = equigrid.load(model="dispatch", buses=[{"name": "a", "load": 80}], generators=PLANTS)
BOUGHT = equigrid.load("vpp-energy", fairness="none")


@pytest.fixture(autouse=True)
def one_build_a_case(monkeypatch):
    monkeypatch.setattr(proofs, "_in_symbols", built)


def built(proof, case, options, build=proofs._in_symbols, known={}):  # noqa: B006
    if (key := (id(case), proof.symbols)) not in known:
        known[key] = case, build(proof, case, options)
    return known[key][1]


def outcome(statements, case=PAIR, **more):
    """The words of `proved_for`, of the failure or of the refusal."""
    counts = {"sce": "agents", "vpp": "consumers", "dispatch": "generators"}[case.model]
    proof = Proof(statements=statements, cases=lambda: [case], counts=counts, **more)
    claim = Claim(id="mine/x", statement="", compare=print, proofs=[proof])
    try:
        found = proofs.with_proof(equigrid.Finding(claim, "holds", True), equigrid.Options())
    except equigrid.InputError as error:
        return f"refused: {error}"
    return f"proved: {found.proved_for}" if found.proved_for else f"failed: {found.proof_failure}"


def named(case, answer=None):
    (q1, q2), (u1, u2) = case.agents.urgency, answer["adjustment"] if answer else (None, None)
    price = answer and answer["price"]
    return SimpleNamespace(q1=q1, q2=q2, u1=u1, u2=u2, cap=case.price_cap, price=price)


def of_pair(statement, **more):
    return outcome(lambda case, answer: [statement(named(case, answer))], **more)


@pytest.mark.parametrize(
    "statement",
    [
        lambda v: diff(v.u1, v.cap) <= 0,
        lambda v: Implies(v.u1 > 0, diff(v.u1, v.cap) < 0),
        lambda v: diff(v.u1**2 / 2 + v.u1 * v.u2, v.cap) <= 0,
        lambda v: (v.price.diff(v.cap) >= 0) & (v.price.diff(v.cap) <= 1),
        lambda v: Eq(diff(v.q1 * v.u1 - v.q2 * v.u2, v.q1), 0),
        lambda v: diff(v.u1**2, v.cap, 2) >= 0,
        lambda v: Implies(v.u1 > 0, Eq(diff(v.u1, (v.cap, 2)), 0)),
        lambda v: Eq(diff(v.q1**2 / v.q2, v.q1).subs(v.q2, 1), 2 * v.q1),
        lambda v: Implies(Eq(v.q1, v.q2), Eq(v.u1, v.u2)),
        lambda v: Implies(v.u1 > 0, Eq(Abs(v.u1) / v.u1, 1)),
        lambda v: Piecewise((0, Eq(v.u1, 0)), (v.u2 / v.u1, True)) <= v.q1 / v.q2,
        lambda v: Eq(v.q1 * 0.1 * 3, 0.3 * v.q1),
        lambda v: Eq(0.1 * Max(v.u1, 0), v.u1 / 10),
        lambda v: v.q1 * (1 + 1e-15) > v.q1,
        lambda v: Equivalent(v.u1 > 0, v.u2 > 0),
        lambda v: ITE(v.u1 > 0, Eq(v.price, v.cap), v.price <= v.cap),
        lambda v: Eq(sympy.expand((v.q1 + 1) ** 2), sympy.simplify(v.q1**2 + 2 * v.q1 + 1)),
        lambda v: sympy.Matrix([[v.q1, v.u1], [v.q2, v.u2]]).det() <= v.q1 * v.u2,
    ],
)
def test_a_true_statement_is_proved(statement):
    assert of_pair(statement) == "proved: 2 agents"


@pytest.mark.parametrize(
    "statement",
    [
        lambda v: diff(v.u1, v.cap) >= 0,
        lambda v: diff(v.u1, v.cap) < 0,
        lambda v: Eq(diff(v.u1 * v.u2 + v.price, v.cap), 0),
        lambda v: diff(v.u1**2, v.cap, v.cap) <= 0,
        # From the right the price stays, where the cap only just binds.
        lambda v: Implies(Eq(v.price, v.cap), Eq(diff(v.price, v.cap), 1)),
        lambda v: Eq(Abs(v.u1) / v.u1, 1),
        lambda v: Eq(v.u1 / v.u1, 1),
        lambda v: Eq(Abs(v.u1) / Abs(v.u1), 1),
        lambda v: 0 * (1 / v.u1) >= 0,
        lambda v: 1 / (1 / v.u1) >= 0,
        lambda v: 1 / (1 / Abs(7 * v.cap - 1000)) >= 0,
        lambda v: (v.q1 - v.q2) ** -2 * (v.q1 - v.q2) ** 2 > 0,
        lambda v: Max(v.u1 / v.u1, 2) >= 2,
        lambda v: diff((v.q1 - 7) / (v.q1 - 7), v.q1) >= 0,
        lambda v: v.q1 * (1 + 1e-15) <= v.q1,
        lambda v: v.q1 * (1 + 2e-16) <= v.q1,
        lambda v: v.q1 + 1 + 1e-30 <= v.q1 + 1,
        lambda v: v.q1 * sympy.Float("1.000000000000000000001", 30) <= v.q1,
        # These reach the prover without their false part.
        lambda v: And(Implies(Max(v.q1, v.q2) == Min(v.q1, v.q2), v.u1 > v.u2 + 1), v.u1 >= 0),
        lambda v: v.u1 > 0 if Abs(v.u1) == 0 else v.u1 >= 0,
        lambda v: Piecewise((-1, Max(v.q1, v.q2) == 17), (v.u1, True)) >= 0,
        lambda v: Eq((lambda m: m / m)(Max(v.u1, v.u2)) * v.u2, v.u2),
    ],
)
def test_a_false_statement_is_refuted(statement):
    said = of_pair(statement)
    assert said.startswith("failed")
    assert " is false where " in said


@pytest.mark.parametrize(
    "equal",
    [
        lambda v: v.q1 == v.q2,
        lambda v: not v.u1 != v.u2,  # noqa: SIM202
        lambda v: v.q1 + v.q2 == 2 * v.q1,
        lambda v: v.q1 in (v.q2, 7.25),
        lambda v: v.q1 in {1, 2},
        lambda v: not v.u1,
        lambda v: diff(v.u1, v.cap) == 0,
    ],
)
@pytest.mark.parametrize(
    "inside",
    [
        lambda e, v: Implies(e, v.u1 < 0),
        lambda e, v: And(Or(Not(e), v.u1 < 0), v.u1 >= 0),
        lambda e, v: Piecewise((-1, e), (v.u1, True)) >= 0,
        lambda e, v: ITE(e, v.u1 < 0, v.u1 >= 0),
        lambda e, v: Equivalent(e, v.u1 < 0),
        lambda e, v: v.u1 < 0 if e else v.u1 >= 0,
    ],
)
def test_pythons_equality_is_refused_wherever_it_stands(equal, inside):
    said = of_pair(lambda v: inside(equal(v), v))
    assert said.startswith("refused")
    assert "write sympy.Eq" in said or "unhashable" in said


@pytest.mark.parametrize(
    "statement",
    [
        lambda v: v.u1.subs(v.cap, v.cap + 1) >= v.u1,
        lambda v: (v.u1 >= v.u2).subs(v.cap, 0) | (v.u1 >= 0),
        lambda v: Abs(v.u1).subs(v.cap, v.cap + 1) >= v.u1,
        lambda v: sympy.limit(v.u1, v.cap, sympy.oo) >= v.u1,
        lambda v: sympy.limit(v.u1, v.cap, 100) >= v.u1,
        lambda v: Eq(sympy.integrate(v.u1, (v.cap, 0, 1)), v.u1),
        lambda v: Eq(sympy.summation(v.u1, (v.cap, 1, 2)), 2 * v.u1),
        lambda v: diff(v.u1, v.price) >= 0,
        lambda v: diff(v.u1, sympy.Symbol("cap")) >= 0,
        lambda v: diff(Max(v.u1, 1), v.cap) >= 0,
        lambda v: diff(abs(v.q1 - 1), v.q1) >= 0,
        lambda v: diff(Piecewise((1, v.cap < 3), (0, True)), v.cap) + v.u1 >= 0,
        lambda v: sympy.Derivative(v.u1, v.cap).doit() >= 0,
        lambda v: Eq((v.cap - 3) ** 0.5 * (v.cap - 3) ** 0.5, v.cap - 3),
        lambda v: Eq(sympy.sqrt(v.cap - 3) ** 2, v.cap - 3),
        lambda v: Eq(v.u1 > 0, v.u2 > 0),
        lambda v: Eq(0 * sympy.log(v.u1) + v.u1 + 0 * v.u1**v.q1, v.u1),
        lambda v: Implies(Abs(v.u1) == 0, v.u1 < 0),
    ],
)
def test_what_treats_an_answer_as_a_constant_or_is_no_polynomial_is_refused(statement):
    assert of_pair(statement).startswith("refused")


def test_a_derivative_does_not_exist_at_a_jump():
    """The first derivative of u jumps at the kink. A plant's output jumps as its cost passes
    another's, though on either side the derivative is 0."""
    assert "may jump or not be unique" in of_pair(lambda v: diff(v.u1, v.cap, 2) <= 0)

    def output(case, answer):
        return [diff(answer["output[g]"], case.generators.marginal_cost[0]) >= 0]

    def cheaper(case):
        return [case.generators.marginal_cost[0] < case.generators.marginal_cost[1]]

    assert "may jump or not be unique" in outcome(output, MERIT, symbols="marginal_cost")
    assert outcome(output, MERIT, symbols="marginal_cost", hypotheses=cheaper) == (
        "proved: 2 generators, with only marginal_cost as symbols, "
        "if marginal_cost_g < marginal_cost_h"
    )


def test_a_derivative_is_followed_through_many_regimes():
    def sales(sign):
        return lambda case, answer: [
            sign * diff(case.consumers.count @ answer["energy"], case.market_price) >= 0
        ]

    symbols = "market_price,max_energy,capacity"
    assert outcome(sales(1), BOUGHT, symbols=symbols).startswith("proved: 2 consumers")
    assert " is false where " in outcome(sales(-1), BOUGHT, symbols=symbols)
    # The allowed gap is a share of a spread that moves with the price.
    assert "cannot follow how base_gap" in outcome(
        sales(1), equigrid.load("vpp-energy"), symbols=symbols
    )


@pytest.mark.parametrize(
    ("hypotheses", "said"),
    [
        (lambda v: [v.q1 != v.q2], "write sympy.Eq"),
        (lambda v: [Or(v.q1 == v.q2, v.q1 < v.q2)], "write sympy.Eq"),
        (lambda v: [v.q1 < v.q2, v.q1 > v.q2], "does not meet the hypothesis"),
        (lambda v: [(v.q1 - 1) / (v.q1 - 1) > 0], "does not meet the hypothesis"),
        (lambda v: [Or(Max(v.q1, v.q2) == Min(v.q1, v.q2), v.q1 < v.q2)], " is false where "),
        (lambda v: [v.q1 < v.q2], "proved: 2 agents, if urgency_1 < urgency_2"),
    ],
)
def test_hypotheses_are_held_to_the_same_rules_and_are_named(hypotheses, said):
    assert said in of_pair(lambda v: v.q1 < v.q2, hypotheses=lambda case: hypotheses(named(case)))


def test_numbers_that_are_no_symbols_compare_as_numbers():
    def statement(v):
        assert v.q1 == 1
        assert v.q1 + v.q1 == v.q2
        assert v.q1 < v.q2
        return Implies(v.q1 < v.q2, diff(v.q2 * (v.u1 - v.u2), v.cap) <= 0)

    said = of_pair(statement, symbols="price_cap")
    assert said == "proved: 2 agents, with only price_cap as symbols"
    nearly = PAIR.replace(**{"agents.2.urgency": 1 + 2e-16})
    said = of_pair(lambda v: Eq(v.u1, v.u2), case=nearly, symbols="price_cap")
    assert said.endswith("with its other numbers rounded to 15 digits")


# A drawn formula is a pair of functions: one writes it for the prover, the other works it out in
# fractions, from the paper's closed form. None is no value.

RELATIONS = [(test, test) for test in (operator.lt, operator.le, operator.gt, operator.ge)]
RELATIONS += [(Eq, operator.eq), (Ne, operator.ne)]
LOGIC = [(And, operator.and_), (Or, operator.or_), (Implies, operator.le)]
LOGIC += [(Equivalent, operator.eq), (Xor, operator.ne)]
ARITHMETIC = [(step, step) for step in (operator.add, operator.sub, operator.mul)]
ARITHMETIC += [(operator.truediv, lambda a, b: a / b if b else None), (Max, max), (Min, min)]
UNARY = [(Abs, abs), (abs, abs), (operator.neg, operator.neg), (lambda x: x**2, lambda x: x**2)]
UNARY += [(lambda x: x**-1, lambda x: 1 / x if x else None)]
UNARY += [(lambda x: x * 0.1, lambda x: x / 10), (lambda x: x + 1e-18, lambda x: x + TINY)]
TINY = Fraction(1, 10**18)


@cache
def closed_form(q1, q2, cap, side):
    """(26), (28) and (29), with the derivatives in the cap from one side."""
    spare, reach = 50 / q1 + 60 / q2 - 60, 1 / q1 + 1 / q2
    binds = cap * reach < spare or (cap * reach == spare and side < 0)
    share = binds / (1 / q1**2 + 1 / q2**2)
    nu, price = (spare - cap * reach) * share, cap if binds else spare / reach
    values = {"q1": q1, "q2": q2, "cap": cap, "price": price, "u1": nu / q1, "u2": nu / q2}
    slopes = {"q1": 0, "q2": 0, "cap": 1, "price": int(binds)}
    slopes |= {"u1": -reach * share / q1, "u2": -reach * share / q2}
    return values, {name: Fraction(slope) for name, slope in slopes.items()}


POINTS = [
    closed_form(Fraction(q1), Fraction(q2), Fraction(cap), side)
    for q1, q2, border in ((1, 2, "40/3"), (1, 1, 25), ("1/2", 3, "180/7"), (4, "1/4", "770/17"))
    for cap in ("1/3", 4, border, 1000)
    for side in (1, -1)
]


def joined(steps, *parts):
    def worked(at):
        values = [part[1](at) for part in parts]
        return None if None in values else steps[1](*values)

    return lambda v: steps[0](*(part[0](v) for part in parts)), worked


def formula(rng, depth):
    kind = rng.random()
    if not depth or kind < 0.15:
        a, b = rng.choices(["q1", "q2", "cap", "price", "u1", "u2", "u1"], k=2)
        return rng.choice(
            [(lambda v: getattr(v, a), lambda at: at[0][a])] * 5
            + [
                (lambda v: v.q1 * 0 + 1, lambda at: Fraction(1)),
                (lambda v: diff(getattr(v, a), v.cap), lambda at: at[1][a]),
                (
                    lambda v: diff(getattr(v, a) * getattr(v, b), v.cap),
                    lambda at: at[1][a] * at[0][b] + at[0][a] * at[1][b],
                ),
            ]
        )
    first = formula(rng, depth - 1)
    if kind < 0.4:
        return joined(rng.choice(UNARY), first)
    second = first if rng.random() < 0.3 else formula(rng, depth - 1)
    if kind < 0.92:
        return joined(rng.choice(ARITHMETIC), first, second)
    test = statement(rng, 0, 0)
    return (
        lambda v: Piecewise((first[0](v), test[0](v)), (second[0](v), True)),
        lambda at: (first if test[1](at) else second)[1](at),
    )


def statement(rng, depth, size):
    if not depth:
        left = formula(rng, size)
        right = rng.choice([left, (lambda v: 0, lambda at: 0), formula(rng, min(size, 1))])
        written, worked = joined(rng.choice(RELATIONS), left, right)
        return written, lambda at: bool(worked(at))
    parts = [statement(rng, depth - 1, size - 1) for _ in range(3)]
    if (kind := rng.random()) < 0.8:
        return joined(rng.choice(LOGIC), *parts[:2])
    if kind < 0.9:
        return joined((ITE, lambda a, b, c: b if a else c), *parts)
    return joined((lambda a, b: Not(And(a, b)), lambda a, b: not (a and b)), *parts[:2])


def tally(seeds):
    """How often a statement that is false at some point, or at none of them, met each outcome."""
    counts = {}
    for seed in seeds:
        rng = random.Random(seed)
        written, worked = statement(rng, rng.choice([0, 0, 1]), 2)
        truths = [worked(at) for at in POINTS]
        if any(truths):  # one that is false everywhere is too easy
            said = of_pair(written, symbols="urgency,price_cap").partition(":")[0]
            counts.setdefault((all(truths), said), []).append(seed)
    return counts


def test_no_drawn_statement_that_is_false_is_proved(monkeypatch):
    # The prover alone must manage, without its second opinion.
    monkeypatch.setattr(proofs.Stating, "fails_on_numbers", lambda *_: None)
    counts = tally(range(100))
    assert (False, "proved") not in counts
    assert len(counts[False, "failed"]) >= 25
    assert len(counts[True, "proved"]) >= 15
