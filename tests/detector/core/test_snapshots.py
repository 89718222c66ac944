import numpy as np
import pytest
from msgspec.structs import replace

from cusumd.detector.clock import DAY
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Relearning
from cusumd.detector.plan.schedule import Entry
from tests.support.signals import (
    MONDAY,
    SCADA_NAMES,
    feed,
    feed_with_restarts,
    fitted,
    hand_plan,
    meter,
    only,
    plan_for,
    scada,
)

NAMES = [*SCADA_NAMES, "meter"]


def table(days, **options):
    times, values = scada(days, **options)
    return times, np.column_stack([values, meter(days, **{**options, "seed": 9})[1]])


@pytest.mark.parametrize("aggregate", [False, True])
def test_restarting_from_the_saved_changes_at_any_sample_changes_no_event(aggregate):
    plan = plan_for(fitted(*table(60), NAMES))
    times, values = table(12, start=MONDAY + 70 * DAY, seed=1)
    rng = np.random.default_rng(0)
    values[100:, -1] += 9
    values[200:220, 0] += 1
    values[rng.random(values.shape) < 0.03] = np.nan
    expected = feed(Core(plan, aggregate=aggregate), times, values, NAMES)
    assert only(expected, Relearning)
    assert feed_with_restarts(plan, times, values, NAMES, aggregate=aggregate) == expected


@pytest.fixture
def state():
    detector = Core(hand_plan())
    feed(detector, [MONDAY, MONDAY + 1], [9.0, 2.5])
    return detector.state()


@pytest.mark.parametrize(
    ("change", "statistic"), [({"thresholds": [Entry("00:00", 9.0)]}, 2.0), ({"scale": 2.0}, 0.0)]
)
def test_a_new_plan_resets_the_statistic_only_if_its_meaning_changed(state, change, statistic):
    plan = hand_plan()
    detector = Core(replace(plan, sensors={"p1": replace(plan.sensors["p1"], **change)}))
    detector.restore(state)
    sensor = detector.sensors["p1"]
    assert (sensor.charts[0].up, sensor.samples, sensor.incident.opened) == (statistic, 2, MONDAY)
    assert detector.update("p1", MONDAY + 1, 0.0)[0].reason == "repeated"


def test_a_sensor_that_leaves_the_plan_has_its_incident_closed(state):
    plan = hand_plan()
    (incident,) = Core(replace(plan, sensors={"p2": plan.sensors["p1"]})).restore(state)
    assert (incident.sensor, incident.closed) == ("p1", MONDAY + 1)


def test_a_damaged_state_is_refused(state):
    with pytest.raises(ValueError, match="'channel/p1' is damaged"):
        Core(hand_plan()).restore({key: blob[:-3] for key, blob in state.items()})
