"""The market (10) and the controller (19) as the paper prints them, with no code of the model's."""

import numpy as np
from scipy.integrate import solve_ivp

from equigrid.solvers.programs.program import Vector
from equigrid.verify.sce.theory import Theory


def error_matrix(t: Theory) -> Vector:
    """X in the proof of Theorem 1, whose first four block rows and columns are (6)."""
    n = len(t.q)
    q, i, z, one = np.diag(t.q), np.eye(n), np.zeros((n, n)), np.ones((n, 1))
    col, row = np.zeros((n, 1)), np.zeros((1, n))
    return np.block(
        [
            [-q, -i, z, col, -i, z, col, col],
            [i, z, -i, col, z, z, col, col],
            [z, i, z, -one, z, z, col, col],
            [row, row, one.T, 0, row, row, 0, 0],
            [-i, z, z, col, -np.diag(1 / t.q), -q, col, col],
            [z, z, z, col, q, z, -one, col],
            [row, row, row, 0, row, one.T, 0, 1],
            [row, row, row, 0, row, row, -1, 0],
        ]
    )


def faces(t: Theory) -> list[Vector]:
    """X near the equilibrium. Under a binding cap mu stays 0, so its row and column drop out."""
    matrix, market = error_matrix(t), 3 * len(t.q) + 1
    held, free = len(matrix) - 1, len(matrix)
    sizes = {"no cap": [market], "cap binding": [held], "cap slack": [free]}
    return [matrix[:size, :size] for size in sizes.get(t.regime, [held, free])]


def decay_rates(t: Theory) -> list[float]:
    """That of the slowest mode on each of the faces."""
    return [float(-np.linalg.eigvals(face).real.max()) for face in faces(t)]


class Loop:
    """States are vectors of x, rho, epsilon, lambda and, under a cap, u, pi, nu and mu."""

    def __init__(self, t: Theory) -> None:
        self.t, self.capped, n = t, t.regime != "no cap", len(t.q)
        self._sizes = [n, n, n, 1, n, n, 1, 1][: 8 if self.capped else 4]
        pi = (t.price - t.cap) / t.q**2 if self.capped else 0 * t.q
        self.rest = self.vector(t.x, t.price, t.x - t.a, t.price, t.u, pi, t.nu, -pi.sum())  # (33)
        energy, money = np.abs(t.x).max() or 1.0, max(abs(t.price), -t.c.min()) or 1.0
        self.size = self.vector(energy, money, energy, money, money, *[max(energy, money)] * 3)
        #: No mode is faster than about this.
        self.speed = float(max(t.q.max(), self.capped / t.q.min()) + np.sqrt(n) + 1)

    def vector(self, *parts: Vector | float) -> Vector:
        pairs = zip(parts, self._sizes, strict=False)
        return np.concatenate([np.broadcast_to(part, size) for part, size in pairs]).astype(float)

    def split(self, states: Vector) -> list[Vector]:
        """All eight parts. Without a cap the controller's are 0."""
        parts = np.split(states, np.cumsum(self._sizes)[:-1], axis=-1)
        return parts if self.capped else [*parts, *[0 * parts[0]] * 2, *[0 * parts[3]] * 2]

    def start(self) -> Vector:
        t, free = self.t, self.t.competitive_price
        if t.case.start == "competitive":
            return self.vector(t.phi(free), free, t.phi(free) - t.a, free, 0, 0, 0, 0)
        drawn = self.size * np.random.default_rng(t.case.seed).normal(size=len(self.size))
        if self.capped:
            drawn[-1] = max(drawn[-1], 0.0)
        return drawn * (t.case.start == "random")

    def rates(self, _: float, state: Vector) -> Vector:
        t, (x, rho, epsilon, price, u, pi, nu, mu) = self.t, self.split(state)
        rates = [-t.q * x - t.c - rho - u, x - t.a - epsilon, rho - price, np.r_[epsilon.sum()]]
        if self.capped:
            rates += [-(u + t.c + t.cap) / t.q - t.q * pi - x, t.q * u - nu]
            rates += [pi.sum() + np.maximum(mu, 0), -nu * ((mu > 0) | (nu < 0))]
        return np.concatenate(rates)

    def follow(self, times: Vector) -> Vector:
        """A row for each of `times`, the first of which is 0."""
        if len(times) == 1:
            return self.start()[None]
        # From a start at rest, the steps would grow until they are unstable.
        accuracy = {"rtol": 1e-10, "atol": 1e-11 * self.size, "max_step": 1 / self.speed}
        span = 0, times[-1]
        return solve_ivp(self.rates, span, self.start(), "DOP853", times, **accuracy).y.T
