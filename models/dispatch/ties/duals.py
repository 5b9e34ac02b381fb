"""Duals of limits that are not unique: the smallest that fit the prices, and what room would save.

More room saves the least that a limit's dual can be at this optimum, whatever the other duals are.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from equigrid.solvers import Solution
from equigrid.solvers.certificate import certify
from equigrid.solvers.faces import Face, Unsolved, product
from equigrid.solvers.program import Indices, Mask, Vector
from equigrid.solvers.ranges import _dependent_groups, _null_space, touching
from equigrid.solvers.residuals import Residuals

_NEGLIGIBLE = 1e-9
# Passes that find the rows whose duals follow from the prices, before anything is factorised.
_PASSES = 4


@dataclass(frozen=True)
class Room:
    """Arrays have a place for each row of the program, and then for each column."""

    solution: Solution
    #: What a unit more room would save where the dual is `loose`; NaN if that was not found.
    saving: Vector
    loose: Mask

    def in_doubt(self) -> "Room":
        """If duals were taken for unique that may not be, only a saving of 0 is sure."""
        solution = self.solution
        z = Residuals(solution.program, solution.x, solution.y)
        priced = np.r_[z.row_weight, z.variable_weight] > _NEGLIGIBLE
        unsure = priced & ~(self.loose & (self.saving == 0))
        return Room(solution, np.where(unsure, np.nan, self.saving), self.loose | priced)


def room_of(solution: Solution, limits: Indices, unique: Indices, kept: Indices) -> Room:
    """The duals of the rows `unique` are known to be so, and those of `kept` are not changed."""
    p, duals = solution.program, _Duals(solution, limits)
    saving, (loose, chosen) = np.zeros(len(duals.unit)), np.zeros((2, len(duals.unit)), bool)
    faces, y = list(duals.faces(unique)), duals.point[: p.rows].copy()
    for places, face in faces:
        here = duals.asked[places]
        try:
            low, high = (face.furthest(here, way) for way in (-1, 1))
        except Unsolved:
            low = high = np.full(here.sum(), np.nan)
        at = places[here]
        loose[at] = ~(high - low <= _NEGLIGIBLE * np.abs(face.point[here]))
        saving[at] = np.abs(_clean(np.clip(0.0, low, high), face.point[here])) * duals.unit[at]
    if not loose.any():
        return Room(solution, saving, loose)

    # The least sum of squares is one point, at which limits that bind together share alike.
    for places, face in faces if np.array_equal(unique, kept) else duals.faces(kept):
        here, rows = duals.asked[places], places < p.rows
        try:
            least = face.towards(here, 0, np.zeros(here.sum()), duals.unit[places]).point
        except Unsolved:
            continue
        y[places[rows]], chosen[places[rows]] = _clean(least, face.point)[rows], True
    y = np.where(chosen[: p.rows], y * duals.unit[: p.rows] + 0.0, solution.y)
    if chosen.any() and (certificate := certify(p, solution.x, y)).ok:
        outcome = replace(solution.outcome, y=y, certificate=certificate)
        solution = replace(solution, outcome=outcome)
    return Room(solution, saving, loose)


def _clean(values: Vector, before: Vector) -> Vector:
    return np.where(np.abs(values) <= _NEGLIGIBLE * np.abs(before), 0.0, values)


class _Duals:
    """The duals of the rows and then of the bounds, in the scaled program."""

    def __init__(self, solution: Solution, limits: Indices) -> None:
        p, scaled = solution.program, solution.outcome.scaled
        r, (x, y) = Residuals(p, solution.x, solution.y), scaled.rescale(solution.x, solution.y)
        floor, roof = np.hstack(
            [
                touching(r.rows, r.y, r.row_weight, scaled.row),
                touching(r.variables, r.z, r.variable_weight, 1 / scaled.column),
            ]
        )
        # A dual keeps its sign, unless both of its limits are reached.
        self.reached, self.sign = floor | roof, 1.0 * floor - roof
        self.asked = np.zeros(len(floor), bool)
        self.asked[limits] = self.reached[limits]
        self.unit = np.r_[scaled.row / scaled.cost, 1 / (scaled.column * scaled.column_cost)]
        z = np.where(r.variable_weight > _NEGLIGIBLE, r.z, 0.0)
        self.point, self.jacobian = np.r_[y, z / self.unit[p.rows :]], scaled.program.jacobian(x)

    def faces(self, fixed: Indices) -> Iterator[tuple[Indices, Face]]:
        """Each group of duals that can move together, a limit's among them, while `fixed` stay."""
        count = self.jacobian.shape[0]
        held, free = self.reached[:count].copy(), ~self.reached[count:]
        held[fixed] = False
        rows = np.flatnonzero(held)
        pattern = abs(self.jacobian[rows]).sign()
        open_ = np.ones(len(rows), bool)
        near = self.asked[rows] | (pattern @ self.asked[count:] > 0)
        for _ in range(_PASSES):
            open_ &= pattern @ (free & (open_ @ pattern == 1)) == 0
            if not np.any(near & open_):
                return
        held[rows] = near
        columns = np.flatnonzero(free & (open_ @ pattern > 0))
        for group in _dependent_groups(self.jacobian, columns, rows[open_], held):
            columns = np.unique(self.jacobian[group].indices)
            block, places = self.jacobian[group][:, columns], np.r_[group, count + columns]
            moves = _null_space(block, np.flatnonzero(free[columns]))
            moves = np.vstack([moves, -product(block.T, moves)])
            point, sign = self.point[places], self.sign[places]
            signed = (sign != 0) & moves.any(axis=1)
            if moves[self.asked[places]].any():
                normals, room = -sign[:, None] * moves, np.maximum(sign * point, 0.0)
                yield places, Face(point, moves, normals[signed], room[signed])
