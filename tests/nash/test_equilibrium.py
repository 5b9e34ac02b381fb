"""Efficient bids: reference values, both methods, changed models and invariances."""

import importlib

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity

import equigrid
from equigrid import solvers
from equigrid.data.errors import InputError
from equigrid.models.nash.bidding import complementarity
from equigrid.models.nash.formulation import build_kkt
from equigrid.verify.dispatch.cases import draw
from equigrid.verify.dispatch.kkt import kkt_conditions
from equigrid.verify.nash.cases import markets, six_bus, two_areas
from support import SOLVERS, cli, matpower_file, pglib_file

METHODS = ("duals", "kkt")
STATES = [
    ([62.8334, 19.9602, 21.7042, 17.3634, 28.9389], [111.8168] * 5),
    ([74.3016, 24.1984, 25.5319, 20.4255, 34.0426], [131.3127] * 2 + [127.1277] * 3),
    ([89.3676, 29.7663, 32.9812, 26.3850], [156.9248] * 4),
]


def random_grid(seed):
    """With capacities, linear costs, dc flows and shedding."""
    return equigrid.load(draw(np.random.default_rng(seed)), model="nash")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_six_bus_reference_values(solver, method):
    for case, (outputs, prices) in zip(markets(), STATES, strict=False):
        result = equigrid.solve(case, solver=solver, method=method)
        found = result.tables["generators"]
        assert (result.status, result.solver, result.certificate["ok"]) == ("optimal", solver, True)
        assert found["output"].tolist() == pytest.approx(outputs, abs=6e-5)
        for column in ("bid", "bid_low", "bid_high"):
            assert found[column].tolist() == pytest.approx(prices, abs=6e-5)
        profit = case.generators.cost_slope * np.square(outputs) / 2
        assert found["profit"].tolist() == pytest.approx(profit, rel=1e-5)
        assert not found["deviation_gain"].any()
        assert result.summary["is_nash"] is result.summary["unique"] is True
        assert result.summary["assumptions_hold"]


def test_command_line():
    run = cli("solve", "six-bus", "--model", "nash", "--set", "method=kkt", "--json")
    assert run.status == 0
    assert list(run.json["tables"]["generators"][0])[:9] == [
        *("name", "bus", "output", "bid", "bid_low", "bid_high"),
        *("profit", "deviation_gain", "pivotal"),
    ]
    assert run.json["summary"]["regime"] == "unique equilibrium"
    assert cli("solve", "six-bus", "--json").json["model"] == "dispatch"


@pytest.mark.parametrize("suffix", [".lp", ".mps", ".nl"])
def test_export(suffix, tmp_path):
    path = tmp_path / f"model{suffix}"
    assert cli("export", "six-bus", path, "--model", "nash").status == 0
    assert path.stat().st_size > 100


@pytest.mark.parametrize(("idle_bid", "bid"), [("cost", 21), ("price", None)])
def test_an_idle_generator_has_an_interval(idle_bid, bid):
    # Bus 2 imports 2.4 of its 6.2 MW, so (p - 5.1) / 2.3 + (p - 6.3) / 3.1 = 3.8.
    price = (3.8 + 5.1 / 2.3 + 6.3 / 3.1) / (1 / 2.3 + 1 / 3.1)
    result = equigrid.solve(two_areas(), idle_bid=idle_bid)
    idle = result.tables["generators"].iloc[-1]
    assert idle[["bid_low", "bid_high", "bid"]].tolist() == pytest.approx([price, 21, bid or price])
    assert (result.summary["is_nash"], result.summary["unique"]) == (True, False)


def test_an_open_price_is_not_called_unique():
    # The line is exactly full, so bus 2's price may be anything from 2 to the idle cost of 9.
    result = equigrid.solve(
        {"model": "nash", "buses": {"load": [0, 2]}},
        generators={"bus": [1, 1, 2], "marginal_cost": [1, 1, 9], "cost_slope": [1, 1, 1]},
        lines={"from": [1], "to": [2], "limit": [2]},
    )
    assert (result.summary["is_nash"], result.summary["unique"]) == (True, False)
    assert "not unique" in " ".join(result.notes)


def test_kkt_solves_the_declared_system_and_never_the_dispatch(monkeypatch):
    m = build_kkt(markets()[1])
    pairs = [c._args for c in m.component_data_objects(Complementarity)]
    assert len(pairs) == 5 + 2 * 5
    assert not list(m.component_objects(pyo.Objective))
    complementarity.minimise_products(m)
    assert solvers.solve(m).program.convex
    sides = np.array([[pyo.value(side.args[1]) for side in pair] for pair in pairs])
    assert sides.min() > -1e-8
    assert np.abs(sides.prod(axis=1)).max() < 1e-7
    assert m.backward_rent["3-6"].value == pytest.approx(131.3127 - 127.1277, abs=1e-4)

    solved, solve = [], solvers.solve
    monkeypatch.setattr(solvers, "solve", lambda m, *a: solved.append(m.name) or solve(m, *a))
    assert equigrid.solve(six_bus(), method="kkt").solver == "highs"
    assert solved == ["clearing of bids"]


