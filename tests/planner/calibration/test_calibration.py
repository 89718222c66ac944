from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from msgspec.structs import replace

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.errors import InputError
from cusumd.detector.observers import Regression, Seasonal
from cusumd.detector.plan.file import Holidays, Input
from cusumd.detector.plan.schedule import entries_from_steps, mean_over_period, values_at
from cusumd.planner.calibration import calibrate
from cusumd.planner.calibration.seasonal import run_baseline
from tests.support.signals import (
    MONDAY,
    SCADA_NAMES,
    correlated_noise,
    feed,
    fitted,
    hand_plan,
    meter,
    only,
    plan_for,
    scada,
)

TIMES = MONDAY + HOUR * np.arange(5000)


def residual_model(values, times=TIMES, **options):
    return fitted(times, values, readings=False, **options).sensors["p1"]


def test_white_residuals_get_their_mean_and_scale_and_no_record():
    values = np.random.default_rng(0).normal(3, 0.2, len(TIMES))
    values[::17] = np.nan
    sensor = residual_model(values)
    assert sensor.mean == pytest.approx(np.nanmean(values), abs=1e-5)
    assert sensor.scale == pytest.approx(np.nanstd(values, ddof=1), rel=1e-5)
    assert (sensor.observer, sensor.record) == (None, None)


def test_correlated_or_heavy_tailed_residuals_keep_a_record():
    rng = np.random.default_rng(0)
    for values in (correlated_noise(rng, len(TIMES), 0.15), rng.standard_t(6, len(TIMES))):
        sensor = residual_model(values)
        assert not sensor.fit.white
        assert sensor.record.unpack() * sensor.scale + sensor.mean == pytest.approx(
            values, abs=0.01
        )


def test_error_codes_in_the_history_do_not_widen_the_scale():
    values = np.random.default_rng(0).standard_normal(len(TIMES))
    values[::100] = 32767
    assert residual_model(values).scale == pytest.approx(1, rel=0.03)
    times, readings = meter(84)
    readings[::100] = 32767
    scale = fitted(times, readings).sensors["p1"].scale
    assert mean_over_period(scale, "day") == pytest.approx(1.2, rel=0.15)


@pytest.mark.parametrize("step", [1, 60, 900, 3600])
def test_the_step_is_found_through_gaps_and_jitter(step):
    rng = np.random.default_rng(0)
    times = MONDAY + step * (np.arange(2000) + rng.uniform(-0.15, 0.15, 2000))
    kept = rng.random(2000) < 0.6
    assert fitted(times[kept], rng.random(2000)[kept], readings=False).step_seconds == step


def test_jitter_changes_nothing_in_the_model():
    times, readings = meter(35)
    jitter = np.random.default_rng(0).uniform(-200, 200, len(times))
    assert fitted(times + jitter, readings) == fitted(times, readings)


def test_a_longer_step_matches_the_detector_that_aggregates():
    times, values = MONDAY + 60 * np.arange(60_000), np.random.default_rng(0).normal(size=60_000)
    model, notes = calibrate(
        times, values[:, None], ["p1"], readings=False, timezone="UTC", step_seconds=900
    )
    assert "aggregate" in notes[0]
    seen = []
    feed(
        Core(plan_for(model), aggregate=True, trace=lambda s: seen.append(s.charts[0].r)),
        times,
        values,
    )
    assert np.std(seen) == pytest.approx(1, abs=0.002)
    assert model.sensors["p1"].scale == pytest.approx(15**-0.5, rel=0.03)


def test_a_meter_gets_its_true_weekly_profile_through_both_clock_changes():
    times = MONDAY + HOUR * np.arange(364 * 24)
    walls = [datetime.fromtimestamp(time, ZoneInfo("Europe/Rome")) for time in times]
    week = np.random.default_rng(0).uniform(10, 40, 168)
    readings = week[[24 * wall.weekday() + wall.hour for wall in walls]]
    readings += np.random.default_rng(1).normal(0, 0.5, len(times))
    readings[3000:3500] = np.nan
    model = fitted(times, readings, timezone="Europe/Rome")
    observer = model.sensors["p1"].observer
    assert observer.period == "week"
    assert observer.profile == pytest.approx(week, abs=0.3)
    assert not feed(Core(plan_for(model)), times, readings)


def test_the_scale_follows_the_noise_over_the_day():
    times, readings = meter(140)
    noisy = times % DAY >= 12 * HOUR
    readings += noisy * np.random.default_rng(5).normal(0, 8**0.5, len(times))
    scales = values_at(fitted(times, readings).sensors["p1"].scale, "day", HOUR * np.arange(24.0))
    assert scales[12:].mean() / scales[:12].mean() == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("step", [HOUR, 300])
def test_the_scale_holds_on_later_readings(step):
    model = fitted(*meter(70, step=step, correlation=0.6))
    seen = []
    later = meter(70, start=MONDAY + 70 * DAY, step=step, seed=1, correlation=0.6)
    feed(Core(plan_for(model, threshold=1e9), trace=lambda s: seen.append(s.charts[0].r)), *later)
    assert np.std(seen) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("per_slot", [1, 3])
