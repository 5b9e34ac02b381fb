"""The optimum of (9) is the equilibrium of a regulator and its agents."""

import numpy as np

from equigrid.models.sce.agents.players import build_players
from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.solve import solve
from equigrid.solvers import Options
from equigrid.verify import games
from equigrid.verify.accounts import own_check
from equigrid.verify.claim import Comparison, Evidence, Hypothesis, answered
from equigrid.verify.sce import cases

_MOST_AGENTS, _MOST_FLOORS = 300, 30


def _is_the_game(case: Sce, options: Options) -> Evidence:
    result, a = answered(solve(case, options)), case.agents
    found, price = result.tables["agents"], result.summary["price"]
    money = float(np.abs([*a.linear_cost, price]).max()) or 1.0
    energy = float(np.abs([*a.generation, *found["consumption"]]).max()) or 1.0

    r = build_players(case).regulator
    games.put(r.adjustment.values(), found["adjustment"])
    games.put(r.market.agent[:].consumption, found["consumption"])
    games.put([r.market.price], price)
    comparisons = [
        games.content(games.responses(r.model(), options)),
        Comparison("demand", a.generation.sum(), found["consumption"].sum(), scale=energy),
    ]

    r = build_players(case).regulator
    games.solve_directly(r.model(), options)
    consumption = games.taken(r.market.agent[:].consumption)
    # With everyone on a floor, any higher price clears the market too. The model gives the lowest.
    open_price = np.all(consumption <= case.floors + 1e-7 * energy)
    adjustment, relation = games.taken(r.adjustment.values()), "<=" if open_price else "=="
    comparisons += [
        Comparison("the game's price", r.market.price.value, price, 1e-6, relation, money),  # type: ignore[arg-type]
        Comparison("the game's consumption", consumption, found["consumption"], scale=energy),
        Comparison("the game's adjustment", adjustment, found["adjustment"], scale=money),
    ]
    return Evidence(comparisons, result.summary["regime"] + ", with floors" * case.has_floor)


def _is_small(case: Sce, options: Options) -> bool:
    return len(case.agents) <= _MOST_AGENTS and bool(np.isfinite(case.floors).sum() <= _MOST_FLOORS)


CLAIM = own_check(
    "sce/is-the-game",
    "At the answer, neither an agent nor the regulator that leads them gains by another choice. "
    "Solving that game directly gives the same answer.",
    _is_the_game,
    lambda: [cases.uneven(), cases.uneven().replace(price_cap=None), *cases.floored()[1::5]],
    lambda rng: (cases.draw if rng.random() < 0.5 else cases.draw_floored)(rng),
    [
        Hypothesis(
            f"there are at most {_MOST_AGENTS} agents, and {_MOST_FLOORS} with a floor "
            "(a limit of this check)",
            _is_small,
        )
    ],
)
