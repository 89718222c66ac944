from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cusumd.detector.errors import InputError

ROME = "Europe/Rome"
EXCEL_START = datetime(1899, 12, 30, tzinfo=UTC)


def moments(start, count, minutes=60, zone=ROME):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    steps = (first + timedelta(minutes=minutes * row) for row in range(count))
    return [step.astimezone(ZoneInfo(zone)) for step in steps]


def table(stamps, header="time"):
    return [f"{header};p1", *(f"{stamp};{row}.5" for row, stamp in enumerate(stamps))]


def instants(times):
    return [time.timestamp() for time in times]


def excel_days(time):
    return (time.replace(tzinfo=UTC) - EXCEL_START) / timedelta(days=1)


def hour_ending(time):
    return f"{time - timedelta(days=1):%d/%m/%Y} 24:00" if time.hour == 0 else f"{time:%d/%m/%Y %R}"


PATTERNS = [
    *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M%z", "%Y/%m/%d %H:%M"),
    *("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%Y %H.%M", "%d-%m-%Y %Hh%M", "%F %R %Z"),
    *("%d/%m/%y %H", "%m/%d/%y %H:%M", "%y-%m-%d %H:%M", "%m/%d/%Y %I:%M:%S %p", "%D %I %p"),
    *("%d-%b-%y %H:%M", "%d %B %Y %H:%M", "%b %d, %Y %I:%M %p", "%a, %d %b %Y %T %z"),
    *("%Y%m%dT%H%M%S", "%Y%m%d%H%M", "%Y%m%d%H", "%R %d/%m/%Y", "%a %b %e %T %Y"),
]
WRITERS = {
    **{pattern: lambda time, pattern=pattern: time.strftime(pattern) for pattern in PATTERNS},
    "range": lambda time: f"{time:%d.%m.%Y %R} - {time + timedelta(hours=1):%d.%m.%Y %R}",
    "Java": lambda time: f"{time:%a %b %d %T %Z %Y}",
    "Zulu": lambda time: f"{time.astimezone(UTC):%FT%T}.000000000Z",
    "no zeros": lambda time: f"{time.month}/{time.day}/{time.year} {time.hour}:00",
    "no midnight": lambda time: f"{time:%F %R}".removesuffix(" 00:00"),
    "24:00": hour_ending,
    "Excel": lambda time: f"{excel_days(time):.6f}".replace(".", ","),
    **{
        f"epoch e{power}": lambda time, power=power: int(time.timestamp()) * 10**power
        for power in (0, 3, 6, 9)
    },
}
TWO_COLUMNS = {
    "clock": lambda time: f"{time:%d/%m/%Y;%H:%M}",
    "AM and PM": lambda time: f"{time:%m/%d/%y;%I:%M %p}",
    "hour": lambda time: f"{time:%F};{time.hour}",
    "ranges": lambda time: f"{time:%F};{time.hour:02}:00-{(time.hour + 1) % 24:02}:00",
    "hhmm": lambda time: f"{time:%Y%m%d};{time.hour * 100}",
    "24:00": lambda time: hour_ending(time).replace(" ", ";"),
    "Excel": lambda time: f"{int(excel_days(time))};{excel_days(time) % 1:.6f}",
}
# No day is past the 12th in the first; the others hold the skipped and the repeated hour.
STARTS = ["2024-02-03", "2024-03-29", "2024-10-25"]


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("writer", WRITERS)
def test_one_column(series, writer, start):
    times = moments(start, 96)
    assert series(table(map(WRITERS[writer], times)), ROME).times.tolist() == instants(times)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("writer", TWO_COLUMNS)
