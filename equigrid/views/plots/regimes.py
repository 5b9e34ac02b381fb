"""What is drawn of a map of regimes: bars along one key, or polygons over two."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from equigrid.data.figures import counted
from equigrid.data.result import ANSWERED, Result
from equigrid.models.model import get_model
from equigrid.solvers.programs.program import Vector
from equigrid.studies.words import UNKNOWN
from equigrid.views.plots.sweeps import key_label

_MOST_BARS, _MOST_PANELS, _MOST_LETTERS = 40, 2, 110
_NO_ANSWER = ("infeasible", "unbounded", *UNKNOWN)


@dataclass(frozen=True)
class Stretches:
    title: str
    x_label: str
    #: The start of each regime, and the end of the last.
    ends: Sequence[float]
    #: The status of each regime that has no answer, by its number.
    unanswered: Mapping[int, str]
    #: For each condition that comes or goes, the numbers of the regimes in which it holds.
    bars: Mapping[str, Sequence[int]]
    bars_title: str
    #: By unit and by name, numbers of the summary at the points `x`.
    curves: Mapping[str, Mapping[str, Vector]]
    x: Vector


@dataclass(frozen=True)
class Patch:
    number: int
    rings: Sequence[Vector]
    heart: Vector
    share: float
    neighbours: Sequence[int]
    #: What tells it from the others, if that is short.
    words: str
    #: The same, or how it differs from a neighbour with a lower number.
    entry: str
    is_answered: bool


@dataclass(frozen=True)
class Polygons:
    title: str
    x_label: str
    y_label: str
    patches: Sequence[Patch]


RegimeChart = Stretches | Polygons


def regime_chart(keys: list[str], result: Result) -> RegimeChart:
    regimes, count = result.tables["regimes"], result.summary["regimes"]
    doubt = "complete" if result.summary["complete"] else "some may be missing"
    title = f"{counted(count, 'regime')} ({doubt})"
    labels = [key_label(key, result) for key in keys]
    names = dict(zip(regimes["number"].tolist(), regimes["regime"], strict=True))
    unanswered = {number: name for number, name in names.items() if name in _NO_ANSWER}
    holding = defaultdict(list)
    for number, condition in result.tables["conditions"].itertuples(index=False):
        holding[condition].append(number)
    answered = len(names) - len(unanswered)
    changing = {text: where for text, where in holding.items() if len(where) < answered}
    if len(keys) == 2:
        patches = _patches(keys, result, changing or holding, unanswered)
        return Polygons(title, labels[0], labels[1], patches)

    bars = sorted((changing or holding).items(), key=lambda bar: _first_change(bar[1]))
    bars_title = "What comes and goes" if changing else "What holds"
    if len(bars) > _MOST_BARS:
        bars_title += f": {_MOST_BARS} of {len(bars):,}; the table `conditions` has all"
        bars = [bars[k] for k in np.linspace(0, len(bars) - 1, _MOST_BARS).round().astype(int)]
    ends, points = [*regimes["start"], regimes["end"].iloc[-1]], result.tables["points"]
    curves = _curves(points.drop(columns=[*keys, "number"]), result)
    x = points[keys[0]].to_numpy(dtype=float)
    return Stretches(title, labels[0], ends, unanswered, dict(bars), bars_title, curves, x)


def _first_change(numbers: Sequence[int]) -> int:
    return min(numbers) if 1 not in numbers else min({*range(1, max(numbers) + 2)} - {*numbers})


def _curves(points: pd.DataFrame, result: Result) -> dict[str, dict[str, Vector]]:
    """Prices first. Other numbers get a panel each, as their sizes may be far apart."""
    answered = points["status"].isin(ANSWERED)
    numbers = points.select_dtypes("float").where(answered, axis=0)
    numbers = numbers.replace([-np.inf, np.inf], np.nan)
    panels: dict[str, dict[str, Vector]] = defaultdict(dict)
    for name in sorted(numbers, key=lambda name: not name.endswith("price")):
        values, unit = numbers[name], result.units.get(name, "")
        if values.max() - values.min() > 1e-9 * values.abs().max():
            words = (get_model(result.model).labels.get(name) or name.replace("_", " ")).lower()
            kind = "price" if name.endswith("price") else words
            panels[kind + f"\n({unit})" * bool(unit)][words] = values.to_numpy()
    return {
        label if len(curves) > 1 else "\n".join([*curves, *label.split("\n")[1:]]): curves
        for label, curves in list(panels.items())[:_MOST_PANELS]
    }


def _patches(
    keys: list[str], result: Result, telling: Mapping[str, list[int]], unanswered: Mapping[int, str]
) -> list[Patch]:
    own, ways, beside, rings = (defaultdict(list) for _ in range(4))
    for condition, numbers in telling.items():
        for number in numbers:
            own[number].append(condition)
    for first, second, border in result.tables["borders"].itertuples(index=False):
        beside[first].append(second)
        beside[second].append(first)
        ways[second].append(f"as {first}, but {border}")
    for (number, _), corners in result.tables["corners"].groupby(["number", "ring"]):
        rings[number].append(corners[keys].to_numpy(dtype=float))
    patches = []
    for row in result.tables["regimes"].to_dict("records"):
        k = row["number"]
        words = unanswered.get(k) or "\n".join(own[k])
        # Its name is often shorter, but holds too what the other labels leave out as common to all.
        if set(telling) == set(result.tables["conditions"]["condition"]):
            words = min(words or row["regime"], row["regime"].replace("; ", "\n"), key=len)
        words = words or "only what binds throughout"
        is_short = len(words) <= _MOST_LETTERS
        entry = words.replace("\n", "; ")
        entry = entry if is_short else min([entry, *ways[k]], key=len)
        heart = np.array([row[key] for key in keys])
        parts = k, rings[k], heart, row["share"], beside[k], words * is_short, entry
        patches.append(Patch(*parts, is_answered=k not in unanswered))
    return patches
