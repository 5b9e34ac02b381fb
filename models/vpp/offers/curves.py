"""The classes' cost curves as arrays, and the energies that earn most from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from equigrid.solvers.programs.program import Indices, Vector

#: Passes over this many classes stay in the processor's cache. Over a million they wait for memory.
BLOCK = 16_000

Pair = tuple[Vector, Vector]
Block = tuple[Vector, Vector, Vector, Vector]


@dataclass(frozen=True)
class Curves:
    """Prices count down from an origin near those paid, so thin margins keep their digits."""

    capacity: Vector
    count: Vector
    slope: Vector
    #: How far a class's threshold lies below the origin.
    depth: Vector
    #: The greatest depth in the whole market, of which these classes may be a block.
    span: float

    @cached_property
    def rise(self) -> Vector:
        """From a class's threshold up to its own saturation price."""
        return self.slope * self.capacity

    @cached_property
    def steepness(self) -> Vector:
        """The slope of the aggregator's marginal cost: a higher price is paid on every kWh."""
        return 2 * self.slope

    @cached_property
    def weight(self) -> Vector:
        """The energy that a partial class adds per unit of margin."""
        return self.count / self.steepness

    @property
    def are_shared(self) -> bool:
        """Whether the classes differ only in capacity."""
        return not np.ptp(self.slope) and bool(np.all(self.depth == self.rise))

    def merged(self) -> tuple["Curves", Indices]:
        """With shared curves, classes of equal capacity become one. And the place of each."""
        if not self.are_shared:
            return self, np.arange(len(self.count))
        capacity, place = np.unique(self.capacity, return_inverse=True)
        count, slope = np.bincount(place, self.count).astype(float), self.slope[: len(capacity)]
        return Curves(capacity, count, slope, slope * capacity, self.span), place

    def blocks(self) -> list["Curves"]:
        columns = _in_blocks(self.capacity, self.count, self.slope, self.depth)
        return [Curves(*block, self.span) for block in columns]

    def energy(self, margin: float, low: Vector, high: Vector) -> Vector:
        """The most profitable energies within bounds, if there were no limit."""
        return np.minimum(np.maximum((margin + self.depth) / self.steepness, low), high)

    def gain(self, energy: Vector, margin: float) -> Vector:
        """The profit on one more kWh from each class."""
        return margin + self.depth - self.steepness * energy

    def earnings(self, energy: Vector, margin: float) -> float:
        """The profit before any premium."""
        return float((self.count * energy) @ (margin + self.depth - self.slope * energy))


def fill(
    curves: Curves, low: Vector, high: Vector, margin: float, limit: float
) -> tuple[Vector, float]:
    """The most profitable energies within bounds, and the margin net of the limit's price."""
    net = net_margin([curves], [(low, high)], margin, limit)
    return curves.energy(net, low, high), net


def net_margin(
    blocks: Sequence[Curves],
    bounds: Sequence[Pair],
    margin: float,
    limit: float,
    near: Sequence[float] = (),
) -> float:
    """The margin, lowered until its energies keep the limit. Values `near` it save passes."""
    if limit == np.inf:
        return margin
    in_money = [
        (block.depth, block.weight, block.steepness * low, block.steepness * high)
        for block, (low, high) in zip(blocks, bounds, strict=True)
    ]
    return _level(in_money, limit, margin, near)


def water_level(
    offset: Vector, count: Vector, low: Vector, high: Vector, total: float, most: float
) -> float:
    """The x at which `count * clip(x + offset, low, high)` sums to `total`, if below `most`."""
    return _level(_in_blocks(offset, count, low, high), total, most)


def _level(blocks: Sequence[Block], total: float, most: float, near: Sequence[float] = ()) -> float:
    total = max(total, sum(float(count @ low) for _, count, low, _ in blocks))

    known: dict[float, float] = {}

    def excess(x: float, blocks: Sequence[Block]) -> float:
        if x not in known:
            known[x] = sum(_provided(block, x) for block in blocks) - total
        return known[x]

    above = min((x for x in near if excess(x, blocks) > 0), default=most)
    if excess(above, blocks) <= 0:
        return most
    below = max((x for x in near if excess(x, blocks) < 0), default=None)
    if below is None:
        below = min(float(np.min(low - offset)) for offset, _, low, _ in blocks)
        if excess(below, blocks) >= 0:
            return min(below, most)
    # A capacity that is never reached must not coarsen the root.
    size = min(max(float(high.max()) for *_, high in blocks), max(abs(below), abs(above)))
    # The blocks are an argument, as SciPy keeps the function until the next garbage collection.
    return brentq(excess, below, above, (blocks,), xtol=1e-16 * size, maxiter=500)


def _provided(block: Block, x: float) -> float:
    offset, count, low, high = block
    each = offset + x
    return float(count @ np.minimum(np.maximum(each, low, out=each), high, out=each))


def _in_blocks(a: Vector, b: Vector, c: Vector, d: Vector) -> list[Block]:
    cuts = (slice(start, start + BLOCK) for start in range(0, len(a), BLOCK))
    return [(a[cut], b[cut], c[cut], d[cut]) for cut in cuts]
