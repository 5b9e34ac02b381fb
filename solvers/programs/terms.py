"""Pyomo expressions -> arrays of their constant, linear and quadratic terms."""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.common.numeric_types import native_numeric_types as _PLAIN
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from equigrid.solvers.options import SolverError
from equigrid.solvers.programs.numbers import Numbers
from equigrid.solvers.programs.program import Products, Sparse, Vector

_VARIABLES = {VarData, ScalarVar}
_SUMS = {nodes.LinearExpression, nodes.SumExpression}
_DEEPEST = 20  # beyond this, Pyomo's own walkers take over
#: Pyomo's `generate_standard_repn` uses one visitor for all threads.
ONE_AT_A_TIME = threading.RLock()


class NotQuadratic(SolverError):
    """The model has a term that a Program cannot hold."""


class Sources:
    """The variables that terms may use, and all else that was read on the way to them.

    An expression can reach into deactivated blocks and objectives, and even out of the model.
    """

    def __init__(self, model: Any, variables: list[Any]) -> None:
        self._model, self.variables = model.model(), list(variables)
        #: A variable's place, by its id.
        self.column = {id(v): k for k, v in enumerate(variables)}
        self._named: dict[int, tuple[Any, Any]] = {}
        self._others: list[tuple[Any, bool]] = []

    def record(self, expression: Any) -> None:
        """Note the named expressions in it, and give its variables a place."""
        pending = [expression]
        while pending:
            node = pending.pop()
            if node.__class__ in _PLAIN or not node.is_potentially_variable():
                continue
            if node.is_variable_type():
                if id(node) not in self.column:
                    self._adopt(node)
            elif not node.is_named_expression_type():
                pending += node.args
            elif id(node) not in self._named:
                self._named[id(node)] = node, node.expr
                pending += [] if node.expr is None else [node.expr]

    def unchanged(self) -> bool:
        return all(node.expr is body for node, body in self._named.values()) and all(
            variable.fixed == fixed for variable, fixed in self._others
        )

    def _adopt(self, variable: Any) -> None:
        if not variable.fixed and variable.model() is not self._model:
            raise LookupError
        self._others.append((variable, variable.fixed))
        self.column[id(variable)] = len(self.variables)
        self.variables.append(variable)


class Terms:
    """The terms of a list of (owner, expression)."""

    def __init__(self, expressions: Iterable[tuple[Any, Any]], sources: Sources) -> None:
        self._sources, self._column = sources, sources.column
        self._columns: list[int] = []
        self._slopes: list[Any] = []
        self._products: list[tuple[int, int, int]] = []
        self._weights: list[Any] = []
        self._starts, constants = [0], []
        for owner, expression in expressions:
            try:
                constants.append(self._collect(expression, 1, 0))
            except LookupError:
                raise SolverError(
                    f"{owner.name} uses a variable of another model, or one that was deleted."
                ) from None
            except NotImplementedError:
                raise NotQuadratic(f"{owner.name} is not linear or quadratic.") from None
            self._starts.append(len(self._columns))
        self.constants = Numbers(constants)
        self.linear, self.quadratic = Numbers(self._slopes), Numbers(self._weights)
        self.pattern = np.array(self._columns, np.int32), np.array(self._starts, np.int32)
        self._matrix: Sparse = None
        self.triples = np.array(self._products, dtype=int).reshape(-1, 3).T

    def matrix(self) -> Sparse:
        if self._matrix is None or self.linear.can_change:
            shape = len(self._starts) - 1, len(self._column)
            self._matrix = sp.csr_array((self.linear.now(), *self.pattern), shape, copy=True)
            self._matrix.sum_duplicates()
            self._matrix.eliminate_zeros()
        return self._matrix

    def total_slopes(self) -> Vector:
        return np.bincount(self.pattern[0], self.linear.now(), len(self._column)).astype(float)

    def products(self) -> Products:
        weights = self.quadratic.now()
        row, first, second = self.triples[:, weights != 0]
        return Products(row, first, second, weights[weights != 0])

    def _collect(self, node: Any, sign: int, depth: int) -> Any:
        """Record the terms of `sign * node` and return its constant.

        Sums of multiples of variables are nearly all of a large model, and reading them here is
        twice as fast as Pyomo's general walker.
        """
        columns, slopes, column = self._columns, self._slopes, self._column
        constant = 0
        for term in node.args if node.__class__ in _SUMS else (node,):
            kind = term.__class__
            if kind in _VARIABLES or kind is nodes.MonomialTermExpression:
                slope, variable = (1, term) if kind in _VARIABLES else term.args
                if variable.fixed or (place := column.get(id(variable))) is None:
                    constant += self._collect_any(term, sign)
                else:
                    columns.append(place)
                    slopes.append(slope if sign == 1 else -slope)
            elif kind in _PLAIN:
                constant += sign * term
            elif kind is nodes.NegationExpression and depth < _DEEPEST:
                constant += self._collect(term.args[0], -sign, depth + 1)
            elif kind in _SUMS and depth < _DEEPEST:
                constant += self._collect(term, sign, depth + 1)
            else:
                constant += self._collect_any(term, sign)
        return constant

    def _collect_any(self, term: Any, sign: Any) -> Any:
        column, row = self._column, len(self._starts) - 1
        if _is_weighted_square(term) and id(term.args[1].args[0]) in column:
            place = column[id(term.args[1].args[0])]
            self._products.append((row, place, place))
            self._weights.append(sign * term.args[0])
            return 0
        self._sources.record(term)
        # Pyomo takes `parameter * (x * y)` for nonlinear, so it is given the product alone.
        while type(term) is nodes.ProductExpression and _is_constant(term.args[0]):
            sign, term = sign * term.args[0], term.args[1]
        with ONE_AT_A_TIME:
            parts = generate_standard_repn(term, compute_values=False)
        if parts.nonlinear_expr is not None:
            raise NotImplementedError
        self._columns += [column[id(v)] for v in parts.linear_vars]
        self._slopes += [sign * slope for slope in parts.linear_coefs]
        self._products += [(row, column[id(u)], column[id(v)]) for u, v in parts.quadratic_vars]
        self._weights += [sign * weight for weight in parts.quadratic_coefs]
        return sign * parts.constant


def _is_constant(node: Any) -> bool:
    return node.__class__ in _PLAIN or not node.is_potentially_variable()


def _is_weighted_square(term: Any) -> bool:
    """Whether the term is `constant * x**2`."""
    if type(term) is not nodes.ProductExpression or type(term.args[1]) is not nodes.PowExpression:
        return False
    weight, (base, exponent) = term.args[0], term.args[1].args
    square = exponent.__class__ in _PLAIN and exponent == 2
    return _is_constant(weight) and square and base.__class__ in _VARIABLES and not base.fixed
