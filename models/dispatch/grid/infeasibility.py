"""Why a dispatch has no answer, in the user's names and MW, and which period is the first."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from equigrid import solvers
from equigrid.data.errors import some
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.ties.savings import holding_back, shadows_of
from equigrid.models.model import Pyomo
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector


def explain(parts: Parts, failed: Solved) -> list[str]:
    status, count = failed.solution.status, len(failed.periods)
    span = (
        f"period {failed.label(0)}"
        if count == 1
        else f"the periods {failed.label(0)} to {failed.label(count - 1)}"
    )
    within = f" in {span}" * failed.market.over_time
    if status == "unbounded":
        return [
            f"The cost has no lower bound{within}. Give all that trades its limits, such "
            "as min_output and max_output, and look for a cost that is negative."
        ]
    if status != "infeasible":
        return [f"The run stopped at {span}."] if within else []
    reasons: list[Callable[[Solved], list[str]]] = [part.shortfall for part in parts]
    reasons += [_islands, partial(_bottlenecks, parts), *(p.contradiction for p in parts), _loops]
    notes = next(filter(None, (reason(failed) for reason in reasons)), [])
    if failed.periods.start and parts.are_tied:
        notes.append("An earlier window may have left too little for it. A lookahead can help.")
    return notes


def added_constraints(m: Pyomo, options: Options) -> list[str]:
    added = [
        constraint
        for constraint in m.component_data_objects(pyo.Constraint, active=True)
        if constraint.parent_component().local_name not in m.own_constraints
    ]
    misses = solvers.least_violation(m, added, options)[1] if added else []
    blamed = [
        f"{c.name} (by {abs(miss[0]):g})" for c, miss in zip(added, misses, strict=False) if miss[0]
    ]
    note = f"The added constraints cannot all hold. At best these fail: {some(blamed)}."
    return [note] if blamed else []


def _islands(failed: Solved) -> list[str]:
    case, network, p = failed.market.case, failed.market.network, failed.solution.program
    # Any other supply lets an island balance in other ways.
    if len(failed.periods) > 1 or set(failed.m.own_variables) - {"output", "shed", "curve_cost"}:
        return []
    count, columns, load = len(network.reference), failed.columns("output")[0], failed.load[0]
    home = network.island[network.generator_bus]
    least, most = (np.bincount(home, limits[columns], count) for limits in (p.lower, p.upper))
    demand = np.bincount(network.island, load + failed.market.shunt)
    firm = demand - np.bincount(network.island, np.maximum(load, 0)) * (case.shed_cost is not None)
    notes = []
    faulty = np.flatnonzero((firm > most) | (demand < least))
    for island in faulty[:10]:
        names = some([case.buses.name[k] for k in np.flatnonzero(network.island == island)])
        where = "grid" if count == 1 else f"island of bus {names}"
        where = f"{failed.during(0)} the {where}" if failed.market.over_time else f"The {where}"
        if island not in home:
            notes.append(f"{where} has {demand[island]:g} MW of load and no generator.")
        elif firm[island] > most[island]:
            notes.append(
                f"{where} has {firm[island]:g} MW of load but only {most[island]:g} MW of "
                f"capacity: {firm[island] - most[island]:g} MW too little."
            )
        else:
            notes.append(
                f"{where} has {demand[island]:g} MW of load but its generators must produce at "
                f"least {least[island]:g} MW: {least[island] - demand[island]:g} MW too much."
            )
    if len(faulty) > 10:
        notes.append(f"{len(faulty) - 10:,} more islands cannot balance either.")
    return notes + _shedding_hint(case, bool(np.any(firm > most)))


def _bottlenecks(parts: Parts, failed: Solved) -> list[str]:
    market, case, p = failed.market, failed.market.case, failed.solution.program
    # What ties periods can move a shortfall in time. These weights put it as late as it can be.
    rows, weight = failed.rows("balance"), np.ones(p.rows)
    if parts.are_tied and not p.products:
        weight[rows] = np.linspace(1.001, 1, len(rows))[:, None]
        matrix = sp.csr_array(sp.diags_array(weight) @ p.matrix)
        p = replace(
            p, matrix=matrix, row_lower=weight * p.row_lower, row_upper=weight * p.row_upper
        )
    nearest, found = solvers.nearest(
        failed.solution.compiled, p, [failed.m.balance], failed.options
    )
    if not nearest.ok or not found[0].any():
        return []
    misses, digits = found[0] / weight[rows], 6 if nearest.status == "optimal" else 4
    t, *later = np.flatnonzero(misses.any(axis=1)).tolist()
    notes, load = [], case.load_scale * market.load[(failed.periods.start + t) % len(market.load)]
    for miss, words in ((misses[t], "delivered"), (-misses[t], "carried away")):
        if np.any(miss > 0):
            buses = some(
                [f"{case.buses.name[k]} ({miss[k]:.{digits}g} MW)" for k in _ranked(miss, 0)]
            )
            total, where = float(f"{miss[miss > 0].sum():.{digits}g}"), f", at bus {buses}"
            # Supply at one bus can relieve a line by more than shedding all its load would.
            if words == "delivered" and np.any(
                miss > np.maximum(load + market.shunt, 0) * (1 + 1e-6)
            ):
                where = f". That much new supply would be enough, if it stood at bus {buses}"
            notes.append(f"{failed.during(t)} {total:g} MW cannot be {words}{where}.")
    if blamed := list(_holding_back(parts, replace(failed, solution=nearest), t)):
        notes.append(f"What holds it back: {some(blamed)}.")
    if later:
        sizes = np.abs(misses).sum(axis=1)
        worst = [
            f"{failed.label(k)} ({sizes[k]:.6g} MW)" for k in sorted(later, key=lambda k: -sizes[k])
        ]
        notes.append(f"Later periods cannot balance either, the worst first: {some(worst)}.")
    return notes + _shedding_hint(case, bool(np.any(misses > 0)))


def _holding_back(parts: Parts, nearest: Solved, t: int) -> Iterator[str]:
    case, m = nearest.market.case, nearest.m
    shadows = [*shadows_of(case, nearest.market.network), *parts.shadows]
    savings = holding_back(nearest.solution, m, shadows, nearest.options)
    flow = np.abs(nearest.values("flow")[t])
    row = {name: k for k, name in enumerate(case.lines.name)}
    for shadow in (each for each in shadows if each.thing):
        members = list(m.component(shadow.component))
        for name in (members[k] for k in _ranked(np.abs(savings.dual(shadow.component)[t]), 1e-6)):
            if shadow.table != "lines":
                yield f"{shadow.thing} {name}"
            else:
                limit = "angle limit, carrying" if shadow.prefix else "limit of"
                yield f"{_line(case, row[name])} at its {limit} {flow[row[name]]:.6g} MW"


def _loops(failed: Solved) -> list[str]:
    """Phase shifts and angle limits can contradict the flow limits whatever the buses inject."""
    case, m, rows = failed.market.case, failed.m, ("kirchhoff", "angle_limit")
    misses = (failed.nearest(*rows)[1] or failed.nearest(*rows, "balance")[1]) if case.is_dc else []
    for t in np.flatnonzero(np.hstack(misses[:2]).any(axis=1))[:1] if misses else ():
        blamed = [
            f"{_line(case, case.lines.name.index(names.at(k + 1)))} by "
            f"{abs(miss[t, k]):.6g} degrees"
            for names, miss in zip((m.conducting, m.angle_limited), misses, strict=False)
            for k in _ranked(np.abs(miss[t]), 0)[:20]
        ]
        when = failed.market.when(failed.periods.start + t)
        return [
            f"Phase shifts, angle limits and flow limits conflict around a loop{when}: "
            f"{some(blamed)}."
        ]
    return []


def _ranked(values: Vector, above: float) -> list[int]:
    order = np.argsort(-values, kind="stable")
    return order[values[order] > above].tolist()


def _line(case: Basics, k: int) -> str:
    return f"line {case.lines.name[k]} (bus {case.lines.from_bus[k]} to {case.lines.to_bus[k]})"


def _shedding_hint(case: Basics, short: bool) -> list[str]:
    hint = "Set shed_cost to let load be shed at a price."
    return [hint] if short and case.shed_cost is None else []
