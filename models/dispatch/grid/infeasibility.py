"""Why a dispatch has no answer, in the user's names and MW."""

import numpy as np
import pyomo.environ as pyo

from equigrid import solvers
from equigrid.data.errors import some
from equigrid.models.dispatch.formulation import CONSTRAINTS
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.ties.savings import holding_back
from equigrid.models.model import Pyomo
from equigrid.solvers import Options, Solution
from equigrid.solvers.programs.program import Vector


def explain(
    case: Dispatch, network: Network, m: Pyomo, load: Vector, failed: Solution, options: Options
) -> list[str]:
    if failed.status == "unbounded":
        return ["The cost has no lower bound. Give the generators a min_output and a max_output."]
    if failed.status != "infeasible":
        return []
    return (
        added_constraints(m, options)
        # Links and responsive demand let an island balance in other ways.
        or ([] if case.market_inputs else _islands(case, network, m, load, failed))
        or _bottlenecks(case, m, load, options)
        or _loops(case, m, options)
    )


def added_constraints(m: Pyomo, options: Options) -> list[str]:
    added = [
        constraint
        for constraint in m.component_data_objects(pyo.Constraint, active=True)
        if constraint.parent_component().local_name not in CONSTRAINTS
    ]
    misses = solvers.least_violation(m, added, options)[1] if added else []
    blamed = [
        f"{c.name} (by {abs(miss[0]):g})" for c, miss in zip(added, misses, strict=False) if miss[0]
    ]
    note = f"The added constraints cannot all hold. At best these fail: {some(blamed)}."
    return [note] if blamed else []


def _islands(
    case: Dispatch, network: Network, m: Pyomo, load: Vector, failed: Solution
) -> list[str]:
    count, columns = len(network.reference), failed.compiled.columns(m.output)
    home = network.island[network.generator_bus]
    least, most = (
        np.bincount(home, limits[columns], count)
        for limits in (failed.program.lower, failed.program.upper)
    )
    demand = np.bincount(network.island, load + case.buses.shunt)
    firm = demand - np.bincount(network.island, np.maximum(load, 0)) * (case.shed_cost is not None)
    notes = []
    faulty = np.flatnonzero((firm > most) | (demand < least))
    for island in faulty[:10]:
        names = some([case.buses.name[k] for k in np.flatnonzero(network.island == island)])
        where = "The grid" if count == 1 else f"The island of bus {names}"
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


def _bottlenecks(case: Dispatch, m: Pyomo, load: Vector, options: Options) -> list[str]:
    nearest, misses = solvers.least_violation(m, [m.balance], options)
    if not nearest.ok or not misses[0].any():
        return []
    notes, digits = [], 6 if nearest.status == "optimal" else 4
    for miss, words in ((misses[0], "cannot be delivered"), (-misses[0], "cannot be carried away")):
        if np.any(miss > 0):
            buses = [f"{case.buses.name[k]} ({miss[k]:.{digits}g} MW)" for k in _ranked(miss, 0)]
            total = float(f"{miss[miss > 0].sum():.{digits}g}")
            where = located(buses, words == "cannot be delivered" and exceeds(miss, load, case))
            notes.append(f"At best {total:g} MW {words}{where}.")

    nearest = holding_back(nearest, m, options)
    flow, position = nearest.values(m.flow), {name: k for k, name in enumerate(case.lines.name)}
    blamed = [
        f"{_line(case, k)} at its limit of {abs(flow[k]):.6g} MW"
        for k in _ranked(np.abs(nearest.bound_duals(m.flow)), 1e-6)
    ]
    if case.is_dc:
        limited = [position[name] for name in m.angle_limited]
        blamed += [
            f"{_line(case, limited[k])} at its angle limit, carrying {abs(flow[limited[k]]):.6g} MW"
            for k in _ranked(np.abs(nearest.duals(m.angle_limit)), 1e-6)
        ]
    if blamed:
        notes.append(f"What holds it back: {some(blamed)}.")
    return notes + _shedding_hint(case, bool(np.any(misses[0] > 0)))


def exceeds(lacking: Vector, load: Vector, case: Dispatch) -> bool:
    return bool(np.any(lacking > np.maximum(load + case.buses.shunt, 0) * (1 + 1e-6)))


def located(buses: list[str], beyond_their_load: bool) -> str:
    """Supply at one bus can relieve a line by more than shedding all its load would."""
    if beyond_their_load:
        return f". That much new supply would be enough, if it stood at bus {some(buses)}"
    return f", at bus {some(buses)}"


def _loops(case: Dispatch, m: Pyomo, options: Options) -> list[str]:
    """Phase shifts and angle limits can contradict the flow limits whatever the buses inject."""
    if not case.is_dc:
        return []
    nearest, misses = solvers.least_violation(m, [m.kirchhoff, m.angle_limit], options)
    if not nearest.ok:
        nearest, misses = solvers.least_violation(
            m, [m.kirchhoff, m.angle_limit, m.balance], options
        )
    blamed = [
        f"{_line(case, case.lines.name.index(names.at(k + 1)))} by {abs(miss[k]):.6g} degrees"
        for names, miss in zip((m.conducting, m.angle_limited), misses, strict=False)
        for k in _ranked(np.abs(miss), 0)[:20]
    ]
    note = f"Phase shifts, angle limits and flow limits conflict around a loop: {some(blamed)}."
    return [note] if blamed else []


def _ranked(values: Vector, above: float) -> list[int]:
    order = np.argsort(-values, kind="stable")
    return order[values[order] > above].tolist()


def _line(case: Dispatch, k: int) -> str:
    return f"line {case.lines.name[k]} (bus {case.lines.from_bus[k]} to {case.lines.to_bus[k]})"


def _shedding_hint(case: Dispatch, short: bool) -> list[str]:
    hint = "Set shed_cost to let load be shed at a price."
    return [hint] if short and case.shed_cost is None else []
