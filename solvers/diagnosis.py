"""The auxiliary programs whose certified optima prove another infeasible or unbounded."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.program import Indices, Program, Vector


def elastic(p: Program, rows: Indices, weight: Vector) -> Program:
    """Minimise the weighted violation of `rows`.

    The new columns follow the old: first what each row falls short by, then what it exceeds by.
    """
    count = len(rows)
    give = sp.csr_array((np.ones(count), (rows, np.arange(count))), shape=(p.rows, count))
    size = p.columns + 2 * count
    return replace(
        p,
        cost=np.r_[np.zeros(p.columns), weight, weight],
        hessian=sp.csr_array((size, size)),
        matrix=sp.hstack([p.matrix, give, -give], format="csr"),
        lower=np.r_[p.lower, np.zeros(2 * count)],
        upper=np.r_[p.upper, np.full(2 * count, np.inf)],
        integer=np.r_[p.integer, np.zeros(2 * count, dtype=bool)],
    )


def least_possible(p: Program, x: Vector, y: Vector) -> float:
    """The objective at a nearly optimal point, less its duality gap."""
    value, multiplier = np.r_[p.activity(x), x], np.r_[y, p.reduced_cost(x, y)]
    bound = np.where(multiplier > 0, np.r_[p.row_lower, p.lower], np.r_[p.row_upper, p.upper])
    slack = np.where(np.isfinite(bound), np.abs(value - bound), 1 + np.abs(value))
    return p.objective(x) - float(np.abs(multiplier) @ slack)


def steepest_ray(p: Program) -> Program:
    """The best direction, in the unit box, along which a convex QP stays feasible and linear."""
    flat, bend = np.zeros(p.columns), p.hessian.diagonal()
    # However slight the curvature, it ends the ray.
    straight = sp.diags_array(1 / np.where(bend > 0, bend, 1.0)) @ p.hessian
    return replace(
        p,
        hessian=sp.csr_array(p.hessian.shape),
        matrix=sp.vstack([p.matrix, straight], format="csr"),
        row_lower=np.r_[np.where(np.isfinite(p.row_lower), 0, -np.inf), flat],
        row_upper=np.r_[np.where(np.isfinite(p.row_upper), 0, np.inf), flat],
        lower=np.where(np.isfinite(p.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(p.upper), 0.0, 1.0),
    )
