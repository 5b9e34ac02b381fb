"""Wall-clock times -> an even run of instants, under the zone and the reading of dates that fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equigrid.data.errors import BadCell
from equigrid.data.options import TableOptions, advice
from equigrid.data.times import clocks
from equigrid.data.times.spelling import DAY, HOUR
from equigrid.data.times.stamps import Stamps
from equigrid.data.times.steps import Integers, Run, bad_period, commonest, even_run, oldest_first

_DAYS_A_MONTH = 30.436875


class Way(NamedTuple):
    """A period starts `after` seconds past the instant at which the wall clock shows `wall`."""

    wall: Integers
    after: Integers | int = 0
    ending: bool = False


@dataclass(frozen=True)
class Placed:
    run: Run
    #: The run's points are in UTC if `zoned`, and else by the wall clock.
    zoned: bool
    zone: str | None
    ending: bool
    #: Empty rows at times that the clocks skip.
    skipped: int = 0
    #: Whether the other order of day and month would do as well.
    in_doubt: bool = False


@dataclass
class Placer:
    stamps: Stamps
    options: TableOptions
    #: The words of the headers, which may name a zone or say that times end their periods.
    words: list[str]
    is_empty: Callable[[int], bool]

    def place(self) -> Placed:
        """01/02/2026 has two readings, which matters only if they disagree."""
        order = self.options.time_format
        if order in ("day-first", "month-first") or not self.stamps.has_two_readings:
            return self._in_best_zone(self.stamps.days(order == "day-first"))
        impossible, faults, sound = [], {}, []
        for reading in ("month-first", "day-first"):
            try:
                days = self.stamps.days(reading == "day-first")
            except BadCell as bad:
                impossible.append(bad)
                continue
            try:
                sound.append(self._in_best_zone(days))
            except BadCell as bad:
                faults[reading] = bad
        if not faults and not sound:
            raise max(impossible, key=lambda bad: bad.position)
        if sound:
            best = min(sound, key=lambda placed: placed.run.missing)
            # Hours that run through midnight into the next day are no accident of a wrong reading.
            hourly = (best.run.step or DAY) < DAY
            tied = sum(placed.run.missing == best.run.missing for placed in sound) > 1
            if hourly or impossible or not (faults or any(p.run.missing for p in sound)):
                step = best.run.step if hourly or not tied else None
                return replace(best, in_doubt=tied, run=replace(best.run, step=step))
        unsure = bad_period(self.stamps.labels, 0, "starts a series with gaps")
        ranked = sorted(faults.items(), key=lambda item: (item[1].count, -item[1].position))
        reading, fault = ranked[0] if ranked else (reading, unsure)
        if not sound and (ranked[-1][1].cause == fault.cause or ranked[-1][1].count > fault.count):
            raise fault
        line = advice('time_format = "day-first"')
        fault.cause += (
            f", if the dates are {reading}. They are ambiguous, because day and month can be "
            f'swapped: {line} or with time_format = "month-first"'
        )
        raise fault

    @property
    def header_says_ending(self) -> bool:
        said = {"ending", "end", "he", "ende"} & set(self.words)
        return bool(said) and self.stamps.length is None and not self.stamps.counted

    @cached_property
    def _stated(self) -> np.ndarray:
        """Each row's own offset from UTC, or NaN."""
        if self.options.timezone and "utc" in self.words and not self.stamps.marks:
            return np.array([clock.offset or 0 for clock in self.stamps.clocks], float)
        known = {clock: clocks.stated_offset(clock) for clock in set(self.stamps.clocks)}
        return np.array([known[clock] for clock in self.stamps.clocks], float)

    def _in_best_zone(self, days: Integers) -> Placed:
        if self.options.timezone:
            return self._best(days, [self.options.timezone])
        hinted = clocks.zones_in([*sorted(self.stamps.marks), *self.words])
        if not hinted and self.stamps.marks & clocks.REPEAT_MARKS:
            hinted = list(clocks.USUAL_ZONES)
        try:
            placed = self._best(days, [None, *hinted])
        except BadCell as bad:
            if not hinted:
                self._ask_for_a_zone(days, bad)
            raise
        if placed.run.missing and not placed.zoned:  # never make up an hour that did not exist
            for row in placed.run.rows[1:][(placed.run.rows[:-1] < 0) & (placed.run.rows[1:] >= 0)]:
                gap = bad_period(self.stamps.labels, int(row), "follows a gap")
                self._ask_for_a_zone(days, gap)
        return placed

    def _ask_for_a_zone(self, days: Integers, bad: BadCell) -> None:
        """Raises if the fault is on a day on which some well-known zone changes its clocks."""
        if not np.isnan(self._stated).all():
            return
        wall = days[bad.position] * DAY + self.stamps.seconds[bad.position]
        reach = DAY if self.stamps.counted else 2 * HOUR
        for zone in clocks.USUAL_ZONES:
            near = clocks.offsets(clocks.zone_named(zone), np.array([wall - reach, wall + HOUR]))
            if len(np.unique(near)) > 1:
                if self.stamps.counted and self.stamps.length == HOUR // 2 and "Europe" in zone:
                    zone = "Europe/London"
                line = advice(f'timezone = "{zone}"')
                hint = f'If the clocks changed here, {line} or with the zone that applies, or "UTC"'
                raise BadCell(bad.position, f"{bad.cause}. {hint}", bad.count)

    def _best(self, days: Integers, zones: list[str | None]) -> Placed:
        found, faults = [], []
        for zone in zones:
            for way in self._ways(days, zone):
                try:
                    found.append(self._place(days, zone, way))
                except BadCell as bad:
                    faults.append(bad)
        if not found:
            rank = np.argsort(self._order(days))
            raise min(faults, key=lambda bad: (bad.count, -rank[bad.position]))
        return min(found, key=lambda placed: (placed.run.missing, -placed.skipped))

    def _ways(self, days: Integers, zone: str | None) -> Iterator[Way]:
        stamps, wall = self.stamps, days * DAY + self.stamps.seconds
        if stamps.counted:
            yield Way(wall)
            if zone:  # settlement periods count on through a change, to 46 or 50
                yield Way(days * DAY, stamps.seconds)
            return
        steps = np.abs(np.diff(wall))
        step = commonest(steps[steps > 0]) if steps.any() else HOUR
        if stamps.length is not None or step >= DAY:
            yield Way(wall)
        elif self.header_says_ending or stamps.seconds.max() == DAY:
            yield from (Way(wall - step, 0, True), Way(wall, -step, True))
        else:
            yield Way(wall)
            if zone and np.any(steps != step):  # ends repeat or skip an hour later than starts
                yield Way(wall - step, 0, True)

    def _order(self, days: Integers) -> Integers:
        steps = np.diff(days * DAY + self.stamps.seconds - np.nan_to_num(self._stated))
        # The newest day may come first, each from its morning. Midnight may end the day before.
        for day in (days, days - (self.stamps.seconds == 0)):
            within = steps[np.diff(day) == 0]
            if day[-1] < day[0] and np.all(np.diff(day) <= 0) and np.sign(within).sum() > 0:
                return np.argsort(day, kind="stable")
        return oldest_first(steps)

    def _place(self, days: Integers, zone: str | None, way: Way) -> Placed:
        stamps, rows = self.stamps, self._order(days)
        stated = self._stated[rows]
        wall, after = way.wall[rows], np.broadcast_to(way.after, len(rows))[rows]
        bare, offset = np.isnan(stated), np.nan_to_num(stated).astype(np.int64)
        steps = np.abs(np.diff(wall + after))
        daily = steps.any() and steps[steps > 0].min() >= DAY - HOUR
        if daily and bare.all():
            zone = None
        if zone is None and bare.any() != bare.all():
            k = int(np.argmax(bare != bare[0]))
            has = "lacks the time zone of" if bare[k] else "has a time zone, unlike"
            line = advice('timezone = "Europe/Berlin"')
            cause = f"{has} the first period. With the zone of those that have none, {line}"
            raise bad_period(stamps.labels, int(rows[k]), cause, len(rows))
        kept = np.arange(len(rows))
        if zone is not None:
            early, late = clocks.offsets(clocks.zone_named(zone), wall)
            twice, skipped = early > late, bare & (early < late)
            for row in rows[skipped].tolist():
                if not self.is_empty(row):
                    line = advice('timezone = "UTC+1"')
                    hint = f"If the file ignores summer time, {line} with its own offset"
                    cause = f"does not exist in {zone}: the clocks skip it. {hint}"
                    raise bad_period(stamps.labels, row, cause)
            local = np.where(clocks.second_time_round(wall, twice), late, early)
            offset = np.where(bare, local, offset)
            # Sorted by the wall clock, the quarters of the two hours come in turns.
            kept[twice] = kept[twice][np.argsort((wall - offset)[twice], kind="stable")]
            kept = kept[~skipped[kept]]
            if not len(kept):
                raise bad_period(stamps.labels, 0, f"does not exist in {zone}")
        zoned = zone is not None or not bare.any()
        points = (wall - offset + after)[kept]
        run = self._by_calendar(rows[kept], points, zoned) if daily else None
        if run is None:
            fill = bool(self.options.fill)
            run = even_run(stamps.labels, rows[kept], points, fill, stamps.length)
            check_lengths(stamps, run, days if zoned else None)
        return Placed(run, zoned, zone, way.ending, len(rows) - len(kept))

    def _by_calendar(self, rows: Integers, points: Integers, zoned: bool) -> Run | None:
        """Days and months differ in length, so they are counted. Only days get one step."""
        days = (points - points[0]) / DAY
        months = np.round(days / _DAYS_A_MONTH)
        steps = np.abs(np.diff(days))
        near_months = np.all(abs(days - _DAYS_A_MONTH * months) < 4)
        if steps[steps > 0].min(initial=99) > 27.9 and near_months:
            counts, unit = months, 0
        elif zoned and np.any(days % 1):
            counts, unit = np.round(days), DAY
        else:
            return None
        even_run(self.stamps.labels, rows, counts.astype(np.int64), fill=False)
        return Run(points, rows, int(counts[1]) * unit or None)


def check_lengths(stamps: Stamps, run: Run, days: Integers | None = None) -> None:
    """Each range must last one step. With `days`, one may span a change of the clocks."""
    if stamps.lengths is None or run.step is None:
        return
    rows = run.rows[run.rows >= 0]
    excess = (stamps.lengths[rows] - run.step) % DAY
    if days is not None:
        early_sunday = (days[rows] % 7 == 3) & (stamps.seconds[rows] <= 4 * HOUR)
        excess[early_sunday & np.isin(excess, (HOUR, DAY - HOUR))] = 0
    if excess.any():
        row = int(rows[np.argmax(excess != 0)])
        both = f"{stamps.lengths[row] / 60:g} min, but the rows are {run.step / 60:g} min apart"
        raise bad_period(stamps.labels, row, f"lasts {both}: the step is uneven")
