"""A market's equilibrium as a complementarity system: its players' optimality conditions, one
price for each shared constraint, and its own conditions."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from equigrid.solvers.certifying.certificate import Certificate
from equigrid.solvers.complementarity import Found, newton
from equigrid.solvers.complementarity.system import System, at_bound, least_step, violations
from equigrid.solvers.games.algebra import Algebra, Row, entries, limits_of, values_of
from equigrid.solvers.games.pairing import INF, Pair, Pairing
from equigrid.solvers.games.sides import GameError
from equigrid.solvers.games.structure import Player, Stage
from equigrid.solvers.options import Options
from equigrid.solvers.programs.compiler import bounds_of
from equigrid.solvers.programs.program import Sparse, Vector
from equigrid.solvers.smooth.symbols import Evaluator, Symbolic, places_of, sparse, stacked, steep

# The share of its terms within which a constraint binds at a starting point.
_NEAR = 1e-6


class Conditions:
    """Built in two steps, since a variable gets its column where it is first used."""

    def __init__(self, algebra: Algebra, stage: Stage, partners: Mapping[str, str]) -> None:
        self._algebra, self._are_followers = algebra, stage is not algebra.game
        self._pairing = Pairing(algebra, stage.variables, partners)
        #: The shared constraints, in groups with the players who share them.
        self.shared: list[tuple[list[Row], list[Player]]] = []
        #: Those of them that each player can affect.
        self.affected: dict[Player | None, list[Row]] = defaultdict(list)
        #: Each constraint with the column of its dual.
        self.duals: list[tuple[Any, int]] = []
        #: For each constraint with two sides, the column that stands for its body, and the body.
        self._levels: dict[int, Symbolic] = {}
        self._choices: list[Pair] = []
        self._limits: list[Pair] = []
        self._prices: list[Pair] = []
        for rows, players in algebra.shared[stage]:
            self._sort(rows, players)
        for condition in stage.conditions:
            self._pairing.add_condition(condition)

    def join(self, players: list[Player]) -> None:
        """Add the optimality conditions of these players. Any others' choices are given."""
        a = self._algebra
        self._pairing.finish()
        pulls: dict[int, Symbolic] = {}
        for rows, sharers in self.shared:
            if all(p in players for p in sharers):
                columns = [k for p in sharers for k in a.choices(p)]
                sense = max(p.sense for p in sharers)
                priced = self._priced(rows, sense, self._prices)
                slopes = entries(casadi.gradient(a.expanded(priced), a.vector(columns)))
                pulls |= {k: pulls.get(k, 0) + s for k, s in zip(columns, slopes, strict=True)}
        for player in players:
            self._add_choices(player, pulls)
        totals = a.common_totals(players)
        defined = [Pair(a.symbols[k] - a.totals[k].value, -INF, INF, a.user[k], k) for k in totals]
        self.checks = self._pairing.checks
        market = [*self._prices, *self._pairing.pairs]
        self.pairs = [*self._choices, *self._limits, *market, *defined]
        #: Long rows and long columns are kept apart, or differentiating would take quadratic time.
        self._groups = [
            *(a.expanded(values_of(own), but=totals) for own in (self._choices, self._limits)),
            a.expanded(values_of(market)),
            values_of(defined),
            a.expanded(values_of(self.checks)),
        ]
        #: The pairs' values, then the checks'.
        self.values = stacked(self._groups)
        self.columns = [pair.column for pair in self.pairs]
        self.lower, self.upper = limits_of(self.pairs)
        self.check_limits = limits_of(self.checks)

    def system(self, point: Vector) -> System:
        """In the unknowns `columns`, with all else as it is in `point`."""
        count, given = len(self.pairs), point[self._used[len(self.pairs) :]]
        lower, upper = (end[self.columns] for end in self._algebra.domain[0])
        return System(
            values=lambda z: steep(self._evaluate(np.r_[z, given])[0][:count]),
            jacobian=lambda z: self._linearised(np.r_[z, given])[1][:count, :count],
            judge=lambda z: self._certificate(np.r_[z, given]),
            linear=self._derivatives[2],
            lower=self.lower,
            upper=self.upper,
            box=(np.maximum(lower, self.lower), np.minimum(upper, self.upper)),
        )

    def exact(self, point: Vector, z: Vector, options: Options) -> Found:
        """These values of the unknowns if they pass, or else what Newton's method makes of them."""
        system = self.system(point)
        found = Found(z, system.judge(z))
        return found if found.ok else newton.settled(system, z, options)

    @property
    def has_a_market(self) -> bool:
        """Whether anything but the players' own choices enters their problems."""
        return bool(self._pairing.pairs or self._algebra.game.duals)

    @property
    def idle(self) -> list[int]:
        """The columns of choices that make no difference to whoever makes them."""
        return [pair.column for pair in self._choices if casadi.SX(pair.value).is_zero()]

    def certificate(self, point: Vector) -> Certificate:
        return self._certificate(point[self._used])

    def with_multipliers(self, point: Vector) -> Vector:
        """With the multipliers that best explain its choices, which a user has no way to give."""
        a, point, levels, count = self._algebra, point.copy(), list(self._levels), len(self.pairs)
        if levels:
            bodies = a.evaluate(stacked(self._levels.values()), point)
            point[levels] = np.clip(bodies, *(end[levels] for end in a.domain[0]))
        z = point[self._used]
        values, jacobian = self._linearised(z)
        if not np.isfinite(values).all():
            return point
        hidden = [
            k for _, k in self.duals if a.variables[k] is None or a.variables[k].value is None
        ]
        is_dual, own = np.isin(self.columns, hidden), z[:count]
        binds = (np.abs(values) <= _NEAR * (abs(jacobian) @ np.abs(z)))[:count]
        room = np.minimum(own - self.lower, self.upper - own) > _NEAR * np.abs(own)
        rows, unknown = np.flatnonzero(room & ~is_dual), np.flatnonzero(is_dual & binds)
        if len(rows) and len(unknown):
            own[unknown] += least_step(jacobian[rows][:, unknown], -values[rows])
        point[self.columns] = np.clip(own, self.lower, self.upper)
        return point

    def weakest(self, point: Vector) -> str:
        """In words, the condition that is furthest from holding."""
        worst = int(np.argmax(self._missed(point[self._used])[1]))
        name: str = [*self.pairs, *self.checks][worst].source.name
        return f"the optimality of {name}" if worst < len(self._choices) else name

    def _certificate(self, z: Vector) -> Certificate:
        broken, missed = self._missed(z)
        choice = np.arange(len(missed)) < len(self._choices)
        parts = broken[~choice], missed[choice], missed[~choice & (broken < missed)]
        return Certificate(*(float(part.max(initial=0.0)) + 0.0 for part in parts))

    def _missed(self, z: Vector) -> tuple[Vector, Vector]:
        """By how much each row is infeasible wherever its column may be, and where it is."""
        values, jacobian = self._linearised(z)
        own = z[: len(self.pairs)]

        def missed(low: Any, high: Any) -> Vector:
            floor, cap = np.where(high, -INF, 0.0), np.where(low, INF, 0.0)
            limits = np.r_[floor, self.check_limits[0]], np.r_[cap, self.check_limits[1]]
            return violations(values, jacobian, z, limits)

        anywhere = missed(self.lower > -INF, self.upper < INF)
        return anywhere, missed(at_bound(own, self.lower), at_bound(own, self.upper))

    def _linearised(self, z: Vector) -> tuple[Vector, Sparse]:
        evaluate, places, _ = self._derivatives
        values, slopes = evaluate(z)
        return steep(values), sparse(slopes, places, (len(values), len(z)))

    @cached_property
    def _used(self) -> list[int]:
        """The unknowns, then the given columns."""
        return [*self.columns, *sorted(set(self._algebra.uses(self.values)) - set(self.columns))]

    @cached_property
    def _evaluate(self) -> Evaluator:
        return Evaluator([self._algebra.vector(self._used)], [self.values])

    @cached_property
    def _derivatives(self) -> tuple[Evaluator, tuple[Any, Any], bool]:
        z, count = self._algebra.vector(self._used), len(self.pairs)
        jacobian = casadi.vertcat(*(casadi.jacobian(group, z) for group in self._groups))
        linear = not count or not casadi.depends_on(jacobian[:count, :count], z[:count])
        return Evaluator([z], [self.values, jacobian]), places_of(jacobian), linear

    def _sort(self, rows: list[Row], players: list[Player]) -> None:
        """A constraint that none of the players can affect is one of the market's conditions."""
        sharers, shared = set(players), []
        for row in rows:
            if affecting := sharers and self._algebra.choosers(row.value) & sharers:
                shared.append(row)
                for player in affecting:
                    self.affected[player].append(row)
            else:
                self._pairing.add_row(row)
        if shared:
            self.shared.append((shared, players))

    def _add_choices(self, player: Player, pulls: dict[int, Symbolic]) -> None:
        a, columns = self._algebra, self._algebra.choices(player)
        lower, upper, integer = bounds_of([a.variables[k] for k in columns])
        for k in np.flatnonzero(integer & self._are_followers).tolist():
            raise GameError(
                f"{a.variables[columns[k]].name} is an integer, and {player.name} is a follower, "
                "whose choices must be continuous. Declare it in the leader's block, or fix it."
            )
        lagrangian = a.objective[player] - self._priced(a.rows[player], player.sense, self._limits)
        x = a.vector(columns)
        slopes = casadi.gradient(lagrangian, x)
        if totals := a.totals_in(lagrangian):
            through = casadi.gradient(lagrangian, a.vector(totals))
            slopes += casadi.mtimes(casadi.jacobian(a.parts(totals, columns), x).T, through)
        # The conditions take integers as given. Best responses change them.
        upper = np.where(integer, lower, upper)
        for k, slope, low, high in zip(columns, entries(slopes), lower, upper, strict=True):
            if low < high:
                self._choices.append(Pair(slope - pulls.get(k, 0), low, high, a.variables[k], k))

    def _priced(self, rows: list[Row], sense: float, pairs: list[Pair]) -> Symbolic:
        """Pairs each row with its dual. Gives the rows' worth at those prices, as a minimum."""
        a, columns = self._algebra, []
        for row in rows:
            body, low, high, constraint = row.value, row.lower, row.upper, row.source
            named = a.game.duals.get(id(constraint))
            dual = a.new() if named is None else a.column_of(named)
            side, signs = low if low > -INF else high, (-INF, INF)
            if low < high and np.isfinite(low) != np.isfinite(high):
                signs = (0.0, INF) if np.isfinite(low) == (sense > 0) else (-INF, 0.0)
            elif low != high:
                level = a.new(limits=(low, high))
                pairs.append(Pair(sense * a.symbols[dual], low, high, constraint, level))
                side, self._levels[level] = a.symbols[level], body
            pairs.append(Pair(sense * (body - side), *signs, constraint, dual))
            self.duals.append((constraint, dual))
            columns.append(dual)
        return casadi.dot(sense * a.vector(columns), values_of(rows))
