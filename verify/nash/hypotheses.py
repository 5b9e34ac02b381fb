"""The paper's standing assumptions (its Table 2)."""

import numpy as np

from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.solve import solve
from equigrid.solvers import Options
from equigrid.verify.claim import Hypothesis, answered
from equigrid.verify.nash.closed_forms import Market

PAPER = "Cherukuri et al., Frequency-driven market mechanisms"


def market_of(case: Nash, options: Options) -> Market:
    """Problem (4) takes v^b as given. How tightening finds it is Proposition 5.3's matter."""
    if case.tightening == "none":
        return Market(case)
    return Market(case, answered(solve(case, options)).tables["lines"]["virtual_limit"].to_numpy())


def _has_rivals(case: Nash, options: Options) -> bool:
    market = market_of(case, options)
    return 1 not in np.bincount(market.home[market.producing(market.optimum())])


CONNECTED = Hypothesis[Nash]("the network is connected", lambda case, _: Market(case).connected)
MARKET = (
    Hypothesis[Nash](
        "every cost is smooth and strongly convex",
        lambda case, _: bool(np.all(case.generators.cost_slope > 0)) and not len(case.cost_points),
    ),
    Hypothesis[Nash](
        "no marginal cost is negative",
        lambda case, _: bool(np.all(case.generators.marginal_cost >= 0)),
    ),
    Hypothesis[Nash](
        "generators have no capacity and no minimum output",
        lambda case, _: (
            bool(np.isinf(case.generators.max_output).all())
            and not case.generators.min_output.any()
        ),
    ),
    Hypothesis[Nash](
        "flows are bound only by line limits, as in a transport network",
        lambda case, _: not case.is_dc,
    ),
    Hypothesis[Nash](
        "loads are fixed, not negative and not all 0",
        lambda case, _: (
            case.shed_cost is None and (load := Market(case).load).min() >= 0 and load.sum() > 0
        ),
    ),
    CONNECTED,
)
RIVALS = Hypothesis[Nash]("at each bus at least two generators produce, or none does", _has_rivals)
