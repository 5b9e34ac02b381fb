"""`optimal` and `infeasible` are said only where what they rest on has been tested."""

import itertools
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sin, sqrt

from equigrid.solvers import Options, SolverError, solution, solve
from equigrid.solvers.programs.compiler import Structure
from equigrid.solvers.smooth.intervals import Terms
from equigrid.solvers.smooth.models import Translated

WHOLE = pyo.Integers


def model(objective, *variables, rows=lambda *_: ()):
    """Each variable is its bounds, and then perhaps its domain."""
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.VarList(), pyo.ConstraintList()
    x = [m.x.add() for _ in variables]
    for each, (low, high, *domain) in zip(x, variables, strict=True):
        each.bounds, each.domain = (low, high), domain[0] if domain else pyo.Reals
    for row in rows(*x):
        m.rows.add(row)
    m.cost = pyo.Objective(expr=objective(*x))
    return m


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
@pytest.mark.parametrize("centre", [0, 1000, 10_000, -(10**6)])
@pytest.mark.parametrize("width", [5, 30_000])
def test_an_integer_optimum_is_found_from_any_origin(solver, centre, width):
    def cost(a, b):
        a, b = a - centre, b - centre
        return (a - 2.6) ** 2 + (b + 1.3) ** 2 + 0.5 * a * b

    found = solve(model(cost, *2 * [(centre - width, centre + width, WHOLE)]), Options(solver))
    assert (found.status, found.objective) == ("optimal", pytest.approx(-2.35, abs=1e-9))


@pytest.mark.parametrize("centre", [0, 1000, 10**5])
@pytest.mark.parametrize("constant", [0, 1e6])
def test_the_deepest_valley_is_found_from_any_origin(centre, constant):
    m = model(lambda x: sin(x - centre) + 0.05 * (x - centre) + constant, (centre, centre + 20))
    m.x[1].value = centre + 8
    assert solve(m).status == "optimal"
    assert m.x[1].value - centre == pytest.approx(math.pi + math.acos(0.05), abs=1e-8)


@pytest.mark.parametrize("centre", [0, 10**4, 10**6])
def test_a_small_ball_far_from_the_origin_keeps_its_radius(centre):
    def ball(x, y):
        return [(x - centre) ** 2 + (y + centre) ** 2 <= 4]

    found = solve(model(lambda x, y: x + y, (None, None), (None, None), rows=ball))
    assert (found.status, found.objective) == ("optimal", pytest.approx(-(8**0.5), abs=1e-8))


@pytest.mark.parametrize("seed", range(12))
def test_a_verdict_is_the_same_under_a_shift_shuffled_rows_and_another_solver(seed):
    """The reference tries every whole point."""
    rng = np.random.default_rng(seed)
    bends = rng.normal(size=(3, 3)).round(2) * (seed % 3 > 0)
    slopes, matrix, sides = (rng.normal(size=shape).round(2) for shape in (3, (3, 3), 3))
    sides = 3 * sides - 0.005  # no point lies on a row
    points = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    points = points[np.all(points @ matrix.T <= sides, axis=1)]
    best = min((u @ bends @ u + slopes @ u for u in points), default=None)
    for solver, far in itertools.product(("auto", "scip"), (0, 10**3, 10**5)):
        centre, order = far * rng.integers(-3, 4, 3), rng.permutation(3)
        m = model(lambda *_: 0, *3 * [(None, None, WHOLE)])
        u = np.array(list(m.x.values())) - centre
        m.cost.set_value(u @ bends @ u + slopes @ u)
        for k in order:
            m.rows.add(matrix[k] @ u <= sides[k])
            m.rows.add((-3, u[k], 3))
        found = solve(m, Options(solver))
        assert found.status == ("infeasible" if best is None else "optimal")
        assert best is None or found.objective == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize(
    ("objective", "variables", "message"),
    [
        (lambda k, y: k**y + y, [(0, 3, WHOLE), (1, 2)], "can be 0 or less"),
        (lambda x, n: x**n, [(-3, -1), (2, 3, WHOLE)], "can be 0 or less"),
        (lambda x: sqrt(x) ** 2, [(-1, 1)], "can be negative"),
        (lambda x: sqrt(x) ** 2, [(None, 1)], "can be negative"),
        (lambda x: (x**0.5) ** 4 + x, [(-1, 1)], "can be negative"),
        (lambda x: x + log(x) - log(x), [(-1, 1)], "can be negative"),
        (lambda x: (x**-1) ** -1, [(0, 1)], "is 0 at what would be the answer"),
        (lambda k: k + k / k, [(0, 3, WHOLE)], "is 0 at what would be the answer"),
    ],
)
def test_a_rewritten_power_is_refused_where_its_domain_would_change(objective, variables, message):
    with pytest.raises(SolverError, match=f"cost uses .* {message}"):
        solve(model(objective, *variables))


