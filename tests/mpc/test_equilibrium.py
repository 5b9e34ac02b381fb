from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import solvers
from equigrid.models.mpc import MODEL
from equigrid.models.mpc.equilibrium import game
from equigrid.models.mpc.equilibrium.certificate import certify
from equigrid.models.mpc.equilibrium.conditions import build_game
from equigrid.models.mpc.formulation import build
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.window.market import Window
from equigrid.solvers import Options
from equigrid.verify.mpc.cases import draw, draw_mild, reference, without_ramps
from support import SOLVERS, cli

PRICES = [21.9188, 96.9188, 87.9918, 53.8320]


def column(result, name, table="periods"):
    assert result.ok, result.notes
    return result.tables[table][name].to_numpy()


def with_demand(demand, **changes):
    return reference(demand={"demand": demand}, **changes)


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
def test_reference(solver):
    free = equigrid.solve(without_ramps(reference()), solver=solver)
    assert column(free, "price") == pytest.approx([44.1176, 61.7647, 67.6471, 55.8824], abs=5e-5)
    assert column(free, "efficiency").tolist() == [1] * 4
    assert column(free, "ideal_price") == pytest.approx(column(free, "price"))
    slow = equigrid.solve(reference(), solver=solver)
    assert column(slow, "price") == pytest.approx(PRICES, abs=5e-5)
    assert column(slow, "efficiency") == pytest.approx([0.9662, 0.9808, 0.9912, 0.9963], abs=5e-5)
    assert (free.summary["regime"], slow.summary["regime"]) == ("ramps slack", "ramps bind")
    assert (slow.status, slow.solver) == ("optimal", solver.replace("auto", "newton"))
    assert set(slow.certificate["supplier_gaps"]) == {"1", "2", "3"}


