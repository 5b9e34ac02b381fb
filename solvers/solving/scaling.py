"""Rescale a program so that its typical coefficient, quantity and price are all near 1.

Solvers work on the scaled program, so their tolerances mean the same in any units. Factors are
powers of two, which change no digit. Parts that share no row, such as a grid's islands, get their
own scale. The scale is a guess that helps the search; the certificate never sees it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.solvers.programs.program import (
    Indices,
    Products,
    Program,
    Sparse,
    Vector,
    largest_of,
    rows_of,
)

_PASSES = 4
# Numbers count towards a typical size within this factor of the one that is nearest to 1.
_WINDOW = 1e4
_STRAY = 1e-10


@dataclass(frozen=True)
class Scaled:
    program: Program
    column: Vector
    row: Vector
    #: For each row, the factor on the part of the objective that it constrains.
    cost: Vector
    #: The same for each column.
    column_cost: Vector
    balance: "_Balance | None" = None

    def unscale(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """A point and its multipliers in the model's own units."""
        return x * self.column + 0.0, y * self.row / self.cost + 0.0

    def rescale(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x / self.column, y * self.cost / self.row

    def applied_to(self, p: Program) -> "Scaled":
        """The same factors for a program with the same shape and like numbers."""
        return replace(self, program=_applied(p, self.column, self.row, self.column_cost))

    def magnified(self, size: float) -> "Scaled":
        """The same with an objective in which `size` has become about 1."""
        p, factor = self.program, 1 / float(_power_of_two(size))
        larger = replace(p, cost=p.cost * factor, hessian=p.hessian * factor)
        return replace(
            self, program=larger, cost=self.cost * factor, column_cost=self.column_cost * factor
        )


@dataclass(frozen=True)
class _Balance:
    """What follows from the constraints' terms alone, and so can be kept for a re-solve."""

    terms: tuple[Any, ...]
    log_row: Vector
    log_column: Vector
    #: For each column, then each row: its connected block.
    block: Indices

    @classmethod
    def of(cls, p: Program, kept: "_Balance | None") -> "_Balance":
        a, q = p.matrix, p.products
        terms = a.shape, a.indptr, a.indices, a.data, q.row, q.first, q.second
        if kept is not None and all(map(np.array_equal, terms, kept.terms)):
            return kept
        rows, columns, size = _entries(a)
        log_row = -_mean(rows, size, p.rows)
        for _ in range(_PASSES):
            log_column = -_mean(columns, size + log_row[rows], p.columns)
            log_row = -_mean(rows, size + log_column[columns], p.rows)
        links = (
            np.r_[a.indices, q.first, q.second],
            p.columns + np.r_[rows_of(a), q.row, q.row],
        )
        return cls(terms, log_row, log_column, _groups(*links, p.columns + p.rows))


def scale(p: Program, previous: Scaled | None = None) -> Scaled:
    q, balance = p.products, _Balance.of(p, previous.balance if previous else None)
    log_row, log_column, block = balance.log_row, balance.log_column, balance.block
    rows, columns, size = _entries(p.matrix)
    quantity = _quantities(p, block, np.exp2(log_column), np.exp2(log_row))
    log_column = np.where(p.integer, 0.0, np.round(log_column + np.log2(quantity)))
    column = np.exp2(log_column)
    product_size = np.log2(np.abs(q.weight)) + log_column[q.first] + log_column[q.second]
    term_sizes = np.r_[size + log_column[columns], product_size]
    row = np.exp2(-np.round(_mean(np.r_[rows, q.row], term_sizes, p.rows)))

    # A part that neither the objective nor a pair links to others may have its own unit of money.
    bent = rows_of(p.hessian)
    first, second = block[np.hstack([[bent, p.hessian.indices], p.pairs.T])]
    part = _groups(first, second, block.max() + 1)[block] if np.any(first != second) else block
    bends = np.bincount(bent, np.abs(p.hessian.data) * column[p.hessian.indices], p.columns)
    slopes: Any = (np.abs(p.cost) + bends) * column
    price = _typical(slopes, part[: p.columns], len(part))
    cost = 1 / _power_of_two(price)[part]
    by_column, by_row = cost[: p.columns], cost[p.columns :]
    return Scaled(_applied(p, column, row, by_column), column, row, by_row, by_column, balance)


def scale_at(scaled: Scaled, x: Vector, y: Vector) -> Scaled:
    """Scale again, by the sizes at a point that is nearly optimal, where the first guess was poor.

    The point is in the model's own units.
    """
    p, (x, y) = scaled.program, scaled.rescale(x, y)
    # A variable that its multiplier presses against 0 says nothing of its size.
    telling = (np.abs(x) > np.abs(p.reduced_cost(x, y))) & (np.abs(x) > _STRAY) & ~p.integer
    column = _power_of_two(np.where(telling, np.abs(x), 1.0))
    terms = abs(p.jacobian(x))
    row = 1 / _power_of_two(largest_of(rows_of(terms), terms.data * column[terms.indices], p.rows))
    slopes = (np.abs(p.cost) + abs(p.hessian) @ np.abs(x)) * column
    cost = 1 / _power_of_two(slopes[telling].max(initial=0.0))
    program = _applied(p, column, row, np.full(p.columns, cost))
    return Scaled(
        program,
        scaled.column * column,
        scaled.row * row,
        scaled.cost * cost,
        scaled.column_cost * cost,
    )


def _power_of_two(sizes: Any) -> Any:
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def _applied(p: Program, column: Vector, row: Vector, cost: Vector) -> Program:
    """`cost` is each column's factor on the objective."""
    q, hessian = p.products, rescaled(p.hessian, column * cost, column)
    weight = q.weight * row[q.row] * column[q.first] * column[q.second]
    return Program(
        cost=p.cost * column * cost,
        hessian=hessian,
        matrix=rescaled(p.matrix, row, column),
        row_lower=p.row_lower * row,
        row_upper=p.row_upper * row,
        lower=p.lower / column,
        upper=p.upper / column,
        integer=p.integer,
        products=Products(q.row, q.first, q.second, weight),
        pairs=p.pairs,
    )


def _entries(matrix: Sparse) -> tuple[Indices, Indices, Vector]:
    """Row, column and log size of the entries, but for strays far below the rest of their row."""
    rows, sizes = rows_of(matrix), np.abs(matrix.data)
    if sizes.min(initial=np.inf) >= _STRAY:
        return rows, matrix.indices, np.log2(sizes)
    kept = sizes >= _STRAY * np.minimum(largest_of(rows, sizes, matrix.shape[0]), 1)[rows]
    return rows[kept], matrix.indices[kept], np.log2(sizes[kept])


def _quantities(p: Program, block: Indices, column: Vector, row: Vector) -> Vector:
    """The likely size of the solution in each column's block."""
    of_column, of_row, count = block[: p.columns], block[p.columns :], len(block)
    linear = np.bincount(p.products.row, minlength=p.rows) == 0
    lower, upper = (
        np.concatenate([np.where(linear, sides, 0) * row, np.where(p.integer, 0, bounds) / column])
        for sides, bounds in ((p.row_lower, p.lower), (p.row_upper, p.upper))
    )
    owner = np.concatenate([of_row, of_column])
    # Equalities say most about it: any other bound may be a stand-in for infinity.
    size = _typical(np.where(lower == upper, upper, 0)[: p.rows], of_row, count)
    if not np.all(size[of_column] > _STRAY):
        demanded = _typical(np.maximum(np.maximum(lower, -upper), 0), owner, count)
        size = np.where(size > _STRAY, size, np.fmax(size, demanded))
    if not np.all(size[of_column] > _STRAY):
        limits = _typical(np.concatenate([lower, upper]), np.tile(owner, 2), count)
        bends = p.hessian.diagonal() * column
        vertex = _typical(p.cost / np.where(bends == 0, np.inf, bends), of_column, count)
        # Where all that is demanded is tiny, it may be residue beside limits of an ordinary size.
        offered = np.fmin(limits, vertex)
        size = np.where((size > _STRAY) | (offered * size > 1), size, np.fmax(size, offered))
    return np.where(np.isnan(size), 1.0, size)[of_column]


def _groups(starts: Indices, ends: Indices, nodes: int) -> Indices:
    graph = sp.csr_array((np.ones(len(starts)), (starts, ends)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1]


def rescaled(matrix: Sparse, row: Vector, column: Vector) -> Sparse:
    data = matrix.data * row[rows_of(matrix)] * column[matrix.indices]
    return sp.csr_array((data, matrix.indices.copy(), matrix.indptr), shape=matrix.shape)


def _mean(group: Indices, values: Vector, groups: int) -> Vector:
    return np.bincount(group, values, groups) / np.maximum(np.bincount(group, minlength=groups), 1)


def _typical(values: Vector, group: Indices, groups: int) -> Vector:
    """The median size of each group's finite values other than 0; NaN where it has none.

    Repeats count once, and values far beyond the one nearest to 1 not at all. So neither
    penalties and stand-ins for infinity nor residue set the scale, however many there are.
    """
    telling = np.isfinite(values) & (values != 0)
    group, sizes = group[telling], np.abs(values[telling])
    remoteness = np.maximum(sizes, 1 / np.maximum(sizes, 1e-300))
    near = remoteness <= _WINDOW / largest_of(group, 1 / remoteness, groups)[group]
    # Complex numbers sort by group, then by size.
    distinct = np.unique(group[near] + 1j * sizes[near])
    counts = np.bincount(distinct.real.astype(int), minlength=groups)
    middle = np.cumsum(counts) - counts + (counts - 1) // 2
    return np.append(distinct.imag, np.nan)[np.where(counts > 0, middle, -1)]
