"""Numbers that pass through NumPy and Pyomo, and remember how they were computed.

Code that builds a model is run on these in place of floats. Arithmetic gives formulas. A test such
as `x > 0` is answered from the value and recorded, as the formulas hold only where it comes out the
same. They are no floats, so nothing can read their value without the trace knowing.

There are two kinds of formula: parametric/affine.py has linear ones, and symbolic/formulas.py has
SymPy's.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from pyomo.common.numeric_types import RegisterNumericType

Operation = Callable[[Any, Any], Any]

_PLAIN: tuple[Any, ...] = (float, Real, np.bool_)
#: Each of NumPy's extremes, with Python's, and whether it prefers a NaN to a number.
EXTREMES: dict[Any, tuple[Operation, bool]] = {
    np.maximum: (max, True),
    np.minimum: (min, True),
    np.fmax: (max, False),
    np.fmin: (min, False),
}
#: What NumPy cannot do with an object, for a traced number, which is always finite.
_SPELT_OUT: dict[Any, Callable[[Any], Any]] = {
    np.isnan: lambda x: False,
    np.isinf: lambda x: False,
    np.isfinite: lambda x: True,
    np.degrees: lambda x: x * math.degrees(1),
    np.radians: lambda x: x * math.radians(1),
    np.square: lambda x: x * x,
    np.sqrt: lambda x: x**0.5,
}


def _arithmetic(operation: Operation, reflected: bool = False) -> Any:
    def method(self: "Traced", other: Any) -> Any:
        if not isinstance(other, (Traced, *_PLAIN)):
            return NotImplemented
        left, right = (other, self) if reflected else (self, other)
        with np.errstate(all="ignore", over="raise"):
            value = float(operation(np.float64(value_of(left)), np.float64(value_of(right))))
        if math.isfinite(value) and math.isfinite(value_of(other)):
            return self.computed(operation, left, right, value)
        if operation not in (operator.add, operator.sub) and not math.isnan(value_of(other)):
            # Which infinity results depends on the signs, and in a power on the side of 1.
            for edge in (0, 1) if operation is operator.pow else (0,):
                _record_side(left, edge)
                _record_side(right, edge)
        return value

    return method


def _record_side(number: Any, edge: float) -> None:
    _ = number > edge or number < edge


def _comparison(test: Operation) -> Any:
    def method(self: "Traced", other: Any) -> Any:
        if not isinstance(other, (Traced, *_PLAIN)):
            return NotImplemented
        if not math.isfinite(value_of(other)):
            return bool(test(self.value, other))
        return self.compared(test, other)

    return method


class _SeenByNumPy:
    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_bare, options["out"]))
        if method == "__call__" and ufunc.signature is None and not options:
            ufunc = np.frompyfunc(partial(_at_one_entry, ufunc), ufunc.nin, 1)
        elif ufunc in EXTREMES:
            ufunc = np.frompyfunc(partial(_extreme, ufunc), 2, 1, identity=None)
        return _narrowed(getattr(ufunc, method)(*map(_bare, inputs), **options))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = np.empty(0).__array_function__(function, (np.ndarray,), args, kwargs)
        return result.view(TracedArray) if _holds_objects(result) else result


class TracedArray(_SeenByNumPy, np.ndarray[Any, Any]):
    """An array of floats and traced numbers, on which NumPy's functions work as on floats."""


class Traced(_SeenByNumPy):
    """A finite value, its formula, and the `trace` in which one run records what it assumed.

    A kind of formula defines `computed` and `compared`, and what `float` and `hash` do.
    """

    def __init__(self, value: float, formula: Any, trace: Any) -> None:
        self.value, self.formula, self.trace = value, formula, trace

    def __init_subclass__(cls) -> None:
        RegisterNumericType(cls)

    def computed(self, operation: Operation, left: Any, right: Any, value: float) -> Any:
        """The number that has this `value`. All are finite, and `self` is one of the operands."""
        raise NotImplementedError

    def compared(self, test: Operation, other: Any) -> bool:
        """The outcome against a finite number, which the trace from now on takes for granted."""
        raise NotImplementedError

    def applied(self, ufunc: Any, *numbers: Any) -> Any:
        """One of NumPy's functions of single numbers, of which `self` is one."""
        if ufunc in EXTREMES:
            return _extreme(ufunc, *numbers)
        return _SPELT_OUT[ufunc](self) if ufunc in _SPELT_OUT else ufunc(*map(_bare, numbers))

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, True)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Any:
        return self.applied(np.maximum, self, -self)

    def __bool__(self) -> bool:
        return self != 0

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def value_of(number: Any) -> Any:
    return number.value if isinstance(number, Traced) else number


def _at_one_entry(ufunc: Any, *numbers: Any) -> Any:
    for number in numbers:
        if isinstance(number, Traced):
            return number.applied(ufunc, *numbers)
    return np.asarray(ufunc(*numbers)).item()


def _extreme(ufunc: Any, left: Any, right: Any) -> Any:
    pick, prefers_nan = EXTREMES[ufunc]
    if math.isnan(value_of(left)) or math.isnan(value_of(right)):
        return left if math.isnan(value_of(left)) == prefers_nan else right
    return pick(left, right)


def _bare(operand: Any) -> Any:
    """As an ordinary array, or NumPy would hand it straight back."""
    return np.asarray(operand, dtype=object) if isinstance(operand, _SeenByNumPy) else operand


def _holds_objects(result: Any) -> bool:
    return isinstance(result, np.ndarray) and result.dtype == object


def _narrowed(result: Any) -> Any:
    """As it would be for floats, unless something in it is traced."""
    if not _holds_objects(result):
        return np.bool_(result) if isinstance(result, bool) else result
    if any(isinstance(entry, Traced) for entry in result.flat):
        return result.view(TracedArray)
    return np.array(result.tolist()) if result.size else result.astype(float)
