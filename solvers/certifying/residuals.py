"""How far a point is from each optimality condition, against the size of that condition's terms.

Everything is in the model's own units and comes from the returned point, never from a scale
factor. So a bound or a cost that plays no part in the answer plays none in judging it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equigrid.solvers.programs.program import (
    Indices,
    Mask,
    Program,
    Vector,
    largest_of,
    rows_of,
    sum_of,
)

TOLERANCE = 1e-6
#: A number this small in the model's own units is left over from arithmetic, as 0.1 + 0.2 - 0.3 is.
RESIDUE = 1e-15
# Terms that cancel leave rounding error, so a residual may grow with them, but only slowly.
_CANCELLATION = 1e-3
# Noise is this share of the largest number that matters, and never more than the ceiling.
_NOISE, _NOISE_CEILING = 1e-14, 1e-11
_ROUNDING = 16 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Limited:
    """Values between limits: the rows of a program, or its variables."""

    value: Vector
    lower: Vector
    upper: Vector
    #: What a distance to a limit is compared with, besides that limit.
    size: Vector
    #: A distance below this is noise.
    noise: Vector

    @cached_property
    def above(self) -> Vector:
        """The relative room above the lower limit: negative if it is broken, 1 if it is far."""
        return self._relative(self.value - self.lower, self.lower)

    @cached_property
    def below(self) -> Vector:
        return self._relative(self.upper - self.value, self.upper)

    @property
    def violation(self) -> Vector:
        return np.maximum(-np.minimum(self.above, self.below), 0.0)

    def limit_of(self, multiplier: Vector) -> Vector:
        """The limit that a multiplier of this sign belongs to."""
        return np.where(multiplier > 0, self.lower, self.upper)

    def _relative(self, room: Vector, limit: Vector) -> Vector:
        size = np.where(np.isfinite(limit), np.abs(limit), 0.0) + self.size
        return np.minimum(share(room, size, self.noise), 1.0)


class Residuals:
    """The rows, variables and multipliers of `p` at (x, y), each with its own yardstick."""

    def __init__(self, p: Program, x: Vector, y: Vector) -> None:
        self.p, self.x, self.y = p, x, y
        jacobian, sizes = p.jacobian(x), np.abs(x)
        self._row, self._column = rows_of(jacobian), jacobian.indices
        entries = np.abs(jacobian.data)
        self._slopes, left_over = np.abs(p.cost), np.zeros(p.columns)
        if p.hessian.nnz:
            bends = np.abs(p.hessian.data) * sizes[p.hessian.indices]
            self._slopes += sum_of(rows_of(p.hessian), bends, p.columns)
            flat = sum_of(rows_of(p.hessian), bends * is_flat(p), p.columns)
            left_over = np.minimum(2 * flat, _NOISE_CEILING)

        # Flows that circle, or an interior point that runs away, can be of any size. They must
        # not hide an error, so terms count only up to the size of what is paid for or demanded.
        quantity = max(p.largest_demand, float(sizes[self._slopes > 0].max(initial=0.0)))
        self._row_terms, row_noise, noise = _yardsticks(
            self._row, self._column, entries, sizes, np.zeros(p.rows), quantity
        )
        row_level, level = residue_levels(p)
        self.rows = Limited(
            p.activity(x),
            p.row_lower,
            p.row_upper,
            _CANCELLATION * self._row_terms,
            row_noise + _residue(p.row_lower, row_level) + _residue(p.row_upper, row_level),
        )
        noise = noise + _residue(p.lower, level) + _residue(p.upper, level)
        self.variables = Limited(x, p.lower, p.upper, np.zeros(p.columns), noise)

        price = float(self._slopes[x != 0].max(initial=0.0))
        terms, noise, _ = _yardsticks(
            self._column, self._row, entries, np.abs(y), self._slopes, price
        )
        gradient, self._pulls = p.gradient(x), jacobian.data * y[self._row]
        #: The multipliers of the variables' bounds, and what each is compared with.
        self.z = gradient - sum_of(self._column, self._pulls, p.columns)
        self.price_size = np.abs(gradient) + _CANCELLATION * (terms + self._slopes)
        self.price_noise = noise + _residue(p.cost, RESIDUE) + left_over

    @cached_property
    def variable_weight(self) -> Vector:
        """How much each bound's multiplier matters, from 0 to 1."""
        return np.minimum(share(np.abs(self.z), self.price_size, self.price_noise), 1.0)

    @cached_property
    def row_weight(self) -> Vector:
        """How much each row's multiplier matters to the variable that feels it most."""
        felt = share(
            np.abs(self._pulls), self.price_size[self._column], self.price_noise[self._column]
        )
        return np.minimum(largest_of(self._row, felt, self.p.rows), 1.0)

    @cached_property
    def variable_fault(self) -> Vector:
        """Each multiplier that is not negligible although its limit is not reached."""
        return _fault(self.variables, self.z, self.variable_weight)

    @cached_property
    def row_fault(self) -> Vector:
        return _fault(self.rows, self.y, self.row_weight)

    @property
    def gap(self) -> float:
        """What all residuals together could be worth, against the terms of the objective."""
        sizes, rows = np.abs(self.x), self.rows
        missed = np.abs(rows.value - rows.limit_of(self.y))
        missed = np.minimum(missed, self._row_terms + np.abs(rows.value))
        missed = np.maximum(missed - _ROUNDING * self._row_terms, 0.0)
        # A far bound is no reason to think that a variable could move that far.
        travel = np.minimum(np.abs(self.x - self.variables.limit_of(self.z)), sizes)
        gap = float(np.abs(self.y) @ missed + np.abs(self.z) @ travel)
        noise = float(np.abs(self.y) @ rows.noise + self.price_noise @ travel)
        noise += float(np.abs(self.z) @ self.variables.noise)
        gap = max(gap - min(noise, 100 * _NOISE_CEILING), 0.0)
        # Without a cost, or at no cost, the payments between the rows are all that there is.
        size = float(self._slopes @ sizes) or float(np.abs(self.y) @ self._row_terms)
        return gap and gap / max(10 * _CANCELLATION * size, 1e-300)


