"""The search's answer is an equilibrium of the suppliers and the operator as they are declared."""

import numpy as np
import pyomo.core as pyo

from equigrid.data.result import Result
from equigrid.models.model import Pyomo
from equigrid.models.mpc.equilibrium.players import build_players
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.solve import solve
from equigrid.models.mpc.window.market import Window
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify import games
from equigrid.verify.accounts import own_check
from equigrid.verify.claim import (
    Comparison,
    Evidence,
    Hypothesis,
    NoAnswer,
    NotApplicable,
    answered,
)
from equigrid.verify.mpc import cases
from equigrid.verify.mpc.closed_forms import offers

_MOST_SUPPLIERS = 20


def _is_the_game(case: Mpc, options: Options) -> Evidence:
    case = cases.first_periods(case)
    result = solve(case, options)
    if result.status == "not-converged":
        raise NotApplicable("the model finds an equilibrium")
    least_offer = answered(result).summary["slope_floor"] * max(
        result.summary["max_price"], result.summary["price_floor"]
    )
    if least_offer > case.suppliers.max_output.min():
        raise NotApplicable("each supplier can bid the slope_floor within its max_output")
    # The model claims no more than a local optimum of (14), which is not convex.
    solver = "ipopt" if case.clearing == "summarising" else "auto"
    m = _at_the_answer(case, result)
    comparisons = [games.content(games.responses(m, options, solver)), *_prices(m, options)]
    if not _is_regular(result):
        return Evidence(comparisons, f"{case.clearing}, best responses only")

    # There may be several equilibria, and the general method can miss them all from afar.
    try:
        direct = _directly(build_players(case), result, options, solver)
        if all(comparison.holds for comparison in direct):
            return Evidence([*comparisons, *direct], f"{case.clearing}, solved afresh")
    except NoAnswer:
        pass
    direct = _directly(_at_the_answer(case, result), result, options, solver)
    return Evidence([*comparisons, *direct], f"{case.clearing}, solved from the answer")


def _at_the_answer(case: Mpc, result: Result) -> Pyomo:
    m, periods, bids = build_players(case), result.tables["periods"], offers(result, "bid_slope").T
    games.put(m.price.values(), periods["price"])
    games.put(m.seen_price.values(), periods["price"].clip(lower=m.price_floor()))
    games.put(m.supplier[:].bid_slope[:], bids)
    games.put(m.operator.output.values(), offers(result, "output").T)
    if case.clearing != "standard":
        games.put(m.ideal.output.values(), Window.of(case).ideal(bids)[1])
        own = games.taken(m.own_weight.values())
        weight = own * periods["emphasis"]
        games.put(m.stability_dual.values(), (weight - own) / (case.efficiency_floor or 1))
        games.put(m.balance_dual.values(), weight * periods["price"])
    return m


def _prices(m: Pyomo, options: Options) -> list[Comparison]:
    """Prices are duals if the operator, paid them and free of the balance, would do the same.

    So it is with the weights that stand in for (14d). This spoils the game `m`.
    """
    o, price = m.operator, games.taken(m.price.values())
    weight = np.ones(len(price))
    duals, slack = [price / m.seen_price[1]()], [price * _room(o.balance)]
    if hasattr(m, "weight"):
        weight = games.taken(m.weight.values())
        duals.append(games.taken(m.stability_dual.values()) / weight)
        slack.append(duals[-1] * _room(o.stability))
    for part in o.component_objects((pyo.Objective, pyo.Constraint)):
        if part.local_name not in ("first_ramp", "ramp"):
            part.deactivate()
    periods = zip(m.periods, (weight / weight.max()).tolist(), price.tolist(), strict=True)
    o.paid = pyo.Objective(
        expr=sum(w * (o.bid_cost[t] - p * sum(o.output[:, t])) for t, w, p in periods)
    )
    m.supplier[:].bid_slope.fix()
    turnover = float(games.taken(o.bid_cost.values()).max()) or 1.0
    return [
        games.content(games.responses(o, options), " if it is paid the prices"),
        Comparison("the sign of a dual", 0, duals, relation=">="),
        Comparison("a dual times its constraint's slack", 0, slack, scale=turnover),
    ]


def _directly(m: Pyomo, result: Result, options: Options, solver: str) -> list[Comparison]:
    games.solve_directly(m, options, solver)
    price, output = games.taken(m.price.values()), games.taken(m.operator.output.values())
    return [
        Comparison("the game's price", price, result.tables["periods"]["price"], scale=price.max()),
        Comparison(
            "the game's output", output, offers(result, "output").T.ravel(), scale=output.max()
        ),
    ]


def _is_regular(result: Result) -> bool:
    """No floor is near, and no price is left open."""
    s = result.summary
    bidding = offers(result, "bid_slope").min() > 1e3 * s["slope_floor"]
    unique = not any("not unique" in note for note in result.notes)
    return bool(bidding and unique and s["min_price"] > s["price_floor"])


def _room(constraint: Pyomo) -> Vector:
    return np.array([row.slack() for row in constraint.values()])


def _examples() -> list[Mpc]:
    """Ramps that bind, a glut at a price of 0, and (14d) binding under each of its clearings."""
    return [
        cases.reference(),
        cases.uneven(),
        cases.reference(clearing="stabilised", efficiency_floor=0.97),
        cases.reference(clearing="summarising", efficiency_floor=0.975),
    ]


CLAIM = own_check(
    "mpc/is-the-game",
    "At the answer no supplier gains by other bids, nor the operator by other outputs, and the "
    "prices are its duals. Solving that game directly gives the same prices and outputs.",
    _is_the_game,
    _examples,
    lambda rng: (cases.draw if rng.random() < 0.5 else cases.draw_mild)(rng),
    [
        Hypothesis(
            f"there are at most {_MOST_SUPPLIERS} suppliers (a limit of this check)",
            lambda case, _: len(case.suppliers) <= _MOST_SUPPLIERS,
        )
    ],
)
