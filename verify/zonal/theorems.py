"""What redispatch costs, and the equilibrium among plants that foresee it."""

import numpy as np

from equigrid.models.dispatch.solve import solve as dispatch
from equigrid.models.zonal.inputs import Zonal
from equigrid.models.zonal.solve import solve
from equigrid.solvers import Options
from equigrid.verify.claim import Comparison, Evidence, answered
from equigrid.verify.dispatch.commitment.responses import Responses, optimum, prices_in
from equigrid.verify.dispatch.parts.emissions import TOTAL
from equigrid.verify.dispatch.parts.part import BALANCE
from equigrid.verify.dispatch.parts.reserves import HELD, REQUIRED
from equigrid.verify.dispatch.point import net_cost
from equigrid.verify.zonal import stages
from equigrid.verify.zonal.accounts import TwoStages


def at_cost(case: Zonal, options: Options) -> Evidence:
    nodal, zonal = (
        net_cost(answered(dispatch(stage(case), options)).summary)
        for stage in (stages.nodal, stages.market)
    )
    paid = {
        rule: answered(solve(case.replace(redispatch=rule), options)).summary["redispatch_cost"]
        for rule in ("cost", "market")
    }
    size, more = abs(nodal) + abs(zonal) or 1.0, nodal - zonal
    comparisons = [Comparison("redispatch at cost", more, paid["cost"], scale=size)]
    if case.emission_cap is None:  # under which the nodal prices hold a cost that nobody pays
        comparisons.append(Comparison("at nodal prices", more, paid["market"], 1e-6, ">=", size))
    return Evidence(comparisons, "plants are moved" if abs(more) > 1e-6 * size else "none is moved")


def best_responses(case: Zonal, options: Options) -> Evidence:
    """Profit is (zonal - nodal) scheduled + nodal output - cost, so the two choices come apart."""
    case = case.replace(redispatch="anticipated")
    books = TwoStages(case, answered(solve(case, options)))
    p, responses = books.p, Responses(books.p)
    prices, best = prices_in(p), np.zeros(len(case.generators))
    # Reserve is scheduled as it is finally held, and is no part of the game.
    prices[REQUIRED] = 0 * prices[REQUIRED]
    spread = prices | {BALANCE: books.zonal - books.paid, TOTAL: 0 * prices[TOTAL]}
    for i, m in responses.problems.items():
        for (k, j), held in m.held.items():
            held.bounds = (p.x[HELD][k, j],) * 2
        for m.pays_costs, earned in ((0, spread), (1, prices)):
            best[i] += optimum(responses.posed(i, earned)).objective
    permits = prices[TOTAL].sum() * case.generators.emissions * p.output * p.t.hours
    got = (p.column("generators", "profit") - books.for_reserve["generators"] + permits).sum(axis=0)
    gamed = bool(np.any(np.abs(spread[BALANCE]) > 1e-6 * p.money))
    return Evidence(
        [Comparison("a plant's best profit against its own", got, best, scale=books.turnover)],
        "plants bid apart from their costs" if gamed else "the prices agree",
    )
