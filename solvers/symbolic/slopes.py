"""Derivatives of the answer: that of each regime's formula, up to and on the regime's borders.

So at a kink there are two, and a statement must hold of both. There is none where the formula that
is differentiated jumps or is not unique, and there the statement must hold whatever it were.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from equigrid.solvers.symbolic.closed_forms import ClosedForm, conditions, every_regime
from equigrid.solvers.symbolic.deciding import holds, impossible
from equigrid.solvers.symbolic.facts import Fact, Facts
from equigrid.solvers.symbolic.polynomials import Poly, Ratio, degrees
from equigrid.solvers.symbolic.system import System
from equigrid.solvers.symbolic.terms import Slope

_GLANCE = 2_000


@dataclass(frozen=True)
class Piece:
    """A regime with its borders: none of `sides` is negative. It divides by `pivots`."""

    sides: list[Poly]
    pivots: list[Poly]
    #: For each derivative that it has: the formula that is differentiated, and the result.
    inner: dict[Any, Any]
    slopes: dict[Any, Any]

    def where(self, relation: Any = ">=") -> list[Fact]:
        return [(p, relation) for p in self.sides]

    def has_inside(self, point: Any) -> bool:
        return all(
            holds(f, point) for f in (*self.where(">"), *((p * p, ">") for p in self.pivots))
        )


def pieces(system: System, slopes: Sequence[Any]) -> list[Piece]:
    return [_piece(system, form, slopes) for form in every_regime(system)] if slopes else []


def _piece(system: System, form: ClosedForm, slopes: Sequence[Any]) -> Piece:
    where = [fact for fact in conditions(system, form)[0] if fact[0]]
    plain = [fact for fact in where if not system.degree_of(fact[0])]
    strict = [p for p, sign in plain if sign == ">" and (p, sign) not in form.nonzero]
    sides = [p for p, sign in plain if (p, sign) not in form.nonzero]
    piece = Piece(sides, [*form.solution.pivots, *strict], {}, {})
    if len(plain) < len(where) or any(sign == "==" for _, sign in plain):
        return piece  # only a larger region is known
    for slope in sorted(slopes, key=lambda slope: slope.count(Slope)):
        formula, x = slope.args
        if (formula := formula.xreplace(piece.slopes)).has(Slope):
            continue
        ratio, of = system.ratio(formula), form.solution.of
        if (bottom := of(Ratio(ratio.denominator))).top:
            ratio = of(Ratio(ratio.top)).times(bottom.inverse())
            if not (degrees(ratio.top).keys() | degrees(ratio.denominator).keys()) & {*form.free}:
                piece.inner[slope] = ratio.as_expr()
                piece.slopes[slope] = ratio.diff(system.ring.symbols.index(x)).as_expr()
    return piece


def without_slope(
    system: System, facts: Facts, meeting: Sequence[Piece], slope: Any
) -> Iterator[Facts]:
    """The solutions among `facts` at which it may not exist. `meeting` are the regimes there."""
    doubts: list[list[Fact]] = []
    formula = slope.args[0]
    for piece in meeting:
        doubts += [[*piece.where(), (p, "==")] for p in piece.pivots]
        if slope not in piece.slopes:
            doubts.append(piece.where())
        else:  # another solution, or the formula of the next regime, may have another value
            gap = system.ratio(formula.xreplace(piece.slopes) - piece.inner[slope]).top
            doubts += [[*piece.where(), (side * gap, ">")] for side in (1, -1)]
    having = [piece for piece in meeting if slope in piece.slopes]
    for first, second in combinations(having, 2) if formula.has(Slope) else ():
        gap = system.ratio(first.inner[slope] - second.inner[slope]).top
        doubts += [[*first.where(), *second.where(), (side * gap, ">")] for side in (1, -1)]
    yield from filter(None, map(facts.given, doubts))
    yield from _outside(facts, meeting)


def _outside(facts: Facts | None, regimes: Sequence[Piece]) -> Iterator[Facts]:
    if facts is None or impossible(facts, _GLANCE):
        return
    if not regimes:
        yield facts
        return
    where = regimes[0].where()
    for k, (p, _) in enumerate(where):
        yield from _outside(facts.given([(-p, ">"), *where[:k]]), regimes[1:])
