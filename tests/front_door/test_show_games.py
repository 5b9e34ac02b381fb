"""`show` for a user's own model or game. Its conditions are tested at solved equilibria."""

import io
import math
import re
from functools import partial
from xml.etree import ElementTree

import known_games as known
import numpy as np
import pyomo.environ as pyo
import pytest
from known_games import maximise, minimise, players
from printed import assert_states_the_model, residual
from pyomo.mpec import Complementarity, complements

import equigrid
from equigrid.views.formulas.statements import statements
from support import cli


def text_of(model):
    return " ".join(repr(equigrid.show(model, kkt=True)).split())


def rivals():
    """Each sums over the others. One has no cost, and so another shape."""
    m, q = players(7, upper=14)
    for k, p in m.p.items():
        others = sum(x for x in q if x is not p.x)
        maximise(p, (100 - p.x - others) * p.x - 3 * k * p.x)
    return m


def regions():
    """Markets in an indexed block, each with players whose plants are parts of them."""
    m = pyo.ConcreteModel()
    m.region = pyo.Block(range(4))
    for r, region in m.region.items():
        region.firm = pyo.Block(range(4))
        for firm in region.firm.values():
            firm.plant = pyo.Block(["a", "b"])
            for plant in firm.plant.values():
                plant.x = pyo.Var(bounds=(0, 5 + r))
            firm.sold = pyo.Expression(expr=firm.plant["a"].x + firm.plant["b"].x)
        region.line = pyo.Constraint(expr=sum(f.sold for f in region.firm.values()) <= 4 + 9 * r)
    m.total = pyo.Expression(expr=sum(f.sold for r in m.region.values() for f in r.firm.values()))
    for r, region in m.region.items():
        for k, f in region.firm.items():
            cost = (2 + k + r) * f.plant["a"].x ** 2 + 3 * f.plant["b"].x ** 2
            maximise(f, (90 - m.total) * f.sold - cost)
    return m


def by_rules():
    """Rules that reach for the model, for Python tables, and for Pyomo's functions."""
    m, cost = pyo.ConcreteModel(), {"u": 1.0, "v": 2.0, "w": 0.5, "z": 3.0}
    m.names, m.hours = pyo.Set(initialize=list(cost)), pyo.RangeSet(3)
    m.firm = pyo.Block(m.names)
    for f in m.firm.values():
        f.x = pyo.Var(m.hours, bounds=(0.1, 4), initialize=1)

    @m.Expression(m.names, m.hours)
    def others(m, i, t):
        return sum(m.firm[j].x[t] for j in m.names if j != i)

    for name, f in m.firm.items():
        f.ramp = pyo.Constraint([2, 3], rule=lambda f, t: f.x[t] - f.x[t - 1] <= 0.2)
        f.gain = pyo.Objective(
            rule=lambda f, *, i=name: sum(
                4 * t * pyo.log(f.x[t]) - (cost[i] + m.others[i, t] / 10) * f.x[t] for t in m.hours
            ),
            sense=pyo.maximize,
        )
    return m


def priced(relation, sense, shared):
    """A buyer pays the dual of a limit, which may be written either way round."""
    m, (x, y, z) = players(3)
    m.p[0].room = room = pyo.Var(bounds=(0, 2))
    m.p[0].goal = pyo.Objective(expr=sense * ((x - 9) ** 2 + room), sense=sense)
    minimise(m.p[1], (y - 1) ** 2)
    block = m if shared else m.p[0]
    block.limit = pyo.Constraint(expr=relation(x + y, room))
    m.price = equigrid.dual_of(block.limit)
    minimise(m.p[2], (z - 30 - m.price) ** 2)
    return m


