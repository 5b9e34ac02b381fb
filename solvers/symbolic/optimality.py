"""The optimality conditions of players who move at once, as SymPy expressions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy

from equigrid.solvers.symbolic.reading import Complement, Limit, Names, Player


@dataclass
class Conditions:
    #: The unknowns that they add. Each is a dual itself, so its sign follows the limit's sense.
    multipliers: list[Any] = field(default_factory=list)
    #: Each constraint or bounded variable, and its dual.
    duals: list[tuple[Any, Any]] = field(default_factory=list)
    equations: list[Any] = field(default_factory=list)
    pairs: list[Complement] = field(default_factory=list)


def conditions_of(players: Sequence[Player], names: Names) -> Conditions:
    found, prices = Conditions(), dict[int, Any]()
    for player in players:
        terms = {x: [player.sense * player.objective.diff(x)] for x in player.variables}
        for limit in player.limits:
            if id(limit) not in prices:
                sense = limit.sense or player.sense
                prices[id(limit)] = sense * _dual_of(limit, sense, found, names)
            for x in limit.body.free_symbols & terms.keys():
                terms[x].append(-prices[id(limit)] * limit.body.diff(x))
        found.equations += [sympy.Add(*parts) for parts in terms.values()]
    return found


def _dual_of(limit: Limit, sense: int, found: Conditions, names: Names) -> Any:
    name, dual = f"dual_{limit.owner.name}", sympy.S.Zero
    if limit.is_equation:
        found.multipliers.append(dual := names.symbol(name))
        found.equations.append(limit.body - limit.low)
    else:
        rooms = limit.rooms
        for side, room in rooms.items():
            part = names.symbol(f"{name}_{side}" if len(rooms) == 2 else name)
            found.multipliers.append(part)
            multiplier = (sense if side == "lower" else -sense) * part
            shown = "border" if limit.is_inner else side
            found.pairs.append(Complement(limit.owner, shown, room, multiplier))
            dual += part
    if limit.named is not None:
        found.equations.append(limit.named - dual)
    if not limit.is_inner:
        found.duals.append((limit.owner, dual))
    return dual
