"""Strengths, lowered limits and physical flows from a case's data, with no code of the model's."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import bisect
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from equigrid.models.nash.inputs import Nash
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import NotApplicable
from equigrid.verify.dispatch.grid import Grid

# A line without reactance counts as this many times stronger than the strongest other.
_TIE = 1e4


def strengths(case: Nash) -> Vector:
    """Gamma: NaN where the case gives neither a strength nor a reactance."""
    grid, listed = Grid(case), dict(zip(case.strengths.line, case.strengths.strength, strict=True))
    tie = grid.degrees_per_mw == 0
    derived = 1 / np.radians(np.where(tie, np.nan, grid.degrees_per_mw))
    derived[tie] = _TIE * np.nanmax(np.abs(np.r_[derived, case.base_mva]))
    pairs = zip(case.lines.name, derived, strict=True)
    return grid.conducts * [listed.get(name, case.line_strength or own) for name, own in pairs]


def cycles(case: Nash) -> list[Vector] | None:
    """The vectors n_k, or None if two cycles share a line."""
    grid, found = Grid(case), list[Vector]()
    lines = np.arange(len(grid.limit))
    for line in lines[grid.conducts].tolist():
        if any(cycle[line] for cycle in found):
            continue
        origin, bus, others = grid.end[line], grid.start[line], grid.conducts & (lines != line)
        graph = grid.at(grid.start[others]) @ grid.at(grid.end[others]).T
        _, before = breadth_first_order(graph.tocsr(), origin, directed=False)
        if before[bus] < 0:
            continue
        cycle = (lines == line).astype(float)
        while bus != origin:
            along = (grid.start == before[bus]) & (grid.end == bus) & others
            against = (grid.end == before[bus]) & (grid.start == bus) & others
            k = np.argmax(along | against)
            cycle[k], bus = 1.0 if along[k] else -1.0, before[bus]
        if any(np.any(cycle * other) for other in found):
            return None
        found.append(cycle)
    return found if len(found) == grid.conducts.sum() - grid.buses + len(grid.reference) else None


def printed_limits(thermal: Vector, cycles: list[Vector]) -> Vector:
    """v^b by (16)."""
    limit = thermal.copy()
    for cycle in cycles:
        on = cycle != 0
        psi = np.pi / (2 * (on.sum() - 1))
        limit[on] -= thermal[on].max() / 2 - thermal[on].min() / 2 * np.sin(psi)
    return limit


def corners(limit: Vector, cycle: Vector) -> list[Vector]:
    """The virtual flows that load each line of a cycle most: it forwards, the rest backwards."""
    backwards = -cycle * np.where(cycle != 0, limit, 0)
    return [
        np.where(np.arange(len(cycle)) == k, -backwards, backwards) for k in np.flatnonzero(cycle)
    ]


def spare_angle(thermal: Vector, limit: Vector, strength: Vector, cycle: Vector) -> float:
    """The least h_k(v + n_k mu^M) of (18) over the lowered limits. The proof needs it >= 0."""
    on = cycle != 0
    sums = []
    for corner in corners(limit, cycle):
        flow = (corner * cycle)[on]
        filled = flow + np.min(thermal[on] - flow)
        sums.append(np.arcsin(np.clip(filled / strength[on], -1, 1)).sum())
    return float(min(sums))


def virtual_limits(case: Nash) -> Vector:
    """v^b under the case's `tightening`."""
    thermal = case.lines.limit
    if case.tightening == "none":
        return thermal
    if (found := cycles(case)) is None:
        raise NotApplicable("the cycles that are to be tightened are edge-disjoint")
    limited = [cycle for cycle in found if np.isfinite(thermal[cycle != 0]).any()]
    if any(np.isinf(thermal[cycle != 0]).any() for cycle in limited):
        raise NotApplicable("on a cycle that is to be tightened every line has a limit")
    if case.tightening == "paper":
        limit = printed_limits(thermal, limited)
    else:
        strength = strengths(case)
        limit = thermal - sum(abs(c) * _least_margin(thermal, strength, c) for c in limited)
    if not np.all(limit >= 0):
        raise NotApplicable("the lowered limits are not negative")
    return limit


def _least_margin(thermal: Vector, strength: Vector, cycle: Vector) -> float:
    def safe(margin: float) -> bool:
        return spare_angle(thermal, thermal - margin, strength, cycle) >= -1e-14

    most = float(thermal[cycle != 0].min())
    if not (np.all((strength >= thermal)[cycle != 0]) and safe(most)):
        raise NotApplicable("some margin makes the physical flows on each cycle safe")
    return (
        0.0 if safe(0.0) else bisect(lambda margin: safe(margin) - 0.5, 0, most, xtol=1e-14 * most)
    )


def secure_angles(grid: Grid, strength: Vector, virtual: Vector) -> Vector | None:
    """The angles phi, within 90 degrees, that move the same power as `virtual`. None if none do.

    Newton's method on the flows themselves: of all that move that power, the physical ones have
    angles arcsin(flow / gamma) that sum to 0 around each cycle.
    """
    live = strength != 0
    rows = grid.incidence[np.delete(np.arange(grid.buses), grid.reference)][:, live]
    gamma, shift, moved = strength[live], np.radians(grid.shift[live]), rows @ virtual[live]
    share, across = np.zeros(len(gamma)), np.zeros(len(virtual))
    for _ in range(200 if len(gamma) else 0):
        slope, turn = gamma * np.sqrt(1 - share**2), np.arcsin(share) + shift
        laplacian = (rows @ sp.diags_array(slope) @ rows.T).tocsc()
        try:
            angles = splu(laplacian).solve(moved - rows @ (gamma * share - slope * turn))
        except RuntimeError:  # the lines of some cut have all reached 90 degrees
            return None
        step = slope * (angles @ rows - turn) / gamma
        if np.all(np.abs(gamma * step) <= 1e-10 * np.abs(np.r_[virtual, gamma * shift]).max()):
            across[live] = np.arcsin(np.clip(share + step, -1, 1))
            # A line that is pressed against 90 degrees takes no step, and has no such angle.
            return across if np.allclose(angles @ rows, across[live] + shift, atol=1e-5) else None
        room = (1 - np.sign(step) * share) / np.maximum(np.abs(step), 1e-300)
        share += min(1.0, 0.9 * room.min()) * step
    return None if len(gamma) else across


def loop_flow(strength: Vector, virtual: Vector, cycle: Vector) -> Vector | None:
    """The physical flows on one cycle, by the root of h_k in (19). None if none are secure."""
    on = cycle != 0
    gamma, flow = strength[on], (virtual * cycle)[on]

    def angle_sum(mu: float) -> float:
        return float(np.arcsin(np.clip((flow + mu) / gamma, -1, 1)).sum())

    low, high = np.max(-gamma - flow), np.min(gamma - flow)
    # The arcsine turns a rounding error next to 1 into its square root.
    if low > high or angle_sum(low) > 1e-7 or angle_sum(high) < -1e-7:
        return None
    if angle_sum(low) >= 0 or angle_sum(high) <= 0:
        return flow + (low if angle_sum(low) >= 0 else high)
    return flow + bisect(angle_sum, low, high, xtol=1e-14 * gamma.min())