@pytest.mark.parametrize(
    ("objective", "variables", "best"),
    [
        (lambda x: sqrt(x) ** 2, [(0, 1)], 0),
        (lambda x: x**x, [(0, 1)], math.exp(-1 / math.e)),
        (lambda k, y: k**y + y, [(1, 3, WHOLE), (1, 2)], 2),
        (lambda x: (x - 2) ** 2 + 5 / x * x, [(0, 4)], 5),
        (lambda x, y: exp(x) + 0 * log(x - y), [(0, 1), (0, 1)], 1),
    ],
)
def test_a_rewritten_power_keeps_its_answer_otherwise(objective, variables, best):
    found = solve(model(objective, *variables))
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))


BLIND = {
    "a logarithm near 0": (lambda x: log(x) - 22 * x, [(1e-12, 1)], lambda x: []),
    "a logarithm at 0": (lambda x: log(x) - 22 * x, [(0, 1)], lambda x: []),
    "a divisor near 0": (
        lambda x, k: k,
        [(1e-12, 1), (0, 1, WHOLE)],
        lambda x, k: [1 / x >= 1e10 * (1 + k)],
    ),
    "a divisor's factor near 0": (
        lambda x, k: k,
        [(1e-12, 1), (0, 1, WHOLE)],
        lambda x, k: [1 / (1e6 * x) >= 1e4 * (1 + k)],
    ),
    "a huge term": (lambda k: k, [(1, 60, WHOLE)], lambda k: [log(1 + exp(k)) >= 50.5]),
    "huge terms on both sides": (
        lambda x, k: x + k,
        [(0, 60), (48, 60, WHOLE)],
        lambda x, k: [exp(x) >= 2 * exp(k)],
    ),
    "a huge power without a bound": (
        lambda k: k,
        [(1, None, WHOLE)],
        lambda k: [log(1 + k**9) >= 9 * math.log(499.5)],
    ),
    "a tiny factor": (
        lambda x, k: exp(k),
        [(0, 1e12), (0, 9, WHOLE)],
        lambda x, k: [1e-10 * x + k >= 7],
    ),
}


@pytest.mark.parametrize("name", BLIND)
def test_scip_is_not_believed_where_it_does_not_look(name):
    """Each is feasible, and has its best point in a blind spot."""
    objective, variables, rows = BLIND[name]
    found = solve(model(objective, *variables, rows=rows), Options(patience=2))
    assert found.status in ("local", "not-converged")
    assert "where scip does not look" in " ".join(found.notes)


def test_a_blind_spot_that_cannot_hold_the_answer_does_no_harm():
    def cost(x, k):
        return x**4 - 3 * x**2 + x + k - 2.6 * log(k)

    least = min(cost(x.real, 3) for x in np.roots([4, 0, -6, 1]))
    found = solve(model(cost, (None, None), (0, 9, WHOLE)))
    assert (found.status, found.objective) == ("optimal", pytest.approx(least))


