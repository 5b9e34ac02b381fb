"""Which inequalities bind: at a solver's answer, and in all the ways that they can."""

import math
from collections.abc import Iterator, Mapping, Sequence

from equigrid.solvers.symbolic.deciding import decide, holds, impossible
from equigrid.solvers.symbolic.facts import Fact, Facts
from equigrid.solvers.symbolic.polynomials import degrees
from equigrid.solvers.symbolic.system import System

#: Positions among a system's pairs.
Active = frozenset[int]
_NEAR, _EFFORT = 1e-6, 10_000


def tight_sets(
    system: System, facts: Facts | None, among: Sequence[int], roomy: bool = False
) -> Iterator[tuple[Active, Facts]]:
    """Each choice of the pairs that have no room, unless it contradicts the facts at once.

    Every solution has exactly one. With `roomy`, those that tie the symbols are left out.
    """
    if facts is None or (roomy and facts.is_thin):
        return
    if not among:
        yield frozenset(), facts
        return
    first, pair = among[0], system.pairs[among[0]]
    for active, more in tight_sets(system, facts.given([(pair.room.top, "==")]), among[1:], roomy):
        yield active | {first}, more
    released = facts.given([(pair.multiplier.top, "=="), (system.like(pair.room), ">")])
    yield from tight_sets(system, released, among[1:], roomy)


def choices(system: System) -> int:
    """How many different inequalities may or may not have room."""
    facts = system.known.given(system.stated())
    if facts is None:
        return 0
    rooms = {facts.stripped(facts.substituted(pair.room.top)) for pair in system.pairs}
    return sum(not room.is_ground for room in rooms)


def nearly_tight(system: System, answer: Mapping[int, float]) -> Active:
    """`answer` has each variable's value, by its position in the ring."""
    point, largest = {**answer, **system.point}, max(map(abs, answer.values()), default=0.0)
    tight = set()
    for k, pair in enumerate(system.pairs):
        if degrees(pair.room.top).keys() - point.keys():  # a follower's multiplier
            tight.add(k)
            continue
        terms, noise = [], 0.0
        for powers, coefficient in pair.room.top.items():
            factors = {i: point[i] ** n for i, n in enumerate(powers) if n}
            terms.append(int(coefficient) * math.prod(factors.values()))
            if any(powers[: system.count]):
                slope = math.prod(x for i, x in factors.items() if i >= system.count)
                noise += 1e-3 * largest * abs(int(coefficient) * slope)
        if abs(sum(terms)) <= _NEAR * (sum(map(abs, terms)) + noise):
            tight.add(k)
    return frozenset(tight)


def at_answer(system: System, answer: Mapping[int, float]) -> tuple[Active, Active] | None:
    """The pairs whose multiplier can be positive, and those whose two sides are always 0.

    The solver's numbers only say where to look. The rest is exact, and is about all solutions at
    the system's point, so it is the same whichever the solver found. None if there is none nearby.
    """
    near = nearly_tight(system, answer)
    at_point = Facts(system.ring, system.count).given(system.fixing(system.point))

    def solutions(held: Active, open_: Active = frozenset()) -> Facts | None:
        sides = [p.room if k in held else p.multiplier for k, p in enumerate(system.pairs)]
        zeros: list[Fact] = [(side.top, "==") for k, side in enumerate(sides) if k not in open_]
        zeros += sorted(((p, "==") for p in system.equations), key=lambda fact: len(fact[0]))
        return at_point and at_point.given([*zeros, *system.inequalities()])

    # Mostly all that is near is tight, and trying that first saves the search.
    tight, facts = near, solutions(near)
    if impossible(facts, _EFFORT):
        sets = tight_sets(system, solutions(frozenset(), near), sorted(near))
        tight, facts = next((c for c in sets if decide(c[1], _EFFORT).point), (near, None))
    if facts is None:
        return None
    sides = {k: system.like(system.pairs[k].multiplier) for k in tight}
    active = _can_be_positive(facts, sides)
    sides = {k: system.like(system.pairs[k].room) for k in tight - active}
    released = solutions(active) if sides else None
    return active, tight - active - (_can_be_positive(released, sides) if released else set())


def _can_be_positive(facts: Facts, sides: Mapping[int, object]) -> Active:
    found: set[int] = set()
    for k, p in sides.items():
        if k not in found:
            decision = decide(facts.given([(p, ">")]), _EFFORT)
            if point := decision.point:
                found |= {j for j, q in sides.items() if holds((q, ">"), point)}
            elif not decision.impossible:
                found.add(k)
    return frozenset(found)
