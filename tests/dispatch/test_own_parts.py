"""A part from outside gets accounts, windows and the rest with no code of its own."""

import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import InputError, key
from equigrid.models.catalogue import REGISTERED
from equigrid.models.dispatch import Carried, Dispatch, Part, Trade, add_varying


class Standby(Part):
    """A cost that no table knows of: 100 an hour, for what nobody owns."""

    def add(self, m):
        m.standby = pyo.Var(bounds=(10, None))

    def cost(self, m):
        return 10 * m.standby


class Pipeline(Part):
    """Power that is sent arrives two periods later."""

    title = "a pipeline"
    carried = (Carried("arriving", "sent", "what was sent arrives", back=2),)

    def add(self, m):
        m.sent, m.arriving = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, 0))

    def supply(self, m, bus):
        return m.arriving - m.sent

    def read(self, solved, r):
        r["sent"] = solved.values("sent")

    def report(self, books):
        books.tables["pipes"] = {"name": ["pipe"], "sent": books.r["sent"]}


class Rental(Part):
    """Each generator rents one size for all periods, at 15 for a MW and an hour."""

    title = "a rental"
    shared = ("size",)
    trades = (Trade("size", "generators"),)

    def add(self, m):
        add_varying(m, "rent", None, np.array([[15.0]]), "rho")
        m.size = pyo.Var(m.generators, bounds=(0, None))
        m.fits = pyo.Constraint(m.generators, rule=lambda m, i: m.output[i] <= m.size[i])

    def cost(self, m):
        return sum(m.rent * m.size[i] for i in m.generators)


class Quota(Part):
    title = "a quota"
    markets = summed = ("quota",)

    def add(self, m):
        m.quota = pyo.Constraint(expr=m.output["gas"] >= self.case.least)

    def report(self, books):
        books.summary["quota_price"] = float(books.r["quota"][0, 0])


@pytest.fixture(autouse=True)
def forget():
    yield
    REGISTERED.clear()


def having(part, **changes):
    class Mine(Dispatch, part=part):
        model = "mine"
        least: float = key("the least mean output of gas", 30.0)

    equigrid.register(Mine)
    return {
        "model": "mine",
        "buses": [{"name": "town"}],
        "load_series": {"town": [60, 90, 140, 120]},
        "generators": [
            {"name": "coal", "bus": "town", "marginal_cost": 20, "max_output": 100},
            {"name": "gas", "bus": "town", "marginal_cost": 60, "max_output": 100},
        ],
    } | changes


PLAIN = 350 * 20 + 60 * 60


def solved(case, how):
    return equigrid.solve(equigrid.build(case) if how == "built" else case)


def profits(result):
    return result.tables["generators"].groupby("name")["profit"].sum().round(6).to_dict()


both_ways = pytest.mark.parametrize("how", ["case", "built"])


@both_ways
def test_a_cost_that_no_table_knows_of_is_counted(how):
    result = solved(having(Standby), how)
    assert result.summary["cost"] == pytest.approx(PLAIN + 400)
    assert result.tables["periods"]["cost"].sum() == pytest.approx(PLAIN + 400)
    assert result.notes == ()


@both_ways
def test_a_tie_reaches_two_periods_back(how):
    result = solved(having(Pipeline), how)
    assert result.tables["pipes"]["sent"].round(6)[[0, 2, 3]].tolist() == [30, 0, 0]
    assert result.summary["cost"] == pytest.approx(PLAIN - 40 * 40)


@pytest.mark.parametrize(("lookahead", "saved"), [(1, 0), (2, 1600)])
def test_a_window_sends_only_what_it_sees_arrive(lookahead, saved):
    result = equigrid.solve(having(Pipeline, window=1, lookahead=lookahead))
    assert result.summary["cost"] == pytest.approx(PLAIN - saved)


@both_ways
def test_a_shared_variable_is_paid_for_by_its_owner(how):
    """The peak needs 140 MW of rent, and its price recovers the rent of gas."""
    result = solved(having(Rental), how)
    assert result.summary["cost"] == pytest.approx(PLAIN + 140 * 15 * 4)
    assert result.tables["buses"]["price"].round(6).tolist() == [20, 20, 120, 60]
    assert profits(result) == {"coal": 100 * (100 + 40 - 60), "gas": 0}


@both_ways
@pytest.mark.parametrize("hours", [1, 0.5])
def test_a_summed_row_pays_its_price(how, hours):
    result = solved(having(Quota, period_hours=hours, load_series={"town": [60, 90]}), how)
    assert result.summary["cost"] == pytest.approx(hours * (90 * 20 + 60 * 60))
    assert result.summary["quota_price"] == pytest.approx(40)
    assert profits(result) == {"coal": 0, "gas": 0}


@pytest.mark.parametrize("part", [Quota, Rental])
def test_what_spans_the_run_refuses_a_window_by_name(part):
    with pytest.raises(InputError, match=f"{part.title} ties the first period to the last"):
        equigrid.solve(having(part, window=2))


def test_an_infeasible_part_is_named_with_what_it_lacks():
    result = equigrid.solve(having(Quota, least=90))
    assert result.status == "infeasible"
    assert result.notes == ("Over the run the constraint quota of a quota fails by 10.",)


def test_a_move_of_a_variable_without_an_owner_is_in_the_explanation():
    class Import(Part):
        def add(self, m):
            m.imported = pyo.Var(bounds=(0, None))

        def supply(self, m, bus):
            return m.imported

        def cost(self, m):
            return 45 * m.imported

    movers = equigrid.explain(having(Import), bus="town", period="3").tables["marginal"]
    assert movers[["kind", "share", "cost"]].values.tolist() == [["imported", 1, 45]]


def test_inputs_of_a_model_without_parts_are_refused():
    class Other(equigrid.Case):
        model = "other"

    with pytest.raises(InputError, match="a model that takes parts"):
        equigrid.register(Other)
