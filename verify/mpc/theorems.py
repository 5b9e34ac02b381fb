"""Sections 4 and 5 of the paper: the stability of the closed loop, and the steps of the proofs.

The theory's side comes from the plans of a run, each shown to be an equilibrium by `window`.
"""

import numpy as np

from equigrid.models.mpc.inputs import Mpc
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, NotApplicable, answered
from equigrid.verify.mpc.cases import first_periods, without_ramps
from equigrid.verify.mpc.loop import Loop
from equigrid.verify.mpc.window import GIVES_WAY

_FEASIBLE = "the game (11) and (14) has a feasible solution at every step"
_MOST_FORESEEN = 200


class _Run:
    """A closed loop under (14d) whose games are all feasible. Terms are per unit of delta_k."""

    def __init__(self, case: Mpc, options: Options) -> None:
        clearing = "summarising" if case.clearing == "standard" else case.clearing
        self.loop = loop = Loop(case.replace(clearing=clearing, gaming="complete"), options)
        answered(loop.result)
        self.regime = f"{clearing}, {loop.result.summary['regime']}"
        self.kept = loop.states[:-1] > 1e-200  # later states underflow
        # Feasibility is not read off the efficiency, or no run could ever be found unstable.
        for game in loop:
            plan = game.plan
            gave_way = (plan.surplus < 0).any() or plan.emphasis.max() >= GIVES_WAY * (1 - 1e-9)
            if gave_way or plan.clearing != clearing or not game.certified:
                raise NotApplicable(_FEASIBLE)

    def term(self, name: str) -> Vector:
        return (self.loop.terms | self.loop.values)[name][self.kept]

    def reported(self, column: str) -> Vector:
        values = self.loop.result.tables["periods"][column].to_numpy()
        return values[self.kept] / self.loop.states[:-1][self.kept]

    def lyapunov_change(self) -> Vector:
        change = np.diff(self.loop.result.tables["periods"]["lyapunov"], append=0)
        return change[self.kept] / self.loop.states[:-1][self.kept]

    def assume(self, margin: str, condition: str) -> None:
        # A feasible game holds the floor whatever the margin, so a broken floor is never excused.
        if self.term(margin).min() < -1e-9 and not self.loop.applied.below_floor.any():
            raise NotApplicable(f"condition {condition} holds at every step")

    def is_stable(self) -> list[Comparison]:
        loop, floor = self.loop, self.loop.case.efficiency_floor
        return [
            Comparison("efficiency against its floor", floor, loop.applied.efficiency, 1e-6, ">="),
            Comparison("the run is reported as stable", True, loop.result.summary["stable"]),
            Comparison("V is not negative", 0, self.reported("lyapunov"), relation=">="),
            Comparison("V does not rise", 0, self.lyapunov_change(), relation="<="),
            *(
                Comparison(f"{name} by its definition", self.term(name), self.reported(name))
                for name in loop.terms
            ),
            *loop.conditions(),
        ]


def _foreseeing(case: Mpc) -> Mpc:
    return case.replace(demand=case.demand.frame().drop(columns="forecast"), forecast_error=0)


def _to_the_end(case: Mpc) -> Mpc:
    """T = infinity, as far as finite data can have it."""
    case = first_periods(case, _MOST_FORESEEN)
    return case.replace(horizon=len(case.demand))


def infinite_horizon(case: Mpc, options: Options) -> Evidence:
    run = _Run(_to_the_end(_foreseeing(case)), options)
    fall = run.term("exact state") - 1
    exact = Comparison("V falls by delta_k - delta_{k+1}", fall, run.lyapunov_change())
    return Evidence([*run.is_stable(), exact], run.regime)


def finite_horizon(case: Mpc, options: Options) -> Evidence:
    run = _Run(_foreseeing(case), options)
    run.assume("nominal_margin", "(17)")
    rest = np.abs(run.lyapunov_change() + 1 - run.term("exact state"))
    identity = Comparison("the rest of V's change is Xi^1", run.term("horizon_error"), rest)
    return Evidence([*run.is_stable(), identity], run.regime)


def robustness(case: Mpc, options: Options) -> Evidence:
    run = _Run(case, options)
    run.assume("robust_margin", "(22)")
    margin = run.term("robust_margin")
    bound = Comparison("V falls by the margin", -margin, run.lyapunov_change(), relation="<=")
    return Evidence([*run.is_stable(), bound], run.regime)


def proof_identity(case: Mpc, options: Options, printed: bool) -> Evidence:
    run = _Run(case, options)
    if printed:
        run.assume("robust_margin", "(22)")
    state, tail, foreseen, reached = map(run.term, ("exact state", "tail", "foreseen", "reached"))
    right_side = (1 - state) + (tail - foreseen) + (foreseen - reached)
    theory = right_side if printed else -right_side
    return Evidence([Comparison("the change of V", theory, run.lyapunov_change())], run.regime)


def no_ramps_in_the_limit(case: Mpc, options: Options) -> Evidence:
    case, comparisons = _to_the_end(without_ramps(case)), []
    for horizon in sorted({min(length, case.horizon) for length in (2, 4, 8)} | {case.horizon}):
        run = _Run(case.replace(horizon=horizon), options)
        most = case.efficiency_floor**horizon if horizon < case.horizon else 0
        label = f"Xi^1 with a horizon of {horizon}"
        comparisons += [
            *run.is_stable(),
            Comparison(label, most, run.reported("horizon_error"), relation="<="),
            Comparison("Xi^2, per unit of delta_k", 0, run.reported("state_error")),
        ]
    return Evidence(comparisons, run.regime)


def no_ramps(case: Mpc, options: Options) -> Evidence:
    run = _Run(without_ramps(case), options)
    floor, horizon = case.efficiency_floor, case.horizon
    # In the last periods the window stops at the end of the data, and gains no new period.
    moves = np.flatnonzero(run.kept) + horizon < len(run.kept)
    expected = np.where(moves, floor**horizon * (1 - floor), 0.0)
    return Evidence(
        [
            *run.is_stable(),
            Comparison("Xi^1, per unit of delta_k", expected, run.reported("horizon_error")),
            Comparison("Xi^2, per unit of delta_k", 0, run.reported("state_error")),
            Comparison("the margin of (22)", 0, run.reported("robust_margin"), relation=">="),
        ],
        "the window moves" if moves.any() else "one window covers the data",
    )
