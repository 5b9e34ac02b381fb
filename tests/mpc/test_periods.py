from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest

from equigrid.data.errors import InputError
from equigrid.models.mpc.inputs import Demand


def read(periods):
    return Demand.read({"period": periods, "demand": [1] * len(periods)})


def hours(start, spelling, count=30, **zone):
    return list(pd.date_range(start, periods=count, freq="h", **zone).strftime(spelling))


SERIES = {
    "whole numbers": [str(k) for k in range(-1, 12)],
    "steps of five": [str(k) for k in range(0, 100, 5)],
    "iso": hours("2026-12-31 20:00", "%Y-%m-%dT%H:%M:%S"),
    "utc": hours("2026-12-31 20:00", "%Y-%m-%d %H:%MZ"),
    "clocks forward": hours("2026-03-28 22:00", "%Y-%m-%dT%H:%M%z", tz="Europe/Berlin"),
    "clocks back": hours("2026-10-24 23:00", "%Y-%m-%d %H:%M %Z", tz="Europe/Berlin"),
    "new york": hours("2026-10-31 22:00", "%m/%d/%Y %I:%M %p %Z", tz="America/New_York"),
    "auckland": hours("2026-04-04 23:00", "%Y-%m-%d %H:%M %Z", tz="Pacific/Auckland"),
    "named zone": hours("2026-10-24 23:00", "%Y-%m-%dT%H:%M%z[Europe/Oslo]", tz="Europe/Oslo"),
    "german": hours("2026-12-31 20:00", "%d.%m.%Y %H:%M"),
    "intervals": hours("2026-12-31 20:00", "%d.%m.%Y %H:%M - next"),
    "month first": hours("2026-01-01 20:00", "%m/%d/%Y %H:%M"),
    "day first": hours("2026-01-01 20:00", "%d/%m/%Y %H:%M"),
    "compact": hours("2026-12-31 20:00", "%Y%m%d%H"),
    "month names": hours("2026-12-31 20:00", "%a %d %b %Y %H:%M"),
    "times of day": hours("2026-12-31 20:00", "%H:%M", 12),
    "american days": list(pd.date_range("2026-12-25", periods=12).strftime("%m/%d/%Y")),
    "months": list(pd.date_range("2026-01-01", periods=14, freq="MS").strftime("%Y-%m")),
    "month ends": list(pd.date_range("2026-01-01", periods=14, freq="ME").strftime("%B %d, %Y")),
    "zoned days": [d.isoformat() for d in pd.date_range("2026-03-25", periods=12, tz="CET")],
}


@pytest.mark.parametrize("name", SERIES)
def test_a_series_is_kept_as_typed_and_each_fault_names_its_row(name):
    periods = SERIES[name]
    assert read(periods).period == tuple(periods)
    with pytest.raises(InputError, match=r"row 6: period .* missing"):
        read(periods[:5] + periods[6:])
    with pytest.raises(InputError, match=r"row 7: period .* repeated"):
        read(periods[:6] + periods[5:])
    with pytest.raises(InputError, match=r"row 7: period .* out of order"):
        read([*periods[:5], periods[6], periods[5], *periods[7:]])


@pytest.mark.parametrize(
    "periods",
    [
        ["night", "morning", "evening", "7"],
        ["2026-01-01 23:00", "2026-01-01 24:00", "2026-01-02 01:00"],
        ["01/02/2026", "02/02/2026", "03/02/2026"],  # even steps in either reading
        ["2026-01-01T00:00", "2026-01-01T00:59:59.995", "2026-01-01T02:00"],
        ["2026-01-01"],
    ],
)
def test_accepted(periods):
    assert read(periods).period == tuple(periods)


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        (["a", "b", "a"], "row 3: .* earlier row"),
        ([1, 2, 5], "row 3: .* 2 periods are missing"),
        (["1", "01", "2"], "row 2: .* repeated"),
        ([1, 2, "3x", 4], "row 3: .* not a whole number"),
        ([1, 2, 3, "Total"], "row 4: .* Remove the totals"),
        (["2026-02-27", "2026-02-28", "2026-02-30"], "row 3: .* not a possible date"),
        (["2026-01-01 00:00", "2026-01-01 01:00", "2026-01-01 02:25"], "row 3: .* uneven"),
        (["2026-01-01T00:00Z", "2026-01-01T01:00"], "row 2: .* lacks the time zone"),
        (["2026-01-01T01:00+01:00", "2026-01-01T00:00Z"], "row 2: .* repeated"),
        (["01/11/2025", "01/12/2025", "01/01/2026"], "row 3: .* ambiguous"),
        ([f"29.03.2026 0{h}:00" for h in (0, 1, 3, 4)], "row 3: .* missing. If the clocks changed"),
        ([f"25.10.2026 0{h}:00" for h in (1, 2, 2, 3)], "row 3: .* If the clocks changed"),
    ],
)
def test_refused(periods, message):
    with pytest.raises(InputError, match=message):
        read(periods)


def test_a_dataframe_with_a_zoned_index():
    index = pd.date_range("2026-10-25", periods=6, freq="h", tz="Europe/Berlin", name="period")
    periods = Demand.read(pd.DataFrame({"demand": 1.0}, index)).period
    assert periods[2:4] == ("2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00")


def test_a_gap_in_xlsx_dates_names_the_sheets_row(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["period", "demand"])
    for hour in (0, 1, 2, 4):
        book.active.append([datetime(2026, 12, 31, 22) + timedelta(hours=hour), 5])
    book.save(tmp_path / "demand.xlsx")
    with pytest.raises(InputError, match=r"row 5: period '2027-01-01T02:00:00' .* missing"):
        Demand.read(tmp_path / "demand.xlsx")
