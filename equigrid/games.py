"""A user's own game: a Pyomo model whose blocks are players and markets."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyomo.core as pyo

from equigrid.api import options_for
from equigrid.data.errors import InputError
from equigrid.data.result import Result
from equigrid.models.faults import run_script
from equigrid.models.model import Pyomo
from equigrid.solvers import games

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
    found = games.solve(model, options_for(solver, time_limit))
    tables = {"players": _players(found.players)} if found.players or found.ok else {}
    summary: dict[str, Any] = {}
    certificate = None
    if found.ok or found.values:
        summary = {"players": len(found.players)}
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


def read_game_file(file: str | Path) -> Pyomo:
    """Run a Python file, and give its `model`."""
    model = getattr(run_script(Path(file)), "model", None)
    if not isinstance(model, pyo.Block):
        found = "none" if model is None else f"one of type {type(model).__name__}"
        raise InputError(f"{file} must define `model`, a Pyomo ConcreteModel, but it has {found}.")
    return model


def _story(found: "Equilibrium") -> str:
    if not found.players:
        return "All the conditions hold at these values. They may hold at others too."
    change = "changing its choice" if found.status == "optimal" else "a small change of its choice"
    return (
        f"This is an equilibrium: no player gains by {change} alone. Each one's problem was solved "
        "afresh to check that. The game may have other equilibria."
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
