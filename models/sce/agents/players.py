"""The capped market as a game. Its equilibrium is the optimum of (9)."""

import pyomo.core as pyo
from pyomo.mpec import complements

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.sce.formulation import add_cap, with_agents
from equigrid.models.sce.inputs import Sce


def build_players(case: Sce) -> Pyomo:
    """A regulator adjusts preferences, and foresees the price at which the agents then trade."""
    m = with_agents(case, "a regulator and price-taking agents")
    m.regulator = r = pyo.Block(doc="leads the market")
    r.adjustment = pyo.Var(m.agents, doc="u, currency/kWh; added to the linear cost")
    r.market = market = pyo.Block(doc="Definition 1, the competitive equilibrium")
    market.price = pyo.Var(doc="lambda, currency/kWh")

    @r.Objective(doc="(9) half the squared size of the adjustment")
    def effort(r: Pyomo) -> Expression:
        return sum(r.adjustment[i] ** 2 / 2 for i in m.agents)

    if case.price_cap is not None:
        add_cap(m, case)

        @r.Constraint(doc="(8a) the price is acceptable")
        def cap(r: Pyomo) -> Relation:
            return market.price <= m.price_cap

    @market.Block(m.agents, doc="takes the price and its adjustment as given")
    def agent(a: Pyomo, i: str) -> None:
        a.consumption = pyo.Var(doc="x, kWh")

        @a.Objective(sense=pyo.maximize, doc="(2) the adjusted utility (7), less what it pays")
        def surplus(a: Pyomo) -> Expression:
            return (
                -m.urgency[i] / 2 * a.consumption**2
                - (m.linear_cost[i] + r.adjustment[i]) * a.consumption
                - market.price * (a.consumption - m.generation[i])
            )

        if case.has_floor and i in m.floored:

            @a.Constraint(doc="(F1) it consumes no less than its floor")
            def floor(a: Pyomo) -> Relation:
                return a.consumption >= m.min_consumption[i]

    @market.Complementarity(doc="(8c) the price makes demand meet supply")
    def balance(market: Pyomo) -> Relation:
        demand = sum(market.agent[i].consumption for i in m.agents)
        return complements(demand == sum(m.generation[i] for i in m.agents), market.price)

    return m
