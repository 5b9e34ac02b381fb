"""The claims on commitment catch planted faults."""

from dataclasses import replace

import numpy as np
import pytest

import equigrid
from equigrid.solvers import Options
from equigrid.verify import dispatch
from equigrid.verify.dispatch import accounts
from equigrid.verify.dispatch.commitment import claims
from equigrid.verify.dispatch.commitment.cases import cases
from support import distort, scale_column

TWO, _, EVERY, _, HULL, WINDOWS = cases()


def failures(name, case):
    (claim,) = (claim for claim in dispatch.CLAIMS if claim.id == f"dispatch/{name}")
    return " ".join(c.label for c in claim.compare(case, Options()).comparisons if not c.holds)


@pytest.mark.parametrize("name", ["commitment-prices", "lost-opportunity"])
def test_a_wrong_price_is_caught(name, monkeypatch):
    scale_column(monkeypatch, claims, "solve", "buses", "price", 1.01)
    assert failures(name, TWO)


def test_prices_that_are_not_the_hulls_are_caught(monkeypatch):
    def relaxed(case, options):
        return equigrid.solve(case, pricing=case.pricing.replace("convex_hull", "fixed"))

    monkeypatch.setattr(claims, "solve", relaxed)
    assert failures("convex-hull", TWO)


@pytest.mark.parametrize("case", [HULL, WINDOWS])
@pytest.mark.parametrize("column", ["cost", "lost_opportunity"])
def test_a_wrong_settlement_is_caught(case, column, monkeypatch):
    scale_column(monkeypatch, accounts, "solve", "settlement", column, 1.01)
    assert failures("accounts", case) == f"solve: settlement.{column}"


@pytest.mark.parametrize(
    ("column", "value", "named"),
    [
        ("min_up_time", 0, "spells that are too short"),
        ("max_start_output", np.inf, "output within its limits"),
        ("start_cost", 0, "settlement.cost"),
        ("ramp_up", np.inf, "the change of output within its limits"),
    ],
)
def test_a_model_that_ignores_a_rule_is_caught(column, value, named, monkeypatch):
    loose = EVERY.replace(**{f"generators.*.{column}": value})
    distort(monkeypatch, accounts, "solve", lambda *_: replace(equigrid.solve(loose)))
    assert named in failures("accounts", EVERY)
