"""Assumptions 4 to 7 of Theorem 5, and those that we add, decided from the data alone."""

import math

import numpy as np

from equigrid.models.fairplay.inputs import FairPlay
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Hypothesis
from equigrid.verify.fairplay.setting import Setting

#: What a finite run must reach to count as tending to 1, and the least length that can tell.
NEAR_ONE, LONG_RUN = 0.99, 300
#: Whole requests cannot use all of a supply, so "enough" keeps a margin.
MARGIN = 0.95


def _powers(s: Setting) -> tuple[Vector, Vector]:
    """The least and the most power of a generated request, by interval and node."""
    case = s.case
    mean = 2 * s.run[2] / (case.requests_per_node * (1 + case.max_duration))
    return mean * (1 - case.request_spread), mean * (1 + case.request_spread)


def _takes_part(case: FairPlay, options: Options) -> bool:
    wanted = Setting(case).run[2]
    return bool(wanted.any() and wanted[:, wanted.any(axis=0)].all())


def _can_be_served(case: FairPlay, options: Options) -> bool:
    """Each node's largest request fits beside the essential load, in every interval."""
    s = Setting(case)
    (supply, essential, _), largest = s.run, _powers(s)[1]
    states = np.unique(np.stack([supply, essential, largest], axis=1), axis=0)
    for node in np.flatnonzero(largest.any(axis=0)).tolist():
        supplies, loads = states[:, 0], states[:, 1] + states[:, 2] * np.eye(1, s.nodes, node)
        if s.grid.by_island(loads - supplies).max() > 1e-12 * s.size:
            return False
        hard = ~s.grid.pro_rata(loads, supplies)[1]
        if s.grid.shortfall(loads[hard], supplies[hard]).max(initial=0) > 1e-9 * s.size:
            return False
    return True


def least_chance(case: FairPlay) -> float:
    """A rho for Assumption 5: the least chance that a node's request is drawn first."""
    weight, alpha, epsilon = case.tiers.weight, case.fairness_exponent, case.fairness_baseline
    rivals = case.requests_per_node * len(case.buses) * (1 + case.backlog * len(weight)) - 1
    return float(weight.min() / weight.sum() / (1 + rivals * (1 + 1 / epsilon) ** alpha))


def lemma_constant(case: FairPlay) -> float:
    """The c_h that the proof of Lemma 1 gives with that rho. (26) is no smaller if epsilon <= 1."""
    alpha, epsilon = case.fairness_exponent, case.fairness_baseline
    queue = case.requests_per_node * len(case.buses) * (1 + case.backlog)
    return (
        least_chance(case) * alpha * min(epsilon, 1) ** (alpha - 1) / queue / (epsilon + 1) ** alpha
    )


def _short_only_at_first(case: FairPlay, options: Options) -> bool:
    """After the first interval, all the requests that can be running at once fit together.

    The shortage then stands or falls while demand adds up, so each error falls in every interval.
    """
    s = Setting(case)
    (supply, essential, _), grid = s.run, s.grid
    asked = case.requests_per_node * _powers(s)[1]
    peak = asked + case.backlog * asked[0]
    for age in range(1, min(case.window + case.max_duration, s.horizon)):
        peak[age:] += asked[:-age]
    load = (essential + peak)[1:]
    low, high = grid.flow_range
    # Without a phase shift or a negative reactance, no line carries more than all of the load.
    roomy = np.minimum(-low, high).min(initial=np.inf) >= load.sum(axis=1).max(initial=0)
    lines = roomy and not grid.shift.any() and (grid.reactance >= 0).all()
    capped = case.operator_caps and case.trigger_threshold > 0
    return bool(lines and not capped and (grid.by_island(supply[1:] - load) >= 0).all())


def _energies(case: FairPlay) -> tuple[Vector, Vector]:
    """The least and the most that a node asks for in an interval."""
    least, most = _powers(Setting(case))
    asks, count = least.any(axis=0), case.requests_per_node
    return count * least[:, asks], count * case.max_duration * most[:, asks]


def first_share(case: FairPlay) -> Vector:
    """For each T, the most that the first interval can be of any node's demand so far."""
    least, most = _energies(case)
    return (most[0] / (most[0] + least.cumsum(axis=0) - least[0])).max(axis=1)


def drift_constant(case: FairPlay) -> float:
    """A c_h of (25) after the first interval, if only that one is short.

    Demand of D so far and d more takes the error to at most e D/(D + d), so h >= e (t+1) d/(D + d).
    """
    least, most = _energies(case)
    rates = least[1:] / (most.cumsum(axis=0)[:-1] + least[1:])
    return float(np.min(rates * np.arange(2, len(least) + 1)[:, None], initial=1))


def made_good_from(case: FairPlay) -> int:
    """The interval from which a fluid queue of the mean demand stays empty, with room to spare."""
    s = Setting(case)
    supply, essential, flexible = (rows.sum(axis=1) for rows in s.run)
    left = np.maximum(supply - essential, 0)
    returning = min(1.0, (case.retries or math.inf) / case.requests_per_node)
    arrears = np.cumsum(flexible - np.minimum(MARGIN * left, (1 + returning) * flexible))
    backlog = arrears - np.minimum.accumulate(np.minimum(arrears, 0))
    largest = np.maximum.accumulate(_powers(s)[1].max(axis=1))
    return int(np.flatnonzero((backlog > 0) | (left < 2 * largest)).max(initial=-1)) + 1


TAKES_PART = Hypothesis("every load asks in every interval (Assumption 4)", _takes_part)
CAN_BE_SERVED = Hypothesis(
    "in every interval each node's requests fit, one at a time (Assumption 5)", _can_be_served
)
SCORES = Hypothesis[FairPlay](
    "fairness_exponent and every tier weight are at least 1, so scores meet Assumption 6",
    lambda case, _: min(case.fairness_exponent, case.tiers.weight.min()) >= 1,
)
LEMMA_1 = (
    TAKES_PART,
    SCORES,
    Hypothesis[FairPlay](
        "the memory is the deficit (4), as in Lemma 1", lambda case, _: case.memory == "deficit"
    ),
    CAN_BE_SERVED,
)
THEOREM_5 = (
    TAKES_PART,
    SCORES,
    Hypothesis(
        "every error is sure to fall (Assumption 7), which we can show only where supply and "
        "lines have room for all requests after the first interval",
        _short_only_at_first,
    ),
    CAN_BE_SERVED,
)
MADE_GOOD = (
    TAKES_PART,
    SCORES,
    Hypothesis[FairPlay](
        "refused requests are tried again (backlog)", lambda case, _: case.backlog
    ),
    Hypothesis[FairPlay](
        f"the run has at least {LONG_RUN} intervals",
        lambda case, _: Setting(case).horizon >= LONG_RUN,
    ),
    Hypothesis[FairPlay]("the grid is one island", lambda case, _: Setting(case).grid.islands == 1),
    Hypothesis[FairPlay](
        "supply is enough to make every shortage good before the last tenth of the run, and then "
        "has room for twice the largest request",
        lambda case, _: made_good_from(case) <= 0.9 * Setting(case).horizon,
    ),
)