def share(amount: Vector, size: Vector, noise: Vector) -> Vector:
    """`amount / size`, and 0 for an amount within the noise."""
    return np.where(np.abs(amount) <= noise, 0.0, amount / (size + noise + 1e-150))


def _fault(limited: Limited, multiplier: Vector, weight: Vector) -> Vector:
    room = np.where(multiplier > 0, limited.above, limited.below)
    return np.minimum(weight, np.maximum(room, 0.0))


def residue_levels(p: Program) -> tuple[Vector, float]:
    """Up to what size the rows' sides, and the variables' bounds, are residue."""
    level = min(max(_NOISE * p.largest_demand, RESIDUE), _NOISE_CEILING)
    weight = sum_of(rows_of(p.matrix), np.abs(p.matrix.data), p.rows)
    weight += sum_of(p.products.row, np.abs(p.products.weight), p.rows)
    return np.maximum(level * np.where(weight > 0, np.minimum(weight, 1.0), 1.0), RESIDUE), level


def is_flat(p: Program) -> Mask:
    """Which entries of the Hessian are residue. A whole objective may be in tiny units."""
    bent, bends = rows_of(p.hessian), np.abs(p.hessian.data)
    if bends.min(initial=1.0) > RESIDUE:
        return np.zeros(len(bends), dtype=bool)
    slopes = np.maximum(np.abs(p.cost), largest_of(bent, bends, p.columns))
    flat = RESIDUE * np.minimum(np.where(slopes > RESIDUE, slopes, slopes.max()), 1.0)
    return bends <= np.minimum(flat[bent], flat[p.hessian.indices])


def _residue(numbers: Vector, level: Vector | float) -> Vector:
    sizes = np.abs(numbers)
    return np.where(sizes <= level, 2 * sizes, 0.0)


def _yardsticks(
    owner: Indices, value_of: Indices, entries: Vector, sizes: Vector, more: Vector, largest: float
) -> tuple[Vector, Vector, Vector]:
    """For sums of `entries` times values of these `sizes`, and `more`: the size of each sum's
    terms, each sum's noise and each value's.

    A value is noise if it is lost in the rounding of some sum that it is part of, and tiny too.
    """
    count, products = len(more), entries * sizes[value_of]
    weight, terms = sum_of(owner, entries, count), sum_of(owner, products, count)
    terms = np.minimum(terms, max(largest, 1.0) * np.maximum(weight, 1.0) / _CANCELLATION)
    ceiling, residue = min(_NOISE * largest, _NOISE_CEILING), entries <= RESIDUE
    lost = (terms + more)[owner] / np.where(residue, np.inf, entries)
    noise = np.minimum(_NOISE * sum_of(value_of, lost, len(sizes)), ceiling)
    passed_on = np.minimum(sum_of(owner, entries * noise[value_of], count), ceiling)
    if residue.any():
        passed_on += np.minimum(sum_of(owner, 2 * products * residue, count), _NOISE_CEILING)
    return terms, passed_on, noise
