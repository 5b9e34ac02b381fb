"""The charts of any sweep: its summary against one key, or as maps over two."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from equigrid.data.figures import cell
from equigrid.data.result import Result, label_of
from equigrid.models.charts import Chart, Map, Panel, Series
from equigrid.models.model import get_model

_MOST_PANELS = 6


def sweep_charts(keys: list[str], result: Result) -> list[Chart]:
    """Seeds, and keys after the second, are averaged over."""
    points = result.tables["points"].copy()
    for key in keys:
        if points[key].isna().any():
            points[key] = ["none" if pd.isna(value) else cell(value) for value in points[key]]
    axes = ([key for key in keys if key != "seed"] or keys)[:2]
    numbers = [name for name in points.select_dtypes("number") if name not in keys]
    moving = [name for name in numbers if _moves(points[name])] or numbers
    first = [name for key in keys for name in _follows(key, result)]
    moving.sort(key=lambda name: first.index(name) if name in first else len(first))
    averaged = [key for key in keys if key not in axes]
    suffix = f", mean over {', '.join(averaged).replace('_', ' ')}" if averaged else ""
    if points[axes[0]].dtype.kind in "fiu":  # a line follows its axis, in whatever order it was run
        points = points.sort_values(axes[0], kind="stable")
    groups = points.groupby(axes, sort=False)
    means = groups[moving[:_MOST_PANELS]].mean().round(9)

    labels = [key_label(key, result) for key in axes]

    regime = points["status"]
    if "regime" in points:
        regime = points["regime"].fillna(regime)
    regimes = regime.groupby([points[key] for key in axes], sort=False).agg(lambda r: r.mode()[0])

    if len(axes) == 1:
        numeric = means.index.dtype.kind in "fiu"
        x = means.index if numeric else means.index.astype(str)

        def series(name: str) -> list[Series]:
            if not numeric or len(x) == 1:
                return [Series("", x, means[name], "bars")]
            drawn = [Series("mean" if averaged else "", x, means[name])]
            if len(x) <= 30:
                drawn.append(Series("", x, means[name], "points", colour=0))
            if averaged:
                drawn.append(Series("least and most", x, groups[name].min(), "dashed", colour=1))
                drawn.append(Series("", x, groups[name].max(), "dashed", colour=1))
            return drawn

        panels: list[Chart] = [
            Panel(label_of(result, name) + suffix, labels[0], _unit(name, result), series(name))
            for name in means
        ]
        if regimes.nunique() > 1 or not panels:
            panels.insert(0, Map("Regime", labels[0], "", x, [""], regimes.to_numpy()[:, None]))
        return panels[:_MOST_PANELS]

    def as_map(title: str, values: "pd.Series") -> Chart:
        x, y = (points[key].unique() for key in axes)
        grid = values.unstack().reindex(index=x, columns=y)
        return Map(title, labels[0], labels[1], x, y, grid.to_numpy())

    telling = "regime" in points or regimes.nunique() > 1 or not moving
    maps = [as_map("Regime", regimes)] if telling else []
    for name in means:
        maps.append(as_map(_with_unit(label_of(result, name), name, result) + suffix, means[name]))
    return maps[:_MOST_PANELS]


def _follows(key: str, result: Result) -> Sequence[str]:
    """The figures to draw first: those that the model names for this key, and then for any."""
    named, table = get_model(result.model).follows, key.partition(".")[0]
    return [*named.get(key.rpartition(".")[2], ()), *named.get(table, ()), *named.get("", ())]


def key_label(key: str, result: Result) -> str:
    """In words, with its unit: `lines.tie.limit` is the "limit of line tie (MW)"."""
    table, _, rest = key.partition(".")
    row, _, column = rest.rpartition(".")
    words = key.replace("_", " ")
    if row:
        one = "bus" if table == "buses" else table.removesuffix("s").replace("_", " ")
        words = f"{column.replace('_', ' ')} of {f'every {one}' if row == '*' else f'{one} {row}'}"
    return _with_unit(words, key, result)


def _with_unit(words: str, name: str, result: Result) -> str:
    return f"{words} ({result.units[name]})" if result.units.get(name) else words


def _unit(name: str, result: Result) -> str:
    """For the axis under a title that has the words."""
    return result.units.get(name) or label_of(result, name).lower()


def _moves(column: "pd.Series") -> bool:
    """By more than a solver's error. To turn infinite is to move."""
    values = column.dropna().to_numpy(dtype=float)
    return len(values) > 1 and not np.allclose(values, values[0], rtol=1e-7, atol=1e-9)
