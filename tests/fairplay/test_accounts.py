"""fairplay/accounts covers every figure, and catches faults that are planted in the model."""

from dataclasses import replace

import numpy as np
import pytest

import equigrid
from equigrid.models.fairplay.allocation import lottery
from equigrid.models.fairplay.allocation.scarcity import Scarcity
from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.verify.fairplay import accounts, cases, uneven
from support import distort


def finding(case):
    return equigrid.check(case, claims=["fairplay/accounts"])[0]


@pytest.mark.parametrize("number", range(len(uneven.every_option())))
def test_every_key_and_column_is_recomputed(number):
    found = finding(uneven.every_option()[number])
    assert (found.verdict, found.evidence.remark) == ("holds", "")


def test_a_new_figure_is_named_as_not_recomputed(monkeypatch):
    def more(result, *_):
        return replace(result, tables=result.tables | {"tiers": result.tables["tiers"].assign(x=1)})

    distort(monkeypatch, accounts, "simulate", more)
    assert "tiers.x of simulate" in finding(uneven.mesh(intervals=2)).evidence.remark


def lottery_for_the_well_served(patch):
    honest = lottery.draw_order
    patch.setattr(lottery, "draw_order", lambda case, tier, z, rng: honest(case, tier, 1 - z, rng))


def inverted_price_width(patch):
    patch.setattr(Scarcity, "price", lambda self, gap: self._highest * np.tanh(gap * self.width))


def starts_blind_to_price(patch):
    honest = lottery.schedule

    def flat(queue, outlook, scarcity):
        return honest(queue, replace(outlook, deficit=outlook.deficit + 1e9), scarcity)

    patch.setattr(lottery, "schedule", flat)


def needless_refusal(patch):
    distort(patch, lottery, "schedule", lambda starts, *_: np.r_[starts[:-1], -1])


def timid_lines(patch):
    def tighter(market, _):
        return replace(market, network=replace(market.network, limit=0.97 * market.network.limit))

    distort(patch, PowerSystem, "of", tighter)


@pytest.mark.parametrize(
    "fault",
    [
        lottery_for_the_well_served,
        inverted_price_width,
        starts_blind_to_price,
        needless_refusal,
        timid_lines,
    ],
)
def test_a_planted_fault_is_caught(fault, monkeypatch):
    fault(monkeypatch)
    assert finding(uneven.mesh(intervals=6)).verdict == "refuted"


def test_recording_the_decisions_changes_nothing_else():
    case = uneven.mesh(backlog=True, intervals=5)
    plain, recorded = equigrid.simulate(case), equigrid.simulate(case, record_decisions=True)
    assert plain.summary == recorded.summary
    assert all(table.equals(recorded.tables[name]) for name, table in plain.tables.items())
    assert set(recorded.tables) - set(plain.tables) == {"draws", "operator", "flows"}


def test_the_missing_supply_does_not_count_on_spilling_power():
    # Line 2-3 takes 1 MW and carries 1/5 of what reaches bus 3, which is 5 MW. Power spilt at
    # bus 2 would relieve it, but only supply may be added.
    case = cases.triangle(essential_share=1).replace(
        buses={"load": [0, 0, 100]},
        generators={"bus": [1], "max_output": [500]},
        lines={"from": [1, 2, 1], "to": [2, 3, 3], "limit": [99, 1, 99], "reactance": [7, 1, 2]},
    )
    assert "it takes 95 MW more, for instance at node 3" in equigrid.solve(case).notes[-1]


@pytest.mark.parametrize(("start", "served"), [("a", 100 * np.radians(30)), ("isle", 100)])
def test_a_run_keeps_the_angle_limit_of_a_line_that_carries_nothing(start, served):
    main = {"from": "a", "to": "b", "reactance": 1}
    tie = {"from": start, "to": "b", "reactance": 0, "resistance": 0.01, "max_angle": 30}
    case = cases.triangle(essential_share=1, intervals=1, susceptance="series").replace(
        buses={"name": ["a", "b", "isle"], "load": [0, 100, 0]},
        generators={"bus": ["a"], "max_output": [500]},
        lines=[main, tie],
    )
    tables = equigrid.simulate(case).tables
    assert tables["intervals"]["essential"][0] == pytest.approx(served)
    assert tables["lines"]["peak_flow"].tolist() == pytest.approx([served, 0])
