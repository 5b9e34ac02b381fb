"""Test a map at the corners of its tiles, apart from the search that drew them.

The points at which a regime holds form a convex set, so it holds in a tile if it does at each
corner. The search rounds at the scale of the whole range. Here each corner is judged at the scale
of its own numbers, where a regime that the search stepped over shows as a broken limit.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.backends import highs
from equigrid.solvers.options import Options
from equigrid.solvers.parametric.exact import Region
from equigrid.solvers.parametric.family import Family
from equigrid.solvers.parametric.polygons import Tile, heights
from equigrid.solvers.parametric.regions import solved_equations
from equigrid.solvers.parametric.tight import Tight
from equigrid.solvers.programs.program import Mask, Program, Sparse, Vector

#: What counts as rounding: this share of a key, or of the largest quantity or price at a corner.
#: With two keys a corner is where two borders cross, perhaps at a slight angle.
ROUNDING = {1: 1e-12, 2: 1e-10}
# Equations that magnify an error this much still give their slopes to six digits.
_STEEPEST = 1e10
_EPSILON = float(np.finfo(float).eps)


def doubtful(tiles: Sequence[Tile[Region]], zero: Vector, options: Options) -> Iterator[Vector]:
    """The corners at which a tile's regime does not hold. The keys are 0 at the point `zero`."""
    grouped = defaultdict(list)
    for region, corners in tiles:
        grouped[region].append(corners)
    for region, polygons in grouped.items():
        if region.family is None:
            continue
        f = region.family.scaled
        points = np.unique(np.vstack(polygons) * (np.arange(2) < len(zero)), axis=0)
        at = _Corners(points, np.abs(points - np.r_[zero, 0.0][:2]), ROUNDING[len(zero)], options)
        if region.tight is not None:
            sound = at.is_optimal(f, region.tight)
        elif region.status == "infeasible":
            sound = at.is_refuted(_limits(f))
        else:
            sound = at.is_met(_limits(f)) & at.is_refuted(_multipliers(f, f.sides))
        yield from points[~(sound & at.is_within(f))]


@dataclass(frozen=True)
class _Rows:
    """lower <= matrix z <= upper, where each limit is a row (c, a, b)."""

    matrix: Sparse
    lower: Vector
    upper: Vector

    @property
    def formulas(self) -> Vector:
        both = np.vstack([self.lower, self.upper])
        return both[np.isfinite(both[:, 0])]

    @property
    def least(self) -> float:
        """The scale where the answer is all 0: the smallest number that no key moves."""
        sizes = np.abs(self.formulas)
        fixed = sizes[~sizes[:, 1:].any(axis=1), 0]
        return float(min(fixed[fixed > 0], default=0.0) or min(sizes[sizes > 0], default=1.0))


def _limits(f: Family, tight: Tight | None = None) -> _Rows:
    if tight is None:
        return _Rows(f.normals, f.lower, f.upper)
    held = np.flatnonzero(tight.held)
    on = np.where(tight.floor[:, None], f.lower, f.upper)[held]
    matrix = sp.vstack([f.normals, f.normals[held]], format="csr")
    return _Rows(matrix, np.vstack([f.lower, on]), np.vstack([f.upper, on]))


def _multipliers(f: Family, tight: Tight) -> _Rows:
    """Over the variables and then the multipliers: they balance the costs, with the right signs."""
    (floor, roof), held = tight, tight.held
    count, constant = int(held.sum()), np.zeros((int(held.sum()), 2))
    blocks = [[f.program.hessian, -f.normals[held].T], [None, sp.eye_array(count)]]
    least, most = np.where(roof, -np.inf, 0.0)[held], np.where(floor, np.inf, 0.0)[held]
    lower, upper = (np.vstack([-f.cost, np.c_[sign, constant]]) for sign in (least, most))
    return _Rows(sp.block_array(blocks, format="csr"), lower, upper)


