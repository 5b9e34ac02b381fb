"""A run as one Pyomo model, for a user to read or change: a block for each period, and the ties."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.visitor import replace_expressions

from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.periods.horizon import FEWER
from equigrid.models.dispatch.reporting.accounts import Money
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.models.memory import require_room
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import assign
from equigrid.solvers.programs.program import Indices, sum_of
from equigrid.solvers.programs.terms import Sources, Terms
from equigrid.solvers.solution import Places

# The least bytes for a period's block, and for each variable or constraint in it.
_A_BLOCK, _A_PART = 30_000, 450


def handed_over(parts: Parts, period_of: Callable[[Parts], Pyomo]) -> Pyomo:
    """A single hour needs no blocks."""
    if parts.market.over_time:
        return _in_blocks(parts, period_of)
    return remembered(period_of(parts), parts)


def remembered(m: Pyomo, parts: Parts) -> Pyomo:
    """One period, with its cost and its priced rows as they are before a user changes them."""
    rows = {name: [row.expr for row in m.component(name).values()] for name in parts.markets}
    m.as_built = {"cost": [m.cost.expr], **rows}
    return m


def blocks_of(m: Pyomo) -> list[Pyomo]:
    return [m] if hasattr(m, "varying") else list(m.period.values())


def _in_blocks(parts: Parts, period_of: Callable[[Parts], Pyomo]) -> Pyomo:
    market, first = parts.market, period_of(parts)
    each = _A_BLOCK + _A_PART * (first.nvariables() + first.nconstraints())
    advice = f"{FEWER}. To solve them, give solve the case itself, with a window if they are tied"
    require_room(market.case, len(market.horizon), each, "as a Pyomo model", advice)
    m = pyo.ConcreteModel("economic dispatch over time")
    m.caveat = getattr(first, "caveat", None)
    m.periods = pyo.Set(initialize=market.horizon.labels, doc="T")
    m.period = pyo.Block(m.periods)
    blocks = list(m.period.values())
    for t, block in enumerate(blocks):
        block.transfer_attributes_from(period_of(parts) if t else first)
        _share(m, block)
        remembered(block, parts)
        block.cost.deactivate()
        for name, numbers in block.varying.items():
            assign(block.component(name), np.asarray(numbers[t % len(numbers)]))
        block.varying = list(block.varying)

    m.carried_on = pyo.ConstraintList(doc="each period begins where the one before ended")
    m.own_constraints = [*blocks[0].own_constraints, "carried_on"]
    begins = market.horizon.begins
    for t, block in enumerate(blocks):
        for each in parts.carried:
            for tie in each.ties(block, blocks[(t - each.back) % len(blocks)]):
                if tie.within is not None:
                    recent = np.flatnonzero(begins[t] - begins[:t] < tie.within * (1 - 1e-9))
                    terms = (blocks[k].component(each.after)[tie.after.index()] for k in recent)
                    m.carried_on.add(tie.before == tie.before.lb + sum(terms))
                elif t >= each.back or tie.cyclic:
                    m.carried_on.add(tie.before == tie.after)
                else:
                    continue
                tie.before.bounds = None, None
    for name in blocks[0].summed:
        _add_up(m, blocks, name)

    @m.Objective(doc="each period's cost of an hour, times its length")
    def cost(m: Pyomo) -> Expression:
        return sum(block.hours * block.cost for block in m.period.values())

    return m


def _share(m: Pyomo, block: Pyomo) -> None:
    """A variable that all periods share belongs to the run, and each block refers to it."""
    common: dict[int, Any] = {}
    for name in block.shared:
        block.del_component(own := block.component(name))
        if m.component(name) is None:
            m.add_component(name, own)
        common |= {id(each): m.component(name)[index] for index, each in own.items()}
        whole = m.component(name)
        block.add_component(name, pyo.Reference(whole))
    for row in block.component_data_objects((pyo.Constraint, pyo.Objective)) if common else ():
        row.set_value(replace_expressions(row.expr, common))


def _add_up(m: Pyomo, blocks: list[Pyomo], name: str) -> None:
    """One constraint of this name for the run, in place of each period's."""
    own = blocks[0].component(name)
    m.add_component(name, pyo.Constraint(*[list(own)] * own.is_indexed(), doc=own.doc))
    for index, first in own.items():
        rows = [block.component(name)[index] for block in blocks]
        low, body, high = (
            None
            if getattr(first, side) is None
            else sum(
                block.hours * getattr(row, side) for block, row in zip(blocks, rows, strict=True)
            )
            for side in ("lower", "body", "upper")
        )
        m.component(name)[index] = body == high if first.equality else (low, body, high)
    for block in blocks:
        block.component(name).deactivate()


@dataclass(frozen=True)
class InBlocks:
    """Finds a component of the first period in every period."""

    whole: Places
    blocks: list[Pyomo]

    def columns(self, variable: Any) -> Indices:
        return np.array([self.whole.columns(b.component(variable.local_name)) for b in self.blocks])

    def rows(self, constraint: Any) -> Indices:
        name = constraint.local_name
        homes = [b.model() if name in b.summed else b for b in self.blocks]
        return np.array([self.whole.rows(home.component(name)) for home in homes])


def money_in(m: Pyomo, solved: Solved, parts: Parts) -> Money:
    """By the case's own costs and rows, whatever a user has changed, fixed or switched off."""
    blocks, solution = blocks_of(m), solved.solution
    traded = [v for b in blocks for name in b.own_variables for v in b.component(name).values()]
    fixed = [variable for variable in traded if variable.fixed]
    if blocks == [m] and not fixed and _is_as_built(m):
        return Money.of(solved, solution.program, np.array([solution.offset]), parts.markets)

    layout: Any = solution.compiled
    sources, x, hours = Sources(m, layout.whole.variables), solution.x, solved.hours[:, 0]

    def terms(name: str, read: Callable[[Any], Any]) -> Terms:
        return Terms(
            ((m, read(each)) for block in blocks for each in block.as_built[name]), sources
        )

    try:
        for variable in fixed:
            variable.fixed = False
        costs = terms("cost", lambda cost: cost)
        rows = {
            name: terms(name, lambda row: ConstraintData(row).body).matrix()
            for name in parts.markets
        }
    finally:
        for variable in fixed:
            variable.fixed = True
    squares = costs.products()
    halves = np.tile(hours[squares.row] * squares.at(x) / 2, 2)
    cost = hours @ costs.matrix() * x + sum_of(np.r_[squares.first, squares.second], halves, len(x))
    for name in set(rows).intersection(blocks[0].summed):
        weights = np.repeat(hours * len(blocks), rows[name].shape[0] // len(blocks))
        rows[name] = sp.diags_array(weights) @ rows[name]
    return Money(cost, hours * costs.constants.now(), rows)


def _is_as_built(m: Pyomo) -> bool:
    return all(
        part.active and part.expr is built
        for name, expressions in m.as_built.items()
        for part, built in zip(m.component(name).values(), expressions, strict=False)
    )
