"""What a floor on consumption adds to the paper's problems. The F numbers are ours."""

import pyomo.core as pyo

from equigrid.models.model import Expression, Pyomo, Relation


def add_limit(m: Pyomo, variable: str) -> None:
    @m.Constraint(m.floored, doc="(F1) nobody consumes less than its floor")
    def floor(m: Pyomo, i: str) -> Relation:
        return getattr(m, variable)[i] >= m.min_consumption[i]


def add_response(m: Pyomo) -> None:
    """An agent is on its floor or has no price excess. `mismatch` says so, and keeps (9) convex."""
    add_limit(m, "consumption")
    _add_price_excess(m)
    m.doc = m.caveat = (
        "With a floor the objective holds the term G. That leaves the optimum as it is, but not "
        "the duals of balance, best_response and floor: they are not slopes of the effort alone."
    )
    m.weight = pyo.Param(
        initialize=min(q.value for q in m.urgency.values()),
        mutable=True,
        doc="w, currency/kWh/kWh; the least urgency, with which the objective is convex",
    )

    @m.Constraint(m.agents, doc="(F2) the price is marginal utility and the price excess")
    def best_response(m: Pyomo, i: str) -> Relation:
        cost = m.urgency[i] * m.consumption[i] + m.linear_cost[i] + m.adjustment[i]
        return cost + m.price - m.price_excess[i] == 0

    @m.Expression(doc="G, currency; (F3) price excess times consumption above the floor, summed")
    def mismatch(m: Pyomo) -> Expression:
        return sum(
            (m.urgency[i] * m.consumption[i] + m.linear_cost[i] + m.adjustment[i])
            * m.consumption[i]
            + m.generation[i] * m.price
            for i in m.agents
        ) - sum(m.min_consumption[i] * m.price_excess[i] for i in m.floored)

    @m.Objective(doc="(F4) half the squared size of the adjustment; G is 0 at the optimum")
    def effort(m: Pyomo) -> Expression:
        return sum(m.adjustment[i] ** 2 / 2 for i in m.agents) + m.weight * m.mismatch


def with_surplus(m: Pyomo) -> Pyomo:
    _add_price_excess(m)

    @m.Objective(doc="(14) the agents' total surplus at the price, each keeping to its floor")
    def surplus(m: Pyomo) -> Expression:
        return sum(
            (m.price + m.linear_cost[i] - m.price_excess[i]) ** 2 / (2 * m.urgency[i])
            + m.generation[i] * m.price
            for i in m.agents
        ) - sum(m.min_consumption[i] * m.price_excess[i] for i in m.floored)

    return m


def _add_price_excess(m: Pyomo) -> None:
    m.price_excess = pyo.Var(
        m.agents,
        within=pyo.NonNegativeReals,
        doc="sigma, currency/kWh; the price less marginal utility, which is 0 without a floor",
    )
    for i in m.agents - m.floored:
        m.price_excess[i].fix(0.0)
