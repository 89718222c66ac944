"""What a history shows of its totals and error codes, and how a history of changes is filled."""

import numpy as np
import pytest

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.errors import InputError
from cusumd.detector.plan.reading_rules import SENTINELS
from cusumd.planner.readings import Declared, interpret
from cusumd.planner.readings.codes import find_missing
from cusumd.planner.readings.totals import is_total
from tests.support.signals import MONDAY, meter

TIMES, FLOW = meter(120)
TOTAL = 52_000 + np.cumsum(FLOW)
NOISE = np.random.default_rng(1).standard_normal(len(TIMES))


def interpreted(times, *columns, step=None, **declared):
    names = ["p1", "p2"][: len(columns)]
    table, declared = np.column_stack(columns), Declared(**declared)
    return interpret(times, table, names, timezone="UTC", step_seconds=step, declared=declared)


def with_cells(values, cells, value):
    values = values.copy()
    values[cells] = value
    return values


@pytest.mark.parametrize(
    "values",
    [
        TOTAL,
        TOTAL % 1000,
        TOTAL // 500,
        np.cumsum(FLOW.reshape(-1, 24), axis=1).ravel(),
        np.cumsum(FLOW * (NOISE > 1)),
        with_cells(TOTAL, [100, 900], 0),
        with_cells(TOTAL, slice(None, None, 3), np.nan),
    ],
    ids=["plain", "rollovers", "coarse", "daily", "mostly idle", "glitches", "gaps"],
)
def test_a_total_is_recognised(values):
    assert is_total(values)


@pytest.mark.parametrize(
    "values",
    [
        FLOW,
        np.cumsum(NOISE),
        np.cumsum(NOISE + 1),
        np.sin(np.arange(2000) / 300),
        np.arange(2000.0) % 24,
        2 + np.cumsum(FLOW) % 1000 / 500,
        (NOISE > 0) * 1.0,
        np.arange(24.0) ** 2,
        np.zeros(100),
    ],
    ids=["flow", "walk", "trend", "season", "hour", "tank", "pump", "short", "constant"],
)
def test_other_signals_are_not(values):
    assert not is_total(values)


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        (slice(None, None, 96), 6553.5),
        (slice(500, 1200), 6553.5),
        (slice(7, None, 200), -3276.8),
        (slice(7, None, 200), 1234.0),
        (slice(7, None, 200), 3.4028235e38),
    ],
    ids=["30 cells", "a month", "negative", "any digits", "largest float"],
)
def test_a_repeated_code_is_no_measurement(cells, code):
    values = with_cells(with_cells(FLOW, cells, code), [1], 400)
    history = interpreted(TIMES, values)
    assert history.rules["p1"].missing == (*SENTINELS, code)
    np.testing.assert_array_equal(history.values[:, 0], np.where(values == code, np.nan, values))
    assert history.notes == [f"took {code:.10g} in 'p1' as missing, {len(FLOW[cells])} times."]


def test_several_codes_are_found_together_and_in_a_total():
    values = with_cells(with_cells(FLOW, slice(5), 6553.5), slice(5, 10), 6553.4)
    assert find_missing(values)[len(SENTINELS) :] == (6553.4, 6553.5)
    rule = interpreted(TIMES, with_cells(TOTAL, slice(9, None, 10), 2**32 - 1)).rules["p1"]
    assert (rule.total, rule.missing[-1]) == (True, 2**32 - 1)


@pytest.mark.parametrize(
    "values",
    [
        with_cells(50 + NOISE / 10, slice(30), 0),
        with_cells(NOISE / 10, slice(900), 50),
        with_cells(np.zeros(3000), slice(30), 1),
        np.round(NOISE + 100 * (np.arange(len(NOISE)) % 24 == 0)),
        with_cells(FLOW, [5], 6553.5),
    ],
    ids=["no pressure", "pump speed", "rare switch", "daily flush", "once"],
)
def test_another_state_is_no_code(values):
    assert find_missing(values) == SENTINELS


def test_minus_one_is_a_code_only_in_a_signal_that_keeps_away_from_it():
    assert find_missing(with_cells(FLOW, slice(30), -1)) == (*SENTINELS, -1)
    assert find_missing(np.maximum(np.round(FLOW - 40), -1)) == SENTINELS


def test_a_sentinel_is_a_reading_among_others_of_its_size():
    history = interpreted(TIMES[:4], np.array([-998.0, -999, -1000, -9999]))
    np.testing.assert_array_equal(history.values[:, 0], [-998, -999, -1000, np.nan])


def test_a_total_becomes_the_flow_that_it_added_up_beside_other_columns():
    history = interpreted(TIMES, TOTAL, NOISE)
    assert history.times.tolist() == TIMES.tolist()
    assert history.values[1:, 0] == pytest.approx(FLOW[1:], abs=1e-5)
    assert history.values[:, 1].tolist() == NOISE.tolist()
    low, high = history.rules["p1"].rate_range
    assert 0 < low < FLOW.min() < FLOW.max() < high < 3 * FLOW.max()


def test_a_total_read_at_uneven_times_gets_a_round_step_with_few_gaps():
    times = MONDAY + np.cumsum(np.random.default_rng(0).uniform(200, 1200, 3000))
    history = interpreted(times, np.interp(times, TIMES, TOTAL))
    assert history.step_seconds == 900
    assert len(history.times) >= (times[-1] - times[0]) / 900 - 2


@pytest.mark.parametrize("phase", [0, 1800])
def test_a_history_of_changes_is_filled_as_it_was_before_they_were_picked_out(phase):
    times, levels = TIMES + phase, np.round(np.column_stack([FLOW / 10, NOISE / 2]))
    changes = np.where(np.diff(levels, axis=0, prepend=np.nan) != 0, levels, np.nan)
    changes[-1] = levels[-1]
    rows = ~np.isnan(changes).all(axis=1)
    history = interpreted(times[rows], *changes[rows].T, hold_seconds=3 * DAY)
    assert (history.step_seconds, history.times.tolist()) == (HOUR, times.tolist())
    assert history.values.tolist() == levels.tolist()


def test_a_history_of_changes_gets_advice_and_one_with_lost_samples_does_not():
    levels = np.round(FLOW / 4)
    changes = np.where(np.diff(levels, prepend=np.nan) != 0, levels, np.nan)
    (note,) = interpreted(TIMES, changes, np.where(NOISE > 0, levels, np.nan)).notes
    assert "only on change: 'p1'. If so, give `hold" in note


def test_a_hold_ends_at_its_limit_and_at_an_invalid_report():
    hours, values = np.array([0, 6, 8, 12]), np.array([1.0, 2, -9999, 3])
    history = interpreted(MONDAY + HOUR * hours, values, step=HOUR, hold_seconds=3 * HOUR)
    assert ((history.times - MONDAY) / HOUR).tolist() == [0, 1, 2, 3, 6, 7, 12]
    assert history.values[:, 0].tolist() == [1, 1, 1, 1, 2, 2, 3]


@pytest.mark.parametrize(("step", "hold", "words"), [(HOUR, 60, "at least"), (1e-3, DAY, "limit")])
def test_a_hold_that_is_too_short_or_fills_too_much_is_refused(step, hold, words):
    with pytest.raises(InputError, match=words):
        interpreted(TIMES, FLOW, step=step, hold_seconds=hold)
