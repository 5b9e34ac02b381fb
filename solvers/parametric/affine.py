"""Traced numbers whose formulas are linear in two parameters.

Run any code on them at one point. If the trace is not lost, that code takes the same path wherever
the recorded half-planes hold, and each number that is not curved is exactly its linear formula
there.
"""

import math
import operator
from dataclasses import dataclass, field
from typing import Any

from equigrid.solvers.programs.program import Vector
from equigrid.solvers.tracing import Operation, Traced, value_of

Formula = tuple[float, float, float]


@dataclass
class Trace:
    point: Vector
    #: What the comparisons so far have taken for granted.
    planes: list[Formula] = field(default_factory=list)
    #: Whether a value was used in a way that cannot be followed.
    lost: bool = False

    def number(self, formula: Formula) -> "Linear | float":
        """`c + a u + b v`, for the formula (c, a, b)."""
        c, a, b = formula
        if not (a or b) or not math.isfinite(c):
            return c
        return Linear(float(c + a * self.point[0] + b * self.point[1]), formula, self)


class Linear(Traced):
    """Without a `formula` it is curved."""

    formula: Formula | None
    trace: Trace

    def computed(self, operation: Operation, left: Any, right: Any, value: float) -> Any:
        if operation is operator.mul and not isinstance(left, Linear):
            left, right = right, left
        first, second = _formula(left), _formula(right)
        formula: Any = None
        if operation in (operator.add, operator.sub):
            formula = first and second and tuple(map(operation, first, second))
        elif not isinstance(right, Linear):
            if operation is operator.pow:
                formula = first if right == 1 else None
            elif right == 0:
                return value
            else:
                formula = first and tuple(operation(part, float(right)) for part in first)
        return Linear(value, None, self.trace) if formula is None else self.trace.number(formula)

    def compared(self, test: Operation, other: Any) -> bool:
        gap = self - other
        # Two numbers that are not always equal are so only on a line, which holds no regime.
        if isinstance(gap, Linear) and test not in (operator.eq, operator.ne):
            if gap.formula is None:
                self.trace.lost = True
            else:
                c, a, b = gap.formula
                self.trace.planes.append((c, a, b) if gap.value >= 0 else (-c, -a, -b))
        return bool(test(value_of(gap), 0))

    def __hash__(self) -> int:
        return hash(self.value)

    def __float__(self) -> float:
        self.trace.lost = True
        return self.value

    def __format__(self, spec: str) -> str:
        return format(float(self), spec)

    def __repr__(self) -> str:
        return repr(float(self))


def _formula(number: Any) -> Formula | None:
    return number.formula if isinstance(number, Linear) else (float(number), 0.0, 0.0)
