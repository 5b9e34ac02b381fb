"""Read a Pyomo model as a game: a block with an objective is a player, and one without a market."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo
from pyomo.mpec import Complementarity

from equigrid.solvers.games.sides import Condition, GameError
from equigrid.solvers.programs.compiler import UNDERSTOOD, not_understood, refuse_marked_pairs


@dataclass(eq=False)
class Player:
    block: Any
    objective: Any
    #: What it chooses, fixed variables too.
    variables: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    #: The players and conditions inside it, whose answer to its choice it foresees.
    followers: "Stage" = field(default_factory=lambda: Stage())

    @property
    def name(self) -> str:
        """The model itself, as a player, goes by its objective unless it has a name."""
        unnamed = self.block.parent_block() is None and self.block.name == "unknown"
        return self.objective.name if unnamed else self.block.getname(fully_qualified=True)

    @property
    def sense(self) -> float:
        """1 when minimising, -1 when maximising."""
        return float(self.objective.sense)

    @property
    def leads(self) -> bool:
        return bool(self.followers.players or self.followers.conditions)


@dataclass(eq=False)
class Stage:
    """Players who move at once, with all the blocks without an objective that hold them."""

    players: list[Player] = field(default_factory=list)
    #: Constraints outside any player, in groups, with the players inside their block.
    shared: list[tuple[list[Any], list[Player]]] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    #: Those outside any player, which the conditions must set.
    variables: list[Any] = field(default_factory=list)

    def everyone(self) -> Iterator[Player]:
        """Each leader comes before its followers."""
        last = {player.followers: player for player in self.players}
        for player in self.players:
            yield player
            yield from player.followers.players if last[player.followers] is player else ()


@dataclass(eq=False)
class Game(Stage):
    #: Each variable from `dual_of`, by its constraint's id.
    duals: dict[int, Any] = field(default_factory=dict)
    #: Those in blocks that `moves_last` has marked. They follow every player.
    last: Stage = field(default_factory=Stage)

    @property
    def stages(self) -> list[Stage]:
        return [self, *dict.fromkeys(player.followers for player in self.players if player.leads)]


def moves_last(block: Any) -> Any:
    """Say that the players in this block move after all others, who each foresee their answer.

    The block may be a player, or a market that holds several. It is returned.
    """
    if getattr(block, "ctype", None) is not pyo.Block:
        raise GameError(f"moves_last takes a Block, not a {type(block).__name__}.")
    block.moves_last = True
    return block


def is_last(block: Any) -> bool:
    return any(vars(each).get("moves_last") is True for each in (block, block.parent_component()))


def dual_of(constraint: Any, doc: str | None = None) -> Any:
    """A new variable, indexed like `constraint`, that takes its dual in an equilibrium.

    The constraint is a player's or a shared one. Other players may use the variable, as firms use
    an operator's prices. They take it as given, and a leader foresees it.
    """
    if getattr(constraint, "ctype", None) is not pyo.Constraint:
        raise GameError(f"dual_of takes a constraint, not a {type(constraint).__name__}.")
    if constraint.parent_block() is None:
        raise GameError("dual_of takes a constraint that has been added to its block.")
    indexed = constraint.is_indexed()
    variable = pyo.Var(constraint.index_set(), doc=doc) if indexed else pyo.Var(doc=doc)
    # In a tuple, since a clone of the model should copy the link and Pyomo should not adopt it.
    variable.dual_of = (constraint,)
    return variable


def priced_by(variable: Any) -> Any:
    """The constraint that `dual_of` made this variable for, or None."""
    return getattr(variable.parent_component(), "dual_of", (None,))[0]


def duals_in(variable: Any) -> Iterator[tuple[Any, Any]]:
    """Each row whose dual a member of this variable takes, with that member."""
    if (constraint := priced_by(variable)) is not None:
        rows = constraint if variable.is_indexed() else {None: constraint}
        yield from ((rows[index], member) for index, member in variable.items() if index in rows)


def is_game(model: Any) -> bool:
    """Whether it is more than one optimisation."""
    objectives = model.component_data_objects(pyo.Objective, active=True)
    conditions = model.component_data_objects(Complementarity, active=True)
    return sum(1 for _ in objectives) > 1 or any(True for _ in conditions)


def needs_an_equilibrium(model: Any) -> bool:
    """As a game does, or one optimisation that uses its own duals."""
    variables = model.component_objects(pyo.Var)
    return is_game(model) or any(priced_by(variable) is not None for variable in variables)


def read_game(model: Any) -> Game:
    if getattr(model, "ctype", None) is not pyo.Block or model.is_indexed():
        raise GameError(f"A game is a Pyomo model, not a {type(model).__name__}.")
    if not model.is_constructed():
        raise GameError("The model is abstract. Call its create_instance first.")
    for kind in model.collect_ctypes(active=True) - UNDERSTOOD - {Complementarity}:
        raise GameError(str(not_understood(kind)))
    refuse_marked_pairs(model)
    game = Game()
    _read(model, game, game)
    _follow_everyone(game)
    equations = any(row.equality for rows, _ in game.shared for row in rows)
    if not (game.players or game.conditions or equations):
        raise GameError(
            "The model has no players and no conditions. Give each player a Block with an "
            "Objective, or state a Complementarity."
        )
    for leader in game.players:
        for follower in leader.followers.players:
            if follower.leads:
                raise GameError(
                    f"{follower.name} follows {leader.name} and leads others itself, and three "
                    "levels cannot be solved. Move its players and conditions out beside it."
                )
    return game


def _follow_everyone(game: Game) -> None:
    if not (game.last.players or game.last.conditions):
        return
    if not game.players:
        raise GameError("Everyone moves last, so nobody leads. Leave moves_last out.")
    for player in game.players:
        if player.leads:
            raise GameError(
                f"{player.name} has followers of its own, beside those who move last. Move them "
                "into the block that moves last."
            )
        player.followers = game.last


def _read(block: Any, game: Game, stage: Stage) -> None:
    stage = game.last if stage is game and is_last(block) else stage
    parts, inner = _parts(block)
    for part in filter(is_last, parts[1:]):
        raise GameError(f"{part.name} moves last, but has no player and no condition in it.")
    objectives = _members(parts, pyo.Objective)
    if len(objectives) > 1:
        raise GameError(
            f"{objectives[0].name} and {objectives[1].name} are in one block, and a player has one "
            "objective. Give each player a Block of its own, with the variables that it chooses."
        )
    variables = [v for var in components(parts, pyo.Var) for v in _unless_dual(var, game)]
    constraints = _members(parts, pyo.Constraint)
    if objectives:
        stage.players.append(player := Player(block, objectives[0], variables, constraints))
        stage = player.followers
    stage.conditions += map(Condition, _members(parts, Complementarity))
    before = len(stage.players)
    for each in inner:
        _read(each, game, stage)
    if not objectives:
        stage.variables += variables
        stage.shared.append((constraints, stage.players[before:]))


def is_party(block: Any) -> bool:
    """Whether it is a player or a market. Any other block is a part of the one around it."""
    kinds = block.component_data_objects((pyo.Objective, Complementarity), active=True)
    return any(True for _ in kinds)


def _parts(block: Any) -> tuple[list[Any], list[Any]]:
    """The block with its plain parts, and the players and markets directly inside those."""
    parts = [block]
    inner: list[Any] = []
    for part in parts:
        for each in _members([part], pyo.Block):
            (inner if is_party(each) else parts).append(each)
    return parts, inner


def components(blocks: list[Any], kind: type) -> Iterator[Any]:
    for block in blocks:
        for component in block.component_objects(kind, active=True, descend_into=False):
            if not component.is_reference():
                yield component


def _members(blocks: list[Any], kind: type) -> list[Any]:
    return [each for c in components(blocks, kind) for each in c.values() if each.active]


def _unless_dual(var: Any, game: Game) -> list[Any]:
    if (constraint := priced_by(var)) is None:
        return list(var.values())
    for variable in (member for member in var.values() if member.fixed):
        raise GameError(f"{variable.name} is the dual of {constraint.name}, so unfix it.")
    for row, variable in duals_in(var):
        if game.duals.setdefault(id(row), variable) is not variable:
            raise GameError(f"{row.name} has two variables from dual_of. Keep one of them.")
    return []
