"""What a run decided in each interval, for a case with `record_decisions`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from equigrid.models.fairplay.allocation.requests import Demand
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.solvers.programs.program import Indices, Vector


@dataclass(frozen=True)
class Decisions:
    #: The requests in the order of the lottery, and the interval in which each starts, or NaN.
    drawn: Indices
    starts: Vector
    #: The operator's, in MW by node and tier.
    demand: Vector
    allocation: Vector
    fixed_point: Vector
    flow: Vector


def tabulate_decisions(
    case: FairPlay, requests: Demand, names: Sequence[str], log: Sequence[Decisions]
) -> dict[str, pd.DataFrame]:
    nodes, tiers = np.array(case.buses.name, object), np.array(case.tiers.name, object)
    ids = np.concatenate([interval.drawn for interval in log])
    drawn = requests[ids]
    draws = {
        "interval": np.repeat(np.arange(len(log)), [len(interval.drawn) for interval in log]),
        "request": np.array(names, object)[ids],
        "node": nodes[drawn.node],
        "tier": tiers[drawn.tier],
        "power": drawn.power,
        "duration": drawn.duration,
        "earliest_start": drawn.earliest,
        "start": np.concatenate([interval.starts for interval in log]),
    }
    t, node, tier = np.indices((len(log), len(nodes), len(tiers))).reshape(3, -1)
    operator = {"interval": t, "node": nodes[node], "tier": tiers[tier]}
    for name in ("demand", "allocation", "fixed_point"):
        operator[name] = np.ravel([getattr(interval, name) for interval in log])
    flows = {
        "interval": np.repeat(np.arange(len(log)), len(case.lines)),
        "line": np.tile(np.array(case.lines.name, object), len(log)),
        "flow": np.ravel([interval.flow for interval in log]),
    }
    tables = {"draws": draws, "operator": operator, "flows": flows}
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}
