"""A running total's rates, against the flow that was added up."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cusumd.detector.clock import DAY, HOUR, WallClock
from cusumd.detector.core.totals import Register
from cusumd.detector.plan.reading_rules import ReadingRule
from tests.support.signals import MONDAY


def rates(hours, totals, *, step=HOUR, zone="UTC", start=MONDAY, **rule):
    """(hour, rate) for each step, of a meter that honestly passes from 1 to 20 an hour."""
    rule = ReadingRule(total=True, **{"rate_range": (1, 20), **rule})
    register = Register(rule, step, WallClock(zone))
    readings = zip(hours, totals, strict=True)
    steps = [
        rate for hour, total in readings for rate in register.rates(start + hour * HOUR, total)
    ]
    return [((end - start) / HOUR, rate) for end, rate in steps]


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([52003.77, 52008.87, 52013.97, 52020.0], [(1, 5.1), (2, 5.1), (3, 6.03)]),
        ([99990, 99996, 2, 9], [(1, 6), (3, 7)]),
        ([32760, 32766, -32764, -32757], [(1, 6), (3, 7)]),
        ([5000, 5006, 0, 7], [(1, 6), (3, 7)]),
        ([5000, 5006, 130, 137], [(1, 6), (3, 7)]),
        ([20, 26, 5, 12], [(1, 6), (3, 7)]),
        ([5000, 5006, 4900, 4907], [(1, 6), (2, -106), (3, 7)]),
        ([5000, 5006, 5006, 5006], [(1, 6), (2, 0), (3, 0)]),
        ([18, 12, 6, 0], [(2, -6), (3, -6)]),
        ([5000, 5006, 0, 5020], [(1, 6), (3, 7)]),
        ([5000, 0, 0, 5021], [(2, 0), (3, 7)]),
        ([5000, 5006, 0, 4000], [(1, 6), (3, 4000)]),
    ],
    ids=[
        *("plain", "rollover", "signed", "reset", "swap", "daily", "back", "stop"),
        *("back near zero", "failed read", "two failed reads", "back behind a zero"),
    ],
)
def test_only_a_new_start_gives_no_rate(totals, expected):
    assert rates(range(4), totals) == expected


@pytest.mark.parametrize(
    ("after", "judged"),
    [(5056, []), (30, []), (5006, [(11, 0)]), (4906, [(11, -10)]), (6006, [(11, 100)])],
    ids=["honest", "reset", "stopped", "backwards", "leap"],
)
def test_a_gap_is_judged_only_if_no_honest_flow_explains_it(after, judged):
    assert rates([0, 1, 11, 12], [5000, 5006, after, after + 7]) == [(1, 6), *judged, (12, 7)]


def test_a_step_back_is_not_hidden_by_the_rest_of_its_step():
    assert rates([0, 0.25, 0.5, 0.75, 1], [100, 103, 102, 105, 108]) == [(1, -1)]


def test_a_daily_reset_within_a_gap_is_not_taken_for_a_low_rate():
    assert rates([0, 1, 25, 26], [10, 16, 17, 24]) == [(1, 6), (26, 7)]


def test_a_meter_that_stays_slower_is_judged_again():
    hours = np.arange(0, 30, 3)
    assert rates(hours, 5000 + 6 * hours) == [(hour, 6) for hour in (17, 20, 23, 26)]


@pytest.mark.parametrize("spacing", [(0.01, 0.1), (0.3, 1.5), (0.99, 1.01)])
def test_uneven_times_give_the_rate_of_each_whole_step(spacing):
    hours = np.cumsum(np.random.default_rng(0).uniform(*spacing, round(400 / sum(spacing))))

    def total(hours):
        return 1000 + 10 * hours + 20 * np.sin(2 * np.pi * hours / 24)

    ends, found = np.array(rates(hours, total(hours))).T
    assert np.diff(ends).tolist() == [1] * (len(ends) - 1)
    assert len(ends) >= hours[-1] - 3
    # The true rate changes by up to 1.4 from one step to the next.
    assert found == pytest.approx(total(ends) - total(ends - 1), abs=0.5)


def test_a_reading_just_before_the_end_of_a_step_is_not_kept_waiting():
    assert rates([-0.01, 0.99], [100, 106]) == [(1, 6)]


def test_steps_keep_the_phase_of_the_history():
    assert rates([0.5, 1.5, 2.5], [100, 106, 113], phase_seconds=1800) == [(1.5, 6), (2.5, 7)]


@pytest.mark.parametrize(("month", "day", "long_day"), [(3, 30, 23), (10, 26, 25)])
def test_a_day_on_which_the_clocks_change_has_its_true_rate(month, day, long_day):
    start = datetime(2024, month, day, tzinfo=ZoneInfo("Europe/Rome")).timestamp()
    hours = np.cumsum([0, 24, long_day, 24, 24])
    ends, found = np.array(
        rates(hours, 900 + 6 * hours, step=DAY, zone="Europe/Rome", start=start)
    ).T
    assert found.tolist() == [6] * 4
    assert ends == pytest.approx(hours[1:], abs=1)