def test_date_and_time_in_two_columns(series, writer, start):
    times = moments(start, 96)
    read = series(table(map(TWO_COLUMNS[writer], times), "Date;Time"), ROME)
    assert (read.times.tolist(), read.names) == (instants(times), ["p1"])


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("year;month;day;hour;minute", "%Y;%-m;%-d;%-H;%-M"),
        ("DD;MM;YY;hh;mm;ss", "%d;%m;%y;%H;%M;%S"),
        ("Day;Month;Year;Time", "%d;%b;%Y;%R"),
        ("Year;DOY;HHMM", "%Y;%-j;%-H%M"),
        ("Date;Hour;Minute", "%d.%m.%Y;%H;%M"),
        ("YYYY;MM;DD;HH24;MI", "%Y;%m;%d;%H;%M"),
        ("obs_year;obs_month;obs_day;obs_hour;obs_min", "%Y;%m;%d;%H;%M"),
    ],
)
def test_a_time_in_several_columns(series, header, pattern, start):
    times = moments(start, 200, 30)
    read = series(table((f"{time:{pattern}}" for time in times), header), ROME)
    assert (read.times.tolist(), read.names) == (instants(times), ["p1"])


@pytest.mark.parametrize("zone", ["America/New_York", "America/Chicago", "America/Los_Angeles"])
@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("time", lambda time: f"{time:%F %R %Z}"),
        ("time", lambda time: f"{time:%m/%d/%Y %I:%M %p (%Z)}"),
        ("time;tz_cd", lambda time: f"{time:%F %R;%Z}"),
        ("date;time;any", lambda time: f"{time:%F;%R;%Z}"),
        ("time;any", lambda time: f"{time:%F %R};{time.tzinfo}"),
        ("time;any", lambda time: f"{time:%F %R};{time.isoformat()[-6:]}"),
        ("time;any", lambda time: f"{time:%F %R;UTC%z}"),
        ("time", lambda time: f"{time:%a %b %d %Y %T GMT%z} (Eastern Standard Time)"),
        ("time;Time Zone", lambda time: f"{time:%F %R;%z}"),
        ("time;timezone", lambda time: f"{time:%F %R};{time.tzinfo}"),
        ("time;utc_offset", lambda time: f"{time:%F %R};{time.utcoffset() / timedelta(hours=1)}"),
    ],
)
def test_a_zone_in_letters_or_in_a_column(series, zone, header, write):
    times = moments("2024-11-01", 96, zone=zone)
    read = series(table(map(write, times), header))
    assert (read.times.tolist(), read.names) == (instants(times), ["p1"])


@pytest.mark.parametrize("zone", ["Asia/Shanghai", "America/Chicago", "Asia/Kolkata"])
def test_letters_that_several_zones_use_need_the_zone(series, zone):
    times = moments("2024-01-10", 5, zone=zone)
    content = table(f"{time:%F %R %Z}" for time in times)
    with pytest.raises(InputError, match=r"'[CI]ST' don't name one time zone.*`file_timezone"):
        series(content)
    for read in (series(content, zone), series(content, file_timezone=zone)):
        assert read.times.tolist() == instants(times)


@pytest.mark.parametrize(
    ("heading", "first"),
    [
        (lambda hour: f"{hour:02}:00-{hour + 1:02}:00", 0),
        (lambda hour: f"{hour % 12 or 12} {'AP'[hour // 12]}M", 0),
        (lambda hour: f"{(hour + 1) % 24}:00", 1),
        (lambda hour: f"H{hour + 1}", 0),
        (lambda hour: f"{hour:02}00", 0),
        (lambda hour: f"Value_{hour + 1}", 0),
        (str, 0),
    ],
)
def test_a_row_for_each_day(series, heading, first):
    header = ["Day", *map(heading, range(24)), "Total"]
    rows = [[f"0{day + 1}/03/2024", *range(24 * day, 24 * day + 24), 9] for day in range(3)]
    read = series([";".join(map(str, row)) for row in [header, *rows]])
    assert read.times.tolist() == instants(moments(f"2024-03-01T0{first}", 72))
    assert (read.names, read.values[:, 0].tolist()) == (["value"], [*range(72)])
    assert "'Total'" in read.notes[-1]


def test_numbered_daily_sensors_get_a_note_in_case_they_are_hours(series):
    rows = [
        ["Day", *(f"P{n + 1}" for n in range(24))],
        *([f"2024-03-0{d}", *"12" * 12] for d in "12"),
    ]
    read = series(list(map(";".join, rows)))
    assert len(read.names) == 24
    assert "24 columns from 'P1' on for daily sensors" in read.notes[0]


