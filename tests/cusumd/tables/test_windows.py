import math
from datetime import datetime

import pandas
import pytest

from cusumd._tables import TableFormat
from cusumd._tables.windows import read_windows
from cusumd.detector.errors import InputError
from tests.support.needs import public_data

WINDOWS = [
    (*(datetime.fromisoformat(f"2016-{end}+02:00").timestamp() for end in window), None)
    for window in [("09-03T23:00", "09-16T00:00"), ("10-02T11:00", "10-02T11:00")]
]


@pytest.mark.parametrize(
    "content",
    [
        "start,end\n2016-09-03T23:00,2016-09-16T00:00\n2016-10-02T11:00,2016-10-02T09:00Z\n",
        "Attacks\nID;End;Start\n2;02/10/16 11;02/10/16 11\n1;15/09/16 24:00;03/09/16 11 PM\n",
        "Start Date,Start Time,End Date,End Time\n03/09/2016,23:00,16/09/2016,00:00\n"
        "02/10/2016,11:00,02/10/2016,11:00\n",
        "Starting time [dd/mm/YY HH],stop_time\n03/09/16 23,16/09/16 00\n02/10/16 11,02/10/16 11\n",
        "#,Start Time,End Time\n1,03/09/2016 23:00,16/09/2016 0:00\n2,2/10/2016 11:00,11:00\n",
        ["start,end", *(f"{start:.0f},{end:.0f}" for start, end, _ in WINDOWS)],
    ],
)
def test_windows_come_back_earliest_first(save, content):
    assert read_windows(save(content), timezone="Europe/Rome") == WINDOWS


def test_an_end_without_a_date_may_be_after_midnight(save):
    path = save("Date,Start Time,End Time\n2024-03-05,04:00,14:00\n2024-03-14,10 PM,2 AM\n")
    ends = ["03-05T04", "03-05T14", "03-14T22", "03-15T02"]
    expected = [datetime.fromisoformat(f"2024-{end}:00Z").timestamp() for end in ends]
    assert read_windows(path, timezone="UTC") == [(*expected[:2], None), (*expected[2:], None)]


def test_an_ambiguous_window_asks_for_the_flag(save):
    path = save("start,end\n02/10/2016 11:00,02/10/2016 11:00\n")
    with pytest.raises(InputError, match=r"line 2.*`date_order"):
        read_windows(path, timezone="Europe/Rome")
    given = TableFormat(date_order="dmy")
    assert read_windows(path, timezone="Europe/Rome", table_format=given) == WINDOWS[1:]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,end\n2016-01-02,2016-01-01\n", "line 2: the attack ends before it starts"),
        ("start,end\n2016-01-02,soon\n", "line 2, column 'end': 'soon' is not a time"),
        ("start,end\n2016-01-02,2016-01-03\n2016-02-30,2016-03-01\n", "line 3, column 'start'"),
        ("start,end\n2016-01-02,\n", "line 2, column 'end': '' is not a time"),
        ("strat,end\n2016-01-02,2016-01-03\n", "no column 'start'.*'strat'"),
    ],
)
def test_a_fault_names_its_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_windows(save(content), timezone="UTC")


def test_batadal_has_seven_attacks():
    windows = read_windows(public_data("batadal/attacks_dataset04.csv"), timezone="UTC")
    assert len(windows) == 7


def utc(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


@pytest.mark.parametrize("title", ["sensor", "Tag name", "SIGNAL"])
def test_a_window_may_name_its_sensor(save, title):
    rows = ["2024-03-02 04:00,2024-03-02 05:00, 007", "2024-03-01 04:00,2024-03-01 05:00,"]
    windows = read_windows(save([f"start,end,{title}", *rows]), timezone="UTC")
    assert [window.sensor for window in windows] == [None, "007"]


def test_an_empty_end_may_be_open(save):
    path = save("start,end,sensor\n,2024-03-02 04:00,a\n2024-03-05 06:00,,b\n")
    assert read_windows(path, timezone="UTC", open_ends=True) == [
        (-math.inf, utc("2024-03-02T04:00"), "a"),
        (utc("2024-03-05T06:00"), math.inf, "b"),
    ]
    only_starts = save("start,end\n2024-03-05 06:00,\n")
    assert read_windows(only_starts, timezone="UTC", open_ends=True)[0].end == math.inf


def test_a_date_may_include_its_whole_day_even_a_short_one(save):
    day = pandas.to_datetime(["2024-03-31"])
    for table in save("start,end\n2024-03-31,2024-03-31\n"), {"start": day, "end": day}:
        [window] = read_windows(table, timezone="Europe/Rome", whole_days=True)
        assert window.start == utc("2024-03-30T23:00")
        assert utc("2024-03-31T21:59:59") < window.end < utc("2024-03-31T22:00")
    timed = save("start,end\n2024-03-30,2024-03-31 00:00\n")
    assert read_windows(timed, timezone="UTC", whole_days=True)[0].end == utc("2024-03-31T00:00")
