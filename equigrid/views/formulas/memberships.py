"""Shorten a derivative's terms by what the model's sets show.

The sum over the buses k that hold generator i has one term, and is written with k(i).
"""

import re
from dataclasses import replace
from typing import Any

from equigrid.views.formulas.algebra import (
    Index,
    Member,
    Node,
    Sum,
    Symbol,
    indices_of,
    substituted,
    walk,
)
from equigrid.views.formulas.components import Data, Family, Place, flat, tag
from equigrid.views.formulas.derivatives import solved
from equigrid.views.formulas.shapes import signature
from equigrid.views.formulas.values import Point


class Memberships:
    def __init__(self) -> None:
        self._point = Point()
        self._functions: list[Symbol] = []
        #: For each family of sets that was inverted: a membership, and the functions that meet it.
        self.definitions: dict[Any, tuple[Member, dict[Node, Node]]] = {}

    def shortened(self, term: Sum, over: tuple[Member, ...]) -> Sum | None:
        """The term of a row that is stated `over` these sets, or None if it is always 0."""
        for member in term.over:
            for condition in term.conditions:
                if inverse := self._inverse(member, condition, over):
                    rest = tuple(m for m in term.over if m is not member)
                    left = tuple(c for c in term.conditions if c is not condition)
                    shorter = substituted(Sum(rest, term.body, left), inverse)
                    return self.shortened(solved(shorter), over)
        kept: list[Node] = []
        for condition in term.conditions:
            if signature(condition) in map(signature, (*over, *term.over, *kept)):
                continue
            truths = self._truths(condition, over)
            if truths == {False}:
                return None
            if truths != {True}:
                kept.append(condition)
        return replace(term, conditions=tuple(kept))

    def _truths(self, condition: Node, over: tuple[Member, ...]) -> set[bool]:
        """A condition on named sets stays, since another case may have other members."""
        free = {part for part in walk(condition) if isinstance(part, Index)}
        if not free <= set(indices_of(over)) or (free and _is_general(condition)):
            return set()
        try:
            return {bool(self._point(condition, k)) for k in self._point.bindings(over, {})}
        except KeyError:  # it is asked only where an earlier condition holds
            return set()

    def _inverse(
        self, member: Member, condition: Node, over: tuple[Member, ...]
    ) -> dict[Node, Node] | None:
        """For `k in V` and `i in G[k]`, k as a function of i, if every i is in exactly one G[k]."""
        if not isinstance(condition, Member):
            return None
        groups, size = condition.domain, len(member.indices)
        outer, arguments = groups.indices[:-size], (*groups.indices[:-size], *condition.indices)
        inside = {p for a in (*arguments, member.domain) for p in walk(a) if isinstance(p, Index)}
        if [*map(id, groups.indices[-size:])] != [*map(id, member.indices)]:
            return None
        if not inside <= set(indices_of(over)):
            return None
        holders: dict[Place, list[Place]] = {}
        for place, members in groups.owner.values.items():
            for each in members:
                holders.setdefault(place[: len(outer)] + flat(each), []).append(place[len(outer) :])
        table: dict[Place, Place] = {}
        for known in self._point.bindings(over, {}):
            place, domain = self._point.place(arguments, known), self._point(member.domain, known)
            found = [k for k in holders.get(place, ()) if (k if size > 1 else k[0]) in domain]
            if len(found) != 1 or table.setdefault(place, found[0]) != found[0]:
                return None
        if all(place[len(outer) :] == holder for place, holder in table.items()):
            return dict(zip(member.indices, condition.indices, strict=True))
        inverse: dict[Node, Node] = {}
        for position, index in enumerate(indices_of([member])):
            data = Data({place: holder[position] for place, holder in table.items()}, "function")
            inverse[index] = function = Symbol(self._name(index, condition, data), data, arguments)
            self._functions.append(function)
        self.definitions.setdefault(groups.owner, (condition, inverse))
        return inverse

    def _name(self, index: Index, condition: Member, data: Data) -> str:
        """Two functions share a name unless they differ at some argument."""
        groups = condition.domain
        given = tag(groups.owner.first, "inverse") if isinstance(groups.owner, Family) else ""
        sign = re.search(r"\^[+-]", groups.notation)
        name = given or (index.name.rstrip("'") or "k") + (sign[0] if sign else "")
        while any(
            f.notation == name
            and any(data.values.get(k, v) != v for k, v in f.owner.values.items())
            for f in self._functions
        ):
            name = f"hat({name})"
        return name


def _is_general(condition: Node) -> bool:
    if not isinstance(condition, Member) or condition.domain.indices:
        return False
    return isinstance(condition.domain.owner, Family) and condition.domain.owner.has_symbol
