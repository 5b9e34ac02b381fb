"""The formulas of one active set, and the conditions under which they are the solution."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from equigrid.solvers.symbolic.active_sets import Active, at_answer, nearly_tight, tight_sets
from equigrid.solvers.symbolic.deciding import Point, decide, easiest, eliminate, holds, impossible
from equigrid.solvers.symbolic.elimination import Solved, solved
from equigrid.solvers.symbolic.facts import Contradiction, Fact, Facts
from equigrid.solvers.symbolic.polynomials import (
    PROBE,
    Poly,
    Ratio,
    degrees,
    factored,
    split,
    value,
    vanishes,
)
from equigrid.solvers.symbolic.system import System

_MOST_PROJECTED, _MOST_TERMS, _EFFORT = 80, 40, 600


@dataclass(frozen=True)
class ClosedForm:
    active: Active
    solution: Solved
    #: The unknowns that the equations leave open. The formulas are in these too.
    free: list[int]
    #: On the symbols alone; and, by each pair's position, what its other side must keep to. The
    #: checks follow the pairs.
    ties: list[Fact]
    sides: dict[int, Poly]
    #: That no pivot is 0, unless that is known anyway.
    nonzero: list[Fact]
    #: A point at which it holds with room to spare, if one was looked for and found.
    example: Point | None = None
    #: The unknowns that are roots of a curved equation, as SymPy expressions in the symbols.
    roots: Mapping[int, Any] = field(default_factory=dict)


def closed_form(system: System, active: Active, here: bool = True) -> ClosedForm:
    """Values that the equations leave open may still be pinned, as by `t >= 0` and `-t >= 0`."""
    equations = _equations(system, active)
    while True:
        form = _of_solution(system, active, solved(system, equations, system.point, here))
        open_ = {k: p for k, p in form.sides.items() if degrees(p).keys() & form.free}
        facts = system.known.given((p, ">=") for p in open_.values())
        pinned = [
            p for p in open_.values() if facts and impossible(facts.given([(p, ">")]), _EFFORT)
        ]
        if not pinned or pinned[0] in equations:
            return form
        equations += pinned


def _equations(system: System, active: Active) -> list[Poly]:
    zeros = (p.room if k in active else p.multiplier for k, p in enumerate(system.pairs))
    return [*(side.top for side in zeros), *system.equations]


def _of_solution(system: System, active: Active, solution: Solved) -> ClosedForm:
    sides = {
        k: system.known.stripped(system.like(solution.of(p.multiplier if k in active else p.room)))
        for k, p in enumerate(system.pairs)
    }
    checks = (system.known.stripped(system.like(solution.of(room))) for room in system.checks)
    sides |= {k: p for k, p in enumerate(checks, len(sides)) if p}
    free = [k for k in range(system.count) if k not in solution.values]
    ties: list[Fact] = [(system.known.stripped(p), "==") for p in solution.left]
    return ClosedForm(active, solution, free, ties, sides, _not_zero(system, solution.pivots))


def _not_zero(system: System, divisors: Iterable[Poly]) -> list[Fact]:
    signs = {p: system.known.sign(p) for p in divisors}
    return [
        (p * sign[0] if sign else p * p, ">") for p, sign in signs.items() if not (sign and sign[1])
    ]


def around(system: System, answer: Mapping[int, float]) -> ClosedForm | None:
    """The regime of a solver's answer. On a border, one of those that meet there."""
    if system.degree > 1:
        return _with_roots(system, answer)
    form = closed_form(system, nearly_tight(system, answer))
    sides = form.sides.values()
    if not (form.free or form.ties) and all(holds((p, ">"), system.point) for p in sides):
        return form
    if (found := at_answer(system, answer)) is None:
        return None
    active, weak = found

    def flaws(form: ClosedForm) -> tuple[int, int]:
        return len(form.ties), len(form.free)

    form = closed_form(system, active)
    for k in sorted(weak):
        if any(flaws(form)):
            held = closed_form(system, form.active | {k})
            # To hold it at no price would only pass one of many answers off as the only one.
            form = min(form, held, key=flaws) if held.sides[k] else form
    return form


