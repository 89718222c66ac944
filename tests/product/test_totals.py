"""Running totals from history to alarm: honest meters are left in peace, and the others are not."""

from functools import cache

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import cusumd
from cusumd.detector.clock import DAY, HOUR
from tests.support.signals import MONDAY, meter

TIMES, FLOW = meter(14, start=MONDAY + 70 * DAY, seed=1)
TOTAL = 90_000 + FLOW.cumsum()
CHANCE = np.random.default_rng(0)


@cache
def calibrated(unit):
    times, flow = meter(56)
    return cusumd.calibrate({"time": times, "p1": flow.cumsum() // unit * unit}, readings=True)


@cache
def planned(unit):
    return cusumd.plan(model=calibrated(unit).model, false_alarms="1/month", shift="10m3").plan


def alarm_hours(times, totals, unit=0.01):
    result = cusumd.replay(planned(unit), {"time": times, "p1": totals // unit * unit})
    assert result.samples["p1"] > 0.6 * 14 * DAY / result.plan.step_seconds
    return [(alarm.time - TIMES[0]) / HOUR for alarm in result.alarms]


def read_at(times):
    """The total as a meter would show it between the hours, whose flow doesn't change in steps."""

    return times, CubicSpline(TIMES, TOTAL)(times)


KEPT = (CHANCE.random(len(TIMES)) > 0.1) & (np.arange(len(TIMES)) // 30 != 5)
HONEST = {
    "plain": (TIMES, TOTAL),
    "rollover": (TIMES, TOTAL % 100_000),
    "reset": (TIMES, TOTAL - TOTAL[200] * (TIMES[200] <= TIMES)),
    "daily reset": (TIMES, FLOW.reshape(-1, 24).cumsum(axis=1).ravel()),
    "gaps": (TIMES[KEPT], TOTAL[KEPT]),
    "uneven": read_at(TIMES + CHANCE.uniform(-1200, 1200, len(TIMES))),
    "faster": read_at(np.arange(TIMES[0], TIMES[-1], 420.0)),
}


@pytest.mark.parametrize("kind", HONEST)
def test_an_honest_meter_raises_no_more_than_a_chance_alarm(kind):
    """Half of one is promised. Reading between the hours changes the noise, so only that may."""
    assert len(alarm_hours(*HONEST[kind])) <= (kind == "uneven")


@pytest.mark.parametrize(
    ("hours", "factor", "unit", "within"),
    [
        (24, 1.2, 0.01, 2),
        (24, 0.0, 0.01, 1),
        (1, -0.01, 0.01, 0),
        (24, 0.0, 100, 8),
        (48, 1.4, 100, 24),
    ],
    ids=["a fifth more", "stops", "one step back", "coarse and stops", "coarse and more"],
)
def test_a_lie_in_the_total_alarms(hours, factor, unit, within):
    flow = FLOW.copy()
    flow[200 : 200 + hours] *= factor
    assert 200 <= alarm_hours(TIMES, 90_000 + flow.cumsum(), unit)[0] <= 200 + within


def test_a_total_that_stops_and_says_nothing_alarms_when_it_speaks_again():
    flow, is_sent = FLOW.copy(), np.ones(len(TIMES), dtype=bool)
    flow[200:212], is_sent[200:212] = 0, False
    assert alarm_hours(TIMES[is_sent], (90_000 + flow.cumsum())[is_sent]) == [212]


def test_a_coarse_register_gets_a_longer_step_unless_one_is_given():
    assert (calibrated(10).model.step_seconds, calibrated(100).model.step_seconds) == (
        HOUR,
        4 * HOUR,
    )
    assert "So the step is 4h" in calibrated(100).notes[1]
    result = cusumd.calibrate({"time": TIMES, "p1": TOTAL // 100}, step="1h")
    assert result.model.step_seconds == HOUR
    assert "`step='4h'`" in result.notes[1]


def test_a_column_that_only_falls_is_refused_as_a_total():
    with pytest.raises(cusumd.InputError, match="'p1', which only falls"):
        cusumd.calibrate({"time": TIMES, "p1": -TOTAL}, total="p1")


@pytest.mark.parametrize(
    ("values", "advice"), [(-TOTAL, "negated"), ((FLOW - 0.8 * FLOW.mean()).cumsum(), "total=")]
)
def test_a_total_that_is_not_plainly_one_is_named(values, advice):
    notes = cusumd.calibrate({"time": TIMES, "p1": values}, readings=True).notes
    assert any("all through the history" in note and advice in note for note in notes)


def test_faults_in_a_held_total_are_left_out():
    cells = ["offline" if n % 50 == 9 else f"{total:.2f}" for n, total in enumerate(TOTAL)]
    result = cusumd.calibrate({"time": TIMES, "p1": cells}, readings=True, hold="6h")
    assert result.model.step_seconds == HOUR
    assert result.model.sensors["p1"].reading_mean == pytest.approx(FLOW.mean(), rel=0.02)
