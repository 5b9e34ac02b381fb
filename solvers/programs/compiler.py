"""Pyomo model -> Program: walk the expressions once, then only re-read what can change."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.solvers.options import SolverError
from equigrid.solvers.programs.numbers import Numbers
from equigrid.solvers.programs.program import Indices, Limits, Mask, Program, Vector, symmetric
from equigrid.solvers.programs.terms import Sources, Terms

UNDERSTOOD = {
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
# Solvers and their file formats write this for no limit.
_UNLIMITED = 1e20


def _members(components: Iterable[Any]) -> list[Any]:
    """Each member once, though a Reference lists it again."""
    components = list(components)
    members = [member for component in components for member in component.values()]
    if any(c.is_reference() or c.parent_block().parent_block() is not None for c in components):
        return list({id(member): member for member in members}.values())
    return members


class Structure:
    """What a compiled form rests on. Equal structures differ only in parameters and bounds."""

    def __init__(self, model: Any) -> None:
        for kind in model.collect_ctypes(active=True) - UNDERSTOOD:
            raise not_understood(kind)
        refuse_marked_pairs(model)
        self.model = model
        self.variables = _members(model.component_objects(pyo.Var, active=True))
        self.constraints, self.objectives = (
            [part for part in _members(model.component_objects(kind, active=True)) if part.active]
            for kind in (pyo.Constraint, pyo.Objective)
        )
        if len(self.objectives) > 1:
            raise SolverError(
                "The model has several active objectives. Deactivate all but one, "
                "or solve it as a game with equigrid.equilibrium."
            )
        owners = self.constraints + self.objectives
        self._parts = self.variables + owners + [owner.expr for owner in owners]
        self._fixed = [variable.fixed for variable in self.variables]

    def same_as(self, other: "Structure") -> bool:
        return (
            self._fixed == other._fixed
            and len(self._parts) == len(other._parts)
            and all(mine is theirs for mine, theirs in zip(self._parts, other._parts, strict=True))
        )


def not_understood(kind: type) -> SolverError:
    return SolverError(
        f"The model has an active {kind.__name__}. Apply a Pyomo transformation that "
        "turns it into constraints, then solve."
    )


def refuse_marked_pairs(model: Any) -> None:
    """Two of Pyomo's transformations leave a complementarity as a mere mark on a constraint."""
    for block in model.block_data_objects(active=True):
        side = block.component("c")
        marked = hasattr(side, "_complementarity_type") or hasattr(side, "_complementarity")
        if marked and side.active:
            raise SolverError(
                f"{block.name} is still a complementarity condition: mpec.standard_form and "
                "mpec.nl only mark it. Use mpec.simple_nonlinear or mpec.simple_disjunction."
            )


class Layout:
    """The column or row of each of a model's variables and constraints."""

    def __init__(self, structure: Structure, variables: list[Any], column: dict[int, int]) -> None:
        self.structure = structure
        #: The model's variables, then any others of it that the constraints use.
        self.variables, self._column = variables, column
        self._row = {id(c): k for k, c in enumerate(structure.constraints)}
        self._known: dict[int, tuple[Any, Indices]] = {}

    @property
    def sense(self) -> float:
        """1 when minimising, -1 when maximising."""
        return float(self.structure.objectives[0].sense) if self.structure.objectives else 1.0

    def columns(self, variable: Any) -> Indices:
        return self._places(variable, self._column)

    def rows(self, constraint: Any) -> Indices:
        """A deactivated constraint has row -1."""
        return self._places(constraint, self._row)

    def _places(self, component: Any, place: dict[int, int]) -> Indices:
        if id(component) not in self._known:
            members = list(component.values()) if component.is_indexed() else [component]
            places = np.array([place.get(id(member), -1) for member in members], dtype=int)
            for k in np.flatnonzero(places < 0).tolist():
                foreign = members[k].model() is not self.structure.model.model()
                if foreign or place is not self._row or members[k].ctype is not pyo.Constraint:
                    kind = "constraint" if place is self._row else "variable"
                    raise SolverError(f"{members[k].name} is no {kind} of the model as solved.")
            places.flags.writeable = False
            self._known[id(component)] = component, places
        return self._known[id(component)][1]


