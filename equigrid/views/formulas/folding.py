"""Formulas that differ only in their numbers and members, folded into one with an index.

Of several with one shape, a leaf that follows their own index becomes that index, and any other
that differs becomes data. Nothing is lost.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby
from typing import Any

from equigrid.views.formulas.algebra import (
    Index,
    Key,
    Member,
    Node,
    Number,
    Symbol,
    add,
    multiply,
    summed,
    terms_of,
)
from equigrid.views.formulas.components import Data, Names, Statement, set_of, width
from equigrid.views.formulas.shapes import alike, rebuilt

#: So few are easier to read written out than with new symbols for their data.
FEW = 3
Keys = tuple[Key, ...]


def folded_sum(terms: Sequence[Node], names: Names) -> Node:
    """The sum of the terms, with those that are alike under one sign."""
    terms = terms_of(add(*terms))
    result: list[tuple[int, Node]] = []
    for places, leaves in alike([(term,) for term in terms]):
        rows = _telling(leaves) if len(places) > 1 else None
        if rows and (fold := _Fold(rows, leaves, names)).is_shorter:
            result.append((places[0], summed(fold.over, fold.term(terms[places[0]]))))
        else:
            result += [(place, terms[place]) for place in places]
    return add(*(term for _, term in sorted(result, key=lambda entry: entry[0])))


def folded(members: Sequence[tuple[Keys, list[Statement]]], names: Names) -> Iterator[Statement]:
    """The statements of each member of an indexed component or block, once for all alike."""
    described = [tuple(part for s in found for part in _parts(s)) for _, found in members]
    result = [found for _, found in members]
    for places, leaves in alike(described):
        rows = [members[place][0] for place in places]
        if len(places) > 1 and (fold := _Fold(rows, leaves, names)).is_shorter:
            first = [fold.statement(statement) for statement in result[places[0]]]
            for place in places:
                result[place] = first if place == places[0] else []
    return chain.from_iterable(result)


def _parts(statement: Statement) -> tuple[Node, ...]:
    label = Symbol(statement.kind + statement.words, statement.owner)
    return label, statement.home, *statement.indices, *statement.over, statement.formula


def ranges(rows: Sequence[Keys], names: Names) -> tuple[tuple[Member, ...], tuple[Node, ...], bool]:
    """The sets that these keys run over, the indices for them, and whether each set is whole."""
    spans: list[list[int]] = []
    for _, run in groupby(range(len(rows[0])), key=lambda place: id(rows[0][place].origin)):
        places = list(run)
        size = width(rows[0][places[0]].origin)
        spans += [places[start : start + size] for start in range(0, len(places), size)]

    def members(span: list[int]) -> dict[Any, None]:
        values = (tuple(row[place].value for place in span) for row in rows)
        return dict.fromkeys(value if len(span) > 1 else value[0] for value in values)

    if math.prod(len(members(span)) for span in spans) != len(rows):
        spans = [list(range(len(rows[0])))]
    over: list[Member] = []
    indices: list[Node] = []
    all_whole = True
    for span in spans:
        found, origin = members(span), rows[0][span[0]].origin
        whole = origin is not None and len(origin) == len(found) and all(k in origin for k in found)
        if len(found) == 1 and not whole:
            indices += [rows[0][place] for place in span]
            continue
        domain = names.domain(origin) if whole else set_of(found)
        over.append(Member(tuple(Index("") for _ in span), domain))
        indices += over[-1].indices
        all_whole &= whole
    return tuple(over), tuple(indices), all_whole


class _Fold:
    def __init__(self, rows: Sequence[Keys], leaves: list[list[Any]], names: Names) -> None:
        self.over, indices, is_whole = ranges(rows, names)
        self._own = [
            (index, column[0], [key.value for key in column])
            for index, column in zip(indices, zip(*rows, strict=True), strict=True)
            if isinstance(index, Index)
        ]
        self._indices = tuple(index for index, _, _ in self._own)
        self._places = list(zip(*(values for _, _, values in self._own), strict=True))
        #: Whether it needs no new symbol, and singles out no member.
        self.is_plain = True
        self._leaves = iter([self._leaf(column) for column in zip(*leaves, strict=True)])
        self.is_shorter = len(rows) > FEW or (self.is_plain and is_whole)

    def term(self, part: Node) -> Any:
        """Call it for the parts of the first formula, in the order in which they were shaped."""
        return rebuilt(part, lambda: next(self._leaves))

    def statement(self, first: Statement) -> Statement:
        _, home, *rest, formula = map(self.term, _parts(first))
        indices, over = tuple(rest[: len(first.indices)]), tuple(rest[len(first.indices) :])
        return replace(first, home=home, indices=indices, over=self.over + over, formula=formula)

    def _leaf(self, column: Sequence[Any]) -> Any:
        first = column[0]
        if isinstance(first, Key):
            return self._key(first, [key.value for key in column])
        if isinstance(first, Symbol):
            tables = [symbol.owner for symbol in column]
            if all(t is first.owner or t.values == first.owner.values for t in tables):
                return first.owner, ()
            self.is_plain &= bool(first.notation)
            pairs = zip(self._places, tables, strict=True)
            values = {own + place: v for own, table in pairs for place, v in table.values.items()}
            return Data(values, first.owner.kind), self._indices
        if all(value == first for value in column):
            return Number(first)
        sign = -1 if max(column) <= 0 else 1
        return multiply(sign, self._data([sign * value for value in column], "data"))

    def _key(self, first: Key, values: list[Any]) -> Node:
        varies = any(value != first.value for value in values)
        # Two sets may have a member in common, so the very same key comes first, then its set's.
        by_kinship = sorted(self._own, key=lambda own: own[1] is not first)
        by_kinship.sort(key=lambda own: own[1].origin is not first.origin)
        for index, key, own in by_kinship:
            is_kin = key is first or (key.origin is first.origin and width(key.origin) == 1)
            if values == own and (varies or is_kin):
                return index
        if not varies:
            self.is_plain &= all(key.origin is not first.origin for _, key, _ in self._own)
            return first
        for index, _, own in self._own:
            whole = all(isinstance(value, int) for value in (*values, *own))
            if whole and len({a - b for a, b in zip(values, own, strict=True)}) == 1:
                self.is_plain = False
                return index + (values[0] - own[0])
        return self._data(values, "member")

    def _data(self, values: list[Any], kind: str) -> Symbol:
        self.is_plain = False
        return Symbol("", Data(dict(zip(self._places, values, strict=True)), kind), self._indices)


def _telling(leaves: list[list[Any]]) -> list[Keys] | None:
    """Some of the terms' keys, by which each differs from all the others."""
    rows: list[Keys] = [() for _ in leaves]
    count = 1
    for column in zip(*leaves, strict=True):
        if isinstance(column[0], Key):
            longer = [(*row, key) for row, key in zip(rows, column, strict=True)]
            if (found := len({tuple(key.value for key in row) for row in longer})) > count:
                rows, count = longer, found
    return rows if count == len(rows) else None
