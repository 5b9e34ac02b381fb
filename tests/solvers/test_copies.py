"""Copies of one model, against the same problem written out in full."""

import numpy as np
import pyomo.environ as pyo
import pytest

from equigrid import solvers
from equigrid.solvers import Options
from equigrid.solvers.copies import Copies, Tie

DEMAND = np.array([3.0, 8.0, 1.0, 9.0, 4.0, 7.0])
HOURS = np.array([1.0, 2.0, 0.5, 1.0, 3.0, 1.0])


def period(m, demand):
    """Whole batches are ordered, and arrive two periods later. The store's size is one choice."""
    m.demand = pyo.Param(initialize=demand, mutable=True)
    m.ordered = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    m.arriving, m.stock_before = pyo.Var(bounds=(1, 1)), pyo.Var(bounds=(0, 0))
    m.stock, m.bought, m.size = (pyo.Var(bounds=(0, None)) for _ in range(3))
    m.level = pyo.Constraint(expr=m.stock == m.stock_before + 4 * m.arriving + m.bought - m.demand)
    m.fits = pyo.Constraint(expr=m.stock <= m.size)
    m.allowance = pyo.Constraint(expr=m.bought <= 0.9)
    m.cost = pyo.Objective(expr=5 * m.ordered + 1.1 * m.bought + 0.3 * m.size + 0.1 * m.stock + 1)
    return m


def copies(common=(), cyclic=False):
    m = period(pyo.ConcreteModel(), DEMAND[0])
    if "allowance" not in common:
        m.allowance.deactivate()
    ties = [Tie(m.arriving, m.ordered, cyclic, back=2), Tie(m.stock_before, m.stock)]
    series = [(m.demand, DEMAND[:, None])]
    return m, Copies(m, series, HOURS, ties, [m.component(name) for name in common])


def written_out(common=(), cyclic=False):
    m = pyo.ConcreteModel()
    m.at = pyo.Block(range(6), rule=lambda block, t: period(block, DEMAND[t]) and None)
    m.ties = pyo.ConstraintList()
    for t, block in m.at.items():
        block.cost.deactivate()
        block.allowance.deactivate()
        for before, after, back, round_ in (
            (block.arriving, "ordered", 2, cyclic),
            (block.stock_before, "stock", 1, False),
        ):
            if t >= back or round_:
                before.bounds = None, None
                m.ties.add(before == m.at[(t - back) % 6].component(after))
        if "size" in common and t:
            m.ties.add(block.size == m.at[0].size)
    if "allowance" in common:
        m.ties.add(sum(HOURS[t] * m.at[t].bought for t in m.at) <= 0.9 * HOURS.sum())
    m.cost = pyo.Objective(expr=sum(HOURS[t] * m.at[t].cost.expr for t in m.at))
    return solvers.solve(m, Options())


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("common", [(), ("size",), ("allowance",), ("size", "allowance")])
def test_copies_have_the_optimum_of_the_problem_in_full(common, cyclic):
    m, chain = copies(common, cyclic)
    found, expected = chain.solve(range(6), Options()), written_out(common, cyclic)
    assert (found.status, expected.status) == ("optimal", "optimal")
    assert found.objective == pytest.approx(expected.objective, rel=1e-9)
    ordered = found.values(m.ordered).ravel()
    assert ordered.any()
    assert ordered.tolist() == ordered.round().tolist()


def test_each_common_part_changes_that_optimum():
    optima = {round(written_out(c).objective, 6) for c in [(), ("size",), ("allowance",)]}
    assert len(optima) == 3


def test_a_tie_reaches_back_across_several_windows():
    """Each window keeps one period and sees three more, so an order arrives two windows on."""
    (m, chain), start, ordered, arriving = copies(), None, [], []
    for t in range(6):
        found = chain.solve(range(t, min(t + 4, 6)), Options(), start)
        ordered.append(found.values(m.ordered)[0, 0])
        arriving.append(found.values(m.arriving)[0, 0])
        start = chain.end_of(found, 0, start)
    assert len(set(ordered)) > 1
    assert arriving == [1, 1, *ordered[:4]]