LIMITS = [
    lambda used, room: used <= 3,
    lambda used, room: -used >= -3,
    lambda used, room: room >= used,
    lambda used, room: 3 - used == 0,
    lambda used, room: 2 * room == used,
    lambda used, room: pyo.inequality(1, used, 3),
]
GAMES = {
    "cournot": partial(known.cournot, [20, 30]),
    "many": partial(known.cournot, [0, 1, 5, 9, 20, 30, 95]),
    "five_firms": partial(known.five_firms, 100),
    **{name: getattr(known, name) for name in ("river_basin", "harker", "generating_firms")},
    **{name: getattr(known, name) for name in ("economy", "investment", "bard", "strategic_bid")},
    **{make.__name__: make for make in (known.leader_and_two_firms, rivals, regions, by_rules)},
    **{
        f"dual-{k}-{sense}-{shared}": partial(priced, limit, sense, shared)
        for k, limit in enumerate(LIMITS)
        for sense, shared in ((1, False), (-1, False), (-1, True))
    },
}


@pytest.mark.parametrize("name", GAMES)
def test_the_conditions_hold_at_the_equilibrium_and_not_beside_it(name):
    m = GAMES[name]()
    assert equigrid.equilibrium(m).status in ("optimal", "local")
    assert residual(m)[0] < 1e-5
    for variable in m.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(variable.value * 1.01 + 0.01, skip_validation=True)
    assert residual(m)[0] > 1e-3
    assert_states_the_model(m)


@pytest.mark.parametrize(
    ("name", "limit", "price"),
    [("five_firms", "limit", 18.195672), ("river_basin", "limit[1]", 0.574360)],
)
def test_a_shared_multiplier_is_the_published_price(name, limit, price):
    equigrid.equilibrium(m := GAMES[name]())
    assert residual(m)[1][limit] == pytest.approx(price, abs=1e-5)


def test_a_game_is_told_in_its_own_names():
    text = text_of(known.strategic_bid())
    assert "It chooses offer. It moves first, and foresees how operator will answer." in text
    assert "maximise price output[ours]" in text
    assert "output[ours]: μ^offered[ours] - price - μ^output[ours] = 0" in text
    assert "the dual of operator.balance" in text
    text = text_of(by_rules())
    assert "Σ{j ∈ names: j ≠ i} x[j, t]" in text
    assert "cost[i]" in text


def test_a_thousand_firms_are_one_player_with_an_index():
    text = repr(equigrid.show(known.cournot(range(1, 1001)), kkt=True))
    assert "maximise    (price - c_1[i]) x[i]" in text
    assert "(1,000 of them)" in text
    assert len(text.splitlines()) < 60


def test_players_that_cannot_be_folded_are_cut_short():
    m = pyo.ConcreteModel()
    for k in range(100):
        m.add_component(f"firm{k}", firm := pyo.Block())
        firm.x = pyo.Var()
    m.total = pyo.Expression(expr=sum(m.component_data_objects(pyo.Var)))
    for firm in m.component_objects(pyo.Block):
        minimise(firm, m.total * firm.x)
    text = text_of(m)
    assert "(88 more terms)" in text
    assert "93 more players or markets are not shown" in text


@pytest.mark.parametrize("name", ["by_rules", "strategic_bid", "economy"])
def test_the_model_is_left_as_it_is(name):
    def state():
        m.pprint(ostream=(stream := io.StringIO()))
        return stream.getvalue()

    m = GAMES[name]()
    before, plain_sum = state(), sum
    equigrid.show(m, kkt=True)
    assert state() == before
    assert sum is plain_sum


@pytest.mark.parametrize(
    "rule",
    [
        lambda m, k: m.x[k] <= {"a": 5}.get(k, 1),
        lambda m, k: m.x[k] <= (5 if k in {"b", "c"} else 1),
        lambda m, k: m.x[k] <= (5 if isinstance(k, str) else 1),
        lambda m, k: m.x[k] <= len(str(k)),
        lambda m, k: sum(m.x[j] for j in m.units if j not in {"d"}) >= m.x[k],
        lambda m, k: sum(w * m.x[j] for w in (1, 2) for j in m.units) >= m.x[k],
        lambda m, k: sum(n * m.x[j] for n, j in enumerate(m.units)) >= m.x[k],
    ],
)
def test_a_rule_that_takes_another_turn_on_symbols_is_read_as_built(rule):
    m, unread = pyo.ConcreteModel(), []
    m.units = pyo.Set(initialize=list("abcde"))
    m.x = pyo.Var(m.units)
    m.most = pyo.Param(initialize=3, mutable=True)
    m.y = pyo.Var(m.units, bounds=lambda m, k: (0, m.most * {"e": 2}.get(k, 1)))
    m.limit = pyo.Constraint(m.units, rule=rule)
    statements(m, unread)
    assert unread == [m.limit]
    assert_states_the_model(m)


