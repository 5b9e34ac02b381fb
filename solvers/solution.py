"""Solve a Pyomo model, and read the answer by the model's own components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from equigrid.solvers import diagnosis, duals
from equigrid.solvers.attempts import Outcome, Status, solve_program
from equigrid.solvers.certificate import Certificate, certify
from equigrid.solvers.compiler import Compiled, Structure
from equigrid.solvers.options import Options
from equigrid.solvers.program import Mask, Program, Vector


@dataclass(frozen=True)
class Solution:
    """Values come as arrays in the order of a component's index, in the model's own units.

    A dual is the change of the objective per unit of the constraint's constant side, whether the
    model is minimised or maximised.
    """

    compiled: Compiled
    program: Program
    outcome: Outcome
    sense: float = 1.0
    offset: float = 0.0

    @property
    def status(self) -> Status:
        return self.outcome.status

    @property
    def ok(self) -> bool:
        return self.outcome.ok

    @property
    def solver(self) -> str:
        return self.outcome.solver

    @property
    def certificate(self) -> Certificate | None:
        return self.outcome.certificate

    @property
    def notes(self) -> tuple[str, ...]:
        return self.outcome.notes

    @property
    def objective(self) -> float:
        return self.sense * self.program.objective(self.x) + self.offset

    @cached_property
    def x(self) -> Vector:
        if not self.ok:
            raise ValueError(f"The solve ended as {self.status}, so it has no values.")
        return self.outcome.scaled.values(self.outcome.x) + 0.0

    @cached_property
    def y(self) -> Vector:
        self.x  # noqa: B018 - raises if there is no answer
        return self.outcome.scaled.multipliers(self.outcome.y)

    def values(self, variable: Any) -> Vector:
        return self.x[self.compiled.columns(variable)]

    def duals(self, constraint: Any) -> Vector:
        """A deactivated constraint has dual 0."""
        return self.sense * np.append(self.y, 0.0)[self.compiled.rows(constraint)] + 0.0

    def bound_duals(self, variable: Any) -> Vector:
        """The change of the objective per unit of whichever bound holds; 0 between the bounds."""
        scaled, x = self.outcome.scaled.program, self.outcome.x
        at_bound = np.minimum(x - scaled.lower, scaled.upper - x) <= 1e-6 * (1 + np.abs(x))
        z = np.where(at_bound, self.program.reduced_cost(self.x, self.y), 0.0)
        return self.sense * z[self.compiled.columns(variable)] + 0.0

    def for_an_increase(self, constraint: Any) -> tuple["Solution", Mask, Mask]:
        """Where duals are not unique, choose those for slightly more of all of `constraint`.

        Also says which of its duals were ambiguous, and which are unlimited in both directions.
        """
        rows, outcome = self.compiled.rows(constraint), self.outcome
        p, live = outcome.scaled.program, rows[rows >= 0]
        y, ambiguous, unlimited = duals.highest(
            p, outcome.x, outcome.y, live, outcome.scaled.row[live], outcome.warm is not None
        )
        certificate = certify(p, outcome.x, y) if ambiguous.any() else None
        chosen = self
        if certificate is not None and certificate.ok:
            chosen = replace(self, outcome=replace(outcome, y=y, certificate=certificate))
        return chosen, np.append(ambiguous, False)[rows], np.append(unlimited, False)[rows]


class _Memory:
    """A model's last solution, kept on the model. Clones and pickles start without one."""

    last: Solution | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Memory, ()


def _memory(model: Any) -> _Memory:
    return vars(model).setdefault("_equigrid_memory", _Memory())


def solve(model: Any, options: Options | None = None) -> Solution:
    """Solve and certify. The variables, and a `dual` suffix if there is one, take the answer.

    Solving the same model again, after a change of mutable parameters or bounds, reuses its
    compiled form and the last basis. A nonconvex search starts from the variables' values.
    """
    memory = _memory(model)
    last = memory.last
    with PauseGC():
        compiled = _compile(model)
        program = compiled.program()
    variables = compiled.structure.variables
    start = None if program.convex else np.array([v.value or 0.0 for v in variables], dtype=float)
    previous = last.outcome if last is not None and last.compiled is compiled else None
    outcome = solve_program(program, options or Options(), previous, start)
    solution = memory.last = Solution(compiled, program, outcome, compiled.sense, compiled.offset)
    if solution.ok:
        for variable, value in zip(variables, solution.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        suffix = model.component("dual")
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear()
            multipliers = (solution.sense * solution.y).tolist()
            suffix.update(zip(compiled.structure.constraints, multipliers, strict=True))
    return solution


def least_violation(
    model: Any, constraints: Iterable[Any], options: Options
) -> tuple[Solution, list[Vector]]:
    """Let `constraints` give way, and minimise their total violation in their own units.

    Returns that solve, whose duals show what causes the violation, and for each constraint what
    its body lacks (positive) or has too much of (negative).
    """
    compiled = _compile(model)
    program = compiled.program()
    groups = [compiled.rows(constraint) for constraint in constraints]
    rows = np.concatenate(groups)
    rows = rows[rows >= 0]
    relaxed = diagnosis.elastic(program, rows, np.ones(len(rows)))
    solution = Solution(compiled, relaxed, solve_program(relaxed, options.using("auto")))
    if not solution.ok:
        return solution, []
    given = solution.x[program.columns :]
    given = given * (solution.outcome.x[program.columns :] > 1e-9) * (given > 1e-6 * given.max())
    lacking = np.bincount(rows, given[: len(rows)] - given[len(rows) :], program.rows + 1)
    return solution, [lacking[group].astype(float) for group in groups]


def _compile(model: Any) -> Compiled:
    structure, last = Structure(model), _memory(model).last
    if last is not None and last.compiled.structure.same_as(structure):
        return last.compiled
    return Compiled(structure)
