"""Contingencies in notes, sentences and a picture."""

from collections.abc import Iterator, Sequence

import pandas as pd

from equigrid.data.errors import some
from equigrid.data.figures import counted
from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series

_MOST_NAMED, _MOST_BARS = 3, 8


def pair(line: str, outage: str) -> str:
    return f"{line} after the loss of {outage}"


def notes(splitting: str, is_loose: bool) -> list[str]:
    said = {
        f"The loss of line {splitting} would split an island, so it is no contingency.": splitting,
        "Some contingencies bind together, so their shadow prices are not unique. Shown are the "
        "smallest that fit the prices, and saving is what one more MW on one alone would save.": (
            is_loose
        ),
    }
    return [note for note, holds in said.items() if holds]


def _dearest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each pair once, in the period in which it costs most."""
    rows = rows.sort_values("shadow_price", ascending=False, kind="stable")
    return rows.drop_duplicates(["outage", "line"])


def story(result: Result) -> Iterator[str]:
    rows, count = _dearest(result.tables["contingencies"]), result.summary["outages_covered"]
    secure = f"The dispatch survives {'any one of ' * (count > 1)}{counted(count, 'line outage')}"
    if not len(rows):
        yield f"{secure}, and none of them holds it back."
        return
    named = [pair(row.line, row.outage) for row in rows.itertuples()]
    yield f"{secure}. That holds it back, to spare line {some(named, _MOST_NAMED)}."


def explain(rows: pd.DataFrame, names: Sequence[str]) -> Iterator[str]:
    for row in _dearest(rows).head(_MOST_NAMED).itertuples():
        yield f"If line {names[row.outage]} were lost, line {names[row.line]} would be full."


def charts(result: Result) -> Iterator[Chart]:
    rows, lines = _dearest(result.tables["contingencies"]).head(_MOST_BARS), result.tables["lines"]
    if not len(rows):
        return
    keys = ["period"] * ("period" in rows)
    before = rows.merge(lines, left_on=[*keys, "line"], right_on=[*keys, "name"])["flow_y"]
    names = [f"{row.line}\nwithout {row.outage}" for row in rows.itertuples()]
    series = [
        Series("as dispatched", names, before.abs(), "bars"),
        Series("after the outage, at its limit", names, rows["flow"].abs(), "bars"),
    ]
    yield Panel("Room that is kept for an outage", "line", "flow (MW)", series)
