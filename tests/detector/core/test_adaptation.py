"""A scale that follows its signal and a chart that backs off, worked out by hand."""

import numpy as np
import pytest

from cusumd.detector.core.adaptation import noise_factors, usual_noise
from cusumd.detector.core.detector import Core
from tests.support.signals import chart, feed, feed_with_restarts, hours, only, pages, written_plan

QUICK_RULE = {"drift": 3, "cap": 1, "either_side": True}


def plan(*, usual_noise=None, pages_a_day=0.0, most_back_off=32, **settings):
    """A limit at 4, whose incidents end with the first ordinary sample."""
    adapt = {"pages_a_day": pages_a_day, "most_back_off": most_back_off, "usual_noise": usual_noise}
    limit = chart(4, 0, cumulative=False, adapt=adapt, incident=QUICK_RULE) | settings
    return written_plan({"p1": limit}, format=3)


def after(values, made):
    detector = Core(made)
    events = feed(detector, hours(len(values)), np.array(values, float))
    return detector.sensors["p1"], events


def spikes(days, size, every=2):
    """One at the start of every second day."""
    return np.where(np.arange(24 * days) % (24 * every) == 0, size, 0.0)


@pytest.mark.parametrize(
    ("noise", "days", "factor"),
    [(2, 1, 2**0.1), (2, 100, 2), (3.9, 1, 3**0.1), (0.7, 100, 0.7), (0, 100, 0.5)],
)
def test_the_scale_follows_the_noise_a_day_at_a_time(noise, days, factor):
    sensor, _ = after([noise, -noise] * 12 * days, plan(usual_noise=1))
    assert sensor.noise_factor == pytest.approx(factor, rel=1e-3)


def test_the_scale_follows_only_so_far_and_then_says_so():
    growing = np.repeat(1.05 ** np.arange(60), 24)
    sensor, events = after(growing, plan(usual_noise=1))
    assert (sensor.noise_factor, sensor.is_at_limit, only(events)) == (8, True, [])


def test_nothing_is_learnt_inside_an_incident():
    sensor, _ = after([50] * 24 * 30, plan(usual_noise=1))
    assert (sensor.noise_factor, sensor.back_off, sensor.pages) == (1, 1, 1)


def test_a_day_that_lost_its_largest_values_to_an_incident_does_not_lower_the_scale():
    assert after([9] + [0] * 24, plan(usual_noise=1))[0].noise_factor == 1
    assert after([0] * 24, plan(usual_noise=1))[0].noise_factor == pytest.approx(3**-0.1)


def test_a_page_counts_as_the_threshold_over_the_statistic_and_doubles_it_beyond_half_a_page():
    _, events = after(spikes(7, 8), plan())
    # Half a page, then another: each less what two days repay. Up to a day of that may be unbooked.
    second, third = 1 - 4 / 21, 1 - 6 / 21 + 4 * 2 ** (0.5 - 4 / 21) / 8
    expected = [4, 4, 4 * 2 ** (second - 0.5), 4 * 2 ** (third - 0.5)]
    assert [alarm.threshold for alarm in only(events)] == pytest.approx(expected, rel=0.07)


def test_a_chart_backs_off_until_spikes_that_keep_coming_seldom_page():
    _, events = after(spikes(120, 20), plan())
    assert sum(hour >= 24 * 60 for _, hour in pages(events)) <= 4  # of 30 spikes


def test_two_gross_lies_cost_no_sight_but_endless_ones_back_it_off_too():
    assert after(spikes(8, 400, every=4), plan())[0].back_off == 1
    assert after(spikes(60, 400, every=1), plan())[0].back_off == 32


def test_the_back_off_is_bounded_and_returns():
    made = plan(most_back_off=4)
    sensor, _ = after(spikes(30, 20, every=1), made)
    assert (sensor.back_off, sensor.is_at_limit, sensor.pages) == (4, True, 30)
    sensor, _ = after([*spikes(30, 20, every=1), *[0] * 24 * 21 * 3], made)
    assert (sensor.back_off, sensor.is_at_limit) == (1, False)


def test_a_chart_that_keeps_to_its_share_does_not_back_off():
    sensor, _ = after(spikes(60, 5), plan(pages_a_day=0.5))
    assert (sensor.back_off, sensor.pages) == (1, 30)


def test_one_bad_day_counts_as_one_page():
    sensor, _ = after([5, 0] * 10, plan())
    assert sensor.back_off == pytest.approx(2 ** (4 / 5 - 0.5), rel=0.02)
    assert sensor.pages == 10


def test_a_restart_after_any_sample_changes_no_event():
    made = plan(usual_noise=1)
    values = np.random.default_rng(0).standard_t(2, 24 * 15) * 2
    sensor, events = after(values, made)
    assert sensor.back_off > 1 < sensor.noise_factor
    assert len(pages(events)) > 5
    assert feed_with_restarts(made, hours(len(values)), values) == events


@pytest.mark.parametrize("clip", [None, 2.0])
def test_the_planners_factors_are_the_detectors(clip):
    r = np.random.default_rng(0).standard_t(4, 24 * 60) * np.linspace(0.5, 3, 24 * 60)
    r[::11] = np.nan
    usual = usual_noise(r, clip, 3600)
    never = [{"from": "00:00", "value": 1e9}]
    sensor, _ = after([*r, 0], plan(usual_noise=usual, clip=clip, thresholds=never))
    expected = noise_factors(np.append(r, 0), clip, 3600, usual)[-1]
    assert sensor.charts[0].unit == pytest.approx(expected, rel=0.01)
    assert expected > 1.3
