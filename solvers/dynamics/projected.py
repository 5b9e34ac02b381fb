"""A projected system: x' = field(x), where an entry rests on a bound that it pushes on.

While the same entries rest, the system is smooth: the state moves on one face of the box. Here are
the steps along one face, and the search for the moment at which a step leaves it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.integrate import Radau
from scipy.optimize import brentq

from equigrid.solvers.programs.program import Vector

Matrix: TypeAlias = Any  # a NumPy array, or a SciPy sparse array
#: Times, counted from the start of the face -> the state at each, one a row.
Path: TypeAlias = Callable[[Vector], Vector]

# A face ends only once it is left by this share of the state's size. Without that gap, rounding
# error would switch faces for ever where an entry lies on its bound with nothing pushing it.
_GAP = 1e-11
_THIRDS = np.linspace(0, 1, 4)
# From a cubic's values at those points, to its coefficients and to its Bezier control points.
_POWERS = np.linalg.inv(np.vander(_THIRDS))
_CONTROLS = np.array([[6, 0, 0, 0], [-5, 18, -9, 2], [2, -9, 18, -5], [0, 0, 0, 6]]) / 6


@dataclass(frozen=True)
class System:
    """x' = field(x), projected on the box from `lower` to `upper`.

    `field` and `jacobian` know nothing of the box, and are also called a little outside it. The
    Jacobian may be dense or sparse. `scale` is the typical size of each entry: errors in smaller
    values count as absolute.
    """

    field: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    lower: Vector | float = -np.inf
    upper: Vector | float = np.inf
    scale: Vector | float = 1.0

    def velocity(self, x: Vector) -> Vector:
        """The projected field."""
        push = self.field(x)
        blocked = ((x <= self.lower) & (push < 0)) | ((x >= self.upper) & (push > 0))
        return np.where(blocked, 0.0, push)

    def terms(self, x: Vector) -> Vector:
        """The size of the terms that cancel in each entry of the field at an equilibrium."""
        return abs(self.jacobian(x)) @ (self.scale + np.abs(x)) + 1e-150

    def residual(self, x: Vector) -> float:
        """The largest velocity as a share of its terms. Time constants do not affect it."""
        return float(np.max(np.abs(self.velocity(x)) / self.terms(x)))


class Face:
    """A system, with the entries that rest on a bound at `start` held there."""

    def __init__(self, system: System, start: Vector, accuracy: float) -> None:
        self.system, self.start, self.accuracy = system, start, accuracy
        lower, upper = (np.broadcast_to(b, start.shape) for b in (system.lower, system.upper))
        push, push_gap = system.field(start), _GAP * system.terms(start)
        low = (start <= lower) & (push <= push_gap / 2)
        high = (start >= upper) & (push >= -push_gap / 2)
        self.free = ~(low | high)

        # A margin is `sign * value + offset`, for a value from the state or from the field.
        gap, movable = _GAP * (system.scale + np.abs(start)), lower < upper
        watched = np.flatnonzero(
            np.r_[
                self.free & np.isfinite(lower),
                self.free & np.isfinite(upper),
                low & movable,
                high & movable,
            ]
        )
        kind, entry = np.divmod(watched, len(start))
        self._value = entry + len(start) * (kind >= 2)
        self._sign = np.array([1.0, -1.0, -1.0, 1.0])[kind]
        self._offset = np.r_[gap - lower, gap + upper, push_gap, push_gap][watched]
        self._watches_field = bool(np.any(kind >= 2))

    def field(self, x: Vector) -> Vector:
        return self.system.field(x) * self.free

    def jacobian(self, x: Vector) -> Matrix:
        whole = self.system.jacobian(x)
        if sparse.issparse(whole):
            keep = sparse.diags_array(self.free.astype(float))
            return sparse.csc_array(keep @ whole @ keep)
        return whole * np.outer(self.free, self.free)

    def margins(self, states: Vector) -> Vector:
        """For each state, a row of numbers that are all positive while this face lasts."""
        if self._watches_field:
            states = np.hstack([states, [self.system.field(x) for x in states]])
        return self._sign * states[:, self._value] + self._offset

    def margin_gradients(self, x: Vector) -> Matrix:
        """One sparse row for each margin."""
        both = sparse.vstack([sparse.eye_array(len(x)), sparse.csr_array(self.system.jacobian(x))])
        return sparse.diags_array(self._sign) @ sparse.csr_array(both)[self._value]


@dataclass(frozen=True)
class Step:
    """A piece of the motion on a face, up to `end`. Times count from the start of the face."""

    end: float
    path: Path
    #: 3k + 1 equally spaced times, such that the margins are close to cubic over each four in a
    #: row, and the face's margins at them. Both are empty if the face is known to last.
    checks: Vector
    margins: Vector


#: Takes steps on a face for a given length of time. It stops early only if it cannot go on.
Method: TypeAlias = Callable[[Face, float], Iterator[Step]]


def radau(face: Face, duration: float) -> Iterator[Step]:
    """The implicit Runge-Kutta method Radau IIA, which suits any stiff system."""
    solver = Radau(
        lambda _, x: face.field(x),
        0.0,
        face.start,
        duration,
        rtol=face.accuracy,
        atol=face.accuracy * face.system.scale,
        jac=lambda _, x: face.jacobian(x),
    )
    while solver.status == "running":
        begin = solver.t
        try:
            if solver.step() is not None:
                return
        except (ValueError, RuntimeError):  # a Jacobian that has overflowed cannot be factorised
            return
        path, checks = _by_rows(solver.dense_output()), begin + (solver.t - begin) * _THIRDS
        yield Step(solver.t, path, checks, face.margins(path(checks)))


def _by_rows(by_columns: Path) -> Path:
    return lambda times: by_columns(times).T


def first_exit(face: Face, step: Step) -> float | None:
    """The first moment of the step that is beyond the face, even if the step ends back on it."""
    if not step.margins.size:
        return None

    def margin(time: float) -> float:
        return float(face.margins(step.path(np.array([time]))).min())

    firsts = np.arange(0, len(step.checks) - 1, 3)
    pieces = step.margins[firsts[:, None] + np.arange(4)]
    # A cubic stays above its lowest control point, which clears nearly every piece at once.
    doubtful = (_CONTROLS @ pieces).min(axis=1) < 0
    for k in np.flatnonzero(doubtful.any(axis=1)):
        cubics = (_POWERS @ pieces[k][:, doubtful[k]]).T
        turns = np.concatenate([np.roots(np.polyder(cubic)).real for cubic in cubics])
        before, last = step.checks[firsts[k]], step.checks[firsts[k] + 3]
        for time in before + (last - before) * np.unique(np.r_[turns.clip(0, 1), _THIRDS]):
            if margin(time) < 0:
                return _just_beyond(margin, before, time) if time > before else float(time)
            before = time
    return None


def _just_beyond(margin: Callable[[float], float], inside: float, outside: float) -> float:
    nudge = 1e-14 * outside
    time = float(brentq(margin, inside, outside, xtol=nudge, disp=False))
    while margin(time) >= 0:
        time, nudge = min(time + nudge, outside), 2 * nudge
    return time
