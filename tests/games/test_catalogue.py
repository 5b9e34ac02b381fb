"""The catalogue's models as games. Each claim holds, and fails once its model's answer is moved."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import equigrid
from equigrid.data.errors import InputError
from equigrid.models.nash.bidding.players import build_players
from equigrid.solvers import Options
from equigrid.verify.mpc.cases import reference
from equigrid.verify.nash.cases import two_areas
from equigrid.verify.nash.players import at_the_answer
from equigrid.verify.sce.cases import floored, uneven
from equigrid.verify.vpp.cases import own_curves


def duopoly(second_cost=30, second_most=80):
    plants = {"bus": [1, 1], "marginal_cost": [20, second_cost], "max_output": [80, second_most]}
    return equigrid.load({"model": "nash"}, buses={"load": [50]}, generators=plants)


def failures(monkeypatch, case, move=None):
    """The labels of the comparisons that fail, when `move` has changed the model's answer."""
    players = import_module(f"equigrid.verify.{case.model}.players")
    result = players.solve(case, Options())
    if move:
        result = move(result) or result
    monkeypatch.setattr(players, "solve", lambda *_: result)
    comparisons = players.CLAIM.compare(case, Options()).comparisons
    return " | ".join(each.label for each in comparisons if not each.holds)


def adding(table, **columns):
    def move(result):
        for column, amounts in columns.items():
            result.tables[table][column] += amounts

    return move


def instead(case, **keys):
    """The answer to a slightly different question."""
    return lambda _: equigrid.solve(case.replace(**keys))


def test_a_generator_gains_by_bidding_up_to_its_rival():
    """It sells all 50 MW at any bid up to 30, and so gains 50 x (30 - 20)."""
    case = duopoly()
    table = equigrid.best_responses(at_the_answer(case, equigrid.solve(case))).set_index("name")
    assert table["verdict"].value_counts().to_dict() == {"best": 4, "gains": 1}
    assert table["gain"]["generator['1']"] == pytest.approx(500)


def test_bids_are_no_equilibrium_if_the_operator_cannot_give_each_what_it_foresees():
    """At a bid of 60 each would sell 40 MW, and none gains alone. But the load is 50 MW."""
    plants = duopoly(20).generators.given() | {"cost_slope": [1, 1]}
    m = build_players(duopoly().replace(generators=plants))
    for g in m.generator.values():
        g.bid.bounds, g.bid.value = (0, 100), 60
    assert equigrid.equilibrium(m).status == "not-converged"
    m.as_foreseen.deactivate()
    assert equigrid.equilibrium(m).status == "optimal"
    assert list(m.generator[:].sold()) == pytest.approx([40, 40])


def test_a_large_grid_is_not_copied_for_each_generator():
    plants = {"bus": [1] * 150, "marginal_cost": [20] * 150}
    with pytest.raises(InputError, match="a copy of the grid for each of 150 generators"):
        build_players(duopoly().replace(generators=plants))


STABILISED = reference(clearing="stabilised", efficiency_floor=0.97)
SUMMARISING = reference(clearing="summarising", efficiency_floor=0.975)
NONE, ENERGY, PRICE, UTILITY = (
    case.replace(consumers=case.consumers.frame().iloc[:2]) for case in own_curves()
)
MOVES = {
    "a hidden gain": (duopoly(), adding("generators", flexible_gain=[-500, 0]), "its best gain"),
    "a hidden pivot": (
        duopoly(second_most=40),
        lambda r: r.tables.update(generators=r.tables["generators"].replace(np.inf, 500)),
        "its best gain",
    ),
    "a false pivot": (duopoly(), adding("generators", flexible_gain=[np.inf, 0]), "pivotal"),
    "a false Nash": (
        duopoly(),
        lambda r: replace(r, summary=r.summary | {"is_nash": True}),
        "is_nash",
    ),
    "a dearer dispatch": (duopoly(), adding("generators", output=[-1, 1]), "operator gains"),
    "bids above cost": (two_areas(), adding("generators", bid=0.1), "at a given bid"),
    "a swap of consumption": (uneven(), adding("agents", consumption=[0.5, -0.5, 0]), "agent["),
    "a needlessly low price": (uneven(), instead(uneven(), price_cap=6.1), "regulator gains"),
    "a price above the cap": (uneven(), instead(uneven(), price_cap=6.3), "regulator.cap"),
    "an ignored floor": (floored()[1], instead(uneven()), "regulator does better"),
    "energy that is not wanted": (NONE, adding("consumers", energy=[0, -0.1]), "gains alone"),
    "a stricter rule": (ENERGY, instead(ENERGY, alpha=0.9), "aggregator gains"),
    "a looser rule": (PRICE, instead(PRICE, alpha=0.8), "aggregator.band"),
    "another rule": (UTILITY, instead(PRICE), "aggregator.band"),
    "a lower bid": (reference(), adding("offers", bid_slope=-0.01), "gains alone"),
    "a price off by a cent": (reference(), adding("periods", price=0.01), "the game's price"),
    "a floor held too high": (
        STABILISED,
        instead(STABILISED, efficiency_floor=0.972),
        "constraint's slack",
    ),
    "a wrong weight": (SUMMARISING, adding("periods", emphasis=[0, 0, 0, 2]), "paid the prices"),
}


@pytest.mark.parametrize(("case", "move", "found"), MOVES.values(), ids=MOVES)
def test_a_moved_answer_fails(monkeypatch, case, move, found):
    assert found in failures(monkeypatch, case, move)


@pytest.mark.parametrize("case", [duopoly(), duopoly(second_most=40), reference()])
def test_an_answer_that_is_not_moved_passes(monkeypatch, case):
    assert not failures(monkeypatch, case)
