"""How many equilibria a game has: a proof that there is one, or a search for all."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from math import prod

import casadi
import numpy as np

from equigrid.solvers.complementarity import pieces
from equigrid.solvers.games.algebra import values_of
from equigrid.solvers.games.answers import Candidate, Equilibrium, answer
from equigrid.solvers.games.problems import Setting
from equigrid.solvers.games.search import Search
from equigrid.solvers.options import Options
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.smooth.intervals import Empty, Terms
from equigrid.solvers.smooth.symbols import stacked

# Choices that agree to this share are one equilibrium.
_SAME = 1e-6
# The linear programs for one answer's word on uniqueness, and for all equilibria.
_A_GLANCE, _A_SEARCH = 300, 50_000
_MOST_WHOLE, _MOST_CURVED, _MOST_FOUND = 1024, 40, 100


class Count:
    """`complete` is true if there are no others, and `isolated` None where that is not known."""

    def __init__(self, s: Setting, options: Options) -> None:
        self.setting, self.options, self.search = s, options, Search(s, options)
        self.found: list[Candidate] = []
        self.complete = False
        self.isolated: bool | None = None
        self.conditions, self._refused = s.conditions[s.game], list[Vector]()
        #: Whether two points were taken for one although they differ by more than rounding.
        self._blurred = False
        #: The players' choices, or without players all the variables.
        self.watched = [k for player in s.game.everyone() for k in s.algebra.choices(player)] or [
            k for k, variable in enumerate(s.algebra.variables) if variable is not None
        ]

    @property
    def unique(self) -> bool | None:
        return False if len(self.found) > 1 else (self.complete and bool(self.found)) or None

    @property
    def answers(self) -> list[Equilibrium]:
        ordered = sorted(self.found, key=lambda each: each.point[self.watched].round(9).tolist())
        return [answer(self.setting, each) for each in ordered]

    def at_a_glance(self, known: Candidate) -> None:
        """What is quickly shown beside an equilibrium that is known."""
        self.found.append(known)
        if self.setting.leaders or self.setting.integer.any():
            return
        if not self.conditions.system(known.point).linear:
            self.complete = _is_strictly_monotone(self.setting)
        else:
            self._exhaust([known.point], _A_GLANCE)

    def in_full(self, starts: int, seed: int) -> None:
        s, start = self.setting, self.search.start()
        if first := next((each for each in self.search.candidates() if each.ok), None):
            self.found.append(first)
        whole = np.flatnonzero(s.integer).tolist()
        values = [(np.ceil(s.bounds[0][k]), np.floor(s.bounds[1][k])) for k in whole]
        is_few = prod(high - low + 1 for low, high in values) <= _MOST_WHOLE
        is_linear = self.conditions.system(start).linear
        if first and not (is_linear or s.leaders or whole):
            self.complete = _is_strictly_monotone(s)
        elif is_linear and is_few and not s.leaders:
            choices = product(*(np.arange(low, high + 1) for low, high in values))
            points = (self.search.moved(start, whole, np.array(each)) for each in choices)
            self._exhaust([first.point] if first and not whole else points, _A_SEARCH)
        if not self.complete and self.isolated is not False:
            self._wander(start, starts, np.random.default_rng(seed))
        elif self.isolated is None:
            self.isolated = True

    def _exhaust(self, points: Iterable[Vector], most: int) -> None:
        """The conditions are linear, so each equilibrium meets them."""
        with suppress(pieces.Unfinished):
            decided = [
                self._is_decided(at, ends) for at in points for ends in self._pieces(at, most)
            ]
            self.complete = all(decided) and self.isolated is not False and not self._blurred

    def _pieces(self, point: Vector, most: int) -> Iterator[list[Vector]]:
        columns = self.conditions.columns
        system, z = self.conditions.system(point), point[columns]
        if not columns:
            yield [z]
            return
        one = pieces.around(system, z) if system.judge(z).ok else None
        if one is None and len(columns) ** 2 > 10 * most:
            raise pieces.Unfinished
        for piece in [one] if one else pieces.by_cases(system, self.options, most):
            if most == _A_GLANCE and len(self.found) > 1:
                raise pieces.Unfinished
            yield pieces.ends_of(piece, np.isin(columns, self.watched), self.options)

    def _is_decided(self, point: Vector, ends: list[Vector]) -> bool:
        """Whether all that lies between these is known to be an equilibrium, or not to be."""
        first, last = (self._exact(point, z) for z in (ends[0], ends[-1]))
        if self._are_same(first.point, last.point):
            return self._add(first) is not None
        for end, (near, far) in ((first, ends), (last, ends[::-1])):
            beside = (self._exact(point, near + share * (far - near)) for share in (0.02, 0.05))
            if self._add(end) and self.isolated is not False and all(map(self._add, beside)):
                self.isolated = False
        return False

    def _exact(self, point: Vector, z: Vector) -> Candidate:
        found = self.conditions.exact(point, z, self.options)
        return Candidate(self.search.moved(point, self.conditions.columns, found.z), found, [])

    def _add(self, new: Candidate) -> bool | None:
        """Whether it is an equilibrium, or None if that could not be told."""
        if any(self._are_same(new.point, each.point) for each in self.found):
            return True
        if not new.found.ok or any(self._are_same(new.point, each) for each in self._refused):
            return False if new.found.ok else None
        new = new if new.responses else self.search.judged(new.point, new.found)
        if new.ok:
            self.found.append(new)
        elif new.gaining:
            self._refused.append(new.point)
        return new.ok or (False if new.gaining else None)

    def _are_same(self, one: Vector, other: Vector, share: float = _SAME) -> bool:
        one, other = one[self.watched], other[self.watched]
        sizes, apart = np.maximum(np.abs(one), np.abs(other)), np.abs(one - other) - 1e-12
        largest, (lower, upper) = sizes.max(initial=0.0), self.setting.bounds
        scale = np.minimum(sizes + 1e-3 * largest, (upper - lower)[self.watched])
        are_same = bool(np.all(apart <= share * scale))
        self._blurred |= are_same and bool(np.any(apart > 1e-10 * sizes + 1e-13 * largest))
        return are_same

    def _wander(self, start: Vector, starts: int, rng: np.random.Generator) -> None:
        """From far and wide, and from near and between those found: two stable equilibria often
        have an unstable one between them, which no distant start reaches."""
        for turn in range(starts):
            if self.options.seconds_left <= 0 or len(self.found) >= _MOST_FOUND:
                return
            point = self.search.scattered(start, rng)
            if self.found and turn % 3:
                one, other = (self.found[k].point for k in rng.integers(len(self.found), size=2))
                point = one + (other - one) * rng.uniform(0.2, 0.8)
                if one is other:
                    step = (np.abs(point) + 0.1) * rng.normal(size=len(point))
                    point = point + step * 10 ** rng.uniform(-2, 0)
                point = self.search.moved(np.clip(point, *self.setting.bounds), [], np.zeros(0))
            before = len(self.found)
            for each in self.search.reached_from(point):
                self._add(each)
            if len(self.found) > max(before, 1) and self._has_neighbours(self.found[-1].point, rng):
                self.isolated = False
                return

    def _has_neighbours(self, point: Vector, rng: np.random.Generator) -> bool:
        """An isolated equilibrium draws a start that is very near back to itself."""
        if self.setting.leaders:
            return False
        z = point[self.conditions.columns]
        near = self._exact(point, z * (1 + 1e-4 * rng.normal(size=len(z))))
        is_near = self._are_same(near.point, point, 1e-3) and not self._are_same(near.point, point)
        return is_near and self.search.judged(near.point, near.found).ok


def _is_strictly_monotone(s: Setting) -> bool:
    """Then no two choices can both meet the conditions. It is shown for all values within the
    bounds at once, by the range of each second derivative."""
    a, players = s.algebra, s.game.players
    columns = [k for player in players for k in a.choices(player)]
    if not 0 < len(columns) <= _MOST_CURVED or s.conditions[s.game].has_a_market:
        return False
    x, slopes = a.vector(columns), []
    for player in players:
        problem, body = s.problem(player), a.expanded(s.functions(player)[0])
        own_rows = a.expanded(values_of(a.rows[player]))
        is_alone = set(a.uses(own_rows)) <= set(problem.columns)
        if not (is_alone and casadi.is_linear(body[1:, 0], x)) or problem.has_an_edge(s.bounds):
            return False
        slopes.append(casadi.gradient(body[0], a.vector(problem.columns)))
    bends = casadi.jacobian(stacked(slopes), x)
    terms = Terms(casadi.densify(casadi.vec(bends + bends.T)), x)
    lower, upper = (end[columns] for end in s.bounds)
    try:
        ranges = np.array(terms.ranges(list(zip(lower.tolist(), upper.tolist(), strict=True))))
    except Empty:
        return False
    low, high = ranges[terms.outputs].T.reshape(2, len(columns), len(columns))
    np.fill_diagonal(high, low.diagonal())  # more on the diagonal does no harm
    if not np.all(np.abs([low, high]) < 1e100) or np.any(low.diagonal() <= 0):
        return False
    unit = np.outer(*[low.diagonal() ** -0.5] * 2)
    middle, radius = unit * (low + high) / 2, unit * (high - low) / 2
    return bool(np.linalg.eigvalsh(middle)[0] > np.linalg.eigvalsh(radius)[-1] + 1e-9)
