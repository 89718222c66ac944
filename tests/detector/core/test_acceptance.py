import numpy as np
import pytest

from cusumd.detector.clock import DAY
from cusumd.detector.core.acceptance import Adoption
from cusumd.detector.core.detector import Core
from cusumd.detector.warm_start.levels import accepted_level
from tests.support.signals import chart, feed, hours, pages, written_plan
from tests.support.watching import PLANS, play, readings, restarted, seasonal_plan

CHANGE = 200


def accepting(plan, times, values, row):
    """Accept just before a row. Returns what was adopted, the later pages and the detector."""
    detector = Core(plan)
    play(detector, times[:row], values[:row])
    detector = restarted(detector)
    (closed,), adoption = detector.adopt("p1")
    assert closed.closed == times[row]
    detector = restarted(detector)
    return adoption, pages(play(detector, times[row:], values[row:])), detector


@pytest.mark.parametrize("kind", PLANS)
@pytest.mark.parametrize("works", [0.0, 3e38])
def test_once_the_readings_are_back_to_normal_nothing_is_adopted(kind, works):
    times, values = readings(14)
    values[CHANGE : CHANGE + 4, 0] = works
    plan = PLANS[kind]()
    detector = Core(plan)
    play(detector, times[: CHANGE + 4], values[: CHANGE + 4])
    for row in range(CHANGE + 4, CHANGE + 7):
        detector.sensors["p1"].incident.held = True
        play(detector, times[row : row + 1], values[row : row + 1])
    detector.sensors["p1"].incident.held = True
    assert detector.adopt("p1")[1] == Adoption("p1", "nothing")
    assert not play(detector, times[CHANGE + 7 :], values[CHANGE + 7 :])


@pytest.mark.parametrize("kind", PLANS)
@pytest.mark.parametrize("after", [1, 6, 30])
def test_the_level_after_works_is_adopted_and_a_later_lie_pages(kind, after):
    times, values = readings(19)
    values[CHANGE - 4 : CHANGE, 0] = 200
    values[CHANGE:, 0] += 20
    values[400:, 0] -= 20
    adoption, paged, _ = accepting(PLANS[kind](), times, values, CHANGE + after)
    assert adoption.offset == pytest.approx(20, abs=3)
    assert adoption.samples == after
    assert paged == [("p1", 400)]


@pytest.mark.parametrize("kind", ["plain", "regression"])
def test_a_rough_level_is_refined_and_then_left_alone(kind):
    times, values = readings(30)
    values[CHANGE:, 0] += 20
    values[CHANGE, 0] += 3
    adoption, paged, detector = accepting(PLANS[kind](), times, values, CHANGE + 1)
    sensor = detector.sensors["p1"]
    assert adoption.offset > 21.5
    assert accepted_level(sensor) == pytest.approx(20, abs=0.2)
    assert not paged
    assert sensor.refinement is None


@pytest.mark.parametrize("after", [1, 3, 5])
def test_pumping_at_other_hours_is_learnt_from_its_first_page(after):
    at_night = [40.0] * 6 + [12.0] * 18
    times = hours(20 * 24)
    pump = np.tile(at_night, 20) + np.random.default_rng(0).normal(size=len(times))
    pump[240:] = np.roll(pump[240:], 12)
    pump[300] -= 20
    values = np.column_stack([pump] * 3)
    adoption, paged, _ = accepting(seasonal_plan(profile=at_night), times, values, 240 + after)
    assert adoption.kind == "shape"
    assert paged == [("p1", 300)]


def test_a_change_that_is_a_share_of_the_reading_is_learnt_from_its_smallest_part():
    times, values = readings(14)
    values[210:] *= 1.6
    assert accepting(seasonal_plan(), times, values, 212)[1] == []


def test_a_lie_larger_than_the_accepted_change_pages_while_the_shape_is_learnt():
    times, values = readings(12)
    values[CHANGE:, 0] += 12
    values[CHANGE + 8 :, 0] += 25
    assert accepting(seasonal_plan(), times, values, CHANGE + 3)[1] == [("p1", CHANGE + 8)]


def test_a_level_is_accepted_during_warm_up():
    times, values = readings(5)
    adoption, paged, _ = accepting(seasonal_plan(), times, values + 30, 3)
    assert (adoption.offset, paged) == (pytest.approx(30, abs=2), [])


@pytest.mark.parametrize(("last", "kind", "offset"), [(19, "level", 9), (10, "nothing", 0)])
def test_a_wandering_signal_says_how_far_it_has_moved(last, kind, offset):
    change = chart(4, kind="change", observer={"kind": "change", "span_seconds": DAY / 8})
    detector = Core(written_plan({"p1": change}, format=3))
    feed(detector, hours(7), [10] * 4 + [19, 19, last])
    _, adoption = detector.adopt("p1")
    assert (adoption.kind, adoption.offset) == (kind, offset)
    assert not feed(detector, hours(16)[7:], [last] * 9)


def test_the_latest_alarm_is_saved_with_its_incident():
    detector = Core(written_plan({"p1": chart(4, mean=10)}))
    feed(detector, hours(3), [19, 18, 11])
    alarm = restarted(detector).sensors["p1"].latest_alarm
    assert (alarm.chart, alarm.reading, alarm.expected) == ("offset", 18, 10)
