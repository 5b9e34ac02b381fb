"""Secure dispatch against closed forms, and against a copy of the network for each outage."""

import numpy as np
import pytest
from scipy.optimize import linprog

import equigrid
from equigrid import InputError
from equigrid.models.dispatch.parts.contingencies import rounds
from equigrid.solvers import Options
from equigrid.verify.dispatch import accounts
from equigrid.verify.dispatch.parts.secure_cases import with_contingencies
from support import cli, distort, scale_column

TWO = "secure-two-circuits"
MESH = with_contingencies()[1]


def solve(case, **changes):
    result = equigrid.solve(case, **changes)
    assert result.ok, result.notes
    return result


@pytest.mark.parametrize("how", ["auto", "piqp", "built"])
def test_two_circuits_carry_what_the_weaker_can_alone(how):
    result = solve(equigrid.build(TWO)) if how == "built" else solve(TWO, solver=how)
    assert result.summary["cost"] == pytest.approx(120 * 10 + 60 * 50)
    assert result.tables["buses"]["price"].tolist() == pytest.approx([10, 50])
    (row,) = result.tables["contingencies"].itertuples(index=False)
    assert row == ("new", "old", pytest.approx(120), pytest.approx(40))
    assert result.certificate["contingencies"] <= 1e-9
    assert "line old after the loss of new" in result.story


def random_mesh(seed):
    rng, buses = np.random.default_rng(seed), 7
    ends = [(k, (k + 1) % buses) for k in range(buses)] + [
        rng.choice(buses, 2, False) for _ in "abcd"
    ]
    return {
        "model": "dispatch",
        "buses": {"name": range(buses), "load": rng.uniform(0, 60, buses)},
        "lines": {
            "from_bus": [a for a, _ in ends],
            "to_bus": [b for _, b in ends],
            "reactance": rng.uniform(0.05, 0.3, len(ends)),
            "limit": (limit := rng.uniform(20, 70, len(ends))),
            "emergency_limit": limit * rng.uniform(0.9, 1.3, len(ends)),
        },
        "generators": {"bus": [0, 2, 5], "marginal_cost": [10, 30, 70], "max_output": [300] * 3},
        "shed_cost": 500,
        "contingencies": "all",
    }


@pytest.mark.parametrize("seed", range(8))
def test_random_meshes_cost_what_all_their_outages_together_do(seed):
    case = random_mesh(seed)
    lines, load, eye = case["lines"], case["buses"]["load"], np.eye(7)
    ends, injected = eye[lines["from_bus"]] - eye[lines["to_bus"]], np.c_[eye[:, [0, 2, 5]], eye]
    rows, sides = [], []
    for lost in (None, *range(len(ends))):
        weights = (np.arange(len(ends)) != lost) / lines["reactance"]
        shifts = weights[:, None] * ends @ np.linalg.pinv(ends.T * weights @ ends)
        limit = lines["limit" if lost is None else "emergency_limit"]
        rows += [way * shifts @ injected for way in (1, -1)]
        sides += [limit + way * shifts @ load for way in (1, -1)]
    bounds = [(0, most) for most in (300, 300, 300, *load)]
    costs, total = [10, 30, 70, *[500] * 7], ([[1] * 10], [load.sum()])
    best = linprog(costs, np.vstack(rows), np.hstack(sides), *total, bounds)
    assert solve(case).summary["cost"] == pytest.approx(best.fun, rel=1e-8)
    assert solve(case, solver="piqp").summary["cost"] == pytest.approx(best.fun, rel=1e-8)


def test_a_pair_that_just_binds_gives_the_price_its_range():
    buses = solve(TWO, **{"buses.city.load": 120}).tables["buses"]
    assert buses[["price_low", "price_high"]].iloc[1].tolist() == pytest.approx([10, 50])


def test_only_the_named_lines_are_lost_and_no_bridge():
    assert solve(TWO, contingencies=["old"]).summary["cost"] == pytest.approx(150 * 10 + 30 * 50)
    result = solve(MESH)
    assert result.summary["outages_covered"] == 5
    assert "The loss of line de would split an island" in " ".join(result.notes)


def test_pairs_that_have_bound_are_kept_for_later_windows(monkeypatch):
    first, scouted = [], rounds._scouted
    monkeypatch.setattr(
        rounds, "_scouted", lambda *a: first.append(len(a[1].compiled.held)) or scouted(*a)
    )
    result = solve(TWO, period_count=3, window=1, **{"generators.gas.ramp_up": 99})
    assert first == [0, 1, 1]
    assert result.tables["contingencies"]["period"].tolist() == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("pricing", "price"), [("fixed", 50), ("relaxed", 53), ("convex_hull", 53)]
)
def test_an_outage_can_call_for_a_start(pricing, price):
    gas = {"generators.gas.committable": True, "generators.gas.start_cost": 600}
    result = solve(TWO, pricing=pricing, **gas)
    assert result.summary["cost"] == pytest.approx(4200 + 600)
    assert result.summary["max_price"] == pytest.approx(price)
    assert result.tables["contingencies"]["shadow_price"].tolist() == pytest.approx([price - 10])


def test_explain_names_the_outage():
    why = equigrid.explain(TWO, "city")
    assert "If line new were lost, line old would be full." in why.notes
    assert why.tables["congestion"]["line"].tolist() == ["old after the loss of new"]


@pytest.mark.parametrize("built", [False, True])
@pytest.mark.parametrize(("gas", "fatal"), [(40, ["new"]), (20, ["new", "old"])])
def test_the_outages_that_cannot_be_survived_are_named(gas, fatal, built):
    case = equigrid.load(TWO, **{"generators.gas.max_output": gas})
    result = equigrid.solve(equigrid.build(case) if built else case)
    assert result.status == "infeasible"
    named = [note for note in result.notes if note.startswith("No dispatch survives")]
    assert [note.split()[7].rstrip(".") for note in named] == fatal
    assert f"line old is then {60 - gas} MW over its limit" in named[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"contingencies": "olde"}, "the contingency 'olde' is no line. Did you mean 'old'"),
        ({"network": "transport"}, "contingencies need a dc network"),
        ({"lines.old.emergency_limit": -1}, "row 1: emergency_limit is -1"),
        ({"model": "nash"}, "model nash cannot use contingencies"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        equigrid.load(TWO, **changes)


def test_show_and_regimes_have_the_pairs():
    assert "secure" in cli("show", TWO).out
    found = equigrid.regimes(TWO, {"load_scale": (0.5, 1)}).tables["regimes"]
    assert found["end"][0] == pytest.approx(120 / 180)
    assert "line old after the loss of new fills" in found["border"][0]


def failures(case):
    return " ".join(c.label for c in accounts.recompute(case, Options()).comparisons if not c.holds)


def test_a_dispatch_that_overlooks_an_outage_is_caught(monkeypatch):
    distort(monkeypatch, accounts, "solve", lambda *_: solve(MESH, contingencies=["ac"]))
    assert "the worst overload after an outage" in failures(MESH)


def test_a_wrong_shadow_price_is_caught(monkeypatch):
    scale_column(monkeypatch, accounts, "solve", "contingencies", "shadow_price", 1.01)
    assert "prices around each bus" in failures(MESH)