@dataclass(frozen=True)
class _Corners:
    """Solvers only suggest values here. Each array has a column for each corner."""

    points: Vector
    #: How far each is, in each key, from where that key is 0.
    from_zero: Vector
    rounding: float
    options: Options

    def is_optimal(self, f: Family, tight: Tight) -> Mask:
        limits, multipliers, n = _limits(f, tight), _multipliers(f, tight), f.program.columns
        weights = np.c_[self._weights, np.eye(3)[:, 1:]]

        def holds(solved: Vector) -> Mask:
            z, slopes = solved[:, :-2], solved[:, -2:]
            return self._keeps(limits, z[:n], slopes[:n]) & self._keeps(multipliers, z, slopes)

        if (solved := solved_equations(f, tight, weights)) is not None:
            return holds(solved)
        empty = sp.csr_array((len(limits.lower), multipliers.matrix.shape[1] - n))
        both = _Rows(
            sp.vstack([sp.hstack([limits.matrix, empty]), multipliers.matrix], format="csr"),
            np.vstack([limits.lower, multipliers.lower]),
            np.vstack([limits.upper, multipliers.upper]),
        )
        sound = holds(np.pad(self._suggested(both), ((0, 0), (0, 2))))
        # In a sliver where the answer moves very fast, the simplex method is too coarse.
        steep = solved_equations(f, tight, weights, _STEEPEST)
        return sound if steep is None else sound | holds(steep)

    def is_met(self, rows: _Rows) -> Mask:
        return self._keeps(rows, self._suggested(rows), np.zeros((rows.matrix.shape[1], 2)))

    def is_refuted(self, rows: _Rows) -> Mask:
        """Farkas: one weighted sum of the rows reads 0 >= gap, with a gap above 0 in the tile."""
        sides = np.vstack([rows.lower, -rows.upper])
        finite = np.isfinite(sides[:, 0])
        sides, matrix = sides[finite], sp.vstack([rows.matrix, -rows.matrix], format="csr")[finite]
        values, terms, lost = self._read(sides)
        moving = sides[:, 1:].any(axis=1)
        # Each corner has its own unit, or the far ones would drown the near.
        gaps = (values / terms[moving].max(axis=0, initial=rows.least)).T
        none, count = np.zeros(matrix.shape[1]), len(gaps)
        program = Program.linear(
            -gaps.sum(axis=0) / np.maximum(gaps.sum(axis=0).max(), 1e-9),
            sp.vstack([matrix.T, sp.csr_array(gaps)]),
            (np.r_[none, np.zeros(count)], np.r_[none, np.full(count, np.inf)]),
            (np.zeros(len(sides)), np.ones(len(sides))),
        )
        y = highs.run(program, self.options.seconds_left, None).x
        if y is None or np.abs(matrix.T @ (y := y.clip(0))).max() > self.rounding * y.max():
            return np.zeros(count, dtype=bool)
        gap, allowed = y @ values, self.rounding * (y @ terms + y.max() * rows.least)
        return (gap - y @ lost >= -allowed) & np.any(gap > allowed)

    def is_within(self, f: Family) -> Mask:
        """Whether the model is this family, whose comparisons may turn out otherwise elsewhere."""
        reach = np.ones(2)
        for rows in _limits(f), _multipliers(f, f.sides):
            slopes = np.abs(rows.formulas[:, 1:]).max(axis=0, initial=0.0)
            reach = np.minimum(reach, rows.least / np.maximum(slopes, rows.least))
        allowed = (self.from_zero + reach) @ np.abs(f.planes[:, 1:]).T
        return np.asarray((heights(f.planes, self.points) >= -self.rounding * allowed).all(axis=1))

    @property
    def _weights(self) -> Vector:
        return np.c_[np.ones(len(self.points)), self.points].T

    def _read(self, formulas: Vector) -> tuple[Vector, Vector, Vector]:
        """Their values, the size of their terms in the keys, and what a wide range rounds away."""
        values = formulas @ self._weights
        terms = np.abs(values) + np.abs(formulas[:, 1:]) @ self.from_zero.T
        return values, terms, _EPSILON * np.abs(formulas) @ self._weights

    def _keeps(self, rows: _Rows, z: Vector, slopes: Vector) -> Mask:
        """Where `z` moves fast with the keys, their rounding moves it too."""
        play = self.rounding * np.abs(rows.matrix @ slopes) @ self.from_zero.T
        held = (rows.lower == rows.upper).all(axis=1)
        _, terms, lost = self._read(rows.lower[held])
        size = np.vstack([abs(rows.matrix) @ np.abs(z), terms]).max(axis=0, initial=rows.least)
        value, broken = rows.matrix @ z, lost.max(axis=0, initial=0.0)
        for sign, formulas in (1, rows.lower), (-1, rows.upper):
            finite = np.isfinite(formulas[:, 0])
            limit, _, lost = self._read(formulas[finite])
            beyond = sign * (limit - value[finite]) + lost - play[finite]
            broken = np.maximum(broken, beyond.max(axis=0, initial=0.0))
        return np.asarray(broken <= self.rounding * size)

    def _suggested(self, rows: _Rows) -> Vector:
        """Values that keep the rows, as far as the simplex method can tell; else NaN."""
        endless = np.full(rows.matrix.shape[1], np.inf)
        z, basis = np.full((len(endless), len(self.points)), np.nan), None
        for k, weights in enumerate(self._weights.T):
            sides = rows.lower @ weights, rows.upper @ weights
            # The solver's tolerance is absolute, and must not be finer than the rounding.
            unit = 2.0 ** np.ceil(np.log2(np.abs(sides[0][sides[0] == sides[1]]).max(initial=1.0)))
            limits = sides[0] / unit, sides[1] / unit
            program = Program.linear(np.zeros(len(z)), rows.matrix, limits, (-endless, endless))
            answer = highs.run(program, self.options.seconds_left, basis)
            if answer.x is not None:
                z[:, k], basis = answer.x * unit, answer.warm
        return z
