"""A formula as a shape and its leaves: the numbers, members and data in which others differ."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from equigrid.views.formulas.algebra import (
    Index,
    Key,
    Node,
    Number,
    Symbol,
    add,
    fields_of,
    mapped,
    multiply,
    split,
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
        coefficient, factors = split(term)
        key = tuple(map(signature, factors))
        totals[key] = totals.get(key, (0.0,))[0] + coefficient, factors
    return add(*(multiply(total, *factors) for total, factors in totals.values()))


def signature(part: Node) -> Hashable:
    """Equal for two formulas only if they are the same, with the very same indices."""
    if isinstance(part, Index | Key | Number):
        return id(part) if isinstance(part, Index) else (part.value,)
    fixed, inner = _inside(part)
    return fixed, getattr(part, "owner", None), *map(signature, inner)


def _inside(part: Node) -> tuple[Hashable, list[Node]]:
    """What is fixed in a part, and the formulas within it."""
    fixed: list[Any] = [type(part)]
    inner: list[Node] = []
    for field in fields_of(part).values():
        if isinstance(field, tuple):
            fixed.append(len(field))
            inner += field
        elif isinstance(field, Node):
            inner.append(field)
        else:
            fixed.append(field.kind if isinstance(field, Data) else field)
    return tuple(fixed), inner


def _shape(part: Node, leaves: list[Any], bound: dict[int, int]) -> Hashable:
    coefficient, factors = split(part)
    leaves.append(coefficient)
    shapes: list[Hashable] = []
    for factor in factors:
        if isinstance(factor, Index):
            shapes.append(bound.setdefault(id(factor), len(bound)))
        elif isinstance(factor, Key):
            leaves.append(factor)
            shapes.append(None)
        else:
            fixed, inner = _inside(factor)
            shapes.append((fixed, *(_shape(each, leaves, bound) for each in inner)))
            if isinstance(factor, Symbol) and isinstance(factor.owner, Data):
                leaves.append(factor)
    return tuple(shapes)


def rebuilt(part: Node, leaf: Callable[[], Any]) -> Node:
    coefficient = leaf()
    return multiply(coefficient, *(_factor(factor, leaf) for factor in split(part)[1]))


def _factor(part: Node, leaf: Callable[[], Any]) -> Node:
    if isinstance(part, Index | Key):
        return part if isinstance(part, Index) else leaf()
    made = mapped(part, lambda child: rebuilt(child, leaf))
    if isinstance(made, Symbol) and isinstance(made.owner, Data):
        owner, own = leaf()
        return Symbol(made.notation, owner, own + made.indices)
    return made
