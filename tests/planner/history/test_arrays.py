"""The planner's array forms of the charts, held to the detector core."""

import numpy as np
import pytest
from msgspec.structs import replace

from cusumd.detector.clock import HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.plan.file import ChartPlan, IncidentRule, SensorPlan
from cusumd.detector.plan.schedule import entries_from_steps
from cusumd.planner.history.attacks import Attacks, delays, peaks
from cusumd.planner.history.false_alarms import Chart, Curve, count, run
from cusumd.planner.history.record import Series
from cusumd.planner.model import Residual
from tests.support.signals import MONDAY, correlated_noise, feed, hand_plan, only

STEPS = 24 * 120
TIMES = MONDAY + HOUR * np.arange(STEPS)
RULE = IncidentRule(drift=0.6, cap=4.0)
DRIFTS = (0.4, 1.5)
NIGHT = np.where(np.arange(24) < 6, 2.0, 1.0)


def series(clip=2.0, gaps=True):
    r = correlated_noise(np.random.default_rng(0), STEPS, 0.6)
    r[::97] *= 5
    if gaps:
        r[::13] = np.nan
    return Series(Residual(mean=0.0, scale=1.0), r, np.ones(STEPS), np.ones(200), clip)


def as_plan(charts, thresholds):
    settings = [
        {"drift": chart.drift, "sides": chart.sides, "clip": chart.series.clip, "incident": RULE}
        | {"thresholds": entries_from_steps(np.resize(row, 24), "day")}
        for chart, row in zip(charts, thresholds, strict=True)
    ]
    sensor = SensorPlan(**settings[0], charts=[ChartPlan(**each) for each in settings[1:]])
    return replace(hand_plan(), sensors={"p1": sensor})


@pytest.mark.parametrize("sides", ["up", "down", "both"])
@pytest.mark.parametrize("shape", [np.ones(1), NIGHT], ids=["fixed", "scheduled"])
def test_alarms_and_pages_equal_the_detector_at_every_level(sides, shape):
    record = series()
    charts = [Chart(record, sides, drift, RULE) for drift in DRIFTS]
    levels = np.array([[[7.0], [2.0]], [[12.0], [1.0]], [[4.0], [3.0]]]) * shape
    runs = run(charts, levels, 24)
    for thresholds, found, counted in zip(levels, runs, count(charts, runs), strict=True):
        detector = Core(as_plan(charts, thresholds))
        alarms = only(feed(detector, TIMES, record.r))
        assert TIMES[found.alarmed.any(axis=0)].tolist() == sorted({a.time for a in alarms})
        assert counted.alarms == len(alarms) > 10
        assert counted.pages == pytest.approx(detector.sensors["p1"].pages, abs=1)


@pytest.mark.parametrize("sides", ["up", "down", "both", "abs"])
def test_delays_equal_the_detector_from_every_start(sides):
    record = series()
    charts = [Chart(record, sides, drift + (sides == "abs"), RULE) for drift in DRIFTS]
    thresholds = np.array([[7.0], [2.0]]) * NIGHT
    starts = np.arange(1, STEPS - 200, 37)
    offsets = np.outer([1.0, 2.5], np.full(len(starts), -1 if sides == "down" else 1))
    (clean,) = run(charts, thresholds[None], 24, keep_statistics=True)
    found = delays(charts, thresholds, clean.statistics[..., starts], Attacks(starts, offsets), 200)

    plan = as_plan(charts, thresholds)
    detector, attacked, done = Core(plan), Core(plan), 0
    for column, start in enumerate(starts):
        feed(detector, TIMES[done:start], record.r[done:start])
        done = start
        for row, offset in enumerate(offsets[:, column]):
            attacked.restore(detector.state())
            lie = slice(start, start + 200)
            alarms = only(feed(attacked, TIMES[lie], record.r[lie] + offset))
            assert found[row, column] == ((alarms[0].time - TIMES[start]) / HOUR if alarms else 200)


def test_the_searches_peaks_pass_a_threshold_when_the_delay_says():
    chart = Chart(series(), "up", 0.4, RULE)
    starts = np.arange(1, STEPS, 11)
    attacks, before = (
        Attacks(starts, np.ones((1, len(starts)))),
        np.zeros((1, 1, len(starts)), "f4"),
    )
    highest = peaks([chart], before, attacks, np.arange(1, 201))[0, :, 0]
    found = delays([chart], np.full((1, 1), 6.0), before, attacks, 200)[0]
    assert (highest > 6).argmax(axis=0).tolist() == found.tolist()


@pytest.mark.parametrize("wanted", [10, 40])
def test_a_curve_gives_the_level_for_a_count_and_keeps_incidents_short(wanted):
    chart = Chart(series(), "both", 0.4, RULE)
    curve = Curve(chart, 24, 80, pages=True)

    def at(level):
        return count([chart], run([chart], np.full((1, 1, 1), level), 24))[0]

    free = at(curve.level_for(wanted))
    assert free.pages == pytest.approx(wanted, rel=0.25)
    room = free.inside.mean() / 2
    assert at(curve.level_for(wanted, room)).inside.mean() == pytest.approx(room, rel=0.3)
    assert curve.count_at(curve.level_for(0.1)) == pytest.approx(0.1)
