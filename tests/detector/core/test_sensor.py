"""Several charts on one sensor, worked out by hand."""

import pytest

from cusumd.detector.clock import HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Alarm, Incident
from tests.support.signals import (
    MONDAY,
    chart,
    feed,
    feed_with_restarts,
    hours,
    only,
    pages,
    written_plan,
)

JUMP = {"kind": "tracking", "gain": 1, "wander": 0, "blind_wander": 0}
SMALL = chart(4, 0.5, incident={"drift": 0.5, "cap": 2})
LARGE = chart(2, 2, incident={"drift": 2, "cap": 3})


def detector_of(first, *further):
    return Core(written_plan({"p1": {**first, "charts": further}}))


def run(detector, values, hour=0):
    return feed(detector, hours(len(values), MONDAY + hour * HOUR), values)


def stuck(scale=3, **observer):
    observer = {"kind": "stillness", **observer}
    rule = {"drift": 1, "cap": 1}
    return chart(0, 1, kind="stuck", sides="abs", scale=scale, observer=observer, incident=rule)


@pytest.mark.parametrize(
    ("values", "hour", "statistic", "threshold"),
    [
        ([2, 2, 2], 2, 4.5, 4),  # only the small chart adds these up
        ([4.25], 0, 2.25, 2),  # only the large one is over
        ([4.75], 0, 2.75, 2),  # both are, and the large one by more
        ([2, 2, 1.5, 4.25], 3, 7.75, 4),  # both are, and the small one by more
    ],
)
def test_the_chart_that_is_furthest_over_raises_the_one_alarm(values, hour, statistic, threshold):
    detector, time = detector_of(SMALL, LARGE), MONDAY + hour * HOUR
    assert run(detector, values) == [
        Alarm("p1", time, "up", statistic, threshold, values[-1], 0.0, "offset"),
        Incident("p1", time, None, 1),
    ]
    assert [running.up for running in detector.sensors["p1"].charts] == [0, 0]


def test_an_incident_lasts_while_any_chart_has_evidence():
    # After the last alarm, zeros spend the large chart's 3 in two steps and the small one's 2 in 4.
    detector = detector_of(SMALL, LARGE)
    events = run(detector, [5, 2, 2, 2, 0, 0, 0, 0, 0])
    assert [alarm.threshold for alarm in only(events)] == [2, 4]
    assert events[-1] == Incident("p1", MONDAY, MONDAY + 7 * HOUR, 2)
    assert detector.sensors["p1"].pages == 1


ESCALATING = chart(1, 0.5, incident={"drift": 0.5, "cap": 6, "escalation": 2})


@pytest.mark.parametrize(
    ("values", "opened"),
    [
        ([4, 3, 8.25], [0, 2]),
        ([4, 3, -4.25], [0, 2]),
        ([4, 3, -3.75], [0]),  # the rebound as a lie ends
        ([20, -21, 0], [0]),  # the rebound from one wild total
        ([4, 20, 20], [0]),  # a lie that began late in its first step
        ([4, 1, 8], [0]),  # it is not more than twice the worst
        ([2, 2, 4.75], [0]),  # nor three scales beyond it
        ([4, 7, 13, 25, 49], [0]),  # a ramp has no leap
        ([4, 4, 9, 9, 17, 35], [0, 2, 5]),
    ],
)
def test_a_leap_far_beyond_an_incident_pages_again(values, opened):
    assert [hour for _, hour in pages(run(detector_of(ESCALATING), values))] == opened
    assert len(pages(run(detector_of(SMALL), values))) == 1
    plan, times = written_plan({"p1": ESCALATING}), hours(len(values))
    assert feed_with_restarts(plan, times, values, chance=1) == run(Core(plan), values)


def test_with_gradual_escalation_a_ramp_pages_again_each_time_it_has_doubled():
    gradual = ESCALATING | {"incident": ESCALATING["incident"] | {"gradual_escalation": True}}
    ramp = list(range(4, 30))
    assert [hour for _, hour in pages(run(detector_of(gradual), ramp))] == [0, 7, 21]


def test_an_incident_that_is_held_at_the_days_limit_pages_once_more_for_a_ramp():
    detector = detector_of(chart(1, 0.5, most_pages_a_day=1))
    assert [hour for _, hour in pages(run(detector, list(range(4, 28))))] == [0, 7]


def test_the_outgrown_incident_closes_as_the_new_one_opens():
    closed, alarm, opened = run(detector_of(ESCALATING), [4, 1, 9])[2:]
    assert closed == Incident("p1", MONDAY, MONDAY + 2 * HOUR, 1)
    assert (alarm.reading, opened) == (9, Incident("p1", MONDAY + 2 * HOUR, None, 1))


def test_a_frozen_value_pages_once_however_fast_the_expected_one_leaves_it():
    mean = [{"from": "00:00", "value": 0}, {"from": "02:00", "value": -20}]
    assert len(pages(run(detector_of(ESCALATING | {"mean": mean}), [4, 4, 4, 4]))) == 1


