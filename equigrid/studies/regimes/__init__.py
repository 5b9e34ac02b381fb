"""Map where the same limits bind, as one key or two vary.

ranges.py    the keys and their ranges
finding.py   the exact map or the search, whichever applies
zooming.py   the exact map, drawn closer where its test fails
reading.py   the regime of one case, for the search
checking.py  the reasons to doubt an exact map
tables.py    the regimes as stretches or polygons
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from equigrid.api import Progress, as_given, options_for
from equigrid.data.figures import counted
from equigrid.data.result import Result
from equigrid.models.loading import Source, load_case
from equigrid.models.model import get_model
from equigrid.solvers import Options, require_solver
from equigrid.studies.regimes import checking
from equigrid.studies.regimes.finding import find
from equigrid.studies.regimes.ranges import Box
from equigrid.studies.regimes.tables import Layout, layout_of
from equigrid.studies.sweeps import kept
from equigrid.studies.sweeps.plan import UNITS, Plan, Row
from equigrid.studies.words import UNKNOWN


def regimes(
    case: Source,
    /,
    over: Mapping[str, Any],
    *,
    model: str | None = None,
    keep: str | Sequence[str] = (),
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Result:
    """The stretches of one key, or the polygons of two, in which the same limits bind.

    `over` maps each key, or cell `table.row.column`, to (low, high) or "LOW:HIGH". The table
    `regimes` says what binds, and `points` has the model's summary inside each regime, with the
    result tables that `keep` names. `summary["complete"]` is true if no regime can be missing.
    """
    loaded = load_case(case, model, as_given(changes))
    box, spec = Box(loaded, over), get_model(loaded.model)
    require_solver(solver)
    options = options_for(solver, time_limit, progress)
    keep = (keep,) if isinstance(keep, str) else tuple(keep)
    plan = Plan(loaded, {name: [] for name in box.names}, False, solver, None, keep=keep)
    if keep:
        kept.check(keep, list(plan.rows([box.values((0.5, 0.5))], options)), plan.axes)

    found = find(spec, box, options)
    layout = layout_of(found.sheets, box)
    quiet = replace(options, progress=Options.progress)
    rows = _points(plan, layout, quiet)
    units = {**spec.units, **{name: u for row in rows for name, u in row.pop(UNITS, {}).items()}}
    whole, notes = kept.stacked(keep, rows, [*box.names, "number"])
    tables = layout.tables | {"points": pd.DataFrame(rows, columns=_columns(box, rows))}
    tables |= {f"result_{name}" if name in tables else name: table for name, table in whole.items()}

    unknown = {each.status for each in layout.regimes}.intersection(UNKNOWN)
    doubts = []
    if found.is_exact:
        doubts = checking.missed(found.sheets, layout) or checking.other_statuses(layout, rows)
    # The catalogue's own models are held to this by tests, which spares their maps the solves.
    if found.is_of_program and spec.packages and not doubts:
        doubts = checking.other_answers(spec, found.sheets, quiet)
    if "time-limit" in unknown:
        notes.append("The time limit was reached. What is marked time-limit was not mapped.")
    elif found.is_exact and any(sheet.doubts is None for sheet in found.sheets):
        unknown.add("time-limit")
        notes.append("The time limit was reached before the map was tested.")
    elif options.seconds_left <= 0:
        notes.append("The time limit was reached before the table `points` was filled.")
    if unknown - {"time-limit"}:
        notes.append("Some of the range could not be solved; the table `points` says why.")
    units |= {each.key.name: each.key.unit for each in box.ranges if each.key.unit}
    if len(box.ranges) == 1:
        units |= dict.fromkeys(("start", "end"), box.ranges[0].key.unit)
    complete = found.is_exact and not unknown and not doubts
    count = sum(each.status not in UNKNOWN for each in layout.regimes)
    return Result(
        loaded.model,
        "time-limit" if "time-limit" in unknown else "completed",
        summary={
            "over": ", ".join(box.names),
            "regimes": count,
            "complete": complete,
            "method": "exact" if found.is_exact else "search",
        },
        tables=tables,
        certificate={"ok": not unknown and not doubts},
        notes=(*found.notes, *doubts, *notes, *loaded.notes),
        units={name: unit for name, unit in units.items() if unit},
        ranked_by=spec.ranked_by,
        story=_story(box.names, count, complete),
    )


def _story(keys: Sequence[str], count: int, complete: bool) -> str:
    if not count:
        return f"Nothing of this range of {' and '.join(keys)} was mapped."
    sure = (
        "The map is exact, and misses none."
        if complete
        else "The map is not proved complete, so it may miss some."
    )
    return (
        f"Over this range of {' and '.join(keys)} the answer has {counted(count, 'regime')}. {sure}"
    )


def _points(plan: Plan, layout: Layout, options: Options) -> list[Row]:
    samples = [
        pair for pair in layout.samples if layout.regimes[pair[0] - 1].status != "time-limit"
    ]
    rows = plan.rows((point for _, point in samples), options)
    return [
        row | {"number": number}
        for (number, _), row in zip(samples, rows, strict=False)
        if row["status"] != "time-limit"
    ]


def _columns(box: Box, rows: list[Row]) -> list[str]:
    names = dict.fromkeys([*box.names, "status", "number", *(name for row in rows for name in row)])
    return sorted(names, key=lambda name: name == "note")
