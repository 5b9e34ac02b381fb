"""Where a shadow price is not unique, the result says so and gives what more room would save."""

import copy

import numpy as np
import pytest
import tied_markets

import equigrid
from support import SOLVERS

STEP = 1e-3
LINE = {"from_bus": "v", "to_bus": "c", "limit": 150}
JUST_FULL = {
    "model": "dispatch",
    "buses": {"name": ["v", "c"], "load": [0, 150]},
    "generators": {"bus": ["v", "c"], "marginal_cost": [10, 60]},
    "lines": [LINE],
}


def says_so(result):
    return any("no unique" in note for note in result.notes)


def test_a_line_that_is_just_full_keeps_its_dual_and_saves_nothing():
    solved, why = equigrid.solve(JUST_FULL), equigrid.explain(JUST_FULL, "c")
    for table in (solved.tables["lines"], why.tables["congestion"]):
        assert table[["shadow_price", "saving"]].to_numpy().tolist() == [[50, 0]]
    assert says_so(solved)
    assert "These shadow prices are not unique" in why.notes[-1]


def test_a_wider_line_saves_nothing_if_its_angle_limit_is_reached_too():
    line = LINE | {"limit": 100, "reactance": 0.1, "max_angle": np.degrees(0.1)}
    result, wider = (equigrid.solve(JUST_FULL, lines=[line | {"limit": mw}]) for mw in (100, 101))
    assert wider.summary["cost"] == pytest.approx(result.summary["cost"])
    assert result.tables["lines"]["shadow_price"].tolist() == pytest.approx([50])
    assert result.tables["lines"]["saving"].tolist() == [0]


def test_a_unique_shadow_price_needs_no_column_and_no_note():
    result = equigrid.solve("two-towns")
    assert "saving" not in result.tables["lines"]
    assert not says_so(result)


@pytest.mark.parametrize("solver", SOLVERS)
def test_parallel_lines_share_their_shadow_price(solver):
    twins = [LINE | {"limit": 50, "reactance": 0.1}] * 2
    result = equigrid.solve(JUST_FULL, lines=twins, solver=solver)
    assert result.tables["lines"]["shadow_price"].tolist() == pytest.approx([50, 50])
    assert result.tables["lines"]["saving"].tolist() == [0, 0]
    assert result.summary["congested_lines"] == 2


@pytest.mark.parametrize(("cap", "saving"), [(50, 0), (40, 50)])
def test_the_emission_cap(cap, saving):
    plants = {"bus": ["a", "a"], "marginal_cost": [10, 60], "emissions": [1, 0]}
    result = equigrid.solve(
        {"model": "dispatch", "buses": {"name": ["a"], "load": [50]}, "generators": plants},
        emission_cap=cap,
    )
    assert result.summary["emission_price"] == pytest.approx(50)
    assert result.summary["emission_saving"] == pytest.approx(saving)
    assert says_so(result) == (saving == 0)


def test_a_long_run_has_savings_though_only_its_last_piece_is_on_a_step():
    loads = {"period": range(1, 1002), "c": [200] * 1000 + [150]}
    lines = equigrid.solve(JUST_FULL, load_series=loads, period_hours=2).tables["lines"]
    assert lines["saving"].tolist() == pytest.approx([50] * 1000 + [0])


def with_more_room(case):
    """(table, row, its shadow price's and its saving's column, the wider case) for each limit."""
    for table, prefix, changes in (
        ("lines", "", {"limit": 1}),
        ("lines", "angle_", {"min_angle": -0.01, "max_angle": 0.01}),
        ("links", "", {"min_flow": -1, "max_flow": 1}),
    ):
        for k, row in enumerate(case.get(table, [])):
            if changes.keys() <= row.keys():
                wider = copy.deepcopy(case)
                wider[table][k] |= {key: row[key] + STEP * by for key, by in changes.items()}
                yield table, k, prefix, STEP * max(changes.values()), wider


