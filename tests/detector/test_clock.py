from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cusumd.detector.clock import DAY, WEEK, WallClock, find_zone, format_position, parse_duration
from cusumd.detector.clock import parse_position as position
from cusumd.detector.errors import InputError


@pytest.mark.parametrize("zone", ["Europe/Rome", "Australia/Lord_Howe", "America/St_Johns", "UTC"])
def test_positions_equal_the_standard_library_through_a_year(zone):
    times = 1_704_067_200 + np.arange(0, 366 * DAY, 1753.0)
    walls = [datetime.fromtimestamp(time, ZoneInfo(zone)) for time in times]
    expected = [w.weekday() * DAY + w.hour * 3600 + w.minute * 60 + w.second for w in walls]
    clock = WallClock(zone)
    assert [clock.local(time) % WEEK for time in times] == expected
    assert (clock.local_array(times[::-1]) % WEEK).tolist() == expected[::-1]


def test_the_offset_changes_on_the_very_second():
    spring = datetime.fromisoformat("2024-03-31T01:00:00+00:00").timestamp()
    clock = WallClock("Europe/Rome")
    assert clock.local(spring - 0.5) % DAY == 2 * 3600 - 0.5
    assert clock.local(spring) % DAY == 3 * 3600


@pytest.mark.parametrize(("name", "hours"), [("+01:00", 1), ("UTC-3", -3), ("+0530", 5.5)])
def test_fixed_offsets(name, hours):
    assert find_zone(name).utcoffset(None).total_seconds() == hours * 3600


@pytest.mark.parametrize("name", ["", "Europe", "../../etc", "Mars/Olympus", "+25:00", "a\0b"])
def test_unknown_zones_are_refused(name):
    with pytest.raises(InputError, match="unknown time zone"):
        find_zone(name)


def test_a_misspelt_zone_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'Europe/Rome'"):
        find_zone("Europe/Roma")


@pytest.mark.parametrize(
    ("text", "seconds"), [("90", 90), ("5m", 300), ("1.5h", 5400), ("3 days", 3 * DAY), (0.5, 0.5)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "-1h", "5ms", "nan", "soon"])
def test_bad_durations(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration(text)


def test_positions_read_and_write():
    assert position("Tue 02:30:05", "week") == DAY + 9005
    assert format_position(DAY + 9005, "week") == "Tue 02:30:05"
    for text, period in [("24:00", "day"), ("Mon 01:00", "day"), ("01:00", "week"), ("1", "day")]:
        with pytest.raises(ValueError, match="not a time"):
            position(text, period)


def test_a_bad_duration_names_its_argument():
    with pytest.raises(InputError, match="`step='x'` is not a duration"):
        parse_duration("x", "step")
