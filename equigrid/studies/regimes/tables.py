"""Tiles of the unit square -> numbered regimes, in the keys' own units."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from equigrid.solvers.parametric.polygons import Tile
from equigrid.studies.regimes.ranges import Box
from equigrid.studies.regimes.zooming import Sheet
from equigrid.studies.words import Regime, said

# Along one key the summary is taken just inside each end, and at least this often between.
_INSIDE, _SPACING = 1e-3, 1 / 12
_MOST_WITH_ENDS = 100


@dataclass(frozen=True)
class Layout:
    #: The first has the number 1.
    regimes: list[Regime]
    tables: dict[str, pd.DataFrame]
    #: Where the model is solved for the table `points`: a regime's number, and the keys in it.
    samples: list[tuple[int, dict[str, float]]]


def layout_of(sheets: list[Sheet], box: Box) -> Layout:
    layout = _stretches(sheets, box) if len(box.ranges) == 1 else _polygons(sheets[0].tiles, box)
    rows = [(k, said(fact)) for k, each in enumerate(layout.regimes, 1) for fact in each.facts]
    layout.tables["conditions"] = pd.DataFrame(rows, columns=["number", "condition"])
    return layout


def _stretches(sheets: list[Sheet], box: Box) -> Layout:
    (whole,) = box.ranges
    regimes: list[Regime] = []
    values = []
    for part, tiles, _ in sheets:
        way = np.sign(part.ranges[0].span)
        starts = [(float((way * corners[:, 0]).min()), regime) for regime, corners in tiles]
        for start, regime in sorted(starts, key=lambda pair: pair[0]):
            if not regimes or regime != regimes[-1]:
                values.append(_tidy(part, 0, way * start) if regimes else whole.low)
                regimes.append(regime)
    values.append(whole.high)
    table = {
        "start": values[:-1],
        "end": values[1:],
        "regime": list(map(str, regimes)),
        "border": [*(before.change_to(after) for before, after in pairwise(regimes)), ""],
        "number": range(1, len(regimes) + 1),
    }
    samples = []
    for number, (start, end) in enumerate(pairwise(values), 1):
        shares = [0.5]
        if regimes[number - 1].status == "optimal" and len(regimes) <= _MOST_WITH_ENDS:
            count = 2 + int((end - start) / whole.span / _SPACING)
            shares = np.linspace(_INSIDE, 1 - _INSIDE, count).tolist()
        samples += [(number, {whole.key.name: start + share * (end - start)}) for share in shares]
    return Layout(regimes, {"regimes": pd.DataFrame(table)}, samples)


def _polygons(tiles: list[Tile[Regime]], box: Box) -> Layout:
    from equigrid.solvers.parametric.outlines import neighbours, shapes_of

    shapes = shapes_of(tiles)
    hearts = {regime: shape.heart() for regime, shape in shapes.items()}
    regimes = sorted(shapes, key=lambda each: (each.status != "optimal", *hearts[each].round(6)))

    def place(point: Any) -> dict[str, float]:
        return {name: _tidy(box, k, point[k]) for k, name in enumerate(box.names)}

    rows = [
        {"number": k, "regime": str(each), "share": shapes[each].area, **place(hearts[each])}
        for k, each in enumerate(regimes, 1)
    ]
    corners = [
        {"number": k, "ring": ring, **place(corner)}
        for k, each in enumerate(regimes, 1)
        for ring, points in enumerate(shapes[each].rings(), 1)
        for corner in points
    ]
    borders = [
        (i + 1, j + 1, regimes[i].change_to(regimes[j]))
        for i, j in neighbours([shapes[each] for each in regimes])
    ]
    tables = {
        "regimes": pd.DataFrame(rows),
        "borders": pd.DataFrame(borders, columns=["from_number", "to_number", "border"]),
        "corners": pd.DataFrame(corners),
    }
    samples = [(k, box.values(hearts[each])) for k, each in enumerate(regimes, 1)]
    return Layout(regimes, tables, samples)


def _tidy(box: Box, axis: int, share: float) -> float:
    """Without the last digits, which are rounding: 0.6 and not 0.5999999999999998."""
    each = box.ranges[axis]
    if not 1e-13 < share < 1 - 1e-13:
        return each.at(round(share))
    value, span = each.at(share), abs(each.span)
    size = min(span, max(abs(value), 1e-3 * abs(each.low)))
    return round(value, 12 - int(np.floor(np.log10(size)))) + 0.0
