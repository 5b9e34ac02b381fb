"""Where 0 lies must not change a verdict.

Tolerances are shares of a program's terms, and terms grow with the distance from 0. So an answer
that lies far out, for the detail around it, is sought and judged again from an origin beside it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from equigrid.solvers.outcome import Outcome
from equigrid.solvers.programs.program import Limits, Mask, Program, Vector, rows_of, sum_of

#: At a point: the objective, and each row's limits less its value there.
Reader = Callable[[Vector], tuple[float, Limits]]
#: From an origin and a start: the outcome measured from there, and the way to a better origin.
Attempt = Callable[[Vector, Vector | None], tuple[Outcome, Vector | None]]

#: From 0, the objective's terms may be this many times what they are over the steps.
LEEWAY = 100.0
_ROW_LEEWAY = 1e4
# A share of a number that may be no more than the error in it.
_BLUR = 1e-10
_MOVES, _PASSES = 5, 3
_TOO_FAR = (
    "The answer lies far from 0 for the detail around it, and was not confirmed from nearby, so a "
    "better one may exist. Measure the variables from a point near it."
)


def from_nearby(attempt: Attempt, bounds: Limits, start: Vector | None) -> tuple[Outcome, Vector]:
    """The outcome, with its point measured from 0, and the origin from which it was judged."""
    (lower, upper), earlier = bounds, None
    nearest = np.round(np.clip(0.0, lower, upper))
    at = np.where((lower < upper) & (np.abs(nearest) > LEEWAY * (upper - lower)), nearest, 0.0)
    for _ in range(_MOVES):
        found, onwards = attempt(at, None if start is None else start - at)
        if len(found.x) and at.any():
            found = replace(found, x=np.where(at, np.clip(found.x + at, lower, upper), found.x))
        failed = found.status in ("not-converged", "time-limit") and onwards is None
        if failed and earlier and earlier[0].ok:
            break
        if onwards is None:
            return found, at
        earlier, start, at = (found, at), found.x, at + onwards
    assert earlier is not None
    return earlier[0].in_doubt(_TOO_FAR), earlier[1]


def way_nearer(p: Program, x: Vector, steps: Vector, searched: bool) -> Vector | None:
    """An origin about a step from `x`, if the terms there are mostly distance from 0.

    Without a search nothing rests on the objective's terms, and linear rows are solved exactly.
    """
    sizes, slopes, q = np.abs(x), abs(p.jacobian(x)), p.products
    whole, near = (
        slopes @ each + sum_of(q.row, np.abs(q.at(each)), p.rows) for each in (sizes, steps)
    )
    far = (near > 0) & (whole > _ROW_LEEWAY * near)
    if searched:
        far = np.r_[far, not is_within_leeway(p, x, steps)]
    if not (far if searched else far[q.row]).any():
        return None
    # In round numbers, so that no digit is lost and integers stay whole.
    grain = np.exp2(np.floor(np.log2(np.where(steps > 0, steps, 1.0))))
    origin = np.where(steps > 0, np.sign(x) * np.floor((sizes - steps) / grain) * grain, x)
    origin = np.where(sizes > 4 * steps, np.where(p.integer, np.round(origin), origin), 0.0)
    return origin if origin.any() else None


def is_within_leeway(p: Program, x: Vector, steps: Vector, gap: float = 1.0) -> bool:
    """Whether this multiple of the gap that the terms from 0 allow is small for the steps too."""
    return gap * terms_over(p, x, np.abs(x)) <= LEEWAY * terms_over(p, x, steps)


def steps_at(p: Program, x: Vector, value: float, most: Vector | float = np.inf) -> Vector:
    """How far each variable moves before the program looks different, and at most its own size.

    That is 1 for an integer. For others it is the room to their limits, or to where a row or the
    objective, now at `value`, has turned. All of these move with the origin.
    """
    steps = np.minimum(np.minimum(_room(p, x), most), np.abs(x))
    q, level = p.products, p.activity(x)
    bent = sum_of(q.row, np.abs(q.at(steps)), p.rows)[q.row]
    slack = np.minimum(np.abs(level - p.row_lower), np.abs(p.row_upper - level))[q.row]
    with np.errstate(divide="ignore", invalid="ignore"):
        turns = np.maximum((abs(p.jacobian(x)) @ steps)[q.row] / bent, np.sqrt(slack / bent))
    shares = np.ones(len(x))
    for side in (q.first, q.second):
        np.minimum.at(shares, side, np.where(turns > 100 * _BLUR, turns, 1.0))
    steps = _but_discrete(p, x, shares * steps)

    if (bend := steps @ (abs(p.hessian) @ steps)) > 0:
        turn, doubling = np.abs(p.gradient(x)) @ steps / bend, np.sqrt(abs(value) / bend)
        # At the bottom of a valley only its height gives a length, and at a height of 0 nothing.
        turn = turn if turn > max(1e-4 * doubling, 100 * _BLUR) else doubling
        if 100 * _BLUR < turn < 1:
            steps = _but_discrete(p, x, np.where(np.diff(p.hessian.indptr), turn * steps, steps))
    return steps


def terms_over(p: Program, x: Vector, steps: Vector) -> float:
    """The most that the objective changes from `x` within these steps."""
    return float((np.abs(p.gradient(x)) + abs(p.hessian) @ steps) @ steps)


def moved(p: Program, origin: Vector, sides: Limits) -> Program:
    """The same program in the variables `x - origin`, given its rows' limits from there."""
    jacobian, sizes = p.jacobian(origin), np.abs(origin)

    def swept(numbers: Vector, terms: Vector) -> Vector:
        return np.where(np.abs(numbers) <= 2 * np.spacing(terms), 0.0, numbers)

    terms = abs(jacobian) @ sizes
    return replace(
        p,
        cost=swept(p.gradient(origin), abs(p.hessian) @ sizes),
        matrix=jacobian,
        row_lower=swept(sides[0], terms),
        row_upper=swept(sides[1], terms),
        lower=p.lower - origin,
        upper=p.upper - origin,
    )


