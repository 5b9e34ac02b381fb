"""What a player would gain by choosing afresh, while the others' choices stay as they are."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from equigrid.solvers.certifying.certificate import TOLERANCE
from equigrid.solvers.complementarity.system import violations
from equigrid.solvers.games.leading import best_choice
from equigrid.solvers.games.problems import Problem, Setting, setting_of
from equigrid.solvers.games.sides import GameError
from equigrid.solvers.games.structure import Player, read_game
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import Outcome
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.smooth.convexity import is_convex
from equigrid.solvers.smooth.models import start_of
from equigrid.solvers.smooth.problem import Smooth
from equigrid.solvers.smooth.solving import inside, solve_smooth
from equigrid.solvers.smooth.symbols import sparse, stacked
from equigrid.solvers.solving.origin import LEEWAY, terms_over

#: best: proved to gain nothing. local: no gain was found, without proof. infeasible: its present
#: choice is not open to it. unknown: its problem could not be solved.
Verdict = Literal["best", "local", "gains", "infeasible", "unknown"]
# A player with no best choice is asked again, within this many times its largest quantity.
_REACH = 2.0
# Numbers that agree to nine digits count as equal. Against the tolerance, that is this share.
_BLUR = 1e-3


@dataclass(frozen=True)
class Response:
    name: str
    #: At the present values, as the player states it.
    objective: float
    #: By how much it could improve on that. Infinite if the verdict is "infeasible".
    gain: float
    verdict: Verdict
    #: The solve of its problem, whose first values are those of the problem's columns.
    outcome: Outcome | None = field(default=None, repr=False)
    #: The gain against the size of the objective's terms.
    share: float = 0.0
    notes: tuple[str, ...] = ()
    #: Its problem has no solution that was found, and the gain is only that of a choice nearby.
    at_least: bool = False
    #: Why a leader's problem may lack some of its choices.
    doubt: str | None = None

    @property
    def to_gain(self) -> float | None:
        """If its search was stopped: the most that it could still gain."""
        left = self.outcome.to_gain if self.outcome else None
        return None if left is None else (np.inf if self.doubt else left + self.gain)

    @property
    def content(self) -> bool:
        return self.verdict in ("best", "local")


def at_present_values(model: Any, options: Options) -> list[Response]:
    if (setting := setting_of(model, options, {})) is None:
        return [_unasked(player) for player in read_game(model).everyone()]
    a = setting.algebra
    players = list(setting.game.everyone())
    used = a.uses(a.expanded(stacked(setting.functions(player)[0] for player in players)))
    for variable in (a.variables[k] for k in (*used, *(k for p in players for k in a.choices(p)))):
        if variable.value is None:
            raise GameError(f"{variable.name} has no value. Give it one, or solve first.")
    unlimited = np.full(len(a.variables), np.inf)
    point = a.with_totals(start_of(a.variables, -unlimited, unlimited))
    return Responder(setting, options).everyone(point)


class Responder:
    def __init__(self, setting: Setting, options: Options) -> None:
        # There may be many players to wait for.
        self._setting, self._options = setting, replace(options, patience=options.patience / 4)
        self._whole = options
        self._last: dict[Player, tuple[Vector, Outcome]] = {}

    def everyone(self, point: Vector) -> list[Response]:
        return [self.of(player, point) for player in self._setting.game.everyone()]

    def of(self, player: Player, point: Vector) -> Response:
        if self._options.seconds_left <= 0:
            return _unasked(player)
        problem = self._setting.problem(player)
        p = problem.at(point)
        x = np.r_[point[problem.columns], np.zeros(len(p.lower) - len(problem.columns))]
        present, broken = p.objective(x), self._broken(player, problem, p, x)
        if not broken and not player.leads:
            # Rounding must not leave it without even its present choice.
            rows = p.values(x)[1:]
            lower, upper = np.fmin(p.row_lower, rows), np.fmax(p.row_upper, rows)
            equal = p.row_lower == p.row_upper
            p = replace(
                p, row_lower=np.where(equal, rows, lower), row_upper=np.where(equal, rows, upper)
            )
        outcome = whole = self._solved(player, p, x, point)
        if whole.status in ("unbounded", "not-converged") and not (player.leads or broken):
            # With constant returns, the last digit of a price decides between nothing and no limit.
            reach = _REACH * max(np.abs(x).max(initial=0.0), 1.0)
            box = np.maximum(p.lower, x - reach), np.minimum(p.upper, x + reach)
            outcome = solve_smooth(replace(p, lower=box[0], upper=box[1]), self._options, x).outcome

        def response(gain: float, verdict: Verdict, share: float, *notes: str) -> Response:
            objective = player.sense * present + 0.0
            return Response(
                player.name, objective, gain, verdict, outcome, share, notes, outcome is not whole
            )

        if broken:
            return response(np.inf, "infeasible", np.inf, f"{player.name} {broken}.")
        if player.leads and whole.status == "unbounded":
            return response(np.inf, "gains", np.inf)
        if not outcome.ok:
            why = f"The problem of {player.name} ended as {outcome.status}."
            return response(np.nan, "unknown", np.inf, why, *outcome.notes)
        gain = present - p.objective(outcome.x)
        share = gain and gain / _size(p, x, outcome.x, present)
        if share > TOLERANCE and (misread := self._misread(player, problem, point, outcome.x)):
            return response(np.nan, "unknown", np.inf, not_convex(misread, player.name))
        if share > TOLERANCE:
            return response(np.inf if whole.status == "unbounded" else gain, "gains", share)
        doubt = self._setting.gap_in_conditions(player)
        if share < -TOLERANCE and outcome.status == "optimal" and not doubt:
            why = f"{player.name} does better than it can when all conditions hold."
            return response(np.inf, "infeasible", np.inf, why)
        proved = outcome.status == "optimal" and (outcome is whole or is_convex(p))
        notes = () if proved else whole.notes
        verdict: Verdict = "best" if proved and not doubt else "local"
        return replace(response(max(gain, 0.0), verdict, max(share, 0.0), *notes), doubt=doubt)

    def _misread(self, leader: Player, problem: Problem, point: Vector, best: Vector) -> str | None:
        """A follower who would not do what the leader's best choice counts on."""
        if not leader.followers.players:
            return None
        point = point.copy()
        point[problem.columns] = problem.choice(best)
        point = self._setting.algebra.with_totals(point)
        answers = (self.of(follower, point) for follower in leader.followers.players)
        return next((answer.name for answer in answers if answer.verdict == "gains"), None)

    def _solved(self, player: Player, p: Smooth, start: Vector, point: Vector) -> Outcome:
        """A leader's problem is dear, and is solved again only once the others have moved."""
        if player in self._last and np.array_equal(self._last[player][0], p.given):
            return self._last[player][1]
        if player.leads:
            problem, known = self._setting.problem(player), partial(self._known, player, point)
            outcome = best_choice(problem, p, self._whole, start, known)
            self._last[player] = p.given, outcome
        else:
            outcome = solve_smooth(p, self._options, start).outcome
        if outcome.status in ("local", "not-converged"):
            # The status is settled, so there is no use in waiting as long for each of the rest.
            self._options = replace(self._options, patience=min(self._options.patience, 0.5))
        return outcome

    def _known(self, leader: Player, point: Vector) -> Vector | None:
        """In the leader's own problem: its present choice, and an answer of its followers."""
        settled = self._setting.settled(leader.followers, point, self._whole)
        return None if settled is None else self._setting.problem(leader).lifted(settled)

    def _broken(self, player: Player, problem: Problem, p: Smooth, x: Vector) -> str | None:
        """In words, what the present choice breaks."""
        a, f, count = self._setting.algebra, p.functions, len(problem.constraints)
        for k, column in enumerate(problem.columns[: len(a.choices(player))]):
            missed = abs(
                x[k] - np.clip(np.round(x[k]) if p.integer[k] else x[k], p.lower[k], p.upper[k])
            )
            if missed > TOLERANCE * abs(x[k]) + 1e-9:
                return f"has {a.variables[column].name} outside its bounds or domain"
        values, slopes, _ = p.derivatives(x)
        if np.isnan(values[0]):
            return f"has an objective, {player.objective.name}, that is not defined there"
        if not count:
            return None
        jacobian = sparse(slopes, f.sloped, (len(values), len(x)))[1 : count + 1]
        limits = p.row_lower[:count], p.row_upper[:count]
        rows = values[1 : count + 1]
        missed = violations(rows, jacobian, x, limits)
        # Values that someone has rounded are forgiven as much as their terms may have moved.
        excess = np.maximum(limits[0] - rows, rows - limits[1])
        missed[excess <= TOLERANCE * (abs(jacobian) @ np.abs(x)) + 1e-9] = 0.0
        worst = int(np.argmax(missed))
        return f"breaks {problem.constraints[worst].name}" if missed[worst] > TOLERANCE else None


