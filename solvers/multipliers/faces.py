"""A polytope of few dimensions, in which many numbers move together: how far can each go?"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space

from equigrid.solvers.certifying import diagnosis
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import Outcome
from equigrid.solvers.programs.program import Mask, Program, Vector
from equigrid.solvers.solving.attempts import solve_program

_CANCELS = 1e-9


class Unsolved(Exception):
    """No solver gave a certified answer to a question about the face, or not in time."""


@dataclass(frozen=True)
class Face:
    """The points `point + moves @ t` with `normals @ t <= room`. `room` is not negative."""

    point: Vector
    moves: Vector
    normals: Vector
    room: Vector
    options: Options

    def furthest(self, chosen: Mask, way: int) -> Vector:
        """The highest (`way` 1) or lowest (-1) value of each chosen entry, on its own."""
        directions = way * self.moves[chosen]
        reach = np.zeros(len(directions))
        pending = np.flatnonzero(directions.any(axis=1))
        while len(pending):
            open_ = directions[pending]
            t, holding = self._climb(open_[0])
            # One answer serves every direction that the same ray or the same limits decide.
            if holding is None:
                settled = product(open_, t) > 0
            else:
                weights = np.linalg.lstsq(holding.T, open_.T)[0]
                lost = np.abs(open_ - np.maximum(weights, 0).T @ holding).max(axis=1)
                settled = lost <= _CANCELS * np.abs(open_).max(axis=1)
            settled[0] = True
            reach[pending[settled]] = np.inf if holding is None else product(open_[settled], t)
            pending = pending[~settled]
        return self.point[chosen] + way * reach

    def towards(self, chosen: Mask, way: int, ends: Vector, unit: Vector) -> "Face":
        """Where the chosen entries, each times its `unit`, have the highest (or lowest) sum.

        Among ties they come as near to their `ends` as they can, which singles out one point.
        """
        face, aim = self, way * product(unit[chosen] / unit[chosen].max(), self.moves[chosen])
        if aim.any():
            t, holding = self._climb(aim)
            face = self._through(t, holding) if holding is not None else self
        moves = unit[chosen, None] * face.moves[chosen]
        if not moves.any():
            return face
        short = unit[chosen] * (ends - face.point[chosen])
        if moves.shape[1] == 1:
            slopes, best = face.normals[:, 0], product(short, moves) / np.sum(moves**2)
            low, high = (face.room[side] / slopes[side] for side in (slopes < 0, slopes > 0))
            t = np.clip(best, low.max(initial=-np.inf), high.min(initial=np.inf))
            return face._through(t, face.moves[chosen])
        squares = sp.csr_array(product(moves.T, moves))
        nearest = replace(face._program(product(-short, moves)), hessian=squares)
        return face._through(self._solved(nearest).x, face.moves[chosen])

    def _through(self, t: Vector, fixed: Vector) -> "Face":
        """What is left of the face at `t`, if nothing moves along the rows of `fixed`."""
        fixed = fixed[fixed.any(axis=1)]
        upper = np.linalg.qr(fixed / np.abs(fixed).max(axis=1, keepdims=True), mode="r")
        free = null_space(upper, rcond=_CANCELS)
        free[np.abs(free) < 1e-3 * _CANCELS] = 0.0
        return Face(
            difference(self.point, -product(self.moves, t)),
            product(self.moves, free),
            product(self.normals, free),
            np.maximum(difference(self.room, product(self.normals, t)), 0.0),
            self.options,
        )

    def _climb(self, direction: Vector) -> tuple[Vector, Vector | None]:
        """The furthest point and the normals that hold it there, or a ray and None."""
        if self.options.seconds_left <= 0:
            raise Unsolved
        if len(direction) == 1:
            way = np.sign(direction)
            ahead = np.flatnonzero(self.normals @ way > 0)
            if not len(ahead):
                return way, None
            steps = self.room[ahead] / (self.normals[ahead] @ way)
            return way * steps.min(), way[None]
        program = self._program(-direction / np.abs(direction).max())
        ray = self._solved(diagnosis.rays(program, np.ones(len(direction)))).x
        if product(direction, ray) > 0:
            return ray, None
        found = self._solved(program)
        pull = np.abs(found.y) * np.abs(self.normals).max(axis=1, initial=0.0)
        return found.x, self.normals[pull > _CANCELS]

    def _program(self, cost: Vector) -> Program:
        endless = np.full(len(cost), np.inf)
        floors = np.full(len(self.room), -np.inf)
        return Program.linear(cost, self.normals, (floors, self.room), (-endless, endless))

    def _solved(self, program: Program) -> Outcome:
        found = solve_program(program, self.options.using("auto"), diagnose=False)
        if not found.ok:
            raise Unsolved
        return found


def product(left: Vector, right: Vector) -> Vector:
    """`left @ right`, with exactly 0 where its terms cancel."""
    value = left @ right
    return np.where(np.abs(value) <= _CANCELS * (abs(left) @ abs(right)), 0.0, value)


def difference(left: Vector, right: Vector) -> Vector:
    return np.where(np.abs(left - right) <= 1e-3 * _CANCELS * np.abs(left), 0.0, left - right)
