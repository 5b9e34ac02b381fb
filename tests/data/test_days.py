"""Exports that are laid out by the day, named for a spreadsheet, or off their step."""

import pandas as pd
import pytest

from equigrid import InputError
from equigrid.models.mpc.inputs import Demand


@pytest.fixture
def read(tmp_path):
    def read(lines, name="t.csv", encoding="utf-8", **options):
        (tmp_path / name).write_text("\n".join(lines), encoding=encoding)
        return Demand.read({"file": tmp_path / name, **options})

    return read


@pytest.mark.parametrize("options", [{}, {"timezone": "Europe/Berlin"}])
def test_both_names_of_a_zone_after_a_range_say_no_offset(read, options):
    hours = [(1, 2), (2, 3), (2, 3), (3, 4)]
    rows = [f"27.10.2030 0{a}:00 - 27.10.2030 0{b}:00 (CET/CEST),{a}" for a, b in hours]
    table = read(["period,demand", *rows], **options)
    assert list(table.starts) == list(pd.date_range("2030-10-26 23:00Z", periods=4, freq="h"))


@pytest.mark.parametrize(
    ("month", "hours"), [("03-10", [1, 2, *range(4, 25)]), ("11-03", [1, 2, *range(2, 25)])]
)
def test_days_that_end_at_midnight_may_come_newest_first(read, month, hours):
    change, days, count = pd.Timestamp(f"2030-{month}"), [], 0
    for shift, ends in ((-24, range(1, 25)), (0, hours), (24, range(1, 25))):
        times = [change + pd.Timedelta(hours=shift + end) for end in ends]
        days.append([f"{time},{count + k}" for k, time in enumerate(times)])
        count += len(times)
    rows = [row for day in reversed(days) for row in day]
    table = read(["period,demand", *rows], timezone="America/New_York")
    assert list(table.demand) == list(range(count))
    assert table.starts[0] == (change - pd.Timedelta(days=1)).tz_localize("America/New_York")


@pytest.mark.parametrize(
    ("front", "date", "headers", "options"),
    [
        ("Year,Month,Day", "2030,1,{}", range(1, 25), {"columns": {"period": [1, 2, 3]}}),
        ("Year,Month,Day", "2030,1,{}", range(1, 49), {}),
        (
            "Zone,Date",
            "x,2030-01-0{}",
            [f"HE{k:02}" for k in range(1, 25)],
            {"where": {"Zone": "x"}},
        ),
        ("Date", "0{}.01.2030", [f"{k:02}:00" for k in range(24)], {}),
    ],
)
def test_a_row_for_each_day(read, front, date, headers, options):
    count = len(headers)
    rows = [[date.format(day + 1), *range(day * count, (day + 1) * count)] for day in (0, 1)]
    lines = [",".join(map(str, row)) for row in ([front, *headers], *rows)]
    table = read(lines, **options)
    assert list(table.demand) == list(range(2 * count))
    assert (table.step_hours, table.starts[0]) == (24 / count, pd.Timestamp("2030-01-01"))
    assert read(lines, units="GW", **options).demand[5] == 5000
    with pytest.raises(InputError, match="row 3: demand has no value"):
        read([*lines[:2], lines[2].replace(f",{count + 3},", ",,")], **options)


def test_numbered_columns_that_are_not_a_whole_day_are_refused(read):
    for headers in (range(1, 24), range(2, 26), range(10, 250, 10)):
        with pytest.raises(InputError, match="'demand' is missing"):
            read([",".join(map(str, ["Date", *headers])), "2030-01-01" + ",5" * len(headers)])


def test_text_is_read_as_text_whatever_its_suffix(read):
    lines = ["period\tdemand\t", "1\t500\t", "2\t480\t"]
    for encoding in ("utf-8", "utf-16"):
        assert list(read(lines, "t.xls", encoding).demand) == [500, 480]
    for other in (["<html>", "<table>"], ["\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", ""]):
        with pytest.raises(InputError, match="save this file as xlsx or CSV"):
            read(other, "t.xls", "latin-1")


@pytest.mark.parametrize("options", [{}, {"fill": "previous"}])
@pytest.mark.parametrize("stray", ["07:30", "06:13"])
def test_a_row_off_the_step_is_named_and_is_no_gap(read, stray, options):
    times = ["00:00", "05:00", stray, "10:00", "15:00"]
    lines = ["period,demand", *(f"01/22/2030 00:{time},{k}" for k, time in enumerate(times))]
    with pytest.raises(InputError, match=r"row 4: .* is off the step.*skip_rows = \[4\]"):
        read(lines, **options)
    assert list(read(lines, skip_rows=[4]).demand) == [0, 1, 3, 4]


def test_gaps_that_look_like_a_stray_row_can_still_be_filled(read):
    lines = ["period,demand", *(f"0{hour}:00,{hour}" for hour in (0, 2, 3, 4, 6))]
    assert list(read(lines, fill="interpolate").demand) == list(range(7))
