"""The Karush-Kuhn-Tucker conditions of each player in a model's statements, still indexed.

A player's Lagrangian is its objective, less each equation's multiplier times its left side less its
right. Each inequality's multiplier times its slack is taken off a cost, or added to a profit.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import pyomo.core as pyo

from equigrid.models.model import Pyomo
from equigrid.solvers.games.structure import duals_in
from equigrid.views.formulas.algebra import (
    Key,
    Node,
    Number,
    Relation,
    Sum,
    Symbol,
    add,
    is_zero,
    multiply,
    substituted,
    summed,
    symbols_in,
)
from equigrid.views.formulas.components import Family, Place, Statement, flat, tag
from equigrid.views.formulas.derivatives import Derivatives
from equigrid.views.formulas.folding import FEW
from equigrid.views.formulas.lettering import apart
from equigrid.views.formulas.memberships import Memberships
from equigrid.views.formulas.parties import Party, parties_of
from equigrid.views.formulas.shapes import collected
from equigrid.views.formulas.values import Point, is_close


@dataclass(frozen=True)
class Multiplier:
    """Whose multiplier a symbol is. `direction` times its value is its share of the dual."""

    constraint: Any
    direction: int


@dataclass(frozen=True)
class Priced:
    """One side of a constraint: its multiplier, what that multiplies, and the condition on them."""

    statement: Statement
    multiplier: Node
    slack: Node
    condition: Relation


def conditions(model: Pyomo, formulation: list[Statement]) -> list[Statement]:
    """Stationarity and complementarity for each player that leads none, and each market's."""
    parties = parties_of(formulation)
    system = System(formulation)
    return [row for party in parties if not party.leads for row in system.rows(party)]


