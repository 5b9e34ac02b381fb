"""A time limit for building a model, which never looks at the clock."""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from equigrid.solvers.options import Options
from equigrid.solvers.symbolic.deadline import OutOfTime as OutOfTime
from equigrid.solvers.symbolic.deadline import Watch

T = TypeVar("T")
#: Work has at least these seconds, so a small case ends in its model's own way at any limit.
LEAST = 0.5
NOT_BUILT = "The time limit was reached while the model was being built."


def in_time(options: Options, work: Callable[[Options], T]) -> T:
    """Raises OutOfTime if the limit passes before `work` has looked at the clock it is handed.

    From that look on, `work` keeps the time itself. Every solver looks before it starts, so no
    answer is lost. Work that ignores those options can be interrupted up to its end.
    """
    if options.time_limit is None or options.seconds_left > threading.TIMEOUT_MAX:
        return work(options)
    with Watch(max(options.seconds_left, LEAST), sys._getframe()) as watch:
        return work(replace(_Watched(**vars(options)), on_look=watch.end))


@dataclass(frozen=True)
class _Watched(Options):
    on_look: Callable[[], None] | None = None

    @property
    def seconds_left(self) -> float:
        if self.on_look:
            self.on_look()
        return super().seconds_left

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"on_look": None}
