"""The long run, against figures worked by hand."""

import numpy as np
import pytest
import sympy

import equigrid
from equigrid import InputError
from equigrid.verify.dispatch.long_run.cases import plans

CASE = equigrid.load("three-technologies")
HALVES = {"period": ["day", "night"]}


def sizes(result, column="size"):
    return result.tables["capacity"][column].tolist()


def accounts_hold(case):
    (finding,) = equigrid.check(case, claims=["dispatch/accounts"])
    return finding.verdict == "holds"


def year(**inputs):
    """A day and a night of half a year each."""
    inputs = {"buses": {"name": ["a"]}, "period_hours": 4380} | inputs
    return equigrid.load({"model": "dispatch"}, **inputs)


def new(name, bus="a", **columns):
    return {"name": name, "bus": bus, "extendable": True} | columns


@pytest.mark.parametrize("solver", ["highs", "piqp"])
@pytest.mark.parametrize(
    ("keys", "built", "shed", "cost", "price", "capacity_price"),
    [
        ({}, [40, 20, 26], 0, 24_346_400, 6080, 0),
        ({"price_cap": 1000}, [40, 20, 20], 180, 25_772_000, 1000, 0),
        ({"price_cap": 1000, "capacity_target": 90}, [40, 20, 30], 0, 24_586_400, 80, 60_000),
    ],
)
def test_three_technologies(keys, built, shed, cost, price, capacity_price, solver):
    result = equigrid.solve(CASE, solver=solver, **keys)
    figures = [result.summary[k] for k in ("shed_energy", "cost", "max_price", "capacity_price")]
    assert figures == pytest.approx([shed, cost, price, capacity_price])
    assert sizes(result) == pytest.approx(built)
    assert sizes(result, "profit") == [0, 0, 0]
    assert result.summary["capital_cost"] == pytest.approx(np.dot(built, [16e4, 8e4, 6e4]))
    in_blocks = equigrid.solve(equigrid.build(CASE.replace(**keys)))
    assert in_blocks.summary == pytest.approx(result.summary)


def test_the_efficient_peakers_miss_money_under_a_cap():
    result = equigrid.solve(CASE, price_cap=1000, **{"generators.peaker.min_size": 85 - 60})
    assert sizes(result, "profit")[2] == pytest.approx(-25 * (60_000 - 10 * 920))
    assert "Earning less than the capital cost: peaker" in result.story


def test_a_cap_needs_no_shed_cost_and_keeps_dearer_plants_idle():
    plants = {"bus": ["a", "a"], "marginal_cost": [20, 300], "max_output": [7, 50]}
    case = equigrid.load(
        {"model": "dispatch"}, buses=[{"name": "a", "load": 10}], generators=plants
    )
    result = equigrid.solve(case, price_cap=100)
    assert result.tables["generators"]["output"].tolist() == [7, 0]
    assert [result.summary[k] for k in ("cost", "max_price")] == pytest.approx([440, 100])
    assert equigrid.solve(case, price_cap=100, shed_cost=1000).summary["cost"] == 3140


def test_supply_that_is_worth_more_than_the_cap_is_paid_the_cap():
    """One MW from c eases the line from a to c by as much as two from a to b press on it."""
    case = equigrid.load(
        {"model": "dispatch"},
        buses={"name": list("abc"), "load": [0, 100, 0]},
        generators={"bus": ["a", "c"], "marginal_cost": [10, 20], "max_output": [500, 5]},
        lines={
            "from_bus": list("abc"),
            "to_bus": list("bca"),
            "reactance": [1, 1, 1],
            "limit": [500, 500, 10],
        },
        price_cap=100,
    )
    result = equigrid.solve(case)
    assert result.tables["buses"]["injection_price"].tolist() == pytest.approx([10, 100, 190])
    assert result.tables["generators"]["profit"][1] == pytest.approx(5 * (100 - 20))
    assert "worth more than the price_cap" in " ".join(result.notes)
    assert accounts_hold(case)


