"""Problem classes, refusals, fallback and time limits."""

import sys
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import equigrid
from equigrid.solvers import Options, SolverError, solve
from equigrid.solvers.backends import Answer, highs, piqp
from equigrid.solvers.certifying.certificate import certify
from support import SOLVERS, pglib_file


def box(objective, *constraints, size=2, bounds=(0, 3), domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=bounds, domain=domain)
    m.goal = pyo.Objective(expr=objective(m.x))
    m.rules = pyo.Constraint(range(len(constraints)), rule=lambda m, k: constraints[k](m.x))
    return m


def two_valleys():
    """Local minima at x0 = 0 and x0 = 3; the second is the global one."""
    return box(lambda x: -((x[0] - 1) ** 2) + (x[1] - 1) ** 2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("power", [1, 2])
def test_infeasible_and_unbounded_are_told_apart(solver, power):
    infeasible = box(lambda x: x[0] ** power, lambda x: x[0] + x[1] >= 6.001)
    unbounded = box(lambda x: x[0] ** power - x[1], lambda x: x[0] <= x[1], bounds=(0, None))
    assert solve(infeasible, Options(solver)).status == "infeasible"
    solution = solve(unbounded, Options(solver))
    assert solution.status == "unbounded"
    with pytest.raises(ValueError, match="no values"):
        solution.values(unbounded.x)


def test_nonconvex_is_global_on_gurobi_and_local_on_ipopt():
    best, local = (solve(two_valleys(), Options(name)) for name in ("gurobi", "ipopt"))
    assert (best.status, best.objective) == ("optimal", pytest.approx(-4))
    assert (local.status, local.objective) == ("local", pytest.approx(-1))
    assert best.certificate.ok
    assert local.certificate.ok


def test_a_local_search_starts_from_the_variables():
    m = two_valleys()
    m.x[0].value = 2.5
    assert solve(m, Options("ipopt")).objective == pytest.approx(-4)


@pytest.mark.parametrize("solver", ["highs", "piqp"])
def test_convex_solvers_refuse_an_indefinite_matrix_with_a_positive_diagonal(solver):
    m = box(lambda x: x[0] ** 2 + x[1] ** 2 - 3 * x[0] * x[1])
    with pytest.raises(
        SolverError, match=r"nonconvex quadratic model\. Use --solver gurobi or scip or ipopt"
    ):
        solve(m, Options(solver))


@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
def test_integers(solver):
    m = box(
        lambda x: -5 * x[0] - 4 * x[1], lambda x: 6 * x[0] + 4 * x[1] <= 15, domain=pyo.Integers
    )
    solution = solve(m, Options(solver))
    best = min(-5 * a - 4 * b for a in range(4) for b in range(4) if 6 * a + 4 * b <= 15)
    assert (solution.status, solution.objective) == ("optimal", best)


def test_models_that_no_solver_takes():
    with pytest.raises(SolverError, match="goal uses floor"):
        solve(box(lambda x: pyo.floor(x[0])))
    m = box(lambda x: x[0])
    m.pair = Complementarity(expr=complements(m.x[0] >= 0, m.x[1] >= 0))
    with pytest.raises(SolverError, match="active Complementarity"):
        solve(m)


def test_a_missing_solver_says_what_to_do(monkeypatch):
    with pytest.raises(SolverError, match="Did you mean 'highs'"):
        solve(two_valleys(), Options("higs"))
    monkeypatch.delitem(sys.modules, "equigrid.solvers.backends.gurobi", raising=False)
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(SolverError, match="pip install gurobipy"):
        solve(two_valleys(), Options("gurobi"))
    assert solve(two_valleys()).solver == "scip"
    impatient = solve(two_valleys(), Options(patience=0))
    assert (impatient.status, impatient.solver) == ("local", "ipopt")
    assert "With --solver scip it goes on" in " ".join(impatient.notes)


def test_the_size_cap_of_gurobi_says_what_to_do():
    m = box(lambda x: sum((v - 1) ** 2 for v in x.values()), size=300)
    try:
        solve(m, Options("gurobi"))
    except SolverError as error:
        message = str(error)
    else:
        pytest.skip("this Gurobi licence has no size cap")
    assert "300 variables" in message
    assert "--solver auto" in message


def crash(*_):
    raise RuntimeError("out of luck")


@pytest.mark.parametrize(
    "fault",
    [
        crash,
        lambda p, *_: Answer("infeasible", "says infeasible"),
        lambda p, *_: Answer("unbounded", "says unbounded"),
        lambda p, *_: Answer("optimal", "says optimal", np.full(2, np.nan), np.zeros(p.rows)),
    ],
)
def test_a_solver_is_not_taken_at_its_word(monkeypatch, fault):
    m = box(lambda x: x[0] + 2 * x[1], lambda x: x[0] + x[1] >= 4)
    honest = highs.run
    monkeypatch.setattr(highs, "RETRIES", [])
    monkeypatch.setattr(
        highs, "run", lambda p, *rest: (fault if p.columns == 2 else honest)(p, *rest)
    )
    assert solve(m, Options("highs")).status == "not-converged"
    solution = solve(m)
    assert (solution.solver, solution.objective) == ("piqp", pytest.approx(5))
    assert "highs" in solution.notes[0]


def test_a_stalled_piqp_is_tried_again(monkeypatch):
    monkeypatch.setattr(piqp, "run", crash)
    m = box(lambda x: x[0] + 2 * x[1], lambda x: x[0] + x[1] >= 4)
    assert solve(m, Options("piqp")).objective == pytest.approx(5)


def test_every_corrupted_entry_fails_the_certificate():
    solution = solve(equigrid.build("six-bus", load_scale=1.2))
    program, x, y = solution.program, solution.x, solution.y
    assert certify(program, x, y).ok
    for k in range(len(x)):
        assert not certify(program, x + 1e-4 * (1 + abs(x)) * np.eye(len(x))[k], y).ok
    for k in range(len(y)):
        assert not certify(program, x, y + 1e-4 * (1 + abs(y)) * np.eye(len(y))[k]).ok


def test_a_feasible_but_dear_point_fails_complementarity():
    solution = solve(box(lambda x: x[0] + x[1]))
    certificate = certify(solution.program, solution.x + 0.1, solution.y)
    assert (certificate.primal, certificate.dual) == (0, 0)
    assert not certificate.ok


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_stops_at_its_time_limit(solver, monkeypatch):
    # A clock that never runs out, so that it is the solver that must stop.
    monkeypatch.setattr(Options, "seconds_left", 1e-6)
    result = equigrid.solve(pglib_file("case300_ieee"), solver=solver)
    assert (result.status, result.tables) == ("time-limit", {})


def test_a_spent_time_limit_starts_no_solver():
    options = replace(Options(time_limit=5), started=-1e9)
    assert solve(box(lambda x: x[0]), options).status == "time-limit"


@pytest.mark.parametrize("solver", SOLVERS)
def test_slight_curvature_is_not_unbounded(solver):
    m = box(
        lambda x: 1e-9 * x[0] ** 2 - x[0] + 1e-9 * x[1] ** 2,
        lambda x: x[0] + x[1] == 1,
        bounds=None,
    )
    assert solve(m, Options(solver)).status in ("optimal", "not-converged")
