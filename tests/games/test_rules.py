"""What the two rules mean in less usual models, and how a model that breaks them is refused."""

import math
import pickle
import time

import known_games as known
import pyomo.environ as pyo
import pytest
from known_games import maximise, minimise, players, with_duals
from pyomo.mpec import Complementarity, complements

import equigrid
from equigrid.solvers.games import responses
from equigrid.solvers.games.problems import Setting


def solved(m, status="optimal", **options):
    result = equigrid.equilibrium(m, **options)
    assert result.status == status, result.notes
    return result


def values(variables):
    return pytest.approx([v.value for v in variables], abs=1e-6)


def test_the_parts_of_a_player_are_its_own():
    m = pyo.ConcreteModel()
    m.firm = pyo.Block()
    m.firm.plant = pyo.Block([10, 40])
    for plant in m.firm.plant.values():
        plant.x = pyo.Var(bounds=(0, None))
        plant.most = pyo.Constraint(expr=plant.x <= 20)
    m.all = pyo.Reference(m.firm.plant[:].x)
    maximise(m.firm, sum((100 - sum(m.all.values()) - c) * m.all[c] for c in m.all))
    solved(with_duals(m))
    assert values(m.all.values()) == [20, 10]
    assert m.dual[m.firm.plant[10].most] == pytest.approx(30)


def test_an_inner_market_shares_its_limit_among_its_own_players_only():
    m, (outsider,) = players(1)
    m.zone = pyo.Block()
    _, inside = players(2, on=m.zone)
    for p in (m.p[0], *m.zone.p.values()):
        maximise(p, (100 - outsider - sum(inside)) * p.x)
    m.zone.limit = pyo.Constraint(expr=pyo.inequality(0, sum(inside) + outsider / 2, 40))
    solved(with_duals(m))
    # The outsider answers 2q with 50 - q, which leaves 2q + 25 - q/2 = 40.
    assert values([outsider, *inside]) == [40, 10, 10]
    assert m.dual[m.zone.limit] == pytest.approx(30)


@pytest.mark.parametrize(
    ("condition", "price"),
    [
        (lambda excess, p: complements(excess >= 0, p >= 0), 30),
        (lambda excess, p: complements(p >= 0, excess >= 0), 30),
        (lambda excess, p: complements(-excess <= 0, p >= 35), 35),
        (lambda excess, p: complements(excess == 0, p), 30),
        (lambda excess, p: complements(2 * p - 70 >= 0, excess >= 0), 35),
        (lambda excess, p: complements(p <= 25, excess <= 0), 25),
        (lambda excess, p: complements(pyo.inequality(0, p, 25), excess), 25),
        (lambda excess, p: complements(excess, pyo.inequality(0, p / 5, 5)), 25),
        (lambda excess, p: complements((0, p, 25), excess), 25),
        (lambda excess, p: complements(pyo.inequality(35, p, math.inf), excess >= 0), 35),
        (lambda excess, p: complements(p >= 0, excess == 0), 30),
    ],
)
def test_every_way_to_write_a_condition(condition, price):
    m, (supply,) = players(1)
    m.price = pyo.Var()
    maximise(m.p[0], m.price * supply - supply**2 / 2)
    m.clears = Complementarity(expr=condition(supply - (60 - m.price), m.price))
    solved(m)
    assert values([m.price, supply]) == [price, price]


def test_a_bound_on_a_price_excuses_no_shortage():
    m, (supply,) = players(1)
    m.price = pyo.Var(bounds=(0, 25))
    maximise(m.p[0], m.price * supply - supply**2 / 2)
    m.clears = Complementarity(expr=complements(supply - (60 - m.price) >= 0, m.price >= 0))
    assert "There is no equilibrium" in solved(m, "not-converged").notes[0]