def test_old_plants_count_for_the_target_and_are_paid():
    old = {"name": "old", "bus": "town", "marginal_cost": 500, "max_output": 10, "firm_share": 0.5}
    case = CASE.replace(generators=[*CASE.generators.inline(), old], capacity_target=100)
    result = equigrid.solve(case)
    assert sizes(result) == pytest.approx([40, 20, 35])
    assert result.tables["generators"].query("name == 'old'")["profit"].sum() == pytest.approx(3e5)
    assert result.summary["capacity_payments"] == pytest.approx(6e6)


@pytest.mark.parametrize(("duration", "power", "cost"), [(None, 10, 0), (2190, 20, 10 * 500)])
def test_sun_and_a_store_serve_the_night(duration, power, cost):
    store = new("s", capital_cost=500, energy_capital_cost=3, duration=duration, cyclic=True)
    case = year(
        generators=[new("sun", marginal_cost=0, capital_cost=40_000)],
        storage=[store],
        load_series=HALVES | {"a": [10, 10]},
        availability_series=HALVES | {"sun": [0.5, 0]},
    )
    result = equigrid.solve(case)
    assert sizes(result) == pytest.approx([40, power])
    assert sizes(result, "energy_size")[1] == pytest.approx(43_800)
    assert result.summary["cost"] == pytest.approx(1.6e6 + 10 * 500 + 3 * 43_800 + cost)
    assert sizes(result, "profit") == [0, 0]


@pytest.mark.parametrize("table", ["lines", "links"])
def test_a_connection_is_built_until_its_rent_pays_for_it(table):
    ends = {"from_bus": "b", "to_bus": "a", "extendable": True, "capital_cost": 219_000}
    case = year(
        buses={"name": ["a", "b"]},
        generators={"bus": ["a", "b"], "marginal_cost": [10, 50]},
        load_series=HALVES | {"b": [90, 30]},
        **{table: [ends | ({"min_flow": "-inf"} if table == "links" else {})]},
    )
    result = equigrid.solve(case)  # a MW must earn 50 an hour for half a year, and 40 is the most
    assert sizes(result) == pytest.approx([30])
    assert result.tables[table]["shadow_price"].tolist() == pytest.approx([40, 10])
    assert sizes(result, "revenue") == pytest.approx([30 * 219_000])
    why = equigrid.explain(case, "b", "night")
    assert why.summary["price"] == pytest.approx(20)
    assert why.summary["congestion_price"] == pytest.approx(10 if table == "lines" else 0)
    assert "pays for capacity" in " ".join(why.notes)


def test_explain_splits_the_peak_price():
    rows = equigrid.explain(CASE, "town").tables["marginal"]
    assert rows["kind"].tolist() == ["generator", "size"]
    assert rows["cost"].tolist() == pytest.approx([80, 6000])


def test_a_peaker_is_built_to_hold_reserve():
    reserved = CASE.replace(reserves=[{"name": "spin", "requirement": 4}])
    result = equigrid.solve(reserved)
    assert sizes(result) == pytest.approx([40, 20, 30])
    assert result.tables["reserves"]["price"][0] == pytest.approx(6000)
    assert sizes(result, "profit") == [0, 0, 0]
    assert accounts_hold(reserved)


def test_a_ramp_grows_with_the_size():
    plant = new("slow", marginal_cost=1, capital_cost=8760, rise_share=0.25)
    case = year(generators=[plant], load_series=HALVES | {"a": [2, 10]}, period_hours=1)
    result = equigrid.solve(case)
    assert sizes(result) == pytest.approx([32])
    assert case.with_sizes(result).generators.ramp_up.tolist() == pytest.approx([8])


