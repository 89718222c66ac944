import numpy as np
import pytest

from cusumd.detector.core.detector import Core
from cusumd.detector.events import Incident
from tests.support.signals import MONDAY, feed, hand_plan, only


def hourly(values):
    return MONDAY + 3600 * np.arange(len(values)), np.array(values, dtype=float)


@pytest.mark.parametrize(
    ("offset", "drift", "threshold"), [(9, 0.5, 4), (1, 0.5, 12), (0.5, 0.25, 8)]
)
def test_a_sustained_attack_is_one_incident_that_closes_after_it(offset, drift, threshold):
    values = np.random.default_rng(1).standard_normal(700)
    values[:500] += offset
    plan = hand_plan(drift=drift, sides="up", thresholds=[{"from": "00:00", "value": threshold}])
    incidents = only(feed(Core(plan), *hourly(values)), Incident)
    (first,) = [
        incident
        for incident in incidents
        if incident.closed and incident.opened < MONDAY + 500 * 3600
    ]
    assert 490 < (first.closed - MONDAY) / 3600 < 500 + 8 / drift**2


def test_alarms_on_both_sides_still_close_on_clean_noise():
    values = [9, -9, *np.random.default_rng(1).standard_normal(60)]
    incidents = only(feed(Core(hand_plan()), *hourly(values)), Incident)
    assert incidents[-1].closed is not None
    assert incidents[-1].alarms == 2


def test_silence_does_not_close_an_incident():
    detector = Core(hand_plan())
    detector.update("p1", MONDAY, 9.0)
    assert not detector.update("p1", MONDAY + 90 * 86400, 0.0)
    assert detector.sensors["p1"].incident is not None


def test_an_incident_can_earn_its_patience():
    rule = {"drift": 1, "cap": 10, "cap_per_alarm": 1, "either_side": True}
    for alarms in (1, 5):
        events = feed(Core(hand_plan(incident=rule)), *hourly([9] * alarms + [0] * 20))
        assert events[-1].closed == MONDAY + (2 * alarms - 1) * 3600
