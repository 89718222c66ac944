import numpy as np
import pytest

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from tests.support.signals import (
    MONDAY,
    TOWN_NAMES,
    chart,
    feed,
    fitted,
    hours,
    isolating_plan,
    pages,
    town,
    written_plan,
)

FLAT = {"kind": "seasonal", "period": "day", "profile": [0], "weights": [1], "recent_weight": 0}
FLAT |= {"slots_a_day": 1, "lead_seconds": 0, "warm_up_spread": 1, "relearn_after_seconds": DAY}


@pytest.fixture(scope="module")
def model():
    return fitted(*town(56, start=MONDAY - 70 * DAY), TOWN_NAMES)


def trio():
    """Residuals of variance 1 and correlation 1/2, of which only `a` is watched."""
    covariance = np.eye(6)
    covariance[:3, :3] = 0.5 + np.eye(3) / 2
    group = {"signals": ["a", "b", "c"], "lead_seconds": 0, "gain": 0.25}
    return Core(
        written_plan(
            {"a": chart(99, observer=FLAT)},
            inputs={name: {"scale": 0.5, "observer": FLAT} for name in "bc"},
            neighbours=[{**group, "precision": np.linalg.inv(covariance).tolist()}],
        )
    )


@pytest.mark.parametrize(
    ("others", "mean", "variance"),
    [
        ((1, 2), 1, 2 / 3),
        ((np.nan, 2), 1, 3 / 4),
        ((np.nan, np.nan), 0, 1),
        ((1, 2e100), 2, 2 / 3),  # it counts as 5
    ],
)
def test_the_correction_is_the_textbook_conditional_gaussian(others, mean, variance):
    detector = trio()
    events = [*feed(detector, [MONDAY], [(3, *np.divide(others, 2))], "abc"), *detector.flush()]
    sensor = detector.sensors["a"]
    assert (events, sensor.expected) == ([], pytest.approx(mean))
    assert sensor.charts[0].r == pytest.approx((3 - mean) / variance**0.5)
    assert detector.health("a").missing_inputs == np.isnan(others).sum()


def test_a_late_meter_is_corrected_by_those_already_judged():
    detector = trio()
    feed(detector, [MONDAY], [(0.5, 1)], "bc")
    detector.release_join("b")
    detector.update("a", MONDAY + 50, 3)
    assert detector.sensors["a"].expected == pytest.approx(1)


def test_a_dead_neighbour_delays_a_meter_by_one_step_at_most():
    detector = trio()
    feed(detector, hours(5), [(0, 0)] * 5, "ab")
    assert detector.sensors["a"].last_judged == MONDAY + 3 * HOUR


def test_neighbours_show_a_lie_that_the_weather_would_hide(model):
    def caught(names):
        times, values = town(60, seed=1)
        values[np.arange(len(times)) % 100 >= 94, 0] += 6
        events = feed(Core(isolating_plan(model)), times, values[:, : len(names)], names)
        return sum(hour % 100 >= 94 for _, hour in pages(events))

    assert caught(TOWN_NAMES) >= 12  # of 14
    assert caught(["north"]) <= 5


@pytest.mark.parametrize("lag", [1, 3, 30])
def test_a_meter_that_always_lags_is_judged_and_pages_for_no_other(model, lag):
    times, values = town(12, seed=1)
    values[216:240, 0] += 20
    detector, events = Core(isolating_plan(model)), []
    for row in range(lag, len(times)):
        events += feed(detector, times[[row]], values[row, 1:], TOWN_NAMES[1:])
        events += feed(detector, times[[row - lag]], values[row - lag, :1], ["north"])
    assert [sensor for sensor, _ in pages(events)] == ["north"]
    assert detector.sensors["north"].samples == len(times) - lag


def test_any_mixture_of_missing_meters_pages_nobody(model):
    times, values = town(30, seed=1)
    values[np.random.default_rng(0).random(values.shape) < 0.3] = np.nan
    values[300:400] = values[500:, 1] = np.nan
    assert pages(feed(Core(isolating_plan(model)), times, values, TOWN_NAMES)) == []


@pytest.mark.parametrize("lie", [8, -10, 50, 1e100])
@pytest.mark.parametrize("watched", [True, False])
def test_a_lie_in_one_meter_pages_for_no_other(model, lie, watched):
    times, values = town(16, seed=1)
    values[216:264, 0] += lie
    plan = isolating_plan(model, TOWN_NAMES if watched else TOWN_NAMES[1:])
    events = feed(Core(plan), times, values, TOWN_NAMES)
    assert [sensor for sensor, _ in pages(events)] == ["north"] * watched


@pytest.mark.parametrize("wild", [65535, 1e100])
def test_an_unwatched_neighbour_unlearns_a_wild_value_from_its_warm_up(model, wild):
    def last_day(first):
        times, values = town(21, seed=1)
        values[5, 1] = first or values[5, 1]
        seen = []
        plan = isolating_plan(model, ["north"], threshold=1e9)
        feed(Core(plan, trace=lambda s: seen.append(s.expected)), times, values, TOWN_NAMES)
        return seen[-24:]

    assert last_day(wild) == pytest.approx(last_day(None), abs=1)
