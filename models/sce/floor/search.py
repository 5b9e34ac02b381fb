"""Solve (9) with a floor, and see that each agent does choose what it is given.

As built, the model's optimum is an equilibrium. A constraint that a user adds may instead hold an
agent above its floor while the price exceeds its marginal utility. Then both ways out are tried.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from operator import le

import numpy as np
import pyomo.core as pyo

from equigrid import solvers
from equigrid.models.model import Pyomo
from equigrid.models.sce.agents.surplus import Baseline
from equigrid.solvers import Options, Solution

#: Variables, each with an upper bound for one solve.
Ceilings = tuple[tuple[Pyomo, float], ...]

_NEGLIGIBLE, _MOST_SOLVES = 1e-8, 500


def solve_with_floor(m: Pyomo, baseline: Baseline, options: Options) -> Solution:
    m.weight.set_value(baseline.urgency.min())
    if baseline.all_on_floor and baseline.price < m.price_cap.value:
        # Every higher price clears the market too, so ask for the lowest.
        lowest = _search(m, baseline, options, ((m.price, baseline.price),))
        if lowest.ok and np.abs(lowest.values(m.adjustment)).max() <= _NEGLIGIBLE * baseline.money:
            return lowest
    return _search(m, baseline, options, ())


def mismatch_is_true(m: Pyomo, baseline: Baseline) -> bool:
    """(F3) rests on the balance and the best responses. With either changed, it misleads."""
    size = baseline.money * baseline.energy * len(baseline.names)
    return not m.effort.active or abs(m.mismatch()) <= 100 * _NEGLIGIBLE * size


def _search(m: Pyomo, baseline: Baseline, options: Options, start: Ceilings) -> Solution:
    """Branch and bound, depth first. Each solve bounds those with more ceilings from below."""
    pending, best, least = [start], None, math.inf
    for _ in range(_MOST_SOLVES):
        ceilings = pending.pop()
        with _held(m, ceilings):
            solution = solvers.solve(m, options)
        if solution.status == "unbounded":
            break
        if not solution.ok and solution.status != "infeasible":
            return solution
        if solution.ok and solution.sense * solution.objective < least:
            if ways := _ways_out(m, baseline, solution):
                pending += [(*ceilings, way) for way in ways]
            else:
                best, least = ceilings, solution.sense * solution.objective
        if not pending:
            if best is None or best is ceilings:
                return solution
            with _held(m, best):  # again, to leave the answer in the variables
                return solvers.solve(m, options)
    note = "The changed model could not be reconciled with the agents' choices at their floors."
    return replace(
        solution, outcome=replace(solution.outcome, status="not-converged", notes=(note,))
    )


def _ways_out(m: Pyomo, baseline: Baseline, solution: Solution) -> Ceilings:
    """For the agent furthest from its own choice: down to its floor, or no price excess."""
    above = (solution.values(m.consumption) - baseline.floor) / baseline.energy
    wrong = np.minimum(above, solution.values(m.price_excess) / baseline.money)
    k = int(wrong.argmax())
    if wrong[k] <= _NEGLIGIBLE:
        return ()
    name = baseline.names[k]
    return (m.consumption[name], float(baseline.floor[k])), (m.price_excess[name], 0.0)


@contextmanager
def _held(m: Pyomo, ceilings: Ceilings) -> Iterator[None]:
    """As constraints, which also bind a variable that a user has fixed."""
    if not ceilings:
        yield
        return
    m._ceilings = pyo.Constraint(range(len(ceilings)), rule=lambda _, k: le(*ceilings[k]))
    try:
        yield
    finally:
        m.del_component(m._ceilings)
