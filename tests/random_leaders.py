"""Seeded random games with leaders or several equilibria, each with a scan that shares no code.

Each kind gives (status, whether the answer is right). An answer that is not given is never wrong.
"""

from itertools import product

import numpy as np
import pyomo.environ as pyo
from known_leaders import forward_market, price_bidders
from scipy.optimize import linprog

import equigrid


def _ring(rng):
    """Three buses with a plant each. The first plant is the leader's."""
    size, cost = rng.integers(30, 120, 3) * 1.0, rng.integers(5, 70, 3) + rng.random(3)
    return (
        rng.integers(10, 70, 3) + rng.random(3),
        size,
        cost,
        rng.integers(8, 60, 3) + rng.random(3),
    )


def _profit(load, size, cost, limit, price, quantity):
    """Of the first plant, from the dispatch with flows as shares of the injections."""
    shares = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1]]) / 3
    flows = np.hstack([shares, shares])
    found = linprog(
        np.r_[price, cost[1:], 200, 200, 200],
        np.vstack([flows, -flows]),
        np.r_[limit + shares @ load, limit - shares @ load],
        np.ones((1, 6)),
        [load.sum()],
        [(0, most) for most in (quantity, *size[1:], *load)],
    )
    pulls = found.ineqlin.marginals
    nodal = found.eqlin.marginals[0] + (pulls[:3] - pulls[3:]) @ shares[:, 0]
    return (nodal - cost[0]) * found.x[0]


def _best_of_a_scan(profit, most):
    """Profit rises up to a jump, so the best points of a grid are looked at ever closer."""
    grid, best = np.linspace(0, most, 61), -np.inf
    values = np.array([profit(x) for x in grid])
    peaks = [k for k in range(61) if k == 60 or values[k] > values[k + 1] + 1e-9]
    for k in peaks:
        low, high = grid[max(k - 1, 0)], grid[min(k + 1, 60)]
        for _ in range(8):
            near = np.linspace(low, high, 9)
            found = np.array([profit(x) for x in near])
            top = 8 - int(np.argmax(found[::-1]))
            best, low, high = max(best, found[top]), near[max(top - 1, 0)], near[min(top + 1, 8)]
    return best


def network_bidder(rng):
    """By turns it bids a price, or offers a quantity at its cost; in MW, or in kW."""
    (load, size, cost, limit), by_price, k = _ring(rng), rng.random() < 0.5, rng.choice([1, 1000])
    m, buses = pyo.ConcreteModel(), range(3)
    m.bid = pyo.Var(bounds=(0, 100 / k if by_price else size[0] * k))
    m.operator = o = pyo.Block()
    o.output = pyo.Var(buses, bounds=lambda _, i: (0, size[i] * k))
    o.shed = pyo.Var(buses, bounds=lambda _, i: (0, load[i] * k))
    o.flow = pyo.Var(buses, bounds=lambda _, i: (-limit[i] * k, limit[i] * k))
    o.loop = pyo.Constraint(expr=sum(o.flow.values()) == 0)
    o.balance = pyo.Constraint(
        buses,
        rule=lambda o, i: o.output[i] + o.shed[i] + o.flow[(i - 1) % 3] - o.flow[i] == load[i] * k,
    )
    if not by_price:
        o.offered = pyo.Constraint(expr=o.output[0] <= m.bid)
    asked = [m.bid if by_price else cost[0] / k, *(cost[1:] / k)]
    o.cost = pyo.Objective(expr=sum(asked[i] * o.output[i] + 200 / k * o.shed[i] for i in buses))
    m.price = equigrid.dual_of(o.balance)
    m.profit = pyo.Objective(expr=(m.price[0] - cost[0] / k) * o.output[0], sense=pyo.maximize)
    result, data = equigrid.equilibrium(m, time_limit=60), (load, size, cost, limit)
    if not result.ok:
        return result.status, True

    def profit(x):
        return _profit(*data, x, size[0]) if by_price else _profit(*data, cost[0], x)

    # The scan may step over a narrow peak. Just below its bid, ties go the leader's way.
    best, bid = _best_of_a_scan(profit, 100 if by_price else size[0]), m.bid.value
    reached = max(
        profit(max(x, 0)) for x in (bid * k if by_price else bid / k) + np.array([-1e-5, 1e-5])
    )
    slack = 1e-4 * max(abs(best), 100)
    return result.status, best - slack <= m.profit() <= reached + slack


