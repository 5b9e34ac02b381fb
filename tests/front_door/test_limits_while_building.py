"""Time and memory limits hold while a model is built, and workers leave nothing behind."""

import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import time
from dataclasses import replace
from importlib import import_module
from itertools import count

import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import workers
from equigrid.models import dispatch, vpp
from equigrid.models.dispatch.periods.run import Run
from equigrid.solvers import Options
from equigrid.solvers import deadline as interruption
from equigrid.solvers.deadline import OutOfTime, in_time

STORE = {"storage": [{"bus": "1", "power": 5, "capacity": 5}], "period_count": 3}
TOO_MANY = 10**9


def endless(*_):
    """A build that would take minutes, in a rule of Pyomo's."""
    m = pyo.ConcreteModel()
    m.rows = pyo.Constraint(rule=lambda m: next(k for k in count() if k > TOO_MANY))
    pytest.fail("The build was not interrupted.")


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr(interruption, "LEAST", 0)


@pytest.mark.parametrize(
    ("slow", "run"),
    [
        ("dispatch.formulation.add_network", lambda **k: equigrid.solve("six-bus", **k)),
        ("dispatch.formulation.add_network", lambda **k: equigrid.solve("six-bus", **STORE, **k)),
        ("dispatch.formulation.add_network", lambda **k: equigrid.explain("six-bus", 1, **k)),
        ("dispatch.formulation.add_network", lambda **k: equigrid.solve("oligopoly-day", **k)),
        ("dispatch.formulation.add_network", lambda **k: equigrid.solve("nash-lone-seller", **k)),
        ("sce.solve.build", lambda **k: equigrid.solve("sce-four-agents", **k)),
        ("fairplay.simulate.Run", lambda **k: equigrid.simulate("fairplay-two-node", **k)),
    ],
)
def test_a_build_ends_at_the_time_limit(slow, run, monkeypatch, no_grace, caplog):
    module, _, name = slow.rpartition(".")
    monkeypatch.setattr(import_module(f"equigrid.models.{module}"), name, endless)
    result = run(time_limit=0.02)
    assert (result.status, result.notes[0]) == ("time-limit", interruption.NOT_BUILT)
    assert gc.isenabled()
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


@pytest.mark.parametrize("changes", [{}, STORE | {"window": 1}])
def test_what_was_not_mapped_is_no_regime(changes, monkeypatch, no_grace):
    monkeypatch.setattr(dispatch.formulation, "add_network", endless)
    over = {"load_scale": (0.5, 1)}
    result = equigrid.regimes("six-bus", over, keep="buses", time_limit=0.02, **changes)
    assert (result.status, result.summary["regimes"]) == ("time-limit", 0)


def test_a_sweep_holds_the_model_that_it_reuses_to_the_limit(monkeypatch, no_grace):
    monkeypatch.setattr(dispatch.formulation, "add_network", endless)
    result = equigrid.sweep("six-bus", {"load_scale": [0.5, 1]}, jobs=1, time_limit=0.02)
    assert result.tables["points"]["status"].tolist() == ["time-limit"] * 2


def test_a_sweep_keeps_its_points_if_its_own_tables_take_too_long(monkeypatch, no_grace):
    monkeypatch.setattr(vpp, "MODEL", replace(vpp.MODEL, sweep_tables=endless))
    result = equigrid.sweep("vpp-price", {"alpha": [0, 1]}, jobs=1, time_limit=0)
    assert len(result.tables["points"]) == 2
    assert any("before the model's own tables" in note for note in result.notes)


def test_work_that_has_looked_at_the_clock_keeps_its_answer():
    def work(options):
        assert options.seconds_left == 0
        for _ in range(30):
            time.sleep(0.02)
        return "the best so far"

    assert in_time(Options(time_limit=0), work) == "the best so far"


def test_an_interruption_that_is_swallowed_gives_no_answer(no_grace):
    def work(_):
        with pytest.raises(OutOfTime):
            endless()
        return "half a model"

    with pytest.raises(OutOfTime):
        in_time(Options(time_limit=0), work)


