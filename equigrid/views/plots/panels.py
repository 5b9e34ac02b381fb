"""Draw a `Panel`: lines, bars and areas, with marks across them."""

from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from equigrid.data.figures import brief
from equigrid.models.charts import Panel, Series
from equigrid.views.plots.style import (
    COLOURS,
    LETTER,
    MARKERS,
    ROW,
    SMALL,
    Legend,
    is_flat,
    label_points,
    name_ticks,
    short,
)

_MOST_BARS_WITH_FIGURES = 10
# Ticks of years, months, days, hours, minutes and seconds, and the first of each larger unit.
_TIMES = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
_FIRSTS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
# An infinite value is an arrow at the axis' edge: its height there, its marker and its words.
_EDGES = {np.inf: (1, "^", "no limit"), -np.inf: (0, "v", "minus infinity")}


def draw_panel(axes: Any, panel: Panel) -> Legend:
    bars = [series for series in panel.series if series.style == "bars"]
    heights = np.concatenate([[], *(np.asarray(s.y, dtype=float).ravel() for s in panel.series)])
    tallest = np.abs(heights[np.isfinite(heights)]).max(initial=0.0)
    legend: Legend = []
    beyond: dict[str, Any] = {}
    stacked: dict[Any, Any] = {np.fmax: 0.0, np.fmin: 0.0}
    for number, series in enumerate(panel.series):
        shade = number if series.colour is None else series.colour
        colour = COLOURS[shade % len(COLOURS)]
        x, given = _across(axes.xaxis, series), np.asarray(series.y, dtype=float)
        y = np.where(np.isfinite(given), given, np.nan)
        if series.style == "bars":
            width = 0.8 / len(bars)
            x = x - 0.4 + width * ([each is series for each in bars].index(True) + 0.5)
            _bars(axes, x, given, width, colour, tallest, len(x) * len(bars))
            handle = Patch(color=colour)
        elif series.style == "area":
            fill = {"fc": "0.4" if colour == "#000000" else colour, "ec": "white", "lw": 0}
            fill["hatch"] = "////" * (shade >= len(COLOURS))
            for side, base in stacked.items():
                stacked[side] = base + side(y, 0)
                handle = axes.fill_between(x, base, stacked[side], step="post", **fill)
        elif series.style == "filled":
            handle = axes.fill_between(x, y, series.base, color=colour, alpha=0.55, lw=0)
        else:
            handle = _line(axes, panel, series, x, y, shade)
        for infinity, (edge, marker, words) in _EDGES.items():
            if len(at := x[given == infinity]):
                where = {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 4}
                (arrow,) = axes.plot(at, np.full(len(at), edge), marker, color=colour, **where)
                if series.style == "points" and series.label and np.isnan(y).all():
                    handle = arrow
                else:
                    beyond.setdefault(words, arrow)
        if series.label:
            legend.append((handle, series.label))
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid(alpha=0.25, axis="y" if bars else "both")
    axes.set_axisbelow(True)
    _scale(axes, panel, heights, bool(bars))
    _marks(axes, panel)
    if panel.names:
        named = [(short(name), place) for name, place in panel.names.items()]
        label_points(axes, named, _along(panel), gap=4)
    return legend + [(arrow, words) for words, arrow in beyond.items()]


def _across(axis: Any, series: Series) -> Any:
    x = np.asarray(series.x)
    if x.dtype.kind == "M":
        ticks = AutoDateLocator(minticks=3, maxticks=7)
        axis.set_major_locator(ticks)
        axis.set_major_formatter(
            ConciseDateFormatter(ticks, formats=_TIMES, zero_formats=_FIRSTS, show_offset=False)
        )
    elif x.dtype.kind not in "fiu" or series.style == "bars":
        return name_ticks(axis, x)
    elif x.dtype.kind in "iu":
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return x