def test_the_joint_conditions_give_the_reference():
    m = build_game(reference())
    solution = solvers.solve(m, Options("ipopt"))
    assert solution.objective == pytest.approx(0, abs=1e-6)
    assert solution.values(m.price) == pytest.approx(PRICES, abs=5e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_where_damping_does_not_settle(solver):
    """Jacobi rounds fail here, but the prices found are a fixed point of one, by any solver."""
    case = with_demand([70, 100, 110, 55])
    price, s, m = column(equigrid.solve(case), "price"), case.suppliers, build(case)
    offers = np.minimum((price[:, None] - s.marginal_cost) / s.cost_slope, s.max_output)
    bids = (offers / price[:, None]).T.ravel().tolist()
    m.bid_slope.store_values(dict(zip(m.bid_slope, bids, strict=True)))
    assert solvers.solve(m, Options(solver)).duals(m.balance) == pytest.approx(price, rel=1e-6)


def test_where_the_plain_round_diverges():
    suppliers = {"marginal_cost": [30, 32], "cost_slope": [0.2, 0.3], "max_output": [500, 500]}
    case = Mpc.create(suppliers=suppliers | {"initial_output": [0, 0]}, demand={"demand": [80]})
    market = Window.of(case)
    play = game.settle(market, Options(), np.array([50.0]))
    assert [*play.price, *play.output[:, 0]] == pytest.approx([40.4, 52, 28])

    def after(**rules):
        return equigrid.simulate(case, initial_price=50, **rules)

    assert column(after(gaming=1), "price") == pytest.approx([25])
    assert after(gaming=1).certificate["best_response_gap"] > 0.1
    assert after(gaming=2).summary["regime"] == "load shed"
    assert column(after(gaming=100, damping=0.3), "price") == pytest.approx([40.4])


@pytest.mark.parametrize("seed", range(16))
def test_a_random_market_passes_a_general_solvers_check(seed):
    case = draw(np.random.default_rng(seed), most_periods=24)
    result = equigrid.solve(case)
    m = build(case)
    if result.status == "infeasible":
        assert solvers.solve(m).status == "infeasible"
        return
    assert result.certificate["ok"]
    shape = len(case.demand), -1
    bids, output = (column(result, c, "offers").reshape(shape).T for c in ("bid_slope", "output"))
    m.bid_slope.store_values(dict(zip(m.bid_slope, bids.ravel().tolist(), strict=True)))
    assert solvers.solve(m).objective == pytest.approx((output**2 / bids).sum() / 2, rel=1e-6)


@pytest.mark.parametrize("clearing", ["standard", "stabilised", "summarising"])
@pytest.mark.parametrize(("power", "money"), [(1e-3, 1), (1e6, 1e-3), (1e3, 1e6)])
def test_units_order_and_labels_do_not_matter(clearing, power, money):
    case = reference(clearing=clearing, efficiency_floor=0.975)
    s = case.suppliers.frame().iloc[[2, 0, 1]].assign(name=["c", "a", "b"])
    s[["min_output", "max_output", "ramp_up", "ramp_down", "initial_output"]] *= power
    s = s.assign(marginal_cost=s.marginal_cost * money, cost_slope=s.cost_slope * money / power)
    demand = {"period": list("wxyz"), "demand": case.demand.demand * power}
    scaled = equigrid.solve(case, suppliers=s, demand=demand)
    assert column(scaled, "price") / money == pytest.approx(column(equigrid.solve(case), "price"))


@pytest.mark.parametrize("clearing", ["stabilised", "summarising"])
@pytest.mark.parametrize("solver", ["ipopt", "gurobi"])
def test_the_floor_is_held_and_the_pyomo_model_has_the_same_prices(clearing, solver):
    m = equigrid.build(reference(clearing=clearing, efficiency_floor=0.975))
    result = equigrid.solve(m, solver=solver)
    assert result.summary["min_efficiency"] == 0.975
    assert result.status == ("optimal" if clearing == "stabilised" else "local")
    m.idle = pyo.Constraint(expr=m.output["3", 1] <= 100)  # now the solver's duals make the prices
    changed = equigrid.solve(m, solver="ipopt")
    assert column(changed, "price") == pytest.approx(column(result, "price"), rel=1e-6)


def test_a_floor_out_of_reach_gives_no_prices():
    result = equigrid.solve(reference(clearing="stabilised", efficiency_floor=0.999))
    assert (result.status, result.tables, result.certificate["ok"]) == ("not-converged", {}, False)
    assert "0.999 was not held in period 1" in result.notes[0]


def test_a_failed_search_reports_its_gap(monkeypatch):
    real = game.find_zero
    monkeypatch.setattr(game, "find_zero", lambda at, x, top, o, _: real(at, x, top, o, 0))
    run = cli("solve", "mpc-three-suppliers", "--json")
    assert (run.status, run.json["status"], run.json["tables"]) == (3, "not-converged", {})
    assert not run.json["certificate"]["ok"]
    assert "best-response gap" in run.err


def test_demand_out_of_reach_is_explained():
    slow = reference().suppliers.given() | {"ramp_up": [5, 10, 4]}
    result = equigrid.solve(with_demand([70, 110, 300], suppliers=slow))
    assert result.status == "infeasible"
    assert result.notes[0].startswith("Period 2 is 4 MW short")
    assert "capacity is 240 MW" in equigrid.solve(with_demand([70] * 9 + [250])).notes[0]


def test_a_forced_surplus_has_price_zero():
    result = equigrid.solve(with_demand([20]))
    assert column(result, "price").tolist() == [0]
    assert column(result, "output", "offers") == pytest.approx([35, 10, 0])
    assert column(result, "surplus") == pytest.approx([25])
    assert "price_floor" in result.notes[0]


def test_a_price_that_the_floor_sets_is_flagged():
    """The dear supplier must run at 30 MW, unpaid, to reach 40 MW. So p_2 = 30/b_min + O(1)."""
    suppliers = {"marginal_cost": [1, 50], "cost_slope": [0.1, 1], "max_output": [100, 100]}
    suppliers |= {"initial_output": [50, 30], "ramp_up": [100, 10], "ramp_down": [100, 10]}
    for floor in (1e-4, 1e-5):
        case = Mpc.create(suppliers=suppliers, demand={"demand": [80, 140]}, slope_floor=floor)
        result = equigrid.solve(case)
        assert result.summary["regime"] == "priced by the floors"
        assert "price of period 2" in result.notes[0]
        assert column(result, "price")[1] > 30 / floor


def test_a_price_that_is_not_unique_is_flagged():
    suppliers = {"marginal_cost": [1, 90], "cost_slope": [0.1, 1], "max_output": [100, 100]}
    case = Mpc.create(
        suppliers=suppliers | {"initial_output": [0, 0]}, demand={"demand": [50, 200]}
    )
    assert "not unique in period 2:" in equigrid.solve(case).notes[0]


def test_zero_demand_and_a_supplier_out_of_service():
    suppliers = {"marginal_cost": [1, 2], "cost_slope": [1, 1], "max_output": [100, 0]}
    case = Mpc.create(suppliers=suppliers | {"initial_output": [0, 0]}, demand={"demand": [0, 9]})
    for run in (equigrid.solve, equigrid.simulate):
        for clearing in ("standard", "stabilised"):
            result = run(case, clearing=clearing)
            assert column(result, "price") == pytest.approx([0, 10])
            assert result.summary["min_efficiency"] == 1


def test_a_long_window_is_solved_in_sparse_form():
    days = np.tile(equigrid.load("mpc-three-suppliers").demand.demand, 3)
    for clearing in ("standard", "stabilised"):
        result = equigrid.solve(
            "mpc-three-suppliers", demand={"demand": days}, clearing=clearing, efficiency_floor=0.93
        )
        assert result.summary["stable"] or clearing == "standard"
        assert column(result, "price")[50:100] == pytest.approx(column(result, "price")[122:172])


def test_changes_to_the_model_are_honoured():
    m = equigrid.build(reference())
    m.demand[4] = 55
    expected = column(equigrid.solve(with_demand([70, 100, 110, 55])), "price")
    assert column(equigrid.solve(m), "price") == pytest.approx(expected)

    m = equigrid.build(without_ramps(with_demand([70])))
    m.cap = pyo.Constraint(expr=m.output["1", 1] <= 30)
    # The other two share 40 MW: (p - 4)/2 + (p - 5)/5 = 40.
    assert column(equigrid.solve(m), "price") == pytest.approx([43 / 0.7])
    assert m.output["1", 1].value == pytest.approx(30)
    m.impossible = pyo.Constraint(expr=m.output["1", 1] >= 31)
    assert equigrid.solve(m).status == "infeasible"

    m = equigrid.build(reference())
    m.ramp.deactivate()
    assert column(equigrid.solve(m), "price")[1:] == pytest.approx(
        [61.7647, 67.6471, 55.8824], 1e-5
    )
    m.max_output["1"] = 10
    with pytest.raises(equigrid.InputError, match="supplier 1 needs"):
        equigrid.solve(m)


def test_a_corrupted_play_fails_the_certificate():
    play = game.settle(Window.of(reference()), Options())
    assert certify(play).equilibrium
    swap = np.zeros((3, 4))
    swap[1:, 3] = -0.01, 0.01
    wrong = [
        {"price": play.price * 1.001},
        {"output": play.output + swap},
        {"output": play.output * 0.999},
        {"output": play.output + np.nan},
        {"emphasis": np.array([2.0, 1, 1, 1])},
        {"market": replace(play.market, ramp_up=play.market.ramp_up * 0.99)},
        {"market": replace(play.market, clearing="stabilised", efficiency_floor=0.97)},
        {"market": replace(play.market, clearing="summarising")},
    ]
    assert [certify(replace(play, **change)).cleared for change in wrong] == [False] * len(wrong)
    other_bids = certify(game.settle(play.market, Options(), bids=play.bids * 1.01))
    assert other_bids.cleared
    assert not other_bids.equilibrium


@pytest.mark.parametrize("seed", range(4))
def test_the_jacobian_matches_differences(seed, monkeypatch):
    seen = []
    monkeypatch.setattr(game, "find_zero", lambda at, x, *_: seen.append((at, x)) or (at(x), 0))
    case = draw_mild(np.random.default_rng(seed)).replace(clearing="stabilised")
    game.settle(Window.of(case), Options())
    at, x = seen[0]
    x = x + np.random.default_rng(seed).uniform(0.01, 0.2, len(x))
    differences = [(at(x + h).excess - at(x - h).excess) / 2e-7 for h in 1e-7 * np.eye(len(x))]
    assert at(x).jacobian() == pytest.approx(np.transpose(differences), abs=1e-6)


@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
@pytest.mark.parametrize("clearing", ["standard", "summarising"])
def test_export(tmp_path, suffix, clearing):
    file = tmp_path / f"model.{suffix}"
    assert cli("export", MODEL.example, file, "--set", f"clearing={clearing}").status == 0
    assert file.stat().st_size > 1000
