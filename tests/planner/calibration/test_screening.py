from datetime import date

import numpy as np
import pytest

from cusumd.detector.clock import DAY, HOUR, local_day
from cusumd.planner.calibration.screening import Stretch, screen, stretch_notes
from cusumd.planner.statistics import inferred_resolution
from tests.support.signals import (
    MONDAY,
    SCADA_NAMES,
    TANK_NAMES,
    TOWN_NAMES,
    chlorine,
    correlated_noise,
    meter,
    scada,
    tank,
    town,
    turbidity,
)

DISTRICT = ["flow", "p1", "p2", "p3"]


def district(days=35, step=HOUR, seed=0):
    """A flow, and three pressures that fall with it, each with noise of 0.1."""
    rng = np.random.default_rng(seed)
    times = MONDAY + step * np.arange(days * DAY // step, dtype=float)
    weather = correlated_noise(rng, len(times), 0.6 ** (step / HOUR))
    flow = (20 + 7 * np.sin(2 * np.pi * times / DAY)) * (1 + 0.04 * weather)
    true = np.column_stack([flow, 60 - 0.5 * flow, 48 - 0.35 * flow, 52 - 0.42 * flow])
    return times, np.round(true + rng.normal(0, 0.1, true.shape), 2)


def during(times, first_day, last_day=np.inf):
    return (times >= MONDAY + first_day * DAY) & (times < MONDAY + last_day * DAY)


def screened(times, values, names=("p1",), **options):
    """What is found, with its times in days, and the mended table."""
    mended = np.reshape(values, (len(times), -1)).copy()
    found = screen(times, mended, names, timezone="UTC", **options)
    days = [
        (name, kind, *(pytest.approx((time - MONDAY) / DAY, abs=0.13) for time in (start, end)))
        for name, kind, start, end, *_ in found
    ]
    return days, mended, found


@pytest.mark.parametrize("step", [HOUR, 600])
@pytest.mark.parametrize(
    ("column", "size", "first", "last"),
    [(2, 3, 15, 20), (2, -0.6, 3.3, 6.1), (1, 10, 8, 20), (3, -3, 22.5, 22.75), (0, 2, 28, 32)],
)
def test_a_stretch_is_left_out_of_the_signal_that_was_off(step, column, size, first, last):
    times, values = district(step=step)
    spoiled = during(times, first, last)
    values[spoiled, column] += size
    days, mended, (stretch,) = screened(times, values, DISTRICT)
    assert days == [(DISTRICT[column], "offset", first, last)]
    assert stretch.size == pytest.approx(size, rel=0.15)
    assert np.isnan(mended[spoiled, column]).all()
    assert np.isnan(mended).sum() <= spoiled.sum() + 4 * HOUR / step


@pytest.mark.parametrize("column", [0, 1])
def test_of_two_signals_that_only_check_each_other_the_right_one_is_named(column):
    times, values = district()
    values[during(times, 10, 14), 1 + column] += 1.5
    days, *_ = screened(times, values[:, 1:3], ["a", "b"])
    assert days == [("ab"[column], "offset", 10, 14)]


@pytest.mark.parametrize(("factor", "first", "last"), [(1.4, 10, 15), (0.5, 19, 21), (2, 2, 2.5)])
def test_a_lone_meter_shows_a_stretch_against_its_own_rhythm(factor, first, last):
    times, flow = meter(35, correlation=0.6)
    flow[during(times, first, last)] *= factor
    assert screened(times, flow)[0] == [("p1", "offset", first, last)]


def test_the_time_between_two_stretches_is_kept():
    times, values = district()
    values[during(times, 8, 12) | during(times, 15, 19), 2] += 3
    days, *_ = screened(times, values, DISTRICT)
    assert days == [("p2", "offset", 8, 12), ("p2", "offset", 15, 19)]


def test_faults_in_two_relatives_at_once_are_both_found():
    times, values = district()
    values[during(times, 8, 14), 2] += 3
    values[during(times, 11, 17), 1] -= 2
    days, *_ = screened(times, values, DISTRICT)
    assert days == [("p2", "offset", 8, 14), ("p1", "offset", 11, 17)]


@pytest.mark.parametrize("value", [0.0, 47.25])
@pytest.mark.parametrize(("first", "last"), [(0, 3), (12, 13), (30, 35)])
def test_a_frozen_stretch_is_left_out(value, first, last):
    times, flow = meter(35)
    flow[during(times, first, last)] = value
    days, mended, (stretch,) = screened(times, flow)
    assert days == [("p1", "frozen", first, last)]
    assert (stretch.size, stretch.is_recent) == (value, last == 35)
    assert np.array_equal(np.isnan(mended[:, 0]), during(times, first, last))


@pytest.mark.parametrize("step", [HOUR, 900])
@pytest.mark.parametrize(("size", "first"), [(2, 21), (-0.7, 17.5), (5, 9), (2, 34)])
def test_after_a_lasting_step_the_whole_history_is_at_the_new_level(step, size, first):
    times, clean = district(step=step)
    values = clean.copy()
    values[during(times, first), 2] += size
    days, mended, (stretch,) = screened(times, values, DISTRICT)
    assert days == [("p2", "step", first, 35)]
    assert stretch.is_recent == (first == 34)
    assert np.nanmax(np.abs(mended - clean - [0, 0, size, 0])) < 0.08
    assert np.isnan(mended).sum() <= 2 * HOUR / step
    assert inferred_resolution(mended[:, 2]) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("size", "first"), [(-4, 33), (-3, 33), (3, 33), (3, 10), (-1, 10), (1, 16)]
)
def test_a_stretch_and_a_step_do_not_hide_each_other(size, first):
    times, values = district(84)
    values[during(times, 25), 2] += 2
    values[during(times, first, first + 4), 2] += size
    days, *_ = screened(times, values, DISTRICT)
    assert sorted(days) == [("p2", "offset", first, first + 4), ("p2", "step", 25, 84)]


