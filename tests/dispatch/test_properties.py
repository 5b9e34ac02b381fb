"""Seeded random grids: what must not change the answer, and what must fail a claim."""

from dataclasses import replace

import numpy as np
import pytest

import equigrid
from equigrid.verify import dispatch as claims
from equigrid.verify.dispatch.cases import draw
from support import SOLVERS


@pytest.fixture(params=range(12))
def case(request):
    return draw(np.random.default_rng(request.param)).replace(shed_cost=500)


def prices(result):
    return result.tables["buses"].set_index("name")["price"].to_dict()


def test_row_order_and_labels(case):
    def renamed(name):
        return f"Süd {name}"

    tables = {name: t.frame().sample(frac=1, random_state=0) for name, t in case.tables().items()}
    for table in tables.values():
        for name in {"name", "bus", "from_bus", "to_bus"} & set(table):
            table[name] = table[name].map(renamed)
    before, after = equigrid.solve(case), equigrid.solve(case.replace(**tables))
    assert after.summary["cost"] == pytest.approx(before.summary["cost"])
    assert prices(after) == pytest.approx({renamed(k): v for k, v in prices(before).items()})
    assert list(prices(after)) == tables["buses"]["name"].tolist()


@pytest.mark.parametrize(
    ("power", "money"), [(1e-3, 1), (1e6, 1), (1, 1e-3), (1, 1e6), (1e6, 1e-3), (1e-3, 1e6)]
)
@pytest.mark.parametrize("solver", ["highs", "piqp"])
def test_units(case, power, money, solver):
    g = case.generators
    scaled = case.replace(
        buses=case.buses.given() | {"load": case.buses.load * power},
        lines=case.lines.given() | {"limit": case.lines.limit * power},
        generators=g.given()
        | {
            "marginal_cost": g.marginal_cost * money,
            "cost_slope": g.cost_slope * money / power,
            "max_output": g.max_output * power,
        },
        shed_cost=500 * money,
    )
    before, after = equigrid.solve(case), equigrid.solve(scaled, solver=solver)
    assert after.summary["cost"] / power / money == pytest.approx(before.summary["cost"], rel=1e-8)
    assert {k: v / money for k, v in prices(after).items()} == pytest.approx(
        prices(before), rel=1e-7
    )


def test_solvers_agree(case):
    first, *others = (equigrid.solve(case, solver=solver) for solver in SOLVERS)
    for other in others:
        assert other.summary["cost"] == pytest.approx(first.summary["cost"], rel=1e-9)
        assert prices(other) == pytest.approx(prices(first), rel=1e-8)


@pytest.mark.slow
def test_the_claims_hold_in_every_regime():
    findings = equigrid.check("dispatch/kkt", search=60)
    assert findings.ok
    assert set(findings[0].regimes) >= {"one price", "congested", "load shed"}


def test_the_other_claims_hold_on_their_own_cases():
    assert equigrid.check(claims=["dispatch/price-is-marginal-cost", "dispatch/parties"]).ok


def checked(claim):
    case = "six-bus" if claim == "six-bus" else "three-towns"
    return equigrid.check(case, claims=[f"dispatch/{claim}"])


@pytest.mark.parametrize(
    ("claim", "table", "column"),
    [
        ("kkt", "buses", "price"),
        ("kkt", "buses", "angle"),
        ("kkt", "generators", "output"),
        ("kkt", "lines", "flow"),
        ("kkt", "lines", "shadow_price"),
        ("price-is-marginal-cost", "buses", "price"),
        ("six-bus", "generators", "output"),
    ],
)
def test_a_wrong_answer_fails_the_claim(monkeypatch, claim, table, column):
    honest = claims.solve

    def wrong(case, options):
        result = honest(case, options)
        if not result.ok:
            return result
        rows = result.tables[table]
        if column in rows:
            rows = rows.assign(**{column: rows[column] * 1.001})
        return replace(result, tables=result.tables | {table: rows})

    assert checked(claim)[0].verdict == "holds"
    monkeypatch.setattr(claims, "solve", wrong)
    (finding,) = checked(claim)
    assert (finding.verdict, finding.ok) == ("refuted", False)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tiny_island_is_priced_as_exactly_as_a_huge_one(solver):
    size = np.array([1e-6, 1e6])
    result = equigrid.solve(
        {"model": "dispatch"},
        solver=solver,
        buses={"load": 3 * size},
        generators={
            "bus": [1, 2] * 2,
            "marginal_cost": [9, 9, 10, 10],
            "cost_slope": [*1 / size] * 2,
        },
    )
    assert list(prices(result).values()) == pytest.approx([11, 11], rel=1e-9)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_on_round_numbers_a_price_is_still_the_cost_of_one_more_mw(seed):
    """Such markets sit on steps, often with some bus that can take no more."""
    rng = np.random.default_rng(seed)
    load = rng.choice([0.0, 5.0, 10.0], 3)
    case = equigrid.load(
        model="dispatch",
        buses={"load": load},
        generators={
            "bus": [1, 1, 2, *rng.integers(1, 4, 2)],
            "marginal_cost": rng.choice([-5, 10, 20, 30], 5),
            "max_output": rng.choice([5, 10], 5),
        },
        lines={"from": [1, 2], "to": [2, 3], "limit": [rng.choice([5, 10]), max(load[2], 5)]},
    )
    result = equigrid.solve(case)
    for bus, price in enumerate(prices(result).values() if result.ok else ()):
        more, less = (
            equigrid.solve(case, buses={"load": load + step * np.eye(3)[bus]})
            for step in (0.01, -0.01)
        )
        cost = result.summary["cost"]
        if more.ok:
            assert price == pytest.approx((more.summary["cost"] - cost) / 0.01)
        elif less.ok:
            assert price >= (cost - less.summary["cost"]) / 0.01 - 1e-6
