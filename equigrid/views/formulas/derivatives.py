"""The derivative of an indexed formula in one variable, still indexed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from equigrid.views.formulas.algebra import (
    Add,
    Call,
    Index,
    Key,
    Member,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    Symbol,
    add,
    indices_of,
    multiply,
    node,
    power,
    substituted,
    symbols_in,
    terms_of,
    walk,
)
from equigrid.views.formulas.components import Statement

_SLOPES: dict[str, Callable[[Node], Node]] = {
    "log": lambda x: 1 / x,
    "log10": lambda x: 1 / (Call("log", (Number(10),)) * x),
    "exp": lambda x: Call("exp", (x,)),
    "sqrt": lambda x: 0.5 / Call("sqrt", (x,)),
    "sin": lambda x: Call("cos", (x,)),
    "cos": lambda x: -Call("sin", (x,)),
}


class NoDerivativeError(Exception):
    """Its argument names the function."""


class Derivatives:
    """A named expression keeps its name in the result, and the chain rule goes through it."""

    def __init__(self, found: Sequence[Statement]) -> None:
        self._definitions: dict[Any, list[Statement]] = {}
        for statement in found:
            if statement.kind == "definition":
                self._definitions.setdefault(statement.owner, []).append(statement)
        self._reached: dict[Any, set[Any]] = {}

    def reached(self, *formulas: Node) -> set[Any]:
        """The owners of all that these depend on."""
        owners = {symbol.owner for symbol in symbols_in(*formulas)}
        for owner in owners & self._definitions.keys():
            if owner not in self._reached:
                bodies = (each.relation.sides[1] for each in self._definitions[owner])
                self._reached[owner] = self.reached(*bodies)
            owners = owners | self._reached[owner]
        return owners

    def terms(self, formula: Node, variable: Symbol) -> Iterator[Sum]:
        """With every sum gone that the variable's indices settle."""
        return map(solved, self._terms(formula, variable))

    def _terms(self, part: Node, x: Symbol) -> Iterator[Sum]:
        def chained(inner: Node, outer: Callable[[], Node]) -> Iterator[Sum]:
            for term in self._terms(inner, x):
                yield replace(term, body=multiply(outer(), term.body))

        match part:
            case Symbol() if part.owner is x.owner:
                if (same := _equal(part.indices, x.indices)) is not None:
                    yield Sum((), Number(1), same)
            case Symbol() if part.owner in self._definitions and x.owner in self.reached(part):
                for definition in self._definitions[part.owner]:
                    if _equal(definition.indices, part.indices) is not None:
                        yield from self._through(definition, part, x)
            case Add():
                for term in part.terms:
                    yield from self._terms(term, x)
            case Product():
                for k, factor in enumerate(part.factors):
                    others = (part.coefficient, *part.factors[:k], *part.factors[k + 1 :])
                    yield from chained(factor, lambda: multiply(*others))  # noqa: B023
            case Power():
                base, exponent = part.base, node(part.exponent)
                yield from chained(base, lambda: exponent * power(base, exponent - 1))
                yield from chained(exponent, lambda: part * Call("log", (base,)))
            case Call() if x.owner in self.reached(part):
                if part.function not in _SLOPES:
                    raise NoDerivativeError(part.function)
                (argument,) = part.arguments
                yield from chained(argument, lambda: _SLOPES[part.function](argument))
            case Sum():
                # Fresh indices, since the same sum may also stand in the slope around it.
                over, body, conditions = _fresh(part.over, part.body, part.conditions)
                for each in self._terms(body, x):
                    yield Sum(over + each.over, each.body, conditions + each.conditions)

    def _through(self, definition: Statement, use: Symbol, x: Symbol) -> Iterator[Sum]:
        _, body = definition.relation.sides
        over, body, indices = _fresh(definition.over, body, definition.indices)
        if len(self._definitions[use.owner]) == 1 and len(indices_of(over)) == len(indices):
            given = dict(zip(indices, use.indices, strict=True))
            return self._terms(substituted(body, given), x)
        return self._terms(Sum(over, body, _equal(indices, use.indices) or ()), x)


def _fresh(over: tuple[Member, ...], *rest: Any) -> Any:
    return substituted((over, *rest), {index: Index(index.name) for index in indices_of(over)})


def _equal(ones: Sequence[Node], others: Sequence[Node]) -> tuple[Node, ...] | None:
    """The conditions on which two lists of indices are the same, or None if they never are."""
    conditions: list[Node] = []
    if len(ones) != len(others):
        return None
    for one, other in zip(ones, others, strict=True):
        if isinstance(one, Key) and isinstance(other, Key):
            if one.value != other.value:
                return None
        elif one is not other:
            conditions.append(Relation("=", (other, one) if isinstance(one, Key) else (one, other)))
    return tuple(conditions)


def solved(term: Sum) -> Sum:
    """A sum whose indices are all set by equations is its one term, if that lies in its set."""
    for place in reversed(range(len(term.over))):
        member, running = term.over[place], set(indices_of(term.over))
        known: dict[Node, Node] = {}
        used, left = [], []
        for condition in term.conditions:
            index, value = _solution(condition, set(member.indices) - known.keys(), running)
            if index is None:
                left.append(condition)
            else:
                known[index] = value
                used.append(condition)
        if len(known) == len(member.indices):
            over = term.over[:place] + term.over[place + 1 :]
            return solved(substituted(Sum(over, term.body, (member, *left)), known))
        slope, conditions = substituted((term.body, tuple(left)), known)
        term = Sum(term.over, slope, (*used, *conditions))
    return term


def _solution(condition: Node, unknown: set[Node], running: set[Index]) -> tuple[Any, Any]:
    """From `t - 1 = s`, the index t and its value s + 1."""
    if isinstance(condition, Relation) and condition.sign == "=":
        for side, other in (condition.sides, condition.sides[::-1]):
            index, *offset = terms_of(side)
            is_settled = running.isdisjoint(walk(other))
            if index in unknown and is_settled and all(isinstance(o, Number) for o in offset):
                if not offset or not isinstance(other, Key):
                    return index, other - add(*offset)
                if isinstance(other.value, int):
                    return index, Key(other.value - int(getattr(add(*offset), "value", 0)))
    return None, None