def test_the_ranges_of_terms_hold_every_feasible_point():
    rng, tried = np.random.default_rng(0), 0

    def drawn(x, y, depth):
        if not depth:
            return rng.choice([-2, 0.5, 3]).item() * (x, y)[rng.integers(2)] + rng.integers(-1, 2)
        left, right = drawn(x, y, depth - 1), drawn(x, y, rng.integers(depth))
        power = rng.choice([-2, -1, -0.5, 0.3, 1.5, 2, 3]).item()
        ways = left - right, left * right, left / right, left**power, log(left), exp(left)
        return ways[rng.integers(len(ways))]

    for _ in range(200):
        p = Translated(Structure(model(lambda x, y: drawn(x, y, 3), (-2, 3), (0, 2)))).smooth
        terms = Terms(p.functions.all, p.functions.inputs)
        for x in rng.uniform(p.lower, p.upper, (4, 2)):
            if abs(value := p.objective(x)) < 1e100:
                ranges = terms.ranges([(-2, 3), (0, 2)])
                low, high = ranges[terms.outputs[0]]
                assert low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high)
                ranges[terms.outputs[0]] = value - 1e-6 * abs(value), value + 1e-6 * abs(value)
                low, high = np.transpose(terms.narrowed(ranges, p)[:2])
                assert np.all((low - 1e-6 <= x) & (x <= high + 1e-6))
                tried += 1
    assert tried > 300


@pytest.mark.parametrize("solver", ["auto", "scip", "piqp"])
@pytest.mark.parametrize("bend", [1e-10, 1e-13])
def test_a_slightly_concave_direction_counts_by_how_far_it_reaches(solver, bend):
    def tilted(reach):
        return model(lambda x, y: (x - y - 1) ** 2 - bend * x**2, *2 * [(-reach, reach)])

    found = solve(tilted(1e7), Options(solver))
    assert found.status != "optimal"
    assert "slightly nonconvex" in found.notes[-1]
    assert found.objective == pytest.approx(-bend * 1e14, rel=1e-3)
    assert solve(tilted(0.1), Options(solver)).status == "optimal"


@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize("domain", [pyo.Reals, WHOLE])
@pytest.mark.parametrize("bend", [1e-7, 1e-10])
def test_a_search_is_not_believed_either_on_a_slightly_concave_model(solver, domain, bend):
    wide = 2 * [(-1e6, 1e6, domain)]
    m = model(lambda x, y, z: (x - y) ** 2 - bend * x**2 - z**2, *wide, (0, 0.1))
    found = solve(m, Options(solver, time_limit=2, patience=0.2))
    assert found.status != "optimal" or found.objective == pytest.approx(-bend * 1e12, rel=1e-3)


def test_a_convex_optimum_without_curvature():
    """Problem 49 of Hock and Schittkowski."""
    m = model(
        lambda a, b, c, d, e: (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
        *5 * [(None, None)],
        rows=lambda a, b, c, d, e: [a + b + c + 4 * d == 7, c + 5 * e == 6],
    )
    m.x.set_values(dict(enumerate([10, 7, 2, -3, 0.8], 1)))
    found = solve(m)
    assert (found.status, found.objective) == ("optimal", pytest.approx(0, abs=1e-16))
    assert found.x == pytest.approx(np.ones(5), abs=1e-4)


def test_models_are_solved_side_by_side_on_threads():
    def status(_):
        return solve(model(lambda *x: exp(sum(v**2 + v for v in x)), *30 * [(0, 1)])).status

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(status, range(16))) == {"optimal"}
    finally:
        sys.setswitchinterval(usual)


def test_a_model_is_not_read_once_the_time_is_up(monkeypatch):
    monkeypatch.setattr(solution, "_compile", None)
    assert solve(model(lambda x: x, (0, 1)), Options(time_limit=0)).status == "time-limit"


def test_ranges_of_duals_keep_to_the_time_limit():
    m = model(lambda x, y: 10 * x + 30 * y, (0, 5), (0, 5), rows=lambda x, y: [x + y == 5])
    found = solve(m)
    ranges, late = found.dual_ranges(m.rows), found.dual_ranges(m.rows, Options(time_limit=0))
    assert [*ranges.low, *ranges.high] == pytest.approx([10, 30])
    assert np.isnan([late.low, late.high]).all()
