import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumd.detector.core.detector import Core
from cusumd.detector.events import Rejection
from tests.support.signals import MONDAY, feed, hand_plan, only

ROME = ZoneInfo("Europe/Rome")
CLOCK_CHANGES = [datetime(2024, *day, tzinfo=ROME).timestamp() for day in [(3, 30), (10, 26)]]


def hourly(values):
    return MONDAY + 3600 * np.arange(len(values)), np.array(values, dtype=float)


@given(
    sides=st.sampled_from(["up", "down", "both", "abs"]),
    minutes=st.sets(st.integers(0, 1439), min_size=1, max_size=5),
    start=st.sampled_from(CLOCK_CHANGES),
    seed=st.integers(0, 1000),
)
def test_alarms_equal_a_naive_cusum_across_clock_changes(sides, minutes, start, seed):
    rng = np.random.default_rng(seed)
    thresholds = {f"{m // 60:02}:{m % 60:02}": rng.uniform(0, 5) for m in sorted(minutes | {150})}
    times = start + 60 * np.cumsum(rng.integers(1, 20, 400))
    values = rng.normal(10, 5, 400)

    expected, statistics = [], dict.fromkeys(["up", "down"] if sides == "both" else [sides], 0.0)
    for time, value in zip(times, values, strict=True):
        now = f"{datetime.fromtimestamp(time, ROME):%H:%M}"
        threshold = thresholds[max([key for key in thresholds if key <= now] or thresholds)]
        r = (value - 10) / 2
        for side in statistics:
            z = {"up": r, "down": -r, "abs": abs(r)}[side] - 0.9
            statistics[side] = max(0, statistics[side] + z)
            if statistics[side] > threshold:
                expected.append((time, side, statistics[side], threshold))
                statistics[side] = 0

    entries = [{"from": key, "value": value} for key, value in thresholds.items()]
    plan = hand_plan("Europe/Rome", mean=10, scale=2, drift=0.9, sides=sides, thresholds=entries)
    alarms = only(feed(Core(plan), times, values))
    assert [(a.time, a.side, a.statistic, a.threshold) for a in alarms] == expected


def test_reaching_the_threshold_is_no_alarm():
    alarms = only(feed(Core(hand_plan()), *hourly([4.5, 0.5, 0.75])))
    assert [(alarm.time, alarm.statistic) for alarm in alarms] == [(MONDAY + 7200, 4.25)]


def test_a_clip_softens_a_spike_but_not_a_gross_lie():
    plan = hand_plan(clip=2)
    assert not feed(Core(plan), *hourly([6]))
    (alarm,) = only(feed(Core(plan), *hourly([2 * math.e**2])))
    assert alarm.statistic == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("sample", "reason"),
    [
        (("p1", MONDAY + 1, math.nan), "not_finite"),
        (("p1", MONDAY + 1, -math.inf), "not_finite"),
        (("p1", MONDAY + 1, 1e308), "overflow"),
        (("p1", math.nan, 9.0), "bad_time"),
        (("p1", 1e18, 9.0), "bad_time"),
        (("p1", MONDAY, 9.0), "repeated"),
        (("p1", MONDAY - 1, 9.0), "out_of_order"),
        (("p2", MONDAY + 1, 9.0), "unknown_sensor"),
    ],
)
def test_a_rejected_sample_changes_nothing(sample, reason):
    detector = Core(hand_plan())
    detector.update("p1", MONDAY, 2.0)
    before = detector.state()
    assert detector.update(*sample) == (Rejection(reason, sample[0]),)
    assert detector.state() == before


def test_aggregation_judges_the_mean_of_each_step_once():
    detector = Core(hand_plan(), aggregate=True)
    assert not feed(detector, MONDAY + np.array([0, 1200, 3599]), np.array([3.0, 6.0, 9.0]))
    (alarm,) = only(detector.update("p1", MONDAY + 3600, 0.0))
    assert (alarm.time, alarm.statistic) == (MONDAY, 5.5)
    detector.flush()
    assert detector.update("p1", MONDAY + 3700, 9.0)[0].reason == "out_of_order"
    assert detector.sensors["p1"].samples == 2


def test_accepting_a_new_level_closes_the_incident_and_moves_the_mean():
    detector = Core(hand_plan())
    times, values = hourly([7] * 40 + [14])
    feed(detector, times[:5], values[:5])
    (closed,) = detector.accept("p1")
    assert (closed.alarms, closed.closed) == (5, times[5])
    assert [alarm.time for alarm in only(feed(detector, times[5:], values[5:]))] == [times[-1]]
