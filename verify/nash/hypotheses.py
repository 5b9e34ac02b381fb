"""The paper's standing assumptions (its Table 2)."""

import numpy as np

from equigrid.models.nash.inputs import Nash
from equigrid.solvers import Options
from equigrid.verify.claim import Hypothesis
from equigrid.verify.nash.closed_forms import Market
from equigrid.verify.nash.physics import cycles, strengths, virtual_limits

PAPER = "Cherukuri et al., Frequency-driven market mechanisms"


def market_of(case: Nash) -> Market:
    return Market(case, virtual_limits(case))


def _has_rivals(case: Nash, options: Options) -> bool:
    market = market_of(case)
    return 1 not in np.bincount(market.home[market.producing])


CONNECTED = Hypothesis[Nash](
    "the network is connected", lambda case, _: len(Market(case).reference) == 1
)
FIXED_LOADS = Hypothesis[Nash](
    "loads are fixed, not negative and not all 0",
    lambda case, _: (
        case.shed_cost is None and (load := Market(case).demand).min() >= 0 and load.sum() > 0
    ),
)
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
        lambda case, _: not Market(case).is_dc,
    ),
    FIXED_LOADS,
    CONNECTED,
)
RIVALS = Hypothesis[Nash]("at each bus at least two generators produce, or none does", _has_rivals)
EDGE_DISJOINT = Hypothesis[Nash](
    "cycles are edge-disjoint", lambda case, _: cycles(case) is not None
)
#: The paper's graph has none, and its lines shift no phase.
PLAIN_LINES = Hypothesis[Nash](
    "no two lines join the same buses, and none has a phase shift",
    lambda case, _: (
        len({*map(frozenset, zip(case.lines.from_bus, case.lines.to_bus, strict=True))})
        == len(case.lines)
        and not case.lines.phase_shift.any()
    ),
)
STRONG_LINES = Hypothesis[Nash](
    "every line has a strength above the limit of its virtual flow",
    lambda case, _: bool(np.all(virtual_limits(case) < strengths(case))),
)