def _with_roots(system: System, answer: Mapping[int, float]) -> ClosedForm:
    """A quadratic in one unknown gets the root that the solver found. Other equations stay."""
    active, point = nearly_tight(system, answer), {**answer, **system.point}
    solution = solved(system, _equations(system, active), point)
    while (left := [_factor_at(p, point) for p in solution.left]) != solution.left:
        gens = system.ring.gens
        known = [gens[k] * x.denominator - x.top for k, x in solution.values.items()]
        earlier, solution = solution.pivots, solved(system, [*known, *left], point)
        solution.pivots.extend(filter(None, (solution.of(Ratio(p)).top for p in earlier)))

    roots: dict[int, Any] = {}
    ties: list[Fact] = []
    implicit: set[int] = set()
    for p in solution.left:
        present = system.unknowns_in(p)
        if list(present.values()) == [2] and (k := min(present)) in answer and k not in roots:
            c, b, a = split(p, k)
            side = 1 if value(2 * a * system.ring.gens[k] + b, point) >= 0 else -1
            whole, factors = factored(radicand := b * b - 4 * a * c or a.ring.one)
            root = sympy.Mul(whole, *(system.expression(f) ** n for f, n in factors))
            root = sympy.sqrt(root) if b * b != 4 * a * c else 0
            roots[k] = (side * root - system.expression(b)) / (2 * system.expression(a))
            ties.append((system.known.stripped(radicand), ">="))
            solution.pivots.extend(factor for factor, _ in factored(a)[1])
        else:
            ties.append((p, "=="))
            implicit |= present.keys()
    form = _of_solution(system, active, solution)
    free = [k for k in form.free if k not in roots and k not in implicit]
    return replace(form, free=free, ties=ties, roots=roots)


def _factor_at(p: Poly, point: Mapping[int, Any]) -> Poly:
    """Of an equation's factors, the one that is 0 at the answer."""
    if not degrees(p).keys() <= point.keys():
        return p
    factors = factored(p)[1]
    zeros = [factor for factor, _ in factors if vanishes(factor, point)]
    return zeros[0] if len(zeros) == 1 and sum(power for _, power in factors) > 1 else p


def every_regime(system: System) -> Iterator[ClosedForm]:
    """All that hold on more than a border. One without an example may not occur at all."""
    inside = Facts(system.ring, system.count).given((p, ">") for p, _ in system.known.listed())
    assert inside is not None
    forms: dict[Active, ClosedForm] = {}
    start, among = inside.given(system.stated()), range(len(system.pairs))
    for active, _ in tight_sets(system, start, among, roomy=True):
        form = closed_form(system, active, here=False)
        if form.ties or not all(p or k in active for k, p in form.sides.items()):
            continue
        facts: list[Fact] = [
            (p, ">=" if k in active and system.degree_of(p) else ">")
            for k, p in form.sides.items()
            if p
        ]
        if form.free:
            where = (p for p, _ in conditions(system, form)[0] if p)
            facts += [(p, ">") for p in where if not system.degree_of(p)]
        decision = decide(inside.given(facts))
        if decision.point and not all(holds(fact, decision.point) for fact in form.nonzero):
            decision = decide(inside.given([*facts, *form.nonzero]))
        if not decision.impossible:
            forms[active] = replace(form, example=None if system.opaque else decision.point)
    for active, form in forms.items():
        # What binds at no price is only the edge of a regime in which it is free to move.
        idle = {k for k in active if not form.sides[k]}
        if not any(active - idle <= other < active for other in forms):
            yield form


