"""A Pyomo model's components as symbols, and what their `doc` says of them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pyomo.core as pyo

from equigrid.data.errors import InputError
from equigrid.views.formulas.algebra import Key, Member, Node, Relation, Symbol
from equigrid.views.formulas.notation import verbatim

#: The indices of the blocks around a member, then its own.
Place = tuple[Any, ...]

_TAG = re.compile(r"(?:^|; )(multiplier|dual|inverse): ([^;]*)")
_NUMBER = re.compile(r"\((\w{1,5}(?:[-,] ?\w{1,5})*)\),?\s*")
_SYMBOL = re.compile(r"([\w^+*()-]|[_^]\{[\w ,+-]*\})+")
_WITH_SYMBOLS = (pyo.Var, pyo.Param, pyo.Expression, pyo.Set, pyo.RangeSet)


def tag(component: Any, name: str) -> str:
    """What follows "; name: " in a component's doc."""
    return str(dict(_TAG.findall(component.doc or "")).get(name, "")).strip()


def described(component: Any) -> tuple[str, str, str]:
    """The symbol, unit and remark in a doc "symbol, unit; remark". Any other doc is a remark."""
    doc = _TAG.sub("", component.doc or "")
    head, _, remark = doc.partition(";")
    symbol, _, unit = head.partition(", ")
    if component.ctype not in _WITH_SYMBOLS or not _SYMBOL.fullmatch(symbol.strip()):
        return verbatim(component.local_name), "", doc.strip()
    return symbol.strip(), unit.strip(), remark.strip()


def flat(index: Any) -> Place:
    return () if index is None else index if isinstance(index, tuple) else (index,)


@dataclass(eq=False)
class Family:
    """A component, with its namesakes in the other members of any indexed block around it."""

    path: tuple[str, ...]
    copies: list[tuple[Place, Any]] = field(default_factory=list)
    notation: str = ""
    #: Its own name, or its path if another component has that name too.
    name: str = ""
    #: What stands for it, if it and all that have its symbol hold the same data in every block.
    common: "Family | None" = None

    @property
    def first(self) -> Any:
        return self.copies[0][1]

    @property
    def ctype(self) -> Any:
        return self.first.ctype

    @property
    def has_symbol(self) -> bool:
        """Whether its author gave it one, and so stated it for any data."""
        return (
            described(self.first)[0] != verbatim(self.first.local_name)
            or (self.first.doc or "").partition(",")[0] == self.first.local_name
        )

    @cached_property
    def values(self) -> dict[Place, Any]:
        return {
            outer + flat(index): member
            for outer, copy in self.copies
            for index, member in (copy.items() if copy.is_indexed() else [(None, copy)])
        }

    @cached_property
    def vanishes(self) -> bool:
        """Whether it is a parameter that is 0 throughout, and cannot be changed."""
        is_fixed = self.ctype is pyo.Param and not self.first.mutable
        return is_fixed and {getattr(v, "value", v) == 0 for v in self.values.values()} == {True}


@dataclass(eq=False)
class Data:
    """Numbers, members or sets that no component of the model holds."""

    values: dict[Place, Any]
    kind: str = "data"


@dataclass(frozen=True)
class Statement:
    """An objective, a constraint, a condition, a variable, its bounds or a named expression."""

    kind: str
    owner: Any
    formula: Node
    over: tuple[Member, ...] = ()
    number: str = ""
    words: str = ""
    dual: str = ""
    #: Which members of `owner` it states.
    indices: tuple[Node, ...] = ()
    #: The player or the market that it belongs to.
    home: Symbol = field(default_factory=lambda: Symbol(""))
    #: The variable or the multiplier that an optimality condition goes with.
    label: Symbol | None = None

    @property
    def relation(self) -> Relation:
        """The formula of any but a variable, or its being whole."""
        assert isinstance(self.formula, Relation)
        return self.formula


def remarks(component: Any) -> dict[str, Any]:
    """A Statement's `number`, `words` and `dual`, from a doc "(number) words; dual: meaning"."""
    words = described(component)[2]
    number = _NUMBER.match(words)
    return {
        "number": number[1] if number else "",
        "words": words[number.end() if number else 0 :].strip(),
        "dual": tag(component, "dual"),
    }


