"""What a simulation runs through: the grid, and the market between one event and the next."""

import numpy as np

from equigrid.data.errors import quoted
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.model import listed
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.physics.cycle_limits import tightened
from equigrid.models.nash.physics.flows import Grid, strengths
from equigrid.solvers.programs.program import Vector

# A line whose strength the case leaves open gets this multiple of the highest total load.
_ASSUMED_STRENGTH = 3


def require_dynamics(case: Nash, network: Network) -> None:
    """Refuse what the closed loop (12) is not defined for."""
    g = case.generators
    if len(network.reference) > 1:
        apart = network.island != np.argmax(np.bincount(network.island))
        raise case.error(
            f"the network is not connected: no line leads from the rest to bus "
            f"{listed(case.buses.name, apart)}. Simulate each island as its own case"
        )
    if len(case.cost_points):
        raise case.cost_points.error(0, "the bid dynamics need smooth costs, without cost_points")
    g.require(
        g.cost_slope > 0,
        lambda k: (
            f"generator {g.name[k]} has a cost_slope of 0. The bid dynamics need strictly "
            "convex costs, so that each bid has one most profitable output"
        ),
    )
    if case.shed_cost is not None:
        raise case.error("the closed loop cannot shed load. Set shed_cost = none")


def markets(case: Nash) -> dict[float, Nash]:
    """The market from each event on, and under -inf before the first. Its flows are virtual."""
    events, buses, generators = case.events, case.buses, case.generators
    events.positions("bus", ("", *buses.name), "bus")
    events.positions("leaves", ("", *generators.name), "generator")
    first = tightened(case).replace(network="transport")
    found, load, present = {-np.inf: first}, buses.load.copy(), np.ones(len(generators), bool)
    for time in np.unique(events.time).tolist():
        changed = set()
        for row in np.flatnonzero(events.time == time).tolist():
            if bus := events.bus[row]:
                if bus in changed:
                    raise events.error(row, f"bus {quoted(bus)} gets two loads at {time:g} s")
                changed.add(bus)
                load[buses.name.index(bus)] = events.load[row]
            if name := events.leaves[row]:
                if not present[generators.name.index(name)]:
                    raise events.error(row, f"generator {quoted(name)} has already left")
                present[generators.name.index(name)] = False
        if case.duration is None or time < case.duration:
            found[time] = first.replace(
                buses=buses.given() | {"load": load.copy()}, generators=generators.frame()[present]
            )
    return found


def grid_of(case: Nash, network: Network, stages: list[Nash]) -> tuple[Grid, list[str]]:
    strength, lines = strengths(case, network), case.lines
    lines.require(
        ~(strength <= 0),
        lambda k: (
            f"the reactance of line {lines.name[k]} gives it no positive strength, which the "
            "swing equations need. Give it one in `strengths`"
        ),
    )
    missing = np.isnan(strength)
    highest = max(np.abs(s.load_scale * s.buses.load + s.buses.shunt).sum() for s in stages)
    strength[missing] = assumed = _ASSUMED_STRENGTH * highest or 1.0
    note = f"Lines without a reactance or a line_strength were given a strength of {assumed:g} MW."
    return Grid.of(network, strength), [note] if missing.any() else []


def swing_of(case: Nash, network: Network) -> tuple[Vector, Vector]:
    """The inertia and the damping of each bus."""
    inertia = np.full(len(case.buses), case.load_inertia)
    inertia[network.generator_bus] = case.generator_inertia
    damping = np.full(len(case.buses), case.damping)
    listed = case.swing.positions("bus", case.buses.name, "bus")
    for values, given in ((inertia, case.swing.inertia), (damping, case.swing.damping)):
        values[listed] = np.where(np.isnan(given), values[listed], given)
    if not damping.any():
        raise case.error("at least one bus needs a positive damping, or no frequency is restored")
    return inertia, damping
