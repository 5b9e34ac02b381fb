"""Charts -> a Matplotlib figure: where each chart stands, with its title and its legend."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from equigrid.models.charts import Chart, Map, NetworkMap, Panel
from equigrid.views.plots.fonts import fonts_for
from equigrid.views.plots.grids import draw_grid
from equigrid.views.plots.images import image
from equigrid.views.plots.networks import MOST_NAMED, draw_network
from equigrid.views.plots.panels import draw_panel
from equigrid.views.plots.regime_drawing import draw_regimes
from equigrid.views.plots.regimes import RegimeChart
from equigrid.views.plots.style import COLOURS, LETTER, ROW, SMALL, Legend, short, with_plain_ticks

_MOST_IN_LEGEND = 14
_STYLE: Any = {
    "text.parse_math": False,  # a name with two $ signs is not a formula
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "legend.fontsize": SMALL,
}


class _Figure(Figure):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        #: What is still to be drawn, once every chart has its place.
        self.after_layout: list[Callable[[], None]] = []

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        return image(self, ".png")


def draw(charts: Sequence[Chart | RegimeChart]) -> Figure:
    columns = 1 if len(charts) == 1 else 2 if len(charts) in (2, 4) else 3
    rows = math.ceil(len(charts) / columns)
    with matplotlib.rc_context(_STYLE | {"font.family": fonts_for(charts)[0]}):
        if isinstance(charts[0], RegimeChart):
            return with_plain_ticks(draw_regimes(_Figure(), charts[0], COLOURS))
        widths, height = ([7.5], 5.0) if len(charts) == 1 else ([5.0] * columns, 3.9 * rows)
        if rows == 1 and isinstance(charts[0], NetworkMap) and len(charts[0].names) > MOST_NAMED:
            widths[0], height = 7.5, 5.0
        figure = _Figure(figsize=(sum(widths), height), layout="constrained")
        cells = figure.add_gridspec(rows, columns, width_ratios=widths, wspace=0.04, hspace=0.05)
        for number, chart in enumerate(charts):
            axes, legend = figure.add_subplot(cells[number]), []
            if isinstance(chart, Panel):
                legend = draw_panel(axes, chart)
            elif isinstance(chart, NetworkMap):
                legend = draw_network(axes, chart)
            elif isinstance(chart, Map):
                legend = draw_grid(axes, chart)
            _head(axes, chart.title, legend, 72 * (widths[number % columns] - 1))
        while figure.after_layout:
            with_plain_ticks(figure).get_layout_engine().execute(figure)
            figure.after_layout.pop()()
    return with_plain_ticks(figure)


def _head(axes: Any, title: str, legend: Legend, width: float) -> None:
    """A legend stands between the title and the axes, so it never covers data. Sizes in points."""
    marks = [text.xyann[1] + ROW for text in axes.texts if text.get_gid() == "above"]
    height = 3 + max(marks, default=0)
    if 0 < len(legend) <= _MOST_IN_LEGEND:
        labels = [short(label, int(width / LETTER)) for _, label in legend]
        columns = _columns([LETTER * len(label) + 28 for label in labels], width)
        lift = ScaledTranslation(0, height / 72, axes.figure.dpi_scale_trans)
        axes.legend(
            [handle for handle, _ in legend],
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            bbox_transform=axes.transAxes + lift,
            ncols=columns,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            handlelength=1.8,
            handletextpad=0.5,
            columnspacing=1.2,
            labelspacing=0.3,
        )
        height += (ROW + 1) * math.ceil(len(labels) / columns)
    axes.set_title(textwrap.fill(title, int(width / 5.2)), y=1, pad=height + 4)


def _columns(entries: list[float], width: float) -> int:
    """The most columns that fit side by side. Matplotlib fills them one after the other."""
    for count in range(len(entries), 1, -1):
        if sum(column.max() for column in np.array_split(entries, count)) <= width:
            return count
    return 1
