"""A model's statements, sorted by the player or the market that they belong to."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from equigrid.solvers.games.structure import is_last, priced_by
from equigrid.views.formulas.algebra import Member, Symbol
from equigrid.views.formulas.components import Statement
from equigrid.views.formulas.shapes import signature


@dataclass(eq=False)
class Party:
    """A player or a market, or all that are alike in an indexed block."""

    symbol: Symbol
    statements: list[Statement] = field(default_factory=list)
    #: The nearest player or market that holds it.
    parent: "Party | None" = None
    children: list["Party"] = field(default_factory=list)
    #: Those who move last, if it is one of the players whom they follow.
    followed_by: list["Party"] = field(default_factory=list)

    def of_kind(self, *kinds: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    @property
    def objective(self) -> Statement | None:
        return next(iter(self.of_kind("objective")), None)

    @property
    def sense(self) -> int:
        """1 to minimise, -1 to maximise. A market's prices are profits if all in it maximise."""
        if self.objective is None:
            return max((player.sense for player in self.players), default=1)
        return 1 if self.objective.relation.sign == "minimise" else -1

    @property
    def over(self) -> tuple[Member, ...]:
        """The sets of the blocks that it stands for."""
        own = set(self.symbol.indices)
        return tuple(m for m in self.statements[0].over if own.issuperset(m.indices))

    @property
    def choices(self) -> list[Statement]:
        return [s for s in self.of_kind("variable") if priced_by(s.owner.first) is None]

    @property
    def players(self) -> list["Party"]:
        """Those directly in it: a market's players, or a leader's followers."""
        below = (*self.children, *self.followed_by)
        return [p for c in below for p in ([c] if c.objective else c.players)]

    @property
    def below(self) -> list["Party"]:
        """All whose conditions a leader foresees."""
        return [p for c in (*self.children, *self.followed_by) for p in (c, *c.below)]

    @property
    def leads(self) -> bool:
        return bool(self.objective and (self.below or self.of_kind("condition")))

    @property
    def markets(self) -> list["Party"]:
        """Those whose constraints it shares."""
        if self.parent is None or self.parent.objective:
            return []
        return [self.parent, *self.parent.markets]


def parties_of(found: Iterable[Statement]) -> list[Party]:
    """Each comes before those that it holds."""
    parties: dict[Hashable, Party] = {}
    for statement in found:
        home = statement.home
        key = home.owner.path, *map(signature, home.indices)
        parties.setdefault(key, Party(home)).statements.append(statement)
    for party in parties.values():
        path, indices = party.symbol.owner.path, [*map(signature, party.symbol.indices)]
        around = (
            (path[:depth], *indices[:count])
            for depth in reversed(range(len(path)))
            for count in range(len(indices) + 1)
        )
        party.parent = next((parties[key] for key in around if key in parties), None)
        if party.parent:
            party.parent.children.append(party)
    last = [party for party in parties.values() if is_last(party.symbol.owner.first)]
    following = {each for party in last for each in (party, *party.below)}
    for party in parties.values():
        if party.objective and party not in following and not party.children:
            party.followed_by = last
    return sorted(parties.values(), key=lambda party: bool(party.symbol.owner.path))
