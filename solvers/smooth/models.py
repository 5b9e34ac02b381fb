"""A Pyomo model with nonlinear terms as a smooth program."""

from typing import Any

import numpy as np

from equigrid.solvers.options import SolverError
from equigrid.solvers.programs.compiler import Layout, Structure, bounds_of, without_far_limits
from equigrid.solvers.programs.program import Limits, Vector
from equigrid.solvers.smooth.problem import Functions, Smooth
from equigrid.solvers.smooth.symbols import Symbolic, Translator, stacked


class Translated(Layout):
    """Unlike a quadratic model, it is read anew for each solve."""

    def __init__(self, structure: Structure) -> None:
        self.translate = translate = Translator()
        for variable in structure.variables:
            translate.new(variable)
        super().__init__(structure, translate.variables, translate.column)
        bodies, limits = rows_of(structure.constraints, translate)
        objective = self.sense * sum(translate(goal.expr, goal) for goal in structure.objectives)
        for variable in self.variables:
            if variable.model() is not structure.model.model():
                raise SolverError(f"{variable.name} is of another model, or was deleted.")
        functions = Functions(stacked(translate.symbols), stacked([]), objective, bodies)
        lower, upper, integer = bounds_of(self.variables)
        self.smooth = Smooth(functions, *limits, lower, upper, integer)


def rows_of(constraints: list[Any], translate: Translator) -> tuple[Symbolic, Limits]:
    bodies, lower, upper = [], [], []
    for constraint in constraints:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=False)
        bodies.append(translate(body, constraint))
        lower.append(translate.number(low, constraint, -np.inf))
        upper.append(translate.number(high, constraint, np.inf))
    return stacked(bodies), without_far_limits(np.array(lower), np.array(upper))


def start_of(variables: list[Any], lower: Vector, upper: Vector) -> Vector:
    """Their values. One that has none starts from 1, where logarithms and roots are defined."""
    values = np.array([1.0 if v is None or v.value is None else v.value for v in variables], float)
    return np.clip(np.where(np.isfinite(values), values, 1.0), lower, upper)
