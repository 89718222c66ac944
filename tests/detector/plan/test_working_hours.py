import numpy as np
import pytest

from cusumd.detector.clock import HOUR, WEEK
from cusumd.detector.plan.working_hours import WorkingHours


def hours_of(days, hours):
    return {(24 * day + hour) % 168 for day in days for hour in hours}


@pytest.mark.parametrize(
    ("text", "period", "expected"),
    [
        ("08:00-17:00", "day", hours_of(range(7), range(8, 17))),
        ("22:00 – 6:00", "day", hours_of(range(7), range(22, 30))),
        ("08:00-12:00, 14:00-24:00", "day", hours_of(range(7), [*range(8, 12), *range(14, 24)])),
        ("Mon-Fri 08:00-17:00", "week", hours_of(range(5), range(8, 17))),
        ("sunday-Tue 23:00-01:00", "week", hours_of([6, 0, 1], [23, 24])),
        ("Mon, Wed-Thu 00:00-24:00", "week", hours_of([0, 2, 3], range(24))),
        ("Mon 08:00-09:00,10:00-11:00; Sat 09:00-10:00", "week", {8, 10, 5 * 24 + 9}),
    ],
)
def test_hours_are_read_as_people_write_them(text, period, expected):
    hours = WorkingHours(text, 5.0)
    assert hours.period == period
    for seconds_past in (0, HOUR - 0.001):
        local = 2900 * WEEK + np.arange(168) * HOUR + seconds_past
        assert set(np.flatnonzero(hours.contains(local))) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "such as 08:00-17:00"),
        ("8-17", "such as 08:00-17:00"),
        ("Mon-Fri", "such as 08:00-17:00"),
        ("08:00-17:00 Mon-Fri", "such as 08:00-17:00"),
        ("Mon-Fry 08:00-17:00", "'fry' is not a day"),
        ("08:00-25:00", "25:00 is not a time"),
        ("08:60-17:00", "08:60 is not a time"),
        ("08:00-08:00", "ends where it starts"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        WorkingHours(text, 5.0)
