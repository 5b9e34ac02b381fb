"""Games that are declared as Pyomo models.

structure.py   the players, markets and conditions of a model
sides.py       a condition's two sides, their limits, and which may set which
algebra.py     all of it in symbols, with long sums that the players share written once
conditions.py  a market's equilibrium as a complementarity system
pairing.py     which of a market's conditions sets which of its variables
problems.py    one player's own problem, the others being given; a leader's holds its followers'
duality.py     a leader's price times quantity, made linear by its followers' conditions
leading.py     a leader's search: in independent parts, and keeping what it has found
responses.py   what each player would gain by solving that problem
search.py      the search for a point at which the conditions hold and nobody gains
counting.py    whether that is the only one, and the search for the others
answers.py     the equilibrium that it found, or why there is none
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from equigrid.solvers.games.sides import GameError
from equigrid.solvers.games.structure import (
    dual_of,
    is_game,
    moves_last,
    needs_an_equilibrium,
    read_game,
)
from equigrid.solvers.options import Options
from equigrid.solvers.solution import load_answer

if TYPE_CHECKING:
    from equigrid.solvers.games.answers import Equilibrium
    from equigrid.solvers.games.counting import Count
    from equigrid.solvers.games.responses import Response

__all__ = [
    "GameError",
    "best_responses",
    "dual_of",
    "is_game",
    "moves_last",
    "needs_an_equilibrium",
    "read_game",
    "solve",
]


def solve(
    model: Any,
    options: Options | None = None,
    partners: Mapping[str, str] | None = None,
    counting: bool = False,
) -> "Equilibrium":
    """Find and certify an equilibrium. The variables, and a `dual` suffix, take the answer.

    `partners` may name the variable that each of a market's equations determines. With that, a
    monotone system is seen to be one. With `counting` it says whether it is `unique`, if it can.
    """
    from equigrid.solvers.games.counting import Count
    from equigrid.solvers.games.problems import setting_of
    from equigrid.solvers.games.search import TOO_LATE, equilibrium

    options = options or Options()
    if (setting := setting_of(model, options, partners or {})) is None:
        return TOO_LATE
    found, at = equilibrium(setting, options)
    if at is not None:
        load_answer(model, found.values, found.duals)
    if at is not None and counting:
        (count := Count(setting, options)).at_a_glance(at)
        found = replace(found, unique=count.unique)
    return found


def all_of(model: Any, options: Options, starts: int, seed: int) -> "Count | None":
    """None if the time ran out before the search began. The variables keep their values."""
    from equigrid.solvers.games.counting import Count
    from equigrid.solvers.games.problems import setting_of

    if (setting := setting_of(model, options, {})) is None:
        return None
    (count := Count(setting, options)).in_full(starts, seed)
    return count


def best_responses(model: Any, options: Options | None = None) -> list["Response"]:
    """What each player could gain alone, at the variables' present values, which are kept."""
    from equigrid.solvers.games.responses import at_present_values

    return at_present_values(model, options or Options())


def without_products(model: Any) -> list[tuple[str, float]]:
    """A lone leader's objective as terms and their factors, if strong duality changes it."""
    from equigrid.solvers.games.leading import terms_by_duality
    from equigrid.solvers.games.problems import Setting

    setting = Setting(model, {})
    return terms_by_duality(setting) if setting.game.players == setting.leaders[:1] else []
