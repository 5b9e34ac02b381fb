"""Finish a solver's answer: hold the binding constraints and solve the optimality equations.

Interior-point methods stop near a solution, with small multipliers on every constraint. After
this step, slack constraints have a dual of exactly 0 and all solvers give the same digits.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.solvers.certifying.certificate import TOLERANCE, Certificate
from equigrid.solvers.programs.program import (
    Indices,
    Mask,
    Program,
    Sparse,
    Vector,
    rows_of,
    weighted_rows,
)

#: No later step is expected to improve on this.
EXACT = 1e-11
# An answer that passes the certificate with more error than this is still worked on.
_ROUGH = 1e-8
_SETTLED = 1e-11
_REGULARISATION = 1e-7
_DUST = (1e-13, 0.0, 1e-10, 1e-7)
_ROUNDS = 6
_REFINEMENTS = 25

Point = tuple[Vector, Vector]


@dataclass(frozen=True)
class Judged:
    """A point and its multipliers in the model's own units."""

    x: Vector
    y: Vector
    certificate: Certificate
    #: Whether it is so exact that more work would be wasted.
    final: bool = False

    @property
    def error(self) -> float:
        return self.certificate.worst


Judge = Callable[[Vector, Vector], Judged]


def polish(program: Program, x: Vector, y: Vector, judge: Judge, vertex: bool = False) -> Judged:
    """The best point that Newton steps on the active set of a scaled program reach.

    A `vertex` from the simplex method is nearly exact already, which in a long run is enough.
    """
    best = None
    for point, enough in _candidates(program, x, y, vertex):
        judged = judge(*point)
        if best is None or judged.error < best.error:
            best = judged
        if best.error <= enough:
            return replace(best, final=True)
    return best or judge(x, y)


def _candidates(p: Program, x: Vector, y: Vector, vertex: bool) -> Iterator[tuple[Point, float]]:
    """Points, each with the error at which it is not worth going on."""
    if not all(np.all(np.abs(part) < 1e100) for part in (x, y)):
        return
    near = _snap(p, x, y)[:2]
    error = scaled_error(p, *near)
    if vertex and error <= 10 * _SETTLED:
        yield next(_swept(p, *near, (_SETTLED,))), TOLERANCE
    elif error <= _SETTLED:
        yield near, EXACT
    for point in _newton_rounds(p, x, y):
        yield from ((swept, _ROUGH) for swept in _swept(p, *point, _DUST))
    yield (np.clip(x, p.lower, p.upper), y), _ROUGH


def _newton_rounds(p: Program, x: Vector, y: Vector) -> Iterator[Point]:
    """Each round chooses the active set afresh. Gives those that settle, and the best other."""
    start, previous, least, closest = p.objective(x), np.inf, np.inf, None
    for _ in range(_ROUNDS):
        try:
            x, y = _settle(p, x, y)
        except RuntimeError:  # a singular factorisation
            break
        # Without convexity Newton's method may head for a worse stationary point.
        if not p.convex and p.objective(x) > start + 1e-5 * (1 + abs(start)):
            break
        error = scaled_error(p, x, y)
        if error <= _SETTLED:
            yield x, y
        elif error < least:
            closest = x, y
        if error < 1e-14 or not error < 10 * previous:
            break
        previous, least = error, min(error, least)
    if closest is not None:
        yield closest


def _swept(p: Program, x: Vector, y: Vector, levels: Iterable[float]) -> Iterator[Point]:
    """The point with 0 for its dust: a row whose terms should all be 0 fails on any noise."""
    seen = set()
    for dust in levels:
        small_x, small_y = np.abs(x) <= dust, np.abs(y) <= dust
        if (count := small_x.sum() + small_y.sum()) not in seen:
            seen.add(count)
            yield np.clip(np.where(small_x, 0.0, x), p.lower, p.upper), np.where(small_y, 0.0, y)


