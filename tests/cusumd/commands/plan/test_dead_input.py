"""A planned SCADA table keeps its promise when one of its signals stops."""

import numpy as np
import pytest

from cusumd._commands.plan.function import plan
from cusumd.detector.clock import HOUR
from cusumd.detector.core.detector import Core
from tests.support.signals import MONDAY, correlated_noise, feed, fitted, only

NAMES = ["demand", "level", "pump", "flow", "pressure"]
HISTORY, LATER = 2400, 672


@pytest.fixture(scope="module")
def tank():
    """A pump that a tank's level switches. Its state follows almost exactly from the rest."""
    rng, steps = np.random.default_rng(0), HISTORY + LATER
    demand = (25 + 8 * np.sin(np.arange(steps) * np.pi / 12)) + correlated_noise(rng, steps, 0.7)
    rows, level, on = [], 3.0, 0.0
    for used in demand:
        on = 1.0 if level < 2 else 0.0 if level > 5 else on
        level += (55 * on - used) / 80
        rows.append([used, level, on, 55 * on, 40 + level + 5 * on - 0.002 * used**2])
    values = np.array(rows)
    values += rng.standard_normal(values.shape) * [0.2, 0.01, 0, 0.0, 0.05]
    values[:, 3] += values[:, 2] * rng.normal(0, 0.5, steps)
    times = MONDAY + HOUR * np.arange(steps)
    model = fitted(times[:HISTORY], values[:HISTORY], NAMES)
    return plan(model=model, false_alarms="1/week", fixed=True).plan, times[HISTORY:], values


@pytest.mark.parametrize("dead", ["demand", "level"])
def test_the_others_stay_quiet_and_still_see_a_lie(tank, dead):
    planned, times, values = tank
    later = values[HISTORY:].copy()
    later[:, NAMES.index(dead)] = np.nan
    assert len(only(feed(Core(planned), times, later, NAMES))) <= 8  # twice the promise

    later[500:, NAMES.index("flow")] += 10
    alarms = only(feed(Core(planned), times[:504], later[:504], NAMES))
    assert any(alarm.sensor == "flow" and alarm.time >= times[500] for alarm in alarms)