def test_a_meter_that_reads_a_percentage_more_keeps_its_shape():
    times, clean = meter(56)
    flow = np.where(during(times, 38), 1.4 * clean, clean)
    days, mended, _ = screened(times, flow)
    assert days == [("p1", "step", 38, 56)]
    assert np.median(np.abs(mended[:, 0] / (1.4 * clean) - 1)) < 0.015


def test_a_step_is_found_across_the_gap_in_which_the_meter_was_replaced():
    times, values = district()
    values[during(times, 20), 2] += 2
    values[during(times, 18, 20), 2] = np.nan
    assert screened(times, values, DISTRICT)[0] == [("p2", "step", 20, 35)]


def test_relatives_that_step_together_still_agree_with_each_other():
    times, clean = district()
    values = clean + np.outer(during(times, 20), [0, 4, 4, 4])
    days, mended, _ = screened(times, values, DISTRICT)
    assert sorted(days) == [(name, "step", 20, 35) for name in DISTRICT[1:]]
    assert np.abs(mended - clean - [0, 4, 4, 4]).max() < 0.1


@pytest.mark.parametrize(("first", "last"), [(0, 4), (34.7, 35)])
def test_an_end_that_is_too_short_to_be_a_level_is_left_out(first, last):
    times, values = district()
    values[during(times, first, last), 2] += 3
    days, _, (stretch,) = screened(times, values, DISTRICT)
    assert days == [("p2", "offset", first, last)]
    assert stretch.is_recent == (last == 35)


def test_a_meter_that_has_died_gives_no_new_level():
    times, flow = meter(35)
    dead = during(times, 31)
    flow[dead] = np.random.default_rng(0).normal(0, 0.01, dead.sum())
    days, mended, _ = screened(times, flow)
    assert days == [("p1", "offset", 31, 35)]
    assert np.array_equal(mended[: 30 * 24, 0], flow[: 30 * 24])


@pytest.mark.parametrize("days", [8, 15, 35, 120])
@pytest.mark.parametrize(
    ("make", "names"),
    [
        (meter, ["p1"]),
        (chlorine, ["p1"]),
        (turbidity, ["p1"]),
        (district, DISTRICT),
        (scada, SCADA_NAMES),
        (tank, TANK_NAMES),
        (town, TOWN_NAMES),
    ],
)
def test_a_clean_history_is_left_as_it_is(make, names, days):
    for seed in range(2):
        times, values = make(days, seed=seed)
        found, mended, _ = screened(times, values, names)
        assert found == []
        assert np.array_equal(mended.ravel(), values.ravel())


def test_rough_weather_stays_in():
    times, flow = meter(70)
    days = (times - MONDAY) / DAY
    storm = np.where(days >= 30, 30 * np.exp(-np.abs(days - 30) / 1.5), 0)
    heatwave = 25 * np.exp(-(((days - 40) / 3) ** 2))
    every_ninth_day = 20 * (days % 9 < 1)
    for weather in (storm, heatwave, every_ninth_day, days):
        assert screened(times, flow + weather)[0] == []


def test_a_holiday_stays_in():
    times, flow = meter(35)
    like_a_sunday = flow - 6 * during(times, 16, 17)
    assert screened(times, like_a_sunday)[0] == []
    quiet = flow - 30 * during(times, 16, 17)
    assert screened(times, quiet)[0] == [("p1", "offset", 16, 17)]
    assert screened(times, quiet, holidays={local_day(date(2024, 1, 17))})[0] == []


def test_a_standby_pump_may_run_once_and_a_tank_may_stay_full():
    times, flow = meter(35)
    standby = np.where(during(times, 10, 12), flow, 0.0)
    level = np.where(during(times, 20, 24), 60.0, np.minimum(flow, 60.0))
    kinds = [kind for _, kind, *_ in screened(times, level)[0]]
    assert (screened(times, standby)[0], "frozen" in kinds) == ([], False)


def test_many_stretches_are_counted_and_the_longest_are_named():
    stretches = [
        Stretch("p1", "frozen", MONDAY + day * DAY, MONDAY + day * (DAY + HOUR), 0.0)
        for day in range(15)
    ]
    notes = stretch_notes(stretches, "Europe/Rome")
    assert notes[0].startswith("'p1' stood still at 0 from 2024-01-04 01:00 to 2024-01-04 04:00")
    assert notes[12:] == ["the JSON lists 3 more such stretches, in 'p1'."]