def forward_sellers(rng):
    choke, cost, n = rng.uniform(50, 500), rng.uniform(0, 40), int(rng.integers(2, 5))
    result = equigrid.equilibrium(m := forward_market(choke, cost, n), time_limit=60)
    sold = [firm.forward.value for firm in m.firm.values()]
    return result.status, not result.ok or np.allclose(
        sold, (n - 1) * (choke - cost) / (n**2 + 1), 1e-7
    )


def _favourite(bids, i, cost, size):
    """Firm i's profit by the merit order, with ties going its own way."""
    profits = []
    for rank in (-1, 1):
        offers = [(bid, rank * (k == i), size, k) for k, bid in enumerate(bids)]
        left, sold = 100.0, 0.0
        for bid, _, most, k in sorted([*offers, (50, 0, np.inf, -1)]):
            sold += min(most, left) * (k == i)
            if (left := left - most) < 0:
                profits.append((bid - cost) * sold)
                break
    return max(profits)


def rival_bidders(rng):
    costs, size = (
        rng.integers(5, 40, rng.integers(2, 4)) * 1.0,
        float(rng.choice([37, 60, 80, 150])),
    )
    result = equigrid.equilibrium(m := price_bidders(costs.tolist(), size, rng.uniform(0, 50)))
    if not result.ok:
        return result.status, True
    bids, sold = (
        [f.bid.value for f in m.firm.values()],
        [x.value for x in m.operator.output.values()],
    )
    is_right = np.isclose(sum(sold) + m.operator.shed.value, 100)
    for i, cost in enumerate(costs):
        tried = ([*bids[:i], bid, *bids[i + 1 :]] for bid in [*np.linspace(0, 50, 101), *bids])
        best = max(_favourite(each, i, cost, size) for each in tried)
        is_right &= best <= (m.price.value - cost) * sold[i] + 1e-3
        is_right &= sold[i] == 0 or bids[i] <= m.price.value + 1e-6
    return result.status, bool(is_right)


def quadratic_players(rng):
    """Each chooses one number in [0, 1]. Some feel the others more than themselves."""
    n = int(rng.integers(2, 5))
    slopes, pull = rng.normal(size=(n, n)) * rng.choice([0.3, 3]), rng.normal(size=n)
    np.fill_diagonal(slopes, rng.uniform(0.5, 1.5, n))
    m = pyo.ConcreteModel()
    m.player = pyo.Block(range(n))
    for player in m.player.values():
        player.x = pyo.Var(bounds=(0, 1))
    for i, player in m.player.items():
        felt = sum(slopes[i, j] / (1 + (i == j)) * m.player[j].x for j in range(n))
        player.cost = pyo.Objective(expr=(felt + pull[i]) * player.x)
    known = []
    for places in product((0.0, 1.0, np.nan), repeat=n):
        x, free = np.nan_to_num(places), np.isnan(places)
        x[free] = np.linalg.solve(slopes[free][:, free], -(pull + slopes @ x)[free])
        if np.allclose(x, np.clip(x - (slopes @ x + pull) / slopes.diagonal(), 0, 1), 0, 1e-10):
            known.append(x.tolist())
    found, one = equigrid.equilibria(m), equigrid.equilibrium(m, time_limit=60)
    points = sorted(each.tables["variables"]["value"].tolist() for each in found)
    is_all = found.summary["complete"] and len(points) == len(known)
    is_right = (
        is_all
        and np.allclose(points, sorted(known))
        and found.summary["unique"] == (len(known) == 1)
    )
    return one.status, is_right and one.summary.get("unique") in (None, len(known) == 1)


KINDS = (network_bidder, forward_sellers, rival_bidders, quadratic_players)
