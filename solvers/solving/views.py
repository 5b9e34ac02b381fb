"""Show one program to a solver at one scale after another, and judge all that comes back alike."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equigrid.solvers.backends import Answer, Run
from equigrid.solvers.certifying.certificate import Certificate, certify
from equigrid.solvers.multipliers import duals
from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.outcome import OUT_OF_TIME, Outcome, Status
from equigrid.solvers.programs.program import Program, Vector
from equigrid.solvers.solving.polish import Judged, polish, scaled_error
from equigrid.solvers.solving.refinement import Zoom, on_the_error
from equigrid.solvers.solving.scaling import Scaled, scale_at
from equigrid.solvers.solving.trimming import FAR, far_limits, trimmed

_REFINEMENTS = 4


@dataclass(frozen=True)
class Views:
    """`program` is in the model's own units, and is what every point is certified on."""

    program: Program
    scaled: Scaled
    options: Options

    def answers(self, run: Run, warm: Any) -> Iterator[tuple[Answer, Judged | None]]:
        """What the solver says of each view of a convex program, and the best point it led to."""
        whole = self.scaled.program
        shown = trimmed(whole)
        yield self._refined(run, *self._look(run, shown, warm))
        if shown is whole:
            return
        # Perhaps a far bound does bind. Some solvers need it in units of its own size.
        yield self._refined(run, *self._look(run, whole))
        origin, limits = (np.zeros(whole.columns), np.zeros(whole.rows)), far_limits(whole)
        while len(limits):
            unit = float(limits.min())
            yield self._refined(run, *self._look_through(run, Zoom.at(whole, *origin, unit, 1.0)))
            limits = limits[limits > FAR * unit]

    def ask(self, run: Run, shown: Program, warm: Any = None) -> Answer:
        if self.options.seconds_left <= 0:
            return Answer("time-limit", "no time left")
        if shown.columns == 0:
            return Answer("optimal", "no variables", np.zeros(0), np.zeros(shown.rows))
        try:
            return run(shown, self.options.seconds_left, warm)
        except SolverError:
            raise
        except Exception as crash:  # whatever went wrong in one solver, the next may do better
            return Answer("failed", f"{type(crash).__name__}: {crash}")

    def finish(self, x: Vector, y: Vector | None, vertex: bool = False) -> Judged:
        """Polish and certify a point of the scaled program."""
        whole = self.scaled.program
        y = duals.estimate(whole, x, self.options) if y is None else y
        best = polish(whole, x, y, self._judge, vertex)
        if best.final or best.error == np.inf:
            return best
        own = self.at(best)
        return _better(
            best, polish(own.scaled.program, *own.scaled.rescale(best.x, best.y), own._judge)
        )

    def at(self, point: Judged) -> "Views":
        return replace(self, scaled=scale_at(self.scaled, point.x, point.y))

    def outcome(self, status: Status, name: str, at: Judged, **more: Any) -> Outcome:
        return Outcome(status, name, self.scaled, at.x, at.y, at.certificate, **more)

    def failure(self, name: str, answer: Answer, best: Judged | None) -> Outcome:
        if answer.status == "time-limit" or self.options.seconds_left <= 0:
            return Outcome("time-limit", name, self.scaled, notes=(OUT_OF_TIME,))
        if best is None:
            note = f"{name} ended with '{answer.message}', which could not be confirmed."
            return Outcome("not-converged", name, self.scaled, notes=(note, *answer.doubts))
        note = (
            f"{name} ended with '{answer.message}', but its answer failed the certificate "
            f"({best.certificate.weakest} {best.error:.1e})."
        )
        return self.outcome("not-converged", name, best, notes=(note,))

    def _judge(self, x: Vector, y: Vector) -> Judged:
        x, y = self.scaled.unscale(x, y)
        return Judged(x, y, certify(self.program, x, y))

    def _look(self, run: Run, shown: Program, warm: Any = None) -> tuple[Answer, Judged | None]:
        answer = self.ask(run, shown, warm)
        x, again = answer.point, warm is not None and answer.warm is not None
        return answer, None if x is None else self.finish(x, answer.y, again)

    def _look_through(self, run: Run, zoom: Zoom) -> tuple[Answer, Judged | None]:
        near = zoom.program
        answer = replace(self.ask(run, trimmed(near)), warm=None)
        if (x := answer.point) is None:
            return answer, None
        y = duals.estimate(near, x, self.options) if answer.y is None else answer.y
        return answer, polish(near, x, y, lambda x, y: self._judge(*zoom.moved(x, y)))

    def _refined(
        self, run: Run, answer: Answer, best: Judged | None
    ) -> tuple[Answer, Judged | None]:
        if best is None or answer.status == "failed":
            return answer, best
        latest: Judged | None = best
        for _ in range(_REFINEMENTS):
            if latest is None or latest.final or latest.error == np.inf:
                break
            zoom = on_the_error(self.program, self.scaled, latest.x, latest.y)
            step, latest = self._look_through(run, zoom)
            answer, best = replace(answer, warm=None), _better(best, latest)
            if best.certificate.ok or step.status == "failed":
                break
        return answer, best


class RoughViews(Views):
    """Content with a point that is near the optimum at the solver's own scale."""

    def _judge(self, x: Vector, y: Vector) -> Judged:
        error = scaled_error(self.scaled.program, x, y) / 10
        return Judged(*self.scaled.unscale(x, y), Certificate(error, error, error))


def _better(one: Judged, other: Judged | None) -> Judged:
    return other if other is not None and other.error < one.error else one