def _but_discrete(p: Program, x: Vector, steps: Vector) -> Vector:
    steps = np.where(p.integer, np.minimum(np.abs(x), 1.0), steps)
    steps[p.pairs] = np.abs(x[p.pairs])  # their 0 has a meaning
    return steps


def _room(p: Program, x: Vector) -> Vector:
    """The way to the nearest limit, upwards or downwards: the longer, of those that end."""
    jacobian, level = p.jacobian(x), p.activity(x)
    row, column, slopes = rows_of(jacobian), jacobian.indices, jacobian.data
    sizes, blur = np.abs(slopes), _BLUR * (abs(jacobian) @ np.abs(x))
    above, below = (
        np.where(slack > blur, slack, np.inf)[row]
        for slack in (p.row_upper - level, level - p.row_lower)
    )
    ways = np.maximum([p.upper - x, x - p.lower], 0.0)
    with np.errstate(divide="ignore"):
        for way, rising in zip(ways, (slopes > 0, slopes < 0), strict=True):
            np.minimum.at(way, column, np.where(rising, above, below) / sizes)
    ends: Mask = np.isfinite(ways)
    room = np.where(ends.any(axis=0), np.where(ends, ways, 0.0).max(axis=0), np.inf)

    # In an equation, a variable moves no further than the others can make up for.
    reach = np.where(p.integer, 1.0, np.where((room > 0) | (p.lower == p.upper), room, np.inf))
    tied = np.flatnonzero((p.row_lower == p.row_upper)[row] & (sizes > 0))
    for _ in range(_PASSES):
        endless = np.isinf(reach[column])
        terms = sizes * np.where(endless, 0.0, reach[column])
        others = (sum_of(row, terms, p.rows)[row] - terms)[tied]
        known = (sum_of(row, 1.0 * endless, p.rows)[row] == endless)[tied] & (others > 0)
        np.minimum.at(reach, column[tied[known]], (others / sizes[tied])[known])
    return np.minimum(room, reach)
