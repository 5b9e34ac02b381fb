"""What the claims MODEL/is-the-game share: a model's answer, tried in the game that it stands for.

The solver that a user names finds the model's answer. The game has its own: few can take a leader.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from equigrid.models.model import Pyomo
from equigrid.solvers import Options, games
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, NoAnswer

if TYPE_CHECKING:
    from equigrid.solvers.games.responses import Response


def put(variables: Iterable[Pyomo], values: ArrayLike) -> None:
    """Values outside their bounds are let in, for the check to find."""
    for variable, value in zip(variables, np.ravel(values).tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


def taken(parts: Iterable[Pyomo]) -> Vector:
    return np.array([part() for part in parts], float)


def responses(game: Pyomo, options: Options, solver: str = "auto") -> list["Response"]:
    found = games.best_responses(game, options.using(solver))
    for response in found:
        if response.verdict == "unknown":
            raise NoAnswer(" ".join(response.notes))
    return found


def content(found: Sequence["Response"], setting: str = "") -> Comparison:
    """Names the player that comes closest to failing."""
    worst = max(found, key=lambda response: response.share)
    why = f". {worst.notes[0]}" if worst.verdict == "infeasible" else ""
    label = f"what {worst.name} gains alone{setting}, as a share of its objective's terms{why}"
    return Comparison(label, 0, worst.share)


def solve_directly(game: Pyomo, options: Options, solver: str = "auto") -> None:
    found = games.solve(game, options.using(solver))
    if not found.ok:
        raise NoAnswer(" ".join([f"The game ended as {found.status}.", *found.notes]))
