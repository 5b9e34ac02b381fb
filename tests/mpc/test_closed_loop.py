import numpy as np
import pytest

import equigrid
from equigrid.models.model import Interrupted
from equigrid.models.mpc.equilibrium import game
from equigrid.models.mpc.simulate import forecast
from equigrid.solvers import Options
from equigrid.verify.mpc.cases import draw, reference, without_ramps
from support import SOLVERS, cli

CASE = "mpc-three-suppliers"


def gentle(**changes):
    """The reference suppliers, with a demand that their ramps can almost follow."""
    return reference(demand={"demand": [70, 84, 97, 104, 96, 83]}, horizon=3, **changes)


def periods(case, **changes):
    result = equigrid.simulate(case, **changes)
    assert (result.status, result.certificate["ok"]) == ("completed", True), result.notes
    return result.tables["periods"]


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
def test_a_horizon_to_the_end_repeats_the_equilibrium(solver):
    table = periods(reference(), solver=solver)
    assert table.price.tolist() == pytest.approx([21.9188, 96.9188, 87.9918, 53.8320], abs=5e-5)
    state = np.cumprod(1.9 - np.array([0.9662, 0.9808, 0.9912, 0.9963]))
    assert table.summarising_state.tolist() == pytest.approx(state, abs=2e-4)
    assert table.lyapunov.tolist() == pytest.approx(np.r_[1, state[:-1]] - state[-1], abs=2e-4)
    assert not table.horizon_error.any()


@pytest.mark.parametrize(
    ("changes", "stable"),
    [
        ({}, True),
        ({"horizon": 6}, False),
        ({"gaming": 1}, False),
        ({"gaming": 1, "clearing": "stabilised"}, True),
    ],
)
def test_the_built_in_case_breaks_and_holds_its_floor(changes, stable):
    summary = equigrid.simulate(CASE, **changes).summary
    assert summary["stable"] is stable
    assert (summary["min_efficiency"] >= 0.9) is stable


def test_one_round_without_ramps_has_a_closed_form():
    case = without_ramps(reference(horizon=1, gaming=1, initial_price=50))
    s, price, expected = case.suppliers, 50, []
    for demand in case.demand.demand:
        price = demand / ((1 - s.marginal_cost / price) / s.cost_slope).sum()
        expected.append(price)
    assert periods(case).price.tolist() == pytest.approx(expected)


def test_many_rounds_approach_complete_gaming():
    complete = periods(gentle()).price
    errors = [
        abs(periods(gentle(), gaming=n, solver="piqp").price - complete).max() for n in (1, 3, 40)
    ]
    assert errors[0] > errors[1] > 1e-6 > errors[2]


def test_unreachable_demand_is_shed_and_the_run_goes_on():
    slow = reference().suppliers.given() | {"ramp_up": [5, 10, 4]}
    case = reference(suppliers=slow, demand={"demand": [100, 90]}, shed_cost=3000)
    for clearing in ("standard", "stabilised", "summarising"):
        table = periods(case, clearing=clearing)
        assert table.shed.tolist() == pytest.approx([13, 0])
        assert (table.price[0], table.efficiency[0]) == (3000, 0)
        assert table.efficiency[1] > 0.9


@pytest.mark.parametrize("seed", range(8))
def test_a_random_loop_keeps_its_limits_and_meets_the_true_demand(seed):
    rules = {"gaming": ["complete", 1][seed % 2], "forecast_error": 0.1}
    case = draw(np.random.default_rng(seed)).replace(**rules)
    result, s = equigrid.simulate(case), case.suppliers
    table = result.tables["periods"]
    output = result.tables["offers"].output.to_numpy().reshape(len(table), -1)
    step = np.diff(output, axis=0, prepend=s.initial_output[None])
    assert result.ok
    assert np.all((step <= s.ramp_up + 1e-9) & (-step <= s.ramp_down + 1e-9))
    assert np.all((s.min_output - 1e-9 <= output) & (output <= s.max_output + 1e-9))
    assert output.sum(1) + (table.shed - table.surplus).to_numpy() == pytest.approx(
        case.demand.demand
    )
    assert table.efficiency.between(0, 1).all()


