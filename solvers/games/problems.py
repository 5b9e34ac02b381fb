"""A game made ready to solve, and each player's own problem while the others' choices are given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np
from pyomo.common.gc_manager import PauseGC

from equigrid.solvers import complementarity
from equigrid.solvers.complementarity.system import sides
from equigrid.solvers.deadline import OutOfTime, within
from equigrid.solvers.games.algebra import Algebra, limits_of, values_of
from equigrid.solvers.games.conditions import Conditions
from equigrid.solvers.games.sides import GameError
from equigrid.solvers.games.structure import Player, Stage, priced_by, read_game
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Limits, Vector
from equigrid.solvers.smooth.intervals import has_an_edge
from equigrid.solvers.smooth.problem import Functions, Smooth
from equigrid.solvers.smooth.symbols import Evaluator, Symbolic, stacked
from equigrid.solvers.solving.choice import require_solver


@dataclass(frozen=True)
class Problem:
    """The first variables of `smooth` are `columns`, and its first rows are `constraints`."""

    smooth: Smooth
    columns: list[int]
    constraints: list[Any]
    #: The columns that are held. They begin with totals, less this player's part in them.
    given: list[int]
    own_parts: Evaluator | None = None
    #: For the room to each of its followers' bounds, that column's place and the bound.
    rooms: tuple[tuple[int, float], ...] = ()
    #: How many of its followers' conditions it holds, with a column and a row for each.
    conditions: int = 0

    def choice(self, x: Vector) -> Vector:
        """The values of `columns`, exactly on their bounds where there is no room."""
        values, rooms = x[: len(self.columns)].copy(), x[len(self.columns) :]
        for (place, bound), room in zip(self.rooms, rooms, strict=False):
            values[place] = values[place] if room else bound
        return values

    def lifted(self, point: Vector) -> Vector:
        """With the room to each bound, and pushes that are above 0 just where there is none."""
        values = point[self.columns]
        rooms = np.array([abs(values[place] - bound) for place, bound in self.rooms])
        return np.r_[values, rooms, rooms == 0]

    def has_an_edge(self, bounds: Limits) -> bool:
        return has_an_edge(self.smooth, [end[[*self.columns, *self.given]] for end in bounds])

    def at(self, point: Vector) -> Smooth:
        given = point[self.given]
        if self.own_parts is not None:
            (parts,) = self.own_parts(point[self.columns], given)
            given[: len(parts)] -= parts
        return replace(self.smooth, given=given)


class Setting:
    def __init__(self, model: Any, partners: Mapping[str, str]) -> None:
        self.game = game = read_game(model)
        self.algebra = a = Algebra(game)
        self.leaders = [p for p in game.players if p.leads]
        self.conditions = {stage: Conditions(a, stage, partners) for stage in game.stages}
        for stage, conditions in self.conditions.items():
            conditions.join([p for p in stage.players if not p.leads])
        self.bounds, self.integer = a.domain
        self._refuse_strays()
        self._shared = {p: rows for c in self.conditions.values() for p, rows in c.affected.items()}
        self._problems: dict[Player, Problem] = {}

    def refuse_sharing_leaders(self) -> None:
        """Only conditions can give a shared constraint one price, and a leader has none."""
        for rows, players in self.conditions[self.game].shared:
            for leader in (p for p in players if p.leads and len(players) > 1):
                raise GameError(
                    f"{rows[0].source.name} is shared by {leader.name}, which leads others, "
                    "so it cannot have one price for all. Declare it in each player's block, or "
                    "in a block that holds only the other players."
                )

    def problem(self, player: Player) -> Problem:
        if player not in self._problems:
            self._problems[player] = (self._leading if player.leads else self._own)(player)
        return self._problems[player]

    def settled(self, stage: Stage, point: Vector, options: Options) -> Vector | None:
        """With an answer of the players in this stage to all else, if one is found."""
        conditions, point = self.conditions[stage], point.copy()
        system = conditions.system(point)
        start = np.clip(point[conditions.columns], *system.box)
        for found in complementarity.attempts(system, start, options.using("auto"), True):
            if found.ok:
                point[conditions.columns] = found.z
                return self.algebra.with_totals(point)
        return None

    def idle(self, player: Player) -> list[Any]:
        """Its variables that make no difference to it."""
        a, problem = self.algebra, self.problem(player)
        columns, sloped = problem.columns, problem.smooth.functions.sloped[1]
        used = {columns[k] for k in sloped if k < len(columns)}
        return [v for v in player.variables if not v.fixed and a.column.get(id(v)) not in used]

    def gap_in_conditions(self, leader: Player) -> str | None:
        """Why a follower's best answer to some choice might not meet its optimality conditions.

        It meets them if its constraints are linear and its objective has a slope wherever it has
        a value. Otherwise the leader's problem, which is made of those conditions, may lack it.
        """
        for follower in leader.followers.players:
            problem = self.problem(follower)
            f = problem.smooth.functions
            if not casadi.is_linear(f.all[1:, 0], f.x):
                fault, lacking = "a nonlinear constraint", "that constraint has no multiplier"
            elif problem.has_an_edge(self.bounds):
                fault, lacking = "a root of something that can reach 0", "that root has no slope"
            else:
                continue
            return (
                f"{follower.name} has {fault}, so {leader.name} may have a better choice at "
                f"which {lacking}."
            )
        return None

    def _own(self, player: Player) -> Problem:
        a, columns = self.algebra, self.algebra.choices(player)
        body, lower, upper, constraints = self.functions(player)
        totals = a.totals_in(body)
        parts = a.parts(totals, columns)
        if totals:
            body = casadi.substitute(body, a.vector(totals), a.vector(totals) + parts)
        given = [*totals, *sorted(set(a.uses(body)).difference(columns, totals))]
        x, held = a.vector(columns), a.vector(given)
        bounds = self.bounds[0][columns], self.bounds[1][columns]
        functions = Functions(x, held, body[0], body[1:, 0])
        smooth = Smooth(functions, lower, upper, *bounds, self.integer[columns])
        own_parts = Evaluator([x, held], [parts]) if totals else None
        return Problem(smooth, columns, constraints, given, own_parts)

    def _leading(self, player: Player) -> Problem:
        """It chooses for its followers too, within their conditions."""
        a, below = self.algebra, self.conditions[player.followers]
        body, lower, upper, constraints = self.functions(player)
        columns, size = [*a.choices(player), *below.columns], len(below.pairs)
        signs, ends = sides(below.lower, below.upper)
        count, signs = len(ends), signs.tocsc()
        pattern = casadi.Sparsity(size, count, signs.indptr.tolist(), signs.indices.tolist())
        signed = casadi.DM(pattern, signs.data.tolist() or 0.0)
        room, push = casadi.SX.sym("room", count), casadi.SX.sym("push", count)
        body = a.expanded(body)
        rows = stacked(
            [
                body[1:, 0],
                below.values[:size, 0] - casadi.mtimes(signed, push),
                casadi.mtimes(signed.T, a.vector(below.columns)) - room,
                below.values[size:, 0],
            ]
        )
        used = a.uses(stacked([body, below.values]))
        given = sorted(set(used).difference(columns))
        x = stacked([a.vector(columns), room, push])
        smooth = Smooth(
            Functions(x, a.vector(given), body[0], rows),
            np.r_[lower, np.zeros(size), ends, below.check_limits[0]],
            np.r_[upper, np.zeros(size), ends, below.check_limits[1]],
            np.r_[self.bounds[0][columns], np.zeros(2 * count)],
            np.r_[self.bounds[1][columns], np.full(2 * count, np.inf)],
            np.r_[self.integer[columns], np.zeros(2 * count, dtype=bool)],
            len(columns) + np.arange(2 * count).reshape(2, count).T,
        )
        places = (signs.indices + len(columns) - size).tolist()
        rooms = tuple(zip(places, (ends * signs.data).tolist(), strict=True))
        return Problem(smooth, columns, constraints, given, rooms=rooms, conditions=size)

    def functions(self, player: Player) -> tuple[Symbolic, Vector, Vector, list[Any]]:
        """Its objective and rows in one column, with the rows' limits and constraints."""
        rows = [*self.algebra.rows[player], *self._shared.get(player, [])]
        body = stacked([self.algebra.objective[player], values_of(rows)])
        return body, *limits_of(rows), [row.source for row in rows]

    def _refuse_strays(self) -> None:
        a = self.algebra
        settled = {k for conditions in self.conditions.values() for k in conditions.columns}
        for k, variable in enumerate(a.variables):
            if variable is None or id(variable) in a.chooser:
                continue
            if k in settled and self.integer[k]:
                raise GameError(f"{variable.name} is an integer, which no condition can set.")
            if k in settled:
                continue
            if priced_by(variable) is not None:
                raise GameError(
                    f"{a.user[k].name} uses {variable.name}, the dual of a constraint that has "
                    "none: it is missing or inactive, or belongs to a leader."
                )
            if not variable.parent_block().active:
                raise GameError(
                    f"{a.user[k].name} uses {variable.name}, which nobody owns, since "
                    f"{variable.parent_block().name} is deactivated. Fix it at a value."
                )
            raise GameError(
                f"{a.user[k].name} uses {variable.name}, which nobody owns. Declare it in the "
                "block of the player who chooses it, or fix it. If it is a price, set it by a "
                "condition such as Complementarity(expr=complements(supply - demand >= 0, "
                f"{variable.local_name} >= 0)), or make it an Expression or a dual_of. "
                "A Constraint that the players share does not set it."
            )


def setting_of(model: Any, options: Options, partners: Mapping[str, str]) -> Setting | None:
    """None if the time ran out."""
    require_solver(options.solver)
    try:
        with PauseGC():
            return within(options.seconds_left, lambda: Setting(model, partners))
    except OutOfTime:
        return None
