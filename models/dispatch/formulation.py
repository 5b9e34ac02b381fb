"""Economic dispatch (4) and the clearing of bids (5) as Pyomo models.

Problem (4) is one period. Whatever else a market has is a part, in parts/, that adds to the
balance and to the cost. Many periods are copies of this model, tied by what each carries on.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import NPV_MaxExpression

from equigrid.models.dispatch.grid.flows import add_network as add_network
from equigrid.models.dispatch.parts.part import Part, Parts, while_on
from equigrid.models.dispatch.periods.blocks import handed_over, remembered
from equigrid.models.dispatch.periods.market import Market, add_varying
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import bounds, grouped, parameter


def build(case: Basics) -> Pyomo:
    """Serve the load at the least cost (4), in each period if there are several."""
    return handed_over(Parts(Market(case)), period_of)


def period_of(parts: Parts) -> Pyomo:
    """Problem (4) with its parts, and the numbers of the first period."""
    market, g = parts.market, parts.market.case.generators
    m = _feasible(parts, parts, "economic dispatch" + " on a dc network" * market.case.is_dc)
    add_varying(m, "marginal_cost", m.generators, market.marginal_cost, "c, currency/MWh")
    m.cost_slope = parameter(m.generators, g.cost_slope, "q, currency/MWh/MW", mutable=True)
    standing, is_factor = g.fixed_cost * market.running, bool(parts.switched.any())
    m.fixed_cost = parameter(m.generators, standing, "C^0, currency/h", mutable=is_factor)

    @m.Objective(doc="(4a) the cost of generation and of lost load")
    def cost(m: Pyomo) -> Expression:
        return sum(
            while_on(m, i, m.fixed_cost[i])
            + m.marginal_cost[i] * m.output[i]
            + m.cost_slope[i] / 2 * m.output[i] ** 2
            for i in m.generators
        ) + _other_costs(m, parts)

    return m


def build_dc(case: Basics) -> Pyomo:
    """The same dispatch where flows follow angles. Lines without a reactance get 0.1 p.u."""
    lines = case.lines.given() | {"reactance": np.nan_to_num(case.lines.reactance, nan=0.1)}
    parts = Parts(Market(case.replace(lines=lines, network="dc")))
    return remembered(period_of(parts), parts)


def build_clearing(case: Basics, bids: Sequence[float] | None = None) -> Pyomo:
    """Serve the load at the least payment for given bids (5); by default, the marginal costs."""
    parts = Parts(Market(case))
    unpriced = [part for part in parts if part.title]
    m, g = _feasible(parts, unpriced, "clearing of bids"), case.generators
    offered = g.marginal_cost if bids is None else bids
    m.bid = parameter(m.generators, offered, "b, currency/MWh", mutable=True)

    @m.Objective(doc="(5a) the payment to generators, and the cost of lost load")
    def payment(m: Pyomo) -> Expression:
        return sum(m.bid[i] * m.output[i] for i in m.generators) + _other_costs(m, unpriced)

    return m


def _other_costs(m: Pyomo, used: Sequence[Part[Any]]) -> Expression:
    lost_load = sum(m.shed_cost * m.shed[k] for k in m.shedding_buses)
    return lost_load + sum(part.cost(m) for part in used)


def _feasible(parts: Parts, used: Sequence[Part[Any]], title: str) -> Pyomo:
    m, market = pyo.ConcreteModel(title), parts.market
    case, g = market.case, market.case.generators
    m.network, m.varying = market.network, {}
    add_network(m, case, market.network, market)
    m.generators = pyo.Set(initialize=g.name, doc="N")
    m.generators_at = grouped(m.buses, g.name, market.network.generator_bus, doc="G")
    demand = np.where(parts.taken_over, np.minimum(market.load, 0), market.load)
    add_varying(m, "demand", m.buses, demand, "P_d, MW; the load that does not answer to the price")
    m.load_scale = pyo.Param(initialize=case.load_scale, mutable=True, doc="alpha")
    m.shunt = parameter(m.buses, market.shunt, "P_s, MW")
    least, switched = market.min_output, parts.switched
    if switched.any():
        least = np.where(switched, np.minimum(least, 0), least)
        m.on = pyo.Var(
            m.generators,
            within=pyo.Binary,
            bounds=bounds(g.name, *np.array([market.running & ~switched, market.running], float)),
            doc="u^on; 1 while it is on, as it always is unless it is committable",
        )
    limits: Any = bounds(g.name, least[0], market.max_output[0])
    if market.over_time:
        add_varying(m, "hours", None, market.hours, "h, h")
        add_varying(m, "min_output", m.generators, least, "P^min, MW")
        add_varying(m, "max_output", m.generators, market.max_output, "P^max, MW")
        limits = _output_limits
    m.output = pyo.Var(
        m.generators,
        bounds=limits,
        doc="P_g, MW; (4c) between min_output and max_output, whose dual is its scarcity rent; "
        "multiplier: mu, mu^max",
    )
    _add_shedding(m, case.shed_cost)
    for part in used:
        part.add(m)
    suppliers = [part for part in used if type(part).supply is not Part.supply]

    @m.Constraint(
        m.buses,
        doc="(4b) supply meets demand; dual: the nodal price, currency/MWh; multiplier: lambda",
    )
    def balance(m: Pyomo, k: str) -> Relation:
        return (
            sum(m.output[i] for i in m.generators_at[k])
            + sum(m.flow[line] for line in m.lines_into[k])
            - sum(m.flow[line] for line in m.lines_out_of[k])
            + m.shed[k]
            + sum(part.supply(m, k) for part in suppliers)
            == m.load_scale * m.demand[k] + m.shunt[k]
        )

    # A user may add to the model later. These are what the case itself has.
    m.own_constraints = list(m.component_map(pyo.Constraint))
    m.own_variables = [name for name in m.component_map(pyo.Var) if name not in ("flow", "angle")]
    m.summed = [name for part in used for name in part.summed]
    m.shared = [name for part in used for name in part.shared]
    return m


def _output_limits(m: Pyomo, i: str) -> tuple[Expression, Expression]:
    return m.min_output[i], m.max_output[i]


def _add_shedding(m: Pyomo, shed_cost: float | None) -> None:
    m.shedding_buses = pyo.Set(initialize=[] if shed_cost is None else m.buses, doc="V^s")
    m.shed_cost = pyo.Param(initialize=shed_cost or 0.0, mutable=True, doc="c^s, currency/MWh")
    if shed_cost is None:
        m.shed = parameter(m.buses, [0] * len(m.buses), "s, MW; 0 unless the case has a shed_cost")
    else:
        m.shed = pyo.Var(
            m.buses,
            bounds=lambda m, k: (0, NPV_MaxExpression((0, m.load_scale * m.demand[k]))),
            doc="s, MW; load that is not served; multiplier: xi^-, xi^+",
        )
