"""A quadratically constrained quadratic program as sparse arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

Vector = NDArray[np.float64]
Indices = NDArray[np.int_]
Mask = NDArray[np.bool_]
Sparse = Any
#: Lower limits, then upper limits.
Limits = tuple[Vector, Vector]

#: Shares of a Hessian's diagonal: what it may lack to be solved as convex, and what a solver's own
#: test of convexity may overlook.
NEARLY, UNSEEN = 1e-9, 1e-6
_ROUNDING = 4 * float(np.finfo(float).eps)


def _no_indices() -> Indices:
    return np.zeros(0, dtype=int)


def no_pairs() -> Indices:
    return np.zeros((0, 2), dtype=int)


@dataclass(frozen=True)
class Products:
    """The terms `weight * x[first] * x[second]` of the constraints' rows."""

    row: Indices = field(default_factory=_no_indices)
    first: Indices = field(default_factory=_no_indices)
    second: Indices = field(default_factory=_no_indices)
    weight: Vector = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.row)

    def at(self, x: Vector) -> Vector:
        return self.weight * x[self.first] * x[self.second]


@dataclass(frozen=True)
class Program:
    """Minimise `cost'x + x'Hx/2` with `row_lower <= Ax + products <= row_upper`, within bounds.

    A row's multiplier `y` is the change of the minimum per unit of that row's bound.
    """

    cost: Vector
    hessian: Sparse  # CSR, symmetric
    matrix: Sparse  # CSR
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    products: Products = field(default_factory=Products)
    #: Each row names two columns, of which at least one must be 0.
    pairs: Indices = field(default_factory=no_pairs)

    @classmethod
    def linear(cls, cost: Vector, matrix: Sparse, rows: Limits, bounds: Limits) -> "Program":
        flat, continuous = sp.csr_array((len(cost), len(cost))), np.zeros(len(cost), dtype=bool)
        return cls(cost, flat, sp.csr_array(matrix), *rows, *bounds, continuous)

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def columns(self) -> int:
        return len(self.cost)

    def objective(self, x: Vector) -> float:
        return float(self.cost @ x + x @ (self.hessian @ x) / 2)

    def gradient(self, x: Vector) -> Vector:
        return self.cost + self.hessian @ x

    def activity(self, x: Vector) -> Vector:
        p, linear = self.products, self.matrix @ x
        return linear + np.bincount(p.row, p.at(x), self.rows) if p else linear

    def read(self, x: Vector) -> tuple[float, Limits]:
        """The objective, and each row's limits less its value."""
        level = self.activity(x)
        return self.objective(x), (self.row_lower - level, self.row_upper - level)

    def terms(self, x: Sequence[Any]) -> list[list[Any]]:
        """Those of the objective, then those of each row, in another library's variables."""
        a, q, h = self.matrix.tocoo(), self.products, self.hessian.tocoo()
        rows: list[list[Any]] = [[] for _ in range(self.rows)]
        for row, k, slope in zip(a.row.tolist(), a.col.tolist(), a.data.tolist(), strict=True):
            rows[row].append(slope * x[k])
        for row, i, j, weight in zip(*(part.tolist() for part in vars(q).values()), strict=True):
            rows[row].append(weight * x[i] * x[j])
        squares = zip(h.row.tolist(), h.col.tolist(), h.data.tolist(), strict=True)
        objective = [slope * x[k] for k, slope in enumerate(self.cost.tolist()) if slope]
        return [objective + [weight / 2 * x[i] * x[j] for i, j, weight in squares], *rows]

    def jacobian(self, x: Vector) -> Sparse:
        p = self.products
        if not p:
            return self.matrix
        slopes = np.r_[p.weight * x[p.second], p.weight * x[p.first]]
        places = np.r_[p.row, p.row], np.r_[p.first, p.second]
        return self.matrix + sp.csr_array((slopes, places), shape=self.matrix.shape)

    def reduced_cost(self, x: Vector, y: Vector) -> Vector:
        """The multipliers of the variables' bounds that stationarity implies."""
        return self.gradient(x) - weighted_rows(y, self.jacobian(x))

    def curvature(self, y: Vector) -> Sparse:
        """The Hessian of the Lagrangian."""
        p = self.products
        if not p:
            return self.hessian
        return self.hessian - symmetric(p.first, p.second, p.weight * y[p.row], self.columns)

    @cached_property
    def largest_demand(self) -> float:
        """The furthest from 0 that any limit keeps a row or a variable."""
        limits = self.row_lower, -self.row_upper, self.lower, -self.upper
        return max(float(limit.max(initial=0.0)) for limit in limits)

    @property
    def discrete(self) -> bool:
        """Whether there are integers or pairs to choose."""
        return bool(self.integer.any() or len(self.pairs))

    @cached_property
    def row_bends(self) -> Sparse:
        """The Hessians of the rows, turned so that convex is right, as the blocks of one matrix."""
        p = self.products
        pairs = np.r_[p.row * self.columns + p.first, p.row * self.columns + p.second]
        labels, place = np.unique(pairs, return_inverse=True)
        capped, floored = np.isfinite(self.row_upper[p.row]), np.isfinite(self.row_lower[p.row])
        weight = p.weight * (capped.astype(float) - floored)
        return symmetric(place[: len(p)], place[len(p) :], weight, len(labels))

    @cached_property
    def convex_constraints(self) -> bool:
        p = self.products
        if self.discrete or not p:
            return not self.discrete
        two_sided = np.isfinite(self.row_upper - self.row_lower)[p.row] & (p.weight != 0)
        return not two_sided.any() and semidefinite(self.row_bends, NEARLY)

    @cached_property
    def convex(self) -> bool:
        """Or so nearly that it is solved as such. `slightly_concave` tells the two apart."""
        return self.convex_constraints and (self._bends_up or semidefinite(self.hessian, NEARLY))

    @cached_property
    def slightly_concave(self) -> bool:
        if self.products and slightly_concave_part(self.row_bends).nnz:
            return True
        return not self._bends_up and slightly_concave_part(self.hessian).nnz > 0

    @cached_property
    def _bends_up(self) -> bool:
        return not self.hessian.nnz or semidefinite(self.hessian)

    def part(self, rows: Indices, columns: Indices) -> "Program":
        """Of rows and columns that nothing ties to the others."""
        row, column = np.full(self.rows, -1), np.full(self.columns, -1)
        row[rows], column[columns] = np.arange(len(rows)), np.arange(len(columns))
        q, pairs = self.products, column[self.pairs]
        own = row[q.row] >= 0
        return Program(
            *(self.cost[columns], self.hessian[columns][:, columns], self.matrix[rows][:, columns]),
            *(self.row_lower[rows], self.row_upper[rows], self.lower[columns], self.upper[columns]),
            self.integer[columns],
            Products(row[q.row[own]], column[q.first[own]], column[q.second[own]], q.weight[own]),
            pairs[pairs[:, 0] >= 0],
        )

    def independent_parts(self) -> list[tuple[Indices, Indices]]:
        """The rows and the columns of each. What has no discrete choice goes with the first."""
        a, h, q, count = self.matrix.tocoo(), self.hessian.tocoo(), self.products, self.columns
        first = np.r_[a.col, h.row, q.first, q.second, self.pairs[:, 0]]
        second = np.r_[count + a.row, h.col, count + q.row, count + q.row, self.pairs[:, 1]]
        ties = sp.coo_array((np.ones(len(first)), (first, second)), (count + self.rows,) * 2)
        label = connected_components(ties, directed=False)[1]
        hard = np.unique(label[np.r_[self.pairs[:, 0], np.flatnonzero(self.integer)]])
        label = np.where(np.isin(label, hard), label, hard[0] if len(hard) else 0)
        members = (np.flatnonzero(label == each) for each in np.unique(label))
        return [(each[each >= count] - count, each[each < count]) for each in members]

    @property
    def kind(self) -> str:
        """The problem class in words, for messages."""
        shape = "quadratic" if self.hessian.nnz else "linear"
        shape = "quadratically constrained" if self.products else shape
        if len(self.pairs):
            return "bilevel"
        if self.integer.any():
            return f"mixed-integer {shape}"
        return shape if self.convex else f"nonconvex {shape}"


