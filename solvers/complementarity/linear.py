"""A linear complementarity system as one program.

Each pair's two sides are kept at or above 0, and the sum of their products is minimised: the points
that reach 0 are the solutions. For a monotone system that sum is convex, so any QP solver will do,
and no bound on the prices has to be guessed.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.complementarity.system import System, sides
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import Outcome
from equigrid.solvers.programs.program import NEARLY, Mask, Program, Sparse, Vector, semidefinite
from equigrid.solvers.solving.attempts import solve_program
from equigrid.solvers.solving.scaling import rescaled


def as_convex_program(system: System, options: Options) -> Outcome | None:
    """Its first columns are z. None if no weights on the pairs were found to make it convex."""
    matrix, constant = terms_of(system)
    lower, upper, size = system.lower, system.upper, len(constant)
    floored, capped = np.isfinite(lower), np.isfinite(upper)
    if (monotone := monotone_form(system, matrix)) is None:
        return None
    weight, weighted, hessian = monotone
    # Between two bounds, one more variable takes up what presses on the upper.
    both = np.flatnonzero(floored & capped)
    anchor = np.where(floored, lower, np.where(capped, upper, 0.0))
    program = Program(
        cost=np.r_[weight * constant - weighted.T @ anchor, (weight * (upper - lower))[both]],
        hessian=sp.block_diag([hessian, sp.csr_array((len(both), len(both)))], format="csr"),
        matrix=sp.hstack([matrix, sp.eye_array(size, format="csr")[:, both]], format="csr"),
        row_lower=np.where(capped & ~floored, -np.inf, -constant),
        row_upper=np.where(floored, np.inf, -constant),
        lower=np.r_[system.box[0], np.zeros(len(both))],
        upper=np.r_[system.box[1], np.full(len(both), np.inf)],
        integer=np.zeros(size + len(both), dtype=bool),
    )
    return solve_program(program, options)


def monotone_form(system: System, matrix: Sparse) -> tuple[Vector, Sparse, Sparse] | None:
    """Weights on the rows, the matrix with them, and its symmetric part, if that is convex."""
    for weight in _weights(matrix, np.isinf(system.lower) & np.isinf(system.upper)):
        weighted = rescaled(matrix, weight, np.ones(len(weight)))
        hessian = weighted + weighted.T
        hessian = hessian.multiply(abs(hessian) > 1e-12 * abs(weighted)).tocsr()
        hessian.eliminate_zeros()
        if semidefinite(hessian, NEARLY):
            return weight, weighted, hessian
    return None


def by_cases(system: System, options: Options) -> Outcome:
    """Branch on which side of each pair is 0. Its first columns are z."""
    matrix, constant = terms_of(system)
    signs, ends = sides(system.lower, system.upper)
    size, count = signs.shape
    program = Program.linear(
        np.zeros(size + 2 * count),
        sp.block_array([[matrix, None, -signs], [signs.T, -sp.eye_array(count), None]]),
        (np.r_[-constant, ends], np.r_[-constant, ends]),
        (np.r_[system.box[0], np.zeros(2 * count)], np.r_[system.box[1], [np.inf] * 2 * count]),
    )
    pairs = size + np.arange(2 * count).reshape(2, count).T
    return solve_program(replace(program, pairs=pairs), options)


def terms_of(system: System) -> tuple[Sparse, Vector]:
    origin = np.zeros(len(system.lower))
    return system.jacobian(origin), system.values(origin)


def _weights(matrix: Sparse, equation: Mask) -> Iterator[Vector]:
    """Factors on the rows, which change no solution. An equation's may be negative.

    Where two variables stand in each other's rows, the factors make those terms cancel or equal.
    A player's objective in other units than the market's is then no obstacle.
    """
    mutual = matrix.multiply(matrix.T != 0).tocsr()
    mutual.sort_indices()
    mirror = mutual.T.tocsr()
    starts, others = mutual.indptr.tolist(), mutual.indices.tolist()
    ratios, diagonal = (-mutual.data / mirror.data).tolist(), matrix.diagonal()
    sign = np.where(equation, np.sign(diagonal), 1.0).tolist()
    weight = [0.0] * len(sign)
    for root in sorted(range(len(sign)), key=lambda k: not sign[k]):
        if weight[root]:
            continue
        weight[root], queue = sign[root] or 1.0, deque([root])
        while queue:
            i = queue.popleft()
            for k in range(starts[i], starts[i + 1]):
                if not weight[j := others[k]]:
                    cancelling = weight[i] * ratios[k]
                    weight[j] = sign[j] * abs(cancelling) or cancelling
                    queue.append(j)
    yield np.sign(weight)
    if np.all((np.abs(weight) > 1e-12) & (np.abs(weight) < 1e12)):
        yield np.array(weight)
