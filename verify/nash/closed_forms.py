"""The paper's quantities from a case's data alone, with no code of the model's."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.csgraph import breadth_first_order, connected_components

from equigrid.models.nash.inputs import Nash
from equigrid.solvers.program import Indices, Mask, Sparse, Vector
from equigrid.verify.claim import NoAnswer, NotApplicable


class Market:
    """Problems (4) and (5) on the limits `limit`, for costs that are strictly convex."""

    def __init__(self, case: Nash, limit: Vector | None = None) -> None:
        place, g = pd.Index(case.buses.name), case.generators
        self.home, self.start, self.end = (
            place.get_indexer(list(names))
            for names in (g.bus, case.lines.from_bus, case.lines.to_bus)
        )
        self.load = case.load_scale * case.buses.load + case.buses.shunt
        self.limit = case.lines.limit if limit is None else limit
        self.c, self.q = g.marginal_cost, g.cost_slope
        self.incidence = (self._at(self.start) - self._at(self.end)).tocsr()
        self.power = float(np.abs(self.load).sum()) or 1.0

    def _at(self, buses: Indices) -> Sparse:
        entries = np.ones(len(buses)), (buses, np.arange(len(buses)))
        return sp.csr_array(entries, shape=(len(self.load), len(buses)))

    def _graph(self, lines: Mask) -> Sparse:
        return (self._at(self.start[lines]) @ self._at(self.end[lines]).T).tocsr()

    @property
    def connected(self) -> bool:
        everything = np.ones(len(self.limit), bool)
        return bool(connected_components(self._graph(everything), directed=False)[0] == 1)

    def optimum(self) -> Vector:
        """P*: clear at one price, split at the most overloaded cut, and repeat on either side."""
        output, load = np.zeros(len(self.c)), self.load.copy()
        zones = [np.ones(len(load), bool)]
        while zones:
            zone = zones.pop()
            sellers = zone[self.home]
            output[sellers] = self._one_price(sellers, load[zone].sum())
            surplus = (np.bincount(self.home, output, len(load)) - load) * zone
            lines = zone[self.start] & zone[self.end]
            exporting = self._worst_cut(surplus, lines) & zone
            direction = (exporting @ self.incidence) * lines
            flow = direction * np.where(direction != 0, self.limit, 0)
            if surplus[exporting].sum() > np.abs(flow).sum() + 1e-9 * self.power:
                load += self.incidence @ flow
                zones += [exporting, zone & ~exporting]
        return output

    def _one_price(self, sellers: Mask, load: float) -> Vector:
        c, q = self.c[sellers], self.q[sellers]
        if load < -1e-9 * self.power or (load > 1e-9 * self.power and not len(c)):
            raise NotApplicable("the case has a solution (it is infeasible)")
        order = np.argsort(c)
        prices = (load + np.cumsum(c[order] / q[order])) / np.cumsum(1 / q[order])
        return np.maximum(np.min(prices, initial=np.inf) - c, 0) / q

    def _worst_cut(self, surplus: Vector, lines: Mask) -> Mask:
        """The buses whose surplus most exceeds the limits of the lines out of them."""
        across, cut = self.incidence.T.tocsr()[lines], sp.eye_array(int(lines.sum()))
        limit = np.minimum(self.limit[lines], 2 * np.abs(surplus).sum())
        found = linprog(
            np.r_[-surplus, limit] / self.power,
            sp.block_array([[across, -cut], [-across, -cut]]),
            np.zeros(2 * len(limit)),
            bounds=(0, 1),
            method="highs-ds",
        )
        return found.x[: len(surplus)] > 0.5

    def producing(self, output: Vector) -> Mask:
        return output > 1e-7 * self.power

    def marginal_cost(self, output: Vector) -> Vector:
        return self.c + self.q * output

    def payoffs(self, bids: Vector, output: Vector) -> Vector:
        """(6), without fixed costs."""
        return (bids - self.c - self.q * output / 2) * output

    def cleared(self, bids: Vector) -> Vector:
        """The outputs of an optimiser of (5)."""
        bounds = np.r_[np.tile([0, np.inf], (len(bids), 1)), np.c_[-self.limit, self.limit]]
        found = linprog(
            np.r_[bids / np.median(bids), np.zeros(len(self.limit))],
            A_eq=sp.hstack([self._at(self.home), -self.incidence]),
            b_eq=self.load / self.power,
            bounds=bounds / self.power,
        )
        if found.x is None:
            raise NoAnswer(f"The clearing LP ended with: {found.message}")
        return found.x[: len(bids)] * self.power

    def cycles(self) -> list[Vector] | None:
        """The vectors n_k of a connected network, or None if two cycles share a line."""
        found: list[Vector] = []
        lines = np.arange(len(self.limit))
        for line in lines.tolist():
            if any(cycle[line] for cycle in found):
                continue
            origin, bus = self.end[line], self.start[line]
            _, before = breadth_first_order(self._graph(lines != line), origin, directed=False)
            if before[bus] < 0:
                continue
            cycle = (lines == line).astype(float)
            while bus != origin:
                along = (self.start == before[bus]) & (self.end == bus) & (lines != line)
                against = (self.end == before[bus]) & (self.start == bus) & (lines != line)
                k = np.argmax(along | against)
                cycle[k], bus = 1.0 if along[k] else -1.0, before[bus]
            if any(np.any(cycle * other) for other in found):
                return None
            found.append(cycle)
        return found if len(found) == len(lines) - len(self.load) + 1 else None


def strengths(case: Nash) -> Vector:
    """Gamma: NaN where the case gives neither a strength nor a reactance."""
    lines, listed = case.lines, dict(zip(case.strengths.line, case.strengths.strength, strict=True))
    x = np.where(lines.reactance > 0, lines.reactance, np.nan)
    series = case.is_dc and case.susceptance == "series"
    derived = case.base_mva * (x / (lines.resistance**2 + x**2) if series else 1 / (x * lines.tap))
    pairs = zip(lines.name, derived, strict=True)
    return np.array([listed.get(name, case.line_strength or own) for name, own in pairs], float)


def printed_limits(thermal: Vector, cycles: list[Vector]) -> Vector:
    """v^b by (16)."""
    limit = thermal.copy()
    for cycle in cycles:
        on = cycle != 0
        psi = np.pi / (2 * (on.sum() - 1))
        limit[on] -= thermal[on].max() / 2 - thermal[on].min() / 2 * np.sin(psi)
    return limit


def corners(limit: Vector, cycle: Vector) -> list[Vector]:
    """The virtual flows that load each line of a cycle most: it forwards, the rest backwards."""
    backwards = -cycle * np.where(cycle != 0, limit, 0)
    return [
        np.where(np.arange(len(cycle)) == k, -backwards, backwards) for k in np.flatnonzero(cycle)
    ]


def spare_angle(thermal: Vector, limit: Vector, strength: Vector, cycle: Vector) -> float:
    """The least h_k(v + n_k mu^M) of (18) over the lowered limits. The proof needs it >= 0."""
    on = cycle != 0
    sums = []
    for corner in corners(limit, cycle):
        flow = (corner * cycle)[on]
        filled = flow + np.min(thermal[on] - flow)
        sums.append(np.arcsin(np.clip(filled / strength[on], -1, 1)).sum())
    return float(min(sums))
