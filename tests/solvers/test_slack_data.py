"""Data that does not bind changes neither the answer nor the verdict."""

import numpy as np
import pyomo.environ as pyo
import pytest
from known_programs import CHANGES, KINDS, solvable

import equigrid
from equigrid.solvers import Options, solve
from equigrid.solvers.certifying.certificate import certify
from support import SOLVERS

SHAPES = {
    "lp": SOLVERS,
    "qp": SOLVERS,
    "qcp": ("ipopt", "gurobi"),
    "mip": ("highs", "gurobi", "scip"),
}


def drawn(kind, shape, change, seed):
    rng = np.random.default_rng(seed)
    return change(rng, kind(rng, shape))


def is_right(solution, known):
    if solution.status != known.status:
        return False
    return not solution.ok or solution.objective == pytest.approx(known.objective, 1e-7, 1e-7)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
def test_auto_finds_the_known_answer(shape, kind, change):
    for seed in range(12 if kind is solvable else 2):
        known = drawn(kind, shape, change, seed)
        assert is_right(solve(known.model()), known), seed


@pytest.mark.parametrize(("shape", "solver"), [(k, s) for k in SHAPES for s in SHAPES[k]])
@pytest.mark.slow
def test_one_solver_alone_is_seldom_at_a_loss_and_never_wrong(shape, solver):
    statuses = []
    for seed, change in enumerate(5 * CHANGES):
        known = drawn(solvable, shape, change, 1000 + seed)
        solution = solve(known.model(), Options(solver))
        assert is_right(solution, known) or solution.status == "not-converged", seed
        statuses.append(solution.status)
    assert statuses.count("optimal") >= 28


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("shape", ["lp", "qp", "qcp"])
def test_the_certificate_alone_tells_the_known_answer_from_a_worse_one(shape, change):
    refused = 0
    for seed in range(20):
        known = drawn(solvable, shape, change, seed)
        program = equigrid.solvers.program_of(known.model())
        assert certify(program, known.x, known.y).ok, seed
        for j in np.flatnonzero(known.x):
            moved = known.x * (1 + 1e-3 * np.eye(len(known.x))[j])
            if abs(program.objective(moved) - known.objective) > 1e-6 * (1 + abs(known.objective)):
                assert not certify(program, moved, known.y).ok, (seed, j)
                refused += 1
    assert refused > 20


def unit(cost, most, least=0):
    return {"bus": "a", "marginal_cost": cost, "max_output": most, "min_output": least}


def market(load, generators, solver):
    case = {"model": "dispatch", "buses": [{"name": "a", "load": load}], "generators": generators}
    summary = equigrid.solve(case, solver=solver).summary
    return summary["cost"], summary["max_price"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("size", [1e9, 1e12])
def test_huge_capacities_and_backstops_leave_the_market_as_it_is(size, solver):
    traders = [unit(10, size), unit(50, 2 * size), unit(80, 0, -100)]
    assert market(0, traders, solver) == pytest.approx((-7000, 10))
    backstops = [unit(k * size, 50) for k in (1, 2, 3)]
    assert market(100, [unit(50, 200), unit(10, 60), *backstops], solver) == pytest.approx(
        (2600, 50)
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("size", [1e7, 1e12])
def test_a_huge_number_that_does_bind_is_kept(size, solver):
    assert market(100, [unit(10, size), unit(80, 0, -3 * size)], solver) == pytest.approx(
        (10 * size - 80 * (size - 100), 80)
    )
    assert market(100, [unit(10, 60), unit(size, 50)], solver) == pytest.approx(
        (600 + 40 * size, size)
    )


def three(bounds, cost, *rules):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=lambda _, i: bounds(i))
    m.rules = pyo.Constraint(range(len(rules)), rule=lambda m, k: rules[k](m.x))
    m.cost = pyo.Objective(expr=sum(c * m.x[i] for i, c in enumerate(cost)))
    return m


@pytest.mark.parametrize("solver", SOLVERS)
def test_huge_bounds_hide_no_contradiction_and_large_costs_no_ray(solver):
    rules = (lambda x: sum(x.values()) >= 100), (lambda x: sum(x.values()) <= 90)
    torn = three(lambda i: (0, 1e9 * (i + 1)), [10, 50, 0], *rules)
    assert solve(torn, Options(solver)).status == "infeasible"
    for gain in (1e-6, 1e-11):
        endless = three(lambda i: (0, None), [-gain, 10, 20], rules[0])
        assert solve(endless, Options(solver)).status == "unbounded"


def test_huge_values_that_nothing_calls_for_hide_no_error():
    m = three(lambda i: (None, None), [0, 0, 0], lambda x: x[0] - x[1] - x[2] == 0)
    m.x[2].setlb(100)
    program = equigrid.solvers.program_of(m)
    assert certify(program, np.array([1e15 + 100, 1e15, 100]), np.zeros(1)).ok
    assert not certify(program, np.array([1e15, 1e15, 100]), np.zeros(1)).ok


def test_small_violations_that_add_up_fail_the_duality_gap():
    """Each second difference is off by only 2e-10, and yet the whole curve sags by 1%."""
    m, count = pyo.ConcreteModel(), 20_001
    m.x = pyo.Var(range(count))
    m.x[0].fix(1), m.x[count - 1].fix(1)
    m.concave = pyo.Constraint(
        range(1, count - 1), rule=lambda m, i: 2 * m.x[i] - m.x[i - 1] - m.x[i + 1] >= 0
    )
    m.middle = pyo.Objective(expr=m.x[count // 2])
    steps = np.arange(count)
    weights = np.minimum(steps, steps[::-1])[1:-1] / 2
    program = equigrid.solvers.program_of(m)
    assert certify(program, np.ones(count), weights).ok
    sagging = certify(program, 1 - 1e-10 * steps * steps[::-1], weights)
    assert (sagging.primal < 1e-6, sagging.weakest, sagging.ok) == (True, "duality_gap", False)


def test_plants_with_next_to_no_room_still_run_by_merit():
    m, most, cost = pyo.ConcreteModel(), [500, 500, 1e-5, 1e-9, 1e-5], [20, 50, 0, 0, 90]
    m.output = pyo.Var(range(5), bounds=lambda _, k: (0, most[k]))
    m.balance = pyo.Constraint(expr=sum(m.output.values()) == 700)
    m.cost = pyo.Objective(expr=sum(c * m.output[k] for k, c in enumerate(cost)))
    found = solve(m, Options("piqp")).values(m.output)
    assert found == pytest.approx([500, 200 - 1e-5 - 1e-9, 1e-5, 1e-9, 0], rel=1e-12, abs=0)
