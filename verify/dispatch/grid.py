"""The network, and one hour of generators and loads on it, with no code of the model's."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers.programs.program import Indices, Mask, Sparse, Vector
from equigrid.verify.claim import NoAnswer


class Variables(NamedTuple):
    """The parts of the linear program's vector. `across` is for the lines with an angle limit."""

    output: Any
    flow: Any
    shed: Any
    angle: Any
    across: Any


class Grid:
    """`limit` takes the place of the lines' own limits. Angles are in degrees."""

    def __init__(
        self, case: Dispatch, limit: Vector | None = None, lines_in_service: Mask | bool = True
    ) -> None:
        self.case, lines, place = case, case.lines, pd.Index(case.buses.name)
        self.buses, self.units = len(place), len(case.generators)
        self.home, self.start, self.end = (
            place.get_indexer(list(names))
            for names in (case.generators.bus, lines.from_bus, lines.to_bus)
        )
        self.load = case.load_scale * case.buses.load
        self.demand = self.load + case.buses.shunt
        self.sheddable = np.maximum(self.load, 0) * (case.shed_cost is not None)
        #: The paper's D: +1 where a line starts, -1 where it ends.
        self.incidence = (self.at(self.start) - self.at(self.end)).tocsr()

        x, r = lines.reactance, lines.resistance
        self.is_dc = case.network == "dc" or (case.network is None and bool(np.isfinite(x).any()))
        series = self.is_dc and case.susceptance == "series"
        self.conducts = lines_in_service & ~(series & (x == 0) & (r != 0))
        per_unit = x + r**2 / np.where(x == 0, 1, x) if series else x * lines.tap
        self.degrees_per_mw = np.degrees(per_unit / case.base_mva)
        self.shift = lines.phase_shift * (not series)
        usable = lines.max_share * np.where(lines.max_share > 0, lines.limit, 0)
        self.limit = np.where(self.conducts, usable if limit is None else limit, 0.0)
        limited = np.isfinite(lines.min_angle) | np.isfinite(lines.max_angle)
        self.angle_limited = self.is_dc & limited & lines_in_service

    def at(self, buses: Indices) -> Sparse:
        """The matrix that places one thing at each of these buses."""
        entries = np.ones(len(buses)), (buses, np.arange(len(buses)))
        return sp.csr_array(entries, shape=(self.buses, len(buses)))

    def joined_by(self, lines: Mask) -> Indices:
        """For each bus, the number of its group among those that these lines join."""
        ends = abs(self.incidence[:, lines])
        return connected_components(ends @ ends.T, directed=False)[1]

    def susceptance(self, lines: Mask) -> Vector:
        """0 for all other lines. A transport network is given equal reactances."""
        drop = np.where(lines, self.degrees_per_mw if self.is_dc else 1.0, np.inf)
        trace = 1e-8 * (np.abs(drop[lines]).max(initial=0.0) or 1.0)
        return 1 / np.where(drop == 0, trace, drop)

    def angles(self, injected: Vector, lines: Mask) -> Vector:
        """Of the buses on these lines. The reference buses take up the balance."""
        ends, angles = self.incidence, np.zeros(injected.shape)
        others = abs(ends) @ lines > 0
        others[self.reference] = False
        if others.any():
            laplacian = (ends @ sp.diags_array(self.susceptance(lines)) @ ends.T).tocsr()
            factors = splu(laplacian[others][:, others].tocsc())
            angles[..., others] = factors.solve(injected[..., others].T).T
        return angles

    def power_flow(self, injected: Vector, lines: Mask, shift: Vector | float = 0.0) -> Vector:
        """Over these lines. `injected` may have a row for each period."""
        susceptance, ends = self.susceptance(lines), self.incidence
        angles = self.angles(injected + ends @ (susceptance * shift), lines)
        return (angles @ ends - shift) * susceptance

    @cached_property
    def island(self) -> Indices:
        return self.joined_by(self.conducts)

    @cached_property
    def reference(self) -> Indices:
        """Of each island: its first marked bus, or else its first bus."""
        return self._first_marked(self.island)

    @cached_property
    def zero_angle(self) -> Indices:
        """The reference buses, but only one for islands that an angle limit ties together."""
        return self._first_marked(self.joined_by(self.conducts | self.angle_limited))

    def _first_marked(self, group: Indices) -> Indices:
        return pd.Series(self.case.buses.reference).groupby(group).idxmax().to_numpy()

    @cached_property
    def equations(self) -> tuple[Sparse, Vector]:
        """The balance of each bus, then Kirchhoff's law, then what `across` stands for."""
        tied, across = self.conducts & self.is_dc, self.incidence.T.tocsr()
        drop = sp.diags_array(np.nan_to_num(self.degrees_per_mw), format="csr")
        count = int(self.angle_limited.sum())
        blocks = [
            [self.at(self.home), -self.incidence, sp.eye_array(self.buses), None, None],
            [None, -drop[tied], None, across[tied], None],
            [None, None, None, across[self.angle_limited], -sp.eye_array(count)],
        ]
        sides = np.r_[self.demand, self.shift[tied], np.zeros(count)]
        return sp.block_array(blocks, format="csr"), sides

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        g, lines, limited = self.case.generators, self.case.lines, self.angle_limited
        turn = np.full(self.buses, np.inf if self.is_dc else 0.0)
        turn[self.zero_angle] = 0.0
        low = g.min_output, -self.limit, 0.0, -turn, lines.min_angle[limited]
        high = g.max_output, self.limit, self.sheddable, turn, lines.max_angle[limited]
        return self.vector(*low), self.vector(*high)

    def vector(self, *parts: Vector | float) -> Vector:
        """From one value or array for each part of `Variables`."""
        return np.concatenate(
            [np.broadcast_to(part, size) for part, size in zip(parts, self._sizes, strict=True)]
        ).astype(float)

    def split(self, vector: Vector) -> Variables:
        return Variables(*np.split(vector, np.cumsum(self._sizes)[:-1]))

    @property
    def _sizes(self) -> tuple[int, ...]:
        return self.units, len(self.limit), self.buses, self.buses, int(self.angle_limited.sum())

    def payment(self, bids: Vector) -> Vector:
        """The objective of (5), with lost load."""
        return self.vector(bids, 0, self.case.shed_cost or 0, 0, 0)

    @property
    def feasible(self) -> bool:
        return least(self.vector(0, 0, 0, 0, 0), *self.equations, *self.bounds) is not None


def least(cost: Vector, matrix: Sparse, sides: Vector, low: Vector, high: Vector) -> Vector | None:
    """An optimiser of a bounded linear program with equations, or None if it is infeasible."""
    size = float(np.max(np.abs(cost), initial=0.0)) or 1.0
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    for method, settings in (("highs-ds", tight), ("highs-ipm", {})):
        found = linprog(
            cost / size, None, None, matrix, sides, np.c_[low, high], method, None, settings
        )
        if found.status in (0, 2):
            return found.x
    raise NoAnswer(f"A linear program of the check ended with: {found.message}")


def least_miss(
    matrix: Sparse, sides: Vector, low: Vector, high: Vector, loose: slice = slice(None)
) -> tuple[Vector | None, float]:
    """The point that misses the `loose` equations least, and by how much. It meets the others."""
    give = sp.eye_array(len(sides), format="csc")[:, loose]
    misses = np.ones(2 * give.shape[1])
    cost, elastic = np.r_[np.zeros(len(low)), misses], sp.hstack([matrix, give, -give], "csr")
    best = least(cost, elastic, sides, np.r_[low, 0 * misses], np.r_[high, np.inf * misses])
    return (None, np.inf) if best is None else (best[: len(low)], float(cost @ best))
