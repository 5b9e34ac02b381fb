"""The points of a sweep, and how a batch of them is run."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid import api
from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted
from equigrid.data.numbers import NumberReader
from equigrid.models.catalogue import REGISTERED, Entry
from equigrid.models.model import Model, Pyomo, get_model
from equigrid.solvers import Options, SolverError
from equigrid.solvers.deadline import OutOfTime, in_time
from equigrid.studies.keys import keys_of
from equigrid.studies.sweeps.kept import TABLES, packed

MAX_POINTS = 100_000
_MIN_BATCHES, _MAX_BATCH = 16, 50

Row = dict[str, Any]
#: In a row, the units of its result that are not the model's usual ones. It is no column.
UNITS = " units"


@dataclass(frozen=True)
class Plan:
    """All that a worker needs, tables included, so that it needs no shared disk."""

    case: Case
    axes: Mapping[str, list[Any]]
    simulate: bool
    solver: str
    time_limit: float | None
    #: The case's model if it is not ours, because a worker has not seen it registered.
    outside: Model[Any] | None = None
    #: The result tables that each point keeps, as TABLE or TABLE.COLUMN.
    keep: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def batches(self) -> list[range]:
        """They do not depend on the workers, so neither do warm starts nor any digit."""
        step = min(_MAX_BATCH, math.ceil(self.size / _MIN_BATCHES))
        return [range(k, min(k + step, self.size)) for k in range(0, self.size, step)]

    def point(self, number: int) -> Row:
        place = np.unravel_index(number, [len(values) for values in self.axes.values()])
        return {key: values[k] for (key, values), k in zip(self.axes.items(), place, strict=True)}

    def run(self, batch: range) -> dict[int, Row]:
        known = REGISTERED.get(self.case.model)
        if self.outside and not (known and known.model is self.outside):
            REGISTERED[self.case.model] = Entry(self.outside)
        return dict(zip(batch, self.rows(map(self.point, batch)), strict=True))

    def rows(self, points: Iterable[Row], shared: Options | None = None) -> Iterator[Row]:
        """With `shared` options the points have one time limit, and end when that is reached."""
        spec = get_model(self.case.model)
        reusable = not self.simulate and set(self.axes) <= set(spec.parameters)
        built = None
        if reusable and spec.reuses_build(self.case) and not (shared and shared.seconds_left <= 0):
            # If that takes too long, each point is solved in the model's own way.
            with suppress(OutOfTime):
                options = shared or api.options_for(self.solver, self.time_limit)
                built = in_time(options, lambda _: api.build(self.case))
        for point in points:
            if shared and shared.seconds_left <= 0:
                return
            yield self._row(point, built, shared)

    def _row(self, point: Row, built: Pyomo | None, shared: Options | None) -> Row:
        try:
            case = self.case.replace(**point)
            if self.simulate:
                result = api.simulate(case, solver=self.solver, time_limit=self.time_limit)
            else:
                built = None if None in point.values() else built
                for key in point if built is not None else ():
                    getattr(built, key).set_value(getattr(case, key))
                options = shared or api.options_for(self.solver, self.time_limit)
                result = api.solve_case(case, options, built)
        except (InputError, SolverError) as error:
            return {**point, "status": "bad-input", "note": str(error)}
        except Exception as error:  # one point's fault must not lose the others
            return {**point, "status": "error", "note": f"{type(error).__name__}: {error}"}
        taken = {*point, "status", "note"}
        summary = {
            f"result_{key}" if key in taken else key: v.item() if isinstance(v, np.generic) else v
            for key, v in result.summary.items()
        }
        own_notes = [note for note in result.notes if note not in case.notes]
        note = {"note": " ".join(own_notes)} if own_notes else {}
        usual = get_model(case.model).units
        units = {key: unit for key, unit in result.units.items() if usual.get(key) != unit}
        hidden = {UNITS: units, TABLES: packed(result, self.keep) if self.keep else None}
        row = {**point, "status": result.status, **summary, **note}
        return row | {name: value for name, value in hidden.items() if value}


def axes_of(case: Case, over: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each key's values. Refuses an unknown key or too many points before any work starts."""
    if not over:
        raise InputError("A sweep needs at least one key to go over.")
    axes: dict[str, list[Any]] = {}
    for (key, axis), values in zip(keys_of(case, over).items(), over.values(), strict=True):
        try:
            listed = _expand(values, axis.unit) if isinstance(values, str) else values
            _check_size(len(listed) * math.prod(map(len, axes.values())))
            axes[key] = [axis.read(value) for value in listed]
        except InputError:
            raise
        except (ValueError, TypeError) as error:
            raise InputError(f"{axis.where}: {error}.") from None
    return axes


def _expand(text: str, unit: str) -> list[Any]:
    if ":" not in text:
        return [part for part in text.split(";" if ";" in text else ",") if part.strip()]
    if text.count(":") != 2:
        raise ValueError(f"{quoted(text)} is not START:STOP:COUNT")
    start, stop, count = map(NumberReader().read, text.split(":"), (unit, unit, ""))
    if not (count >= 1 and count.is_integer() and math.isfinite(start + stop)):
        raise ValueError(f"{quoted(text)} needs finite ends and a whole COUNT of at least 1")
    _check_size(int(count))
    return [float(f"{value:.14g}") for value in np.linspace(start, stop, int(count))]


def _check_size(points: int) -> None:
    if not 0 < points <= MAX_POINTS:
        raise InputError(f"The sweep has {points:,} points; it may have 1 to {MAX_POINTS:,}.")
