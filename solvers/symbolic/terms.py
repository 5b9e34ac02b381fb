"""The numbers that a statement is written in, which keep it as it was written.

SymPy's own expressions would not: `a == b` is False at once, `u / u` is 1, and the derivative of
a symbol is 0. A `Term` refuses the first and leaves the others undone. SymPy's functions take it
in a wrapping that they cannot look into.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

NO_EQUALS = (
    "Python's ==, != and `in` compare how formulas are spelt, not their values. For a == b write "
    "sympy.Eq(a, b), and for an `if` sympy.Implies or sympy.Piecewise"
)
_MOVES = "an answer moves with the inputs, so a statement cannot give it other values of them"


class Slope(sympy.Expr):  # type: ignore[misc]
    """The derivative of a formula in one input, as the answer moves with that input."""

    is_commutative = True

    def _sympystr(self, printer: Any) -> str:
        return f"diff({printer.doprint(self.args[0])}, {self.args[1]})"


class Settled(Boolean):  # type: ignore[misc]
    """A relation between two plain numbers. Unlike True, it was not a slip."""

    def __bool__(self) -> bool:
        return bool(self.args[0])


class _Label(sympy.Dummy):  # type: ignore[misc]
    formula: Any
    inputs: Any


class Wrapped(sympy.Expr):  # type: ignore[misc]
    """A term inside SymPy's functions. No two are equal, so none cancel. Each has every input."""

    is_commutative = True

    @classmethod
    def of(cls, formula: Any, inputs: Any) -> "Wrapped":
        label = _Label()
        label.formula, label.inputs = formula, inputs
        return cls(label, inputs)

    @property
    def formula(self) -> Any:
        label, inputs = self.args
        if not isinstance(label, _Label) or inputs != label.inputs:
            raise ValueError(_MOVES)
        return label.formula

    def _eval_power(self, exponent: Any) -> "Wrapped":
        return self.of(_power(self.formula, exponent), self.args[1])

    def _eval_Abs(self) -> "Wrapped":
        return self.of(sympy.Abs(self.formula, evaluate=False), self.args[1])

    def _eval_subs(self, old: Any, new: Any) -> None:
        if isinstance(old, Wrapped):
            raise ValueError("subs cannot replace a formula inside one of SymPy's functions")

    def _sympystr(self, printer: Any) -> str:
        formula = getattr(self.args[0], "formula", self.args[0])
        text = str(printer.doprint(formula))
        return f"({text})" if formula.is_Add or formula.is_Mul else text


def parts(formula: Any) -> Iterator[Any]:
    """It, and all that it is made of."""
    if isinstance(formula, Wrapped):
        yield from parts(formula.formula)
    else:
        yield formula
        for part in formula.args:
            yield from parts(part)


def rational(number: Any) -> Any:
    """A float is the simplest number that Python stores so: 0.1 is 1/10. No two become one."""
    stored = sympy.Rational(number)
    if not isinstance(number, float | sympy.Float) or sympy.Rational(float(number)) != stored:
        return stored
    short = Fraction(float(number)).limit_denominator(10_000)
    return sympy.Rational(short if float(short) == float(number) else repr(float(number)))


@dataclass(frozen=True)
class Scope:
    """The symbols that are inputs; all others are answers. `value` gives a formula's number, if
    the statement is to be worked out at one point."""

    inputs: Any
    value: Callable[[Any], Any] | None = None


def _add(left: Any, right: Any) -> Any:
    return sympy.Add(left, right, evaluate=left.is_Rational and right.is_Rational)


def _times(left: Any, right: Any) -> Any:
    return sympy.Mul(left, right, evaluate=left.is_Rational and right.is_Rational)


def _power(base: Any, exponent: Any) -> Any:
    is_plain = base.is_Rational and exponent.is_Integer and bool(base)
    return sympy.Pow(base, exponent, evaluate=is_plain)


def _minus(left: Any, right: Any) -> Any:
    return _add(left, _times(sympy.S.NegativeOne, right))


def _over(left: Any, right: Any) -> Any:
    return _times(left, _power(right, sympy.S.NegativeOne))


def _formula(number: Any) -> Any:
    """None for what is no number."""
    if isinstance(number, Term):
        return number.formula
    if not isinstance(number, Real | sympy.Expr):
        return None
    formula = sympy.sympify(number)
    return rational(formula) if formula.is_Float else formula