def test_conditions_without_players():
    """Kojima and Shindo's problem, which has two solutions and is not monotone."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=0)
    a, b, c, d = m.x.values()
    sides = [
        3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
        2 * a**2 + a + b**2 + 10 * c + 2 * d - 2,
        3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9,
        a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
    ]
    m.pairs = Complementarity(range(4), rule=lambda m, k: complements(sides[k] >= 0, m.x[k] >= 0))
    assert solved(m).tables["players"].empty
    assert values(m.x.values()) in ([1, 0, 3, 0], [math.sqrt(6) / 2, 0, 0, 0.5])


def test_mixed_strategies_are_continuous_choices():
    """An inspection game, in which each makes the other indifferent."""
    m, (x, y) = players(2, upper=1)
    maximise(m.p[0], 3 * x * y + (1 - x) * (1 - y))
    maximise(m.p[1], x * (1 - y) + 4 * (1 - x) * y)
    solved(m)
    assert values([x, y]) == [0.8, 0.25]


def test_a_point_that_meets_the_conditions_but_is_a_worst_choice_is_left():
    m, (x, y) = players(2, upper=3, start=1)
    maximise(m.p[0], (x - y) ** 2)
    minimise(m.p[1], (y - 1) ** 2)
    solved(m)
    assert values([x, y]) == [3, 1]
    x.value = 0
    assert equigrid.best_responses(m)["gain"].tolist() == pytest.approx([3, 0])
    assert equigrid.best_responses(m, solver="ipopt")["verdict"].tolist() == ["local", "best"]
    assert "not shown to be convex" in solved(m, "local", solver="ipopt").notes[0]


def test_a_chase_has_no_equilibrium_though_its_conditions_hold():
    m, (x, y) = players(2, upper=1)
    maximise(m.p[0], (x - y) ** 2)
    minimise(m.p[1], (x - y) ** 2)
    assert "p[0] still gains" in solved(m, "not-converged").notes[1]


def test_a_gain_without_limit():
    m = known.cournot([20, 30], slope=0)
    notes = solved(m, "not-converged").notes
    assert "There is no equilibrium" in notes[0]
    assert "p[0] still gains without limit" in notes[1]


def test_players_with_integers_take_turns():
    m = known.cournot([20, 31], slope=5)
    for p in m.p.values():
        p.x.domain = pyo.NonNegativeIntegers
    solved(m)
    x, y = (p.x.value for p in m.p.values())
    for own, other, cost in ((x, y, 20), (y, x, 31)):
        profits = [(100 - 5 * (q + other) - cost) * q for q in range(21)]
        assert profits[int(own)] == max(profits)


def test_two_leaders_with_a_retailer_each():
    """Each sets a wholesale price w, and its retailer sells (12 - the other's sales - w) / 2."""
    m = pyo.ConcreteModel()
    m.maker = pyo.Block(range(2))
    for maker in m.maker.values():
        maker.w = pyo.Var(bounds=(0, 12))
        players(1, on=maker)
    sales = [maker.p[0].x for maker in m.maker.values()]
    for maker, q in zip(m.maker.values(), sales, strict=True):
        maximise(maker.p[0], (12 - sum(sales) - maker.w) * q)
        maximise(maker, maker.w * q)
    solved(m)
    assert values([*sales, m.maker[0].w]) == [2.4, 2.4, 4.8]


def test_a_leader_of_price_takers_with_curved_tastes():
    """A tax t on a good that costs 1 raises t * 8 / (1 + t)**2, most at t = 1."""
    m = pyo.ConcreteModel()
    m.tax, m.market = pyo.Var(bounds=(0, 5)), pyo.Block()
    m.market.price = price = pyo.Var(bounds=(0, 20))
    _, (made, used) = players(2, upper=50, on=m.market)
    used.setlb(0.01)
    maximise(m.market.p[0], (price - 1) * made)
    maximise(m.market.p[1], 2 * pyo.sqrt(8 * used) - (price + m.tax) * used)
    m.market.clears = Complementarity(expr=complements(made - used >= 0, price >= 0))
    maximise(m, m.tax * used)
    solved(m, time_limit=60)
    assert values([m.tax, price, used]) == [1, 1, 2]


def test_a_leader_that_pushes_a_curved_limit_is_only_local():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 4))
    _, (y,) = players(1, upper=5, on=m)
    maximise(m.p[0], y)
    m.p[0].limit = pyo.Constraint(expr=y**2 <= m.x)
    minimise(m, m.x - 3 * y)
    assert "nonlinear constraint" in solved(m, "local").notes[0]
    assert values([m.x, y]) == [2.25, 1.5]


def test_a_leader_cannot_count_on_a_follower_to_take_its_worst_choice():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0)
    _, (y,) = players(1, upper=2, start=2, on=m)
    maximise(m.p[0], (y - 1) ** 2)
    minimise(m, m.x + (y - 1) ** 2)
    assert equigrid.best_responses(m)["verdict"].tolist() == ["unknown", "best"]
    assert "p[0] still gains 1" in solved(m, "not-converged").notes[1]