def rows_of(matrix: Sparse) -> Indices:
    """The row of each stored entry of a CSR matrix."""
    return _by_entry(np.arange(matrix.shape[0]), matrix)


def _by_entry(by_row: Any, matrix: Sparse) -> Any:
    return by_row.repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def sum_of(group: Indices, values: Vector, groups: int) -> Vector:
    return np.bincount(group, values, groups).astype(float, copy=False)


def largest_of(group: Indices, sizes: Vector, groups: int) -> Vector:
    """The largest size in each group, and 0 in an empty one."""
    largest = np.zeros(groups)
    np.maximum.at(largest, group, sizes)
    return largest


def weighted_rows(weights: Vector, matrix: Sparse) -> Vector:
    """`weights @ matrix`, without the transpose that SciPy would build at each call."""
    terms = _by_entry(np.asarray(weights), matrix) * matrix.data
    return sum_of(matrix.indices, terms, matrix.shape[1])


def symmetric(first: Indices, second: Indices, weight: Vector, size: int) -> Sparse:
    """The Hessian of the sum of `weight * x[first] * x[second]`."""
    places = np.append(first, second), np.append(second, first)
    hessian = sp.csr_array((np.append(weight, weight), places), shape=(size, size))
    hessian.eliminate_zeros()
    return hessian


def semidefinite(matrix: Sparse, give: float | None = None) -> bool:
    """Whether it is, once its diagonal has grown by the share `give`, or else by rounding."""
    diagonal = matrix.diagonal()
    if np.any(diagonal < 0):
        return False
    if matrix.nnz == np.count_nonzero(diagonal):
        return True
    counts = np.diff(matrix.indptr)
    if np.any((diagonal == 0) & (counts > 0)):
        return False
    unit = sp.diags_array(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0)))
    give = _ROUNDING * counts.max() if give is None else give
    shifted = unit @ matrix @ unit + give * sp.eye_array(len(diagonal))
    try:
        return bool(np.all(qdldl.Solver(shifted.tocsc()).factors()[1] > 0))
    except RuntimeError:  # a zero pivot
        return False


def slightly_concave_part(matrix: Sparse) -> Sparse:
    """The blocks that are concave beyond rounding, yet so little that a solver may miss it."""
    kept, rising = np.zeros(matrix.shape[0]), np.flatnonzero(matrix.diagonal() > 0)
    if not semidefinite(inner := matrix[rising][:, rising]):
        block = connected_components(inner)[1]
        for members in (np.flatnonzero(block == k) for k in np.flatnonzero(np.bincount(block) > 1)):
            part = inner[members][:, members]
            kept[rising[members]] = not semidefinite(part) and semidefinite(part, UNSEEN)
    only = sp.diags_array(kept)
    part = (only @ matrix @ only).tocsr()
    part.eliminate_zeros()
    return part
