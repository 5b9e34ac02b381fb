"""The optimality conditions, recomputed from the numbers that a solver returned."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.solvers.certifying.residuals import TOLERANCE as TOLERANCE
from equigrid.solvers.certifying.residuals import Residuals
from equigrid.solvers.programs.program import Program, Vector


@dataclass(frozen=True)
class Certificate:
    """The largest relative residual of feasibility, stationarity and complementarity."""

    primal: float
    dual: float
    complementarity: float
    #: None where a model certifies its answer by conditions of its own.
    duality_gap: float | None = None

    @property
    def worst(self) -> float:
        worst = np.max(list(self._residuals().values()))
        return float(np.inf if np.isnan(worst) else worst)

    @property
    def ok(self) -> bool:
        return self.worst <= TOLERANCE

    @property
    def weakest(self) -> str:
        """The name of the largest residual."""
        residuals = self._residuals()
        return max(residuals, key=residuals.__getitem__)

    def and_also(self, other: "Certificate") -> "Certificate":
        """The worse of each residual."""
        mine, theirs = self._residuals(), other._residuals()
        return Certificate(
            **{k: float(np.maximum(mine.get(k, 0), theirs.get(k, 0))) for k in mine | theirs}
        )

    def as_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **self._residuals()}

    def _residuals(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}


def certify(program: Program, x: Vector, y: Vector) -> Certificate:
    """Judge a point and its multipliers, in the program's own units."""
    if not all(np.all(np.abs(part) < 1e100) for part in (x, y)):
        return Certificate(np.inf, np.inf, np.inf, np.inf)
    r = Residuals(program, x, y)
    fault = np.concatenate([r.row_fault, r.variable_fault])
    no_limit = np.isinf(np.concatenate([r.rows.limit_of(y), r.variables.limit_of(r.z)]))
    fractional = np.abs(x - np.round(x))[program.integer]
    return Certificate(
        primal=_largest(np.concatenate([r.rows.violation, r.variables.violation, fractional])),
        dual=_largest(fault[no_limit]),
        complementarity=_largest(fault[~no_limit]),
        duality_gap=r.gap,
    )


def is_feasible(program: Program, x: Vector) -> bool:
    """Strictly, since no multiplier says here what a small violation would be worth."""
    return certify(program, x, np.zeros(program.rows)).primal <= 1e-3 * TOLERANCE


def _largest(values: Vector) -> float:
    return float(values.max(initial=0.0)) + 0.0
