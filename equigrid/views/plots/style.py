"""What all charts share: colours that colour-blind readers can tell apart, ticks and labels."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import ScalarFormatter

# The palette of Okabe and Ito, "Color Universal Design". Markers tell series apart as well.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
MARKERS = "os^vDPX"
#: The entries of a legend: something drawn, and its label.
Legend = list[tuple[Any, str]]
#: The size of a label's letters, and about the room that one takes, in points.
SMALL, LETTER, ROW = 8, 4.7, 10
_MOST_STEPS = 8
# Where a label may stand from its point, the best first.
_WAYS = np.array([(0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0)])


class _Plain(ScalarFormatter):
    """Ticks in full or in millions, and never a factor such as 1e7 above the axis."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_scientific(False)

    def format_ticks(self, values: Any) -> list[str]:
        largest = np.abs(values).max(initial=0.0)
        for size, word in ((1e9, " bn"), (1e6, " m")):
            if size <= largest < 1e15:
                return [f"{value / size:,.8g}{word}" if value else "0" for value in values]
        if largest >= 1e4 or 0 < largest < 1e-4:
            return [
                f"{value + 0.0:,.8g}" if abs(value) > 1e-9 * largest else "0" for value in values
            ]
        return super().format_ticks(values)


def with_plain_ticks(figure: Any) -> Any:
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_Plain())
    return figure


def name_ticks(axis: Any, names: Any) -> Any:
    places = np.arange(len(names))
    shown = places[:: math.ceil(len(names) / 30) or 1]
    labels = [short(str(names[k])) for k in shown]
    widest = max(map(len, labels), default=0)
    crowded = axis.axis_name == "x" and (widest + 1) * len(labels) > 54
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    slant = slant if len(labels) <= 15 else {"rotation": 90}
    axis.set_ticks(shown, labels, **(slant if crowded else {}))
    return places


def short(text: str, most: int = 20) -> str:
    """Long names often differ only at their ends, so the middle goes."""
    return text if len(text) <= most else f"{text[: most - 1 - most // 3]}…{text[-(most // 3) :]}"


def is_flat(values: Any) -> bool:
    """Whether the finite values differ by no more than a solver's error."""
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    return not known.size or bool(np.ptp(known) <= 1e-7 * np.abs(known).max())


def label_points(
    axes: Any, labels: Iterable[tuple[str, Any]], avoided: Any, gap: float, pointing: bool = False
) -> None:
    """Put each text `gap` points from its place, clear of the other texts and of `avoided`.

    One that must go further gets a line back, as all do if `pointing`. With no room it is dropped.
    """
    axes.autoscale_view()
    axes.apply_aspect()
    to_points = 72 / axes.figure.dpi
    avoided = axes.transData.transform(np.reshape(avoided, (-1, 2))) * to_points
    # The layout is still to come, and gives the axes a little more room than they have now.
    low, high = axes.bbox.get_points() * to_points + [[-6], [6]]
    taken = np.zeros((0, 4))
    for text, place in labels:
        rows = text.split("\n")
        half = np.array([LETTER * max(map(len, rows)), ROW * len(rows)]) / 2 + 1
        steps, ways = map(np.array, zip(*product(range(_MOST_STEPS), _WAYS), strict=True))
        unit = ways / np.hypot(*ways.T)[:, None]
        offsets = ways * half + unit * (gap + 13 * steps[:, None])
        spots = (start := axes.transData.transform(place) * to_points) + offsets
        leads = np.linspace(start + 0 * spots, spots, 20, axis=1)
        struck = np.any((np.abs(leads[:, :, None] - taken[:, :2]) < taken[:, 2:]).all(3), (1, 2))
        clash = (np.abs(spots[:, None] - taken[:, :2]) < taken[:, 2:] + half).all(2).any(1)
        covered = (np.abs(spots[:, None] - avoided) < half + 3 + 2 * pointing).all(2).sum(1)
        outside = ((spots - half < low) | (spots + half > high)).any(1)
        cost = np.where(clash, np.inf, (4 + 8 * pointing) * np.sqrt(covered) + steps + 20 * outside)
        cost += 20 * struck * pointing
        if np.isinf(cost[best := int(np.argmin(cost))]):
            continue
        taken = np.vstack([taken, np.r_[spots[best], half]])
        avoided = np.vstack([avoided, leads[best]]) if pointing else avoided
        line = {"arrowstyle": "-", "lw": 0.6, "color": "0.1", "shrinkA": 0, "shrinkB": 1}
        axes.annotate(
            text,
            place,
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=SMALL,
            bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8},
            arrowprops=line if steps[best] or pointing else None,
            zorder=6,
        )
