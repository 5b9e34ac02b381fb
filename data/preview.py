"""Tables at a glance: their most telling rows, and rows as HTML."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.figures import cell, rounded, rounded_column

#: A table of more than ALL_ROWS rows is shown as SOME_ROWS of them.
ALL_ROWS, SOME_ROWS = 20, 10
_TIMES = {"period", "time", "interval", "iteration"}


def telling_rows(table: pd.DataFrame, column: str | None, shown: int) -> tuple[pd.DataFrame, str]:
    """`shown` rows, with the extremes of `column` if there is one, and words for which they are."""
    column = "change" if "change" in table else column
    if column is None or column not in table:
        picks, which = np.linspace(0, len(table) - 1, shown).round().astype(int), "evenly spaced"
    else:
        values = table[column].to_numpy(dtype=float)
        order = np.argsort(-values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
        if len(order) <= shown or values[order[-1]] == 0:
            if len(order) > shown and values[order[0]]:  # zeros tell nothing beside others
                order = order[values[order] != 0]
            picks, which = order[:shown], f"highest {column}"
        else:
            picks = np.r_[order[: shown // 2], order[-shown // 2 :]]
            which = f"highest and lowest {column}"
        if not _TIMES.isdisjoint(table) and "name" not in table:
            picks = np.sort(picks)
    return table.iloc[picks], f"{len(picks)} of {len(table):,} rows, {which}"


def totals_first(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    return sorted(tables, key=lambda name: "period" in tables[name])


def column_texts(rows: pd.DataFrame, name: str, exact: bool) -> list[str]:
    values = rows[name].tolist()
    if exact:
        return list(map(cell, values))
    is_mixed = "unit" in rows and rows["unit"].nunique() > 1
    return list(map(rounded, values)) if is_mixed else rounded_column(values)


def figures_html(figures: Iterable[tuple[str, str, str, str]]) -> str:
    rows = "".join(
        f"<tr>{_td(label, 'left')}{_td(number, 'right')}{_td(unit, 'left')}"
        f'<td style="text-align:left"><small>{escape(key)}</small></td></tr>\n'
        for label, number, unit, key in figures
    )
    return f"<table>\n{rows}</table>\n"


def pairs_html(values: Mapping[str, Any], units: Mapping[str, str]) -> str:
    """A mapping among the values gets a row for each of its entries."""
    rows = []
    for name, value in values.items():
        for part, item in value.items() if isinstance(value, Mapping) else [("", value)]:
            label = f"{name}: {part}" if part else name
            text = rounded(item) if isinstance(item, list | tuple) else cell(item)
            unit = _td(units.get(name, ""), "left")
            rows.append(f"<tr>{_td(label, 'left')}{_td(text, 'right')}{unit}</tr>\n")
    return f"<table>\n{''.join(rows)}</table>\n"


def table_html(
    rows: pd.DataFrame, caption: str, units: Mapping[str, str], exact: bool = False
) -> str:
    texts = [column_texts(rows, name, exact) for name in rows]
    sides = ["right" if rows[name].dtype.kind in "fiu" else "left" for name in rows]
    header = "".join(
        f'<th style="text-align:{side}">{escape(str(name))} '
        f"<small>{escape(units.get(name, ''))}</small></th>"
        for name, side in zip(rows, sides, strict=True)
    )
    body = "".join(
        f"<tr>{''.join(map(_td, row, sides))}</tr>\n" for row in zip(*texts, strict=True)
    )
    return (
        f'<h4>{escape(caption)}</h4>\n<div style="overflow:auto; max-height:28rem"><table>\n'
        f"<tr>{header}</tr>\n{body}</table></div>\n"
    )


def _td(text: str, side: str) -> str:
    return f'<td style="text-align:{side}">{escape(str(text))}</td>'