def test_a_plant_is_built_beside_one_that_is_committed():
    unit = {"name": "u", "bus": "a", "marginal_cost": 10, "committable": True, "start_cost": 30}
    plants = [
        unit | {"min_output": 8, "max_output": 20},
        new("n", marginal_cost=40, capital_cost=8760),
    ]
    case = year(generators=plants, load_series=HALVES | {"a": [5, 22]}, period_hours=1)
    for pricing in ("fixed", "relaxed"):
        result = equigrid.solve(case, pricing=pricing)
        assert sizes(result) == pytest.approx([5])
        assert result.summary["cost"] == pytest.approx(30 + 200 + 7 * 40 + 2 * 5)
    with pytest.raises(InputError, match="takes sizes as given"):
        case.replace(pricing="convex_hull")


def test_a_flat_load_spreads_the_capital_cost_over_a_year_of_hours():
    case = year(
        buses=[{"name": "a", "load": 10}],
        generators=[new("g", marginal_cost=1, capital_cost=8760)],
        period_hours=1,
        period_count=8760,
    )
    for count, low in ((3, 1), (100, np.nan), (8760, np.nan)):
        buses = equigrid.solve(case, period_count=count).tables["buses"]
        assert buses["price"].to_numpy() == pytest.approx(2)
        assert buses["price_low"].to_numpy() == pytest.approx(low, nan_ok=True)


def test_hydrogen_has_its_own_price_and_is_no_load():
    case = year(
        buses={"name": ["a", "h"], "load": [10, 4], "carrier": ["AC", "H2"]},
        generators=[{"bus": "a", "marginal_cost": 30}],
        links=[{"from_bus": "a", "to_bus": "h", "efficiency": 0.5}],
    )
    result = equigrid.solve(case)
    assert result.tables["buses"]["price"].tolist() == pytest.approx([30, 60])
    shown = [result.summary[k] for k in ("load", "energy", "max_price")]
    assert shown == pytest.approx([10, 43_800, 30])
    assert result.tables["periods"]["mean_price"][0] == pytest.approx(30)
    with pytest.raises(InputError, match="different carriers"):
        equigrid.solve(case, model="zonal")


@pytest.mark.parametrize("case", plans(), ids=lambda case: case.title)
def test_fixed_sizes_leave_the_running_cost(case, tmp_path):
    result = equigrid.solve(case)
    again = equigrid.solve(equigrid.init(case.with_sizes(result), tmp_path / "built"))
    assert "capacity" not in again.tables
    assert not any("no part" in note for note in again.notes)
    running = result.summary["cost"] - result.summary["capital_cost"]
    assert again.summary["cost"] == pytest.approx(running)


def test_fixed_sizes_go_on_to_other_models():
    owners = {f"generators.{name}.owner": name for name in CASE.generators.name}
    case = CASE.replace(elasticity=0.1, reference_price=60, **owners)
    built = case.with_sizes(equigrid.solve(case))
    for model in ("oligopoly", "zonal"):
        with pytest.raises(InputError, match=f"{model} cannot use sizes that are chosen"):
            equigrid.solve(case, model=model)
        assert equigrid.solve(built, model=model).ok


def test_a_file_s_own_columns_keep_out_until_a_row_is_extendable():
    plant = {"bus": "a", "marginal_cost": 1, "max_output": 9, "capital_cost": "1200 $/kW"}
    store = {"bus": "a", "power": 1, "capacity": 2, "duration": "long"}
    case = year(buses=[{"name": "a", "load": 5}], generators=[plant], storage=[store])
    assert equigrid.solve(case).summary["cost"] == pytest.approx(5 * 4380)
    by_duration = case.replace(storage=[{"bus": "a", "power": 2, "duration": 3}])
    assert by_duration.storage.largest_capacity.tolist() == [6]


