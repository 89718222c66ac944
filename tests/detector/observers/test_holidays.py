from datetime import date, timedelta

import numpy as np
import pytest

from cusumd.detector.clock import DAY
from cusumd.detector.core.detector import Core
from cusumd.detector.plan.file import Holidays
from tests.support.signals import (
    MONDAY,
    chart,
    feed,
    fitted,
    hours,
    isolating_plan,
    meter,
    only,
    pages,
    written_plan,
)

DAYS = [day for day in range(9, 400, 10) if day % 7 < 5]
HOLIDAYS = Holidays([date(2024, 1, 1) + timedelta(day) for day in DAYS], date(2026, 1, 1))


def resting_meter(days, first_day=0, seed=0):
    """On a holiday it falls by 6, as it does on a Sunday."""
    times, values = meter(days, start=MONDAY + first_day * DAY, seed=seed)
    return times, values - 6 * np.isin((times - MONDAY) // DAY, DAYS)


@pytest.fixture(scope="module")
def model():
    return fitted(*resting_meter(112), holidays=HOLIDAYS)


def test_holidays_and_the_days_after_raise_no_more_alarms_than_others(model):
    def alarm_days(model):
        detector = Core(isolating_plan(model, threshold=2))
        alarms = only(feed(detector, *resting_meter(280, 112, seed=1)))
        return np.array([(alarm.time - MONDAY) // DAY for alarm in alarms])

    days, share = alarm_days(model), len([day for day in DAYS if 112 <= day < 392]) / 280
    assert len(days) > 20
    assert np.isin(days, DAYS).mean() < 2 * share
    assert np.isin(days - 1, DAYS).mean() < 2 * share
    assert np.isin(alarm_days(fitted(*meter(112))), DAYS).mean() > 5 * share


@pytest.mark.parametrize("holiday", [119, 129])  # during the warm-up, and after it
def test_what_happens_on_a_holiday_changes_no_later_expectation(model, holiday):
    def later_expectations(extra):
        seen = []
        plan = isolating_plan(model, threshold=1e9)
        times, values = resting_meter(21, 119, seed=1)
        values[(times - MONDAY) // DAY == holiday] += extra
        feed(Core(plan, trace=lambda sensor: seen.append(sensor.expected)), times, values)
        return seen[(holiday + 1 - 119) * 24 :]

    assert holiday in DAYS
    assert later_expectations(4) == later_expectations(0)


def test_a_lie_on_a_holiday_still_pages(model):
    times, values = resting_meter(12, 119, seed=1)
    values[10 * 24 + 6 :] += 15
    (page,) = pages(feed(Core(isolating_plan(model)), times, values))
    assert page == ("p1", pytest.approx(129 * 24 + 7, abs=1))


def test_a_holiday_runs_from_local_midnight_and_expects_a_sunday():
    week = {"kind": "seasonal", "period": "week", "profile": [10] * 6 + [3], "weights": [1]}
    week |= {"recent_weight": 0, "slots_a_day": 24, "lead_seconds": 0, "warm_up_spread": 1}
    sensor = chart(observer=week | {"relearn_after_seconds": DAY})
    holidays = {"dates": ["2024-01-03"], "until": "2025-01-01"}
    plan = written_plan({"p1": sensor}, timezone="+02:00", holidays=holidays)
    seen, readings = [], [10] * 46 + [3] * 24 + [10] * 24
    feed(Core(plan, trace=lambda sensor: seen.append(sensor.expected)), hours(94), readings)
    assert seen == readings
