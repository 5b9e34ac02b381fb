"""Put the rows of a table over time in order, fill its gaps, or say how to mend them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from equigrid.data.columns import Vector, as_texts, lacks_value
from equigrid.data.errors import BadCell, InputError, quoted, row_error, some
from equigrid.data.options import advice, skipping
from equigrid.data.periods import Period
from equigrid.data.reader.matching import Match
from equigrid.data.reader.selection import Order, as_key, as_toml, texts_of
from equigrid.data.times.parts import PERIODS_A_DAY
from equigrid.data.times.spelling import looks_like_a_time
from equigrid.data.times.steps import Gap, OffStep, Repeated
from equigrid.data.times.timeline import Timeline, read_timeline, typed_labels

_HOW_TO_FILL = "To mend gaps, " + advice('fill = "interpolate"') + ' or with fill = "previous"'


class InTime(Order):
    """Raises BadCell at a period that is out of place."""

    def __init__(self, match: Match, hours: float | None) -> None:
        self._match, self._hours, self._sheet = match, hours, match.sheet
        #: Each row's period as the file has it.
        self._typed: Sequence[str] = ()
        clock, count = str(match.clock), len(match.sheet.rows)
        is_period = isinstance(match.columns.get(clock), Period)
        if clock in match.places and count and (is_period or match.holds_times(clock)):
            parts = [match.sheet.columns[k] for k in match.places[clock]]
            parts = parts if match.in_parts else [match.cells(clock)]
            self.timeline = self._by_periods([as_texts(cells) for cells in parts])
            match.notes += self.timeline.notes
        elif is_period:  # the place is the period, so an empty row is one too
            rows = np.insert(np.arange(count), [k for k, _ in match.sheet.empty_rows], -1)
            self.timeline = Timeline(rows, [str(k + 1) for k in range(len(rows))])
        self.counts_starts = self.timeline is not None and not is_period
        self.rows = self._rows(self.timeline) if self.timeline else match.sheet.rows

    def is_needed(self, name: str) -> bool:
        required = self.counts_starts or self._match.columns[name].default is None
        return self.timeline is not None and required

    def texts(self, cells: Any) -> Any:
        """A period that the file lacks repeats the one before."""
        if self.timeline is None:
            return cells
        rows = self.timeline.rows
        return [cells[k] for k in rows[_last_where(rows >= 0)]]

    def numbers(self, columns: dict[str, Vector]) -> dict[str, Vector]:
        """In order and filled. Refuses a missing value that stays."""
        clock, fill, timeline = str(self._match.clock), self._sheet.options.fill, self.timeline
        if timeline is None and not fill:
            return columns
        times = np.nan_to_num(columns.get(clock, np.arange(len(self.rows), dtype=float)))
        if np.any(np.diff(times) <= 0):
            raise InputError(f"{self._sheet.source}: `fill` needs rows whose {clock} rises.")
        timeline = timeline or Timeline(np.arange(len(times)), as_texts(times))
        rows, ordered, mended = timeline.rows, {}, {}
        in_order = np.array_equal(rows, np.arange(len(self._sheet.rows)))
        for name, values in columns.items():
            values = values if in_order else np.where(rows < 0, np.nan, values[rows])
            absent = np.isnan(values)
            if fill and name != clock and absent.any() and not absent.all():
                values = _filled(values, times, fill)
                mended[name] = absent & ~np.isnan(values)
            if self.is_needed(name) and np.isnan(values).any():
                raise self._missing(name, int(np.argmax(np.isnan(values))), timeline)
            ordered[name] = values
        if count := sum(int(mask.sum()) for mask in mended.values()):
            periods = np.flatnonzero(np.any(list(mended.values()), axis=0))
            self._match.notes.append(
                f'fill = "{fill}" made up {count:,} of the values of {some(list(mended))}, in '
                f"period {some([timeline.labels[k] for k in periods.tolist()])}"
            )
        return ordered | {clock: self._starts(clock, timeline)} if self.counts_starts else ordered

    def _by_periods(self, columns: list[list[str]]) -> Timeline:
        match, sheet = self._match, self._sheet
        values = [k for name, found in match.places.items() if name != match.clock for k in found]

        def is_empty(row: int) -> bool:
            cells = sheet.take([row]).columns
            return all(lacks_value(cells[place][0]) for place in values)

        if len(columns) == 1 and "" in columns[0]:
            columns = [[text or str(k + 1) for k, text in enumerate(columns[0])]]
        headers = [match.headers[place] for place in match.places[str(match.clock)]]
        self._typed = typed = typed_labels(columns)
        try:
            return read_timeline(columns, headers, sheet.options, is_empty, self._hours)
        except BadCell as bad:
            way_out = None
            if isinstance(bad, Repeated):
                way_out = _what_tells_apart(match, typed, bad.position)
                if way_out is None and (timeline := _restarting(typed)):
                    return timeline
            elif isinstance(bad, Gap) and not sheet.options.fill:
                way_out = _HOW_TO_FILL
            elif isinstance(bad, OffStep):
                strays = [sheet.rows[k] for k in sorted(bad.rows)[:50]]
                way_out = "To leave out what is off the step, " + skipping(*strays)
            if way_out is None and bad.position == len(typed) - 1 and sheet.is_file:
                way_out = "To leave the row out, " + skipping(sheet.rows[-1])
            if way_out and "give the table" not in bad.cause:
                bad.cause += f". {way_out}"
            raise

    def _rows(self, timeline: Timeline) -> list[Any]:
        """A period that the file lacks goes by its empty row, or else by the row before it."""
        rows = self.texts(self._sheet.rows)
        if not self._typed:
            absent = np.flatnonzero(timeline.rows < 0)
            for place, (_, number) in zip(absent, self._sheet.empty_rows, strict=True):
                rows[place] = number
        return rows

    def _missing(self, name: str, position: int, timeline: Timeline) -> InputError:
        row = timeline.rows[position]
        period = self._typed[row] if self._typed and row >= 0 else timeline.labels[position]
        way_out = _HOW_TO_FILL
        if row < 0 and not self._typed:
            way_out += f". If the empty row is no period, {skipping(self.rows[position])}"
        if self._sheet.options.fill:
            way_out = (
                "`fill` does not reach past the first or the last value. To leave the row out, "
                f'{skipping(self.rows[position])}, or with a range such as "100-200"'
            )
        cause = f"{name} has no value in period {quoted(period)}. {way_out}"
        return row_error(self._sheet.source, self.rows[position], cause)

    def _starts(self, name: str, timeline: Timeline) -> Vector:
        step, hours = timeline.step_hours, self._hours or timeline.step_hours or 1.0
        ratio = (step or hours) / hours
        if (step is None and len(self.rows) > 1) or not np.isclose(ratio, round(ratio), 1e-3, 0):
            apart = f"{step:g} h apart" if step else "whose step in hours is not known"
            cause = f"{name} has times {apart}, but the case's periods last {hours:g} h"
            raise row_error(self._sheet.source, self.rows[0], cause)
        self._match.notes.append(
            f"{name} is counted in periods of {hours:g} h from {timeline.labels[0]}"
        )
        return np.arange(len(self.rows), dtype=float) * round(ratio)


def _last_where(holds: Any) -> Any:
    return np.maximum.accumulate(np.where(holds, np.arange(len(holds)), 0))


def _filled(values: Vector, times: Vector, method: str) -> Vector:
    """NaN stays where there is no value before it, or none after it to interpolate to."""
    known = ~np.isnan(values)
    if method == "previous":
        return values[_last_where(known)]
    between = np.interp(times, times[known], values[known], left=np.nan, right=np.nan)
    return np.where(known, values, between)


def _what_tells_apart(match: Match, typed: Sequence[str], row: int) -> str | None:
    first = next((k for k, label in enumerate(typed) if label == typed[row]), row)
    pair = match.sheet.take([first, row]).columns
    for place in match.free:
        one, other = texts_of(pair[place])
        header = as_toml(match.sheet, place)
        if one == other or not (any(map(str.isalpha, one + other)) or looks_like_a_time(one)):
            continue
        if looks_like_a_time(one):
            if len(typed[row]) > len("23:00 - 24:00"):  # it has a date already
                continue
            own = as_toml(match.sheet, match.places[str(match.clock)][0])
            return "To add the date, " + advice(f"columns = {{ period = [{header}, {own}] }}")
        if one.lower() not in ("y", "n", "true", "false"):
            values = dict.fromkeys(texts_of(match.sheet.columns[place]))
            line = advice(f'where = {{ {as_key(match.headers[place])} = "{one}" }}')
            return f"To keep one of {some([quoted(text) for text in values])}, {line}"
    return None


def _restarting(typed: Sequence[str]) -> Timeline | None:
    """Periods with no date that run through whole days, as 1 to 48 and again."""
    if not all(text.isdecimal() and len(text) < 4 for text in typed):
        return None
    numbers = np.array([int(text) for text in typed])
    first, day = numbers.min(), int(np.ptp(numbers)) + 1
    running = numbers[0] + np.arange(len(numbers))
    if first > 1 or day not in PERIODS_A_DAY or np.any((running - first) % day + first != numbers):
        return None
    note = f"the periods restart every {day} rows, and were numbered on"
    return Timeline(np.arange(len(numbers)), as_texts(running), notes=(note,))
