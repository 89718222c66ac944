import numpy as np
import pytest
from msgspec.structs import replace

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.observers.regression import Regression, RegressionGroup
from tests.support.signals import (
    MONDAY,
    SCADA_NAMES,
    feed,
    fitted,
    hand_plan,
    only,
    plan_for,
    scada,
)


@pytest.fixture(scope="module")
def plan():
    return plan_for(fitted(*scada(120), SCADA_NAMES), threshold=12)


@pytest.fixture
def later():
    return scada(10, start=MONDAY + 200 * DAY, seed=1)


def residuals(plan, samples):
    seen = {}
    detector = Core(plan, trace=lambda s: seen.update({(s.name, s.last_judged): s.charts[0].r}))
    for sample in samples:
        detector.update(*sample)
    detector.flush()
    return seen


def test_the_order_and_jitter_within_a_step_make_no_difference(plan, later):
    times, values = later
    rng = np.random.default_rng(0)
    values[rng.random(values.shape) < 0.05] = np.nan
    samples = [
        (name, time + rng.uniform(-60, 60), value)
        for time, row in zip(times, values, strict=True)
        for name, value in zip(SCADA_NAMES, row, strict=True)
        if not np.isnan(value)
    ]
    by_column = residuals(plan, samples)
    assert len(by_column) == len(samples)
    assert residuals(plan, sorted(samples, key=lambda sample: sample[1])) == by_column


def test_an_offset_far_inside_the_normal_range_is_caught(plan, later):
    times, values = later
    values[100:, 0] += 1
    alarms = only(feed(Core(plan), times, values, SCADA_NAMES))
    assert times[100] <= alarms[0].time <= times[102]


def test_a_dead_input_shows_and_does_not_blind(plan, later):
    times, values = later
    values[50:, SCADA_NAMES.index("pressure")] = np.nan
    values[150:, 0] += 2
    detector = Core(plan)
    assert not feed(detector, times[:50], values[:50], SCADA_NAMES)
    assert detector.health("flow").missing_inputs == 0
    alarms = only(feed(detector, times[50:], values[50:], SCADA_NAMES))
    assert detector.health("flow").missing_inputs == 1
    assert times[150] <= alarms[0].time <= times[153]
    assert list(detector.open_joins().values()) == [times[-1]]
    detector.flush()
    assert detector.sensors["flow"].samples == len(times)


def test_a_backlog_of_one_signal_at_a_time_is_all_judged(plan, later):
    times, values = later
    detector = Core(plan)
    for name, column in zip(SCADA_NAMES, values.T, strict=True):
        feed(detector, times, column, [name])
    detector.flush()
    assert {chart.samples for chart in detector.sensors.values()} == {len(times)}


@pytest.mark.parametrize("missing", [[1], [2, 3], [1, 2, 3, 4, 5]])
@pytest.mark.parametrize("own_past", [True, False])
def test_the_fallback_is_the_textbook_conditional_gaussian(missing, own_past):
    rng = np.random.default_rng(0)
    covariance = np.cov(rng.standard_normal((6, 9)))
    group = RegressionGroup(
        list("abc"), 0, [0] * 3, [1] * 3, [], np.linalg.inv(covariance).tolist()
    )
    x = rng.standard_normal(6)
    known = [index for index in range(1, 6) if index not in missing and (own_past or index != 3)]
    slopes = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, 0])
    expected = (x[0] - slopes @ x[known]) / np.sqrt(
        covariance[0, 0] - slopes @ covariance[known, 0]
    )
    x[missing] = np.nan
    observer = Regression(0, [0] * 6, fallback_scale=2, own_past=own_past)
    one = hand_plan()
    sensors = {"a": replace(one.sensors["p1"], observer=observer)}
    plan = replace(one, sensors=sensors, regressions=[group])
    rows = [
        (name, time, x[3 * (time == 0) + i]) for time in (0, HOUR) for i, name in enumerate("abc")
    ]
    assert residuals(plan, rows)["a", HOUR] == pytest.approx(2 * expected)
