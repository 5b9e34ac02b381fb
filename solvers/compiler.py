"""Pyomo model -> Program: walk the expressions once, then only re-read what can change."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.common.numeric_types import native_numeric_types
from pyomo.repn import generate_standard_repn

from equigrid.solvers.options import SolverError
from equigrid.solvers.program import Indices, Products, Program, Vector, symmetric

_UNDERSTOOD = {
    pyo.Block,
    pyo.BuildAction,
    pyo.BuildCheck,
    pyo.Constraint,
    pyo.Expression,
    pyo.Objective,
    pyo.Param,
    pyo.RangeSet,
    pyo.Set,
    pyo.SetOf,
    pyo.Suffix,
    pyo.Var,
}


class _Numbers:
    """A vector whose entries are constants, or expressions of mutable parameters."""

    def __init__(self, entries: list[Any]) -> None:
        self._places = [
            k for k, entry in enumerate(entries) if entry.__class__ not in native_numeric_types
        ]
        self._expressions = [entries[k] for k in self._places]
        for k in self._places:
            entries[k] = 0.0
        self._constants = np.array(entries, dtype=float)

    def now(self) -> Vector:
        values = self._constants.copy()
        values[self._places] = [expression() for expression in self._expressions]
        return values


class _Terms:
    """The constant, linear and quadratic terms of a list of expressions."""

    def __init__(self, expressions: Iterable[tuple[Any, Any]], column: dict[int, int]) -> None:
        constants, starts, columns, slopes, weights = [], [0], [], [], []
        products: list[tuple[int, int, int]] = []
        for row, (owner, expression) in enumerate(expressions):
            terms = generate_standard_repn(expression, compute_values=False)
            if terms.nonlinear_expr is not None:
                raise SolverError(
                    f"{owner.name} is not linear or quadratic. Rewrite it with extra variables, "
                    "or export the model to an .nl file for a general nonlinear solver."
                )
            try:
                columns += [column[id(variable)] for variable in terms.linear_vars]
                products += [(row, column[id(u)], column[id(v)]) for u, v in terms.quadratic_vars]
            except KeyError:
                raise SolverError(f"{owner.name} uses a variable of another model.") from None
            constants.append(terms.constant)
            starts.append(len(columns))
            slopes += terms.linear_coefs
            weights += terms.quadratic_coefs
        self.constants, self._slopes, self._weights = map(_Numbers, (constants, slopes, weights))
        self._pattern = np.array(columns, dtype=np.int32), np.array(starts, dtype=np.int32)
        self._products = np.array(products, dtype=int).reshape(-1, 3).T
        self._shape = len(constants), len(column)

    def matrix(self) -> Any:
        matrix = sp.csr_array((self._slopes.now(), *self._pattern), shape=self._shape, copy=True)
        matrix.eliminate_zeros()
        return matrix

    def products(self) -> Products:
        weights = self._weights.now()
        row, first, second = self._products[:, weights != 0]
        return Products(row, first, second, weights[weights != 0])


def _members(model: Any, kind: Any) -> list[Any]:
    components = model.component_objects(kind, active=True)
    return [member for component in components for member in component.values() if member.active]


class Structure:
    """What a compiled form rests on. Equal structures differ only in parameters and bounds."""

    def __init__(self, model: Any) -> None:
        for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
            raise SolverError(
                f"The model has an active {kind.__name__}. Apply a Pyomo transformation that "
                "turns it into constraints, then solve."
            )
        self.variables = _members(model, pyo.Var)
        self.constraints = _members(model, pyo.Constraint)
        self.objectives = _members(model, pyo.Objective)
        if len(self.objectives) > 1:
            raise SolverError("The model has several active objectives. Deactivate all but one.")
        owners = self.constraints + self.objectives + _members(model, pyo.Expression)
        self._parts = self.variables + owners + [owner.expr for owner in owners]
        self._fixed = [variable.fixed for variable in self.variables]

    def same_as(self, other: "Structure") -> bool:
        return (
            self._fixed == other._fixed
            and len(self._parts) == len(other._parts)
            and all(mine is theirs for mine, theirs in zip(self._parts, other._parts, strict=True))
        )


class Compiled:
    """A model's terms, and the column or row of each of its variables and constraints."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self._column = {id(v): k for k, v in enumerate(structure.variables)}
        self._row = {id(c): k for k, c in enumerate(structure.constraints)}
        lower, upper = [], []

        def bodies() -> Iterable[tuple[Any, Any]]:
            for constraint in structure.constraints:
                low, body, high = constraint.to_bounded_expression()
                lower.append(-np.inf if low is None else low)
                upper.append(np.inf if high is None else high)
                yield constraint, body

        self._constraints = _Terms(bodies(), self._column)
        self._row_lower, self._row_upper = _Numbers(lower), _Numbers(upper)
        goals = [(goal, goal.expr) for goal in structure.objectives] or [(None, 0.0)]
        self._objective = _Terms(goals, self._column)

    @property
    def sense(self) -> float:
        """1 when minimising, -1 when maximising."""
        return float(self.structure.objectives[0].sense) if self.structure.objectives else 1.0

    @property
    def offset(self) -> float:
        return float(self._objective.constants.now()[0])

    def columns(self, variable: Any) -> Indices:
        return np.array([self._column[id(v)] for v in _each(variable)], dtype=int)

    def rows(self, constraint: Any) -> Indices:
        """A deactivated constraint has row -1."""
        return np.array([self._row.get(id(c), -1) for c in _each(constraint)], dtype=int)

    def program(self) -> Program:
        """The model as a minimisation, at the present values of its parameters and bounds."""
        variables = self.structure.variables
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        constants = self._constraints.constants.now()
        squares = self._objective.products()
        program = Program(
            cost=self.sense * self._objective.matrix().toarray()[0],
            hessian=symmetric(
                squares.first, squares.second, self.sense * squares.weight, len(variables)
            ),
            matrix=self._constraints.matrix(),
            row_lower=self._row_lower.now() - constants,
            row_upper=self._row_upper.now() - constants,
            lower=np.where(np.isnan(lower), -np.inf, lower),
            upper=np.where(np.isnan(upper), np.inf, upper),
            integer=np.array([not (v.fixed or v.is_continuous()) for v in variables], dtype=bool),
            products=self._constraints.products(),
        )
        terms = program.cost, squares.weight, program.matrix.data, program.products.weight
        sides = np.r_[program.row_lower, -program.row_upper]
        if not (np.isfinite(np.concatenate(terms)).all() and (sides < np.inf).all()):
            raise SolverError("The model has a coefficient that is infinite or not a number.")
        return program


def _each(component: Any) -> Iterable[Any]:
    return component.values() if component.is_indexed() else [component]
