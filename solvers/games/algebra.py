"""A game in symbols. A point gives a number to each: variables, totals and multipliers.

A sum over many players, such as the output that sets the price, becomes a *total* with a symbol of
its own. Each player's problem then stays small, and the work is linear in their number.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from equigrid.solvers.games.sides import GameError
from equigrid.solvers.games.structure import Game, Player
from equigrid.solvers.programs.compiler import bounds_of
from equigrid.solvers.programs.program import Limits, Mask, Vector
from equigrid.solvers.smooth.models import rows_of
from equigrid.solvers.smooth.symbols import Symbolic, Translator, stacked

#: A sum becomes a total if its terms belong to more players than this.
MANY = 12


@dataclass(frozen=True)
class Row:
    """`value` lies between the limits. `source` is the component that a message names."""

    value: Symbolic
    lower: float
    upper: float
    source: Any


def values_of(rows: Iterable[Row]) -> Symbolic:
    return stacked(row.value for row in rows)


def limits_of(rows: Sequence[Row]) -> Limits:
    lower, upper = np.array([(row.lower, row.upper) for row in rows], float).reshape(-1, 2).T
    return lower, upper


def entries(column: Symbolic) -> list[Symbolic]:
    return casadi.vertsplit(stacked([column])) if column.numel() else []


@dataclass(frozen=True)
class Total:
    value: Symbolic
    terms: list[Symbolic]
    #: The terms that each column stands in.
    terms_with: dict[int, list[int]]


class Algebra(Translator):
    def __init__(self, game: Game) -> None:
        super().__init__()
        self.game = game
        self.totals: dict[int, Total] = {}
        #: The first component that used each column.
        self.user: dict[int, Any] = {}
        #: The bounds of the symbols that stand for no variable.
        self.limits: dict[int, tuple[float, float]] = {}
        self.chooser = {id(v): p for p in game.everyone() for v in p.variables}
        self._crowded = sum(1 for _ in game.everyone()) > MANY
        #: Each as a minimisation.
        self.objective = {
            p: stacked([p.sense * self(p.objective.expr, p.objective)]) for p in game.everyone()
        }
        self.rows = {p: self.rows_of(p.constraints) for p in game.everyone()}
        self.shared = {s: [(self.rows_of(c), who) for c, who in s.shared if c] for s in game.stages}

    def rows_of(self, constraints: list[Any]) -> list[Row]:
        bodies, limits = rows_of(constraints, self)
        return list(map(Row, entries(bodies), *limits, constraints))

    def new(self, variable: Any = None, limits: tuple[float, float] = (-np.inf, np.inf)) -> int:
        column = super().new(variable)
        self.user[column], self.limits[column] = self.owner, limits
        return column

    def added(self, terms: list[Symbolic]) -> Symbolic:
        if not self._crowded or len(terms) <= MANY:
            return super().added(terms)
        used = [self.uses(term) for term in terms]
        plain = [k for k, columns in enumerate(used) if self.totals.keys().isdisjoint(columns)]
        choosers = {self.chooser.get(id(self.variables[c])) for k in plain for c in used[k]}
        if len(choosers) <= MANY:
            return super().added(terms)
        terms_with = defaultdict(list)
        for k in plain:
            for column in used[k]:
                terms_with[column].append(k)
        total = self.new()
        self.settle([terms[k] for k in plain])
        self.totals[total] = Total(super().added([terms[k] for k in plain]), terms, terms_with)
        rest = set(range(len(terms))).difference(plain)
        return super().added([self.symbols[total], *(terms[k] for k in sorted(rest))])

    def choices(self, player: Player) -> list[int]:
        """The columns of its variables, but for those that are fixed or used nowhere."""
        return [self.column[id(v)] for v in player.variables if id(v) in self.column]

    def choosers(self, expression: Symbolic) -> set[Player | None]:
        """Who can affect it."""
        columns = self.uses(self.expanded(expression))
        return {self.chooser.get(id(self.variables[k])) for k in columns}

    def totals_in(self, expressions: Symbolic) -> list[int]:
        return [k for k in self.uses(expressions) if k in self.totals] if self.totals else []

    def expanded(self, expressions: Symbolic, but: Iterable[int] = ()) -> Symbolic:
        """With its totals written out."""
        totals = sorted(set(self.totals_in(expressions)).difference(but))
        values = stacked(self.totals[k].value for k in totals)
        return (
            casadi.substitute(expressions, self.vector(totals), values) if totals else expressions
        )

    def parts(self, totals: list[int], columns: list[int]) -> Symbolic:
        """The terms of each total in which any of these columns stands."""
        parts = []
        for total in (self.totals[k] for k in totals):
            places = sorted({k for column in columns for k in total.terms_with.get(column, ())})
            parts.append(casadi.sum1(stacked(total.terms[k] for k in places)))
        return stacked(parts)

    def common_totals(self, players: list[Player]) -> list[int]:
        own = (stacked([self.objective[p], values_of(self.rows[p])]) for p in players)
        counts = Counter(k for each in own for k in self.totals_in(each))
        return [k for k, count in counts.items() if count > 2]

    @cached_property
    def domain(self) -> tuple[Limits, Mask]:
        """The bounds of every column, and which are integers. Ask only once all have been made."""
        lower, upper = np.array([self.limits[k] for k in range(len(self.symbols))]).reshape(-1, 2).T
        real = [k for k, variable in enumerate(self.variables) if variable is not None]
        low, high, whole = bounds_of([self.variables[k] for k in real])
        for k in np.flatnonzero(low > high).tolist():
            raise GameError(f"{self.variables[real[k]].name} has a lower bound above its upper.")
        lower[real], upper[real] = np.maximum(lower[real], low), np.minimum(upper[real], high)
        integer = np.zeros(len(lower), dtype=bool)
        integer[real] = whole
        return (lower, upper), integer

    def with_totals(self, point: Vector) -> Vector:
        point = point.copy()
        if self.totals:
            values = stacked(total.value for total in self.totals.values())
            point[list(self.totals)] = self.evaluate(values, point)
        return point
