"""Piecewise-linear cost curves: which count as convex, and how a rounded one is made so."""

from decimal import Decimal

import numpy as np

from equigrid.data.columns import Vector

# A slope may fall by this share, and the curve is still used as it stands.
_SLOPE_TOLERANCE = 1e-4
# Shares of a curve's range of costs: the most that rounding may be blamed for, and the most by
# which MATPOWER's reading of a rounded curve may overshoot it.
_MOST_ROUNDING, _MOST_OVERSHOOT = 1e-2, 1e-3
_FEWEST_DIGITS = 4  # that anyone prints, unless to fixed decimals


def slopes_of(output: Vector, cost: Vector) -> Vector:
    return np.diff(cost) / np.diff(output)


def is_convex(output: Vector, cost: Vector) -> bool:
    slopes = slopes_of(output, cost)
    return bool(np.all(np.diff(slopes) >= -_SLOPE_TOLERANCE * np.abs(slopes[1:])))


def unrounded(output: Vector, cost: Vector) -> Vector | None:
    """Convex costs at these rising outputs, or None if no convex curve rounds to the points."""
    below, span = _convex_below(output, cost), np.ptp(cost)
    steepness = np.abs(slopes_of(output, below))
    steepness = np.maximum(np.r_[steepness[0], steepness], np.r_[steepness, steepness[-1]])
    # Whole outputs are chosen, not rounded: half a MW each way would excuse real bends.
    shift = 0.0 if np.all(output == np.round(output)) else _rounding(output)
    error = _rounding(cost) + steepness * shift + 1e-12 * np.abs(cost).max()
    if np.any(_convex_below(output, cost + error) < cost - error):
        return None
    if np.max(cost - below) > _MOST_ROUNDING * span:
        return None
    # MATPOWER takes the highest of the pieces, each carried on past its ends. That magnifies the
    # rounding of a short piece, so it is followed only while it stays near the points.
    above = cost
    for start, height, slope in zip(output, cost, slopes_of(output, cost), strict=False):
        above = np.maximum(above, height + slope * (output - start))
    near = np.max(above - cost) <= _MOST_OVERSHOOT * span
    return _convex_below(output, above) if near else below


def _rounding(values: Vector) -> Vector:
    """Half a unit of the last digit, for numbers printed to fixed decimals or to fixed digits."""
    printed = [Decimal(f"{value:.12g}") for value in values.tolist()]
    last = np.array([min(int(number.as_tuple().exponent), 0) for number in printed])
    first = np.array([number.adjusted() for number in printed])
    # A number such as 200 beside 33.33 has only lost its trailing zeros.
    digits = max((first - last).max() + 1, _FEWEST_DIGITS)
    return 10.0 ** np.maximum(last.min(), first + 1 - digits) / 2


def _convex_below(output: Vector, cost: Vector) -> Vector:
    """The highest convex curve that passes above no point, at each output."""
    x, y = output.tolist(), cost.tolist()
    corners: list[int] = []
    for k in range(len(x)):
        while len(corners) > 1:
            i, j = corners[-2:]
            if (y[j] - y[i]) * (x[k] - x[j]) < (y[k] - y[j]) * (x[j] - x[i]):
                break
            corners.pop()
        corners.append(k)
    return np.interp(output, output[corners], cost[corners])
