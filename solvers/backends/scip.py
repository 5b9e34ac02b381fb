"""SCIP: every class of program to a global optimum, with no licence and no limit on size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import quicksum

from equigrid.solvers.backends import Answer, Claimed, Goal, Outline
from equigrid.solvers.programs.program import Program, Vector

_STATUS: dict[str, Claimed] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "totalnodelimit": "optimal",  # its bound tells how nearly
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "timelimit": "time-limit",
}
FUNCTIONS = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sin", "cos")}
#: With a margin, the sizes that it takes for infinity and for 0.
HUGE, SMALL = 1e18, 2e-9
# Its tolerances are absolute, and the objective is to be more exact than a row.
_MAGNIFIED = 64.0
# The gap that it can close on a curved program, as a share of the objective's terms.
_RESOLUTION = 1e-6
_DUST = 1e-5
_SETTINGS = {
    # Any tighter, and its LP solver is asked for more digits than it has.
    "numerics/feastol": 1e-7,
    "constraints/nonlinear/tightenlpfeastol": False,
    "limits/gap": 1e-9,
    # These seldom find a point that the search would not, and take most of a small problem's time.
    "heuristics/multistart/freq": -1,
    "heuristics/mpec/freq": -1,
    "separating/aggregation/freq": -1,
}

# On a leader's linear program, these cuts and bounds take longer than the branches that they save.
_LINEAR_PAIRS = {
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 0,
    "presolving/maxrestarts": 0,
    "constraints/SOS1/maxtightenbds": 0,
}


def run(p: Program, seconds: float, warm: Any) -> Answer:
    def terms(x: Vector) -> float:
        # The program is scaled. An optimum this faint is 0, or will be sought again magnified.
        size = float((np.abs(p.cost) + abs(p.hessian) @ np.abs(x)) @ np.abs(x))
        return size if size >= 2.0**-7 else 0.0

    curved = p.hessian.nnz or p.products
    goal = warm if isinstance(warm, Goal) else None
    answer = search(
        p,
        lambda x: list(map(quicksum, p.terms(x))),
        terms if curved and not goal else None,
        seconds,
        goal.start if goal else None,
        goal,
    )
    if not curved:
        return answer
    ends = np.nan_to_num([p.lower, p.upper], posinf=0.0, neginf=0.0)
    reach = np.abs(ends).max(axis=0)
    largest = np.r_[np.abs(p.products.at(reach)), abs(p.hessian) @ reach * reach].max()
    return answer.doubted(doubt("a term can pass 1e18")) if largest >= HUGE else answer


def doubt(blind_spot: str) -> str:
    return (
        f"Within the variables' bounds {blind_spot}, where scip does not look. So its verdict does "
        "not count. Tighten the bounds, or choose other units."
    )


def search(
    p: Outline,
    functions: Callable[[list[Any]], Sequence[Any]],
    terms: Callable[[Vector], float] | None,
    seconds: float,
    known: Vector | None = None,
    goal: Goal | None = None,
) -> Answer:
    """`functions` gives the objective, then the rows, of SCIP's variables.

    `terms` gives the size of the objective's terms at a point. A linear program needs none.
    A `known` feasible point lets the search discard whatever is worse.
    """
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams(_SETTINGS | {"limits/time": min(seconds, 1e20)})
    if len(p.pairs):  # its search for symmetry can divide by 0 on them, which ends the process
        model.setParam("misc/usesymmetry", 0)
    if len(p.pairs) and terms is None and not p.integer.any():
        model.setParams(_LINEAR_PAIRS)
    if goal:
        model.setParam("limits/absgap", _MAGNIFIED * goal.gap)
        model.setParam("limits/primal", max(_MAGNIFIED * goal.target, -1e20))
        model.setParam("limits/totalnodes", goal.nodes or -1)
    x = [
        model.addVar(vtype="I" if whole else "C", lb=_limit(low), ub=_limit(high))
        for low, high, whole in zip(p.lower, p.upper, p.integer, strict=True)
    ]
    objective, *rows = (pyscipopt.Expr() + each for each in functions(x))
    objective = _MAGNIFIED * objective
    for row, low, high in zip(rows, p.row_lower, p.row_upper, strict=True):
        if math.isfinite(low) or math.isfinite(high):
            model.addCons(pyscipopt.ExprCons(row, _limit(low), _limit(high)))
    for first, second in p.pairs.tolist():
        model.addConsSOS1([x[first], x[second]])
    if not isinstance(objective, pyscipopt.Expr) or objective.degree() > 1:
        cost = model.addVar(lb=None)
        model.addCons(objective - cost <= 0)
        objective = cost
    model.setObjective(objective)
    if known is not None:
        point = model.createPartialSol()
        for variable, value in zip(x, known.tolist(), strict=True):
            model.setSolVal(point, variable, value)
        model.addSol(point)

    def best() -> Vector:
        point = model.getBestSol()
        return np.clip([model.getSolVal(point, variable) for variable in x], p.lower, p.upper)

    lost_a_ray = _watch_rays(model) if len(p.pairs) else lambda: False
    try:
        if terms is None:
            model.optimize()
        else:
            _close_gap(model, lambda: terms(_without_dust(best())) or 1.0)
    except Exception as error:  # it has no other way to report numerical trouble
        return Answer("failed", str(error))

    message = model.getStatus()
    if message == "userinterrupt":
        if not goal:
            raise KeyboardInterrupt
        goal.stop.set()
    status = _STATUS.get(message, "failed")
    found = Answer(status, message)
    if model.getNSols():
        found = replace(found, x=best(), bound=_bound(model))
    if terms is not None or len(p.pairs):
        found = replace(found, resolution=_RESOLUTION, least_size=1.0)
    if status == "unbounded" or not lost_a_ray():
        return found
    if terms is None:
        return Answer("unbounded", message)
    return replace(found, bound=-math.inf).doubted(doubt("the objective may have no limit"))


def _watch_rays(model: Any) -> Callable[[], bool]:
    """It silently drops a branch that keeps every pair and is unbounded, and calls the best of the
    rest optimal. Such a branch is one that it leaves with a ray, and with no verdict."""
    kinds, seen = pyscipopt.SCIP_EVENTTYPE, {"ray": False, "lost": False}

    def note(model: Any, event: Any) -> None:
        seen["lost"] |= seen["ray"] and event.getType() == kinds.NODEFOCUSED
        seen["ray"] = (
            event.getType() == kinds.LPSOLVED
            and model.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.UNBOUNDEDRAY
        )

    verdicts = [kinds.NODEFEASIBLE, kinds.NODEINFEASIBLE, kinds.NODEBRANCHED]
    model.attachEventHandlerCallback(note, [kinds.NODEFOCUSED, kinds.LPSOLVED, *verdicts])
    return lambda: seen["lost"] or (seen["ray"] and model.getStatus() in ("optimal", "infeasible"))


def _close_gap(model: Any, size: Callable[[], float]) -> None:
    """It would branch for ever on the gap that its own tolerances leave.

    So it first gets near, and then has a fixed allowance of work for the rest.
    """
    share = 100 * _RESOLUTION

    def set_gap(*_: Any) -> None:
        gap = _MAGNIFIED * share * size()
        model.setParam("limits/absgap", gap if gap < 1e15 else 0.0)

    model.attachEventHandlerCallback(set_gap, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    model.optimize()
    if model.getStatus() == "gaplimit":
        share = _RESOLUTION / 2
        set_gap()
        model.setParam("limits/totalnodes", 10 * model.getNTotalNodes() + 20_000)
        model.optimize()


def _bound(model: Any) -> float:
    bound = float(model.getDualbound())
    return -math.inf if bound <= -HUGE else bound / _MAGNIFIED


def _without_dust(x: Vector) -> Vector:
    return np.where(np.abs(x) > _DUST, x, 0.0)


def _limit(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
