"""Solve polynomial equations for the unknowns in which they are linear."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from equigrid.solvers.symbolic.polynomials import (
    Poly,
    Ratio,
    degrees,
    divided,
    factored,
    reduced,
    split,
    substituted,
    vanishes,
)
from equigrid.solvers.symbolic.system import System


@dataclass(frozen=True)
class Solved:
    #: Each unknown that was solved for, by its position, in the symbols and the other unknowns.
    values: dict[int, Ratio]
    #: The equations that are left. One without an unknown ties the symbols.
    left: list[Poly]
    #: What was divided by. The values are the equations' only solution where none of these is 0.
    pivots: list[Poly] = field(default_factory=list)

    def of(self, ratio: Ratio) -> Ratio:
        """`ratio` at the solution. Its denominator has no unknown that was solved for."""
        for k in degrees(ratio.top).keys() & self.values.keys():
            *lower, result = map(Ratio, split(ratio.top, k))
            for part in reversed(lower):
                result = result.times(self.values[k]).plus(part)
            ratio = result.times(Ratio(ratio.top.ring.one, ratio.whole, ratio.bottom))
        return ratio


def solved(
    system: System, equations: Iterable[Poly], point: Mapping[int, Any], here: bool = False
) -> Solved:
    """Gaussian elimination without fractions. The values hold wherever no pivot is 0.

    A multiplier's slope may hold variables, if `point` has their values and it is not 0 there.
    With `here`, linear equations that are singular just at the point are left so, and what makes
    them so ties the symbols.
    """
    rows = [(p, system.unknowns_in(p)) for p in equations if p]
    steps: list[tuple[int, Poly, Poly]] = []
    divisors: dict[Poly, None] = {}
    # What each row was multiplied by. Less those, the slopes multiply up to the determinant, which
    # lacks the factors that only the order of the steps brought in.
    scales, determinant = [Counter[Poly]() for _ in rows], Counter[Poly]()
    while pivot := _pivot(system, rows, point):
        position, k = pivot
        if here and vanishes(split(rows[position][0], k)[1], point):
            rows = [(part, {}) for p, present in rows for part in _coefficients(p, present)]
            break
        rest, slope = split(rows.pop(position)[0], k)
        steps.append((k, slope, rest))
        factors = dict(factored(slope)[1])
        divisors |= dict.fromkeys(factors)
        determinant.update(factors)
        determinant.subtract(scales.pop(position))
        for position, (p, present) in enumerate(rows):
            if k in present:
                scales[position].update({f: n * present[k] for f, n in factors.items()})
                p, cancelled = divided(substituted(p, k, slope, rest), divisors)
                scales[position].subtract(cancelled)
                rows[position] = reduced(p), system.unknowns_in(p)
    found = Solved({}, list(dict.fromkeys(p for p, _ in rows if p)))
    for k, slope, rest in reversed(steps):
        found.values[k] = found.of(Ratio(-rest)).times(found.of(Ratio(slope)).inverse())
    used = divisors if system.degree > 1 else +determinant
    below = [factor for ratio in found.values.values() for factor, _ in ratio.bottom]
    tops = filter(None, (found.of(Ratio(p)).top for p in dict.fromkeys([*used, *below])))
    found.pivots.extend(dict.fromkeys(factor for p in tops for factor, _ in factored(p)[1]))
    return found


def _coefficients(p: Poly, unknowns: Iterable[int]) -> Iterator[Poly]:
    for k in unknowns:
        p, slope = split(p, k)
        yield slope
    yield p


def _pivot(
    system: System, rows: list[tuple[Poly, dict[int, int]]], point: Mapping[int, Any]
) -> tuple[int, int] | None:
    """A row and an unknown: with a short slope that is not 0 at the point, and little fill."""
    uses = Counter(k for _, present in rows for k in present)
    choices = sorted(
        ((uses[k] - 1) * (len(present) - 1), position, -k)
        for position, (_, present) in enumerate(rows)
        for k, top in present.items()
        if top == 1
    )
    best: tuple[tuple[int, ...], tuple[int, int]] | None = None
    for _, position, minus_k in choices:
        slope = split(rows[position][0], -minus_k)[1]
        curved = system.degree_of(slope)
        needs = degrees(slope).keys() - point.keys()
        if curved and (-minus_k in point or needs or vanishes(slope, point)):
            continue
        rank = vanishes(slope, point), curved, len(slope), sum(slope.LM)
        if best is None or rank < best[0]:
            best = rank, (position, -minus_k)
        if rank == (False, 0, 1, 0):
            break
    return best and best[1]
