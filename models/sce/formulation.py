"""The capped equilibrium (9), and the chain from welfare (3) to the controller's problem (24)."""

import math
from itertools import compress

import numpy as np
import pyomo.core as pyo

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import parameter
from equigrid.models.sce.floor import parts as floor
from equigrid.models.sce.inputs import Sce


def build(case: Sce) -> Pyomo:
    """The smallest adjustment of preferences that clears the market under its price cap (9)."""
    m = with_agents(case, "socially acceptable equilibrium")
    add_cap(m, case)
    m.consumption = pyo.Var(m.agents, doc="x, kWh")
    m.adjustment = pyo.Var(m.agents, doc="u, currency/kWh; added to the linear cost")
    m.price = pyo.Var(doc="lambda, currency/kWh")

    @m.Constraint(
        doc="(8a) the price is acceptable; dual: effort per unit of cap, currency/kWh; "
        "multiplier: pi_1"
    )
    def cap(m: Pyomo) -> Relation:
        return m.price <= m.price_cap

    (floor.add_response if case.has_floor else _add_response)(m)

    @m.Constraint(
        doc="(8c) demand meets supply; dual: effort per kWh of supply, currency^2/kWh^3; "
        "multiplier: -nu"
    )
    def balance(m: Pyomo) -> Relation:
        return sum(m.consumption[i] for i in m.agents) == sum(m.generation[i] for i in m.agents)

    return m


def _add_response(m: Pyomo) -> None:
    @m.Objective(doc="(9) half the squared size of the adjustment")
    def effort(m: Pyomo) -> Expression:
        return sum(m.adjustment[i] ** 2 / 2 for i in m.agents)

    @m.Constraint(
        m.agents,
        doc="(8b) marginal utility equals the price; dual: the adjustment, currency/kWh; "
        "multiplier: -pi_2",
    )
    def best_response(m: Pyomo, i: str) -> Relation:
        return m.urgency[i] * m.consumption[i] + m.linear_cost[i] + m.adjustment[i] + m.price == 0


def build_welfare(case: Sce) -> Pyomo:
    """Share the generation for the most total utility (3); (13) is its vector form."""
    m = with_agents(case, "social welfare")
    m.consumption = pyo.Var(m.agents, doc="x, kWh")
    if case.has_floor:
        floor.add_limit(m, "consumption")

    @m.Objective(sense=pyo.maximize, doc="(3) the sum of the utilities (5)")
    def welfare(m: Pyomo) -> Expression:
        return sum(
            -m.urgency[i] / 2 * m.consumption[i] ** 2 - m.linear_cost[i] * m.consumption[i]
            for i in m.agents
        )

    @m.Constraint(
        doc="(3) demand meets supply; dual: the competitive price, currency/kWh; multiplier: lambda"
    )
    def balance(m: Pyomo) -> Relation:
        return sum(m.consumption[i] for i in m.agents) == sum(m.generation[i] for i in m.agents)

    return m


def build_dual(case: Sce) -> Pyomo:
    """The dual of the welfare problem, whose only variable is the price (14)."""
    m = with_agents(case, "dual of welfare")
    m.price = pyo.Var(doc="lambda, currency/kWh")
    if case.has_floor:
        return floor.with_surplus(m)

    @m.Objective(doc="(14) the agents' total surplus at the price, less a constant")
    def surplus(m: Pyomo) -> Expression:
        return (
            sum(1 / m.urgency[i] for i in m.agents) * m.price**2 / 2
            + sum(m.linear_cost[i] / m.urgency[i] + m.generation[i] for i in m.agents) * m.price
        )

    return m


def build_capped_dual(case: Sce) -> Pyomo:
    """The dual with the price held under its cap (15)."""
    m = build_dual(case)
    m.name = "capped dual of welfare"
    add_cap(m, case)

    @m.Constraint(
        doc="(15) the price is acceptable; dual: minus the excess demand, kWh; "
        "multiplier: mu_lambda"
    )
    def cap(m: Pyomo) -> Relation:
        return m.price <= m.price_cap

    return m


