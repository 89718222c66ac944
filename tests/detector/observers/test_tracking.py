import numpy as np
import pytest

from cusumd.detector.clock import HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Relearning
from tests.support.signals import MONDAY, chart, feed, hours, only, pages, written_plan

TANK = ["p1", "inflow"]


def tracker(threshold=1e9, trace=None, **observer):
    observer = {"kind": "tracking", "gain": 1, "wander": 0, "blind_wander": 0, **observer}
    sensor = chart(threshold, 1, observer=observer, incident={"drift": 1, "cap": 1})
    return Core(written_plan({"p1": sensor}), trace=trace)


def expectations(values, names=("p1",), **observer):
    seen = []
    detector = tracker(trace=lambda sensor: seen.append(sensor.expected), **observer)
    feed(detector, hours(len(values)), values, names)
    detector.flush()
    return seen


@pytest.mark.parametrize("gain", [0.05, 0.5, 1.0])
def test_it_is_the_textbook_kalman_filter_through_gaps(gain):
    # The local level model whose steady gain is `gain`, and whose steady innovation has variance 1.
    process, noise = gain**2, 1 - gain
    rng = np.random.default_rng(0)
    readings = 50 + np.cumsum(rng.normal(0, gain, 300)) + rng.normal(0, noise**0.5, 300)
    readings[[7, 100, 101, 102, *range(200, 240)]] = np.nan
    level, variance, wanted = readings[0], noise, []
    for reading in readings[1:]:
        variance += process
        if not np.isnan(reading):
            wanted.append((level, (reading - level) / (variance + noise) ** 0.5))
            level += variance / (variance + noise) * (reading - level)
            variance *= noise / (variance + noise)

    seen = []
    detector = tracker(
        trace=lambda sensor: seen.append((sensor.expected, sensor.charts[0].r)),
        gain=gain,
        blind_wander=process,
    )
    feed(detector, hours(300), readings)
    assert np.array(seen[1:]) == pytest.approx(np.array(wanted), abs=2e-3)


def test_it_expects_the_daily_profile():
    assert expectations([5] * 12 + [8] * 12 + [5], profile=[0, 3])[11:] == [5] + [8] * 12 + [5]


def test_a_balance_adds_up_the_flows_of_this_step_and_the_last():
    rows = [(10, 4), (13, 8), (15, 0)]
    seen = expectations(rows, TANK, flows={"inflow": [0.25, 0.5]}, rise=-1)
    assert seen[1:] == [10 - 1 + 2 + 2, 13 - 1 + 0 + 4]


def test_without_its_flow_a_balance_allows_for_any_usual_change_but_no_more():
    for jump, paged in ((20, []), (60, [("p1", 2)])):
        detector = tracker(4, flows={"inflow": [1, 0]}, blind_wander=99)
        events = feed(detector, hours(3), [(10, 0), (11, 1), (11 + jump, np.nan)], TANK)
        assert pages([*events, *detector.flush()]) == paged
        assert detector.health("p1").missing_inputs == 1


def test_a_jump_is_not_believed_and_its_end_is_no_new_page():
    events = feed(tracker(4), hours(9), [5, 5, 15, 15, 15, 5, 5, 5, 5])
    assert [(alarm.side, alarm.expected) for alarm in only(events)] == [("up", 5)] * 3
    assert events[-1].closed == MONDAY + 5 * HOUR


@pytest.mark.parametrize("before", [0, 1e100])
def test_past_the_limit_it_believes_the_new_level_and_says_so(before):
    detector = tracker(4, relearn_after_seconds=5 * HOUR)
    events = feed(detector, hours(20), [before] + [15] * 19)
    assert only(events, Relearning) == [Relearning("p1", MONDAY + 5 * HOUR)]
    assert events[-1].closed == MONDAY + 6 * HOUR
