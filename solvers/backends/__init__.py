"""One module a solver. Each has `run(program, seconds, warm) -> Answer`, and perhaps RETRIES."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from equigrid.solvers.program import Program, Vector

Claimed = Literal["optimal", "local", "infeasible", "unbounded", "time-limit", "failed"]


@dataclass(frozen=True)
class Answer:
    """What a solver says, before it is checked. `warm` is a simplex basis for the next run."""

    status: Claimed
    message: str
    x: Vector | None = None
    y: Vector | None = None
    warm: Any = None


Run = Callable[[Program, float, Any], Answer]
