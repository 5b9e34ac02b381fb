"""Integrate a projected system through timed events, and say whether it has settled.

The integrator follows a face of the box until a free entry meets a bound or a resting one is pulled
off, and starts afresh on the next face.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from equigrid.solvers import Options
from equigrid.solvers.dynamics.projected import Face, Method, System, first_exit, radau
from equigrid.solvers.programs.program import Vector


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
                leaves = first_exit(face, step)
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
