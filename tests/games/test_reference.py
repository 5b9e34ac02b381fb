"""Ten games from the literature, and seeded random ones."""

import known_games as known
import pyomo.environ as pyo
import pytest
from random_games import KINDS, outcome

import equigrid
from support import SOLVERS


def solved(m, **options):
    result = equigrid.equilibrium(m, **options)
    assert (result.status, result.certificate["ok"]) == ("optimal", True), result.notes
    assert set(result.tables["players"]["verdict"]) <= {"best"}
    return result


def choices(m):
    return [x.value for p in m.p.values() for x in p.x.values()]


def digits(expected):
    return pytest.approx(expected, abs=6e-7)


@pytest.mark.parametrize("solver", ["auto", *SOLVERS, "scip"])
def test_cournot_is_one_convex_program_on_every_solver(solver):
    m = known.cournot([20, 30])
    result = solved(m, solver=solver)
    assert choices(m) == pytest.approx([60, 40], rel=1e-12)
    assert result.solver == solver.replace("auto", "highs")
    assert result.tables["players"][["name", "objective"]].values.tolist() == [
        ["p[0]", pytest.approx(1800)],
        ["p[1]", pytest.approx(800)],
    ]


def test_five_firms():
    solved(m := known.five_firms())
    assert choices(m) == digits([36.932511, 41.818142, 43.706579, 42.659240, 39.178953])
    solved(m := known.five_firms(limit=100))
    assert choices(m) == digits([14.050086, 17.798385, 20.907190, 23.111434, 24.132906])
    assert m.dual[m.limit] == digits(18.195672)


def test_river_basin():
    solved(m := known.river_basin())
    assert choices(m) == digits([21.144796, 16.027853, 2.725963])
    assert [m.dual[limit] for limit in m.limit.values()] == digits([0.574360, 0])


def test_harker():
    solved(m := known.harker())
    assert choices(m) == digits([5, 9])
    m, gains = known.harker(shared=False), []
    for point in ((9.5, 5.5), (8.5, 6.5)):
        m.p[0].x.value, m.p[1].x.value = point
        gains.append(equigrid.best_responses(m)["gain"].tolist())
    # The first would go from 8.5 to (34 - 8/3 * 6.5) / 2.
    assert gains == [digits([0, 0]), digits([(8.5 - 25 / 3) ** 2, 0])]


def test_three_generating_firms():
    solved(m := known.generating_firms())
    assert choices(m) == digits([46.661622, 32.154030, 15.003129, 22.107190, 12.339587, 12.339587])
    assert pyo.value(m.price) == digits(97.189709)


def test_an_economy():
    solved(m := known.economy())
    assert [m.activity.level.value, *m.price.extract_values().values()] == digits([3, 6, 1, 5])
    assert [*m.consumer.x.extract_values().values()] == digits([3, 2, 0])


def test_investment():
    assert solved(m := known.investment()).solver == "highs"
    assert m.producer.capacity.value == digits(389.315068)
    assert [*m.price.extract_values().values()] == digits([60, 60, 60, 60.684932, 110.684932])


def test_constant_returns_at_a_rounded_price_gain_next_to_nothing_and_at_a_wrong_one_no_end():
    solved(m := known.investment())
    m.price[450].value, m.price[500].value = 60.684932, 110.684932
    assert equigrid.best_responses(m)["verdict"].tolist() == ["best", "best"]
    m.price[500].value = 110.7
    assert equigrid.best_responses(m)["gain"][0] == float("inf")


@pytest.mark.parametrize("solver", ["auto", "gurobi"])
def test_bard(solver):
    m = known.bard()
    m.x.value, m.p[0].x.value = 5, 2
    assert equigrid.best_responses(m)["gain"].tolist() == digits([25 - 17, 0])
    result = solved(m, solver=solver)
    assert [m.x.value, m.p[0].x.value, pyo.value(m.goal)] == digits([1, 0, 17])
    assert "favourite" in result.notes[0]


def test_a_leader_and_two_firms():
    solved(m := known.leader_and_two_firms())
    assert [m.x.value, *choices(m)] == pytest.approx([6, 2, 2], rel=1e-10)


def test_a_strategic_bid():
    solved(m := known.strategic_bid())
    assert [m.offer.value, m.price.value, pyo.value(m.goal)] == digits([20, 1000, 20_000])


@pytest.mark.parametrize("start", [None, (1e13, 1e-13)])
def test_no_equilibrium(start):
    m = known.no_equilibrium()
    m.p[0].x.value, m.p[1].x.value = start or (None, None)
    result = equigrid.equilibrium(m)
    assert (result.status, result.certificate["ok"]) == ("not-converged", False)
    assert "p[1] still gains" in " ".join(result.notes) or start
    assert choices(m) == list(start or (None, None))


@pytest.mark.parametrize(
    "game", [known.five_firms, known.river_basin, known.economy, known.leader_and_two_firms]
)
@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_a_point_moved_off_the_equilibrium_fails(game, factor):
    solved(m := game())
    moved = [v for v in m.component_data_objects(pyo.Var) if v.value and not v.fixed][-2]
    moved.value *= factor
    before = [v.value for v in m.component_data_objects(pyo.Var)]
    table = equigrid.best_responses(m)
    assert table["gain"].max() > 1e-3
    assert {"gains", "infeasible"} & set(table["verdict"])
    assert [v.value for v in m.component_data_objects(pyo.Var)] == before


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_random_games(kind):
    for seed in range(10):
        result, error = outcome(kind, seed)
        assert (result.status, error) == ("optimal", pytest.approx(0, abs=1e-6)), seed
