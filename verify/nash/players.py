"""The efficient bids, and the gains from leaving them, are those of the game as it is declared."""

import math

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.data.errors import InputError
from equigrid.data.result import Result
from equigrid.models.model import Pyomo
from equigrid.models.nash.bidding.players import build_efficient_bids, build_players
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.solve import solve
from equigrid.solvers import Options
from equigrid.verify import games
from equigrid.verify.accounts import own_check
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, NotApplicable, answered
from equigrid.verify.dispatch import features as dispatch
from equigrid.verify.nash.cases import two_areas
from equigrid.verify.nash.features import draw_anything, game, rivals

_MOST_GENERATORS, _MOST_LINES = 10, 25


def _is_the_game(case: Nash, options: Options) -> Evidence:
    try:
        result = answered(solve(case, options))
    except InputError as error:
        raise NotApplicable(f"the model takes the case ({error})") from None
    comparisons = [*_deviations(case, result, options), *_efficiency(case, result, options)]
    return Evidence(comparisons, result.summary["regime"])


def at_the_answer(case: Nash, result: Result) -> Pyomo:
    """The game of Definition 3.1, in which every generator foresees the reported dispatch."""
    m, bids = build_players(case), result.tables["generators"]["bid"]
    games.put(m.generator[:].bid, bids)
    for operator in (m.operator, *m.generator[:].foreseen):
        _put_dispatch(operator, result)
    _put_curve_costs(m)
    # The game's bids are not negative, unless efficient bids have to be. SCIP needs a highest.
    bounds = min(bids.min(), 0.0), _highest_bid(case, result.tables["generators"])
    for g in m.generator.values():
        g.bid.domain, g.bid.bounds = pyo.Reals, bounds
    return m


def _highest_bid(case: Nash, found: pd.DataFrame) -> float:
    """Far above all that is bid, and above the best bids that the model reports."""
    prices = np.abs([*found["bid"], *found["deviation_bid"], case.shed_cost or 0.0])
    return 10 * float(prices[np.isfinite(prices)].max()) or 1.0


def _deviations(case: Nash, result: Result, options: Options) -> list[Comparison]:
    m, found = at_the_answer(case, result), result.tables["generators"]
    profit, size = games.taken(m.generator[:].payoff), math.prod(_sizes(found))
    for i, g in m.generator.items():
        # As in flexible_gain, an output that is bought at any bid stays paid at the present one.
        g.payoff.expr -= (g.bid - g.bid.value) * max(m.operator.output[i].lb or 0, 0)
    responses = {response.name: response for response in games.responses(m, options)}
    generators = [responses.pop(g.name) for g in m.generator.values()]
    gain = np.array([np.nan if g.verdict == "infeasible" else g.gain for g in generators])

    # An unlimited gain shows as that of the highest bid, on the output that no bid avoids.
    pivotal = np.isinf(found["flexible_gain"].to_numpy())
    for g, needed in zip(m.generator.values(), found["deviation_output"], strict=True):
        games.put([g.bid, g.foreseen.output[g.index()]], [g.bid.ub, needed])
    _put_curve_costs(m)
    least = (games.taken(m.generator[:].payoff) - profit)[pivotal]
    size = max(size, gain[np.isfinite(gain) & ~pivotal].max(initial=0.0))
    nobody_gains = all(g.content for g in generators)
    return [
        games.content(list(responses.values())),
        Comparison("a generator's payoff (6)", profit, found["profit"], scale=size),
        Comparison("its best gain", gain[~pivotal], found["flexible_gain"][~pivotal], scale=size),
        Comparison("a pivotal generator's gain", least, gain[pivotal], relation=">="),
        Comparison("is_nash", nobody_gains, result.summary["is_nash"], relation="<="),
    ]


def _efficiency(case: Nash, result: Result, options: Options) -> list[Comparison]:
    """Definition 3.2: first at the answer, then solved from nothing."""
    m, found, g = build_efficient_bids(case), result.tables["generators"], case.generators
    money, power = _sizes(found)
    games.put(m.bid.values(), found["bid"])
    games.put(m.generator[:].sold, found["output"])
    _put_dispatch(m.operator, result)
    _put_curve_costs(m)
    efficient = games.content(games.responses(m, options), " at a given bid")

    m = build_efficient_bids(case)
    games.solve_directly(m, options)
    o = m.operator
    cost = sum(m.generator[:].cost()) + sum(o.shed_cost() * o.shed[k]() for k in o.shedding_buses)
    # Only a rising marginal cost fixes an output, and only an output that can move fixes a bid.
    rising, inside = g.cost_slope > 0, np.array([not m.segments_of[i] for i in g.name], bool)
    for k, output in enumerate(o.output.values()):
        low, high = (np.nan if end is None else end for end in output.bounds)
        at = found["output"][k]
        inside[k] &= not (at < low + 1e-6 * power or at > high - 1e-6 * power)
    outputs, bids = games.taken(o.output.values()), games.taken(m.bid.values())
    return [
        efficient,
        Comparison("the game's cost", cost, result.summary["cost"], scale=money * power),
        Comparison("the game's output", outputs[rising], found["output"][rising], scale=power),
        Comparison("the game's bid", bids[inside], found["bid"][inside], scale=money),
    ]


def _sizes(generators: pd.DataFrame) -> tuple[float, float]:
    return generators["bid"].abs().max() or 1.0, generators["output"].abs().max() or 1.0


def _put_dispatch(operator: Pyomo, result: Result) -> None:
    tables = result.tables
    games.put(operator.output.values(), tables["generators"]["output"])
    games.put(operator.flow.values(), tables["lines"]["flow"])
    if len(operator.shedding_buses):
        games.put(operator.shed.values(), tables["buses"]["shed"])
    if hasattr(operator, "angle"):
        games.put(operator.angle.values(), tables["buses"]["angle"])


def _put_curve_costs(m: Pyomo) -> None:
    for i, g in m.generator.items():
        pieces = [m.segment_slope[s] * g.sold() + m.segment_intercept[s] for s in m.segments_of[i]]
        if pieces:
            games.put([g.curve_cost], max(pieces))


CLAIM = own_check(
    "nash/is-the-game",
    "Each generator, leading the operator, gains by its best bid just what the deviation check "
    "reports. Solving the game of Definition 3.2 directly gives the same dispatch and bids.",
    _is_the_game,
    lambda: [two_areas(), rivals(), game(dispatch.meshed())],
    draw_anything,
    [
        Hypothesis(
            f"there are at most {_MOST_GENERATORS} generators and {_MOST_LINES} lines "
            "(a limit of this check)",
            lambda c, _: len(c.generators) <= _MOST_GENERATORS and len(c.lines) <= _MOST_LINES,
        )
    ],
)
