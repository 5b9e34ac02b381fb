"""The market as a game between the suppliers (3) and the operator, under each of its clearings."""

import pyomo.core as pyo
from pyomo.mpec import complements

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.mpc.formulation import add_ramps, minimise_area, mutable, with_outputs
from equigrid.models.mpc.inputs import SLOPE_UNIT, Mpc
from equigrid.models.mpc.window.market import Window
from equigrid.models.parts import assign
from equigrid.solvers.games import dual_of


def build_players(case: Mpc) -> Pyomo:
    """Suppliers bid at the operator's prices, and the operator clears their bids.

    The variables start at the equilibrium without ramps.
    """
    market = Window.of(case)
    m = pyo.ConcreteModel("suppliers and an operator")
    m.suppliers = pyo.Set(initialize=market.names, doc="S")
    m.periods = pyo.Set(initialize=range(1, len(market.demand) + 1), doc="T")
    m.marginal_cost = mutable(market.marginal_cost, "h, currency/MWh", m.suppliers)
    m.cost_slope = mutable(market.cost_slope, "g, currency/MWh/MW", m.suppliers)
    m.price_floor = mutable(market.price_floor, "p^min, currency/MWh")
    m.slope_floor = mutable(market.slope_floor, f"b^min, {SLOPE_UNIT}")
    m.seen_price = pyo.Var(m.periods, doc="hat(p), currency/MWh; the price that suppliers bid for")
    m.operator = o = with_outputs(market, "operator")

    @m.Block(m.suppliers, doc="takes the prices as given")
    def supplier(s: Pyomo, i: str) -> None:
        s.bid_slope = pyo.Var(
            m.periods, bounds=lambda s, t: (m.slope_floor, None), doc=f"b, {SLOPE_UNIT}; (3d)"
        )

        @s.Expression(m.periods, doc="hat(q), MW; (1) the supply function")
        def offer(s: Pyomo, t: int) -> Expression:
            return s.bid_slope[t] * m.seen_price[t]

        @s.Constraint(
            m.periods, doc="(3c) the offer is within limits; multiplier: alpha^-, alpha^+"
        )
        def limits(s: Pyomo, t: int) -> Relation:
            return o.min_output[i], s.offer[t], o.max_output[i]

        @s.Objective(sense=pyo.maximize, doc="(3a) revenue less the cost (4)")
        def profit(s: Pyomo) -> Expression:
            return sum(
                (m.seen_price[t] - m.marginal_cost[i]) * s.offer[t]
                - m.cost_slope[i] / 2 * s.offer[t] ** 2
                for t in m.periods
            )

    _add_balance(m, o, "8c")
    add_ramps(o, market)
    if case.clearing == "summarising":
        _add_floor(m, market)
        _minimise_state(m)
    else:
        minimise_area(o, "8a")
        if case.clearing == "stabilised":
            _add_floor(m, market)
    if case.clearing == "standard":
        m.price = dual_of(o.balance, doc="p, currency/MWh")
    else:
        _add_weighted_price(m, summarising=case.clearing == "summarising")

    @m.Complementarity(m.periods, doc="suppliers bid as if the price were at least its floor")
    def floored(m: Pyomo, t: int) -> Relation:
        return complements(m.seen_price[t] - m.price[t] >= 0, m.seen_price[t] >= m.price_floor)

    _start(m, market)
    return m


def _add_balance(m: Pyomo, clearing: Pyomo, number: str) -> None:
    @clearing.Expression(m.periods, doc="phi, currency/h; (6) the area under the bids")
    def bid_cost(o: Pyomo, t: int) -> Expression:
        return sum(o.output[i, t] ** 2 / (2 * m.supplier[i].bid_slope[t]) for i in m.suppliers)

    @clearing.Constraint(m.periods, doc=f"({number}) supply covers demand")
    def balance(o: Pyomo, t: int) -> Relation:
        return sum(o.output[i, t] for i in m.suppliers) >= o.demand[t]


def _add_floor(m: Pyomo, market: Window) -> None:
    """Efficiency compares with the ideal clearing (5) of the same bids, one more player."""
    m.efficiency_floor = mutable(market.efficiency_floor, "epsilon")
    m.ideal = with_outputs(market, "ideal")
    _add_balance(m, m.ideal, "5b")
    minimise_area(m.ideal, "5a")

    @m.operator.Constraint(m.periods, doc="(14d) efficiency keeps its floor")
    def stability(o: Pyomo, t: int) -> Relation:
        return m.ideal.bid_cost[t] - m.efficiency_floor * o.bid_cost[t] >= 0


def _minimise_state(m: Pyomo) -> None:
    @m.operator.Expression(m.periods, doc="eta; (9) efficiency")
    def efficiency(o: Pyomo, t: int) -> Expression:
        return m.ideal.bid_cost[t] / o.bid_cost[t]

    @m.operator.Objective(doc="(14a) the logarithm of the last summarising state (14c)")
    def state(o: Pyomo) -> Expression:
        return sum(pyo.log(1 - (o.efficiency[t] - m.efficiency_floor)) for t in m.periods)


def _add_weighted_price(m: Pyomo, summarising: bool) -> None:
    o = m.operator
    m.balance_dual = dual_of(o.balance, doc="lambda")
    m.stability_dual = dual_of(o.stability, doc="nu")
    m.price = pyo.Var(m.periods, doc="p, currency/MWh")

    @m.Expression(m.periods, doc="w^0; what a unit more of a period's area adds to the objective")
    def own_weight(m: Pyomo, t: int) -> Expression:
        if not summarising:
            return 1
        return o.efficiency[t] / (1 - o.efficiency[t] + m.efficiency_floor) / o.bid_cost[t]

    @m.Expression(m.periods, doc="w; the same with the cost of keeping (14d)")
    def weight(m: Pyomo, t: int) -> Expression:
        return m.own_weight[t] + m.efficiency_floor * m.stability_dual[t]

    @m.Complementarity(m.periods, doc="the price is the balance's dual, per unit of weight")
    def priced(m: Pyomo, t: int) -> Relation:
        return complements(m.price[t] == m.balance_dual[t] / m.weight[t], m.price[t])


def _start(m: Pyomo, market: Window) -> None:
    price = market.competitive_price()
    bids = market.best_bids(price)[0]
    assign(m.price, price)
    assign(m.seen_price, price.clip(market.price_floor))
    for supplier, slopes in zip(m.supplier.values(), bids, strict=True):
        assign(supplier.bid_slope, slopes)
    assign(m.operator.output, market.ideal(bids)[1])
    if market.clearing != "standard":
        assign(m.ideal.output, market.ideal(bids)[1])
        assign(m.stability_dual, 0 * price)
        assign(m.balance_dual, price * [pyo.value(weight) for weight in m.weight.values()])
