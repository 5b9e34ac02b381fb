"""One module a solver. Each has `run(program, seconds, warm) -> Answer`, and perhaps RETRIES."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

from equigrid.solvers.programs.program import Indices, Mask, Program, Vector

Claimed = Literal["optimal", "local", "infeasible", "unbounded", "time-limit", "failed"]


@dataclass(frozen=True)
class Answer:
    """What a solver says, before it is checked. `warm` is a simplex basis for the next run.

    "unbounded" may also mean infeasible. `bound` is the least that a global search left possible.
    """

    status: Claimed
    message: str
    x: Vector | None = None
    y: Vector | None = None
    warm: Any = None
    bound: float = -math.inf
    #: The search has closed its gap at this share of the objective's terms.
    resolution: float = 1e-7
    #: What stands in for those terms where they are all 0.
    least_size: float = 0.0
    #: Why a search's verdict does not count.
    doubts: tuple[str, ...] = ()

    def doubted(self, why: str) -> "Answer":
        """Its point, if it has one, without its verdict."""
        if self.status in ("time-limit", "failed"):
            return self
        status: Claimed = "local" if self.status == "optimal" else "failed"
        return replace(self, status=status, bound=-math.inf, doubts=(why,))

    @property
    def point(self) -> Vector | None:
        """`x`, unless the solver says that it is no candidate for an optimum."""
        return self.x if self.status in ("optimal", "local", "failed") else None


@dataclass(frozen=True)
class Goal:
    """In place of a basis, for a search that need not close its gap. Amounts are of the objective.

    However it ends, the answer has its best point and its bound.
    """

    gap: float
    #: It ends at a point that costs no more than this, after so many nodes, or once `stop` is set.
    target: float
    nodes: int | None
    start: Vector | None
    stop: threading.Event


class Outline(Protocol):
    """What a program says of its variables and rows, but for the functions themselves."""

    @property
    def lower(self) -> Vector: ...
    @property
    def upper(self) -> Vector: ...
    @property
    def row_lower(self) -> Vector: ...
    @property
    def row_upper(self) -> Vector: ...
    @property
    def integer(self) -> Mask: ...
    @property
    def pairs(self) -> Indices: ...


Run = Callable[[Program, float, Any], Answer]
