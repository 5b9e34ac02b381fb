"""The claims on reserves: their cases make each limit bind, and they catch planted faults."""

from dataclasses import replace

import numpy as np
import pytest

import equigrid
from equigrid.solvers import Options
from equigrid.verify import dispatch as claims
from equigrid.verify.dispatch import accounts
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.parts.reserve_cases import with_reserves
from equigrid.verify.dispatch.parts.reserves import Reserves
from equigrid.verify.dispatch.program import Program
from support import distort, scale_column


def failures(name, case):
    (claim,) = (claim for claim in claims.CLAIMS if claim.id == f"dispatch/{name}")
    return " ".join(c.label for c in claim.compare(case, Options()).comparisons if not c.holds)


@pytest.mark.parametrize("name", ["reserve-price", "kkt"])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_wrong_price_of_reserve_is_caught(name, factor, monkeypatch):
    assert not failures(name, with_reserves()[0])
    scale_column(monkeypatch, claims, "solve", "reserves", "price", factor)
    assert failures(name, with_reserves()[0])


@pytest.mark.parametrize(
    ("table", "column", "named"),
    [
        ("reserve_awards", "held", "a reserve's requirement"),
        ("reserve_awards", "payment", "reserve_awards.payment"),
        ("reserves", "price_high", "reserves.price_high"),
    ],
)
def test_a_wrong_column_is_caught(table, column, named, monkeypatch):
    scale_column(monkeypatch, accounts, "solve", table, column, 1.01)
    assert named in failures("accounts", with_reserves()[0])


def test_a_store_that_holds_more_than_its_energy_lasts_for_is_caught(monkeypatch):
    case = with_reserves()[2]
    brief = case.reserves.given() | {"duration": case.reserves.duration / 10}
    monkeypatch.setattr(claims, "solve", lambda *_: equigrid.solve(case.replace(reserves=brief)))
    assert "stored energy less that for reserve within" in failures("kkt", case)


def test_profits_without_the_payments_are_caught(monkeypatch):
    def unpaid(result, *_):
        paid = result.tables["reserve_awards"].groupby("generator")["payment"].sum()
        g = result.tables["generators"]
        g = g.assign(profit=g["profit"] - g["name"].map(paid).fillna(0))
        return replace(result, tables=result.tables | {"generators": g})

    distort(monkeypatch, accounts, "solve", unpaid)
    assert failures("accounts", with_reserves()[0]) == "solve: generators.profit"


def test_each_limit_on_reserve_binds():
    priced = set()
    for case in with_reserves():
        p = Optimum(Program(case), equigrid.solve(case))
        for name, m in p.margins(p.costs(p.near), p.duals).items():
            priced |= (
                {name} if np.any((m.low < m.high) & (np.fmin(m.up, m.down) < -1e-3)) else set()
            )
    assert priced >= set(p.t.part(Reserves).variables)
