"""A program as blocks, the rows that link them, and the continuous rest."""

from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.programs.program import Indices, Mask, Products, Program, Vector, rows_of
from equigrid.solvers.solving.attempts import solve_program


class Quick(Protocol):
    """A model's own way to its blocks' best points, at given costs of the columns."""

    def best(self, cost: Vector) -> tuple[Vector, Vector, Mask]:
        """The points, a floor under each one's cost, and whether it is feasible at that cost.

        Only the choices, and the columns that stand in linking rows, need values.
        """

    def regrets(self, cost: Vector) -> Vector:
        """Roughly what a block loses if a choice must be 0, and if it must be 1."""

    def guess(self, cost: Vector) -> Vector:
        """Costs for the columns in linking rows alone, from which first prices can be had."""


class Blocks:
    """`block` numbers each column's block, with -1 for the rest. Rows in `priced` always link."""

    def __init__(self, p: Program, block: Indices, priced: Indices) -> None:
        self.p, self.block, self.count = p, block, int(block.max()) + 1
        self.quick: Quick | None = None
        row, touched = rows_of(p.matrix), block[p.matrix.indices]
        lowest, highest = np.full(p.rows, self.count), np.full(p.rows, -1)
        np.minimum.at(lowest, row, touched)
        np.maximum.at(highest, row, touched)
        self.linking = (highest >= 0) & (lowest != highest)
        self.linking[priced] = True
        #: The block whose own each row is, or -1.
        self.owner = np.where(self.linking, -1, highest)
        self._links = p.matrix[self.linking]
        self._programs: dict[int, tuple[Indices, Program]] = {}

    def reduced(self, y: Vector) -> Vector:
        """The columns' costs, less what the linking rows pay them at these duals of all rows."""
        return self.p.cost - y[self.linking] @ self._links

    @cached_property
    def linked(self) -> Indices:
        """The blocks' columns that stand in a linking row."""
        columns = np.unique(self._links.indices)
        return columns[self.block[columns] >= 0]

    def best(self, y: Vector, exact: bool = True) -> tuple[Vector, Vector]:
        """Each block's best point and its cost, which is infinite if it has none.

        Unless `exact`, a cost may be a mere floor, with a point that breaks some of its own rows.
        """
        cost = self.reduced(y)
        x, values, sure = np.zeros(len(cost)), np.zeros(self.count), np.zeros(self.count, bool)
        if self.quick:
            x, values, sure = self.quick.best(cost)
        for k in np.flatnonzero(~sure & (exact or not self.quick)).tolist():
            columns, own = self._own(k)
            own = replace(own, cost=cost[columns])
            found = solve_program(own, Options())
            if found.status == "optimal":
                x[columns], values[k] = found.x, own.objective(found.x)
            elif found.status == "infeasible":
                values[k] = np.inf
            else:
                raise SolverError(f"A participant's own best choice ended as {found.status}.")
        return x, values

    def _own(self, k: int) -> tuple[Indices, Program]:
        if k not in self._programs:
            columns = np.flatnonzero(self.block == k)
            self._programs[k] = columns, part_of(self.p, np.flatnonzero(self.owner == k), columns)
        return self._programs[k]


def part_of(p: Program, rows: Indices, columns: Indices) -> Program:
    """Of the rows' linear terms alone, since a product may reach beyond these columns."""
    return replace(p, products=Products()).part(rows, columns)


def relaxed(p: Program) -> Program:
    return replace(p, integer=np.zeros(p.columns, dtype=bool))
