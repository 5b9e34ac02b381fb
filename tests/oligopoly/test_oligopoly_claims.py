"""The claims hold, and each fails on a wrong answer."""

from dataclasses import replace
from importlib import import_module

import pytest

import equigrid
from equigrid.models.oligopoly import formulation
from equigrid.models.oligopoly.firms.industry import Industry
from equigrid.solvers import Options
from equigrid.verify.oligopoly import CLAIMS, accounts
from equigrid.verify.oligopoly.cases import two_islands
from equigrid.verify.runner import check_claim
from support import distort

solving = import_module("equigrid.models.oligopoly.solve")


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.id)
def test_a_claim_holds_on_its_own_cases_and_a_random_one(claim):
    if claim.id.endswith("/accounts"):  # tests/test_accounts.py has its own cases
        claim = replace(claim, cases=tuple)
    assert check_claim(claim, Options(), search=1).verdict == "holds"


def twice_the_restraint(monkeypatch):
    distort(monkeypatch, formulation.MarketPower, "cost", lambda cost, *_: 2 * cost)


def contracts_ignored(monkeypatch):
    honest = Industry.contract.func
    monkeypatch.setattr(Industry, "contract", property(lambda self: 0 * honest(self)))


def conduct_never_0(monkeypatch):
    honest = Industry.conduct.func
    monkeypatch.setattr(Industry, "conduct", property(lambda self: honest(self).clip(0.01)))


def restraint_left_in_the_cost(monkeypatch):
    monkeypatch.setattr(formulation.MarketPower, "unpaid", lambda *_: 0.0)


@pytest.mark.parametrize(
    ("plant", "name"),
    [
        (twice_the_restraint, "closed-form"),
        (twice_the_restraint, "lerner-index"),
        (twice_the_restraint, "accounts"),
        (twice_the_restraint, "is-the-game"),
        (contracts_ignored, "closed-form"),
        (contracts_ignored, "lerner-index"),
        (conduct_never_0, "price-takers"),
        (restraint_left_in_the_cost, "formulations"),
    ],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_a_planted_fault_is_caught(plant, name, monkeypatch):
    (claim,) = (claim for claim in CLAIMS if claim.id == f"oligopoly/{name}")
    plant(monkeypatch)
    assert not all(
        c.holds for case in claim.cases() for c in claim.compare(case, Options()).comparisons
    )


def test_every_added_figure_is_recomputed():
    case = two_islands()
    right, plain = solving.solve(case, Options()), equigrid.solve(case, model="dispatch")
    wrong = {
        key: replace(right, summary=right.summary | {key: 1.001 * right.summary[key]})
        for key in right.summary.keys() - plain.summary.keys()
    }
    for title, table in right.tables.items():
        for name in set(table.select_dtypes("number")) - set(plain.tables.get(title, ())):
            changed = table.assign(**{name: 1.001 * table[name]})
            wrong[f"{title}.{name}"] = replace(right, tables=right.tables | {title: changed})
    assert len(wrong) == 15
    firms = accounts.Firms(case)
    fair = equigrid.solve(firms.case)
    for figure, result in wrong.items():
        found = accounts.evidence_of(firms, result, fair).comparisons
        assert any(figure in c.label for c in found if not c.holds), figure


def test_the_claims_take_a_limit_that_binds_only_after_an_outage():
    changes = {"elasticity": 0.5, "reference_price": 60, "generators.*.owner": "A", "conduct": 0.1}
    case = equigrid.load("secure-two-circuits", model="oligopoly", **changes)
    assert any("across full lines" in note for note in equigrid.solve(case).notes)
    assert equigrid.check(case).ok
