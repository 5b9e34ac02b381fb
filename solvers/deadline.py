"""A time limit for code that never looks at the clock, such as SymPy's or a model's building."""

import ctypes
import logging
import math
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any, TypeVar

from equigrid.solvers.options import Options

T = TypeVar("T")
#: Work has at least these seconds, so a small case ends in its model's own way at any limit.
LEAST = 0.5
NOT_BUILT = "The time limit was reached while the model was being built."
_SOON = 0.01
# Cut short, these would leave something half done that outlives the work.
_FRAGILE_FUNCTIONS = ("__enter__", "__exit__", "__del__")
_FRAGILE_MODULES = ("importlib.", "logging", "threading", "equigrid.solvers.backends")


class OutOfTime(BaseException):
    """Not an Exception, so that a library's `except Exception` lets it through."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """Raises OutOfTime inside `work`, as Ctrl-C would. It needs no signal, so any thread can."""
    if seconds <= 0:
        raise OutOfTime
    if seconds > threading.TIMEOUT_MAX or math.isinf(seconds):
        return work()
    with Watch(seconds, sys._getframe()):
        return work()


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


class Watch(threading.Thread):
    """Raises OutOfTime in the thread that made it, as Ctrl-C would."""

    def __init__(self, seconds: float, caller: FrameType) -> None:
        super().__init__(daemon=True)
        self._seconds, self._caller, self._worker = seconds, id(caller), threading.get_ident()
        self._ended, self._has_struck = threading.Event(), False

    def __enter__(self) -> "Watch":
        self.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self._has_struck &= not isinstance(error, KeyboardInterrupt)
        self.end()

    def run(self) -> None:
        wait = self._seconds
        while not self._ended.wait(wait):
            wait = _SOON
            if self._may_strike():
                # A library may swallow it, so it is sent again, once there was time to unwind.
                self._has_struck, wait = True, 50 * _SOON
                worker, error = ctypes.c_ulong(self._worker), ctypes.py_object(OutOfTime)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, error)

    def end(self) -> None:
        """What an interrupted work returns or raises is not to be trusted."""
        self._ended.set()
        self.join()
        if self._has_struck:
            raise OutOfTime

    def _may_strike(self) -> bool:
        frame = top = sys._current_frames().get(self._worker)
        while frame is not None and id(frame) != self._caller:
            module = str(frame.f_globals.get("__name__"))
            if frame.f_code.co_name in _FRAGILE_FUNCTIONS or module.startswith(_FRAGILE_MODULES):
                return False
            frame = frame.f_back
        return frame not in (None, top) and not self._ended.is_set()


# Pyomo logs an error for each component or expression that an exception passes through.
for _name in ("pyomo.core", "pyomo.common.numeric_types"):
    logging.getLogger(_name).addFilter(lambda _: sys.exc_info()[0] is not OutOfTime)
