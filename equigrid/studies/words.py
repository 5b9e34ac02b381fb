"""What binds, and what changes at a border, in the user's names: for maps and derivations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.data.result import ANSWERED
from equigrid.models.limits import BINDING, UNSAID, Fact, Limit, Words, at
from equigrid.solvers.parametric.tight import Tight
from equigrid.solvers.programs.program import Mask

#: Of a stretch with one of these statuses nothing is known.
UNKNOWN = ("not-converged", "time-limit", "bad-input")
_BOUNDS = at("its lower bound"), at("its upper bound")
_SIDES = at("its lower limit"), at("its upper limit")


def said(fact: Fact) -> str:
    return _joined(fact.noun, fact.member, fact.words.state, fact.place)


@dataclass(frozen=True)
class Regime:
    """`status` is "optimal" for any answer. The order of the facts is only for reading."""

    status: str
    facts: tuple[Fact, ...] = field(default=(), compare=False)
    _holding: frozenset[Fact] = field(init=False, repr=False)

    @classmethod
    def of(cls, status: str, facts: Iterable[Fact | str] = ()) -> "Regime":
        """A model's own phrase is a fact with no noun."""
        if status not in ANSWERED:
            return cls(status)
        worded = (Fact("", "", Words(f, "", "")) if isinstance(f, str) else f for f in facts)
        return cls("optimal", tuple(fact for fact in worded if fact.words != UNSAID))

    def __post_init__(self) -> None:
        object.__setattr__(self, "_holding", frozenset(self.facts))

    def __str__(self) -> str:
        if self.status != "optimal":
            return self.status
        groups: dict[tuple[str, str, str], list[str]] = {}
        for fact in self.facts:
            groups.setdefault((fact.noun, fact.words.state, fact.place), []).append(fact.member)
        parts = [
            _joined(noun, ", ".join(members), state, place)
            for (noun, state, place), members in groups.items()
        ]
        return "; ".join(parts) or "nothing binds"

    def change_to(self, other: "Regime") -> str:
        if self.status != "optimal" or other.status != "optimal":
            feasible = "feasible" if self.status == "infeasible" else "solved"
            return f"becomes {feasible if other.status == 'optimal' else other.status}"
        new = [fact for fact in other.facts if fact not in self._holding]
        gone = [fact for fact in self.facts if fact not in other._holding]
        parts = [_joined(f.noun, f.member, f.words.begins, f.place) for f in new if f.noun]
        parts += [_joined(f.noun, f.member, f.words.ends, f.place) for f in gone if f.words.ends]
        was, now = (", ".join(said(f) for f in facts if not f.noun) for facts in (gone, new))
        if was or now:
            turn = f"from {was} to {now}" if was and now else f"no longer {was}"
            parts.insert(0, turn if was else f"now {now}")
        return "; ".join(parts)


def _joined(*parts: str) -> str:
    return " ".join(filter(None, parts))


class Naming:
    """A model's words for the limits of one build."""

    def __init__(self, limits: Mapping[str, Limit]) -> None:
        self._limits = limits
        self._members: dict[int, Mapping[Any, str]] = {}

    def fact(self, part: Any, is_upper: bool, two_sided: bool) -> Fact:
        """For one side of a variable or a constraint."""
        component = part.parent_component()
        limit = self._limits.get(component.local_name) or Limit(component.local_name)
        if limit.members and id(component) not in self._members:
            self._members[id(component)] = limit.members(part.parent_block())
        member = self._members.get(id(component), {}).get(part.index(), _index(part))
        plain = _BOUNDS if part.ctype is pyo.Var else _SIDES if two_sided else (BINDING,) * 2
        words = (limit.upper if is_upper else limit.lower) or plain[is_upper]
        return Fact(limit.noun, member, words, _place(part))


class Vocabulary:
    """The facts that the limits of one compiled program stand for."""

    def __init__(
        self, limits: Mapping[str, Limit], parts: Sequence[Any], sides: Tight, equal: Mask
    ) -> None:
        """`sides` says which limits there are."""
        naming, two_sided = Naming(limits), sides.floor & sides.roof
        places, is_roof = np.nonzero((np.array(sides) & ~equal).T)
        self._facts = [
            naming.fact(parts[k], bool(roof), two_sided[k])
            for k, roof in zip(places.tolist(), is_roof.tolist(), strict=True)
        ]
        self._where = is_roof, places
        self._when_slack = np.array([fact.words.when_slack for fact in self._facts], dtype=bool)

    def facts(self, tight: Tight) -> list[Fact]:
        holds = np.array(tight)[self._where] != self._when_slack
        return [self._facts[k] for k in np.flatnonzero(holds).tolist()]


def whole_number(part: Any, value: int, limits: Mapping[str, Limit]) -> Fact:
    """A binary may have words for its two ends."""
    if part.is_binary() and part.parent_component().local_name in limits:
        return Naming(limits).fact(part, value > 0, two_sided=True)
    words = Words(f"= {value}", f"becomes {value}", "")
    return Fact(part.parent_component().local_name, _index(part), words, _place(part))


def side_of_pair(pair: Any, which: str) -> Fact:
    """One of the two inequalities of a complementarity condition."""
    side = f"on its {which} side"
    words = Words(f"binding {side}", f"starts to bind {side}", f"stops binding {side}")
    return Fact(pair.parent_component().local_name, _index(pair), words, _place(pair))


def _place(part: Any) -> str:
    block, names = part.parent_block(), []
    while block.parent_block() is not None:
        names.append(f"in {_joined(block.parent_component().local_name, _index(block))}")
        block = block.parent_block()
    return " ".join(names)


def _index(part: Any) -> str:
    index = part.index()
    return "" if index is None else "/".join(map(str, index if type(index) is tuple else [index]))
