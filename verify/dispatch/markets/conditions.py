"""The KKT conditions of a market, in every period, from the input and result tables alone.

Each variable lies within its limits, and at the reported prices it pays to move it neither up nor
down. A cost that is NaN is unknown: a bus has no price, or a window saw periods that it dropped.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.kkt import Point, network_conditions
from equigrid.verify.dispatch.markets.timetable import Steps, Timetable, places
from equigrid.verify.dispatch.ranges import Margins

TOLERANCE = 1e-6


class Trading(Point):
    """All that a result says was done in each period, and at which prices."""

    def __init__(self, table: Timetable, result: Result) -> None:
        super().__init__(table.grid, result.tables, table.periods)
        self.table, self.limit, case, column = table, table.limit, table.case, self.column
        self.link_flow, self.link_shadow = column("links", "flow"), column("links", "shadow_price")
        self.charge, self.discharge = column("storage", "charge"), column("storage", "discharge")
        self.energy, self.spill = column("storage", "energy"), column("storage", "spill")
        self.energy_value = column("storage", "energy_value")
        self.ramp_shadow = column("generators", "ramp_shadow_price")
        self.emission_price = float(result.summary.get("emission_price", 0.0))
        self.offers, self.sold = self._steps(
            result.tables, "offers", "generator", case.generators.name
        )
        self.bids, self.bought = self._steps(result.tables, "bids", "bus", case.buses.name)
        self.bought_at = table.added_up(self.bids, self.bought, len(case.buses))
        on_curve = column("buses", "consumption") - self.bought_at
        self.elastic = np.where(table.on_curve, on_curve, 0.0)
        self.consumed = table.firm - self.shed + self.bought_at + self.elastic
        self.emissions = table.hours * self.output * case.generators.emissions

        amounts = np.hstack([table.load, self.output, self.charge, self.discharge])
        self.power = float(np.abs(amounts).max()) or 1.0
        # Where every price is about 0, rounding counts against the costs.
        self.money = max(self.money, 1e-3 * float(np.abs(table.marginal_cost).max(initial=1.0)))
        self.stored = max(self.power * float(table.hours.max()), self.energy.max(initial=0.0))
        self.tonnes = float(np.abs(case.generators.emissions).max(initial=0.0)) or 1.0

    def _steps(
        self, tables: Mapping[str, pd.DataFrame], title: str, by: str, names: tuple[str, ...]
    ) -> tuple[Steps, Vector]:
        rows = tables.get(title, pd.DataFrame(columns=[by, "quantity", "price", "accepted"]))
        labels = self.table.labels
        when = places(labels, rows["period"] if "period" in rows else labels * len(rows))
        quantity, price, accepted = rows[["quantity", "price", "accepted"]].to_numpy(float).T
        return Steps(when, places(names, rows[by]), quantity, price), accepted

    def willingness(self, consumed: Vector) -> Vector:
        """The height of the demand curves."""
        t = self.table
        beyond = (consumed - t.load) / np.where(t.on_curve, t.elasticity * t.load, np.inf)
        return t.reference_price * (1 - beyond)

    def offered_at(self, near: float) -> tuple[Vector, Vector]:
        """The prices of each generator's dearest step that sells, and its cheapest that is left."""
        o, offering = self.offers, self.table.offering + 0 * self.output
        last, following = np.where(offering, -np.inf, 0.0), np.where(offering, np.inf, 0.0)
        np.maximum.at(last, o[:2], np.where(self.sold > near, o.price, -np.inf))
        np.minimum.at(following, o[:2], np.where(self.sold < o.quantity - near, o.price, np.inf))
        return last, following

    def next_period(self, values: Vector) -> Vector:
        t = self.table
        beyond = np.where(t.looks_on, np.nan, 0.0)[:, None]
        return np.where(t.goes_on[:, None], np.roll(values, -1, axis=0), beyond)

    def margins(self, near: float, price: Vector) -> dict[str, Margins]:
        """Costs are per MWh. The order is that of the columns in `program.equations`."""
        t, case, value = self.table, self.table.case, self.energy_value
        g, stores, links = case.generators, case.storage, case.links

        def smooth(x: Vector, low: Vector | float, high: Vector, cost: Vector) -> Margins:
            return _margins(x, low, high, cost, -cost, self.power)

        ramp_ahead = self.next_period(self.ramp_shadow * t.hours) / t.hours
        beyond = t.marginal_cost - g.marginal_cost - price[:, self.grid.home]
        beyond += (case.carbon_price + self.emission_price) * g.emissions
        beyond += np.where(t.ramping, self.ramp_shadow - ramp_ahead, 0.0)
        own = self.grid.marginal_costs(self.output, near)
        last, following = np.add(own, self.offered_at(near)) + beyond
        change = np.diff(self.output, axis=0, prepend=[np.nan_to_num(g.initial_output)])
        carried = t.retained * value
        ahead = self.next_period(carried)
        ahead[-1] = stores.cyclic * carried[0]
        at_store, bids = price[:, t.store_bus], self.bids
        selling = stores.marginal_cost + value / stores.discharge_efficiency - at_store
        return {
            "output": _margins(
                self.output, t.min_output, t.max_output, following, -last, self.power
            ),
            "shed load": smooth(self.shed, 0, t.sheddable, (case.shed_cost or 0.0) - price),
            "elastic demand": smooth(
                self.elastic,
                0,
                np.where(t.on_curve, np.inf, 0),
                price - self.willingness(self.elastic),
            ),
            "a bid": smooth(self.bought, 0, bids.quantity, price[bids[:2]] - bids.price),
            "a link's flow": smooth(
                self.link_flow,
                t.min_flow,
                t.max_flow,
                links.marginal_cost
                + price[:, t.link_start]
                - links.efficiency * price[:, t.link_end],
            ),
            "charge": smooth(
                self.charge, 0, t.max_charge, at_store - stores.charge_efficiency * value
            ),
            "discharge": smooth(self.discharge, 0, t.max_discharge, selling),
            "spill": smooth(self.spill, 0, t.inflow, value),
            "stored energy": _margins(
                self.energy, 0, t.capacity, value - ahead, ahead - value, self.stored
            ),
            "the change of output": smooth(
                *(a[:, t.ramping] for a in (change, -t.fall, t.rise, -self.ramp_shadow))
            ),
            "emissions": _margins(
                self.emissions.sum(),
                -np.inf,
                np.inf if case.emission_cap is None else case.emission_cap,
                -self.emission_price * self.tonnes,
                self.emission_price * self.tonnes,
                self.tonnes * self.power * float(t.hours.sum()),
            ),
        }


