"""A simulation read back from its table `plans`, and the terms of (15) to (22) that they give."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.simulate import simulate
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, simulated
from equigrid.verify.mpc.cases import first_periods
from equigrid.verify.mpc.window import Plan, Rules

_MOST_PERIODS, _MOST_ROWS = 1000, 2_000_000


def _shortened(case: Mpc) -> Mpc:
    """As many of the first periods as a table of plans can hold."""
    games = 2 + (1 if case.gaming == "complete" else case.gaming)
    rows = games * min(case.horizon, len(case.demand)) * len(case.suppliers)
    return first_periods(case, int(np.clip(_MOST_ROWS // rows, 2, _MOST_PERIODS)))


@dataclass(frozen=True)
class Game:
    """A plan, with what the table says about it. It is solved in `period` and begins at `start`."""

    name: str
    period: int
    start: int
    certified: bool
    plan: Plan


class Loop:
    """Runs the case. `games` holds each period's by name, in the order of the table."""

    def __init__(self, case: Mpc, options: Options) -> None:
        self.case = case = _shortened(case)
        self.rules = Rules(case, shedding=True)
        self.result = simulated(simulate(case.replace(record_plans=True), options))
        self.applied = Plan.applied(self.rules, self.result)
        self.games: list[dict[str, Game]] = [{} for _ in range(len(case.demand))]
        table = {name: rows.to_numpy() for name, rows in self.result.tables["plans"].items()}
        period, game, count = table["period"], table["game"], len(case.suppliers)
        edges = np.flatnonzero((period[1:] != period[:-1]) | (game[1:] != game[:-1])) + 1
        place = {label: k for k, label in enumerate(case.demand.period)}
        before = np.vstack([case.suppliers.initial_output, self.applied.output])
        for first, end in pairwise([0, *edges, len(period)]):
            k, name = place[period[first]], game[first]
            later = name == "after exact"
            initial = self.games[k]["exact"].plan.output[0] if later else before[k]
            by_period = (table[c][first:end:count] for c in ("demand", "price", "emphasis"))
            offers = (table[c][first:end].reshape(-1, count) for c in ("bid_slope", "output"))
            plan = Plan(self.rules, table["clearing"][first], initial, *by_period, *offers)
            self.games[k][name] = Game(name, k, k + later, bool(table["certified"][first]), plan)

    def __iter__(self) -> Iterator[Game]:
        return (game for games in self.games for game in games.values())

    def demand_of(self, game: Game) -> Vector:
        """The true demand, or for a game that is played its forecast."""
        case, window = self.case, slice(game.start, game.start + self.case.horizon)
        true, given = case.demand.demand[window], case.demand.forecast[window]
        if game.name.endswith("exact"):
            return true
        noise = np.random.default_rng([case.seed, game.period]).standard_normal(len(true))
        error = np.maximum(case.forecast_error * noise, -0.99)
        return np.r_[true[0], (np.where(np.isnan(given), true, given) * (1 + error))[1:]]

    def conditions(self) -> list[Comparison]:
        """Every certified plan is an optimal clearing, of the bids that suppliers should make."""
        worst: defaultdict[str, list[float]] = defaultdict(list)
        for game, misses in self._bids():
            if game.certified:
                for label, miss in (misses | game.plan.misses()).items():
                    worst[label].append(miss.max())
        return [Comparison(label, 0, miss, relation="<=") for label, miss in worst.items()]

    def _bids(self) -> Iterator[tuple[Game, dict[str, Vector]]]:
        """In rounds suppliers bid for the prices that they expect, and else for the real ones."""
        case, expected = self.case, self.rules.price_without_ramps()[: self.case.horizon]
        if case.initial_price is not None:
            expected = np.full(len(expected), case.initial_price)
        for games in self.games:
            for number, game in enumerate(games.values(), 1):
                price = game.plan.price
                if case.gaming == "complete" or game.name.endswith("exact"):
                    yield game, game.plan.bid_error(price)
                    continue
                expected = expected[: len(price)]
                misses = game.plan.bid_error(expected)
                change = case.damping * (price - expected)
                expected = expected + change
                if game.name == "played":
                    moving = np.abs(change) / (expected + self.rules.typical_price)
                    missing = moving * (number < case.gaming) + (number > case.gaming)
                    misses["all rounds are played, unless prices have settled"] = missing
                    expected = np.r_[expected[1:], expected[-1]]
                yield game, misses

    @cached_property
    def values(self) -> dict[str, Vector]:
        """By period, per unit of delta_k. NaN where a game that a value needs is not certified.

        The rest of an equilibrium is one of the shorter game, since it meets the same conditions.
        """

        def factors(k: int, name: str) -> Vector:
            game = self.games[k].get(name) if k < len(self.games) else None
            if game is None:  # beyond the end of the data
                return np.ones(0)
            return game.plan.factors if game.certified else np.full(1, np.nan)

        rows = []
        for k, games in enumerate(self.games):
            exact, reached = factors(k, "exact"), games["played"].plan.factors[0]
            foreseen, following = factors(k, "after exact"), factors(k + 1, "exact")
            row = {
                "exact state": exact[0],  # bar(delta)_{k+1}
                "now": 1 - exact.prod(),  # V_T(delta_k, m_k)
                "tail": exact[0] * (1 - exact[1:].prod()),  # V_{T-1}(bar(delta)_{k+1}, m_k)
                "foreseen": exact[0] * (1 - foreseen.prod()),  # V_T(bar(delta)_{k+1}, m_{k+1})
                "reached": reached * (1 - following.prod()),  # V_T(delta_{k+1}, m_{k+1})
            }
            rows.append(row)
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    @cached_property
    def terms(self) -> dict[str, Vector]:
        """The columns of `periods` that follow from the values, per unit of delta_k."""
        v = self.values
        horizon, state = np.abs(v["tail"] - v["foreseen"]), np.abs(v["foreseen"] - v["reached"])
        return {
            "lyapunov": v["now"],
            "horizon_error": horizon,
            "state_error": state,
            "nominal_margin": 1 - v["exact state"] - horizon,
            "robust_margin": 1 - v["exact state"] - horizon - state,
        }

    @cached_property
    def states(self) -> Vector:
        """delta before each period and after the last, from the reported efficiency."""
        efficiency = self.result.tables["periods"]["efficiency"].to_numpy()
        with np.errstate(over="ignore"):
            return np.cumprod(np.r_[1, 1 - (efficiency - self.case.efficiency_floor)], dtype=float)
