"""Faults that once passed every claim. Each now refutes a claim on that claim's own cases."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

from equigrid.models.dispatch import MODEL
from equigrid.models.dispatch import explanation as explaining
from equigrid.models.dispatch.periods import run as running
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.models.nash.bidding import market_power, owners
from equigrid.models.nash.loop.dynamics import ClosedLoop
from equigrid.models.oligopoly.firms.comparison import _Comparison
from equigrid.models.sce.agents.surplus import Baseline
from equigrid.models.vpp.methods import band
from equigrid.models.vpp.offers.outcome import Outcome
from equigrid.solvers import Options
from equigrid.verify.claim import NotApplicable
from equigrid.verify.dispatch import accounts, explanation, features
from equigrid.verify.runner import claims_of
from support import cli, distort, scale_column

dispatch_solve = import_module("equigrid.models.dispatch.solve")


def capacities_dropped(monkeypatch):
    def uncapped(m, _):
        m.output.setub(None)
        return m

    distort(monkeypatch, running, "period_of", uncapped)


def cheap_shedding(monkeypatch):
    def cheaper(m, _):
        m.shed_cost.set_value(m.shed_cost.value / 100)
        return m

    distort(monkeypatch, running, "period_of", cheaper)


def no_deviation_gains(monkeypatch):
    distort(monkeypatch, market_power, "best_deviation", lambda best, *_: replace(best, gain=0.0))


def time_constants_swapped(monkeypatch):
    def swap(_, loop, case, *rest):
        loop.case = case.replace(tau_bid=case.tau_flow, tau_flow=case.tau_bid)
        honest(loop, loop.case, *rest)

    honest = ClosedLoop.__init__
    distort(monkeypatch, ClosedLoop, "__init__", swap)


def welfare_lost_doubled(monkeypatch):
    def doubled(report, *_):
        report[0]["welfare_lost"] *= 2
        return report

    distort(monkeypatch, Baseline, "report", doubled)


def price_band_times_the_slope(monkeypatch):
    honest = band.rule_of

    def wrong(fairness, curves, gap):
        return honest(fairness, curves, gap * curves.slope[0] ** 2 if fairness == "price" else gap)

    monkeypatch.setattr(band, "rule_of", wrong)


def utility_counted_twice(monkeypatch):
    def twice(summary, _):
        return summary | {"social_welfare": summary["social_welfare"] + summary["total_utility"]}

    distort(monkeypatch, Outcome, "summary", twice)


def shares_not_weighted_by_hours(monkeypatch):
    distort(monkeypatch, Margin, "moved", lambda moved, at, _: moved * at.length / at.hours)


def shift_factors_turned(monkeypatch):
    """With the shadow prices, so that the parts still add up."""

    def turned(lines, *_):
        return lines.assign(
            shift_factor=-lines["shift_factor"], shadow_price=-lines["shadow_price"]
        )

    distort(monkeypatch, explaining, "congestion_of", turned)


def mean_shed_for_its_energy(monkeypatch):
    honest = _Comparison._consumers

    def wrong(comparison, summary):
        return honest(comparison, summary | {"hours": 1.0})

    monkeypatch.setattr(_Comparison, "_consumers", wrong)


def production_without_its_floor(monkeypatch):
    distort(monkeypatch, owners, "count_production", lambda _, lp, *rest: lp.produced.setlb(None))


def first_failure(name, title=""):
    """Among the claim's own cases that have these words in their title."""
    (claim,) = (claim for claim in claims_of(name.split("/")[0]) if claim.id == name)
    cases = [case for case in claim.cases() if title in (case.title or "")]
    found = (c for case in cases for c in claim.compare(case, Options()).comparisons)
    return next((comparison.label for comparison in found if not comparison.holds), "none")


