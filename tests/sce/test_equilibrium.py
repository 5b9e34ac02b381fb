"""The capped equilibrium: reference values, invariances, changed models and bad input."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import solvers
from equigrid.data.errors import InputError
from equigrid.models.sce import MODEL
from equigrid.solvers.solving.views import Views
from equigrid.verify.sce.cases import draw
from equigrid.verify.sce.theory import Theory
from support import SOLVERS, cli

CASE = "sce-four-agents"
COMPETITIVE = [41.74312, 34.49541, 3.17431, 0.58716]
CAPPED = [40.69209, 34.97426, 3.54692, 0.78673]
ADJUSTMENT = [5.30791, 3.53861, 0.53079, 0.26540]


def column(result, name):
    return result.tables["agents"][name].to_numpy()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("cap", "regime", "price", "consumption", "adjustment"),
    [
        (4, "cap binding", 4, CAPPED, ADJUSTMENT),
        (12, "cap slack", 8.256881, COMPETITIVE, [0] * 4),
        (900 / 109, "cap slack", 8.256881, COMPETITIVE, [0] * 4),
        (None, "no cap", 8.256881, COMPETITIVE, [0] * 4),
    ],
)
def test_reference_values(solver, cap, regime, price, consumption, adjustment):
    result = equigrid.solve(CASE, solver=solver, price_cap=cap)
    assert (result.status, result.solver, result.notes) == ("optimal", solver, ())
    assert result.certificate["ok"]
    assert result.summary["regime"] == regime
    assert result.summary["price"] == pytest.approx(price, abs=1e-6)
    assert result.summary["competitive_price"] == pytest.approx(8.256881, abs=1e-6)
    assert column(result, "consumption") == pytest.approx(consumption, abs=1e-5)
    assert column(result, "competitive_consumption") == pytest.approx(COMPETITIVE, abs=1e-5)
    assert column(result, "adjustment") == pytest.approx(adjustment, abs=1e-5)


def test_welfare_and_surplus_follow_from_the_utilities():
    result, t = equigrid.solve(CASE), Theory(equigrid.load(CASE))

    def surplus(x, price):
        return -t.q * x**2 / 2 - t.c * x - price * (x - t.a)

    before, after = surplus(t.phi(900 / 109), 900 / 109), surplus(t.x, 4)
    assert column(result, "surplus_change") == pytest.approx(after - before)
    assert result.summary["welfare"] == pytest.approx(after.sum())
    assert result.summary["welfare_lost"] == pytest.approx(before.sum() - after.sum())


def test_the_shadow_price_is_the_slope_of_the_effort():
    low, at, high = (equigrid.solve(CASE, price_cap=cap).summary for cap in (3.9, 4, 4.1))
    slope = (low["adjustment_norm"] ** 2 - high["adjustment_norm"] ** 2) / 2 / 0.2
    assert at["cap_shadow_price"] == pytest.approx(slope)


@pytest.mark.parametrize("seed", range(8))
def test_order_labels_units_and_solver_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    case = draw(rng)
    t, order = Theory(case), rng.permutation(len(case.agents))
    for solver in SOLVERS:
        energy, money = 10.0 ** rng.choice([-3, 0, 3, 6], 2)
        agents = {
            "name": [f"home {k}" for k in order],
            "q": t.q[order] * money / energy,
            "c": t.c[order] * money,
            "a": t.a[order] * energy,
        }
        result = equigrid.solve(case, agents=agents, price_cap=t.cap * money, solver=solver)
        prices, energies = {"abs": 1e-8 * t.price_size}, {"abs": 1e-8 * t.energy_size}
        assert column(result, "name").tolist() == agents["name"]
        assert result.summary["regime"] == t.regime.replace("on the border", "cap slack")
        assert result.summary["price"] / money == pytest.approx(t.price, **prices)
        assert column(result, "adjustment") / money == pytest.approx(t.u[order], **prices)
        assert column(result, "consumption") / energy == pytest.approx(t.x[order], **energies)


def test_thousands_of_agents():
    rng = np.random.default_rng(0)
    q, c = rng.uniform(1, 20, 5000), rng.uniform(-60, -20, 5000)
    case = equigrid.load(CASE, agents={"q": q, "c": c, "a": -0.8 * c / q})
    result = equigrid.solve(case)
    assert column(result, "consumption") == pytest.approx(Theory(case).x, abs=1e-7)
    assert len(equigrid.plot(case, result).axes) == 2


def test_a_corrupted_answer_is_never_optimal(monkeypatch):
    judge, rng = Views._judge, np.random.default_rng(0)
    monkeypatch.setattr(
        Views, "_judge", lambda views, x, y: judge(views, x * rng.normal(1, 1e-3, len(x)), y)
    )
    result = equigrid.solve(CASE, solver="highs")
    assert (result.status, result.certificate["ok"], result.tables) == ("not-converged", False, {})


def test_changed_parameters_reach_every_result():
    m = equigrid.build(CASE, price_cap=None)
    equigrid.solve(m)
    m.price_cap, m.generation["1"], m.urgency["3"] = 5, 40, 7
    agents = equigrid.load(CASE).agents.frame()
    agents.loc[0, "generation"], agents.loc[2, "urgency"] = 40, 7
    assert equigrid.solve(m).summary == pytest.approx(
        equigrid.solve(CASE, agents=agents, price_cap=5).summary
    )
    m.urgency["3"] = 0
    with pytest.raises(InputError, match="agent '3' the urgency 0"):
        equigrid.solve(m)


def test_a_users_constraint_is_honoured():
    m = equigrid.build(CASE)
    m.floor = pyo.Constraint(expr=m.consumption["4"] >= 1)
    assert column(equigrid.solve(m), "consumption")[3] == pytest.approx(1)
    m.adjustment.fix(0)
    result = equigrid.solve(m)
    assert result.status == "infeasible"
    assert "what was changed" in result.notes[-1]


def test_a_sweep_crosses_the_border():
    points = equigrid.sweep(CASE, over={"price_cap": [4, 8, 9]}).tables["points"]
    assert points["regime"].tolist() == ["cap binding", "cap binding", "cap slack"]
    assert points["price"].tolist() == pytest.approx([4, 8, 900 / 109])


@pytest.mark.parametrize(
    ("agents", "cap", "note"),
    [
        ({"q": [1, 1], "c": [-50, -5], "a": [10, 0]}, None, "The consumption of agent 2 is neg"),
        ({"q": [1, 20], "c": [-50, -5], "a": [10, 0]}, 1, "competitive consumption of agent 2"),
        ({"q": [1, 1], "c": [-5, -5], "a": [30, 0]}, 4, "The competitive price is negative"),
    ],
)
def test_notes(agents, cap, note):
    (said,) = equigrid.solve(CASE, agents=agents, price_cap=cap).notes
    assert note in said


@pytest.mark.parametrize("command", ["solve", "simulate", "verify"])
@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,-50,48\n0,-60,30", "row 3: urgency is 0; it must be above 0"),
        ("-1,-50,48", "row 2: urgency is -1; it must be above 0"),
        ("1e-300,-50,48", "too small to solve with"),
        ("1,50,48", "linear_cost is 50; the most is 0"),
        ("1,-50,-48", "generation is -48; the least is 0"),
        ("1,-50,", "generation has no value"),
        ("", "there are no agents"),
    ],
)
def test_bad_agents(tmp_path, command, rows, cause):
    (tmp_path / "agents.csv").write_text(f"q,c,a\n{rows}\n")
    (tmp_path / "case.toml").write_text('model = "sce"\nagents = "agents.csv"\n')
    run = cli(command, tmp_path / "case.toml")
    assert run.status == 2
    assert cause in " ".join(run.err.split())


@pytest.mark.parametrize("setting", ["price_cap=low", "duration=0", "start=warm", "seed=-1"])
def test_bad_keys(setting):
    run = cli("simulate", CASE, "--set", setting)
    assert run.status == 2
    assert setting.partition("=")[0] in run.err


def test_columns_carry_units():
    agents = equigrid.load(CASE).agents
    columns = {
        "q (EUR/MWh^2)": agents.urgency * 1e6,
        "c (EUR/MWh)": agents.linear_cost * 1e3,
        "a (Wh)": agents.generation * 1e3,
    }
    result = equigrid.solve(CASE, agents=columns, price_cap="400 ct/kWh")
    assert column(result, "consumption") == pytest.approx(CAPPED, abs=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_chain_of_problems_has_one_optimal_value(solver):
    case, options = equigrid.load(CASE), solvers.Options(solver)
    value = {
        name: solvers.solve(build(case), options).objective
        for name, build in MODEL.formulations.items()
        if name != "players"
    }
    constant = (case.agents.linear_cost**2 / case.agents.urgency).sum() / 2
    assert value["welfare"] == pytest.approx(value["dual"] + constant)
    assert -value["relaxed"] == pytest.approx(value["capped-dual"] + constant)
    assert value["decentralised"] == pytest.approx(value["relaxed"])


@pytest.mark.parametrize("name", ["relaxed", "decentralised"])
def test_two_problems_need_a_cap(name):
    with pytest.raises(InputError, match="needs a price_cap"):
        MODEL.formulations[name](equigrid.load(CASE, price_cap=None))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(("cap", "effort"), [(4, np.square(ADJUSTMENT).sum() / 2), ("none", 0)])
def test_an_exported_model_has_the_same_optimum(tmp_path, suffix, cap, effort):
    path = tmp_path / f"sce.{suffix}"
    assert cli("export", CASE, path, "--set", f"price_cap={cap}").status == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getNumCol() == 9
    assert highs.getObjectiveValue() == pytest.approx(effort, abs=1e-3)


def test_the_plot_shows_demand_meeting_supply_at_both_prices():
    case = equigrid.load(CASE)
    panel = MODEL.charts(case, equigrid.solve(case))[0]
    lines = {series.label: series for series in panel.series}
    assert panel.y_marks == {"price cap": pytest.approx(4)}
    assert lines["demand"].x == pytest.approx(
        [Theory(case).phi(p).sum() for p in lines["demand"].y]
    )
    adjusted = lines["adjusted demand"]
    assert np.interp(4, adjusted.y, adjusted.x) == pytest.approx(80)
