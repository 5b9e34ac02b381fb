"""A user's own game: a Pyomo model whose blocks are players and markets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyomo.core as pyo

from equigrid.api import options_for
from equigrid.data.result import Result
from equigrid.models.model import Pyomo
from equigrid.solvers import games
from equigrid.solvers.outcome import OUT_OF_TIME

if TYPE_CHECKING:
    from equigrid.solvers.games.answers import Equilibrium
    from equigrid.solvers.games.responses import Response


def equilibrium(
    model: Pyomo, /, *, solver: str = "auto", time_limit: float | None = None
) -> Result:
    """Find and certify an equilibrium, and leave it in the variables and in a `dual` suffix.

    A block with an objective is a player, who chooses the variables declared in it and leads any
    players inside it. A block without one is a market: its constraints are shared at one price,
    and its `Complementarity` conditions set its own variables. A model that breaks these rules
    raises `GameError`. Without an equilibrium the variables keep their values.
    """
    return result_of(model, games.solve(model, options_for(solver, time_limit), counting=True))


@dataclass(frozen=True, repr=False)
class Equilibria(Result):
    """A result whose tables have a column `number`, and also a list of each one's own result."""

    each: tuple[Result, ...] = ()

    def __len__(self) -> int:
        return len(self.each)

    def __getitem__(self, number: int) -> Result:
        return self.each[number]


def equilibria(
    model: Pyomo,
    /,
    *,
    starts: int = 60,
    seed: int = 0,
    solver: str = "auto",
    time_limit: float | None = None,
) -> Equilibria:
    """All the equilibria that are found, each certified. The variables keep their values.

    A small game with linear conditions is searched case by case, and `summary["complete"]` is then
    true. Any other is searched from so many seeded `starts`. `summary["isolated"]` is false where
    there are infinitely many, of which some are listed.
    """
    options = options_for(solver, time_limit)
    if (count := games.all_of(model, options, starts, seed)) is None:
        return Equilibria("game", "time-limit", notes=(OUT_OF_TIME,))
    each = tuple(result_of(model, replace(e, unique=count.unique)) for e in count.answers)
    known = {"isolated": count.isolated, "unique": count.unique}
    summary = {"equilibria": len(each), "complete": count.complete}
    tables = {
        name: pd.concat({k + 1: e.tables[name] for k, e in enumerate(each)}, names=["number"])
        .reset_index(0)
        .reset_index(drop=True)
        for name in (each[0].tables if each else ())
    }
    is_late = options.seconds_left <= 0 and not count.complete
    some = f"{len(each):,} {'equilibrium was' if len(each) == 1 else 'equilibria were'} found."
    rest = f"The search had {starts:,} starts, and may have missed some."
    if count.complete:
        rest = "The search was exhaustive, so there is no other."
    elif count.isolated is False:
        rest = "They are not isolated: there are infinitely many, and these are only examples."
    return Equilibria(
        "game",
        "time-limit" if is_late else "completed",
        summary=summary | {key: value for key, value in known.items() if value is not None},
        tables=tables,
        certificate={"ok": True},
        notes=tuple(dict.fromkeys(note for e in each for note in e.notes)),
        story=f"{some} {OUT_OF_TIME if is_late else rest}",
        each=each,
    )


def result_of(model: Pyomo, found: "Equilibrium") -> Result:
    tables = {"players": _players(found.players)} if found.players or found.ok else {}
    summary: dict[str, Any] = {}
    certificate = None
    if found.ok or found.values:
        summary = {"players": len(found.players)}
        if found.unique is not None:
            summary["unique"] = found.unique
        if stopped := [r.to_gain for r in found.players if r.to_gain is not None]:
            summary["gain_bound"] = max(stopped)
        tables["variables"] = _named(found.values, "value", model, pyo.Var)
        tables["duals"] = _named(found.duals, "dual", model, pyo.Constraint)
    if found.certificate is not None:
        gain = max((response.share for response in found.players), default=0.0)
        certificate = found.certificate.as_dict() | {"ok": found.ok, "gain": gain}
    ranked_by = {"players": "gain", "variables": "value", "duals": "dual"}
    result = Result("game", found.status, found.solver, summary, tables, certificate, found.notes)
    return replace(result, ranked_by=ranked_by, story=_story(found) if found.ok else "")


def best_responses(
    model: Pyomo, /, *, solver: str = "auto", time_limit: float | None = None
) -> pd.DataFrame:
    """Each player's `objective` at the variables' present values, and its `gain` by choosing anew.

    The `verdict` is `best` where it is proved to gain nothing. No value is changed.
    """
    return _players(games.best_responses(model, options_for(solver, time_limit)))


def _story(found: "Equilibrium") -> str:
    if not found.players:
        elsewhere = {True: "They hold at no others.", False: "They hold at others too."}
        others = "They may hold at others too." if found.unique is None else elsewhere[found.unique]
        return f"All the conditions hold at these values. {others}"
    change = "changing its choice" if found.status == "optimal" else "a small change of its choice"
    others = {
        True: "No other choices are an equilibrium.",
        False: "The game has other equilibria.",
        None: "The game may have other equilibria.",
    }[found.unique]
    return (
        f"This is an equilibrium: no player gains by {change} alone. Each one's problem was solved "
        f"afresh to check that. {others}"
    )


def _players(responses: Iterable["Response"]) -> pd.DataFrame:
    rows = [(r.name, r.objective, r.gain, r.verdict) for r in responses]
    return pd.DataFrame(rows, columns=["name", "objective", "gain", "verdict"])


def _named(found: list[tuple[Any, float]], column: str, model: Pyomo, kind: type) -> pd.DataFrame:
    """In the order in which they were declared."""
    numbers = {id(component): number for component, number in found}
    rows = [
        (c.name, numbers[id(c)]) for c in model.component_data_objects(kind) if id(c) in numbers
    ]
    return pd.DataFrame(rows, columns=["name", column])
