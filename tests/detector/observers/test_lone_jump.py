import numpy as np
import pytest

from cusumd.detector.core.detector import Core
from cusumd.detector.observers.lone_jump import LoneJump
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.schedule import Entry
from cusumd.planner.calibration.lone_jump import weighed_changes
from tests.support.signals import chlorine, feed, fitted, hours, turbidity


def residuals(values, quiet_change=1.0):
    chart = SensorPlan(drift=1.0, thresholds=[Entry("00:00", 1e9)], observer=LoneJump(quiet_change))
    plan = Plan(format=2, timezone="UTC", period="day", step_seconds=3600, sensors={"p1": chart})
    seen = []
    detector = Core(plan, trace=lambda sensor: seen.append(sensor.charts[0].residual))
    feed(detector, hours(len(values)), np.array(values, float))
    return seen


def test_a_step_shows_whole_one_sample_late():
    assert residuals([5, 5, 5, 5, 35, 35, 35]) == [0, 0, 0, 0, 0, 30, 0]


@pytest.mark.parametrize("event", [[30, 0, 0, 0], [10, 20, 30, 30], [3e99, 0, 0, 0]])
def test_a_spike_or_a_surge_of_any_size_stays_below_the_root_of_three(event):
    assert max(np.abs(residuals([0, 0, 0, 0, *event, event[-1]]))) <= 3**0.5 + 1e-9


def test_a_change_across_a_gap_is_no_jump():
    assert not any(residuals([5, 5, 5, 5, np.nan, 35, 35, 35, 35, 35]))


def test_the_planners_arrays_are_the_running_predictors():
    values = turbidity(20)[1]
    values[[40, 41, 100, 103]] = np.nan
    jumps, spreads = weighed_changes(np.diff(values, prepend=np.nan), 0.3)
    expected = np.nan_to_num(jumps / spreads)[~np.isnan(values)]
    assert residuals(values, 0.3) == pytest.approx(expected)


@pytest.mark.parametrize(("generate", "offered"), [(turbidity, True), (chlorine, False)])
def test_it_is_offered_only_to_a_signal_that_jumps_by_itself(generate, offered):
    found = fitted(*generate(42)).sensors["p1"].residuals
    assert any(isinstance(candidate.observer, LoneJump) for candidate in found) == offered
