"""Newton's method on a complementarity system."""

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.complementarity.system import (
    FAR,
    Found,
    System,
    balance,
    least_step,
)
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.solving.polish import EXACT
from equigrid.solvers.solving.scaling import rescaled

_STEPS = 100
_STALLED = 8
_DUST = 1e-13


def search(system: System, start: Vector, options: Options) -> Vector:
    """Damped steps on Fischer's function of each pair, which is 0 just where the pair holds."""
    z, stalled = start, 0
    for _ in range(_STEPS):
        values, jacobian = system.values(z), system.jacobian(z)
        if not np.isfinite(values).all() or options.seconds_left <= 0:
            break
        row, column = balance(jacobian)
        missed, by_z, by_value = _pairs(system, z, values * row, column)
        error = np.linalg.norm(missed)
        if error <= 1e-11 * np.linalg.norm(z / column):
            break
        slopes = sp.diags_array(by_z / column) + rescaled(jacobian, row * by_value, np.ones(len(z)))
        newton = least_step(slopes.tocsr(), -missed)
        downhill = -(slopes.T @ missed) * column**2
        downhill *= -(missed @ (slopes @ downhill)) / np.linalg.norm(slopes @ downhill) ** 2
        for step in (share * way for way in (newton, downhill) for share in 0.5 ** np.arange(24)):
            trial = np.clip(z + step, *system.box)
            left = np.linalg.norm(_pairs(system, trial, system.values(trial) * row, column)[0])
            if left < (1 - 1e-5) * error and np.all(np.abs(trial) < FAR):
                break
        else:
            break
        z, stalled = trial, stalled + (left > 0.97 * error)
        if stalled > _STALLED:
            break
    return z


def _pairs(system: System, z: Vector, values: Vector, unit: Vector) -> tuple[Vector, ...]:
    """Each pair's function, and its slopes in `z / unit` and in the value."""
    inner, by_room, by_negative = _fischer((system.upper - z) / unit, -values)
    outer, by_z, by_inner = _fischer((z - system.lower) / unit, -inner)
    return outer, by_z + by_inner * by_room, by_inner * by_negative


def _fischer(room: Vector, push: Vector) -> tuple[Vector, Vector, Vector]:
    """A smooth stand-in for min(room, push), and its two slopes."""
    free = np.isinf(room)
    room = np.where(free, 0.0, room)
    length, total = np.hypot(room, push), room + push
    value = np.where(total > 0, 2 * room * push / (total + length), total - length)
    by_room, by_push = (np.where(length > 0, 1 - part / length, 0.3) for part in (room, push))
    return np.where(free, push, value), np.where(free, 0.0, by_room), np.where(free, 1.0, by_push)


def settled(system: System, z: Vector, options: Options, solver: str = "newton") -> Found:
    """Put on its bound whatever is pressed against one, and solve for the rest, until it rests."""
    z = np.clip(z, *system.box)
    best, last, setbacks = Found(z, system.judge(z), solver, at_rest=system.linear), np.inf, 0
    for _ in range(_STEPS):
        values, jacobian = system.values(z), system.jacobian(z)
        if not np.isfinite(values).all() or setbacks > 3 or options.seconds_left <= 0:
            break
        row, column = balance(jacobian)
        push = values * row * column
        low, high = z - system.lower <= push, system.upper - z <= -push
        new, free = np.where(low, system.lower, np.where(high, system.upper, z)), ~(low | high)
        missed = values + jacobian @ (new - z)
        new[free] += least_step(jacobian[free][:, free], -missed[free])
        new = np.clip(new, *system.box)
        if not np.all(np.abs(new) < FAR):
            break
        moved, dust = np.abs(new - z), _DUST * max(np.abs(new / column).max(), 1.0) * column
        at_rest = system.linear or bool(np.all(moved <= 1e-8 * np.abs(new) + dust))
        # A row whose terms should all be 0 fails on any noise.
        swept = np.clip(np.where(np.abs(new) <= dust, 0.0, new), *system.box)
        for point in (swept, new) if at_rest else ():
            found = Found(point, system.judge(point), solver)
            best = min(found, best, key=lambda each: (not each.ok, each.certificate.worst))
            if best.ok and best.certificate.worst <= EXACT:
                return best
        distance = float((moved / column).max())
        z, last, setbacks = new, distance, setbacks + (distance >= 0.95 * last)
    return best
