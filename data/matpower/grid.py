"""MATPOWER's matrices and conventions -> the plain tables of a case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from equigrid.data.errors import InputError, some
from equigrid.data.matpower.expressions import Matrix
from equigrid.data.matpower.script import read_matrices
from equigrid.data.sheets import Sheet

_BUS = {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4}
_GEN = {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9}
_BRANCH = {"fbus": 0, "tbus": 1, "r": 2, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10}
_GENCOST = {"model": 0, "n": 3}
_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_LEFT_OUT = {
    "dcline": "DC lines (mpc.dcline) are left out, as MATPOWER leaves them by default.",
    "A": "The extra constraints in mpc.A are left out.",
    "N": "The extra costs in mpc.N are left out.",
    "if.map": "The interface limits in mpc.if are left out.",
    "reserves.req": "The reserves in mpc.reserves are left out.",
    "storage": "The storage in mpc.storage is left out.",
}


@dataclass(frozen=True)
class Grid:
    """What is in service. Generators and lines are named by their row in the file's matrix."""

    base_mva: float
    tables: dict[str, Sheet]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Places:
    """Rows of a matrix as messages name them, worded only when one is needed."""

    rows: Any
    lines: Any

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, position: int) -> str:
        row = self.rows[position]
        return f"{row + 1} (line {self.lines[row]})" if len(self.lines) else str(row + 1)


class _Block:
    """One matrix, read by column name, with errors that name its rows."""

    def __init__(
        self, source: str, name: str, values: Any, lines: list[int] | None, columns: dict[str, int]
    ) -> None:
        self.source, self.columns = f"{source}, mpc.{name}", columns
        width = max(columns.values()) + 1
        self.values: Matrix = np.asarray(values, float) if len(values) else np.zeros((0, width))
        self.lines = np.array(lines or [], dtype=int)
        if self.values.shape[1] < width:
            raise self.error(0, f"{self.values.shape[1]} columns, but {width} are needed")
        for column in columns:
            self.require(~np.isnan(self[column]), f"{column} is not a number")

    def __getitem__(self, column: str) -> Matrix:
        return self.values[:, self.columns[column]]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, row {_Places(np.array([row]), self.lines)[0]}: {cause}.")

    def require(self, holds: Any, cause: str | Callable[[int], str]) -> None:
        if not np.all(holds):
            row = int(np.argmin(holds))
            raise self.error(row, cause if isinstance(cause, str) else cause(row))

    def at_live_bus(self, column: str, buses: "_Block") -> Any:
        known = np.isin(self[column], buses["bus_i"])
        self.require(known, lambda k: f"{column} {self[column][k]:.12g} is an unknown bus")
        return np.isin(self[column], buses["bus_i"][buses["type"] != _ISOLATED])

    def sheet(self, rows: Any, **columns: Any) -> Sheet:
        return Sheet(self.source, list(columns), list(columns.values()), _Places(rows, self.lines))


def read_grid(path: Path) -> Grid:
    return grid_from_matrices(str(path), *read_matrices(path))


def grid_from_matrices(
    source: str, fields: Mapping[str, Any], lines: Mapping[str, list[int]] | None = None
) -> Grid:
    """`fields` holds baseMVA, bus, gen, branch and gencost, as a PYPOWER case does."""
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(f"{source}: mpc.{name} is missing; the file may be truncated.")
    if "gencost" not in fields:
        raise InputError(
            f"{source}: mpc.gencost is missing, and a dispatch needs costs. The file is for "
            "power flow only, or truncated."
        )
    base = np.ravel(fields["baseMVA"])
    if len(base) != 1 or not 0 < base[0] < np.inf:
        raise InputError(f"{source}: mpc.baseMVA must be one positive number.")
    bus, gen, branch, gencost = (
        _Block(source, name, fields[name], (lines or {}).get(name), columns)
        for name, columns in (
            ("bus", _BUS),
            ("gen", _GEN),
            ("branch", _BRANCH),
            ("gencost", _GENCOST),
        )
    )
    tables = {"buses": _buses(bus), **_generators(gen, gencost, bus), "lines": _lines(branch, bus)}
    notes = [note for name, note in _LEFT_OUT.items() if np.size(fields.get(name, []))]
    counts = (
        (len(block.values) - len(tables[name].rows), name)
        for block, name in ((bus, "buses"), (gen, "generators"), (branch, "lines"))
    )
    if out := [f"{count:,} of the {name}" for count, name in counts if count]:
        notes.append(f"Out of service and left out: {', '.join(out)}.")
    stranded = (bus["type"] == _ISOLATED) & (bus["Pd"] != 0)
    if stranded.any():
        notes.append(
            f"{bus['Pd'][stranded].sum():g} MW of load is not served, because the file marks its "
            f"buses as isolated (type 4): {some(_labels(bus['bus_i'][stranded]))}."
        )
    return Grid(float(base[0]), tables, tuple(notes))