@pytest.mark.parametrize(
    ("plant", "claim", "named"),
    [
        (capacities_dropped, "dispatch/accounts", "output within its limits"),
        (cheap_shedding, "dispatch/accounts", "price where load is shed"),
        (no_deviation_gains, "nash/accounts", "flexible_gain"),
        (time_constants_swapped, "nash/accounts", "by (12)"),
        (welfare_lost_doubled, "sce/accounts", "welfare_lost"),
        (price_band_times_the_slope, "vpp/accounts", "a sound case"),
        (utility_counted_twice, "vpp/accounts", "social_welfare"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_planted_fault_is_caught(plant, claim, named, monkeypatch):
    plant(monkeypatch)
    assert named in first_failure(claim)


@pytest.mark.parametrize(
    ("plant", "claim", "title", "named"),
    [
        (shares_not_weighted_by_hours, "dispatch/explain", "unequal length", "the share of each"),
        (shift_factors_turned, "dispatch/explain", "a kink", "congestion."),
        (mean_shed_for_its_energy, "oligopoly/accounts", "is shed", "consumer_loss"),
        (production_without_its_floor, "nash/accounts", "can also buy", "pivotal_output"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_case_that_was_made_for_a_fault_catches_it(plant, claim, title, named, monkeypatch):
    assert first_failure(claim, title) == "none"
    plant(monkeypatch)
    assert named in first_failure(claim, title)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda why: 1 / 0,
        lambda why: None,
        lambda why: replace(why, status="infeasible"),
        lambda why: replace(why, summary={}),
        lambda why: replace(why, tables={}),
        lambda why: replace(why, tables={title: t[:0] for title, t in why.tables.items()}),
        lambda why: replace(why, tables={title: t.map(str) for title, t in why.tables.items()}),
        lambda why: replace(why, notes=()),
    ],
)
def test_an_explain_that_is_broken_outright_exits_with_1(spoil, monkeypatch):
    broken = replace(MODEL, explain=lambda *asked: spoil(MODEL.explain(*asked)))
    monkeypatch.setattr(explanation, "MODEL", broken)
    assert cli("verify", "two-towns", "--claim", "dispatch/explain").status == 1


def test_every_figure_of_an_explanation_is_checked():
    (finding,) = cli("verify", "two-towns", "--claim", "dispatch/explain", "--json").json["claims"]
    assert (finding["verdict"], finding["remark"]) == ("holds", "")


@pytest.mark.parametrize("column", ["price_low", "price_high"])
@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_a_wrong_range_of_prices_is_caught(column, factor, monkeypatch):
    scale_column(monkeypatch, accounts, "solve", "buses", column, factor)
    assert not all(c.holds for c in accounts.recompute(features.kink(), Options()).comparisons)


def test_a_range_that_is_called_unique_is_caught(monkeypatch):
    def collapsed(result, *_):
        buses = result.tables["buses"]
        buses = buses.assign(price_low=buses["price"], price_high=buses["price"])
        return replace(result, tables=result.tables | {"buses": buses})

    distort(monkeypatch, accounts, "solve", collapsed)
    found = accounts.recompute(features.kink(), Options()).comparisons
    assert any("said to be unique" in c.label for c in found if not c.holds)


def test_infeasible_is_refuted_just_where_it_is_wrong(monkeypatch):
    with pytest.raises(NotApplicable):
        accounts.recompute(features.kink().replace(load_scale=9), Options())
    distort(monkeypatch, accounts, "solve", lambda result, *_: replace(result, status="infeasible"))
    assert "called infeasible" in first_failure("dispatch/accounts")


def test_each_kind_of_limit_binds_in_the_cases_of_dispatch():
    mesh, scarce, kink = (
        dispatch_solve.solve(case, Options()).tables
        for case in (features.meshed(), features.scarce(), features.kink())
    )
    lines, g, output = mesh["lines"], features.meshed().generators, mesh["generators"]["output"]
    for rent in ("shadow_price", "angle_shadow_price"):
        assert set(np.sign(lines["flow"][lines[rent] > 0])) == {-1, 1}
    assert np.isclose(output, g.max_output).any()
    assert np.isclose(output, g.min_output)[g.min_output > 0].any()
    assert (scarce["buses"]["injection_price"] > scarce["buses"]["price"]).any()
    # By hand: bus 1 lies between its two units' costs, and bus 3 moves against it about bus 2's 33.
    ranges = kink["buses"][["price_low", "price_high"]].to_numpy()
    assert ranges == pytest.approx(np.array([[11, 17], [33, 33], [49, 55]]))
