from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from drivers import InputError
from drivers.logs.times.calendar import stamp_seconds

SPELLINGS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%dT%H:%M:%S-05:00",
    "%Y-%m-%d %H:%M:%S,%f +0100",
    "%Y/%m/%d %H:%M:%S UTC",
    "%Y-%m-%d_%H-%M-%S",
    "%Y%m%dT%H%M%S",
    "%Y%m%d %H:%M:%S",
    "%Y年%m月%d日 %H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%d.%m.%y %H.%M.%S",
    "%d/%m/%Y %H:%M:%S",
    "%d-%m-%y %H:%M:%S:%f",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y, %H:%M:%S",
    "%d-%b-%y %H:%M:%S",
    "%d %B %Y %H:%M:%S",
    "%b %d, %Y %I:%M:%S %p",
    "%a %b %d %H:%M:%S %Y",
    "%H:%M:%S %d/%m/%Y",
    "%H:%M:%S",
    "%I:%M:%S %p",
]


def timed(stamps, heading="time"):
    return f"{heading};a\n" + "".join(f"{stamp};{i}.5\n" for i, stamp in enumerate(stamps))


@pytest.mark.parametrize("spelling", [*SPELLINGS, "%Y%m%d%H%M%S"])
def test_stamps_across_midnight(read, spelling):
    start = datetime(2024, 3, 4, 23, 59, 40)
    stamps = [(start + timedelta(seconds=7 * i)).strftime(spelling) for i in range(8)]
    assert_allclose(read(timed(stamps)).time, 7 * np.arange(8))


@settings(max_examples=150)
@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    st.lists(st.integers(1, 40_000), min_size=1, max_size=6),
    st.sampled_from(SPELLINGS),
)
def test_stamps_agree_with_the_calendar(start, steps, spelling):
    seconds = np.cumsum([0, *steps])
    stamps = [(start + timedelta(seconds=int(s))).strftime(spelling) for s in seconds]
    found = stamp_seconds(np.array(stamps, dtype=object), None, [])
    assert_allclose(found - found[0], seconds, atol=1e-5)


def test_day_or_month_first_is_not_guessed(read):
    content = timed(["01/02/2024", "02/02/2024", "03/02/2024"])
    with pytest.raises(InputError, match="--date-order"):
        read(content)
    assert read(content, date_order="dmy").duration == 2 * 86400
    assert read(content, date_order="mdy").duration == 60 * 86400
    with pytest.raises(InputError, match="not a date month first"):
        read(timed(["13/02/2024", "14/02/2024"]), date_order="mdy")


@pytest.mark.parametrize(
    ("heading", "cells", "seconds"),
    [
        ("time", [1.7e9, 1.7e9 + 2], [0, 2]),
        ("time", [1700000000000, 1700000000250], [0, 0.25]),
        ("time", [45360.5, 45360.500694444], [0, 60]),
        ("time", [0, 1002, 2001, 3005], [0, 1.002, 2.001, 3.005]),
        ("time", [0, 300, 600], [0, 300, 600]),
        ("time", [0, 1000, 2000], [0, 1, 2]),
        ("time [ms]", [0.5, 1.0], [0, 0.0005]),
        ("Zeit in min", [1, 3], [0, 120]),
        ("Elapsed (h)", [0, 0.5], [0, 1800]),
        ("millis", [2.02, 3.04], [0, 1.02]),
        ("time", ["59:58.5", "59:59.5", "00:00.5"], [0, 1, 2]),
        ("time", ["24:50", "25:00", "25:10"], [0, 10, 20]),
        ("time", ["23:50", "00:00", "00:10"], [0, 600, 1200]),
        ("time", ["0 days 23:59:59", "1 days 00:00:01"], [0, 2]),
        ("time", ["2024-10-27 02:59:00+02:00", "2024-10-27 02:00:00+01:00"], [0, 60]),
        ("time", ["3/9/2024 23:59", "3/10/2024", "3/10/2024 0:01"], [0, 60, 120]),
        ("time", [5, 6, 7, 8, 9, 10, 0, 1, 2, 3], range(10)),
        ("time", [0, 1, 2, 3, 4, 5, 0, 1, 2, 3], range(10)),
        ("time", ["10:00:00"] * 2 + ["10:00:01"] * 4 + ["10:00:02"] * 3, np.arange(9) / 4),
    ],
)
def test_time_bases(read, heading, cells, seconds):
    assert_allclose(read(timed(cells, heading)).time, seconds)


def test_the_end_of_summer_time(read):
    minutes = [*range(90, 180, 10), *range(120, 200, 10)]
    log = read(timed([f"27.10.2024 {m // 60:02}:{m % 60:02}" for m in minutes]))
    assert_allclose(log.time, 600 * np.arange(17))
    assert_allclose(log["a"], np.arange(17) + 0.5)


def test_an_assumed_unit_is_stated_and_can_be_set(read):
    content = timed([2.02, 3.04], "millis")
    assert any("--time-unit" in note for note in read(content).notes)
    assert read(content, time_unit="ms").duration == pytest.approx(0.00102)


@pytest.mark.parametrize("heading", ["sample", "h1", "T [°C]"])
def test_a_rising_column_is_not_always_time(read, heading):
    with pytest.raises(InputError, match="--period"):
        read(timed([1, 2, 3], heading))
    assert read(timed([1, 2, 3], heading), time=heading, time_unit="min").duration == 120


def test_a_period_replaces_the_time_column(read):
    log = read(timed([0, 1, 5]), period=10)
    assert (list(log.time), list(log.columns)) == ([0, 10, 20], ["a"])


def test_gaps_are_kept_and_stated(read):
    log = read(timed([0, 1, 2, 3, 50, 51]))
    assert log.duration == 51
    assert "47 s" in log.notes[-1]


def test_a_spreadsheets_day_numbers_are_joined_to_the_clock(read):
    log = read("Date,Time,h\n45376,09:00:00,1\n45376,09:01:00,2\n45378,09:02:00,3\n")
    assert list(log.columns) == ["h"] and list(log.time) == [0, 60, 2 * 86400 + 120]


@pytest.mark.parametrize(("order", "days"), [("dmy", [0, 31, 60]), ("mdy", [0, 1, 2])])
@pytest.mark.filterwarnings("error")
def test_the_date_order_settles_a_serial_monitors_stamps(read, order, days):
    capture = "".join(f"01/0{i}/2024 12:00:00 -> h1: {i}.5\n" for i in (1, 2, 3))
    with pytest.raises(InputError, match="--date-order"):
        read(capture)
    assert_allclose(read(capture, date_order=order).time, 86400 * np.array(days))