def scaled_error(p: Program, x: Vector, y: Vector) -> float:
    """How far a step along the multipliers, projected on the bounds, would move the point."""
    value, pull = np.concatenate([p.activity(x), x]), np.concatenate([y, p.reduced_cost(x, y)])
    lower, upper = np.concatenate([p.row_lower, p.lower]), np.concatenate([p.row_upper, p.upper])
    return float(np.abs(np.clip(pull, value - upper, value - lower)).max(initial=0.0))


def binding(value: Vector, lower: Vector, upper: Vector, multiplier: Vector) -> tuple[Mask, Mask]:
    """Which values sit at their lower and at their upper bound: the multiplier beats the slack."""
    equal = lower == upper
    return equal | (value - lower < multiplier), equal | (upper - value < -multiplier)


def newton_solver(
    curvature: Sparse | None, jacobian: Sparse, free: Indices, held: Indices, convex: bool = True
) -> Callable[[Vector], Vector]:
    """Solve with [[H, J'], [J, 0]] on the `free` columns and `held` rows of CSR matrices.

    It is regularised so that it may be singular. Refine by repeating.
    """
    size = len(free) + len(held)
    if size == 0:
        return lambda residual: residual
    row_place, column_place = (np.full(count, -1) for count in jacobian.shape)
    column_place[free], row_place[held] = np.arange(len(free)), np.arange(len(free), size)
    shift = np.where(np.arange(size) < len(free), _REGULARISATION, -_REGULARISATION)
    entries = [(np.arange(size), np.arange(size), shift)]
    entries.append((column_place[jacobian.indices], row_place[rows_of(jacobian)], jacobian.data))
    if curvature is not None:
        places = column_place[curvature.indices], column_place[rows_of(curvature)]
        entries.append((*places, curvature.data))
    i, j, value = map(np.concatenate, zip(*entries, strict=True))
    kept = (i >= 0) & (i <= j)
    upper = sp.csc_matrix((value[kept], (i[kept], j[kept])), shape=(size, size))
    if convex:
        return qdldl.Solver(upper, upper=True).solve
    return splu((upper + sp.triu(upper, 1).T).tocsc()).solve


def projector(jacobian: Sparse, free: Indices, held: Indices) -> Callable[[Vector], Vector]:
    """Projects on the weights with which the held rows add up to 0 in every free column."""
    step = newton_solver(None, jacobian, free, held)

    def project(vector: Vector) -> Vector:
        for _ in range(12):
            residual = np.concatenate([weighted_rows(vector, jacobian)[free], np.zeros(len(held))])
            change = step(residual)[len(free) :]
            vector[held] -= change
            if np.all(np.abs(vector) < 1e-9) or np.all(np.abs(change) < 1e-14):
                break
        return vector

    return project


def _snap(p: Program, x: Vector, y: Vector) -> tuple[Vector, Vector, Indices, Indices, Vector]:
    """The point moved onto its active set, then the free columns, held rows and their targets."""
    at_lower, at_upper = binding(x, p.lower, p.upper, p.reduced_cost(x, y))
    on_lower, on_upper = binding(p.activity(x), p.row_lower, p.row_upper, y)
    held = np.flatnonzero(on_lower | on_upper)
    return (
        np.where(at_lower, p.lower, np.where(at_upper, p.upper, x)),
        np.where(on_lower | on_upper, y, 0.0),
        np.flatnonzero(~(at_lower | at_upper)),
        held,
        np.where(on_lower, p.row_lower, p.row_upper)[held],
    )


def _settle(p: Program, x: Vector, y: Vector) -> Point:
    x, y, free, held, target = _snap(p, x, y)
    step = newton_solver(p.curvature(y), p.jacobian(x), free, held, p.convex)
    least = np.full(2, np.inf)
    for _ in range(_REFINEMENTS):
        residuals = -p.reduced_cost(x, y)[free], target - p.activity(x)[held]
        # Each kind on its own: the rounding of one would hide what is left of the other.
        sizes = np.array([np.abs(residual).max(initial=0.0) for residual in residuals])
        if not np.any((sizes > 1e-16) & (sizes < 0.8 * least)):
            break
        least = np.minimum(least, sizes)
        change = step(np.concatenate(residuals))
        x[free] += change[: len(free)]
        y[held] -= change[len(free) :]
    return x, y
