"""The claims on the long run catch planted faults."""

import numpy as np
import pytest

import equigrid
from equigrid.solvers import Options
from equigrid.verify import dispatch
from equigrid.verify.dispatch import accounts
from equigrid.verify.dispatch.long_run import claims
from equigrid.verify.dispatch.long_run.cases import plans
from support import distort, scale_column

FREE, CAPPED, _, COAST, RING = plans()


def failures(name, case):
    (claim,) = (claim for claim in dispatch.CLAIMS if claim.id == f"dispatch/{name}")
    return " ".join(c.label for c in claim.compare(case, Options()).comparisons if not c.holds)


@pytest.mark.parametrize("name", ["screening-curves", "right-target"])
def test_a_wrong_size_is_caught(name, monkeypatch):
    scale_column(monkeypatch, claims, "solve", "capacity", "size", 1.01)
    assert "sizes against" in failures(name, CAPPED)


@pytest.mark.parametrize(("cap", "named"), [(200, "hours shed"), (9000, "peaker full")])
def test_a_model_that_sheds_at_another_price_is_caught(cap, named, monkeypatch):
    distort(monkeypatch, claims, "solve", lambda *_: equigrid.solve(CAPPED, price_cap=cap))
    assert named in failures("shortage-hours", CAPPED)


def test_a_plant_that_earns_a_rent_is_caught(monkeypatch):
    scarce = equigrid.solve(FREE, **{"generators.base.max_output": 30})
    distort(monkeypatch, dispatch, "solve", lambda *_: scarce)
    assert failures("zero-profit", FREE)


@pytest.mark.parametrize("case", [COAST, RING], ids=["coast", "ring"])
@pytest.mark.parametrize("column", ["size", "revenue", "capital_cost"])
def test_a_wrong_figure_is_caught(case, column, monkeypatch):
    scale_column(monkeypatch, accounts, "solve", "capacity", column, 1.01)
    assert failures("accounts", case)


@pytest.mark.parametrize(
    "ignored",
    [
        {"generators.chp.min_share": np.nan},
        {"generators.wind.firm_share": 1},
        {"storage.battery.duration": np.nan},
        {"storage.tank.min_fill": 0},
        {"link_efficiency_series": None},
        {"price_cap": None},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_model_that_ignores_an_input_is_caught(ignored, monkeypatch):
    distort(monkeypatch, accounts, "solve", lambda *_: equigrid.solve(COAST, **ignored))
    assert failures("accounts", COAST)
