"""Assumption 7 and Theorem 5(a) and (b): whether delivery ratios tend to 1, and how fast.

A node's error is e = 1 - F. With beta = 1/(t + 1), the correction h of (23) is t + 1 times the
mean fall of e in interval t.
"""

import math

import numpy as np
from scipy.stats import t as student

from equigrid.data.result import Result
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.fairplay.simulate import simulate
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, NotApplicable, answered
from equigrid.verify.fairplay import assumptions
from equigrid.verify.fairplay.assumptions import MARGIN, NEAR_ONE
from equigrid.verify.fairplay.setting import Setting

_SEEDS, _CONFIDENCE, _MOST_FOR_DRIFT = 4, 0.999, 60
_INTERVAL = f"a one-sided {_CONFIDENCE:.1%} t interval over {_SEEDS} seeds"


def _run(case: FairPlay, options: Options, offset: int = 0) -> Result:
    seeded = case.replace(seed=case.seed + offset, compare=False, record_every=1)
    return answered(simulate(seeded, options))


def _errors(run: Result) -> Vector:
    """e(T) for T from 1: a row for each T, and a column for each node that asks for anything."""
    ratios = (
        run.tables["history"]["delivery_ratio"].to_numpy().reshape(run.summary["intervals"], -1)
    )
    return 1 - ratios[:, np.isfinite(ratios[0])]


def _mean_and_doubt(samples: Vector) -> tuple[Vector, Vector]:
    spread = samples.std(axis=0, ddof=1) / math.sqrt(_SEEDS)
    return samples.mean(axis=0), student.ppf(_CONFIDENCE, _SEEDS - 1) * spread


def lemma_1_drift(case: FairPlay, options: Options) -> Evidence:
    """Assumption 7 at each node implies it of the mean over nodes and the later intervals."""
    case = case.replace(intervals=min(Setting(case).horizon, _MOST_FOR_DRIFT))
    runs = np.array([_errors(_run(case, options, offset)) for offset in range(_SEEDS)])
    if len(runs[0]) < 4 or (runs[:, -1] == 1).all(axis=0).any():
        raise NotApplicable("the run is long enough for every node to be served (Assumption 5)")
    error, later = runs.mean(axis=2), slice(len(runs[0]) // 2, None)
    correction = -np.diff(error) * np.arange(2, error.shape[1] + 1)
    e, h = error[:, :-1][:, later].mean(axis=1), correction[:, later].mean(axis=1)
    c_h = assumptions.lemma_constant(case)
    excess, doubt = _mean_and_doubt(h - c_h * e)
    least = c_h * e.mean()
    return Evidence(
        [
            Comparison(
                "(25), c_h * e against the measured h", least, least + excess + doubt, 1e-9, ">="
            )
        ],
        remark=f"The mean error is {e.mean():.3g} and the mean correction "
        f"{round(h.mean(), 9) + 0:.3g}, where the proof's c_h = {c_h:.3g}. Compared is the top of "
        f"{_INTERVAL}.",
    )


def _tends_to_one(run: Result) -> Comparison:
    ratio = run.summary["min_delivery_ratio"]
    return Comparison("the lowest delivery ratio at the end", 1, ratio, 1 - NEAR_ONE, ">=")


def theorem_5a(case: FairPlay, options: Options) -> Evidence:
    """The error is at most the first interval's share of all demand, which the data bound."""
    most = assumptions.first_share(case)
    if most[-1] > 1 - NEAR_ONE:
        raise NotApplicable("the run is long enough to tell: its first interval is under 1% of it")
    run = _run(case, options)
    path = Comparison("the error on the way", most, _errors(run).max(axis=1), 1e-9, "<=")
    return Evidence([_tends_to_one(run), path], run.summary["regime"])


def _bound(case: FairPlay) -> tuple[Vector, str]:
    """(27) for T from 1, at its weakest: sigma_M = 1, F(0) = 0, and a rho that is sure to hold."""
    rho = assumptions.least_chance(case)
    constant = 1 / (math.sqrt(rho) * case.fairness_baseline**case.fairness_exponent)
    bound = (1 + constant) / np.sqrt(1 + np.arange(Setting(case).horizon))
    remark = f"With rho = {rho:.3g}, C = {constant:.4g}, and (27) ends at {bound[-1]:.3g}."
    if bound[-1] >= 1:
        remark += f" It says nothing until T passes {(1 + constant) ** 2:.3g}."
    return bound, remark


def theorem_5b(case: FairPlay, options: Options) -> Evidence:
    """If (27) held at each node, it would hold of their mean."""
    bound, remark = _bound(case)
    runs = np.array([_errors(_run(case, options, offset)).mean(axis=1) for offset in range(_SEEDS)])
    if (runs[:, 0] == 1).all():
        raise NotApplicable("the operator lets a request be served at first (Assumption 5)")
    error, doubt = _mean_and_doubt(runs)
    c_h, steps = assumptions.drift_constant(case), 1 + np.arange(len(bound))
    remark += (
        f" The nodes' mean error ends at {error[-1]:.3g}; compared is the bottom of {_INTERVAL}. "
        f"Assumption 7 holds with c_h = {c_h:.3g}, for which (23) without noise takes an error "
        f"of 1 to {np.prod(1 - c_h / steps):.3g}."
    )
    return Evidence([Comparison("(27) at every T", bound, error - doubt, 1e-9, "<=")], "", remark)


def theorem_5b_rate(case: FairPlay, options: Options) -> Evidence:
    errors, c_h = _errors(_run(case, options)), assumptions.drift_constant(case)
    bound = np.outer((2 / (2 + np.arange(len(errors)))) ** c_h, errors[0])
    comparison = Comparison("each node's error at every T", bound, errors, 1e-9, "<=")
    return Evidence([comparison], "c_h >= 1/2" if c_h >= 0.5 else "c_h < 1/2", f"c_h = {c_h:.3g}.")


def _made_good(case: FairPlay, options: Options) -> Result:
    run = _run(case, options)
    if "congested" in run.summary["regime"]:
        raise NotApplicable("no line binds")
    tail = run.tables["intervals"].tail(run.summary["intervals"] // 10 + 1)
    if (tail["released"] < MARGIN * tail["supply"]).mean() > 0.5:
        raise NotApplicable("the operator releases the supply once the shortage is over")
    return run


def theorem_5a_corrected(case: FairPlay, options: Options) -> Evidence:
    run = _made_good(case, options)
    remark = f"The largest error on the way was {_errors(run).max():.3g}."
    return Evidence([_tends_to_one(run)], run.summary["regime"], remark)


def theorem_5b_corrected(case: FairPlay, options: Options) -> Evidence:
    """One run is held to the bound on the mean, which asks more than (27) does."""
    (bound, remark), first = _bound(case), assumptions.made_good_from(case)
    error = _errors(_made_good(case, options)).max(axis=1)
    comparison = Comparison(
        f"(27) at every T from {first + 1}", bound[first:], error[first:], 1e-9, "<="
    )
    return Evidence([comparison], "says nothing" if bound[-1] >= 1 else "says something", remark)
