"""The oligopoly as its story is told: firms, buyers and an operator, who meet at nodal prices.

No player minimises the market's cost, and none has the added term of formulation.py. It is one
game over all periods, whatever the case's `window`.
"""

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.oligopoly.firms.choices import add_buying, add_plants, add_transport, over_time
from equigrid.models.oligopoly.firms.industry import Industry
from equigrid.models.oligopoly.formulation import industry_of
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.models.parts import parameter, picked

#: The player for all plants without an owner. Price takers do the same together as apart.
FRINGE = "(no owner)"
# The parts that choices.py writes anew for the players, so that the game checks the dispatch.
_STATED = (
    "",
    "offers",
    "bids",
    "elastic demand",
    "links",
    "storage",
    "ramps",
    "emissions",
    "market power",
)


def build_players(case: Oligopoly) -> Pyomo:
    """Each firm maximises its profit, and knows that selling more lowers its island's prices."""
    industry, m = industry_of(case), pyo.ConcreteModel("firms, buyers and an operator")
    for part in (part for part in industry.parts if part.title not in _STATED):
        raise case.error(f"the formulation players does not state {part.title}. Use oligopoly")
    m.periods = pyo.Set(initialize=industry.market.horizon.labels, doc="T")
    m.buses = pyo.Set(initialize=case.buses.name, doc="V")
    m.hours = parameter(m.periods, industry.market.horizon.hours, "h, h")
    m.price = pyo.Var(m.periods, m.buses, doc="lambda, currency/MWh")
    if case.emission_cap is not None:
        m.permit_price = pyo.Var(doc="pi, currency/t")

    owners = np.array(industry.case.plant_owners, dtype=object)
    m.firm = pyo.Block([name or FRINGE for name in dict.fromkeys(owners)])
    for name in dict.fromkeys(owners):
        add_plants(m.firm[name or FRINGE], industry, owners == name)
    _expectations(m, industry)
    for name, firm in m.firm.items():
        _profit(m, name, firm, industry)

    m.buyers, m.operator = pyo.Block(), pyo.Block()
    add_buying(m.buyers, industry)
    add_transport(m.operator, industry)
    m.buyers.surplus = _gain(m, m.buyers, "the worth of what is bought, less its price")
    m.operator.rent = _gain(m, m.operator, "it buys where power is cheap, and sells where dear")
    _clearing(m, industry)
    return m


def _earned(m: Pyomo, player: Pyomo) -> Expression:
    """Each player has a `supply` at each bus, negative if it buys, and a `cost`."""
    return sum(
        m.hours[t] * (sum(m.price[t, k] * player.supply[t, k] for k in m.buses) - player.cost[t])
        for t in m.periods
    )


def _gain(m: Pyomo, player: Pyomo, doc: str) -> Pyomo:
    return pyo.Objective(rule=lambda _: _earned(m, player), sense=pyo.maximize, doc=doc)


def _expectations(m: Pyomo, industry: Industry) -> None:
    """The prices are those for the sales that the market expects of a firm, and it is right."""
    firm, island = industry.sellers.T
    slope = industry.conduct[:, firm] * industry.price_slope[:, island]
    slope = slope / (industry.case.load_scale or 1.0) + 0 * industry.market.hours
    when, seller = np.nonzero(slope)
    labels, firms, islands = industry.market.horizon.labels, industry.firms, industry.islands
    triples = [
        (labels[t], firms[firm[s]], islands[island[s]])
        for t, s in zip(when.tolist(), seller.tolist(), strict=True)
    ]
    m.positions = pyo.Set(initialize=triples, dimen=3, doc="S; a period, a firm and an island")
    m.price_fall = parameter(m.positions, slope[when, seller], "s, currency/MWh/MW; conduct / B")
    m.contract = parameter(m.positions, industry.contract[0, seller], "K, MW")
    m.expected = pyo.Var(m.positions, doc="Q^e, MW; the sales that the prices rest on")
    island_of = dict(zip(m.buses, picked(islands, industry.island), strict=True))

    @m.Expression(m.positions, doc="Q, MW")
    def sales(m: Pyomo, t: str, f: str, a: str) -> Expression:
        return sum(m.firm[f].supply[t, k] for k in m.buses if island_of[k] == a)

    def foreseen(m: Pyomo, t: str, f: str, a: str) -> Relation:
        # Any weight would do. With this one the game is monotone, and so one convex QP.
        miss = m.hours[t] * m.price_fall[t, f, a] * (m.expected[t, f, a] - m.sales[t, f, a])
        return complements(miss == 0, m.expected[t, f, a])

    m.foreseen = Complementarity(m.positions, rule=foreseen, doc="expectations come true")


def _profit(m: Pyomo, name: str, firm: Pyomo, industry: Industry) -> None:
    @firm.Objective(sense=pyo.maximize, doc="a MW more than expected takes conduct / B off prices")
    def profit(firm: Pyomo) -> Expression:
        given_up = sum(
            m.hours[t]
            * m.price_fall[t, f, a]
            * (m.sales[t, f, a] - m.expected[t, f, a])
            * (m.sales[t, f, a] - m.contract[t, f, a])
            for t, f, a in m.positions
            if f == name
        )
        permits = 0 if industry.case.emission_cap is None else m.permit_price * firm.emitted
        return _earned(m, firm) - given_up - permits


def _clearing(m: Pyomo, industry: Industry) -> None:
    case, players = industry.case, [*m.firm.values(), m.buyers, m.operator]
    demand = case.load_scale * industry.fixed_load + industry.market.shunt
    over_time(m, "demand", m.buses, demand, "P_d, MW")

    @m.Expression(m.periods, m.buses, doc="e, MW")
    def excess(m: Pyomo, t: str, k: str) -> Expression:
        return sum(player.supply[t, k] for player in players) - m.demand[t, k]

    def balance(m: Pyomo, t: str, k: str) -> Relation:
        return complements(m.hours[t] * m.excess[t, k] == 0, m.price[t, k])

    m.balance = Complementarity(m.periods, m.buses, rule=balance, doc="prices clear each bus")
    if case.emission_cap is not None:
        m.unused_permits = pyo.Expression(
            expr=case.emission_cap - sum(firm.emitted for firm in m.firm.values())
        )
        m.permits = Complementarity(expr=complements(m.unused_permits >= 0, m.permit_price >= 0))