def misses(case):
    """How many shadow prices promise too much, and the savings that a new solve refutes."""

    def objective(result):
        return -result.summary.get("welfare", -result.summary["cost"])

    if not (result := equigrid.solve(case)).ok:
        return 0, []
    steps, wrong = 0, []
    for table, k, prefix, step, wider in with_more_room(case):
        row = result.tables[table].iloc[k]
        shown = row[f"{prefix}shadow_price"]
        saving = row.get(f"{prefix}saving", shown)
        true = (objective(result) - objective(equigrid.solve(wider))) / step
        steps += bool(shown > saving)
        wrong += [(table, k, saving, true)] * (saving != pytest.approx(true, rel=1e-3, abs=0.02))
    if "emission_cap" in case:
        wider = equigrid.solve(case, emission_cap=case["emission_cap"] + STEP)
        true, saving = (
            (objective(result) - objective(wider)) / STEP,
            result.summary["emission_saving"],
        )
        wrong += [("cap", saving, true)] * (saving != pytest.approx(true, abs=0.02))
    return steps, wrong


def test_savings_are_those_of_solving_again_with_more_room():
    found = [misses(tied_markets.market(np.random.default_rng(seed))) for seed in range(8)]
    assert [wrong for _, wrong in found if wrong] == []
    assert sum(steps for steps, _ in found) >= 3


def test_over_time_a_saving_is_for_its_own_period():
    case = JUST_FULL | {
        "load_series": {"period": [1, 2, 3], "c": [100, 200, 150]},
        "storage": [{"bus": "c", "power": 50, "capacity": 20}],
        "period_hours": 2,
    }
    result = equigrid.solve(case)
    saved = []
    for more in np.eye(3):
        wider = equigrid.solve(case, limit_series={"period": [1, 2, 3], "1": 150 + more})
        saved.append((result.summary["cost"] - wider.summary["cost"]) / 2)
    assert saved == pytest.approx([0, 50, 0])
    assert result.tables["lines"]["saving"].tolist() == pytest.approx(saved)


def test_the_models_on_top_of_dispatch_have_savings_too():
    twins = [LINE | {"limit": 25, "reactance": 0.1}] * 2
    for model, keys in {
        "nash": {},
        "oligopoly": {"elasticity": 1, "reference_price": 50},
        "fairplay": {"generators": [{"bus": "v", "max_output": 500}], "essential_share": 0},
    }.items():
        result = equigrid.solve(JUST_FULL | {"model": model, "lines": twins} | keys)
        assert (result.tables["lines"]["shadow_price"] > 0).all()
        assert result.tables["lines"]["saving"].tolist() == [0, 0]
        assert says_so(result)


@pytest.mark.parametrize("method", ["band", "enumerate"])
def test_the_sales_limit_of_vpp_at_a_kink(method):
    keys = {"cost_slope": 1, "saturation_price": 5, "market_price": 6, "fairness": "energy"}
    case = {"model": "vpp", "consumers": {"capacity": [1, 2]}, "max_gap": 0, "method": method}
    at, beyond = (equigrid.solve(case, max_energy=limit, **keys) for limit in (0, 1e-5))
    assert at.summary["limit_gain"] == pytest.approx(beyond.summary["profit"] / 1e-5, abs=1e-4)
    assert at.summary["limit_gain"] < at.summary["limit_price"] - 0.1
    assert "limit_gain" not in beyond.summary


def test_a_search_that_would_be_too_large_leaves_the_saving_unknown(monkeypatch):
    monkeypatch.setattr("equigrid.solvers.multipliers.room._MOST_ENTRIES", 0)
    parallel = [LINE | {"limit": 25, "reactance": 0.1}] * 4
    result = equigrid.solve(JUST_FULL, lines=parallel)
    assert result.tables["buses"]["price"].tolist() == pytest.approx([10, 60])
    lines = result.tables["lines"]
    assert lines["shadow_price"].sum() == pytest.approx(4 * 50)
    assert lines["saving"][lines["shadow_price"] > 0].isna().all()
    assert says_so(result)
