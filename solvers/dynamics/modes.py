"""Exact steps for a stable affine system, from its eigenvectors.

The closed loop rings for thousands of periods, and a Runge-Kutta method has to follow each one.
On one face of the box the motion is a sum of decaying modes, which can be evaluated at any time.
So a step is as long as the modes' amplitudes prove that the face lasts.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from equigrid.solvers.dynamics.projected import Face, Step, radau
from equigrid.solvers.programs.program import Vector

Complex = NDArray[np.complex128]

# Near a repeated eigenvalue the eigenvectors almost coincide, and sums of them lose their digits.
_WORST_CONDITION = 1e7
# A step near a bound is checked in this many pieces, each a radian of the fastest mode.
_PIECES = 32
# No step is longer than this share of the time so far, so that settling is noticed promptly.
_GROWTH = 0.05
_ROUNDING = 1e-13


class _Modes:
    """The modes of one face. Of a conjugate pair one is kept, and counted twice."""

    def __init__(self, face: Face) -> None:
        free = face.free
        rates, shapes = linalg.eig(face.jacobian(face.start).toarray()[np.ix_(free, free)])
        weights, kept = np.linalg.inv(shapes), rates.imag >= 0
        self.reliable = np.abs(weights).max() <= _WORST_CONDITION
        # A real part that is not negative is rounding error on a mode with little or no damping.
        self.rates = np.minimum(rates.real[kept], -1e-100) + 1j * rates.imag[kept]
        self.speeds = np.abs(self.rates)
        self.shapes = np.zeros((len(free), kept.sum()), complex)
        self.shapes[free] = shapes[:, kept]
        # From the velocity to the size of each mode.
        self.weights = weights[kept] * (np.where(self.rates.imag > 0, 2, 1) / self.rates)[:, None]
        gradients = face.margin_gradients(face.start)
        self.margin_shapes, self.margin_terms = gradients @ self.shapes, abs(gradients)

    def step(self, face: Face, state: Vector, now: float, duration: float) -> Step:
        # Sizing the modes afresh at each step corrects the rounding error of the last one.
        sizes = self.weights @ face.field(state)[face.free]
        margins, amplitudes = face.margins(state[None])[0], self.margin_shapes * sizes
        noise = _ROUNDING * (self.margin_terms @ (face.system.scale + np.abs(state)))
        alive = (np.abs(amplitudes) > noise[:, None]).any(axis=0)
        longest = max(_PIECES / self.speeds.max(), _GROWTH * now)
        checked = _PIECES / self.speeds[alive].max(initial=_PIECES / longest)

        # A mode can lower a margin no faster than its speed, and no further than its trough.
        lengths = np.unique(np.maximum(longest / 2.0 ** np.arange(40), checked))
        falls = np.minimum(
            np.abs(amplitudes) * self.speeds * lengths[:, None, None],
            np.abs(amplitudes) + amplitudes.real,
        ).sum(axis=2)
        safe = lengths[(falls < margins).all(axis=1)]

        end = min(now + safe.max(initial=checked), duration)
        checks = np.linspace(now, end, 0 if len(safe) else 3 * _PIECES + 1)
        path = partial(self._moved, state, self.shapes, sizes, now)
        return Step(end, path, checks, self._moved(margins, self.margin_shapes, sizes, now, checks))

    def _moved(
        self, start: Vector, shapes: Complex, sizes: Complex, since: float, times: Vector
    ) -> Vector:
        return start + ((np.expm1(np.outer(times - since, self.rates)) * sizes) @ shapes.T).real


class ExactSteps:
    """The integrator's `method` for one system, with a constant, sparse and stable Jacobian."""

    def __init__(self) -> None:
        self._known: dict[bytes, _Modes] = {}

    def __call__(self, face: Face, duration: float) -> Iterator[Step]:
        modes, state, now = self._modes(face), face.start, 0.0
        if not modes.reliable:
            yield from radau(face, duration)
            return
        while now < duration:
            yield (step := modes.step(face, state, now, duration))
            state, now = step.path(np.array([step.end]))[0], step.end

    def slowest(self, face: Face) -> complex:
        """The eigenvalue of the mode that takes longest to die out on `face`.

        A real part that cannot be told from rounding error is given as 0.
        """
        modes = self._modes(face)
        rate = complex(modes.rates[np.argmax(modes.rates.real)])
        return rate if -rate.real > 1e-15 * modes.speeds.sum() else 1j * rate.imag

    def _modes(self, face: Face) -> _Modes:
        key = face.free.tobytes()
        if key not in self._known:
            self._known[key] = _Modes(face)
        return self._known[key]