def test_forecasts():
    first, again, other = (periods(gentle(forecast_error=0.1, seed=s)) for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.price.equals(other.price)
    assert first.state_error.any()
    assert not periods(gentle()).state_error.any()

    case = reference(demand={"demand": [70, 100, 110], "forecast": [1, 70, None]}, horizon=2)
    assert [forecast(case, k).tolist() for k in range(3)] == [[70, 70], [100, 110], [110]]
    assert periods(case).price[0] == pytest.approx(75 / 1.7)  # no rise foreseen, so no ramp binds


def test_the_state_may_underflow():
    case = without_ramps(reference(demand={"demand": [70] * 120}, horizon=1, efficiency_floor=1e-3))
    last = periods(case).iloc[-2]
    assert (last.summarising_state, last.log_summarising_state) == (0, pytest.approx(-357))
    assert last.relative_robust_margin == pytest.approx(0.999**2)


def test_an_interrupted_run_keeps_its_finished_periods():
    def interrupt(done, total):
        assert total == 72
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stopped:
        equigrid.simulate(CASE, progress=interrupt)
    result = stopped.value.result
    assert not result.ok
    assert result.tables["periods"].equals(periods(CASE).iloc[:5])
    assert len(result.tables["offers"]) == 15


def test_a_time_limit_keeps_the_finished_periods(monkeypatch):
    done = [0]
    monkeypatch.setattr(Options, "seconds_left", property(lambda _: float(done[-1] < 3)))
    result = equigrid.simulate(CASE, progress=lambda count, _: done.append(count))
    assert (result.status, len(result.tables["periods"])) == ("time-limit", 3)
    assert equigrid.solve(CASE).status == "time-limit"


def test_a_window_without_an_equilibrium_is_marked(monkeypatch):
    real = game._attempt

    def hobbled(market, options, axis, steps, *rest):
        return real(market, options, axis, steps * (rest[-1] is not None), *rest)

    monkeypatch.setattr(game, "_attempt", hobbled)
    result = equigrid.simulate(reference())
    first = result.tables["periods"].iloc[0]
    assert (result.status, result.certificate["ok"]) == ("not-converged", False)
    assert not first.certified
    assert first.best_response_gap > 1e-6
    assert np.isnan(first.robust_margin)


def test_without_an_equilibrium_under_the_floor_the_standard_clearing_is_used(monkeypatch):
    real = game._attempt

    def hobbled(market, options, axis, steps, *rest):
        return real(market, options, axis, steps * (market.clearing == "standard"), *rest)

    monkeypatch.setattr(game, "_attempt", hobbled)
    result = equigrid.simulate(reference(clearing="stabilised"))
    assert result.tables["periods"].fell_back[0]
    assert result.tables["periods"].price[0] == pytest.approx(21.9188, abs=5e-5)
    assert "standard clearing was used" in result.notes[0]


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_the_command_line_saves_and_plots(tmp_path, command):
    run = cli(command, CASE, "--out", tmp_path / "out", "--plot", tmp_path / "plot.svg")
    assert run.status == 0
    assert "Efficiency against its floor" in (tmp_path / "plot.svg").read_text()
    assert len(equigrid.read_result(tmp_path / "out").tables["offers"]) == 216


SUPPLIER = "marginal_cost,cost_slope,min_output,max_output,ramp_up,initial_output\n"


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("demand", "period,demand\n1,70\n2,70\n4,70\n", "row 4: period '4' follows '2'"),
        ("demand", "period,demand\n1,70\n2,70\n2,70\n", "row 4: period '2' is repeated"),
        ("demand", "period,demand\n1,70\n2,\n", "row 3: demand has no value"),
        ("demand", "period,demand\n1,-1\n", "row 2: demand is -1"),
        ("demand", "period,demand\n", "no periods"),
        ("suppliers", SUPPLIER + "1,1,0,50,5,60\n", "row 2: initial_output 60 is outside"),
        ("suppliers", SUPPLIER + "1,1,20,50,5,10\n", "row 2: initial_output 10 is outside"),
        ("suppliers", SUPPLIER + "1,0,0,50,5,10\n", "row 2: cost_slope is 0"),
        ("suppliers", SUPPLIER + "1,1,0,50,-5,10\n", "row 2: ramp_up is -5"),
        ("horizon", "0", "'horizon': '0"),
        ("horizon", "1.5", "'horizon': '1.5"),
        ("gaming", "0", "'gaming'"),
        ("gaming", "some", "'complete'"),
        ("clearing", "stable", "'stabilised'"),
        ("efficiency_floor", "1.2", "'efficiency_floor'"),
    ],
)
def test_bad_input(tmp_path, key, text, message):
    if "\n" in text:
        (tmp_path / "table.csv").write_text(text)
        text = tmp_path / "table.csv"
    run = cli("simulate", CASE, "--set", f"{key}={text}")
    assert run.status == 2
    assert message in run.err
