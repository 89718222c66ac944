"""Stored samples that come after live ones, and real samples that come after held ones."""

import math
import random

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.adaptation import AdapterState, Learnt
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Alarm, Rejection
from cusumd.detector.late import backfill
from cusumd.detector.late.gaps import MOST_GAPS
from cusumd.detector.observers.tracking import Tracking
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.reading_rules import ReadingRule
from tests.support.samples import START, flat_plan, hourly, naive_alarms, observed_plan
from tests.support.signals import (
    MONDAY,
    SCADA_NAMES,
    TANK_NAMES,
    chart,
    feed,
    fitted,
    hand_plan,
    isolating_plan,
    meter,
    only,
    plan_for,
    scada,
    tank,
    written_plan,
)

FLAT = msgspec.convert(flat_plan(), Plan)


def send(detector, samples):
    return [event for sample in samples for event in detector.update(*sample)]


def reasons(events):
    return [event.reason for event in only(events, Rejection)]


def numbers(alarms):
    return [(a.sensor, a.time, a.side, a.statistic, a.threshold) for a in alarms]


@pytest.mark.parametrize("earlier", [[], [2.5]], ids=["after a birth", "after an outage"])
def test_stored_samples_have_a_statistic_of_their_own_and_are_judged_once(earlier):
    detector, stored = Core(FLAT), hourly([2, 2, 2, 9, -9, 0, 1, 3, 2], first=1)
    send(detector, hourly(earlier) + hourly([1], first=10))
    sensor = detector.sensors["p1"]
    live = sensor.charts[0].statistics
    events = send(detector, stored)
    assert numbers(events) == naive_alarms(stored, lambda *_: 3.0)
    assert all(alarm.late for alarm in events)
    assert (sensor.charts[0].statistics, sensor.incident) == (live, None)
    assert (sensor.samples, sensor.alarms) == (len(earlier) + 10, 4)
    assert detector.late_counts("p1") == (9, 4)
    before = detector.state()
    assert set(reasons(send(detector, stored))) == {"repeated", "out_of_order"}
    assert detector.state() == before


@given(st.permutations(range(12)), st.lists(st.integers(0, 11), max_size=20), st.randoms())
def test_in_any_order_with_repeats_and_restarts_each_sample_is_judged_once(order, again, chance):
    for hour in again:
        order.insert(chance.randrange(len(order) + 1), hour)
    detector, stored, events = Core(FLAT), {}, []
    for hour in order:
        events += detector.update("p1", START + hour * HOUR, 9.0)
        stored |= detector.take_changes()
        if chance.random() < 0.5:
            detector = Core(FLAT)
            detector.restore(stored)
    assert sorted(alarm.time for alarm in only(events)) == [START + n * HOUR for n in range(12)]


