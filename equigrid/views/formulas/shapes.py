"""A formula as a shape and its leaves: the numbers, members and data in which others differ."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from equigrid.views.formulas.algebra import (
    Index,
    Key,
    Node,
    Number,
    Product,
    Symbol,
    add,
    children,
    fields_of,
    mapped,
    multiply,
    terms_of,
)
from equigrid.views.formulas.components import Data


def alike(formulas: Sequence[tuple[Node, ...]]) -> list[tuple[list[int], list[list[Any]]]]:
    """For each shape, the places of the formulas that have it, and their leaves."""
    groups: dict[Hashable, tuple[list[int], list[list[Any]]]] = {}
    for place, parts in enumerate(formulas):
        leaves: list[Any] = []
        bound: dict[int, int] = {}
        shape = tuple(_shape(part, leaves, bound) for part in parts)
        places, all_leaves = groups.setdefault(shape, ([], []))
        places.append(place)
        all_leaves.append(leaves)
    return list(groups.values())


def collected(terms: Iterable[Node]) -> Node:
    """The sum of the terms, with those that differ only in their coefficient made one."""
    totals: dict[Hashable, tuple[float, tuple[Node, ...]]] = {}
    for term in terms_of(add(*terms)):
        coefficient, factors = _split(term)
        key = tuple(map(signature, factors))
        totals[key] = totals.get(key, (0.0,))[0] + coefficient, factors
    return add(*(multiply(total, *factors) for total, factors in totals.values()))


def signature(part: Node) -> Hashable:
    """Equal for two formulas only if they are the same, with the very same indices."""
    if isinstance(part, Index | Key | Number):
        return id(part) if isinstance(part, Index) else (part.value,)
    return _frame(part), getattr(part, "owner", None), *map(signature, children(part))


def _split(part: Node) -> tuple[float, tuple[Node, ...]]:
    """Every term has a coefficient, so that x and 2 x have one shape."""
    if isinstance(part, Product):
        return part.coefficient, part.factors
    return (part.value, ()) if isinstance(part, Number) else (1.0, (part,))


def _frame(part: Node) -> Hashable:
    """What a part is, apart from the formulas within it and the numbers in its data."""

    def fixed(field: Any) -> Any:
        if isinstance(field, tuple):
            return len(field)
        return field.kind if isinstance(field, Data) else None if isinstance(field, Node) else field

    return type(part), *map(fixed, fields_of(part).values())


def _shape(part: Node, leaves: list[Any], bound: dict[int, int]) -> Hashable:
    coefficient, factors = _split(part)
    leaves.append(coefficient)
    shapes: list[Hashable] = []
    for factor in factors:
        if isinstance(factor, Index):
            shapes.append(bound.setdefault(id(factor), len(bound)))
        elif isinstance(factor, Key):
            leaves.append(factor)
            shapes.append(None)
        else:
            shapes.append((_frame(factor), *(_shape(c, leaves, bound) for c in children(factor))))
            if isinstance(factor, Symbol) and isinstance(factor.owner, Data):
                leaves.append(factor)
    return tuple(shapes)


def rebuilt(part: Node, leaf: Callable[[], Any]) -> Node:
    coefficient = leaf()
    return multiply(coefficient, *(_factor(factor, leaf) for factor in _split(part)[1]))


def _factor(part: Node, leaf: Callable[[], Any]) -> Node:
    if isinstance(part, Index | Key):
        return part if isinstance(part, Index) else leaf()
    made = mapped(part, lambda child: rebuilt(child, leaf))
    if isinstance(made, Symbol) and isinstance(made.owner, Data):
        owner, own = leaf()
        return Symbol(made.notation, owner, own + made.indices)
    return made
