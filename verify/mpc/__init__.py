"""Claims about the market game, from the paper of Zavala and Anitescu."""

from functools import partial

from equigrid.models.mpc.inputs import Mpc
from equigrid.solvers import Options
from equigrid.verify.accounts import accounts_claim
from equigrid.verify.claim import Claim, Hypothesis
from equigrid.verify.mpc import cases, formulations, players, properties, theorems
from equigrid.verify.mpc.accounts import audit
from equigrid.verify.mpc.cases import calm, held, uneven, without_ramps
from equigrid.verify.own_cases import insisting

_PAPER = "Zavala and Anitescu, Stability and Robustness of Wholesale Electricity Markets"
_OURS = "Our own check of the model, and no statement of the paper"


def _within_limits(case: Mpc, options: Options) -> bool:
    s, demand = case.suppliers, case.demand.demand
    return bool(s.min_output.sum() <= demand.min() and demand.max() <= s.max_output.sum())


def _examples() -> list[Mpc]:
    return [uneven(), uneven((71.3, 93.8, 246.5, 301.2), ramp_scale=2.6)]


def _each_clearing() -> list[Mpc]:
    return [
        calm(),
        uneven((92.4, 133.3, 171.6, 151.2, 96.7), clearing="stabilised", efficiency_floor=0.9),
        held("summarising"),
    ]


def _with_errors() -> list[Mpc]:
    return [calm(forecast_error=0.04, seed=3)]


def _without_ramps() -> list[Mpc]:
    return [without_ramps(uneven(forecast_error=0.04, seed=3))]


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

