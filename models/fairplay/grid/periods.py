"""The table of changes in supply and demand, and which of its rows never apply."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from equigrid.data.columns import Number, Text
from equigrid.data.errors import some
from equigrid.data.options import advice
from equigrid.data.periods import Start
from equigrid.data.reader.reading import Reading
from equigrid.data.table import Table


class Periods(Table):
    scenario = Text("the scenario that the row belongs to; else to all", default="")
    node = Text("the bus that it applies to; else to all", default="", aliases=("bus",))
    start = Start("its first interval, or a time", default=0, least=0, whole=True, until="end")
    end = Number("the first interval after it; else it lasts", default=math.inf, whole=True)
    supply = Number("multiplies the available supply", default=math.nan, least=0)
    demand = Number("multiplies the buses' load", default=math.nan, least=0)
    swing = Number("the relative amplitude of a sine wave on supply", default=0, least=0, most=1)
    cycle = Number("the wave's length in intervals", default=48, above=0)

    def check(self) -> None:
        self.require(
            self.start < self.end,
            lambda k: f"the period is empty: end {self.end[k]:g} is not after {self.start[k]:g}",
        )
        if self.start.any() or np.isfinite(self.end).any():
            return
        for rows in self._series():
            for row in self._overridden(rows)[:1]:
                line = advice('columns = { start = "..." }')
                raise self.error(
                    row,
                    "it never applies: no row has a start, so the last overrides the others. Add "
                    f"a column `start`, or {line} with the one that holds it",
                )

    def unused(self, scenario: str, intervals: float = math.inf) -> list[str]:
        """Notes on the rows of `scenario` that change nothing in a run of so many intervals."""
        by_node = defaultdict(list)
        for row, (own, node) in enumerate(zip(self.scenario, self.node, strict=True)):
            if own in ("", scenario):
                by_node[node].append(row)
        rows = sorted(row for group in by_node.values() for row in group)
        causes = {
            "later rows override them": sorted(
                row for group in by_node.values() for row in self._overridden(group)
            ),
            "they give neither supply nor demand": [k for k in rows if not any(self._sets(k))],
            f"the run ends after {intervals:,} intervals": [
                row for row in rows if self.start[row] >= intervals
            ],
        }
        return [
            f"Rows of `periods` never apply, as {cause}: those that start at "
            f"{some([f'{self.start[row]:.0f}' for row in found])}."
            for cause, found in causes.items()
            if found
        ]

    def _arranged(self, reading: Reading) -> dict[str, Any]:
        """Left as it is, a series with its newest row first would be all its oldest row."""
        self._values, order = reading.values, np.arange(len(self))
        for rows in self._series():
            falls = np.all(np.diff(self.start[rows]) < 0) and np.isinf(self.end[rows]).all()
            if falls and self._overridden(rows):
                order[rows] = rows[::-1]
        if np.all(np.diff(order) > 0):
            return self._values
        self.notes += (f"{self.source}: the newest row comes first, so the rows were sorted.",)
        self.rows = [self.rows[row] for row in order]
        return {
            name: tuple(cells[row] for row in order)
            if isinstance(cells, tuple)
            else _frozen(cells[order])
            for name, cells in self._values.items()
        }

    def _series(self) -> list[list[int]]:
        """The rows of each scenario and node."""
        groups = defaultdict(list)
        for row, group in enumerate(zip(self.scenario, self.node, strict=True)):
            groups[group].append(row)
        return list(groups.values())

    def _sets(self, row: int) -> tuple[bool, bool]:
        """Whether the row sets supply, and whether demand."""
        supply = bool(self.swing[row]) or not np.isnan(self.supply[row])
        return supply, not np.isnan(self.demand[row])

    def _overridden(self, rows: list[int]) -> list[int]:
        """Of one node's rows, those whose every interval later ones set again."""
        edges = np.unique([self.start[rows], self.end[rows]])
        first, last = (np.searchsorted(edges, x[rows]).tolist() for x in (self.start, self.end))
        taken, taken_from, hidden = np.zeros((2, len(edges)), bool), [len(edges) - 1] * 2, []
        for k in reversed(range(len(rows))):
            shows = []
            for factor in np.flatnonzero(self._sets(rows[k])):
                span = taken[factor, first[k] : min(last[k], taken_from[factor])]
                shows.append(not span.all())
                span[:] = True
                if last[k] >= taken_from[factor]:
                    taken_from[factor] = min(taken_from[factor], first[k])
            if shows and not any(shows):
                hidden.append(rows[k])
        return hidden[::-1]


def _frozen(values: Any) -> Any:
    values.flags.writeable = False
    return values
