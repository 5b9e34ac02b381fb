"""How the flows of a dc network answer to injections and to the loss of a line."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.models.dispatch.grid.network import Network
from equigrid.solvers.programs.program import Indices, Mask, Vector

_NEGLIGIBLE, _AT_ONCE = 1e-11, 256


class Shifts:
    """One sparse factorisation. Arrays have a row for each line or bus, and a column for each case.

    With `alike`, all lines have the same reactance.
    """

    def __init__(self, network: Network, alike: bool = False) -> None:
        self._lines, count = np.flatnonzero(network.conducts), len(network.island)
        self._buses = np.setdiff1d(np.arange(count), network.reference)
        self._sizes, lines = (len(network.start), count), len(self._lines)
        places = (
            np.tile(np.arange(lines), 2),
            np.r_[network.start, network.end][np.tile(network.conducts, 2)],
        )
        leaves = sp.csc_array((np.repeat([1.0, -1.0], lines), places), (lines, count))[
            :, self._buses
        ]
        x = np.ones(lines) if alike else network.reactance[self._lines]
        # A loop of lines without reactance could share its flow in any way, so each gets a trace.
        x = np.where(x == 0, 1e-12 * (np.abs(x).max(initial=0.0) or 1.0), x)
        system = sp.block_array([[sp.diags_array(-x), leaves], [leaves.T, None]], format="csc")
        self._factors = splu(system) if lines else None

    def _solved(self, turned: Vector, injected: Vector) -> tuple[Vector, Vector]:
        flow, angle = (np.zeros((size, turned.shape[1])) for size in self._sizes)
        if self._factors:
            found = self._factors.solve(np.vstack([turned[self._lines], injected[self._buses]]))
            flow[self._lines], angle[self._buses] = np.split(found, [len(self._lines)])
        return flow, angle

    def of(self, injected: Vector) -> tuple[Vector, Vector]:
        """The flows and angles, where each island's reference bus takes up the balance."""
        return self._solved(np.zeros((self._sizes[0], injected.shape[1])), injected)

    def circling(self, turned: Vector) -> Vector:
        """The flows that go round the loops if lines get these phase shifts."""
        return self._solved(turned, np.zeros((self._sizes[1], turned.shape[1])))[0]

    def after_losing(self, lost: Indices, watched: Indices) -> Vector:
        """The share of each lost line's flow that moves to each watched one. None may be a bridge.

        To lose a line is to turn its phase until it carries nothing.
        """
        shares = np.empty((len(watched), len(lost)))
        for first in range(0, len(lost), _AT_ONCE):
            some = lost[first : first + _AT_ONCE]
            flow = self.circling(1.0 * (np.arange(self._sizes[0])[:, None] == some))
            moved = -flow[watched] / flow[some, np.arange(len(some))]
            shares[:, first : first + _AT_ONCE] = moved * (np.abs(moved) > _NEGLIGIBLE)
        return shares


def bridges(network: Network) -> Mask:
    """The lines whose loss would split an island. They lie on no loop, so nothing circles there."""
    turned = np.random.default_rng(0).normal(size=(len(network.start), 2))
    circling = Shifts(network, alike=True).circling(turned)
    return network.conducts & (np.abs(circling).max(axis=1) < 1e-9)
