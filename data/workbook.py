"""The sheets of a result's workbook: the answer, then totals, and the rows of each period last."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from equigrid.data.preview import totals_first
from equigrid.data.spreadsheet import fits_a_sheet

_TIME = re.compile(r"((?:19|2\d)\d\d-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?)(Z|[+-]\d\d:\d\d)?")
#: What is kept by period where a sheet cannot hold all the rows.
_WIDE = {
    "price",
    "zone_price",
    "output",
    "on",
    "flow",
    "charge",
    "discharge",
    "energy",
    "pivotal_output",
}
_MOST_COLUMNS = 2**14 - 2


def sheets_of(
    sentences: Iterable[str],
    figures: Iterable[tuple[str, Any, str | None]],
    tables: Mapping[str, pd.DataFrame],
    units: Mapping[str, str],
) -> dict[str, pd.DataFrame]:
    """`figures` are each a label, a value and a unit."""
    lines = [line for each in sentences for line in textwrap.wrap(each, 110)]
    timed = {name: rows for name, rows in tables.items() if {"period", "name"} <= {*rows}}
    sheets: dict[str, pd.DataFrame] = {}
    is_long = not all(map(fits_a_sheet, timed.values()))
    for name in totals_first(tables):
        is_wide = is_long and name in timed and _has_every_period(timed[name])
        sheets |= dict(_wide(name, tables[name], units)) if is_wide else {name: tables[name]}
    if is_long:
        lines += [
            "No sheet holds all the rows of this run, so its main figures have a column for each "
            "thing.",
            "For all the others, save it in a folder: --out DIR.",
        ]
    rows = [*((line, None, None) for line in lines), (None, None, None), *figures]
    answer = pd.DataFrame(rows, columns=["The answer", " ", "  "], dtype=object)
    return {"answer": answer, **{name: _dated(sheet) for name, sheet in sheets.items()}}


def _has_every_period(rows: pd.DataFrame) -> bool:
    count = rows["name"].nunique()
    return 0 < count <= _MOST_COLUMNS and count * rows["period"].nunique() == len(rows)


def _wide(
    title: str, rows: pd.DataFrame, units: Mapping[str, str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    names = rows["name"].unique()
    for column in (column for column in rows if column in _WIDE):
        unit = f" [{units[column]}]" if units.get(column) else ""
        values = rows[column].to_numpy().reshape(-1, len(names))
        wide = pd.DataFrame(values, columns=[f"{name}{unit}" for name in names])
        wide.insert(
            0, "period", rows["period"].iloc[:: len(names)].to_numpy(), allow_duplicates=True
        )
        yield f"{title} {column}", wide


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet's dates have no zone, so any offset stands beside the local time."""
    if list(table).count("period") != 1 or not len(table):
        return table
    places, labels = pd.factorize(table["period"], use_na_sentinel=False)
    times = [found for label in labels if (found := _TIME.fullmatch(str(label)))]
    local = pd.to_datetime([time[1] for time in times], format="ISO8601", errors="coerce")
    if len(times) < len(labels) or local.hasnans:
        return table
    table = table.assign(period=local[places])
    if any(offsets := [time[2] or "" for time in times]):
        table["utc_offset"] = pd.Index(offsets)[places]
    return table
