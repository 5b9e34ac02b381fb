"""The claims about our own code: the accounts of a result, and the other Pyomo models."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from equigrid.data.errors import InputError
from equigrid.models.nash import MODEL
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.simulate import simulate
from equigrid.models.nash.solve import solve
from equigrid.solvers import Options
from equigrid.verify.accounts import accounts_claim, evidence, own_check
from equigrid.verify.claim import Evidence, NotApplicable, answered, simulated
from equigrid.verify.dispatch.accounts import unjust_refusal
from equigrid.verify.dispatch.formulations import SMALL, changed_to, least_payment, other_numbers
from equigrid.verify.dispatch.grid import Grid
from equigrid.verify.dispatch.program import Program
from equigrid.verify.nash import accounts, histories
from equigrid.verify.nash.features import changed_markets, draw_anything, every_feature
from equigrid.verify.nash.physics import virtual_limits


def _accounts(case: Nash, options: Options) -> Evidence:
    program = Program(case, virtual_limits(case))
    try:
        result = solve(case, options)
        if refusal := unjust_refusal(program, result):
            return refusal
        ledgers = [accounts.audit(case, result)]
        if histories.can_simulate(case) and (len(case.events) or case.disturbance or case.duration):
            ledgers.append(histories.audit(case, simulated(simulate(case, options)), options))
    except InputError as error:
        raise NotApplicable(f"the model takes the case ({error})") from None
    return evidence(ledgers, result.summary["regime"])


def _formulations(case: Nash, options: Options) -> Evidence:
    case = case.replace(method="duals")
    grid, other = Grid(case, virtual_limits(case)), other_numbers(case)
    m = changed_to(case, MODEL.build(other))
    m.own_rule = pyo.Constraint(expr=sum(m.output.values()) <= 2 * np.abs(grid.demand).sum() + 1)
    try:
        changed = answered(solve(other, options, m))
    except InputError as error:
        raise NotApplicable(f"the model takes the case ({error})") from None
    found = evidence([accounts.audit(case, changed, "a changed model", "own_rule")])
    paid = least_payment(
        grid, case.generators.marginal_cost, MODEL.formulations["clearing"](case), options
    )
    return replace(found, comparisons=[*found.comparisons, *paid])


CLAIMS = (
    accounts_claim("nash", _accounts, every_feature, draw_anything),
    own_check(
        "nash/formulations",
        "The model `clearing`, and one that was changed after it was built, have the optima and "
        "the equilibria of the problems that they stand for.",
        _formulations,
        changed_markets,
        draw_anything,
        [SMALL],
    ),
)
