"""Who is tried next (5) to (7), when they start (8), (9), and what is remembered (4), (10)."""

import math
from dataclasses import dataclass

import numpy as np

from equigrid.models.fairplay.allocation.requests import Demand
from equigrid.models.fairplay.allocation.scarcity import Scarcity
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.solvers.programs.program import Indices, Vector


def draw_order(case: FairPlay, tier: Indices, memory: Vector, rng: np.random.Generator) -> Indices:
    """The order in which Algorithm 1 tries requests with these tiers and memories.

    Scores are fixed within an interval, so all draws can be made at once. Of exponential clocks,
    the first to ring is each with a chance in proportion to its rate: requests race within their
    tier at the rates (6), and tiers race for each turn at the rates w. A tier whose queue is empty
    drops out of (5), and one of weight 0 comes after all others.
    """
    clock, turn = rng.exponential(size=(2, len(tier)))
    log_score = case.fairness_exponent * np.log(case.fairness_baseline + memory)
    ranked = np.lexsort((np.log(clock) - log_score, tier))
    ends = np.cumsum(np.bincount(tier, minlength=len(case.tiers))).tolist()
    for first, end, weight in zip([0, *ends], ends, case.tiers.weight.tolist(), strict=False):
        turn[first:end] = np.cumsum(turn[first:end]) / weight if weight else np.inf
    return ranked[np.argsort(turn, kind="stable")]


def remember(
    case: FairPlay, interval: int, memory: Vector, shortage: Vector, ratio: Vector
) -> Vector:
    """The memory after `interval`. A node that has asked for nothing has ratio 0, as in (3)."""
    if case.memory == "deficit":
        return 1 - ratio
    step = case.memory_step if case.memory == "forgetting" else 1 / (interval + 1)
    return np.clip((1 - step) * memory + step * shortage, 0, 1)


@dataclass(frozen=True)
class Outlook:
    """The coming slots, one a row, as they stand before the lottery. MW."""

    #: What each island has left.
    room: Vector
    #: What each cut on the lines has left, and what one MW at each node takes from it.
    slack: Vector
    usage: Vector
    #: The two parts of the deficit, with every waiting request at its earliest start.
    deficit: Vector
    stranded: Vector


def schedule(queue: Demand, outlook: Outlook, scarcity: Scarcity) -> Indices:
    """Give each request in turn its cheapest feasible start (8), as a slot, or -1.

    The price of a slot moves with each booking. Of equally cheap starts the earliest is taken.
    """
    # Plain lists, because NumPy is slower than Python on a handful of slots.
    rooms, deficits = outlook.room.T.tolist(), outlook.deficit.T.tolist()
    strandeds, slack, usage = outlook.stranded.T.tolist(), outlook.slack.copy(), outlook.usage
    islands, shares, width = scarcity.island.tolist(), scarcity.share.tolist(), scarcity.width
    columns = queue.node, queue.power, queue.duration, queue.window
    starts, lines = [], bool(usage.size)
    for node, power, duration, window in zip(*(c.tolist() for c in columns), strict=True):
        room, deficit, stranded = rooms[islands[node]], deficits[islands[node]], strandeds[node]
        for slot in range(duration):
            deficit[slot] -= power
            stranded[slot] -= power
        options = [s for s in range(window + 1) if min(room[s : s + duration]) >= power]
        if options and lines:
            taken = power * usage[node]
            fits = (slack[: window + duration] >= taken).all(axis=1).tolist()
            options = [s for s in options if all(fits[s : s + duration])]
        if not options:
            starts.append(-1)
            continue
        start = options[0]
        if len(options) > 1:
            share, least = shares[node], math.inf
            price = [
                math.tanh(max(share * deficit[slot], stranded[slot]) / width)
                for slot in range(options[-1] + duration)
            ]
            for option in options:
                if (cost := sum(price[option : option + duration])) < least - 1e-9:
                    start, least = option, cost
        for slot in range(start, start + duration):
            room[slot] -= power
            deficit[slot] += power
            stranded[slot] += power
        if lines:
            slack[start : start + duration] -= taken
        starts.append(start)
    return np.array(starts, dtype=int)
