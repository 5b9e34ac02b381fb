"""The exact projection onto a box cut by a few half-spaces, by Newton's method on its dual."""

import numpy as np

from equigrid.solvers.programs.program import Vector

_MOST_STEPS = 300


def project(
    target: Vector, upper: Vector, rows: Vector, room: Vector, prices: Vector, tolerance: float
) -> Vector | None:
    """The point nearest `target` with 0 <= point <= upper and rows @ point <= room.

    `prices` holds a guess of the rows' multipliers, and is left at their values. A point is only
    returned if it meets the optimality conditions within `tolerance`.
    """
    for _ in range(_MOST_STEPS):
        shifted = target - prices @ rows
        point = np.minimum(np.maximum(shifted, 0), upper)
        excess = rows @ point - room
        priced = prices > 0
        if np.where(priced, np.abs(excess), excess).max(initial=0.0) <= tolerance:
            return point
        unpriced = np.where(priced, 0.0, excess)
        priced[np.argmax(unpriced)] |= unpriced.max() > tolerance
        held = np.flatnonzero(priced)
        free = rows[held][:, (shifted > 0) & (shifted < upper)]
        direction = _direction(free, excess[held], prices[held], tolerance)
        falling = direction < 0
        reach = np.full(len(held), np.inf)
        reach[falling] = prices[held][falling] / -direction[falling]
        slope = direction @ rows[held]
        step = min(_best_step(shifted, upper, slope, float(direction @ excess[held])), reach.min())
        if not np.isfinite(step):
            return None
        prices[held] = np.where(reach <= step, 0.0, prices[held] + step * direction)
    return None


def _direction(free: Vector, excess: Vector, prices: Vector, tolerance: float) -> Vector:
    """Newton's direction, or one in which the dual rises without curvature if there is one.

    A row whose multiplier it would take below 0 is left out.
    """
    if len(excess) == 1:
        return np.sign(excess)
    axes, sizes, _ = np.linalg.svd(free, full_matrices=free.shape[1] < len(excess))
    rank = np.count_nonzero(sizes > 1e-9)
    along = excess @ axes
    direction = axes[:, rank:] @ along[rank:]
    if np.abs(direction).max() <= tolerance / 2:
        direction = axes[:, :rank] @ (along[:rank] / sizes[:rank] ** 2)
    if (moving := (prices > 0) | (direction >= 0)).all():
        return direction / max(np.abs(direction).max(), 1e-300)
    direction[:] = 0
    direction[moving] = _direction(free[moving], excess[moving], prices[moving], tolerance)
    return direction


def _best_step(shifted: Vector, upper: Vector, slope: Vector, gain: float) -> float:
    """Where the dual stops rising. Its derivative starts at `gain` and is piecewise linear."""
    moves = np.abs(slope) > 1e-14
    shifted, upper, slope = shifted[moves], upper[moves], slope[moves]
    kinks = np.maximum(np.concatenate([(shifted - upper) / slope, shifted / slope]), 0)
    bend = slope * np.abs(slope)
    order = np.argsort(kinks)
    kinks, curvature = kinks[order], np.cumsum(np.concatenate([bend, -bend])[order])[:-1]
    lost = np.cumsum(curvature * (kinks[1:] - kinks[:-1]))
    piece = int(np.searchsorted(lost, gain))
    if piece == len(lost):
        # Rounding may leave a root at the last kink unreached. Beyond it nothing changes.
        return float(kinks[-1]) if len(kinks) and kinks[-1] > 0 else np.inf
    return float(kinks[piece + 1] - (lost[piece] - gain) / max(curvature[piece], 1e-300))
