"""Gurobi: every class of program, nonconvex ones to a global optimum."""

from functools import cache
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from equigrid.solvers.backends import Answer, Claimed, Goal
from equigrid.solvers.options import SolverError
from equigrid.solvers.programs.program import Program

_STATUS: dict[int, Claimed] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.INF_OR_UNBD: "unbounded",
    GRB.TIME_LIMIT: "time-limit",
}


@cache
def _environment() -> Any:
    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise SolverError(
            f"Gurobi could not start: {error} Check its licence, or use --solver auto."
        ) from None


def run(p: Program, seconds: float, warm: Any) -> Answer:
    try:
        with gurobipy.Model(env=_environment()) as model:
            return _optimise(model, p, seconds, warm if isinstance(warm, Goal) else None)
    except gurobipy.GurobiError as error:
        if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise
        raise SolverError(
            f"This model has {p.columns:,} variables and {p.rows:,} constraints, more than "
            "Gurobi's free licence takes (2,000 of each, or 200 variables when quadratic). "
            "Use --solver auto, or install a full Gurobi licence."
        ) from None


def _optimise(model: Any, p: Program, seconds: float, goal: Goal | None) -> Answer:
    model.Params.TimeLimit = min(seconds, GRB.INFINITY)
    model.Params.FeasibilityTol = model.Params.OptimalityTol = model.Params.IntFeasTol = 1e-9
    model.Params.MIPGap = model.Params.MIPGapAbs = 1e-9
    model.Params.PSDTol = 0.0  # or it would bend a slightly concave program until it is convex
    model.Params.BarConvTol = 1e-10
    x = model.addMVar(p.columns, p.lower, p.upper, vtype=np.where(p.integer, "I", "C"))
    model.setMObjective(p.hessian / 2 if p.hessian.nnz else None, p.cost, 0.0, x, x, x)

    equal = p.row_lower == p.row_upper
    curved = np.bincount(p.products.row, minlength=p.rows) > 0
    linear = []
    for sense, side, rows in (
        ("=", p.row_upper, equal),
        ("<", p.row_upper, ~equal & np.isfinite(p.row_upper)),
        (">", p.row_lower, ~equal & np.isfinite(p.row_lower)),
    ):
        straight = np.flatnonzero(rows & ~curved)
        if len(straight):
            linear.append(
                (straight, model.addMConstr(p.matrix[straight], x, sense, side[straight]))
            )
        for row in np.flatnonzero(rows & curved).tolist():
            model.addQConstr(_curved_row(p, row, x.tolist()), sense, side[row])
    for pair in p.pairs:
        model.addSOS(GRB.SOS_TYPE1, x[pair].tolist())
    if goal:
        model.Params.MIPGapAbs, model.Params.BestObjStop = goal.gap, goal.target
        model.Params.NodeLimit = goal.nodes or GRB.INFINITY
        x.Start = GRB.UNDEFINED if goal.start is None else goal.start
    model.optimize()
    if model.Status == GRB.INTERRUPTED:
        if not goal:
            raise KeyboardInterrupt
        goal.stop.set()

    status, message = _STATUS.get(model.Status, "failed"), f"status {model.Status}"
    if not model.SolCount:
        return Answer(status, message)
    if not p.convex and (goal or status == "optimal"):
        return Answer(status, message, x.X, bound=getattr(model, "ObjBound", model.ObjVal))
    if p.products or status != "optimal":
        return Answer(status, message, x.X)
    y = np.zeros(p.rows)
    for straight, constraints in linear:
        y[straight] += constraints.Pi
    return Answer(status, message, x.X, y)


def _curved_row(p: Program, row: int, x: list[Any]) -> Any:
    span, q = slice(*p.matrix.indptr[row : row + 2]), p.products
    body: Any = gurobipy.QuadExpr()
    body.addTerms(p.matrix.data[span].tolist(), [x[k] for k in p.matrix.indices[span]])
    mine = q.row == row
    body.addTerms(
        q.weight[mine].tolist(), [x[k] for k in q.first[mine]], [x[k] for k in q.second[mine]]
    )
    return body
