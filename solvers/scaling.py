"""Rescale a program so that its typical coefficient, quantity and price are all near 1.

Solvers and the certificate work on the scaled program, so their tolerances mean the same in any
units. Factors are powers of two, which change no digit. Parts that share no row, such as a grid's
islands, get their own scale, so that a small one is judged as strictly as a large one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.solvers.program import Indices, Products, Program, Sparse, Vector, rows_of

_PASSES = 4


@dataclass(frozen=True)
class Scaled:
    program: Program
    column: Vector
    row: Vector
    #: For each row, the factor on the part of the objective that it constrains.
    cost: Vector
    balance: "_Balance | None" = None

    @classmethod
    def already(cls, p: Program) -> "Scaled":
        return cls(p, np.ones(p.columns), np.ones(p.rows), np.ones(p.rows))

    def values(self, x: Vector) -> Vector:
        return x * self.column

    def multipliers(self, y: Vector) -> Vector:
        return y * self.row / self.cost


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
        rows, columns, size = rows_of(a), a.indices, np.log2(np.abs(a.data))
        log_row = -_mean(rows, size, p.rows)
        for _ in range(_PASSES):
            log_column = -_mean(columns, size + log_row[rows], p.columns)
            log_row = -_mean(rows, size + log_column[columns], p.rows)
        links = np.r_[columns, q.first, q.second], p.columns + np.r_[rows, q.row, q.row]
        return cls(terms, log_row, log_column, _groups(*links, p.columns + p.rows))


def scale(p: Program, previous: Scaled | None = None) -> Scaled:
    q, balance = p.products, _Balance.of(p, previous.balance if previous else None)
    log_row, log_column, block = balance.log_row, balance.log_column, balance.block
    rows, columns, size = rows_of(p.matrix), p.matrix.indices, np.log2(np.abs(p.matrix.data))
    quantity = _quantities(p, block, np.exp2(log_column), np.exp2(log_row))
    log_column = np.where(p.integer, 0.0, np.round(log_column + np.log2(quantity)))
    column = np.exp2(log_column)
    product_size = np.log2(np.abs(q.weight)) + log_column[q.first] + log_column[q.second]
    term_sizes = np.r_[size + log_column[columns], product_size]
    row = np.exp2(-np.round(_mean(np.r_[rows, q.row], term_sizes, p.rows)))

    # A part that the objective does not link to others either may have its own unit of money.
    bent = rows_of(p.hessian)
    part = block
    if block.any():
        part = _groups(block[bent], block[p.hessian.indices], block.max() + 1)[block]
    hessian = _rescaled(p.hessian, column, column)
    slopes: Any = np.abs(p.cost) * column + np.bincount(bent, np.abs(hessian.data), p.columns)
    price = _typical(slopes, part[: p.columns], len(part))
    cost = np.exp2(-np.round(np.log2(np.where(np.isnan(price), 1.0, price))))[part]
    hessian.data *= cost[bent]

    weight = q.weight * row[q.row] * column[q.first] * column[q.second]
    scaled = Program(
        cost=p.cost * column * cost[: p.columns],
        hessian=hessian,
        matrix=_rescaled(p.matrix, row, column),
        row_lower=p.row_lower * row,
        row_upper=p.row_upper * row,
        lower=p.lower / column,
        upper=p.upper / column,
        integer=p.integer,
        products=Products(q.row, q.first, q.second, weight),
    )
    return Scaled(scaled, column, row, cost[p.columns :], balance)


def _quantities(p: Program, block: Indices, column: Vector, row: Vector) -> Vector:
    """The likely size of the solution in each column's block."""
    of_column, of_row, count = block[: p.columns], block[p.columns :], len(block)
    linear = np.bincount(p.products.row, minlength=p.rows) == 0
    sides = np.where(np.isfinite(p.row_upper), p.row_upper, p.row_lower) * row
    # Equalities say most about it: any other bound may be a stand-in for infinity.
    size = _typical(np.where(linear & (p.row_lower == p.row_upper), sides, 0), of_row, count)
    if np.isnan(size[of_column]).any():
        bounds = np.where(p.integer, 0, [p.lower, p.upper]) / column
        limits = _typical(
            np.r_[np.where(linear, sides, 0), bounds.ravel()],
            np.r_[of_row, of_column, of_column],
            count,
        )
        bends = p.hessian.diagonal() * column
        vertex = _typical(p.cost / np.where(bends == 0, np.inf, bends), of_column, count)
        size = np.where(np.isnan(size), np.fmin(limits, vertex), size)
    return np.where(np.isnan(size), 1.0, size)[of_column]


def _groups(starts: Indices, ends: Indices, nodes: int) -> Indices:
    graph = sp.csr_array((np.ones(len(starts)), (starts, ends)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1]


def _rescaled(matrix: Sparse, row: Vector, column: Vector) -> Sparse:
    data = matrix.data * row[rows_of(matrix)] * column[matrix.indices]
    return sp.csr_array((data, matrix.indices.copy(), matrix.indptr), shape=matrix.shape)


def _mean(group: Indices, values: Vector, groups: int) -> Vector:
    return np.bincount(group, values, groups) / np.maximum(np.bincount(group, minlength=groups), 1)


def _typical(values: Vector, group: Indices, groups: int) -> Vector:
    """The median size of each group's finite values other than 0; NaN where it has none.

    Repeats count once, so that a large penalty on many variables does not set the scale.
    """
    telling = np.isfinite(values) & (values != 0)
    # Complex numbers sort by group, then by size.
    distinct = np.unique(group[telling] + 1j * np.abs(values[telling]))
    counts = np.bincount(distinct.real.astype(int), minlength=groups)
    middle = np.cumsum(counts) - counts + (counts - 1) // 2
    return np.append(distinct.imag, np.nan)[np.where(counts > 0, middle, -1)]
