"""Pyomo expressions -> CasADi's, and CasADi's -> any type with the same arithmetic."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import casadi
import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp
from pyomo.common.numeric_types import native_numeric_types as _PLAIN
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from equigrid.solvers.options import SolverError
from equigrid.solvers.programs.program import Sparse, Vector

#: CasADi's scalar or column of expressions. A translated constant is a float.
Symbolic: TypeAlias = Any

#: The hash of an argument, and whether it may be negative.
_Operation: TypeAlias = tuple[int, bool]

#: Stands in for an infinite slope, such as a root has at 0. That can only hold against a bound.
_STEEP = 1e12

_FUNCTIONS = {
    "exp": casadi.exp,
    "log": casadi.log,
    "log10": lambda x: casadi.log(x) / math.log(10),
    "sqrt": casadi.sqrt,
    "sin": casadi.sin,
    "cos": casadi.cos,
}


class Translator(StreamBasedExpressionVisitor):  # type: ignore[misc]
    """Gives each free variable a symbol, and translates a part that recurs only once."""

    def __init__(self) -> None:
        super().__init__()
        #: The variable that each symbol stands for, if any.
        self.variables: list[Any] = []
        self.symbols: list[Symbolic] = []
        #: A symbol's place, by its variable's id.
        self.column: dict[int, int] = {}
        self._place: dict[int, int] = {}
        self._known: dict[int, tuple[Any, Symbolic]] = {}
        self.owner: Any = None
        #: The present owner's operations that not every argument allows: each as written, and
        #: with that argument as translated.
        self._limited: dict[_Operation, tuple[Any, Symbolic]] = {}
        self._poles: list[tuple[Any, Any, Symbolic]] = []

    def __call__(self, expression: Any, owner: Any) -> Symbolic:
        """`owner` is the component to blame."""
        self.owner = owner
        result = self.walk_expression(expression)
        if self._limited:
            self._note_cancelled(result)
        return result

    def evaluate(self, expressions: Symbolic, point: Vector) -> Vector:
        columns = self.uses(expressions)
        return Evaluator([self.vector(columns)], [stacked([expressions])])(point[columns])[0]

    def refuse_poles(self, point: Vector) -> None:
        """A divisor that has cancelled, as in x / x, must still not be 0 at the answer."""
        for owner, written, argument in self._poles:
            if not self.evaluate(argument, point)[0]:
                raise _undefined(owner, written, "is 0 at what would be the answer", "away from 0")

    def new(self, variable: Any = None) -> int:
        symbol, column = casadi.SX.sym("z"), len(self.symbols)
        self._place[symbol.element_hash()] = column
        self.symbols.append(symbol)
        self.variables.append(variable)
        if variable is not None:
            self.column[id(variable)] = column
        return column

    def column_of(self, variable: Any) -> int:
        return self.column[id(variable)] if id(variable) in self.column else self.new(variable)

    def uses(self, expressions: Symbolic) -> list[int]:
        return [self._place[s.element_hash()] for s in casadi.symvar(casadi.SX(expressions))]

    def vector(self, columns: Iterable[int]) -> Symbolic:
        return stacked(self.symbols[k] for k in columns)

    def number(self, expression: Any, owner: Any, default: float = math.nan) -> float:
        """The value of an expression without free variables; `default` for None."""
        self.owner = owner
        return default if expression is None else self._constant(expression, finite=False)

    def initializeWalker(self, expression: Any) -> tuple[bool, Symbolic]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, _: Any, node: Any, __: int) -> tuple[bool, Symbolic]:
        if node.__class__ in _PLAIN or not node.is_potentially_variable():
            return False, self._constant(node)
        if node.is_variable_type():
            return False, self._constant(node) if node.fixed else self.symbols[self.column_of(node)]
        if id(node) in self._known:
            return False, self._known[id(node)][1]
        if node.is_named_expression_type() and node.expr is None:
            raise SolverError(f"{self.owner.name} uses {node.name}, which has no expression.")
        return True, None

    def exitNode(self, node: Any, parts: list[Symbolic]) -> Symbolic:
        if node.is_named_expression_type():
            result = parts[0]
        elif all(part.__class__ is float for part in parts):
            result = self._constant(node)
        else:
            result = self._combined(node, parts)
            if result.is_op(casadi.OP_FABS):  # what CasADi makes of the root of a square
                raise self._not_smooth("the root of a square, which is abs")
            self._note_domain(node, parts, result)
        self._known[id(node)] = node, result
        return result

    def added(self, terms: list[Symbolic]) -> Symbolic:
        return casadi.sum1(stacked(terms)) if len(terms) > 5 else sum(terms[1:], terms[0])

    def settle(self, parts: list[Symbolic]) -> None:
        """These parts will not stand in the owner's expression, and that is as it should be."""
        for operation in _operations(stacked(parts)) if self._limited else ():
            self._limited.pop(operation, None)

    def _combined(self, node: Any, parts: list[Symbolic]) -> Symbolic:
        if isinstance(node, nodes.SumExpression):
            return self.added(parts)
        if isinstance(node, nodes.ProductExpression):
            return parts[0] * parts[1]
        if isinstance(node, nodes.NegationExpression):
            return -parts[0]
        if isinstance(node, nodes.DivisionExpression):
            if parts[1].__class__ is float and parts[1] == 0:
                raise SolverError(f"{self.owner.name} divides by 0.")
            return parts[0] / parts[1]
        if isinstance(node, nodes.PowExpression):
            return self._power(node, *parts)
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
            return _FUNCTIONS[node.getname()](parts[0])
        raise self._not_smooth(node.getname())

    def _not_smooth(self, function: str) -> SolverError:
        return SolverError(
            f"{self.owner.name} uses {function}, but only powers, {', '.join(_FUNCTIONS)} and "
            "arithmetic can be differentiated here. Write a kink with an extra variable and two "
            "inequalities."
        )

    def _note_domain(self, node: Any, parts: list[Symbolic], result: Symbolic) -> None:
        if result.is_zero() and any(p.__class__ is float and not p for p in parts):
            # A term with a weight of 0 is left out, wherever it is defined.
            self.settle(parts)
            return
        if isinstance(node, nodes.DivisionExpression):
            place, signed = 1, True
        elif isinstance(node, nodes.PowExpression) and parts[1].__class__ is float:
            place, signed = 0, not parts[1] % 1
            if signed and parts[1] >= 0:
                return
        elif node.getname() in ("sqrt", "log", "log10"):
            place, signed = 0, False
        else:
            return
        if parts[place].__class__ is not float:
            self._limited[parts[place].element_hash(), signed] = node, parts[place]

    def _note_cancelled(self, result: Symbolic) -> None:
        """CasADi turns sqrt(x)**2 into x, and the model would then be defined where it is not."""
        limited, self._limited = self._limited, {}
        for key, signed in limited.keys() - _operations(stacked([result])):
            node, argument = limited[key, signed]
            written = node.args[isinstance(node, nodes.DivisionExpression)]
            if not signed and _least(written) < 0:
                raise _undefined(self.owner, node, "can be negative", "at 0 or above")
            is_root = node.getname() == "sqrt" or (
                isinstance(node, nodes.PowExpression) and pyo.value(node.args[1]) > 0
            )
            if not is_root:
                self._poles.append((self.owner, node, argument))

    def _power(self, node: Any, base: Symbolic, exponent: Symbolic) -> Symbolic:
        if exponent.__class__ is float:
            return base**exponent
        if base.__class__ is float and base <= 0:
            raise SolverError(f"{self.owner.name} raises {base:g} to a variable power.")
        # The logarithm drops a base of 0 or less. A continuous 0 alone is left to blind_spots.py.
        least = 1.0 if base.__class__ is float else _least(node.args[0])
        if least < 0 or (least == 0 and any(map(self._is_integer, self.uses(base)))):
            raise _undefined(self.owner, node, "can be 0 or less", "above 0")
        return casadi.exp(exponent * casadi.log(base))

    def _is_integer(self, column: int) -> bool:
        return self.variables[column] is not None and self.variables[column].is_integer()

    def _constant(self, node: Any, finite: bool = True) -> float:
        if node.__class__ not in _PLAIN and node.is_variable_type() and node.value is None:
            raise SolverError(f"{node.name} is fixed but has no value. Give it one, or unfix it.")
        try:
            value = float(pyo.value(node, exception=False))
        except (TypeError, ValueError, ArithmeticError):
            value = math.nan
        if math.isnan(value) or (finite and math.isinf(value)):
            raise SolverError(
                f"{self.owner.name} has a part that is infinite, not a number or without a value: "
                f"{str(node)[:60]}."
            )
        return value


