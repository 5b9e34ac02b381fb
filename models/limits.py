"""A model's words for its limits, in which maps and derivations say what binds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Words:
    """What follows a name such as "line 4-5": "full", "fills" and "is no longer full"."""

    state: str
    begins: str
    ends: str
    #: True if they tell of leaving the limit, as "charging" does of a charge's lower bound 0.
    when_slack: bool = False


@dataclass(frozen=True)
class Limit:
    """For a variable or a constraint. A side without words gets plain ones."""

    #: What one member is, such as "line"; for a component without an index, its whole name.
    noun: str
    lower: Words | None = None
    upper: Words | None = None
    #: From the component's block, a name for each index, where that is not the user's name for it.
    members: Callable[[Any], Mapping[Any, str]] | None = None


class Fact(NamedTuple):
    """One thing that holds in a regime, such as: line, 4-5, full, in period 7."""

    noun: str
    member: str
    words: Words
    place: str = ""


#: A solve's status, and what holds in its answer: facts, or phrases such as "market power".
Reported = tuple[str, Sequence[Fact | str]]


def doing(gerund: str) -> Words:
    """For a variable that is above its lower bound 0."""
    return Words(gerund, f"starts {gerund}", f"stops {gerund}", when_slack=True)


def at(place: str) -> Words:
    return Words(f"at {place}", f"reaches {place}", f"leaves {place}")


BINDING = Words("binding", "starts to bind", "stops binding")
#: For what follows from other limits, and so is left out of a regime's words.
UNSAID = Words("", "", "")
