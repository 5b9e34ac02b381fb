"""One Pyomo model in words and equations: its players' problems, its markets, its conditions."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from equigrid.models.model import Pyomo
from equigrid.solvers import SolverError, games
from equigrid.views.formulas import guides, legends
from equigrid.views.formulas.algebra import Member
from equigrid.views.formulas.blocks import Block, Equations, Heading, Listing
from equigrid.views.formulas.components import Statement
from equigrid.views.formulas.derivatives import NoDerivativeError
from equigrid.views.formulas.kkt import System
from equigrid.views.formulas.notation import Text
from equigrid.views.formulas.parties import Party, parties_of
from equigrid.views.formulas.statements import statements
from equigrid.views.formulas.values import Point

#: How much is printed of what could not be folded into one indexed statement.
_MOST_PARTIES, _MOST_OF_ONE, _MOST_ROWS, _MOST_TERMS = 8, 8, 60, 24
_KINDS = "objective", "constraint", "condition", "bounds", "integer"
_TEXT = Text()


class Problems:
    def __init__(self, model: Pyomo) -> None:
        self._model, self._found = model, statements(model)
        self._all = parties_of(self._found)
        # The market comes after its players, and a leader before its followers.
        self._parties = sorted(self._all[:_MOST_PARTIES], key=lambda party: not party.objective)
        #: Whether there are several parties to tell apart.
        self._is_game = len(self._all) > 1

    def stated(self, remark: str) -> Iterator[Block]:
        shown: list[Statement] = []
        for party in self._parties:
            rows, left = _some(s for kind in (*_KINDS, "definition") for s in party.of_kind(kind))
            if self._is_game:
                if not rows and not party.choices:
                    continue
                yield Heading(_title(party), 4)
                yield from filter(None, [_story(party)])
            if rows:
                yield Equations(list(_led(party, rows)))
            yield from left
            shown += [*rows, *party.of_kind("variable")[:_MOST_ROWS]]
        yield from self._others()
        yield from guides.to_signs(shown)
        yield from filter(None, [remark])
        yield from legends.symbols(shown)
        yield from legends.meanings(shown)
        for leader in (party for party in self._parties if party.leads):
            yield from self._single_level(leader)

    def _single_level(self, leader: Party) -> Iterator[Block]:
        system = System(self._found)
        own, _ = _some(s for kind in _KINDS for s in leader.of_kind(kind))
        rows = list(_led(leader, own))
        foreseen, words = list[Statement](), list[str]()
        for party in leader.below:
            more, left = _conditions(party, system)
            foreseen, words = foreseen + more, words + left
        lead = "subject to" * (len(rows) == 1)
        rows += [(lead * (not k), replace(row, label=None)) for k, row in enumerate(foreseen)]
        yield Heading(f"{_title(leader)}: its single-level problem", 4)
        yield (
            "It chooses its followers' variables and multipliers too, within their optimality "
            "conditions."
        )
        yield Equations(rows)
        yield from (*words, *guides.to_signs(foreseen))
        yield from legends.multipliers(foreseen, system.memberships)
        yield from _by_duality(self._model)

    def conditions(self) -> Iterator[Block]:
        if not any(party.objective for party in self._all):
            yield "There are none to derive: it has no objective, and is itself such conditions."
            return
        system = System(self._found)
        blocks: list[Block] = []
        shown: list[Statement] = []
        for party in self._parties:
            rows, words = _conditions(party, system)
            if self._is_game and (rows or words):
                blocks.append(Heading(_title(party), 4))
            if rows:
                blocks.append(Equations([("", _within(party, row)) for row in rows]))
            blocks += words
            shown += rows
        if shown:
            yield guides.MULTIPLIERS
            yield from [guides.AS_GIVEN] * self._is_game
            yield from guides.to_signs(shown)
        yield from blocks
        yield from self._others()
        yield from legends.multipliers(shown, system.memberships)

    def _others(self) -> Iterator[str]:
        if left := self._all[_MOST_PARTIES:]:
            count = sum(Point().count(party.over) for party in left)
            yield f"{count:,} more players or markets are not shown, from {_name(left[0])} on."


def _conditions(party: Party, system: System) -> tuple[list[Statement], list[str]]:
    if party.leads:
        return [], [
            "None are given for a leader. Its followers' conditions are constraints of its "
            "single-level problem, which is then not convex and has to be searched as a whole."
        ]
    if party.objective and (whole := party.of_kind("integer")):
        return [], [f"None are given: {whole[0].owner.name} is a whole number, so it has no slope."]
    try:
        rows, left = _some(system.rows(party))
    except NoDerivativeError as error:
        return [], [f"None are given: no derivative of {error} is known that holds everywhere."]
    except RecursionError:
        return [], ["None are given: its named expressions are defined by one another in a chain."]
    if not party.objective and system.priced(party):
        left.append(guides.SHARED)
    return rows, left


def _by_duality(model: Pyomo) -> Iterator[Block]:
    try:
        terms = games.without_products(model)
    except SolverError:  # the solve will say what is wrong with it
        return
    if terms:
        yield (
            "Where those conditions hold, strong duality removes the products from its objective. "
            "It is then solved as this sum:"
        )
        yield Listing(("times", "term"), [(f"{x:.6g}", name) for name, x in terms[:_MOST_TERMS]])
        if len(terms) > _MOST_TERMS:
            yield f"Not shown: {len(terms) - _MOST_TERMS:,} more terms."


def _some(found: Iterable[Statement]) -> tuple[list[Statement], list[str]]:
    """The first rows of each component, and words on those left out."""
    rows: list[Statement] = []
    counts: dict[tuple[str, str], int] = {}
    found = iter(found)
    for row in found:
        key = row.kind, row.owner.name
        counts[key] = counts.get(key, 0) + 1
        if counts[key] <= _MOST_OF_ONE:
            rows.append(row)
        if len(rows) == _MOST_ROWS:
            break
    left = [
        f"{n - _MOST_OF_ONE:,} more rows of {k[1]}" for k, n in counts.items() if n > _MOST_OF_ONE
    ]
    left += [f"the rows from {row.owner.name} on" for row in islice(found, 1)]
    return rows, [f"Not shown: {'; '.join(left)}."] * bool(left)


def _within(party: Party, statement: Statement) -> Statement:
    """The heading already says for which players a row holds."""
    own = {id(member.indices[0]) for member in party.over}
    return replace(statement, over=tuple(m for m in statement.over if id(m.indices[0]) not in own))


def _led(party: Party, rows: list[Statement]) -> Iterator[tuple[str, Statement]]:
    previous = ""
    for statement in rows:
        if statement.kind == "objective":
            lead = statement.relation.sign
        elif statement.kind == "definition":
            lead = "where"
        elif party.objective:
            lead = "foreseeing" if statement.kind == "condition" else "subject to"
        else:
            lead = "requires" if party.children else "solve"
        yield lead * (lead != previous), _within(party, statement)
        previous = lead


def _name(party: Party) -> str:
    path, indices = party.symbol.owner.path, party.symbol.indices
    return ".".join(path) + f"[{', '.join(map(_TEXT, indices))}]" * bool(indices)


def _title(party: Party) -> str:
    kind = "leader" if party.leads else "player" if party.objective else "market"
    if not party.symbol.owner.path:
        return f"The {kind}"
    ranges = " and ".join(_TEXT(member) for member in party.over)
    each = ranges and f", for each {ranges} ({Point().count(party.over):,} of them)"
    return f"{kind.capitalize()} {_name(party)}{each}"


def _story(party: Party) -> str:
    def every(name: str, over: tuple[Member, ...]) -> str:
        return "every " * (len(over) > len(party.over)) + name

    free = [s for s in party.choices if next(Point().free(s), None) is not None]
    variables = _joined(
        [s.owner.path[-1] if s.owner.has_symbol else every(_TEXT(s.formula), s.over) for s in free]
    )
    players = _joined([every(_name(player), player.over) for player in party.players])
    if not party.objective:
        shared = party.of_kind("constraint")
        words = f"Its constraints are shared by {players}. " * bool(shared and players)
        return (words + (variables and f"Its conditions set {variables}.")).strip()
    words = f"It chooses {variables or 'nothing'}."
    if party.leads:
        words += f" It moves first, and foresees how {players or 'the conditions'} will answer."
    return words


def _joined(names: list[str]) -> str:
    if len(names) > 2 * _MOST_PARTIES:
        names = [*names[:_MOST_PARTIES], f"{len(names) - _MOST_PARTIES:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
