"""Call a component's own rule with symbols in place of the model and of its indices.

What comes back is only a guess: a rule is any Python, and may take a turn that a real index
would not. The caller checks it against what the rule built.
"""

import builtins
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from numbers import Real
from types import CellType, FunctionType, GeneratorType, SimpleNamespace
from typing import Any, Self

import pyomo.core as pyo
import pyomo.environ
from pyomo.core.base.component import ComponentBase

from equigrid.views.formulas.algebra import (
    Call,
    Index,
    Key,
    Member,
    Node,
    Number,
    Relation,
    Symbol,
    add,
    indices_of,
    node,
    rewritten,
    summed,
)
from equigrid.views.formulas.components import Data, Family, Names, flat, subsets, width
from equigrid.views.formulas.notation import verbatim


def rule_of(component: Any) -> Any:
    if component.ctype is pyo.Var:
        return getattr(getattr(component._rule_bounds, "_initializer", None), "_fcn", None)
    holders = (getattr(component, name, None) for name in ("_init_rule", "_rule", "rule"))
    return next(filter(None, (getattr(holder, "_fcn", None) for holder in holders)), None)


def letter_of(name: str) -> str:
    return "ell" if name[0] == "l" else name[0] if name[0].isalpha() else ""


def _call(function: str, argument: Any) -> Node:
    return Call(function, (node(argument),))


#: What a rule finds in place of Pyomo's functions, and of the module that has them.
_FUNCTIONS: dict[str, Any] = {n: partial(_call, n) for n in ("log", "log10", "exp", "sqrt")}
_FUNCTIONS["quicksum"] = lambda *terms: sum(*terms)
_STAND_INS = {id(getattr(pyo, name)): function for name, function in _FUNCTIONS.items()}
_STAND_INS[id(pyo)] = _STAND_INS[id(pyomo.environ)] = SimpleNamespace(**_FUNCTIONS)
_ONE_RULE_AT_A_TIME = threading.RLock()


@contextmanager
def _summing(symbolic: Callable[..., Any]) -> Iterator[None]:
    """Within it `sum` is `symbolic` for this thread, and adds up as ever for all the others.

    A rule's sums may stand in any code that it calls: a part's method, its `super()`, a cached
    helper in another module. Copies of functions with builtins of their own cannot reach all that,
    and Python has no builtins by thread. So `sum` itself is replaced, as Pyomo's templates do it.
    """
    thread: int | None = threading.get_ident()

    def either(*terms: Any, **start: Any) -> Any:
        if threading.get_ident() == thread:
            return symbolic(plain, *terms, **start)
        return plain(*terms, **start)

    with _ONE_RULE_AT_A_TIME:
        plain = builtins.sum
        try:
            builtins.sum = either
            yield
        finally:
            builtins.sum, thread = plain, None  # `either` is then plain for whoever has kept it


class Tracer:
    def __init__(self, names: Names) -> None:
        self.names = names
        self._open: list[Member] = []
        self.filters: list[Node] = []
        self._tables: dict[tuple[int, str], tuple[Any, Any]] = {}

    def trace(self, component: Any) -> tuple[tuple[Member, ...], tuple[Any, ...] | Node]:
        """The component's range, and what its rule gives there."""
        rule = rule_of(component)
        letters = [letter_of(name) for name in list(inspect.signature(rule).parameters)[1:]]
        self._open, self.filters = [], []
        for members in subsets(component):
            indices = tuple(Index(letters.pop(0) if letters else "") for _ in range(width(members)))
            self._open.append(Member(indices, self.names.domain(members)))
        over, block = tuple(self._open), self.stand_in(component.parent_block())
        rule = self._rebound(rule, {})
        with _summing(self._sum):
            given = rule(block, *indices_of(over))
        if len(self._open) > len(over) or self.filters:
            raise TypeError(f"{component.name} has a loop or a branch")
        given = tuple(given) if isinstance(given, tuple) else node(given)
        return over, rewritten(given, partial(_plain, {}))

    def stand_in(self, value: Any, name: str = "") -> Any:
        if isinstance(value, ComponentBase):
            symbol = self.names(value)
            return self.symbolic(symbol.owner, symbol.indices, not value.is_indexed())
        if type(value) in (dict, list, tuple):
            if (id(value), name) not in self._tables:
                self._tables[id(value), name] = value, self._container(value, name)
            return self._tables[id(value), name][1]
        return _STAND_INS.get(id(value), value)

    def symbolic(self, family: Family, indices: tuple[Node, ...], is_member: bool) -> Any:
        if family.ctype is pyo.Block:
            return _Block(self, family, indices)
        if family.common:
            family, indices = family.common, ()
        if is_member and family.vanishes:
            return Number(0)
        return _Component(family.notation, family, indices).of(self)

    def members(self, domain: Symbol, size: int) -> Iterator[Any]:
        if not any(len(members) for members in domain.owner.values.values()):
            return
        indices = tuple(_Running("").of(self) for _ in range(size))
        self._open.append(Member(indices, Symbol(domain.notation, domain.owner, domain.indices)))
        yield indices if size > 1 else indices[0]

    def _container(self, value: Any, name: str) -> Any:
        """A table of numbers becomes a symbol, under the name by which the rule knows it."""
        items = list(value.items() if isinstance(value, dict) else enumerate(value))
        if not (name and items and all(isinstance(entry, Real | str) for _, entry in items)):
            entries = {key: self.stand_in(entry) for key, entry in items}
            return entries if isinstance(value, dict) else type(value)(entries.values())
        data = Data({flat(key): entry for key, entry in items})

        def look_up(_: Any, index: Any) -> Symbol:
            return _Component(verbatim(name), data, _indices(index)).of(self)

        return type("Table", (type(value),), {"__getitem__": look_up})(value)

    def _rebound(self, rule: Any, done: dict[int, Any]) -> Any:
        """A copy of a function that finds stand-ins wherever it would reach for the model."""
        if not isinstance(rule, FunctionType):
            return rule
        if id(rule) in done:
            return done[id(rule)]

        def replaced(value: Any, name: str) -> Any:
            if isinstance(value, FunctionType) and value.__globals__ is rule.__globals__:
                return self._rebound(value, done)
            return self.stand_in(value, name)

        code, scope = rule.__code__, dict(rule.__globals__)
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = done[id(rule)] = FunctionType(code, scope, rule.__name__, None, cells)
        for name, old, new in zip(code.co_freevars, rule.__closure__ or (), cells, strict=True):
            with suppress(ValueError):  # the name was never given a value
                new.cell_contents = replaced(old.cell_contents, name)
        scope.update({name: replaced(scope[name], name) for name in _names(code) if name in scope})
        copy.__defaults__ = tuple(replaced(value, "") for value in rule.__defaults__ or ())
        copy.__kwdefaults__ = rule.__kwdefaults__
        return copy

    def _sum(self, plain: Callable[..., Any], terms: Any, start: Any = 0) -> Any:
        depth, filtered = len(self._open), len(self.filters)
        terms = iter(terms)
        first = next(terms, 0)
        over, conditions = tuple(self._open[depth:]), tuple(self.filters[filtered:])
        if not over:
            return plain(terms, start + first)
        del self._open[depth:], self.filters[filtered:]
        variables = inspect.getgeneratorlocals(terms) if isinstance(terms, GeneratorType) else {}
        names = {id(value): name for name, value in variables.items()}
        for index in indices_of(over):
            index.name = letter_of(names.get(id(index), "_"))
        return add(start, summed(over, node(first), conditions))


