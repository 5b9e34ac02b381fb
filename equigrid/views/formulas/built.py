"""A Pyomo expression as it was built, in the model's own names."""

import math
from collections.abc import Hashable
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relations

from equigrid.views.formulas.algebra import Call, Node, Number, Relation, multiply, node, power
from equigrid.views.formulas.components import Names
from equigrid.views.formulas.folding import folded_sum


class Built:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._sums: dict[Hashable, Node] = {}

    def __call__(self, part: Any, within: Any = None) -> Node:
        """`within` is the family of named expressions that this one defines, if it does."""
        if isinstance(part, tuple):
            return Relation("<=", tuple(self(side) for side in part if side is not None))
        if not hasattr(part, "is_expression_type"):
            return node(0 if part is None else part)
        if part.is_named_expression_type():
            is_named = getattr(part, "ctype", None) is pyo.Expression and self._names.knows(part)
            if is_named and self._names(part).owner is not within:
                return self._names(part)
            return self(part.expr, within)
        if not part.is_expression_type():
            is_named = part.is_variable_type() or (
                getattr(part, "ctype", None) is pyo.Param and self._names.knows(part)
            )
            return self._names(part) if is_named else Number(pyo.value(part))
        if isinstance(part, numeric.SumExpression):
            # A total that each of many players spells out is read once.
            key = (within, *map(_identity, part.args))
            if key not in self._sums:
                self._sums[key] = folded_sum([self(a, within) for a in part.args], self._names)
            return self._sums[key]
        return _joined(part, [self(a, within) for a in part.args if a is not None])


def _identity(term: Any) -> Hashable:
    if type(term) is numeric.MonomialTermExpression:
        return tuple(map(_identity, term.args))
    return (term,) if isinstance(term, int | float) else id(term)


def _joined(part: Any, arguments: list[Node]) -> Node:
    match part:
        case numeric.ProductExpression():
            return multiply(*arguments)
        case numeric.DivisionExpression():
            return arguments[0] / arguments[1]
        case numeric.NegationExpression():
            return -arguments[0]
        case numeric.PowExpression():
            return power(*arguments)
        case relations.EqualityExpression():
            return Relation("=", tuple(arguments))
        case relations.InequalityExpression() | relations.RangedExpression():
            sides = [a for a in arguments if not (isinstance(a, Number) and math.isinf(a.value))]
            sides = sides if len(sides) > 1 else arguments
            # Pyomo turns x >= 0 round.
            turned = len(sides) == 2 and isinstance(sides[0], Number)
            return Relation(">=", (sides[1], sides[0])) if turned else Relation("<=", tuple(sides))
    return Call(part.getname(), tuple(arguments))