def test_the_live_events_are_those_that_there_would_be_without_the_stored_samples():
    plan, chance = msgspec.convert(observed_plan(), Plan), random.Random(0)
    samples = [
        (name, START + hour * HOUR, chance.gauss(3 * (hour % 60 > 45), 1))
        for hour in range(300)
        for name in plan.signals
    ]
    stored = [sample for sample in samples if 100 <= (sample[1] - START) // HOUR < 130]
    live = [sample for sample in samples if sample not in stored]
    mixed = live[:410] + [
        sample for pair in zip(stored, live[410:], strict=False) for sample in pair
    ]
    events = send(Core(plan), mixed + live[410 + len(stored) :])
    late = [event for event in events if isinstance(event, Alarm) and event.late]
    assert {alarm.sensor for alarm in late} == set(plan.sensors)
    assert [event for event in events if event not in late] == send(Core(plan), live)


@pytest.mark.parametrize(("next_outage", "alarms"), [(3, 1), (30, 0)])
def test_evidence_carries_over_only_to_an_outage_close_by(next_outage, alarms):
    detector = Core(FLAT)
    for hour in range(40):
        if hour not in (1, next_outage):
            send(detector, hourly([0], first=hour))
    assert len(send(detector, hourly([3], first=1) + hourly([3], first=next_outage))) == alarms


def test_what_is_too_late_has_its_own_reason_and_the_memory_is_bounded():
    detector = Core(msgspec.convert(flat_plan(step_seconds=60), Plan))
    sizes = []
    for minute in range(0, 6 * MOST_GAPS, 2):
        detector.update("p1", START + 60 * minute, 0.0)
        sizes.append(sum(map(len, detector.state().values())))
    assert max(sizes) < sizes[MOST_GAPS] + 50
    late = [START + 60, START + 60 * minute - 60]
    assert reasons(send(detector, [("p1", time, 0.0) for time in late])) == ["too_late"]
    detector.update("p1", START + 30 * DAY, 0.0)
    late = [START + 15 * DAY, START + 17 * DAY]
    assert reasons(send(detector, [("p1", time, 0.0) for time in late])) == ["too_late"]
    assert detector.late_counts("p1") == (2, 0)


@pytest.mark.parametrize("at_once", [1, 4])
def test_a_long_outage_may_be_sent_newest_first(at_once):
    detector, count = Core(FLAT), 5 * MOST_GAPS
    send(detector, hourly([0]) + hourly([0], first=count + 1))
    for first in reversed(range(1, count + 1, at_once)):
        assert not send(detector, hourly([0] * at_once, first=first))
    assert detector.late_counts("p1") == (count, 0)


def after_an_outage(plan, times, values, names, lost, *, by_tag=False, **options):
    """The late alarms, when the cells `lost` come after all the others."""
    detector = Core(plan, **options)
    values = values.reshape(len(times), -1)
    stored = np.full(values.shape, np.nan)
    stored[lost] = values[lost]
    feed(detector, times, np.where(np.isnan(stored), values, np.nan), names)
    if by_tag:
        events = [e for i, n in enumerate(names) for e in feed(detector, times, stored[:, i], [n])]
    else:
        events = feed(detector, times, stored, names)
    assert not reasons(events)
    return detector, only([*events, *detector.flush()])


@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("lie", [0, 5])
def test_a_meters_stored_samples_are_judged_against_its_season(lie, total):
    plan = plan_for(fitted(*meter(56)))
    times, flow = meter(12, start=MONDAY + 70 * DAY, seed=1)
    flow += 8  # which only the live baseline has learnt
    flow[220:230] += lie
    if total:
        plan, flow = replace(plan, readings={"p1": ReadingRule(total=True)}), 1e4 + flow.cumsum()
    detector, alarms = after_an_outage(plan, times, flow, ["p1"], slice(200, 240))
    assert detector.late_counts("p1")[0] == 40 + total
    assert detector.sensors["p1"].samples == len(times) - total
    assert bool(alarms) == bool(lie)
    assert all(times[220] <= alarm.time <= times[231] for alarm in alarms)


@pytest.mark.parametrize("hours", [(1, 2, 3), (3, 2, 1), (2, 1, 3)])
def test_each_step_of_a_total_is_judged_once_however_its_gap_is_filled(hours):
    detector = Core(replace(FLAT, readings={"p1": ReadingRule(total=True)}))
    events = send(detector, [("p1", MONDAY + n * HOUR, 500 + 9.0 * n) for n in (0, 4, *hours)])
    assert sorted((a.time - MONDAY, a.reading) for a in events) == [
        (n * HOUR, 9) for n in (1, 2, 3, 4)
    ]


def test_a_jump_at_the_first_stored_sample_is_seen():
    plan = hand_plan()
    observer = Tracking(gain=1.0, wander=0.0, blind_wander=1.0)
    plan = replace(plan, sensors={"p1": replace(plan.sensors["p1"], observer=observer)})
    times, values = MONDAY + HOUR * np.arange(12), np.array([50.0] * 3 + [59.0] * 3 + [50.0] * 6)
    _, alarms = after_an_outage(plan, times, values, ["p1"], slice(3, 6))
    assert (alarms[0].time, alarms[0].expected) == (times[3], 50)


@pytest.mark.parametrize(
    ("columns", "by_tag"),
    [(slice(None), False), (slice(1, 2), False), (slice(2), True)],
    ids=["the whole site", "one tag", "tag by tag"],
)
@pytest.mark.parametrize("lie", [0, 1])
def test_a_lie_that_only_related_signals_show_is_found_in_stored_samples(lie, columns, by_tag):
    plan = replace(plan_for(fitted(*scada(60), SCADA_NAMES), threshold=12), isolate=True)
    times, values = scada(6, start=MONDAY + 70 * DAY, seed=1)
    values[70:80, 1] += lie  # a sixth of the flow's standard deviation
    lost = (slice(50, 100), columns)
    detector, alarms = after_an_outage(plan, times, values, SCADA_NAMES, lost, by_tag=by_tag)
    assert detector.late_counts("twin")[0] == 50
    assert {alarm.sensor for alarm in alarms} == ({"twin"} if lie else set())
    assert all(times[70] <= alarm.time <= times[81] for alarm in alarms)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
@pytest.mark.parametrize("hours", [48, 310])
def test_a_tanks_stored_samples_keep_their_mass_balance_when_sent_tag_by_tag(order, hours):
    plan = isolating_plan(fitted(*tank(60), TANK_NAMES), ["level"])
    times, values = tank(16, start=MONDAY + 70 * DAY, seed=1)
    values[60:80, 0] += 0.02 * np.arange(20)  # less each hour than the flows move it
    values, names = values[:, order], [TANK_NAMES[at] for at in order]
    lost = slice(50, 50 + hours)
    _, together = after_an_outage(plan, times, values, names, lost)
    detector, alarms = after_an_outage(plan, times, values, names, lost, by_tag=True)
    assert times[60] < alarms[0].time < times[70]
    assert numbers(alarms) == numbers(together)
    assert detector.late_counts("level")[0] == hours


def test_only_so_many_stored_samples_wait_for_their_relatives(monkeypatch):
    monkeypatch.setattr(backfill, "MOST_QUEUED", 10)
    detector = Core(msgspec.convert(observed_plan(), Plan))
    send(detector, [(name, START + 99 * HOUR, 0.0) for name in detector.plan.signals])
    send(detector, hourly([0.0] * 30, "level"))
    assert detector.late_counts("level")[0] == 30 - 10 - 1  # the join holds one more
    detector.flush()
    assert detector.late_counts("level")[0] == 30


def test_stored_samples_are_aggregated_as_live_ones_are():
    times, values = MONDAY + 600 * np.arange(36), np.tile([-9.0, 9.0], 18)
    values[18:24] += 4
    detector, alarms = after_an_outage(FLAT, times, values, ["p1"], slice(6, 24), aggregate=True)
    assert [(alarm.time, alarm.statistic) for alarm in alarms] == [(MONDAY + 3 * HOUR, 3.5)]
    assert detector.late_counts("p1") == (3, 1)


@pytest.mark.parametrize("aggregate", [False, True])
def test_a_restart_at_any_sample_changes_no_late_event(aggregate):
    plan, chance = msgspec.convert(observed_plan(), Plan), random.Random(1)
    plan = replace(plan, readings={"meter": ReadingRule(total=True)})
    arrivals = []
    for hour in range(200):
        for place, name in enumerate(plan.signals):
            value = chance.gauss(3 * (hour % 40 > 30), 1)
            value = 1e4 + 9 * math.sin(hour) if name == "meter" else value
            delay = 25 * ((hour + 3 * place) % 50 > 30) + 2 * (chance.random() < 0.05)
            arrivals.append((hour + delay, (name, float(START + hour * HOUR), value)))
    samples = [sample for _, sample in sorted(arrivals, key=lambda arrival: arrival[0])]
    unbroken = Core(plan, aggregate=aggregate)
    expected = send(unbroken, samples)
    assert {alarm.sensor for alarm in only(expected) if alarm.late} == set(plan.sensors)

    detector, events = Core(plan, aggregate=aggregate), []
    stored = detector.state()
    for sample in samples:
        events += detector.update(*sample)
        stored |= detector.take_changes()
        if chance.random() < 0.3:
            detector = Core(plan, aggregate=aggregate)
            detector.restore(stored)
    assert events == expected
    assert stored == unbroken.state()


@pytest.mark.parametrize("seconds_before", [0, 5, 1.5 * HOUR])
def test_a_real_sample_outranks_a_held_one(seconds_before):
    detector, time = Core(FLAT), START + 2 * HOUR - seconds_before
    detector.update("p1", START, 0.0)
    assert not [e for n in (1, 2) for e in detector.update_held("p1", START + n * HOUR, 0.0)]
    (alarm,) = detector.update("p1", time, 9.0)
    assert (alarm.time, alarm.statistic) == (time, 8.5)
    assert reasons(send(detector, [("p1", time, 9.0)])) == ["repeated"]
    assert reasons(send(detector, [("p1", START, 0.0)])) != []
    assert detector.sensors["p1"].samples == 4


def test_a_held_sample_that_cannot_be_judged_is_dropped_unseen():
    detector = Core(FLAT)
    detector.update("p1", START, 0.0)
    before = detector.state()
    for time, value in [(START, 9.0), (START - HOUR, 9.0), (START + HOUR, -9999.0)]:
        assert not detector.update_held("p1", time, value)
    assert detector.state() == before


def test_a_stray_time_ahead_leaves_no_gap_over_the_samples_that_follow_it():
    detector = Core(FLAT)
    detector.update("p1", START, 0.0)
    detector.update_in_doubt("p1", START + 9 * HOUR, 0.0)
    samples = hourly([0.0] * 12, first=1)
    assert not send(detector, samples)
    assert len(reasons(send(detector, samples))) == 12
    assert detector.late_counts("p1") == (0, 0)


def test_an_accepted_level_holds_for_reports_that_always_follow_a_held_sample():
    detector = Core(FLAT)

    def hour_of_lag(hour):
        events = detector.update_held("p1", START + hour * HOUR, 9.0)
        return only([*events, *detector.update("p1", START + hour * HOUR - 5, 9.0)])

    assert [len(hour_of_lag(hour)) for hour in range(3)] == [2, 2, 2]
    detector.accept("p1")
    assert hour_of_lag(3) == []


def test_stored_samples_use_the_live_back_off_and_noise_factor_and_leave_them_alone():
    adapt = {"pages_a_day": 0.01, "most_back_off": 32, "usual_noise": 1}
    detector = Core(written_plan({"p1": chart(3, adapt=adapt)}, format=3))
    send(detector, [*hourly([0.0]), *hourly([0.0], first=100)])
    live = detector.sensors["p1"]
    live.adapter.restore(AdapterState([Learnt(noise_factor=2.0, back_off=4.0)]))
    late = only(send(detector, hourly([27.0, 0.0] * 40, first=1)))
    assert {(alarm.statistic, alarm.threshold) for alarm in late} == {(13, 12)}
    assert live.adapter.state == AdapterState([Learnt(noise_factor=2.0, back_off=4.0)])