@pytest.mark.parametrize("header", ["Flow Time,Flow,Level Time,Level", "Zeit,Flow,When,Level"])
def test_each_sensor_may_have_its_own_times(series, header):
    rows = ["2024-01-01 00:00,1,2024-01-01 00:30,5", "2024-01-01 02:00,2,2024-01-01 01:00,6"]
    read = series([header, *rows, ",,2024-01-01 01:30,7"])
    assert read.times.tolist() == instants(moments("2024-01-01", 5, 30))
    nan = np.nan
    np.testing.assert_array_equal(read.values.T, [[1, nan, nan, nan, 2], [nan, 5, 6, 7, nan]])


def test_repeated_headers_take_the_names_above_them(series):
    rows = [f"{1_700_000_000 + at},1,{1_700_000_000 + 2 * at},2" for at in (0, 60)]
    read = series(["Flow,,Level,", "Time,Value,Time,Value", *rows])
    assert (read.names, (read.times - read.times[0]).tolist()) == (
        ["Flow/Value", "Level/Value"],
        [0, 60, 120],
    )


def test_the_time_of_a_minimum_is_not_the_next_columns(series):
    times = moments("2024-01-01", 9)
    rows = [f"{at:%F %R},3.5,{at:%F %H}:{row**2 % 60:02},1.5" for row, at in enumerate(times)]
    read = series(["TIMESTAMP,Batt_Min,Batt_TMn,Flow", *rows], ROME)
    assert read.times.tolist() == instants(times)
    assert "'Batt_TMn'" in read.notes[0]


def test_rows_may_be_given_a_step(series):
    content = ["iteration,timestamp,T9", *(f"{at},2024-03-13 10:00:0{2 * at},3" for at in range(4))]
    assert "`row_step`" in series(content).notes[0]
    for lines in (content, ["T9", 3, 3, 3, 3]):
        read = series(lines, row_step="5m")
        assert (read.times.tolist(), read.names) == (instants(moments("2024-01-01", 4, 5)), ["T9"])


