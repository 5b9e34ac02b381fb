"""The periods of a run: their labels and lengths, and where they stand in the series."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import InputError, quoted
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.series import Periods, Steps
from equigrid.models.memory import require_room
from equigrid.solvers.programs.program import Indices, Vector

#: What to do about more periods than fit in memory.
FEWER = "Run fewer at a time, with period_count and first_period"


@dataclass(frozen=True)
class Calendar:
    """All the periods that a case's tables have."""

    labels: Sequence[str]
    starts: pd.DatetimeIndex | None = None
    step_hours: float | None = None

    @cached_property
    def _places(self) -> dict[str, int]:
        return {label: k for k, label in enumerate(self.labels)}

    def find(self, label: str) -> int:
        """The place of a period, by its label or by any ISO spelling of its start; else -1."""
        if label in self._places or self.starts is None:
            return self._places.get(label, -1)
        with suppress(ValueError):
            moment, starts = pd.to_datetime(label, format="ISO8601"), self.starts
            if moment.tzinfo is None:
                starts = starts.tz_localize(None)
            if starts.tz is not None or moment.tzinfo is None:
                found = np.flatnonzero(starts == moment)
                return int(found[0]) if len(found) == 1 else -1
        return -1

    @property
    def span(self) -> str:
        return f"The periods run from {quoted(self.labels[0])} to {quoted(self.labels[-1])}"


@dataclass(frozen=True)
class Horizon:
    """The part of the calendar that is run."""

    calendar: Calendar
    rows: range
    hours: Vector

    @classmethod
    def of(cls, case: Basics) -> "Horizon":
        calendar = _calendar(case)
        first = 0 if case.first_period is None else calendar.find(case.first_period)
        if first < 0:
            raise case.error(
                f"there is no first_period {quoted(case.first_period)}. {calendar.span}"
            )
        left = len(calendar.labels) - first
        if (case.period_count or 0) > left:
            raise case.error(
                f"period_count is {case.period_count:,}, but only {left:,} periods are left from "
                f"{quoted(calendar.labels[first])}"
            )
        rows = range(first, first + (case.period_count or left))
        # A series stands for its whole column, however few of the rows it names.
        cells = sum(len(getattr(case, series.of)) for series in case.series.values())
        require_room(case, len(rows), 8 * cells, "for their series", FEWER)
        return cls(calendar, rows, _hours(case, calendar)[first : rows.stop])

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def begins(self) -> Vector:
        """The hours from the start of the run to that of each period."""
        return np.cumsum(self.hours) - self.hours

    @property
    def labels(self) -> Sequence[str]:
        return self.calendar.labels[self.rows.start : self.rows.stop]

    def periods_of(self, steps: Steps) -> Indices:
        """Each step's place in the calendar, or -1 for one that holds in every period."""
        places = {label: self.calendar.find(label) for label in set(steps.period)}
        found = np.array([places[label] for label in steps.period], dtype=int)
        steps.require(
            (found >= 0) | (np.array(steps.period, dtype=object) == ""),
            lambda k: f"there is no period {quoted(steps.period[k])}. {self.calendar.span}",
        )
        return found


class _Numbered(Sequence[str]):
    """The labels "1", "2" and so on. They are made on use, so that a refusal comes quickly."""

    def __init__(self, count: int) -> None:
        self._numbers = range(1, count + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, place: Any) -> Any:
        found = self._numbers[place]
        return list(map(str, found)) if isinstance(place, slice) else str(found)


def _calendar(case: Basics) -> Calendar:
    timed: list[Any] = [*case.series.values(), *filter(None, [case.period_lengths])]
    if not timed:
        dated = [steps for steps in case.of_kind(Steps).values() if any(steps.period)]
        if not dated:
            return Calendar(_Numbered(case.period_count or 1))
        named = [*filter(None, dict.fromkeys(label for steps in dated for label in steps.period))]
        timed = [Periods.read({"period": _in_order(named)}, "periods", dated[0].source)]
    for table in timed:
        if not len(table):
            raise InputError(f"{table.source}: the series has no periods.")
        _require_the_same(timed[0], table)
    return Calendar(timed[0].period, timed[0].starts, timed[0].step_hours)


def _in_order(labels: list[str]) -> list[str]:
    """Steps are often listed by trader. Numbers and times are sorted, but not words."""
    with suppress(ValueError):
        return sorted(labels, key=int)
    with suppress(ValueError):
        moments = pd.to_datetime(labels, format="ISO8601", utc=True)
        return [labels[k] for k in moments.argsort()]
    return labels


def _require_the_same(one: Any, other: Any) -> None:
    timed = one.starts is not None and other.starts is not None
    by_time = timed and (one.starts.tz is None) == (other.starts.tz is None)
    keys = [pd.Index(table.starts if by_time else table.period) for table in (one, other)]
    if len(one) == len(other) and np.all(keys[0] == keys[1]):
        return
    if one.step_hours and other.step_hours and one.step_hours != other.step_hours:
        raise InputError(
            f"{other.source} has periods of {other.step_hours:g} h, but {one.source} of "
            f"{one.step_hours:g} h. All series need the same periods."
        )
    for (having, lacking), (mine, theirs) in (((one, other), keys), ((other, one), keys[::-1])):
        if len(extra := np.flatnonzero(~mine.isin(theirs))):
            raise InputError(
                f"{lacking.source} lacks the period {quoted(having.period[extra[0]])}, which "
                f"{having.source} has. All series need the same periods."
            )
    k = int(np.argmax(keys[0] != keys[1]))
    raise other.error(k, f"{one.source} has the period {quoted(one.period[k])} in this place")


def _hours(case: Basics, calendar: Calendar) -> Vector:
    if case.period_lengths is not None:
        if case.period_hours is not None:
            raise case.error("give either period_hours or period_lengths, not both")
        return case.period_lengths.hours
    given, shown = case.period_hours, calendar.step_hours
    if given and shown and not np.isclose(given, shown):
        raise case.error(
            f"period_hours is {given:g}, but the series' times are {shown:g} h apart. To let each "
            "period stand for another length, give period_lengths"
        )
    if not (given or shown) and calendar.starts is not None and len(calendar.starts) > 1:
        return _of_months(calendar.starts)
    return np.full(len(calendar.labels), given or shown or 1.0)


def _of_months(starts: pd.DatetimeIndex) -> Vector:
    """Only months, quarters and years have starts, but no one step. A day counts as 24 hours."""
    # Times in UTC are up to 13 hours behind the local midnight.
    months = (starts.tz_localize(None) + pd.Timedelta(hours=13)).to_period("M")
    ends = months + (months[1] - months[0])
    return 24.0 * (ends.start_time - months.start_time).days.to_numpy()
