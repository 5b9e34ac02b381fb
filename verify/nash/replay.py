"""Section 6: the paper's six-bus example, replayed."""

import numpy as np

from equigrid.models.nash.inputs import Nash
from equigrid.solvers import Options
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis
from equigrid.verify.nash.cases import after_events, six_bus
from equigrid.verify.nash.closed_forms import Market
from equigrid.verify.nash.histories import history, states_of
from equigrid.verify.nash.hypotheses import PAPER
from equigrid.verify.nash.loop import run_of

# By the time at which they are compared: before the first event, and 10 s after each.
_PRINTED_OUTPUTS = {
    5: (62.83, 19.96, 21.70, 17.36, 28.94),
    15: (74.27, 24.18, 25.54, 20.43, 34.06),
    25: (89.36, 29.76, 32.98, 26.38),
}
_PRINTED_GAINS = (0.141, 0.561, 0.561, 0.0071, 160, 14.1)


def _replay(case: Nash, options: Options) -> Evidence:
    result = run_of(case, options)
    comparisons, congested = [], case.lines.name.index("3-6")
    peak = result.summary["peak_frequency_deviation"]
    for stage, (time, printed) in enumerate(_PRINTED_OUTPUTS.items(), start=1):
        market = Market(after_events(case, before=time))
        row = np.argmin(np.abs(history(result, "lyapunov.time", stage) - time))
        _, frequency, bids, output, *_ = (part[row] for part in states_of(result, stage))
        comparisons += [
            Comparison(
                f"MW against the optimum at {time} s", market.optimum, output, 0.02, scale=1
            ),
            # The paper reads its figures off a run that has not quite settled either.
            Comparison(f"MW against the printed at {time} s", printed, output, 0.04, scale=1),
            Comparison(f"bids at {time} s", market.marginal_cost, bids, 1e-3),
            Comparison(f"frequency at {time} s, against its peak", 0, frequency, 0.01, scale=peak),
        ]
    virtual, physical = (
        np.abs(history(result, f"line_history.{kind}", 2)[:, congested])
        for kind in ("virtual_flow", "physical_flow")
    )
    gains = "tau_bid", "tau_output", "tau_flow", "tau_price", "imbalance_gain", "frequency_gain"
    defaults = [Nash.model_fields[name].default for name in gains]
    return Evidence(
        [
            *comparisons,
            Comparison(
                "the default gains over the paper's", 1, np.divide(defaults, _PRINTED_GAINS)
            ),
            Comparison("highest virtual flow on line 3-6", 70, virtual.max(), 1e-12),
            Comparison("its physical flow at 15 s", 70, physical[-1], 0.02, scale=1),
            Comparison("its physical flow passes 70 MW for a while", 1, physical.max() > 70.02),
        ]
    )


def _is_six_bus(case: Nash, options: Options) -> bool:
    ignored = {"title": "", "method": "duals"}
    return case.replace(**ignored).as_dict() == six_bus().replace(**ignored).as_dict()


CLAIMS = (
    Claim[Nash](
        id="nash/six-bus",
        citation=f"{PAPER}, section 6",
        statement="After each event the closed loop reaches the printed outputs and restores the "
        "frequency. On line 3-6 only the physical flow passes 70 MW, and only for a while.",
        hypotheses=[Hypothesis("the case is the paper's six-bus example", _is_six_bus)],
        compare=_replay,
        cases=lambda: [six_bus()],
    ),
)