@pytest.mark.parametrize("zone", [ROME, "America/New_York", "Australia/Lord_Howe"])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "by the clock"])
@pytest.mark.parametrize("minutes", [30, 60])
def test_a_year_of_local_times(series, zone, order, minutes):
    times = moments("2023-03-01", 250 * 24 * 60 // minutes, minutes, zone)
    header, *rows = table(f"{time:%F %R}" for time in times)
    if order == "by the clock":
        rows.sort(key=lambda row: row[:16])
    read = series([header, *(rows[::-1] if order == "newest first" else rows)], zone)
    if zone == "Australia/Lord_Howe" and minutes == 60:  # its half hour is passed only once
        assert np.abs(read.times - instants(times)).max() <= 1800
    else:
        assert read.times.tolist() == instants(times)
    assert read.values[:, 0].tolist() == [row + 0.5 for row in range(len(times))]


@pytest.mark.parametrize("start", STARTS[1:])
@pytest.mark.parametrize("seed", range(12))
def test_jitter_through_a_clock_change(series, start, seed):
    jitter = np.random.default_rng(seed).integers(-20, 21, 96)
    expected = (instants(moments(start, 96)) + jitter).tolist()
    stamps = (f"{datetime.fromtimestamp(time, ZoneInfo(ROME)):%F %T}" for time in expected)
    assert series(table(stamps), ROME).times.tolist() == expected


def test_each_tag_of_a_long_table_passes_the_repeated_hour_twice(series):
    times = moments("2024-10-26", 200, 15)
    rows = [f"{time:%F %R},{tag},{row}.5" for row, time in enumerate(times) for tag in "ab"]
    read = series(["time,tag,value", *rows], ROME)
    assert read.times.tolist() == instants(times)
    assert read.values.tolist() == [[row + 0.5] * 2 for row in range(200)]


def test_a_logger_on_standard_time(series):
    spring, autumn = (moments(start, 96, zone="Etc/GMT-1") for start in STARTS[1:])
    with pytest.raises(InputError, match=r"line 51: 2024-03-31 02:00.*`file_timezone='\+01:00'`"):
        series(table(f"{time:%F %R}" for time in spring), ROME)
    assert "`file_timezone" in series(table(f"{time:%F %R}" for time in autumn), ROME).notes[0]
    content = table(f"{time:%F %R}" for time in spring + autumn)
    for read in (series(content, "+01:00"), series(content, ROME, file_timezone="+01:00")):
        assert (read.times.tolist(), read.notes) == (instants(spring + autumn), [])


def test_an_empty_row_for_the_skipped_hour_is_dropped(series):
    read = series("time,p1\n2024-03-31 01:00,1\n2024-03-31 02:00,\n2024-03-31 03:00,2\n", ROME)
    assert read.times.tolist() == instants(moments("2024-03-31", 2))


def test_a_header_may_give_the_zone(series):
    times = moments("2024-07-01", 3, zone="UTC")
    read = series(table((f"{time:%F %R}" for time in times), "time_utc"), ROME)
    assert read.times.tolist() == instants(times)
    assert "in UTC, as the header says" in read.notes[0]


@pytest.mark.parametrize(
    "stamps",
    [
        ["01/02/2024 00:00", "01/02/2024 01:00"],
        [f"01/{month:02}/2024" for month in range(1, 13)],
        ["01/02/2024 00:00", "01/02/2024 01:00", "05/09/2024 00:00"],
    ],
)
def test_an_ambiguous_date_asks_for_the_flag_or_the_header(series, stamps):
    with pytest.raises(InputError, match=r"line \d: '01/02/2024.*`date_order='dmy'` or .*'mdy'"):
        series(table(stamps))
    february, january = instants(moments("2024-02-01", 1) + moments("2024-01-02", 1))
    assert february in series(table(stamps), date_order="dmy").times
    assert january in series(table(stamps), date_order="mdy").times
    assert january in series(table(stamps, "Date (MM/DD/YYYY)")).times


def test_an_order_taken_from_the_run_of_days_is_noted(series):
    read = series(table(f"{time:%m/%d/%Y %R}" for time in moments("2024-02-03", 48)))
    assert "month first. If wrong, give `date_order" in read.notes[0]


def test_dates_that_contradict_each_other_or_the_flag(series):
    with pytest.raises(InputError, match=r"line 2: '13/01/2024' is day first.*line 3 is month"):
        series(table(["13/01/2024", "01/14/2024"]))
    with pytest.raises(InputError, match="line 3: '13/01/2024' is not month first"):
        series(table(["12/01/2024", "13/01/2024"]), date_order="mdy")


def test_a_few_unusable_times_are_noted_and_many_are_refused(series):
    stamps = [f"{time:%d/%m/%Y %R}" for time in moments("2024-02-20", 40)]
    stamps[4], stamps[9] = "31/02/2024 00:00", "20/02/2024 25:00"
    read = series(table(stamps))
    assert len(read.times) == 38
    assert (
        "2 rows with an unusable time; the first is '31/02/2024 00:00' at line 6" in read.notes[0]
    )
    with pytest.raises(InputError, match=r"line 6, column 'time'.* 12 rows in all"):
        series(table(stamps + ["soon"] * 10))


def test_the_time_column_can_be_chosen(series):
    content = "sent,taken,p1\n2024-01-01 00:05,2024-01-01 00:00,1\n"
    assert "`time_column" in series(content).notes[0]
    assert series(content, time_column="Taken").times.tolist() == instants(moments("2024-01-01", 1))
    with pytest.raises(InputError, match=r"no column 'takn'. Did you mean 'taken'"):
        series(content, time_column="takn")


@pytest.mark.parametrize("writer", ["Excel", "epoch e3"])
def test_a_first_column_of_numbers_is_time_under_any_name(series, writer):
    times = moments("2024-01-01", 5)
    assert series(table(map(WRITERS[writer], times), "Wann"), ROME).times.tolist() == instants(
        times
    )


def test_an_hour_is_not_taken_for_a_missing_year(series):
    with pytest.raises(InputError, match="no column holds dates and times"):
        series(table(["Feb 3 01:00:00", "Feb 3 02:00:00"]))


def test_seconds_from_zero_are_times_but_row_numbers_are_not(series):
    assert series(table([0, 300, 600]), ROME).times.tolist() == [0, 300, 600]
    with pytest.raises(InputError, match="no column holds dates and times"):
        series(table([0, 1, 2]))
