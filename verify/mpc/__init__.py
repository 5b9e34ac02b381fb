"""Claims about the market game, from the paper of Zavala and Anitescu."""

from functools import partial

from equigrid.models.mpc.inputs import Mpc
from equigrid.solvers import Options
from equigrid.verify.claim import Claim, Hypothesis
from equigrid.verify.mpc import properties, theorems
from equigrid.verify.mpc.cases import (
    draw,
    draw_mild,
    draw_with_error,
    gentle,
    reference,
    with_least_output,
    without_ramps,
)

_PAPER = "Zavala and Anitescu, Stability and Robustness of Wholesale Electricity Markets"


def _within_limits(case: Mpc, options: Options) -> bool:
    s, demand = case.suppliers, case.demand.demand
    return bool(s.min_output.sum() <= demand.min() and demand.max() <= s.max_output.sum())


def _examples() -> list[Mpc]:
    return [reference(), with_least_output()]


def _with_errors() -> list[Mpc]:
    return [gentle(forecast_error=0.05)]


_POSITIVE = Hypothesis[Mpc]("every demand is above 0", lambda case, _: case.demand.demand.min() > 0)
_WITHIN = Hypothesis("demand lies between the total least and most output", _within_limits)
_LOOP = (
    _POSITIVE,
    Hypothesis[Mpc]("the efficiency floor is above 0", lambda case, _: case.efficiency_floor > 0),
)
_IDENTITY = (
    "(delta_k - bar(delta)_{k+1}) + V_{T-1}(bar(delta)_{k+1}) - V_T(bar(delta)_{k+1}) "
    "+ V_T(bar(delta)_{k+1}) - V_T(delta_{k+1})"
)

CLAIMS = (
    Claim[Mpc](
        id="mpc/property-2.1",
        citation=f"{_PAPER}, Property 2.1",
        statement="The supplier's problem is convex. It has a solution at any positive prices, and "
        "at a price of 0 only if the least output is 0.",
        hypotheses=[_POSITIVE],
        compare=properties.supplier_problem,
        cases=_examples,
        draw=draw,
    ),
    Claim[Mpc](
        id="mpc/property-2.2",
        citation=f"{_PAPER}, Property 2.2",
        statement="The ideal clearing is convex, and feasible if demand lies within the total "
        "limits. Its value grows without bound as the slope of a supplier that must run goes to 0.",
        hypotheses=[_POSITIVE, _WITHIN],
        compare=properties.ideal_problem,
        cases=_examples,
        draw=draw,
    ),
    Claim[Mpc](
        id="mpc/property-2.3",
        citation=f"{_PAPER}, Property 2.3",
        statement="For fixed bids, each period's cost with ramps is at least its ideal cost, which "
        "is positive.",
        hypotheses=[_POSITIVE],
        compare=properties.pointwise_cost,
        cases=_examples,
        draw=draw,
    ),
    Claim[Mpc](
        id="mpc/property-2.4",
        citation=f"{_PAPER}, Property 2.4",
        statement="Under LICQ, with prices and outputs large enough, the equilibrium is locally "
        "Lipschitz in the data: its difference quotients match a finite derivative.",
        hypotheses=[_POSITIVE],
        compare=properties.sensitivity,
        cases=lambda: [reference(), without_ramps(reference())],
        draw=draw_mild,
    ),
    Claim[Mpc](
        id="mpc/theorem-4.3",
        citation=f"{_PAPER}, Theorem 4.3",
        statement="If the horizon reaches the end of the data and the game under (14d) is "
        "feasible, the market is stable, and V falls by delta_k - delta_{k+1} at each step.",
        hypotheses=_LOOP,
        compare=theorems.infinite_horizon,
        cases=lambda: [reference(), reference(clearing="stabilised", efficiency_floor=0.975)],
        draw=draw_mild,
    ),
    Claim[Mpc](
        id="mpc/theorem-4.5",
        citation=f"{_PAPER}, Theorem 4.5",
        statement="With a finite horizon, if the game under (14d) is feasible and (17) holds, the "
        "market is stable and V does not rise.",
        hypotheses=_LOOP,
        compare=theorems.finite_horizon,
        cases=lambda: [gentle()],
        draw=draw_mild,
    ),
    Claim[Mpc](
        id="mpc/theorem-5.1",
        citation=f"{_PAPER}, Theorem 5.1",
        statement="With forecast errors, if the game under (14d) is feasible and (22) holds, the "
        "market is stable and V falls by at least the margin of (22).",
        hypotheses=_LOOP,
        compare=theorems.robustness,
        cases=_with_errors,
        draw=draw_with_error,
    ),
    Claim[Mpc](
        id="mpc/theorem-5.1-identity",
        citation=f"{_PAPER}, the first equation in the proof of Theorem 5.1",
        statement=f"The change of V is {_IDENTITY}.",
        hypotheses=_LOOP,
        compare=partial(theorems.proof_identity, sign=1),
        cases=_with_errors,
        draw=draw_with_error,
        expected="refuted",
    ),
    Claim[Mpc](
        id="mpc/theorem-5.1-identity-corrected",
        citation=f"{_PAPER}, the proof of Theorem 5.1, with the sign that its next line uses",
        statement=f"The change of V is the negative of {_IDENTITY}.",
        hypotheses=_LOOP,
        compare=partial(theorems.proof_identity, sign=-1),
        cases=_with_errors,
        draw=draw_with_error,
    ),
    Claim[Mpc](
        id="mpc/theorem-5.2",
        citation=f"{_PAPER}, Theorem 5.2",
        statement="If each ramp limit is the most less the least output, the market is stable with "
        "Xi^1 = Xi^2 = 0.",
        hypotheses=_LOOP,
        compare=partial(theorems.no_ramps, corrected=False),
        cases=lambda: [without_ramps(gentle(forecast_error=0.05))],
        draw=draw_with_error,
        expected="refuted",
    ),
    Claim[Mpc](
        id="mpc/theorem-5.2-corrected",
        citation=f"{_PAPER}, Theorem 5.2, for a finite horizon",
        statement="If each ramp limit is the most less the least output, the market is stable with "
        "Xi^2 = 0 and Xi^1 = epsilon^T (1 - epsilon) delta_k, which meets (22) at any horizon.",
        hypotheses=_LOOP,
        compare=partial(theorems.no_ramps, corrected=True),
        cases=lambda: [without_ramps(gentle(forecast_error=0.05))],
        draw=draw_with_error,
    ),
    Claim[Mpc](
        id="mpc/competitive-limit",
        citation=f"{_PAPER}, a consequence of (3) and (5)",
        statement="Without ramps the equilibrium is the least-cost dispatch, at marginal cost.",
        hypotheses=[
            Hypothesis[Mpc](
                "no marginal cost is negative",
                lambda case, _: bool((case.suppliers.marginal_cost >= 0).all()),
            )
        ],
        compare=properties.competitive_limit,
        cases=_examples,
        draw=draw,
    ),
)
