"""Indexed expressions, as a formulation's rules build them from symbols."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any


class Node:
    """Arithmetic on nodes makes nodes, and comparing them makes a Relation."""

    def __add__(self, other: Any) -> "Node":
        return add(self, other)

    def __radd__(self, other: Any) -> "Node":
        return add(other, self)

    def __sub__(self, other: Any) -> "Node":
        return add(self, multiply(-1, other))

    def __rsub__(self, other: Any) -> "Node":
        return add(other, -self)

    def __neg__(self) -> "Node":
        return multiply(-1, self)

    def __mul__(self, other: Any) -> "Node":
        return multiply(self, other)

    def __rmul__(self, other: Any) -> "Node":
        return multiply(other, self)

    def __truediv__(self, other: Any) -> "Node":
        return multiply(self, power(other, -1))

    def __rtruediv__(self, other: Any) -> "Node":
        return multiply(other, power(self, -1))

    def __pow__(self, exponent: "float | Node") -> "Node":
        return power(self, exponent)

    def __rpow__(self, base: float) -> "Node":
        return power(base, self)

    def __eq__(self, other: Any) -> "Relation":  # type: ignore[override]
        return Relation("=", (self, node(other)))

    def __le__(self, other: Any) -> "Relation":
        return Relation("<=", (self, node(other)))

    def __ge__(self, other: Any) -> "Relation":
        return Relation(">=", (self, node(other)))

    __hash__ = object.__hash__


@dataclass(eq=False)
class Number(Node):
    value: float


@dataclass(eq=False)
class Index(Node):
    name: str


@dataclass(eq=False)
class Key(Node):
    """One member of a set, where an index could stand. `origin` is that Pyomo set, if known."""

    value: Any
    origin: Any = None


@dataclass(eq=False)
class Symbol(Node):
    """A set, parameter, variable or multiplier. `owner` is what gives its values."""

    notation: str
    owner: Any = None
    indices: tuple[Node, ...] = ()


@dataclass(eq=False)
class Add(Node):
    terms: tuple[Node, ...]


@dataclass(eq=False)
class Product(Node):
    coefficient: float
    factors: tuple[Node, ...]


@dataclass(eq=False)
class Power(Node):
    base: Node
    #: A node only if it is not just a number.
    exponent: float | Node


@dataclass(eq=False)
class Call(Node):
    function: str
    arguments: tuple[Node, ...]


@dataclass(eq=False)
class Member(Node):
    """`indices` lie in `domain`: the range of a sum or a constraint, or a condition."""

    indices: tuple[Node, ...]
    domain: Symbol


@dataclass(eq=False)
class Relation(Node):
    """`sides` in a chain, joined by =, !=, <=, >= or, between two complements, perp.

    An objective is one side with the sign minimise or maximise.
    """

    sign: str
    sides: tuple[Node, ...]

    def __bool__(self) -> bool:
        raise TypeError("a rule branches on its data")


@dataclass(eq=False)
class Sum(Node):
    """With nothing to range `over`, it is `body` where the conditions hold and 0 elsewhere."""

    over: tuple[Member, ...]
    body: Node
    conditions: tuple[Node, ...] = ()


def node(value: Any) -> Node:
    if isinstance(value, Node):
        return value
    return Key(value) if isinstance(value, str) else Number(float(value))


def is_zero(value: Node) -> bool:
    return isinstance(value, Number) and value.value == 0


def add(*parts: Any) -> Node:
    terms: list[Node] = []
    for part in map(node, parts):
        terms += part.terms if isinstance(part, Add) else [part]
    numbers = [term for term in terms if isinstance(term, Number)]
    if len(numbers) > 1:
        terms = [term for term in terms if not isinstance(term, Number)]
        terms.append(Number(sum(number.value for number in numbers)))
    terms = [term for term in terms if not is_zero(term)]
    return Add(tuple(terms)) if len(terms) > 1 else terms[0] if terms else Number(0)


def split(part: Node) -> tuple[float, tuple[Node, ...]]:
    """A term's coefficient and its other factors. Every term has one, so x is like 2 x."""
    if isinstance(part, Product):
        return part.coefficient, part.factors
    return (part.value, ()) if isinstance(part, Number) else (1.0, (part,))


