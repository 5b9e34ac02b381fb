"""The limits of the virtual flows, lowered on cycles so that physical flows keep to theirs."""

import numpy as np
from scipy.optimize import brentq

from equigrid.data.errors import some
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.physics.flows import strengths
from equigrid.solvers.programs.program import Vector


def tightened(case: Nash) -> Nash:
    """The case with v^b in place of its thermal limits."""
    if case.tightening == "none":
        return case
    network, lines = Network.of(case), case.lines
    limit, strength = lines.limit.copy(), strengths(case, network)
    for cycle in cycles(case, network):
        thermal, names = lines.limit[cycle], some([lines.name[k] for k in sorted(cycle)])
        if np.isinf(thermal).all():
            continue
        if np.isinf(thermal).any():
            raise case.error(f"to tighten the cycle of line {names}, each of them needs a limit")
        if case.tightening == "paper":
            margin = printed_margin(thermal)
        elif (strength[cycle] >= thermal).all():
            margin = exact_margin(thermal, strength[cycle])
        else:
            raise case.error(
                f"exact tightening needs a strength of at least the limit on each of line {names}. "
                "Set line_strength, or list them in `strengths`"
            )
        if margin > thermal.min():
            raise case.error(
                f"the limits on the cycle of line {names} are too unequal to tighten: the margin "
                f"would be more than the lowest of them, {thermal.min():g} MW"
            )
        limit[cycle] -= margin
    return case.replace(lines=lines.given() | {"limit": limit}, tightening="none")


def printed_margin(thermal: Vector) -> float:
    """The beta of (16)."""
    return float(thermal.max() - thermal.min() * np.sin(np.pi / 2 / (len(thermal) - 1))) / 2


def exact_margin(thermal: Vector, strength: Vector) -> float:
    """The least margin at which no virtual flow within the lowered limits overloads a line.

    At worst one line has its full virtual flow forwards and all others theirs backwards. The loop
    flow that would fill that line must then leave the angles around the cycle a sum of 0 or more.
    """

    def spare_angle(margin: float) -> float:
        backwards = np.arcsin(np.clip((2 * margin - thermal) / strength, -1, 1))
        return float(np.min(np.arcsin(thermal / strength) - backwards) + backwards.sum())

    if spare_angle(0.0) >= -1e-14:
        return 0.0
    if spare_angle(thermal.min()) < 0:
        return np.inf
    return float(brentq(spare_angle, 0.0, thermal.min(), xtol=1e-15 * thermal.min()))


def cycles(case: Nash, network: Network) -> list[list[int]]:
    """The lines of each cycle. Refuses a network in which two cycles share a line."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in case.buses.name]
    for line in np.flatnonzero(network.conducts).tolist():
        start, end = int(network.start[line]), int(network.end[line])
        neighbours[start].append((end, line))
        neighbours[end].append((start, line))
    queue: list[int] = network.reference.tolist()
    depth, parent = dict.fromkeys(queue, 0), {}
    for bus in queue:
        for other, line in neighbours[bus]:
            if other not in depth:
                depth[other], parent[other] = depth[bus] + 1, (bus, line)
                queue.append(other)

    # Each line outside the spanning tree closes one cycle with it.
    tree = {line for _, line in parent.values()}
    found, used = [], set()
    for chord in sorted(set(np.flatnonzero(network.conducts).tolist()) - tree):
        cycle, ends = [chord], [int(network.start[chord]), int(network.end[chord])]
        while ends[0] != ends[1]:
            ends.sort(key=depth.__getitem__)
            ends[1], line = parent[ends[1]]
            if line in used:
                raise case.lines.error(
                    line,
                    f"line {case.lines.name[line]} lies on more than one cycle, and limits can "
                    'only be tightened on edge-disjoint cycles. Set tightening = "none"',
                )
            used.add(line)
            cycle.append(line)
        found.append(cycle)
    return found
