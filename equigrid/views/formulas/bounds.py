"""What a variable may be: its range, its bounds, and whether it is whole."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from equigrid.views.formulas.algebra import (
    Index,
    Member,
    Node,
    Number,
    Relation,
    Symbol,
    indices_of,
    substituted,
)
from equigrid.views.formulas.components import Data, Family, Statement, remarks, subsets, width
from equigrid.views.formulas.folding import ranges
from equigrid.views.formulas.notation import verbatim
from equigrid.views.formulas.rules import Tracer, rule_of
from equigrid.views.formulas.values import Known, Point, is_close

_SIDES = "lower", "upper"


class Bounds:
    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._names, self._point = tracer, tracer.names, Point()
        self._tables: dict[tuple[Family, int], Data] = {}
        #: Bounds worked out from parameters, which are 0 or 1 only by chance.
        self._computed: set[Data] = set()

    def statements(self, variable: Any) -> Iterator[Statement]:
        declared = self._ranging(variable, list(variable.values()))
        yield declared
        free = [member for member in variable.values() if not member.fixed]
        bounded = replace(declared, kind="bounds", **remarks(variable))
        binary = all(member.is_binary() for member in free)
        if integers := [member for member in free if not member.is_continuous()]:
            some = bounded if len(integers) == len(free) else self._ranging(variable, integers)
            domain = Symbol("{0,1}" if binary else verbatim("integers"))
            yield replace(some, kind="integer", formula=Member((some.formula,), domain))
        if not binary:
            low, high = (self._bound(variable, declared, side) for side in (0, 1))
            if len(sides := tuple(s for s in (low, declared.formula, high) if s is not None)) > 1:
                yield replace(bounded, formula=Relation("<=", sides))

    def plain(self, statement: Statement) -> Statement:
        """Once blocks are folded: a bound that is one number for all members is written as that."""
        if statement.kind != "bounds":
            return statement
        sides = list(statement.relation.sides)
        for place, side in enumerate(sides):
            if isinstance(side, Symbol) and side.owner in self._tables.values():
                values: set[float] = set()
                for known in self._point.bindings(statement.over, {}):
                    values.add(self._point(side, known))
                    if len(values) > 1:
                        break
                is_general = values <= {0, 1} and side.owner not in self._computed
                if len(values) == 1 and (side.owner.kind == "data" or is_general):
                    sides[place] = Number(values.pop())
        if len(sides) == 2 and isinstance(sides[0], Number):
            return replace(statement, formula=sides[1] >= sides[0])
        return replace(statement, formula=Relation("<=", tuple(sides)))

    def _ranging(self, variable: Any, members: list[Any]) -> Statement:
        names, sets = self._names, list(subsets(variable))
        if sets and len(members) == len(variable.index_set()):
            over = tuple(
                Member(tuple(Index("") for _ in range(width(s))), names.domain(s)) for s in sets
            )
            own: tuple[Node, ...] = indices_of(over)
        else:
            over, own, _ = ranges([names.keys(variable, m.index()) for m in members], names)
        whole = names(variable)
        symbol = replace(whole, indices=whole.indices + own)
        return Statement("variable", whole.owner, symbol, over, indices=symbol.indices)

    def _bound(self, variable: Any, declared: Statement, side: int) -> Node | None:
        point, family = self._point, declared.owner
        table = self._table(family, side)

        def free() -> Iterator[tuple[Known, float]]:
            for known in point.free(declared):
                yield known, table.values[point.place(declared.indices, known)]

        with suppress(Exception):  # a rule is any Python, and may fail on symbols in any way
            given = self._given(variable, declared, side)
            is_symbolic = isinstance(given, Node) and not isinstance(given, Number)
            if is_symbolic and all(is_close(point(given, k), value) for k, value in free()):
                return given
        if all(math.isinf(value) for _, value in free()):
            return None
        return Symbol(f"{('under', 'over')[side]}({family.notation})", table, declared.indices)

    def _given(self, variable: Any, declared: Statement, side: int) -> Any:
        """What the variable's `bounds=` rule gives, or the parameter that it was given."""
        if rule_of(variable):
            over, ends = self._tracer.trace(variable)
            own = indices_of(declared.over)
            return substituted(ends, dict(zip(indices_of(over), own, strict=True)))[side]
        given = getattr(next(iter(variable.values())), _SIDES[side])
        return self._names(given) if getattr(given, "ctype", None) is pyo.Param else None

    def _table(self, family: Family, side: int) -> Data:
        if (family, side) not in self._tables:
            none = (-math.inf, math.inf)[side]
            ends = {place: member.bounds[side] for place, member in family.values.items()}
            values = {place: none if end is None else end for place, end in ends.items()}
            self._tables[family, side] = Data(values, "bound" if family.has_symbol else "data")
            if any(hasattr(getattr(v, _SIDES[side]), "args") for v in family.values.values()):
                self._computed.add(self._tables[family, side])
        return self._tables[family, side]
