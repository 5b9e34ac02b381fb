"""Rescale a program so that its typical coefficient, quantity and price are all near 1.

Solvers and the certificate work on the scaled program, so their tolerances mean the same in any
units. Factors are powers of two, which change no digit.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.program import Indices, Products, Program, Sparse, Vector

_PASSES = 6


@dataclass(frozen=True)
class Scaled:
    program: Program
    column: Vector
    row: Vector
    cost: float

    def values(self, x: Vector) -> Vector:
        return x * self.column

    def multipliers(self, y: Vector) -> Vector:
        return y * self.row / self.cost


def scale(program: Program) -> Scaled:
    p, products = program, program.products
    rows, columns = _rows_of(p.matrix), p.matrix.indices
    size = np.log2(np.abs(p.matrix.data))
    log_column = np.zeros(p.columns)
    for _ in range(_PASSES):
        log_row = -_mean(rows, size + log_column[columns], p.rows)
        log_column = -_mean(columns, size + log_row[rows], p.columns)

    sides = np.where(np.isfinite(p.row_upper), p.row_upper, p.row_lower)
    sides = sides * np.exp2(-_mean(rows, size + log_column[columns], p.rows))
    linear = (np.diff(p.matrix.indptr) > 0) & (np.bincount(products.row, minlength=p.rows) == 0)
    # Equalities say most about the solution's size: a bound may be a stand-in for infinity.
    quantity = _typical(
        sides[linear & (p.row_lower == p.row_upper)],
        sides[linear],
        np.r_[p.lower, p.upper][np.tile(~p.integer, 2)]
        / np.tile(np.exp2(log_column)[~p.integer], 2),
    )
    log_column = np.where(p.integer, 0.0, np.round(log_column + np.log2(quantity)))

    product_size = np.log2(np.abs(products.weight))
    term_sizes = np.r_[
        size + log_column[columns],
        product_size + log_column[products.first] + log_column[products.second],
    ]
    row = np.exp2(-np.round(_mean(np.r_[rows, products.row], term_sizes, p.rows)))
    column = np.exp2(log_column)

    hessian = _rescaled(p.hessian, column, column)
    slopes = np.abs(p.cost) * column + np.abs(hessian.diagonal())
    cost = float(np.exp2(-np.round(np.log2(_typical(slopes, hessian.data)))))
    hessian.data *= cost
    weight = products.weight * row[products.row] * column[products.first] * column[products.second]
    scaled = Program(
        cost=cost * p.cost * column,
        hessian=hessian,
        matrix=_rescaled(p.matrix, row, column),
        row_lower=p.row_lower * row,
        row_upper=p.row_upper * row,
        lower=p.lower / column,
        upper=p.upper / column,
        integer=p.integer,
        products=Products(products.row, products.first, products.second, weight),
    )
    return Scaled(scaled, column, row, cost)


def _rows_of(matrix: Sparse) -> Indices:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _rescaled(matrix: Sparse, row: Vector, column: Vector) -> Sparse:
    data = matrix.data * row[_rows_of(matrix)] * column[matrix.indices]
    return sp.csr_array((data, matrix.indices.copy(), matrix.indptr), shape=matrix.shape)


def _mean(group: Indices, values: Vector, groups: int) -> Vector:
    return np.bincount(group, values, groups) / np.maximum(np.bincount(group, minlength=groups), 1)


def _typical(*candidates: Vector) -> float:
    """The median size in the first vector that has any.

    Repeats count once, so that a large penalty on many variables does not set the scale.
    """
    for values in candidates:
        sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
        if len(sizes):
            return float(sizes[(len(sizes) - 1) // 2])
    return 1.0
