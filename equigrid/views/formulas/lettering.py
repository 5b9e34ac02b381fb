"""Letters for indices, and symbols for data that the model gave no name."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count
from typing import Any

from equigrid.views.formulas.algebra import (
    Index,
    Member,
    Node,
    Sum,
    Symbol,
    indices_of,
    rewritten,
    substituted,
    symbols_in,
    walk,
)
from equigrid.views.formulas.components import Data, Statement
from equigrid.views.formulas.notation import verbatim

_FOR_DATA = {"data": "c", "set": "S", "member": "k"}
_MOST_CHARACTERS = 32
_Usual = dict[tuple[Any, int], str]


def lettered(found: list[Statement], taken: set[str]) -> list[Statement]:
    """`taken` is the notation of the model's own components."""
    _name_data(found, taken)
    usual = _usual(found)
    # Statements of one block share its indices, so those take letters that none of them uses.
    company: dict[Index, set[Index]] = {}
    for statement in found:
        inside = {p for root in _roots(statement) for p in walk(root) if isinstance(p, Index)}
        for index in indices_of(statement.over):
            company.setdefault(index, set()).update(inside)
    done: set[Index] = set()
    for statement in found:
        outer: set[str] = set()
        for member in statement.over:
            for place, index in enumerate(indices_of([member])):
                if index not in done:
                    others = {other.name for other in company[index] if other is not index}
                    is_shared = any(index is each for each in statement.home.indices)
                    avoided = outer | others if is_shared else outer
                    index.name = _letter(member, place, usual, avoided, taken)
                    done.add(index)
                outer.add(index.name)
    return [replace(s, formula=apart(s.formula, s.over, taken, usual)) for s in found]


def apart(
    formula: Node,
    over: Iterable[Member],
    taken: Iterable[str] = (),
    usual: _Usual | None = None,
) -> Node:
    """A copy in which no sum's index has the letter of an index around it."""

    def renamed(part: Node) -> Node | None:
        if not isinstance(part, Sum):
            return None
        used = set(outer)
        fresh: dict[Node, Node] = {}
        for member in part.over:
            for place, index in enumerate(indices_of([member])):
                name = _letter(member, place, usual or {}, used, taken)
                fresh[index] = Index(name)
                used.add(name)
        inner, body, conditions = substituted((part.over, part.body, part.conditions), fresh)
        return Sum(inner, apart(body, (*over, *inner), taken, usual), conditions)

    outer = {index.name for index in indices_of(over)}
    result: Node = rewritten(formula, renamed)
    return result


def index_letter(found: list[Statement], index_set: Any) -> str:
    """The name that the rules behind `found` give to a member of this set."""
    letters = _usual(found).items()
    return next((n for (of, _), n in letters if getattr(of, "first", None) is index_set), "i")


def _roots(statement: Statement) -> tuple[Node, ...]:
    return (*statement.over, statement.formula)


def _usual(found: Sequence[Statement]) -> _Usual:
    """The letter that the rules give to each place in each set's members."""
    letters: _Usual = {}
    for part in (part for s in found for root in _roots(s) for part in walk(root)):
        if isinstance(part, Member):
            for place, index in enumerate(part.indices):
                if isinstance(index, Index) and index.name:
                    letters.setdefault((part.domain.owner, place), index.name.rstrip("'"))
    return letters


def _letter(
    member: Member, place: int, usual: _Usual, used: set[str], symbols: Iterable[str]
) -> str:
    """For one of a member's indices: its own, or else its set's, or else the first that is free."""
    name = getattr(member.domain.owner, "path", [""])[-1]
    wish = usual.get((member.domain.owner, place), {"periods": "t", "lines": "ell"}.get(name, ""))
    wish = indices_of([member])[place].name or wish * (wish not in used)
    if not wish or (wish in used and wish in "ij"):
        wish = next((letter for letter in "ijknmrs" if letter not in {*used, *symbols}), "i")
    while wish in used:
        wish += "'"
    return wish


def _name_data(found: list[Statement], taken: set[str]) -> None:
    """Equal tables get one symbol, and different ones never do."""
    named: list[tuple[Data, str, str]] = []
    symbols = [s for each in found for s in symbols_in(*_roots(each)) if isinstance(s.owner, Data)]
    used = {notation.strip('"') for notation in taken}
    settled: dict[Data, tuple[Data, str]] = {}
    for symbol in symbols:
        data = symbol.owner
        if data in settled or symbol.notation.startswith(("under(", "over(")):
            continue
        same = (
            (other, name)
            for other, given, name in named
            if (other.kind, given) == (data.kind, symbol.notation) and other.values == data.values
        )
        if (match := next(same, None)) is None:
            match = data, next(n for n in _candidates(symbol) if n.strip('"') not in used)
            named.append((data, symbol.notation, match[1]))
            used.add(match[1].strip('"'))
        settled[data] = match
    for symbol in symbols:
        symbol.owner, symbol.notation = settled.get(symbol.owner, (symbol.owner, symbol.notation))


def _candidates(symbol: Symbol) -> Iterator[str]:
    given = [symbol.notation or _listed(symbol.owner)]
    base = symbol.notation or _FOR_DATA[symbol.owner.kind]
    return chain(filter(None, given), (f"{base}_{number}" for number in count(1)))


def _listed(data: Data) -> str:
    """A set that is short, or a run of whole numbers, needs no name."""
    if data.kind != "set" or () not in data.values:
        return ""
    members = list(data.values[()])
    if len(members) > 4 and isinstance(first := members[0], int):
        is_run = members == list(range(first, first + len(members)))
        members = [first, "...", members[-1]] if is_run else members
    text = f"{{{', '.join(map(str, members[:_MOST_CHARACTERS]))}}}"
    return verbatim(text) if len(text) <= _MOST_CHARACTERS else ""