def test_new_charts_remember_how_bad_an_incident_has_been():
    before, after = detector_of(ESCALATING, LARGE), detector_of(ESCALATING | {"drift": 0.6}, LARGE)
    run(before, [9, 9])
    after.restore(before.state())
    assert {incident.opened for incident in only(run(after, [2, 2, 9], hour=2), Incident)} == {
        MONDAY
    }


def test_an_incident_of_unknown_size_is_not_outgrown():
    detector = detector_of(ESCALATING)
    detector.resume_incident("p1", MONDAY - HOUR, 1)
    assert {incident.opened for incident in only(run(detector, [9, 9]), Incident)} == {
        MONDAY - HOUR
    }


def test_an_alarm_says_what_its_own_chart_expected():
    level = chart(4, mean=10, scale=2)
    detector = detector_of(level, chart(2, 2, kind="jump", scale=0.1, observer=JUMP))
    (alarm,) = only(run(detector, [10.5, 10.625, 9.5]))
    assert (alarm.chart, alarm.side, alarm.reading, alarm.expected) == ("jump", "down", 9.5, 10.625)
    assert (alarm.statistic, detector.sensors["p1"].expected) == (9.25, 10)


def test_a_chart_with_no_observer_shares_the_one_before_it():
    detector = detector_of(chart(99), chart(99, observer=JUMP), chart(99, scale=4))
    run(detector, [5, 7])
    assert [running.r for running in detector.sensors["p1"].charts] == [7, 2, 0.5]


def test_a_value_is_stuck_at_its_fourth_repeat_until_it_moves():
    events = run(detector_of(chart(99, mean=6), stuck()), [5, 5, 5, 5, 7, 7, 7, 7, 7, 7, 6])
    assert [(a.time, a.chart, a.reading, a.expected) for a in only(events)] == [
        (MONDAY + 8 * HOUR, "stuck", 7, 6),
        (MONDAY + 9 * HOUR, "stuck", 7, 6),
    ]
    assert events[-1] == Incident("p1", MONDAY + 8 * HOUR, MONDAY + 10 * HOUR, 2)


@pytest.mark.parametrize(("value", "paged"), [(0, []), (9, [("p1", 13)]), (5, [("p1", 4)])])
def test_a_resting_value_may_stand_for_longer(value, paged):
    detector = detector_of(stuck(resting=[[0, 0], [9, 0.25]]))
    events = run(detector, [value] * 50)
    assert pages(events) == paged
    assert all(alarm.expected is None for alarm in only(events))


def test_an_accepted_stillness_lasts_only_until_the_value_moves():
    detector = detector_of(stuck())
    run(detector, [5] * 6)
    assert detector.accept("p1") == (Incident("p1", MONDAY + 4 * HOUR, MONDAY + 6 * HOUR, 2),)
    assert pages(run(detector, [5] * 10 + [6] * 5, hour=6)) == [("p1", 20)]


def test_accepting_moves_a_plain_charts_mean_and_a_trackers_level():
    detector = detector_of(chart(4, mean=10), chart(2, 2, observer=JUMP), chart(4))
    run(detector, [10, 10, 16, 16, 16])
    detector.accept("p1")
    assert run(detector, [16], hour=5) == []
    assert [running.r for running in detector.sensors["p1"].charts] == [0, 0, 0]
    assert pages(run(detector, [10], hour=6)) == [("p1", 6)]


@pytest.mark.parametrize(("charts", "closed"), [([SMALL, LARGE], 5), ([LARGE, SMALL], 7)])
def test_the_same_charts_keep_their_evidence_and_others_start_with_all_of_it(charts, closed):
    old, new = detector_of(SMALL, LARGE), detector_of(*charts)
    run(old, [6, 6, 0, 0])  # the small chart has 1 of its 2 left, and the large one nothing
    new.restore(old.state())
    assert run(new, [0] * 9, hour=4) == [Incident("p1", MONDAY, MONDAY + closed * HOUR, 2)]


@pytest.mark.parametrize(
    "charts",
    [
        [LARGE],
        [LARGE, SMALL, stuck(99)],
        [chart(4, 1.5, sides="abs", scale=2)],
        [chart(4, sides="down"), chart(4, 1.5, sides="abs", scale=2)],
        [chart(4, scale=2), chart(2, 2, scale=2)],
    ],
)
def test_an_incident_goes_on_under_other_charts_and_closes_after_the_lie(charts):
    old, new = detector_of(SMALL, LARGE), detector_of(*charts)
    run(old, [5, 5])
    assert new.restore(old.state()) == []
    events = run(new, [5] * 9 + [0] * 30, hour=2)
    assert pages(events) == [("p1", 0)]
    assert events[-1].closed >= MONDAY + 11 * HOUR
    assert new.sensors["p1"].pages == 1


def test_a_level_seen_by_an_old_chart_is_not_accepted_for_a_new_one():
    old = detector_of(SMALL, LARGE)
    new = detector_of(chart(4, mean=100), chart(2, 2, mean=100))
    run(old, [9] * 50)
    new.restore(old.state())
    run(new, [105, 105], hour=50)
    new.accept("p1")
    assert [running.mean for running in new.sensors["p1"].charts] == [105, 105]
