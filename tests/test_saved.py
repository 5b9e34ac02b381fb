"""Files of format 1, as the releases wrote them. They are never rewritten."""

import json

import pandas as pd
import pytest

import equigrid
from equigrid.models import CATALOGUE
from support import ROOT

SAVED = ROOT / "tests" / "saved"
MARKETS = ("market", "market-in-windows")


@pytest.mark.parametrize("folder", [*CATALOGUE, *MARKETS])
def test_a_saved_result_opens_whole(folder):
    saved = json.loads((SAVED / folder / "result.json").read_text("utf-8"))
    opened = equigrid.read_result(SAVED / folder).as_dict()
    assert {key: opened[key] for key in saved} == saved


@pytest.mark.parametrize("folder", [*CATALOGUE, *MARKETS])
def test_a_saved_case_still_gives_its_result(folder):
    saved = equigrid.read_result(SAVED / folder)
    result = equigrid.solve(SAVED / folder / "case.toml")
    assert (result.model, result.status) == (saved.model, saved.status)
    assert {key: result.as_dict()["summary"][key] for key in saved.summary} == pytest.approx(
        saved.summary, abs=1e-6
    )
    for name, table in saved.tables.items():
        assert set(table) <= set(result.tables[name])
        assert len(table) == len(result.tables[name])


@pytest.mark.parametrize("folder", MARKETS)
def test_a_saved_market_still_gives_its_tables(folder):
    saved = equigrid.read_result(SAVED / folder).tables
    tables = equigrid.solve(SAVED / folder / "case.toml").tables
    # The worth of energy in an empty store is not unique.
    for found in (saved, tables):
        stores = found["storage"]
        found["storage"] = stores.assign(
            energy_value=stores["energy_value"] * (stores["energy"] > 1)
        )
    for name, table in saved.items():
        found = tables[name][list(table)]
        pd.testing.assert_frame_equal(found, table, check_dtype=False, rtol=1e-7, atol=1e-6)