def test_the_time_that_a_worker_takes_to_start_counts(monkeypatch):
    parcel = pickle.dumps(Run(equigrid.load("six-bus", period_count=2), Options(time_limit=1000)))
    assert pickle.loads(parcel).options.seconds_left > 0
    later = time.time() + 1000
    monkeypatch.setattr(time, "time", lambda: later)
    assert pickle.loads(parcel).options.seconds_left == 0


def test_no_limit_needs_no_watch(monkeypatch):
    monkeypatch.delattr(interruption, "Watch")
    assert equigrid.solve("six-bus", **STORE).ok


@pytest.fixture
def a_megabyte(monkeypatch):
    monkeypatch.setattr("equigrid.models.memory.memory", lambda: 1e6)


def test_too_many_periods_for_one_piece_fit_in_windows(a_megabyte):
    case = equigrid.load("six-bus", **STORE | {"period_count": 240})
    for run in (equigrid.solve, lambda case: equigrid.explain(case, 1, 7)):
        with pytest.raises(equigrid.InputError, match=r"240 periods .* in one piece.* window"):
            run(case)
    assert equigrid.solve(case, window=48).ok


def test_a_run_whose_results_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("equigrid.models.memory.memory", lambda: 1e9)
    case = equigrid.load("ieee118", period_count=50_000)
    for run in (equigrid.solve, lambda c: equigrid.regimes(c, {"load_scale": "0:1"}, window=9)):
        with pytest.raises(equigrid.InputError, match=r"limit is 1\.0 GB.*period_count"):
            run(case)
    assert equigrid.explain(case, 1, 7).ok


@pytest.mark.parametrize("case", ["six-bus", "oligopoly-ring"])
def test_too_many_blocks_are_refused_before_the_second(case, a_megabyte):
    case = equigrid.load(case, period_count=400)
    for run in (equigrid.build, lambda case: equigrid.regimes(case, {"load_scale": "0.5:1"})):
        with pytest.raises(equigrid.InputError, match=r"as a Pyomo model.*period_count.*window"):
            run(case)
    with pytest.raises(equigrid.InputError, match=r"too large for symbols\. Its period_count"):
        equigrid.derive(case)


def test_too_many_symbols_are_refused_before_the_solve(monkeypatch):
    monkeypatch.delattr("equigrid.api.solve_case")
    rows = [{"bus": "a", "marginal_cost": k + 1, "max_output": k + 5} for k in range(25)]
    case = {"model": "dispatch", "buses": [{"name": "a", "load": 9}], "generators": rows}
    with pytest.raises(equigrid.InputError, match="There would be 51 symbols"):
        equigrid.derive(case)


def test_a_claim_ends_at_the_time_limit(monkeypatch, no_grace):
    monkeypatch.setattr(dispatch.formulation, "add_network", endless)
    monkeypatch.setattr(Options, "seconds_left", 0.02)
    with pytest.raises(RuntimeError, match="The time limit was reached"):
        equigrid.check("six-bus", time_limit=0.02)


def test_a_series_is_refused_before_it_is_spread_over_the_grid(a_megabyte):
    series = {"period": list(range(2000)), "1": [5.0] * 2000}
    with pytest.raises(equigrid.InputError, match="for their series"):
        equigrid.load("ieee118", load_series=series)
    assert equigrid.load("ieee118", load_series=series, period_count=24).period_count == 24


@pytest.mark.skipif(os.name != "posix", reason="named semaphores and signal masks are POSIX's")
def test_workers_leave_no_semaphore_and_hear_no_ctrl_c_as_they_start():
    script = f"""
import os, pickle, loky
from {workers.__name__} import on_processes
submit = loky.ProcessPoolExecutor.submit
def and_ctrl_c(pool, *arguments):
    future = submit(pool, *arguments)
    for pid in pool._processes:
        os.kill(pid, {int(signal.SIGINT)})
    return future
loky.ProcessPoolExecutor.submit = and_ctrl_c
print(list(on_processes(pickle.dumps(eval), ["__import__('pyomo.common').__name__"], 1))[0][1])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("pyomo\n", "")
