"""Winners and losers, worked by hand; and rows that are added."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import InputError
from equigrid.solvers import Options
from equigrid.verify.runner import check_claim, claims_of
from support import cli

BATTERY = {"name": "new", "bus": "city", "power": 50, "capacity": 200}


def gains(result, table="parties"):
    assert result.certificate["ok"], result.notes
    rows = result.tables[table]
    return dict(zip(rows["name"], rows["change"], strict=True))


def town(**changes):
    plants = [
        {"name": "coal", "marginal_cost": 20, "max_output": 60, "emissions": 1, "owner": "A"},
        {"name": "gas", "marginal_cost": 50, "max_output": 60, "emissions": 0.4, "owner": "B"},
    ]
    buses, generators = [{"name": "x", "load": 100}], [p | {"bus": "x"} for p in plants]
    return equigrid.load(model="dispatch", **{"buses": buses, "generators": generators} | changes)


def test_a_wider_line():
    """The prices go from 30 and 60 to 110/3 and 160/3."""
    result = equigrid.compare("two-towns", changes={"lines.tie.limit": 250})
    assert gains(result) == pytest.approx(
        {"consumers": 2000, "unowned plants": 2000 / 3, "the grid": -1000 / 3, "the state": 0}
    )
    assert gains(result, "prices") == pytest.approx({"valley": 20 / 3, "city": -20 / 3})
    assert gains(result, "changes")["cost"] == pytest.approx(-7000 / 3)
    assert result.story.startswith("The change saves 2,333 an hour. Consumers pay 2,000 less.")


def test_a_carbon_price_goes_to_the_state():
    result = equigrid.compare(town(), changes={"carbon_price": 10})
    assert gains(result) == pytest.approx(
        {"consumers": -400, "A": -360, "B": 0, "the grid": 0, "the state": 760}
    )
    assert result.summary == {"saving": pytest.approx(-760), "total_gain": 0}


def test_load_that_is_shed_at_a_cap_is_lost_at_its_worth():
    result = equigrid.compare(town(shed_cost=1000), changes={"price_cap": 30})
    assert gains(result)["consumers"] == pytest.approx(5000 - 60 * 30 - 40 * 1000)
    assert gains(result)["A"] == pytest.approx(-1200)


def test_consumers_bear_make_whole_payments():
    case = town(**{"generators.gas.committable": True, "generators.gas.fixed_cost": 300})
    result = equigrid.compare(town(), case)
    assert (gains(result)["consumers"], gains(result)["B"]) == pytest.approx((-300, 0))


def test_merged_owners_keep_their_rows():
    result = equigrid.compare("oligopoly-ring", changes={"merge": "A+B"})
    assert {"A", "B"} < set(gains(result))
    assert gains(result)["A"] + gains(result)["B"] > 0


def test_zones_that_one_side_lacks_are_the_same_consumers():
    zones = {"buses.valley.zone": "up", "buses.city.zone": "down", "model": "zonal"}
    result = equigrid.compare("two-towns", changes=zones)
    parties = result.tables["parties"].set_index("name")
    assert parties["base"][["up", "down"]].tolist() == pytest.approx([-3000, -24_000])
    assert "consumers" not in gains(result)


def test_a_cost_that_a_user_adds_is_a_party_of_its_own():
    m = equigrid.build(town())
    m.extra = pyo.Var(bounds=(7, 9))
    m.cost.expr += m.extra
    assert gains(equigrid.compare(town(), equigrid.solve(m)))["the changed objective"] == -7


def test_a_payment_that_is_lost_fails_the_claim_and_the_certificate(monkeypatch):
    from equigrid.models.dispatch.reporting import tables

    right = tables.parties_of
    monkeypatch.setattr(
        tables, "parties_of", lambda *given: {k: v[:-1] for k, v in right(*given).items()}
    )
    (claim,) = (c for c in claims_of("dispatch") if c.id == "dispatch/parties")
    assert check_claim(claim, Options(), town()).verdict == "refuted"
    monkeypatch.setattr(
        tables, "parties_of", lambda *given: {k: v[1:] for k, v in right(*given).items()}
    )
    assert not equigrid.compare(town(), changes={"load_scale": 0.9}).certificate["ok"]


def test_the_command_changes_one_side_or_both(tmp_path):
    run = cli(
        *[
            "compare",
            "two-towns",
            "--set",
            "load_scale=1.1",
            "--with",
            "lines.tie.limit=200",
            "--json",
        ],
        *("--plot", tmp_path / "a.png", "--report", tmp_path / "a.html", "--out", tmp_path / "a"),
    )
    load = next(row for row in run.json["tables"]["changes"] if row["name"] == "load")
    assert (load["base"], load["other"]) == pytest.approx((550, 550))
    assert "the grid" in (tmp_path / "a.html").read_text("utf-8")
    assert equigrid.plot(None, equigrid.read_result(tmp_path / "a")).axes


def test_saved_results_are_compared_as_their_cases_are(tmp_path):
    for name, price in (("a", 0), ("b", 10)):
        equigrid.solve(town(carbon_price=price)).save(tmp_path / name)
    assert (
        cli("compare", tmp_path / "a", tmp_path / "b", "--json").json["summary"]["saving"] == -760
    )
    assert equigrid.compare(tmp_path / "a", tmp_path / "b").summary["saving"] == -760
    assert cli("compare", tmp_path / "a", "--with", "load_scale=2").status == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"elasticity": 0.2, "reference_price": 50}, "The sides value the same load differently"),
        ({"period_count": 2}, "The sides are of 1 and 2 hours"),
    ],
)
def test_differences_that_are_no_gains_are_not_told_as_such(changes, words):
    result = equigrid.compare(town(), changes=changes)
    assert result.story.startswith(words)
    assert "Who" not in result.story


def test_two_currencies_are_not_compared():
    sides = (town(generators=[{"bus": "x", "marginal_cost": f"9 {c}/MWh"}]) for c in ("EUR", "NOK"))
    with pytest.raises(InputError, match="EUR and NOK"):
        equigrid.compare(*sides)


def test_a_side_without_an_answer_is_named():
    result = equigrid.compare(town(), changes={"load_scale": 2})
    assert (result.status, result.notes[0][:14]) == ("infeasible", "The other side")


def test_other_models_have_only_their_changes():
    result = equigrid.compare("vpp-price", changes={"alpha": 0})
    assert list(result.tables) == ["changes"]
    assert "Only the summaries" in result.notes[0]


@pytest.mark.parametrize(
    "row",
    [
        "name=new,bus=city,power=50,capacity=200",
        '{ name = "new", bus = "city", power = 50, capacity = 200 }',
        '{"name": "new", "bus": "city", "power [kW]": 5e4, "capacity": "0.2 GWh"}',
    ],
)
def test_a_row_is_added_as_if_it_were_in_the_table(row):
    stores = equigrid.load("market-day").storage.inline()
    whole = equigrid.solve("market-day", storage=[*stores, BATTERY])
    added = cli("solve", "market-day", "--add", f"storage={row}", "--json").json
    assert added["summary"]["cost"] == pytest.approx(whole.summary["cost"], rel=1e-9)
    assert added["tables"]["storage_totals"][-1]["name"] == "new"


def test_rows_go_in_before_cells_and_get_a_name():
    line = {"from": "valley", "to": "city", "limit": 1}
    case = equigrid.load("two-towns", add={"lines": pd.DataFrame([line])}, **{"lines.2.limit": 100})
    assert equigrid.solve(case).summary["max_price"] == pytest.approx(160 / 3)
    assert len(case.replace(add={"lines": line}).lines) == 3


@pytest.mark.parametrize(
    ("add", "words"),
    [
        ({"generators": {"name": "gas", "bus": "x", "marginal_cost": 1}}, "1 of those added.*used"),
        ({"generators": {"bus": "y", "marginal_cost": 1}}, "of those added.*unknown bus"),
        ({"generators": {"bus": "x"}}, "marginal_cost' is missing"),
        ({"storage": {"bus": "x", "power": 1, "capacity": 1, "loss": 1}}, "'loss' would take no"),
        ({"storrage": {}}, "Did you mean 'storage'"),
        ({"load_series": {}}, "takes no rows"),
        ({"lines": 3}, "expected rows"),
        ([1], "rows by table"),
    ],
)
def test_a_bad_row_is_named(add, words):
    with pytest.raises(InputError, match=words):
        equigrid.load(town(), add=add)


@pytest.mark.parametrize("more", ["", "--add storage", "--add storage=50", "--with model=nope"])
def test_a_bad_question_exits_2(more):
    assert cli("compare", "two-towns", *more.split()).status == 2


def test_a_change_of_bids_gets_a_note():
    assert "bids differ" in str(equigrid.compare("auction", changes={"bids.1.price": 500}).notes)
    assert "bids differ" not in str(
        equigrid.compare("auction", changes={"offers.1.price": 1}).notes
    )
