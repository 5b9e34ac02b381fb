"""Claims about economic dispatch. One auditor checks them all, and one hour is one period to it.

timetable.py, grid.py  the inputs that every case has
parts/                 for each part of a market, all that the checks know of it
program.py             the linear program that the parts write
commitment/            its theorems, and each participant's own best at given prices
long_run/              the theorems of investment on one bus
point.py, kkt.py       a result, and its conditions of optimality
ranges.py, accounts.py its ranges of prices, and all its other figures
totals.py              its totals over time, and what its parties are left with
"""

from collections.abc import Callable
from itertools import count, islice

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.verify.accounts import accounts_claim, own_check
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, answered
from equigrid.verify.dispatch import explanation, market_cases
from equigrid.verify.dispatch.accounts import recompute
from equigrid.verify.dispatch.cases import (
    assorted,
    draw,
    draw_anything,
    examples,
    paper_states,
    six_bus,
)
from equigrid.verify.dispatch.commitment import cases as commitment_cases
from equigrid.verify.dispatch.commitment import claims as commitment
from equigrid.verify.dispatch.features import every_feature
from equigrid.verify.dispatch.formulations import SMALL, other_models, shortfall
from equigrid.verify.dispatch.kkt import Optimum, kkt_conditions
from equigrid.verify.dispatch.long_run import claims as long_run
from equigrid.verify.dispatch.market_cases import draw_market
from equigrid.verify.dispatch.parts import PARTS
from equigrid.verify.dispatch.parts.part import Part, Theorem
from equigrid.verify.dispatch.point import net_cost
from equigrid.verify.dispatch.probes import affordable, at_the_cap, in_one_piece, with_more_load
from equigrid.verify.dispatch.program import Program
from equigrid.verify.dispatch.reading import IS_THE_EXAMPLE, as_read, example
from equigrid.verify.dispatch.totals import parties_claim
from equigrid.verify.own_cases import insisting

_PAPER = "Cherukuri et al., Frequency-driven market mechanisms"
_PRINTED_OUTPUTS = (
    (62.83, 19.96, 21.70, 17.36, 28.94),
    (74.27, 24.18, 25.54, 20.43, 34.06),
    (89.36, 29.76, 32.98, 26.38),
)
_PROBES = 6
_THEOREMS = [(part, theorem) for part in PARTS for theorem in part.theorems]

Draw = Callable[[np.random.Generator], Dispatch]


def _or_a_market(plain: Draw, *also: Draw) -> Draw:
    draws = [plain, *also, *dict.fromkeys(theorem.draw for _, theorem in _THEOREMS)]
    return lambda rng: draws[rng.integers(len(draws))](rng)


def _own_cases() -> list[Dispatch]:
    listings = dict.fromkeys(theorem.cases for _, theorem in _THEOREMS)
    return [*examples(), *(case for cases in listings for case in cases())]


def _assorted_markets(number: int) -> list[Dispatch]:
    """The same random markets each time. Those in windows may be infeasible, and are left out."""
    drawn = (Program(draw_market(np.random.default_rng(seed))) for seed in count())
    return list(islice((t.case for t in drawn if not t.rolling and t.feasible), number))


def _kkt(case: Dispatch, options: Options) -> Evidence:
    result = answered(solve(case, options))
    remark = "At a window's end, what its lookahead made of levels and ramps is not known."
    looks_on = case.lookahead > 0 and result.status == "completed"
    return Evidence(kkt_conditions(case, result), result.summary["regime"], remark * looks_on)


