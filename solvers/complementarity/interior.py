"""Follow the points at which every pair has the same small product, as that product goes to 0.

It stays inside the bounds, where logarithms are defined, and does not mind a singular system, which
constant returns and prices that are not unique give.
"""

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.complementarity.system import FAR, System, balance, least_step, sides
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.solving.scaling import rescaled

_STEPS = 150
_STALLED = 12


def follow(system: System, start: Vector, options: Options) -> Vector:
    z = _inside(system, start, 0.01 * np.maximum(np.abs(start), 1.0))
    row, column = balance(system.jacobian(z))
    size = max(np.abs(system.values(z) * row).max(), np.abs(z / column).max(), 1e-8)
    if not np.isfinite(size):
        return start
    if system.linear:
        z = _inside(system, z, size * column)

    # All is in the balanced units from here on.
    signs, ends = sides(system.lower / column, system.upper / column)
    x = z / column
    room = signs.T @ x - ends
    push = size * np.minimum(size / room, 1.0)

    def missed(x: Vector, push: Vector) -> Vector:
        return system.values(x * column) * row - signs @ push

    length, stalled = 0.5, 0
    for _ in range(_STEPS):
        residual, mean = missed(x, push), float(room @ push) / max(len(room), 1)
        scale = max(np.abs(x).max(), push.max(initial=0.0))
        if max(np.abs(residual).max(), np.sqrt(mean) / 1e3) <= 1e-10 * scale:
            break
        if stalled > _STALLED or options.seconds_left <= 0:
            break
        aim = mean * np.clip((1 - length) ** 2, 0.05, 0.7)
        slopes = rescaled(system.jacobian(x * column), row, column)
        slopes = slopes + sp.diags_array(abs(signs) @ (push / room))
        centring = aim / room - push
        step = least_step(slopes.tocsr(), signs @ centring - residual)
        room_step = signs.T @ step
        push_step = centring - push / room * room_step
        shrinking = np.r_[-room_step / room, -push_step / push].max(initial=0.0)
        length = min(1.0, 0.99 / max(shrinking, 1e-300))
        before = np.linalg.norm(residual)
        for _ in range(30):
            after = np.linalg.norm(missed(x + length * step, push + length * push_step))
            # Curvature may raise the residual, so long as it stays small beside the products.
            if after <= max((1 - 0.01 * length) * before, np.sqrt(mean), 1e-12 * scale):
                break
            length /= 2
        else:
            break
        if not np.all(np.abs((x + length * step) * column) < FAR):
            break
        x, room, push = x + length * step, room + length * room_step, push + length * push_step
        stalled += length < 1e-3
    return x * column


def _inside(system: System, z: Vector, room: Vector) -> Vector:
    room = np.minimum(room, (system.upper - system.lower) / 2)
    return np.clip(z, system.lower + room, system.upper - room)
