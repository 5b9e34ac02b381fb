"""Run a case for every combination of some keys' values."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from equigrid.api import Progress, as_given, check_jobs, options_for
from equigrid.data.figures import counted
from equigrid.data.result import ANSWERED, Result
from equigrid.models import CATALOGUE
from equigrid.models.bare import Bare
from equigrid.models.loading import Source, load_case
from equigrid.models.model import get_model
from equigrid.solvers import require_solver
from equigrid.solvers.deadline import OutOfTime, in_time
from equigrid.studies.keys import keys_of
from equigrid.studies.sweeps import kept, workers
from equigrid.studies.sweeps.journal import Journal
from equigrid.studies.sweeps.plan import UNITS, Plan, axes_of


def sweep(
    case: Source,
    /,
    over: Mapping[str, Any],
    *,
    model: str | None = None,
    simulate: bool = False,
    keep: str | Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    journal: str | Path | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Result:
    """Run a case for every combination of some keys' values.

    `over` maps each key, or cell `table.row.column`, to its values or to "START:STOP:COUNT".
    `keep` names result tables, such as "buses" or "buses.price", to be kept from every point.
    The table `points` has a row for each combination, also where it has no answer. Points run on
    `jobs` local processes or on a Dask `scheduler`, with `time_limit` seconds each. With a
    `journal` folder, finished points are kept there, and the same sweep resumes from them.
    """
    loaded = load_case(case, model, as_given(changes), simulate)
    spec, options = get_model(loaded.model), options_for(solver, time_limit, progress)
    if simulate and spec.simulate is None:
        raise loaded.error(f"model {loaded.model} has no dynamics to simulate")
    check_jobs(jobs)
    if scheduler is None:
        require_solver(solver)
    outside = None if loaded.model in CATALOGUE or isinstance(loaded, Bare) else spec
    keep = (keep,) if isinstance(keep, str) else tuple(keep)
    plan = Plan(loaded, axes_of(loaded, over), simulate, solver, time_limit, outside, keep)

    saved = Journal(journal, plan)
    rows = saved.read()
    todo = [batch for batch in plan.batches() if not all(point in rows for point in batch)]
    options.progress(len(rows), plan.size)
    run = (
        workers.on_cluster(plan, todo, scheduler)
        if scheduler
        else workers.locally(plan, todo, jobs)
    )
    with closing(run):
        for finished in run:
            if keep and not any(kept.TABLES in row for row in rows.values()):
                kept.check(keep, list(finished.values()), plan.axes)
            saved.add(finished)
            rows |= finished
            options.progress(len(rows), plan.size)

    units = dict(spec.units)
    for row in rows.values():
        units |= row.pop(UNITS, {})
    ordered = [rows[point] for point in range(plan.size)]
    whole, lacking = kept.stacked(keep, ordered, list(plan.axes))
    points = pd.DataFrame(ordered)
    if "note" in points:
        points["note"] = points.pop("note")  # the long column comes last
    tables = {"points": points}
    try:
        tables |= _own_tables(plan)
    except OutOfTime:
        lacking.append("The time limit was reached before the model's own tables were made.")
    tables |= {f"result_{name}" if name in tables else name: table for name, table in whole.items()}
    answered = int(points["status"].isin(ANSWERED).sum())
    if answered < plan.size:
        notes = [f"{plan.size - answered:,} points have no answer; see their status and note."]
    else:
        hint = " A key of the dynamics needs --simulate." if spec.simulate and not simulate else ""
        idle = _keys_without_effect(plan, points)
        notes = [f"Nothing in the summary changes with {key}.{hint}" for key in idle]
    keys = keys_of(loaded, plan.axes)
    summary = {"points": plan.size, "answered": answered, "over": ", ".join(plan.axes)}
    return Result(
        loaded.model,
        "completed",
        None if solver == "auto" else solver,
        summary=summary | ({"simulated": True} if simulate else {}),
        tables=tables,
        certificate={"ok": answered == plan.size},
        notes=(*notes, *lacking, *saved.notes, *loaded.notes),
        units={name: key.unit for name, key in keys.items() if key.unit} | units,
        ranked_by=spec.ranked_by,
        story=" ".join(_story(list(plan.axes), points, answered)),
        labels=spec.labels,
    )


def _own_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """What the model adds to a sweep over one key. It may take as long as all the points may."""
    make = get_model(plan.case.model).sweep_tables
    if make is None or plan.simulate or len(plan.axes) > 1:
        return {}
    ((key, values),) = plan.axes.items()
    clock = options_for(plan.solver, plan.time_limit and plan.time_limit * plan.size)
    # Its solves get no limit, as one that was cut short would move a border.
    return in_time(clock, lambda _: make(plan.case, key, values, options_for(plan.solver, None)))


def _story(keys: list[str], points: pd.DataFrame, answered: int) -> Iterator[str]:
    runs = counted(len(points), "value" if len(keys) == 1 else "combination")
    share = "each" if answered == len(points) else f"{answered:,} of them"
    yield f"The case was run for {runs} of {' and '.join(keys)}, with an answer for {share}."
    regimes = points.get("regime", points["status"]).fillna(points["status"])
    if regimes.nunique() > 1:
        counts = [f"{name} ({count:,})" for name, count in regimes.value_counts(sort=False).items()]
        yield f"The points fall into {len(counts):,} regimes: {'; '.join(counts[:4])}" + (
            "; and more." if counts[4:] else "."
        )
    elif answered and "regime" in points:
        yield f"The regime is the same throughout: {regimes.iloc[0]}."


def _keys_without_effect(plan: Plan, points: pd.DataFrame) -> Iterator[str]:
    outcomes = points.drop(columns=list(plan.axes)).round(9)
    for key, values in plan.axes.items():
        others = points[[name for name in plan.axes if name != key]]
        distinct = len(outcomes.join(others).drop_duplicates())
        if len(set(values)) > 1 and distinct <= plan.size // len(values):
            yield key
