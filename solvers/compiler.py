"""Pyomo model -> Program: walk the expressions once, then only re-read what can change."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from equigrid.solvers.options import SolverError
from equigrid.solvers.program import Indices, Mask, Program, Vector, symmetric
from equigrid.solvers.terms import Numbers, Terms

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


def _members(model: Any, kind: Any) -> list[Any]:
    components = model.component_objects(kind, active=True)
    members = [member for component in components for member in component.values()]
    return members if kind is pyo.Var else [member for member in members if member.active]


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
        self._known: dict[int, tuple[Any, Indices]] = {}
        lower, upper = [], []

        def bodies() -> Iterable[tuple[Any, Any]]:
            for constraint in structure.constraints:
                low, body, high = constraint.to_bounded_expression()
                lower.append(-np.inf if low is None else low)
                upper.append(np.inf if high is None else high)
                yield constraint, body

        self._constraints = Terms(bodies(), self._column)
        # An equality's side is evaluated once.
        self._equal = np.array([a is b for a, b in zip(lower, upper, strict=True)], dtype=bool)
        self._row_lower = Numbers([0.0 if a is b else a for a, b in zip(lower, upper, strict=True)])
        self._row_upper = Numbers(upper)
        goals = [(goal, goal.expr) for goal in structure.objectives] or [(None, 0.0)]
        self._objective = Terms(goals, self._column)

    @property
    def sense(self) -> float:
        """1 when minimising, -1 when maximising."""
        return float(self.structure.objectives[0].sense) if self.structure.objectives else 1.0

    @property
    def offset(self) -> float:
        return float(self._objective.constants.now()[0])

    def columns(self, variable: Any) -> Indices:
        return self._places(variable, self._column.__getitem__)

    def rows(self, constraint: Any) -> Indices:
        """A deactivated constraint has row -1."""
        return self._places(constraint, lambda key: self._row.get(key, -1))

    def _places(self, component: Any, place: Callable[[int], int]) -> Indices:
        if id(component) not in self._known:
            members = component.values() if component.is_indexed() else [component]
            places = np.fromiter(map(place, map(id, members)), dtype=int)
            places.flags.writeable = False
            self._known[id(component)] = component, places
        return self._known[id(component)][1]

    def program(self) -> Program:
        """The model as a minimisation, at the present values of its parameters and bounds."""
        variables = self.structure.variables
        lower, upper, integer = _ranges(variables)
        constants = self._constraints.constants.now()
        row_upper = self._row_upper.now() - constants
        squares = self._objective.products()
        program = Program(
            cost=self.sense * self._objective.total_slopes(),
            hessian=symmetric(
                squares.first, squares.second, self.sense * squares.weight, len(variables)
            ),
            matrix=self._constraints.matrix(),
            row_lower=np.where(self._equal, row_upper, self._row_lower.now() - constants),
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer,
            products=self._constraints.products(),
        )
        terms = program.cost, squares.weight, program.matrix.data, program.products.weight
        sides = np.r_[program.row_lower, -program.row_upper]
        if not (np.isfinite(np.concatenate(terms)).all() and (sides < np.inf).all()):
            raise SolverError("The model has a coefficient that is infinite or not a number.")
        return program


def _ranges(variables: list[Any]) -> tuple[Vector, Vector, Mask]:
    """Each variable's bounds, and whether it is an integer."""
    reals, plain = pyo.Reals, (float, type(None))
    bounds: list[float | None] = []
    integer = np.zeros(len(variables), dtype=bool)
    for k, v in enumerate(variables):
        if v.fixed:
            bounds += v.value, v.value
        # Pyomo's `bounds` would work these out five times more slowly.
        elif v._domain is reals and v._lb.__class__ in plain and v._ub.__class__ in plain:
            bounds += v._lb, v._ub
        else:
            bounds += v.bounds
            integer[k] = not v.is_continuous()
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf), integer
