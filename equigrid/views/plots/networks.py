"""Draw a `NetworkMap`: nodes coloured by a value, and edges as wide as their flow."""

from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from equigrid.data.figures import brief
from equigrid.models.charts import NetworkMap
from equigrid.views.plots.layout import positions
from equigrid.views.plots.style import COLOURS, Legend, is_flat, label_points, short

#: Up to this many nodes are all named, and up to this many edges have their flow written on them.
MOST_NAMED, _MOST_FLOWS_WRITTEN = 15, 8
_LARGE, _MOST_ARROWS = 500, 120
_HIGHEST_NAMED, _LOWEST_NAMED = 3, 2
_EDGE, _STRESSED, _NEGATIVE, _UNKNOWN = "0.68", COLOURS[3], "#C51B8A", "0.85"


def draw_network(axes: Any, chart: NetworkMap) -> Legend:
    starts, ends = (np.asarray(side, dtype=int) for side in (chart.starts, chart.ends))
    values, count = np.asarray(chart.values, dtype=float), len(chart.names)
    xy = positions(count, starts, ends) if chart.places is None else np.asarray(chart.places)
    if chart.places is not None:
        axes.set_aspect("equal", adjustable="datalim")
    pairs, flows, stressed = corridors(chart)
    area = axes.bbox.width * axes.bbox.height * (72 / axes.figure.dpi) ** 2
    size = float(np.clip(0.07 * area / count, 2.5, 260))
    legend = _edges(axes, chart, xy[pairs], flows, stressed) + _nodes(axes, chart, xy, values, size)
    axes.margins(0.18 if count <= MOST_NAMED else 0.1)
    axes.set_axis_off()

    # One value for all is said once, where the title has it.
    untold = is_flat(values) and brief(values[0]) in chart.title

    def text(k: int) -> str:
        name = f"bus {name}" if (name := str(chart.names[k])).isdigit() else short(name, 26)
        return name if untold or not np.isfinite(values[k]) else f"{name}: {brief(values[k])}"

    if count <= MOST_NAMED:
        labels = [(text(k), xy[k]) for k in range(count)]
        if len(pairs) <= _MOST_FLOWS_WRITTEN and chart.flows is not None:
            for flow, middle in zip(flows, xy[pairs].mean(axis=1), strict=True):
                labels.append((f"{brief(flow)} {chart.flow_unit}", middle))
        along = np.linspace(xy[pairs[:, 0]], xy[pairs[:, 1]], 30).reshape(-1, 2)
        label_points(axes, labels, np.r_[xy, along], gap=size**0.5 / 2 + 2)
    else:
        labels = [(text(k), xy[k]) for k in extremes(values)]
        full = np.linspace(xy[pairs[stressed, 0]], xy[pairs[stressed, 1]], 8).reshape(-1, 2)
        # Among so many nodes, a label finds a clear place only once the axes have their size.
        axes.figure.after_layout.append(
            partial(label_points, axes, labels, np.r_[xy, full], gap=10, pointing=True)
        )
    return legend


def corridors(chart: NetworkMap) -> tuple[Any, Any, Any]:
    """Parallel edges as one: its nodes in the flow's direction, the flow, and any stress."""
    ends = np.c_[chart.starts, chart.ends].astype(int)
    pairs, group = np.unique(np.sort(ends), axis=0, return_inverse=True)
    given = np.zeros(len(ends)) if chart.flows is None else np.asarray(chart.flows, dtype=float)
    signed = np.nan_to_num(given) * np.sign(ends[:, 1] - ends[:, 0])
    flows, stressed = (
        np.bincount(group.ravel(), each, len(pairs))
        for each in (signed, np.asarray(chart.stressed, dtype=float))
    )
    flows = np.where(np.abs(flows) > 1e-7 * np.abs(given).max(initial=0), flows, 0.0)
    return np.where(flows[:, None] < 0, pairs[:, ::-1], pairs), np.abs(flows), stressed > 0


