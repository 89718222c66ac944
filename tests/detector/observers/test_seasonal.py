import numpy as np
import pytest
from msgspec.structs import replace

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Incident, Relearning
from tests.support import watching
from tests.support.signals import MONDAY, feed, fitted, meter, only, pages, plan_for

LATER = MONDAY + 98 * DAY
CHANGE = LATER + 10 * DAY + 9 * HOUR


@pytest.fixture(scope="module")
def plan():
    return plan_for(fitted(*meter(98, correlation=0.4)))


def with_offset(days, offset=8.0, lasting_days=np.inf):
    times, readings = meter(days, start=LATER, seed=1, correlation=0.4)
    return times, readings + offset * ((times >= CHANGE) & (times < CHANGE + lasting_days * DAY))


def test_warm_up_takes_a_day_and_forgives_a_new_season_but_not_a_gross_lie(plan):
    times, readings = meter(20, start=LATER, seed=1)
    detector = Core(plan)
    assert not feed(detector, times[:24], readings[:24] + 1)
    assert detector.health("p1").warming_up
    assert not feed(detector, times[24:], readings[24:] + 1)
    assert not detector.health("p1").warming_up
    assert only(feed(Core(plan), times[:3], readings[:3] + 50))


def test_the_baseline_follows_a_slow_season(plan):
    times, readings = meter(200, start=LATER, seed=1)
    assert not feed(Core(plan), times, readings + np.linspace(0, 20, len(times)))


def test_an_open_incident_teaches_nothing(plan):
    detector = Core(plan)
    times, readings = with_offset(25, lasting_days=2.9)
    events = feed(detector, times, readings)
    last_hours = [a for a in only(events) if CHANGE + 2.7 * DAY < a.time < CHANGE + 2.9 * DAY]
    assert len(last_hours) >= 2
    assert not only(events, Relearning)
    # A baseline that had learnt the offset would now alarm downwards.
    assert {alarm.side for alarm in only(events)} == {"up"}
    assert len({incident.id for incident in only(events, Incident)}) == 1
    assert events[-1].closed < CHANGE + 3.5 * DAY


@pytest.mark.parametrize("limit_days", [3, 1])
def test_past_the_limit_it_relearns_and_says_so(plan, limit_days):
    sensor = plan.sensors["p1"]
    assert sensor.observer.relearn_after_seconds == 3 * DAY
    observer = replace(sensor.observer, relearn_after_seconds=limit_days * DAY)
    events = feed(
        Core(replace(plan, sensors={"p1": replace(sensor, observer=observer)})),
        *with_offset(30),
    )
    (relearning,) = only(events, Relearning)
    assert relearning.time == only(events)[0].time + limit_days * DAY
    assert only(events)[-1].time <= relearning.time
    assert events[-1].closed < relearning.time + DAY


@pytest.mark.parametrize("hours", [4, 30])
def test_an_accepted_level_is_normal_at_once_and_attacks_on_it_are_caught(plan, hours):
    times, readings = with_offset(20)
    before = times < CHANGE + hours * HOUR
    detector = Core(plan)
    feed(detector, times[before], readings[before])
    assert detector.health("p1").frozen
    assert detector.accept("p1")[0].closed
    readings[-3:] += 8
    alarms = only(feed(detector, times[~before], readings[~before]))
    assert alarms
    assert alarms[0].time >= times[-3]


@pytest.mark.parametrize(("hours", "rise"), [(8, 10), (12, 10), (8, 50)])
def test_a_short_limit_does_not_swing_for_ever_when_part_of_the_day_changes(plan, hours, rise):
    sensor = plan.sensors["p1"]
    sensor = replace(sensor, observer=sensor.observer.relearning_after(6 * HOUR))
    times, values = meter(30, start=MONDAY + 70 * DAY, seed=1)
    values[(times >= times[240]) & (times % DAY < hours * HOUR)] += rise
    events = feed(Core(replace(plan, format=2, sensors={"p1": sensor})), times, values)
    assert times[240] < only(events)[-1].time < times[240] + 12 * DAY


def test_one_wild_value_is_not_remembered(plan):
    times, readings = meter(20, start=LATER, seed=1)
    readings[200] = 3.4e38
    assert [alarm.time for alarm in only(feed(Core(plan), times, readings))] == [times[200]]


def test_a_lasting_change_to_one_hour_of_the_day_is_relearnt_after_the_limit(plan):
    times, readings = meter(30, start=LATER, seed=1)
    readings[(times >= CHANGE) & (times % DAY == CHANGE % DAY)] += 30
    events = feed(Core(plan), times, readings)
    assert [alarm.time for alarm in only(events)] == [CHANGE + day * DAY for day in range(4)]
    assert [event.time for event in only(events, Relearning)] == [CHANGE + 3 * DAY]


@pytest.mark.parametrize("wild", [100, 9999, 3.4e38])
def test_a_wild_value_during_warm_up_is_unlearnt(plan, wild):
    times, readings = meter(30, start=LATER, seed=1)
    readings[8] = wild
    assert only(feed(Core(plan), times, readings))[-1].time <= times[8] + 5 * DAY


@pytest.mark.parametrize(("gap_days", "warms_up"), [(5, False), (9, True)])
def test_only_a_long_gap_means_a_new_warm_up(plan, gap_days, warms_up):
    times, readings = meter(10 + gap_days, start=LATER, seed=1)
    readings[9 * 24 : -24] = np.nan
    detector = Core(plan)
    assert not feed(detector, times, readings)
    assert detector.health("p1").warming_up == warms_up


def test_an_insider_can_work_out_the_reading_for_any_r(plan):
    detector = Core(plan)
    times, readings = meter(5, start=LATER)
    feed(detector, times[:-1], readings[:-1])
    detector.update("p1", times[-1], detector.reading_for("p1", times[-1], 0.7))
    assert detector.sensors["p1"].charts[0].r == pytest.approx(0.7)


def test_the_days_after_warm_up_are_no_noisier_than_later_ones():
    plan = plan_for(fitted(*meter(98)), threshold=1e9)
    seen = []
    for seed in range(30):
        detector = Core(plan, trace=lambda sensor: seen.append(sensor.charts[0].r))
        feed(detector, *meter(4, start=LATER, seed=seed))
    assert np.reshape(seen, (30, 4, 24))[:, 1:].std() < 1.05


@pytest.mark.parametrize(("lie", "hours"), [(-40, 1), (7, 8)])
@pytest.mark.parametrize(("plan_format", "echoes"), [(2, True), (3, False)])
def test_only_a_released_plan_learns_a_lie_during_warm_up(plan_format, echoes, lie, hours):
    times, values = watching.readings(8)
    values[6 : 6 + hours, 0] += lie
    first, *later = pages(
        watching.play(Core(watching.seasonal_plan(format=plan_format)), times, values)
    )
    assert 6 <= first[1] < 6 + hours
    assert bool(later) == echoes


@pytest.mark.parametrize("hours", [2, 24])
def test_a_change_from_before_the_warm_up_is_learnt_after_the_limit(hours):
    times, values = watching.readings(9)
    values[times % DAY < hours * HOUR] += 40
    events = watching.play(Core(watching.seasonal_plan()), times, values)
    assert only(events, Relearning)[0].time == MONDAY + 3 * DAY
    assert events[-1].closed < MONDAY + 4.5 * DAY
