"""Whether polynomial equations and inequalities can all hold, in exact arithmetic.

A generator that occurs only linearly is eliminated by Fourier and Motzkin's method: each of its
lower bounds must be below each upper one. Where a slope's sign is not known, each sign is tried.
That does not settle every problem. But "impossible" is a proof, and a point has been checked.
"""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise, product
from typing import NamedTuple

import sympy

from equigrid.solvers.symbolic.facts import Contradiction, Fact, Facts
from equigrid.solvers.symbolic.polynomials import Poly, degrees, factored, has, split, value

Point = dict[int, Fraction]
_MOST_FACTS, _MOST_CANDIDATES = 150, 20


@dataclass(frozen=True)
class Decision:
    """With neither a proof nor a point, the question is open."""

    impossible: bool = False
    point: Point | None = None


class _Open(Exception):
    pass


def decide(facts: Facts | None, effort: int = 50_000) -> Decision:
    """`effort` counts the terms looked at, so that the answer does not depend on the machine."""
    if facts is None:
        return Decision(impossible=True)
    search, is_open = _Search(effort), False
    try:
        for point in islice(search.points(facts), _MOST_CANDIDATES):
            if all(holds(fact, point) for fact in facts.listed()):
                return Decision(point=_with_solved(facts, point, 0))
            is_open = True
    except (_Open, RecursionError):
        return Decision()
    return Decision(impossible=not is_open)


def impossible(facts: Facts | None, effort: int = 50_000) -> bool:
    """`decide` without the work of finding a point."""
    try:
        return facts is None or next(_Search(effort, False).points(facts), None) is None
    except (_Open, RecursionError):
        return False


def holds(fact: Fact, point: Point) -> bool:
    number = value(fact[0], point)
    return bool({">": number > 0, ">=": number >= 0, "==": number == 0}[fact[1]])


def eliminate(facts: Facts, k: int) -> list[Fact]:
    """Drop generator `k`, keep what it implied of the others, and return what was known of it.

    Only the inequalities that are linear in it, with a slope of known sign, are drawn on.
    """
    bounds: dict[int, list[tuple[Poly, Poly, str]]] = {1: [], -1: [], 0: []}
    signs = {p: facts.strict_sign(split(p, k)[-1], True) for p in facts.positive if has(p, k)}
    taken, start = facts.take(k), len(facts.solved)
    for p, relation in taken:
        if len(parts := split(p, k)) == 2 and relation != "==":
            side = signs[p] if p in signs else int(parts[1].LC)
            bounds[side].append((parts[1] * side, parts[0], relation))
    if bounds[1] and bounds[-1]:
        for slope, _, _ in (*bounds[1], *bounds[-1]):
            facts.will_multiply_by(slope)
    for (a, low, first), (b, high, second) in product(bounds[1], bounds[-1]):
        combined = low + high if a == b else b * low + a * high
        facts.add(combined, ">" if ">" in (first, second) else ">=", start)
    return taken


class Obstacles(NamedTuple):
    """What stands in the way of eliminating a generator. Less is better, in this order."""

    #: How often it is not linear, how many slopes have no known sign, and the inequalities gained.
    curved: int
    doubts: int
    growth: int
    generator: int
    doubtful: list[Poly]


def easiest(facts: Facts, among: Container[int] | None = None) -> Obstacles | None:
    """The generator to eliminate next, if any occurs in an inequality."""
    uses: dict[int, list[tuple[Poly, int]]] = {}
    for p in facts.positive:
        for k, top in degrees(p).items():
            if among is None or k in among:
                uses.setdefault(k, []).append((p, top))
    found = []
    for k in sorted(uses, key=lambda k: (max(top for _, top in uses[k]), len(uses[k]), k)):
        slopes = [split(p, k)[1] for p, top in uses[k] if top == 1]
        sides = [facts.strict_sign(slope) for slope in slopes]
        doubtful = [slope for slope, side in zip(slopes, sides, strict=True) if not side]
        low, high = (sides.count(s) + (facts.signs.get(k, (0,))[0] == s) for s in (1, -1))
        curved, growth = len(uses[k]) - len(slopes), low * high - low - high
        found.append(Obstacles(curved, len(doubtful), growth, k, doubtful))
        if not (curved or doubtful) and growth < 0:
            break
    return min(found, default=None)


