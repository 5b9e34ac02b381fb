"""Solve a Pyomo model, and read the answer by the model's own components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from equigrid.solvers.certifying import diagnosis
from equigrid.solvers.certifying.certificate import Certificate
from equigrid.solvers.certifying.residuals import TOLERANCE, Residuals
from equigrid.solvers.deadline import OutOfTime, within
from equigrid.solvers.multipliers.ranges import ranges
from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.outcome import OUT_OF_TIME, Outcome, Status
from equigrid.solvers.programs.compiler import Compiled, Layout, Structure, load_values
from equigrid.solvers.programs.program import Indices, Mask, Program, Vector, rows_of
from equigrid.solvers.programs.terms import NotQuadratic
from equigrid.solvers.solving.attempts import confirmed, solve_program, solve_roughly
from equigrid.solvers.solving.polish import EXACT

# An objective that is below this share of its squares has lost digits by being multiplied out.
_CANCELLED = 1e-6
# A multiplier of less weight than this is rounding.
_FELT = 1e-9
_UNSOLVED = Outcome.unscaled("not-converged", "")


class Places(Protocol):
    """Where a model's components stand in a program."""

    def columns(self, variable: Any) -> Indices: ...
    def rows(self, constraint: Any) -> Indices: ...


class Source(Protocol):
    """The solve that a point came from."""

    @property
    def solver(self) -> str | None: ...
    @property
    def notes(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Solution:
    """Values come as arrays in the order of a component's index, in the model's own units.

    A dual is the change of the objective per unit of the constraint's constant side, whether the
    model is minimised or maximised.
    """

    compiled: Places
    program: Program
    outcome: Outcome
    sense: float = 1.0
    offset: float = 0.0
    #: If not, `program` is only like the model near the answer.
    quadratic: bool = True
    #: The objective as the model writes it, where `program` and `offset` would lose digits.
    exact: float | None = None
    #: Of a search that led here: the least objective that it left possible, and what stopped it.
    bound: float | None = None
    stopped: str = ""
    #: Another solve of the same shape, whose duals are to be the prices of this one's values.
    priced_by: "Solution | None" = None
    #: False if the duals were found in a way that `program` does not show, so must be kept.
    has_ranges: bool = True

    @classmethod
    def posed(cls, compiled: Places, program: Program, sense: float, offset: float) -> "Solution":
        """One that is still to be `solved`."""
        return cls(compiled, program, _UNSOLVED, sense, offset)

    def solved(self, options: Options, previous: "Solution | None" = None) -> "Solution":
        """From a basis of its own, or from that of `previous` if it has the same layout."""
        if self.outcome.warm is not None:
            outcome = solve_program(self.program, options.using("highs"), self.outcome)
            if outcome.status != "not-converged":
                return replace(self, outcome=outcome)
        alike = previous is not None and previous.compiled is self.compiled
        last = previous.outcome if previous and alike else None
        return replace(self, outcome=solve_program(self.program, options, last, alike=alike))

    def at(self, x: Vector, y: Vector | None = None) -> "Solution":
        """Unchecked, with values from elsewhere."""
        y = self.outcome.y if y is None else y
        status = self.status if self.ok else "local"
        return replace(self, outcome=replace(self.outcome, status=status, x=x, y=y), exact=None)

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
        rounded = self.sense * self.program.objective(self.x) + self.offset
        return rounded if self.exact is None else self.exact

    @property
    def x(self) -> Vector:
        return self._answered.x

    @property
    def y(self) -> Vector:
        return self._answered.y

    @property
    def _answered(self) -> Outcome:
        if not self.ok:
            raise ValueError(f"The solve ended as {self.status}, so it has no values.")
        return self.outcome

    def values(self, variable: Any) -> Vector:
        return self.x[self.compiled.columns(variable)]

    def duals(self, constraint: Any) -> Vector:
        """A deactivated constraint has dual 0."""
        return self.sense * np.append(self.y, 0.0)[self.compiled.rows(constraint)] + 0.0

    def bound_duals(self, variable: Any) -> Vector:
        """The change of the objective per unit of whichever bound holds; 0 between the bounds."""
        return self.sense * self._z[self.compiled.columns(variable)] + 0.0

    @cached_property
    def _z(self) -> Vector:
        r = self._answered.residuals(self.program)
        room = np.where(r.z > 0, r.variables.above, r.variables.below)
        return np.where((room <= TOLERANCE) & (r.variable_weight > EXACT), r.z, 0.0)

    def dual_ranges(self, constraint: Any, options: Options | None = None) -> "DualRanges":
        """How far each dual of `constraint` could differ at the same optimum.

        A list of constraints is taken together, side by side. An end that was not found within the
        time limit of `options` is NaN.
        """
        several = constraint if isinstance(constraint, list) else [constraint]
        rows = np.concatenate([self.compiled.rows(each) for each in several], axis=-1)
        if not self.has_ranges:
            unknown = np.full(rows.shape, np.nan)
            return DualRanges(self, unknown, unknown, np.zeros(rows.shape, bool))
        asked = np.zeros(self.program.rows, dtype=bool)
        asked[rows[rows >= 0]] = True
        found = ranges(self.program, self._answered, asked, options)
        ends = [self.sense * np.append(end, 0.0)[rows] + 0.0 for end in (found.low, found.high)]
        low, high = ends if self.sense > 0 else ends[::-1]
        chosen = replace(self, outcome=found.outcome)
        return DualRanges(chosen, low, high, np.append(found.undefined, False)[rows])

    def for_an_increase(
        self, constraint: Any, options: Options | None = None
    ) -> tuple["Solution", Mask, Mask]:
        """Where duals are not unique, choose those for slightly more of all of `constraint`.

        Also says which of its duals were ambiguous, and which are unlimited in both directions.
        """
        found = self.dual_ranges(constraint, options)
        return found.solution, found.ambiguous, found.undefined

    def optima(self) -> Program:
        """The points of a convex program that are as good: all with a price stays where it is."""
        p, x, r = self.program, self.x, self._answered.residuals(self.program)
        stays = (r.variable_weight > _FELT) | (p.hessian.diagonal() > 0) | p.integer
        binds, level = (r.row_weight > _FELT) & (p.row_lower < p.row_upper), p.activity(x)
        rows = np.where(binds, level, p.row_lower), np.where(binds, level, p.row_upper)
        bounds = np.where(stays, x, p.lower), np.where(stays, x, p.upper)
        return Program.linear(0 * x, p.matrix, rows, bounds)

    def unchecked(self) -> "Solution | None":
        """The point that failed the certificate, for a caller with a proof of its own."""
        if self.status != "not-converged" or not len(self.outcome.x):
            return None
        outcome = replace(self.outcome, status="local", certificate=None, notes=())
        return replace(self, outcome=outcome)

    def changed(self, options: Options, **arrays: Any) -> "Solution":
        """Solve again from here with other arrays, such as `cost`. The model is left alone."""
        if not self.quadratic:
            raise SolverError("This needs a model that is linear or quadratic throughout.")
        program = replace(self.program, **arrays)
        outcome = solve_program(program, options, self.outcome)
        return replace(self, program=program, outcome=outcome, exact=None)


@dataclass(frozen=True)
class DualRanges:
    """The least and the most that each dual can be on its own: the objective's two slopes."""

    #: With the duals for slightly more of all the rows, which are the same on every solver.
    solution: Solution
    low: Vector
    high: Vector
    #: Even with the other duals chosen, these are unlimited in both directions.
    undefined: Mask

    @property
    def ambiguous(self) -> Mask:
        return self.low != self.high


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
    memory, options = _memory(model), options or Options()
    try:
        try:
            solution = memory.last = _solve_quadratic(model, memory.last, options)
        except NotQuadratic:
            solution = _solve_smooth(model, options)
    except OutOfTime:
        stopped = Outcome.unscaled("time-limit", options.solver, OUT_OF_TIME)
        return Solution(
            Layout(Structure(pyo.ConcreteModel()), [], {}), stopped.scaled.program, stopped
        )
    if solution.ok and isinstance(layout := solution.compiled, Layout):
        multipliers = (solution.sense * solution.y).tolist()
        load_answer(
            model,
            zip(layout.variables, solution.x.tolist(), strict=True),
            zip(layout.structure.constraints, multipliers, strict=True),
        )
    return solution


def load_answer(
    model: Any, values: Iterable[tuple[Any, float]], duals: Iterable[tuple[Any, float]]
) -> None:
    """Into the variables, and into a `dual` suffix if there is one."""
    load_values(values)
    suffix = model.component("dual")
    if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
        suffix.clear()
        suffix.update(duals)


def _solve_quadratic(model: Any, last: Solution | None, options: Options) -> Solution:
    with PauseGC():
        compiled = within(options.seconds_left, lambda: _compile(model))
        program = compiled.program()
    variables = compiled.variables
    start = None if program.convex else np.array([v.value or 0.0 for v in variables], dtype=float)
    previous = last.outcome if last is not None and last.compiled is compiled else None
    read = partial(compiled.read, program)
    outcome = solve_program(program, options, previous, start, read=read)
    solution = Solution(compiled, program, outcome, compiled.sense, compiled.offset)
    if outcome.ok and (bends := program.hessian).nnz:
        sizes = np.abs(outcome.x)
        squares = np.abs(bends.data) * sizes[bends.indices] @ sizes[rows_of(bends)]
        if abs(solution.objective) < _CANCELLED * squares:
            return replace(solution, exact=compiled.sense * read(outcome.x)[0])
    return solution


def _solve_smooth(model: Any, options: Options) -> Solution:
    from equigrid.solvers.smooth.models import Translated, start_of
    from equigrid.solvers.smooth.solving import solve_smooth

    layout = within(options.seconds_left, lambda: Translated(Structure(model)))
    p = layout.smooth
    found = solve_smooth(p, options, start_of(layout.variables, p.lower, p.upper))
    solution = Solution(layout, found.program, found.outcome, layout.sense, quadratic=False)
    if not solution.ok:
        return solution
    layout.translate.refuse_poles(solution.x)
    exact = layout.sense * p.objective(solution.x)
    return replace(solution, offset=exact - solution.objective, exact=exact)


def program_of(model: Any) -> Program:
    """The model as arrays, at the present values of its parameters."""
    return _compile(model).program()


def posed(model: Any) -> Solution:
    """A quadratic model, compiled and still to be solved."""
    compiled = _compile(model)
    return Solution.posed(compiled, compiled.program(), compiled.sense, compiled.offset)


def confirm(model: Any, point: Iterable[tuple[Any, Vector]], found: Source) -> Solution:
    """Polish and certify an optimum of a convex model that the solve `found` led to.

    `point` pairs variables with their values and constraints with their duals; the rest are 0.
    """
    compiled = _compile(model)
    program = compiled.program()
    x, y = np.zeros(program.columns), np.zeros(program.rows)
    for component, numbers in point:
        if component.ctype is pyo.Var:
            x[compiled.columns(component)] = numbers
        else:
            y[compiled.rows(component)] = compiled.sense * numbers
    outcome = confirmed(program, x, y, found.solver or "", found.notes)
    return Solution(compiled, program, outcome, compiled.sense, compiled.offset)


def least_violation(
    model: Any, constraints: Iterable[Any], options: Options
) -> tuple[Solution, list[Vector]]:
    """Let `constraints` give way, and minimise their total violation in their own units.

    Returns that solve, whose duals show what causes the violation, and for each constraint what
    its body lacks (positive) or has too much of (negative).
    """
    compiled = _compile(model)
    return nearest(compiled, compiled.program(), constraints, options)


def nearest(
    compiled: Places, program: Program, constraints: Iterable[Any], options: Options
) -> tuple[Solution, list[Vector]]:
    """`least_violation` for a program that is compiled already."""
    groups = [compiled.rows(constraint) for constraint in constraints]
    rows = np.concatenate(groups, axis=None)
    rows = rows[rows >= 0]
    relaxed = diagnosis.elastic(program, rows, np.ones(len(rows)))
    solution = Solution(compiled, relaxed, solve_roughly(relaxed, options.using("auto")))
    if not solution.ok:
        return solution, []
    given = solution.x[program.columns :]
    r = Residuals(program, solution.x[: program.columns], np.zeros(program.rows))
    given = given * np.tile(r.rows.violation[rows] > EXACT, 2) * (given > 1e-6 * given.max())
    lacking = np.bincount(rows, given[: len(rows)] - given[len(rows) :], program.rows + 1)
    return solution, [lacking[group].astype(float) for group in groups]


def _compile(model: Any) -> Compiled:
    structure, last = Structure(model), _memory(model).last
    if last is not None and isinstance(last.compiled, Compiled) and last.compiled.fits(structure):
        return last.compiled
    return Compiled(structure)