@pytest.mark.parametrize("unit", ["EUR/kW/a", "$/kW-yr", "€ per kW per year"])
def test_a_capital_cost_per_kilowatt_is_converted(unit):
    plant = new("g", marginal_cost=1) | {f"capital_cost ({unit})": 60}
    case = year(buses=[{"name": "a", "load": 5}], generators=[plant])
    assert case.generators.capital_cost.tolist() == pytest.approx([60_000])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"window": 2}, "a size that is chosen ties the first period to the last"),
        ({"generators.mid.min_size": 9, "generators.mid.max_output": 5}, "min_size above"),
        ({"generators.mid.committable": 1, "generators.mid.max_output": 5}, "committable"),
        ({"generators.mid.extendable": 0, "capacity_target": 5}, "mid would meet any"),
        ({"generators.mid.min_share": 0.5, "generators.mid.min_output": 1}, "only one of the two"),
        ({"generators.mid.min_share": 0.5, "generators.mid.max_share": 0.2}, "above the most"),
        ({"generators.mid.extendable": 0, "generators.mid.rise_share": 0.1}, "Use ramp_up"),
        ({"generators.mid.max_share": -0.001}, "row 2: the share of its size .* is negative"),
        ({"generators.mid.firm_share": 90}, "firm_share"),
        ({"generators.mid.extendable": "maybe"}, "true or false"),
        ({"price_cap": 90, "elasticity": 1, "reference_price": 50}, "cannot ration"),
        ({"storage": [{"bus": "town", "power": 1}]}, "capacity has no value"),
        ({"generators.*.firm_share": 0, "capacity_target": 5}, "with a firm_share"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        CASE.replace(**changes)


def test_a_target_that_cannot_be_met_says_how_much_can():
    result = equigrid.solve(CASE, capacity_target=100, **{"generators.*.max_output": 30})
    assert result.status == "infeasible"
    assert "at most 90 MW can be firm" in " ".join(result.notes)


def test_derive_gives_the_rule_of_peak_load_pricing():
    found = equigrid.derive(CASE, symbols=["capital_cost", "marginal_cost"])
    formulas = found.tables["formulas"].set_index("name")["formula"]
    peak = sympy.sympify(formulas["dual[period[peak].balance[town]]"])
    assert peak == sympy.sympify("capital_cost_peaker + 10 * marginal_cost_peaker")


def test_the_cap_s_regimes_end_where_a_slice_pays_for_a_peaker():
    ends = equigrid.regimes(CASE, over={"price_cap": (100, 12_000)}).tables["regimes"]["end"]
    assert ends.tolist() == pytest.approx([80 + 6e4 / 360, 80 + 6e4 / 50, 80 + 6e4 / 10, 12_000])


def test_one_hour_of_a_flat_load_is_explained_alone():
    plant = new("g", marginal_cost=10, capital_cost=87_600)
    case = year(
        buses=[{"name": "a", "load": 9}], generators=[plant], period_hours=1, period_count=40
    )
    assert "A MWh is priced at 20" in equigrid.solve(case).story
    why = equigrid.explain(case, "a").summary
    assert [why["price_low"], why["price"]] == pytest.approx([10, 10 + 40 * 10])


def test_a_store_that_begins_fuller_than_it_is_built_keeps_its_size():
    store = new("s", capital_cost=2_190_000, duration=1, initial_energy=100)
    case = year(
        generators=[new("g", marginal_cost=40, capital_cost=394_200)],
        storage=[store],
        load_series=HALVES | {"a": [100, 50]},
        period_hours=1,
    )
    again = equigrid.solve(case.with_sizes(equigrid.solve(case)))
    assert "begins above its capacity" in " ".join(again.notes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"generators.base.extendable": 0}, "base has a capital_cost, but is not extendable"),
        ({"generators.mid.max_share": 80}, "no percentage"),
        ({"generators.mid.max_share": 0.2, "capacity_target": 90}, "beyond its mean availability"),
        ({"storage": [new("s", "town", capital_cost=1, cyclic=True)]}, "any energy for nothing"),
        (
            {
                "storage": [new("s", "town", capital_cost=1, energy_capital_cost=1e6)],
                "capacity_target": 200,
            },
            "could not last an hour",
        ),
    ],
)
def test_what_is_seldom_meant_gets_a_note(changes, words):
    assert words in " ".join(equigrid.solve(CASE, **changes).notes)
