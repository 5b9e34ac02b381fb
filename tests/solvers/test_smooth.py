"""Powers, logarithms and exponentials, against optima worked out by hand."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sin, sqrt

from equigrid.solvers import Options, SolverError, solve
from equigrid.solvers.programs.compiler import Structure
from equigrid.solvers.smooth.convexity import is_convex
from equigrid.solvers.smooth.models import Translated


def model(objective, bounds=(0, None), sense=pyo.minimize, start=None, **more):
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(bounds=bounds, initialize=start, **more) for _ in range(2))
    m.goal = pyo.Objective(expr=objective(m.x, m.y), sense=sense)
    return m


@pytest.mark.parametrize("solver", ["auto", "ipopt", "scip"])
@pytest.mark.parametrize("wealth", [1e-3, 20, 1e7])
def test_a_consumer_spends_fixed_shares(solver, wealth):
    m = model(lambda x, y: 0.9 * log(x) + 0.1 * log(y), sense=pyo.maximize)
    m.budget = pyo.Constraint(expr=6 * m.x + m.y <= wealth)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solution = solve(m, Options(solver))
    assert (solution.status, solution.certificate.ok) == ("optimal", True)
    assert [m.x.value, m.y.value] == pytest.approx([0.15 * wealth, 0.1 * wealth], rel=1e-9)
    assert m.dual[m.budget] == solution.duals(m.budget)[0] == pytest.approx(1 / wealth, rel=1e-9)
    assert solution.objective == pytest.approx(pyo.value(m.goal))


@pytest.mark.parametrize(
    ("objective", "x", "y"),
    [
        (lambda x, y: exp(x) - 3 * x + 2**y - y, math.log(3), -math.log2(math.log(2))),
        (lambda x, y: exp(x - 90) - 3 * exp(-90) * x + exp(-90) * y, math.log(3), 0),
        (lambda x, y: x**4 + y**4, 0, 0),
        (lambda x, y: x**1.5 + x + y - 4 * sqrt(y), 0, 4),
        (lambda x, y: x * log(x) + y**3, 1 / math.e, 0),
        (lambda x, y: x + 4 / x + y - pyo.log10(y), 2, 1 / math.log(10)),
    ],
)
def test_convex_optima_are_exact(objective, x, y):
    m = model(objective)
    assert solve(m).status == "optimal"
    assert [m.x.value, m.y.value] == pytest.approx([x, y], rel=1e-9, abs=1e-7)


def test_a_curved_constraint_has_its_dual():
    m = model(lambda x, y: x + y, bounds=(None, None), sense=pyo.maximize)
    m.room = pyo.Constraint(expr=exp(m.x) + exp(m.y) <= 10)
    solution = solve(m)
    assert solution.objective == pytest.approx(2 * math.log(5), rel=1e-10)
    assert solution.duals(m.room) == pytest.approx([2 / 10])


def test_the_deeper_valley_needs_the_global_search():
    def valleys():
        return model(lambda x, y: sin(x) - x / 10 + exp(y), bounds=(0, 12), start=4)

    near, far = valleys(), valleys()
    assert solve(near, Options("ipopt")).status == "local"
    assert near.x.value == pytest.approx(2 * math.pi - math.acos(0.1))
    assert (solve(far).status, far.y.value) == ("optimal", 0)
    assert far.x.value == pytest.approx(4 * math.pi - math.acos(0.1), rel=1e-10)


def test_integers_beside_a_logarithm():
    m = model(lambda x, y: x + y - 3.4 * log(x) - 6.6 * log(y), (1, 20), within=pyo.Integers)
    assert solve(m).status == "optimal"
    assert (m.x.value, m.y.value) == (3, 7)
    with pytest.raises(SolverError, match="Use --solver scip"):
        solve(m, Options("ipopt"))


@pytest.mark.parametrize(
    "objective", [lambda x, y: exp(-x) + y, lambda x, y: exp(-x), lambda x, y: y - log(x)]
)
def test_a_minimum_that_is_never_reached_is_no_answer(objective):
    assert not solve(model(objective), Options(patience=0.2)).ok


def test_no_feasible_point():
    m = model(lambda x, y: x + y)
    m.room = pyo.Constraint(expr=exp(m.x) + exp(m.y) <= 1.5)
    assert solve(m).status == "infeasible"


@pytest.mark.parametrize(
    ("objective", "solver", "message"),
    [
        (lambda x, y: abs(x - 1) + y, "auto", "goal uses abs, but only powers"),
        (lambda x, y: sqrt((x - y) ** 2), "auto", "goal uses the root of a square"),
        (lambda x, y: ((x - y) ** 2) ** 0.5, "auto", "goal uses the root of a square"),
        (lambda x, y: (-2) ** x, "auto", "goal raises -2 to a variable power"),
        (lambda x, y: exp(x) + math.inf * y, "auto", "goal has a part that is infinite"),
        (lambda x, y: exp(x), "highs", "highs cannot take a nonlinear model. Use --solver ipopt"),
    ],
)
def test_refusals_name_the_cause(objective, solver, message):
    with pytest.raises(SolverError, match=message):
        solve(model(objective), Options(solver))


def test_no_time():
    assert solve(model(lambda x, y: exp(x) - 2 * x), Options(time_limit=0)).status == "time-limit"


@pytest.mark.parametrize(
    ("objective", "convex"),
    [
        (lambda x, y: -(x + y) * (5000 / (x + y + 40)) ** (1 / 1.1) + x**1.8, True),
        (lambda x, y: -x * (x + 40) ** -2.5, False),
        (lambda x, y: -x / (x + 3) + x**2 / (y + 1), True),
        (lambda x, y: -x / (x + 3) + x**3 / y, True),
        (lambda x, y: -(x**0.3) * y**0.7, True),
        (lambda x, y: -(x**0.4) * y**0.7, False),
        (lambda x, y: x * y + x**2 + y**2 - log(x * y), True),
        (lambda x, y: 3 * x * y + x**2 + y**2 - log(x), False),
        (lambda x, y: exp(x**2 + y) - sqrt(log(1 + x) + y), True),
        (lambda x, y: -x * exp(-x), False),
        (lambda x, y: (x - 1) ** 3, False),
        (lambda x, y: (x - 1) ** 4 + 1 / (y + 1), True),
        (lambda x, y: 1 / (x - 1), False),
    ],
)
def test_what_the_rules_prove_convex(objective, convex):
    assert is_convex(Translated(Structure(model(objective))).smooth) is convex


def test_nothing_that_the_rules_prove_convex_bends_down():
    rng, proved = np.random.default_rng(0), 0

    def drawn(x, y, depth):
        a, b, c = rng.choice([-2, -1, 0, 0.5, 1, 3], 3).tolist()
        if not depth:
            return a * x + b * y + c + (x if a == b == 0 else 0)
        left, right = drawn(x, y, depth - 1), drawn(x, y, rng.integers(depth))
        power = rng.choice([-2, -1, -0.5, 0.3, 1.5, 2, 3, 4]).item()
        ways = left + right, -left, left * right, left / right, left**power, log(left), exp(left)
        return ways[rng.integers(len(ways))]

    for _ in range(400):
        try:
            p = Translated(Structure(model(lambda x, y: drawn(x, y, rng.integers(1, 4))))).smooth
        except SolverError:  # the root of a square
            continue
        if is_convex(p):
            proved += 1
            for a, b in rng.uniform(0, 3, (60, 2, 2)):
                left, middle, right = (p.objective(z) for z in (a, (a + b) / 2, b))
                if math.isfinite(left + right):
                    assert middle <= (left + right) / 2 + 1e-9 * (1 + abs(left) + abs(right))
    assert proved > 60
