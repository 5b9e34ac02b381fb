"""The order, step and gaps of a series, and the units that depend on its step."""

import datetime
import re

import openpyxl
import pandas as pd
import pytest

import equigrid
from equigrid import InputError
from equigrid.models.mpc.inputs import Demand

BERLIN = {"timezone": "Europe/Berlin"}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "d.csv").write_text(text.replace(" | ", "\n"), encoding="utf-8")
        return Demand.read({"file": tmp_path / "d.csv", **options})

    return read


def series(*periods, header="period"):
    rows = (f"{period},{10 * k}" for k, period in enumerate(periods, start=1))
    return " | ".join([f"{header},demand", *rows])


@pytest.mark.parametrize(
    ("periods", "hours"),
    [
        *(
            ([f"05.01.2026 23:00{d}00:00", f"06.01.2026 00:00{d}01:00"], 1)
            for d in "-\u2013\u2014\u2212~"
        ),
        (["05.01.2026 09:00-10:00", "05.01.2026 10:00-11:00"], 1),
        (["2026-01-05T09:00-05:00", "2026-01-05T10:00-05:00"], 1),
        (["2026-11-01T01:00-04:00", "2026-11-01T01:00-05:00"], 1),
        (["05.01.2026 23:30-06.01.2026 00:00", "06.01.2026 00:00-06.01.2026 00:30"], 0.5),
        (["2026-01-05T00:00Z/2026-01-05T00:15Z"], 0.25),
        (["23:00 to 23:59", "00:00 to 00:59"], 1),
        (["22-23", "23-24", "00-01"], 1),
        (["5. März 2026 14.00 Uhr", "5. März 2026 14.30 Uhr"], 0.5),
        (["2026年1月5日 0:00", "2026年1月5日 1:00"], 1),
        (["2026010523", "2026010524", "2026010601"], 1),
        (["46027.95833", "46028", "46028.04167"], 1),
        (["2026-01-30", "2026-01-31", "2026-02-01"], 24),
        (["2026-01", "2026-02", "2026-03"], None),
        (["01/02/2026", "02/02/2026", "03/02/2026"], None),
        (["7", "8", "9"], None),
    ],
)
def test_the_step_is_found_and_newest_first_is_sorted(read, periods, hours):
    table = read(series(*periods))
    assert (table.period, table.step_hours, table.notes) == (tuple(periods), hours, ())
    backwards = read(series(*periods[::-1]))
    assert backwards.period == table.period
    assert backwards.demand.tolist() == table.demand.tolist()[::-1]
    assert len(periods) == 1 or "newest row comes first" in backwards.notes[0]


@pytest.mark.parametrize(
    ("header", "rows", "hours"),
    [
        ("date,hour", ["2026-01-05,23", "2026-01-05,24", "2026-01-06,1"], 1),
        ("date,hour", ["2026-01-05,22", "2026-01-05,23", "2026-01-06,0"], 1),
        ("date,period", ["2026-01-05,47", "2026-01-05,48", "2026-01-06,1"], 0.5),
        ("Datum,time", ["05.01.2026,23:30", "05.01.2026,23:45", "06.01.2026,00:00"], 0.25),
        ("Day,Month,Year,Hour", ["31,12,2026,23", "31,12,2026,24", "1,1,2027,1"], 1),
        ("Year,Month,Day,Period", ["2020,1,1,1", "2020,1,1,2", "2020,1,1,3"], None),
        ("", ["2026-01-05 00:00", "2026-01-05 01:00", "2026-01-05 02:00"], 1),
    ],
)
def test_times_are_found_under_other_headers(read, header, rows, hours):
    table = read(series(*rows, header=header))
    assert (table.demand.tolist(), table.step_hours) == ([10, 20, 30], hours)
    assert read(series(*rows[::-1], header=header)).demand.tolist() == [30, 20, 10]


