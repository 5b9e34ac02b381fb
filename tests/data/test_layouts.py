"""Headers, units, footers and totals: the right values, or a refusal with the line to add."""

import re

import openpyxl
import pandas as pd
import pytest

import equigrid
from equigrid import InputError
from equigrid.models.dispatch.inputs import Generators, Lines
from equigrid.models.mpc.inputs import Demand
from equigrid.models.vpp.inputs import Consumers

HEADER = "name,bus,marginal_cost,max_output"
PLAIN, SMALL = f"{HEADER} | gas,north,50,9", "gas,north,0.05,9000"


@pytest.fixture
def read(tmp_path):
    def read(text, table=Generators, **options):
        (tmp_path / "t.csv").write_text(text.replace(" | ", "\n"), encoding="utf-8")
        return table.read({"file": tmp_path / "t.csv", **options})

    return read


def assert_gas(table):
    assert table.name == ("gas",)
    assert [*table.marginal_cost, *table.max_output] == pytest.approx([50, 9])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"-,-,EUR/kWh,kW | {HEADER} | {SMALL}", {}),
        (f"Our fleet | Unit,text,[€/kWh],(kWp) |  | {HEADER} | {SMALL}", {}),
        (f"{HEADER} | ,,EUR/kWh,kW | {SMALL}", {}),
        (f"{HEADER} (kW) | unit,-,ct/kWh,kW | gas,north,5,9000", {}),
        ("name,bus,marginal_cost_eur_per_kwh,Max output in kW | " + SMALL, {}),
        ("name,bus,marginal_cost (ct/kWh),max_output | gas,north,5 ct,9", {}),
        ("name,bus,marginal_cost (ct/kWh),max_output | gas,north,€0.05,9", {}),
        ("name,bus,marginal_cost (EUR/kWh),max_output | gas,north,5 ct,9000 kilowatt", {}),
        (f"{PLAIN} |  | Source: our own survey", {}),
        (f"{PLAIN} | Quelle: BNetzA, 2026,, | * estimated", {}),
        (f"{PLAIN} | ,,, | All figures are rounded,,,", {}),
        (f"{HEADER}\uff08kW\uff09 | gas,north,\uff15\uff10,9000", {}),
        (f",{HEADER} | 0,gas,north,50,9", {}),
        (f"{HEADER} | {SMALL}", {"units": {"marginal_cost": "EUR/kWh", "max_output": "kW"}}),
        (f"{PLAIN} | coal,south,x,y", {"where": {"bus": "north"}}),
        (
            f"{HEADER},year | old,north,1,1,2020 | gas,north,50,9,2026.0",
            {"where": {"year": [2026]}},
        ),
        (
            "Fleet | Plant,Node,Price (EUR),P (net) [kW] - 2026,max_output | " + SMALL + ",1",
            {
                "columns": {
                    "name": "plant",
                    "bus": 2,
                    "marginal_cost": "Price",
                    "max_output": "P (net) [kW] - 2026",
                },
                "units": {"Price (EUR)": "EUR/kWh"},
            },
        ),
        (
            "name,bus,marginal_cost,CapacityKW | gas,north,50,9000",
            {"columns": {"max_output": "CapacityKW"}},
        ),
    ],
)
def test_one_plant_in_many_layouts(read, text, options):
    assert_gas(read(text, **options))


