"""Which assumptions of Proposition 4.1 a market breaks, and where."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from equigrid.data.errors import some
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.model import listed
from equigrid.models.nash.bidding.efficient_bids import Bids
from equigrid.models.nash.inputs import Nash
from equigrid.solvers.programs.program import Mask


def assumptions(case: Nash, network: Network, bids: Bids, own_rules: list[str]) -> pd.DataFrame:
    """`own_rules` names the constraints that a user has added to the model."""
    buses, costs = case.buses.name, bids.costs
    generators = partial(_named, "generator", case.generators.name)
    producers = np.bincount(network.generator_bus[bids.output > bids.near], minlength=len(buses))
    cut_off = network.island != np.argmax(np.bincount(network.island))
    looped = network.conducts.sum() > len(buses) - len(network.reference)
    angle_limited = np.isfinite(np.r_[case.lines.min_angle, case.lines.max_angle]).any()
    angles_matter = case.is_dc and (looped or angle_limited)
    broken = {
        "two producers at each producing bus": _named("bus", buses, producers == 1),
        "no capacities": generators(np.isfinite(bids.most)),
        "minimum outputs of 0": generators(bids.least != 0),
        "strictly convex costs": generators([cost.curvature <= 0 for cost in costs]),
        "smooth costs": generators([len(cost.pieces) > 1 for cost in costs]),
        "no negative marginal cost": generators([cost.marginal(0, 0)[1] < 0 for cost in costs]),
        "a connected network": _named("bus", buses, cut_off),
        "flows bound only by line limits": "the dc network" if angles_matter else "",
        "inelastic load": "" if case.shed_cost is None else "shed_cost",
        "no further constraints": some(own_rules),
    }
    return pd.DataFrame(
        {
            "assumption": list(broken),
            "holds": [not where for where in broken.values()],
            "broken_by": list(broken.values()),
        }
    )


def _named(kind: str, names: Sequence[str], chosen: Mask | list[bool]) -> str:
    return f"{kind} {listed(names, chosen)}" if np.any(chosen) else ""
