"""Integrate projected dynamics: x' = field(x), where an entry rests on a bound that it pushes on.

While the same entries rest, the system is smooth: the state moves on one face of the box. So the
integrator follows a face until a free entry meets a bound or a resting one is pulled off, finds
that moment by root-finding, and starts afresh on the next face.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import Radau
from scipy.optimize import brentq

from equigrid.solvers import Options
from equigrid.solvers.program import Vector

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


@dataclass(frozen=True)
class Event:
    """At `time`, `change` takes the state and gives the next system and its state, of any size."""

    time: float
    change: Callable[[Vector], tuple[System, Vector]]


@dataclass(frozen=True)
class Stage:
    """The run of one system, with both of its ends. `states[k]` is the state at `times[k]`."""

    system: System
    times: Vector
    states: Vector
    #: The moments at which an entry came to rest on a bound, or left one.
    switches: Vector

    @property
    def residual(self) -> float:
        return self.system.residual(self.states[-1])


@dataclass(frozen=True)
class Trajectory:
    """The first stage, and one more for each event that was reached.

    `status` is `completed` only if the last state has settled; otherwise `notes` says why not.
    """

    stages: Sequence[Stage]
    status: Literal["completed", "not-converged", "time-limit"]
    notes: tuple[str, ...]
    #: False if the run was cut short: by the time limit, the step limit or a numerical failure.
    finished: bool

    @property
    def time(self) -> float:
        return float(self.stages[-1].times[-1])

    @property
    def state(self) -> Vector:
        return self.stages[-1].states[-1]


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


def integrate(
    system: System,
    start: ArrayLike,
    times: ArrayLike,
    options: Options,
    *,
    events: Sequence[Event] = (),
    until_settled: bool = False,
    tolerance: float = 1e-6,
    accuracy: float = 1e-7,
    max_steps: int = 200_000,
    method: Method = radau,
) -> Trajectory:
    """Run from the first of `times` to the last, and record the state at each of them.

    A state has settled when its `System.residual` is at most `tolerance`. With `until_settled`
    the run ends as soon as that is so and no event is left. Events outside `times` are ignored.
    `accuracy` is the relative error allowed in a step. A start outside the box, also after an
    event, is moved to the nearest point inside.
    """
    run = _Run(np.asarray(times, float), options, accuracy, max_steps, method)
    now, end, state = float(run.times[0]), float(run.times[-1]), np.asarray(start, float)
    stages = []
    with np.errstate(over="ignore", invalid="ignore"):
        for event in sorted((e for e in events if now <= e.time <= end), key=lambda e: e.time):
            stages.append(run.stage(system, state, now, event.time, None))
            if run.obstacle:
                break
            now, (system, state) = event.time, event.change(stages[-1].states[-1].copy())
        else:
            stages.append(run.stage(system, state, now, end, tolerance if until_settled else None))
        residual, reached = stages[-1].residual, stages[-1].times[-1]

    if run.obstacle:
        note = f"The simulation did not settle: it stopped at time {reached:g}, as {run.obstacle}."
        late = options.seconds_left <= 0
        return Trajectory(stages, "time-limit" if late else "not-converged", (note,), False)
    options.progress(len(run.times), len(run.times))
    if residual <= tolerance:
        return Trajectory(stages, "completed", (), True)
    note = (
        f"The simulation did not settle by time {reached:g}: its residual is {residual:.1e}, "
        f"above the tolerance {tolerance:g}."
    )
    return Trajectory(stages, "not-converged", (note,), True)


@dataclass
class _Run:
    """What the stages share. `obstacle` says why the run cannot go on, once it cannot."""

    times: Vector
    options: Options
    accuracy: float
    max_steps: int
    method: Method
    steps: int = 0
    obstacle: str = ""

    def stage(
        self, system: System, state: Vector, now: float, end: float, settled_at: float | None
    ) -> Stage:
        def inside(x: Vector) -> Vector:
            return np.clip(x, system.lower, system.upper)

        state = inside(state)
        times, states, switches = [now], [state], []
        done = int(np.searchsorted(self.times, now, "right"))
        while now < end and not self.obstacle:
            face, begin = Face(system, state, self.accuracy), now
            for step in self.method(face, end - begin):
                leaves = _exit(face, step)
                length = step.end if leaves is None else leaves
                now = end if length >= end - begin else min(begin + length, end)
                due = self.times[done : np.searchsorted(self.times, now, "right")]
                reached = inside(step.path(np.append(due - begin, length)))
                state, done = reached[-1], done + len(due)
                if len(due):
                    times += due.tolist()
                    states += list(reached[:-1])
                    self.options.progress(done, len(self.times))
                if settled_at is not None and system.residual(state) <= settled_at:
                    end = now
                elif now < end:
                    self._count_step()
                if leaves is not None:
                    switches.append(now)
                if leaves is not None or now == end or self.obstacle:
                    break
            else:
                self.obstacle = "the state diverges or changes too abruptly to follow"
        if times[-1] < now:
            times.append(now)
            states.append(state)
        return Stage(system, np.array(times), np.array(states), np.array(switches))

    def _count_step(self) -> None:
        self.steps += 1
        if self.options.seconds_left <= 0:
            self.obstacle = "the time limit was reached"
        elif self.steps >= self.max_steps:
            self.obstacle = f"it had taken {self.max_steps:,} steps"


def _exit(face: Face, step: Step) -> float | None:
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
