"""The periods of a result along the axis of a picture."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.charts import Series
from equigrid.models.dispatch.periods.horizon import Horizon
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.solvers.programs.program import Vector

MOST_LINES, _MOST_STEPS = 6, 400


@dataclass(frozen=True)
class Time:
    """The periods of a result, in groups where there are too many to tell apart."""

    hours: Vector
    #: The first period of each group, and the groups' edges on the axis.
    firsts: Any
    edges: Any
    label: str
    grouping: str

    @classmethod
    def of(cls, case: Basics, result: Result) -> "Time":
        hours, horizon = result.tables["periods"]["hours"].to_numpy(), Horizon.of(case)
        edges, label, starts = np.r_[0, np.cumsum(hours)], "time (h)", horizon.calendar.starts
        if starts is not None and case.period_lengths is None:
            first = starts[horizon.rows.start]
            edges = (first.tz_localize(None) + pd.to_timedelta(edges, unit="h")).to_numpy()
            label = f"time, from {first:%Y-%m-%d %H:%M %Z}".strip()
        size, day = -(-len(hours) // _MOST_STEPS), max(1, round(24 / hours.mean()))
        size = -(-size // day) * day if size > day / 6 and size > 1 else size
        span = size * hours.mean()
        grouping = "" if size == 1 else ", by day" if span == 24 else f", by {span:.3g} h"
        firsts = np.arange(0, len(hours), size)
        return cls(hours, firsts, edges[np.r_[firsts, len(hours)]], label, grouping)

    def mean(self, values: Vector) -> Vector:
        totals = (np.add.reduceat(each, self.firsts) for each in (values * self.hours, self.hours))
        return np.divide(*totals)

    def steps(self, label: str, values: Vector, style: Any = "step", colour: Any = None) -> Series:
        return Series(label, self.edges, np.r_[values, values[-1]], style, colour)


def wide(result: Result, table: str, column: str, periods: int) -> Vector:
    return result.tables[table][column].to_numpy(dtype=float).reshape(periods, -1)
