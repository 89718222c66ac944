"""A date may have its time of day beside it as the bounds of an interval."""

import pytest

MIDNIGHT = 1_772_409_600  # 2 March 2026
HOURS = [(day, hour) for day in range(3) for hour in range(24)]


@pytest.mark.parametrize("meter", [("", ""), ("Meter,", "40712,"), ("MeterNo,", "40712,")])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("FromHour,ToHour", "{start},{end}"),
        ("to_hour,from_hour", "{end},{start}"),
        ("Hour Start,Hour End", "{start},{end}"),
        ("STARTHR,ENDHR", "{start},{end}"),
        ("From,To", "{start},{end}"),
        ("Stunde von,Stunde bis", "{start},{end}"),
        ("StartTime,EndTime", "{start}00,{end}00"),
        ("LocalHour", "{start}"),
    ],
)
def test_a_row_has_the_time_at_which_its_interval_starts(series, meter, header, pattern):
    rows = [
        f"{meter[1]}2026-03-0{2 + day},{pattern.format(start=hour, end=hour + 1)},{day}{hour}.1"
        for day, hour in HOURS
    ]
    read = series([f"{meter[0]}Date,{header},Sum", *rows])
    assert read.names == ["Sum"]
    assert read.times.tolist() == [MIDNIGHT + 3600 * hour for hour in range(72)]


def test_an_interval_may_have_minutes(series):
    rows = [
        f"2026-03-02,{start // 60},{start % 60},{(start + 15) // 60},{(start + 15) % 60},1.1"
        for start in range(0, 1440, 15)
    ]
    read = series(["Date,FromHour,FromMinute,ToHour,ToMinute,Sum", *rows])
    assert read.names == ["Sum"]
    assert read.times.tolist() == [MIDNIGHT + 900 * quarter for quarter in range(96)]


def test_daily_readings_with_like_names_stay_sensors(series):
    rows = [f"2026-03-0{day},{day},{2 * day},{day + 3},{day}" for day in range(1, 8)]
    read = series(["Date,Day min,End,Run hours,Start", *rows])
    assert read.names == ["Day min", "End", "Run hours", "Start"]


def test_a_pumps_signals_stay_sensors(series):
    rows = [f"2026-03-02 0{hour}:00,1,0,{hour}" for hour in range(8)]
    assert series(["time,Start,Stop,Stop time", *rows]).names == ["Start", "Stop", "Stop time"]
    rows = [f"2026-03-0{day},1,0" for day in range(1, 8)]
    assert series(["Date,Start,Stop", *rows]).names == ["Start", "Stop"]
