"""The screen over time, against the audited screen of single hours."""

import numpy as np
import pandas as pd

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.loading import load_as
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.solve import solve
from equigrid.solvers import Options
from equigrid.verify.accounts import own_check
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, answered
from equigrid.verify.dispatch.program import Program

_PROBES = 4
_FIGURES = "capacity", "share", "residual_supply_index", "pivotal_output", "needed_output"
_PLAIN = "load_series", "max_output_series", "min_output_series", "period_count", "first_period"


def _hour_by_hour(case: Nash, options: Options) -> Evidence:
    result = answered(solve(case, options))
    rows, totals, t = result.tables["owners"], result.tables["owner_totals"], Program(case)
    pivotal = rows["pivotal_output"].to_numpy().reshape(t.periods, -1) > 0
    found = [Comparison("hours_pivotal", t.hours[:, 0] @ pivotal, totals["hours_pivotal"])]
    for k in np.unique(np.linspace(0, t.periods - 1, _PROBES).round().astype(int)):
        limits = {"min_output": t.min_output[k], "max_output": t.max_output[k]}
        hour = case.replace(
            **dict.fromkeys(_PLAIN),
            load_scale=1,
            buses=case.buses.given() | {"load": t.load[k]},
            generators=case.generators.given() | limits,
        )
        alone = answered(solve(hour, options)).tables["owners"]
        own = rows[rows["period"] == t.labels[k]]
        for name in _FIGURES:
            known = alone[name].notna().to_numpy()
            scale = np.abs(t.load).max() if "output" in name else None
            found.append(Comparison(name, alone[name][known], own[name][known], scale=scale))
    return Evidence(found, result.summary["regime"])


def _draw(rng: np.random.Generator) -> Nash:
    towns = load_as(Dispatch, "three-towns")
    g, loads = towns.generators.given(), rng.uniform(0.3, 1.2, (8, 1)) * towns.buses.load
    return Nash.create(
        buses=towns.buses,
        lines=towns.lines,
        generators=g | {"owner": rng.choice(["A", "B", "C"], len(towns.generators))},
        load_series=pd.DataFrame(loads, columns=list(towns.buses.name)).assign(period=range(8)),
        shed_cost=1000,
    )


CLAIM = own_check(
    "nash/owners-over-time",
    "In each period, the screen of owners gives what it gives for that hour alone.",
    _hour_by_hour,
    lambda: [_draw(np.random.default_rng(seed)) for seed in (0, 1)],
    _draw,
    [
        Hypothesis(
            "the case has owners, and no more than series of loads and limits",
            lambda case, _: case.takes_markets and set(case.market_inputs) <= set(_PLAIN),
        )
    ],
)
