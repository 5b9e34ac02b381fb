"""A verdict depends neither on the order of the rows nor on the solver."""

import numpy as np
import pytest
from tied_markets import DRAWS, answer, differences, shuffled

import equigrid
from support import SOLVERS

RUNS = [(kind, False) for kind in DRAWS] + [("market", True), ("over_time", True)]


@pytest.mark.parametrize(("kind", "explained"), RUNS)
def test_verdicts_under_shuffled_rows_and_other_solvers(kind, explained):
    for seed in range(2 if explained or kind in ("vpp", "oligopoly", "over_time") else 3):
        rng = np.random.default_rng(seed)
        case = DRAWS[kind](rng)
        bus = case["buses"][-1]["name"] if explained else None
        first = answer(case, bus=bus)
        for solver in ("auto", "gurobi" if kind == "vpp" or seed % 2 else "piqp"):
            again = answer(shuffled(case, rng), solver, bus)
            assert list(differences(case, first, again)) == [], (seed, solver)


def test_the_comparison_sees_a_figure_and_a_sentence_that_differ():
    case = DRAWS["dispatch"](np.random.default_rng(0)) | {"shed_cost": 100}
    found = [what for what, *_ in differences(case, *map(answer, (case, case | {"load_scale": 9})))]
    assert "shed" in found
    assert any("of load is shed" in what for what in found)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("keys", [{}, {"period_count": 2}, {"model": "nash"}])
def test_load_is_served_where_that_costs_just_the_shed_cost(solver, keys):
    plants = [{"bus": 1, "marginal_cost": 100, "max_output": 80}]
    case = {"model": "dispatch", "buses": {"load": [50]}, "generators": plants, "shed_cost": 100}
    assert equigrid.solve(case | keys, solver=solver).summary["shed"] == 0


def test_a_built_model_is_left_with_the_answer_that_is_shown():
    plants = [{"name": "g", "bus": 1, "marginal_cost": 100, "max_output": 80}]
    m = equigrid.build(
        {"model": "dispatch"}, buses={"load": [50]}, generators=plants, shed_cost=100
    )
    equigrid.solve(m, solver="piqp")
    assert m.output["g"].value == pytest.approx(50)


@pytest.mark.parametrize("keys", [{}, {"period_count": 2}])
def test_lines_that_hold_load_back_together_are_all_blamed(keys):
    lines = [{"name": n, "from_bus": 1, "to_bus": 2, "limit": 10, "reactance": 0.1} for n in "xy"]
    plants = [{"bus": 1, "marginal_cost": 1}]
    case = {"model": "dispatch", "buses": {"load": [0, 50]}, "generators": plants, "lines": lines}
    (blame,) = [note for note in equigrid.solve(case | keys).notes if "holds it back" in note]
    assert {"x", "y"} <= set(blame.replace(",", " ").replace(".", " ").split())


@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_a_period_that_a_store_can_serve_is_not_blamed(solver):
    result = equigrid.solve(
        {"model": "dispatch", "buses": {"name": ["a"], "load": [0]}},
        generators=[{"bus": "a", "marginal_cost": 1, "max_output": 50}],
        storage=[{"bus": "a", "power": 50, "capacity": 50, "initial_energy": 50}],
        load_series={"period": ["t1", "t2"], "a": [100, 100]},
        solver=solver,
    )
    assert result.notes[0].startswith("In period 't2', 50 MW cannot be delivered")


def test_no_firm_is_said_to_hold_back_most_where_competition_could_split_otherwise():
    def solved(costs):
        plants = {"bus": [1, 1], "marginal_cost": costs, "owner": ["A", "B"]}
        keys = {"buses": {"load": [100]}, "elasticity": 1, "reference_price": 50}
        return equigrid.solve({"model": "oligopoly", "generators": plants} | keys)

    assert "holds back most" not in solved([10, 10]).story
    assert any("one split of many" in note for note in solved([10, 10]).notes)
    assert "The firm A holds back most" in solved([10, 20]).story
