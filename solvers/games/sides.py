"""A Pyomo `Complementarity`, read into the one form that all who solve or print it start from."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import relational_expr as relations

from equigrid.solvers.options import SolverError
from equigrid.solvers.tracing import value_of


class GameError(SolverError):
    """The model is not a game by the rules. The message names the component, and what to do."""


@dataclass(frozen=True, eq=False)
class Side:
    """`lower <= body <= upper`, with None for no limit."""

    lower: Any
    body: Any
    upper: Any
    #: If it is an inequality, what it compares, from the least up and with no term moved across.
    chain: tuple[Any, ...]

    @cached_property
    def limits(self) -> int:
        return (self.lower is not None) + (self.upper is not None)

    @cached_property
    def is_equation(self) -> bool:
        return self.limits == 2 and _value(self.lower) == _value(self.upper)


class Condition:
    def __init__(self, source: Any) -> None:
        self.source = source
        #: Its two sides as their author wrote them. Pyomo has no public name for these.
        self.written: tuple[Any, Any] = source._args

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """One is an equation, or else they have two limits between them."""
        first, second = map(self._side, self.written)
        if not (first.is_equation or second.is_equation or first.limits + second.limits == 2):
            raise GameError(
                f"{self.source.name} must have exactly two finite limits, as in "
                "complements(supply - demand >= 0, price >= 0)."
            )
        return first, second

    @cached_property
    def ways(self) -> list[tuple[Side, Side]]:
        """Each way to take it: a side that must hold, and the side whose body that sets."""
        first, second = self.sides
        both = [(first, second), (second, first)]
        equations = [way for way in both if way[0].is_equation]
        return equations[:1] or [way for way in both if way[1].limits]

    def _side(self, side: Any) -> Side:
        low, body, high, source = None, side, None, self.source
        chain: tuple[Any, ...] = ()
        if isinstance(side, bool | np.bool_):
            raise GameError(
                f"{source.name} has a side that is just {side}, with no variable in it."
            )
        if isinstance(side, relations.RangedExpression | tuple):
            low, body, high = chain = getattr(side, "args", side)
            if not all(end is None or pyo.is_fixed(end) for end in (low, high)):
                raise GameError(f"{source.name} has a range whose ends are not constants.")
        elif isinstance(side, relations.RelationalExpression):
            left, right = chain = side.args
            # A variable that is fixed, as a price may be, is still the body of `0 <= price`.
            if pyo.is_fixed(right) and getattr(right, "ctype", None) is not pyo.Var:
                body, high = left, right
            elif pyo.is_fixed(left):
                low, body = left, right
            else:
                low, body = 0, right - left
            if isinstance(side, relations.EqualityExpression):
                low = high = high if low is None else low
                chain = ()
        low = None if _value(low) == -math.inf else low
        high = None if _value(high) == math.inf else high
        return Side(low, body, high, chain)


def _value(limit: Any) -> Any:
    """As a plain number, so that to compare it assumes nothing of a symbol."""
    try:
        return None if limit is None else value_of(pyo.value(limit, exception=False))
    except ArithmeticError:  # whoever needs the number refuses it
        return None
