"""The operator's four clearing problems and the supplier's problem as Pyomo models.

Periods are numbered from 1. Bids and prices are mutable parameters, since they are the other
side's move; they start at the equilibrium without ramps.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.mpc.inputs import SLOPE_UNIT, Mpc
from equigrid.models.mpc.window.market import Window
from equigrid.models.parts import by_name
from equigrid.solvers.programs.program import Vector


def build(case: Mpc | Window) -> Pyomo:
    """Clear given bids within the ramp limits (8), or as the case's `clearing` says."""
    builders = {"stabilised": build_stabilised, "summarising": build_summarising}
    return builders.get(case.clearing, build_standard)(case)


def build_ideal(case: Mpc | Window) -> Pyomo:
    """Clear given bids as if output could move at any speed (5)."""
    m = _dispatch(as_market(case), "ideal clearing", "5b")
    minimise_area(m, "5a")
    return m


def build_standard(case: Mpc | Window) -> Pyomo:
    """Clear given bids within the ramp limits (8)."""
    market = as_market(case)
    m = _dispatch(market, "ramp-limited clearing", "8c")
    add_ramps(m, market)
    minimise_area(m, "8a")
    return m


def build_stabilised(case: Mpc | Window) -> Pyomo:
    """The clearing (8) with the efficiency constraint (14d). It is convex."""
    market = as_market(case)
    m = build_standard(market)
    m.name = "stabilised clearing"
    _add_efficiency_data(m, market)

    @m.Constraint(
        m.periods,
        doc="(14d) efficiency keeps its floor; dual: the cost of doing so; multiplier: kappa",
    )
    def stability(m: Pyomo, t: int) -> Relation:
        return m.efficiency_floor * m.bid_cost[t] <= m.ideal_cost[t]

    return m


def build_summarising(case: Mpc | Window) -> Pyomo:
    """Drive the summarising state down as far as possible (14). It is not convex."""
    market = as_market(case)
    m = _dispatch(market, "summarising clearing", "14b")
    add_ramps(m, market)
    _add_efficiency_data(m, market)
    m.instants = pyo.Set(initialize=range(len(market.demand) + 1), doc="T^0")
    m.area = pyo.Var(m.periods, within=pyo.NonNegativeReals, doc="Phi, currency/h")
    m.efficiency = pyo.Var(m.periods, doc="eta")
    m.state = pyo.Var(m.instants, doc="delta; (14e) 1 before the first period")
    m.state[0].fix(1.0)

    @m.Constraint(m.periods, doc="(6) the area under the bids; dual: the period's weight")
    def area_under_bids(m: Pyomo, t: int) -> Relation:
        return m.area[t] - m.bid_cost[t] == 0

    @m.Constraint(m.periods, doc="(9) efficiency; dual: the worth of a higher ideal cost")
    def ratio(m: Pyomo, t: int) -> Relation:
        return m.efficiency[t] * m.area[t] == m.ideal_cost[t]

    @m.Constraint(m.periods, doc="(14c) the summarising state; dual: its effect on the last one")
    def summary(m: Pyomo, t: int) -> Relation:
        return m.state[t] == (1 - (m.efficiency[t] - m.efficiency_floor)) * m.state[t - 1]

    @m.Constraint(
        m.periods,
        doc="(14d) efficiency keeps its floor; dual: the cost of doing so; multiplier: kappa",
    )
    def stability(m: Pyomo, t: int) -> Relation:
        return m.efficiency[t] >= m.efficiency_floor

    @m.Objective(doc="(14a) the change of the summarising state")
    def change(m: Pyomo) -> Expression:
        return sum(m.state[t] - m.state[t - 1] for t in m.periods)

    return m


def build_supplier(case: Mpc | Window, supplier: int = 0, prices: Vector | None = None) -> Pyomo:
    """One supplier's most profitable bids at given prices (3); by default the first supplier's."""
    market = as_market(case)
    m = pyo.ConcreteModel("best bids")
    m.periods = pyo.Set(initialize=range(1, len(market.demand) + 1), doc="T")
    prices = market.competitive_price() if prices is None else prices
    m.price = mutable(prices, "p, currency/MWh", m.periods)
    m.marginal_cost = mutable(market.marginal_cost[supplier], "h, currency/MWh")
    m.cost_slope = mutable(market.cost_slope[supplier], "g, currency/MWh/MW")
    m.min_output = mutable(market.min_output[supplier], "q^min, MW")
    m.max_output = mutable(market.max_output[supplier], "q^max, MW")
    m.bid_slope = pyo.Var(
        m.periods, within=pyo.NonNegativeReals, doc=f"b, {SLOPE_UNIT}; (3d) not negative"
    )

    @m.Expression(m.periods, doc="q, MW; (1) the supply function")
    def offer(m: Pyomo, t: int) -> Expression:
        return m.bid_slope[t] * m.price[t]

    @m.Constraint(
        m.periods,
        doc="(3c) the offer is within limits; dual: a MW's profit, currency/MWh; "
        "multiplier: alpha^-, alpha^+",
    )
    def limits(m: Pyomo, t: int) -> Relation:
        return m.min_output, m.offer[t], m.max_output

    @m.Objective(sense=pyo.maximize, doc="(3a) revenue less the cost (4)")
    def profit(m: Pyomo) -> Expression:
        return sum(
            (m.price[t] - m.marginal_cost) * m.offer[t] - m.cost_slope / 2 * m.offer[t] ** 2
            for t in m.periods
        )

    return m


