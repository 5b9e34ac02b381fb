"""Small markets whose answers can be worked out by hand."""

import math

import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import solvers
from equigrid.models.dispatch.formulation import build_clearing
from support import SOLVERS, matpower_file, pglib_file


def pair(load=100, limit=60, dear_capacity=80, line=None, **keys):
    """Cheap power in the north; the load and dear power in the south."""
    values = {
        "buses": {"name": ["north", "south"], "load": [0, load]},
        "generators": [
            {"name": "hydro", "bus": "north", "marginal_cost": 10, "max_output": 200},
            {"name": "gas", "bus": "south", "marginal_cost": 50, "max_output": dear_capacity},
        ],
        "lines": [{"name": "link", "from": "north", "to": "south", "limit": limit, **(line or {})}],
    }
    return equigrid.load(model="dispatch", **values | keys)


def column(result, table, name):
    return result.tables[table][name].tolist()


def test_congestion():
    result = equigrid.solve(pair())
    assert column(result, "buses", "energy_price") == pytest.approx([10, 10])
    assert column(result, "buses", "congestion_price") == pytest.approx([0, 40])
    assert column(result, "lines", "shadow_price") == pytest.approx([40])
    assert column(result, "generators", "profit") == [0, 0]
    paid = [result.summary[k] for k in ("load_payments", "generator_payments", "congestion_rent")]
    assert paid == pytest.approx([5000, 2600, 2400])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_price_on_a_step_is_that_of_one_more_mw(solver):
    result = equigrid.solve(pair(load=60), solver=solver)
    assert column(result, "buses", "price") == pytest.approx([10, 50])
    assert column(result, "lines", "shadow_price") == pytest.approx([40])
    assert "not unique at bus south" in result.notes[0]


@pytest.mark.parametrize("solver", SOLVERS)
def test_shedding(solver):
    result = equigrid.solve(pair(load=150, shed_cost=1e6), solver=solver)
    assert result.summary["shed"] == pytest.approx(10)
    assert result.summary["cost"] == pytest.approx(600 + 4000 + 1e7)
    assert column(result, "buses", "price") == pytest.approx([10, 1e6], rel=1e-9)


def test_no_price_passes_the_cost_of_shedding():
    # In this loop one more MW of supply at bus 3 is worth 50, but its load can be shed at 45.
    result = equigrid.solve(
        {"model": "dispatch", "shed_cost": 45},
        buses={"load": [0, 240, 5]},
        generators={"bus": [1, 2], "marginal_cost": [10, 30]},
        lines={"from": [1, 2, 1], "to": [2, 3, 3], "limit": [None, None, 50], "reactance": [1] * 3},
    )
    assert column(result, "buses", "price") == pytest.approx([10, 30, 45])
    assert column(result, "buses", "injection_price") == pytest.approx([10, 30, 50])


@pytest.mark.parametrize("solver", SOLVERS)
def test_islands_have_their_own_prices_and_a_dead_bus_has_none(solver):
    result = equigrid.solve(
        pair(),
        solver=solver,
        lines=[],
        buses={"name": ["north", "south", "far"], "load": [5, 5, 0]},
    )
    assert column(result, "buses", "energy_price") == pytest.approx([10, 50, math.nan], nan_ok=True)
    assert result.as_dict()["tables"]["buses"][2]["price"] is None


@pytest.mark.parametrize(
    ("second", "keys", "flows"),
    [
        ({"reactance": 0.3}, {}, [75, 25]),
        ({"reactance": 0.0}, {}, [0, 100]),
        ({"reactance": -0.3}, {}, [150, -50]),
        ({"reactance": 0.1, "phase_shift": math.degrees(0.02)}, {}, [60, 40]),
        (
            {"reactance": 0.1, "resistance": 0.1, "tap": 9},
            {"susceptance": "series"},
            [200 / 3, 100 / 3],
        ),
        ({"reactance": 0.0, "resistance": 0.1}, {"susceptance": "series"}, [100, 0]),
    ],
)
def test_parallel_lines_share_the_flow(second, keys, flows):
    lines = [{"from": "north", "to": "south", **line} for line in ({"reactance": 0.1}, second)]
    assert column(equigrid.solve(pair(lines=lines, **keys)), "lines", "flow") == pytest.approx(
        flows
    )


def test_an_angle_limit_binds():
    result = equigrid.solve(pair(line={"reactance": 0.1, "max_angle": math.degrees(0.03)}))
    assert column(result, "lines", "flow") == pytest.approx([30])
    assert column(result, "lines", "angle_shadow_price") == pytest.approx([40 * math.radians(1000)])


def test_raising_a_flow_limit_past_an_angle_limit_is_noted():
    m = equigrid.build(pair(line={"reactance": 0.1, "max_angle": math.degrees(0.07)}))
    m.flow["link"].setub(100)
    assert "angle limit on line link" in equigrid.solve(m).notes[-1]


def test_the_clearing_of_bids():
    m = build_clearing(pair(), [30, 20])
    assert solvers.solve(m).values(m.output) == pytest.approx([20, 80])
    m.bid["gas"] = 40
    assert solvers.solve(m).objective == pytest.approx(60 * 30 + 40 * 40)


def test_a_changed_model_is_reported_as_it_stands():
    m = equigrid.build(pair())
    m.quota = pyo.Constraint(expr=m.output["hydro"] <= 45)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.demand["south"], m.marginal_cost["gas"] = 110, 70
    result = equigrid.solve(m)
    assert result.summary["load"] == 110
    assert column(result, "generators", "profit") == pytest.approx([45 * 60, 0])
    assert m.dual[m.quota] == pytest.approx(-60)
    m.quota.set_value(m.output["hydro"] <= 25)
    assert "quota (by 5)" in equigrid.solve(m).notes[0]


SHIFTED = [
    {"from": "north", "to": "south", "reactance": 0.1, "limit": 10, "phase_shift": s}
    for s in (0, 9)
]
MUST_RUN = {"bus": ["north"], "marginal_cost": [1], "min_output": [120]}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("case", "words"),
    [
        (pair(load=300), ["300 MW of load but only 280 MW of capacity: 20 MW too little"]),
        (pair(generators=MUST_RUN), ["at least 120 MW: 20 MW too much"]),
        (
            pair(generators=MUST_RUN, lines=[]),
            ["island of bus south has 100 MW of load and no gen"],
        ),
        (
            pair(load=150),
            ["10 MW cannot be delivered, at bus south", "line link", "limit of 60 MW"],
        ),
        (pair(load=140.001), ["0.001 MW cannot be delivered"]),
        (pair(lines=SHIFTED), ["conflict around a loop", "degrees"]),
        (matpower_file("case10ba"), ["12.368 MW of load but only 10 MW of capacity"]),
        (pglib_file("case14_ieee__sad"), ["MW cannot be delivered", "at its angle limit"]),
    ],
)
def test_infeasibility_is_explained(case, words, solver):
    result = equigrid.solve(case, solver=solver)
    assert result.status == "infeasible"
    assert all(part in " ".join(result.notes) for part in words), result.notes


def test_pglibs_infeasible_baseline():
    assert (
        equigrid.solve(pglib_file("case14_ieee__sad"), susceptance="series").status == "infeasible"
    )


def test_unbounded():
    units = {"bus": ["south"] * 2, "marginal_cost": [10, 50], "min_output": [0, -math.inf]}
    assert equigrid.solve(pair(generators=units)).status == "unbounded"