def extremes(values: Any) -> list[int]:
    """The nodes with the highest and the lowest values, if they stand out from the middle."""
    order = np.argsort(values, kind="stable")[: np.isfinite(values).sum()].tolist()
    ends = dict.fromkeys(order[::-1][:_HIGHEST_NAMED] + order[:_LOWEST_NAMED])
    return [k for k in ends if not is_flat([values[k], values[order[len(order) // 2]]])]


def _edges(axes: Any, chart: NetworkMap, segments: Any, flows: Any, stressed: Any) -> Legend:
    count, most = len(chart.names), flows.max(initial=0.0)
    large = count > _LARGE
    thinnest, widest = (0.2, 2.2) if large else (0.5, 4.0) if count > MOST_NAMED else (0.8, 5.0)
    widths = thinnest + (widest - thinnest) * (flows / most if most else 0 * flows + 0.1)
    widths = np.where(stressed, np.maximum(widths, 1.8), widths)
    legend: Legend = []
    for chosen, colour, level in (
        (~stressed, _EDGE, 1),
        (stressed, _STRESSED, 3 if large else 1.5),
    ):
        style: Any = {"colors": colour, "lw": widths[chosen], "rasterized": large, "zorder": level}
        axes.add_collection(LineCollection(segments[chosen], **style))
    if most:
        lengths = np.hypot(*(segments[:, 1] - segments[:, 0]).T)
        has_room = lengths > 0.025 * np.ptp(segments.reshape(-1, 2), axis=0).max()
        largest = np.argsort(-flows * has_room)[: _MOST_ARROWS // (1 + large)]
        for k in largest[(flows * has_room)[largest] > 0]:
            size = (5 if count > MOST_NAMED else 11) + 3 * widths[k]
            _arrow(axes, segments[k], size, _STRESSED if stressed[k] else "0.5")
        sample = Line2D([], [], color=_EDGE, lw=widest, marker=">", ms=widest + 4, mfc="0.5", mew=0)
        sample.set_solid_capstyle("butt")
        legend.append((sample, f"flow, up to {brief(most)} {chart.flow_unit}"))
    if stressed.any():
        legend.append((Line2D([], [], color=_STRESSED, lw=3), chart.stressed_label))
    return legend


def _arrow(axes: Any, segment: Any, size: float, colour: str) -> None:
    """A head at the middle. Its size is in points, so it keeps its shape on any axes."""
    start, way = segment[0], segment[1] - segment[0]
    head = {"arrowstyle": "-|>,head_width=0.3,head_length=0.6", "mutation_scale": size}
    head |= {"color": colour, "lw": 0, "shrinkA": 0, "shrinkB": 0}
    arrow = axes.annotate("", start + 0.56 * way, start + 0.55 * way, arrowprops=head, zorder=1.7)
    arrow.set_in_layout(False)


def _nodes(axes: Any, chart: NetworkMap, xy: Any, values: Any, size: float) -> Legend:
    """Values below 0 get a shape and a colour of their own, and leave the scale to the rest."""
    known, large = np.isfinite(values), len(values) > _LARGE
    negative = values < -1e-9 * np.abs(values[known]).max(initial=0.0)
    negative &= not chart.is_change
    scaled = known & ~negative if (known & ~negative).any() else known
    shown = values[scaled] if scaled.any() else np.zeros(1)
    # On a large grid a few extreme nodes would use up the whole scale. They are named instead.
    low, high = np.percentile(shown, [2, 98] if len(values) > 50 else [0, 100])
    if is_flat([low, high]):
        low, high = shown.min(), shown.max()
    if chart.is_change:
        low, high = np.array([-1, 1]) * (np.abs([low, high]).max() or 1.0)
    margin = (0.05 * abs(high) or 1.0) if is_flat([low, high]) else 0.0
    rim = {"edgecolors": "0.3", "linewidths": 0 if large else 0.4, "rasterized": large}
    # Where nodes share a place, the one that stands out most lies on top.
    order = np.flatnonzero(scaled)[np.argsort(np.abs(values[scaled] - np.median(shown)))]
    dots = axes.scatter(
        *xy[order].T,
        c=values[order],
        s=size,
        marker="D" if negative[scaled].any() else "o",
        cmap=matplotlib.colormaps["PuOr_r" if chart.is_change else "cividis"],
        vmin=low - margin,
        vmax=high + margin,
        zorder=2,
        **rim,
    )
    cut = int(shown.min() < low - margin) + 2 * int(shown.max() > high + margin)
    extend = ("neither", "min", "max", "both")[cut]
    axes.figure.colorbar(dots, ax=axes, label=chart.value_label, shrink=0.8, extend=extend)
    legend: Legend = []
    for chosen, colour, marker, words in (
        (negative & ~scaled, _NEGATIVE, "D", f"{chart.value_label.partition(' (')[0]} below 0"),
        (~known, _UNKNOWN, "o", chart.unknown_label),
    ):
        if chosen.any():
            axes.scatter(*xy[chosen].T, c=colour, s=max(size, 9), marker=marker, zorder=4, **rim)
            sample = Line2D([], [], color=colour, marker=marker, ls="", mec="0.3", mew=0.4)
            legend.append((sample, words))
    return legend
