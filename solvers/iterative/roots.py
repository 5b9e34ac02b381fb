"""Two searches that know no market: for a zero within bounds, and for a fixed point."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.solvers import Options
from equigrid.solvers.programs.program import Mask, Vector

TOLERANCE = 1e-11


class Point(Protocol):
    @property
    def excess(self) -> Vector: ...
    def jacobian(self) -> Any: ...


P = TypeVar("P", bound=Point)
T = TypeVar("T")


def find_zero(
    at: Callable[[Vector], P],
    x: Vector,
    upper: Vector,
    options: Options,
    steps: int,
) -> tuple[P, float]:
    """The point in [0, upper] whose excess is zero or pushes against a bound, and what is left.

    This is pseudo-transient continuation: implicit steps along dx/dt = -excess, which lengthen into
    Newton's while the linear model predicts well. Unlike Newton's, they cross flat stretches.
    """
    x = np.clip(x, 0, upper)
    point, jacobian = at(x), None
    error = _unbalanced(x, point.excess, upper)
    best, drag = (point, _size(error)), np.ones(len(x))
    for _ in range(steps):
        size = _size(error)
        if size <= TOLERANCE or options.seconds_left <= 0 or drag.max() > 1e12:
            break
        jacobian = point.jacobian() if jacobian is None else jacobian
        moved = _step(jacobian, drag * size, x, point.excess, upper)
        trial = at(moved)
        predicted = _unbalanced(moved, point.excess + jacobian @ (moved - x), upper)
        left = _unbalanced(moved, trial.excess, upper)
        surprise = np.abs(left - predicted) / size
        if surprise.max() < 0.5 or _size(left) < 0.9 * min(size, 2 * best[1]):
            x, point, error, jacobian = moved, trial, left, None
            drag = np.maximum(drag * np.where(surprise < 0.2, 1 / 3, 1.0), 1e-8)
            if _size(left) < best[1]:
                best = trial, _size(left)
        else:
            drag = np.maximum(4 * drag, 0.1 / max(_size(moved - x), 1e-12))
    return best


def _unbalanced(x: Vector, excess: Vector, upper: Vector) -> Vector:
    return np.clip(excess, 1e3 * (x - upper), 1e3 * x)


def _size(values: Vector) -> float:
    return float(np.abs(values).max())


def _step(jacobian: Any, drag: Vector, x: Vector, excess: Vector, upper: Vector) -> Vector:
    held = ((x <= 0) & (excess > 0)) | ((x >= upper) & (excess < 0))
    moved = x.copy()
    for _ in range(4):
        moved[~held] = x[~held]
        moved[~held] -= solve_shifted(jacobian, drag, excess + jacobian @ (moved - x), ~held)
        moved = x + (moved - x) / max(1.0, _size(moved - x) / 2)
        outside = (moved < 0) | (moved > upper)
        moved, held = np.clip(moved, 0, upper), held | outside
        if not outside.any():
            break
    return moved


def solve_shifted(jacobian: Any, drag: Vector, excess: Vector, free: Mask) -> Vector:
    """Solve with the free part of `jacobian + diag(drag)`, dense or sparse."""
    system = jacobian[free][:, free]
    try:
        if sp.issparse(system):
            return splu((system + sp.diags_array(drag[free])).tocsc()).solve(excess[free])
        return np.linalg.solve(system + np.diag(drag[free]), excess[free])
    except (RuntimeError, np.linalg.LinAlgError):  # singular: take the explicit step
        return excess[free] / drag[free]


def find_fixed_point(
    image: Callable[[Vector], tuple[Vector, T]],
    x: Vector,
    options: Options,
    rounds: int,
    damping: float = 1.0,
    tolerance: float = 1e-9,
) -> tuple[T, float]:
    """Anderson's acceleration of x -> image(x). What came with the best image, and its distance."""
    points: list[Vector] = []
    changes: list[Vector] = []
    mapped, found = image(x)
    best = found, _size(mapped - x)
    for _ in range(rounds):
        if best[1] <= tolerance or options.seconds_left <= 0:
            break
        if changes and _size(mapped - x) > 2 * _size(changes[-1]):
            points, changes = [], []
        points, changes = [*points[-8:], x], [*changes[-8:], mapped - x]
        moves, turns = np.diff(points, axis=0).T, np.diff(changes, axis=0).T
        mix = np.linalg.lstsq(turns, changes[-1], rcond=1e-10)[0]
        step = damping * changes[-1] - (moves + damping * turns) @ mix
        x = x + step / max(1.0, _size(step))
        mapped, found = image(x)
        if _size(mapped - x) < best[1]:
            best = found, _size(mapped - x)
    return best
