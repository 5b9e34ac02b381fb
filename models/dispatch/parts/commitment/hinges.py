"""Many convex piecewise-linear functions at once, as a line plus hinges."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.solvers.programs.program import Mask, Vector


@dataclass(frozen=True)
class Hinged:
    """`height + slope p + sum of bend max(p - at, 0)` from `low` to `high`; hinges lie last."""

    height: Vector
    slope: Vector
    at: Vector
    bend: Vector
    low: Vector
    high: Vector

    def __getitem__(self, index: Any) -> "Hinged":
        return Hinged(*(each[index] for each in vars(self).values()))

    def plus(self, other: "Hinged") -> "Hinged":
        height, ours, theirs = self.height + other.height, self.at.shape[-1], other.at.shape[-1]
        at, bend = np.empty((2, *height.shape, ours + theirs))
        at[..., :ours], at[..., ours:] = self.at, other.at
        bend[..., :ours], bend[..., ours:] = self.bend, other.bend
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        return Hinged(height, self.slope + other.slope, at, bend, low, high)

    def tidy(self) -> "Hinged":
        """The same with its hinges in order, and none that is idle or outside."""
        low, high = self.low[..., None], self.high[..., None]
        passed = self.bend * (self.at <= low)
        counts = (self.bend > passed) & (self.at < high)
        # Complex numbers sort by their real part, and take the other along.
        pairs: Any = np.empty(counts.shape, complex)
        pairs.real, pairs.imag = np.where(counts, self.at, high), self.bend * counts
        pairs.sort(axis=-1)
        pairs = pairs[..., : int(_sum(counts).max(initial=0))]
        height, slope = self.height - _sum(passed * self.at), self.slope + _sum(passed)
        return Hinged(height, slope, pairs.real.copy(), pairs.imag.copy(), self.low, self.high)

    def value(self, p: Vector) -> Vector:
        bent = _sum(self.bend * np.maximum(p[..., None] - self.at, 0))
        return self.height + self.slope * p + bent

    def lowest(self) -> tuple[Vector, Vector]:
        """Of a tidy one: where it is lowest, and its value there. Without any point, infinity."""
        width = self.at.shape[-1]
        slopes = _flat(self.bend) @ np.tri(width).T + self.slope.reshape(-1, 1)
        falling = _sum(slopes < 0).astype(int)
        ends = np.concatenate([_flat(self.at), self.high.reshape(-1, 1)], axis=1)
        p = ends[np.arange(len(ends)), falling].reshape(self.slope.shape)
        p = np.where(self.slope >= 0, self.low, p)
        is_empty = self.low > self.high + 1e-9 * np.abs(self.high) + 1e-12
        return p, np.where(is_empty, np.inf, self.value(p))

    def reached(self, p: Vector, value: Vector, rise: Vector, fall: Vector) -> "Hinged":
        """Of a tidy one, lowest at `p`: its least among the points from which each is in reach.

        What lies left of `p` moves down by `fall`, what lies right of it up by `rise`.
        """
        beyond, width = self.at - p[..., None], self.at.shape[-1]
        left, right = self.bend * (beyond < 0), self.bend * (beyond > 0)
        at, bend = np.empty((2, *p.shape, width + 2))
        at[..., 2:] = self.at + np.where(beyond < 0, -fall[..., None], rise[..., None])
        at[..., 0], at[..., 1], bend[..., 2:] = p - fall, p + rise, left + right
        bend[..., 0] = np.maximum(-self.slope - _sum(left), 0)
        bend[..., 1] = np.maximum(self.slope + _sum(self.bend - right), 0)
        slope = np.minimum(self.slope, 0)
        height = value - slope * (p - fall) + _sum(left * beyond)
        return Hinged(height, slope, at, bend, self.low - fall, self.high + rise)

    def and_nothing(self) -> "Hinged":
        """With one more row of functions, which are 0 everywhere."""
        *lead, rows, count, width = self.at.shape
        line = np.zeros((4, *lead, rows + 1, count))
        hinges = np.zeros((2, *lead, rows + 1, count, width))
        line[..., :-1, :] = self.height, self.slope, self.low, self.high
        line[2, ..., -1, :], line[3, ..., -1, :] = -np.inf, np.inf
        hinges[0, ..., :-1, :, :], hinges[1, ..., :-1, :, :] = self.at, self.bend
        return Hinged(line[0], line[1], hinges[0], hinges[1], line[2], line[3])

    def is_like(self, other: "Hinged") -> Mask:
        """Of tidy ones: whether they differ only by a constant."""
        ours, theirs = (
            np.column_stack([f.slope, f.low, f.high, f.at, f.bend]) for f in (self, other)
        )
        return np.all(np.abs(ours - theirs) <= 1e-12 * (1 + np.abs(ours)), axis=1)


def _flat(values: Vector) -> Vector:
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])


def _sum(values: Any) -> Vector:
    """Over the last axis. NumPy's own sum is ten times slower on so short a one."""
    return (_flat(values) @ np.ones(values.shape[-1])).reshape(values.shape[:-1])