def _arithmetic(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def method(self: "Term", other: Any) -> Any:
        if (formula := _formula(other)) is None:
            return NotImplemented
        left, right = (formula, self.formula) if reflected else (self.formula, formula)
        return Term(operation(left, right), self.scope)

    return method


def _comparison(test: Callable[[Any, Any], Any], sign: str) -> Any:
    def method(self: "Term", other: Any) -> Any:
        if (formula := _formula(other)) is None:
            return NotImplemented
        is_plain = self.formula.is_Rational and formula.is_Number
        if sign in ("==", "!=") and not is_plain and not self.scope.value:
            raise TypeError(NO_EQUALS)
        if self.scope.value:
            return sympy.sympify(test(self._sympy_(), self.scope.value(formula)))
        if is_plain:
            return Settled(sympy.sympify(test(self.formula, formula)))
        return sympy.Rel(self, Term(formula, self.scope), sign, evaluate=False)

    return method


class Term:
    """An input, an answer, or arithmetic on them."""

    def __init__(self, formula: Any, scope: Scope) -> None:
        self.formula, self.scope = formula, scope

    __add__, __radd__ = _arithmetic(_add), _arithmetic(_add, True)
    __sub__, __rsub__ = _arithmetic(_minus), _arithmetic(_minus, True)
    __mul__, __rmul__ = _arithmetic(_times), _arithmetic(_times, True)
    __truediv__, __rtruediv__ = _arithmetic(_over), _arithmetic(_over, True)
    __pow__, __rpow__ = _arithmetic(_power), _arithmetic(_power, True)
    __lt__, __le__ = _comparison(operator.lt, "<"), _comparison(operator.le, "<=")
    __gt__, __ge__ = _comparison(operator.gt, ">"), _comparison(operator.ge, ">=")
    __eq__, __ne__ = _comparison(operator.eq, "=="), _comparison(operator.ne, "!=")
    #: A set would test for equality by it.
    __hash__ = None  # type: ignore[assignment]

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> "Term":
        return self

    def __abs__(self) -> "Term":
        return Term(sympy.Abs(self.formula, evaluate=self.formula.is_Rational), self.scope)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __float__(self) -> float:
        return float(self.formula)

    def __int__(self) -> int:
        return int(self.formula)

    def __repr__(self) -> str:
        return str(self.formula)

    def _sympy_(self) -> Any:
        if self.scope.value:
            return self.scope.value(self.formula)
        is_input = self.formula in self.scope.inputs
        return self.formula if is_input else Wrapped.of(self.formula, self.scope.inputs)

    def simplify(self) -> "Term":
        """Another spelling would change nothing for a proof."""
        return self

    expand = factor = cancel = together = doit = simplify

    def _is_of_inputs(self) -> bool:
        """Whether it is plain arithmetic, in which no answer occurs."""
        return all(
            p.is_Add or p.is_Mul or p.is_Pow or p.is_Rational or p in self.scope.inputs
            for p in sympy.preorder_traversal(self.formula)
        )

    def diff(self, *inputs: Any) -> "Term":
        """As `sympy.diff` calls it: with inputs, after each of which may come how often."""
        order: list[Any] = []
        for each in (x for given in inputs for x in (given if type(given) is tuple else [given])):
            if isinstance(each, int) and order:
                order[-1:] *= each
            elif isinstance(each, Term) and each.formula in self.scope.inputs:
                order.append(each.formula)
            else:
                raise ValueError(f"a derivative must be in an input that is a symbol, not {each}")
        if not inputs:
            raise ValueError("a derivative needs its input, as in sympy.diff(x, case.price_cap)")
        formula = self.formula
        if order and self._is_of_inputs():  # it has no value where the formula has none
            nothing = _times(sympy.S.Zero, formula)
            return Term(_add(formula.doit().diff(*order), nothing), self.scope)
        for x in order:
            formula = Slope(formula, x)
        return Term(formula, self.scope)

    def subs(self, *given: Any) -> "Term":
        """With (old, new), or a list of such pairs."""
        term = self
        for pair in [given] if len(given) == 2 else given[0]:
            old, new = map(_formula, pair)
            if old is None or new is None or not old.is_Symbol:
                raise ValueError("subs takes one input or variable, and a number or a formula")
            is_input = old in self.scope.inputs
            if term.formula.has(Slope, Wrapped) or (is_input and not term._is_of_inputs()):
                raise ValueError(_MOVES)
            term = Term(_replaced(term.formula, {old: new}), self.scope)
        return term


def _replaced(formula: Any, new: Mapping[Any, Any]) -> Any:
    if not formula.args:
        return new.get(formula, formula)
    return formula.func(*(_replaced(part, new) for part in formula.args), evaluate=False)
