"""Games with leaders or with several equilibria, whose answers are known."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import equigrid

POSITIVE = (0, None)


def forward_market(choke=100, cost=10, count=2):
    """Allaz and Vila, "Cournot competition, forward markets and efficiency"."""
    m = pyo.ConcreteModel()
    m.choke, m.cost = (pyo.Param(initialize=value, mutable=True) for value in (choke, cost))
    m.firm, m.spot = pyo.Block(range(count)), equigrid.moves_last(pyo.Block(range(count)))
    for i in m.firm:
        m.firm[i].forward, m.spot[i].output = pyo.Var(initialize=0), pyo.Var(bounds=POSITIVE)
    m.price = pyo.Expression(expr=m.choke - sum(each.output for each in m.spot.values()))
    for firm, spot in zip(m.firm.values(), m.spot.values(), strict=True):
        left = m.price * (spot.output - firm.forward) - m.cost * spot.output
        spot.profit = pyo.Objective(expr=left, sense=pyo.maximize)
        firm.profit = pyo.Objective(expr=(m.price - m.cost) * spot.output, sense=pyo.maximize)
    return m


def price_bidders(costs=(10, 10), size=150, start=50):
    """Each bids up to 50 for a load of 100 MW."""
    m, firms = pyo.ConcreteModel(), range(len(costs))
    m.firm = pyo.Block(firms)
    for firm in m.firm.values():
        firm.bid = pyo.Var(bounds=(0, 50), initialize=start)
    m.operator = o = equigrid.moves_last(pyo.Block())
    o.output, o.shed = pyo.Var(firms, bounds=(0, size)), pyo.Var(bounds=POSITIVE)
    o.balance = pyo.Constraint(expr=sum(o.output.values()) + o.shed == 100)
    o.cost = pyo.Objective(expr=sum(m.firm[i].bid * o.output[i] for i in firms) + 50 * o.shed)
    m.price = equigrid.dual_of(o.balance)
    for i, firm in m.firm.items():
        firm.profit = pyo.Objective(expr=(m.price - costs[i]) * o.output[i], sense=pyo.maximize)
    return m


def risk_averse_market():
    """Gérard, Leclère and Philpott, "On risk averse competitive equilibrium"."""
    m, both = pyo.ConcreteModel(), (0, 1)
    m.price = pyo.Var(both)
    m.producer, m.consumer = p, c = pyo.Block(), pyo.Block()
    p.ahead, p.later, c.use = (
        pyo.Var(bounds=POSITIVE),
        *(pyo.Var(both, bounds=POSITIVE) for _ in both),
    )
    made = [p.ahead + p.later[s] for s in both]
    costs = [11.5 * p.ahead**2 / 2 + (1, 3.5)[s] * p.later[s] ** 2 / 2 for s in both]
    worth = [(4, 9.6)[s] * c.use[s] - (2, 10)[s] * c.use[s] ** 2 / 2 for s in both]
    gains = {
        "producer": [m.price[s] * made[s] - costs[s] for s in both],
        "consumer": [worth[s] - m.price[s] * c.use[s] for s in both],
    }
    for name, (first, second) in gains.items():
        player = m.component(name)
        player.worst, player.weights = pyo.Var(), pyo.ConstraintList()
        for weight in (0.25, 0.75):
            player.weights.add(player.worst <= weight * first + (1 - weight) * second)
        player.goal = pyo.Objective(expr=player.worst, sense=pyo.maximize)
    m.clears = Complementarity(
        both, rule=lambda m, s: complements(made[s] - c.use[s] >= 0, m.price[s] >= 0)
    )
    return m


def cournot(costs=(20, 30), cost=lambda c, x: c * x):
    m = pyo.ConcreteModel()
    m.choke = pyo.Param(initialize=100, mutable=True)
    m.cost = pyo.Param(range(len(costs)), initialize=dict(enumerate(costs)), mutable=True)
    m.firm = pyo.Block(range(len(costs)))
    for firm in m.firm.values():
        firm.output = pyo.Var(bounds=POSITIVE)
    m.total = pyo.Expression(expr=sum(firm.output for firm in m.firm.values()))
    for i, firm in m.firm.items():
        earned = (m.choke - m.total) * firm.output - cost(m.cost[i], firm.output)
        firm.profit = pyo.Objective(expr=earned, sense=pyo.maximize)
    return m
