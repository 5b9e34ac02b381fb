"""The paper's quantities from a case's data alone, with no code of the model's."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from equigrid.models.nash.inputs import Nash
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.claim import NoAnswer, NotApplicable
from equigrid.verify.dispatch.grid import Grid, least


class Market(Grid):
    """Problems (4) and (5) as the paper has them, for costs that are strictly convex."""

    def __init__(self, case: Nash, limit: Vector | None = None) -> None:
        super().__init__(case, limit)
        self.c, self.q = case.generators.marginal_cost, case.generators.cost_slope
        self.power = float(np.abs(self.demand).sum()) or 1.0

    @cached_property
    def optimum(self) -> Vector:
        """P*: clear at one price, split at the most overloaded cut, and repeat on either side."""
        output, load = np.zeros(len(self.c)), self.demand.copy()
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

    @property
    def producing(self) -> Mask:
        return self.optimum > 1e-7 * self.power

    @property
    def marginal_cost(self) -> Vector:
        """At the optimum."""
        return self.c + self.q * self.optimum

    @property
    def regime(self) -> str:
        prices = self.marginal_cost[self.producing]
        spread = "congested" if np.ptp(prices) > 1e-7 * prices.max() else "one price"
        return f"{spread}, {'all produce' if self.producing.all() else 'some idle'}"

    def payoffs(self, bids: Vector, output: Vector) -> Vector:
        """(6), without fixed costs."""
        return (bids - self.c - self.q * output / 2) * output

    def cleared(self, bids: Vector) -> Vector:
        """The outputs of an optimiser of (5)."""
        found = least(self.payment(bids), *self.equations, *self.bounds)
        if found is None:
            raise NoAnswer("The clearing of bids has no solution.")
        return found[: self.units]
