"""MATPOWER's matrices and conventions -> the plain tables of a case."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.data.errors import InputError, some
from equigrid.data.matpower.blocks import ISOLATED, PIECEWISE, POLYNOMIAL, REFERENCE, Block, labels
from equigrid.data.matpower.dclines import links
from equigrid.data.matpower.left_out import unused_columns, unused_fields
from equigrid.data.matpower.script import read_fields
from equigrid.data.sheets import Sheet

_BUS = {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4}
_GEN = {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9}
_BRANCH = {"fbus": 0, "tbus": 1, "r": 2, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10}
_COLUMNS = {"bus": _BUS, "gen": _GEN, "branch": _BRANCH, "gencost": {"model": 0, "n": 3}}


@dataclass(frozen=True)
class Grid:
    """What is in service in a network, as the tables and keys of a case."""

    base_mva: float
    tables: dict[str, Sheet]
    notes: tuple[str, ...]
    keys: Mapping[str, Any] = field(default_factory=dict)


def read_grid(path: Path, dclines: bool | None = None) -> Grid:
    """Generators and lines are named by their row. By default the file decides on `dclines`."""
    if path.suffix.lower() == ".mat":
        from equigrid.data.matpower.binary import read_binary

        fields = read_binary(path)
    else:
        fields = read_fields(path)
    dclines = fields.dclines if dclines is None else dclines
    return grid_from_matrices(str(path), fields.matrices, fields.lines, fields.unread, dclines)


def grid_from_matrices(
    source: str,
    fields: Mapping[str, Any],
    lines: Mapping[str, list[int]] | None = None,
    unread: Iterable[str] = (),
    dclines: bool = False,
) -> Grid:
    """`fields` holds baseMVA, bus, gen, branch and gencost, as a PYPOWER case does.

    `unread` names the further fields that hold something other than numbers.
    """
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
        Block(source, name, fields[name], (lines or {}).get(name), columns)
        for name, columns in _COLUMNS.items()
    )
    _check_buses(bus)
    running = gen.at_live_bus("bus", bus) & (gen["status"] > 0)
    generators = _generators(gen, gencost, np.flatnonzero(running))
    closed = branch.at_live_bus("fbus", bus) & branch.at_live_bus("tbus", bus)
    closed &= branch["status"] != 0
    loop = closed & (branch["fbus"] == branch["tbus"])
    tables = {**generators, "lines": _lines(branch, np.flatnonzero(closed & ~loop))}
    losses = 0.0
    if dclines:
        tables["links"], losses = links(source, fields, bus)
        fields = {name: fields[name] for name in fields if name not in ("dcline", "dclinecost")}
    tables = {"buses": _buses(bus, bus["Gs"] + losses), **tables}
    costs, reactive = np.split(gencost.values, [len(running)])
    notes = (
        *unused_fields([*(name for name in fields if np.size(fields[name])), *unread]),
        *_out_of_service(bus, running, closed),
        *_self_loops(branch, loop, float(base[0])),
        *_further_references(bus, branch, closed),
        *unused_columns(
            gen.values[running],
            costs[running],
            reactive[running[: len(reactive)]],
            branch.values[closed],
        ),
    )
    return Grid(float(base[0]), tables, notes)


def _out_of_service(bus: Block, running: Any, closed: Any) -> Iterable[str]:
    isolated = bus["type"] == ISOLATED
    counts = {"buses": isolated.sum(), "generators": (~running).sum(), "lines": (~closed).sum()}
    if out := [f"{count:,} of the {name}" for name, count in counts.items() if count]:
        yield f"Out of service and left out: {', '.join(out)}."
    if (stranded := isolated & (bus["Pd"] != 0)).any():
        yield (
            f"{bus['Pd'][stranded].sum():g} MW of load is not served, because the file marks its "
            f"buses as isolated (type 4): {some(labels(bus['bus_i'][stranded]))}."
        )


def _self_loops(branch: Block, loop: Any, base_mva: float) -> Iterable[str]:
    """A branch from a bus to itself moves no power, but its own limits must still be met."""
    rows = np.flatnonzero(loop)
    if not len(rows):
        return
    sheet = _lines(branch, rows)
    line = dict(zip(sheet.headers, sheet.columns, strict=True))
    with np.errstate(all="ignore"):
        flow = base_mva * np.radians(line["phase_shift"]) / (line["reactance"] * line["tap"])
    broken = (abs(flow) > line["limit"]) | (line["min_angle"] > 0) | (line["max_angle"] < 0)
    if broken.any():
        cause = "the branch joins a bus to itself, where its flow or angle limit cannot be met"
        raise branch.error(rows[np.argmax(broken)], cause)
    yield f"Line {some(line['name'])} joins a bus to itself, so it moves no power and is left out."


def _further_references(bus: Block, branch: Block, closed: Any) -> Iterable[str]:
    numbers, references = bus["bus_i"], np.flatnonzero(bus["type"] == REFERENCE)
    if len(references) < 2:
        return
    ends = [bus.numbers.get_indexer(branch[end][closed]) for end in ("fbus", "tbus")]
    joined = sp.coo_array((np.ones(closed.sum()), tuple(ends)), (len(numbers),) * 2)
    island = connected_components(joined, directed=False)[1]
    further = references[pd.Index(island[references]).duplicated()]
    if len(further):
        yield (
            f"Bus {some(labels(numbers[further]))} is a further reference bus (type 3) in its "
            "island, and its angle is left free. MATPOWER holds the angle of every reference bus, "
            "which restricts the flows and can give a higher cost."
        )


def _check_buses(bus: Block) -> None:
    number = bus["bus_i"]
    bus.require((number == np.round(number)) & (abs(number) < 2**53), "bus_i must be whole")
    bus.require(np.isin(bus["type"], (1, 2, 3, 4)), "type must be 1, 2, 3 or 4")
    bus.require(~bus.numbers.duplicated(), lambda k: f"bus {number[k]:.0f} is defined twice")


def _buses(bus: Block, shunt: Any) -> Sheet:
    live = np.flatnonzero(bus["type"] != ISOLATED)
    return bus.sheet(
        live,
        name=labels(bus["bus_i"][live]),
        load=bus["Pd"][live],
        shunt=shunt[live],
        reference=(bus["type"][live] == REFERENCE) * 1.0,
    )


def _lines(branch: Block, live: Any) -> Sheet:
    low = high = np.zeros(len(live))
    if branch.values.shape[1] > 12:
        branch.require(~np.isnan(branch.values[:, 11:13]).any(1), "an angle limit is not a number")
        low, high = branch.values[live, 11:13].T
    unset = (low == 0) & (high == 0)
    limit, tap = branch["rateA"][live], branch["ratio"][live]
    return branch.sheet(
        live,
        name=labels(live + 1),
        from_bus=labels(branch["fbus"][live]),
        to_bus=labels(branch["tbus"][live]),
        limit=np.where(limit == 0, np.inf, limit),
        reactance=branch["x"][live],
        resistance=branch["r"][live],
        tap=np.where(tap == 0, 1.0, tap),
        phase_shift=branch["angle"][live],
        min_angle=np.where(unset | (low <= -360), -np.inf, low),
        max_angle=np.where(unset | (high >= 360), np.inf, high),
    )


def _generators(gen: Block, gencost: Block, live: Any) -> dict[str, Sheet]:
    count = len(gen.values)
    if len(gencost.values) not in (count, 2 * count):
        raise InputError(f"{gencost.source}: {len(gencost.values)} rows for {count} generators.")
    coefficients = np.zeros((len(live), 3))
    points: list[tuple[int, float, float]] = []
    for position, row in enumerate(live.tolist()):
        model, _, _, n, *terms = gencost.values[row].tolist()
        if model not in (PIECEWISE, POLYNOMIAL):
            raise gencost.error(row, f"the cost model is {model:g}; it must be 1 or 2")
        needed = 2 * n if model == PIECEWISE else n
        fits = 0 <= needed <= len(terms) and n.is_integer()
        if not fits or not all(map(math.isfinite, terms := terms[: int(needed)])):
            raise gencost.error(row, f"n is {n:g}, but the row does not hold that many terms")
        if model == PIECEWISE:
            curve = [(row, x, y) for x, y in zip(terms[::2], terms[1::2], strict=True)]
            if len(set(curve)) == 1 and gen["Pmin"][row] == gen["Pmax"][row] == terms[0]:
                coefficients[position, 2] = terms[1]  # a fixed output needs only one point
            else:
                points += curve
        elif any(terms[:-3]):
            cause = "has a cubic or higher cost; at most quadratic is supported"
            raise gencost.error(row, f"generator {row + 1} {cause}")
        else:
            coefficients[position] = [0.0, 0.0, 0.0, *terms][-3:]
    owner, output, cost = np.array(points).reshape(-1, 3).T
    return {
        "generators": gen.sheet(
            live,
            name=labels(live + 1),
            bus=labels(gen["bus"][live]),
            marginal_cost=coefficients[:, 1],
            cost_slope=2 * coefficients[:, 0],
            fixed_cost=coefficients[:, 2],
            min_output=gen["Pmin"][live],
            max_output=gen["Pmax"][live],
        ),
        "cost_points": gencost.sheet(
            owner.astype(int), generator=labels(owner + 1), output=output, cost=cost
        ),
    }