def _bars(axes: Any, x: Any, y: Any, width: float, colour: str, tallest: float, count: int) -> None:
    """`count` and `tallest` are of the whole panel."""
    finite = np.isfinite(y)
    drawn = axes.bar(x[finite], y[finite], width, color=colour)
    if count <= _MOST_BARS_WITH_FIGURES:
        values = np.where(np.abs(y[finite]) > 1e-7 * tallest, y[finite], 0.0)
        figures, room = list(map(brief, values)), axes.bbox.width * 72 / axes.figure.dpi / count
        if LETTER * max(map(len, figures), default=0) > room:
            figures = list(map(_abridged, values))
        axes.bar_label(drawn, figures, padding=4, fontsize=SMALL)
    axes.update_datalim(np.c_[np.r_[x - width / 2, x + width / 2], np.zeros(2 * len(x))])
    for middle in x[y == np.inf]:
        span = middle - width / 2, middle + width / 2
        axes.axvspan(*span, fc="none", ec=colour, hatch="////", lw=0.8)


def _abridged(value: float) -> str:
    for size, word in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{float(f'{value / size:.3g}'):g}{word}"
    return brief(value)


def _line(axes: Any, panel: Panel, series: Series, x: Any, y: Any, shade: int) -> Any:
    colour, marker = COLOURS[shade % len(COLOURS)], MARKERS[shade % len(MARKERS)]
    if series.style == "points" or len(x) == 1:
        size = 6 if len(x) <= 100 else 2
        return axes.plot(x, y, marker, color=colour, ms=size, rasterized=len(x) > 2000)[0]
    lines = sum(each.style == "line" and bool(each.label) for each in panel.series)
    # Beside points that mean something, a line's markers would seem to mean something too.
    marked = lines > 1 and all(each.style != "points" for each in panel.series)
    thin = len(panel.series) > 20 or (x.dtype.kind == "M" and len(x) > 200)
    return axes.plot(
        x,
        y,
        "--" if series.style == "dashed" else "-",
        color=colour,
        lw=0.7 if thin else 1.4,
        drawstyle="steps-post" if series.style == "step" else "default",
        marker=marker if series.style == "line" and series.label and marked else None,
        markevery=(0.03 * (shade % 7), 0.25) if len(x) > 12 else 1,
        ms=4,
    )[0]


def _scale(axes: Any, panel: Panel, heights: Any, has_bars: bool) -> None:
    known = np.r_[heights[np.isfinite(heights)], list(panel.y_marks.values())]
    if panel.log_y:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    elif has_bars:
        axes.margins(y=0.1)
        if not known.any():
            axes.set_ylim(0, 1)
    elif known.any() and is_flat(known) and not axes.collections:
        # Left alone, the axis would magnify a solver's last digits.
        axes.set_ylim(sorted(known[0] * np.array([0.95, 1.05])))


def _marks(axes: Any, panel: Panel) -> None:
    """Their labels stand outside the axes: above, or to the right."""
    line = {"color": "0.35", "ls": ":", "lw": 1}
    text = {"color": "0.25", "fontsize": SMALL, "textcoords": "offset points"}
    for x in panel.x_marks.values():
        axes.axvline(x, **line)
    for y in panel.y_marks.values():
        axes.axhline(y, **line)
    axes.autoscale_view()

    def points(x: float, y: float) -> Any:
        return axes.transData.transform((x, y)) * 72 / axes.figure.dpi

    ends: list[float] = []  # of the rows of labels
    for label, x in sorted(panel.x_marks.items(), key=lambda mark: mark[1]):
        middle, half = points(x, 1)[0], LETTER * len(label) / 2 + 2
        row = next((k for k, end in enumerate(ends) if end <= middle - half), len(ends))
        ends[row : row + 1] = [middle + half]
        above = {"xycoords": ("data", "axes fraction"), "ha": "center", "va": "bottom"}
        axes.annotate(label, (x, 1), (0, 2 + ROW * row), gid="above", **above, **text)
    top = -np.inf
    for label, y in sorted(panel.y_marks.items(), key=lambda mark: mark[1]):
        height, half = points(0, y)[1], ROW * (label.count("\n") + 1) / 2
        lift = max(0, top - height + half)
        top = height + lift + half
        beside = {"xycoords": ("axes fraction", "data"), "va": "center"}
        axes.annotate(label, (1, y), (3, lift), **beside, **text)


def _along(panel: Panel) -> Any:
    """Points along the lines, for labels to keep off."""
    found = [np.zeros((0, 2))]
    for series in panel.series:
        if series.style in ("line", "dashed") and np.asarray(series.x).dtype.kind in "fiu":
            xy = np.c_[series.x, series.y]
            found.append(np.linspace(xy[:-1], xy[1:], max(2, 600 // len(xy))).reshape(-1, 2))
    return np.vstack(found)
