"""The claims about our own code cover every figure, and catch faults that are planted in it."""

from dataclasses import replace

import numpy as np
import pytest

import equigrid
from equigrid.models.mpc import MODEL, formulation
from equigrid.models.mpc.window.market import Window
from equigrid.solvers import Options
from equigrid.verify.mpc import accounts, cases, loop
from equigrid.verify.mpc.window import Plan, Rules
from support import distort, scale_column


def finding(name, case="mpc"):
    return equigrid.check(case, claims=[f"mpc/{name}"])[0]


@pytest.mark.parametrize("number", range(len(cases.every_regime())))
def test_every_key_and_column_is_recomputed(number):
    found = finding("accounts", cases.every_regime()[number])
    assert (found.verdict, found.evidence.remark) == ("holds", "")


def test_a_new_figure_is_named_as_not_recomputed(monkeypatch):
    def more(result, *_):
        return replace(result, summary=result.summary | {"profit": 1.0})

    distort(monkeypatch, loop, "simulate", more)
    assert "profit of simulate" in finding("accounts", cases.uneven()).evidence.remark


def test_every_limit_binds_in_the_own_cases():
    case = cases.uneven()
    rising, falling, full, least = Plan.applied(Rules(case), equigrid.solve(case)).at_limits()
    assert all(where.any() for where in (rising[0], rising[1:], falling[1:], full, least))
    for clearing in ("stabilised", "summarising"):
        assert equigrid.solve(cases.held(clearing)).tables["periods"]["emphasis"].max() > 1


@pytest.mark.parametrize(
    "ramps",
    [
        lambda m: {"ramp_up": m.ramp_down, "ramp_down": m.ramp_up},
        lambda m: {"ramp_up": 2 * m.ramp_up},
        lambda m: {"ramp_down": 0.98 * m.ramp_down},
    ],
    ids=["swapped", "up doubled", "down too tight"],
)
def test_wrong_ramps_are_caught(monkeypatch, ramps):
    honest = Window.of

    def wrong(*arguments, **keys):
        market = honest(*arguments, **keys)
        return replace(market, **ramps(market))

    monkeypatch.setattr(Window, "of", wrong)
    assert finding("accounts", cases.uneven()).verdict == "refuted"


def test_a_dropped_ramp_constraint_is_caught(monkeypatch):
    distort(monkeypatch, formulation, "add_ramps", lambda _, m, market: m.del_component(m.ramp))
    assert finding("formulations").verdict == "refuted"


@pytest.mark.parametrize("name", ["stabilised", "summarising"])
def test_a_reversed_efficiency_constraint_is_caught(monkeypatch, name):
    honest = MODEL.formulations[name]

    def reversed_floor(case):
        m = honest(case)
        for row in m.stability.values():
            smaller, larger = row.expr.args
            row.set_value(larger <= smaller)
        return m

    monkeypatch.setitem(MODEL.formulations, name, reversed_floor)
    assert finding("formulations").verdict == "refuted"


@pytest.mark.parametrize(
    ("module", "function", "table", "column"),
    [
        (accounts, "solve", "periods", "price"),
        (accounts, "solve", "offers", "bid_slope"),
        (loop, "simulate", "periods", "ideal_price"),
        (loop, "simulate", "periods", "best_response_gap"),
        (loop, "simulate", "periods", "summarising_state"),
        (loop, "simulate", "plans", "price"),
    ],
)
def test_a_wrong_column_is_caught(monkeypatch, module, function, table, column):
    scale_column(monkeypatch, module, function, table, column, 1.01)
    assert finding("accounts", cases.uneven(gaming=2)).verdict == "refuted"


def test_recording_the_plans_changes_nothing_else():
    case = cases.uneven(gaming=3, forecast_error=0.05)
    plain, recorded = equigrid.simulate(case), equigrid.simulate(case, record_plans=True)
    assert plain.summary == recorded.summary
    assert all(table.equals(recorded.tables[name]) for name, table in plain.tables.items())
    games = recorded.tables["plans"].query("period == 'h7'")["game"].unique().tolist()
    assert games == ["round 1", "round 2", "played", "exact", "after exact"]


def test_a_changed_summarising_model_reports_the_emphasis_of_the_plain_one():
    case = cases.held("summarising")
    m = MODEL.build(case)
    m.output["oil", 1].setub(390)
    changed, plain = (MODEL.solve(case, Options(), model) for model in (m, None))
    emphasis = [result.tables["periods"]["emphasis"] for result in (changed, plain)]
    np.testing.assert_allclose(*emphasis, rtol=1e-4)