def random_term(rng, leaves, depth):
    """Positive, so that every root and logarithm of it is real."""
    if not depth:
        return leaves[rng.integers(len(leaves))]
    a, b = (random_term(rng, leaves, rng.integers(depth)) for _ in range(2))
    number = float(rng.choice([0.5, 2, 3, 1.25]))
    forms = [a + b, a * b, a / b, number / a, a * number, a / number, a**number, a**-number]
    forms += [((a - b - 0.25) ** 2) ** 0.5, number ** (-a), a ** (1 / (1 + b)), pyo.log(1 + a)]
    return [*forms, pyo.exp(-a), pyo.sqrt(a)][rng.integers(len(forms) + 2)]


def test_the_very_text_has_the_model_s_value_and_slope():
    def read(text):
        text = text.replace("²", "^2").replace("^", "**")
        return eval(re.sub(r"(?<=[\w)]) (?=[\w(])", "*", text), names)

    rng = np.random.default_rng(0)
    names = {"x": 0.7, "y": 1.9, "log": math.log, "exp": math.exp, "sqrt": math.sqrt}
    for _ in range(150):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(initialize=0.7), pyo.Var(initialize=1.9)
        minimise(m, m.x**2 - random_term(rng, [m.x, m.y], 3) * random_term(rng, [m.x, m.y], 2))
        text = text_of(m)
        slope = pyo.differentiate(m.goal.expr, wrt=m.x, mode="reverse_numeric")
        assert read(re.search("minimise (.*) Optimality", text)[1]) == pytest.approx(m.goal(), 1e-4)
        assert read(re.search("x: (.*?) = 0", text)[1]) == pytest.approx(slope, 1e-4, 1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m, x: setattr(x, "domain", pyo.Integers), "x is a whole number"),
        (lambda m, x: m.p[0].goal.set_value(abs(x - 1)), "no derivative of abs"),
    ],
)
def test_no_conditions_are_given_without_a_slope(change, words):
    m, (x,) = players(1)
    minimise(m.p[0], x**2)
    change(m, x)
    assert words in text_of(m)


def test_conditions_alone_are_shown():
    m = pyo.ConcreteModel()
    m.price = pyo.Var()
    m.clears = Complementarity(expr=complements(pyo.inequality(0, m.price, 9), 2 * m.price - 4))
    assert "0 ≤ price ≤ 9 ⊥ 2 price - 4" in text_of(m)


def test_a_notebook_gets_names_as_they_are():
    m = pyo.ConcreteModel()
    m.unit_cost = pyo.Var(["<b>東京 & co", "x"])
    minimise(m, m.unit_cost["<b>東京 & co"] ** 2)
    page = ElementTree.fromstring(
        f"<div>{equigrid.show(m, kkt=True)._repr_html_()}</div>".replace("<br>", "").replace(
            "&nbsp;", " "
        )
    )
    words = [node.text for node in page.iter() if node.tag.endswith("mtext")]
    assert {"unit_cost", "<b>東京 & co"} <= set(words)


def test_the_command_shows_a_file_s_game(tmp_path):
    (file := tmp_path / "game.py").write_text("import known_games\nmodel = known_games.harker()\n")
    assert "μ^limit" in cli("show", file, "--kkt").out
    assert r"\perp" in cli("show", file, "--kkt", "--latex").out
    refused = cli("show", file, "--formulation", "players")
    assert (refused.status, "--formulation does not apply" in refused.err) == (2, True)
    file.write_text("import pyomo.environ as pyo\nmodel = pyo.ConcreteModel()\n")
    refused = cli("show", file)
    assert (refused.status, "no players" in refused.err) == (2, True)
    with pytest.raises(equigrid.InputError, match="load_scale does not apply"):
        equigrid.show(known.harker(), load_scale=2)
