"""Plans from history, checked on the detector core with data that the planner never saw."""

from dataclasses import replace

import numpy as np
import pytest

import cusumd
from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.planner import gaussian
from cusumd.planner.history.choices import Choices
from cusumd.planner.history.design import Design, raised_by
from cusumd.planner.history.outcomes import predict
from cusumd.planner.history.record import SensorRecord
from cusumd.planner.model import Model, SensorModel
from cusumd.planner.problem.targets import Target
from tests.support.signals import MONDAY, chlorine, correlated_noise, feed, fitted, meter, only

YEAR = 364
WHITE = SensorModel(mean=0.0, scale=1.0)


def residuals(days, seed, correlation=0.7):
    times = MONDAY + HOUR * np.arange(days * 24)
    return times, correlated_noise(np.random.default_rng(seed), len(times), correlation)


def alarms_a_week(plan, times, values, names=("p1",)):
    return len(only(feed(Core(plan), times, values, names))) / (len(times) / 168)


def mean_delay(plan, times, values, offset):
    clean, attacked, delays = Core(plan), Core(plan), []
    for start in range(0, len(times) - 400, 29):
        attacked.restore(clean.state())
        steps = range(start, len(times))
        caught = (i for i in steps if only(attacked.update("p1", times[i], values[i] + offset)))
        delays.append(next(caught) - start)
        feed(clean, times[start : start + 29], values[start : start + 29])
    return np.mean(delays[10:])


@pytest.mark.parametrize("sides", ["up", "down", "both", "abs"])
def test_on_white_noise_it_agrees_with_the_exact_formulas(sides):
    model = Model(format=2, timezone="UTC", step_seconds=HOUR, sensors={"p1": WHITE})
    damage = 1 + np.arange(24.0) % 12
    shifts = np.full((1, 24), 1.5)
    target = Target("p1", damage, shifts, np.ones(1), gaussian.default_drift(shifts, sides), sides)
    record = SensorRecord(model, "p1", "day", adapt=False)
    choices = Choices(target, record, 0.02, pages=False)
    design = Design(choices, np.array([0.01, 1e-9]))  # its limit chart is as good as off
    sampled = predict(design, raised_by([design])[0], "day", work=1e8)
    exact = gaussian.evaluate(replace(target, drift=sampled.drift), sampled.thresholds)
    assert sampled.false_alarms == pytest.approx(exact.false_alarms, rel=0.12)
    assert sampled.damage == pytest.approx(exact.damage, rel=0.15)
    assert sampled.delay.mean() == pytest.approx(exact.delay.mean(), rel=0.03)


def test_correlated_residuals_keep_the_promise_where_the_formula_breaks_it():
    model = fitted(*residuals(2 * YEAR, seed=0), readings=False)
    later = residuals(4 * YEAR, seed=1)
    result = cusumd.plan(model=model, false_alarms="1/week", shift=2)
    predicted = result.plan.sensors["p1"].predicted
    assert predicted.basis == "history"
    assert alarms_a_week(result.plan, *later) == pytest.approx(1, abs=0.3)
    assert mean_delay(result.plan, *later, 2) == pytest.approx(np.mean(predicted.delay), rel=0.15)
    formula = cusumd.plan(model=model, false_alarms="1/week", shift=2, basis="gaussian", fixed=True)
    assert alarms_a_week(formula.plan, *later) > 4


@pytest.mark.parametrize("correlation", [0.0, 0.7])
def test_predictions_hold_through_a_seasonal_observer(correlation):
    model = fitted(*meter(2 * YEAR, correlation=correlation))
    later = meter(3 * YEAR, start=MONDAY + 2 * YEAR * DAY, seed=1, correlation=correlation)
    plan = cusumd.plan(model=model, false_alarms="1/week", shift="2.5u", fixed=True).plan
    assert alarms_a_week(plan, *later) == pytest.approx(1, abs=0.35)
    predicted = np.mean(plan.sensors["p1"].predicted.delay)
    assert mean_delay(plan, *later, 2.5) == pytest.approx(predicted, rel=0.2)


