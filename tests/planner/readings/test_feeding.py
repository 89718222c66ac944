"""Rows into the detector core, on a chart whose alarms can be counted by hand."""

import numpy as np
import pytest

from cusumd.detector.core.detector import Core
from cusumd.detector.events import Alarm, Rejection
from cusumd.planner.readings import feeding
from cusumd.planner.readings.feeding import feed_row, feed_table
from tests.support.simulating import MONDAY, entries, make_plan

# Each reading of 2 adds 1.5 to the statistic, so every third one alarms.
PLAN = make_plan(drift=0.5, thresholds=entries(h0=4.0))
TIMES = MONDAY.timestamp() + 3600 * np.arange(8.0)
READINGS = np.array([2, 2, np.nan, 2, 2, np.nan, 2, 2])


def alarm_hours(events):
    assert not any(isinstance(event, Rejection) for event in events)
    return [(event.time - TIMES[0]) / 3600 for event in events if isinstance(event, Alarm)]


def test_a_row_leaves_out_a_missing_reading():
    detector, events = Core(PLAN), []
    for time, reading in zip(TIMES.tolist(), READINGS.tolist(), strict=True):
        events += feed_row(detector, time, [("p1", reading)])
    assert alarm_hours(events) == [3, 7]


@pytest.mark.parametrize("block_size", [1, 3, 1000])
@pytest.mark.parametrize(("hold_seconds", "expected"), [(None, [3, 7]), (7200, [2, 5])])
def test_a_table_gives_the_same_alarms_in_blocks_of_any_size(
    block_size, hold_seconds, expected, monkeypatch
):
    monkeypatch.setattr(feeding, "_SAMPLES_A_BLOCK", block_size)
    table = TIMES, ["p1"], READINGS[:, None]
    blocks = list(feed_table(Core(PLAN), *table, hold_seconds=hold_seconds))
    assert alarm_hours([event for block in blocks for event in block.events]) == expected
    shares = [block.done for block in blocks]
    assert shares == sorted(shares)
    assert shares[-1] == 1
