"""A game's verdict is no stronger than what was shown, and says what may be misread."""

import pyomo.environ as pyo
import pytest
from known_games import maximise, minimise, players

import equigrid
from equigrid.solvers.games import problems
from support import pglib_file


@pytest.mark.parametrize("centre", [0, 10**3, 10**4, 10**6])
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("width", [5, None])
@pytest.mark.parametrize("constant", [0, 1e6])
def test_a_gain_is_seen_from_any_origin(centre, domain, width, constant):
    m, x = players(2)
    for player, own, other in zip(m.p.values(), x, x[::-1], strict=True):
        own.domain, own.value = domain, centre + 2
        own.bounds = (centre - width, centre + width) if width else (None, None)
        minimise(player, (own - centre - 3) ** 2 + (own - centre) * (other - centre) + constant)
    found = equigrid.best_responses(m)
    assert found["verdict"].tolist() == ["best", "best"]
    x[0].value += 1 if constant == 0 or width or domain is pyo.Integers else 200
    found = equigrid.best_responses(m).iloc[0]
    assert (found["verdict"], found["gain"]) == (
        "gains",
        pytest.approx((x[0].value - centre - 2) ** 2),
    )


def build_or_not(worth):
    """Building costs 5 and earns 4."""
    m = pyo.ConcreteModel()
    m.build, m.buyer = pyo.Var(within=pyo.Binary), pyo.Block()
    m.buyer.use = use = pyo.Var(bounds=(0, 10))
    m.buyer.most = pyo.Constraint(expr=use <= 4 * m.build)
    maximise(m.buyer, worth(use))
    m.cost = pyo.Objective(expr=5 * m.build - use)
    return m


@pytest.mark.parametrize("worth", [pyo.sqrt, lambda y: y**0.3, lambda y: pyo.sqrt(y**3 + y)])
def test_a_leader_is_not_called_best_where_its_follower_may_have_no_slope(worth):
    m = build_or_not(worth)
    result = equigrid.equilibrium(m)
    assert result.status != "optimal"
    assert not result.ok or "root has no slope" in result.notes[0]
    m.build.value = m.buyer.use.value = 0
    assert equigrid.best_responses(m)["verdict"][0] in ("local", "unknown")


@pytest.mark.parametrize("worth", [lambda y: pyo.sqrt(y + 1), lambda y: pyo.log(y + 1)])
def test_a_follower_with_a_slope_everywhere_leaves_no_doubt(worth):
    m = build_or_not(worth)
    assert (equigrid.equilibrium(m).status, m.build.value) == ("optimal", 0)


def two_bidders(copies):
    m = pyo.ConcreteModel()
    m.firm = pyo.Block([0, 1])
    for f in m.firm.values():
        f.bid = pyo.Var(bounds=(0, 50), initialize=50 if copies else 10)
    for home in m.firm.values() if copies else [m]:
        home.o = o = pyo.Block()
        o.made, o.shed = pyo.Var([0, 1], bounds=(0, 100)), pyo.Var(bounds=(0, None))
        o.balance = pyo.Constraint(expr=o.made[0] + o.made[1] + o.shed == 100)
        minimise(o, sum(m.firm[k].bid * o.made[k] for k in o.made) + 50 * o.shed)
        home.price = equigrid.dual_of(o.balance)
    for k, f in m.firm.items():
        home = f if copies else m
        maximise(f, (home.price - 10) * home.o.made[k])
    return m


def test_leaders_with_copies_of_one_market_are_told_so():
    notes = " ".join(equigrid.equilibrium(two_bidders(copies=True)).notes)
    assert "firm[0] and firm[1] each have followers of their own, which need not agree" in notes
    assert "any value will do" not in notes


def test_a_choice_that_makes_no_difference_to_its_player_is_named():
    (note,) = equigrid.equilibrium(two_bidders(copies=False)).notes
    assert "firm[0].bid is in neither the objective nor the constraints of firm[0]" in note


def test_a_bidder_on_a_grid_without_congestion():
    """The loop law's duals are all 0, so dust in one would fail its condition.

    The rival is dearer and too small, so the bidder sells the rest at the cap, or all at its cost.
    """
    case = equigrid.load(pglib_file("case30_ieee"))
    load = dict(zip(case.buses.name, 0.6 * case.buses.load, strict=True))
    lines = list(zip(case.lines.from_bus, case.lines.to_bus, case.lines.reactance, strict=True))
    m = pyo.ConcreteModel()
    m.offer, m.o = pyo.Var(bounds=(0, 100)), pyo.Block()
    o = m.o
    o.made = pyo.Var(["1", "2"], bounds={"1": (0, 271), "2": (0, 92)})
    o.angle = pyo.Var(list(load))
    o.flow = pyo.Var(
        range(len(lines)), bounds=lambda _, k: (-case.lines.limit[k], case.lines.limit[k])
    )
    o.angle["1"].fix(0)
    o.law, o.balance = pyo.ConstraintList(), pyo.Constraint(list(load))
    net = dict.fromkeys(load, 0) | dict(o.made.items())
    for flow, (a, b, reactance) in zip(o.flow.values(), lines, strict=True):
        o.law.add(flow == (o.angle[a] - o.angle[b]) / float(reactance))
        net[a], net[b] = net[a] - flow, net[b] + flow
    for bus in load:
        o.balance[bus] = net[bus] == float(load[bus])
    minimise(o, m.offer * o.made["1"] + 52.182254 * o.made["2"])
    m.price = equigrid.dual_of(o.balance)
    maximise(m, (m.price["1"] - 18.421528) * o.made["1"])
    result = equigrid.equilibrium(m)
    assert result.status == "optimal"
    profit = (100 - 18.421528) * (sum(load.values()) - 92)
    assert result.tables["players"]["objective"][0] == pytest.approx(profit)


def test_a_game_is_not_built_once_the_time_is_up(monkeypatch):
    m = two_bidders(copies=False)
    monkeypatch.setattr(problems, "Setting", None)
    assert equigrid.equilibrium(m, time_limit=0).status == "time-limit"
    assert set(equigrid.best_responses(m, time_limit=0)["verdict"]) == {"unknown"}
