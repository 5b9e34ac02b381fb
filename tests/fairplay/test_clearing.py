"""The relaxed clearing, the polytope and the operator."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

import equigrid
from equigrid.models.fairplay.formulation import conditions
from equigrid.models.fairplay.grid import operator as operator_module
from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.models.fairplay.grid.operator import Operator, State
from equigrid.models.fairplay.grid.polytope import Polytope
from equigrid.solvers import Options
from equigrid.verify.fairplay.cases import draw, triangle, two_node
from support import SOLVERS, cli, pglib_file


def allocation(result):
    return result.tables["allocations"].set_index(["node", "tier"])["allocation"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_two_node_behind_its_interface(solver):
    # Node 1 has 7.2 + 6 - 6 MW for tiers of 14/3 MW; node 2 has 20 - 6 - 4.8 for tiers of 11.2/3.
    result = equigrid.solve("fairplay-two-node", interval=50, solver=solver)
    expected = [14 / 3, 7.2 - 14 / 3, 0, 11.2 / 3, 11.2 / 3, 9.2 - 22.4 / 3]
    assert result.status == "optimal"
    assert result.summary["regime"] == "scarce, congested"
    assert allocation(result).tolist() == pytest.approx(expected, abs=1e-6)
    worth = [2 - 0.001 * expected[1], 1 - 0.001 * expected[5]]
    assert result.tables["nodes"]["marginal_weight"].tolist() == pytest.approx(worth, abs=1e-6)
    assert result.tables["lines"]["shadow_price"][0] == pytest.approx(worth[0] - worth[1], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_without_line_limits_it_is_water_filling(seed):
    case = draw(np.random.default_rng(seed))
    case = case.replace(lines=case.lines.frame().drop(columns="limit"), supply_ratio=0.6)
    load, tiers = case.buses.load, len(case.tiers)
    demand = np.outer((1 - case.essential_share) * load, np.full(tiers, 1 / tiers))

    def served(level):
        return np.clip((case.tiers.weight - level) * load.sum() / case.regularisation, 0, demand)

    left = (0.6 - case.essential_share) * load.sum()
    level = brentq(lambda x: served(x).sum() - left, 0, 5, xtol=1e-14)
    assert allocation(equigrid.solve(case)).to_numpy() == pytest.approx(
        served(level).ravel(), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_order_labels_units_and_solver_change_nothing(seed):
    rng = np.random.default_rng(seed)
    case = draw(rng).replace(essential_share=0)
    expected = allocation(equigrid.solve(case))
    for solver, scale in zip(SOLVERS, (1e-3, 1e6, 1e3, 1), strict=True):
        buses, generators, lines = (
            getattr(case, name).frame().sample(frac=1, random_state=rng)
            for name in ("buses", "generators", "lines")
        )
        changed = case.replace(
            buses=buses.assign(name="n" + buses["name"], load=buses["load"] * scale),
            generators=generators.assign(bus="n" + generators["bus"]),
            lines=lines.assign(
                from_bus="n" + lines["from_bus"],
                to_bus="n" + lines["to_bus"],
                limit=lines["limit"] * scale,
            ),
            base_mva=100 * scale,
        )
        found = allocation(equigrid.solve(changed, solver=solver)).rename(lambda n: n[1:], level=0)
        assert (found / scale - expected).abs().max() < 1e-5


def test_a_changed_model_is_honoured():
    model = equigrid.build("fairplay-two-node", scenario="normal")
    model.supply["1"], model.supply["2"] = 10.8, 6
    model.promise = pyo.Constraint(expr=model.allocation["2", "3"] >= 2)
    result = equigrid.solve(model)
    assert allocation(result)["2", "3"] == pytest.approx(2)
    assert result.summary["allocation"] == pytest.approx(6)
    assert result.tables["nodes"]["supply"].tolist() == [10.8, 6]


def test_essential_load_that_cannot_be_served_is_named():
    run = cli("solve", "fairplay-two-node", "--set", "interval=50", "--set", "essential_share=0.8")
    assert run.status == 3
    assert "Essential load cannot all be served in interval 50: it takes 2.8 MW more" in run.err


def test_the_cap_of_the_regularisation_is_noted():
    result = equigrid.solve(two_node(scenario="normal", regularisation=5, step_size=None))
    assert allocation(result)["1", "3"] == pytest.approx(10 / 5)
    assert "weight / regularisation" in " ".join(result.notes)


@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
def test_export(tmp_path, suffix):
    assert cli("export", "fairplay-two-node", tmp_path / f"model.{suffix}").status == 0


def awkward_grid():
    """Two islands, a phase shifter, an angle limit, and parallel lines without reactance."""
    return triangle().replace(
        buses={"load": [20, 60, 150, 30, 40, 10]},
        generators={"bus": [1, 2, 5], "max_output": [200, 40, 45]},
        lines=[
            {"from": 1, "to": 2, "reactance": 0.1, "phase_shift": 1, "limit": 150},
            {"from": 2, "to": 3, "reactance": 0.1, "max_angle": 3},
            {"from": 1, "to": 3, "reactance": 0.2, "limit": 70},
            {"from": 3, "to": 4, "reactance": 0, "limit": 8},
            {"from": 3, "to": 4, "reactance": 0, "limit": 9},
            {"from": 5, "to": 6, "reactance": 0.1, "limit": 5},
        ],
    )


GRIDS = {
    "awkward": awkward_grid,
    "transport": lambda: triangle(network="transport", loading_limit=0.4),
    "pglib": lambda: equigrid.load(
        pglib_file("case30_ieee__api"), model="fairplay", load_scale=1.3
    ),
}


@pytest.mark.parametrize("name", GRIDS)
def test_the_projection_is_that_of_the_pyomo_model(name, monkeypatch):
    market, rng = PowerSystem.of(GRIDS[name]()), np.random.default_rng(0)
    fast, slow = Operator(market, Options()), Operator(market, Options())
    monkeypatch.setattr(fast, "project_in_pyomo", None)
    supply, essential, demand = conditions(market)
    for _ in range(8):
        state = State(supply * rng.uniform(0.7, 1.5, supply.shape), essential, demand)
        target = demand * rng.uniform(-1, 10 ** rng.uniform(0, 3), demand.shape)
        expected = slow.project_in_pyomo(target, state)
        assert fast.project(target, state) == pytest.approx(expected, abs=1e-5)
    assert fast.polytope.congested


def test_every_step_on_a_congested_grid_is_a_true_projection(monkeypatch):
    market = PowerSystem.of(GRIDS["pglib"]().replace(step_size=0.05))
    state = State(*conditions(market))
    fast = Operator(market, Options()).iterate(state.demand[::-1], state, 12)
    monkeypatch.setattr(operator_module, "project", lambda *_: None)  # Newton's method gives up
    slow = Operator(market, Options()).iterate(state.demand[::-1], state, 12)
    assert np.abs(fast[0] - fast[-1]).max() > 1
    assert fast == pytest.approx(slow, abs=1e-5)


def test_the_polytope_agrees_with_dispatch():
    case, rng, verdicts = awkward_grid(), np.random.default_rng(1), []
    market = PowerSystem.of(case)
    polytope, model = Polytope(market), equigrid.build(case, model="dispatch")
    for _ in range(30):
        load = case.buses.load * rng.uniform(0, 0.75, 6)
        model.demand.store_values(dict(zip(case.buses.name, load.tolist(), strict=True)))
        within = polytope.slack(load, market.capacity).min() >= 0
        verdicts.append(within and polytope.admits(load[None], market.capacity))
        assert verdicts[-1] == equigrid.solve(model).ok
    assert 5 < sum(verdicts) < 25


def test_the_steps_of_a_solve_shrink_at_the_rate_q():
    steps = equigrid.solve("fairplay-two-node", scenario="scarcity").tables["iterations"]
    assert (steps["distance"] <= steps["bound"] + 1e-9).all()
    assert (steps["step"] / steps["step"].shift())[3:].tolist() == pytest.approx([0.946] * 18)
