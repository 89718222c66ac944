import numpy as np
import pytest

from cusumd.detector.clock import DAY
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Incident
from cusumd.detector.warm_start.handover import WarmStart
from cusumd.detector.warm_start.lesson import Mark
from tests.support.signals import chart, feed, only, pages, written_plan
from tests.support.watching import METERS, PLANS, group_plan, play, readings, rhythm, seasonal_plan

RELOAD = 400


def play_and_keep(detector, times, values, kept):
    events = []
    for row, time in enumerate(times.tolist()):
        events += play(detector, times[row : row + 1], values[row : row + 1])
        for name, value in zip(METERS, values[row].tolist(), strict=True):
            sensor = detector.sensors.get(name)
            mark = Mark.INCIDENT if sensor and sensor.incident else Mark.HONEST
            if sensor and detector.paused_until(name, time):
                mark = Mark.PAUSE
            kept.append((name, time, value, mark))
    return events


def reloaded(old, plan, kept):
    traced = []
    new = Core(plan, trace=traced.append)
    warm = WarmStart(new, old, now=0.0)
    warm.teach(kept)
    events, notes = warm.finish()
    assert not events
    assert not traced
    return new, " ".join(notes)


@pytest.mark.parametrize("plan_format", [2, 3])
@pytest.mark.parametrize("keeps", [True, False])
@pytest.mark.parametrize("start", [RELOAD - 12, RELOAD + 1])
def test_a_lie_goes_on_alarming_across_a_recalibrated_plan(start, keeps, plan_format):
    times, values = readings(22)
    values[start : start + 60, 0] += 8
    undisturbed = only(play(Core(seasonal_plan()), times, values))
    old, kept = Core(seasonal_plan()), []
    events = play_and_keep(old, times[:RELOAD], values[:RELOAD], kept)
    new, notes = reloaded(old, seasonal_plan(above=6, format=plan_format), kept * keeps)
    counts = [(core.sensors["p1"].samples, core.sensors["p1"].alarms) for core in (old, new)]
    assert counts[0] == counts[1]
    assert ("from the kept readings" in notes) == keeps
    assert ("incident stays open" in notes) == (start < RELOAD)
    assert not new.health("p1").warming_up
    events += play(new, times[RELOAD:], values[RELOAD:])
    assert len(only(events)) >= 0.9 * len(undisturbed) > 20
    assert len({incident.id for incident in only(events, Incident)}) == 1


def test_only_changed_observers_need_readings_and_only_so_far_back():
    times, values = readings(22)
    values[-24:, 0] += 20
    old = Core(seasonal_plan())
    play(old, times, values)
    assert not WarmStart(Core(seasonal_plan()), old, now=0.0).since
    since = WarmStart(Core(seasonal_plan(above=1)), old, now=0.0).since
    assert since == {"p1": times[-24] - 14 * DAY}


@pytest.mark.parametrize("marked_from", [0, 5])
@pytest.mark.parametrize("mark", [Mark.INCIDENT, Mark.PAUSE])
def test_neither_a_marked_reading_nor_an_incidents_run_up_teaches(mark, marked_from):
    times = readings(5)[0]
    values = rhythm(times)
    values[80:90] += 3
    marks = np.zeros(len(times), int)
    marks[80 + (marked_from if mark == Mark.INCIDENT else 0) : 90] = mark
    kept = [("p1", *sample) for sample in zip(times.tolist(), values, marks, strict=True)][:100]
    new, _ = reloaded(Core(seasonal_plan()), seasonal_plan(), kept)
    for time in times[100:].tolist():
        new.update("p1", time, rhythm(time))
        assert new.sensors["p1"].expected == pytest.approx(rhythm(time))
    assert not new.health("p1").warming_up


@pytest.mark.parametrize("before", PLANS)
@pytest.mark.parametrize("after", PLANS)
@pytest.mark.parametrize("in_history", [False, True])
def test_an_accepted_level_is_kept_only_where_it_still_applies(before, after, in_history):
    times, values = readings(20)
    values[300:, 0] += 20
    values[460:, 0] -= 20
    old, kept = Core(PLANS[before]()), []
    play_and_keep(old, times[:305], values[:305], kept)
    old.accept("p1")
    play_and_keep(old, times[305:RELOAD], values[305:RELOAD], kept)
    new, notes = reloaded(old, PLANS[after](above=20 * in_history + 0.1), kept)
    is_absorbed = after == "seasonal" or (before, after, in_history) == ("seasonal", "input", True)
    if not is_absorbed:
        assert ("is dropped" if in_history else "is kept") in notes
    assert pages(play(new, times[RELOAD:], values[RELOAD:])) == [("p1", 460)]


def test_a_shape_that_is_still_being_learnt_goes_on_under_a_new_plan():
    times, values = readings(20)
    values[RELOAD - 6 :, 0] += 20
    old, kept = Core(seasonal_plan()), []
    play_and_keep(old, times[: RELOAD - 3], values[: RELOAD - 3], kept)
    old.accept("p1")
    play_and_keep(old, times[RELOAD - 3 : RELOAD], values[RELOAD - 3 : RELOAD], kept)
    new, _ = reloaded(old, seasonal_plan(above=1), kept)
    assert not play(new, times[RELOAD:], values[RELOAD:])


def test_a_level_can_be_accepted_before_the_new_plan_has_had_a_sample():
    times, values = readings(4)
    values[40:, 0] += 20
    old, kept = Core(group_plan()), []
    play_and_keep(old, times[:50], values[:50], kept)
    new, _ = reloaded(old, group_plan(above=0.1), kept)
    assert new.adopt("p1")[1].offset == pytest.approx(20, abs=1.5)
    assert not play(new, times[50:], values[50:])


def test_a_sample_that_waits_in_the_old_core_is_judged_once_in_the_new():
    times, values = readings(2)
    old, kept = Core(group_plan()), []
    play_and_keep(old, times[:-1], values[:-1], kept)
    time = float(times[-1])
    old.update("p1", time, 500.0)
    new, _ = reloaded(old, group_plan(above=0.1), [*kept, ("p1", time, 500.0, Mark.HONEST)])
    (alarm,) = only(feed(new, [time], values[-1, 1:], METERS[1:]))
    assert (alarm.sensor, alarm.reading, new.sensors["p1"].samples) == ("p1", 500, 48)


def test_a_new_chart_gets_the_noise_factor_and_the_statistic_that_it_would_have_had():
    def plan(scale):
        adapt = {"pages_a_day": 0.1, "most_back_off": 32, "usual_noise": 1}
        return written_plan({"p1": chart(99, scale=scale, adapt=adapt)}, format=3)

    times = readings(14)[0]
    values = np.random.default_rng(0).normal(0, 3, (len(times), 3))
    values[-5:] = 6
    old, all_along, kept = Core(plan(2)), Core(plan(1.5)), []
    play_and_keep(old, times, values, kept)
    play(all_along, times, values)
    new, _ = reloaded(old, plan(1.5), kept)
    (taught,), (wanted,) = new.sensors["p1"].charts, all_along.sensors["p1"].charts
    assert taught.noise_factor == wanted.noise_factor > 1.5
    assert taught.up == wanted.up > 5
