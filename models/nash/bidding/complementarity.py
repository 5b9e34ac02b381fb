"""Solve the complementarity system (8) as it is declared, without the dispatch's objective."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity

from equigrid import solvers
from equigrid.models.model import Pyomo
from equigrid.models.nash.formulation import PARTNERS, build_kkt
from equigrid.models.nash.inputs import Nash
from equigrid.models.parts import current
from equigrid.solvers import Options, Solution, games
from equigrid.solvers.games.sides import Condition
from equigrid.solvers.programs.program import Vector


def solve_kkt(case: Nash, dispatch: Pyomo, options: Options) -> Solution:
    """A solution of (8), expressed in the components of `dispatch`, which is not solved.

    Its certificate is that of the dispatch's optimality conditions, which are (8).
    """
    kkt = build_kkt(case)
    found = games.solve(kkt, options, PARTNERS)
    if found.ok:
        return solvers.confirm(dispatch, _point(kkt, dispatch), found)
    # Only the dispatch can tell whether supply or cost is why (8) has no solution.
    if not (solution := solvers.solve(dispatch, options)).ok:
        return solution
    notes = ("No solution of (8) was found, though there is one. Use method = duals.",)
    return replace(solution, outcome=replace(solution.outcome, status="not-converged", notes=notes))


def minimise_products(m: Pyomo) -> None:
    """Turn the model of `build_kkt` into a convex QP with the same solutions, in place.

    It can then be given to any QP solver. Each equation times its own variable is 0, and cancels
    the mixed terms of the products.
    """
    conditions = map(Condition, m.component_data_objects(Complementarity))
    pairs = [[side.chain[-1] for side in condition.sides] for condition in conditions]
    for condition in list(m.component_objects(Complementarity)):
        m.del_component(condition)
    for _, multiplier in pairs:
        multiplier.setlb(0.0)
    zeros = [
        m.component(variable)[index] * (row.body - row.upper)
        for equation, variable in PARTNERS.items()
        for index, row in (m.component(equation) or {}).items()
    ]
    m.gap = pyo.Objective(rule=lambda _: sum(a * b for a, b in pairs) + sum(zeros))


def _point(kkt: Pyomo, dispatch: Pyomo) -> list[tuple[Pyomo, Vector]]:
    """The solved `kkt` as the values and the duals of `dispatch`."""

    def values(name: str) -> Vector:
        """One that stands in no condition has no value, and may as well be 0."""
        return np.nan_to_num(current(kkt.component(name)))

    point = [(each, values(each.name)) for each in dispatch.component_objects(pyo.Var)]
    point += [(dispatch.balance, values("price")), (dispatch.above_segment, values("weight"))]
    if dispatch.component("kirchhoff") is not None:
        loops = [kkt.loop_price[e].value for e in dispatch.conducting]
        rents = [
            kkt.min_angle_rent[e].value - kkt.max_angle_rent[e].value
            for e in dispatch.angle_limited
        ]
        point += [(dispatch.kirchhoff, np.array(loops)), (dispatch.angle_limit, np.array(rents))]
    return point
