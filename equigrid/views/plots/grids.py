"""Draw a `Map`: numbers, or names of regimes, over a grid."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from equigrid.models.charts import Map
from equigrid.views.plots.style import COLOURS, Legend, is_flat, name_ticks

_MOST_NAMED, _MOST_TICKED = 12, 7


def draw_grid(axes: Any, chart: Map) -> Legend:
    x, y = (
        values if values.dtype.kind in "fiu" and len(values) > 1 else name_ticks(axis, values)
        for axis, values in ((axes.xaxis, np.asarray(chart.x)), (axes.yaxis, np.asarray(chart.y)))
    )
    across, up = np.argsort(x), np.argsort(y)
    x, y, values = x[across], y[up], np.asarray(chart.values)[np.ix_(across, up)].T
    for axis, centres in ((axes.xaxis, x), (axes.yaxis, y)):
        # A few even steps are their own ticks, as the cells reach beyond the values that were run.
        if 1 < len(centres) <= _MOST_TICKED and is_flat(np.diff(centres)):
            axis.set_ticks(centres)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if values.dtype.kind == "b":
        shades = {"cmap": ListedColormap(["white", COLOURS[0]]), "vmin": 0, "vmax": 1}
        axes.pcolormesh(_edges(x), _edges(y), values, ec="white", lw=0.5, **shades)
        return []
    return (_numbers if values.dtype.kind in "fiu" else _regimes)(axes, x, y, values)


def _numbers(axes: Any, x: Any, y: Any, values: Any) -> Legend:
    edges, known = (_edges(x), _edges(y)), np.ma.masked_invalid(values)
    mesh = axes.pcolormesh(*edges, known, cmap="cividis", rasterized=True)
    if known.any() and is_flat(values):
        mesh.set_clim(sorted(known.max() * np.array([0.95, 1.05])))
    axes.figure.colorbar(mesh, ax=axes)
    legend: Legend = []
    for infinity, shade, words in ((np.inf, 3, "no limit"), (-np.inf, 4, "minus infinity")):
        if (values == infinity).any():
            cells = np.ma.masked_where(values != infinity, np.zeros(values.shape))
            axes.pcolormesh(*edges, cells, cmap=ListedColormap([COLOURS[shade]]), rasterized=True)
            legend.append((Patch(color=COLOURS[shade]), words))
    return legend


def _regimes(axes: Any, x: Any, y: Any, values: Any) -> Legend:
    codes, names = pd.factorize(values.astype(str).ravel())
    codes = codes.reshape(values.shape)
    colours = [COLOURS[k % len(COLOURS)] for k in range(len(names))]
    shades = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(names) - 0.5}
    axes.pcolormesh(_edges(x), _edges(y), codes, rasterized=True, **shades)
    # Numbers tell regimes apart where colours repeat or cannot be seen.
    for code in range(len(names)):
        cells = np.argwhere(codes == code)
        row, column = cells[np.argmin(np.abs(cells - cells.mean(axis=0)).sum(axis=1))]
        tag = {"boxstyle": "circle,pad=0.2", "fc": "white", "ec": "none"}
        axes.text(x[column], y[row], code + 1, ha="center", va="center", bbox=tag)
    named = enumerate(names[:_MOST_NAMED])
    return [(Patch(color=colours[k]), f"{k + 1}: {name}") for k, name in named]


def _edges(centres: Any) -> Any:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