def test_years_beside_empty_months_and_days(read):
    assert read(series("2026,,", "2027,,", header="year,month,day")).period == ("2026", "2027")
    with pytest.raises(InputError, match="a period is missing"):
        read(series("2026,,", "2027,,", "2029,,", header="year,month,day"))


def test_periods_that_restart_with_no_date(read):
    assert read(series(*range(1, 49), *range(1, 49))).period[-1] == "96"
    with pytest.raises(InputError, match="repeated"):
        read(series(*range(1, 49), *range(2, 49)))


def test_the_newest_day_first_with_its_hours_in_order(read):
    table = read(series(*(f"2026-01-0{day} {hour}:00" for day in (6, 5) for hour in (0, 8, 16))))
    assert table.demand.tolist() == [40, 50, 60, 10, 20, 30]


def test_the_repeated_hour_sorted_by_the_wall_clock(read):
    times = (
        f"25.10.2026 {time}" for time in ("01:30", "02:00", "02:00", "02:30", "02:30", "03:00")
    )
    assert read(series(*times), **BERLIN).demand.tolist() == [10, 20, 40, 30, 50, 60]


@pytest.mark.parametrize(
    ("text", "message", "line", "values"),
    [
        (
            series("13:00 5/1/26", "12:00 5/1/26"),
            "row 2: .* looks like a time",
            {"time_format": "%H:%M %d/%m/%y"},
            [20, 10],
        ),
        (
            series("Mon 08:00", "Sat 07:00"),
            "row 2: .* looks like a time",
            {"time_format": "labels"},
            [10, 20],
        ),
        (
            series("01/11/2025", "01/12/2025", "01/01/2026"),
            "row 4: .* ambiguous",
            {"time_format": "day-first"},
            [10, 20, 30],
        ),
        (
            series("00:00 - 01:00", "02:00 - 03:00"),
            "row 3: .* a period is missing",
            {"fill": "interpolate"},
            [10, 15, 20],
        ),
        (
            series(1, 2, 5),
            "row 4: .* 2 periods are missing",
            {"fill": "previous"},
            [10, 20, 20, 20, 30],
        ),
        (
            "period,demand | a,1 | b,n/e | c,3",
            "row 3: demand has no value in period 'b'",
            {"fill": "interpolate"},
            [1, 2, 3],
        ),
        (
            "demand | 1 |  | 3",
            "row 3: demand has no value in period '2'",
            {"fill": "previous"},
            [1, 1, 3],
        ),
        (
            "demand,forecast | 1,1 | , | 3,3",
            "row 3: demand has no value",
            {"fill": "interpolate"},
            [1, 2, 3],
        ),
        (
            series("29.03.2026 01:00", "29.03.2026 03:00", "29.03.2026 04:00"),
            "row 3: .* clocks",
            BERLIN,
            [10, 20, 30],
        ),
        (series(1, 2, "Mittel"), "row 4: .* not a whole number", {"skip_rows": [4]}, [10, 20]),
        (
            series("1.1.2026,2.1.2026", "2.1.2026,3.1.2026", header="von,bis"),
            "could each give",
            {"columns": {"period": "von"}},
            [10, 20],
        ),
    ],
)
def test_a_refusal_names_the_line_that_settles_it(read, text, message, line, values):
    with pytest.raises(InputError, match=rf"d\.csv.*{message}.*{next(iter(line))} = "):
        read(text)
    table = read(text, **line)
    assert table.demand.tolist() == values
    assert (
        Demand.read(
            table.inline() if not table.options else {"data": table.inline(), **table.options}
        )
        == table
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (series("00:00 - 01:00", "01:00 - 02:00", "02:00 - 02:15"), {}, "row 4: .* lasts 15 min"),
        (series("00:00 - 01:00", "01:00 - 02:70"), {}, "row 3: .* end that cannot be read"),
        (series("2026-01-05 00:00", "2026-01-05 0l:00"), {}, "row 3: .* not a date or time"),
        (
            series("29.03.2026 01:00", "29.03.2026 02:00", "29.03.2026 03:00"),
            BERLIN,
            "does not exist",
        ),
        (series("25.10.2026 01:00", "25.10.2026 02:00", "25.10.2026 03:00"), BERLIN, "is missing"),
        (series(1, 2), {"timezone": "Europe/Berln"}, "Did you mean 'Europe/Berlin'"),
        (series(1, 2, 2000), {"fill": "previous"}, "too many to fill"),
        ("demand | 1 | -", {"fill": "interpolate"}, "row 3: .* does not reach past"),
        ("demand (MWh) | 1", {}, "Add period_hours = 1"),
        (series(1, 2), {"fill": "linear"}, "'linear' is not a valid 'fill'"),
    ],
)
def test_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_empty_lines_that_are_no_periods(read):
    assert read("demand |  | 1 | 9 |  | 3", skip_rows=[2, 4], fill="interpolate").demand[1] == 2
    for text in (
        "demand |  | 1 |  | 3 |  | ",
        "demand,forecast | 1,1 |  | 3,3",
        "demand | 1 | 3 |  | ",
    ):
        assert read(text).demand.tolist() == [1, 3]


