"""A series with a row for each day and a column for each of its periods -> a row a period."""

import re
from dataclasses import replace
from typing import Any

from equigrid.data.columns import Number
from equigrid.data.periods import Period
from equigrid.data.reader.matching import Match
from equigrid.data.sheets import Sheet, check_size
from equigrid.data.times import looks_like_a_time

_NUMBERED = re.compile(r"(?:he|hr?|hour|sp|p)?[ _]?([0-9]{1,3})(?:\.0)?", re.IGNORECASE)


def by_period(match: Match) -> Sheet | None:
    """None unless the table has dates and no column of numbers, and needs just one."""
    sheet, clock = match.sheet, str(match.clock)
    needed = [n for n, c in match.columns.items() if isinstance(c, Number) and c.default is None]
    if match.problems or list(match.places) != [clock] or len(needed) != 1 or not len(sheet.rows):
        return None
    if not (isinstance(match.columns[clock], Period) and match.holds_times(clock)):
        return None
    periods = _periods_of_a_day(match)
    units = {str(sheet.units[k] or "") for k in periods if k < len(sheet.units)}
    if not periods or len(units) > 1:
        return None

    def repeated(cells: Any) -> list[Any]:
        return [cell for cell in cells for _ in periods]

    dates, others = match.places[clock], [k for k in match.free if k not in periods]
    check_size(sheet.source, len(sheet.rows) * len(periods), len(dates) + len(others) + 2)
    days = zip(*(sheet.columns[k] for k in periods), strict=True)
    return replace(
        sheet,
        headers=[
            *(needed[0], *(match.headers[k] for k in dates)),
            *("hour" if len(periods) == 24 else "period", *(match.headers[k] for k in others)),
        ],
        columns=[
            [cell for day in days for cell in day],
            *(repeated(sheet.columns[k]) for k in dates),
            list(periods.values()) * len(sheet.rows),
            *(repeated(sheet.columns[k]) for k in others),
        ],
        rows=repeated(sheet.rows),
        options=replace(sheet.options, columns={clock: list(range(2, len(dates) + 3))}, ignore=()),
        notes=(*sheet.notes, f"{sheet.source}: each row was read as a day's {needed[0]}."),
        units=list(units),
        above=(0, ()),
        empty_rows=(),
    )


def _periods_of_a_day(match: Match) -> dict[int, str]:
    """The columns headed 1 to 24, 48, 96 or 288, or by as many times of day, with each period."""
    from equigrid.data.times.parts import PERIODS_A_DAY

    headers = {k: match.headers[k] for k in match.free}
    numbers = {k: found[1] for k, text in headers.items() if (found := _NUMBERED.fullmatch(text))}
    counts = [int(number) for number in numbers.values()]
    if counts not in (list(range(len(counts))), list(range(1, len(counts) + 1))):
        return {}
    periods = numbers or {k: text for k, text in headers.items() if looks_like_a_time(text)}
    return periods if len(periods) in PERIODS_A_DAY else {}