def _margins(*fields: Vector | float) -> Margins:
    return Margins(*np.broadcast_arrays(*(np.atleast_1d(field) * 1.0 for field in fields)))


def market_conditions(p: Trading) -> list[Comparison]:
    t, near = p.table, TOLERANCE * p.power
    conditions, margins = [], p.margins(near, p.price)
    for name, (x, low, high, up, down, size) in margins.items():
        scale = float(size.max(initial=0.0)) or 1.0
        costs = np.r_[up[x < high - TOLERANCE * size], down[x > low + TOLERANCE * size]]
        gains = -costs[~np.isnan(costs)]
        conditions += [
            Comparison(f"{name} within its limits", np.clip(x, low, high), x, scale=scale),
            Comparison(f"the gain from moving {name}", 0, gains, TOLERANCE, "<=", p.money),
        ]
    rent = np.where(t.linked, np.abs(margins["a link's flow"].up), 0.0)
    return [
        *conditions,
        *_balances(p),
        *_steps(p, near),
        *network_conditions(p),
        p.prices("a link's shadow price", p.link_shadow, rent, "=="),
        Comparison("shadow price of no ramp", 0, p.ramp_shadow[:, ~t.ramping], scale=p.money),
        Comparison(
            "shadow price of a line that is out", 0, p.shadow[:, ~t.lines_on], scale=p.money
        ),
    ]


def _balances(p: Trading) -> list[Comparison]:
    t, at, stores = p.table, p.grid.at, p.table.case.storage
    supply = p.output @ at(p.grid.home).T - p.flow @ p.grid.incidence.T
    supply += (p.discharge - p.charge) @ at(t.store_bus).T - p.link_flow @ at(t.link_start).T
    supply += (p.link_flow * t.case.links.efficiency) @ at(t.link_end).T
    before = np.roll(p.energy, 1, axis=0)
    before[0] = np.where(stores.cyclic, before[0], t.initial_energy)
    gain = stores.charge_efficiency * p.charge - p.discharge / stores.discharge_efficiency
    level = t.retained * before + t.hours * (gain + t.inflow - p.spill)
    return [
        Comparison("(8c) supply at each bus", p.consumed + t.shunt, supply, scale=p.power),
        Comparison("a store's level", level, p.energy, scale=p.stored),
    ]


def _steps(p: Trading, near: float) -> list[Comparison]:
    t, conditions = p.table, []
    for title, given, shown in (("offers", t.offers, p.offers), ("bids", t.bids, p.bids)):
        theirs, ours = (np.array(steps)[:, steps.order] for steps in (given, shown))
        conditions.append(
            Comparison(f"the {title} are the case's", 1, np.array_equal(theirs, ours))
        )
    sold = t.added_up(p.offers, p.sold, len(t.offering))
    last, following = p.offered_at(near)
    return [
        *conditions,
        p.between("an offer within its quantity", 0.0, p.sold, p.offers.quantity),
        Comparison("output is what the offers sell", p.output * t.offering, sold, scale=p.power),
        p.prices("cheaper offers sell first", following, last, "<="),
    ]
