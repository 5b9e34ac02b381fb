"""Convex polygons as their corners, anticlockwise, and half-planes that cut them.

A half-plane (c, a, b) holds the points (u, v) with c + a u + b v >= 0.
"""

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from equigrid.solvers.programs.program import Vector

Label = TypeVar("Label")

SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
EVERYWHERE = np.zeros((0, 3))
#: What is thinner than this is rounding.
THIN = 1e-10
_ON_THE_LINE = 1e-13


class Tile(NamedTuple, Generic[Label]):
    label: Label
    corners: Vector


def heights(planes: Vector, points: Vector) -> Vector:
    """How far each point (a row) is inside each half-plane (a column)."""
    return planes[:, 0] + points @ planes[:, 1:].T


def cutting(planes: Vector) -> Vector:
    """Those that leave out some of the square, scaled so that heights are distances."""
    planes = planes[heights(planes, SQUARE).min(axis=0) < 0]
    length = np.hypot(planes[:, 1], planes[:, 2])
    return planes / np.where(length > 0, length, -planes[:, 0])[:, None]


def holds(planes: Vector, point: Vector, slack: float = 0.0) -> bool:
    return bool(np.all(heights(planes, point) >= -slack))


def split(polygon: Vector, planes: Vector) -> tuple[Vector, list[Vector]]:
    """The part within all half-planes, and the rest in convex pieces."""
    rest = []
    while len(polygon) and len(planes):
        height = heights(planes, polygon)
        depth = height.min(axis=0)
        deepest = int(np.argmin(depth))
        if depth[deepest] >= -_ON_THE_LINE:
            break
        rest.append(_clipped(polygon, -height[:, deepest]))
        polygon = _clipped(polygon, height[:, deepest])
        depth[deepest] = 0.0
        planes = planes[depth < 0]
    return polygon, rest


def _clipped(polygon: Vector, height: Vector) -> Vector:
    corners = []
    for k, (corner, here) in enumerate(zip(polygon, height.tolist(), strict=True)):
        before = height[k - 1]
        if before * here < 0:
            # From the nearer end, so that a crossing close to it keeps its digits.
            near, far = (k, k - 1) if abs(here) < abs(before) else (k - 1, k)
            share = height[near] / (height[near] - height[far])
            corners.append(polygon[near] + (polygon[far] - polygon[near]) * share)
        if here >= 0:
            corners.append(corner)
    return np.array(corners).reshape(-1, 2)


def area(polygon: Vector) -> float:
    if len(polygon) < 3:
        return 0.0
    u, v = (polygon - polygon[0]).T
    return float(u[:-1] @ v[1:] - u[1:] @ v[:-1]) / 2


def thickness(polygon: Vector) -> float:
    """About its least width."""
    size = area(polygon)
    return size and size / float(np.hypot(*np.ptp(polygon, axis=0)))


def inner_points(polygon: Vector, count: int) -> Iterator[Vector]:
    """Points well inside, at odd places, so that round data is unlikely to put a border there."""
    rng = np.random.default_rng(0)
    for attempt in range(count):
        weights = rng.uniform(0.5, 1.0, len(polygon)) ** (1 + 2 * attempt)
        yield weights @ polygon / weights.sum()
