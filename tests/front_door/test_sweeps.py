import os
import socket
import subprocess
import sys
import time
from contextlib import nullcontext

import pandas as pd
import pytest

import equigrid
from equigrid import api
from equigrid.studies.sweeps import workers
from equigrid.studies.sweeps.plan import Plan
from support import GRID, cli

OVER = {"load_scale": "0.5:2.5:24", "shed_cost": ["none", 500]}


def points(**options):
    return equigrid.sweep("six-bus", OVER, **options).tables["points"]


@pytest.fixture(scope="module")
def serial():
    return points(jobs=1)


@pytest.mark.parametrize(
    "over", [{"load_scale": "0.5:2.5:40"}, {"load_scale": [1, 2], "shed_cost": [90, 200]}]
)
def test_points_are_those_of_separate_solves(over):
    for point in equigrid.sweep("six-bus", over).tables["points"].to_dict("records"):
        alone = equigrid.solve("six-bus", **{key: point[key] for key in over})
        assert point["status"] == alone.status
        assert {key: point[key] for key in alone.summary} == pytest.approx(alone.summary)


def test_a_point_that_fails_is_a_row():
    run = cli("sweep", "six-bus", "--over", "load_scale=-1,1,9", "--json")
    rows = run.json["tables"]["points"]
    assert run.status == 0
    assert [row["status"] for row in rows] == ["bad-input", "optimal", "infeasible"]
    assert rows[2]["cost"] is None
    assert "cannot be delivered" in rows[2]["note"]


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (["load_scael=0:1:3"], "Did you mean 'load_scale'?"),
        (["load_scale=0:1:1000000000"], "it may have 1 to 100,000"),
        (["load_scale=0:1:1000", "shed_cost=0:1:1000"], "1,000,000 points"),
        (["load_scale=0:1"], "not START:STOP:COUNT"),
        (["load_scale=0:1:2.5"], "whole COUNT"),
        (["load_scale=a,b"], "'a' is not a number"),
        (["load_scale=1,2", "load_scale=3,4"], "each key once"),
        (["buses=a.csv,b.csv"], "single values"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(monkeypatch, over, message):
    monkeypatch.delattr(Plan, "run")
    run = cli("sweep", "six-bus", *(f"--over={entry}" for entry in over))
    assert run.status == 2
    assert message in run.err


def test_an_interrupted_sweep_resumes(tmp_path, monkeypatch, serial):
    def interrupt(done, total):
        if done >= 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        points(jobs=1, journal=tmp_path, progress=interrupt)
    with next(tmp_path.iterdir()).open("a") as journal:
        journal.write('\n{"31": {"load_sc')
    solved, solve = [], api.solve_case
    monkeypatch.setattr(api, "solve_case", lambda *args: solved.append(args) or solve(*args))
    pd.testing.assert_frame_equal(points(jobs=1, journal=tmp_path), serial, check_exact=True)
    assert len(solved) == 48 - 30
    points(jobs=1, journal=tmp_path, title="another case")
    assert len(solved) == 48 - 30 + 48


def test_local_processes_give_the_same_digits(serial):
    pd.testing.assert_frame_equal(points(jobs=2), serial, check_exact=True)


def test_a_point_that_kills_its_process_loses_no_other():
    class Deadly(Plan):
        def run(self, batch):
            if 4 in batch:
                os._exit(1)
            return {number: {"status": "optimal"} for number in batch}

    plan = Deadly(None, {"k": list(range(9))}, False, "auto", None)
    batches = [range(k, k + 3) for k in (0, 3, 6)]
    rows = {n: row for done in workers.locally(plan, batches, 2) for n, row in done.items()}
    assert [rows[n]["status"] for n in range(9)] == ["optimal"] * 4 + ["error"] + ["optimal"] * 4


# Wide enough for its periods to make several pieces of work.
UNTIED = {
    "model": "dispatch",
    "buses": {"name": ["a"]},
    "generators": {"bus": ["a"] * 800, "marginal_cost": list(range(800)), "max_output": [1] * 800},
    "load_series": {"period": list(range(120)), "a": [5.5 * t for t in range(120)]},
}


def test_untied_periods_give_the_same_digits_on_processes():
    steps = []
    spread = equigrid.solve(UNTIED, jobs=2, progress=lambda *step: steps.append(step))
    assert spread.as_dict() == equigrid.solve(UNTIED).as_dict()
    assert steps == sorted(steps)
    assert steps[-1] == (120, 120)
    assert cli("solve", "market-day", "--jobs", "0").status == 2


def test_an_interrupted_solve_saves_its_finished_periods(tmp_path, monkeypatch):
    def stop(done, total):
        if done >= 12:
            raise KeyboardInterrupt

    monkeypatch.setattr("equigrid.cli.commands.progress_bar", lambda label: nullcontext(stop))
    run = cli("solve", "market-day", "--set", "window=6", "--out", str(tmp_path))
    kept = equigrid.read_result(tmp_path)
    assert (run.status, kept.status, kept.summary["periods"]) == (130, "interrupted", 12)
    assert kept.units["price"] == "currency/MWh"


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, in a folder that holds no case."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--port", str(port), *local]]
    commands += [[*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]] * 2
    (tmp_path / "cluster").mkdir()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen(c, cwd=tmp_path / "cluster", **quiet) for c in commands]
    try:
        import distributed

        with distributed.Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_digits_and_survives_a_lost_worker(
    cluster, serial, tmp_path, pond
):
    address, (first, second) = cluster
    pd.testing.assert_frame_equal(points(scheduler=address), serial, check_exact=True)

    assert equigrid.solve(UNTIED, scheduler=address).as_dict() == equigrid.solve(UNTIED).as_dict()

    # A module that only this process can import.
    ponds = equigrid.sweep("pond-small", {"inflow": [1, 2, 3]}, scheduler=address).tables["points"]
    assert ponds["level"].tolist() == pytest.approx([2, 4, 6])

    (tmp_path / "ring.m").write_text(GRID)
    case, over = equigrid.load(tmp_path / "ring.m"), {"load_scale": "0.1:1:200"}
    (tmp_path / "ring.m").unlink()

    def lose_a_worker(done, total):
        if done and first.poll() is None:
            first.kill()
            time.sleep(0.1)

    remote = equigrid.sweep(case, over, scheduler=address, progress=lose_a_worker)
    assert first.wait(10) != 0
    assert second.poll() is None
    assert remote.summary["answered"] == 200
    assert remote.as_dict() == equigrid.sweep(case, over, jobs=1).as_dict()


def test_a_missing_solver_is_refused():
    assert cli("sweep", "six-bus", "--over", "load_scale=1,2", "--solver", "hihgs").status == 2


def test_a_key_without_effect_is_noted():
    result = equigrid.sweep("sce-four-agents", {"price_cap": [3, 4], "seed": [1, 2]})
    assert result.notes == (
        "Nothing in the summary changes with seed. A key of the dynamics needs --simulate.",
    )