def test_the_vectorised_baseline_equals_the_streaming_one(per_slot):
    rng = np.random.default_rng(0)
    deviations = rng.standard_t(2, (60, 24, per_slot))
    deviations[rng.random(deviations.shape) < 0.2] = np.nan
    deviations[20:24], deviations[35:45] = np.nan, np.nan
    weights, scales = [0.5, 0.2, 0.1, 0, 0, 0, 0.2], rng.uniform(0.5, 1, (24, per_slot))
    holidays = np.isin(np.arange(60), [0, 9, 10, 30, 47])
    surprises, spreads = run_baseline(deviations, np.array(weights), 0.4, scales, holidays)

    dates = [date(2024, 1, 1) + timedelta(int(day)) for day in np.flatnonzero(holidays)]
    chart = Input(
        entries_from_steps(scales.ravel(), "day"),
        Seasonal("day", [0.0], weights, 0.4, 24, 0, 2, DAY),
    ).as_chart()
    plan = replace(hand_plan(), sensors={"p1": chart}, holidays=Holidays(dates, dates[-1]))
    detector = Core(plan)
    (baseline,) = detector.sensors["p1"].predictors
    for day, slot, part in np.argwhere(~np.isnan(deviations)):
        reading = deviations[day, slot, part]
        detector.update("p1", MONDAY + day * DAY + (slot + part / per_slot) * HOUR + 1, reading)
        if baseline.health().warming_up:
            assert np.isnan(surprises[day, slot, part])
        else:
            expected = (surprises[day, slot, part], spreads[day, slot, 0])
            assert (reading - baseline.expected, baseline.spread) == pytest.approx(expected)


def test_a_table_gets_regressions_for_related_signals_only():
    model = fitted(*scada(120), SCADA_NAMES)
    assert [group.signals for group in model.regressions] == [SCADA_NAMES[:4]]
    assert model.sensors["stranger"].observer is None
    pressure = model.sensors["pressure"]
    assert isinstance(pressure.observer, Regression)
    # Its own noise of 0.1 and the meters' through a slope near 1. A straight line leaves 0.5.
    assert pressure.scale == pytest.approx(0.125, rel=0.15)
    assert pressure.fit.visible == pytest.approx(1, abs=0.1)


def test_the_visible_share_is_what_an_injected_offset_leaves():
    rng = np.random.default_rng(0)
    inflow = rng.standard_normal(len(TIMES))
    level = inflow + 0.2 * correlated_noise(rng, len(TIMES), 0.7)
    values, names = np.column_stack([level, inflow]), ["level", "inflow"]
    model = fitted(TIMES, values, names)
    residuals = model.sensors["level"].residuals
    regressions = [
        fitted_residual
        for fitted_residual in residuals
        if isinstance(fitted_residual.observer, Regression)
    ]
    # With its own last reading, the noise's correlation of 0.7 takes as much of an offset.
    assert sorted(fitted_residual.fit.visible for fitted_residual in regressions) == pytest.approx(
        [0.3, 1], abs=0.05
    )
    for fitted_residual in regressions:
        chart = Input(fitted_residual.scale, fitted_residual.observer).as_chart()
        seen = []
        trace = lambda sensor, seen=seen: seen.append(sensor.charts[0].residual)  # noqa: E731
        detector = Core(model.plan({"level": chart}), trace=trace)
        feed(detector, TIMES, values + np.array([0.5, 0]), names)
        assert np.mean(seen) / 0.5 == pytest.approx(fitted_residual.fit.visible, abs=0.05)


def test_the_resolution_keeps_rounded_readings_from_alarming():
    def table(seed):
        flow = np.random.default_rng(seed).normal(20, 4, len(TIMES))
        return np.column_stack([flow, 0.37 * flow + 1e-4 * np.sin(flow * 1e4)])

    names, rounded = ["a", "b"], table(1).round(1)
    for resolution, alarms in [(None, True), (0.1, False)]:
        plan = plan_for(fitted(TIMES, table(0), names, resolution=resolution))
        assert bool(feed(Core(plan), TIMES, rounded, names)) == alarms


def test_constant_on_off_and_quantised_signals_are_quiet_until_they_change():
    def table(seed):
        rng = np.random.default_rng(seed)
        timer = (TIMES % DAY < 8 * HOUR) * 1.0
        steps = np.round(5 + 0.03 * rng.standard_normal(len(TIMES)), 1)
        return np.column_stack([0 * timer, 0 * timer + 0.1, timer, steps])

    names = ["zero", "constant", "timer", "quantised"]
    plan = plan_for(fitted(TIMES, table(0), names), threshold=15)
    later = table(1)
    later[-12:] += 0.2
    alarms = only(feed(Core(plan), TIMES, later, names))
    assert {alarm.sensor for alarm in alarms} == set(names)
    assert alarms[0].time >= TIMES[-12]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (TIMES[:1], "two or more"),
        (TIMES[:5], "too short"),
        (np.r_[0, MONDAY + np.arange(50)], "stray"),
    ],
)
def test_unusable_histories_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        fitted(times, np.ones(len(times)))


@pytest.mark.parametrize("days", [1, 4, 8, 22])
def test_short_histories_give_a_model_that_runs(days):
    times, readings = meter(days)
    model = fitted(times, readings)
    assert isinstance(model.sensors["p1"].observer, Seasonal) == (days >= 4)
    assert not feed(Core(plan_for(model, threshold=20)), times, readings)
