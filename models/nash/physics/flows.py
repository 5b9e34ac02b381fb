"""The physical flows Gamma sin(phi) that go with the operator's virtual flows."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.data.errors import InputError, some
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.nash.inputs import Nash
from equigrid.solvers.programs.program import Indices, Mask, Sparse, Vector

# A line without reactance counts as this many times stronger than the strongest other.
_TIE_STRENGTH = 1e4


def given_strengths(case: Nash) -> Vector:
    """NaN where the case states none."""
    given = np.full(len(case.lines), case.line_strength or np.nan)
    given[case.strengths.positions("line", case.lines.name, "line")] = case.strengths.strength
    return given


def strengths(case: Nash, network: Network) -> Vector:
    """Each line's gamma: as given, or else from its reactance, or else NaN."""
    tie = network.reactance == 0
    derived = np.degrees(1.0) / np.where(tie, np.inf, network.reactance)
    derived[tie] = _TIE_STRENGTH * np.nanmax(np.abs(np.r_[derived, case.base_mva]))
    given = given_strengths(case)
    return np.where(np.isnan(given), derived, given) * network.conducts


@dataclass(frozen=True)
class Grid:
    """The lines as the swing equations see them. Angles are in radians."""

    #: The paper's D: +1 where a line starts, -1 where it ends.
    incidence: Sparse
    strength: Vector
    shift: Vector
    reference: Indices

    @classmethod
    def of(cls, network: Network, strength: Vector) -> "Grid":
        lines = np.arange(len(strength))
        places = np.r_[network.start, network.end], np.r_[lines, lines]
        signs = np.repeat([1.0, -1.0], len(lines))
        incidence = sp.csr_array((signs, places), shape=(len(network.island), len(lines)))
        return cls(incidence, strength, np.radians(network.shift), network.reference)

    def across(self, angles: Vector) -> Vector:
        """The paper's phi, for one vector of bus angles or for one a row."""
        return angles @ self.incidence - self.shift

    def flows(self, angles: Vector) -> Vector:
        return self.strength * np.sin(self.across(angles))

    def angles(self, virtual: Vector) -> tuple[Vector, Mask]:
        """The bus angles that move the same power as `virtual`, and the lines too weak for it.

        Newton's method runs on a sine that goes on rising past 90 degrees. That problem has exactly
        one solution, so a secure power flow exists just if no line ends up beyond 90 degrees.
        """
        free = np.delete(np.arange(self.incidence.shape[0]), self.reference)
        rows, angles = self.incidence[free], np.zeros(self.incidence.shape[0])
        size = np.max(np.abs(np.r_[virtual, self.strength * self.shift]), initial=0.0)

        def mismatch(angles: Vector) -> Vector:
            return rows @ (self.strength * _rising_sine(self.across(angles)) - virtual)

        left = mismatch(angles)
        for _ in range(100):
            if np.max(np.abs(left), initial=0.0) <= 1e-14 * size:
                break
            slope = self.strength * np.maximum(_rising_slope(self.across(angles)), 1e-8)
            step = np.zeros_like(angles)
            step[free] = splu((rows @ sp.diags_array(slope) @ rows.T).tocsc()).solve(left)
            trials = (angles - step / 2**halvings for halvings in range(40))
            better = next((a for a in trials if np.sum(mismatch(a) ** 2) < left @ left), None)
            if better is None:
                break
            angles, left = better, mismatch(better)
        excess = np.abs(_rising_sine(self.across(angles))) - 1
        weak = (excess > 1e-9) & (self.strength != 0)
        if np.max(np.abs(left), initial=0.0) > 1e-7 * size:  # only with negative reactances
            weak |= excess == excess.max()
        return angles, weak


def _rising_sine(angle: Vector) -> Vector:
    inside = np.clip(angle, -np.pi / 2, np.pi / 2)
    return np.sin(inside) + (angle - inside) * np.abs(angle - inside) / 2


def _rising_slope(angle: Vector) -> Vector:
    inside = np.clip(angle, -np.pi / 2, np.pi / 2)
    return np.cos(inside) + np.abs(angle - inside)


def too_weak(case: Nash, grid: Grid, angles: Vector, weak: Mask, when: str = "") -> InputError:
    needed = np.abs(grid.strength * _rising_sine(grid.across(angles)))
    k = int(np.argmax(np.where(weak, needed / np.abs(grid.strength + ~weak), 0)))
    return case.lines.error(
        k,
        f"line {case.lines.name[k]} is too weak for its flow{when}: its strength is "
        f"{grid.strength[k]:g} MW and the dispatch puts about {needed[k]:.4g} MW on it, so the "
        "grid has no steady state with angles below 90 degrees. Raise its strength or lower its "
        "limit",
    )


def overloads(case: Nash, physical: Vector, slack: float = 1e-6) -> list[str]:
    """A warning if physical flows pass their limits by more than `slack` of the largest."""
    lines, carried = case.lines, np.abs(physical)
    over = np.flatnonzero(carried - lines.limit > slack * np.max(carried, initial=0.0))
    if not len(over):
        return []
    listed = [
        f"{lines.name[k]} ({carried[k]:.6g} MW against {lines.limit[k]:.6g})"
        for k in over[np.argsort(lines.limit[over] - carried[over])]
    ]
    hint = "" if case.is_dc else ' On edge-disjoint cycles, tightening = "exact" prevents this.'
    return [f"The physical flow passes the limit of line {some(listed)}.{hint}"]
