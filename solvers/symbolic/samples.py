"""Exact solutions at small values of the symbols, among which ties and zeros are common."""

import random
from collections.abc import Iterator, Sequence
from fractions import Fraction

from equigrid.solvers.symbolic.active_sets import Active, tight_sets
from equigrid.solvers.symbolic.deciding import Point, decide, holds
from equigrid.solvers.symbolic.facts import Fact, Facts
from equigrid.solvers.symbolic.polynomials import at_point, degrees
from equigrid.solvers.symbolic.system import System

_SMALL, _EFFORT = [Fraction(n) for n in (0, 1, 1, 2, 2, 3, 5, -1, -2, -9)], 2_000


def inputs(system: System, count: int, likely: Sequence[Fraction]) -> Iterator[Point]:
    """The system's own point, and others within the symbols' ranges. Each moves some of them."""
    rng, known = random.Random(0), system.known.listed()
    yield system.point
    if system.opaque:  # their values would not follow
        return
    rules = {k: [fact for fact in known if k in degrees(fact[0])] for k in system.point}
    for _ in range(count - 1):
        point, moving = dict(system.point), rng.choice((0.5, 1))
        numbers = [*rng.sample(_SMALL, 4), *rng.sample(likely, min(len(likely), 2))]
        for k in point:
            for x in rng.sample(numbers, len(numbers)) if rng.random() < moving else ():
                if all(holds(fact, point | {k: x}) for fact in rules[k]):
                    point[k] = x
                    break
        yield point


def solution_at(system: System, values: Point) -> tuple[Active, Point] | None:
    stated: list[Fact] = [(at_point(p, values), relation) for p, relation in system.stated()]
    start = Facts(system.ring, system.count).given([*system.fixing(values), *stated])
    for active, facts in tight_sets(system, start, range(len(system.pairs))):
        if point := decide(facts, _EFFORT).point:
            return active, point
    return None
