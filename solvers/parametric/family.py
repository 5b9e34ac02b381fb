"""A convex program whose costs and limits are linear in two parameters, and the proof of that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.repn import generate_standard_repn

from equigrid.solvers.parametric.affine import Linear, Trace
from equigrid.solvers.parametric.polygons import SQUARE, cutting, split
from equigrid.solvers.parametric.tight import Tight, normals_of
from equigrid.solvers.programs.compiler import Compiled, Structure
from equigrid.solvers.programs.program import Mask, Program, Sparse, Vector
from equigrid.solvers.programs.terms import ONE_AT_A_TIME
from equigrid.solvers.solving.scaling import scale

_UNFOLLOWED = "the formulation computes with {key} in a way that cannot be shown to be linear"


class NotLinear(Exception):
    """Says why a model is no Family, with {key} in place of the parameters' names."""


@dataclass(frozen=True, eq=False)
class Family:
    """Each cost and limit is a row (c, a, b), for c + a u + b v. Variables come before rows."""

    #: One member, for the terms that all share.
    program: Program
    cost: Vector
    lower: Vector
    upper: Vector
    #: The half-planes within which the model is this family.
    planes: Vector
    #: The Pyomo variable or constraint of each limit, and the model that keeps them alive.
    parts: list[Any]
    model: Any

    def at(self, point: Vector) -> Program:
        n, weights = self.program.columns, np.r_[1.0, point]
        lower, upper = self.lower @ weights, self.upper @ weights
        limits = {"lower": lower[:n], "upper": upper[:n], "row_lower": lower[n:]}
        return replace(self.program, cost=self.cost @ weights, row_upper=upper[n:], **limits)

    @cached_property
    def scaled(self) -> "Family":
        s = scale(self.program)
        factor = np.r_[1 / s.column, s.row][:, None]
        cost = self.cost * (s.column * s.column_cost)[:, None]
        limits = {"lower": self.lower * factor, "upper": self.upper * factor}
        return replace(self, program=s.program, cost=cost, **limits)

    @cached_property
    def normals(self) -> Sparse:
        return normals_of(self.program)

    @property
    def sides(self) -> Tight:
        """Which limits there are."""
        return Tight(np.isfinite(self.lower[:, 0]), np.isfinite(self.upper[:, 0]))

    @cached_property
    def equal(self) -> Mask:
        return np.asarray((self.lower == self.upper).all(axis=1))

    @property
    def moves(self) -> Mask:
        """Whether each parameter enters at all."""
        return np.asarray(np.vstack([self.cost, self.lower, self.upper])[:, 1:].any(axis=0))


def compiled(model: Any) -> tuple[Program, list[Any]]:
    """A model's program, with its variables and then its constraints."""
    form = Compiled(Structure(model))
    return form.program(), [*form.variables, *form.structure.constraints]


def family_at(
    point: Vector, build: Callable[[Vector], Any], build_traced: Callable[[Trace], Any]
) -> Family:
    """The family to which the model at `point` belongs. Raises NotLinear.

    The trace is the proof. Two ordinary builds, far apart, guard against a way round it.
    """
    trace = Trace(point)
    try:
        with LoggingIntercept(module="pyomo"):
            costs, lowers, uppers = _moving(build_traced(trace))
    except NotLinear:
        raise
    except Exception:  # code that is sound on floats may refuse anything else
        raise NotLinear(_UNFOLLOWED) from None
    if trace.lost:
        raise NotLinear(_UNFOLLOWED)
    planes = cutting(np.array(trace.planes).reshape(-1, 3))
    corners = split(SQUARE, planes)[0]
    first, second = (point + 0.97 * (corners[k] - point) for k in (0, len(corners) // 2))
    p, parts = compiled(model := build(first))
    if p.products or not p.convex:
        raise NotLinear(f"the formulation is a {p.kind} program")

    def formulas(fixed: Vector, moving: dict[int, Linear]) -> Vector:
        rows = np.c_[fixed, np.zeros((len(fixed), 2))]
        for k, number in moving.items():
            if number.formula is None:
                raise NotLinear("a cost or a limit is not linear in {key}")
            if k >= len(rows):
                raise NotLinear(_UNFOLLOWED)
            rows[k] = number.formula
        return rows

    lower, upper = np.r_[p.lower, p.row_lower], np.r_[p.upper, p.row_upper]
    moving = formulas(p.cost, costs), formulas(lower, lowers), formulas(upper, uppers)
    family = Family(p, *moving, planes, parts, model)
    if not (_agrees(family, first, p) and _agrees(family, second, compiled(build(second))[0])):
        raise NotLinear(_UNFOLLOWED)
    return family


def _moving(model: Any) -> tuple[dict[int, Linear], ...]:
    """The costs, lower limits and upper limits that are traced, by their place."""
    structure = Structure(model)
    column = {id(variable): k for k, variable in enumerate(structure.variables)}
    costs, lower, upper = {}, [], []

    def terms(owner: Any, expression: Any, moving: bool) -> Any:
        with ONE_AT_A_TIME:
            found = generate_standard_repn(expression, compute_values=True)
        if found.nonlinear_expr is not None:
            raise NotLinear(f"{owner.name} is neither linear nor quadratic")
        fixed = (*found.quadratic_coefs, *(() if moving else found.linear_coefs))
        if any(isinstance(number, Linear) for number in fixed):
            kind = "a quadratic term of" if moving else "a variable in"
            raise NotLinear(f"{{key}} multiplies {kind} {owner.name}")
        if any(id(variable) not in column for variable in found.linear_vars):
            raise NotLinear(_UNFOLLOWED)
        return found

    def value(limit: Any, less: Any = 0) -> Any:
        return None if limit is None else pyo.value(limit) - less

    for variable in structure.variables:
        lower.append(variable.value if variable.fixed else value(variable.lower))
        upper.append(variable.value if variable.fixed else value(variable.upper))
    for constraint in structure.constraints:
        low, body, high = constraint.to_bounded_expression()
        constant = terms(constraint, body, moving=False).constant
        lower.append(value(low, constant))
        upper.append(value(high, constant))
    for goal in structure.objectives:
        found = terms(goal, goal.expr, moving=True)
        for variable, slope in zip(found.linear_vars, found.linear_coefs, strict=True):
            costs[column[id(variable)]] = int(goal.sense) * slope
    listed = costs.items(), enumerate(lower), enumerate(upper)
    return tuple({k: v for k, v in pairs if isinstance(v, Linear)} for pairs in listed)


def _agrees(family: Family, point: Vector, p: Program) -> bool:
    shared = family.program
    if p.matrix.shape != shared.matrix.shape or p.products or p.integer.any():
        return False
    if (p.matrix != shared.matrix).nnz or (p.hessian != shared.hessian).nnz:
        return False
    formulas = np.vstack([family.cost, family.lower, family.upper])
    built = np.r_[p.cost, p.lower, p.row_lower, p.upper, p.row_upper]
    moves = formulas[:, 1:].any(axis=1)
    error = np.abs(formulas[moves] @ np.r_[1.0, point] - built[moves])
    near = np.all(error <= 1e-11 * np.abs(formulas[moves]).sum(axis=1))
    return bool(near and np.array_equal(formulas[~moves, 0], built[~moves]))
