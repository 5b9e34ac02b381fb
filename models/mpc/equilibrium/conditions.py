"""The whole game as one Pyomo model: the optimality conditions of (3) and (8) together."""

import numpy as np
import pyomo.core as pyo

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.mpc.formulation import add_ramps, as_market, mutable, with_outputs
from equigrid.models.mpc.inputs import SLOPE_UNIT, Mpc
from equigrid.models.mpc.window.market import Window
from equigrid.models.parts import assign


def build_game(case: Mpc | Window) -> Pyomo:
    """The optimality conditions of (3) and (8), at positive prices. 0 is an equilibrium."""
    market = as_market(case)
    m = with_outputs(market, "market game")
    add_ramps(m, market)
    m.marginal_cost = mutable(market.marginal_cost, "h, currency/MWh", m.suppliers)
    m.cost_slope = mutable(market.cost_slope, "g, currency/MWh/MW", m.suppliers)
    m.earlier = pyo.Set(initialize=range(1, len(market.demand)), doc="T^-")
    m.last = pyo.Set(initialize=[len(market.demand)], doc="T^N")

    def each(doc: str) -> Pyomo:
        return pyo.Var(m.suppliers, m.periods, within=pyo.NonNegativeReals, initialize=0, doc=doc)

    m.price_floor = mutable(market.price_floor, "p^min, currency/MWh; at 0 any bid would be best")
    m.price = pyo.Var(m.periods, bounds=(m.price_floor, None), doc="p, currency/MWh")
    m.bid_slope = each(f"b, {SLOPE_UNIT}")
    m.offer = pyo.Var(
        m.suppliers,
        m.periods,
        bounds=lambda m, i, t: (m.min_output[i], m.max_output[i]),
        doc="y, MW; (3c) what the bid offers at the price",
    )
    m.asked = each("a, currency/MWh; what the bid asks for the output")
    m.offer_at_least = each("alpha^-, currency/MWh; the multiplier of (3c) below")
    m.offer_at_most = each("alpha^+, currency/MWh; the multiplier of (3c) above")
    m.at_least = each("beta^-, currency/MWh; the multiplier of (8e) below")
    m.at_most = each("beta^+, currency/MWh; the multiplier of (8e) above")
    m.falling = each("mu^-, currency/MWh; the multiplier of (8d) below")
    m.rising = each("mu^+, currency/MWh; the multiplier of (8d) above")

    @m.Constraint(m.suppliers, m.periods, doc="(1) the supply function; dual: 0 at an equilibrium")
    def supply(m: Pyomo, i: str, t: int) -> Relation:
        return m.offer[i, t] == m.bid_slope[i, t] * m.price[t]

    @m.Constraint(m.suppliers, m.periods, doc="(2) its inverse; dual: 0 at an equilibrium")
    def inverse_supply(m: Pyomo, i: str, t: int) -> Relation:
        return m.output[i, t] == m.bid_slope[i, t] * m.asked[i, t]

    @m.Constraint(
        m.suppliers,
        m.periods,
        doc="(3) the supplier's bid is stationary; dual: 0 at an equilibrium",
    )
    def best_bid(m: Pyomo, i: str, t: int) -> Relation:
        cost = m.marginal_cost[i] + m.cost_slope[i] * m.offer[i, t]
        return m.price[t] == cost + m.offer_at_most[i, t] - m.offer_at_least[i, t]

    @m.Constraint(m.periods, doc="(8c) supply covers demand; dual: 0 at an equilibrium")
    def balance(m: Pyomo, t: int) -> Relation:
        return sum(m.output[i, t] for i in m.suppliers) >= m.demand[t]

    @m.Expression(m.suppliers, m.periods, doc="c, currency/MWh; a MW's net cost in its own period")
    def net_cost(m: Pyomo, i: str, t: int) -> Expression:
        limits = m.at_most[i, t] - m.at_least[i, t] + m.rising[i, t] - m.falling[i, t]
        return m.asked[i, t] - m.price[t] + limits

    @m.Constraint(
        m.suppliers, m.earlier, doc="(8) an output is stationary; dual: 0 at an equilibrium"
    )
    def best_output(m: Pyomo, i: str, t: int) -> Relation:
        return m.net_cost[i, t] == m.rising[i, t + 1] - m.falling[i, t + 1]

    @m.Constraint(m.suppliers, m.last, doc="(8) so is the last one; dual: 0 at an equilibrium")
    def best_last_output(m: Pyomo, i: str, t: int) -> Relation:
        return m.net_cost[i, t] == 0

    @m.Objective(doc="(8) complementarity, with that of (3): each multiplier times its slack")
    def gap(m: Pyomo) -> Expression:
        return (
            sum(
                m.price[t] * (sum(m.output[i, t] for i in m.suppliers) - m.demand[t])
                for t in m.periods
            )
            + sum(
                m.offer_at_least[i, t] * (m.offer[i, t] - m.min_output[i])
                + m.offer_at_most[i, t] * (m.max_output[i] - m.offer[i, t])
                + m.at_least[i, t] * (m.output[i, t] - m.min_output[i])
                + m.at_most[i, t] * (m.max_output[i] - m.output[i, t])
                for i in m.suppliers
                for t in m.periods
            )
            + sum(
                m.rising[i, 1] * (m.ramp_up[i] - m.output[i, 1] + m.initial_output[i])
                + m.falling[i, 1] * (m.ramp_down[i] + m.output[i, 1] - m.initial_output[i])
                for i in m.suppliers
            )
            + sum(
                m.rising[i, t] * (m.ramp_up[i] - m.output[i, t] + m.output[i, t - 1])
                + m.falling[i, t] * (m.ramp_down[i] + m.output[i, t] - m.output[i, t - 1])
                for i in m.suppliers
                for t in m.later
            )
        )

    _start_without_ramps(m, market)
    return m


def _start_without_ramps(m: Pyomo, market: Window) -> None:
    price = np.maximum(market.competitive_price(), market.price_floor)
    bids = market.best_bids(price)[0]
    offer = np.clip(bids * price, market.min_output, market.max_output)
    starts = (m.price, price), (m.bid_slope, bids), (m.asked, offer / bids)
    for variable, values in (*starts, (m.offer, offer), (m.output, offer)):
        assign(variable, values)
