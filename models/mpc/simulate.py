"""The closed loop: play the game over a horizon, apply its first period, move on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from equigrid.data.result import Result
from equigrid.models.model import Interrupted, Pyomo, listed
from equigrid.models.mpc.equilibrium import pyomo_clearing
from equigrid.models.mpc.equilibrium.certificate import Gaps, certify
from equigrid.models.mpc.equilibrium.game import METHOD, play_rounds, settle
from equigrid.models.mpc.formulation import build
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.reporting import stability
from equigrid.models.mpc.reporting.tables import (
    AFTER_EXACT,
    Games,
    columns_of,
    tabulate,
    tabulate_plans,
)
from equigrid.models.mpc.window.market import Window
from equigrid.models.mpc.window.outcome import Play
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector


@dataclass(frozen=True)
class _Step:
    """A finished period: its entry of every column, and the certificate of its window."""

    row: dict[str, Any]
    gaps: Gaps
    #: Empty unless the case has record_plans.
    games: Games


def simulate(case: Mpc, options: Options) -> Result:
    market, total = Window.of(case, shedding=True), len(case.demand)
    steps: list[_Step] = []
    try:
        options.progress(0, total)
        for step in _Loop(case, market, options).steps():
            steps.append(step)
            options.progress(len(steps), total)
    except KeyboardInterrupt:
        stopped = _result(case, market, options, steps, "not-converged", "The run was interrupted")
        raise Interrupted(stopped) from None
    if len(steps) < total:
        return _result(case, market, options, steps, "time-limit", "The time limit was reached")
    return _result(case, market, options, steps, "completed", "")


class _Loop:
    def __init__(self, case: Mpc, market: Window, options: Options) -> None:
        self.case, self.market, self.options = case, market, options
        self.competitive = market.competitive_price()
        self.expected = self.competitive[: case.horizon]
        if case.initial_price is not None:
            self.expected = np.full(len(self.expected), case.initial_price)
        self.model: Pyomo | None = None

    def steps(self) -> Iterator[_Step]:
        exact, exact_gaps = self._exact(0, self.market.initial_output, None)
        for k in range(len(self.market.demand)):
            rounds: list[Play] = []
            played, gaps = self._play(k, exact, exact_gaps, rounds)
            gaps = self._checked(played, gaps)
            output = played.output[:, 0]
            following = after_exact = self._exact(k + 1, output, exact)
            if not np.array_equal(output, exact.output[:, 0]):
                after_exact = self._exact(k + 1, exact.output[:, 0], exact)
            if self.options.seconds_left <= 0:
                return
            games = (exact, exact_gaps), after_exact, following
            row: dict[str, Any] = {name: x[..., 0].copy() for name, x in columns_of(played).items()}
            if self.case.clearing != "standard":
                row["emphasis"] = played.emphasis[0]
                row["fell_back"] = played.market.clearing == "standard"
            row["certified"] = gaps.equilibrium if self.case.gaming == "complete" else gaps.cleared
            row["best_response_gap"] = gaps.largest
            row |= stability.step_terms(played, *(p if g.equilibrium else None for p, g in games))
            plans = {}
            if self.case.record_plans:
                plans = {f"round {n}": (p, certify(p).cleared) for n, p in enumerate(rounds, 1)}
                plans["played"] = played, row["certified"]
                plans["exact"] = exact, exact_gaps.equilibrium
                plans[AFTER_EXACT] = after_exact[0], after_exact[1].equilibrium
            yield _Step(row, gaps, plans)
            exact, exact_gaps = following

    def _exact(self, k: int, output: Vector, before: Play | None) -> tuple[Play, Gaps]:
        """The complete game on the true demand, searched from the plan of the period before."""
        periods = slice(k, k + self.case.horizon)
        window = self.market.window(self.market.demand[periods], output)
        if not len(window.demand):
            none = np.zeros((len(output), 0))
            play = Play(window, none, none, none[0], none[0], none[0])
            return play, certify(play)
        if before is None:
            return self._complete(window)
        price, emphasis = self.competitive[periods].copy(), np.ones(len(window.demand))
        kept = slice(len(before.price) - 1)
        price[kept], emphasis[kept] = before.price[1:], before.emphasis[1:]
        return self._complete(window, price, emphasis)

    def _complete(self, window: Window, *start: Vector) -> tuple[Play, Gaps]:
        """Under (14d) there may be no equilibrium. Then the operator falls back on (8)."""
        play = settle(window, self.options, *start)
        gaps = certify(play)
        if gaps.equilibrium or window.clearing == "standard":
            return play, gaps
        return self._complete(replace(window, clearing="standard"))

    def _play(self, k: int, exact: Play, gaps: Gaps, rounds: list[Play]) -> tuple[Play, Gaps]:
        """The game as it is played: on the forecast, and perhaps for a few rounds only."""
        case, options, play = self.case, self.options, exact
        window = replace(exact.market, demand=forecast(case, k), clearing=case.clearing)
        if case.gaming != "complete":
            expected = self.expected[: len(window.demand)]
            kept = rounds if case.record_plans else None  # without end, they would fill the memory
            play, expected = play_rounds(window, options, expected, case.gaming, case.damping, kept)
            self.expected = np.r_[expected[1:], expected[-1]]
            gaps = certify(play)
        elif not np.array_equal(window.demand, exact.market.demand):
            play, gaps = self._complete(window, exact.price, exact.emphasis)
        if not gaps.cleared and case.gaming == "complete":
            # No equilibrium was found, but the operator still has to clear the last bids.
            play = settle(play.market, options, play.price, play.emphasis, play.bids)
            gaps = certify(play)
        return play, gaps

    def _checked(self, play: Play, gaps: Gaps) -> Gaps:
        """A solver named by the user clears the bids again, unless a constraint had to give way."""
        market = play.market
        relaxed = market.clearing != "standard" and bool(play.breaks_floor.any())
        relaxed |= market.clearing != self.case.clearing
        if self.options.solver == "auto" or relaxed or market.shed(play.output).any():
            return gaps
        if self.model is None or len(self.model.periods) != len(market.demand):
            self.model = build(market)
        try:
            return gaps.beaten_by(pyomo_clearing.second_opinion(self.model, play, self.options)[1])
        except pyomo_clearing.NoClearing:
            return gaps.beaten_by(np.inf)


def forecast(case: Mpc, k: int) -> Vector:
    """The demand that the window from period `k` is cleared for. Its first period is known."""
    periods = slice(k, k + case.horizon)
    true, given = case.demand.demand[periods], case.demand.forecast[periods]
    expected = np.where(np.isnan(given), true, given)
    if case.forecast_error:
        errors = np.random.default_rng([case.seed, k]).standard_normal(len(true))
        expected *= np.maximum(1 + case.forecast_error * errors, 0.01)
    expected[0] = true[0]
    return expected


def _result(
    case: Mpc, market: Window, options: Options, steps: list[_Step], status: str, stop: str
) -> Result:
    solver = METHOD if options.solver == "auto" else options.solver
    notes = [f"{stop} after {len(steps):,} of {len(case.demand):,} periods."] if stop else []
    if not steps:
        return Result(case.model, status, solver, notes=tuple(notes))
    labels = case.demand.period[: len(steps)]
    columns = {name: np.array([step.row[name] for step in steps]).T for name in steps[0].row}
    columns = stability.with_states(columns, case.efficiency_floor)
    summary, tables, remarks = tabulate(market, labels, columns)
    if case.record_plans:
        tables["plans"] = tabulate_plans(case.demand.period, [step.games for step in steps])
    summary |= {"periods": len(steps), "shed": float(columns["shed"].sum())}
    summary["shed_cost"] = market.shed_cost
    for name in ("nominal_margin", "robust_margin"):
        summary[f"min_relative_{name}"] = float(columns[f"relative_{name}"].min())

    uncertified = ~columns["certified"].astype(bool)
    if uncertified.any():
        gap = columns["best_response_gap"][uncertified].max()
        status = status if stop else "not-converged"
        notes.append(
            f"No certified {'equilibrium' if case.gaming == 'complete' else 'clearing'} was found "
            f"for period {listed(labels, uncertified)}. The run went on from the last bids; the "
            f"best-response gap there is up to {gap:.1e}."
        )
    if summary["shed"]:
        notes.append(
            f"Up to {columns['shed'].max():g} MW of load is shed, at {market.shed_cost:g} per MWh "
            f"and with efficiency 0, in period {listed(labels, columns['shed'] > 0)}."
        )
    if case.clearing != "standard" and not summary["stable"]:
        below = listed(labels, market.below_floor(columns["efficiency"]))
        notes.append(f"The operator could not hold the efficiency floor in period {below}.")
    if "fell_back" in columns and columns["fell_back"].any():
        notes.append(
            "No equilibrium under the efficiency constraint was found for period "
            f"{listed(labels, columns['fell_back'])}, so the standard clearing was used there."
        )
    if (unknown := np.isnan(columns["robust_margin"])).any():
        notes.append(
            f"Period {listed(labels, unknown)} has no stability margin: no equilibrium was found "
            "for the game without errors that it is measured against."
        )
    gaps = reduce(Gaps.worst_with, (step.gaps for step in steps))
    certificate = gaps.as_dict(market.names, ok=not uncertified.any())
    return Result(case.model, status, solver, summary, tables, certificate, (*notes, *remarks))