class _Search:
    def __init__(self, effort: int, wants_point: bool = True) -> None:
        self.effort, self.wants_point = effort, wants_point

    def points(self, facts: Facts) -> Iterator[Point]:
        """A candidate from each branch that met no contradiction, for the unsolved generators."""
        self.effort -= 1 + sum(map(len, facts.positive))
        if self.effort < 0 or len(facts.positive) > _MOST_FACTS:
            raise _Open
        if facts.zero:
            return self._without_equation(facts)
        if (best := easiest(facts)) is None:
            if not self.wants_point:
                raise _Open
            return iter([_anywhere(facts)])
        curved, k, unknown = best.curved, best.generator, best.doubtful
        if curved or unknown:
            for p in facts.positive:
                if _is_product(p):
                    return self._without_product(facts, p)
        if unknown := [slope for slope in unknown if not facts.strict_sign(slope, True)]:
            factors = factored(unknown[0])[1]
            doubt = next((f for f, _ in factors if not facts.strict_sign(f)), None)
            if doubt is not None:
                return self._branches(facts, [[(doubt, ">")], [(-doubt, ">")], [(doubt, "==")]])
        if curved and all(degrees(p).keys() == {k} for p in facts.positive):
            return self._on_a_line(facts, k)
        return self._without(facts, k)

    def _branches(self, facts: Facts, choices: Sequence[Sequence[Fact]]) -> Iterator[Point]:
        for choice in choices:
            if (more := facts.given(choice)) is not None:
                for point in self.points(more):
                    yield _with_solved(more, point, len(facts.solved))

    def _without_product(self, facts: Facts, p: Poly) -> Iterator[Point]:
        """`p = factor * other` has its sign through theirs."""
        rest, factor = facts.copy(), factored(p)[1][0][0]
        strict, other = rest.positive.pop(p), p.exquo(factor).copy()
        choices: list[list[Fact]] = [
            [(factor * side, ">"), (other * side, ">" if strict else ">=")] for side in (1, -1)
        ]
        return self._branches(rest, choices if strict else [*choices, [(factor, "==")]])

    def _without_equation(self, facts: Facts) -> Iterator[Point]:
        rest = facts.copy()
        p = rest.zero.pop()
        if _is_product(p):
            return self._branches(rest, [[(factor, "==")] for factor, _ in factored(p)[1]])
        linear = [(k, split(p, k)) for k, top in degrees(p).items() if top == 1]
        if not linear:  # it is forgotten, but for its use in the check of a point
            return self.points(rest)
        k, (constant, slope) = min(linear, key=lambda each: len(each[1][1]))
        return self._solving(rest, k, slope, constant)

    def _solving(self, facts: Facts, k: int, slope: Poly, constant: Poly) -> Iterator[Point]:
        for side in (1, -1):
            more, start = facts.copy(), len(facts.solved)
            try:
                more.solve(k, slope * side, constant * side)
                more.add(slope * side, ">", start)
            except Contradiction:
                continue
            yield from (_with_solved(more, point, start) for point in self.points(more))
        yield from self._branches(facts, [[(slope, "=="), (constant, "==")]])

    def _without(self, facts: Facts, k: int) -> Iterator[Point]:
        rest = facts.copy()
        try:
            taken = eliminate(rest, k)
        except Contradiction:
            return
        for point in self.points(rest):
            point = _with_solved(rest, point, len(facts.solved))
            yield next(_fitting(taken, k, point), point | {k: Fraction(1)})

    def _on_a_line(self, facts: Facts, k: int) -> Iterator[Point]:
        """One generator is left, and nothing changes sign between the roots."""
        rest = facts.copy()
        taken, point = rest.take(k), _anywhere(rest)
        self.effort -= sum(degrees(p)[k] for p, _ in taken) ** 2  # for finding the roots
        yield from _fitting(taken, k, point)
        if any(relation != ">" and len(split(p, k)) > 2 for p, relation in taken):
            yield point  # they may all hold at a root that is not rational


def _anywhere(facts: Facts) -> Point:
    """Small whole numbers of the known signs, seldom equal."""
    sides = (facts.signs.get(k, (1,))[0] for k in range(facts.ring.ngens))
    return {k: Fraction(side * (1 + k * 5 % 7)) for k, side in enumerate(sides)}


def _is_product(p: Poly) -> bool:
    return sum(power for _, power in factored(p)[1]) > 1


def _with_solved(facts: Facts, point: Point, start: int) -> Point:
    point = dict(point)
    for k, slope, rest in reversed(facts.solved[start:]):
        point[k] = -Fraction(value(rest, point)) / (value(slope, point) or 1)
    return point


def _fitting(facts: list[Fact], k: int, point: Point) -> Iterator[Point]:
    """The point, with each value of generator `k` that is found to meet the facts."""
    for x in _candidates(facts, k, point):
        if all(holds(fact, point | {k: x}) for fact in facts):
            yield point | {k: x}


def _candidates(facts: list[Fact], k: int, point: Point) -> Iterator[Fraction]:
    """A value of generator `k` between each two roots and beyond them all; then the roots."""
    curves, roots = [], set()
    for p, _ in facts:
        numbers = [Fraction(value(part, point)) for part in split(p, k)]
        if any(numbers[1:]):
            curves.append(numbers)
    if any(len(numbers) > 2 for numbers in curves):
        x = sympy.Dummy()
        whole = sympy.prod(sympy.Poly(numbers[::-1], x) for numbers in curves).sqf_part()
        width = sympy.Rational(1, 1024)
        while True:  # until the roots' intervals are apart, so that each gap has a middle
            spans = [span for span, _ in whole.intervals(eps=width, fast=True)]
            if all(left[1] < right[0] for left, right in pairwise(spans)):
                break
            width /= 1024
        roots = {Fraction(end.p, end.q) for span in spans for end in span}
    roots |= {-numbers[0] / numbers[1] for numbers in curves if len(numbers) == 2}
    ends = sorted(roots) or [Fraction(0)]
    yield from (_simple(low, high) for low, high in pairwise(ends))
    yield from (Fraction(math.floor(ends[-1]) + 2), Fraction(math.ceil(ends[0]) - 2), *ends)


def _simple(low: Fraction, high: Fraction) -> Fraction:
    """A short number in the middle half of an interval."""
    middle, scale = (low + high) / 2, 1
    while abs((near := Fraction(round(middle * scale), scale)) - middle) > (high - low) / 4:
        scale *= 2
    return near
