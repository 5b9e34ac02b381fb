"""The rules of a unit as the manual words them, apart from the rows that the solver saw."""

import numpy as np

from equigrid.models.dispatch.parts.commitment.units import NEARLY, Numbers
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.solvers.decomposition.blocks import Blocks
from equigrid.solvers.programs.program import Mask, Vector

_BROKEN = {
    "unit_floor": "it must be on, but cannot make its min_output",
    "unit_roof": "it must be on, but has too little max_output or max_start_output",
    "must_run": "it must run, but has not been off for its min_down_time",
    "unit_rise": "it cannot rise fast enough, nor stop",
    "unit_fall": "it cannot fall fast enough, nor stop",
}


def worst_breach(u: Numbers, on: Mask, output: Vector, up: Vector, down: Vector) -> float:
    """1 for a spell that is too short, or else the most MW too many over the unit's size."""
    count, given, peak = len(on), u.given, output + up
    was_on, begins, hours = np.vstack([u.was_on, on[:-1]]), u.begins[:count, None], u.hours[:count]
    starts, stops, goes_on = on & ~was_on, was_on & ~on, on & was_on
    switched = np.maximum.accumulate(np.vstack([-u.since, np.where(on != was_on, begins, -np.inf)]))
    needed = np.where(was_on, u.up_time, u.down_time) * NEARLY
    if np.any((starts | stops) & (begins - switched[:-1] < needed) | (u.must_run & ~on)):
        return 1.0
    before, peak_before = (np.vstack([u.initial, each[:-1]]) for each in (output, peak))
    excesses = [
        (on, peak - u.most[:count]),
        (on, u.least[:count] - output + down),
        (~on, np.abs(output) + up + down),
        (starts, peak - given("max_start_output")),
        (stops, peak_before - given("max_stop_output")),
        (goes_on, peak - before - hours * given("ramp_up")),
        (goes_on, before - output - hours * given("ramp_down")),
    ]
    size = np.maximum(u.most, np.abs(u.least)).max(axis=0)
    shares = [(excess / np.where(size, size, 1.0))[holds] for holds, excess in excesses]
    return float(np.fmax.reduce(np.concatenate(shares), initial=0.0))


def impossible_units(u: Numbers, failed: Solved, b: Blocks) -> list[str]:
    """Those that have no schedule whatever the market needs, each with its first bad period."""
    stuck = np.flatnonzero(np.isinf(b.best(np.zeros(b.p.rows))[1]))
    notes, names = [], [name for name in _BROKEN if hasattr(failed.m, name)]
    for i in stuck[:5].tolist():
        misses = failed.within(b.owner == i).nearest(*names)[1]
        found = [
            (np.argmax(miss.any(1)), n)
            for n, miss in zip(names, misses, strict=False)
            if miss.any()
        ]
        t, name = min(found, default=(0, ""))
        why = f" {failed.during(int(t), 'In this hour')} {_BROKEN[name]}." if name else ""
        notes.append(f"Generator {u.names[i]} has no schedule that keeps its own rules.{why}")
    return notes + [f"Nor have {len(stuck) - 5:,} more."] * (len(stuck) > 5)
