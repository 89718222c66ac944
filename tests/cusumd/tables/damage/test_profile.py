import csv
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from statistics import mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumd._tables import read_damage
from cusumd._tables.damage.resampling import resample
from cusumd.detector.clock import WEEKDAYS
from cusumd.detector.errors import InputError
from tests.support.needs import public_data

HOURLY = [1.5 + 7 * hour % 24 for hour in range(24)]
MONDAY = datetime(2024, 1, 15, tzinfo=UTC)
DEFAULTS = {"period": "day", "step_seconds": None, "timezone": "UTC", "sensors": ["p1"], "alpha": 1}


@pytest.fixture
def damage(save):
    return lambda content, **options: read_damage(save(content), **DEFAULTS | options)


def beside(header, index):
    return [header, *(f"{index(hour)},{value}" for hour, value in enumerate(HOURLY))]


def history(minutes, days=3, demand=lambda time: HOURLY[time.hour], jitter=0):
    times = [MONDAY + timedelta(minutes=at) for at in range(0, days * 1440, minutes)]
    late = np.random.default_rng(0).integers(-jitter, jitter + 1, len(times)).tolist()
    rows = zip(times, late, strict=True)
    return ["time,flow", *(f"{at + timedelta(seconds=by):%F %T},{demand(at)}" for at, by in rows)]


def total_at(time):
    days, hours = (time - MONDAY).days, time.hour
    return 52_000 + days * sum(HOURLY) + sum(HOURLY[:hours]) + HOURLY[hours] * time.minute / 60


COLUMNS = {
    "named": ["damage", *HOURLY],
    "any name": ["Loss (EUR)", *HOURLY],
    "no header": HOURLY,
    "title and units": ["Damage 2024", "", "DAMAGE ", "EUR", *HOURLY],
    "decimal commas": ["damage", *(str(value).replace(".", ",") for value in HOURLY)],
    "hour": beside("hour,damage", str),
    "hour and any name": beside("Hour,cost", lambda hour: hour + 1),
    "step": beside("step,cost", str),
    "unnamed index": beside(",0", str),
    "index without a header": beside("", str),
    "seconds": beside("time,damage", lambda hour: 3600 * hour),
    "clock": beside("time,damage", "{:02}:00".format),
    "hour ending": beside("time,damage", lambda hour: f"{hour + 1}:00"),
    "ranges": beside("interval,damage", lambda hour: f"{hour:02}:00-{hour + 1:02}:00"),
    "remarks": beside("remark,damage", lambda hour: "night" if hour < 6 else "day"),
    "total": [*beside("hour,damage", str), f"Total,{sum(HOURLY)}"],
    "from 06:00": ["time,damage", *np.roll(beside("", "{:02}:00".format)[1:], -6)],
    "history": history(60),
    "history every 5 minutes": history(5),
    "jittered history": history(60, jitter=30),
    "jittered history every 15 minutes": history(15, jitter=30),
    "history without a header": history(60)[1:],
    "running total": history(60, demand=total_at),
    "running total every 15 minutes": history(15, demand=total_at),
    "sentinels": history(60, demand=lambda time: -9999 if time.day == 16 else HOURLY[time.hour]),
    "long history": ["time,tag,value", *(row.replace(",", ",P1,") for row in history(60)[1:])],
}


@pytest.mark.parametrize("form", COLUMNS)
def test_every_form_gives_the_same_damage(damage, form):
    read = damage(COLUMNS[form], alpha=2, step_seconds=3600)
    np.testing.assert_allclose(read.by_sensor["p1"], 2 * np.array(HOURLY))


def test_the_step_defaults_to_the_rows(damage):
    assert damage([1, 2, 3, 4]).step_seconds == 6 * 3600
    assert damage([1] * 7, period="week").step_seconds == 86400
    assert damage(history(15, jitter=20)).step_seconds == 900


def test_a_column_keeps_its_total_at_another_step(damage):
    assert damage([2, 4], step_seconds=6 * 3600).by_sensor["p1"].tolist() == [1, 1, 2, 2]
    assert damage([1, 2, 3, 4], step_seconds=12 * 3600).by_sensor["p1"].tolist() == [3, 7]
    assert damage([2, 4, 6], step_seconds=12 * 3600).by_sensor["p1"].tolist() == [4, 8]


@given(st.lists(st.integers(0, 100), min_size=1, max_size=30), st.integers(1, 30))
def test_resampling_equals_cutting_fine_and_adding_up(totals, count):
    expected = np.repeat(np.array(totals) / count, count).reshape(count, -1).sum(axis=1)
    np.testing.assert_allclose(resample(np.array(totals, dtype=float), count), expected)


@pytest.mark.parametrize("rows", [1, 5, 7, 13])
def test_a_trade_off_takes_one_step_a_row(damage, rows):
    values = [row + 0.5 for row in range(rows)]
    for content in (["damage", *values], beside("hour,damage", str)[: rows + 1]):
        read = damage(content, one_step_a_row=True)
        assert read.by_sensor["p1"].tolist() in (values, HOURLY[:rows])
        assert read.step_seconds == 86400 / rows


def test_a_column_named_after_a_sensor_is_its_own(damage):
    read = damage(["P 1,damage,p3", "0,5,7", "1,6,9"], sensors=["p1", "p2", "p3"])
    by_sensor = {name: damage.tolist() for name, damage in read.by_sensor.items()}
    assert by_sensor == {"p1": [0, 1], "p2": [5, 6], "p3": [7, 9]}


