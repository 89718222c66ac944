"""A signal against itself one span ago, worked out by hand."""

import msgspec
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


def packed(state):
    return msgspec.Raw(msgspec.msgpack.encode(state))


def comparison(span, values):
    """Return an observer at work that has learnt these values, from the first of `TIMES` on."""
    core = Core(plan(span))
    feed(core, TIMES[: len(values)], values)
    return core.sensors["p1"].predictors[0]


def copy_into(target, source):
    target.restore(packed(source.save()))
    if memory := source.save_memory(changes_only=False):
        target.restore_memory(packed(memory))
    return target


def take_memory(target, source):
    if memory := source.save_memory(changes_only=False):
        target.restore_memory(packed(memory))


UPSETS = {
    "restore": lambda observer, other, now: copy_into(observer, other),
    "memory alone": lambda observer, other, now: take_memory(observer, other),
    "accept": lambda observer, other, now: observer.accept(),
    "rewind": lambda observer, other, now: observer.rewind(now - HOUR),
    "pause": lambda observer, other, now: observer.lose_track(),
    "shift": lambda observer, other, now: observer.shift_time(-HOUR, now - HOUR),
    "look ahead": lambda observer, other, now: observer.residual(now + 2 * HOUR, 0.0),
}


@pytest.mark.parametrize("span", [HOUR, DAY])
@pytest.mark.parametrize("upset", UPSETS)
def test_a_residual_depends_only_on_the_saved_state_whatever_came_before(span, upset):
    observer, other = comparison(span, RHYTHM[:130]), comparison(span, -RHYTHM[:130])
    now = TIMES[130] + 60  # between two marks, one span on
    observer.residual(now, 1.0)
    UPSETS[upset](observer, other, now)
    for time in (now + 1, now - 1, now - HOUR, now + STEP):
        fresh = copy_into(comparison(span, RHYTHM[:1]), observer)
        assert observer.residual(time, 1.0) == fresh.residual(time, 1.0)
        assert observer.spread == fresh.spread