def build_relaxed(case: Sce) -> Pyomo:
    """The dual of the capped dual: welfare, as if more energy could be bought at the cap (16)."""
    m = with_agents(case, "welfare with a shortfall")
    add_cap(m, case, needed=True)
    m.demand = pyo.Var(m.agents, doc="y, kWh")
    m.shortfall = pyo.Var(within=pyo.NonNegativeReals, doc="s, kWh; multiplier: mu_s")
    if case.has_floor:
        floor.add_limit(m, "demand")

    @m.Objective(doc="(16) the shortfall at the price cap, less the utilities")
    def cost(m: Pyomo) -> Expression:
        return (
            sum(
                m.urgency[i] / 2 * m.demand[i] ** 2 + m.linear_cost[i] * m.demand[i]
                for i in m.agents
            )
            + m.price_cap * m.shortfall
        )

    @m.Constraint(
        doc="(16) demand meets supply and shortfall; dual: minus the price, currency/kWh; "
        "multiplier: -lambda"
    )
    def balance(m: Pyomo) -> Relation:
        return sum(m.demand[i] for i in m.agents) - m.shortfall == sum(
            m.generation[i] for i in m.agents
        )

    return m


def build_decentralised(case: Sce) -> Pyomo:
    """The problem whose primal-dual dynamics are the closed loop (24)."""
    case.refuse_floor("the problem 'decentralised equilibrium'")
    m = with_agents(case, "decentralised equilibrium")
    add_cap(m, case, needed=True)
    m.consumption = pyo.Var(m.agents, doc="x, kWh")
    m.adjustment = pyo.Var(m.agents, doc="u, currency/kWh")
    m.purchase = pyo.Var(m.agents, doc="epsilon, kWh")
    m.scarcity = pyo.Var(
        within=pyo.NonNegativeReals, doc="nu, currency^2/kWh^3; (24e); multiplier: mu"
    )

    @m.Objective(doc="(24a) the cost of (16), in terms of consumption and adjustment")
    def cost(m: Pyomo) -> Expression:
        return sum(
            m.urgency[i] / 2 * m.consumption[i] ** 2
            + (m.linear_cost[i] + m.adjustment[i]) * m.consumption[i]
            + m.adjustment[i] ** 2 / (2 * m.urgency[i])
            + (m.linear_cost[i] + m.price_cap) * m.adjustment[i] / m.urgency[i]
            for i in m.agents
        )

    @m.Constraint(
        doc="(24b) purchases meet sales; dual: minus the price, currency/kWh; multiplier: -lambda"
    )
    def balance(m: Pyomo) -> Relation:
        return sum(m.purchase[i] for i in m.agents) == 0

    @m.Constraint(
        m.agents,
        doc="(24c) an agent buys what it lacks; dual: minus its local price, currency/kWh; "
        "multiplier: -rho",
    )
    def own_balance(m: Pyomo, i: str) -> Relation:
        return m.consumption[i] - m.purchase[i] == m.generation[i]

    @m.Constraint(
        m.agents,
        doc="(24d) the less urgent adjust more; dual: minus the state pi, kWh^3/currency; "
        "multiplier: -pi",
    )
    def sharing(m: Pyomo, i: str) -> Relation:
        return m.urgency[i] * m.adjustment[i] - m.scarcity == 0

    return m


def with_agents(case: Sce, title: str) -> Pyomo:
    m, agents = pyo.ConcreteModel(title), case.agents
    m.agents = pyo.Set(initialize=agents.name, doc="N")
    m.urgency = parameter(m.agents, agents.urgency, "q, currency/kWh/kWh", mutable=True)
    m.linear_cost = parameter(m.agents, agents.linear_cost, "c_0, currency/kWh", mutable=True)
    m.generation = parameter(m.agents, agents.generation, "a, kWh", mutable=True)
    if case.has_floor:
        floors, given = case.floors, np.isfinite(case.floors)
        m.floored = pyo.Set(initialize=list(compress(agents.name, given)), doc="F")
        m.min_consumption = parameter(m.floored, floors[given], "x^min, kWh", mutable=True)
    return m


def add_cap(m: Pyomo, case: Sce, needed: bool = False) -> None:
    if needed and case.price_cap is None:
        raise case.error(f"the problem '{m.name}' needs a price_cap")
    m.price_cap = pyo.Param(
        initialize=math.inf if case.price_cap is None else case.price_cap,
        mutable=True,
        doc="lambda^max, currency/kWh; infinite if there is no cap",
    )
