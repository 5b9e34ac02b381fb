"""The steps of the band method's proof, and its certificate."""

from dataclasses import replace

import numpy as np
import pytest

import equigrid
from equigrid.models.vpp.methods import band
from equigrid.models.vpp.methods.band_bounds import rule_of
from equigrid.models.vpp.methods.certificate import certify
from equigrid.models.vpp.offers.market import Portfolio
from equigrid.solvers import Options
from equigrid.verify.vpp.cases import draw, draw_curves

RULES = ("energy", "price", "utility")


@pytest.mark.parametrize("fairness", RULES)
@pytest.mark.parametrize("draw", [draw, draw_curves])
def test_every_reach_and_every_peak_lies_above_the_profit(draw, fairness):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        market = Portfolio(draw(rng).replace(fairness=fairness))
        rule = rule_of(fairness, market.curves, market.allowed_gap)
        search = band.Search(rule, market.margin, market.limit, np.inf)
        corners = search.corners[(search.corners > 0) & (search.corners < search.top)]
        floors = [search.at(t) for t in np.unique([*np.linspace(0, search.top, 14), *corners])]
        for k, left in enumerate(floors):
            assert all(search.reach(left, other.t) >= other.profit - 1e-10 for other in floors)
            for j in range(k + 1, len(floors)):
                between = max(floor.profit for floor in floors[k : j + 1])
                assert search.peak(left, floors[j])[0] >= between - 1e-10


@pytest.mark.parametrize("seed", range(30))
def test_band_matches_gurobi(seed):
    case = draw(np.random.default_rng([1, seed]))
    ours = equigrid.solve(case, method="band")
    theirs = equigrid.solve(case, method="mixed-integer", solver="gurobi")
    assert ours.status == "optimal"
    assert ours.summary["profit"] == pytest.approx(theirs.summary["profit"], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("fairness", RULES)
def test_many_households_reach_the_bound(fairness):
    capacity = np.random.default_rng(0).uniform(0.1, 8, 10_000)
    result = equigrid.solve(
        "vpp-norway", consumers={"capacity": capacity}, max_energy=2e4, fairness=fairness
    )
    assert result.status == "optimal"
    assert result.certificate["bound_gap"] < 1e-10


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("draw", [draw, draw_curves])
def test_the_limit_price_is_the_profit_on_more_energy(draw, seed):
    case = draw(np.random.default_rng([2, seed])).replace(method="band", max_energy=None)
    free = equigrid.solve(case).summary
    limit, step = 0.8 * free["total_energy"] + 1e-3, 1e-6
    less, at, more = (
        equigrid.solve(case, max_gap=free["allowed_gap"], max_energy=limit + d).summary
        for d in (-step, 0, step)
    )
    slope = (more["profit"] - less["profit"]) / (2 * step)
    assert at["limit_price"] == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize("fairness", RULES)
def test_a_corrupted_offer_fails_the_certificate(fairness):
    market = Portfolio(equigrid.load("vpp-norway", fairness=fairness, max_energy=884.664))
    proof = band.solve_band(market, Options())
    offer = proof.offer
    assert certify(market, offer, proof.bound)["ok"]
    for wrong in (
        replace(offer, price=offer.price + 1e-4),
        replace(offer, limit_price=offer.limit_price + 0.1),
        market.offer(offer.energy * 1.001, offer.premium, offer.limit_price),
        market.offer(offer.energy * 0.999, offer.premium, offer.limit_price),
        market.profit_only,
    ):
        assert not certify(market, wrong, proof.bound)["ok"]
    assert not certify(market, offer, proof.bound * (1 - 1e-6))["ok"]


def test_an_open_gap_is_not_optimal(monkeypatch):
    monkeypatch.setattr(band, "_MOST_FLOORS", 2)
    result = equigrid.solve("vpp-utility", method="band")
    assert result.status == "not-converged"
    assert result.certificate["bound_gap"] > 1e-7


def test_a_local_answer_is_called_local_and_auto_replaces_it(monkeypatch):
    monkeypatch.setattr(
        "equigrid.models.vpp.methods.enumeration._open_states", lambda m, i: ["partial"]
    )
    local = equigrid.solve("vpp-price", alpha=0.8, max_energy=9, method="enumerate")
    assert (local.status, local.summary["profit"]) == ("local", pytest.approx(29.75))
    auto = equigrid.solve("vpp-price", alpha=0.8, max_energy=9)
    assert (auto.status, auto.summary["profit"]) == ("optimal", pytest.approx(30.25))
