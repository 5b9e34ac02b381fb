"""The equilibrium of firms that compete in quantities, as one dispatch.

A firm that sells one more MW lowers its island's prices by 1/B, and so earns that much less on all
that it has not sold ahead. It acts as if this loss were a cost. Its integral is one more part.
"""

from itertools import accumulate
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.models.dispatch import formulation as dispatch
from equigrid.models.dispatch.explanation import statement
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.periods.blocks import handed_over
from equigrid.models.dispatch.periods.market import Market, add_varying
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.models.dispatch.tables.basics import noun_of
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.oligopoly.firms.industry import Industry
from equigrid.models.oligopoly.firms.ownership import WithOwners
from equigrid.models.parts import grouped, parameter, picked
from equigrid.solvers.programs.program import Vector


def build(case: WithOwners) -> Pyomo:
    """The dispatch whose optimum is the firms' equilibrium, in each period if there are several."""
    return handed_over(Parts(Market(case)), _period_of)


def one_period(case: WithOwners) -> Pyomo:
    """The dispatch whose optimum is the firms' equilibrium."""

    def as_taught(parts: Parts) -> Pyomo:
        parts[:] = (
            _AsTaught(parts.market, parts) if isinstance(p, MarketPower) else p for p in list(parts)
        )
        return _period_of(parts)

    m = statement.one_period(case, as_taught)
    remark, _, on_conditions = (m.doc or "").partition("\n\n")
    margin = "Within its limits, a plant runs until price - marginal cost = θ (Q - K) / B."
    m.doc = f"{remark * case.over_time}\n\n{margin} {on_conditions}".rstrip()
    return m


def _period_of(parts: Parts) -> Pyomo:
    m = dispatch.period_of(parts)
    m.name = "Cournot competition as a dispatch"
    m.cost.doc = "the costs, less the worth of consumption, plus what firms give up by selling"
    return m


class MarketPower(Industry):
    title = "market power"

    def add(self, m: Pyomo) -> None:
        self._add_sellers(m)
        add_varying(m, "price_slope", m.islands, self.price_slope, "gamma, currency/MWh/MW; 1/B")
        m.net_output = pyo.Var(m.sellers, doc="Q, MW; what a firm sells on an island")

        @m.Constraint(
            m.sellers,
            doc="a firm's plants act as one; dual: its margin, currency/MWh; multiplier: m",
        )
        def sales(m: Pyomo, f: str, a: str) -> Relation:
            return m.net_output[f, a] - self._sold(m, f, a) == 0

    def cost(self, m: Pyomo) -> Expression:
        """conduct (net output - contract)^2 / (2 B)."""
        return sum(
            m.conduct[f] * m.price_slope[a] / m.load_scale / 2
            * (m.net_output[f, a] - m.contract[f, a]) ** 2
            for f, a in m.sellers
        )  # fmt: skip

    def unpaid(self, solved: Solved) -> Vector | float:
        """Nobody pays that, so it is in no reported cost."""
        if not len(self.sellers):
            return 0.0
        (firm, island), number = self.sellers.T, solved.number
        slope = number("conduct")[:, firm] * number("price_slope")[:, island] / number("load_scale")
        beyond = solved.values("net_output") - number("contract")
        return (slope / 2 * beyond**2).sum(axis=1, keepdims=True)

    def _sold(self, m: Pyomo, f: str, a: str) -> Expression:
        sold = sum(m.output[i] for i in m.generators_of[f, a])
        for account in dict.fromkeys(trade.account for trade in self.sold):
            owned = m.component(f"{noun_of(self.case.plants[account])}s_of")
            sold += sum(self._net(m, account, j) for j in owned[f, a])
        return sold

    def _net(self, m: Pyomo, account: str, plant: str) -> Expression:
        net: Any = 0
        for trade in (each for each in self.sold if each.account == account):
            amount = m.component(trade.variable)[plant]
            net = net + amount if trade.sign > 0 else net - amount
        return net

    def _add_sellers(self, m: Pyomo) -> None:
        pairs = [(self.firms[f], self.islands[a]) for f, a in self.sellers.tolist()]
        m.firms = pyo.Set(initialize=self.firms, doc="F")
        m.islands = pyo.Set(initialize=self.islands, doc="I")
        m.sellers = pyo.Set(
            initialize=pairs, dimen=2, doc="S^f; a firm, and an island that it is on"
        )
        m.conduct = parameter(m.firms, self.conduct[0], "theta", mutable=True)
        m.contract = parameter(m.sellers, self.contract[0], "K, MW", mutable=True)
        tables = list(self.case.plants.values())
        sellers = np.split(self.plant_seller, list(accumulate(map(len, tables))))
        for table, seller in zip(tables, sellers, strict=False):
            owned, symbol = seller >= 0, "O" if table is self.case.generators else "B^s"
            group = grouped(m.sellers, picked(table.name, owned), seller[owned], symbol)
            m.add_component(f"{noun_of(table)}s_of", group)


class _AsTaught(MarketPower):
    """The same part with a firm's sales put in, and B in place of its inverse."""

    def add(self, m: Pyomo) -> None:
        self._add_sellers(m)
        response = (self.case.load_scale or 1.0) / np.maximum(self.price_slope[0], 1e-300)
        doc = "B, MW/(currency/MWh); how much less an island buys at a price higher by 1"
        m.demand_response = parameter(m.islands, response, doc, mutable=True)
        m.net_output = pyo.Expression(
            m.sellers,
            rule=lambda m, f, a: self._sold(m, f, a),
            doc="Q, MW; what a firm sells on an island",
        )

    def cost(self, m: Pyomo) -> Expression:
        return sum(
            m.conduct[f] * (m.net_output[f, a] - m.contract[f, a]) ** 2 / (2 * m.demand_response[a])
            for f, a in m.sellers
        )


def industry_of(case: WithOwners) -> Industry:
    return Parts(Market(case))[-1].other(MarketPower)
