"""Leaders at a market's size, leaders who share their followers, and searches that are stopped."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from known_leaders import forward_market, price_bidders
from random_leaders import KINDS

import equigrid
from equigrid.solvers.backends import Answer, scip
from equigrid.solvers.games import leading
from equigrid.solvers.programs.program import Program
from equigrid.solvers.solving.attempts import solve_program


def bidder(loads, unit=1.0, tied=False):
    """60 MW at a cost of 10, against 50 MW at 30 and plenty at 80."""
    m, hours, sizes = pyo.ConcreteModel(), range(len(loads)), (60, 50, 500)
    m.offer = pyo.Var(hours, bounds=(0, 100 / unit))
    m.operator = o = pyo.Block()
    o.output = pyo.Var(range(3), hours, bounds=lambda _, i, t: (0, sizes[i] * unit))
    o.balance = pyo.Constraint(hours, rule=lambda o, t: sum(o.output[:, t]) == loads[t] * unit)
    others = sum(30 * o.output[1, t] + 80 * o.output[2, t] for t in hours) / unit
    o.cost = pyo.Objective(expr=others + sum(m.offer[t] * o.output[0, t] for t in hours))
    m.price = equigrid.dual_of(o.balance)
    earned = sum((m.price[t] - 10 / unit) * o.output[0, t] for t in hours)
    m.profit = pyo.Objective(expr=earned, sense=pyo.maximize)
    if tied:
        m.one_offer = pyo.Constraint(hours, rule=lambda m, t: m.offer[t] <= m.offer[0])
        m.no_lower = pyo.Constraint(hours, rule=lambda m, t: m.offer[t] >= m.offer[0])
    return m


@pytest.fixture
def searched(monkeypatch):
    """The programs that SCIP is given."""
    programs, run = [], scip.run
    monkeypatch.setattr(scip, "run", lambda p, *more: programs.append(p) or run(p, *more))
    return programs


@pytest.mark.parametrize("unit", [1.0, 1000.0, 0.001])
def test_hours_are_linear_and_solved_apart_in_any_unit(unit, searched):
    m = bidder([40, 90, 55, 90], unit)
    assert equigrid.equilibrium(m).status == "optimal"
    assert m.profit() == pytest.approx(20 * 40 + 2 * 70 * 40 + 20 * 55)
    assert {len(p.pairs) for p in searched} == {6}
    assert not any(p.hessian.nnz for p in searched)


def test_hours_that_one_offer_ties_stay_together(searched):
    m = bidder([40, 90], tied=True)
    assert equigrid.equilibrium(m).status == "optimal"
    assert m.profit() == pytest.approx(70 * 40)
    assert len(searched) == 1


def test_a_product_that_duality_cannot_remove_is_kept(searched):
    m = bidder([90])
    m.profit.expr += m.price[0] * m.offer[0] / 1000
    assert equigrid.equilibrium(m).status == "optimal"
    assert m.profit() == pytest.approx(70 * 40 + 6.4)
    assert searched[0].hessian.nnz
    assert "strong duality" not in str(equigrid.show(m))


def test_show_prints_the_single_level_problem():
    shown = equigrid.show(bidder([90]))
    text = " ".join(str(shown).split())
    assert "its single-level problem" in text
    assert "90 price[0]" in text
    assert "-50 the multiplier of operator.output[1,0] at 50" in text
    assert "strong duality" in shown.latex()


def test_a_stopped_search_keeps_its_point_and_bound(monkeypatch):
    run = scip.run

    def stopped(p, seconds, warm):
        found = run(p, seconds, warm)
        return Answer("time-limit", "timelimit", found.x, bound=1.5 * found.bound)

    monkeypatch.setattr(scip, "run", stopped)
    result = equigrid.equilibrium(m := bidder([40, 90]))
    assert result.status == "local"
    assert m.profit() == pytest.approx(3600)
    assert result.summary["gain_bound"] == pytest.approx(1800)
    assert result.tables["players"]["verdict"].tolist() == ["local", "best"]
    assert "could still gain at most 1800" in result.notes[0]


def test_without_time_to_search_the_followers_are_still_certified(monkeypatch):
    monkeypatch.setattr(leading, "_SEARCHING", 0.0)
    monkeypatch.setattr("equigrid.solvers.games.search._LATE", 1.0)
    result = equigrid.equilibrium(m := bidder([40, 90]), time_limit=100)
    assert (result.status, result.summary["gain_bound"]) == ("time-limit", np.inf)
    assert result.tables["players"]["verdict"].tolist()[1] == "best"
    assert 0 < m.profit() <= 3600 + 1e-6


def test_a_local_search_comes_first(monkeypatch):
    """MacMPEC's gnash10."""
    monkeypatch.setattr(scip, "search", lambda *_: Answer("time-limit", "timelimit"))
    m = pyo.ConcreteModel()
    m.x, m.f = pyo.Var(bounds=(0, 150), initialize=75), pyo.Block(range(4))
    for f in m.f.values():
        f.y = pyo.Var(bounds=(0, 150))
    price = 5000 / (m.x + sum(f.y for f in m.f.values()))
    m.cost = pyo.Objective(expr=(10 - price) * m.x + 6 / 11 * 5 ** (-5 / 6) * m.x ** (11 / 6))
    for f, c, b in zip(m.f.values(), (8, 6, 4, 2), (1.1, 1, 0.9, 0.8), strict=True):
        f.cost = pyo.Objective(expr=(c - price) * f.y + 5 ** (-1 / b) * f.y**2 / 2)
    assert equigrid.equilibrium(m).status == "local"
    assert m.cost() == pytest.approx(-230.823, abs=1e-3)