def conditions(system: System, form: ClosedForm) -> tuple[list[Fact], list[Fact]]:
    """Where there is such a solution, and the ranges of the unknowns that are left open.

    The first are free of those unknowns if they could be eliminated.
    """
    facts: list[Fact] = [*form.ties, *((p, ">=") for p in dict.fromkeys(form.sides.values()))]
    ranges = [fact for fact in facts if degrees(fact[0]).keys() & form.free]
    plain = [fact for fact in facts if fact not in ranges]
    projected = _projected(system, ranges, set(form.free)) if ranges else []
    if projected is None:  # inside the regime, the other conditions may give a slope its sign
        inside: list[Fact] = [(p, ">") for p, relation in plain if p and relation == ">="]
        strictly: list[Fact] = [(p, ">") for p, _ in system.known.listed()]
        projected = _projected(system, [*inside, *ranges], set(form.free))
        projected = projected or _projected(system, [*strictly, *inside, *ranges], set(form.free))
        projected = projected and [fact for fact in projected if fact not in inside]
    return [*plain, *(ranges if projected is None else projected), *form.nonzero], ranges


def _projected(system: System, ranges: list[Fact], free: set[int]) -> list[Fact] | None:
    facts, slopes = system.known.given(ranges), []
    try:
        while facts and not facts.zero and len(facts.positive) <= _MOST_PROJECTED:
            if (best := easiest(facts, free)) is None:
                ties: list[Fact] = [
                    (slope * system.ring.gens[k] + rest, "==")
                    for k, slope, rest in facts.solved
                    if k not in free
                ]
                left = [fact for fact in facts.listed() if not degrees(fact[0]).keys() & free]
                # A slope that has its sign from the ranges was divided by, so it must keep it.
                slopes += [slope for _, slope, _ in facts.solved]
                factors = (factor for slope in slopes for factor, _ in factored(slope)[1])
                left += _not_zero(system, factors)
                return None if any(degrees(p).keys() & free for p, _ in ties) else ties + left
            if best.curved or best.doubts:
                break
            taken = [split(p, best.generator) for p, _ in eliminate(facts, best.generator)]
            slopes += [parts[1] for parts in taken]
    except Contradiction:
        pass
    return None


def essential(system: System, facts: Sequence[Fact], given: Sequence[Fact] = ()) -> list[Fact]:
    """Without those that could be shown to follow from the others."""
    known = system.known.listed()
    kept = [
        (p, relation)
        for p, relation in dict.fromkeys(facts)
        if p and (p, relation) not in known
        if relation == "==" or system.known.given([(-p, ">" if relation == ">=" else ">=")])
    ]
    for fact in sorted(kept, key=lambda fact: -len(fact[0])):
        p, relation = fact
        others = [f for f in (*given, *kept) if f != fact and len(f[0]) <= _MOST_TERMS]
        if relation != "==" and len(p) <= _MOST_TERMS:
            broken: Fact = (-p, ">" if relation == ">=" else ">=")
            if impossible(system.known.given([broken, *_connected(p, others)]), _EFFORT):
                kept.remove(fact)
    return kept


def _connected(p: Poly, facts: list[Fact]) -> list[Fact]:
    """Those that share a generator with `p`. The others seldom help, and always cost."""
    present = degrees(p).keys()
    return [fact for fact in facts if present & degrees(fact[0]).keys()]


def holds_at_point(system: System, form: ClosedForm) -> bool:
    facts: list[Fact] = [*form.ties, *((p, ">=") for p in form.sides.values()), *form.nonzero]
    if not form.free:
        return all(holds(fact, system.point) for fact in facts)
    values = system.fixing(system.point)
    return not impossible(Facts(system.ring, system.count).given([*values, *facts]))


def solves(system: System, form: ClosedForm) -> bool:
    """A check apart from the elimination: the formulas, put back into the equations.

    It is exact, at large values that no slip would fit, or at the case's own if symbols are tied.
    """
    point: dict[int, Any] = dict(enumerate(PROBE[: system.ring.ngens]))
    point |= system.point if form.ties else {}
    point |= {k: ratio.at(point) for k, ratio in form.solution.values.items()}
    return not any(value(p, point) for p in _equations(system, form.active))
