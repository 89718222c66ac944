"""Which charts a sensor gets, and what they then do on readings that the planner never saw."""

import numpy as np
import pytest

import cusumd
from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Incident
from tests.support.signals import MONDAY, correlated_noise, feed, fitted, meter, only

YEAR = 364


def chlorine(days, seed):
    """It wanders for days, and moves by a twentieth of its spread in a step."""
    times = MONDAY + 1200 * np.arange(days * 72)
    return times, 1 + 0.2 * correlated_noise(np.random.default_rng(seed), len(times), 0.999)


def pages(plan, times, values, names=("p1",)):
    events = feed(Core(plan), times, values, names)
    return list({each.id: each for each in only(events, Incident)}.values())


def test_a_slow_signal_gets_a_jump_chart_that_catches_a_step_at_once():
    plan = cusumd.plan(model=fitted(*chlorine(70, 0)), pages="1/week", fixed=True).plan
    assert "jump" in [chart.kind for chart in plan.sensors["p1"].all_charts]
    times, values = chlorine(4, 1)
    values[200:] += 0.2
    (alarm, *_) = [a for a in only(feed(Core(plan), times, values)) if a.time >= times[200]]
    assert (alarm.time, alarm.chart) == (times[200], "jump")
    assert alarm.reading - alarm.expected == pytest.approx(0.2, abs=0.03)


@pytest.fixture(scope="module")
def meter_plan():
    """The smallest lie is as large as the noise, so only a slow chart can add it up."""
    model = fitted(*meter(YEAR, correlation=0.6))
    return cusumd.plan(model=model, pages="1/week", shift="2%..32%", fixed=True).plan


def test_a_range_of_sizes_gets_a_slow_chart_and_a_quick_one(meter_plan):
    slow, *others = meter_plan.sensors["p1"].all_charts
    assert slow.cumulative
    assert any(chart.kind == "offset" and not chart.cumulative for chart in others)


def test_the_detector_keeps_the_promise_of_pages_and_is_seldom_in_an_incident(meter_plan):
    times, values = meter(3 * YEAR, start=MONDAY + YEAR * DAY, seed=1, correlation=0.6)
    found = pages(meter_plan, times, values)
    assert meter_plan.sensors["p1"].predicted.pages * 7 == pytest.approx(1)
    assert len(found) / 156 == pytest.approx(1, abs=0.3)
    assert sum((each.closed or times[-1]) - each.opened for each in found) < 0.1 * 3 * YEAR * DAY


@pytest.mark.parametrize("ease", [2, 12, 72])
def test_a_lie_that_is_eased_in_pages_within_a_day_as_the_plan_says(ease):
    plan = cusumd.plan(model=fitted(*chlorine(70, 0)), pages="1/week", shift="0.4u").plan
    (predicted,) = [
        lie for lie in plan.sensors["p1"].predicted.by_speed if lie.ease_seconds == 1200 * ease
    ]
    times, values = chlorine(4, 1)
    values[200:] += 0.4 * np.minimum(np.arange(1, 89) / ease, 1)
    (incident,) = pages(plan, times, values)
    assert predicted.within_day > 0.9
    assert times[200] <= incident.opened < times[272]


@pytest.mark.parametrize("budget", ["1/week", "1/3650d"])
def test_a_gross_step_pages_at_once_at_any_budget_and_back_off(budget):
    """It moves by at most one unit a minute. Ever larger spikes push the back-off to its limit."""
    moves = np.random.default_rng(0).choice([-1.0, 0.0, 1.0], 12 * 1440, p=[0.05, 0.9, 0.05])
    times, values = MONDAY + 60 * np.arange(len(moves)), 750 + moves.cumsum()
    plan = cusumd.plan(model=fitted(times[:5760], values[:5760]), pages=budget).plan
    values[5800:-1500:1500] += 45
    values[-20:] += 50
    assert pages(plan, times[5760:], values[5760:])[-1].opened == times[-20]


def test_without_adaptation_nothing_in_the_plan_adapts():
    model = fitted(*chlorine(21, 0))
    for adapt in (True, False):
        sensor = cusumd.plan(model=model, pages="1/week", adapt=adapt).plan.sensors["p1"]
        assert {bool(chart.adapt) for chart in sensor.all_charts} == {adapt}
        assert sensor.most_pages_a_day == 3


