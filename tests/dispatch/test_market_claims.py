"""The claims on markets: their cases make each limit bind, and they catch planted faults."""

import inspect
import textwrap
from importlib import import_module

import numpy as np
import pytest

import equigrid
from equigrid.solvers import Options
from equigrid.verify import dispatch as claims
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.market_cases import markets
from equigrid.verify.dispatch.program import Program
from equigrid.verify.shrinking import shrink
from support import scale_column


def named(name):
    (claim,) = (claim for claim in claims.CLAIMS if claim.id == f"dispatch/{name}")
    return claim


def refuted(name):
    claim = named(name)
    cases = (case for case in markets() if case in claim.cases())
    return any(not c.holds for case in cases for c in claim.compare(case, Options()).comparisons)


def plant(monkeypatch, place, right, wrong):
    """Change some words of a function's source."""
    module, _, path = place.partition(":")
    function = module = import_module(f"equigrid.{module}")
    for name in path.split("."):
        function = getattr(function, name)
    function = getattr(function, "func", getattr(function, "fget", function))
    source, made = textwrap.dedent(inspect.getsource(function)), {}
    assert right in source
    exec(source[source.index("def ") :].replace(right, wrong), vars(module), made)
    monkeypatch.setattr(function, "__code__", made[function.__name__].__code__)


@pytest.mark.parametrize(
    ("claim", "place", "right", "wrong"),
    [
        ("kkt", "parts.storage:Stores.add", "** m.hours", ""),
        ("kkt", "parts.storage:Stores.add", "/ m.discharge_eff", "* m.discharge_eff"),
        ("kkt", "parts.storage:Stores.add", "0.0 - power.least[0]", "power.most[0]"),
        ("kkt", "parts.storage:Stores.carried", "self.on > 0", "0 > 0"),
        ("kkt", "parts.links:ControlledFlows.supply", "m.link_efficiency[j] *", ""),
        ("kkt", "parts.links:ControlledFlows.cost", "m.link_cost[j] *", "0 *"),
        ("kkt", "parts.ramps:Ramps.add", "m.hours * m.ramp_up", "m.ramp_up"),
        ("kkt", "parts.ramps:Ramps.add", "-m.hours * m.ramp_down", "-m.hours * m.ramp_up"),
        ("kkt", "parts.emissions:Emissions.add", "m.hours * _rate(m)", "_rate(m)"),
        ("kkt", "parts.elastic:ElasticDemand.cost", "/ m.load_scale", ""),
        ("kkt", "periods.run:Run._windows", "kept - 1", "-1"),
        ("kkt", "periods.market:Market.varied", "[rows.start : rows.stop]", "[: len(rows)]"),
        (
            "accounts",
            "reporting.accounts:accounts_of",
            'own["cost"] + trade',
            '0 * own["cost"] + trade',
        ),
        ("accounts", "reporting.accounts:accounts_of", '0.0) - total["cost"]', "0.0)"),
        ("formulations", "periods.blocks:_in_blocks", " or tie.cyclic", ""),
        ("cap-is-a-tax", "parts.emissions:Emissions.add", "m.hours * _rate(m)", "_rate(m)"),
    ],
)
def test_a_fault_in_the_model_is_caught(claim, place, right, wrong, monkeypatch):
    plant(monkeypatch, f"models.dispatch.{place}", right, wrong)
    assert refuted(claim)


@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_a_wrong_price_is_not_the_marginal_cost(factor, monkeypatch):
    scale_column(monkeypatch, claims, "solve", "buses", "price", factor)
    assert refuted("price-is-marginal-cost")


@pytest.mark.parametrize(("efficiency", "holds"), [(0.81, True), (0.79, False)])
def test_the_storage_rule_turns_at_the_losses(efficiency, holds, monkeypatch):
    """A store without losses buys at 40 and sells at 50. One that keeps under 80% must not."""
    store = {"bus": [1], "power": [5], "capacity": [9]}
    case = equigrid.load(
        {
            "model": "dispatch",
            "buses": {"load": [30]},
            "generators": {"bus": [1]},
            "marginal_cost_series": {"period": [1, 2], "1": [40, 50]},
            "storage": store,
        }
    )
    lossless = equigrid.solve(case)
    monkeypatch.setattr(claims, "solve", lambda *_: lossless)
    lossy = case.replace(storage=store | {"charge_efficiency": [efficiency]})
    (comparison,) = named("storage-spread").compare(lossy, Options()).comparisons
    assert comparison.holds == holds


def test_a_counterexample_with_a_series_is_shrunk():
    given = {"buses": {"load": [30]}, "generators": {"bus": [1, 1], "marginal_cost": [4, 9]}}
    case = equigrid.load({"model": "dispatch", "load_series": {"period": [1], "1": [5]}} | given)
    kept = [case]
    shrink(case, lambda c: bool(c.series and len(c.generators) and not kept.append(c)), Options())
    assert len(kept[-1].generators) == 1


def test_each_limit_of_a_market_binds():
    at_most, at_least = set(), set()
    for case in markets():
        p = Optimum(Program(case), equigrid.solve(case))
        for name, m in p.margins(p.costs(1e-6), p.duals).items():
            wide = m.low < m.high
            at_most |= {name} if np.any(wide & (m.up < -1e-3)) else set()
            at_least |= {name} if np.any(wide & (m.down < -1e-3)) else set()
    both = {"output", "a bid", "a link's flow", "charge", "discharge", "stored energy", "spill"}
    assert at_most >= both | {"the change of output", "emissions"}
    assert at_least >= both | {"the change of output", "elastic demand", "shed load"}
