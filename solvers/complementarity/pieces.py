"""All solutions of a linear complementarity system, as polyhedra: each a point, or more."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.backends.highs import loaded
from equigrid.solvers.complementarity.linear import monotone_form, terms_of
from equigrid.solvers.complementarity.system import System, at_bound, balance
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Mask, Program, Vector
from equigrid.solvers.solving.attempts import solve_program
from equigrid.solvers.solving.scaling import rescaled

_PRESSED = 1e-9
#: A solution, and the moves from it that lead to others.
Piece = tuple[Vector, Program]


class Unfinished(Exception):
    """There are too many cases, or one could not be decided."""


def around(system: System, z: Vector) -> Piece | None:
    """If it is monotone, all its solutions. They share the slope of its symmetric part, and each
    is complementary to every other's values too."""
    matrix, constant = terms_of(system)
    if (monotone := monotone_form(system, matrix)) is None:
        return None
    values, bends = matrix @ z + constant, monotone[2]
    pressed = np.abs(values) > _PRESSED * (abs(matrix) @ np.abs(z) + np.abs(constant))
    low, high = at_bound(z, system.lower), at_bound(z, system.upper)
    values, held, still = values * pressed, pressed & (low | high), np.zeros(len(z))
    rows = np.where(high, -np.inf, -values * held), np.where(low, np.inf, -values * held)
    sides = np.r_[rows[0], still], np.r_[rows[1], still]
    ends = np.where(held, 0, system.box[0] - z), np.where(held, 0, system.box[1] - z)
    return z, Program.linear(still, sp.vstack([matrix, bends]), sides, ends)


def by_cases(system: System, options: Options, most: int) -> Iterator[Piece]:
    """Each variable is at its lower bound, at its upper, or has a value of 0. At most `most`
    linear programs rule out the combinations that cannot be."""
    matrix, constant = terms_of(system)
    (row, column), lower, upper = balance(matrix), system.lower, system.upper
    floor = np.where(upper < np.inf, -np.inf, 0.0)
    roof = np.where(lower > -np.inf, np.inf, 0.0)
    order, every = np.flatnonzero(floor < roof), np.arange(len(lower), dtype=np.int32)
    scaled = Program.linear(0 * row, rescaled(matrix, row, column), (floor, roof), system.box)
    highs, waiting = loaded(scaled, np.inf), [(0, np.array([*system.box, floor, roof]))]
    highs.setOptionValue("presolve", "off")
    for _ in range(most):
        if not waiting:
            return
        depth, limits = waiting.pop()
        highs.changeColsBounds(len(every), every, *limits[:2] / column)
        for k, ends in enumerate(((limits[2:] - constant) * row).T.tolist()):
            highs.changeRowBounds(k, *ends)
        highs.run()
        if (status := highs.getModelStatus().name) == "kInfeasible":
            continue
        if status != "kOptimal" or options.seconds_left <= 0:
            raise Unfinished
        if depth == len(order):
            z = np.clip(column * highs.getSolution().col_value, *limits[:2])
            values = np.clip(matrix @ z + constant, *limits[2:])
            yield z, Program.linear(0 * z, matrix, (*limits[2:] - values,), (*limits[:2] - z,))
            continue
        k = order[depth]
        for case in (
            [lower[k]] * 2 + [0, np.inf],
            [upper[k]] * 2 + [-np.inf, 0],
            [*limits[:2, k], 0, 0],
        ):
            if np.isfinite(case[0]) or case[2:] == [0, 0]:
                narrower = limits.copy()
                narrower[:, k] = case
                waiting.append((depth + 1, narrower))
    if waiting:
        raise Unfinished


def ends_of(piece: Piece, watched: Mask, options: Options) -> list[Vector]:
    """Two of its points that differ in the `watched` places, if any do. A direction that is drawn
    at random is almost surely not at right angles to all of it."""
    z, moves = piece
    reach = np.maximum(np.abs(z), 1.0) * np.where(watched, 1.0, np.inf)
    near = replace(
        moves, lower=np.maximum(moves.lower, -reach), upper=np.minimum(moves.upper, reach)
    )
    aim, ends = np.random.default_rng(0).uniform(1, 2, len(z)) / reach, []
    for way in (1, -1):
        found = solve_program(replace(near, cost=way * aim), options.using("auto"), diagnose=False)
        if not found.ok:
            raise Unfinished
        ends.append(z + found.x)
    return ends