def test_a_signal_that_grows_noisier_keeps_near_its_promise_only_if_its_charts_adapt():
    model = fitted(*chlorine(35, 0))
    times, values = chlorine(91, 1)
    values = 1 + np.cumsum(np.diff(values, prepend=values[0]) * np.linspace(1, 4, len(values)))
    adapted, rigid = (
        len(pages(cusumd.plan(model=model, pages="1/week", adapt=adapt).plan, times, values))
        for adapt in (True, False)
    )
    assert adapted < 2.5 * 13 < rigid / 3


def test_a_standby_pump_that_cycles_for_a_day_pages_three_times():
    times = MONDAY + 900 * np.arange(16 * 96)
    flow = np.random.default_rng(0).normal(50, 1, len(times))
    values, names = np.column_stack([flow, 0 * flow]), ["flow", "standby"]
    plan = cusumd.plan(model=fitted(times[:1344], values[:1344], names), pages="1/month").plan
    values[1344:1440, 1] = np.arange(96) % 4 < 2
    found = pages(plan, times[1344:], values[1344:], names)
    assert 1 <= sum(incident.sensor == "standby" for incident in found) <= 3


def test_a_value_that_starts_to_stand_still_every_day_backs_its_stuck_chart_off():
    times, values = meter(140)
    plan = cusumd.plan(model=fitted(times[:1176], values[:1176]), pages="1/month").plan
    days = values[1176:].reshape(-1, 24)
    days[:, 3:10] = days[:, 3:4]
    detector = Core(plan)
    alarms = only(feed(detector, times[1176:], days.ravel()))
    assert 1 <= len({alarm.time // DAY for alarm in alarms if alarm.chart == "stuck"}) <= 10
    assert detector.sensors["p1"].charts[-1].back_off > 1


def test_a_constant_signal_takes_none_of_the_budget():
    times, values = meter(84, correlation=0.6)
    model = fitted(times, np.column_stack([values, 0 * values]), ["flow", "idle"])
    plan = cusumd.plan(model=model, pages="1/week", fixed=True).plan
    assert plan.sensors["flow"].predicted.pages * 7 > 0.95
    lie = np.column_stack([values, times > times[-30]])
    assert "idle" in [each.sensor for each in pages(plan, times, lie, ["flow", "idle"])]


def test_a_schedule_on_a_damage_table_is_strict_when_harm_comes_soonest():
    model = fitted(*meter(2 * YEAR, correlation=0.5))
    dead_hours = np.where((np.arange(24) >= 2) & (np.arange(24) < 8), 1, 12)
    rows = [(start, hours) for start in range(24) for hours in (1, 12, 24)]
    table = {
        "start": [f"{start:02}:00" for start, _ in rows],
        "hours": [hours for _, hours in rows],
        "damage": [100 * max(hours - dead_hours[start], 0) for start, hours in rows],
    }
    result = cusumd.plan(model=model, damage=table, pages="1/week", shift=2, sides="up")
    assert result.loss < 0.95 * result.fixed_loss
    thresholds = result.plan.settings("p1").threshold
    assert thresholds[6] < thresholds[18]
    assert thresholds.max() < 2.5 * result.fixed_plan.settings("p1").threshold[0]
    later = meter(2 * YEAR, start=MONDAY + 2 * YEAR * DAY, seed=1, correlation=0.5)
    assert len(pages(result.plan, *later)) / (len(later[0]) * HOUR / DAY / 7) < 1.3


@pytest.mark.parametrize("hole", [slice(0, 1), slice(100, 102)])
def test_a_hole_in_one_of_two_close_meters_starts_no_storm_of_pages(hole):
    def pair(days, start, seed):
        times, flow = meter(days, start=start, step=900, seed=seed, correlation=0.3)
        noise = 0.1 * np.random.default_rng(seed + 9).standard_normal(len(times))
        return times, np.column_stack([flow, 80 - 0.004 * flow**2 + noise])

    names = ["flow", "pressure"]
    model = fitted(*pair(56, MONDAY, 0), names)
    plan = cusumd.plan(model=model, pages="1/week", fixed=True).plan
    times, values = pair(14, MONDAY + 56 * DAY, 1)
    values[hole, 0] = np.nan
    assert len(pages(plan, times, values, names)) <= 6


def test_a_pump_whose_switches_are_all_alike_keeps_the_promise():
    rng = np.random.default_rng(5)
    times = MONDAY + 900 * np.arange(63 * 96)
    on = np.repeat(rng.random(len(times) // 12) < 0.5, 12)
    flow = np.round(60 * on * (1 + 0.003 * rng.standard_normal(len(times))), 1)
    plan = cusumd.plan(model=fitted(times[:4704], flow[:4704]), pages="1/week", fixed=True).plan
    assert len(pages(plan, times, flow)) <= 18
