"""The optimality conditions, recomputed from the numbers that a solver returned."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.solvers.program import Program, Vector, weighted_rows

TOLERANCE = 1e-6
# Terms that cancel leave rounding error, so a residual may grow with them, but only slowly.
_CANCELLATION = 1e-2


@dataclass(frozen=True)
class Certificate:
    """The largest relative residual of feasibility, stationarity and complementarity."""

    primal: float
    dual: float
    complementarity: float

    @property
    def worst(self) -> float:
        worst = np.max([self.primal, self.dual, self.complementarity])
        return float(np.inf if np.isnan(worst) else worst)

    @property
    def ok(self) -> bool:
        return self.worst <= TOLERANCE

    def as_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **vars(self)}


def certify(program: Program, x: Vector, y: Vector) -> Certificate:
    """Judge a point and its multipliers on a scaled program, where 1 is a typical size."""
    p = program
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return Certificate(np.inf, np.inf, np.inf)
    activity, gradient, jacobian = p.activity(x), p.gradient(x), p.jacobian(x)
    magnitudes = abs(jacobian)
    row_size = 1 + np.abs(activity) + _CANCELLATION * (magnitudes @ np.abs(x))
    price_size = 1 + np.abs(gradient) + _CANCELLATION * weighted_rows(np.abs(y), magnitudes)

    # Rows and variables are treated alike: each is a value within bounds, with a multiplier.
    value, size = np.concatenate([activity, x]), np.concatenate([row_size, 1 + np.abs(x)])
    above = (value - np.concatenate([p.row_lower, p.lower])) / size
    below = (np.concatenate([p.row_upper, p.upper]) - value) / size
    multiplier = np.concatenate(
        [y / (1 + np.abs(y)), (gradient - weighted_rows(y, jacobian)) / price_size]
    )
    slack = np.where(multiplier > 0, above, below)
    unbounded = np.isinf(slack)
    fractional = np.abs(x - np.round(x))[p.integer]
    return Certificate(
        primal=_largest(np.concatenate([-above, -below, fractional])),
        dual=_largest(np.abs(multiplier[unbounded])),
        complementarity=_largest((np.abs(multiplier) * np.clip(slack, 0, 1))[~unbounded]),
    )


def _largest(values: Vector) -> float:
    return float(np.max(values, initial=0.0)) + 0.0
