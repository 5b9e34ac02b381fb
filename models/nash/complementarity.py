"""Solve the complementarity system (8) as it is declared, without the dispatch's objective.

Each pair `0 <= a ⊥ b >= 0` becomes two inequalities, and the sum of the products `a * b` is
minimised: the points that reach 0 are the solutions. That sum is not convex as written. Adding each
equation times its own variable, which is 0 at any feasible point, cancels every mixed term and
leaves a convex quadratic. So any QP solver will do, and no bound on the prices has to be guessed.
"""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from equigrid import solvers
from equigrid.models.model import Expression, Pyomo
from equigrid.models.nash.formulation import PARTNERS, build_kkt
from equigrid.models.nash.inputs import Nash
from equigrid.solvers import Options, Solution
from equigrid.solvers.attempts import Outcome
from equigrid.solvers.compiler import Compiled, Structure
from equigrid.solvers.polish import polish
from equigrid.solvers.scaling import scale


def solve_kkt(case: Nash, dispatch: Pyomo, options: Options) -> Solution:
    """A solution of (8), expressed in the components of `dispatch`, which is not solved.

    Its certificate is that of the dispatch's optimality conditions, which are (8).
    """
    kkt = build_kkt(case)
    minimise_products(kkt)
    found = solvers.solve(kkt, options)
    if found.status in ("infeasible", "unbounded"):
        # Then (8) has no solution, and only the dispatch can tell whether supply or cost is why.
        failed = solvers.solve(dispatch, options)
        if not failed.ok:
            return failed
        found = replace(found, outcome=replace(found.outcome, status="not-converged"))
    return _as_dispatch(kkt, found, dispatch) if found.ok else found


def minimise_products(m: Pyomo) -> None:
    """Turn the model of `build_kkt` into a convex QP with the same solutions, in place."""
    pairs = [
        [_excess(side) for side in pair._args]
        for pair in m.component_data_objects(Complementarity, active=True)
    ]
    for condition in list(m.component_objects(Complementarity)):
        m.del_component(condition)
    m.signs = pyo.ConstraintList()
    for slack, multiplier in pairs:
        m.signs.add(slack >= 0)
        m.signs.add(multiplier >= 0)
    zeros = [
        m.component(variable)[index] * (row.body - row.upper)
        for equation, variable in PARTNERS.items()
        for index, row in (m.component(equation) or {}).items()
    ]
    m.gap = pyo.Objective(rule=lambda _: sum(a * b for a, b in pairs) + sum(zeros))


def _excess(inequality: Expression) -> Expression:
    smaller, larger = inequality.args
    return larger - smaller


def _as_dispatch(kkt: Pyomo, found: Solution, dispatch: Pyomo) -> Solution:
    compiled = Compiled(Structure(dispatch))
    program = compiled.program()
    x, y = np.zeros(program.columns), np.zeros(program.rows)
    for variable in dispatch.component_objects(pyo.Var):
        x[compiled.columns(variable)] = found.values(kkt.component(variable.name))
    y[compiled.rows(dispatch.balance)] = found.values(kkt.price)
    y[compiled.rows(dispatch.above_segment)] = found.values(kkt.weight)
    if dispatch.component("kirchhoff") is not None:
        y[compiled.rows(dispatch.kirchhoff)] = [kkt.loop_price[e].value for e in kkt.conducting]
        y[compiled.rows(dispatch.angle_limit)] = [
            kkt.min_angle_rent[e].value - kkt.max_angle_rent[e].value for e in kkt.angle_limited
        ]
    scaled = scale(program)
    x, y, certificate = polish(scaled.program, x / scaled.column, y * scaled.cost / scaled.row)
    outcome = Outcome("optimal", found.solver, scaled, x, y, certificate, found.notes)
    if not certificate.ok:
        note = f"{found.solver}'s point fails the conditions (8) by {certificate.worst:.1e}."
        outcome = replace(outcome, status="not-converged", notes=(note,))
    return Solution(compiled, program, outcome, compiled.sense, compiled.offset)