def _labels(numbers: Any) -> list[str]:
    return list(map(str, numbers.astype(np.int64).tolist()))


def _buses(bus: _Block) -> Sheet:
    number = bus["bus_i"]
    bus.require((number == np.round(number)) & (abs(number) < 2**53), "bus_i must be whole")
    bus.require(np.isin(bus["type"], (1, 2, 3, 4)), "type must be 1, 2, 3 or 4")
    first = np.zeros(len(number), dtype=bool)
    first[np.unique(number, return_index=True)[1]] = True
    bus.require(first, lambda k: f"bus {number[k]:.0f} is defined twice")
    live = np.flatnonzero(bus["type"] != _ISOLATED)
    return bus.sheet(
        live,
        name=_labels(number[live]),
        load=bus["Pd"][live],
        shunt=bus["Gs"][live],
        reference=(bus["type"][live] == _REFERENCE) * 1.0,
    )


def _lines(branch: _Block, bus: _Block) -> Sheet:
    ends = branch.at_live_bus("fbus", bus) & branch.at_live_bus("tbus", bus)
    live = np.flatnonzero(ends & (branch["status"] != 0))
    low = high = np.zeros(len(live))
    if branch.values.shape[1] > 12:
        branch.require(~np.isnan(branch.values[:, 11:13]).any(1), "an angle limit is not a number")
        low, high = branch.values[live, 11:13].T
    unset = (low == 0) & (high == 0)
    limit, tap = branch["rateA"][live], branch["ratio"][live]
    return branch.sheet(
        live,
        name=_labels(live + 1),
        from_bus=_labels(branch["fbus"][live]),
        to_bus=_labels(branch["tbus"][live]),
        limit=np.where(limit == 0, np.inf, limit),
        reactance=branch["x"][live],
        resistance=branch["r"][live],
        tap=np.where(tap == 0, 1.0, tap),
        phase_shift=branch["angle"][live],
        min_angle=np.where(unset | (low <= -360), -np.inf, low),
        max_angle=np.where(unset | (high >= 360), np.inf, high),
    )


def _generators(gen: _Block, gencost: _Block, bus: _Block) -> dict[str, Sheet]:
    count = len(gen.values)
    if len(gencost.values) not in (count, 2 * count):
        raise InputError(f"{gencost.source}: {len(gencost.values)} rows for {count} generators.")
    live = np.flatnonzero(gen.at_live_bus("bus", bus) & (gen["status"] > 0))
    coefficients = np.zeros((len(live), 3))
    points: list[tuple[int, float, float]] = []
    for position, row in enumerate(live.tolist()):
        model, _, _, n, *terms = gencost.values[row].tolist()
        if model not in (_PIECEWISE, _POLYNOMIAL):
            raise gencost.error(row, f"the cost model is {model:g}; it must be 1 or 2")
        needed = 2 * n if model == _PIECEWISE else n
        if not (0 <= needed <= len(terms) and n.is_integer()) or not np.all(
            np.isfinite(terms := terms[: int(needed)])
        ):
            raise gencost.error(row, f"n is {n:g}, but the row does not hold that many terms")
        if model == _PIECEWISE:
            points += [(row, x, y) for x, y in zip(terms[::2], terms[1::2], strict=True)]
        elif any(terms[:-3]):
            raise gencost.error(
                row,
                f"generator {row + 1} has a cubic or higher cost; at most quadratic is supported",
            )
        else:
            coefficients[position] = [0.0, 0.0, 0.0, *terms][-3:]
    owner, output, cost = np.array(points).reshape(-1, 3).T
    return {
        "generators": gen.sheet(
            live,
            name=_labels(live + 1),
            bus=_labels(gen["bus"][live]),
            marginal_cost=coefficients[:, 1],
            cost_slope=2 * coefficients[:, 0],
            fixed_cost=coefficients[:, 2],
            min_output=gen["Pmin"][live],
            max_output=gen["Pmax"][live],
        ),
        "cost_points": gencost.sheet(
            owner.astype(int), generator=_labels(owner + 1), output=output, cost=cost
        ),
    }
