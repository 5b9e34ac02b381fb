"""The regimes along a sweep of alpha: where each ends, why, and how welfare moves within it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from equigrid.models.limits import BINDING, Fact, Limit, Reported, Words, doing
from equigrid.models.limits import at as at_edge
from equigrid.models.vpp.formulation import STATES, build
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.methods.band import solve_band
from equigrid.models.vpp.offers.market import Portfolio
from equigrid.models.vpp.offers.outcome import MOST_COUNTED, WELFARE, Outcome
from equigrid.models.vpp.solve import solve_model
from equigrid.solvers import Options, SolverError
from equigrid.solvers.parametric.search import LOCATED, SHORTEST, along

Path = Callable[[float], Outcome]

KEYS = ("alpha", "max_gap")
_IDLE = Words("idle", "falls idle", "starts to provide")
_SATURATED = Words("saturated", "saturates", "is no longer saturated")
_PREMIUM = doing("earning a premium")
_FLOOR, _CEILING = at_edge("the band's floor"), at_edge("the band's ceiling")
LIMITS = {
    "energy": Limit("consumer", _IDLE, _SATURATED),
    "limit": Limit("max_energy"),
    "above_floor": Limit("consumer", _FLOOR),
    "below_ceiling": Limit("consumer", upper=_CEILING),
    "floor": Limit("the band's floor", at_edge("0")),
    "ceiling": Limit("the band's ceiling", at_edge("0")),
    "spread": Limit("the fairness rule"),
}
# The share of the swept range over which a slope is taken.
_STEP = 1e-4
_PROBES, _SLOPE_PROBES, _MOST_DRAWN = 33, 7, 6


@dataclass(frozen=True)
class Stretch:
    start: float
    end: float
    regime: str
    #: What ends it: "active set", "jump", "turn of ...", or nothing at the end of the sweep.
    border: str = ""


def sweep_tables(
    case: Vpp, key: str, values: Sequence[Any], options: Options
) -> dict[str, pd.DataFrame]:
    most = 1.0 if key == "alpha" else math.inf
    grid = sorted({float(v) for v in values if isinstance(v, int | float) and 0 <= v <= most})
    if key not in KEYS or len(grid) < 2:
        return {}
    at, span = path(case, key, options), grid[-1] - grid[0]
    counted = len(case.consumers) <= MOST_COUNTED
    probes = np.linspace(grid[0], grid[-1], _PROBES if counted else 2)
    probes = np.unique(np.r_[grid, probes]).tolist()
    rows: list[dict[str, Any]] = []
    for regime in stretches(at, probes):
        for part in _between_turns(at, regime, span) if counted else [regime]:
            start, end = _inside(part, span)
            seen = [start, *(x for x in probes if start < x < end), end]
            moves = {f"{name}_trend": _trend([at(x) for x in seen], name) for name in WELFARE}
            rows.append(vars(part) | moves)
    # Either side of each border as well, so that a plot has its corners and jumps in place.
    sides = [row["end"] + side * SHORTEST * span for row in rows[:-1] for side in (-1, 1)]
    drawn = {x: at(x) for x in sorted({*grid, *np.clip(sides, grid[0], grid[-1]).tolist()})}
    return {
        "regimes": pd.DataFrame(rows),
        "frontier": pd.DataFrame([{key: x, **outcome.welfare} for x, outcome in drawn.items()]),
        "paths": _paths(case, key, drawn),
    }


def is_program(case: Vpp) -> bool:
    """Many classes would each bring borders of their own, which a coarser regime passes over."""
    return not case.has_partitions and len(case.consumers) <= MOST_COUNTED


def regime_of(case: Vpp, options: Options) -> Reported:
    try:
        outcome = _optimum(case, options)
    except _Unsolved:
        return "not-converged" if options.seconds_left > 0 else "time-limit", []
    states, *rules = outcome.regime.split("; ")
    if options.seconds_left <= 0 or len(case.consumers) > MOST_COUNTED:
        return "optimal" if options.seconds_left > 0 else "time-limit", [states, *rules]
    holding = {
        _IDLE: outcome.state == 0,
        _SATURATED: outcome.state == 2,
        _PREMIUM: outcome.paid,
        _FLOOR: outcome.edge == 1,
        _CEILING: outcome.edge == 2,
    }
    names = case.consumers.name
    facts = [Fact("consumer", names[i], w) for w, at in holding.items() for i in np.flatnonzero(at)]
    limit = Fact("max_energy", "", BINDING)
    return "optimal", [*facts, *(limit if rule == "limit binds" else rule for rule in rules)]


class _Unsolved(SolverError):
    pass


def _optimum(case: Vpp, options: Options) -> Outcome:
    """By the band, unless the case asks for another method."""
    market = Portfolio(case)
    if case.method in ("auto", "band"):
        return Outcome(market, solve_band(market, options).offer)
    solved = solve_model(build(case), market, options)
    if solved.offer is None:
        where = f"alpha = {case.alpha:g}" if case.max_gap is None else f"max_gap = {case.max_gap:g}"
        raise _Unsolved(f"The solve at {where} ended as {solved.status}.")
    return Outcome(market, solved.offer)


def path(case: Vpp, key: str, options: Options) -> Path:
    """The optimum as a function of `key`."""
    return cache(lambda value: _optimum(case.model_copy(update={key: value}), options))


def stretches(at: Path, probes: Sequence[float]) -> list[Stretch]:
    """The regimes from the first probe to the last, and whether the offer jumps between them."""
    names, brackets, _ = along(lambda x: at(x).regime, probes)
    found, start = [], probes[0]
    for name, (left, right) in zip(names, brackets, strict=False):
        moved = np.abs(at(right).offer.energy - at(left).offer.energy) / at(left).market.capacity
        border = "jump" if moved.max() > 1e-4 else "active set"
        found.append(Stretch(start, (left + right) / 2, name, border))
        start = found[-1].end
    return [*found, Stretch(start, probes[-1], names[-1])]


def _between_turns(at: Path, regime: Stretch, span: float) -> list[Stretch]:
    """Split a regime where a welfare measure turns. Profit never does."""
    start, end = _inside(regime, span)
    step = min(_STEP * span, (end - start) / 4)

    def change(x: float, name: str) -> float:
        return at(x + step).welfare[name] - at(x - step).welfare[name]

    places = np.linspace(start + step, end - step, _SLOPE_PROBES).tolist()
    turns = []
    for name in WELFARE[1:]:
        signs = [(x, _sign(at(x - step), at(x + step), name)) for x in places]
        for (left, before), (right, after) in pairwise(pair for pair in signs if pair[1]):
            if before != after:
                turns.append((brentq(change, left, right, (name,), xtol=LOCATED * span), name))
    parts = [regime]
    for x, name in sorted(turns):
        if len(parts) > 1 and x - parts[-1].start < SHORTEST * span:
            parts[-2] = replace(parts[-2], border=f"{parts[-2].border} and {name}")
        else:
            whole = parts.pop()
            parts += [replace(whole, end=x, border=f"turn of {name}"), replace(whole, start=x)]
    return parts


def _inside(stretch: Stretch, span: float) -> tuple[float, float]:
    margin = min(SHORTEST * span, (stretch.end - stretch.start) / 4)
    return stretch.start + margin, stretch.end - margin


def _sign(before: Outcome, after: Outcome, name: str) -> int:
    """0 for a change that rounding could explain."""
    first, second = before.welfare[name], after.welfare[name]
    size = before.market.count.sum() if name == "nash_welfare" else abs(first)
    noise = before.offer.precision / 10 * size
    return int(second > first + noise) - int(second < first - noise)


def _trend(outcomes: list[Outcome], name: str) -> str:
    if not any(math.isfinite(outcome.welfare[name]) for outcome in outcomes):
        return "undefined"
    signs = {_sign(*pair, name) for pair in pairwise(outcomes)} - {0}
    return "mixed" if len(signs) > 1 else {1: "rises", -1: "falls", 0: "flat"}[sum(signs)]


def _paths(case: Vpp, key: str, outcomes: dict[float, Outcome]) -> pd.DataFrame:
    """Each class along the sweep; of many, a few spread evenly by rank of capacity."""
    order = np.argsort(case.consumers.capacity, kind="stable")
    ranks = np.linspace(0, len(order) - 1, min(len(order), _MOST_DRAWN)).round().astype(int)
    shown = sorted(order[ranks].tolist())
    names, rows = case.consumers.name, []
    for x, outcome in outcomes.items():
        price, energy, utility = outcome.offer.price, outcome.offer.energy, outcome.utility
        for i in shown:
            rows.append((x, names[i], price[i], energy[i], utility[i], STATES[outcome.state[i]]))
    return pd.DataFrame(rows, columns=[key, "name", "price", "energy", "utility", "state"])
