"""Seeded random markets, half of them degenerate, and a dense scan that tests their maps.

The scan knows nothing of how a map is made. It solves matrices of its own, and asks SciPy which
limits every optimum shares.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import scipy.sparse as sp
import shapely
from scipy.optimize import linprog

import equigrid
from equigrid.solvers.backends import highs
from equigrid.solvers.programs.program import Program
from equigrid.solvers.solving.attempts import solve_program

NEAR = 1e-6


def market(seed):
    """A case and the ranges of one key or, for every fourth pair of seeds, two.

    Odd seeds have round numbers, so that costs tie and several limits are reached at once.
    """
    rng = np.random.default_rng(seed)
    while not equigrid.solve(case := grid(rng, is_round=seed % 2)).ok:
        pass
    ranges = [
        ("load_scale", (0, 4)),
        ("generators.g1.marginal_cost", (0, 50)),
        ("generators.g2.max_output", (20, 120)),
        ("lines.l0.limit", (0, 80)),
        ("lines.*.limit", (0, 100)),
        ("buses.b1.load", (-40, 160)),
    ]
    chances = [0.4, 0.15, 0.1, 0.1, 0.1, 0.15]
    while True:
        chosen = set(rng.choice(6, 1 + (seed % 8 > 5), replace=False, p=chances).tolist())
        if chosen not in ({3, 4}, {0, 5}):  # the same line twice; a product of the keys
            return case, dict(ranges[k] for k in sorted(chosen))


def grid(rng, is_round):
    def draw(low, high, step):
        return float(
            rng.choice(np.arange(low, high + 1, step)) if is_round else rng.uniform(low, high)
        )

    buses = [f"b{k}" for k in range(rng.integers(2, 7))]
    pairs = [(buses[rng.integers(k)], buses[k]) for k in range(1, len(buses))]
    pairs += [tuple(rng.choice(buses, 2, replace=False).tolist()) for _ in range(rng.integers(4))]
    lines = [
        {"from_bus": a, "to_bus": b, "limit": draw(20, 100, 20), "reactance": draw(1, 2, 1) / 10}
        for a, b in pairs
    ]
    curved = rng.choice([0, 0.5, 1])
    generators = [
        {
            "bus": str(rng.choice(buses)),
            "marginal_cost": draw(10, 40, 10),
            "cost_slope": draw(1, 2, 1) / 10 * (rng.random() < curved),
            "min_output": draw(0, 20, 10) * (rng.random() < 0.2),
            "max_output": draw(20, 100, 20),
        }
        for _ in range(rng.integers(3, 8))
    ]
    if is_round:
        generators, lines = [*generators, generators[0]], [*lines, lines[0]]
    return equigrid.load(
        model="dispatch",
        network=str(rng.choice(["dc", "transport"])),
        shed_cost=100 if rng.random() < 0.25 else None,
        buses=[{"name": name, "load": draw(0, 40, 20)} for name in buses],
        generators=[{"name": f"g{k}", **row} for k, row in enumerate(generators)],
        lines=[{"name": f"l{k}", **row} for k, row in enumerate(lines)],
    )


def scan(case, over, result, count):
    """What is wrong with a map, by about `count` solves and one inside each regime."""
    names, named = list(over), result.tables["regimes"].set_index("number")["regime"].to_dict()
    low, high = np.array(list(over.values()), dtype=float).T
    conditions = result.tables["conditions"].groupby("number")["condition"].agg(set).to_dict()
    shapes = shapes_of(result, names, low, high)
    faults = []
    if abs(sum(shape.area for shape in shapes.values()) - 1) > 1e-7:
        faults.append("the regimes do not fill the range")
    faults += [f"regime {k} is a sliver" for k, s in shapes.items() if s.area < 1e-8 * s.length]

    steps = round(count ** (1 / len(names)))
    shares = [(np.arange(steps) + shift) / steps for shift in (0.437, 0.561)[: len(names)]]
    inner = [(*shape.representative_point().coords[0],) for shape in shapes.values()]
    costs = {number: [] for number in shapes}
    for rank, point in enumerate([*inner, *((*p, 0.5)[:2] for p in product(*shares))]):
        found = [k for k, shape in shapes.items() if shapely.contains_xy(shape, *point)]
        if len(found) != 1:
            faults.append(f"{point} lies in the regimes {found}")
            continue
        (number,), values = found, low + np.array(point[: len(names)]) * (high - low)
        here = case.replace(**dict(zip(names, values.tolist(), strict=True)))
        p, claimed = program(here), conditions.get(number, set())
        # A bare HiGHS run is quick. Where it disagrees with the map, a certified solve decides.
        solved = highs.run(p, np.inf, None)
        if rank < len(inner) or any(compare(here, p, solved, named[number], claimed, False)):
            solved = solve_program(p, equigrid.Options())
            wrong = compare(here, p, solved, named[number], claimed, rank < len(inner))
            faults += [f"regime {number} at {values}: {fault}" for fault in wrong]
        if solved.status == "optimal":
            costs[number].append((*point, p.objective(solved.x)))
    return faults + [f"regime {k} has a kink" for k, rows in costs.items() if has_kink(rows)]


def shapes_of(result, names, low, high):
    if len(names) == 1:
        rows = result.tables["regimes"][["number", "start", "end"]].itertuples(index=False)
        span = high[0] - low[0]
        return {k: shapely.box((a - low[0]) / span, 0, (b - low[0]) / span, 1) for k, a, b in rows}
    shapes = {}
    for (number, _), ring in result.tables["corners"].groupby(["number", "ring"]):
        polygon = shapely.Polygon((ring[names].to_numpy() - low) / (high - low))
        shapes[number] = shapes.get(number, shapely.Polygon()).symmetric_difference(polygon)
    return shapes


def has_kink(rows):
    """Within one regime the least cost is a single quadratic."""
    if not rows:
        return False
    u, v, cost = np.array(rows).T
    terms = np.c_[u**0, u, v, u * u, u * v, v * v]
    return np.abs(terms @ np.linalg.lstsq(terms, cost)[0] - cost).max() > 1e-7 * (1 + cost.max())


def program(case):
    """The dispatch, written out anew. The columns are outputs, flows, shed loads and angles."""
    g, lines, buses = case.generators, case.lines, np.array(case.buses.name)
    arrives = 1.0 * (buses[:, None] == np.array(lines.to_bus, dtype=str))
    arrives -= buses[:, None] == np.array(lines.from_bus, dtype=str)
    count, load = len(buses), case.load_scale * case.buses.load
    rows = [[buses[:, None] == np.array(g.bus), arrives, np.eye(count), np.zeros((count, count))]]
    if case.is_dc:
        none = np.zeros((len(lines), len(g))), np.zeros((len(lines), count))
        rows.append([none[0], np.diag(lines.reactance), none[1], arrives.T])
    matrix, angle = np.block(rows), np.r_[0, np.full(count - 1, np.inf if case.is_dc else 0)]
    most_shed = np.maximum(load, 0) * (case.shed_cost is not None)
    lower = np.r_[g.min_output, -lines.limit, 0 * load, -angle]
    upper = np.r_[g.max_output, lines.limit, most_shed, angle]
    cost = np.r_[g.marginal_cost, 0 * lines.limit, np.full(count, case.shed_cost or 0), 0 * load]
    sides = np.r_[load, np.zeros(len(matrix) - count)]
    slopes = sp.csr_array(np.diag(np.r_[g.cost_slope, np.zeros(len(cost) - len(g))]))
    return replace(Program.linear(cost, matrix, (sides, sides), (lower, upper)), hessian=slopes)


def compare(case, p, solved, regime, claimed, thoroughly):
    if solved.status != ("infeasible" if regime == "infeasible" else "optimal"):
        yield f"the solve is {solved.status}"
    if solved.status != "optimal":
        return
    x, rent = solved.x, p.reduced_cost(solved.x, solved.y)
    names = case.generators.name
    words = [(f"generator {n} at min_output", f"generator {n} at max_output") for n in names]
    words += [(f"line {n} full backwards", f"line {n} full") for n in case.lines.name]
    for k in np.flatnonzero(p.lower[: len(words)] < p.upper[: len(words)]):
        for text, limit, way in zip(words[k], (p.lower[k], p.upper[k]), (1, -1), strict=True):
            if abs(x[k] - limit) > NEAR:
                if text in claimed:
                    yield f"{text} does not hold"
            elif text not in claimed and (
                abs(rent[k]) > NEAR or (thoroughly and room(p, x, k, way) < NEAR / 10)
            ):
                yield f"{text} is missing"


def room(p, x, column, way):
    """How far an output or a flow can move in one direction at no cost."""
    fixed = p.hessian.diagonal() > 0
    bounds = np.c_[np.where(fixed, x, p.lower), np.where(fixed, x, p.upper)]
    matrix, sides = np.vstack([p.matrix.toarray(), p.cost]), np.r_[p.row_lower, p.cost @ x]
    found = linprog(-way * np.eye(len(x))[column], A_eq=matrix, b_eq=sides, bounds=bounds)
    assert found.success
    return way * (found.x[column] - x[column])
