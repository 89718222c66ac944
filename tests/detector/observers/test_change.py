"""A signal against itself one span ago, worked out by hand."""

import numpy as np
import pytest

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.observers.change import Change
from cusumd.planner.calibration.changes import changes_over
from tests.support.signals import MONDAY, chart, feed, feed_with_restarts, pages, written_plan

STEP = 900
TIMES = MONDAY + STEP * np.arange(96 * 4)
RHYTHM = 10 * np.sin(2 * np.pi * TIMES / DAY)


def plan(span, threshold=1e9):
    observer = {"kind": "change", "span_seconds": span}
    rule = {"drift": 0.5, "cap": 0.5, "either_side": True}
    sensor = chart(threshold, 0, cumulative=False, observer=observer, incident=rule)
    return written_plan({"p1": sensor}, format=3, step_seconds=STEP)


def residuals(span, values, times=TIMES):
    seen = []
    feed(Core(plan(span), trace=lambda sensor: seen.append(sensor.charts[0].r)), times, values)
    return np.array(seen)


@pytest.mark.parametrize("span", [STEP, HOUR, 4 * HOUR, DAY])
def test_a_ramp_shows_as_its_rise_over_the_span_once_a_span_has_passed(span):
    found = residuals(span, (TIMES - MONDAY) / HOUR)
    assert found[: span // STEP].tolist() == [0] * (span // STEP)
    assert found[-96:] == pytest.approx(span / HOUR)


def test_a_daily_rhythm_cancels_over_a_day_and_a_gap_does_not_bring_it_back():
    values = RHYTHM.copy()
    values[130:160] = np.nan
    assert np.abs(residuals(DAY, RHYTHM)[120:]).max() < 0.1
    assert not residuals(DAY, values)[226 - 30 : 255 - 30].any()


def test_a_step_after_a_missing_sample_still_shows_by_half():
    assert residuals(STEP, np.array([1, 1, np.nan, 9]), TIMES[:4]).tolist() == [0, 0, 4]


@pytest.mark.parametrize("span", [STEP, HOUR, 4 * HOUR, DAY])
def test_a_lie_that_has_ended_leaves_no_echo(span):
    values = np.zeros(len(TIMES))
    values[100] = 40
    assert pages(feed(Core(plan(span, threshold=2)), TIMES, values)) == [("p1", 25)]


@pytest.mark.parametrize("span", [STEP, HOUR, 4 * HOUR, DAY])
def test_the_planners_changes_are_the_detectors(span):
    expected = changes_over(Change(span), RHYTHM + TIMES / DAY, STEP)
    assert residuals(span, RHYTHM + TIMES / DAY)[120:] == pytest.approx(expected[120:], abs=0.1)


@pytest.mark.parametrize("span", [HOUR, DAY])
def test_a_restart_after_any_sample_changes_no_event(span):
    made, values = (
        plan(span, threshold=3),
        np.random.default_rng(0).normal(size=len(TIMES)).cumsum(),
    )
    values[150:170] = np.nan
    events = feed(Core(made), TIMES, values)
    assert pages(events)
    assert feed_with_restarts(made, TIMES, values) == events
