"""The value of a formula at a point, to check it against the Pyomo model that it was read from."""

import cmath
import math
import operator
import random
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import relational_expr as relations
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from equigrid.views.formulas import algebra
from equigrid.views.formulas.algebra import Member, Node, Relation
from equigrid.views.formulas.components import Place, Statement, flat

#: Each index with the member that it stands for.
Known = dict[Node, Any]
_COMPARE = {"=": operator.eq, "!=": operator.ne, "<=": operator.le, ">=": operator.ge}


class Point:
    """Gives each variable a value, by default an arbitrary one. The model is left alone."""

    def __init__(self, variable: Callable[[Any], float] | None = None) -> None:
        draws = random.Random(0)
        self._variable = variable or (lambda _: draws.uniform(0.5, 1.5))
        self._seen: dict[int, Any] = {}

    def built(self, part: Any) -> Any:
        """The value of a Pyomo expression. Anything else, such as a set, is its own value."""
        if not hasattr(part, "is_expression_type"):
            return part
        if part.is_variable_type() or part.is_named_expression_type():
            if id(part) not in self._seen:
                free = part.is_variable_type()
                self._seen[id(part)] = self._variable(part) if free else self.built(part.expr)
            return self._seen[id(part)]
        if not part.is_expression_type():
            return pyo.value(part) if part.is_numeric_type() else part
        arguments = [self.built(argument) for argument in part.args]
        if isinstance(part, UnaryFunctionExpression):
            return _called(part.getname(), *arguments)
        return part._apply_operation(arguments)

    def __call__(self, part: Node, known: Known) -> Any:
        match part:
            case algebra.Symbol():
                return self.built(part.owner.values[self.place(part.indices, known)])
            case algebra.Index():
                return known[part]
            case algebra.Number() | algebra.Key():
                return part.value
            case algebra.Add():
                return sum(self(term, known) for term in part.terms)
            case algebra.Product():
                return part.coefficient * math.prod(self(f, known) for f in part.factors)
            case algebra.Power():
                return self(part.base, known) ** self(algebra.node(part.exponent), known)
            case algebra.Call():
                return _called(part.function, *(self(a, known) for a in part.arguments))
            case algebra.Member():
                place = self.place(part.indices, known)
                return (place if len(place) > 1 else place[0]) in self(part.domain, known)
            case algebra.Relation():
                return _COMPARE[part.sign](*(self(side, known) for side in part.sides))
        assert isinstance(part, algebra.Sum)
        inside = self.bindings(part.over, known)
        return sum(self(part.body, k) for k in inside if all(self(c, k) for c in part.conditions))

    def place(self, indices: Sequence[Node], known: Known) -> Place:
        return tuple(self(index, known) for index in indices)

    def bindings(self, over: Sequence[Member], known: Known) -> Iterator[Known]:
        if not over:
            yield known
            return
        for member in self(over[0].domain, known):
            more = dict(zip(over[0].indices, flat(member), strict=True))
            yield from self.bindings(over[1:], known | more)

    def count(self, over: Sequence[Member]) -> int:
        return sum(1 for _ in self.bindings(over, {}))

    def members(self, statement: Statement) -> Iterator[tuple[Any, Known]]:
        """Each Pyomo object that a statement is about, with its indices' values."""
        for known in self.bindings(statement.over, {}):
            yield statement.owner.values[self.place(statement.indices, known)], known

    def free(self, variable: Statement) -> Iterator[Known]:
        """The indices' values at which it is not fixed."""
        return (known for member, known in self.members(variable) if not member.fixed)

    def agrees(self, formula: Node, known: Known, built: Any) -> bool:
        """Whether a formula says here what a Pyomo expression, relation or pair of them does."""
        if not isinstance(formula, Relation):
            return is_close(self(formula, known), self.built(built))
        if formula.sign == "perp":
            pairs = zip(formula.sides, built, strict=True)
            return all(self.agrees(ours, known, theirs) for ours, theirs in pairs)
        if (formula.sign == "=") != isinstance(built, relations.EqualityExpression):
            return False
        sides = [self(side, known) for side in formula.sides]
        ours = _gaps(sides[::-1] if formula.sign == ">=" else sides)
        theirs = _gaps([self.built(side) for side in built.args if side is not None])
        if formula.sign == "=" and is_close(ours[0], -theirs[0]):
            return True
        return len(ours) == len(theirs) and all(map(is_close, ours, theirs))


def is_close(one: Any, other: Any) -> bool:
    return cmath.isclose(one, other, rel_tol=1e-11, abs_tol=1e-11)


def _gaps(sides: list[Any]) -> list[Any]:
    return [large - small for small, large in pairwise(sides) if large - small != math.inf]


def _called(function: str, argument: Any) -> Any:
    """An arbitrary point may lie where a logarithm or a root is complex."""
    try:
        return abs(argument) if function == "abs" else getattr(math, function)(argument)
    except (ValueError, TypeError):
        return getattr(cmath, function)(argument)
