"""A market's constraints as one sparse matrix: for its feasibility, and for its prices' ranges."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from equigrid.solvers.programs.program import Sparse, Vector
from equigrid.verify.dispatch.grid import least
from equigrid.verify.dispatch.markets.conditions import Trading
from equigrid.verify.dispatch.markets.timetable import Steps, Timetable
from equigrid.verify.dispatch.ranges import Margins


class Program:
    """Columns: those of `Trading.margins`, then flows, angles and limited angle differences.

    Rows: balances, the laws of the network, levels, changes of output, and the total of emissions.
    Windows are not joined, since each takes its start as given.
    """

    def __init__(self, table: Timetable, bids: Steps) -> None:
        self.table, self.bids = table, bids

    @cached_property
    def matrix(self) -> Sparse:
        t, grid, case, count = self.table, self.table.grid, self.table.case, self.table.periods
        stores, one, hours = case.storage, grid.equations[0], self.table.hours

        def each(block: Any) -> Sparse:
            return sp.kron(sp.eye_array(count), block, format="csr")

        def by_store(values: Vector) -> Sparse:
            return sp.diags_array((values + 0 * t.inflow).ravel(), format="csr")

        network = grid.split(np.arange(one.shape[1]))
        balance, laws = one[: grid.buses], one[grid.buses :]
        buses, home = sp.eye_array(count * grid.buses, format="csr"), each(grid.at(t.store_bus))
        links = grid.at(t.link_end) * case.links.efficiency - grid.at(t.link_start)
        before = sp.csr_array(np.diag(1.0 * t.goes_on[:-1], -1))
        around = sp.csr_array(([1.0], ([0], [count - 1])), shape=(count, count))
        kept = sp.kron(before, sp.eye_array(len(stores)))
        kept = by_store(t.retained) @ (kept + sp.kron(around, sp.diags_array(stores.cyclic)))
        ramping = sp.eye_array(grid.units, format="csr")[t.ramping]
        rise = sp.kron(sp.eye_array(count) - before, ramping)
        emitted = sp.csr_array((hours * case.generators.emissions).reshape(1, -1))
        columns: list[dict[int, Any]] = [
            {0: each(grid.at(grid.home)), 3: rise, 4: emitted},
            {0: buses},
            {0: -buses},
            {0: -buses[:, self.bids.period * grid.buses + self.bids.trader]},
            {0: each(links)},
            {0: -home, 2: by_store(hours * stores.charge_efficiency)},
            {0: home, 2: by_store(-hours / stores.discharge_efficiency)},
            {2: by_store(-hours)},
            {2: kept - sp.eye_array(t.inflow.size)},
            {3: -sp.eye_array(rise.shape[0])},
            {4: -sp.eye_array(1)},
            *(
                {0: each(balance[:, part]), 1: each(laws[:, part])}
                for part in (network.flow, network.angle, network.across)
            ),
        ]
        return sp.block_array([[c.get(row) for c in columns] for row in range(5)], format="csr")

    @property
    def feasible(self) -> bool:
        t, grid, case = self.table, self.table.grid, self.table.case
        low, high = (grid.split(ends) for ends in grid.bounds)
        cap = np.inf if case.emission_cap is None else case.emission_cap
        by_period: list[tuple[ArrayLike, ArrayLike]] = [
            *((t.min_output, t.max_output), (0, t.sheddable), (0, np.where(t.on_curve, np.inf, 0))),
            *((t.min_flow, t.max_flow), (0, t.max_charge), (0, t.max_discharge), (0, t.inflow)),
            *((0, t.capacity), (-t.fall[:, t.ramping], t.rise[:, t.ramping])),
            *((-t.limit, t.limit), (low.angle, high.angle), (low.across, high.across)),
        ]
        pairs = [np.broadcast_arrays(*pair, t.hours)[:2] for pair in by_period]
        pairs.insert(3, np.broadcast_arrays(0, self.bids.quantity))
        pairs.insert(10, np.broadcast_arrays(-np.inf, cap))
        lower, upper = (np.concatenate([pair[k].ravel() for pair in pairs]) for k in (0, 1))
        gained, start = t.hours * t.inflow, np.zeros((t.periods, t.ramping.sum()))
        gained[0] += t.retained[0] * t.initial_energy
        start[0] = np.nan_to_num(case.generators.initial_output[t.ramping])
        laws = np.tile(grid.equations[1][grid.buses :], t.periods)
        sides = np.r_[(t.firm + t.shunt).ravel(), laws, -gained.ravel(), start.ravel(), 0]
        return least(np.zeros(len(lower)), self.matrix, sides, lower, upper) is not None

    def margins(self, p: Trading, near: float) -> Margins:
        """Costs are for a unit of each variable, over its whole period."""
        t, grid = self.table, self.table.grid
        low, high = (grid.split(ends) for ends in grid.bounds)
        across, rent = p.across[:, grid.angle_limited], p.angle_shadow[:, grid.angle_limited]
        parts: dict[str, Any] = {
            **p.margins(near, np.nan_to_num(p.price)),
            "flow": (p.flow, -t.limit, t.limit, p.shadow, p.shadow, p.power),
            "angle": (p.angle, low.angle, high.angle, 0, 0, p.widest),
            "across": (across, low.across, high.across, rent, rent, p.widest),
        }
        weights = {
            "a bid": t.hours[p.bids.period, 0],
            "stored energy": 1,
            "emissions": 1 / p.tonnes,
        }
        flat = []
        for name, (x, lowest, highest, up, down, size) in parts.items():
            weight = weights.get(name, t.hours)
            # An offer stack that is empty or sold out is a limit.
            lowest, highest = (
                np.where(down == np.inf, x, lowest),
                np.where(up == np.inf, x, highest),
            )
            costs = (np.where(np.isinf(cost), 0, cost) * weight for cost in (up, down))
            flat.append([a.ravel() for a in np.broadcast_arrays(x, lowest, highest, *costs, size)])
        return Margins(*map(np.concatenate, zip(*flat, strict=True)))
