"""What more room would save, beside each shadow price of a market that is not unique."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.model import Pyomo
from equigrid.solvers import Options, Solution
from equigrid.solvers.multipliers.room import Room, room_of, shared_out
from equigrid.solvers.programs.program import Indices, Mask, Vector
from equigrid.solvers.solution import DualRanges

# Up to this many rows, the blame for an infeasible case is shared out over its balances too.
_SMALL = 100
# Beyond this many it is left as the solver gave it, since sharing would take longer than solving.
_LARGE = 1000


@dataclass(frozen=True)
class Shadow:
    """A variable's bounds or a constraint, whose duals are shown and so must not be left to chance.

    With a `table`, its rows get the columns shadow_price and saving, each after the `prefix`.
    """

    component: str
    #: What comes before a member's name in a sentence.
    thing: str = ""
    table: str = ""
    working: Mask | bool = True
    prefix: str = ""
    step: str = "MW"
    #: Settled only for a sentence that names one, since such limits bind together in most runs.
    is_common: bool = False
    #: False if its rows differ from solve to solve, so that its part must read them.
    is_read: bool = True

    def not_unique(self, names: str) -> str:
        return (
            f"There is no unique shadow price on {self.thing} {names}. Shown as {self.prefix}"
            f"shadow_price are the smallest that fit the prices, and {self.prefix}saving is what "
            f"one more {self.step} of room on one alone would save."
        )


def shadows_of(case: Basics, network: Network) -> list[Shadow]:
    flows = Shadow("flow", "line", "lines", network.conducts)
    angles = Shadow("angle_limit", "the angle of line", "lines", prefix="angle_", step="degree")
    return [flows, angles] if case.is_dc and case.lines.angle_limited.any() else [flows]


@dataclass(frozen=True)
class Savings:
    """The limits of a solved model, by the names of their components."""

    room: Room
    places: Mapping[str, Indices]

    @classmethod
    def of(
        cls,
        m: Pyomo,
        prices: DualRanges,
        case: Basics,
        network: Network,
        options: Options,
        more: Iterable[Shadow] = (),
        rows: Indices | None = None,
        row: int | None = None,
    ) -> "Savings":
        """`prices` are those of `rows`, or of the balances. With a `row`, the others may change."""
        solution = prices.solution
        places = dict(_places(m, solution, [*shadows_of(case, network), *more]))
        asked = np.concatenate(list(places.values()), axis=None)
        rows = solution.compiled.rows(m.balance) if rows is None else rows
        unknown = np.isnan(prices.low)
        kept = rows[(rows >= 0) & ~prices.undefined] if row is None else np.array([row])
        # A search that failed for the prices, or ran out of time, is not begun again.
        unique = rows[(rows >= 0) & (~prices.ambiguous | unknown)]
        room = room_of(solution, asked[asked >= 0], unique, np.union1d(kept, unique), options)
        if unknown.any() and solution.has_ranges:
            room = room.in_doubt()
        found = cls(room, places)
        if case.is_dc and network.angle_limited.any():
            # The model omits an angle limit that a flow limit implies, also where both are reached.
            angle, rises = solution.values(m.angle), -found.dual("flow") * network.reactance
            across = angle[..., network.start] - angle[..., network.end]
            end = np.where(rises > 0, case.lines.max_angle, case.lines.min_angle)
            stopped = places["flow"][(rises != 0) & np.isclose(across, end, 1e-9, 1e-12)]
            room.loose[stopped], room.saving[stopped] = True, 0.0
        return found

    @property
    def solution(self) -> Solution:
        """With the same prices, and the smallest shadow prices that fit them."""
        return self.room.solution

    def loose(self, limit: str) -> Mask:
        """Where the dual is not unique."""
        return self._at(self.room.loose, limit)

    def saving(self, limit: str) -> Vector:
        """The fall of the objective for a unit more room at one place alone."""
        return np.abs(self.dual(limit)) - self.excess(limit)

    def excess(self, limit: str) -> Vector:
        """By how much the dual promises more than that."""
        shown = np.abs(self.dual(limit))
        excess = np.where(self.loose(limit), shown - self._at(self.room.saving, limit), 0.0)
        return np.where((excess <= 1e-7 * shown) | (shown == 0), 0.0, excess)

    def dual(self, limit: str) -> Vector:
        """As `Solution` gives it, but 0 for rounding error and for what is out of service."""
        return self.solution.sense * self._at(self.room.dual, limit) + 0.0

    def _at(self, values: Any, limit: str) -> Any:
        places = self.places[limit]
        return np.where(places >= 0, values[places], values.dtype.type(0))


def holding_back(nearest: Solution, m: Pyomo, limits: list[Shadow], options: Options) -> Savings:
    """For the least violation of the balances: the duals that blame like limits alike."""
    places = dict(_places(m, nearest, limits))
    asked = np.concatenate(list(places.values()), axis=None)
    asked = asked[(asked >= 0) & (nearest.program.rows <= _LARGE)]
    # Hardly any dual of such a program is unique, so on a large grid the balances keep theirs.
    rows = nearest.compiled.rows(m.balance)
    kept = rows[(rows >= 0) & (nearest.program.rows > _SMALL)]
    return Savings(shared_out(nearest, asked, kept, options), places)


def _places(m: Pyomo, solution: Solution, limits: list[Shadow]) -> Iterator[tuple[str, Indices]]:
    for limit in limits:
        component, layout = m.component(limit.component), solution.compiled
        if component.ctype is pyo.Var:
            places = solution.program.rows + layout.columns(component)
        else:
            places = layout.rows(component)
        yield limit.component, np.where(limit.working, places, -1)