def one_follower(lead, follow, y=(0, 10), x_in=pyo.Reals, above=None, below=None):
    m = pyo.ConcreteModel()
    m.x, m.f = pyo.Var(bounds=(0, 1), within=x_in), pyo.Block()
    m.f.y = pyo.Var(bounds=y)
    for block, cost, row in ((m, lead, above), (m.f, follow, below)):
        block.cost = pyo.Objective(expr=cost(m.x, m.f.y))
        if row:
            block.row = pyo.Constraint(expr=row(m.x, m.f.y))
    return m


def test_a_choice_at_which_the_follower_has_no_slope_is_found():
    m = one_follower(
        lambda x, y: 5 * x - y,
        lambda x, y: -pyo.sqrt(y),
        x_in=pyo.Binary,
        below=lambda x, y: y <= 4 * x,
    )
    assert equigrid.equilibrium(m).status == "local"
    assert (m.x.value, m.cost()) == (0, 0)


@pytest.mark.parametrize(
    ("game", "words"),
    [
        ({"follow": lambda x, y: (y - x) ** 2, "above": lambda x, y: y >= 2}, "is infeasible"),
        ({"follow": lambda x, y: -(y**2), "y": (-0.5, 1)}, "f is not convex"),
        (
            {"follow": lambda x, y: (1 + x) * y, "y": (-9, 9), "below": lambda x, y: y**2 <= 0},
            "no multiplier",
        ),
    ],
)
def test_the_true_reason_is_given(game, words):
    result = equigrid.equilibrium(one_follower(lambda x, y: x + y, **game))
    assert words in " ".join(result.notes)
    assert "has no limit" not in " ".join(result.notes)


def test_each_firm_sells_a_fifth_forward():
    m = forward_market()
    assert equigrid.equilibrium(m).status == "optimal"
    assert [firm.forward.value for firm in m.firm.values()] == pytest.approx([18, 18], rel=1e-8)
    assert [firm.output.value for firm in m.spot.values()] == pytest.approx([36, 36], rel=1e-8)
    formulas = equigrid.derive(m).tables["formulas"].set_index("name")["formula"]
    assert formulas["firm[1].forward"] == "choke/5 - cost/5"
    assert "Leader firm[i]" in str(equigrid.show(m))


@pytest.mark.parametrize("start", [50, 23.7, 3])
def test_bertrand_s_price_is_the_cost(start):
    m = price_bidders(start=start)
    assert equigrid.equilibrium(m).status == "optimal"
    assert m.price.value == pytest.approx(10)
    assert sum(m.operator.output[:].value) == pytest.approx(100)


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_equal_bids_above_the_cost_do_not_pass(share):
    m = price_bidders(start=30)
    m.price.value, m.operator.shed.value = 30, 0
    m.operator.output.set_values({0: 100 * share, 1: 100 * (1 - share)})
    assert equigrid.best_responses(m)["gain"].sum() == pytest.approx(2000)


def test_moves_last_is_refused_where_it_means_nothing():
    m = price_bidders()
    equigrid.moves_last(m.firm)
    with pytest.raises(equigrid.GameError, match="nobody leads"):
        equigrid.equilibrium(m)
    m = price_bidders()
    m.notes = equigrid.moves_last(pyo.Block())
    with pytest.raises(equigrid.GameError, match="has no player"):
        equigrid.equilibrium(m)
    with pytest.raises(equigrid.GameError, match="takes a Block"):
        equigrid.moves_last(m.price)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_random_games_agree_with_a_scan(kind, seed):
    assert kind(np.random.default_rng(seed)) == ("optimal", True)


@pytest.mark.parametrize("rival", [80, 120])
@pytest.mark.parametrize("bend", [0, 0.1])
def test_a_pivotal_leader_has_no_best_choice_without_a_cap(rival, bend):
    """If its rival cannot meet the load, any price clears the market once it offers the rest."""
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(0, 100))
    m.operator = o = pyo.Block()
    o.ours, o.rival = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(bounds=(0, rival))
    o.offered = pyo.Constraint(expr=o.ours <= m.offer)
    o.balance = pyo.Constraint(expr=o.ours + o.rival == 100)
    o.cost = pyo.Objective(expr=50 * o.rival)
    m.price = equigrid.dual_of(o.balance)
    m.profit = pyo.Objective(expr=m.price * o.ours - bend * o.ours**2, sense=pyo.maximize)
    result = equigrid.equilibrium(m)
    if rival > 100:
        assert (result.status, m.profit()) == ("optimal", pytest.approx(5000 - 1e4 * bend))
    else:
        assert result.status != "optimal"
        assert bend or "gains without limit" in result.notes[1]


def test_pairs_with_a_symmetry_do_not_end_the_process():
    rows = [
        [0, 0, 2, 0, 0, -2, 0, 0],
        [2, 0, -3, 0, 0, 0, 0, -2],
        [0, 0, 1, 0, 0, 0, 0, 1],
        [2, -1, -3, -2, 0, 0, 0, 2],
    ]
    sides, upper = np.array([0.0, -8, 4, 4]), np.array([6, *[np.inf] * 6, 6])
    p = Program.linear(
        np.zeros(8), sp.csr_array(1.0 * np.array(rows)), (sides, sides), (np.zeros(8), upper)
    )
    p = replace(p, pairs=np.array([[0, 3], [1, 4], [2, 5]]))
    assert solve_program(p, equigrid.Options()).status == "optimal"
