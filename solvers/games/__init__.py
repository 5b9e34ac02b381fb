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
answers.py     the equilibrium that it found, or why there is none
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from equigrid.solvers.games.sides import GameError
from equigrid.solvers.games.structure import dual_of, is_game, moves_last, read_game
from equigrid.solvers.options import Options

if TYPE_CHECKING:
    from equigrid.solvers.games.answers import Equilibrium
    from equigrid.solvers.games.responses import Response

__all__ = ["GameError", "best_responses", "dual_of", "is_game", "moves_last", "read_game", "solve"]


def solve(
    model: Any, options: Options | None = None, partners: Mapping[str, str] | None = None
) -> "Equilibrium":
    """Find and certify an equilibrium. The variables, and a `dual` suffix, take the answer.

    `partners` may name the variable that each of a market's equations determines. With that, a
    monotone system is seen to be one.
    """
    from equigrid.solvers.games.search import equilibrium

    return equilibrium(model, options or Options(), partners or {})


def best_responses(model: Any, options: Options | None = None) -> list["Response"]:
    """What each player could gain alone, at the variables' present values, which are kept."""
    from equigrid.solvers.games.responses import at_present_values

    return at_present_values(model, options or Options())
