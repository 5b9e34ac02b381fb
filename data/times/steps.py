"""Order, repeats and gaps among the points of a series, be they seconds or counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equigrid.data import limits
from equigrid.data.errors import BadCell, quoted

Integers = NDArray[np.int64]


class Repeated(BadCell):
    """Two rows have one period."""


class Gap(BadCell):
    """Whole periods are absent."""


class OffStep(BadCell):
    """Without some rows, the others would run evenly."""

    rows: Sequence[int] = ()


@dataclass(frozen=True)
class Run:
    """Evenly spaced points, and the row that holds each, or -1 in a gap."""

    points: Integers
    rows: Integers
    step: int | None

    @property
    def missing(self) -> int:
        return int(np.count_nonzero(self.rows < 0))


def bad_period(labels: Sequence[str], row: int, cause: str, count: int = 2) -> BadCell:
    return BadCell(row, f"{quoted(labels[row])} {cause}", count)


def oldest_first(steps: Integers) -> Integers:
    """The rows in the order in which most of the `steps` between them rise."""
    rows = np.arange(len(steps) + 1)
    return rows[::-1] if np.sign(steps).sum() < 0 else rows


def commonest(values: Integers) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def even_run(
    labels: Sequence[str], rows: Integers, points: Integers, fill: bool, length: int | None = None
) -> Run:
    """`points` belong to `rows`, and each may be known to last for `length`.

    Raises BadCell at the first that is repeated, misplaced, or after a gap that may not be filled.
    """
    steps = np.diff(points)
    if not len(steps):
        return Run(points, rows, length)

    def pair(k: int, words: str) -> tuple[int, str]:
        return int(rows[k + 1]), f"{quoted(labels[rows[k + 1]])} {words} {quoted(labels[rows[k]])}"

    step = commonest(steps)
    odd = int(np.count_nonzero(steps != step))
    if steps.min() <= 0:
        if (again := pd.Index(points).duplicated()).any():
            row, cause = int(rows[np.argmax(again)]), "is repeated: another row has that period"
            raise Repeated(row, f"{quoted(labels[row])} {cause}", odd)
        raise BadCell(*pair(int(np.argmax(steps < 0)), "is out of order: it follows"), odd)
    if len(steps) < 10 and not np.any(steps % steps.min()):
        step = int(steps.min())  # too few rows for the commonest step to be the right one
    step = min(step, length or step)
    missing = steps // step - 1
    most = min(max(100, 10 * len(points)), limits.ROWS)  # more than this is a mistyped date
    mendable = not np.any(steps % step) and missing.sum(dtype=float) <= most
    if length is None and np.any(steps != step):
        strays, usual = _off_the_step(points)
        # Of stray rows and missing ones the fewer are likelier, but no series steps by 2.5 min.
        fewer = len(strays) < missing.sum(dtype=float) and not fill
        if len(strays) and (fewer or not mendable or (step % 60 and not usual % 60)):
            row, follows = pair(int(strays[0]) - 1, "follows")
            off = OffStep(
                row, f"{follows} and is off the step of the others: the step is uneven", odd
            )
            off.rows = rows[strays].tolist()
            raise off
    if np.any(steps != step) and not (fill and mendable):
        k = int(np.argmax(steps != step))
        if fill:
            k = int(np.argmax(steps % step != 0) if np.any(steps % step) else np.argmax(steps))
        row, follows = pair(k, "follows")
        if steps[k] % step:
            raise BadCell(row, f"{follows}: the step is uneven", odd)
        count = f"{missing[k]:,} periods are" if missing[k] > 1 else "a period is"
        raise Gap(row, f"{follows}: {count} missing" + ", too many to fill" * fill, odd)
    places = (points - points[0]) // step
    held = np.full(places[-1] + 1, -1)
    held[places] = rows
    return Run(points[0] + step * np.arange(len(held)), held, step)


def _off_the_step(points: Integers) -> tuple[Integers, int]:
    """The few points that lie between those of an even run from first to last, and its step."""
    steps, counts = np.unique(np.diff(points), return_counts=True)
    for step in steps[np.argsort(-counts, kind="stable")[:3]].tolist():
        on = (points - points[0]) % step == 0
        if on[-1] and 2 * on.sum() > len(on) + 1 and np.all(np.diff(points[on]) == step):
            return np.flatnonzero(~on), step
    return points[:0], 0
