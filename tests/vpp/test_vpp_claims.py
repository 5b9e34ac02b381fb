"""The claims hold, reach every regime, and fail on a wrong answer."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import equigrid
from equigrid.verify.vpp import CLAIMS, cases, checks
from equigrid.verify.vpp.pairs import EnergyPair, PricePair, UtilityPair
from support import distort

PAIRS = (EnergyPair, PricePair, UtilityPair)


def test_every_claim_holds():
    names = [claim.id for claim in CLAIMS if claim.id != "vpp/accounts"]  # see test_accounts.py
    findings = equigrid.check("vpp", claims=names)
    assert {finding.id: finding.verdict for finding in findings} == dict.fromkeys(names, "holds")
    assert {finding.id: finding.proved_for for finding in findings if finding.claim.proofs} == {
        "vpp/lemma-3.1": "2 and 3 consumers",
        "vpp/energy-regimes": "2 consumers, given that base_gap is the profit-only spread",
        "vpp/profit-only-gap": "2 consumers",
    }


def test_the_cases_show_energy_fairness_going_both_ways():
    regimes = equigrid.check("vpp/energy-both-ways")[0].regimes
    assert {"raises all three", "lowers all three"} <= set(regimes)


@pytest.mark.parametrize("rule", PAIRS)
def test_the_cases_and_a_search_reach_every_regime(rule):
    listed = getattr(cases, f"{rule.fairness}_cases")()
    assert {regime.name for case in listed for regime in rule(case).regimes()} == set(rule.names)
    drawn = [cases.draw_in_regime(rule)(np.random.default_rng(seed)) for seed in range(25)]
    assert {rule(case).optimum(case.alpha).regime for case in drawn} == set(rule.names)
    for case in drawn:
        pair, band = rule(case), equigrid.solve(case, method="band").tables["consumers"]
        assert pair.optimum(case.alpha).energy == pytest.approx(band["energy"].iloc[pair.order])


def shifted(column, change):
    def wrong(case, result):
        table = result.tables["consumers"]
        return replace(
            result, tables={"consumers": table.assign(**{column: table[column] + change})}
        )

    return wrong


def summarised(key, value):
    return lambda case, result: replace(result, summary=result.summary | {key: value(case, result)})


@pytest.mark.parametrize(
    ("claim", "name", "wrong"),
    [
        ("lemma-3.1", "vpp-energy", shifted("price", 1e-4)),
        ("lemma-3.1", "vpp-norway", summarised("limit_price", lambda c, r: 0.36)),
        ("energy-regimes", "vpp-energy", shifted("energy", [1e-4, 0])),
        ("price-regimes", "vpp-price", shifted("price", [1e-4, 0])),
        ("utility-regimes", "vpp-utility", shifted("utility", [0, 1e-4])),
        ("profit-only-gap", "vpp-utility", shifted("energy", [1e-4, 0])),
        ("price-never-helps", "vpp-price", shifted("utility", [0.2, 0])),
        ("utility-protects", "vpp-utility", shifted("utility", [-0.3, 0])),
        ("utility-protects", "vpp-utility", shifted("utility", [0, 0.7])),
        ("energy-both-ways", "vpp-energy", summarised("total_utility", lambda c, r: -c.alpha)),
        ("band-bound", "vpp-price", summarised("profit_bound", lambda c, r: 31.7187)),
    ],
)
def test_a_wrong_answer_refutes_the_claim(claim, name, wrong, monkeypatch):
    distort(monkeypatch, checks, "solve", lambda result, case, _: wrong(case, result))
    assert equigrid.check(name, claims=[f"vpp/{claim}"])[0].verdict == "refuted"


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_a_wrong_bound_from_the_band_refutes_the_claim(factor, monkeypatch):
    def moved(proof, *_):
        return replace(proof, bound=proof.bound * factor)

    distort(monkeypatch, import_module("equigrid.models.vpp.solve"), "solve_band", moved)
    assert equigrid.check("vpp-price", claims=["vpp/band-bound"])[0].verdict == "refuted"


def test_a_misplaced_border_refutes_the_claim(monkeypatch):
    def shortened(found, *_):
        return [replace(stretch, end=stretch.end - 1e-5) for stretch in found]

    distort(monkeypatch, checks, "stretches", shortened)
    assert equigrid.check("vpp-energy", claims=["vpp/energy-regimes"])[0].verdict == "refuted"


@pytest.mark.parametrize(
    ("case", "broken"),
    [
        ("vpp-norway", "two classes"),
        (cases.market([2, 2], 10), "capacities differ"),
        (cases.market([2, 3], 20), "spread in price"),
    ],
)
def test_a_broken_hypothesis_is_named(case, broken):
    finding = equigrid.check(case, claims=["vpp/price-regimes"])[0]
    assert finding.verdict == "not-applicable"
    assert broken in finding.failed_hypothesis


def test_a_local_point_refutes_no_closed_form():
    """At an alpha of 1 both sell 0.009 kWh, and a solver may stop where both sell nothing."""
    case = equigrid.load(
        model="vpp",
        consumers={"capacity": [1.589, 0.319], "count": [4, 4]},
        cost_slope=0.282,
        saturation_price=0.581,
        market_price=0.317,
    )
    assert equigrid.check(case, claims=["vpp/utility-regimes"])[0].verdict == "holds"
