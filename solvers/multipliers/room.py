"""Duals of limits that are not unique: the smallest that fit the prices, and what room would save.

More room saves the least that a limit's dual can be at this optimum, whatever the other duals are.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.certifying.certificate import certify
from equigrid.solvers.multipliers.faces import Face, Unsolved, product
from equigrid.solvers.multipliers.ranges import dependent_groups, null_space, touching
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Indices, Mask, Vector
from equigrid.solvers.solution import Solution

_NEGLIGIBLE, _DUST = 1e-9, 1e-7
# Passes that find the rows whose duals follow from the prices, before anything is factorised.
_PASSES = 4
# A larger basis of the duals' moves takes minutes and gigabytes, so their savings stay unknown.
_MOST_ENTRIES = 4e6


@dataclass(frozen=True)
class Room:
    """Arrays have a place for each row of the program, and then for each column."""

    solution: Solution
    #: What a unit more room would save where the dual is `loose`; NaN if that was not found.
    saving: Vector
    loose: Mask
    #: The duals, with 0 for rounding error.
    dual: Vector

    def in_doubt(self) -> "Room":
        """If duals were taken for unique that may not be, only a saving of 0 is sure."""
        priced = self.dual != 0
        unsure = priced & ~(self.loose & (self.saving == 0))
        saving = np.where(unsure, np.nan, self.saving)
        return replace(self, saving=saving, loose=self.loose | priced)


def room_of(
    solution: Solution, limits: Indices, unique: Indices, kept: Indices, options: Options
) -> Room:
    """The duals of the rows `unique` are known to be so, and those of `kept` are not changed."""
    duals = _Duals(solution, limits, options)
    saving, loose = np.zeros(len(duals.unit)), np.zeros(len(duals.unit), bool)
    if not solution.has_ranges:
        return Room(solution, saving, loose, duals.shown)
    try:
        faces = list(duals.faces(unique))
        choices = faces if not faces or np.array_equal(unique, kept) else list(duals.faces(kept))
    except Unsolved:
        return Room(solution, saving, loose, duals.shown).in_doubt()
    for places, face in faces:
        here = duals.asked[places]
        try:
            low, high = (face.furthest(here, way) for way in (-1, 1))
        except Unsolved:
            low = high = np.full(here.sum(), np.nan)
        at, least = places[here], np.abs(np.clip(0.0, low, high))
        loose[at] = ~(high - low <= _dust(face))
        saving[at] = np.where(least <= _dust(face), 0.0, least) * duals.unit[at]
    if not loose.any():
        return Room(solution, saving, loose, duals.shown)
    return _smallest(Room(solution, saving, loose, duals.shown), duals, choices)


def shared_out(solution: Solution, limits: Indices, kept: Indices, options: Options) -> Room:
    """Only the smallest duals. The savings, which take two searches each, stay unknown."""
    duals = _Duals(solution, limits, options)
    room = Room(solution, np.full(len(duals.unit), np.nan), duals.asked, duals.shown)
    with suppress(Unsolved):
        return _smallest(room, duals, list(duals.faces(kept)))
    return room


def _smallest(room: Room, duals: "_Duals", faces: list[tuple[Indices, Face]]) -> Room:
    """The least sum of squares is one point, at which limits that bind together share alike."""
    solution, loose, p = room.solution, room.loose, room.solution.program
    y, shown = solution.y.copy(), duals.shown.copy()
    for places, face in faces:
        here, rows, unit = duals.asked[places], places < p.rows, duals.unit[places]
        if loose[places].any():
            with suppress(Unsolved):
                least = face.towards(here, 0, np.zeros(here.sum()), unit).point
                y[places[rows]] = (least * unit)[rows] + 0.0
                shown[places[here]] = (least * unit * (np.abs(least) > _dust(face)))[here]
    if not (certificate := certify(p, solution.x, y)).ok:
        return room
    outcome = replace(solution.outcome, y=y, certificate=certificate)
    return replace(room, solution=replace(solution, outcome=outcome), dual=shown)


def _dust(face: Face) -> float:
    """The rounding error of a search on it."""
    return _DUST * float(np.abs(face.point[face.moves.any(axis=1)]).max(initial=1e-3))


class _Duals:
    """The duals of the rows and then of the bounds, in the scaled program."""

    def __init__(self, solution: Solution, limits: Indices, options: Options) -> None:
        self.options = options
        p, scaled = solution.program, solution.outcome.scaled
        r, (x, y) = solution.outcome.residuals(p), scaled.rescale(solution.x, solution.y)
        floor, roof = np.hstack(
            [
                touching(r.rows, r.y, r.row_weight, scaled.row),
                touching(r.variables, r.z, r.variable_weight, 1 / scaled.column),
            ]
        )
        # A dual keeps its sign, unless both of its limits are reached.
        self.reached, self.sign = floor | roof, 1.0 * floor - roof
        felt = self.reached & (np.r_[r.row_weight, r.variable_weight] > _DUST)
        self.shown = np.where(felt, np.r_[r.y, r.z], 0.0)
        self.asked = np.zeros(len(floor), bool)
        self.asked[limits] = self.reached[limits]
        self.unit = np.r_[scaled.row / scaled.cost, 1 / (scaled.column * scaled.column_cost)]
        z = np.where(r.variable_weight > _NEGLIGIBLE, r.z, 0.0)
        self.point, self.jacobian = np.r_[y, z / self.unit[p.rows :]], scaled.program.jacobian(x)

    def faces(self, fixed: Indices) -> Iterator[tuple[Indices, Face]]:
        """Each group of duals that can move together, a limit's among them, while `fixed` stay."""
        count, matrix = self.jacobian.shape[0], self.jacobian
        open_, free = self.reached[:count].copy(), ~self.reached[count:]
        open_[fixed] = False
        pattern = sp.csr_array(
            (1.0 * (matrix.data != 0), matrix.indices, matrix.indptr), matrix.shape
        )
        near = self.asked[:count] | (pattern @ self.asked[count:] > 0)
        for _ in range(_PASSES):
            # A column between its bounds that has one open row left settles that row's dual.
            open_ &= pattern @ (free & (open_ @ pattern == 1)) == 0
            if not np.any(near & open_):
                return
        columns = np.flatnonzero(free & (open_ @ pattern > 0))
        for group in dependent_groups(matrix, columns, np.flatnonzero(open_), near):
            columns = np.unique(matrix[group].indices)
            block, places = matrix[group][:, columns], np.r_[group, count + columns]
            moves = null_space(block, np.flatnonzero(free[columns]), self.options, _MOST_ENTRIES)
            moves = np.vstack([moves, -product(block.T, moves)])
            point, sign = self.point[places], self.sign[places]
            signed = (sign != 0) & moves.any(axis=1)
            if moves[self.asked[places]].any():
                normals, room = -sign[:, None] * moves, np.maximum(sign * point, 0.0)
                yield places, Face(point, moves, normals[signed], room[signed], self.options)
