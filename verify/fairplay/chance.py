"""Lemma 1 and Theorem 5(c): the lottery's odds, from seeded draws with exact binomial intervals."""

import numpy as np
from scipy.stats import beta

from equigrid.models.fairplay.allocation import lottery
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence

DRAWS = 4000
# So small that a search of thousands of comparisons should not see one fail by chance.
_MISS = 1e-7
_INTERVAL = f"{DRAWS:,} seeded draws; Clopper-Pearson intervals at {1 - _MISS:.5%}."
# Remark 6's rho. It multiplies both sides of (25), so its value decides nothing.
_RHO = 0.9
_DEFICITS = np.array([0.3, 1.0])
_EVENTS = 3


def _interval(hits: Vector, trials: Vector | int) -> tuple[Vector, Vector]:
    low = beta.ppf(_MISS / 2, hits, trials - hits + 1)
    high = beta.ppf(1 - _MISS / 2, hits + 1, trials - hits)
    return np.where(hits == 0, 0.0, low), np.where(hits == trials, 1.0, high)


def _within(label: str, chance: Vector, low: Vector, high: Vector) -> list[Comparison]:
    return [
        Comparison(f"{label}, against the interval's top", chance, high, 1e-12, ">="),
        Comparison(f"{label}, against its bottom", chance, low, 1e-12, "<="),
    ]


def lemma_1(case: FairPlay, options: Options, corrected: bool) -> Evidence:
    """The proof's worst case: one node has deficit e, and the rest of the queue deficit 1."""
    alpha, epsilon = case.fairness_exponent, case.fairness_baseline
    queue = int(np.clip(case.requests_per_node * len(case.buses) // len(case.tiers), 2, 100))
    common = _RHO * alpha / (queue * (epsilon + 1) ** alpha)
    printed, carried = common * case.tiers.weight.min(), common * epsilon ** (alpha - 1)
    constant = carried if corrected else printed

    def chance(deficit: Vector) -> Vector:
        score = (epsilon + deficit) ** alpha
        return score / (score + (queue - 1) * (epsilon + 1) ** alpha)

    rng, tier, hits = np.random.default_rng(case.seed), np.zeros(queue, dtype=int), []
    for deficit in _DEFICITS:
        memory = np.r_[deficit, np.ones(queue - 1)]
        hits.append(sum(lottery.draw_order(case, tier, memory, rng)[0] == 0 for _ in range(DRAWS)))
    low, high = _interval(np.array(hits), DRAWS)
    comparisons = [
        *_within("the chance (7) of being drawn first", chance(_DEFICITS), low, high),
        Comparison(
            "c_h * e against the drawn h(e)", constant * _DEFICITS, _RHO * high, 1e-12, ">="
        ),
    ]
    if corrected:
        e = np.linspace(0, 1, 1001)
        comparisons.append(
            Comparison("c_h * e against h(e) from (7)", constant * e, _RHO * chance(e), 1e-12, ">=")
        )
    return Evidence(
        comparisons,
        remark=f"With rho = {_RHO} and a queue of {queue}, (26) gives c_h = {printed:.3g}, and the "
        f"proof's steps {carried:.3g}. At e = 1, h = rho/{queue} = {_RHO / queue:.3g}. {_INTERVAL}",
    )


def theorem_5c(case: FairPlay, options: Options) -> Evidence:
    """Queues and memories favour the basic tiers, which must make no difference."""
    rng, weight = np.random.default_rng(case.seed), case.tiers.weight
    tier = np.repeat(np.arange(len(weight)), _EVENTS + 2 * np.arange(len(weight)))
    memory = np.linspace(0, 1, len(tier))
    drawn = tier[[lottery.draw_order(case, tier, memory, rng)[:_EVENTS] for _ in range(DRAWS)]]
    counts = np.array([np.bincount(event, minlength=len(weight)) for event in drawn.T], float)
    better, worse = np.triu_indices(int(np.count_nonzero(weight)), 1)
    low, high = _interval(counts[:, better], counts[:, better] + counts[:, worse])
    share = weight[better] / (weight[better] + weight[worse])
    return Evidence(
        _within("the better tier's share of a pair's draws", share, low, high),
        f"{len(weight)} tiers",
        f"(29) holds with equality at each of the first {_EVENTS} clearing events. {_INTERVAL}",
    )
