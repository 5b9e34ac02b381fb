"""The theorems on prices under commitment."""

from functools import partial

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, answered
from equigrid.verify.dispatch.accounts import Audit
from equigrid.verify.dispatch.commitment.cases import cases, draw
from equigrid.verify.dispatch.commitment.responses import Responses, optimum, prices_in
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.parts.emissions import TOTAL
from equigrid.verify.dispatch.parts.part import BALANCE
from equigrid.verify.dispatch.parts.reserves import REQUIRED
from equigrid.verify.dispatch.point import net_cost
from equigrid.verify.dispatch.program import Program
from equigrid.verify.dispatch.timetable import Timetable
from equigrid.verify.own_cases import insisting

_GRIBIK = "Gribik, Hogan and Pope, Market-clearing electricity prices and energy uplift"
_PROBES = 6


def _priced(case: Dispatch, pricing: str, options: Options) -> Optimum:
    case = case.replace(pricing=pricing)
    result = answered(solve(case, options))
    return Optimum(Program(case, result=result), result)


def _size(p: Optimum) -> float:
    return abs(p.summary["cost"]) + p.money * p.power * float(p.t.hours.sum())


def _regime(p: Optimum) -> str:
    return "no equilibrium" if p.summary["lost_opportunity"] else "an equilibrium"


def _with_commitment_prices(case: Dispatch, options: Options) -> Evidence:
    case = case.replace(pricing="fixed")
    result = answered(solve(case, options))
    books = Audit(Program(case, result=result), result)
    p, own = books.p, books.sellers["generators"]
    responses, prices, given, best = Responses(p), prices_in(p), [], []
    permits = prices[TOTAL].sum() * case.generators.emissions * p.output * p.t.hours
    profits = (own["revenue"] - own["cost"] + permits).sum(axis=0)
    for i in responses.problems:
        m, on = responses.posed(i, prices), 1.0 * p.t.on[:, i]
        limits = m.on[0].bounds
        for k, variable in m.on.items():
            variable.bounds = on[k], on[k]
        # The price of a decision is what the generator would lose by a little more of it.
        on_price = -optimum(m).bound_duals(m.on)
        m.on[:].bounds = limits
        m.on_price.store_values(dict(enumerate(on_price)))
        given.append(profits[i] + on_price @ on)
        best.append(optimum(m).objective)
    rest = net_cost(p.summary) + profits.sum()
    return Evidence(
        [
            Comparison("a generator's best against its schedule", given, best, scale=_size(p)),
            Comparison("the others' best", rest, responses.of_the_rest(prices), scale=_size(p)),
        ],
        _regime(p) + " without them",
    )


def _lagrangian(case: Dispatch, options: Options) -> Evidence:
    rules = ["fixed", "relaxed", *["convex_hull"] * _is_linear(case, options)]
    comparisons = []
    for p in (_priced(case, rule, options) for rule in rules):
        theory = net_cost(p.summary) - Responses(p).lagrangian(prices_in(p))
        label = f"lost opportunity under {p.t.case.pricing}"
        comparisons.append(Comparison(label, theory, p.summary["lost_opportunity"], scale=_size(p)))
    return Evidence(comparisons, _regime(p))


def _least_lost(case: Dispatch, options: Options) -> Evidence:
    p, rng = _priced(case, "convex_hull", options), np.random.default_rng(0)
    responses, prices = Responses(p), prices_in(p)
    others = [prices_in(_priced(case, rule, options)) for rule in ("fixed", "relaxed")]
    for share in np.geomspace(0.1, 1e-3, _PROBES // 2):
        # All buses move together, or a line without a limit would earn without end.
        steps = {
            name: rng.normal(size=shape) * share * p.money * p.t.hours
            for name, shape in ((BALANCE, p.t.hours.shape), (REQUIRED, prices[REQUIRED].shape))
        }
        others += [prices | {k: prices[k] + way * steps[k] for k in steps} for way in (1, -1)]
    left = [net_cost(p.summary) - responses.lagrangian(each) for each in others]
    lost, size = p.summary["lost_opportunity"], _size(p)
    label = "lost opportunity at the hull's prices, against others"
    return Evidence([Comparison(label, left, lost, relation="<=", scale=size)], _regime(p))


def _has_units(case: Dispatch, options: Options) -> bool:
    return bool(np.any(Timetable(case).running & (case.generators.committable > 0)))


def _is_linear(case: Dispatch, options: Options) -> bool:
    return not np.any(case.generators.cost_slope * case.generators.committable)


_HYPOTHESES = (
    Hypothesis[Dispatch]("a generator in service is committable", _has_units),
    Hypothesis[Dispatch]("the run is in one piece", lambda case, _: case.window is None),
)


def _own_cases() -> list[Dispatch]:
    return [case for case in cases() if case.window is None and case.pricing == "fixed"]


_theorem = partial(Claim[Dispatch], hypotheses=_HYPOTHESES, cases=_own_cases, draw=draw)

CLAIMS = insisting(
    _theorem(
        id="dispatch/commitment-prices",
        citation="O'Neill, Sotkiewicz, Hobbs, Rothkopf and Stewart, Efficient market-clearing "
        "prices in markets with nonconvexities",
        statement="Take the prices with the schedule held, and add one on each generator's being "
        "on in each period, which may be negative. Then nobody gains by another choice.",
        compare=_with_commitment_prices,
    ),
    _theorem(
        id="dispatch/lost-opportunity",
        citation=_GRIBIK,
        statement="Under each rule, the lost opportunity of all together is the cost, net of "
        "demand's worth, less the Lagrangian at the same prices.",
        compare=_lagrangian,
    ),
    _theorem(
        id="dispatch/convex-hull",
        citation=_GRIBIK,
        statement="No prices leave less lost opportunity than the convex hull's: not those of the "
        "other two rules, nor any near its own.",
        hypotheses=[*_HYPOTHESES, Hypothesis("no committable one has a cost_slope", _is_linear)],
        compare=_least_lost,
    ),
)
