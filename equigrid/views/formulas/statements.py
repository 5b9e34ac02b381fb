"""Read a Pyomo model as statements: from its rules where they bear it out, and else as built."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyomo.core as pyo
from pyomo.mpec import Complementarity

from equigrid.models.model import Pyomo
from equigrid.solvers.games.sides import Condition
from equigrid.solvers.games.structure import components, is_party
from equigrid.views.formulas.algebra import (
    Add,
    Node,
    Number,
    Relation,
    Symbol,
    indices_of,
    node,
    rewritten,
    symbols_in,
)
from equigrid.views.formulas.bounds import Bounds
from equigrid.views.formulas.built import Built
from equigrid.views.formulas.components import Names, flat, remarks
from equigrid.views.formulas.components import Statement as Statement
from equigrid.views.formulas.components import described as described
from equigrid.views.formulas.folding import FEW, folded, folded_sum
from equigrid.views.formulas.lettering import index_letter as index_letter
from equigrid.views.formulas.lettering import lettered
from equigrid.views.formulas.rules import Tracer, rule_of
from equigrid.views.formulas.values import Point

_KINDS = {
    pyo.Objective: "objective",
    pyo.Constraint: "constraint",
    Complementarity: "condition",
    pyo.Var: "variable",
    pyo.Expression: "definition",
}


def statements(model: Pyomo, unread: list[Any] | None = None) -> list[Statement]:
    """What is absent from this case, a sum over nothing or a term that is always 0, is left out.

    A component that has no plain rule is read as it was built, and added to `unread` if given.
    """
    reader = _Reader(model, [] if unread is None else unread)
    found = [reader.bounds.plain(s) for s in reader.block(model, reader.names(model))]
    return lettered(found, {family.notation for family in reader.names.families.values()})


class _Reader:
    def __init__(self, model: Pyomo, unread: list[Any]) -> None:
        self.names, self._unread = Names(model), unread
        self._tracer, self._built, self._point = Tracer(self.names), Built(self.names), Point()
        self.bounds = Bounds(self._tracer)

    def block(self, block: Any, home: Symbol) -> list[Statement]:
        home = self.names(block) if is_party(block) else home
        found = [
            replace(statement, home=home)
            for ctype, kind in _KINDS.items()
            for component in filter(len, components([block], ctype))
            for statement in self._component(kind, component)
        ]
        for inner in components([block], pyo.Block):
            members = [(self.names.keys(inner, k), self.block(b, home)) for k, b in _active(inner)]
            found += folded(members, self.names)
        return found

    def _component(self, kind: str, component: Any) -> list[Statement]:
        if kind == "variable":
            return list(self.bounds.statements(component))
        whole, members = self.names(component), dict(_active(component))

        def stated(formula: Node, own: tuple[Node, ...], member: Any) -> Statement:
            symbol, said = replace(whole, indices=whole.indices + own), remarks(component)
            if kind == "definition":
                formula = Relation("=", (symbol, formula))
            elif kind == "objective":
                formula = Relation("minimise" if member.is_minimizing() else "maximise", (formula,))
            return Statement(kind, whole.owner, formula, indices=symbol.indices, **said)

        if members and rule_of(component):
            with suppress(Exception):  # a rule is any Python, and may fail on symbols in any way
                over, formula = self._traced(kind, component, members)
                first = next(iter(members.values()))
                return [replace(stated(formula, indices_of(over), first), over=over)]
        self._unread.append(component)
        rows = []
        for index, member in members.items():
            keys = self.names.keys(component, index)
            if kind == "condition":
                formula = _complements(*map(self._built, Condition(member).written))
            else:
                formula = self._built(member.expr, whole.owner)
            rows.append((keys, [stated(formula, keys, member)]))
        return list(folded(rows, self.names))

    def _traced(self, kind: str, component: Any, members: dict[Any, Any]) -> tuple[Any, Node]:
        """The rule's range and formula, which must equal every member at an arbitrary point."""
        over, given = self._tracer.trace(component)
        if not isinstance(given, tuple):
            formula = given
        elif kind == "condition":
            formula = _complements(*given)
        else:
            formula = Relation("<=", tuple(node(side) for side in given if side is not None))
        indices, family = indices_of(over), self.names(component).owner
        if len(members) < len(component.index_set()):
            raise ValueError(f"{component.name} skips some of its set")
        if any(symbol.owner is family for symbol in symbols_in(formula)):
            raise ValueError(f"{component.name} is defined by itself")
        formula = rewritten(formula, self._shortened)
        for index, member in members.items():
            known: dict[Node, Any] = dict(zip(indices, flat(index), strict=True))
            built = Condition(member).written if kind == "condition" else member.expr
            if not self._point.agrees(formula, known, built):
                raise ValueError(f"{member.name} is not what its rule gives for symbols")
        return over, formula

    def _shortened(self, part: Node) -> Node | None:
        """A rule's sum over a Python list comes term by term."""
        if isinstance(part, Add) and len(part.terms) > FEW:
            return folded_sum(rewritten(part.terms, self._shortened), self.names)
        return None


def _complements(first: Node, second: Node) -> Relation:
    """In the usual form, 0 <= a perp b >= 0."""
    if isinstance(first, Relation) and first.sign == ">=" and isinstance(first.sides[1], Number):
        first = Relation("<=", first.sides[::-1])
    return Relation("perp", (first, second))


def _active(component: Any) -> list[tuple[Any, Any]]:
    return [(index, member) for index, member in component.items() if member.active]
