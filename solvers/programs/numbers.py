"""Vectors whose entries may be expressions of mutable parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types as _PLAIN
from pyomo.core.base.param import ParamData, ScalarParam
from pyomo.core.expr import numeric_expr as nodes

from equigrid.solvers.programs.program import Indices, Vector

_PARAMETERS = {ParamData, ScalarParam}
_ARITHMETIC = {
    nodes.NPV_ProductExpression,
    nodes.NPV_SumExpression,
    nodes.NPV_DivisionExpression,
    nodes.NPV_NegationExpression,
}
_DEEPEST = 20  # beyond this, Pyomo's own walkers take over


class Numbers:
    """A vector whose entries are constants, or expressions of mutable parameters."""

    def __init__(self, entries: list[Any]) -> None:
        self._places = [k for k, entry in enumerate(entries) if entry.__class__ not in _PLAIN]
        self._expressions = [entries[k] for k in self._places]
        for k in self._places:
            entries[k] = 0.0
        self.can_change = bool(self._places)
        self._constants = np.array(entries, dtype=float)

    def now(self) -> Vector:
        values = self._constants.copy()
        if self.can_change:
            values[self._places] = [_value(expression) for expression in self._expressions]
        return values

    def over(self, series: Mapping[int, Vector], count: int) -> "Varying":
        """The entries in each of `count` copies, where `series` has parameters' values by id."""
        values = [_value(expression, series=series) for expression in self._expressions]
        varies = np.array([np.ndim(value) > 0 for value in values], dtype=bool)
        places, fixed = np.array(self._places, dtype=int), self._constants.copy()
        fixed[places[~varies]] = list(compress(values, ~varies))
        moving = np.array(list(compress(values, varies)), dtype=float).reshape(-1, count)
        return Varying(fixed, places[varies], moving.T)


@dataclass(frozen=True)
class Varying:
    """A vector in each of many copies of a model. Only the entries at `places` differ."""

    fixed: Vector
    places: Indices
    moving: Vector

    def at(self, copies: range) -> Vector:
        values = np.tile(self.fixed, (len(copies), 1))
        values[:, self.places] = self.moving[copies.start : copies.stop]
        return values


def _value(node: Any, depth: int = 0, series: Mapping[int, Vector] | None = None) -> Any:
    """Pyomo's `value`, with a short cut for plain arithmetic, and for arrays as parameters."""
    kind = node.__class__
    if kind in _PLAIN:
        return node
    if kind in _PARAMETERS:
        # Its property `value` takes three calls, and is needed only to say what is wrong.
        value = node._value if node._value.__class__ in _PLAIN else node.value
        return value if series is None else series.get(id(node), value)
    if series is not None and node.is_expression_type():
        parts = [_value(part, series=series) for part in node.args]
        if isinstance(node, nodes.MaxExpression | nodes.MinExpression):
            return reduce(
                np.maximum if isinstance(node, nodes.MaxExpression) else np.minimum, parts
            )
        return node._apply_operation(parts)
    if kind in _ARITHMETIC and depth < _DEEPEST:
        return node._apply_operation([_value(part, depth + 1) for part in node.args])
    return node()
