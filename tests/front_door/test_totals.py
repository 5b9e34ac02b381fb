"""Totals before rows: in tables, in workbooks and in pictures. And workbooks as cases."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import equigrid
from equigrid import InputError
from equigrid.data import spreadsheet
from equigrid.views.plots import charts_of

TIMES = ["2030-01-01 00:00", "2030-01-01 01:00"]


def two_hours(times=TIMES, **changes):
    """The wind sets the price in the north in the first hour, when the line is full."""
    return equigrid.load(
        model="dispatch",
        buses={"name": ["north", "south"], "zone": ["N", "S"]},
        generators=[
            {"name": "wind", "bus": "north", "marginal_cost": 0, "max_output": 80, "owner": "A"},
            {"name": "gas", "bus": "south", "marginal_cost": 50, "max_output": 90, "owner": "B"},
        ],
        lines=[{"name": "tie", "from": "north", "to": "south", "limit": 40}],
        load_series={"period": times, "north": [10, 10], "south": [50, 90]},
        max_output_series={"period": times, "wind": [80, 25]},
        **changes,
    )


def test_totals_by_hand():
    result = equigrid.solve(two_hours())
    g, buses, zones, lines = (
        result.tables[f"{name}_totals"] for name in ("generator", "bus", "zone", "line")
    )
    assert result.summary["mean_price"] == pytest.approx(50 * 150 / 160)
    assert g["energy"].tolist() == pytest.approx([75, 85])
    assert g["capture_price"].tolist() == pytest.approx([50 / 3, 50])
    assert buses["mean_price"].tolist() == zones["mean_price"].tolist() == pytest.approx([25, 50])
    assert lines.iloc[0][["hours_congested", "congestion_rent"]].tolist() == pytest.approx(
        [1, 2000]
    )


def test_a_workbook_opens_with_the_story_and_has_dates(tmp_path):
    (result := equigrid.solve(two_hours())).save(tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    rows = list(book.worksheets[0].values)
    assert rows[1][0].startswith(result.story[:60])
    assert ("Total cost", 4250, "currency") in rows
    assert book.sheetnames.index("line_totals") < book.sheetnames.index("buses")
    assert book["periods"]["A3"].value == datetime.datetime(2030, 1, 1, 1)


def test_an_hour_that_comes_twice_keeps_its_offset(tmp_path):
    times = ["2030-10-27 02:00+02:00", "2030-10-27 02:00+01:00"]
    equigrid.solve(two_hours(times)).save(tmp_path / "r.xlsx")
    rows = pd.read_excel(tmp_path / "r.xlsx", "periods", dtype={"utc_offset": str})
    moments = pd.to_datetime(rows["period"].astype(str) + rows["utc_offset"], utc=True)
    assert moments.tolist() == pd.to_datetime(times, utc=True).tolist()


def test_a_run_that_no_sheet_holds_is_saved_wide(tmp_path, monkeypatch):
    monkeypatch.setattr("equigrid.data.workbook.fits_a_sheet", lambda rows: len(rows) < 4)
    equigrid.solve(two_hours()).save(tmp_path / "r.xlsx")
    sheets = pd.read_excel(tmp_path / "r.xlsx", None)
    assert sheets["generators output"]["gas [MW]"].tolist() == pytest.approx([10, 75])
    assert "generators" not in sheets
    assert "--out DIR" in sheets["answer"].to_string()


@pytest.mark.parametrize("engine", ["openpyxl", "calamine"])
def test_every_kind_of_cell_is_read_back(tmp_path, engine):
    cells = [1 / 3, True, 1, "<a> & =b", None, np.inf, " x", -1e-300]
    (tmp_path / "t.xlsx").write_bytes(
        spreadsheet.to_xlsx({"t": pd.DataFrame({"c": cells, "k": 1})}, {})
    )
    back = pd.read_excel(tmp_path / "t.xlsx", engine=engine, dtype=object)["c"].fillna("-").tolist()
    assert back == [1 / 3, True, 1, "<a> & =b", "-", "-", " x", -1e-300]


@pytest.mark.parametrize(
    "name", ["market-day", "oligopoly-ring", "secure-two-circuits", "commitment-day", "vpp-price"]
)
def test_a_workbook_is_a_case(tmp_path, name):
    again = equigrid.load(equigrid.init(name, tmp_path / "case.xlsx"))
    assert again.as_dict() == equigrid.load(name).as_dict()
    with pytest.raises(InputError, match="not a result"):
        equigrid.solve("two-towns").save(tmp_path / "case.xlsx")


def book_of(path, **sheets):
    book = openpyxl.Workbook()
    book.active.title, book.active["A1"] = "Read me", "A study"
    usual = {
        "Buses": [["name", "load"], ["x", 5]],
        "generators": [["bus", "marginal cost"], ["x", 7]],
    }
    for title, rows in (usual | sheets).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "keys",
    [[["load_scale", 2]], [["My study"], [], [None, "Value", "Key"], [None, 2, "load_scale"]]],
)
def test_sheets_alone_are_a_dispatch(tmp_path, keys):
    result = equigrid.solve(book_of(tmp_path / "a.xlsx", keys=keys))
    assert result.summary["cost"] == 70
    assert "'Read me'" in result.notes[0]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"line": [["from", "to"]]}, "Did you mean 'lines'"),
        ({"keys": [["key", "value"], ["shed_cost"]]}, "sheet keys, row 2"),
        ({"keys": [["shed_cost", 1], ["shed_cost", 2]]}, "sheet keys, row 2"),
        ({"keys": [["outages", "coal", "gas"]]}, "in one cell"),
        ({"keys": [["shed_cost", "=1+1"]]}, "no stored value"),
        ({"keys": [["buses", "b.csv"]]}, "a second time"),
    ],
)
def test_a_bad_workbook_is_named(tmp_path, sheets, words):
    with pytest.raises(InputError, match=words):
        equigrid.load(book_of(tmp_path / "a.xlsx", **sheets))


def test_a_key_s_unit_is_read_and_an_empty_sheet_is_no_table(tmp_path):
    keys = [["key", "value", "unit", "note"], ["shed_cost", 3, "EUR/kWh", "a guess"]]
    assert equigrid.load(
        book_of(tmp_path / "a.xlsx", keys=keys, lines=[])
    ).shed_cost == pytest.approx(3000)


def test_the_cross_has_both_surpluses():
    case = equigrid.load("auction")
    cross = charts_of(case, equigrid.solve(case))[0]
    labels = [series.label for series in cross.series]
    assert labels == ["buyers' surplus: 26,000", "sellers' surplus: 11,500", "supply", "demand"]
    assert (cross.x_marks, cross.y_marks) == ({"traded: 400": 400}, {"price 45": 45})


def test_elastic_demand_crosses_on_a_line():
    case = equigrid.load(
        model="dispatch",
        buses=[{"name": "x", "load": 120}],
        generators=[{"bus": "x", "marginal_cost": 0, "cost_slope": 0.5}],
        reference_price=60,
        elasticity=1,
    )
    cross = charts_of(case, equigrid.solve(case))[0]
    assert [s.label[-5:] for s in cross.series[:2]] == ["3,600", "3,600"]


def test_a_sweep_draws_what_its_key_moves_with_no_factor_above_it():
    coal = {"bus": "south", "marginal_cost": 30, "emissions": 1}
    case = two_hours(["a", "b"], period_hours=4000, add={"generators": [coal]})
    figure = equigrid.plot(case, equigrid.sweep(case, {"carbon_price": [0, 90]}, jobs=1))
    figure.draw_without_rendering()
    titles = [axes.get_title("left") for axes in figure.axes if axes.get_title("left") != "Regime"]
    assert titles[:2] == ["Emissions", "Mean price, by energy"]
    assert not any(axes.yaxis.get_offset_text().get_text() for axes in figure.axes)


def test_owners_are_screened_in_each_hour():
    result = equigrid.solve(two_hours(), model="nash")
    assert result.tables["owners"]["pivotal_output"].tolist() == pytest.approx([0, 10, 10, 75])
    assert result.tables["owner_totals"]["hours_pivotal"].tolist() == [1, 2]
    assert len(charts_of(equigrid.load(two_hours(), model="nash"), result)) == 2


def test_a_rival_s_store_can_take_an_owner_s_place():
    store = {"bus": "south", "power": 20, "capacity": 20, "owner": "C"}
    owners = equigrid.solve(two_hours(storage=[store]), model="nash").tables["owners"]
    assert owners["pivotal_output"].tolist() == pytest.approx([0, 0, 0, 0, 55, 0])


def test_what_the_screen_cannot_do_is_refused():
    with pytest.raises(InputError, match="cannot use bids"):
        equigrid.solve(two_hours(bids=[{"bus": "south", "quantity": 1, "price": 1}]), model="nash")
    with pytest.raises(InputError, match="only screens the owners"):
        equigrid.simulate(two_hours(), model="nash")


def test_curves_that_do_not_cross_are_drawn_too():
    case = equigrid.load("auction", **{"generators.*.marginal_cost": 200})
    cross = charts_of(case, equigrid.solve(case))[0]
    assert ([s.label for s in cross.series], cross.x_marks) == (
        ["supply", "demand"],
        {"traded: 0": 0},
    )


def test_the_load_at_which_an_owner_turns_pivotal_is_mapped():
    """In the second hour the wind's 25 MW serve a quarter of the load."""
    found = equigrid.regimes(two_hours(), {"load_scale": (0.1, 0.5)}, model="nash")
    assert found.tables["regimes"]["end"][0] == pytest.approx(0.25, abs=1e-4)
