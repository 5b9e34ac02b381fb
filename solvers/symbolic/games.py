"""Any Pyomo model as a problem in symbols, be it one optimisation or a game.

A leader foresees its followers' optimality conditions. With what binds for them held as it is at
the equilibrium, those are plain constraints of the leader's.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from equigrid.solvers import games
from equigrid.solvers.games.sides import Condition, Side
from equigrid.solvers.games.structure import Stage
from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.solution import Solution, solve
from equigrid.solvers.symbolic.optimality import conditions_of
from equigrid.solvers.symbolic.reading import Complement, Limit, Player, Problem, Reader

_NEAR = 1e-7


def solve_any(model: Any, options: Options) -> "Solution | Any":
    """A solution or an equilibrium, which is left in the variables."""
    solver = games.solve if games.needs_an_equilibrium(model) else solve
    return solver(model, options)


def read(model: Any, point: Mapping[Any, Any], named: Mapping[str, Any], solved: Any) -> Problem:
    """As for a `Reader`. `solved` is a model of the same names that holds the answer."""
    reader = Reader(point, named)
    if not games.needs_an_equilibrium(model):
        return reader.optimisation(model)
    game = games.read_game(model)
    _Game(reader, game.duals, solved).add(game, reader.problem)
    return reader.finished(model)


class _Game:
    def __init__(self, reader: Reader, named_duals: Mapping[int, Any], solved: Any) -> None:
        self.reader, self.named_duals, self.solved = reader, named_duals, solved

    def add(self, stage: Stage, to: Problem) -> None:
        reader = self.reader
        players = {player: self._player(player) for player in stage.players}
        for constraints, sharers in stage.shared:
            chosen = {x for player in sharers for x in players[player].variables}
            for limit in map(self._limit, constraints):
                if not limit.body.free_symbols & chosen:
                    self._require(limit, to)
                    continue
                limit = replace(limit, sense=max(players[player].sense for player in sharers))
                for player in sharers:
                    players[player].limits.append(limit)
        to.players += players.values()
        for condition in stage.conditions:
            self._add_condition(condition, to)
        for variable in stage.variables:
            if not variable.fixed and reader.has_met(variable):
                self._require(reader.bounds(variable), to)

    def _limit(self, constraint: Any) -> Limit:
        limit, named = self.reader.limit(constraint), self.named_duals.get(id(constraint))
        return limit if named is None else replace(limit, named=self.reader.formula(named))

    def _require(self, limit: Limit, to: Problem) -> None:
        if limit.is_equation:
            to.equations.append((limit.owner, limit.body - limit.low))
        else:
            to.checks += [(limit.owner, room) for room in limit.rooms.values()]

    def _player(self, player: Any) -> Player:
        limits = list(map(self._limit, player.constraints))
        goal, sense = self.reader.formula(player.objective.expr), int(player.sense)
        own = self.reader.player(goal, sense, player.variables, limits, player.objective.name)
        return self._leading(own, player.followers) if player.leads else own

    def _leading(self, leader: Player, followers: Stage) -> Player:
        whole, inner = self.reader.problem, Problem()
        self.add(followers, inner)
        theirs = conditions_of(inner.players, self.reader.names)
        whole.helpers += [*inner.helpers, *theirs.multipliers]
        whole.duals += theirs.duals
        whole.followers += inner.players
        whole.has_leader = True

        zero, block = sympy.S.Zero, followers.players[0].objective if followers.players else None
        rows = [(block, equation, zero) for equation in theirs.equations]
        rows += [(owner, equation, zero) for owner, equation in inner.equations]
        rows += [(owner, room, None) for owner, room in inner.checks]
        for pair in (*theirs.pairs, *inner.complements):
            binds = self._is_zero(pair.room)
            whole.held += [pair] * binds
            rows.append((pair.owner, pair.room, zero if binds else None))
            rows.append((pair.owner, pair.multiplier, None if binds else zero))
        limits = [Limit(owner, zero, body, high, is_inner=True) for owner, body, high in rows]

        markets = [self.reader.formula(v) for v in followers.variables if self.reader.has_met(v)]
        named = [limit.named for limit in inner.limits if limit.named is not None]
        chosen = [x for player in inner.players for x in player.variables]
        foreseen = [*chosen, *markets, *named, *inner.helpers, *theirs.multipliers]
        variables = [*leader.variables, *foreseen]
        return replace(leader, variables=variables, limits=[*leader.limits, *limits])

    def _is_zero(self, room: Any) -> bool:
        variables, point = self.reader.problem.variables, dict(self.reader.point)
        for x in room.free_symbols & variables.keys():
            point[x] = sympy.Float(self.solved.find_component(variables[x].name).value or 0.0)
        terms = [float(term.xreplace(point)) for term in sympy.Add.make_args(room.expand())]
        return abs(sum(terms)) <= _NEAR * (1 + sum(map(abs, terms)))

    def _add_condition(self, condition: Condition, to: Problem) -> None:
        source = condition.source
        read = {side: self._side(side, source) for side in condition.sides}
        first, second = (read[side] for side in condition.ways[0])
        if first.is_equation:
            self._require(first, to)
            self._require(second, to)
            return
        first, second = sorted((first, second), key=lambda side: -len(side.rooms))
        rooms = [*first.rooms.values(), *second.rooms.values()]
        if len(rooms) != 2:  # the ends of a range meet here, but not for all values of the symbols
            raise SolverError(f"{source.name} needs exactly two limits between its two sides.")
        if second.rooms:
            to.complements.append(Complement(source, "", *rooms))
        else:  # the other side is 0 between the limits, and presses against either
            to.helpers.append(press := self.reader.names.symbol(f"dual_{source.name}"))
            to.complements.append(Complement(source, "lower", rooms[0], press))
            to.complements.append(Complement(source, "upper", rooms[1], press - second.body))

    def _side(self, side: Side, source: Any) -> Limit:
        parts = side.lower, side.body, side.upper
        low, body, high = (None if part is None else self.reader.formula(part) for part in parts)
        return Limit(source, low, body, high)