@pytest.mark.parametrize(
    ("path", "cost"),
    [
        (matpower_file("case5"), 17479.89578),
        (matpower_file("case30pwl"), 5732.8),
        (matpower_file("case118"), 125947.8814),
        (pglib_file("case24_ieee_rts__sad"), None),
    ],
    ids=lambda value: getattr(value, "stem", ""),
)
def test_methods_agree_on_grid_files(path, cost):
    duals, kkt = (equigrid.solve(path, model="nash", method=method) for method in METHODS)
    assert kkt.summary["cost"] == pytest.approx(cost or duals.summary["cost"], rel=1e-6)
    for column in ("bid", "deviation_gain"):
        assert np.allclose(*(r.tables["generators"][column] for r in (duals, kkt)), atol=1e-6)
    assert all(c.holds for c in kkt_conditions(equigrid.load(path), kkt.tables))


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_grid_says_why(method):
    run = cli("solve", matpower_file("case10ba"), "--model", "nash", "--set", f"method={method}")
    assert run.status == 3
    assert "2.368 MW too little" in run.err


def _rescaled(case, power, money):
    buses, g, lines = case.buses.frame(), case.generators.frame(), case.lines.frame()
    return case.replace(
        buses=buses.assign(load=buses["load"] * power),
        generators=g.assign(
            marginal_cost=g["marginal_cost"] * money,
            cost_slope=g["cost_slope"] * money / power,
            max_output=g["max_output"] * power,
        ),
        lines=lines.assign(limit=lines["limit"] * power),
        base_mva=case.base_mva * power,
        shed_cost=case.shed_cost and case.shed_cost * money,
    )


def _relabelled(case, rng):
    def shuffled(table, *labels):
        frame = table.frame().iloc[rng.permutation(len(table))]
        return frame.assign(**{label: "x " + frame[label] for label in labels})

    return case.replace(
        buses=shuffled(case.buses, "name"),
        generators=shuffled(case.generators, "name", "bus"),
        lines=shuffled(case.lines, "name", "from_bus", "to_bus"),
    )


@pytest.mark.parametrize("seed", [1, 3, 15, 36, 44, 53])
@pytest.mark.slow
def test_the_answer_does_not_depend_on_units_order_names_method_or_solver(seed):
    case = random_grid(seed)
    expected = equigrid.solve(case)

    def check(result, power=1.0, money=1.0):
        found = result.tables["generators"].sort_values("name")
        for column, unit in (("output", power), ("bid", money), ("deviation_gain", power * money)):
            assert np.allclose(found[column] / unit, expected.tables["generators"][column], 0, 1e-4)
        assert result.summary["regime"] == expected.summary["regime"]

    check(equigrid.solve(_relabelled(case, np.random.default_rng(seed))))
    for solver in SOLVERS[1:]:
        check(equigrid.solve(case, solver=solver))
    for method in METHODS:
        for units in ((1e-3, 1e6), (1e6, 1e-3)):
            check(equigrid.solve(_rescaled(case, *units), method=method), *units)


def test_a_changed_model_is_honoured():
    m = equigrid.build("six-bus", model="nash")
    m.marginal_cost["1"] = 50.0
    generators = six_bus().generators.frame().assign(marginal_cost=[50, 20, 25, 25, 25])
    expected = equigrid.solve(six_bus(), generators=generators).tables["generators"]
    pd.testing.assert_frame_equal(equigrid.solve(m).tables["generators"], expected)

    # A rule that generator 2 must run binds the clearing too, so it can name its price.
    m.rule = pyo.Constraint(expr=m.output["2"] >= 40)
    result = equigrid.solve(m)
    second = result.tables["generators"].iloc[1]
    assert result.status == "optimal"
    assert second[["output", "bid", "deviation_output"]].tolist() == pytest.approx([40, 204, 40])
    assert result.tables["generators"]["pivotal"].tolist() == [False, True, False, False, False]
    assert "no further constraints (rule)" in " ".join(result.notes)


def test_a_change_that_is_not_the_game_is_refused():
    m = equigrid.build("six-bus", model="nash")
    m.cost.expr += 3 * m.output["1"]
    with pytest.raises(InputError, match="generators' costs"):
        equigrid.solve(m)
    m = equigrid.build("six-bus", model="nash")
    m.rule = pyo.Constraint(expr=m.output["1"] ** 2 <= 2500)
    with pytest.raises(InputError, match="must be linear"):
        equigrid.solve(m)


def test_a_corrupted_point_fails_the_conditions(monkeypatch):
    point = complementarity._point
    monkeypatch.setattr(
        complementarity, "_point", lambda *a: [(part, v * np.nan) for part, v in point(*a)]
    )
    result = equigrid.solve(six_bus(), method="kkt")
    assert (result.status, result.certificate["ok"]) == ("not-converged", False)


def test_corrupted_bids_fail_the_certificate(monkeypatch):
    module = importlib.import_module("equigrid.models.nash.solve")
    efficient = module.efficient_bids

    def corrupted(*arguments):
        bids = efficient(*arguments)
        bids.bid[0] *= 1.01
        return bids

    monkeypatch.setattr(module, "efficient_bids", corrupted)
    result = equigrid.solve(six_bus())
    assert (result.status, result.certificate["ok"]) == ("not-converged", False)
    assert result.summary["is_nash"] is None
