"""A firm can be pivotal although none of its generators is."""

import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid.solvers import Options
from equigrid.verify.nash import bookkeeping
from equigrid.verify.nash.features import owned_markets
from support import SOLVERS, scale_column

PLANTS = {
    "bus": [1] * 5,
    "marginal_cost": [20] * 5,
    "max_output": [300, 300, 300, 200, 200],
    "owner": ["Big", "Big", "Big", "Oak", "Elm"],
}


def market(load=650, **changes):
    return equigrid.load(
        model="nash", **{"buses": {"load": [load]}, "generators": PLANTS} | changes
    )


def needed(case):
    return equigrid.solve(case).tables["owners"]["pivotal_output"].tolist()


@pytest.mark.parametrize("solver", dict.fromkeys([*SOLVERS, "scip"]))
def test_three_plants_against_400_mw_of_rivals(solver):
    result = equigrid.solve(market(), solver=solver)
    summary, big = result.summary, result.tables["owners"].iloc[0].tolist()
    assert (summary["pivotal_generators"], summary["can_profit"]) == (0, 0)
    assert (summary["pivotal_owners"], summary["regime"]) == (1, "pivotal owner")
    assert big == ["Big", *map(pytest.approx, (900, 9 / 13, 400 / 650, 250, 250))]
    assert "Big (250 MW)" in result.notes[0]


def test_an_all_clear_says_what_was_not_tested():
    result = equigrid.solve(market(390))
    assert (result.summary["is_nash"], result.summary["pivotal_owners"]) == (True, 0)
    assert "one generator at a time. Owner Big may gain" in result.notes[0]
    unowned = equigrid.solve(market(generators=PLANTS | {"owner": [""] * 5}))
    assert "owners" not in unowned.tables
    assert "no single generator" in unowned.notes[0]


def test_a_line_makes_a_firm_pivotal_that_the_index_clears():
    case = market(
        buses={"load": [350, 0]},
        generators=PLANTS | {"bus": [1, 1, 1, 2, 2], "max_output": [300, 300, 300, 200, np.inf]},
        lines=[{"from": 1, "to": 2, "limit": 120}],
    )
    owners = equigrid.solve(case).tables["owners"]
    assert owners["residual_supply_index"][0] == np.inf
    assert owners["pivotal_output"].tolist() == pytest.approx([230, 0, 0])


def test_shedding_does_not_hide_a_pivotal_firm():
    assert needed(market(shed_cost=500)) == pytest.approx([250, 0, 0])
    assert needed(market(1400, shed_cost=500)) == pytest.approx([900, 200, 200])


def test_what_a_firm_buys_elsewhere_does_not_hide_it():
    plants = PLANTS | {"bus": [1, 1, 2, 2, 2], "min_output": [0, 0, -300, 0, 0]}
    assert needed(market(buses={"load": [50, 0]}, generators=plants)) == pytest.approx([50, 0, 0])


def test_a_constraint_added_to_the_model_counts():
    m = equigrid.build(market())
    m.fuel = pyo.Constraint(expr=m.output["4"] + m.output["5"] <= 330)
    assert needed(m) == pytest.approx([320, 0, 0])


def plants(*rows):
    columns = ("name", "bus", "marginal_cost", "min_output", "max_output")
    return [dict(zip(columns, row, strict=True)) | {"owner": row[0][0]} for row in rows]


@pytest.mark.parametrize("solver", SOLVERS[:2])
@pytest.mark.parametrize("order", ["ab", "ba"])
@pytest.mark.parametrize(
    ("lines", "expected"), [([{"from": "a", "to": "b", "limit": 60}], 0), ([], 100)]
)
def test_any_bus_of_an_island_may_do_its_shedding(solver, order, lines, expected):
    case = market(
        buses={"name": list(order), "load": [100, 100]},
        generators=plants(("A1", "b", 10, 0, 50), ("A2", "b", 10, 0, 50), ("C", "a", 300, 0, 500)),
        shed_cost=100,
        **({"lines": lines} if lines else {}),
    )
    owners = equigrid.solve(case, solver=solver).tables["owners"]
    assert owners["pivotal_output"].tolist() == pytest.approx([expected, 0])


@pytest.mark.parametrize(("rivals", "lacking"), [(7000, 0), (640, 10), (600, 50)])
def test_a_min_output_is_not_what_the_load_needs(rivals, lacking):
    result = equigrid.solve(
        market(generators=plants(("A", 1, 10, 20, 700), ("B", 1, 12, 0, rivals)))
    )
    owner = result.tables["owners"].iloc[0]
    assert owner["pivotal_output"] == pytest.approx(max(20, lacking))
    assert owner["needed_output"] == pytest.approx(lacking)
    said = " ".join([*result.notes, result.story])
    assert ("cannot be served without" in said) == bool(lacking)
    assert said.count(f"A ({lacking} MW)") == 2 * bool(lacking)
    assert said.lower().count("pivotal only") == 2 * (not lacking)


def test_a_firm_is_not_needed_for_what_its_own_pump_must_take():
    rows = plants(("A1", 1, 10, 0, 300), ("A2", 1, 0, -100, -100), ("B", 1, 12, 0, 650))
    owner = equigrid.solve(market(generators=rows)).tables["owners"].iloc[0]
    assert [owner["pivotal_output"], owner["needed_output"]] == pytest.approx([100, 0])


@pytest.mark.parametrize(
    "name", ["capacity", "share", "residual_supply_index", "pivotal_output", "needed_output"]
)
def test_the_accounts_catch_a_wrong_figure(name, monkeypatch):
    scale_column(monkeypatch, bookkeeping, "solve", "owners", name, 1.001)
    found = bookkeeping.CLAIMS[0].compare(owned_markets()[0], Options()).comparisons
    # A note that quotes the figure no longer fits it either.
    failed = [c.label for c in found if not c.holds and "a note with" not in c.label]
    assert failed == [f"solve: owners.{name}"]
