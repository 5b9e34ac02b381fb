"""Small markets over time, and with each of the other parts, whose answers follow by hand."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import InputError
from equigrid.api import solve_case
from equigrid.solvers import Options
from support import SOLVERS, cli

TIMES = pd.date_range("2026-03-01", periods=4, freq="30min").strftime("%Y-%m-%d %H:%M").tolist()


def town(load=(40, 40, 120, 120), coal=None, gas=None, **keys):
    """Half hours at one bus: 100 MW of coal at 20, and gas at 60."""
    values = {
        "buses": {"name": ["town"]},
        "generators": [
            {"name": "coal", "bus": "town", "marginal_cost": 20, "max_output": 100, **(coal or {})},
            {"name": "gas", "bus": "town", "marginal_cost": 60, "max_output": 200, **(gas or {})},
        ],
        "load_series": {"period": TIMES[: len(load)], "town": list(load)},
    }
    return equigrid.load(model="dispatch", **values | keys)


def store(**more):
    return [{"name": "battery", "bus": "town", "power": 30, "capacity": 12} | more]


def column(result, table, name, thing=None):
    rows = result.tables[table]
    return (rows if thing is None else rows[rows["name"] == thing])[name].tolist()


@pytest.mark.parametrize("solver", SOLVERS)
def test_prices_are_per_mwh_and_the_cost_is_a_total(solver):
    result = equigrid.solve(town(window=1), solver=solver)
    assert (result.status, column(result, "buses", "period")) == ("optimal", TIMES)
    assert column(result, "buses", "price") == pytest.approx([20, 20, 60, 60])
    assert column(result, "periods", "cost") == pytest.approx([400, 400, 1600, 1600])
    assert (result.summary["cost"], result.summary["energy"]) == pytest.approx((4000, 160))
    assert result.units["cost"] == "currency"


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_store_fills_when_power_is_cheap(solver):
    losses = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "marginal_cost": 2}
    result = equigrid.solve(town(storage=store(**losses)), solver=solver)
    # 15 MWh bought at 20 fill it, and 10.8 MWh of gas at 60 are saved.
    assert result.summary["cost"] == pytest.approx(4000 + 15 * 20 - 10.8 * 58)
    assert sum(column(result, "storage", "profit")) == pytest.approx(10.8 * 58 - 300)
    assert column(result, "storage", "energy_value")[::3] == pytest.approx([25, 0.9 * 58])
    assert result.summary["congestion_rent"] == 0


def test_a_cyclic_store_carries_energy_from_the_end_to_the_start():
    dear_first = town((120, 120, 40, 40), storage=store(cyclic="yes"))
    assert equigrid.solve(dear_first).summary["cost"] == pytest.approx(4000 - 12 * 40)
    assert equigrid.solve(dear_first, storage=store()).summary["cost"] == pytest.approx(4000)


def test_standing_loss_inflow_and_spill():
    leaking = store(initial_energy=10, standing_loss=0.19)
    result = equigrid.solve(town([120, 120], storage=leaking))
    assert result.summary["cost"] == pytest.approx(3200 - 60 * 10 * 0.9)
    flood = town(
        [120, 120], storage=store(), inflow_series={"period": TIMES[:2], "battery": [90, 0]}
    )
    result = equigrid.solve(flood)
    assert column(result, "storage", "discharge") == pytest.approx([30, 24])
    assert column(result, "storage", "spill") == pytest.approx([90 - 30 - 24, 0])


def test_a_store_that_burns_energy_is_noted():
    case = town([40], {"marginal_cost": -10}, storage=store(capacity=0, charge_efficiency=0.5))
    assert "charges and discharges at once" in " ".join(equigrid.solve(case).notes)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_ramp_makes_an_earlier_price_negative(solver):
    result = equigrid.solve(town([40, 120], {"ramp_up": 60}), solver=solver)
    # One more MW at first lets coal replace a MW of gas later: 20 - (60 - 20).
    assert column(result, "buses", "price") == pytest.approx([-20, 60])
    assert column(result, "generators", "ramp_shadow_price", "coal") == pytest.approx([0, 40])
    from_rest = equigrid.solve(town([40, 120], {"ramp_up": 60, "initial_output": 0}))
    assert column(from_rest, "generators", "output", "coal") == pytest.approx([30, 60])


def test_a_cap_and_its_price():
    case = town(coal={"emissions": 1, "fuel": "coal"}, gas={"emissions": 0.5, "fuel": "gas"})
    capped = equigrid.solve(case, emission_cap=140)
    assert capped.summary["emission_price"] == pytest.approx(80)
    assert capped.summary["cost"] == pytest.approx(4000 + 10 * 80)
    assert column(capped, "buses", "price") == pytest.approx([100] * 4)
    assert equigrid.solve(case, carbon_price=10).summary["cost"] == pytest.approx(4000 + 1500)
    assert column(equigrid.solve(case), "fuels", "emissions") == pytest.approx([140, 10])
    assert "at least 80 t are needed" in equigrid.solve(case, emission_cap=79).notes[0]


def test_series_of_availability_costs_and_minimums():
    case = town(
        coal={"owner": "A"},
        max_output_series={"period": TIMES, "coal": [30, 50, 100, 100]},
        min_output_series={"period": TIMES, "gas": [0, 0, 50, 0]},
        marginal_cost_series={"period": TIMES, "gas": [70, 60, 60, 5]},
    )
    result = equigrid.solve(case)
    assert column(result, "buses", "price") == pytest.approx([70, 20, 20, 5])
    assert column(result, "generators", "curtailed", "coal") == pytest.approx([0, 10, 30, 100])
    owner = result.tables["owners"].iloc[0]
    assert owner.tolist() == pytest.approx(["A", 70, 2150, 750, 70, np.nan, 2150 / 70], nan_ok=True)


def test_part_of_the_series_and_unequal_periods():
    part = equigrid.solve(town(), first_period="2026-03-01T00:30", period_count=2)
    assert column(part, "periods", "period") == TIMES[1:3]
    weighted = town(period_lengths={"period": TIMES, "hours": [1, 2, 3, 4]})
    assert equigrid.solve(weighted).summary["cost"] == pytest.approx(3 * 800 + 7 * 3200)


@pytest.mark.parametrize(
    ("window", "lookahead", "saved"), [(2, 0, 0), (2, 1, 10), (1, 3, 12), (3, 0, 10)]
)
def test_a_window_sees_only_so_far(window, lookahead, saved):
    case = town(storage=store(power=20, marginal_cost=1), window=window, lookahead=lookahead)
    result = equigrid.solve(case)
    assert result.summary["cost"] == pytest.approx(4000 - 39 * saved)
    assert result.status == ("optimal" if window + lookahead >= 4 else "completed")
    assert result.certificate["ok"]


def test_windows_carry_outputs_on():
    result = equigrid.solve(town(coal={"ramp_up": 60}, window=1))
    assert column(result, "generators", "output", "coal") == pytest.approx([40, 40, 70, 100])
    assert "saw no more" in result.notes[0]


def two_towns(**keys):
    values = {
        "buses": {"name": ["north", "south"], "load": [0, 100]},
        "generators": {
            "name": ["hydro", "gas"],
            "bus": ["north", "south"],
            "marginal_cost": [9, 50],
        },
        "lines": [{"name": "tie", "from": "north", "to": "south", "limit": 30, "reactance": 0.1}],
    }
    return equigrid.load(model="dispatch", **values | keys)


def test_a_link_has_losses_a_cost_and_a_limit():
    link = {"from": "north", "to": "south", "efficiency": 0.9, "marginal_cost": 9}
    free = equigrid.solve(two_towns(links=[link]))
    assert column(free, "buses", "price") == pytest.approx([9, 20])
    full = equigrid.solve(two_towns(links=[link | {"max_flow": 50}]))
    assert column(full, "links", "shadow_price") == pytest.approx([0.9 * 50 - 18])
    assert "period" not in full.tables["links"]


def test_a_limit_by_period_keeps_the_angle_limit():
    line = {"name": "tie", "from": "north", "to": "south", "limit": 30, "reactance": 0.1}
    case = two_towns(
        lines=[line | {"max_angle": math.degrees(0.06)}],
        limit_series={"period": [1, 2], "tie": [10, 90]},
    )
    assert column(equigrid.solve(case), "lines", "flow") == pytest.approx([10, 60])


@pytest.mark.parametrize(
    "keys",
    [
        {"outages": "tie"},
        {"outages": ["generator hydro"]},
        {"buses": {"name": ["north", "south"], "load": [7, 100], "in_service": [False, True]}},
    ],
)
def test_what_is_out_stays_in_the_tables_at_zero(keys):
    result = equigrid.solve(two_towns(**keys))
    assert column(result, "generators", "output") == pytest.approx([0, 100])
    assert "Out of service" in result.notes[-1]


def test_offers_end_at_their_last_step_and_bids_can_set_the_price():
    case = equigrid.load(
        model="dispatch",
        buses={"name": ["hub"], "load": [10]},
        generators={"name": ["a"], "bus": ["hub"]},
        offers=[
            {"generator": "a", "quantity": 30, "price": 5},
            {"generator": "a", "quantity": 40, "price": 25, "period": 2},
            {"generator": "a", "quantity": 1, "price": 999, "period": 1},
        ],
        bids={"bus": ["hub"] * 2, "quantity": [35, 50], "price": [80, 15]},
    )
    result = equigrid.solve(case)
    assert column(result, "buses", "price") == pytest.approx([80, 25])
    assert column(result, "buses", "consumption") == pytest.approx([30, 45])
    assert result.summary["cost"] == pytest.approx(2 * 150 + 15 * 25)
    assert result.summary["consumer_surplus"] == pytest.approx(35 * 55)
    assert result.summary["welfare"] == pytest.approx(55 * 80 - 675)


@pytest.mark.parametrize("solver", SOLVERS)
def test_demand_is_a_line_that_stops_at_zero(solver):
    costs = {"period": TIMES, "coal": [20, 500, 20, 20], "gas": [60, 500, 60, 60]}
    case = town((40, 40, 0, -5), {"min_output": -5}, marginal_cost_series=costs)
    result = equigrid.solve(case, elasticity=0.5, reference_price=40, load_scale=1, solver=solver)
    assert column(result, "buses", "consumption") == pytest.approx([50, 0, 0, -5], abs=1e-7)
    doubled = equigrid.solve(town([40]), elasticity=0.5, reference_price=40, load_scale=1.5)
    assert column(doubled, "buses", "load") == pytest.approx([60])
    assert doubled.summary["consumer_surplus"] == pytest.approx((120 - 20) * 75 / 2)


def test_the_built_model_has_a_block_for_each_period():
    case = town(coal={"ramp_up": 150, "emissions": 1}, storage=store(cyclic=1), emission_cap=150)
    m = pickle.loads(pickle.dumps(equigrid.build(case)))
    fast = equigrid.solve(case)
    assert equigrid.solve(m).summary == pytest.approx(fast.summary)
    assert column(equigrid.solve(m), "buses", "price") == pytest.approx(
        column(fast, "buses", "price")
    )
    m.fuel = pyo.Constraint(expr=sum(b.hours * b.output["coal"] for b in m.period.values()) <= 100)
    assert equigrid.solve(m).summary["cost"] == pytest.approx(100 * 20 + 60 * 60)


@pytest.mark.parametrize(
    "keys", [{}, {"storage": store(power=1)}, {"storage": store(power=1), "window": 1}]
)
def test_an_infeasible_run_names_its_period(keys):
    result = equigrid.solve(town((40, 40, 320, 40), **keys))
    assert result.status == "infeasible"
    assert f"In period '{TIMES[2]}'" in result.notes[0]
    assert "cannot be delivered, at bus town" in result.notes[0]


def test_a_ramp_that_cannot_follow_the_limits_is_named():
    case = town(coal={"ramp_down": 10, "initial_output": 90, "max_output": 50})
    assert "coal cannot ramp fast enough" in equigrid.solve(case).notes[0]


def test_ctrl_c_keeps_the_finished_windows():
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(equigrid.Interrupted) as caught:
        solve_case(town(storage=store(), window=1), replace(Options(), progress=stop))
    assert column(caught.value.result, "periods", "period") == TIMES[:2]


def test_many_untied_periods_are_each_their_own_market():
    load = np.random.default_rng(0).uniform(0, 300, 30_000)
    result = equigrid.solve(town(load_series={"period": range(len(load)), "town": load}))
    assert column(result, "buses", "price") == pytest.approx(np.where(load < 100, 20, 60))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"load_series": {"period": TIMES, "twon": [1] * 4}}, "no bus for the column 'twon'"),
        (
            {"max_output_series": {"period": TIMES[:3], "gas": [1] * 3}},
            f"lacks the period '{TIMES[3]}'",
        ),
        ({"max_output_series": {"period": TIMES[::2], "gas": [1] * 2}}, "has periods of 1 h"),
        (
            {"min_output_series": {"period": TIMES, "coal": [0, 101, 0, 0]}},
            f"in period '{TIMES[1]}'",
        ),
        ({"first_period": "2027-01-01"}, "no first_period"),
        ({"period_count": 5}, "only 4 periods"),
        ({"period_hours": 1}, "0.5 h apart"),
        (
            {"offers": [{"generator": "gas", "quantity": 1, "price": 1, "period": "x"}]},
            "no period 'x'",
        ),
        ({"elasticity": 0.2}, "no reference_price"),
        ({"carbon_price": 50}, "needs the column emissions"),
        ({"outages": "cole"}, "Did you mean 'coal'"),
        ({"storage": store(cyclic=True), "window": 2}, "cannot be run with a window"),
        ({"storage": store(initial_energy=130)}, "above capacity"),
    ],
)
def test_inputs_that_do_not_fit_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        town(**keys)


@pytest.mark.parametrize("model", ["nash", "fairplay"])
def test_another_model_refuses_what_it_cannot_use(model):
    with pytest.raises(InputError, match="cannot use load_series, storage"):
        equigrid.load(town(storage=store()), model=model)


def test_a_market_survives_init_and_a_sweep(tmp_path):
    case = town(storage=store(cyclic=True), outages=["gas"], shed_cost=60, first_period=TIMES[1])
    path = equigrid.init(case, tmp_path / "copy")
    assert cli("solve", path, "--json").json["summary"] == equigrid.solve(case).summary
    points = equigrid.sweep(town(), {"load_scale": [0.5, 1]}, jobs=1).tables["points"]
    assert points["cost"].tolist() == pytest.approx([1600, 4000])


def ten_mw(labels, **options):
    series = {"data": {"period": labels, "a": [10] * len(labels)}, **options}
    plant = [{"bus": "a", "marginal_cost": 1}]
    return equigrid.load(
        model="dispatch", buses=[{"name": "a"}], generators=plant, load_series=series
    )


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Pacific/Auckland"])
@pytest.mark.parametrize(
    ("labels", "days"),
    [
        (["2026-01", "2026-02", "2026-03"], [31, 28, 31]),
        (["2028-01-01", "2028-02-01"], [31, 29]),
        (["2026-01-01", "2026-04-01", "2026-07-01"], [90, 91, 92]),
        (["2026-01-31", "2026-02-28", "2026-03-31"], [31, 28, 31]),
        (["2026-02-01 00:00", "2026-03-01 00:00", "2026-04-01 00:00"], [28, 31, 30]),
        (["2026-03-28 00:00", "2026-03-29 00:00", "2026-03-30 00:00"], [1, 1, 1]),
        (["2026-03-28 00:00+01:00", "2026-04-04 00:00+02:00"], [7, 7]),
        (["2026-03-28", "2026-03-29", "2026-03-30"], [1, 1, 1]),
    ],
)
def test_months_last_as_long_as_the_calendar_says(labels, days, zone):
    result = equigrid.solve(case := ten_mw(labels, timezone=zone))
    assert equigrid.check(case, claims=["dispatch/accounts"])[0].verdict == "holds"
    assert result.tables["periods"]["hours"].tolist() == [24 * count for count in days]
    assert result.summary["cost"] == pytest.approx(240 * sum(days))


def test_times_that_give_no_length_get_a_note():
    assert "each counts as one hour" in str(equigrid.solve(ten_mw(["Mon 8:00", "Mon 8:30"])).notes)
    for labels in (["08:00", "08:30"], ["night", "day"]):
        assert not equigrid.solve(ten_mw(labels)).notes
