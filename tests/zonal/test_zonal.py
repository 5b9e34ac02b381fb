"""The zonal market against its published example and closed forms."""

import pytest

import equigrid
from equigrid import InputError
from equigrid.solvers import Options
from equigrid.verify import zonal as claims
from equigrid.verify.zonal import accounts, theorems
from equigrid.verify.zonal.cases import cases
from support import cli, distort, scale_column

ONE = "zonal-north-south"
SPLIT = {"buses.north.zone": "N", "buses.south.zone": "S"}


def solve(case, **changes):
    result = equigrid.solve(case, **changes)
    assert result.ok, result.notes
    assert result.certificate["ok"]
    return result


def column(result, table, name):
    return result.tables[table][name].round(6).tolist()


@pytest.mark.parametrize("how", ["auto", "piqp", "built"])
@pytest.mark.parametrize(
    ("rule", "price", "volume", "paid"),
    [("cost", 50, 10.25, 202.5), ("market", 50, 10.25, 307.5), ("anticipated", 60, 15.25, 457.5)],
)
def test_the_example_of_hirth_and_schlecht(rule, price, volume, paid, how):
    case = equigrid.load(ONE, redispatch=rule)
    result = solve(equigrid.build(case)) if how == "built" else solve(case, solver=how)
    assert column(result, "zones", "price") == [price]
    assert column(result, "buses", "price") == [30, 60]
    assert column(result, "lines", "scheduled_flow") == [29.75 + volume]
    figures = [result.summary[key] for key in ("redispatch_volume", "redispatch_cost", "cost")]
    assert figures == pytest.approx([volume, paid, 1262.5])


def test_a_plant_that_never_runs_gains_only_by_foresight():
    for rule, profit in {"market": 0, "anticipated": 60 - 30}.items():
        plants = solve(ONE, redispatch=rule).tables["generators"].set_index("name")
        assert plants.loc["diesel 70", ["output", "profit"]].tolist() == pytest.approx([0, profit])


@pytest.mark.parametrize(
    ("limits", "sent"),
    [
        ([], 29.75),
        ([{"from": "N", "to": "S", "limit": 34.5}], 34.5),
        ([{"from": "S", "to": "N", "limit": 0, "reverse_limit": 25.5}], 25.5),
    ],
)
def test_transfers_keep_to_their_limits(limits, sent):
    result = solve(ONE, transfer_limits=limits, **SPLIT)
    assert column(result, "zones", "net_export") == [sent, -sent]
    north, south = column(result, "zones", "price")
    assert result.summary["congestion_rent"] == pytest.approx(sent * (south - north))
    assert result.summary["redispatch_volume"] == pytest.approx(abs(sent - 29.75))


@pytest.mark.parametrize("solver", ["highs", "piqp"])
@pytest.mark.parametrize("order", [1, -1])
def test_of_tied_schedules_the_one_that_needs_no_redispatch_is_taken(solver, order):
    plants = [{"bus": bus, "marginal_cost": 20, "max_output": 60} for bus in ("north", "south")]
    result = solve(ONE, generators=plants[::order], solver=solver)
    assert result.summary["redispatch_volume"] == 0
    assert "no plant is moved" in result.story


def test_redispatch_is_secure_and_stays_so_among_ties():
    result = solve("secure-two-circuits", model="zonal")
    assert column(result, "generators", "redispatch") == [-60, 60]
    assert result.summary["redispatch_cost"] == pytest.approx(60 * 40)
    tied = {"generators.gas.marginal_cost": 10, "generators.gas.max_output": 70}
    assert solve("secure-two-circuits", model="zonal", **tied).certificate["contingencies"] < 1e-9


def test_hours_that_nothing_ties_are_solved_apart():
    loads = {"period": [1, 2, 3], "south": [20.5, 49.5, 49.5]}
    result = solve(ONE, load_series=loads, period_hours=2, redispatch="market")
    assert column(result, "periods", "redispatch_cost") == [0, 615, 615]
    assert result.units["redispatch_cost"] == "currency"


def test_a_market_without_an_answer_says_that_it_is_the_market():
    result = equigrid.solve(ONE, transfer_limits=[{"from": "N", "to": "S", "limit": 20}], **SPLIT)
    assert result.status == "infeasible"
    assert "the zonal market has no answer" in result.notes[0]
    assert "4.5 MW cannot be delivered" in result.notes[1]
    assert "from zone N to S" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"buses.north.zone": "N"}, "row 2: bus 'south' has no zone, while others have one"),
        (SPLIT | {"transfer_limits": [["N", "W", 1]]}, "row 1: to_zone 'W' is an unknown zone"),
        (SPLIT | {"transfer_limits": [["N", "S", 1], ["S", "N", 2]]}, "row 2: the zones S and N"),
        ({"generators.wind.committable": True}, "model zonal cannot use the column committable"),
        ({"redispatch": "bids"}, "'cost', 'market' or 'anticipated'"),
    ],
)
def test_bad_input_is_named(changes, words):
    keys = "from_zone", "to_zone", "limit"
    rows = [dict(zip(keys, row, strict=True)) for row in changes.get("transfer_limits", ())]
    with pytest.raises(InputError, match=words):
        equigrid.load(ONE, **changes | {"transfer_limits": rows})


def test_show_states_both_stages():
    assert all(words in cli("show", "zonal").out for words in ("the zonal market", "redispatch"))


def failures(name, case):
    (claim,) = (claim for claim in claims.CLAIMS if claim.id == f"zonal/{name}")
    return " ".join(c.label for c in claim.compare(case, Options()).comparisons if not c.holds)


def test_bids_at_cost_are_no_equilibrium_of_the_game(monkeypatch):
    distort(monkeypatch, theorems, "solve", lambda *_: solve(ONE, redispatch="market"))
    assert "best profit" in failures("inc-dec", cases()[0])


@pytest.mark.parametrize("case", cases()[3:6])
@pytest.mark.parametrize(
    ("table", "name"),
    [("generators", "redispatch_payment"), ("lines", "scheduled_flow"), ("zones", "net_export")],
)
def test_a_wrong_figure_is_caught(case, table, name, monkeypatch):
    scale_column(monkeypatch, accounts, "solve", table, name, 1.01)
    assert f"{table}.{name}" in failures("accounts", case)


@pytest.mark.parametrize("rule", ["cost", "market"])
def test_the_accounts_follow_a_link_s_series(rule):
    case = next(case for case in cases() if len(case.links) and case.over_time)
    periods, link = case.load_series.period, case.links.name[0]
    case = case.replace(
        redispatch=rule,
        link_efficiency_series={"period": periods, link: [0.7, 0.8, 0.9]},
        link_cost_series={"period": periods, link: [5, 0, 2]},
    )
    findings = equigrid.check(case, claims=["zonal/accounts", "zonal/parties"])
    assert [finding.verdict for finding in findings] == ["holds"] * 2
