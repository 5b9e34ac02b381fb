"""A dispatch as one linear program, which its parts write: for its conditions and its ranges."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from equigrid.data.result import Result
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers.programs.program import Indices, Sparse, Vector
from equigrid.verify.claim import NotApplicable, answered
from equigrid.verify.dispatch.grid import least
from equigrid.verify.dispatch.parts import PARTS
from equigrid.verify.dispatch.parts.core import Core
from equigrid.verify.dispatch.parts.investment import Investment
from equigrid.verify.dispatch.parts.part import Part
from equigrid.verify.dispatch.timetable import Timetable

#: The most buses times periods for which the checks solve programs of their own.
MOST_PRICES = 5000
P = TypeVar("P", bound=Part)


class Program(Timetable):
    """The parts' columns and rows, with the balances first. Those of the network follow them."""

    def __init__(
        self, case: Dispatch, limit: Vector | None = None, result: Result | None = None
    ) -> None:
        """With commitment it is the program of a `result`'s schedule."""
        super().__init__(case, limit)
        if commits := np.any(self.running & (case.generators.committable > 0)):
            if result is None:
                raise NotApplicable("no generator is committable")
            on = answered(result).tables["generators"]["on"]
            self.on = on.to_numpy().reshape(self.on.shape) > 0
        if result is not None and result.ok:
            self.flow = result.tables["lines"]["flow"].to_numpy(float).reshape(self.limit.shape)
        self._parts: dict[type, Any] = {}
        for kind in PARTS:
            self._parts[kind] = kind(self, self._parts)
        self._parts[Core] = Core(self, self._parts)  # with its limits as the others leave them
        if self.part(Investment).is_used and commits:
            raise NotApplicable("nothing is built beside commitment (a limit of this check)")
        self.parts: list[Part] = [self.part(Core), *(self.part(kind) for kind in PARTS)]
        self.variables = {name: v for part in self.parts for name, v in part.variables.items()}
        self.sides = {name: side for part in self.parts for name, side in part.sides.items()}
        #: Where each variable and each row is, in its own shape.
        self.column = _numbered({name: v.low for name, v in self.variables.items()})
        self.row = _numbered(self.sides)

    def part(self, kind: type[P]) -> P:
        return self._parts[kind]

    def require_at_most(self, prices: int = MOST_PRICES) -> None:
        if self.load.size > prices:
            raise NotApplicable(
                f"buses times periods are at most {prices:,} (a limit of this check)"
            )

    @property
    def is_tractable(self) -> bool:
        return self.periods == 1 or self.load.size <= MOST_PRICES

    def _entries(self, to_next: Vector) -> Sparse:
        """What each period adds to the rows of the next is multiplied by `to_next`."""
        entries = []
        for term in (term for part in self.parts for term in part.terms):
            row, period = self.row[term.row], self.variables[term.variable].period
            period = np.arange(self.periods)[:, None] + 0 * period if term.always else period
            place, factor, _ = np.broadcast_arrays(term.place, term.factor, period)
            real = (place >= 0) & (factor != 0)
            period = period[real]
            factor = factor[real] * (to_next[period] if term.later else 1.0)
            at = row[(period + term.later) % len(row), place[real]]
            column = np.broadcast_to(self.column[term.variable], real.shape)[real]
            entries.append((factor, at, column))
        factors, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        shape = tuple(sum(a.size for a in each.values()) for each in (self.row, self.column))
        real = factors != 0
        return sp.csr_array((factors[real], (rows[real], columns[real])), shape)

    @cached_property
    def joined(self) -> Sparse:
        """The parts' rows, which the whole run meets."""
        return self._entries(np.ones(self.periods))

    @cached_property
    def as_solved(self) -> Sparse:
        """The same as each window saw them, since it takes its start as given."""
        return self._entries(self.sees_next) if self.rolling else self.joined

    @cached_property
    def matrix(self) -> Sparse:
        return self._with_the_network(self.as_solved)

    @cached_property
    def whole_matrix(self) -> Sparse:
        """The same with no regard to windows."""
        return self._with_the_network(self.joined)

    @cached_property
    def by_flow(self) -> Sparse:
        """The terms of the parts' rows in the flows, but for the balances."""
        each, width = sp.eye_array(self.periods), self.limit.size
        return sp.vstack(
            [
                sp.kron(each, self.on_flows[name])
                if name in self.on_flows
                else sp.csr_array((at.size, width))
                for name, at in self.row.items()
            ],
            format="csr",
        )

    def _with_the_network(self, own_rows: Sparse) -> Sparse:
        grid, one = self.grid, self.grid.equations[0]
        network = grid.split(np.arange(one.shape[1]))
        balance, laws = (
            sp.hstack([sp.kron(sp.eye_array(self.periods), rows[:, own], "csr") for own in columns])
            for rows in (one[: grid.buses], one[grid.buses :])
            for columns in [(network.flow, network.angle, network.across)]
        )
        balance.resize(own_rows.shape[0], balance.shape[1])
        by_flow = self.by_flow.copy()
        by_flow.resize(balance.shape)
        return sp.block_array([[own_rows, balance + by_flow], [None, laws]], format="csr")

    def vector(self, values: Mapping[str, ArrayLike], *network: ArrayLike) -> Vector:
        """From values for each name, and then for flows, angles and limited angle differences."""
        own = [np.broadcast_to(values[name], at.shape) for name, at in self.column.items()]
        widths = len(self.grid.limit), self.grid.buses, self.grid.angle_limited.sum()
        own += [
            np.broadcast_to(a, (self.periods, n)) for a, n in zip(network, widths, strict=False)
        ]
        return np.concatenate(own, axis=None, dtype=float)

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        (low, high), given = map(self.grid.split, self.grid.bounds), self.variables.items()
        return (
            self.vector({name: v.low for name, v in given}, -self.limit, low.angle, low.across),
            self.vector({name: v.high for name, v in given}, self.limit, high.angle, high.across),
        )

    @property
    def feasible(self) -> bool:
        """Of a run without windows."""
        laws = np.tile(self.grid.equations[1][self.grid.buses :], self.periods)
        sides = np.concatenate([*self.sides.values(), laws], axis=None)
        return least(np.zeros(self.matrix.shape[1]), self.matrix, sides, *self.bounds) is not None


def _numbered(blocks: Mapping[str, Vector]) -> dict[str, Indices]:
    places, start = {}, 0
    for name, block in blocks.items():
        places[name], start = start + np.arange(block.size).reshape(block.shape), start + block.size
    return places