def _marginal_cost(case: Dispatch, options: Options) -> Evidence:
    case, remark = affordable(at_the_cap(case))
    table, result = Program(case), answered(solve(case, options))
    price = result.tables["buses"]["price"].to_numpy().reshape(table.load.shape)
    if table.rolling:
        price = price[: case.window]
        case = in_one_piece(case.replace(period_count=len(price) + case.lookahead))
        table, result = Program(case), answered(solve(case, options))
    step = 1e-4 * (np.abs(table.load).max() or 1.0)

    def slope(t: int, bus: int, change: float) -> float:
        if case.shed_cost is not None and 0 <= table.load[t, bus] < -change:
            return -np.inf  # a negative load cannot be shed
        moved = solve(with_more_load(table, t, bus, change), options)
        cost = np.inf if moved.status == "infeasible" else net_cost(answered(moved).summary)
        return float((cost - net_cost(result.summary)) / (change * table.hours[t, 0]))

    # The periods in turn, and in them buses from the cheapest to the dearest.
    probes = set()
    for k, t in enumerate(np.linspace(0, len(price) - 1, _PROBES).round().astype(int).tolist()):
        if len(priced := np.argsort(price[t])[: np.isfinite(price[t]).sum()]):
            probes.add((t, int(priced[k * (len(priced) - 1) // (_PROBES - 1)])))
    probed = np.array([price[probe] for probe in probes])
    more, less = ([slope(*probe, change) for probe in probes] for change in (step, -step))
    highest = float(np.nanmax(np.abs(np.append(price, 0.0))))
    scale = highest if highest > 1e-9 else 1e-3
    if len(price) > _PROBES:
        remark += f" Prices are probed in {_PROBES} of {len(price):,} periods."
    return Evidence(
        [
            Comparison("price against the cost of more load", more, probed, 1e-5, "<=", scale),
            Comparison("price against the saving on less", less, probed, 1e-5, ">=", scale),
        ],
        result.summary["regime"],
        remark.strip(),
    )


def _claim_of(kind: type[Part], theorem: Theorem) -> Claim[Dispatch]:
    def applies(case: Dispatch) -> bool:
        return all(hypothesis.holds(case, Options()) for hypothesis in theorem.hypotheses)

    def compare(case: Dispatch, options: Options) -> Evidence:
        p = Optimum(Program(case), answered(solve(case, options)))
        return theorem.compare(p.t.part(kind), p, options)

    return Claim[Dispatch](
        id=theorem.id,
        citation="A consequence of duality, and no statement of the paper",
        statement=theorem.statement,
        hypotheses=theorem.hypotheses,
        compare=compare,
        cases=lambda: list(filter(applies, theorem.cases())),
        draw=theorem.draw,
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
        compare=_kkt,
        cases=_own_cases,
        draw=_or_a_market(draw),
    ),
    Claim[Dispatch](
        id="dispatch/price-is-marginal-cost",
        citation=f"{_PAPER}, the multiplier of (4b)",
        statement="A bus's price lies between the saving on a little less load there and the cost "
        "of a little more.",
        compare=_marginal_cost,
        cases=lambda: [*examples(), *market_cases.markets()[1:3]],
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
    *insisting(*(_claim_of(part, theorem) for part, theorem in _THEOREMS)),
    *commitment.CLAIMS,
    *long_run.CLAIMS,
    accounts_claim(
        "dispatch",
        recompute,
        lambda: [*_own_cases(), *assorted(30), *_assorted_markets(4), *commitment_cases.cases()],
        _or_a_market(draw_anything, commitment_cases.draw),
    ),
    own_check(
        "dispatch/formulations",
        "The models `dc` and `clearing`, one whose parameters were changed after it was built, and "
        "one with a block for each period have the optima of the problems that they stand for.",
        other_models,
        lambda: [*every_feature(), market_cases.markets()[1]],
        _or_a_market(draw_anything),
        [SMALL],
    ),
    own_check(
        "dispatch/shortfall",
        "At other sizes of the load and without lines, just the infeasible cases are called so. "
        "For one hour of generators, loads and lines, their notes give the least power that is "
        "missing or left over. Over time they name a period or the emission cap.",
        shortfall,
        lambda: [*every_feature(), market_cases.markets()[1]],
        _or_a_market(draw_anything),
        [SMALL],
    ),
    parties_claim(
        "dispatch",
        lambda: [*_own_cases(), *commitment_cases.cases()],
        _or_a_market(draw_anything, commitment_cases.draw),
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
