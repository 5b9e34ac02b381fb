"""Run the market over time, and report it by interval, node and tier."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from equigrid.data.result import Result
from equigrid.models.fairplay.allocation import report
from equigrid.models.fairplay.allocation.intervals import Run
from equigrid.models.fairplay.grid.polytope import Stopped, keep_time
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.model import Interrupted, listed
from equigrid.solvers import TOLERANCE, Options, require_solver

#: What `compare` adds of the run with Fair Play off, under the same names with `_off`.
_COMPARED = {
    "intervals": ["max_error", "weak_error", "mean_weak_error", "memory_norm", "tracking_error"],
    "nodes": ["delivery_ratio"],
    "tiers": ["delivery_ratio"],
}


def simulate(case: FairPlay, options: Options) -> Result:
    require_solver(options.solver)  # refuse a wrong name now, although few runs need the solver
    runs: list[Run] = []
    try:
        runs.append(Run(case, options))
        if case.compare:
            runs.append(Run(case.replace(fairness_exponent=0), options, twin=runs[0]))
        for done in range(case.horizon):
            options.progress(done, case.horizon)
            keep_time(options)
            for run in runs:
                run.step()
    except Stopped as stop:
        return _result(case, runs, stop.status, str(stop))
    except KeyboardInterrupt:
        raise Interrupted(_result(case, runs, "not-converged", "Interrupted.")) from None
    options.progress(case.horizon, case.horizon)
    return _result(case, runs, "completed")


def _result(case: FairPlay, runs: list[Run], status: str, ending: str = "") -> Result:
    done = runs[-1].done if runs else 0
    notes = [f"{ending} {done:,} of {case.horizon:,} intervals are done."] if ending else []
    if not done:
        return Result(case.model, status, notes=tuple(notes), certificate={"ok": False})
    result, *others = (_described(run, done) for run in runs)
    for off in others:
        for name, columns in _COMPARED.items():
            result.tables[name][[f"{c}_off" for c in columns]] = off.tables[name][columns]
        on, without = result.summary["peak_weak_error"], off.summary["peak_weak_error"]
        result.summary.update(
            min_delivery_ratio_off=off.summary["min_delivery_ratio"],
            peak_weak_error_off=without,
            peak_reduction=1 - on / without if without else math.nan,
        )
    residual = float(np.max([run.residual[:done] for run in runs]))
    certificate = {"ok": residual <= TOLERANCE, "primal": residual}
    if status == "completed" and not certificate["ok"]:
        status = "not-converged"
        notes.append(f"A delivered allocation misses a balance or a limit by {residual:.1e}.")
    return replace(result, status=status, certificate=certificate, notes=(*notes, *result.notes))


def _described(run: Run, done: int) -> Result:
    case, service = run.case, report.service(run, done)
    intervals, nodes = report.intervals(run, done), report.nodes(run, done, service)
    tiers = report.totals(service, "tier").assign(weight=case.tiers.weight)
    tables = {"intervals": intervals, "nodes": nodes, "tiers": tiers, "service": service}
    tables |= {"lines": report.lines(run), "history": report.history(run, done)}
    if case.requests is not None:
        tables["requests"] = report.requests(run, done, case.requests)
    if case.record_decisions:
        tables |= report.decisions(run, done)
    lost = float(nodes["essential_unserved"].sum())
    regime = "scarce" if run.refusals else "ample"
    regime = "essential load short" if lost else regime
    summary: dict[str, Any] = {
        "regime": f"{regime}, congested" if run.polytope.congested else regime,
        "intervals": done,
        "min_delivery_ratio": float(nodes["delivery_ratio"].min()),
        "peak_weak_error": float(intervals["weak_error"].max()),
        "max_loading": float(intervals["loading"].max()),
        "trigger_rate": float(intervals["triggered"].mean()),
        "mean_tracking_error": float(intervals["tracking_error"].mean()),
        "p95_tracking_error": float(intervals["tracking_error"].quantile(0.95)),
        **{name: float(tiers[name].sum()) for name in ("desired", "delivered", "unserved")},
        "essential_unserved": lost,
    }
    notes = case.periods.unused(case.scenario, case.horizon)
    if lost:
        short = intervals["interval"][intervals["essential_unserved"] > 0]
        notes.append(
            f"{lost:g} MWh of essential load could not be served, at node "
            f"{listed(case.buses.name, nodes['essential_unserved'] > 0)}, in {len(short):,} "
            f"intervals from interval {short.iloc[0]}."
        )
    if case.requests is not None and (left := len(case.requests) - len(run.requests)):
        notes.append(f"Left out, as they cannot end within the run: {left:,} of the requests.")
    return Result(case.model, "completed", None, summary, tables, None, (*notes, *run.market.notes))
