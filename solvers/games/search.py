"""Search for an equilibrium. A point is one if its conditions hold and no player gains afresh."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from equigrid.solvers import complementarity
from equigrid.solvers.complementarity import Found, newton
from equigrid.solvers.deadline import OutOfTime, within
from equigrid.solvers.games.answers import Candidate, Equilibrium, answer, failure
from equigrid.solvers.games.conditions import Conditions
from equigrid.solvers.games.problems import Setting
from equigrid.solvers.games.responses import Responder
from equigrid.solvers.games.structure import Player
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import OUT_OF_TIME
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.smooth.models import start_of
from equigrid.solvers.solution import load_answer
from equigrid.solvers.solving.choice import require_solver

_OUT_OF_TIME = Equilibrium("time-limit", notes=(OUT_OF_TIME,))
_RESTARTS = 4
_TURNS, _INTEGER_TURNS = 100, 8
_NEARLY = 1e-2


def equilibrium(model: Any, options: Options, partners: Mapping[str, str]) -> Equilibrium:
    require_solver(options.solver)
    try:
        with PauseGC():
            setting = within(options.seconds_left, lambda: Setting(model, partners))
    except OutOfTime:
        return _OUT_OF_TIME
    setting.refuse_sharing_leaders()
    search = _Search(setting, options)
    nearest = None
    for candidate in search.candidates():
        if candidate.ok:
            setting.algebra.refuse_poles(candidate.point)
            found = answer(setting, candidate)
            load_answer(model, found.values, found.duals)
            return found
        if options.seconds_left <= 0:
            return _OUT_OF_TIME
        if candidate.found.impossible and nearest is not None:
            nearest = replace(nearest, found=replace(nearest.found, impossible=True))
        elif nearest is None or candidate.distance < nearest.distance:
            nearest = candidate
        if candidate.found.impossible:
            break
    assert nearest is not None
    return search.failure(nearest)


class _Search:
    def __init__(self, setting: Setting, options: Options) -> None:
        self._setting, self._options = setting, options
        self._conditions = setting.conditions[setting.game]
        self._responder = Responder(setting, options)
        self._everyone = list(setting.game.everyone())

    def candidates(self) -> Iterator[Candidate]:
        start, bounds = self._start(), self._setting.bounds
        if self._setting.leaders:
            yield self._by_turns(start)
            return
        yield from self._nearby(start)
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
                point = self._scattered(start, rng)
        system = self._conditions.system(start, bounds)
        columns = self._conditions.columns
        if not whole and (
            found := complementarity.last_resort(system, start[columns], self._options)
        ):
            yield self._judged(self._moved(start, columns, found.z), found)

    def _start(self) -> Vector:
        variables, bounds = self._setting.algebra.variables, self._setting.bounds
        start = np.where([v is None for v in variables], 0.0, start_of(variables, *bounds))
        return self._moved(np.clip(start, *bounds), [], np.zeros(0))

    def _nearby(self, start: Vector) -> Iterator[Candidate]:
        """Values that are nearly an equilibrium are made exact, and not left for another one."""
        c, bounds = self._conditions, self._setting.bounds
        chosen = (v for player in self._everyone for v in player.variables)
        if c.duals and all(variable.value is not None for variable in chosen):
            point = c.with_multipliers(start, bounds)
            system, z = c.system(point, bounds), point[c.columns]
            if system.judge(z).worst <= _NEARLY:
                found = newton.settled(system, z, self._options, "newton")
                yield self._judged(self._moved(point, c.columns, found.z), found)

    def _from(self, point: Vector, first: bool, judged: bool = True) -> Iterator[Candidate]:
        columns = self._conditions.columns
        system = self._conditions.system(point, self._setting.bounds)
        start = np.clip(point[columns], *system.box)
        for found in complementarity.attempts(system, start, self._options, first):
            moved = self._moved(point, columns, found.z)
            if self._setting.integer.any():  # other integers may allow what these do not
                found = replace(found, impossible=False)
            yield self._judged(moved, found) if judged else Candidate(moved, found, [])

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
        certificate = self._conditions.certificate(point)
        for leader in self._setting.leaders:
            below = self._setting.conditions[leader.followers]
            certificate = certificate.and_also(below.certificate(point))
        at_rest = rest.found.at_rest and bool(np.all(np.abs(point - rest.point) <= 1e3 * near))
        return self._judged(point, Found(point, certificate, rest.found.solver, at_rest))

    def _responded(self, point: Vector, players: list[Player]) -> Vector:
        """Each in turn takes its best response, unless it has nothing to gain."""
        for player in players:
            response = self._responder.of(player, point)
            below = self._setting.conditions.get(player.followers)
            settled = below is None or below.certificate(point).worst <= 1e-9
            if (best := response.outcome) and best.ok and (response.share > 1e-15 or not settled):
                problem = self._setting.problem(player)
                point = self._moved(point, problem.columns, problem.choice(best.x))
                point = point if below is None else self._exact(below, point)
        return point

    def _exact(self, followers: Conditions, point: Vector) -> Vector:
        """A leader's solve leaves dust, on which a condition fails whose terms should all be 0."""
        if followers.certificate(point).ok:
            return point
        system = followers.system(point, self._setting.bounds)
        found = newton.settled(system, point[followers.columns], self._options, "newton")
        return self._moved(point, followers.columns, found.z) if found.ok else point

    def _scattered(self, start: Vector, rng: np.random.Generator) -> Vector:
        lower, upper = self._setting.bounds
        size = np.maximum(np.abs(start), 1.0) * 10 ** rng.uniform(-1, 3)
        low, high = np.maximum(lower, start - size), np.minimum(upper, start + size)
        columns = [*self._conditions.columns, *np.flatnonzero(self._setting.integer).tolist()]
        return self._moved(start, columns, rng.uniform(low, high)[columns])

    def _moved(self, point: Vector, columns: list[int], values: Vector) -> Vector:
        point = point.copy()
        point[columns] = values
        integer, (lower, upper) = self._setting.integer, self._setting.bounds
        point[integer] = np.clip(np.round(point), np.ceil(lower), np.floor(upper))[integer]
        return self._setting.algebra.with_totals(point)

    def _judged(self, point: Vector, found: Found) -> Candidate:
        return Candidate(point, found, self._responder.everyone(point) if found.ok else [])

    def failure(self, nearest: Candidate) -> Equilibrium:
        """Told of a point at which someone gains, if the nearest is one where nobody can move."""
        at, where = nearest, "the nearest point"
        at = replace(at, responses=at.responses or self._responder.everyone(at.point))
        if not at.gaining and any(r.verdict == "infeasible" for r in at.responses):
            start = self._start()
            first = replace(at, point=start, responses=self._responder.everyone(start))
            at, where = (first, "the starting values") if first.gaining else (at, where)
        return (
            _OUT_OF_TIME if self._options.seconds_left <= 0 else failure(self._setting, at, where)
        )
