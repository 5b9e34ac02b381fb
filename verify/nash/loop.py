"""Sections 5 and 6: where the closed loop (12) comes to rest, and that it does."""

import numpy as np

from equigrid.data.errors import InputError
from equigrid.data.result import Result
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.simulate import simulate
from equigrid.solvers import Options
from equigrid.solvers.program import Vector
from equigrid.verify.claim import (
    Claim,
    Comparison,
    Evidence,
    Hypothesis,
    NotApplicable,
    answered,
    simulated,
)
from equigrid.verify.nash.cases import after_events, draw_loop, loops, six_bus, undamped_leaves
from equigrid.verify.nash.closed_forms import Market
from equigrid.verify.nash.game import regime, tried_deviations
from equigrid.verify.nash.hypotheses import MARKET, PAPER, RIVALS, market_of

# By the time at which they are compared: before the first event, and 10 s after each.
_PRINTED_OUTPUTS = {
    5: (62.83, 19.96, 21.70, 17.36, 28.94),
    15: (74.27, 24.18, 25.54, 20.43, 34.06),
    25: (89.36, 29.76, 32.98, 26.38),
}
_NEAR = 1e-4


def _run(case: Nash, options: Options, **changes: object) -> Result:
    nudge = case.disturbance or (0.0 if len(case.events) else 0.05)
    try:
        result = simulate(case.replace(**{"disturbance": nudge, **changes}), options)
    except InputError as error:
        if "too weak" not in str(error):
            raise
        raise NotApplicable(f"the security constraint holds ({error})") from None
    return simulated(result)


def _history(result: Result, table: str, column: str, stage: int | None = None) -> Vector:
    """A row for each moment of a stage, by default the last."""
    rows, moments = result.tables[f"{table}_history"], result.tables["lyapunov"]["stage"]
    stage = stage or moments.max()
    return rows[column][rows["stage"] == stage].to_numpy().reshape((moments == stage).sum(), -1)


def _efficient(case: Nash, market: Market, result: Result) -> list[Comparison]:
    """Definition 5.1 for the last state, by way of Proposition 4.1."""
    output, found = market.optimum(), result.tables["generators"]
    cost, price = market.marginal_cost(output), result.tables["buses"]["price"].to_numpy()
    money, lines = float(cost[output > 0].max()), result.tables["lines"]
    supply = np.bincount(market.home, output, len(price)) - market.load
    swing = _history(result, "bus", "frequency")[-1]
    moved = [
        market.incidence @ lines[kind].to_numpy() for kind in ("virtual_flow", "physical_flow")
    ]
    return [
        Comparison("frequency deviation", 0, swing, _NEAR, scale=money / case.frequency_gain**2),
        Comparison(
            "output against the optimum", output, found["output"], _NEAR, scale=market.power
        ),
        Comparison("power that the flows move", supply, moved, _NEAR, scale=market.power),
        Comparison("bid against marginal cost", cost, found["bid"], _NEAR, "<=", money),
        Comparison("bid against the price", price[market.home], found["bid"], _NEAR, ">=", money),
    ]


def _equilibrium(case: Nash, options: Options) -> Evidence:
    result = _run(case, options, events=[], duration=None, disturbance=0.2, tolerance=1e-3)
    last, before = _history(result, "generator", "output")[[-1, -2]]
    market = market_of(case, options)
    if not result.ok and np.abs(last - before).max() > 1e-9 * market.power:
        raise NotApplicable("the closed loop comes to rest from a disturbed start")
    bids, output = result.tables["generators"]["bid"].to_numpy(), market.optimum()
    comparisons = _efficient(case, market, result) + tried_deviations(market, bids, output, _NEAR)
    return Evidence(comparisons, regime(market, output))


def _lyapunov(case: Nash, result: Result, factor: float) -> Vector:
    """V over the last stage, about its final state, with `factor` on the market's terms."""

    def squared(table: str, column: str) -> Vector:
        values = _history(result, table, column)
        return (values - values[-1]) ** 2 / 2

    phi = np.radians(_history(result, "line", "angle"))
    bend = np.cos(phi[-1]) - np.cos(phi) - (phi - phi[-1]) * np.sin(phi[-1])
    market = (
        case.tau_bid * squared("generator", "bid").sum(axis=1)
        + case.tau_output * squared("generator", "output").sum(axis=1)
        + case.tau_flow * squared("line", "virtual_flow").sum(axis=1)
        + case.tau_price * squared("bus", "price").sum(axis=1)
    )
    kinetic = squared("bus", "frequency") @ result.tables["buses"]["inertia"].to_numpy()
    return bend @ result.tables["lines"]["strength"].to_numpy() + kinetic + factor * market


def _never_rises(label: str, energy: Vector) -> Comparison:
    return Comparison(label, energy[:-1], energy[1:], 1e-6, "<=", float(energy.max()))


def _secure_run(case: Nash, options: Options) -> Result:
    result = _run(case, options, duration=None, tolerance=1e-3)
    if (result.tables["line_history"]["angle"].abs() >= 90).any():
        raise NotApplicable("the run starts near enough to keep every angle below 90 degrees")
    return result


def _convergence(case: Nash, options: Options) -> Evidence:
    result, market = _secure_run(case, options), market_of(after_events(case), options)
    reported = result.tables["lyapunov"]
    rises = reported.groupby("stage")["lyapunov"].diff().dropna()
    return Evidence(
        [
            *_efficient(case, market, result),
            _never_rises(
                "V against its last value", _lyapunov(case, result, case.frequency_gain**-2)
            ),
            Comparison("rise of the reported V", 0, rises, 1e-6, "<=", reported["lyapunov"].max()),
        ],
        regime(market, market.optimum()),
    )


