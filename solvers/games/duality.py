"""Strong duality, for a leader's problem whose followers' conditions are linear.

Each condition pairs a variable z with a function F, and where it holds, z F is a linear function of
the pushes on z's bounds. So any multiple of the difference may be added to the objective. If some
multiples cancel its products, price times quantity has become linear, as Ruiz and Conejo show by
hand in "Pool strategy of a producer with endogenous formation of locational marginal prices".
"""

from collections import deque
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.games.problems import Problem
from equigrid.solvers.programs.program import Mask, Program, Sparse, Vector, semidefinite

_ROUNDING = 1e-11


def made_convex(p: Program, problem: Problem) -> Program | None:
    """With an objective that is the same where the conditions hold, and is convex.

    Where the products cannot be cancelled, as among Cournot's followers, the opposite multiples
    may complete them to squares.
    """
    size, first = problem.conditions, len(problem.constraints)
    if not size or np.any((p.products.row >= first) & (p.products.row < first + size)):
        return None
    if not sp.triu(p.hessian, 1).nnz or semidefinite(p.hessian):
        return None
    slopes, linear, is_paired = _identities(p, problem)
    cancelling = _weights(slopes, is_paired, p.hessian)
    for weight in (cancelling, -cancelling):
        added = sp.diags_array(weight) @ slopes
        hessian, terms = p.hessian + added + added.T, abs(p.hessian) + abs(added) + abs(added.T)
        hessian = sp.csr_array(hessian.multiply(abs(hessian) > _ROUNDING * terms))
        hessian.eliminate_zeros()
        if semidefinite(hessian):
            cost, terms = p.cost + weight @ linear, abs(weight) @ abs(linear)
            cost[np.abs(cost) <= _ROUNDING * terms] = 0.0
            return replace(p, cost=cost, hessian=hessian)
    return None


def _identities(p: Program, problem: Problem) -> tuple[Sparse, Sparse, Mask]:
    """For each condition k, `z[k] * (slopes[k] @ x) + linear[k] @ x` is 0 where they all hold.

    There is a row for each column of the program, which is empty unless the mask marks it as a z.
    """
    size, end, first = problem.conditions, len(problem.columns), len(problem.constraints)
    z, rows = np.arange(end - size, end), slice(first, first + size)
    place = sp.csr_array((np.ones(size), (z, np.arange(size))), (p.columns, size))
    terms, is_push = place @ p.matrix[rows], np.arange(p.columns) >= end
    bounds = np.zeros(p.columns)
    bounds[p.pairs[:, 1]] = [bound for _, bound in problem.rooms]
    linear = terms * bounds - sp.diags_array(place @ p.row_lower[rows])
    slopes = sp.csr_array(terms * ~is_push)
    slopes.eliminate_zeros()
    return slopes, sp.csr_array(linear), np.isin(np.arange(p.columns), z)


def _weights(matrix: Sparse, is_paired: Mask, hessian: Sparse) -> Vector:
    """Multiples that cancel the hessian's products, if any do. Each product ties two."""
    slopes, mirror = matrix.todok(), matrix.T.todok()
    wanted, ties = hessian.todok(), abs(matrix) + abs(matrix.T) + abs(hessian)
    weight = np.where(is_paired, np.nan, 0.0)
    # A product that stands in only one condition settles that one's weight.
    for (i, j), slope in slopes.items():
        if i != j and (i, j) not in mirror:
            weight[i] = -wanted.get((i, j), 0.0) / slope
    queue = deque(np.flatnonzero(~np.isnan(weight)).tolist())
    for root in range(-1, len(weight)):
        if root >= 0 and np.isnan(weight[root]):
            weight[root] = 0.0
            queue.append(root)
        while queue:
            i = queue.popleft()
            for j in ties.indices[ties.indptr[i] : ties.indptr[i + 1]].tolist():
                if np.isnan(weight[j]) and (slope := slopes.get((j, i))):
                    left = wanted.get((i, j), 0.0) + weight[i] * slopes.get((i, j), 0.0)
                    weight[j] = -left / slope
                    queue.append(j)
    return weight