CLAIMS = insisting(
    Claim[Mpc](
        id="mpc/property-2.1",
        citation=f"{_PAPER}, Property 2.1",
        statement="The supplier's problem is convex. It has a solution at any positive prices, and "
        "at a price of 0 only if the least output is 0.",
        hypotheses=[_POSITIVE],
        compare=properties.supplier_problem,
        cases=_examples,
        draw=cases.draw,
    ),
    Claim[Mpc](
        id="mpc/property-2.2",
        citation=f"{_PAPER}, Property 2.2",
        statement="The ideal clearing is convex, and feasible if demand lies within the total "
        "limits. Its value grows without bound as the slope of a supplier that must run goes to 0.",
        hypotheses=[_POSITIVE, _WITHIN],
        compare=properties.ideal_problem,
        cases=_examples,
        draw=cases.draw,
    ),
    Claim[Mpc](
        id="mpc/property-2.3",
        citation=f"{_PAPER}, Property 2.3",
        statement="For fixed bids, each period's cost with ramps is at least its ideal cost, which "
        "is positive. That takes a demand above 0, which the paper leaves unsaid.",
        hypotheses=[_POSITIVE],
        compare=properties.pointwise_cost,
        cases=_examples,
        draw=cases.draw,
    ),
    Claim[Mpc](
        id="mpc/property-2.4",
        citation=f"{_PAPER}, Property 2.4",
        statement="Under LICQ, with prices and outputs large enough, the equilibrium is locally "
        "Lipschitz in the data: its difference quotients match a finite derivative. We "
        "check it where every limit that binds has a multiplier above 0.",
        hypotheses=[_POSITIVE],
        compare=properties.sensitivity,
        cases=lambda: [uneven((96.4, 123.3, 104.7)), without_ramps(uneven((104.2, 109.5)))],
        draw=cases.draw_mild,
    ),
    Claim[Mpc](
        id="mpc/theorem-4.3",
        citation=f"{_PAPER}, Theorem 4.3",
        statement="If the horizon reaches the end of the data and the game under (14d) is "
        "feasible, the market is stable, and V falls by delta_k - delta_{k+1} at each step.",
        hypotheses=_LOOP,
        compare=theorems.infinite_horizon,
        cases=lambda: [held("stabilised"), held("summarising")],
        draw=cases.draw_mild,
    ),
    Claim[Mpc](
        id="mpc/theorem-4.5",
        citation=f"{_PAPER}, Theorem 4.5",
        statement="With a finite horizon, if the game under (14d) is feasible and (17) holds, the "
        "market is stable and V does not rise.",
        hypotheses=_LOOP,
        compare=theorems.finite_horizon,
        cases=lambda: [calm()],
        draw=cases.draw_mild,
    ),
    Claim[Mpc](
        id="mpc/theorem-5.1",
        citation=f"{_PAPER}, Theorem 5.1",
        statement="With forecast errors, if the game under (14d) is feasible and (22) holds, the "
        "market is stable and V falls by at least the margin of (22).",
        hypotheses=_LOOP,
        compare=theorems.robustness,
        cases=_with_errors,
        draw=cases.draw_with_error,
    ),
    Claim[Mpc](
        id="mpc/theorem-5.1-identity",
        citation=f"{_PAPER}, the first equation in the proof of Theorem 5.1",
        statement=f"The change of V is {_IDENTITY}. This is a slip of print in the sign, which "
        "leaves the theorem standing.",
        hypotheses=_LOOP,
        compare=partial(theorems.proof_identity, printed=True),
        cases=_with_errors,
        draw=cases.draw_with_error,
        expected="refuted",
    ),
    Claim[Mpc](
        id="mpc/theorem-5.1-identity-corrected",
        citation=f"{_PAPER}, the proof of Theorem 5.1, with the sign that its next line uses",
        statement=f"The change of V is the negative of {_IDENTITY}.",
        hypotheses=_LOOP,
        compare=partial(theorems.proof_identity, printed=False),
        cases=_with_errors,
        draw=cases.draw_with_error,
    ),
    Claim[Mpc](
        id="mpc/theorem-5.2",
        citation=f"{_PAPER}, Theorem 5.2",
        statement="If each ramp limit is the most less the least output, the market is stable with "
        "Xi^2 = 0, and Xi^1 = 0 in the limit of a long horizon that the proof takes: Xi^1 is at "
        "most epsilon^T delta_k, and 0 once the horizon reaches the end of the data.",
        hypotheses=_LOOP,
        compare=theorems.no_ramps_in_the_limit,
        cases=_without_ramps,
        draw=cases.draw_with_error,
    ),
    Claim[Mpc](
        id="mpc/theorem-5.2-corrected",
        citation=f"{_PAPER}, Theorem 5.2; our remark on a finite horizon, and no correction",
        statement="If each ramp limit is the most less the least output, the market is stable with "
        "Xi^2 = 0 and Xi^1 = epsilon^T (1 - epsilon) delta_k, which meets (22) at any horizon.",
        hypotheses=_LOOP,
        compare=theorems.no_ramps,
        cases=_without_ramps,
        draw=cases.draw_with_error,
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
        draw=cases.draw,
    ),
    Claim[Mpc](
        id="mpc/formulations",
        citation=_OURS,
        statement="Each Pyomo model but `players` has the bounds, constraints and objective of "
        "the paper's equations and no others: they take the same values at a random point.",
        compare=formulations.formulations,
        cases=_each_clearing,
        draw=cases.draw_any,
    ),
    Claim[Mpc](
        id="mpc/changed-model",
        citation=_OURS,
        statement="A Pyomo clearing whose parameters were changed, or that has one more "
        "constraint, gives an equilibrium of the changed game.",
        compare=formulations.changed_model,
        cases=_each_clearing,
        draw=cases.draw_mild,
    ),
    Claim[Mpc](
        id="mpc/second-opinion",
        citation=_OURS,
        statement="In each window of a simulation, a general solver that clears the same bids in "
        "the Pyomo model does no better than our search.",
        compare=formulations.named_solver,
        cases=lambda: [calm(), held("stabilised", horizon=6)],
        draw=cases.draw_mild,
    ),
    players.CLAIM,
    accounts_claim("mpc", audit, cases.every_regime, cases.draw_any),
)
