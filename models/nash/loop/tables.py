"""A simulation as tables."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.loop.dynamics import ClosedLoop
from equigrid.solvers.dynamics import Stage
from equigrid.solvers.programs.program import Vector

Run = Sequence[tuple[ClosedLoop, Stage]]


def tables_of(case: Nash, run: Run) -> dict[str, pd.DataFrame]:
    """At an event, the histories have a row for just before it and one for just after."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for number, (loop, stage) in enumerate(run, start=1):
        s, times, rest = loop.split(stage.states), stage.times, loop.rest
        physical, across = loop.grid.flows(s.angle), np.degrees(loop.grid.across(s.angle))
        rows = partial(_history, number, times)
        ends = {
            "stage": [number],
            "start": times[0],
            "end": times[-1],
            "max_frequency_deviation": np.abs(s.frequency[-1]).max(),
            "dispatch_error": np.max(np.abs(s.output[-1] - rest.output), initial=0.0),
        }
        frames = {
            "stages": pd.DataFrame(ends),
            "generator_history": rows(loop.case.generators.name, bid=s.bid, output=s.output),
            "bus_history": rows(
                case.buses.name, frequency=s.frequency, price=s.price, load=loop.load
            ),
            "line_history": rows(
                case.lines.name, virtual_flow=s.flow, physical_flow=physical, angle=across
            ),
            "lyapunov": pd.DataFrame(
                {"stage": number, "time": times, "lyapunov": loop.lyapunov(stage.states)}
            ),
        }
        for name, frame in frames.items():
            parts.setdefault(name, []).append(frame)
    g = loop.case.generators
    final = {"name": g.name, "bus": g.bus, "output": s.output[-1], "bid": s.bid[-1]}
    swing = {"inertia": loop.inertia, "damping": loop.damping}
    flows = {"virtual_flow": s.flow[-1], "physical_flow": physical[-1], "limit": case.lines.limit}
    return {
        "generators": pd.DataFrame({**final, "optimal_output": rest.output}),
        "buses": pd.DataFrame(
            {"name": case.buses.name, "load": loop.load, "price": s.price[-1], **swing}
        ),
        "lines": pd.DataFrame({"name": case.lines.name, **flows, "strength": loop.grid.strength}),
        **{name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()},
    }


def _history(stage: int, times: Vector, names: Sequence[str], **columns: Vector) -> pd.DataFrame:
    shape = len(times), len(names)
    return pd.DataFrame(
        {
            "stage": stage,
            "time": np.repeat(times, len(names)),
            "name": np.tile(np.array(names, dtype=object), len(times)),
            **{name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()},
        }
    )