def _least(expression: Any) -> float:
    """What the bounds of its variables say."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    least = compute_bounds_on_expr(expression)[0]
    return -math.inf if least is None else least


def _undefined(owner: Any, node: Any, fault: str, advice: str) -> SolverError:
    part = "divisor" if isinstance(node, nodes.DivisionExpression) else "argument"
    return SolverError(
        f"{owner.name} uses {str(node)[:60]}, whose {part} {fault}. Give its variables bounds that "
        f"keep that {advice}."
    )


def _operations(expressions: Symbolic) -> set[_Operation]:
    """Those that not every argument allows."""
    found = set()
    for step in (
        casadi.Function("f", casadi.symvar(expressions), [expressions]).instructions_sx().nz
    ):
        kind = step.op()
        if kind in (casadi.OP_DIV, casadi.OP_INV):
            found.add((step.dep(step.n_dep() - 1).element_hash(), True))
        elif kind in (casadi.OP_SQRT, casadi.OP_LOG, casadi.OP_POW, casadi.OP_CONSTPOW):
            found |= {(step.dep(0).element_hash(), signed) for signed in (False, True)}
    return found


def stacked(parts: Iterable[Symbolic]) -> Symbolic:
    """A column with an entry in every place, though it be 0."""
    column = casadi.vcat([casadi.SX(0, 1), *parts])
    return column if column.is_dense() else casadi.densify(column)


class Evaluator:
    """Expressions as a function of arrays. Each output comes as its stored entries."""

    def __init__(self, inputs: Sequence[Symbolic], outputs: Sequence[Symbolic]) -> None:
        self._function = casadi.Function("f", list(inputs), list(outputs))

    def __call__(self, *values: Vector) -> list[Vector]:
        inputs = [np.ascontiguousarray(value, dtype=float) for value in values]
        outputs = [np.empty(self._function.nnz_out(k)) for k in range(self._function.n_out())]
        # Through buffers, since CasADi's own matrices are copied an entry at a time.
        buffer, evaluate = self._function.buffer()
        for k, array in enumerate(inputs):
            buffer.set_arg(k, array.data)
        for k, array in enumerate(outputs):
            buffer.set_res(k, array.data)
        evaluate()
        return outputs


def places_of(matrix: Symbolic) -> tuple[Any, Any]:
    """The row and the column of each stored entry."""
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)


def steep(slopes: Vector) -> Vector:
    return np.where(np.isinf(slopes), np.copysign(_STEEP, slopes), slopes)


def sparse(entries: Vector, places: tuple[Any, Any], shape: tuple[int, int]) -> Sparse:
    """A slope that is infinite or undefined, as a root's is at 0, is left out."""
    matrix = sp.csr_array((np.where(np.isfinite(entries), entries, 0.0), places), shape=shape)
    matrix.eliminate_zeros()
    return matrix