def as_market(case: Mpc | Window) -> Window:
    return Window.of(case) if isinstance(case, Mpc) else case


def mutable(values: Any, doc: str, *sets: Pyomo) -> Pyomo:
    """A mutable Param over any number of sets, from an array of that shape."""
    flat = np.ravel(values)
    initial = by_name(product(*sets), flat) if sets else float(flat[0])
    return pyo.Param(*sets, initialize=initial, mutable=True, doc=doc)


def with_outputs(market: Window, title: str) -> Pyomo:
    """A model with suppliers, periods, demand, and outputs within their limits."""
    m = pyo.ConcreteModel(title)
    m.suppliers = pyo.Set(initialize=market.names, doc="S")
    m.periods = pyo.Set(initialize=range(1, len(market.demand) + 1), doc="T")
    m.demand = mutable(market.demand, "d, MW", m.periods)
    m.min_output = mutable(market.min_output, "q^min, MW", m.suppliers)
    m.max_output = mutable(market.max_output, "q^max, MW", m.suppliers)
    m.output = pyo.Var(
        m.suppliers,
        m.periods,
        bounds=lambda m, i, t: (m.min_output[i], m.max_output[i]),
        doc="q, MW; (8e) within the supplier's limits; multiplier: beta^-, beta^+",
    )
    return m


def _dispatch(market: Window, title: str, number: str) -> Pyomo:
    m = with_outputs(market, title)
    m.bid_slope = mutable(_first_bids(market), f"b, {SLOPE_UNIT}", m.suppliers, m.periods)

    @m.Expression(m.periods, doc="phi, currency/h; (6) the area under the bids")
    def bid_cost(m: Pyomo, t: int) -> Expression:
        return sum(m.output[i, t] ** 2 / (2 * m.bid_slope[i, t]) for i in m.suppliers)

    @m.Constraint(
        m.periods,
        doc=f"({number}) supply covers demand; "
        "dual: the price, times any weight on the period; multiplier: p",
    )
    def balance(m: Pyomo, t: int) -> Relation:
        return sum(m.output[i, t] for i in m.suppliers) >= m.demand[t]

    return m


def minimise_area(m: Pyomo, number: str) -> None:
    @m.Objective(doc=f"({number}) the area under the bids")
    def cost(m: Pyomo) -> Expression:
        return sum(m.bid_cost[t] for t in m.periods)


def add_ramps(m: Pyomo, market: Window) -> None:
    m.later = pyo.Set(initialize=range(2, len(market.demand) + 1), doc="T^+")
    m.ramp_up = mutable(market.ramp_up, "r^+, MW", m.suppliers)
    m.ramp_down = mutable(market.ramp_down, "r^-, MW", m.suppliers)
    m.initial_output = mutable(market.initial_output, "q^0, MW", m.suppliers)

    @m.Constraint(
        m.suppliers,
        doc="(8f) the ramp from the initial output; dual: its worth, currency/MWh; "
        "multiplier: mu_1^-, mu_1^+",
    )
    def first_ramp(m: Pyomo, i: str) -> Relation:
        return -m.ramp_down[i], m.output[i, 1] - m.initial_output[i], m.ramp_up[i]

    @m.Constraint(
        m.suppliers,
        m.later,
        doc="(8d) a later ramp; dual: its worth, currency/MWh; multiplier: mu^-, mu^+",
    )
    def ramp(m: Pyomo, i: str, t: int) -> Relation:
        return -m.ramp_down[i], m.output[i, t] - m.output[i, t - 1], m.ramp_up[i]


def _add_efficiency_data(m: Pyomo, market: Window) -> None:
    bids = _first_bids(market)
    ideal = market.bid_cost(bids, market.ideal(bids)[1])
    m.efficiency_floor = mutable(market.efficiency_floor, "epsilon")
    m.ideal_cost = mutable(ideal, "bar(phi), currency/h; from (5) at the same bids", m.periods)


def _first_bids(market: Window) -> Vector:
    return market.best_bids(market.competitive_price())[0]
