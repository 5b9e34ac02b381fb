"""Claims about economic dispatch."""

from collections.abc import Callable

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.verify.accounts import accounts_claim, own_check
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, answered
from equigrid.verify.dispatch import explanation
from equigrid.verify.dispatch.accounts import recompute
from equigrid.verify.dispatch.cases import (
    assorted,
    draw,
    draw_anything,
    examples,
    paper_states,
    six_bus,
)
from equigrid.verify.dispatch.features import every_feature
from equigrid.verify.dispatch.formulations import SMALL, other_models, shortfall
from equigrid.verify.dispatch.kkt import kkt_conditions
from equigrid.verify.dispatch.markets import checks, theorems
from equigrid.verify.dispatch.markets.cases import assorted_markets, draw_market, markets
from equigrid.verify.dispatch.markets.timetable import is_market
from equigrid.verify.dispatch.reading import IS_THE_EXAMPLE, as_read, example

_PAPER = "Cherukuri et al., Frequency-driven market mechanisms"
_PRINTED_OUTPUTS = (
    (62.83, 19.96, 21.70, 17.36, 28.94),
    (74.27, 24.18, 25.54, 20.43, 34.06),
    (89.36, 29.76, 32.98, 26.38),
)
_BUSES_PROBED = 6


Compare = Callable[[Dispatch, Options], Evidence]
Draw = Callable[[np.random.Generator], Dispatch]


def _by_kind(plain: Compare, market: Compare) -> Compare:
    return lambda case, options: (market if is_market(case) else plain)(case, options)


def _or_a_market(plain: Draw) -> Draw:
    return lambda rng: (draw_market if rng.random() < 0.5 else plain)(rng)


def _own_cases() -> list[Dispatch]:
    return [*examples(), *markets()]


def _kkt(case: Dispatch, options: Options) -> Evidence:
    result = answered(solve(case, options))
    return Evidence(kkt_conditions(case, result.tables), result.summary["regime"])


def _marginal_cost(case: Dispatch, options: Options) -> Evidence:
    result = answered(solve(case, options))
    price, load = (result.tables["buses"][column].to_numpy() for column in ("price", "load"))
    step = 1e-4 * (np.abs(load).max() or 1.0)

    def slope(bus: int, change: float) -> float:
        changed = load.copy()
        changed[bus] += change
        if change < 0 <= load[bus] and changed[bus] < 0 and case.shed_cost is not None:
            return -np.inf  # a negative load cannot be shed
        moved = solve(
            case.replace(buses=case.buses.given() | {"load": changed}, load_scale=1), options
        )
        cost = np.inf if moved.status == "infeasible" else answered(moved).summary["cost"]
        return (cost - result.summary["cost"]) / change

    # The cheapest and the dearest bus, and some between.
    priced = np.argsort(price)[: np.isfinite(price).sum()]
    picks = np.linspace(0, len(priced) - 1, min(_BUSES_PROBED, len(priced))).astype(int)
    probed = priced[picks].tolist()
    scale = np.max(np.abs(price[probed]), initial=0.0) or 1.0
    more, less = ([slope(bus, change) for bus in probed] for change in (step, -step))
    return Evidence(
        [
            Comparison(
                "price against the cost of more load", more, price[probed], 1e-5, "<=", scale
            ),
            Comparison("price against the saving on less", less, price[probed], 1e-5, ">=", scale),
        ],
        result.summary["regime"],
    )


def _printed_figures(case: Dispatch, options: Options) -> Evidence:
    return Evidence(
        [
            # The paper reads its figures off a simulation that has not quite settled.
            Comparison(
                f"outputs in MW, {state.title}",
                printed,
                answered(solve(state, options)).tables["generators"]["output"],
                tolerance=0.04,
                scale=1,
            )
            for state, printed in zip(paper_states(case), _PRINTED_OUTPUTS, strict=True)
        ]
    )


def _is_six_bus(case: Dispatch, options: Options) -> bool:
    paper = six_bus()
    plain = (case.load_scale, case.shed_cost) == (1, None) and not case.market_inputs
    return plain and case.tables() == paper.tables()


CLAIMS = (
    Claim[Dispatch](
        id="dispatch/kkt",
        citation=f"{_PAPER}, (8a) to (8e)",
        statement="The reported outputs, flows and prices satisfy the KKT conditions.",
        compare=_by_kind(_kkt, checks.kkt),
        cases=_own_cases,
        draw=_or_a_market(draw),
    ),
    Claim[Dispatch](
        id="dispatch/price-is-marginal-cost",
        citation=f"{_PAPER}, the multiplier of (4b)",
        statement="A bus's price lies between the saving on a little less load there and the cost "
        "of a little more.",
        compare=_by_kind(_marginal_cost, theorems.marginal_cost),
        cases=lambda: [*examples(), *markets()[1:3]],
        draw=_or_a_market(draw),
    ),
    Claim[Dispatch](
        id="dispatch/six-bus",
        citation=f"{_PAPER}, section 6",
        statement="The three steady states of the six-bus example have the printed outputs.",
        hypotheses=[Hypothesis("the case is the paper's six-bus example", _is_six_bus)],
        compare=_printed_figures,
        cases=lambda: [six_bus()],
    ),
    *theorems.CLAIMS,
    accounts_claim(
        "dispatch",
        _by_kind(recompute, checks.recompute),
        lambda: [*_own_cases(), *assorted(30), *assorted_markets(4)],
        _or_a_market(draw_anything),
    ),
    own_check(
        "dispatch/formulations",
        "The models `dc` and `clearing`, one whose parameters were changed after it was built, and "
        "one with a block for each period have the optima of the problems that they stand for.",
        _by_kind(other_models, checks.as_built),
        lambda: [*every_feature(), markets()[1]],
        _or_a_market(draw_anything),
        [SMALL],
    ),
    own_check(
        "dispatch/shortfall",
        "At other sizes of the load and without lines, just the infeasible cases are called so. "
        "For one hour of generators, loads and lines, their notes give the least power that is "
        "missing or left over. Over time they name a period or the emission cap.",
        _by_kind(shortfall, checks.shortfall),
        lambda: [*every_feature(), markets()[1]],
        _or_a_market(draw_anything),
        [SMALL],
    ),
    explanation.CLAIM,
    own_check(
        "dispatch/reading",
        "A case that rests on the defaults and on a rounded cost curve has its worked answer.",
        as_read,
        lambda: [example()],
        None,
        [IS_THE_EXAMPLE],
    ),
)
