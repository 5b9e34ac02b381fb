"""The regimes on the unit square: exactly where the mathematics allows, else by a search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from equigrid import api
from equigrid.data.case import Case
from equigrid.data.errors import InputError
from equigrid.models.memory import TooLarge
from equigrid.models.model import Model
from equigrid.solvers import Options, SolverError
from equigrid.solvers.deadline import OutOfTime, in_time
from equigrid.solvers.parametric import search, squares
from equigrid.solvers.parametric.family import NotLinear, compiled
from equigrid.solvers.parametric.polygons import SQUARE, Tile, inner_points
from equigrid.solvers.programs.program import Program, Vector
from equigrid.studies.regimes import reading
from equigrid.studies.regimes.ranges import Box
from equigrid.studies.regimes.zooming import Exact, Sheet
from equigrid.studies.words import Regime

_PROBES = 65
#: A search locates each border this closely in the key's own unit, if the range is wide.
_LOCATED = 1e-6
# Labels that flicker, as those of failing solves can, would keep a search going for ever.
_MOST_SOLVES = 50_000


@dataclass(frozen=True)
class Found:
    sheets: list[Sheet]
    is_exact: bool
    notes: list[str]
    #: Whether it was read from the formulation's optimum, and not from the model's own solve.
    is_of_program: bool = False


def find(spec: Model[Any], box: Box, options: Options) -> Found:
    try:
        other = in_time(options, lambda _: _other_than_a_program(spec, box, options))
    except OutOfTime:
        return Found([Sheet(box, [Tile(Regime("time-limit"), SQUARE)])], False, [])
    if other:
        return _searched(partial(other[0], spec), box, options, other[1])
    try:
        exact = Exact(spec, options)
        found = Found(exact.sheets(box), True, exact.notes)
    except NotLinear as reason:
        why = str(reason).replace("{key}", " or ".join(box.names))
        found = _searched(partial(reading.of_program, spec), box, options, why)
    return replace(found, is_of_program=True)


def _other_than_a_program(
    spec: Model[Any], box: Box, options: Options
) -> tuple[Callable[[Model[Any], Case, Options], Regime], str] | None:
    """How to read the regime, and why, if not from the optimum of a linear or quadratic program."""
    middle = box.case_at(next(inner_points(SQUARE, 1)))
    beyond = reading.of_summary, "the model's answer is more than the optimum of one program"
    if not spec.is_program(middle):
        return beyond
    with PauseGC():
        m = spec.build(middle)
        try:
            before = compiled(m)[0]
        except SolverError:
            return reading.of_variables, "the formulation is no linear or quadratic program"
        # A solve that changes the numbers of its formulation is after something else.
        api.solve_case(middle, replace(options, progress=Options.progress), m)
        after = compiled(m)[0]
    return None if all(map(np.array_equal, _numbers(before), _numbers(after))) else beyond


def _numbers(p: Program) -> list[Vector]:
    return [p.cost, p.lower, p.upper, p.row_lower, p.row_upper, p.matrix.data, p.hessian.data]


def _searched(
    regime_of: Callable[[Case, Options], Regime], box: Box, options: Options, why: str
) -> Found:
    quiet = replace(options, progress=Options.progress)

    @cache
    def label(*point: float) -> Regime:
        if options.seconds_left <= 0 or label.cache_info().currsize >= _MOST_SOLVES:
            raise search.Stop
        try:
            regime = in_time(quiet, lambda _: regime_of(box.case_at(point), quiet))
        except OutOfTime:
            raise search.Stop from None
        except TooLarge:
            raise
        except InputError:
            return Regime("bad-input")
        if regime.status == "time-limit":
            raise search.Stop
        return regime

    def counted(x: float) -> Regime:
        done = label.cache_info().currsize
        options.progress(done, done + _PROBES)
        return label(x)

    if len(box.ranges) == 2:
        # Each crossing of the grid costs a bisection, so it goes no further than it must.
        u, v = (_LOCATED / max(each.span, 1.0) for each in box.ranges)
        tiles = squares.tiled(label, Regime("time-limit"), (u, v), options.progress)
        how = f"along a grid of {squares.SQUARES} by {squares.SQUARES} squares, and drawn straight"
        how += " between its lines"
    else:
        tiles = _strips(counted, min(search.LOCATED, _LOCATED / box.ranges[0].span))
        how = f"between {_PROBES} evenly spaced points"
    notes = [
        f"The map may lack a small regime: as {why}, its borders were searched for to "
        f"{_LOCATED:g} {how}."
    ]
    if label.cache_info().currsize >= _MOST_SOLVES:
        notes.append(f"The search was ended after {_MOST_SOLVES:,} solves. Narrow the range.")
    return Found([Sheet(box, tiles)], False, notes)


def _strips(label: Callable[[float], Regime], located: float) -> list[Tile[Regime]]:
    """Where a search was stopped between two regimes, the gap is a stretch of its own."""
    try:
        labels, brackets, stopped = search.along(
            label, np.linspace(0, 1, _PROBES).tolist(), located
        )
    except search.Stop:
        return [Tile(Regime("time-limit"), SQUARE)]
    ends, regimes = [0.0], labels[:1]
    for (left, right), after in zip(brackets, labels[1:], strict=True):
        is_open = stopped and right - left > search.SHORTEST
        ends += [left, right] if is_open else [(left + right) / 2]
        regimes += [Regime("time-limit")] * is_open + [after]
    return [
        Tile(regime, np.array([[start, 0], [end, 0], [end, 1], [start, 1]]))
        for regime, (start, end) in zip(regimes, pairwise([*ends, 1.0]), strict=True)
    ]
