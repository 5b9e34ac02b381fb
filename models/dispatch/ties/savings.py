"""What more room would save, beside each shadow price of a market that is not unique."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.model import Pyomo
from equigrid.solvers import Options, Solution
from equigrid.solvers.multipliers.room import Room, room_of
from equigrid.solvers.programs.program import Indices, Mask, Vector
from equigrid.solvers.solution import DualRanges


@dataclass(frozen=True)
class Kind:
    """A kind of limit: the reading of its dual, and how results call things."""

    reading: str
    table: str
    shown: str
    saving: str
    thing: str
    step: str = "MW"


#: By their components in a model.
KINDS = {
    "flow": Kind("shadow_price", "lines", "shadow_price", "saving", "line"),
    "angle_limit": Kind(
        *("angle_shadow_price", "lines", "angle_shadow_price", "angle_saving"),
        *("the angle of line", "degree"),
    ),
    "link_flow": Kind("link_shadow_price", "links", "shadow_price", "saving", "link"),
}
PRICED = (*KINDS, "emitted")
#: Ramps bind together in most long runs, so theirs are settled only where a sentence names one.
WITH_RAMPS = (*PRICED, "ramp")
UNITS = {
    "saving": "currency/MWh",
    "angle_saving": "currency/h/deg",
    "emission_saving": "currency/t",
}
LABELS = {"emission_saving": "Saved by one more tonne"}
_SMALL = 100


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
        case: Dispatch,
        network: Network,
        options: Options,
        limits: Sequence[str] = PRICED,
        row: int | None = None,
    ) -> "Savings":
        """With a `row`, the prices of the other balances may change."""
        solution, places = prices.solution, dict(_places(m, prices.solution, limits))
        working = {"flow": network.conducts, "link_flow": network.service.links}
        places |= {k: np.where(on, places[k], -1) for k, on in working.items() if k in places}
        asked = np.concatenate([np.zeros(0, int), *places.values()], axis=None)
        rows, unknown = solution.compiled.rows(m.balance), np.isnan(prices.low)
        kept = rows[(rows >= 0) & ~prices.undefined] if row is None else np.array([row])
        # A search that failed for the prices, or ran out of time, is not begun again.
        unique = rows[(rows >= 0) & (~prices.ambiguous | unknown)]
        room = room_of(solution, asked[asked >= 0], unique, np.union1d(kept, unique), options)
        if unknown.any():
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


def holding_back(nearest: Solution, m: Pyomo, options: Options) -> Solution:
    """For the least violation of the balances: the duals that blame like limits alike."""
    places = dict(_places(m, nearest, WITH_RAMPS))
    limits = np.concatenate([np.zeros(0, int), *places.values()], axis=None)
    # Hardly any dual of such a program is unique, so on a large grid the balances keep theirs.
    rows = nearest.compiled.rows(m.balance)
    kept = rows[(rows >= 0) & (nearest.program.rows > _SMALL)]
    return room_of(nearest, limits[limits >= 0], kept, kept, options).solution


def _places(m: Pyomo, solution: Solution, limits: Sequence[str]) -> Iterator[tuple[str, Indices]]:
    for name in limits:
        if (part := m.component(name)) is None:
            continue
        if part.ctype is pyo.Var:
            yield name, solution.program.rows + solution.compiled.columns(part)
        else:
            yield name, solution.compiled.rows(part)


def columns_of(r: Mapping[str, Vector], table: str) -> dict[str, Vector]:
    """A table has a column of savings only if some shadow price in it is not unique."""
    return {
        kind.saving: r[kind.reading] - r[f"excess_{limit}"]
        for limit, kind in KINDS.items()
        if kind.table == table and np.any(r.get(f"loose_{limit}", 0))
    }


def summary_of(r: Mapping[str, Vector]) -> dict[str, float]:
    if "emission_price" not in r:
        return {}
    price = r["emission_price"][-1, 0]
    excess = r["excess_emitted"][-1, 0] if "excess_emitted" in r else 0.0
    return {"emission_saving": 0.0 if excess >= price * (1 - 1e-9) else float(price - excess)}


def notes_of(r: Mapping[str, Vector], where: Callable[[str, Mask], str]) -> Iterator[str]:
    """`where` names the chosen rows of a table."""
    for limit, kind in KINDS.items():
        if np.any(loose := r.get(f"loose_{limit}", np.zeros(0)) > 0):
            yield not_unique(kind, where(kind.table, loose))
    if np.any(r.get("loose_emitted", 0)):
        yield (
            "The emission cap has no unique price. Shown as emission_price is the lowest that "
            "fits the prices of power, and emission_saving is what one more tonne would save."
        )


def not_unique(kind: Kind, names: str) -> str:
    return (
        f"There is no unique shadow price on {kind.thing} {names}. Shown as {kind.shown} are "
        f"the smallest that fit the prices, and {kind.saving} is what one more {kind.step} of "
        "room on one alone would save."
    )
