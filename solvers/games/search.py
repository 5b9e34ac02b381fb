"""Search for an equilibrium. A point is one if its conditions hold and no player gains afresh."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice, product

import numpy as np

from equigrid.solvers import complementarity
from equigrid.solvers.certifying.certificate import Certificate
from equigrid.solvers.complementarity import Found, newton
from equigrid.solvers.games.answers import Candidate, Equilibrium, answer, failure
from equigrid.solvers.games.conditions import Conditions
from equigrid.solvers.games.problems import Setting
from equigrid.solvers.games.responses import Responder
from equigrid.solvers.games.structure import Player
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import OUT_OF_TIME
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.smooth.models import start_of

TOO_LATE = Equilibrium("time-limit", notes=(OUT_OF_TIME,))
_RESTARTS = 4
_TURNS, _INTEGER_TURNS = 100, 8
# With less than this share of the time limit left, it was that which stopped a search.
_LATE = 0.2
_NEARLY, _CORNERS = 1e-2, 16


def equilibrium(setting: Setting, options: Options) -> tuple[Equilibrium, Candidate | None]:
    """Also gives the point, if it is an answer."""
    search, nearest = Search(setting, options), None
    for candidate in search.candidates():
        if candidate.ok:
            setting.algebra.refuse_poles(candidate.point)
            is_late = options.seconds_left < _LATE * (options.time_limit or 0)
            return answer(setting, candidate, is_late), candidate
        if options.seconds_left <= 0:
            return TOO_LATE, None
        if candidate.found.impossible and nearest is not None:
            nearest = replace(nearest, found=replace(nearest.found, impossible=True))
        elif nearest is None or candidate.distance < nearest.distance:
            nearest = candidate
        if candidate.found.impossible:
            break
    assert nearest is not None
    return search.failure(nearest), None


class Search:
    def __init__(self, setting: Setting, options: Options) -> None:
        setting.refuse_sharing_leaders()
        self._setting, self._options = setting, options
        self._conditions = setting.conditions[setting.game]
        self._responder = Responder(setting, options)
        self._everyone = list(setting.game.everyone())

    def candidates(self) -> Iterator[Candidate]:
        start = self.start()
        if self._setting.leaders:
            yield from self._with_leaders(start)
            return
        yield from self._nearby(start)
        if idle := self._conditions.idle:  # any value will do for these, so first their own
            yield from islice(self._from(start, first=True, held=idle), 2)
        point, rng = start, np.random.default_rng(0)
        # Integers move only by best responses, and each move makes a new system.
        whole = bool(self._setting.integer.any())
        responses = _INTEGER_TURNS if whole else 1
        for restart in range(_RESTARTS * (responses + 1)):
            for last in self._from(point, first=whole or not restart):
                yield last
                if last.found.ok:
                    break  # the conditions hold, and yet someone gains
            if restart % (responses + 1) < responses and (last.found.ok or not whole):
                point = self._responded(last.point if last.found.ok else point, self._everyone)
            else:
                point = self.scattered(start, rng)
        system = self._conditions.system(start)
        columns = self._conditions.columns
        if not whole and (
            found := complementarity.last_resort(system, start[columns], self._options)
        ):
            yield self.judged(self.moved(start, columns, found.z), found)

    def reached_from(self, point: Vector) -> Iterator[Candidate]:
        """Where each method comes to from here. Without leaders, nobody has been asked yet."""
        if self._setting.leaders or self._setting.integer.any():
            yield self._by_turns(point)
        else:
            yield from self._from(point, first=False, judged=False)

    def start(self) -> Vector:
        variables, bounds = self._setting.algebra.variables, self._setting.bounds
        start = np.where([v is None for v in variables], 0.0, start_of(variables, *bounds))
        return self.moved(np.clip(start, *bounds), [], np.zeros(0))

    def _nearby(self, start: Vector) -> Iterator[Candidate]:
        """Values that are nearly an equilibrium are made exact, and not left for another one."""
        c = self._conditions
        chosen = (v for player in self._everyone for v in player.variables)
        if c.duals and all(variable.value is not None for variable in chosen):
            point = c.with_multipliers(start)
            system, z = c.system(point), point[c.columns]
            if system.judge(z).worst <= _NEARLY:
                found = newton.settled(system, z, self._options)
                yield self.judged(self.moved(point, c.columns, found.z), found)

    def _from(
        self, point: Vector, first: bool, judged: bool = True, held: Sequence[int] = ()
    ) -> Iterator[Candidate]:
        columns = self._conditions.columns
        system = self._conditions.system(point)
        start = np.clip(point[columns], *system.box)
        if held:
            low, high = (np.where(np.isin(columns, held), start, end) for end in system.box)
            system = replace(system, box=(low, high))
        for found in complementarity.attempts(system, start, self._options, first):
            moved = self.moved(point, columns, found.z)
            if held or self._setting.integer.any():  # other integers may allow what these do not
                found = replace(found, impossible=False)
            yield self.judged(moved, found) if judged else Candidate(moved, found, [])

    def _with_leaders(self, start: Vector) -> Iterator[Candidate]:
        """Leaders who share their followers stall where each counts on a tie going its own way.

        What they would gain there shrinks towards an equilibrium, so two stalls point at one.
        """
        s, rng = self._setting, np.random.default_rng(0)
        last = self._by_turns(start)
        has_a_gap = len(s.game.players) == 1 and s.gap_in_conditions(s.leaders[0])
        yield self._or_a_corner(last) if has_a_gap else last
        if len(s.leaders) < 2 or s.leaders[0].followers is not s.game.last:
            return
        for _ in range(_RESTARTS * 3):
            yield (new := self._by_turns(self.scattered(start, rng)))
            before, now = (sum(r.gain for r in each.gaining) for each in (last, new))
            if np.isfinite(before + now) and 0 < min(before, now) < max(before, now) * (1 - 1e-6):
                beyond = new.point + (new.point - last.point) * now / (before - now)
                point = self.moved(np.clip(beyond, *s.bounds), [], np.zeros(0))
                if (settled := s.settled(s.game.last, point, self._options)) is not None:
                    yield self._as_it_stands(settled, None, True)
                    yield self._by_turns(settled)
            last = new

    def _by_turns(self, point: Vector) -> Candidate:
        """Leaders and players with integers respond in turn, and the rest settle in between."""
        s, seen = self._setting, list[Vector]()
        movers = [p for p in s.game.players if p.leads or s.integer[s.algebra.choices(p)].any()]
        for _ in range(_TURNS):
            for rest in self._from(point, first=True, judged=False):
                if rest.found.ok:
                    break
            point = self._responded(rest.point, movers)
            # A small gain does not make quantities accurate, so they must stand still.
            near = 1e-9 * np.abs(point).max(initial=0.0)
            if any(np.all(np.abs(point - before) <= near) for before in (rest.point, *seen)):
                break
            if self._options.seconds_left <= 0:
                break
            seen.append(point)
        at_rest = rest.found.at_rest and bool(np.all(np.abs(point - rest.point) <= 1e3 * near))
        return self._as_it_stands(point, rest.found.solver, at_rest)

    def _as_it_stands(self, point: Vector, solver: str | None, at_rest: bool) -> Candidate:
        certificates = (each.certificate(point) for each in self._setting.conditions.values())
        certificate = reduce(Certificate.and_also, certificates)
        return self.judged(point, Found(point, certificate, solver, at_rest))

    def _or_a_corner(self, best: Candidate) -> Candidate:
        """The conditions miss a choice at which a follower's slope is infinite. That is mostly at
        a bound of the leader's, so there a lone follower is asked directly."""
        s, (leader, *others) = self._setting, self._everyone
        below, own = s.conditions[leader.followers], s.algebra.choices(leader)
        if len(others) != 1 or below.shared or leader.followers.conditions or s.game.duals:
            return best
        ends = [[end[k] for end in s.bounds if np.isfinite(end[k])] or [best.point[k]] for k in own]
        for corner in islice(product(*ends), _CORNERS):
            point = self.moved(best.point, own, np.array(corner))
            direct = self._responder.of(others[0], point).outcome
            if not (direct and direct.certificate):
                continue
            point = self.moved(point, s.problem(others[0]).columns, direct.x)
            new = self.judged(point, Found(point, direct.certificate, direct.solver))
            before = leader.sense * best.responses[0].objective if best.ok else np.inf
            if new.ok and leader.sense * new.responses[0].objective < before:
                new.point[[column for _, column in below.duals]] = np.nan
                best = new
        return best

    def _responded(self, point: Vector, players: list[Player]) -> Vector:
        """Each in turn takes its best response, unless it has nothing to gain."""
        for player in players:
            response = self._responder.of(player, point)
            below = self._setting.conditions.get(player.followers)
            settled = below is None or below.certificate(point).worst <= 1e-9
            if not ((best := response.outcome) and best.ok):
                continue
            problem = self._setting.problem(player)
            now, new = point[problem.columns], problem.choice(best.x)
            # A last small step gains too little to be seen, but makes the quantities exact.
            is_near = player.leads and np.abs(new - now).max() <= 1e-5 * np.abs(now).max()
            if response.share > 1e-15 or not settled or is_near:
                point = self.moved(point, problem.columns, new)
                point = point if below is None else self._exact(below, point)
        return point

    def _exact(self, followers: Conditions, point: Vector) -> Vector:
        """A leader's solve leaves dust, on which a condition fails whose terms should all be 0."""
        found = followers.exact(point, point[followers.columns], self._options)
        return self.moved(point, followers.columns, found.z) if found.ok else point

    def scattered(self, start: Vector, rng: np.random.Generator) -> Vector:
        lower, upper = self._setting.bounds
        size = np.maximum(np.abs(start), 1.0) * 10 ** rng.uniform(-1, 3)
        low, high = np.maximum(lower, start - size), np.minimum(upper, start + size)
        columns = [*self._conditions.columns, *np.flatnonzero(self._setting.integer).tolist()]
        columns += [k for p in self._setting.leaders for k in self._setting.algebra.choices(p)]
        return self.moved(start, columns, rng.uniform(low, high)[columns])

    def moved(self, point: Vector, columns: list[int], values: Vector) -> Vector:
        point = point.copy()
        point[columns] = values
        integer, (lower, upper) = self._setting.integer, self._setting.bounds
        point[integer] = np.clip(np.round(point), np.ceil(lower), np.floor(upper))[integer]
        return self._setting.algebra.with_totals(point)

    def judged(self, point: Vector, found: Found) -> Candidate:
        return Candidate(point, found, self._responder.everyone(point) if found.ok else [])

    def failure(self, nearest: Candidate) -> Equilibrium:
        """Told of a point at which someone gains, if the nearest is one where nobody can move."""
        at, where = nearest, "the nearest point"
        at = replace(at, responses=at.responses or self._responder.everyone(at.point))
        if not at.gaining and any(r.verdict == "infeasible" for r in at.responses):
            start = self.start()
            first = replace(at, point=start, responses=self._responder.everyone(start))
            at, where = (first, "the starting values") if first.gaining else (at, where)
        return TOO_LATE if self._options.seconds_left <= 0 else failure(self._setting, at, where)
