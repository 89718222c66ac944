"""The planner's array forms of the charts, held to the detector core."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from cusumd.detector.clock import HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.plan.file import ChartPlan, IncidentRule, SensorPlan
from cusumd.detector.plan.schedule import entries_from_steps
from cusumd.planner.history.charts import ChartOption
from cusumd.planner.history.curve import Curve
from cusumd.planner.history.false_alarms import run_clean
from cusumd.planner.history.forged import ForgedRecord
from cusumd.planner.history.lies import Lie
from cusumd.planner.history.record import ResidualSeries
from cusumd.planner.model import Residual
from cusumd.planner.problem.targets import Target
from tests.support.signals import MONDAY, correlated_noise, feed, hand_plan, only

STEPS = 24 * 120
TIMES = MONDAY + HOUR * np.arange(STEPS)
RULE = IncidentRule(drift=0.6, cap=4.0)
NIGHT = np.where(np.arange(24) < 6, 2.0, 1.0)

R = correlated_noise(np.random.default_rng(0), STEPS, 0.6)
R[::97] *= 5
R[::13] = np.nan
SERIES = ResidualSeries(Residual(mean=0.0, scale=1.0), R, np.ones(STEPS), np.ones(200), 2.0, 20.0)
RECORD = SimpleNamespace(
    steps=np.arange(STEPS),
    steps_a_day=24,
    step_seconds=HOUR,
    samples=np.count_nonzero(~np.isnan(R)),
    is_generated=False,
    holds_residuals=True,
)


def charts_on(sides):
    """A slow CUSUM, a quick one and a limit."""
    noise = sides == "abs"
    cusums = [ChartOption(SERIES, sides, drift + noise, RULE) for drift in (0.4, 1.5)]
    return [*cusums, ChartOption(SERIES, sides, 0.0, RULE, cumulative=False)]


def as_plan(charts, thresholds):
    settings = [
        {"drift": chart.drift, "sides": chart.sides, "clip": chart.clip, "incident": RULE}
        | {"cumulative": chart.cumulative}
        | {"thresholds": entries_from_steps(np.resize(row, 24), "day")}
        for chart, row in zip(charts, thresholds, strict=True)
    ]
    sensor = SensorPlan(**settings[0], charts=[ChartPlan(**further) for further in settings[1:]])
    return replace(hand_plan(), sensors={"p1": sensor})


def lies(sides, sizes, ease):
    ones, direction = np.ones(24), "down" if sides == "down" else "up"
    shifts, scales = np.outer(sizes, ones), np.ones(len(sizes))
    target = Target("p1", ones, shifts, scales, ones, sides, directions=(direction,) * len(sizes))
    return [Lie(target, attack, ease) for attack in range(len(sizes))]


@pytest.mark.parametrize("sides", ["up", "down", "both"])
@pytest.mark.parametrize("shape", [np.ones(1), NIGHT], ids=["fixed", "scheduled"])
def test_alarms_and_pages_equal_the_detector_at_every_level(sides, shape):
    charts = charts_on(sides)
    levels = np.array([[7.0, 2.0, 9.0], [12.0, 1.0, 3.0], [4.0, 3.0, 2.5]])[..., None] * shape
    for thresholds, run in zip(levels, run_clean(charts, levels, RECORD), strict=True):
        detector = Core(as_plan(charts, thresholds))
        alarms = only(feed(detector, TIMES, R))
        assert TIMES[run.alarms].tolist() == [alarm.time for alarm in alarms]
        assert len(alarms) > 10
        assert len(run.pages) == pytest.approx(detector.sensors["p1"].pages, abs=1)


@pytest.mark.parametrize("sides", ["up", "down", "both", "abs"])
@pytest.mark.parametrize("ease", [1, 6])
def test_delays_equal_the_detector_from_every_start(sides, ease):
    charts, sizes = charts_on(sides), [1.0, 2.5]
    thresholds = np.array([[7.0], [2.0], [3.5]]) * NIGHT
    starts = np.arange(1, STEPS - 200, 97)
    before = np.zeros((len(charts), 1 + (sides == "both"), len(starts)))
    forged = ForgedRecord(RECORD, lies(sides, sizes, ease), starts, 200)
    found = forged.delays(charts, thresholds, before)

    plan, growth = as_plan(charts, thresholds), np.minimum(np.arange(1, 201) / ease, 1)
    for column, start in enumerate(starts):
        for row, size in enumerate(sizes):
            told = slice(start, start + 200)
            lie = size * growth * (-1 if sides == "down" else 1)
            alarms = only(feed(Core(plan), TIMES[told], R[told] + lie))
            assert found[row, column] == ((alarms[0].time - TIMES[start]) / HOUR if alarms else 200)


@pytest.mark.parametrize(("number", "threshold"), [(0, 6.0), (2, 2.5)], ids=["cusum", "limit"])
def test_the_searches_peaks_pass_a_threshold_when_the_delay_says(number, threshold):
    chart, starts = charts_on("up")[number], np.arange(1, STEPS, 11)
    forged = ForgedRecord(RECORD, lies("up", [1.5], 3), starts, 200)
    (highest,) = forged.peaks([chart], np.arange(1, 201))
    (found,) = forged.delays([chart], np.full((1, 1), threshold), np.zeros((1, 1, len(starts))))
    assert (highest[:, 0] > threshold).argmax(axis=0).tolist() == found.tolist()


@pytest.mark.parametrize("number", [0, 2], ids=["cusum", "limit"])
def test_a_curve_gives_the_threshold_for_a_count_however_far_it_is_worked_out(number):
    chart = charts_on("both")[number]
    near, far = (Curve(chart, RECORD, most / RECORD.samples, pages=True) for most in (30, 300))
    counts = np.array([0.01, 0.5, 7.9, 8.1, 12, 20])
    thresholds = near.threshold(counts / RECORD.samples)
    assert thresholds.tolist() == far.threshold(counts / RECORD.samples).tolist()
    assert (np.diff(thresholds) < 0).all()
    for count, threshold in zip(counts[-2:], thresholds[-2:], strict=True):
        detector = Core(as_plan([chart], [[threshold]]))
        feed(detector, TIMES, R)
        assert detector.sensors["p1"].pages == pytest.approx(count, rel=0.25)
