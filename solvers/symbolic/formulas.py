"""Traced numbers whose formulas are SymPy's.

The outcome of a test is kept as a guard, outside which the formulas do not hold. Whatever would
lose the formula, as `float(x)` or a dict's key does, is kept as a loss, for which the build is
refused. So nothing is ever guessed.
"""

import math
import operator
import sys
from dataclasses import dataclass, field
from fractions import Fraction
from types import FrameType
from typing import Any, NoReturn

import numpy as np
import sympy
from pyomo.core.base.set import Set

from equigrid.solvers.tracing import EXTREMES, Operation, Traced, value_of

_DEGREES = Fraction(repr(math.degrees(1)))
_FUNCTIONS: dict[Any, Any] = {np.exp: sympy.exp, np.log: sympy.log}
_RELATIONS = {
    operator.lt: (sympy.Lt, sympy.Ge),
    operator.le: (sympy.Le, sympy.Gt),
    operator.gt: (sympy.Gt, sympy.Le),
    operator.ge: (sympy.Ge, sympy.Lt),
    operator.eq: (sympy.Eq, sympy.Ne),
    operator.ne: (sympy.Ne, sympy.Eq),
}


def exact(number: Any) -> Any:
    """The number that a float stands for: 0.3 is 3/10, and so is what 0.1 + 0.2 makes of it."""
    if isinstance(number, int | np.integer | np.bool_):
        return sympy.Integer(int(number))
    if not math.isfinite(number):
        return sympy.sympify(float(number))
    # Angles converted from short decimals keep their ratios, on which a tie may rest.
    guesses = (
        Fraction(float(number)).limit_denominator(10_000),
        Fraction(f"{number:.13g}"),
        Fraction(f"{number / _DEGREES:.11g}") * _DEGREES,
    )
    fitting = (guess for guess in guesses if abs(float(guess) - number) <= 8e-16 * abs(number))
    ratio = next(fitting, Fraction(repr(float(number))))
    return sympy.Rational(ratio.numerator, ratio.denominator)


@dataclass
class Trace:
    """What one run of the code assumed, and where it tried to drop a formula."""

    guards: list[Any] = field(default_factory=list)
    #: The symbols, and the file and line.
    losses: list[tuple[set[Any], str]] = field(default_factory=list)


class Symbolic(Traced):
    trace: Trace

    def computed(self, operation: Operation, left: Any, right: Any, value: float) -> Any:
        formula = operation(formula_of(left), formula_of(right))
        return Symbolic(value, formula, self.trace) if formula.free_symbols else value

    def compared(self, test: Operation, other: Any) -> bool:
        if test in (operator.eq, operator.ne) and _asked_by_pyomo():
            return bool(test(self.formula, formula_of(other)))
        holds = bool(test(self.value, value_of(other)))
        if (difference := self.formula - formula_of(other)).free_symbols:
            self.trace.guards.append(_RELATIONS[test][not holds](difference, 0))
        return holds

    def applied(self, ufunc: Any, *numbers: Any) -> Any:
        values = list(map(value_of, numbers))
        if ufunc in _FUNCTIONS:
            formula = _FUNCTIONS[ufunc](self.formula)
        elif ufunc in EXTREMES and all(map(math.isfinite, values)):
            # Which is the larger becomes a guard only if the result reaches the model.
            kind = sympy.Max if EXTREMES[ufunc][0] is max else sympy.Min
            formula = kind(*map(formula_of, numbers), evaluate=False)
        else:
            return super().applied(ufunc, *numbers)
        return Symbolic(float(ufunc(*values)), formula, self.trace)

    def __hash__(self) -> int:
        # A Pyomo Set holds its members on the formulation's behalf.
        if not _asked_by_pyomo() or _caller().f_globals["__name__"] == Set.__module__:
            self._record_loss()
        return id(self)

    def _record_loss(self) -> None:
        frame = _caller()
        place = f"{frame.f_code.co_filename}, line {frame.f_lineno}"
        self.trace.losses.append((self.formula.free_symbols, place))

    def _lose(self, *_: Any) -> NoReturn:
        if not _asked_by_pyomo():
            self._record_loss()
        raise TypeError(f"{self.formula} is a symbol here, not a plain number")

    __float__ = __int__ = __round__ = __floor__ = __ceil__ = __mod__ = __floordiv__ = _lose

    def __repr__(self) -> str:
        return str(self.formula)


def formula_of(number: Any) -> Any:
    return number.formula if isinstance(number, Symbolic) else exact(number)


def _caller() -> FrameType:
    """The code that uses a number, which is neither NumPy nor the tracing itself."""
    frame, own = sys._getframe(1), (__name__, Traced.__module__)
    while frame.f_back and (_package(frame) == "numpy" or frame.f_globals.get("__name__") in own):
        frame = frame.f_back
    return frame


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _asked_by_pyomo() -> bool:
    """Whether a test is only Pyomo's shortcut, on which no formula rests.

    Pyomo asks `not x` and `x in {1}` to skip a term or a factor, and has no switch for the first.
    A formulation may ask the very same to choose a branch, so only the caller tells them apart.
    Each thread reads its own stack, and each build has its own trace, so threads share nothing.
    """
    return _package(_caller()) == "pyomo"
