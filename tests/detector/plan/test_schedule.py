import numpy as np
import pytest

from cusumd.detector.plan.schedule import Entry, entries_from_steps, mean_over_period, values_at


def test_the_last_entry_wraps_round_in_any_order():
    schedule = [Entry("22:00", 8.0), Entry("07:00", 3.0)]
    hours = np.array([0, 6.99, 7, 21.99, 22, 24 + 7])
    assert values_at(schedule, "day", hours * 3600).tolist() == [8, 8, 3, 3, 8, 3]
    assert mean_over_period(schedule, "day") == pytest.approx((9 * 8 + 15 * 3) / 24)
    assert entries_from_steps([8, 3, 3, 8], "day") == [Entry("06:00", 3), Entry("18:00", 8)]
