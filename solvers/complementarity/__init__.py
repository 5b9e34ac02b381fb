"""Complementarity systems: find a z at which each F(z) is 0, or presses z against a bound.

system.py    such a system, and the linear algebra that its methods share
linear.py    a linear one as a single program: convex if it is monotone, else a search
pieces.py    all solutions of a linear one
newton.py    Newton's method, to search and to make a point exact
interior.py  a path through the inside of the bounds
"""

from collections.abc import Iterator

import numpy as np

from equigrid.solvers.complementarity import interior, linear, newton
from equigrid.solvers.complementarity.system import Found, System
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Vector

__all__ = ["Found", "System", "attempts", "last_resort"]


def attempts(system: System, start: Vector, options: Options, first: bool) -> Iterator[Found]:
    """What each method comes to, for as long as the caller asks for more."""
    if not len(start):
        yield Found(start, system.judge(start))
        return
    if first and system.linear and (outcome := linear.as_convex_program(system, options)):
        if outcome.status == "infeasible":
            yield Found(start, system.judge(start), outcome.solver, impossible=True)
            return
        if len(outcome.x):
            yield newton.settled(system, outcome.x[: len(start)], options, outcome.solver)
    for search in (newton.search, interior.follow):
        with np.errstate(all="ignore"):
            end = search(system, start, options)
        yield newton.settled(system, end, options)


def last_resort(system: System, start: Vector, options: Options) -> Found | None:
    """A search of every way in which a linear system's pairs can hold."""
    if not (system.linear and len(start)):
        return None
    outcome = linear.by_cases(system, options.patient().using("auto"))
    if outcome.status == "infeasible":
        return Found(start, system.judge(start), outcome.solver, impossible=True)
    if not len(outcome.x):
        return None
    return newton.settled(system, outcome.x[: len(start)], options, outcome.solver)
