"""The columns that give a table's periods -> their order, labels and step."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone

import numpy as np
import pandas as pd

from equigrid.data.errors import BadCell
from equigrid.data.options import TableOptions, advice
from equigrid.data.times import clocks, labelled, parts, spelling
from equigrid.data.times.placing import Placed, Placer, check_lengths
from equigrid.data.times.spelling import DAY, HOUR
from equigrid.data.times.stamps import Stamps, read_stamps
from equigrid.data.times.steps import Integers, Run, bad_period, even_run, oldest_first

_COUNT = re.compile(r"(?:HE ?)?([+-]?\d{1,18})(?:[.,]0+)?")


@dataclass(frozen=True)
class Timeline:
    #: The file's row for each period, from the oldest, or -1 for one that is to be filled.
    rows: Integers
    #: They tell the same periods when read again with no options.
    labels: Sequence[str]
    step_hours: float | None = None
    starts: pd.DatetimeIndex | None = None
    notes: tuple[str, ...] = ()


def read_timeline(
    columns: Sequence[Sequence[str]],
    headers: Sequence[str],
    options: TableOptions,
    is_empty: Callable[[int], bool],
    period_hours: float | None = None,
) -> Timeline:
    """Raises BadCell at the first period that is unreadable, repeated, misplaced or after a gap."""
    labels = typed_labels(columns)
    unchecked = Timeline(np.arange(len(labels)), labels)
    if not labels or options.time_format == "labels":
        return unchecked
    if "%" in options.time_format:
        joined = parts.by_pattern(labels, options.time_format)
    else:
        joined = parts.join(columns, headers, labels)
    fill = bool(options.fill)
    if (counts := _whole_numbers(joined.texts)) is not None and joined.numbers is None:
        return _counted(labels, counts, fill)
    if len(columns) == 1 and (notes := labelled.on_named_days(labels)):
        return replace(unchecked, notes=notes)
    stamps = read_stamps(labels, joined.texts)
    if stamps is None:
        if len(columns) > 1:
            raise bad_period(labels, 0, "is not a date followed by a time or a number")
        return replace(unchecked, notes=labelled.backwards(labels))
    if joined.numbers is not None:
        length = round(period_hours * HOUR) if period_hours else None
        stamps = parts.within_days(stamps, joined, joined.numbers, length)
        if stamps.length is None:
            if len(set(stamps.dates)) > 1:
                cause = "does not show how long a period is. Add period_hours = 0.5 to the case"
                raise bad_period(labels, 0, f"{cause}, with the length in hours")
            return _counted([str(n) for n in joined.numbers], joined.numbers, fill)
    if notes := labelled.blocks(stamps):
        return replace(unchecked, notes=notes)
    if not stamps.dates[0]:
        return _times_of_day(stamps, fill)
    header = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(headers))
    placer = Placer(stamps, options, re.findall("[a-z]+", header.lower()), is_empty)
    return _dated(placer, labels if len(columns) == 1 else joined.texts)


def typed_labels(columns: Sequence[Sequence[str]]) -> Sequence[str]:
    return (
        columns[0] if len(columns) == 1 else [" ".join(row) for row in zip(*columns, strict=True)]
    )


def _whole_numbers(texts: Sequence[str]) -> Integers | None:
    counts = [_COUNT.fullmatch(text) for text in texts]
    if 2 * sum(map(bool, counts)) <= len(counts):
        return None
    if None in counts:
        raise bad_period(texts, counts.index(None), "is not a whole number, as the others are")
    return np.array([int(count[1]) for count in counts if count], np.int64)


def _counted(labels: Sequence[str], counts: Integers, fill: bool) -> Timeline:
    rows = oldest_first(np.diff(counts))
    run = even_run(labels, rows, counts[rows], fill)
    pairs = zip(run.rows.tolist(), run.points.tolist(), strict=True)
    labels = [labels[row] if row >= 0 else str(count) for row, count in pairs]
    return Timeline(run.rows, labels, notes=_note_on_order(run))


def _times_of_day(stamps: Stamps, fill: bool) -> Timeline:
    wall = stamps.seconds - np.array([clocks.stated_offset(clock) or 0 for clock in stamps.clocks])
    steps = np.diff(wall)
    rows = oldest_first(np.where(abs(steps) > DAY // 2, -steps, steps))
    if len(steps) == 1 and steps[0] > 0 and stamps.length is None:
        rows = np.arange(2)
    past_midnight = np.cumsum(np.diff(wall[rows], prepend=0) < -DAY // 2)
    run = even_run(stamps.labels, rows, wall[rows] + DAY * past_midnight, fill, stamps.length)
    check_lengths(stamps, run)
    labels = [stamps.labels[row] for row in run.rows]
    if run.missing:
        labels = [_clock_text(point) for point in run.points.tolist()]
    return Timeline(run.rows, labels, run.step and run.step / HOUR, notes=_note_on_order(run))


def _dated(placer: Placer, texts: Sequence[str]) -> Timeline:
    placed, stamps, options = placer.place(), placer.stamps, placer.options
    run, notes = placed.run, list(_note_on_order(placed.run))
    hinted = placed.zone is not None and not options.timezone
    guessed = hinted and placed.zone not in clocks.zones_in([*stamps.marks, *placer.words])
    as_typed = not (run.missing or stamps.counted or placed.skipped or options.time_format)
    if guessed and not as_typed:
        line = advice(f'timezone = "{placed.zone}"')
        raise BadCell(0, f"has a repeated hour but no zone. With the zone that applies, {line}")
    if hinted:
        as_typed &= bool(stamps.marks) and len(set(texts)) == len(texts)
        zone = "at the marked hour" if guessed else f"as in {placed.zone}"
        notes.append(f"the clocks were taken to change {zone}")
    else:
        as_typed &= not (placed.zone or (placed.ending and placer.header_says_ending))
    if as_typed or (placed.in_doubt and run.step is None):
        labels = [texts[row] for row in run.rows.tolist()]
    else:
        labels = _written_out(placed, stamps)
        if stamps.counted:
            notes.append(f"each day's periods were taken to last {(run.step or 0) / 60:g} min")
        elif placed.ending:
            notes.append("each time was taken to end its period, which is named by its start")
    if placed.skipped:
        notes.append(f"empty rows at times that the clocks skip were left out: {placed.skipped}")
    starts = pd.DatetimeIndex(run.points.astype("datetime64[s]"), tz=UTC if placed.zoned else None)
    starts = None if guessed or placed.in_doubt else starts
    return Timeline(run.rows, labels, run.step and run.step / HOUR, starts, tuple(notes))


def _note_on_order(run: Run) -> tuple[str, ...]:
    held = run.rows[run.rows >= 0]
    return ("the newest row comes first, so the rows were sorted",) * bool(held[0] > held[-1])


def _written_out(placed: Placed, stamps: Stamps) -> list[str]:
    """ISO times, spelt like the file's if those are ISO too."""
    run, first = placed.run, stamps.labels[0]
    moments = [clocks.EPOCH + timedelta(seconds=point) for point in run.points.tolist()]
    if placed.zoned:
        own = min(max(clocks.stated_offset(stamps.clocks[0]) or 0, -14 * HOUR), 14 * HOUR)
        zone = clocks.zone_named(placed.zone) if placed.zone else timezone(timedelta(seconds=own))
        moments = [moment.replace(tzinfo=UTC).astimezone(zone) for moment in moments]
    if placed.in_doubt:
        return [f"{stamps.dates[0]} {moment:%H:%M}" for moment in moments]
    is_iso = re.match(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d(:\d\d)?", first)
    seconds = (is_iso and is_iso[2]) or np.any(run.points % spelling.MINUTE)
    if not (is_iso or placed.zoned or np.any(run.points % DAY)):
        return [moment.date().isoformat() for moment in moments]
    spec = "seconds" if seconds else "minutes"
    return [moment.isoformat(is_iso[1] if is_iso else " ", spec) for moment in moments]


def _clock_text(seconds: int) -> str:
    return f"{clocks.EPOCH + timedelta(seconds=seconds):%H:%M:%S}".removesuffix(":00")