@pytest.mark.parametrize(
    ("text", "message", "line"),
    [
        (
            PLAIN.replace("output", "ouput"),
            "Did you mean 'max_output'",
            {"columns": {"max_output": "max_ouput"}},
        ),
        (
            PLAIN.replace("max_", "Maximal "),
            "Did you mean 'max_output'",
            {"columns": {"max_output": 4}},
        ),
        (
            f"{HEADER},cost_scope | gas,north,50,9,all",
            "Did you mean 'cost_slope'",
            {"ignore": ["cost_scope"]},
        ),
        (
            f"All values in kW | {HEADER} | gas,north,50,9000",
            "row 1 speaks of kW",
            {"units": {"max_output": "kW"}},
        ),
        (
            PLAIN.replace("output", "output (net)"),
            "'net' cannot be converted",
            {"units": {"max_output": "MW"}},
        ),
        (
            f"{HEADER},generator | gas,north,50,9,g",
            "'name' is given twice",
            {"columns": {"name": 1}},
        ),
        (PLAIN.replace("bus", "node"), "'bus' is missing", {"columns": {"bus": "node"}}),
        (f"{PLAIN} | Total,,,9", "row 3: name is 'Total'", {"skip_rows": ["3-9"]}),
    ],
)
def test_a_refusal_names_the_line_that_settles_it(read, text, message, line):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}.*{next(iter(line))} = "):
        read(text)
    assert_gas(read(text, **line))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"-,-,USD/MMBtu,MW | {PLAIN}", {}, "'USD/MMBtu' cannot be converted"),
        (f"{HEADER} | ,,EUR/MWh,hp | gas,north,50,9", {}, "'hp' cannot be converted"),
        (f"{PLAIN} |  | coal", {}, "row 4: 1 cells"),
        (f"{PLAIN} |  | Big coal plant,north", {}, "row 4: 2 cells"),
        (PLAIN.replace("output", "output (kW)"), {"units": {"max_output": "GW"}}, "two units"),
        (
            PLAIN.replace("max_output", "Q [Mvar]"),
            {"columns": {"max_output": "Q"}},
            "'Mvar' cannot",
        ),
        (PLAIN, {"columns": {"max_output": "P"}}, "there is no column 'P'"),
        (PLAIN, {"columns": {"max_ouput": "max_output"}}, "this table has no 'max_ouput'"),
        (PLAIN, {"fill": "previous"}, "this table has no periods"),
        (PLAIN, {"colums": {}}, "Did you mean 'columns'"),
    ],
)
def test_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_rows_that_resemble_units_or_footers_are_data(read):
    assert read(f"{HEADER} | MW,EUR,1,1 kW | #1,W,1,1 | * new,W,1 €,1").name == (
        "MW",
        "#1",
        "* new",
    )


def test_all_problems_of_a_header_come_at_once_and_only_slips_get_a_suggestion(read):
    with pytest.raises(InputError) as refusal:
        read("capital_cost,max_ouput,min_output (h) | 1,2,3")
    for problem in ("'bus' is missing", "'marginal_cost' is missing", "'max_ouput'", "'h' cannot"):
        assert problem in str(refusal.value)
    assert re.findall("Did you mean '(.*?)'", str(refusal.value)) == ["max_output"]
    with pytest.raises(InputError, match="'to_bus' is missing") as refusal:
        read("bus0,bus1,type | a,b,c", Lines)
    assert "Did you mean" not in str(refusal.value)


@pytest.mark.parametrize(
    ("case", "table", "result"),
    [
        ("six-bus", "generators", "generators"),
        ("six-bus", "lines", "lines"),
        ("sce-four-agents", "agents", "agents"),
        ("vpp-price", "consumers", "consumers"),
        ("fairplay-two-node", "buses", "nodes"),
        ("mpc-three-suppliers", "suppliers", "offers"),
    ],
)
def test_unknown_columns_come_back_beside_the_results(tmp_path, case, table, result):
    frame = getattr(equigrid.load(case), table).frame()
    loaded = equigrid.load(case, **{table: frame.assign(tag="00" + frame["name"], price=7)})
    solved = equigrid.solve(loaded)
    rows = solved.tables[result]
    assert rows["tag"].tolist() == ("00" + rows.get("name", rows.get("supplier"))).tolist()
    assert set(rows.get("price_input", rows["price"])) == {"7"}
    assert sum("'tag', 'price'" in note for note in solved.notes) == 1
    for copy in (loaded.as_dict(), equigrid.init(loaded, tmp_path)):
        assert getattr(equigrid.load(copy), table).extras == getattr(loaded, table).extras


@pytest.mark.parametrize(
    ("rows", "row"),
    [
        ("flat,1 | house,2 | Total capacity,3", 4),
        ("Total,3 | flat,1 | house,2", 2),
        *((f"flat,1 | house,2 | {word},3", 4) for word in ("Yhteensä", "合计", "Итого", "All")),
        ("flat,1 | house,2 | Summe Nord,3 | farm,8", 4),
        ("flat,1.33 | house,2.33 | Insgesamt,3.67", 4),
        (",3 | flat,1 | house,2", 2),
        ("flat,1.2 | house,2.45 | farm,8 | Guztira,11.65", 5),
    ],
)
def test_a_row_of_totals_is_refused(read, tmp_path, rows, row):
    text, count = f"name,capacity | {rows}", rows.count("|") + 1
    with pytest.raises(InputError, match=rf"row {row}: .* sum .* skip_rows = \[{row}\]"):
        read(text, Consumers)
    assert len(read(text, Consumers, skip_rows=[row])) == count - 1
    kept = read(text, Consumers, check_totals=False)
    case = equigrid.load("vpp-price", consumers=kept, cost_slope=0.01)
    for copy in (case.as_dict(), equigrid.init(case, tmp_path / "copy")):
        assert len(equigrid.load(copy).consumers) == count