def test_a_week(damage):
    by_day = [
        f"{day} {hour:02}:00,{at + hour}" for at, day in enumerate(WEEKDAYS) for hour in (0, 12)
    ]
    expected = [at + hour for at in range(7) for hour in (0, 12)]
    sunday_first = ["when,damage", *by_day[-2:], *by_day[:-2]]
    assert damage(sunday_first, period="week").by_sensor["p1"].tolist() == expected
    with pytest.raises(InputError, match=r"cover a week. Give `period='week'`"):
        damage(sunday_first)
    assert damage(COLUMNS["clock"], period="week").by_sensor["p1"].tolist() == HOURLY * 7
    assert "covers 7h of the week" in damage(HOURLY, period="week").notes[0]
    weekdays = history(720, days=14, demand=lambda time: time.weekday() + time.hour)
    assert (damage(weekdays, period="week").by_sensor["p1"] / 12).tolist() == expected


@pytest.mark.parametrize("minutes", [1, 7, 20, 60, 90, 120, 300, 1440])
@pytest.mark.parametrize("step_seconds", [900, 3600, 10800])
def test_a_steady_demand_does_the_same_damage_however_it_was_sampled(damage, minutes, step_seconds):
    read = damage(history(minutes, days=6, demand=lambda time: 10), step_seconds=step_seconds)
    np.testing.assert_allclose(read.by_sensor["p1"], [step_seconds / 360] * (86400 // step_seconds))


def test_a_coarse_history_is_spread_over_its_interval(damage):
    read = damage(history(60), step_seconds=900)
    np.testing.assert_allclose(read.by_sensor["p1"], np.repeat(HOURLY, 4) / 4)


def test_a_history_is_averaged_in_local_time_without_its_gaps(damage):
    rows = history(60, demand=lambda time: ["", HOURLY[time.hour], 0][time.day % 3])
    read = damage([rows[0], *(row.replace(",", "Z,") for row in rows[1:])], timezone="Europe/Rome")
    np.testing.assert_allclose(read.by_sensor["p1"], np.roll(HOURLY, 1) / 2)


def test_a_real_meter_equals_the_mean_of_each_hour_on_the_clock():
    path, meter = public_data("bwdf/inflow_2021.csv"), "DMA 3 (L/s)"
    by_hour = defaultdict(list)
    for stamp, _, _, flow, *_ in list(csv.reader(path.read_text().splitlines()))[1:]:
        by_hour[int(stamp[11:13])] += [float(flow)] if flow else []
    read = read_damage(path, **DEFAULTS | {"timezone": "Europe/Rome", "sensors": [meter]})
    np.testing.assert_allclose(read.by_sensor[meter], [mean(by_hour[hour]) for hour in range(24)])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (["damage", 1, -2], {}, "line 3, column 'damage': -2 is negative"),
        (["damage", "n/a", 2], {}, "line 2, column 'damage': 'n/a' is not a number"),
        (["damage", "lots", 2], {}, "line 2, column 'damage': 'lots' is not a number"),
        (["hour,damage", "0,1", "12,"], {}, "line 3, column 'damage': the cell is empty"),
        (["damage", *[1] * 7], {}, "7 rows don't divide a day"),
        (["damage", *[1] * 168], {}, "168 rows don't divide a day.*`period='week'`"),
        (["damage", *[1] * 3, "", *[1] * 20], {}, "23 rows don't divide.*empty line 5"),
        (beside("hour,damage", str)[:13], {}, "cover 12 hours"),
        (["hour,damage", "0,1", "6,1", "12,1", "20,1"], {}, "line 5.*'20' follows '12'"),
        (["damage", "Total"], {}, "no rows"),
        (["hour", *range(24)], {}, "no single column"),
        (["p10,p20", "3,4"], {}, "no single column gives the damage for 'p1'.*mean 'p10'"),
        (["damage", 1], {"step_seconds": 7000}, "7000s doesn't divide a day"),
        (["damage", 1], {"alpha": float("nan")}, "`alpha"),
        (["damage", 1e308], {"alpha": 10}, "too large"),
        (history(7), {}, "7m doesn't divide a day.*`step"),
        (history(60)[:2], {}, "needs times all through the day"),
        (history(60), {"period": "week"}, "no data at all for the step at Thu 00:00"),
        (history(60, demand=lambda at: "" if at.hour == 3 else 1), {}, "no data at all.* 03:00"),
        (history(60, demand=lambda at: 4 - at.hour), {}, "is negative for the step at 05:00"),
    ],
)
def test_a_fault_names_its_cause(damage, content, options, message):
    with pytest.raises(InputError, match=message):
        damage(content, **options)


@pytest.mark.parametrize("leap", [-50_000, 50_000])
def test_a_new_meters_leap_is_no_demand(damage, leap):
    demand = np.tile(HOURLY, 14)
    totals = 90_000 + np.append(0, demand.cumsum()) + leap * (np.arange(len(demand) + 1) > 200)
    rows = (f"{MONDAY + timedelta(hours=n):%F %T},{total}" for n, total in enumerate(totals))
    assert damage(["time,meter", *rows]).by_sensor["p1"] == pytest.approx(HOURLY)
