"""What a search comes to: an equilibrium with its values, or in words why there is none."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from equigrid.solvers.certifying.certificate import Certificate
from equigrid.solvers.complementarity import Found
from equigrid.solvers.games.problems import Setting
from equigrid.solvers.games.responses import Response, not_convex
from equigrid.solvers.games.structure import Player
from equigrid.solvers.outcome import Status
from equigrid.solvers.programs.program import Vector


@dataclass(frozen=True)
class Equilibrium:
    status: Status
    solver: str | None = None
    #: Without an equilibrium, at the point that the notes name.
    players: list[Response] = field(default_factory=list)
    certificate: Certificate | None = None
    notes: tuple[str, ...] = ()
    #: Each variable and each constraint that takes part, with its value or its dual.
    values: list[tuple[Any, float]] = field(default_factory=list)
    duals: list[tuple[Any, float]] = field(default_factory=list)
    #: Whether the players' choices are proved to be the only ones; false if others were found.
    unique: bool | None = None

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "local")


@dataclass(frozen=True)
class Candidate:
    point: Vector
    found: Found
    #: Of every player, each leader before its followers. Empty until the conditions hold.
    responses: list[Response]

    @property
    def ok(self) -> bool:
        return self.found.ok and all(response.content for response in self.responses)

    @property
    def distance(self) -> tuple[bool, float]:
        gains = [response.share for response in self.responses]
        return not self.found.ok, max(gains, default=self.found.certificate.worst)

    @property
    def gaining(self) -> list[Response]:
        return sorted((r for r in self.responses if r.verdict == "gains"), key=lambda r: -r.share)


def answer(s: Setting, at: Candidate, is_late: bool = False) -> Equilibrium:
    """`is_late` if it was the time limit that stopped any search, and not a lack of patience."""
    point, solver = at.point + 0.0, at.found.solver
    values = [(v, float(point[k])) for k, v in enumerate(s.algebra.variables) if v is not None]
    duals = [(c, float(point[k])) for each in s.conditions.values() for c, k in each.duals]
    for player, response in zip(s.game.everyone(), at.responses, strict=True):
        if player.leads and (outcome := response.outcome):
            solver, multipliers = outcome.solver, (player.sense * outcome.y + 0.0).tolist()
            duals += zip(s.problem(player).constraints, multipliers, strict=False)
    unsure = [r for r in at.responses if r.verdict == "local"]
    doubts = [
        r.doubt
        or _stopped(r)
        or f"{r.name} has no better choice nearby, but its problem is not shown to be convex and "
        "was not solved globally. Finite bounds on its variables help SCIP to do that."
        for r in unsure[:1]
    ]
    notes = [*doubts, *[note for r in at.responses for note in r.notes][:1], *_remarks(s)]
    status: Status = "local" if doubts else "optimal"
    if any(r.to_gain is not None for r in unsure) and is_late:
        status = "time-limit"
    return Equilibrium(status, solver, at.responses, at.found.certificate, (*notes,), values, duals)


def _stopped(r: Response) -> str:
    if r.to_gain is None:
        return ""
    left = f"at most {r.to_gain:.6g}" if r.to_gain < np.inf else "an amount that is not known"
    return (
        f"The global search for {r.name} was stopped. This is its best choice so far, with its "
        f"followers certified; it could still gain {left}. With --solver scip, or more time, the "
        "search goes on."
    )


def _why_no_choice(s: Setting, leader: Player, r: Response) -> list[str]:
    if doubt := s.gap_in_conditions(leader):
        return [f"No best choice of {r.name} was found. {doubt}"]
    if r.verdict == "gains":
        return [
            f"{r.name} gains without limit. If it can leave a price free to rise, as a pivotal "
            "seller can, give the market a price cap or a cost of shortage."
        ]
    if r.outcome and r.outcome.status == "infeasible":
        others = ", with the others' choices as they were" * (len(s.game.players) > 1)
        return [
            f"The problem of {r.name} is infeasible{others}: at none of its choices do its "
            "followers have an equilibrium that meets its own constraints."
        ]
    return [f"No best choice of {r.name} could be certified.", *r.notes[1:]]


def failure(s: Setting, at: Candidate, where: str) -> Equilibrium:
    """`where` names the candidate's point."""
    notes, found = ["No equilibrium was found."], at.found
    if found.impossible:
        notes = ["There is no equilibrium: to nine digits, its conditions cannot all hold."]
    for player, r in zip(s.game.everyone(), at.responses, strict=True):
        # Its followers then stand where the search began, so their gains say nothing.
        if player.leads and not (r.outcome and r.outcome.ok):
            why = _why_no_choice(s, player, r)
            return Equilibrium("not-converged", None, at.responses, notes=(*notes, *why))
    if gaining := at.gaining:
        gains = ", ".join(f"{r.name} still gains {_amount(r)}" for r in gaining[:3])
        more = f", and {len(gaining) - 3} more players gain" if len(gaining) > 3 else ""
        notes.append(f"At {where} {gains}{more}.")
    for leader in s.leaders if found.ok else ():
        misread = {r.name for r in gaining} & {each.name for each in leader.followers.players}
        notes += [not_convex(name, leader.name) for name in sorted(misread)[:1]]
    notes += [note for r in at.responses if not r.content for note in r.notes][:3]
    for conditions in s.conditions.values():
        if not gaining and not conditions.certificate(at.point).ok:
            notes.append(f"What fails most at {where} is {conditions.weakest(at.point)}.")
    if len(notes) == 1 and not found.impossible:
        notes.append("The search came to no rest: the values may grow without limit.")
    return Equilibrium(
        "not-converged", found.solver, at.responses, found.certificate, (*dict.fromkeys(notes),)
    )


def _remarks(s: Setting) -> Iterator[str]:
    """On what the game says, where its author may have meant something else."""
    if len(s.leaders) > 1 and s.leaders[0].followers is s.game.last:
        yield "No leader gains by changing, even if the followers' ties then went its way."
    elif s.leaders:
        yield "Where followers have several equilibria, their leader gets its favourite."
    if len(s.game.stages) > 2:
        yield (
            f"{s.leaders[0].name} and {s.leaders[1].name} each have followers of their own, which "
            "need not agree. If those are copies of one market, this may be no outcome of it: "
            "declare it once, with moves_last."
        )
    if idle := [(v, player) for player in s.game.everyone() for v in s.idle(player)]:
        (variable, player), more = idle[0], len(idle) - 1
        yield (
            f"{variable.name} is in neither the objective nor the constraints of {player.name}, "
            "so any value will do for it"
            + (f"; likewise {more:,} more. " if more else ". ")
            + "A player foresees only the players inside its own block, and those that move last."
        )


def _amount(response: Response) -> str:
    if np.isinf(response.gain):
        return "without limit"
    return f"{'at least ' * response.at_least}{response.gain:.6g}"
