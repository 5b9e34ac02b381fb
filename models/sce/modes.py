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

from equigrid.models.integrator import Face, Step, radau
from equigrid.solvers.program import Vector

Complex = NDArray[np.complex128]

# Near a repeated eigenvalue the eigenvectors almost coincide, and sums of them lose their digits.
_WORST_CONDITION = 1e7
# A step near a bound is checked in this many pieces, each a radian of the fastest mode.
_PIECES = 32
# No step is longer than this share of the time so far, so that settling is noticed promptly.
_GROWTH = 0.05


class _Modes:
    """The modes of one face. Of a conjugate pair one is kept, and counted twice."""

    def __init__(self, face: Face) -> None:
        free, origin = face.free, np.where(face.free, 0.0, face.start)
        matrix = face.jacobian(origin).toarray()[np.ix_(free, free)]
        rates, shapes = linalg.eig(matrix)
        weights = np.linalg.inv(shapes)
        self.reliable = np.abs(weights).max() <= _WORST_CONDITION
        kept = rates.imag >= 0
        # A positive real part is rounding error on an undamped mode.
        self.rates = np.minimum(rates.real[kept], 0) + 1j * rates.imag[kept]
        self.shapes = np.zeros((len(free), kept.sum()), complex)
        self.shapes[free] = shapes[:, kept]
        self.weights = weights[kept] * np.where(self.rates.imag > 0, 2, 1)[:, None]
        self.rest = np.linalg.solve(matrix, -face.field(origin)[free])
        self.margin_shapes = face.margin_gradients(origin) @ self.shapes

    def moved(self, start: Vector, shapes: Complex, sizes: Complex, times: Vector) -> Vector:
        return start + ((np.expm1(np.outer(times, self.rates)) * sizes) @ shapes.T).real


class ExactSteps:
    """The integrator's `method` for one system, whose only bounds are lower ones.

    Its Jacobian must be constant and sparse, and on every face regular and without growing modes.
    """

    def __init__(self) -> None:
        self._known: dict[bytes, _Modes] = {}

    def slowest(self, face: Face) -> complex:
        """The eigenvalue of the mode that takes longest to die out on `face`."""
        rates = self._modes(face).rates
        return complex(rates[np.argmax(rates.real)])

    def __call__(self, face: Face, duration: float) -> Iterator[Step]:
        modes = self._modes(face)
        if not modes.reliable:
            yield from radau(face, duration)
            return
        sizes = modes.weights @ (face.start[face.free] - modes.rest)
        path = partial(modes.moved, face.start, modes.shapes, sizes)
        first_margins = face.margins(face.start[None])[0]
        margins = partial(modes.moved, first_margins, modes.margin_shapes, sizes)
        speeds, now = np.abs(modes.rates), 0.0
        while now < duration:
            amplitudes = modes.margin_shapes * sizes * np.exp(modes.rates * now)
            alive = np.abs(amplitudes) >= 1e-14 * np.abs(amplitudes).max(initial=0.0)
            checked = _PIECES / (speeds[alive.any(axis=0)] if len(alive) else speeds).max()
            lengths = max(checked, _GROWTH * now) / 2.0 ** np.arange(40)
            lengths = lengths[lengths >= checked]
            # A mode can lower a margin no faster than its speed, and no further than its trough.
            falls = np.minimum(
                np.abs(amplitudes) * speeds * lengths[:, None, None],
                np.abs(amplitudes) + amplitudes.real,
            ).sum(axis=2)
            safe = lengths[(falls < margins(np.array([now]))).all(axis=1)]
            end = min(now + safe.max(initial=checked), duration)
            checks = np.linspace(now, end, 0 if len(safe) else 3 * _PIECES + 1)
            yield Step(end, path, checks, margins(checks))
            now = end

    def _modes(self, face: Face) -> _Modes:
        key = face.free.tobytes()
        if key not in self._known:
            self._known[key] = _Modes(face)
        return self._known[key]
