"""The parameters at which given limits bind, and those at which a family has an optimum at all.

With the binding limits chosen, the optimality conditions are linear in the variables, multipliers
and parameters together. The region is their shadow on the parameters, and so a convex polygon.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from equigrid.solvers.options import Options
from equigrid.solvers.outcome import Outcome
from equigrid.solvers.parametric.family import Family
from equigrid.solvers.parametric.polygons import SQUARE, THIN, cutting, heights
from equigrid.solvers.parametric.tight import Tight, Unsettled, solve_linear
from equigrid.solvers.programs.program import Limits, Program, Sparse, Vector

NOWHERE = np.array([[-1.0, 0.0, 0.0]])
# Equations that magnify an error more than this are treated as singular.
_WELL_POSED = 1e7
_NOISE = 1e-12
#: Rows over (variables, multipliers, parameters), and their limits.
Rows = tuple[Sparse, Vector, Vector]


def region_of(family: Family, tight: Tight, options: Options) -> Vector:
    """The half-planes within which some optimum has these limits binding, and no others pull."""
    f = family.scaled
    planes = _by_equations(f, tight)
    if planes is not None:
        return planes
    lower = np.where(tight.roof[:, None], f.upper, f.lower)
    upper = np.where(tight.floor[:, None], f.lower, f.upper)
    rows, bounds = _within(f, lower, upper, int(tight.held.sum()))
    # A limit that is held must still be on the right side of its opposite.
    both = tight.held & f.sides.floor & f.sides.roof
    shadow = _shadow(f, [*rows, _stationary(f, tight)], bounds, _signs(tight), options)
    return np.vstack([shadow, cutting(f.upper[both] - f.lower[both])])


def feasible_region(family: Family, options: Options) -> Vector:
    f, none = family.scaled, np.zeros(0)
    return _shadow(f, *_within(f, f.lower, f.upper, 0), (none, none), options)


def bounded_region(family: Family, options: Options) -> Vector:
    """Where multipliers exist that balance the costs, so that a feasible program has an optimum."""
    f, endless = family.scaled, np.full(family.program.columns, np.inf)
    return _shadow(f, [_stationary(f, f.sides)], (-endless, endless), _signs(f.sides), options)


def solved_equations(
    f: Family, tight: Tight, weights: Vector, most: float = _WELL_POSED
) -> Vector | None:
    """The variables and then the multipliers for each column (1, u, v), if they are unique."""
    held = tight.held
    normals = f.normals[held]
    system = sp.block_array([[f.program.hessian, -normals.T], [normals, None]], format="csc")
    if structural_rank(system) < system.shape[0]:
        return None
    try:
        factors = splu(system)
    except RuntimeError:
        return None
    generic = np.random.default_rng(0).uniform(-1, 1, system.shape[0])
    if not np.abs(factors.solve(generic)).max(initial=0.0) < most:
        return None
    sides = np.vstack([-f.cost, np.where(tight.floor[:, None], f.lower, f.upper)[held]]) @ weights
    solution = factors.solve(sides)
    return np.asarray(solution + factors.solve(sides - system @ solution))


def _by_equations(f: Family, tight: Tight) -> Vector | None:
    """If the equations have one solution, it is linear in the parameters, as is each slack."""
    if (solution := solved_equations(f, tight, np.eye(3))) is None:
        return None
    x, pull = np.split(solution, [f.program.columns])
    value = f.normals @ x
    above, below = f.sides.floor & ~tight.floor, f.sides.roof & ~tight.roof
    slack = np.vstack([value[above] - f.lower[above], f.upper[below] - value[below]])
    signed = pull * (1.0 * tight.floor - tight.roof)[tight.held, None]

    def beyond_noise(planes: Vector, source: Vector) -> Vector:
        noise = _NOISE * max(np.abs(source).max(initial=0.0), 1.0)
        return planes[heights(planes, SQUARE).min(axis=0) < -noise]

    return cutting(np.vstack([beyond_noise(slack, x), beyond_noise(signed, pull)]))


def _within(f: Family, lower: Vector, upper: Vector, pulls: int) -> tuple[list[Rows], Limits]:
    """The limits as rows, but for those of variables that do not move, which stay bounds."""
    n = f.program.columns
    is_row = np.arange(len(lower)) >= n
    low, high = is_row | lower[:, 1:].any(axis=1), is_row | upper[:, 1:].any(axis=1)
    bounds = np.where(low, -np.inf, lower[:, 0])[:n], np.where(high, np.inf, upper[:, 0])[:n]
    together = low & high & (lower[:, 1:] == upper[:, 1:]).all(axis=1)
    endless = np.full(len(lower), np.inf)
    rows = []
    for chosen, side, least, most in (
        (together, lower, lower[:, 0], upper[:, 0]),
        (low & ~together, lower, lower[:, 0], endless),
        (high & ~together, upper, -endless, upper[:, 0]),
    ):
        nothing = sp.csr_array((int(chosen.sum()), pulls))
        matrix = sp.hstack([f.normals[chosen], nothing, sp.csr_array(-side[chosen, 1:])])
        rows.append((matrix, least[chosen], most[chosen]))
    return rows, bounds


def _stationary(f: Family, tight: Tight) -> Rows:
    pulls = -f.normals[tight.held].T
    matrix = sp.hstack([f.program.hessian, pulls, sp.csr_array(f.cost[:, 1:])])
    return matrix, -f.cost[:, 0], -f.cost[:, 0]


def _signs(tight: Tight) -> Limits:
    floor, roof = tight.floor[tight.held], tight.roof[tight.held]
    return np.where(roof, -np.inf, 0.0), np.where(floor, np.inf, 0.0)


def _shadow(f: Family, rows: list[Rows], bounds: Limits, signs: Limits, options: Options) -> Vector:
    """Each LP finds the furthest point in one direction: a new corner, or the proof of an edge."""
    matrices, least, most = zip(*rows, strict=True)
    lower, upper = np.r_[bounds[0], signs[0], 0, 0], np.r_[bounds[1], signs[1], 1, 1]
    limits = np.concatenate(least), np.concatenate(most)
    program = Program.linear(np.zeros(len(lower)), sp.vstack(matrices), limits, (lower, upper))
    last: Outcome | None = None

    def furthest(direction: Vector) -> Vector:
        nonlocal last
        cost = np.r_[program.cost[:-2], -direction]
        last = solve_linear(replace(program, cost=cost), options, last)
        if not last.ok:
            raise Unsettled
        return last.x[-2:]

    try:
        left = furthest(np.array([-1.0, 0.0]))
    except Unsettled:
        if last is not None and last.status == "infeasible":
            return NOWHERE
        raise
    right = furthest(np.array([1.0, 0.0]))
    planes = [np.array([-left[0], 1.0, 0.0]), np.array([right[0], -1.0, 0.0])]
    chords = [(left, right), (right, left)] if f.moves[1] else []
    while chords:
        start, end = chords.pop()
        if (length := float(np.hypot(*(end - start)))) > THIN:
            outwards = np.array([end[1] - start[1], start[0] - end[0]]) / length
            corner = furthest(outwards)
            if outwards @ (corner - start) > THIN:
                chords += [(start, corner), (corner, end)]
            else:
                planes.append(np.r_[outwards @ corner, -outwards])
    return cutting(np.array(planes))
