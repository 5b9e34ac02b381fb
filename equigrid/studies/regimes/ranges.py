"""The keys of a map and their ranges, as a case at each point of the unit square."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted
from equigrid.models.traced_cases import places_of, traced_case
from equigrid.solvers.parametric.affine import Trace
from equigrid.solvers.programs.program import Vector
from equigrid.studies.keys import Key, keys_of

#: Below this share of its ends, a range has too few floats in it to be mapped.
NARROWEST = 1e-7


@dataclass(frozen=True)
class Range:
    key: Key
    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low

    def at(self, share: float) -> float:
        return self.high if share >= 1 else self.low + max(float(share), 0.0) * self.span


class Box:
    """Refuses a key that is no number, or a range that is empty or leaves the key's own."""

    def __init__(self, case: Case, over: Mapping[str, Any]) -> None:
        if not isinstance(over, Mapping) or not 1 <= len(over) <= 2:
            raise InputError("A map of regimes goes over one key or two, each as KEY=LOW:HIGH.")
        keys = keys_of(case, over).values()
        self.case = case
        self.ranges = [_range(key, ends) for key, ends in zip(keys, over.values(), strict=True)]
        self.names = [each.key.name for each in self.ranges]
        for corner in product((0.0, 1.0), repeat=len(over)):
            try:
                self.case_at(corner)
            except InputError as error:
                where = " and ".join(each.key.where for each in self.ranges)
                raise InputError(f"{where}: the case must be valid at each end. {error}") from None

    def part(self, low: float, high: float) -> "Box":
        """A stretch of the only key's range. It runs away from 0, where shares have most digits."""
        part, (low, high) = copy(self), sorted((low, high), key=abs)
        part.ranges = [replace(self.ranges[0], low=low, high=high)]
        return part

    def where(self, point: Any) -> str:
        return " and ".join(f"{name} = {x:.6g}" for name, x in self.values(point).items())

    def values(self, point: Any) -> dict[str, float]:
        return {each.key.name: each.at(x) for each, x in zip(self.ranges, point, strict=False)}

    def case_at(self, point: Vector | tuple[float, ...]) -> Case:
        return self.case.replace(**self.values(point))

    def traced(self, trace: Trace) -> Case:
        """The case at the trace's point, with numbers that record how they are used."""
        numbers = {
            place: trace.number((each.low, each.span * u, each.span * v))
            for each, (u, v) in zip(self.ranges, np.eye(2).tolist(), strict=False)
            for place in places_of(self.case, each.key.name)
        }
        return traced_case(self.case_at(trace.point), numbers)


def _range(key: Key, ends: Any) -> Range:
    if float not in key.kinds:
        kind = "takes whole numbers only" if int in key.kinds else "is no number"
        raise InputError(f"{key.where}: {key.name} {kind}. `equigrid sweep` takes any values.")
    pair = ends.split(":") if isinstance(ends, str) else ends
    if np.ndim(pair) != 1 or len(pair) != 2:
        raise InputError(f"{key.where}: {quoted(ends)} is not LOW:HIGH. A map needs no COUNT.")
    low, high = map(key.read, pair)
    for end, typed in zip((low, high), pair, strict=True):
        if not isinstance(end, int | float) or not math.isfinite(end):
            raise InputError(f"{key.where}: {quoted(typed)} is not a finite number.")
    if not high - low > NARROWEST * max(abs(low), abs(high)):
        cause = "too narrow to map" if high > low else "empty; LOW must be below HIGH"
        raise InputError(f"{key.where}: the range from {low:.12g} to {high:.12g} is {cause}.")
    if math.isinf(high - low):
        raise InputError(f"{key.where}: the range from {low:g} to {high:g} is too wide to map.")
    return Range(key, float(low), float(high))
