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
        status = "time-limit" if failure.outcome.status == "time-limit" else "not-converged"
    least[least <= 1e-7 * np.abs(load).sum(axis=1).max()] = 0.0
    figures = sizes | {"pivotal_output": least[..., 0], "needed_output": least[..., 1]}
    labels = found.tables["periods"]["period"].to_numpy()
    rows = {"period": labels.repeat(len(names)), "name": np.tile(names, count)}
    totals = {
        "name": names,
        "hours_pivotal": hours @ (least[..., 0] > 0),
        "hours_needed": hours @ (least[..., 1] > 0),
        "pivotal_output": np.fmax.reduce(least[..., 0]),
        "residual_supply_index": sizes["residual_supply_index"].min(axis=0),
    }
    is_pivotal, known = least[..., 0] > 0, int(np.isfinite(least[:, 0, 0]).sum())
    summary = {
        "pivotal_owners": int(is_pivotal.any(axis=0).sum()),
        "hours_pivotal": float(hours @ is_pivotal.any(axis=1)),
        "periods": count,
        "hours": float(hours.sum()),
        "regime": "pivotal owner"
        if is_pivotal.any()
        else "no pivotal owner"
        if known == count
        else "not checked",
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
    """A generator with offers or a curve can give no more than those reach."""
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

    def lines(column: str, reduce: Any) -> list[Any]:
        values = reduce.reduceat(wide(result, "owners", column, len(time.hours)), time.firsts)
        return [time.steps(totals["name"][k], values[:, k]) for k in shown]

    return [
        Panel(
            f"Output that cannot be done without{time.grouping}",
            time.label,
            "output (MW)",
            lines("pivotal_output", np.fmax),
        ),
        Panel(
            f"The others' capacity over the load{time.grouping}",
            time.label,
            "residual supply index",
            lines("residual_supply_index", np.fmin),
            y_marks={"needed\nbelow": 1.0},
        ),
    ]
