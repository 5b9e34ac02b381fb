"""Reserves against published figures and closed forms."""

import numpy as np
import pytest

import equigrid
from equigrid import InputError
from support import cli

FOUR = "reserves-four-plants"
COAL = {"name": "coal", "bus": "town", "marginal_cost": 20, "max_output": 100}
GAS = {"name": "gas", "bus": "town", "marginal_cost": 50, "max_output": 100}


def town(load=90, **changes):
    """Only coal offers the reserve, so it forgoes 30 on each MW that gas makes in its place."""
    return {
        "model": "dispatch",
        "buses": [{"name": "town", "load": load}],
        "generators": [COAL, GAS],
        "reserves": [{"name": "spin", "requirement": 25}],
        "reserve_offers": [{"reserve": "spin", "generator": "coal", "quantity": 60}],
    } | changes


def column(result, table, name):
    return result.tables[table][name].round(6).tolist()


def solve(case, **changes):
    result = equigrid.solve(case, **changes)
    assert result.ok, result.notes
    return result


@pytest.mark.parametrize("solver", ["highs", "piqp"])
@pytest.mark.parametrize(("load", "energy", "reserve"), [(400, 17, 0), (450, 20, 3), (600, 28, 11)])
def test_the_four_plants_of_kirschen_and_strbac(load, energy, reserve, solver):
    result = solve(FOUR, load_scale=load / 450, solver=solver)
    assert column(result, "buses", "price") == [energy]
    assert column(result, "reserves", "price") == [reserve]
    assert column(result, "reserves", "held") == [250]
    assert result.summary["reserve_payments"] == pytest.approx(250 * reserve, abs=1e-6)


@pytest.mark.parametrize("built", [False, True])
def test_profits_include_the_payments_less_the_offers(built):
    offers = [{"reserve": "spin", "generator": "coal", "quantity": 60, "price": 4}]
    case = town(reserve_offers=offers, generators=[COAL | {"owner": "old"}, GAS])
    result = solve(equigrid.build(case) if built else case)
    assert column(result, "reserves", "price") == [34]
    assert result.summary["cost"] == pytest.approx(75 * 20 + 15 * 50 + 25 * 4)
    assert column(result, "generators", "profit") == [100 * 30, 0]
    assert column(result, "reserve_awards", "payment") == [25 * 34]
    assert column(result, "owners", "revenue")[0] == 75 * 50 + 25 * 34


def test_a_product_without_offers_takes_the_generators_of_its_zone():
    case = town(
        buses=[{"name": "town", "load": 90, "zone": "east"}, {"name": "port", "load": 0}],
        generators=[COAL, GAS | {"bus": "port"}],
        lines=[{"from_bus": "town", "to_bus": "port"}],
        reserve_offers=[],
    )
    assert column(solve(case), "reserves", "price") == [0]
    within = solve(case, reserves=[{"name": "spin", "requirement": 25, "zone": "east"}])
    assert column(within, "reserves", "price") == [30]
    assert within.tables["reserve_awards"]["generator"].tolist() == ["coal"]


def test_downward_reserve_keeps_a_dear_plant_above_its_minimum():
    result = solve(
        town(generators=[COAL, GAS | {"min_output": 5}]),
        reserves=[{"name": "spin", "requirement": 25, "direction": "down"}],
        reserve_offers=[{"reserve": "spin", "generator": "gas", "quantity": 60}],
    )
    assert column(result, "generators", "output") == [60, 30]
    assert column(result, "reserves", "price") == [30]


def test_a_shortage_sets_the_price_and_counts_as_a_cost():
    result = solve(town(reserves=[{"name": "spin", "requirement": 25, "shortage_cost": 12}]))
    assert [column(result, "reserves", c) for c in ("held", "shortage", "price")] == [
        [10],
        [15],
        [12],
    ]
    assert column(result, "buses", "price") == [20 + 12]
    assert result.summary["cost"] == pytest.approx(90 * 20 + 15 * 12)
    assert result.notes == ("The reserve spin falls short of its requirement.",)


def test_bids_make_a_demand_curve():
    bids = [{"reserve": "spin", "quantity": 20, "price": price} for price in (45, 10)]
    result = solve(town(reserve_bids=bids))
    assert column(result, "reserve_bids", "accepted") == [20, 0]
    assert column(result, "reserves", "held") == [45]
    assert result.summary["welfare"] == pytest.approx(20 * 45 - (55 * 20 + 35 * 50))


