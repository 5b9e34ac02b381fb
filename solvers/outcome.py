"""What a solve of a Program comes to."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from equigrid.solvers.certifying.certificate import Certificate
from equigrid.solvers.certifying.residuals import Residuals
from equigrid.solvers.programs.program import Program, Vector
from equigrid.solvers.solving.scaling import Scaled

Status = Literal["optimal", "local", "infeasible", "unbounded", "not-converged", "time-limit"]
OUT_OF_TIME = "The time limit was reached."


@dataclass(frozen=True)
class Outcome:
    """A checked answer. `x` and `y` are in the program's own units; without an answer they are
    the best attempt, or empty. `warm` is the simplex basis whose vertex `x` is."""

    status: Status
    solver: str
    scaled: Scaled
    x: Vector = field(default_factory=lambda: np.zeros(0))
    y: Vector = field(default_factory=lambda: np.zeros(0))
    certificate: Certificate | None = None
    notes: tuple[str, ...] = ()
    warm: Any = None
    #: The gap that a search left open, in multiples of the one that it may leave.
    gap: float = np.inf
    #: Of a search that was stopped: by how much the objective could at most be better.
    to_gain: float | None = None
    _residuals: list[Residuals] = field(default_factory=list, init=False, repr=False, compare=False)

    @classmethod
    def unscaled(cls, status: Status, solver: str, *notes: str) -> "Outcome":
        """One that no scaled program stands behind."""
        none = np.zeros(0)
        empty = Program.linear(none, np.zeros((0, 0)), (none, none), (none, none))
        return cls(status, solver, Scaled(empty, none, none, none, none), notes=notes)

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "local")

    def residuals(self, program: Program) -> Residuals:
        """Worked out once, since each study of the duals starts from them."""
        if not self._residuals or self._residuals[0].p is not program:
            self._residuals[:] = [Residuals(program, self.x, self.y)]
        return self._residuals[0]

    def in_doubt(self, why: str) -> "Outcome":
        """With the weaker word: a point is only `local`, and anything else is no answer."""
        if self.status == "time-limit":
            return self
        status: Status = "local" if self.ok else "not-converged"
        return replace(self, status=status, notes=(*self.notes, why))
