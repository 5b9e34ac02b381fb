"""No limit is lost to a header, an empty cell or the spelling of a name."""

import math

import numpy as np
import pandas as pd
import pytest

import equigrid
from equigrid import InputError, Number, Table
from equigrid.data import limits
from equigrid.models.dispatch.inputs import Generators, Lines
from equigrid.models.dispatch.parts.links import Links
from equigrid.models.dispatch.parts.storage import Storage
from equigrid.models.mpc.inputs import Suppliers
from equigrid.models.sce.inputs import Agents
from support import cli


class Wells(Table):
    most = Number("a limit in a model of one's own", unit="MWh", default=math.inf)


ENDS = {"from": ["a"], "to": ["b"]}
ROWS = {
    Generators: {"bus": ["a"], "marginal_cost": [1]},
    Lines: ENDS,
    Links: ENDS,
    Storage: {"bus": ["a"], "power": [900], "capacity": [9]},
    Suppliers: {
        "marginal_cost": [1],
        "cost_slope": [1],
        "max_output": [900],
        "initial_output": [700],
    },
    Agents: {"urgency": [1], "linear_cost": [-1], "generation": [1]},
    Wells: {},
}
TOWN = {"model": "dispatch", "buses": [{"name": "town", "load": 150}]}


def write(folder, name, text):
    (folder / name).write_text(text.replace(" | ", "\n"), encoding="utf-8")
    return folder / name


def test_capacity_limits_plants_and_lines(tmp_path):
    plants = "Name,Bus,Capacity (MW),Marginal cost | wind,North,500,0 | gas,South,900,61"
    result = equigrid.solve(
        {"model": "dispatch", "buses": {"name": ["North", "South"], "load": [200, 500]}},
        generators=write(tmp_path, "g.csv", plants),
        lines=write(tmp_path, "l.csv", "From bus,To bus,Capacity (MW) | North,South,250"),
    )
    assert list(result.tables["buses"]["price"]) == pytest.approx([0, 61])
    assert result.summary["cost"] == pytest.approx(250 * 61)
    assert "'Capacity (MW)' is read as max_output" in result.notes[0]


@pytest.mark.parametrize(
    ("table", "header", "cell", "column"),
    [
        (Generators, "Pmax", 500, "max_output"),
        (Generators, "p_nom", 500, "max_output"),
        (Generators, "PMax MW", 500, "max_output"),
        (Generators, "Installed capacity [GW]", 0.5, "max_output"),
        (Generators, "nameplate_capacity_kw", 5e5, "max_output"),
        (Generators, "Capacity/kW", 5e5, "max_output"),
        (Generators, "capacity_kWel", 5e5, "max_output"),
        (Generators, "capacity", "0.5 GW", "max_output"),
        (Generators, "Pmin (kW)", 5e5, "min_output"),
        (Lines, "Rating (MVA)", 500, "limit"),
        (Lines, "rating_kva", 5e5, "limit"),
        (Lines, "rateA", 500, "limit"),
        (Lines, "s_nom", 500, "limit"),
        (Links, "NTC", 500, "max_flow"),
        (Links, "limit", 500, "max_flow"),
        (Suppliers, "P min", 500, "min_output"),
    ],
)
def test_a_usual_name_is_read_in_its_unit(table, header, cell, column):
    assert table.read(ROWS[table] | {header: [cell]}).column(column) == pytest.approx([500])


@pytest.mark.parametrize(
    ("table", "header", "cell", "column"),
    [
        (Generators, "Summer (MW)", 5, "max_output"),
        (Generators, "kW", 5, "max_output"),
        (Generators, "Moc", "5 MW", "max_output"),
        (Generators, "Net summer capacity", 5, "max_output"),
        (Generators, "Nettonennleistung", 5, "max_output"),
        (Generators, "Min stable level (MW)", 5, "min_output"),
        (Generators, "p_min_pu", 0.5, "min_output"),
        (Lines, "Winter [GVA]", 5, "limit"),
        (Lines, "Cont Rating", 5, "limit"),
        (Lines, "Imax (kA)", 5, "limit"),
        (Lines, "angmin", -5, "min_angle"),
        (Lines, "v_ang_max", 5, "max_angle"),
        (Links, "Forward (MW)", 5, "max_flow"),
        (Storage, "Pumping (MW)", 5, "charge_power"),
        (Suppliers, "Ramp rate", 5, "ramp_up"),
        (Suppliers, "Speed (MW/min)", 5, "ramp_up"),
        (Agents, "Minimum (kWh)", 5, "min_consumption"),
        (Wells, "Reserves (GWh)", 5, "most"),
    ],
)
def test_another_name_is_refused_with_advice_that_works(table, header, cell, column):
    data = ROWS[table] | {header: [cell]}
    with pytest.raises(InputError) as error:
        table.read(data)
    assert f'columns = {{ {column} = "{header}"' in str(error.value)
    assert f'ignore = ["{header}"]' in str(error.value)
    assert column in table.read({"data": data, "columns": {column: header}}).given()
    assert column not in table.read({"data": data, "ignore": [header]}).given()