def test_a_bid_may_not_be_worth_more_than_the_requirement():
    case = town(reserve_bids=[{"reserve": "spin", "quantity": 20, "price": 12}])
    with pytest.raises(InputError, match="row 1: a bid beyond the requirement needs a price below"):
        equigrid.solve(case, reserves=[{"name": "spin", "requirement": 25, "shortage_cost": 12}])


@pytest.mark.parametrize(("initial", "first"), [({}, 75), ({"initial_output": 40}, 45)])
def test_upward_reserve_counts_against_the_ramp(initial, first):
    slow = COAL | {"ramp_up": 30, "ramp_down": 1} | initial
    case = town(generators=[slow, GAS], load_series={"town": [90, 90]})
    for result in (solve(case), solve(equigrid.build(case))):
        assert column(result, "generators", "output")[::2] == [first, min(first + 5, 75)]


@pytest.mark.parametrize(
    ("direction", "store", "duration", "held"),
    [
        ("up", {"power": 8}, 1, 8),
        ("up", {"discharge_efficiency": 0.5}, 1, 10),
        ("up", {}, 4, 5),
        ("down", {"charge_power": 7}, 1, 7),
        ("down", {"charge_efficiency": 0.5}, 4, 5),
    ],
)
def test_a_store_needs_the_power_and_the_energy_or_room(direction, store, duration, held):
    """It stands on an island, so it can neither charge nor discharge."""
    battery = {"name": "cell", "bus": "isle", "power": 50, "capacity": 30, "initial_energy": 20}
    product = {"name": "spin", "requirement": 25, "shortage_cost": 9, "direction": direction}
    result = solve(
        town(buses={"name": ["town", "isle"], "load": [90, 0]}),
        storage=[battery | store | {"marginal_cost": 100}],
        reserves=[product | {"duration": duration}],
        reserve_offers=[{"reserve": "spin", "store": "cell", "quantity": 60, "price": 2}],
    )
    assert column(result, "reserves", "held") == [held]
    assert result.tables["reserve_awards"]["store"].tolist() == ["cell"]
    assert column(result, "storage", "profit") == [held * (9 - 2)]


@pytest.mark.parametrize("hours", [1, 0.25])
def test_a_series_and_dated_offers_hold_in_their_periods(hours):
    offers = [
        {"reserve": "spin", "generator": "coal", "quantity": 60, "price": price, "period": period}
        for period, price in (("b", 2), ("a", 1))
    ]
    result = solve(
        town(reserves=[{"name": "spin"}], reserve_offers=offers, period_hours=hours),
        reserve_series={"period": ["a", "b"], "spin": [5, 25]},
    )
    assert column(result, "reserves", "price") == [1, 32]
    assert result.summary["reserve_payments"] == pytest.approx(hours * (5 + 25 * 32))


def test_a_plant_that_is_out_holds_nothing():
    result = equigrid.solve(town(outages=["coal"]))
    assert result.status == "infeasible"
    assert "the reserve spin lacks 25 MW" in result.notes[0]


def test_a_requirement_that_cannot_be_met_names_its_period():
    result = equigrid.solve(town(reserve_series={"period": ["a", "b"], "spin": [5, 70]}))
    assert result.notes[0].startswith("In period 'b', the reserve spin lacks 10 MW.")


def test_a_price_on_a_step_has_its_range():
    result = solve(town(load=75))
    assert [column(result, "reserves", end) for end in ("price_low", "price_high")] == [[0], [30]]
    assert any("reserve spin is not unique" in note for note in result.notes)


def test_a_holder_without_a_size_gets_a_note():
    endless = {name: value for name, value in COAL.items() if name != "max_output"}
    assert "coal has no max_output" in solve(town(generators=[endless, GAS])).notes[-1]


def test_explain_says_when_a_price_holds_a_lost_payment():
    short = town(reserves=[{"name": "spin", "requirement": 25, "shortage_cost": 12}])
    found = equigrid.explain(short, bus="town")
    movers = found.tables["marginal"]
    assert movers["share"] @ movers["cost"] == pytest.approx(32)
    assert set(movers["kind"]) == {"generator", "reserve", "reserve shortage"}
    assert "The price holds a lost reserve payment: a MW more from coal loses it 12 as" in " ".join(
        found.notes
    )
    assert "holds coal in place" in " ".join(equigrid.explain(FOUR, bus="town").notes)
    spare = equigrid.explain(FOUR, bus="town", load_scale=400 / 450)
    assert "reserve" not in " ".join(spare.notes[2:])


