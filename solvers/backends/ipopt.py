"""Ipopt: any continuous program, to a local optimum."""

import math
from typing import Any

import cyipopt
import numpy as np

from equigrid.solvers.backends import Answer, Claimed, Outline
from equigrid.solvers.programs.program import Program, Vector

_STATUS: dict[int, Claimed] = {
    0: "local",
    1: "local",
    2: "infeasible",
    4: "unbounded",
    6: "local",
    -4: "time-limit",
    -5: "time-limit",
}


class _Callbacks:
    """Derivatives as lists of entries. Ipopt adds up those that share a place."""

    def __init__(self, p: Program) -> None:
        self.objective, self.gradient, self.constraints = p.objective, p.gradient, p.activity
        self._matrix, self._products = p.matrix.tocoo(), p.products
        hessian = p.hessian.tocoo()
        lower = hessian.row >= hessian.col
        self._hessian = hessian.row[lower], hessian.col[lower], hessian.data[lower]

    def jacobianstructure(self) -> tuple[Any, Any]:
        a, q = self._matrix, self._products
        return np.r_[a.row, q.row, q.row], np.r_[a.col, q.first, q.second]

    def jacobian(self, x: Vector) -> Vector:
        q = self._products
        return np.concatenate([self._matrix.data, q.weight * x[q.second], q.weight * x[q.first]])

    def hessianstructure(self) -> tuple[Any, Any]:
        (row, column, _), q = self._hessian, self._products
        # The extra entry keeps the list from being empty, which would mean a dense matrix.
        return (
            np.r_[0, row, np.maximum(q.first, q.second)],
            np.r_[0, column, np.minimum(q.first, q.second)],
        )

    def hessian(self, x: Vector, multipliers: Vector, factor: float) -> Vector:
        q = self._products
        bends = q.weight * multipliers[q.row] * np.where(q.first == q.second, 2, 1)
        return np.concatenate([[0.0], factor * self._hessian[2], bends])


def run(p: Program, seconds: float, warm: Any) -> Answer:
    return descend(p, _Callbacks(p), seconds, warm)


def descend(p: Outline, callbacks: object, seconds: float, start: Vector | None) -> Answer:
    """`callbacks` has the methods of a cyipopt problem."""
    columns, rows = len(p.lower), len(p.row_lower)
    # Ipopt refuses more equations than variables, even redundant ones, unless they are ranges.
    give = 1e-12 * (np.sum(p.row_lower == p.row_upper) > np.sum(p.lower < p.upper))
    problem = cyipopt.Problem(
        columns, rows, callbacks, p.lower, p.upper, p.row_lower - give, p.row_upper + give
    )
    settings = {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",
        "tol": 1e-10,
        "bound_relax_factor": 1e-10,
        "mu_strategy": "adaptive",
        "max_iter": 1000,
        "diverging_iterates_tol": 1e13,
    }
    if math.isfinite(seconds):
        settings["max_wall_time"] = max(seconds, 1e-6)
    for name, value in settings.items():
        problem.add_option(name, value)
    x, info = problem.solve(
        np.clip(np.zeros(columns) if start is None else start, p.lower, p.upper)
    )
    status = _STATUS.get(info["status"], "failed")
    return Answer(status, info["status_msg"].decode(), x, -info["mult_g"])
