"""Prices that are not unique: found, the same on every solver, and given with their range."""

import math

import numpy as np
import pytest

import equigrid
from support import SOLVERS, pglib_file

KINK = {
    "model": "dispatch",
    "buses": {"name": ["a", "b", "c"], "load": [0, 40, 110]},
    "generators": {
        "bus": ["a", "a", "b"],
        "marginal_cost": [10, 15, 30],
        "max_output": [100, 100, 200],
    },
    "lines": {
        "from": ["a", "a", "b"],
        "to": ["b", "c", "c"],
        "reactance": [0.1] * 3,
        "limit": [None, 70, None],
    },
}


def prices(result):
    return result.tables["buses"][["price_low", "price", "price_high"]].to_numpy()


def slopes(case, bus, step=1e-3):
    """The worth of a little less load at one bus, and the cost of a little more, by re-solves."""
    load, found = case.buses.load, []
    cost = equigrid.solve(case).summary["cost"]
    for way in (-1, 1):
        moved = equigrid.solve(case, buses=case.buses.given() | {"load": load + way * step * bus})
        found.append(way * (moved.summary["cost"] - cost) / step if moved.ok else way * math.inf)
    return found


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_kink_that_leaves_the_sum_of_prices_alone(solver):
    result = equigrid.solve(KINK, solver=solver)
    assert prices(result) == pytest.approx(np.array([[10, 12.5, 15], [30] * 3, [45, 47.5, 50]]))
    assert "not unique at bus a, c" in result.notes[0]


def round_market(rng):
    count = int(rng.integers(3, 7))
    ends = [(int(rng.integers(k)), k) for k in range(1, count)]
    ends += [tuple(rng.choice(count, 2, replace=False)) for _ in range(rng.integers(3))]
    start, end = np.array(ends).T + 1
    case = equigrid.load(
        model="dispatch",
        buses={"load": rng.choice([0, 10, 20], count)},
        generators={
            "bus": [*range(1, count + 1), *rng.integers(1, count + 1, 3)],
            "marginal_cost": rng.choice([0, 10, 20, 35, 50], count + 3),
            "max_output": [20] * count + [10, 10, 30],
        },
        lines={"from": start, "to": end, "reactance": rng.choice([0.1, 0.2], len(ends))},
        network=str(rng.choice(["dc", "transport"])),
    )
    # Limits put just where the flows are make kinks in several directions at once.
    flow = equigrid.solve(case).tables["lines"]["flow"].abs()
    limit = np.where(rng.random(len(flow)) < 0.6, flow, np.inf)
    return case.replace(lines=case.lines.given() | {"limit": limit})


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_ranges_are_the_two_slopes_of_the_cost_on_every_solver_and_in_any_order(seed):
    case = round_market(np.random.default_rng(seed))
    first, *others = (prices(equigrid.solve(case, solver=solver)) for solver in SOLVERS)
    backwards = {name: table.frame()[::-1] for name, table in case.tables().items()}
    for other in [*others, prices(equigrid.solve(case, **backwards))[::-1]]:
        assert other == pytest.approx(first, abs=1e-7, nan_ok=True)
    expected = np.array([slopes(case, bus) for bus in np.eye(len(first))])
    assert first[:, [0, 2]] == pytest.approx(expected, abs=1e-5)
    assert not np.any(np.diff(first) < -1e-9)


@pytest.mark.parametrize("solver", ["highs", "piqp"])
def test_kinks_across_a_real_grid(solver):
    case = equigrid.load(pglib_file("case300_ieee"))
    free, g = equigrid.solve(case).tables, case.generators
    output = free["generators"]["output"].to_numpy()
    marginal = np.flatnonzero((output > g.min_output + 1) & (output < g.max_output - 1))[:4]
    most = np.where(np.isin(np.arange(len(g)), marginal), output, g.max_output)
    case = case.replace(generators=g.given() | {"max_output": most})
    found = prices(equigrid.solve(case, solver=solver))
    assert np.sum(found[:, 2] > found[:, 0] + 1e-6) > 200
    for k in (0, 150, 299):
        assert found[k, [0, 2]] == pytest.approx(slopes(case, np.eye(300)[k]), abs=1e-3)


def test_a_range_is_capped_by_shedding_as_the_price_is():
    units = {"bus": [1], "marginal_cost": [10], "max_output": [50]}
    case = equigrid.load(model="dispatch", buses={"load": [50]}, generators=units)
    assert prices(equigrid.solve(case)).tolist() == [[10, 10, math.inf]]
    assert prices(equigrid.solve(case, shed_cost=99)).tolist() == [[10, 99, 99]]


@pytest.mark.parametrize("model", ["dispatch", "nash"])
def test_a_line_that_carries_nothing_keeps_its_angle_limit(model):
    tie = {"reactance": 0, "resistance": 0.01, "min_angle": -30, "max_angle": 30}
    result = equigrid.solve(
        {"model": model, "susceptance": "series"} | ({"method": "kkt"} if model == "nash" else {}),
        buses={"load": [0, 100]},
        generators={"bus": [1, 2], "marginal_cost": [10, 30]},
        lines=[{"from": 1, "to": 2, **line} for line in ({"reactance": 1}, tie)],
    )
    assert result.summary["cost"] == pytest.approx(3000 - 20 * 100 * math.radians(30))
    assert result.tables["buses"]["price"].tolist() == pytest.approx([10, 30])
    assert result.summary["congested_lines"] == 0


def test_such_a_line_between_two_islands_binds_nothing():
    result = equigrid.solve(
        {"model": "dispatch", "susceptance": "series"},
        buses={"load": [0, 100, 5]},
        generators={"bus": [1, 2, 3], "marginal_cost": [10, 30, 7]},
        lines=[
            {"from": 1, "to": 2, "reactance": 1},
            {"from": 2, "to": 3, "reactance": 0, "resistance": 1, "min_angle": -5, "max_angle": 5},
        ],
    )
    assert result.tables["buses"]["price"].tolist() == pytest.approx([10, 10, 7])


def test_the_pglib_case_with_such_a_line():
    result = equigrid.solve(pglib_file("case1803_snem__api"), susceptance="series")
    assert result.summary["cost"] == pytest.approx(62_063.85, abs=0.005)
