"""Duals that are not unique: the range of each, and one choice that no solver has a say in.

The optimal multipliers are those that keep an optimal point stationary. They can move only if the
rows that bind are linearly dependent, and then only within the null space of those rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from equigrid.solvers.certifying.certificate import certify
from equigrid.solvers.certifying.residuals import TOLERANCE, Limited
from equigrid.solvers.multipliers.faces import Face, Unsolved, product
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import Outcome
from equigrid.solvers.programs.program import Indices, Mask, Program, Sparse, Vector
from equigrid.solvers.solving.attempts import solve_program
from equigrid.solvers.solving.polish import projector
from equigrid.solvers.solving.trimming import FAR

_TOUCHING = 1e-9
_NEGLIGIBLE = 1e-9
# A variable in more rows than this, as a plant's size is under a flat load, can let all their
# multipliers trade off. Beyond as many directions, a search for each one's range takes minutes.
_WIDE = 32


class TooWide(Unsolved):
    """The multipliers can move in too many directions to search."""


@dataclass(frozen=True)
class Ranges:
    """For each row, the least and the most that its multiplier can be; NaN if not found."""

    #: The same optimum, with the multipliers for a slight rise of all the rows that were asked for.
    outcome: Outcome
    low: Vector
    high: Vector
    #: Even with the others chosen, these are unlimited both ways.
    undefined: Mask


def ranges(p: Program, outcome: Outcome, asked: Mask, options: Options | None = None) -> Ranges:
    """Rows that cannot rise get the lowest multipliers that fit the rest."""
    options = options or Options()
    scaled, r = outcome.scaled, outcome.residuals(p)
    s, (x, y) = scaled.program, scaled.rescale(outcome.x, outcome.y)
    row_floor, row_roof = touching(r.rows, r.y, r.row_weight, scaled.row)
    floor, roof = touching(r.variables, r.z, r.variable_weight, 1 / scaled.column)
    held, free = np.flatnonzero(row_floor | row_roof), np.flatnonzero(~(floor | roof))
    low, high, undefined = outcome.y.copy(), outcome.y.copy(), np.zeros(p.rows, dtype=bool)
    # Variables off their bounds are basic, unless they are unbounded and 0. If they fill the
    # basis, the rows are independent.
    if outcome.warm is not None and len(free) == len(held) and x[free[s.lower[free] < -FAR]].all():
        return Ranges(outcome, low, high, undefined)

    jacobian, unit, chosen = s.jacobian(x), scaled.row / scaled.cost, y.copy()
    z = np.where(r.variable_weight > _NEGLIGIBLE, s.reduced_cost(x, y), 0.0)
    for rows in dependent_groups(jacobian, free, held, asked):
        block, wanted = jacobian[rows], asked[rows]
        columns = np.unique(block.indices)
        block = block[:, columns]
        # A multiplier keeps its sign, unless both of its limits are reached.
        sign = np.r_[(1.0 * row_floor - row_roof)[rows], (1.0 * floor - roof)[columns]]
        room = np.maximum(sign * np.r_[y[rows], z[columns]], 0.0)
        try:
            moves = null_space(block, np.flatnonzero(~(floor | roof)[columns]), options)
            change = np.vstack([moves, -product(block.T, moves)])
            kept = (sign != 0) & change.any(axis=1)
            face = Face(y[rows], moves, -(sign[:, None] * change)[kept], room[kept], options)
            ends = [face.furthest(wanted, way) * unit[rows[wanted]] for way in (-1, 1)]
            chosen[rows], undefined[rows] = _for_an_increase(face, wanted, unit[rows])
        except Unsolved as stop:
            ends = [np.full(wanted.sum(), np.nan)] * 2
            if isinstance(stop, TooWide):
                steps = _as_a_program(block, sign, room, (floor | roof)[columns])
                chosen[rows], ends = _widely(steps, y[rows], unit[rows] * wanted, options)
        low[rows[wanted]], high[rows[wanted]] = ends

    if np.any(chosen != y):
        on_bounds = np.where(floor, p.lower, np.where(roof, p.upper, outcome.x))
        multipliers = scaled.unscale(x, chosen)[1]
        certificate = certify(p, on_bounds, multipliers)
        if certificate.ok:
            outcome = replace(outcome, x=on_bounds, y=multipliers, certificate=certificate)
        else:
            low[chosen != y] = high[chosen != y] = np.nan
    narrow = high - low <= _NEGLIGIBLE * np.abs(outcome.y)
    low, high = np.minimum(low, outcome.y), np.maximum(high, outcome.y)
    low[narrow] = high[narrow] = outcome.y[narrow]
    return Ranges(outcome, low + 0.0, high + 0.0, undefined)


def _for_an_increase(face: Face, wanted: Mask, unit: Vector) -> tuple[Vector, Mask]:
    """Raise the multipliers that have a ceiling, then lower the rest. Marks those with neither."""
    wanted = wanted.copy()
    for way in (1, -1):
        ends = face.furthest(wanted, way)
        limited = wanted.copy()
        limited[wanted] = np.isfinite(ends)
        if limited.any():
            face = face.towards(limited, way, ends[np.isfinite(ends)], unit)
        wanted &= ~limited
    return face.point, wanted


def _as_a_program(block: Sparse, sign: Vector, room: Vector, reached: Mask) -> Program:
    """The moves of the multipliers, as sparse as the rows themselves."""
    count = block.shape[0]
    low, high = np.where(sign > 0, -room, -np.inf), np.where(sign < 0, room, np.inf)
    columns = np.where(reached, low[count:], 0.0), np.where(reached, high[count:], 0.0)
    return Program.linear(np.zeros(count), -block.T, columns, (low[:count], high[:count]))


def _widely(
    steps: Program, y: Vector, unit: Vector, options: Options
) -> tuple[Vector, list[Vector]]:
    """The multipliers whose `unit` is not 0, and their ends. One alone is raised, and gets its
    range. Several are spread evenly, by their least sum of squares, and get none."""
    weight, wanted = (unit / unit.max()) ** 2, unit > 0
    aims = [replace(steps, cost=weight), replace(steps, cost=-weight)]
    if wanted.sum() > 1:
        aims = [replace(steps, cost=weight * y, hessian=sp.csr_array(sp.diags_array(weight)))]
    ends, chosen = [np.full(wanted.sum(), np.nan)] * 2, y
    for side, aim in enumerate(aims):
        found = solve_program(aim, options.using("auto"))
        chosen = y + found.x if found.ok else chosen
        if len(aims) == 2 and found.status in ("optimal", "unbounded"):
            ends[side] = (
                (chosen * unit)[wanted] if found.ok else np.array([np.inf * (2 * side - 1)])
            )
    return chosen, ends


def touching(
    limited: Limited, multiplier: Vector, weight: Vector, factor: Vector
) -> tuple[Mask, Mask]:
    """Which values are at their lower and at their upper limit."""
    pressed, dust = weight > TOLERANCE, 1e-3 * _TOUCHING / factor
    at_lower = (limited.above <= _TOUCHING) | (limited.value - limited.lower <= dust)
    at_upper = (limited.below <= _TOUCHING) | (limited.upper - limited.value <= dust)
    equal = limited.lower == limited.upper
    return (
        equal | at_lower | (pressed & (multiplier > 0)),
        equal | at_upper | (pressed & (multiplier < 0)),
    )


def dependent_groups(
    jacobian: Sparse, free: Indices, held: Indices, asked: Mask
) -> Iterator[Indices]:
    """The rows in some linear dependence, in groups that share no variable."""
    generic = np.zeros(jacobian.shape[0])
    generic[held] = np.random.default_rng(0).uniform(1, 2, len(held))
    loose = np.flatnonzero(np.abs(projector(jacobian, free, held)(generic)) > _NEGLIGIBLE)
    if asked[loose].any():
        pattern = abs(jacobian[loose])
        _, group = connected_components(sp.block_array([[None, pattern], [pattern.T, None]]))
        group = group[: len(loose)]
        for label in np.unique(group[asked[loose]]):
            yield loose[group == label]


def null_space(block: Sparse, free: Indices, options: Options, most: float = np.inf) -> Vector:
    """A basis of those weights, in which each direction moves one multiplier of its own.

    It is dense, and is given up beyond `most` entries.
    """
    count = block.shape[0]
    project, rng = projector(block, free, np.arange(count)), np.random.default_rng(1)
    basis = np.zeros((count, 0))
    is_dense = np.bincount(block.indices).max(initial=0) > _WIDE
    while basis.shape[1] < count:
        if is_dense and basis.shape[1] >= _WIDE:
            raise TooWide
        if options.seconds_left <= 0 or basis.size > most:
            raise Unsolved
        batch = min(max(basis.shape[1], 2), count - basis.shape[1])
        drawn = np.column_stack([project(rng.normal(size=count)) for _ in range(batch)])
        for _ in range(2):
            drawn -= basis @ (basis.T @ drawn)
        new, sizes, _ = np.linalg.svd(drawn, full_matrices=False)
        basis = np.hstack([basis, new[:, sizes > 1e-6]])
        if np.any(sizes <= 1e-6):
            break
    if not basis.size:
        return basis
    pivots = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    moves = np.linalg.solve(basis[pivots].T, basis.T).T
    return np.where(np.abs(moves) < 1e-2 * _NEGLIGIBLE, 0.0, moves)
