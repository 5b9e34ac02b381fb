"""HiGHS: linear, mixed-integer linear and small convex quadratic programs."""

from functools import partial
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from highspy._core import _Highs

from equigrid.solvers.backends import Answer, Claimed, Goal
from equigrid.solvers.programs.program import Program

_STATUS: dict[str, Claimed] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "time-limit",
}
_THOROUGH = (
    *("mip_allow_restart", "mip_find_analytic_centre", "mip_heuristic_run_rins"),
    *("mip_heuristic_run_root_reduced_cost", "mip_heuristic_run_feasibility_jump"),
)


def quiet_highs() -> Any:
    """A solver that prints nothing. `highspy.Highs()` writes a banner before it can be told."""
    highs = _Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def loaded(p: Program, seconds: float, price: float = 1.0) -> Any:
    highs = quiet_highs()
    settings = {
        "time_limit": seconds,
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "mip_feasibility_tolerance": 1e-9,
        "mip_rel_gap": 1e-9,
        "mip_abs_gap": 1e-9,
        "small_matrix_value": 1e-12,
        # The active-set method can cycle.
        "qp_iteration_limit": 1000 + 20 * (p.rows + p.columns),
    }
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    triangle = sp.tril(price * p.hessian, format="csc") if p.hessian.nnz else p.hessian
    highs.passModel(
        *(p.columns, p.rows, p.matrix.nnz, triangle.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.HessianFormat.kTriangular)),
        *(
            int(highspy.ObjSense.kMinimize),
            0.0,
            price * p.cost,
            p.lower,
            p.upper,
            p.row_lower,
            p.row_upper,
        ),
        *(p.matrix.indptr, p.matrix.indices, p.matrix.data),
        *(triangle.indptr, triangle.indices, triangle.data),
        p.integer.astype(np.int32),
    )
    return highs


def run(p: Program, seconds: float, warm: Any, price: float = 1.0) -> Answer:
    highs = loaded(p, seconds, price)
    linear = not (p.hessian.nnz or p.integer.any())
    if isinstance(warm, Goal):
        _aim(highs, warm)
    elif warm is not None and linear:
        highs.setBasis(warm)
        # Devex: exact steepest-edge weights would cost more than the few pivots that are left.
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    highs.run()
    status, solution, basis = highs.getModelStatus(), highs.getSolution(), highs.getBasis()
    return Answer(
        _STATUS.get(status.name, "failed"),
        highs.modelStatusToString(status),
        np.array(solution.col_value) if solution.value_valid else None,
        np.array(solution.row_dual) / price if solution.dual_valid else None,
        basis if linear and basis.valid else None,
        highs.getInfo().mip_dual_bound / price if p.integer.any() else -np.inf,
    )


def _aim(highs: Any, goal: Goal) -> None:
    settings = {
        **dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), 1e-7),
        "mip_feasibility_tolerance": 1e-7,
        "mip_abs_gap": goal.gap,
        "objective_target": goal.target,
        "mip_max_nodes": goal.nodes or 2**31 - 1,
    }
    # With few nodes to come, these take longer than they save. An older HiGHS ignores some.
    settings |= dict.fromkeys(_THOROUGH if goal.nodes else (), False)
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    if goal.start is not None:
        highs.setSolution(len(goal.start), np.arange(len(goal.start), dtype=np.int32), goal.start)

    def look(kind: Any, message: str, state: Any, reply: Any, data: Any) -> None:
        reply.user_interrupt = goal.stop.is_set()

    highs.setCallback(look, None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)


# The QP method cycles where curvature is slight, and seldom on a magnified objective.
RETRIES = [partial(run, price=price) for price in (2.0**10, 2.0**20)]
