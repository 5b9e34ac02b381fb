"""Sections 5 and 6: where the closed loop (12) comes to rest, and that it does."""

import numpy as np

from equigrid.data.errors import InputError
from equigrid.data.result import Result
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.simulate import simulate
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, NotApplicable, simulated
from equigrid.verify.nash.cases import after_events, draw_loop, six_bus, two_areas, undamped_leaves
from equigrid.verify.nash.closed_forms import Market
from equigrid.verify.nash.equations import lyapunov, swing
from equigrid.verify.nash.game import tried_deviations
from equigrid.verify.nash.histories import history, states_of
from equigrid.verify.nash.hypotheses import (
    EDGE_DISJOINT,
    FIXED_LOADS,
    MARKET,
    PAPER,
    PLAIN_LINES,
    RIVALS,
    STRONG_LINES,
    market_of,
)
from equigrid.verify.nash.physics import strengths

_NEAR = 1e-4
_TOO_SLOW = "the run comes to rest in its time (a limit of this check, as it may only be slow)"


def run_of(case: Nash, options: Options, **changes: object) -> Result:
    nudge = case.disturbance or (0.0 if len(case.events) else 0.05)
    try:
        result = simulate(case.replace(**{"disturbance": nudge, **changes}), options)
    except InputError as error:
        if "too weak" not in str(error):
            raise
        raise NotApplicable(f"the security constraint holds ({error})") from None
    return simulated(result)


def _efficient(case: Nash, market: Market, result: Result, near: float = _NEAR) -> list[Comparison]:
    """Definition 5.1 for the last state, by way of Proposition 4.1."""
    output, found = market.optimum, result.tables["generators"]
    cost, price = market.marginal_cost, result.tables["buses"]["price"].to_numpy()
    money, lines = float(cost[output > 0].max()), result.tables["lines"]
    supply = np.bincount(market.home, output, len(price)) - market.demand
    frequency = history(result, "bus_history.frequency")[-1]
    moved = [
        market.incidence @ lines[kind].to_numpy() for kind in ("virtual_flow", "physical_flow")
    ]
    return [
        Comparison("frequency deviation", 0, frequency, near, scale=money / case.frequency_gain**2),
        Comparison("output against the optimum", output, found["output"], near, scale=market.power),
        Comparison("power that the flows move", supply, moved, near, scale=market.power),
        Comparison("bid against marginal cost", cost, found["bid"], near, "<=", money),
        Comparison("bid against the price", price[market.home], found["bid"], near, ">=", money),
    ]


def _require_rest(result: Result) -> None:
    """A run that gives up while it still moves may only be slow, and refutes nothing."""
    figures = "generator_history.output", "generator_history.bid", "line_history.angle"
    histories = [history(result, figure) for figure in figures]
    still = all(np.allclose(rows[-1], rows[-2], 1e-9, 1e-12) for rows in histories)
    if not (still or (result.certificate or {})["distance"] <= _NEAR / 100):
        raise NotApplicable(_TOO_SLOW)


def _equilibrium(case: Nash, options: Options) -> Evidence:
    result = run_of(case, options, events=[], duration=None, disturbance=0.2, tolerance=1e-3)
    _require_rest(result)
    market, bids = market_of(case), result.tables["generators"]["bid"].to_numpy()
    comparisons = _efficient(case, market, result) + tried_deviations(market, bids, _NEAR)
    return Evidence(comparisons, market.regime)


def _lyapunov(case: Nash, result: Result, factor: float) -> Vector:
    """V over the last stage, about its final state, with `factor` on the market's terms."""
    s, strength = states_of(result), result.tables["lines"]["strength"].to_numpy()
    return lyapunov(case, s, s.last, strength, result.tables["buses"]["inertia"].to_numpy(), factor)


def _never_rises(label: str, energy: Vector) -> Comparison:
    return Comparison(label, energy[:-1], energy[1:], 1e-6, "<=", float(energy.max()))


def _secure_run(case: Nash, options: Options) -> Result:
    result = run_of(case, options, duration=None, tolerance=1e-3)
    if (result.tables["line_history"]["angle"].abs() >= 90).any():
        raise NotApplicable("the run starts near enough to keep every angle below 90 degrees")
    return result


def _convergence(case: Nash, options: Options) -> Evidence:
    result, market = _secure_run(case, options), market_of(after_events(case))
    reported = result.tables["lyapunov"]
    rises = reported.groupby("stage")["lyapunov"].diff().dropna()
    falls = Comparison("rise of the reported V", 0, rises, 1e-6, "<=", reported["lyapunov"].max())
    if falls.holds:
        _require_rest(result)
    energy = _lyapunov(case, result, case.frequency_gain**-2)
    recomputed = _never_rises("V against its last value", energy)
    return Evidence([*_efficient(case, market, result), recomputed, falls], market.regime)