class System:
    def __init__(self, found: Sequence[Statement]) -> None:
        self._derivatives, self._point = Derivatives(found), Point()
        self.memberships = Memberships()
        symbols = [symbol for s in found for symbol in symbols_in(s.formula, *s.over)]
        self._owners: dict[str, Any] = {symbol.notation: symbol.owner for symbol in symbols}
        priced = {s.owner for s in found if s.kind in ("constraint", "bounds")}
        self._wanted = Counter(tag(family.first, "multiplier") for family in priced)
        #: Each variable from `dual_of` with its place, by its constraint's id.
        self._duals: dict[int, tuple[Family, Place]] = {
            id(row): (family, outer + flat(variable.index()))
            for family in {s.owner for s in found if s.kind == "variable"}
            for outer, copy in family.copies
            for row, variable in duals_in(copy)
        }
        self._priced: dict[Party, list[Priced]] = {}
        self._links: dict[Party, list[Statement]] = {}

    def rows(self, party: Party) -> Iterator[Statement]:
        """A row's `label` is the variable or the multiplier that it goes with."""
        if party.objective:
            lagrangian = self._lagrangian(party)
            for variable in party.choices:
                yield from self._stationary(party, variable, lagrangian)
        for each in self.priced(party):
            label = next(symbols_in(each.multiplier))
            yield replace(each.statement, kind="condition", formula=each.condition, label=label)
        yield from self._links[party]
        if not party.objective:
            priced = {id(each.statement) for each in self.priced(party)}
            others = party.of_kind("constraint", "condition", "bounds")
            yield from (statement for statement in others if id(statement) not in priced)

    def priced(self, party: Party) -> list[Priced]:
        """A player's constraints and bounds, or those of a market that its players can affect."""
        if party not in self._priced:
            found = party.of_kind("constraint", "bounds")
            if not party.objective:
                chosen = {s.owner for player in party.players for s in player.choices}
                found = party.of_kind("constraint")
                found = [s for s in found if chosen & self._derivatives.reached(s.formula)]
            self._links[party] = []
            self._priced[party] = [each for s in found for each in self._sides(s, party)]
        return self._priced[party]

    def _lagrangian(self, player: Party) -> Node:
        assert player.objective
        terms = list(player.objective.relation.sides)
        for party in (*player.markets, player):
            for each in self.priced(party):
                sign = -player.sense * (party.sense if each.condition.sign == "=" else 1)
                over = each.statement.over[len(party.over) :]
                terms.append(summed(over, multiply(sign, each.multiplier, each.slack)))
        return add(*terms)

    def _stationary(
        self, player: Party, variable: Statement, lagrangian: Node
    ) -> Iterator[Statement]:
        assert isinstance(variable.formula, Symbol)
        family, over, free = variable.owner, variable.over, list(self._point.free(variable))
        if not free:
            return
        found = self._derivatives.terms(lagrangian, variable.formula)
        terms = [t for term in found if (t := self.memberships.shortened(term, over))]
        is_small = len(free) <= 2 * FEW and not (family.has_symbol or player.over)
        if over and is_small and any(map(_singles, terms)):
            for known in free:
                keys = {index: Key(value) for index, value in known.items()}
                symbol = substituted(variable.formula, keys)
                one = replace(variable, formula=symbol, indices=symbol.indices, over=())
                yield from self._stationary(player, one, lagrangian)
        elif not is_zero(slope := collected(summed(t.over, t.body, t.conditions) for t in terms)):
            yield replace(
                variable,
                kind="stationarity",
                formula=Relation("=", (apart(slope, over, self._owners), Number(0))),
                label=variable.formula,
                words="unless it is fixed" * (len(free) < self._point.count(over)),
            )

    def _sides(self, statement: Statement, party: Party) -> list[Priced]:
        relation, sense = statement.relation, party.sense
        given = [name.strip() for name in tag(statement.owner.first, "multiplier").split(",")]
        label = re.sub(r"[^\w.]|_", " ", statement.owner.name)
        found: list[tuple[Node, Node]] = []
        if relation.sign == "=":
            left, right = relation.sides if _varies(relation.sides[0]) else relation.sides[::-1]
            found.append((self._named(statement, given[0], f"lambda^{{{label}}}", 1), left - right))
        else:
            sides = relation.sides if relation.sign == "<=" else relation.sides[::-1]
            for place, (small, large) in enumerate(pairwise(sides)):
                is_floor = place == 0 if len(sides) == 3 else not _varies(small)
                name, default = given[0 if is_floor else -1], f"mu^{{{label}}}"
                if len(sides) == 3:
                    accent = "under" if is_floor else "over"
                    default = f"{accent}({default})"
                    name = f"{accent}({name})" if name and len(given) == 1 else name
                direction = sense if is_floor else -sense
                found.append((self._named(statement, name, default, direction), large - small))
        found = self._with_duals(statement, party, found)
        if relation.sign == "=":
            return [Priced(statement, *side, relation) for side in found]
        return [
            Priced(statement, price, slack, Relation("perp", (Number(0) <= slack, price >= 0)))
            for price, slack in found
        ]

    def _named(self, statement: Statement, name: str, default: str, direction: int) -> Node:
        """A doc's "-pi" says that a paper's multiplier pi has the other sign."""
        sign = -1 if name.startswith("-") else 1
        owner, name = Multiplier(statement.owner, sign * direction), name.removeprefix("-")
        if name and self._wanted[tag(statement.owner.first, "multiplier")] > 1:
            name += "".join(f"^{{{block}}}" for block in statement.owner.path[-2:-1])
        holder = self._owners.setdefault(name, owner)
        if not name or getattr(holder, "constraint", None) is not statement.owner:
            sign, owner, name = 1, Multiplier(statement.owner, direction), default
        return multiply(sign, Symbol(name, owner, statement.indices))

    def _with_duals(
        self, statement: Statement, party: Party, sides: list[tuple[Node, Node]]
    ) -> list[tuple[Node, Node]]:
        """A variable from `dual_of` stands in for the multiplier, or is tied to it by a row."""
        if not self._duals or statement.kind != "constraint":
            return sides
        point, links, members = self._point, [], list(self._point.members(statement))
        sense = 1 if statement.relation.sign == "=" else party.sense
        for row, known in members:
            if id(row) in self._duals:
                # Which way Pyomo has turned the constraint sets the sign of its dual.
                low, body, _ = map(point.built, row.to_bounded_expression())
                rises = [
                    low is not None and is_close(point(s, known), body - low) for _, s in sides
                ]
                signs = tuple(sense if up else -sense for up in rises)
                links.append((known, *self._duals[id(row)], signs))
        kinds = {(family, signs) for _, family, _, signs in links}
        is_own = all(own == point.place(statement.indices, known) for known, _, own, _ in links)
        if is_own and len(links) == len(members) and len(kinds) == len(sides) == 1:
            family, signs = kinds.pop()
            price = Symbol(family.notation, family, statement.indices)
            return [(multiply(signs[0], price), sides[0][1])]
        for known, family, own, signs in links:
            price = Symbol(family.notation, family, tuple(map(Key, own)))
            total = add(*(multiply(sign, m) for sign, (m, _) in zip(signs, sides, strict=True)))
            value = substituted(total, {index: Key(key) for index, key in known.items()})
            link = Statement("condition", family, Relation("=", (price, value)), label=price)
            self._links[party].append(link)
        return sides


def _singles(term: Sum) -> bool:
    """Whether it holds for one member only."""
    sides = (side for c in term.conditions if isinstance(c, Relation) for side in c.sides)
    return any(isinstance(side, Key) for side in sides)


def _varies(side: Node) -> bool:
    kinds = (getattr(symbol.owner, "ctype", None) for symbol in symbols_in(side))
    return any(kind in (pyo.Var, pyo.Expression) for kind in kinds)
