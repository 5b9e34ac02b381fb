"""What theory says of Cournot competition, from the inputs alone."""

import numpy as np

from equigrid.models.dispatch.solve import solve as dispatch
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.models.oligopoly.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, NotApplicable, answered
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.point import net_cost
from equigrid.verify.oligopoly.firms import Firms, Selling


def is_textbook(case: Oligopoly, options: Options) -> bool:
    g, others = case.generators, (case.cost_points, case.offers, case.bids, case.reserves)
    if len(case.buses) > 1 or case.over_time or any(map(len, others)) or case.buses.shunt.any():
        return False
    return bool(Firms(case).demand.on_curve.all()) and not np.any([g.cost_slope, g.min_output])


def all_are_strategic(case: Oligopoly, options: Options) -> bool:
    firms = Firms(case)
    return all(firms.conduct[name] > 0 for name in firms.firm_names)


def closed_form(case: Oligopoly, options: Options) -> Evidence:
    """A firm runs a unit of cost c until its sales reach contract + B (price - c) / conduct.

    So supply is a broken line in the price, and it crosses demand between two of its corners.
    """
    t, g = Firms(case), case.generators
    response = t.response[0, 0]
    choke = t.demand.reference_price[0] * (1 + 1 / t.demand.elasticity[0])
    cost = g.marginal_cost + case.carbon_price * g.emissions
    capacity = t.max_output[0]
    rank, together = np.argsort(np.argsort(cost)), t.firm_names[:, None] == t.firm_names
    cheaper = np.where(together & (rank < rank[:, None]), capacity, 0.0).sum(axis=1)
    rate = response / np.array([t.conduct[name] for name in t.firm_names])
    sold_ahead = np.array([t.contract.get((name, 0), 0.0) for name in t.firm_names])
    starts = cost + (cheaper - sold_ahead) / rate

    def supply(price: float) -> Vector:
        return np.clip(rate * (price - starts), 0, capacity)

    if not supply(choke).any():
        raise NotApplicable("something is sold")
    corners = np.r_[starts, starts + capacity / rate, choke]
    corners = np.unique(corners[corners <= choke])
    excess = [supply(p).sum() - response * (choke - p) for p in corners]
    price, result = float(np.interp(0, excess, corners)), answered(solve(case, options))
    outputs = together @ supply(price), together @ result.tables["generators"]["output"].to_numpy()
    full = np.any((supply(price) >= capacity) & (capacity > 0))
    idle = not np.all(outputs[0])
    return Evidence(
        [
            Comparison("the price", price, result.tables["buses"]["price"], scale=choke),
            Comparison("each firm's output", *outputs, scale=t.load.sum()),
        ],
        "a firm sells nothing" if idle else "a unit is full" if full else "no limit binds",
    )


def lerner_index(case: Oligopoly, options: Options) -> Evidence:
    """The marginal cost holds the worth of a ramp or an emission cap that binds."""
    t, result = Firms(case), answered(solve(case, options))
    p, theory, computed = Selling(t, result), [], []
    near, price = p.near, p.price[:, t.grid.home]
    output, low, high, up, down, _ = p.margins(Optimum.costs(p, near), p.duals)["output"]
    free = (output > low + near) & (output < high - near) & (np.abs(up + down) <= 1e-9 * p.money)
    free &= np.abs(price) > 1e-2 * p.money
    bought = t.by_island(p.consumed)
    on_line = (t.by_island(t.slope * (p.elastic <= near)) == 0) & (t.response > 0)
    for (firm, k), own in t.plants.items():
        when, unit = np.nonzero(free & own[: t.grid.units] & (on_line & (bought > near))[:, [k]])
        share = (p.net[firm, k][when] - t.contract[firm, k]) / bought[when, k]
        elasticity = t.response[when, k] * price[when, unit] / bought[when, k]
        theory += list(t.conduct[firm] * share / elasticity)
        computed += list(-up[when, unit] / price[when, unit])
    if not theory:
        raise NotApplicable("a firm has a generator within its limits, where no demand is at 0")
    return Evidence([Comparison("the Lerner index", theory, computed)], result.summary["regime"])


def price_takers(case: Oligopoly, options: Options) -> Evidence:
    """In one piece, since windows that break a tie differently go on to differ in cost."""
    owners = case.owners.given() | {"conduct": 0 * case.owners.contract}
    case = case.replace(conduct=0, owners=owners, window=None, lookahead=0)
    t = Firms(case)
    theirs, ours = answered(dispatch(t.case, options)), answered(solve(case, options))
    p, least = Selling(t, theirs), net_cost(theirs.summary)
    size = abs(least) + p.money * p.power * float(t.hours.sum())
    fair, price = (np.nan_to_num(r.tables["buses"]["price"], nan=np.inf) for r in (theirs, ours))
    return Evidence(
        [
            Comparison("the cost, less the worth", least, net_cost(ours.summary), scale=size),
            Comparison("the prices", fair, price, scale=p.money),
            Comparison(
                "what elastic demand buys", p.elastic, Selling(t, ours).elastic, scale=p.power
            ),
            Comparison("welfare_lost", 0, ours.summary["welfare_lost"], scale=size),
        ],
        ours.summary["regime"],
    )
