"""Workbooks, outputs that cannot be written, and fonts."""

import io
import warnings

import openpyxl
import pandas as pd
import pytest

import equigrid
from equigrid import api
from equigrid.data import spreadsheet
from support import cli


def one_bus(tmp_path, name):
    (tmp_path / "g.csv").write_text("bus,Cost\n1,0.05\n")
    (tmp_path / "c.toml").write_text(
        f'model = "dispatch"\nbuses = [{{ name = "{name}", load = 5 }}]\n'
        f'generators = [{{ name = "{name}", bus = "{name}", marginal_cost = 50, fuel = "gas" }}]',
        encoding="utf-8",
    )
    return tmp_path / "c.toml"


def test_a_workbook_has_a_sheet_a_table_with_units(tmp_path):
    case, out = one_bus(tmp_path, "=1+1"), tmp_path / "new" / "r.XLSX"
    for _ in range(2):
        assert cli("solve", case, "--out", out).status == 0
    sheets = pd.read_excel(out, None)
    assert list(sheets) == ["answer", "summary", *equigrid.solve(case).tables]
    assert sheets["buses"]["price [currency/MWh]"].tolist() == [50]
    assert sheets["generators"][["name", "output [MW]", "fuel"]].values.tolist() == [
        ["=1+1", 5, "gas"]
    ]
    assert ["cost", 250, "currency/h"] in sheets["summary"].values.tolist()


def test_a_workbook_that_someone_has_saved_is_not_overwritten(tmp_path):
    out = tmp_path / "r.xlsx"
    equigrid.solve("vpp-price").save(out)
    book = openpyxl.load_workbook(out)
    book.properties.lastModifiedBy = "an analyst"
    book.save(out)
    before = out.read_bytes()
    run = cli("solve", "vpp-price", "--out", out)
    assert (run.status, out.read_bytes()) == (2, before)
    assert "would overwrite it" in run.err


def test_a_long_table_goes_on_in_further_sheets(monkeypatch):
    monkeypatch.setattr(spreadsheet, "_ROWS_A_SHEET", 2)
    content = spreadsheet.to_xlsx({"t": pd.DataFrame({"x": [1, 2, 3]})}, {})
    sheets = pd.read_excel(io.BytesIO(content), None)
    assert {name: sheet["x"].tolist() for name, sheet in sheets.items()} == {
        "t": [1, 2],
        "t 2": [3],
    }


@pytest.mark.parametrize(
    ("command", "sheet"),
    [("sweep vpp-price --over alpha=0,1 --jobs 1", "summary"), ("verify dispatch/kkt", "claims")],
)
def test_other_commands_write_one_file_too(tmp_path, command, sheet):
    assert cli(*command.split(), "--out", tmp_path / "r.xlsx").status == 0
    assert len(pd.read_excel(tmp_path / "r.xlsx", sheet))
    assert [path.name for path in tmp_path.iterdir()] == ["r.xlsx"]


@pytest.mark.parametrize("stem", ["x" * 300, "new/" + "x" * 300 + "/r", "file/r"], ids=len)
@pytest.mark.parametrize("option", ["--out ", "--out .xlsx", "--plot .png", "--report .html"])
def test_what_cannot_be_written_is_refused_before_the_work(tmp_path, monkeypatch, option, stem):
    monkeypatch.setattr(api, "solve", lambda *_, **__: pytest.fail("the work was started"))
    (tmp_path / "file").touch()
    flag, suffix = option.split(" ")
    run = cli("solve", "six-bus", flag, tmp_path / (stem + suffix))
    assert run.status == 2
    assert "cannot be written" in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_set_takes_a_table_with_its_options(tmp_path):
    case = one_bus(tmp_path, "1")
    table = f"{{ file = '{tmp_path}/g.csv', columns.marginal_cost = 'Cost', units = 'EUR/kWh' }}"
    run = cli("solve", case, "--set", f"generators={table}", "--json")
    assert run.json["summary"]["cost"] == pytest.approx(250)
    assert "not a valid TOML" in cli("solve", case, "--set", "generators={ file = g }").err


def test_another_font_draws_what_the_usual_one_lacks(tmp_path):
    case = one_bus(tmp_path, "\u306e")  # of Matplotlib's fonts, only STIX has this hiragana
    figure = equigrid.plot(case, equigrid.solve(case))
    with warnings.catch_warnings(action="error"):
        figure.savefig(io.BytesIO(), format="png")
    assert "No installed font" not in cli("solve", case, "--plot", tmp_path / "p.png").err


def test_characters_that_no_font_has_get_a_note(tmp_path):
    run = cli("solve", one_bus(tmp_path, "\U00012399"), "--plot", tmp_path / "p.png")
    assert run.status == 0
    assert "No installed font has '\U00012399'" in run.err
