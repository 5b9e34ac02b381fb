"""Many periods as one Pyomo model, for a user to read or change: a block for each, and the ties."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from equigrid.models.dispatch.periods.horizon import FEWER
from equigrid.models.dispatch.periods.market import M
from equigrid.models.memory import require_room
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import assign

# The least bytes for a period's block, and for each variable or constraint in it.
_A_BLOCK, _A_PART = 30_000, 450


def in_blocks(market: M, period_of: Callable[[M], Pyomo]) -> Pyomo:
    first = period_of(market)
    each = _A_BLOCK + _A_PART * (first.nvariables() + first.nconstraints())
    advice = f"{FEWER}. To solve them, give solve the case itself, with a window if they are tied"
    require_room(market.case, len(market.horizon), each, "as a Pyomo model", advice)
    m = pyo.ConcreteModel("economic dispatch over time")
    m.periods = pyo.Set(initialize=market.horizon.labels, doc="T")
    m.period = pyo.Block(m.periods)
    blocks = list(m.period.values())
    for t, block in enumerate(blocks):
        block.transfer_attributes_from(period_of(market) if t else first)
        block.cost.deactivate()
        for name in block.varying:
            numbers = getattr(market, name)
            assign(block.component(name), np.asarray(numbers[t % len(numbers)]))

    m.carried_on = pyo.ConstraintList(doc="each period begins where the one before ended")
    for t, block in enumerate(blocks):
        for before, after, name, cyclic in block.carried:
            if t or cyclic:
                start = block.component(before)[name]
                start.bounds = None, None
                m.carried_on.add(start == blocks[t - 1].component(after)[name])

    @m.Objective(doc="each period's cost of an hour, times its length")
    def cost(m: Pyomo) -> Expression:
        return sum(block.hours * block.cost for block in m.period.values())

    return m