def test_a_schedule_earns_its_place_on_peaked_damage_and_not_on_flat(tmp_path):
    model = fitted(*residuals(2 * YEAR, seed=0, correlation=0.4), readings=False)
    options = {"model": model, "false_alarms": "2/week", "shift": 2}
    assert cusumd.plan(**options).to_json()["changes"] == 0

    damage = tmp_path / "damage.csv"
    damage.write_text("damage\n" + "1\n" * 8 + "10\n" * 8 + "1\n" * 8)
    peaked = cusumd.plan(damage=damage, **options)
    assert peaked.to_json()["loss"] < 0.95 * peaked.to_json()["fixed_loss"]
    thresholds = peaked.plan.settings("p1").threshold
    assert thresholds[12] < thresholds[0]
    later = residuals(3 * YEAR, seed=1, correlation=0.4)
    assert alarms_a_week(peaked.plan, *later) == pytest.approx(2, rel=0.3)
    assert cusumd.plan(damage=damage, change_cost=1e6, **options).to_json()["changes"] == 0


def test_a_dearer_false_alarm_buys_fewer():
    model = fitted(*residuals(YEAR, seed=0), readings=False)
    cheap, dear = (
        cusumd.plan(model=model, false_alarm_cost=cost, shift=2, fixed=True).to_json()
        for cost in (2, 200)
    )
    assert dear["false_alarms"] < cheap["false_alarms"] / 10
    assert dear["worst_damage"] > cheap["worst_damage"]


def test_sensors_share_the_budget_and_the_weakest_gets_most():
    def table(days, seed):
        columns = [residuals(days, seed + i, each)[1] for i, each in enumerate([0.8, 0.3, 0.0])]
        return residuals(days, seed)[0], np.column_stack(columns)

    names = ["weak", "strong", "white"]
    model = fitted(*table(2 * YEAR, 0), names, readings=False)
    plan = cusumd.plan(model=model, false_alarms="2/week", shift=2, fixed=True).plan
    rates = {name: 7 * plan.sensors[name].predicted.false_alarms for name in names}
    assert 1.95 < sum(rates.values()) <= 2 + 1e-9
    assert rates["weak"] > 2 * rates["strong"] > 0.6
    assert plan.sensors["white"].predicted.basis == "gaussian"
    assert alarms_a_week(plan, *table(3 * YEAR, 5), names) == pytest.approx(2, rel=0.3)


def test_it_warns_of_a_short_history_and_of_an_attack_too_small_to_see():
    model = fitted(*residuals(60, seed=0), readings=False)
    notes = " ".join(cusumd.plan(model=model, false_alarms="1/year", shift=0.05).notes)
    assert "the history is too short" in notes
    assert "attack is too small" in notes


def test_an_abs_chart_takes_its_drift_from_residuals_that_are_mostly_zero():
    times, readings = meter(200)
    night = times % DAY < 14 * HOUR
    model = fitted(times, np.where(night, 0.0, readings))
    plan = cusumd.plan(
        model=model, false_alarms="1/week", sides="abs", fixed=True, adapt=False
    ).plan
    # A drift of half the planned size, hour by hour, takes 4.0 steps.
    assert np.mean(plan.sensors["p1"].predicted.delay) < 4
    assert alarms_a_week(plan, times, np.where(night, 0.0, readings)) == pytest.approx(1, abs=0.5)


def test_a_looser_budget_is_never_worse():
    model = fitted(*meter(120, correlation=0.6))
    options = {"model": model, "shift": "2%..8%", "fixed": True}
    plans = [
        cusumd.plan(pages=f"{pages}/week", **options) for pages in (0.2, 0.7, 0.8, 0.9, 1.4, 6)
    ]
    damages = [result.worst_damage for result in plans]
    assert damages == sorted(damages, reverse=True)
    assert damages[-1] < damages[0] / 2
    firsts = [result.plan.sensors["p1"] for result in plans]
    assert len({chart.drift for chart in firsts}) == 1
    assert (np.diff([chart.thresholds[0].value for chart in firsts]) < 0).all()


def test_the_advice_for_lies_that_hide_does_not_blame_sizes_that_the_planner_chose():
    times, values = chlorine(60)
    values[::7] += np.random.default_rng(1).normal(0, 3, len(values[::7]))
    (note,) = [
        n for n in cusumd.plan(model=fitted(times, values), pages="1/year").notes if "caught" in n
    ]
    assert "too small" not in note
    assert "up are caught" in note
    assert "allow more false pages" in note
