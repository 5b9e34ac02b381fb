"""Who pays and earns what, in each period."""

from functools import cached_property

import numpy as np

from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.reporting.readings import Readings, added_up
from equigrid.solvers.programs.program import Vector


class Accounts:
    """Money and emissions are for a whole period. Arrays have a row for each period."""

    def __init__(self, market: Market, readings: Readings) -> None:
        self.market, self.case, self.r = market, market.case, readings
        self.hours = readings["hours"]
        #: The hours by which energy and emissions are added up. As a rule they are the same.
        self.energy_hours = self.hours * self.case.energy_shares(
            market.horizon.rows[: len(self.hours)]
        )
        # Nothing trades at a bus without a price.
        self._price = np.nan_to_num(readings["injection_price"])

    @property
    def is_responsive(self) -> bool:
        return "consumption" in self.r or "bought" in self.r

    @cached_property
    def responsive(self) -> Vector:
        """What each bus buys through bids and its demand curve."""
        r, market = self.r, self.market
        bought = np.zeros_like(r["load"])
        if "bought" in r:
            bought += added_up(r["bought"], market.bids.trader, bought.shape[1])
        bought[:, market.elastic] += r.get("consumption", 0.0)
        return bought

    @cached_property
    def consumed(self) -> Vector:
        return self.r["firm"] - self.r.get("shed", 0.0) + self.responsive

    @cached_property
    def worth(self) -> Vector:
        """What that is worth to its buyers."""
        r = self.r
        bid = r["bid_price"] * r["bought"] if "bought" in r else 0.0
        return self.total(r.get("worth", 0.0)) + self.total(bid)

    @cached_property
    def revenue(self) -> Vector:
        return self._price[:, self.market.network.generator_bus] * self.r["output"] * self.hours

    @cached_property
    def profit(self) -> Vector:
        cost = self.r["generation_cost"] * self.hours
        return without_rounding(self.revenue - cost, np.abs(cost))

    @cached_property
    def emissions(self) -> Vector:
        return self.r["output"] * self.case.generators.emissions * self.energy_hours

    @cached_property
    def storage_revenue(self) -> Vector:
        if "charge" not in self.r:
            return self.hours[:, :0]
        home = self.case.storage.positions("bus", self.case.buses.name, "bus")
        return self._price[:, home] * (self.r["discharge"] - self.r["charge"]) * self.hours

    @property
    def storage_cost(self) -> Vector:
        return self.case.storage.marginal_cost * self.r.get("discharge", 0.0) * self.hours

    @property
    def load_payments(self) -> Vector:
        return self.total(self._price * (self.consumed + self.market.shunt))

    @property
    def consumer_surplus(self) -> Vector:
        return self.worth - self.total(self._price * self.responsive)

    @cached_property
    def cost(self) -> Vector:
        r = self.r
        links = self.case.links.marginal_cost * r.get("link_flow", 0.0)
        running = (r["generation_cost"], r.get("shed_cost", 0.0), links)
        return sum(map(self.total, running), self.storage_cost.sum(axis=1))

    def total(self, rates: Vector | float) -> Vector:
        """For each period, the sum of amounts that are given by the hour."""
        return (rates * self.hours).sum(axis=1)


def without_rounding(difference: Vector, size: Vector) -> Vector:
    return np.where(np.abs(difference) <= 1e-11 * size, 0.0, difference)
