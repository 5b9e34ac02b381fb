"""Small commitment cases on one bus, and their answers by enumerating every unit's schedules."""

from itertools import groupby, product

import numpy as np
from scipy.optimize import LinearConstraint, milp

SHED, SHORT = 500.0, 120.0


def random_units(seed):
    rng = np.random.default_rng(seed)
    periods, units = int(rng.integers(2, 6)), []

    def perhaps(value, otherwise):
        return value if rng.random() < 0.6 else otherwise

    for k in range(int(rng.integers(2, 4))):
        least, most = sorted(rng.integers(5, 90, 2).tolist())
        before = int(rng.choice([-3, -1, 1, 2, 9]))
        units.append(
            {
                **{"name": f"u{k}", "bus": "town", "committable": True, "initial_hours": before},
                **{"min_output": least, "max_output": most, "must_run": False},
                "marginal_cost": int(rng.integers(10, 70)),
                "fixed_cost": perhaps(int(rng.integers(500)), 0),
                "start_cost": perhaps(int(rng.integers(900)), 0),
                "stop_cost": perhaps(int(rng.integers(90)), 0),
                "min_up_time": int(rng.integers(4)),
                "min_down_time": int(rng.integers(4)),
                "ramp_up": perhaps(int(rng.integers(3, 30)), np.inf),
                "ramp_down": perhaps(int(rng.integers(3, 30)), np.inf),
                "max_start_output": perhaps(least + int(rng.integers(20)), most),
                "max_stop_output": perhaps(least + int(rng.integers(20)), most),
                "initial_output": int(rng.integers(least, most + 1)) * (before > 0),
            }
        )
    colder = [(int(rng.integers(2, 5)), unit["start_cost"] + 300) for unit in units]
    offered = [int(perhaps(rng.integers(3, 20), 99)) for _ in units]
    return units, colder, offered, rng.integers(0, 150, periods), int(perhaps(rng.integers(25), 0))


def as_case(units, colder, offered, load, reserve):
    """Power that nobody wants can be thrown away at a cost, so every case has an answer."""
    dump = {
        "name": "dump",
        "bus": "town",
        "marginal_cost": -15,
        "min_output": -999,
        "max_output": 0,
    }
    return {
        "model": "dispatch",
        "buses": [{"name": "town"}],
        "generators": [*units, dump],
        "start_costs": [
            {"generator": unit["name"], "hours_off": hours, "cost": cost}
            for unit, (hours, cost) in zip(units, colder, strict=True)
        ],
        "load_series": {"period": list(range(1, len(load) + 1)), "town": load},
        "reserves": [{"name": "spin", "requirement": reserve, "shortage_cost": SHORT}],
        "reserve_offers": [
            {"reserve": "spin", "generator": unit["name"], "quantity": quantity}
            for unit, quantity in zip(units, offered, strict=True)
        ],
        "shed_cost": SHED,
    }


def schedules(unit, colder, periods):
    """Each that keeps the minimum times, with its costs of being on and of switching."""
    before = [int(unit["initial_hours"] > 0)] * abs(unit["initial_hours"])
    for on in product((0, 1), repeat=periods):
        spells = [(state, len(list(each))) for state, each in groupby([*before, *on])][:-1]
        if any(n < unit["min_up_time" if state else "min_down_time"] for state, n in spells):
            continue
        if not on[0] and unit["initial_output"] > unit["max_stop_output"]:
            continue
        switching = sum(
            unit["stop_cost"] if state else colder[1] if n >= colder[0] else unit["start_cost"]
            for state, n in spells
        )
        yield (before[0], *on), switching + unit["fixed_cost"] * sum(on)


def least_cost(units, colder, offered, load, reserve, mixed):
    """With a weight on each schedule of each unit. With them `mixed`, it is the hull's value."""
    cost, lower, upper, whole, rows = [], [], [], [], []

    def column(price, low=0.0, high=np.inf, is_whole=False):
        for each, value in zip(
            (cost, lower, upper, whole), (price, low, high, is_whole), strict=True
        ):
            each.append(value)
        return len(cost) - 1

    supply = [{column(SHED, 0, mw): 1, column(-15, -999, 0): 1} for mw in load]
    held = [{column(SHORT): 1} for _ in load]
    for unit, cold, quantity in zip(units, colder, offered, strict=True):
        weights = {}
        for on, standing in schedules(unit, cold, len(load)):
            weights[w := column(standing, is_whole=not mixed)] = 1
            last = {w: unit["initial_output"]}
            for t in np.flatnonzero(on[1:]).tolist():
                p, r = column(unit["marginal_cost"]), column(0)
                supply[t][p] = held[t][r] = 1
                caps = [unit["max_output"], *[unit["max_start_output"]] * (not on[t])]
                caps += [unit["max_stop_output"]] * (on[t + 2 : t + 3] == (0,))
                limits = [
                    ({p: 1, r: 1}, min(caps)),
                    ({p: -1}, -unit["min_output"]),
                    ({r: 1}, quantity),
                ]
                if on[t]:
                    limits.append(
                        ({p: 1, r: 1} | {k: -a for k, a in last.items()}, unit["ramp_up"])
                    )
                    limits.append(({p: -1} | last, unit["ramp_down"]))
                for terms, most in (each for each in limits if each[1] < np.inf):
                    rows.append((terms | {w: terms.get(w, 0) - most}, -np.inf, 0))
                last = {p: 1}
        rows.append((weights, 1, 1))
    rows += [(terms, mw, mw) for terms, mw in zip(supply, load, strict=True)]
    rows += [(terms, reserve, np.inf) for terms in held]
    matrix = np.zeros((len(rows), len(cost)))
    for k, (terms, _, _) in enumerate(rows):
        matrix[k, list(terms)] = list(terms.values())
    sides = LinearConstraint(matrix, [row[1] for row in rows], [row[2] for row in rows])
    exactly = {"mip_rel_gap": 0}
    return milp(
        cost, constraints=sides, integrality=whole, bounds=(lower, upper), options=exactly
    ).fun
