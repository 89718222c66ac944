import numpy as np
import pytest

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.errors import InputError
from cusumd.detector.events import Incident
from tests.support.signals import MONDAY, chart, feed, hours, only, pages, written_plan
from tests.support.watching import PLANS, group_plan, play, readings, restarted, seasonal_plan

FLAT = written_plan({"p1": chart(3)}, format=3)
CHANGE = {"kind": "change", "span_seconds": DAY}


def at(hour):
    return MONDAY + hour * HOUR


def test_a_pause_holds_its_start_but_not_its_end():
    detector = Core(FLAT)
    detector.pause("p1", at(2), at(4))
    events = feed(detector, hours(5), [0, 9, 9, 9, 9])
    assert [alarm.time for alarm in only(events)] == [at(1), at(4)]
    assert detector.sensors["p1"].samples == 3
    assert [detector.paused_until("p1", at(hour)) for hour in (1, 2, 4)] == [None, at(4), None]


@pytest.mark.parametrize("kind", PLANS)
@pytest.mark.parametrize("set_at", [0, 200, 202, 204])
def test_works_leave_no_trace_whenever_the_pause_is_set(kind, set_at):
    times, values = readings(12)
    values[200:204, 0] = 0
    values[270:, 0] += 12
    detector = Core(PLANS[kind]())
    play(detector, times[:set_at], values[:set_at])
    closed = only(detector.pause("p1", at(200), at(204)), Incident)
    assert [(event.opened, event.closed) for event in closed] == [(at(200), at(set_at))] * (
        set_at > 200
    )
    assert pages(play(restarted(detector), times[set_at:], values[set_at:])) == [("p1", 270)]


def test_what_was_learnt_before_a_pause_was_set_is_unlearnt():
    def expected_next_day(offset):
        times, values = readings(9)
        values[180, 0] += offset
        detector = Core(seasonal_plan())
        assert not play(detector, times[:185], values[:185])
        detector.pause("p1", at(180), at(181))
        play(detector, times[185:205], values[185:205])
        return detector.sensors["p1"].expected

    assert expected_next_day(4) == expected_next_day(0)


def test_a_wandering_signal_does_not_compare_itself_with_the_works():
    detector = Core(written_plan({"p1": chart(4, 1, observer=CHANGE)}, format=3))
    feed(detector, hours(34), [100] * 30 + [0] * 4)
    detector.pause("p1", at(30), at(34))
    assert not feed(detector, hours(60, at(34)), [100] * 60)


def test_an_incident_with_alarms_outside_the_pause_stays_open():
    for start, end in ((1, 9), (0, 2)):
        detector = Core(FLAT)
        feed(detector, hours(3), [9, 9, 9])
        assert not detector.pause("p1", at(start), at(end))
        assert detector.sensors["p1"].incident.opened == MONDAY


def test_a_pause_does_not_count_towards_giving_up_on_an_incident():
    times, values = readings(14)
    values[200:203, 0] = 0
    detector = Core(seasonal_plan())
    detector.pause("p1", at(203), at(290))
    events = play(detector, times, values)
    assert pages(events) == [("p1", 200)]
    assert only(events)[-1].time == at(202)


@pytest.mark.parametrize("reports", [True, False])
def test_a_relative_neither_waits_for_a_paused_signal_nor_misses_it(reports):
    detector = Core(group_plan())
    play(detector, *readings(1))
    feed(detector, [at(24)], [50, 50], ["p2", "p3"])
    assert detector.open_joins()
    detector.pause("p1", at(24), at(30))
    for hour in (25, 26):
        assert not detector.open_joins()
        assert not feed(detector, [at(hour)], [50, 50], ["p2", "p3"])
        assert not (reports and detector.update("p1", at(hour), 1e6))
    assert detector.sensors["p2"].samples == 27
    assert not any(detector.health("p1") + detector.health("p2"))


def test_no_rate_spans_a_pause():
    seen = []
    plan = written_plan({"p1": chart(99)}, readings={"p1": {"total": True}})
    detector = Core(plan, trace=lambda sensor: seen.append(sensor.reading))
    detector.pause("p1", at(2.2), at(2.8))
    feed(detector, hours(5), [100, 101, 102, 900, 901])
    assert seen == [1, 1, 1]


def test_a_steps_mean_leaves_out_its_paused_samples():
    seen = []
    detector = Core(FLAT, aggregate=True, trace=lambda sensor: seen.append(sensor.reading))
    detector.pause("p1", at(0.5), at(2))
    feed(detector, [at(0), at(0.25), at(0.5), at(1)], [1, 2, 99, 99])
    assert seen == [1.5]


def test_a_stored_sample_in_a_pause_is_not_judged():
    detector = Core(FLAT)
    feed(detector, [at(0), at(9)], [0, 0])
    detector.pause("p1", at(2), at(4))
    late = only(feed(detector, hours(4, at(1)), [9] * 4))
    assert [(alarm.time, alarm.late) for alarm in late] == [(at(1), True), (at(4), True)]


def test_resuming_cuts_the_pause_in_force_and_cancels_later_ones():
    detector = Core(FLAT)
    for start, end in ((0, 1), (2, 5), (4, 8), (20, 21)):
        detector.pause("p1", at(start), at(end))
    stored = detector.take_changes()
    assert detector.resume("p1", at(3)) == [(at(2), at(8)), (at(20), at(21))]
    again = Core(FLAT)
    again.restore(stored | detector.take_changes())
    assert again.pauses("p1") == [(at(0), at(1)), (at(2), at(3))]
    assert pages(feed(again, [at(2), at(3)], [9, 9])) == [("p1", 3)]


@pytest.mark.parametrize(
    ("start", "end", "complaint"),
    [(0, 169, "7d at most"), (1, 1, "after it starts"), (np.nan, 1, "1970"), (0, np.inf, "1970")],
)
def test_an_impossible_pause_is_refused(start, end, complaint):
    detector = Core(FLAT)
    with pytest.raises(InputError, match=complaint):
        detector.pause("p1", at(start), at(end))
    assert not detector.pauses("p1")
