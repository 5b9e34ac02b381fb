"""Which of a market's conditions sets which of its variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from equigrid.solvers.games.algebra import Algebra, Row
from equigrid.solvers.games.sides import Condition, Side
from equigrid.solvers.smooth.symbols import Symbolic, places_of, stacked

INF = np.inf


@dataclass(frozen=True)
class Pair(Row):
    """Here the limits are the column's: `value` is 0, or presses the column against one of them."""

    column: int


class Pairing:
    """Collects a market's conditions and equations, for the variables that no player chooses."""

    def __init__(self, algebra: Algebra, variables: list[Any], partners: Mapping[str, str]) -> None:
        self.pairs: list[Pair] = []
        #: What must hold, and sets no variable.
        self.checks: list[Row] = []
        self._algebra, self._partners = algebra, partners
        self._unset = {id(v): v for v in variables if not v.fixed}
        self._equations: list[tuple[Symbolic, Any]] = []

    def add_row(self, row: Row) -> None:
        if row.lower != row.upper:
            self.checks.append(row)
            return
        source = row.source
        partner = source.parent_block().component(
            self._partners.get(source.parent_component().local_name, "")
        )
        variable = None if partner is None else partner[source.index()]
        self._add_equation(row.value - float(row.lower), variable, source)

    def add_condition(self, condition: Condition) -> None:
        a, source = self._algebra, condition.source
        read = {side: self._read(side, source) for side in condition.sides}
        holding, other = condition.ways[0]
        if holding.is_equation:
            self._add_equation(read[holding].value - read[holding].lower, other.body, source)
            self.checks.append(read[other])
            return

        def pressing(holding: Side, other: Side) -> Symbolic:
            """Positive only if `other` is at its lower limit, and negative only at its upper."""
            row = read[holding]
            if not holding.limits:
                return row.value
            room = row.upper - row.value if holding.lower is None else row.value - row.lower
            return -room if other.lower is None else room

        ways = [(pressing(*way), way[1].body, read[way[1]]) for way in condition.ways]
        for value, _, limited in ways:
            if isinstance(limited.value, float):  # such as a price that is fixed as the unit
                low, high = limited.value <= limited.lower, limited.value >= limited.upper
                self.checks += [
                    Row(value, -INF if high else 0, INF if low else 0, source),
                    limited,
                ]
                return
        if not any(self._pair(value, x, row.lower, row.upper, source) for value, x, row in ways):
            # Neither side is a variable that is still free, so a new one stands in.
            value, _, limited = ways[0]
            slack = a.new(limits=(limited.lower, limited.upper))
            self.pairs.append(Pair(value, limited.lower, limited.upper, source, slack))
            self._equations.append((a.symbols[slack] - limited.value, source))

    def finish(self) -> None:
        """Match the other equations with the other variables. Any left over is only checked."""
        a = self._algebra
        columns = [a.column[key] for key in self._unset if key in a.column]
        values = a.expanded(stacked(value for value, _ in self._equations))
        rows, places = places_of(casadi.jacobian(values, a.vector(columns)))
        shape = len(self._equations), len(columns)
        touches = sp.csr_array((np.ones(len(rows)), (rows, places)), shape=shape)
        matched = maximum_bipartite_matching(touches, "column").tolist()
        # An equation need not hold the variable that it settles: a balance settles a price.
        spare = [columns[k] for k in sorted(set(range(len(columns))) - set(matched), reverse=True)]
        for (value, source), place in zip(self._equations, matched, strict=True):
            if place >= 0 or spare:
                column = columns[place] if place >= 0 else spare.pop()
                self.pairs.append(Pair(value, -INF, INF, source, column))
            else:
                self.checks.append(Row(value, 0.0, 0.0, source))

    def _add_equation(self, value: Symbolic, variable: Any, source: Any) -> None:
        if not self._pair(value, variable, -INF, INF, source):
            self._equations.append((value, source))

    def _pair(self, value: Symbolic, body: Any, lower: float, upper: float, source: Any) -> bool:
        """Let `value` set the body, if that is a bare variable which nothing sets yet."""
        if id(body) not in self._unset:
            return False
        del self._unset[id(body)]
        self.pairs.append(Pair(value, lower, upper, source, self._algebra.column_of(body)))
        return True

    def _read(self, side: Side, source: Any) -> Row:
        a = self._algebra
        limits = a.number(side.lower, source, -INF), a.number(side.upper, source, INF)
        return Row(a(side.body, source), *limits, source)
