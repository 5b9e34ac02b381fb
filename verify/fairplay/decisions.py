"""Whether a run's decisions are feasible, and are the ones that the mechanism's rules ask for."""

from collections import defaultdict

import numpy as np

from equigrid.solvers import Options
from equigrid.solvers.programs.program import Indices, Vector
from equigrid.verify.claim import Comparison
from equigrid.verify.fairplay.books import Books
from equigrid.verify.fairplay.reference import Conditions, Reference
from equigrid.verify.fairplay.setting import Request

_MOST_INTERVALS, _MOST_STEPS = 30, 300


def constraints(books: Books) -> list[Comparison]:
    """In every interval."""
    s, grid = books.setting, books.setting.grid
    load, held = books.served + books.running.sum(axis=2), ~books.moves[1][1:]
    shared, fits = grid.pro_rata(load, books.supply)
    misses = grid.misses(books.generation - load, books.flow) | {
        "generation is within the supply": np.maximum(
            -books.generation, books.generation - books.supply
        ),
        "it is pro rata if the lines allow": np.abs(books.generation - shared)[fits],
        "essential load served": np.maximum(-books.served, books.served - books.essential),
        "between triggers the allocation is held": np.abs(np.diff(books.allocation, axis=0))[held],
    }
    outside = sum(
        not t <= start <= min(t + r.window, s.horizon - r.duration)
        for t, drawn in enumerate(books.drawn)
        for r, start in drawn
        if start is not None
    )
    return [
        *(Comparison(label, 0, mw, relation="<=", scale=s.size) for label, mw in misses.items()),
        Comparison("starts outside their window", 0, outside),
    ]


def sampled(books: Books) -> Indices:
    """The intervals whose decisions are made again: all of a short run, and a spread of a long."""
    count = int(np.clip(_MOST_STEPS // books.case.iterations, 3, _MOST_INTERVALS))
    spread = np.linspace(0, books.setting.horizon - 1, count).astype(int)
    return np.union1d(spread, [np.argmax(books.result.tables["intervals"]["congested"])])


def rules(books: Books, options: Options) -> list[Comparison]:
    s, reference = books.setting, Reference(books.setting, options)
    errors: defaultdict[str, list[float]] = defaultdict(list)
    congested = books.result.tables["intervals"]["congested"].to_numpy()
    wrong_flags = int((congested[:-1] > congested[1:]).sum())
    for t in sampled(books).tolist():
        reference.moved_by_lines, x = 0.0, books.conditions(t)
        found = {"the fixed point": books.fixed_point[t] - reference.fixed_point(x)}
        if books.moves[1][t]:
            before = books.allocation[t - 1] if t else 0 * x.demand
            path = reference.path(before, x, books.case.iterations)
            found["K steps of (14)"] = books.allocation[t] - path[-1]
        found["the essential load served"] = books.served[t] - _essential(books, reference, t)
        found["bookings beyond the released supply"], better = _bookings(books, t)
        errors["refusals and dear starts that the lines do not explain"].append(
            s.size * np.count_nonzero(better <= 1e-8 * s.size)
        )
        errors["the least loading"].append(s.size * _needless_loading(books, t))
        for label, error in found.items():
            errors[label].append(np.abs(error).max())

        ruled_out = len(better) > 0 or reference.moved_by_lines > 1e-5 * s.size
        wrong_flags += ruled_out and not congested[t]
        if congested[t] and t == np.argmax(congested) and not ruled_out:
            # Essential load is served ahead of time, as far as any request may reach.
            reach = max((r.window + r.duration for r, _ in books.drawn[t]), default=1)
            for ahead in range(t + 1, min(t + reach, s.horizon)):
                _essential(books, reference, ahead)
            wrong_flags += reference.moved_by_lines < 1e-9 * s.size
    return [
        *(Comparison(label, 0, error, scale=s.size) for label, error in errors.items()),
        Comparison("wrong entries of intervals.congested", 0, wrong_flags),
    ]


def _essential(books: Books, reference: Reference, t: int) -> Vector:
    """All of it, or what is nearest to 100 times the largest: the most, in equal MW."""
    demand = books.essential[t][:, None] * np.eye(1, books.setting.tiers)
    x = Conditions(books.supply[t], 0 * books.supply[t], demand)
    if np.allclose(reference.project(demand, x), demand, rtol=0, atol=1e-9 * books.setting.size):
        return books.essential[t]
    return reference.project(np.full(demand.shape, 100 * demand.max()), x)[:, 0]


def _needless_loading(books: Books, t: int) -> float:
    """A redispatch makes the worst loading least. Angle limits and closed lines rank otherwise."""
    grid, (low, high) = books.setting.grid, books.setting.grid.flow_range
    load = books.served[t] + books.running[t].sum(axis=1)
    plain = grid.limit.all() and np.array_equal([-low, high], [grid.limit] * 2)
    if not plain or grid.pro_rata(load[None], books.supply[t][None])[1][0]:
        return 0.0
    best = grid.least_loading(load, books.supply[t] + 1e-8 * books.setting.size)
    return max(0.0, np.max(np.abs(books.flow[t]) / grid.limit) - best - 1e-4)


def _bookings(books: Books, t: int) -> tuple[Vector, Vector]:
    """Go through the interval's draws in order.

    Returns the MW by which a booking passed the supply released. Also, for each start that (8)
    prefers to the one given and that the supply allows, the MW for which the lines have no room.
    """
    s, grid, drawn = books.setting, books.setting.grid, books.drawn[t]
    end = min(t + max((r.window + r.duration for r, _ in drawn), default=1), s.horizon)
    firm, supply = books.served[t:end].copy(), books.supply[t:end]
    undecided = np.zeros_like(firm)
    most = grid.by_island(supply)
    most[0] = books.released[t]

    def add(load: Vector, r: Request, start: int, sign: float = 1) -> None:
        load[max(start - t, 0) : max(start - t + r.duration, 0), r.node] += sign * r.power

    for r, start in (pair for earlier in books.drawn[:t] for pair in earlier):
        if start is not None and start + r.duration > t:
            add(firm, r, start)
    for r in (*(r for r, _ in drawn), *(r for r in s.requests if t < r.earliest < end)):
        add(undecided, r, max(r.earliest, t))
    unserved, margin = books.essential[t:end] - books.served[t:end], 1e-6 * s.size

    excess, loads, supplies, rival = [0.0], [], [], [0]
    for r, start in drawn:
        add(undecided, r, t, -1)
        room = (most - grid.by_island(firm))[:, grid.island[r.node]] - r.power
        price = s.price(s.deficit(firm + unserved + undecided, supply))[:, r.node]
        options = range(min(r.window + 1, end - t - r.duration + 1))
        costs = {o: price[o : o + r.duration].sum() / books.case.max_price for o in options}
        given = costs.get(start - t, np.inf) if start is not None else np.inf
        for o, cost in costs.items():
            slots = slice(o, o + r.duration)
            if o + t == start:
                excess.append(-room[slots].min())
                continue
            earlier = start is None or o + t < start
            if cost <= given + (1e-13 if earlier else -2e-9) and room[slots].min() >= margin:
                loads += list(firm[slots] + (r.power + margin) * np.eye(1, s.nodes, r.node))
                supplies += list(supply[slots])
                rival.append(len(loads))
        if start is not None:
            add(firm, r, start)
    shortfall = grid.shortfall(np.array(loads), np.array(supplies))
    return np.maximum(excess, 0), np.maximum.reduceat(shortfall, rival[:-1]) if loads else shortfall