@pytest.mark.parametrize(
    ("text", "is_noted"),
    [
        ("capacity | 1 | 2 | 3", False),
        ("name,capacity | a,1 | b,2 | c,3", False),
        ("name,capacity | unit 1,1.25 | unit 2,2.5 | unit 3,4 | unit 4,7.75", False),
        ("name,capacity | TotalEnergies,5 | flat,1 | house,2", False),
        ("name,capacity,count | flat,1,10 | house,2,20 | Summit,3,30", True),
        ("name,capacity | flat,10 | house,20 | shop,30 | farm,60", True),
    ],
)
def test_a_sum_by_chance_loads(read, text, is_noted):
    table = read(text, Consumers)
    assert (len(table), bool(table.notes)) == (text.count("|"), is_noted)


@pytest.mark.parametrize("text", ["demand | 980 | 1.020", "period,demand | 1,980 | 2,1.020"])
def test_a_point_that_may_separate_thousands(read, text):
    with pytest.raises(InputError, match=r"row 3: .* could mean 1020 or 1\.020.*decimal = "):
        read(text, Demand)
    assert read(text, Demand, decimal=",").demand.tolist() == [980, 1020]
    assert read(text.replace("980", "2"), Demand).demand.tolist() == [2, 1.02]
    assert read(text.replace("980", "980.5"), Demand).demand.tolist() == [980.5, 1.02]


def workbook(path, cost=50, size=9, **formats):
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    book.active.append(["gas", "north", cost, size])
    for cell, shape in formats.items():
        book.active[cell].number_format = shape
    book.save(path)
    return book


@pytest.mark.parametrize(
    "cells",
    [
        {"size": 9000, "D2": '0" kWp"'},
        {"size": 9000, "D2": r"General\ \k\W"},
        {"size": 9000, "D2": '0.0," MW"'},
        {"size": 9, "D2": '0.000,"k"'},
        {"cost": 0.05, "C2": r'0.00\ [$€-407]"/kWh"'},
        {"cost": 0.05, "C2": '"$"0.00" per kWh"'},
        {"cost": 5, "C2": '0.0" ct/kWh";[Red]-0.0" ct/kWh"'},
        {"C2": '_-* #,##0.00\\ "€"_-', "D2": "0.00E+00"},
    ],
)
def test_a_cells_format_gives_its_unit(tmp_path, cells):
    workbook(tmp_path / "a.xlsx", **cells)
    assert_gas(Generators.read(tmp_path / "a.xlsx"))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"D2": '0" hp"'}, "its format shows 'hp'"),
        ({"D2": '0" κιλοβάτ"'}, "its format shows .* units = "),
        ({"size": "#DIV/0!"}, "'#DIV/0!' is not a number"),
    ],
)
def test_a_cell_that_is_not_what_it_seems(tmp_path, cells, message):
    workbook(tmp_path / "a.xlsx", **cells)
    with pytest.raises(InputError, match=f"row 2: max_output .*{message}"):
        Generators.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("name", ["book.XLSX", "book.xlsm"])
def test_hidden_cells_get_a_note(tmp_path, name):
    book = workbook(tmp_path / name)
    book.active.row_dimensions[2].hidden = book.active.column_dimensions["D"].hidden = True
    book.active["A4"] = "Source: our own survey"
    book.active.merge_cells("A4:D4")
    book.save(tmp_path / name)
    table = Generators.read(f"{tmp_path / name}#Sheet")
    assert_gas(table)
    assert re.search(r"hidden rows .*: 2\..*hidden columns .*'max_output'", " ".join(table.notes))


def test_a_value_in_a_far_corner_is_refused_before_it_takes_the_memory(tmp_path):
    book = workbook(tmp_path / "a.xlsx")
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="span 1,000,000 rows and 16,384 columns"):
        Generators.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("key", ["data", "file"])
def test_options_work_on_a_dataframe(key):
    frame = pd.DataFrame(
        {"Plant": ["gas", "oil"], "bus": "north", "c": [0.05, 1], "on": [True, False]}
    )
    options = {"columns": {"name": "Plant", "marginal_cost": "c"}, "where": {"on": True}}
    assert_gas(
        Generators.read({key: frame.assign(max_output=9), "units": {"c": "$/kWh"}, **options})
    )