def _printed_scaling(case: Nash, options: Options) -> Evidence:
    energy = _lyapunov(case, answered(_secure_run(case, options)), case.frequency_gain)
    return Evidence(
        [_never_rises("V, scaled by sigma, against its last value", energy)],
        remark="The terms in frequency times output cancel only with the factor 1 / sigma^2, "
        "which nash/theorem-5.4 uses. The theorem itself is not affected.",
    )


def _keeps_falling(case: Nash, options: Options) -> Evidence:
    result = _run(
        case, options, duration=case.duration or float(case.events.time.max(initial=0) + 60)
    )
    rows = result.tables["lyapunov"]
    energy = rows["lyapunov"][rows["stage"] == rows["stage"].max()].to_numpy()
    kept = 0.0 if result.ok else energy[-1] / energy[len(energy) // 2]
    label = "share of V that outlasts the second half of an unsettled run"
    return Evidence(
        [Comparison(label, 0.999, kept, 1e-6, "<=")],
        remark="(23) gives omega = 0 only at the buses that are damped. At the end the frequency "
        f"is off by {result.summary['max_frequency_deviation']:.3g} rad/s.",
    )


def _replay(case: Nash, options: Options) -> Evidence:
    result = _run(case, options)
    comparisons, congested = [], case.lines.name.index("3-6")
    peak = result.summary["peak_frequency_deviation"]
    for stage, (time, printed) in enumerate(_PRINTED_OUTPUTS.items(), start=1):
        market = Market(after_events(case, before=time))
        best = market.optimum()
        row = np.argmin(np.abs(_history(result, "bus", "time", stage)[:, 0] - time))
        output, bids = (_history(result, "generator", c, stage)[row] for c in ("output", "bid"))
        swing = _history(result, "bus", "frequency", stage)[row]
        comparisons += [
            Comparison(f"MW against the optimum at {time} s", best, output, 0.02, scale=1),
            # The paper reads its figures off a run that has not quite settled either.
            Comparison(f"MW against the printed at {time} s", printed, output, 0.04, scale=1),
            Comparison(f"bids at {time} s", market.marginal_cost(best), bids, 1e-3),
            Comparison(f"frequency at {time} s, against its peak", 0, swing, 0.01, scale=peak),
        ]
    virtual, physical = (
        np.abs(_history(result, "line", kind, 2)[:, congested])
        for kind in ("virtual_flow", "physical_flow")
    )
    return Evidence(
        [
            *comparisons,
            Comparison("highest virtual flow on line 3-6", 70, virtual.max(), 1e-12),
            Comparison("its physical flow at 15 s", 70, physical[-1], 0.02, scale=1),
            Comparison("its physical flow passes 70 MW for a while", 1, physical.max() > 70.02),
        ]
    )


def _is_six_bus(case: Nash, options: Options) -> bool:
    ignored = {"title": "", "method": "duals"}
    return case.replace(**ignored).as_dict() == six_bus().replace(**ignored).as_dict()


def _all_damped(case: Nash, options: Options) -> bool:
    listed = case.swing.damping[~np.isnan(case.swing.damping)]
    return bool(listed.all()) and (case.damping > 0 or len(listed) == len(case.buses))


_DAMPED = Hypothesis[Nash]("every bus is damped", _all_damped)
_STANDING = (
    *MARKET,
    Hypothesis[Nash](
        f"after the last event, {RIVALS.text}",
        lambda case, options: RIVALS.holds(after_events(case), options),
    ),
)

CLAIMS = (
    Claim[Nash](
        id="nash/prop-5.2",
        citation=f"{PAPER}, Proposition 5.2",
        statement="At any equilibrium of the closed loop the frequency is nominal, the dispatch is "
        "optimal and the bids are an efficient Nash equilibrium.",
        hypotheses=[*MARKET, RIVALS],
        compare=_equilibrium,
        cases=loops,
        draw=draw_loop,
    ),
    Claim[Nash](
        id="nash/theorem-5.4",
        citation=f"{PAPER}, Theorem 5.4",
        statement="From near an efficient equilibrium the closed loop converges to one, and V, "
        "with the market's terms scaled by 1 / sigma^2, never rises.",
        hypotheses=[*_STANDING, _DAMPED],
        compare=_convergence,
        cases=lambda: [six_bus(), *loops()],
        draw=draw_loop,
    ),
    Claim[Nash](
        id="nash/theorem-5.4-printed-scaling",
        citation=f"{PAPER}, the last step in the proof of Theorem 5.4",
        statement="V never rises when the market's terms are scaled by sigma, as printed.",
        hypotheses=[*_STANDING, _DAMPED],
        compare=_printed_scaling,
        cases=lambda: [six_bus()],
        expected="refuted",
    ),
    Claim[Nash](
        id="nash/theorem-5.4-partial-damping",
        citation=f"{PAPER}, Theorem 5.4 under the assumption of section 2",
        statement="The closed loop converges even if only some buses are damped.",
        hypotheses=[
            *_STANDING,
            Hypothesis(
                "some bus is not damped", lambda case, options: not _all_damped(case, options)
            ),
        ],
        compare=_keeps_falling,
        cases=lambda: [undamped_leaves()],
        expected="refuted",
    ),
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