class Names:
    """Every component of a model as a symbol, with no two alike."""

    def __init__(self, model: Any) -> None:
        self.root = Family((), [((), model)])
        self.families: dict[tuple[tuple[str, ...], Any], Family] = {}
        self._places: dict[int, tuple[Family, tuple[Key, ...]]] = {id(model): (self.root, ())}
        #: By their path alone.
        self.at: dict[tuple[str, ...], Family] = {}
        self._origins: dict[int, list[Any]] = {}
        self._unnamed: dict[int, Symbol] = {}
        self._collect(model, (), ())
        self._tell_apart()

    def __call__(self, part: Any) -> Symbol:
        """A component, or one of its members."""
        if id(part) in self._places:
            family, keys = self._places[id(part)]
            return Symbol(family.notation, family, keys)
        component = part.parent_component()
        if id(component) not in self._places:
            raise InputError(f"{part.name} is used, but is not a part of the model.")
        family, keys = self._places[id(component)]
        return Symbol(family.notation, family, keys + self.keys(component, part.index()))

    def knows(self, part: Any) -> bool:
        return id(part) in self._places or id(part.parent_component()) in self._places

    def keys(self, component: Any, index: Any) -> tuple[Key, ...]:
        if id(component) not in self._origins:
            self._origins[id(component)] = [s for s in subsets(component) for _ in range(width(s))]
        values, origins = flat(index), self._origins[id(component)]
        return tuple(map(Key, values, origins) if len(origins) == len(values) else map(Key, values))

    def domain(self, members: Any) -> Symbol:
        """A Pyomo set, which may have no name."""
        if self.knows(members):
            return self(members)
        if id(members) not in self._unnamed:
            self._unnamed[id(members)] = set_of(members)
        return self._unnamed[id(members)]

    def _collect(self, block: Any, path: tuple[str, ...], keys: tuple[Key, ...]) -> None:
        for component in block.component_objects(descend_into=False):
            if component.is_reference():
                continue
            inner = (*path, component.local_name)
            family = self.families.setdefault((inner, component.ctype), Family(inner))
            family.copies.append((tuple(key.value for key in keys), component))
            self._places[id(component)] = family, keys
            if component.ctype is pyo.Block:
                for index, member in component.items():
                    self._collect(member, inner, keys + self.keys(component, index))

    def _tell_apart(self) -> None:
        def looks(family: Family) -> tuple[str, int]:
            """A set and its parts, such as B and B[k], may share a symbol."""
            return family.notation, family.first.dim() if family.has_symbol else -1

        families = list(self.families.values())
        named = Counter(family.path[-1] for family in families)
        for family in families:
            self.at.setdefault(family.path, family)
            family.name = ".".join(family.path if named[family.path[-1]] > 1 else family.path[-1:])
            family.notation = described(family.first)[0]
        families = [family for family in families if family.ctype in _WITH_SYMBOLS]
        alike: dict[tuple[str, int], list[Family]] = {}
        for family in families:
            alike.setdefault(looks(family), []).append(family)
        for namesakes in alike.values():
            self._unite(namesakes)
        families = [family for family in families if not family.common]
        for by_block in (True, False):
            seen = Counter(map(looks, families))
            for family in [family for family in families if seen[looks(family)] > 1]:
                if not (by_block and family.has_symbol):
                    family.notation = verbatim(".".join(family.path))
                elif len(family.path) > 1:
                    family.notation += f"^{{{family.path[-2]}}}"

    def _unite(self, namesakes: list[Family]) -> None:
        """Players that each hold a copy of the network need no symbols of their own for it."""
        copies = [copy for family in namesakes for _, copy in family.copies]
        if len({family.path[:-1] for family in namesakes}) < max(2, len(namesakes)):
            return
        if any(copy.ctype in (pyo.Var, pyo.Expression) for copy in copies):
            return
        if all(_contents(copy) == _contents(copies[0]) for copy in copies):
            first = namesakes[0]
            common = Family(first.path[-1:], [((), copies[0])], first.notation, first.path[-1])
            self._places.update({id(copy): (common, ()) for copy in copies})
            for family in namesakes:
                family.common = common


def _contents(data: Any) -> Any:
    members = data.items() if data.is_indexed() else [(None, data)]
    if data.ctype is pyo.Param:
        return {index: getattr(member, "value", member) for index, member in members}
    return {index: list(member) if member.isfinite() else member for index, member in members}


def set_of(members: Any) -> Symbol:
    return Symbol("", Data({(): dict.fromkeys(members)}, "set"))


def subsets(component: Any) -> Iterator[Any]:
    """The sets that index a component."""
    if component.is_indexed() and component.index_set().isfinite():
        whole = component.index_set()
        yield from whole.subsets() if hasattr(whole, "subsets") else [whole]


def width(members: Any) -> int:
    """How many indices one of a set's members has."""
    size = getattr(members, "dimen", 1)
    return size if isinstance(size, int) else 1
