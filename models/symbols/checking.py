"""A second opinion on a trace: plain builds must give the numbers that its formulas give.

This catches what no trace can see, such as a value that was put aside when the case was read.
"""

import random
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from equigrid.data.case import Case
from equigrid.data.errors import InputError
from equigrid.models.symbols.choosing import Input
from equigrid.solvers.symbolic.formulas import exact
from equigrid.solvers.symbolic.reading import Problem


def nudged(
    case: Case, symbols: Mapping[Input, Any], guards: Sequence[Any] = ()
) -> tuple[Case, dict[Input, float]]:
    """A valid case nearby that keeps the guards, with as many of these inputs moved as can be."""
    rng, point = random.Random(0), {symbol: exact(each.value) for each, symbol in symbols.items()}
    moved: dict[Input, float] = {}
    for each, symbol in symbols.items():
        step = 1 if each.is_whole else rng.uniform(1e-3, 2e-3) * (abs(each.value) or 1)
        rules = [*each.domain(symbol), *(g for g in guards if symbol in g.free_symbols)]
        for number in (each.value + step, each.value - step):
            trial = point | {symbol: exact(number)}
            if all(rule.xreplace(trial) != False for rule in rules):  # noqa: E712
                moved[each], point = number, trial
                break
    try:
        return case.replace(**{each.address: number for each, number in moved.items()}), moved
    except InputError:
        pass
    # A rule across inputs is in the way, so they move one by one, and some stay.
    for each, number in list(moved.items()):
        try:
            case = case.replace(**{each.address: number})
        except InputError:
            del moved[each]
    return case, moved


def agrees(
    problem: Problem,
    case: Case,
    symbols: Mapping[Input, Any],
    read: Callable[[Case], Problem],
) -> bool:
    """`read` builds and reads a plain case, with the same symbols for parameters."""
    inputs = {each: symbol for each, symbol in symbols.items() if not each.is_parameter}
    rng = random.Random(0)
    for plain, moved in ((case, {}), nudged(case, inputs, problem.guards)) if inputs else ():
        point = {symbol: exact(moved.get(each, each.value)) for each, symbol in symbols.items()}
        if any(guard.xreplace(point) == False for guard in problem.guards):  # noqa: E712
            continue
        point |= {
            x: exact(rng.randint(500, 1500) / 1000) for x in (*problem.variables, *problem.helpers)
        }
        other = read(plain)
        ours, theirs = ([*p.formulas(), *(f for _, f in p.expressions)] for p in (problem, other))
        if list(other.variables) != list(problem.variables) or len(ours) != len(theirs):
            return False
        if not all(_same(a, b, point) for a, b in zip(ours, theirs, strict=True)):
            return False
    return True


def _same(ours: Any, theirs: Any, point: Mapping[Any, Any]) -> bool:
    if ours is None or theirs is None:
        return ours is theirs
    terms = [float(term.xreplace(point)) for term in ours.as_coeff_add()[1] or ()]
    gap = abs(float(ours.xreplace(point) - theirs.xreplace(point)))
    return gap <= 1e-11 * (sum(map(abs, terms)) + abs(float(ours.xreplace(point))))
