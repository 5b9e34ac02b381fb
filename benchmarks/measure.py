"""Timing and peak memory, for the benchmarks beside this file."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best of `repeats` times in seconds, and what the last run returned."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - started)
    return min(times), outcome


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _measured(function: Callable[..., Any], *arguments: Any) -> tuple[float, float, Any]:
    seconds, outcome = timed(lambda: function(*arguments))
    return seconds, peak_megabytes(), outcome


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[float, float, Any]:
    """(seconds, peak MB, outcome) of a top-level function in a fresh process."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def target(text: str, met: bool) -> None:
    print(f"{'met   ' if met else 'MISSED'} {text}", flush=True)