class Compiled(Layout):
    """A quadratic model's terms."""

    def __init__(self, structure: Structure) -> None:
        self._sources = Sources(structure.model, structure.variables)
        super().__init__(structure, self._sources.variables, self._sources.column)
        lower, upper = [], []

        def bodies() -> Iterable[tuple[Any, Any]]:
            for constraint in structure.constraints:
                low, body, high = constraint.to_bounded_expression()
                lower.append(-np.inf if low is None else low)
                upper.append(np.inf if high is None else high)
                yield constraint, body

        self.bodies = Terms(bodies(), self._sources)
        # An equality's side is evaluated once.
        self.equal = np.array([a is b for a, b in zip(lower, upper, strict=True)], dtype=bool)
        self.row_lower = Numbers([0.0 if a is b else a for a, b in zip(lower, upper, strict=True)])
        self.row_upper = Numbers(upper)
        goals = [(goal, goal.expr) for goal in structure.objectives] or [(None, 0.0)]
        self.objective = Terms(goals, self._sources)

    @property
    def offset(self) -> float:
        return float(self.objective.constants.now()[0])

    def fits(self, structure: Structure) -> bool:
        """Whether the model differs from the one compiled only in parameters and bounds."""
        return self.structure.same_as(structure) and self._sources.unchanged()

    def program(self) -> Program:
        """The model as a minimisation, at the present values of its parameters and bounds."""
        variables = self.variables
        lower, upper, integer = bounds_of(variables)
        constants = self.bodies.constants.now()
        row_upper = self.row_upper.now() - constants
        squares = self.objective.products()
        row_lower = np.where(self.equal, row_upper, self.row_lower.now() - constants)
        row_lower, row_upper = without_far_limits(row_lower, row_upper)
        program = Program(
            cost=self.sense * self.objective.total_slopes(),
            hessian=symmetric(
                squares.first, squares.second, self.sense * squares.weight, len(variables)
            ),
            matrix=self.bodies.matrix(),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer,
            products=self.bodies.products(),
        )
        terms = program.cost, squares.weight, program.matrix.data, program.products.weight
        sides = np.r_[program.row_lower, -program.row_upper]
        if not (np.isfinite(np.concatenate(terms)).all() and (sides < np.inf).all()):
            raise SolverError("The model has a coefficient that is infinite or not a number.")
        return program

    def read(self, program: Program, x: Vector) -> tuple[float, Limits]:
        """As `Program.read`, but each square is taken as written, which keeps more digits."""
        _, (lower, upper) = program.read(x)
        curved = np.unique(program.products.row).tolist()
        kept = [variable.value for variable in self.variables]
        try:
            load_values(zip(self.variables, x.tolist(), strict=True))
            for k in curved:
                row = self.structure.constraints[k]
                lower[k], upper[k] = -row.lslack(), row.uslack()
            objective = sum(pyo.value(goal) for goal in self.structure.objectives)
        finally:
            load_values(zip(self.variables, kept, strict=True))
        return self.sense * objective, without_far_limits(lower, upper)


def load_values(values: Iterable[tuple[Any, float | None]]) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


def without_far_limits(lower: Vector, upper: Vector) -> Limits:
    return np.where(lower <= -_UNLIMITED, -np.inf, lower), np.where(
        upper >= _UNLIMITED, np.inf, upper
    )


def bounds_of(variables: list[Any]) -> tuple[Vector, Vector, Mask]:
    """Each variable's bounds, and whether it is an integer."""
    reals, plain = pyo.Reals, (float, type(None))
    bounds: list[float | None] = []
    integer = np.zeros(len(variables), dtype=bool)
    for k, v in enumerate(variables):
        if v.fixed:
            if v.value is None:
                raise SolverError(f"{v.name} is fixed but has no value. Give it one, or unfix it.")
            bounds += v.value, v.value
        # Pyomo's `bounds` would work these out five times more slowly.
        elif v._domain is reals and v._lb.__class__ in plain and v._ub.__class__ in plain:
            bounds += v._lb, v._ub
        else:
            bounds += v.bounds
            integer[k] = _is_integer(v)
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
    return *without_far_limits(np.fmax(lower, -np.inf), np.fmin(upper, np.inf)), integer


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous() or variable.domain is pyo.Any:
        return False
    first, _, step = variable.domain.get_interval()
    if step not in (1, -1) or (first is not None and first % 1):
        raise SolverError(
            f"{variable.name} has the domain {variable.domain}, which is neither an interval nor "
            "a run of integers. Write it with an integer variable, or with a binary for each value."
        )
    return True
