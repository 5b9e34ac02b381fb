"""A sweep for the reader to move through: each point's figures, and pictures of some points."""

import base64
import io
import math
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from equigrid import api
from equigrid.data.case import Case
from equigrid.data.errors import InputError
from equigrid.data.figures import cell, rounded_column
from equigrid.data.result import ANSWERED, Result, label_of
from equigrid.solvers import Options, SolverError
from equigrid.studies.keys import keys_of
from equigrid.views import plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A larger sweep is thinned evenly, so that the page stays a few megabytes.
MOST_POINTS, MOST_PICTURES = 2500, 36
#: Each picture is of a run of its own, and these share this many seconds.
_SECONDS = 60
_Place = tuple[int, ...]


def explorer(case: Case, sweep: Result) -> dict[str, Any]:
    """What the page's script shows. Points are in the order of a grid over the `keys`."""
    points = sweep.tables["points"]
    keys = list(points)[: list(points).index("status")]
    codes, axes = zip(
        *(pd.factorize(points[key], use_na_sentinel=False) for key in keys), strict=True
    )
    row_at = {place: row for row, place in enumerate(zip(*codes, strict=True))}
    stops = _thinned([_in_order(values) for values in axes], MOST_POINTS)
    shown = points.iloc[[row_at[place] for place in product(*stops)]]
    rows = dict(zip(product(*(range(len(each)) for each in stops)), shown.index, strict=True))
    drawn = product(*_thinned([list(range(len(each))) for each in stops], MOST_PICTURES))
    answered = {p: rows[p] for p in drawn if points["status"][rows[p]] in ANSWERED}
    names = [name for name in points if name not in (*keys, "status", "regime", "note")]
    return {
        "keys": [
            {
                "name": key,
                "unit": sweep.units.get(key, ""),
                "values": ["none" if pd.isna(values[k]) else cell(values[k]) for k in places],
            }
            for key, values, places in zip(keys, (a.tolist() for a in axes), stops, strict=True)
        ],
        "figures": [
            {
                "label": label_of(sweep, name),
                "unit": sweep.units.get(name, ""),
                "texts": rounded_column(shown[name].tolist()),
            }
            for name in names
        ],
        "answered": shown["status"].isin(ANSWERED).tolist(),
        "regimes": shown.get("regime", shown["status"]).fillna(shown["status"]).tolist(),
        "notes": shown["note"].fillna("").tolist() if "note" in shown else [],
        "pictures": _pictures(case, sweep, {p: points.loc[[r], keys] for p, r in answered.items()}),
        "thinned": len(shown) < len(row_at),
    }


def _in_order(values: pd.Index) -> list[int]:
    numeric = values.dtype.kind in "fiu"
    return np.argsort(values.to_numpy()).tolist() if numeric else list(range(len(values)))


def _thinned(axes: list[list[int]], most: int) -> list[list[int]]:
    """Evenly spaced entries of each, with at most this many combinations. Short axes stay whole."""
    thinned = list(axes)
    for done, k in enumerate(sorted(range(len(axes)), key=lambda k: len(axes[k]))):
        count = min(len(axes[k]), max(1, math.floor(most ** (1 / (len(axes) - done)) + 1e-9)))
        thinned[k] = [
            axes[k][i] for i in np.linspace(0, len(axes[k]) - 1, count).round().astype(int)
        ]
        most //= count
    return thinned


def _pictures(case: Case, sweep: Result, at: dict[_Place, pd.DataFrame]) -> list[dict[str, Any]]:
    from equigrid.views.plots.drawing import draw

    run = api.simulate if sweep.summary.get("simulated") else api.solve
    clock, places = Options(time_limit=_SECONDS), list(at)
    drawn: dict[_Place, tuple[Figure, str]] = {}
    # Coarse to fine, so that those drawn cover the range if time runs out.
    for _, place in sorted(enumerate(places), key=lambda each: f"{each[0]:08b}"[::-1]):
        if clock.seconds_left <= 0:
            break
        (point,) = at[place].to_dict("records")
        read = keys_of(case, point)
        try:
            changed = case.replace(
                **{k: None if pd.isna(v) else read[k].read(v) for k, v in point.items()}
            )
            result = run(changed, solver=sweep.solver or "auto", time_limit=clock.seconds_left)
        except (InputError, SolverError):
            continue
        if result.ok and (charts := plots.charts_of(changed, result)):
            drawn[place] = draw(charts), result.story
    _share_scales([figure for figure, _ in drawn.values()])
    return [
        {"place": list(place), "story": story, "image": _compact(figure)}
        for place, (figure, story) in sorted(drawn.items())
    ]


def _share_scales(figures: list["Figure"]) -> None:
    """Otherwise the axes would move, and the data stand still."""
    alike: dict[tuple[Any, ...], list[Any]] = {}
    for figure in figures:
        for k, axes in enumerate(a for a in figure.axes if a.get_label() != "<colorbar>"):
            kind = k, axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale()
            alike.setdefault(kind, []).append(axes)
    for group in alike.values():
        for side in ("xlim", "ylim") if group[0].axison else ():
            ends = np.array([getattr(axes, f"get_{side}")() for axes in group])
            if np.all(ends[:, 0] < ends[:, 1]):
                for axes in group:
                    axes.set(**{side: (ends.min(), ends.max())})
        coloured = [c for axes in group for c in axes.collections if c.colorbar is not None]
        ends = np.array([collection.get_clim() for collection in coloured])
        for collection in coloured:
            collection.set_clim(ends.min(), ends.max())


def _compact(figure: "Figure") -> str:
    from PIL import Image

    small = io.BytesIO()
    picture = Image.open(io.BytesIO(plots.image(figure, ".png", dpi=90))).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(small, "png")
    return base64.b64encode(small.getvalue()).decode()
