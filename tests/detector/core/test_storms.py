"""A sensor whose incident keeps reopening."""

import numpy as np

from cusumd.detector.core.detector import Core
from tests.support.signals import chart, feed, feed_with_restarts, hours, pages, written_plan

ON_AND_OFF = [9, 0, 0] * 24


def plan(**settings):
    sensor = chart(4, 0, cumulative=False, incident={"drift": 3, "cap": 1}, **settings)
    return written_plan({"p1": sensor}, format=3)


def page_hours(values, made):
    events = feed(Core(made), hours(len(values)), np.array(values, float))
    return [hour for _, hour in pages(events)]


def test_it_pages_at_most_three_times_in_any_day():
    assert len(page_hours(ON_AND_OFF, plan())) == 24
    assert page_hours(ON_AND_OFF, plan(most_pages_a_day=3)) == [0, 3, 6, 27, 30, 33, 54, 57, 60]


def test_a_lie_that_grows_pages_once_more_and_no_more():
    values = [9, 0, 0] * 4 + [30, 0, 0, 100, 0, 0, 400]
    assert page_hours(values, plan(most_pages_a_day=3)) == [0, 3, 6, 12]


def test_the_held_incident_closes_once_another_may_open():
    detector = Core(plan(most_pages_a_day=3))
    events = feed(detector, hours(48), np.array([9, 0, 0] * 3 + [0] * 39, float))
    assert events[-1].closed == hours(48)[25]


def test_a_restart_does_not_forget_the_pages():
    made, values = plan(most_pages_a_day=3), np.array(ON_AND_OFF, float)
    events = feed_with_restarts(made, hours(len(values)), values, chance=1)
    assert events == feed(Core(made), hours(len(values)), values)
