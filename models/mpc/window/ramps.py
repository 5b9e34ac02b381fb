"""At given prices the clearing splits by supplier: follow a target as closely as ramps allow."""

from bisect import bisect_left, bisect_right

import numpy as np

from equigrid.models.mpc.window.market import Window
from equigrid.solvers.programs.program import Indices, Mask, Vector


def follow(market: Window, target: Vector, weight: Vector) -> Vector:
    """The outputs within limits and ramps that minimise the sum of weight * (output - target)^2."""
    output = np.clip(target, market.min_output, market.max_output)
    path = np.hstack([market.initial_output, output])
    step = np.diff(path)
    too_fast = ((step > market.ramp_up) | (-step > market.ramp_down)).any(axis=1)
    # No best path leaves the range of its start and its targets.
    limits = np.c_[path[:, 0], path.min(axis=1), path.max(axis=1), market.ramp_up, market.ramp_down]
    for i in np.flatnonzero(too_fast).tolist():
        output[i] = _best_path(target[i].tolist(), weight[i].tolist(), *limits[i].tolist())
    return output


def _best_path(
    targets: list[float],
    weights: list[float],
    best: float,
    low: float,
    high: float,
    up: float,
    down: float,
) -> list[float]:
    """Exact dynamic programming.

    The least cost so far is convex in the present output. Its derivative is the broken line through
    (xs, ys), which crosses zero at `best`, just before corner `k`. A ramp opens a flat piece there.
    """
    xs: list[float] = []
    ys: list[float] = []
    k, path = 0, []
    for target, weight in zip(targets, weights, strict=True):
        xs = [x - down for x in xs[:k]] + [best - down, best + up] + [x + up for x in xs[k:]]
        ys[k:k] = 0.0, 0.0
        if xs[0] < low:
            j = bisect_left(xs, low)
            y = ys[j] + (ys[j - 1] - ys[j]) * (xs[j] - low) / (xs[j] - xs[j - 1])
            xs[:j], ys[:j] = (low,), (y,)
        if xs[-1] > high:
            j = bisect_right(xs, high)
            y = ys[j - 1] + (ys[j] - ys[j - 1]) * (high - xs[j - 1]) / (xs[j] - xs[j - 1])
            xs[j:], ys[j:] = (high,), (y,)
        ys = [y + weight * (x - target) for x, y in zip(xs, ys)]  # noqa: B905 - the hot loop
        k = bisect_left(ys, 0.0)
        if 0 < k < len(xs):
            best = min(xs[k], xs[k - 1] + (xs[k] - xs[k - 1]) * ys[k - 1] / (ys[k - 1] - ys[k]))
        else:
            best = xs[-1] if k else xs[0]
        path.append(best)
    for t in range(len(path) - 2, -1, -1):
        if path[t] < best - up:
            path[t] = best - up
        elif path[t] > best + down:
            path[t] = best + down
        best = path[t]
    return path


def tight(market: Window, output: Vector) -> tuple[Mask, Mask, Mask, Mask]:
    """Where the ramp up, the ramp down, the upper and the lower limit hold with equality."""
    step, slack = np.diff(output, prepend=market.initial_output), 1e-10 * market.typical_output
    return (
        step >= market.ramp_up - slack,
        -step >= market.ramp_down - slack,
        output >= market.max_output - slack,
        output <= market.min_output + slack,
    )


def runs(market: Window, output: Vector) -> tuple[Indices, Mask]:
    """Outputs joined by tight ramps move as one run. Each output's run, and which runs can move."""
    rising, falling, full, least = tight(market, output)
    starts, held = ~(rising | falling), full | least
    held[:, 0] |= ~starts[:, 0]
    starts[:, 0] = True
    run = np.cumsum(starts.ravel()) - 1
    return run, np.bincount(run, held.ravel()) == 0
