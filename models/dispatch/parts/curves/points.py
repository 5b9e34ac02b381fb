"""Cost curves, given by their points."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from equigrid.data.columns import Number, Text, Vector
from equigrid.data.errors import some
from equigrid.data.table import Table
from equigrid.models.dispatch.parts.curves.convexity import is_convex, slopes_of, unrounded
from equigrid.models.dispatch.tables.completing import remade


class CostPoints(Table):
    stands_for = ("marginal_cost",)

    generator = Text("whose curve the point is on")
    output = Number("the output at the point", unit="MW")
    cost = Number("the cost at that output, on top of the generator's own", unit="currency/h")

    @classmethod
    def read(cls, value: Any, *arguments: Any, **options: Any) -> Self:
        """Repeated points go and rounded curves are made convex, so that no model meets either."""
        if isinstance(value, cls):
            return value
        table = super().read(value, *arguments, **options)
        if not len(table):
            return table
        cost, kept, moved = table.cost.copy(), [], []
        for name, rows in table._curves():
            cost[rows] = table._convex_costs(name, rows)
            kept += rows
            if np.abs(cost[rows] - table.cost[rows]).max() > 1e-10 * np.abs(cost[rows]).max():
                moved.append(name)
        if len(kept) == len(table) and np.array_equal(cost, table.cost):
            return table
        mended = remade(cls, table, np.sort(kept), cost=cost)
        if moved:
            mended.notes += (
                f"The cost curve of generator {some(moved)} misses being convex by no more than "
                "the rounding of its digits. To make it convex, its costs are moved by up to "
                f"{np.abs(cost - table.cost).max():.2g} an hour.",
            )
        return mended

    def segments(self) -> list[tuple[str, float, float]]:
        """(generator, slope, intercept) of each piece. Refuses a curve that is not convex."""
        segments = []
        for name, rows in self._curves():
            output, cost = self.output[rows], self._convex_costs(name, rows)
            slopes = slopes_of(output, cost)
            lines = np.c_[slopes, cost[1:] - slopes * output[1:]]
            segments += [(name, slope, start) for slope, start in lines.tolist()]
        return segments

    def _curves(self) -> Iterator[tuple[str, list[int]]]:
        """Each generator's rows by rising output, with a repeated point taken once."""
        curves: dict[str, dict[float, int]] = {}
        output, cost = self.output.tolist(), self.cost.tolist()
        for row in np.argsort(output, kind="stable").tolist():
            name = self.generator[row]
            earlier = curves.setdefault(name, {}).setdefault(output[row], row)
            if cost[earlier] != cost[row]:
                raise self.error(
                    row,
                    f"generator {name} has two costs at {output[row]:g} MW: "
                    f"{cost[earlier]:.12g} and {cost[row]:.12g}",
                )
        for name, curve in curves.items():
            rows = list(curve.values())
            if len(rows) < 2:
                raise self.error(rows[0], f"generator {name} needs points at two or more outputs")
            yield name, rows

    def _convex_costs(self, name: str, rows: list[int]) -> Vector:
        output, cost = self.output[rows], self.cost[rows]
        convex = cost if is_convex(output, cost) else unrounded(output, cost)
        if convex is None:
            slopes = slopes_of(output, cost)
            k = int(np.argmin(np.diff(slopes)))
            raise self.error(
                rows[k + 1],
                f"the cost of generator {name} is not convex: its slope falls from "
                f"{slopes[k]:g} to {slopes[k + 1]:g}, which is more than rounding explains",
            )
        return convex
