"""The screen by owner over time: in which periods can the load not be served without each?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
import scipy.sparse as sp

from equigrid.data.errors import some
from equigrid.data.figures import rounded
from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.periods.market import added_up
from equigrid.models.dispatch.periods.run import Run
from equigrid.models.dispatch.reporting.time_axis import MOST_LINES, Time, wide
from equigrid.models.dispatch.solve import solve as dispatch
from equigrid.models.nash.bidding.deviation import Unsolved
from equigrid.models.nash.bidding.owners import count_production, holdings, least_production
from equigrid.models.nash.inputs import Nash
from equigrid.solvers import Options

_TOGETHER = 6
_EACH_ALONE = (
    "Each period is screened on its own: ramps are left out, and a store can give its full power. "
    "Bids are not tested over time; for that, give one hour."
)


def untied(case: Nash) -> Dispatch:
    """Its stores become generators, and nothing ties one period to another."""
    s, ours = case.storage, Dispatch.model_fields
    values = {k: v for k, v in case if k in ours and k in case.model_fields_set}
    dropped = [k for k, series in case.series.items() if series.of == "storage"]
    values |= dict.fromkeys([*dropped, "storage", "window", "emission_cap"]) | {"lookahead": 0}
    values |= {f"generators.*.ramp_{way}": np.inf for way in ("up", "down") if len(case.generators)}
    columns = {"name": s.name, "bus": s.bus, "owner": s.owner, "in_service": s.in_service}
    stores = pd.DataFrame(columns).assign(max_output=s.power, marginal_cost=0.0)
    return Dispatch.create(**values, add={"generators": stores})


def screen_periods(case: Nash, options: Options) -> Result:
    found = dispatch(plain := untied(case), options)
    if not found.ok:
        return Result(case.model, found.status, found.solver, notes=found.notes)
    run, hours = Run(plain, options), found.tables["periods"]["hours"].to_numpy()
    market, count = run.market, len(hours)
    count_production(run.m, market.network)
    load = wide(found, "buses", "load", count) + market.shunt
    shed = wide(found, "buses", "shed", count) if plain.shed_cost is not None else 0 * load
    shed = added_up(shed, market.network.island, len(market.network.reference))
    names, owns, sizes = holdings(plain, _available(run, count), load.sum(axis=1))
    least, status = np.full((count, len(names), 2), np.nan), "optimal"
    try:
        for first in range(0, count, _TOGETHER):
            options.progress(first, count)
            periods = slice(first, min(first + _TOGETHER, count))
            posed = run.posed(range(count)[periods]).solution
            flat = replace(posed.program, hessian=sp.csr_array(posed.program.hessian.shape))
            solved = replace(posed, program=flat)
            least[periods] = least_production(run.m, solved, owns, shed[periods], options)
    except Unsolved as failure:
        status = failure.status
    least[least <= 1e-7 * np.abs(load).sum(axis=1).max()] = 0.0
    pivotal, needed = least[..., 0], least[..., 1]
    is_pivotal, known = pivotal > 0, int(np.isfinite(pivotal[:, 0]).sum())
    figures = sizes | {"pivotal_output": pivotal, "needed_output": needed}
    labels = found.tables["periods"]["period"].to_numpy()
    rows = {"period": labels.repeat(len(names)), "name": np.tile(names, count)}
    totals = {
        "name": names,
        "hours_pivotal": hours @ is_pivotal,
        "hours_needed": hours @ (needed > 0),
        "pivotal_output": np.fmax.reduce(pivotal),
        "residual_supply_index": sizes["residual_supply_index"].min(axis=0),
    }
    otherwise = "no pivotal owner" if known == count else "not checked"
    summary = {
        "pivotal_owners": int(is_pivotal.any(axis=0).sum()),
        "hours_pivotal": float(hours @ is_pivotal.any(axis=1)),
        "periods": count,
        "hours": float(hours.sum()),
        "regime": "pivotal owner" if is_pivotal.any() else otherwise,
    }
    tables = {
        "owners": pd.DataFrame(rows | {k: v.ravel() for k, v in figures.items()}),
        "owner_totals": pd.DataFrame(totals),
        "periods": found.tables["periods"][["period", "hours", "load", "shed"]],
    }
    notes = _EACH_ALONE, *[f"Only {known:,} of {count:,} periods were checked."] * (known < count)
    certificate = (found.certificate or {}) | {"ok": status == "optimal"}
    return Result(case.model, status, found.solver, summary, tables, certificate, notes)


def _available(run: Run, count: int) -> Any:
    """A generator with offers can give no more than those reach."""
    most = np.broadcast_to(run.market.max_output, (count, len(run.case.generators))).copy()
    for t in range(count if len(cast(Dispatch, run.case).offers) else 0):
        for part in run.parts:
            for i, (ends, _) in part.marginal_costs(t, Result("", "")).items():
                most[t, i] = min(most[t, i], ends[-1])
    return most


def story(result: Result) -> Iterator[str]:
    s, totals = result.summary, result.tables["owner_totals"]
    if not s["pivotal_owners"]:
        yield f"In all {rounded(s['hours'])} hours, the load could be served without any one owner."
        return
    yield f"In {rounded(s['hours_pivotal'])} of {rounded(s['hours'])} hours some owner is pivotal."
    most = totals[totals["hours_pivotal"] > 0].sort_values(
        "hours_pivotal", ascending=False, kind="stable"
    )
    each = [
        f"{row.name} for {rounded(row.hours_pivotal)} h and up to {rounded(row.pivotal_output)} MW"
        for row in most.itertuples()
    ]
    yield f"They sell at any bid: {some(each, 3)}."


def charts(case: Nash, result: Result) -> list[Chart]:
    time, totals = Time.of(case, result), result.tables["owner_totals"]
    shown = np.argsort(-totals["hours_pivotal"].to_numpy(), kind="stable")[:MOST_LINES]

    def panel(title: str, y_label: str, column: str, reduce: Any, **more: Any) -> Panel:
        values = reduce.reduceat(wide(result, "owners", column, len(time.hours)), time.firsts)
        lines = [time.steps(totals["name"][k], values[:, k]) for k in shown]
        return Panel(title + time.grouping, time.label, y_label, lines, **more)

    return [
        panel("Output that cannot be done without", "output (MW)", "pivotal_output", np.fmax),
        panel(
            "The others' capacity over the load",
            "residual supply index",
            "residual_supply_index",
            np.fmin,
            y_marks={"needed\nbelow": 1.0},
        ),
    ]