def test_explain_names_a_store_that_gives_up_reserve():
    """The battery's 10 MW either serve the load or spare a shortage at 12."""
    case = town(
        load=104,
        storage=[
            {"name": "cell", "bus": "town", "power": 10, "capacity": 50, "initial_energy": 50}
        ],
        reserves=[{"name": "spin", "requirement": 25, "shortage_cost": 12}],
        reserve_offers=[{"reserve": "spin", "store": "cell", "quantity": 60}],
    )
    found = equigrid.explain(case, bus="town", **{"storage.cell.marginal_cost": 15})
    assert found.summary["price"] == pytest.approx(15 + 12)
    assert "cell holds 1 MW less in reserve" in found.notes[1]
    assert "a reserve payment that the store cell" in " ".join(found.notes)


def test_firms_take_the_price_of_reserve_as_given():
    """A monopolist with 60 MW would sell 40 at the price 60. With 25 MW held, it sells 35."""
    result = solve(
        town(load=50, model="oligopoly", elasticity=1, reference_price=50),
        generators=[COAL | {"max_output": 60, "owner": "one"}],
    )
    assert column(result, "buses", "price") == [65]
    assert column(result, "reserves", "price") == [(65 - 35) - 20]


def test_the_regimes_of_the_four_plants():
    """Coal runs out of room at 420 MW, and both holders together at 470."""
    found = equigrid.regimes(FOUR, {"buses.town.load": (300, 700)})
    assert {420, 470} <= set(found.tables["regimes"]["end"].round(6))
    assert found.summary["complete"]


def test_derive_gives_the_lost_margin():
    keys = ["generators.coal.marginal_cost", "generators.gas.marginal_cost"]
    found = equigrid.derive(FOUR, symbols=keys)
    coal, gas = (found.symbols[name] for name in keys)
    assert gas - coal in found.formulas.values()


def test_windows_keep_the_reserve():
    day = {"reserves": [{"name": "spin", "requirement": 60}]}
    whole, rolled = (solve("market-day", **day, **more) for more in ({}, {"window": 6}))
    assert column(rolled, "reserves", "held") == [60] * 24
    assert solve("market-day").summary["cost"] <= whole.summary["cost"] <= rolled.summary["cost"]
    assert np.isfinite(rolled.tables["reserves"]["price"]).all()


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        (
            "reserve_offers",
            "reserve,generator,quantity\nspinning,coal,1\nspn,coal,1",
            "unknown reserve",
        ),
        (
            "reserve_offers",
            "reserve,generator,quantity\nspinning,coal,1\nspinning,cola,1",
            "unknown gen",
        ),
        (
            "reserve_offers",
            "reserve,generator,store,quantity\nspinning,coal,,1\nspinning,,x,1",
            "unknown st",
        ),
        (
            "reserve_offers",
            "reserve,generator,store,quantity\nspinning,coal,,1\nspinning,,,1",
            "either",
        ),
        (
            "reserve_offers",
            "reserve,generator,quantity\nspinning,coal,1\nspinning,coal,-1",
            "quantity",
        ),
        ("reserve_bids", "reserve,quantity,price\nspinning,1,1\nfast,1,1", "unknown reserve"),
        (
            "reserves",
            "name,requirement,zone\nspinning,1,\nfast,1,west",
            "no bus has the zone 'west'",
        ),
        ("reserves", "name,requirement,direction\nspinning,1,up\nfast,1,sideways", "sideways"),
        ("reserves", "name,requirement\nspinning,1\nfast,", "give a requirement"),
    ],
)
def test_bad_input_names_its_file_and_row(tmp_path, table, text, cause):
    (path := tmp_path / f"{table}.csv").write_text(text + "\n")
    run = cli("solve", FOUR, "--set", f"{table}={path}")
    assert run.status == 2
    said = " ".join(run.err.split())
    assert f"{table}.csv, row 3" in said
    assert cause in said


def test_an_offer_from_outside_the_zone_is_refused():
    buses = [{"name": "town", "load": 90, "zone": "east"}, {"name": "b", "load": 0, "zone": "west"}]
    with pytest.raises(InputError, match="coal is not in the zone 'west'"):
        equigrid.solve(
            town(buses=buses, reserves=[{"name": "spin", "requirement": 1, "zone": "west"}])
        )


def test_a_model_of_one_plain_hour_refuses_reserves():
    with pytest.raises(InputError, match="cannot use reserves"):
        equigrid.solve(town(model="nash"))