def test_a_leader_whose_best_choice_is_to_stay_out():
    m = known.leader_and_two_firms()
    m.goal.expr -= 5 * m.x
    solved(m, time_limit=60)
    assert values([m.x, m.p[0].x]) == [0, 4]


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_keeps_its_duals(copy):
    m, (x,) = players(1)
    minimise(m.p[0], x**2)
    m.p[0].least = pyo.Constraint(expr=x >= 3)
    m.worth = equigrid.dual_of(m.p[0].least)
    solved(twin := copy(m))
    assert (twin.worth.value, m.worth.value) == (pytest.approx(6), None)


@pytest.mark.parametrize("total", [sum, lambda q: sum(x**2 for x in q) ** 0.5])
def test_each_of_many_firms_has_a_small_problem(total):
    m, q = players(30)
    m.price = pyo.Expression(expr=100 - total(q))
    m.limit = pyo.Constraint(expr=sum(q) <= 60)
    for p in m.p.values():
        maximise(p, m.price * p.x)
    setting = Setting(m, {})
    assert max(len(setting.problem(p).given) for p in setting.game.players) == 2
    assert equigrid.equilibrium(m).ok
    assert values(q) == [2] * 30


def stray(m):
    m.tax = pyo.Var()
    m.p[0].goal.expr -= m.tax * m.p[0].x


def two_objectives(m):
    m.p[1].other = pyo.Objective(expr=m.p[1].x)


def integer_follower(m):
    m.p[1].x.domain = pyo.Binary
    maximise(m, m.price)


def three_levels(m):
    players(1, on=m.p[1])
    minimise(m.p[1].p[0], m.p[1].p[0].x)
    maximise(m, m.price)


def sharing_leader(m):
    players(1, on=m.p[1])
    minimise(m.p[1].p[0], m.p[1].p[0].x)
    m.limit = pyo.Constraint(expr=m.price >= 60)


def lapsed_dual(m):
    m.limit = pyo.Constraint(expr=m.price >= 60)
    m.worth = equigrid.dual_of(m.limit)
    m.p[0].goal.expr -= m.worth
    m.limit.deactivate()


def one_limit(m):
    m.z = pyo.Var()
    m.pair = Complementarity(expr=complements(m.z >= 0, m.price))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (stray, r"p\[0\].goal uses tax, which nobody owns. Declare it in the block"),
        (lambda m: m.p[1].deactivate(), r"uses p\[1\].x, which nobody owns, since p"),
        (two_objectives, r"p\[1\].goal and p\[1\].other are in one block"),
        (integer_follower, r"p\[1\].x is an integer, and p\[1\] is a follower"),
        (three_levels, r"p\[1\] follows goal and leads others itself"),
        (sharing_leader, r"limit is shared by p\[1\], which leads others"),
        (lapsed_dual, "uses worth, the dual of a constraint that has none"),
        (one_limit, "pair must have exactly two finite limits"),
        (lambda m: m.p.deactivate(), "no players and no conditions"),
        (lambda m: m.p[0].x.setub(-1), r"p\[0\].x has a lower bound above its upper"),
    ],
)
def test_a_broken_rule_is_named(spoil, message):
    spoil(m := known.cournot([20, 30]))
    with pytest.raises(equigrid.GameError, match=message):
        equigrid.equilibrium(m)


def test_other_refusals():
    with pytest.raises(equigrid.GameError, match="A game is a Pyomo model, not a str"):
        equigrid.equilibrium("six-bus")
    with pytest.raises(equigrid.GameError, match=r"p\[0\].x has no value"):
        equigrid.best_responses(known.cournot([20, 30]))
    with pytest.raises(equigrid.SolverError, match="Use --solver scip or gurobi"):
        equigrid.equilibrium(known.bard(), solver="highs")
    with pytest.raises(equigrid.InputError, match=r"equigrid\.equilibrium"):
        equigrid.solve(known.bard())


@pytest.mark.parametrize("game", [known.five_firms, known.river_basin, known.strategic_bid])
def test_without_time_nothing_is_claimed_or_changed(game):
    m = game()
    before = [v.value for v in m.component_data_objects(pyo.Var)]
    assert not solved(m, "time-limit", time_limit=0).tables
    assert [v.value for v in m.component_data_objects(pyo.Var)] == before


def test_the_clock_is_read_between_players(monkeypatch):
    solves, solve, now = [], responses.solve_smooth, time.monotonic
    monkeypatch.setattr(responses, "solve_smooth", lambda *a: solves.append(a) or solve(*a))
    monkeypatch.setattr(time, "monotonic", lambda: now() + 1000 * len(solves))
    solved(known.cournot([20] * 10), "time-limit", time_limit=2500)
    assert len(solves) == 3