def not_convex(follower: str, leader: str) -> str:
    return (
        f"The problem of {follower} is not convex, so its conditions do not tell how it would "
        f"answer {leader}."
    )


def _unasked(player: Player) -> Response:
    return Response(player.name, np.nan, np.nan, "unknown", share=np.inf)


def _size(p: Smooth, x: Vector, best: Vector, objective: float) -> float:
    """The terms of the objective that the player can change, and what rounding leaves."""
    terms, sizes = p.slope_terms(best), np.maximum(np.abs(x), np.abs(best))
    around = min(p.terms(inside(best + 1, p.lower, p.upper)), 1.0)
    size, noise = terms @ sizes, 1e-13 * (abs(objective) + terms.sum()) + 1e-15 * around + 1e-300
    noise = (noise if np.isfinite(noise) else 0.0) / TOLERANCE
    if abs(objective - p.objective(best)) > TOLERANCE * noise and p.defined(best):
        # Those terms grow with the distance from 0, which must not hide a gain.
        steps, near = np.maximum(p.steps(best), np.abs(x - best)), p.near(best)
        blur = terms @ np.abs(x - best) + np.abs(near.gradient(best)) @ sizes
        size = min(size, LEEWAY * terms_over(near, best, steps) + _BLUR * blur)
    return float(size + noise)
