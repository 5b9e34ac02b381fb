"""Files of format 1, as the first release wrote them. They are never rewritten."""

import json

import pytest

import equigrid
from equigrid.models import CATALOGUE
from support import ROOT

SAVED = ROOT / "tests" / "saved"


@pytest.mark.parametrize("model", CATALOGUE)
def test_a_saved_result_opens_whole(model):
    saved = json.loads((SAVED / model / "result.json").read_text("utf-8"))
    opened = equigrid.read_result(SAVED / model).as_dict()
    assert {key: opened[key] for key in saved} == saved


@pytest.mark.parametrize("model", CATALOGUE)
def test_a_saved_case_still_gives_its_result(model):
    saved = equigrid.read_result(SAVED / model)
    result = equigrid.solve(SAVED / model / "case.toml")
    assert (result.model, result.status) == (model, saved.status)
    assert {key: result.as_dict()["summary"][key] for key in saved.summary} == pytest.approx(
        saved.summary, abs=1e-6
    )
    for name, table in saved.tables.items():
        assert set(table) <= set(result.tables[name])
        assert len(table) == len(result.tables[name])
