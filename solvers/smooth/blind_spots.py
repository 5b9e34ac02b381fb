"""Where SCIP does not look. Its verdict counts only if no better point can lie there.

It takes 1e20 for infinity and 1e-9 for 0, also inside a row, and it keeps the argument of a
logarithm or of a negative power 1e-9 away from 0.
"""

import math
from collections.abc import Iterator

from equigrid.solvers.backends.scip import HUGE, SMALL
from equigrid.solvers.smooth.intervals import INF, Empty, Range, Terms
from equigrid.solvers.smooth.problem import Smooth

# A variable without a bound is expected within this: enough for its cube to count as huge.
_USUAL = 2e6
# How many terms may be evaluated in ruling blind spots out.
_WORK = 60_000

_Spot = tuple[int, Range, str]


def blind_spot(p: Smooth, best: float = INF) -> str | None:
    """In words, one that may hold a feasible point with an objective below `best`."""
    terms, at = Terms(p.functions.all, p.functions.inputs), p.origin
    bounds = zip((p.lower + at).tolist(), (p.upper + at).tolist(), strict=True)
    box = [(max(low, -1e20), min(high, 1e20)) for low, high in bounds]
    given = [(value, value) for value in p.given.tolist()]
    limits = [(-INF, best / p.weight), *zip(p.row_lower, p.row_upper, strict=True)]
    try:
        ranges = terms.ranges(box + given)
        for place, limit in zip(terms.outputs, limits, strict=True):
            ranges = _cut(ranges, place, limit)
        ranges = terms.narrowed(ranges, p)
        usual = terms.ranges([_usual(each) for each in ranges[: len(box)]] + given)
    except Empty:
        return None
    if any(0 < high - low < SMALL for low, high in box):
        return "a variable's whole range is below 1e-9"
    tries = _WORK // len(terms) + 1
    for place, spot, why in _spots(terms, usual):
        try:
            open_ = [_cut(ranges, place, spot)]
        except Empty:
            continue
        while open_:
            if (tries := tries - 1) < 0:
                return why
            if (halves := _halves(terms, open_.pop(), p)) is None:
                return why
            open_ += halves
    return None


def _spots(terms: Terms, usual: list[Range]) -> Iterator[_Spot]:
    near_zero: set[int] = set()
    for k in reversed(range(len(terms))):
        term, size = terms[k], max(map(abs, usual[k]))
        # SCIP takes the factors of a divisor apart.
        passed_on = k in near_zero and term.kind in ("product", "power")
        if passed_on or term.kind == "log" or (term.kind == "power" and term.number < 0):
            near_zero.update(term.parts)
        if k in near_zero and usual[k][0] < usual[k][1]:
            why = "a divisor, or the argument of a logarithm, can come within 1e-9 of 0"
            yield from ((k, spot, why) for spot in ((1e-300, SMALL), (-SMALL, -1e-300), (0, 0)))
        if size >= HUGE:
            yield from ((k, spot, "a term can pass 1e18") for spot in _beyond(HUGE))
        factors = [usual[part] for part in term.parts] if term.kind == "product" else []
        if any(low == high and 0 < abs(low) < SMALL for low, high in factors):
            yield from ((k, spot, "a factor is below 1e-9") for spot in _beyond(100 * SMALL))


def _beyond(size: float) -> list[Range]:
    return [(size, INF), (-INF, -size)]


def _usual(span: Range) -> Range:
    low, high = span
    reach = _USUAL + 2 * abs(min(max(low, 0.0), high))
    return -reach if low <= -1e17 else low, reach if high >= 1e17 else high


def _cut(ranges: list[Range], place: int, span: Range) -> list[Range]:
    low, high = max(ranges[place][0], float(span[0])), min(ranges[place][1], float(span[1]))
    if low > high + 1e-12 * abs(high):
        raise Empty
    return [*ranges[:place], (min(low, high), high), *ranges[place + 1 :]]


def _halves(terms: Terms, ranges: list[Range], p: Smooth) -> list[list[Range]] | None:
    """What is left of the ranges, cut where a variable spans the most orders of magnitude.

    None if it is as good as one point, which therefore cannot be ruled out.
    """
    try:
        ranges = terms.narrowed(ranges, p)
    except Empty:
        return []
    spans = [(math.asinh(low), math.asinh(high)) for low, high in ranges[: len(p.lower)]]
    k = max(range(len(spans)), key=lambda k: spans[k][1] - spans[k][0])
    if spans[k][1] - spans[k][0] < 1e-3:
        return None
    low, high = ranges[k]
    middle = min(max(math.sinh(sum(spans[k]) / 2), low), high)
    return [_cut(ranges, k, half) for half in ((low, middle), (middle, high))]