def _printed_scaling(case: Nash, options: Options) -> Evidence:
    _require_rest(result := _secure_run(case, options))
    energy = _lyapunov(case, result, case.frequency_gain)
    return Evidence(
        [_never_rises("V, scaled by sigma, against its last value", energy)],
        remark="The terms in frequency times output cancel only with the factor 1 / sigma^2, "
        "which nash/theorem-5.4 uses. The theorem itself is not affected.",
    )


def _has_twins(case: Nash) -> bool:
    """Whether two equal, undamped, empty buses hang on one other, each by one equal line.

    Their flows can cancel exactly, at any amplitude, so that their swing provably never ends.
    """
    market, (inertia, damping), strength = Market(after_events(case)), swing(case), strengths(case)
    ends = np.c_[np.r_[market.start, market.end], np.r_[market.end, market.start]]
    free = (np.bincount(ends[:, 0], minlength=market.buses) == 1) & (damping == 0)
    free &= (market.demand == 0) & ~np.isin(np.arange(market.buses), market.home)
    pairs = zip(ends, np.r_[strength, strength], strict=True)
    leaves = [(hub, inertia[bus], gamma) for (bus, hub), gamma in pairs if free[bus]]
    return len(set(leaves)) < len(leaves)


def _keeps_falling(case: Nash, options: Options) -> Evidence:
    duration = max(case.duration or 0.0, float(case.events.time.max(initial=0) + 60))
    result = run_of(case, options, duration=duration, tolerance=1e-3)
    if result.ok:
        return Evidence(_efficient(case, market_of(after_events(case)), result, 1e-2), "settles")
    energy = history(result, "lyapunov.lyapunov").ravel()
    label = "share of V that outlasts the second half of an unsettled run"
    kept = Comparison(label, 0.999, energy[-1] / energy[len(energy) // 2], 1e-6, "<=")
    if kept.holds or not _has_twins(case):
        raise NotApplicable(_TOO_SLOW)
    return Evidence(
        [kept],
        "swings for ever",
        "(23) gives omega = 0 only at the buses that are damped, and two of the others are exactly "
        "alike. At the end the frequency is off by "
        f"{result.summary['max_frequency_deviation']:.3g} rad/s.",
    )


def _after_the_events(hypothesis: Hypothesis[Nash]) -> Hypothesis[Nash]:
    return Hypothesis(
        f"after the last event, {hypothesis.text}",
        lambda case, options: hypothesis.holds(after_events(case), options),
    )


_DAMPED = Hypothesis[Nash]("every bus is damped", lambda case, _: bool(swing(case)[1].all()))
_SOME_DAMPED = Hypothesis[Nash]("some bus is damped", lambda case, _: bool(swing(case)[1].any()))
_STANDING = (*MARKET, _after_the_events(FIXED_LOADS), _after_the_events(RIVALS))
# The proofs do not use these, so only a claim that accuses the paper asks for them.
_REST_OF_TABLE_2 = (EDGE_DISJOINT, PLAIN_LINES, STRONG_LINES)

CLAIMS = (
    Claim[Nash](
        id="nash/prop-5.2",
        citation=f"{PAPER}, Proposition 5.2",
        statement="At any equilibrium of the closed loop the frequency is nominal, the dispatch is "
        "optimal and the bids are an efficient Nash equilibrium.",
        hypotheses=[*MARKET, RIVALS, _SOME_DAMPED],
        compare=_equilibrium,
        cases=lambda: [two_areas()],
        draw=draw_loop,
    ),
    Claim[Nash](
        id="nash/theorem-5.4",
        citation=f"{PAPER}, Theorem 5.4, with one more hypothesis",
        statement="If every bus is damped, a hypothesis that we added to the paper's one damped "
        "bus, the closed loop converges from near an efficient equilibrium to one. V never rises, "
        "with the market's terms scaled by 1 / sigma^2.",
        hypotheses=[*_STANDING, _DAMPED],
        compare=_convergence,
        cases=lambda: [six_bus(), two_areas()],
        draw=draw_loop,
    ),
    Claim[Nash](
        id="nash/theorem-5.4-printed-scaling",
        citation=f"{PAPER}, the last step in the proof of Theorem 5.4",
        statement="V never rises when the market's terms are scaled by sigma, as printed.",
        hypotheses=[*_STANDING, *_REST_OF_TABLE_2, _SOME_DAMPED],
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
            *_REST_OF_TABLE_2,
            _SOME_DAMPED,
            Hypothesis("some bus is not damped", lambda case, _: not swing(case)[1].all()),
        ],
        compare=_keeps_falling,
        cases=lambda: [undamped_leaves()],
        expected="refuted",
    ),
)