_ARITHMETIC: dict[int, Callable[..., Any]] = {
    casadi.OP_ADD: operator.add,
    casadi.OP_SUB: operator.sub,
    casadi.OP_MUL: operator.mul,
    casadi.OP_DIV: operator.truediv,
    casadi.OP_NEG: operator.neg,
    casadi.OP_POW: operator.pow,
    casadi.OP_CONSTPOW: operator.pow,
    casadi.OP_SQ: lambda x: x * x,
    casadi.OP_SQRT: lambda x: x**0.5,
    casadi.OP_TWICE: lambda x: 2.0 * x,
    casadi.OP_INV: lambda x: 1.0 / x,
}
_NAMED = {casadi.OP_EXP: "exp", casadi.OP_LOG: "log", casadi.OP_SIN: "sin", casadi.OP_COS: "cos"}


class Arithmetic(ABC):
    """The differences and quotients that `replay` asks for, from sums, products and powers."""

    @abstractmethod
    def __add__(self, other: Any) -> Self: ...
    @abstractmethod
    def __mul__(self, other: Any) -> Self: ...
    @abstractmethod
    def __pow__(self, exponent: float) -> Self: ...

    def __neg__(self) -> Self:
        return self * -1.0

    def __sub__(self, other: Any) -> Self:
        return self + -other

    def __rsub__(self, other: float) -> Self:
        return -self + other

    def __truediv__(self, other: Any) -> Self:
        return self * (other**-1.0 if other else math.nan)

    def __rtruediv__(self, other: float) -> Self:
        return self**-1.0 * other


def replay(
    expressions: Symbolic,
    symbols: Symbolic,
    values: Sequence[Any],
    functions: Mapping[str, Callable[[Any], Any]],
) -> list[Any]:
    """`expressions` with `values` for the `symbols`. `functions` are exp, log, sin and cos."""
    steps = casadi.Function("f", [symbols], [expressions])
    work: dict[int, Any] = {}
    results: list[Any] = [0.0] * expressions.numel()
    for k in range(steps.n_instructions()):
        kind = steps.instruction_id(k)
        taken, given = steps.instruction_input(k), steps.instruction_output(k)
        if kind == casadi.OP_OUTPUT:
            results[given[1]] = work[taken[0]]
        elif kind == casadi.OP_INPUT:
            work[given[0]] = values[taken[1]]
        elif kind == casadi.OP_CONST:
            work[given[0]] = steps.instruction_constant(k)
        elif all(isinstance(work[i], float) for i in taken):
            with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
                plain = _ARITHMETIC.get(kind) or getattr(np, _NAMED[kind])
                work[given[0]] = float(plain(*(np.float64(work[i]) for i in taken)))
        else:
            work[given[0]] = (_ARITHMETIC.get(kind) or functions[_NAMED[kind]])(
                *(work[i] for i in taken)
            )
    return results