def multiply(*parts: Any) -> Node:
    coefficient = 1.0
    factors: list[Node] = []
    for part in map(node, parts):
        number, others = split(part)
        coefficient *= number
        factors += others
    if coefficient == 0 or not factors:
        return Number(coefficient)
    if coefficient == -1 and len(factors) == 1 and isinstance(factors[0], Add):
        return add(*(-term for term in factors[0].terms))
    return factors[0] if coefficient == len(factors) == 1 else Product(coefficient, tuple(factors))


def power(base: Any, exponent: float | Node) -> Node:
    base, exponent = node(base), exponent.value if isinstance(exponent, Number) else exponent
    if isinstance(exponent, Node):
        return Power(base, exponent)
    if exponent == 0:
        return Number(1)
    if exponent % 1:  # the root of a square, or of a product, cannot be taken apart
        return Power(base, exponent)
    if isinstance(base, Number):
        return Number(base.value**exponent)
    if isinstance(base, Product):
        return multiply(base.coefficient**exponent, *(power(f, exponent) for f in base.factors))
    if isinstance(base, Power) and not isinstance(base.exponent, Node):
        return power(base.base, base.exponent * exponent)
    return base if exponent == 1 else Power(base, exponent)


def terms_of(value: Node) -> tuple[Node, ...]:
    return value.terms if isinstance(value, Add) else (value,)


def summed(over: tuple[Member, ...], body: Node, conditions: tuple[Node, ...] = ()) -> Node:
    if is_zero(body) or not (over or conditions):
        return body
    coefficient, _ = split(body)
    return -Sum(over, -body, conditions) if coefficient < 0 else Sum(over, body, conditions)


def fields_of(value: Any) -> dict[str, Any]:
    fields = {name: getattr(value, name) for name in value.__dataclass_fields__}
    return fields | {"exponent": node(value.exponent)} if isinstance(value, Power) else fields


def mapped(value: Node, change: Callable[[Any], Node]) -> Node:
    """A copy in which each formula directly within it is changed, in the order of its fields."""
    fields = fields_of(value)
    for name, field in fields.items():
        if isinstance(field, tuple | Node):
            fields[name] = tuple(map(change, field)) if isinstance(field, tuple) else change(field)
    if isinstance(value, Add):
        return add(*fields["terms"])
    if isinstance(value, Product):
        return multiply(value.coefficient, *fields["factors"])
    return power(**fields) if isinstance(value, Power) else type(value)(**fields)


def walk(value: Node) -> Iterator[Node]:
    yield value
    for field in fields_of(value).values():
        for child in field if isinstance(field, tuple) else (field,):
            if isinstance(child, Node):
                yield from walk(child)


def symbols_in(*roots: Node) -> Iterator[Symbol]:
    return (part for root in roots for part in walk(root) if isinstance(part, Symbol))


def indices_of(over: Iterable[Member]) -> tuple[Index, ...]:
    return tuple(index for member in over for index in member.indices if isinstance(index, Index))


def summed_indices(value: Node) -> tuple[Index, ...]:
    """The indices that the sums inside `value` run over."""
    return indices_of(
        member for part in walk(value) if isinstance(part, Sum) for member in part.over
    )


def rewritten(value: Any, change: Callable[[Node], Node | None]) -> Any:
    """A copy in which each node for which `change` gives a replacement is replaced."""
    if isinstance(value, tuple):
        return tuple(rewritten(part, change) for part in value)
    if not isinstance(value, Node):
        return value
    if (changed := change(value)) is not None:
        return changed
    is_leaf = isinstance(value, Index | Number | Key)
    return value if is_leaf else mapped(value, lambda child: rewritten(child, change))


def substituted(value: Any, indices: Mapping[Any, Node]) -> Any:
    return rewritten(value, indices.get)