def _names(code: Any) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if inspect.iscode(constant))
    return set(code.co_names).union(*inner)


def _indices(index: Any) -> tuple[Node, ...]:
    return tuple(part if isinstance(part, Node) else Key(part) for part in flat(index))


def _plain(indices: dict[int, Index], part: Node) -> Node | None:
    if isinstance(part, _Running):
        return indices.setdefault(id(part), Index(part.name))
    if isinstance(part, _Test):
        return Relation(part.sign, rewritten(part.sides, partial(_plain, indices)))
    if isinstance(part, _Component):
        return Symbol(part.notation, part.owner, rewritten(part.indices, partial(_plain, indices)))
    return None


class _Traced(Node):
    tracer: Tracer
    __hash__ = object.__hash__

    def of(self, tracer: Tracer) -> Self:
        self.tracer = tracer
        return self

    def __eq__(self, other: Any) -> Any:
        return _Test("=", (self, node(other))).of(self.tracer)

    def __ne__(self, other: Any) -> Any:
        return _Test("!=", (self, node(other))).of(self.tracer)


class _Test(_Traced, Relation):
    """An equation that a rule may also ask, as in `for j in m.firms if j != i`."""

    def __bool__(self) -> bool:
        self.tracer.filters.append(self)
        return True


class _Running(_Traced, Index):
    """A sum's index."""


class _Component(_Traced, Symbol):
    """A symbol that a rule can index and iterate over."""

    def __getitem__(self, index: Any) -> Any:
        return self.tracer.symbolic(self.owner, self.indices + _indices(index), True)

    def __bool__(self) -> bool:
        raise TypeError("a rule branches on its data")

    def __iter__(self) -> Iterator[Any]:
        first, names = self.owner.first, self.tracer.names
        if first.is_indexed() and len(self.indices) == len(self.owner.copies[0][0]):
            return self.tracer.members(names.domain(first.index_set()), first.dim())
        return self.tracer.members(self, width(first))

    def values(self) -> Iterator[Any]:
        return (self[index] for index in self)

    def items(self) -> Iterator[Any]:
        return ((index, self[index]) for index in self)


class _Block:
    """Stands in for the model, for a block, or for an indexed block."""

    def __init__(self, tracer: Tracer, family: Family, indices: tuple[Node, ...]) -> None:
        self._tracer, self._family, self._indices = tracer, family, indices

    def __getattr__(self, name: str) -> Any:
        tracer = self._tracer
        if family := tracer.names.at.get((*self._family.path, name)):
            return tracer.symbolic(family, self._indices, not family.first.is_indexed())
        methods: dict[str, Callable[[], Any]] = {
            "model": lambda: _Block(tracer, tracer.names.root, ()),
            "values": lambda: (self[index] for index in self),
            "items": lambda: ((index, self[index]) for index in self),
        }
        if name in methods:
            return methods[name]
        block = self._family.values[tuple(getattr(key, "value", key) for key in self._indices)]
        if name in ("parent_block", "index"):
            return lambda: tracer.stand_in(getattr(block, name)())
        if callable(value := getattr(block, name)):
            raise TypeError(f"a rule calls {name}, which could change the model")
        return tracer.stand_in(value, name)

    def __getitem__(self, index: Any) -> "_Block":
        return _Block(self._tracer, self._family, self._indices + _indices(index))

    def __iter__(self) -> Iterator[Any]:
        members = self._family.first.index_set()
        return self._tracer.members(self._tracer.names.domain(members), width(members))