def test_a_row_of_units_and_two_usual_names_are_not_passed_over(tmp_path):
    with pytest.raises(InputError, match='unknown column "Summer"'):
        Generators.read(write(tmp_path, "g.csv", "bus,marginal_cost,Summer | ,EUR/MWh,MW | a,1,5"))
    with pytest.raises(InputError, match="'max_output' is given twice"):
        Generators.read(ROWS[Generators] | {"capacity": [5], "pmax": [4]})
    rows = [{"max_output": 4}, {"capacity": 5}]
    table = Generators.read([{"bus": "a", "marginal_cost": 1, **row} for row in rows])
    assert list(table.max_output) == [4, 5]


@pytest.mark.parametrize(
    ("table", "others"),
    [
        (Generators, {"max_output": [9], "Capacity (MW)": [5], "Output 2020 (MW)": [5]}),
        (Generators, {"capacity factor": [0.3], "Min up time": [4], "Energy (GWh)": [5]}),
        (Generators, {"Rating": ["AAA"], "Capital cost (EUR/kW)": [900], "Q min (MVAr)": [1]}),
        (Lines, {"Max voltage (kV)": [380], "Length (km)": [5]}),
        (Storage, {"state_of_charge": [5], "Discharge 2020 (MW)": [5]}),
        (Suppliers, {"Nameplate (MW)": [5]}),
    ],
)
def test_columns_that_are_no_lost_limit_stay_extras(table, others):
    assert set(table.read(ROWS[table] | others).extras) == set(others) - {"max_output"}


def test_a_copy_does_not_take_an_extra_for_the_limit():
    table = Generators.read(ROWS[Generators] | {"max_output": [np.inf], "Capacity (MW)": [5]})
    assert Generators.read(table.inline()) == Generators.read(table.written()) == table


def test_an_unknown_ramp_is_refused_only_where_ramps_matter():
    plants = {"bus": ["town"], "marginal_cost": [2], "Ramp Rate MW/Min": [1]}
    assert equigrid.solve(TOWN, generators=plants).summary["cost"] == pytest.approx(300)
    for more in ({"period_count": 2}, {"marginal_cost_series": {"1": [1, 2]}}):
        with pytest.raises(InputError, match='ramp_up = "Ramp Rate MW/Min", ramp_down = "Ramp'):
            equigrid.load(TOWN, generators=plants, **more)


def test_an_empty_limit_is_named_and_opens_the_story_if_it_outdoes_all(tmp_path):
    text = "name,bus,max_output,marginal_cost | u1,town,100,10 | u2,town,,5 | u3,town,inf,50"
    path = write(tmp_path, "g.csv", text)
    for plants in (path, pd.read_csv(path)):
        result = equigrid.solve(TOWN, generators=plants)
        assert "max_output is empty for u2, which" in result.notes[0]
        assert result.story.startswith("Check the data: generator u2 has an empty max_output")
        assert "150 MW, above the largest that is stated, 100 MW" in result.story
    for change in ({"load_scale": 0.5}, {"max_output_series": {"u2": [200]}}):
        assert "Check" not in equigrid.solve(TOWN, generators=path, **change).story
    rows = [
        {"bus": "town", "marginal_cost": 1},
        {"bus": "town", "marginal_cost": 2, "max_output": 1},
    ]
    assert not equigrid.load(TOWN, generators=rows).notes
    lines = write(tmp_path, "l.csv", "name,from,to,limit | tie,a,b, | old,a,b,5")
    assert "limit is empty for tie," in Lines.read(lines).notes[0]


def test_names_that_differ_only_in_their_typing_get_a_note():
    case = equigrid.load(
        {
            "model": "dispatch",
            "buses": {"name": ["a", "b"], "load": [1, 1], "zone": ["Süd", "sud"]},
        },
        generators={
            "bus": ["a", "a", "b"],
            "marginal_cost": [1, 2, 3],
            "owner": ["Ember", "1-12", "11-2"],
            "fuel": ["Hard coal", "hard_coal", "gas"],
        },
        storage=[{"bus": "a", "power": 1, "capacity": 1, "owner": "EMBER"}],
    )
    assert [note.split(": ")[1].split(". ")[0] for note in case.notes] == [
        "'Süd' and 'sud'",
        "'Ember' and 'EMBER'",
        "'Hard coal' and 'hard_coal'",
    ]


def test_a_series_is_matched_where_only_one_name_fits():
    case = {"model": "dispatch", "buses": {"name": ["port"]}, "load_series": {"PORT": [10, 30]}}
    case["generators"] = {
        "name": ["gas_1", "wind"],
        "bus": ["port"] * 2,
        "marginal_cost": [None, 0],
    }
    case |= {"marginal_cost_series": {"Gas 1": [2, 3]}, "max_output_series": {"WIND": [15, 5]}}
    result = equigrid.solve(case)
    assert (result.summary["cost"], result.summary["curtailment"]) == pytest.approx((75, 5))
    with pytest.raises(InputError, match="no bus for the column 'PORT'"):
        equigrid.load(case, buses={"name": ["port", "Port"]})
    with pytest.raises(InputError, match="no bus for the column 'PORT'"):
        equigrid.load(case, load_series={"PORT": [1, 2], "port": [3, 4]})


def test_a_billion_periods_are_refused():
    run = cli("solve", "six-bus", "--set", "period_count=1000000000")
    assert run.status == 2
    assert f"less than or equal to {limits.PERIODS}" in " ".join(run.err.split())