@pytest.mark.parametrize("kind", [pd.date_range, pd.period_range])
def test_an_index_of_times_needs_no_name(kind):
    index = kind("2026-01-05", periods=3, freq="15min")[::-1]
    frame = pd.DataFrame({"Last [kWh]": [750, None, 250]}, index)
    table = Demand.read({"data": frame, "columns": {"demand": "Last"}, "fill": "interpolate"})
    assert table.demand == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("shape", ["[h]:mm", "h:mm", "hh:mm:ss"])
def test_the_hour_24_in_a_workbook(tmp_path, shape):
    book = openpyxl.Workbook()
    book.active.append(["date", "Hour Ending", "demand"])
    for day, hour in ((5, 23), (5, 24), (6, 1)):
        book.active.append([datetime.date(2026, 1, day), hour / 24, hour])
        book.active.cell(book.active.max_row, 2).number_format = shape
    book.save(tmp_path / "d.xlsx")
    periods = Demand.read(tmp_path / "d.xlsx").period
    assert periods == ("2026-01-05T22:00:00", "2026-01-05T23:00:00", "2026-01-06T00:00:00")


def market(ramp, **changes):
    supplier = {"marginal_cost": 10, "cost_slope": 1, "max_output": 5000, "initial_output": 0}
    demand = {"period": ["2026-01-05 00:00", "2026-01-05 00:15"], "demand [MWh]": [250, 255]}
    return equigrid.load(
        {"model": "mpc", "suppliers": [supplier | ramp], "demand": demand} | changes
    )


@pytest.mark.parametrize(
    "ramp",
    [
        {"ramp_up (MW/min)": 3},
        {"ramp_up [MW/h]": 180},
        {"ramp_up": "15 MW/5min"},
        {"ramp_up_kw_per_min": 3000},
    ],
)
def test_energy_and_rates_convert_by_the_step(ramp):
    case = market(ramp)
    assert case.demand.demand.tolist() == [1000, 1020]
    assert (case.suppliers.ramp_up, case.notes) == (pytest.approx([45]), ())
    untimed = case.replace(demand={"demand": [1, 2]})
    assert untimed.suppliers.ramp_up == pytest.approx([180])
    assert "periods of an hour" in untimed.notes[0]
    halves = equigrid.load(untimed, period_hours="30 min")
    assert (halves.suppliers.ramp_up, halves.notes) == (pytest.approx([90]), ())
    assert equigrid.load(case.as_dict()).suppliers == case.suppliers


def test_period_hours_stands_in_for_times_and_may_not_contradict_them():
    case = market({}, demand={"demand (MWh)": [5]}, period_hours=0.5)
    assert case.demand.demand.tolist() == [10]
    with pytest.raises(InputError, match=re.escape("the times are 0.25 h apart")):
        market({}, period_hours=1)
