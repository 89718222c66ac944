"""Working hours and `--no-adapt`, as a user meets them."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from cusumd import InputError, calibrate, load_plan, plan, sweep
from cusumd._cli import cli

OFFICE = {"working_hours": "08:00-16:00", "step": "4h", "shift": 2}


def words(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def meter():
    hours = np.arange(24 * 120)
    noise = np.random.default_rng(0).standard_t(4, len(hours))
    times = pd.date_range("2025-01-06", periods=len(hours), freq="h", tz="UTC", name="time")
    readings = pd.DataFrame({"flow": 30 + 8 * np.sin(hours * np.pi / 12) + noise}, times)
    return calibrate(readings, readings=True).model


def test_a_fixed_threshold_keeps_to_the_weighted_budget(tmp_path):
    result = plan(false_alarms="1/day", fixed=True, output=tmp_path / "plan.json", **OFFICE)
    # Two steps count once, and four count five times.
    assert result.false_alarms == pytest.approx(6 / 22, rel=1e-3)
    saved = load_plan(tmp_path / "plan.json")
    assert (saved.working_hours.hours, saved.working_hours.out_of_hours_cost) == ("08:00-16:00", 5)
    assert saved.mean_page_weight("sensor") == pytest.approx(22 / 6)


def test_a_price_is_charged_at_each_hours_weight():
    result = plan(false_alarm_cost=10, out_of_hours_cost=3, fixed=True, **OFFICE)
    charged = 10 * result.false_alarms * (2 + 4 * 3) / 6
    assert result.loss == pytest.approx(charged + result.worst_damage)
    assert result.plan.predicted.loss == pytest.approx(result.loss)


def test_days_make_the_period_a_week_and_a_days_damage_repeats():
    options = OFFICE | {"working_hours": "Mon-Fri 08:00-16:00"}
    result = plan(damage=[1, 2, 3, 4, 5, 6], false_alarms="1/week", fixed=True, **options)
    assert result.plan.period == "week"
    assert result.plan.sensors["sensor"].threat.damage == [1, 2, 3, 4, 5, 6] * 7
    assert result.false_alarms == pytest.approx(42 / (10 + 32 * 5), rel=1e-3)


def test_a_step_that_is_partly_out_of_hours_counts_as_out():
    options = OFFICE | {"working_hours": "07:00-17:30"}
    result = plan(false_alarms="1/day", fixed=True, **options)
    assert result.false_alarms == pytest.approx(6 / 22, rel=1e-3)
    assert "such as the one from 04:00" in words(result)


def test_the_summary_says_what_a_schedule_from_history_buys(meter):
    result = plan(model=meter, pages="2/week", shift="3%..6%", working_hours="08:00-17:00")
    hours = json.loads(json.dumps(result.to_json()))["working_hours"]
    scheduled, fixed = hours["scheduled"], hours["fixed"]
    for counts in (scheduled, fixed):
        assert 7 * (counts["in_hours"] + 5 * counts["out_of_hours"]) == pytest.approx(2, rel=0.02)
    assert scheduled["out_of_hours"] < fixed["out_of_hours"]
    assert scheduled["hours_to_page"] < fixed["hours_to_page"]
    assert f"a typical lie pages after {round(scheduled['hours_to_page'], 1):g} h." in words(result)


def test_a_sweep_keeps_to_weighted_budgets():
    (point,) = sweep(budgets=["1/day"], **OFFICE).budgets
    assert point.false_alarms + 4 * point.out_of_hours == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"working_hours": "8-17"}, "`working_hours='8-17'`: write hours such as"),
        ({"out_of_hours_cost": 3}, "needs `working_hours`"),
        ({**OFFICE, "out_of_hours_cost": 0.5}, "from 1 to 1,000, not 0.5"),
        ({**OFFICE, "out_of_hours_cost": float("nan")}, "out_of_hours_cost"),
        ({**OFFICE, "method": "paper"}, "costs the same at every step"),
        ({**OFFICE, "working_hours": "09:00-13:00"}, "no step of 4h lies wholly"),
    ],
)
def test_what_cannot_be_planned_says_why(options, message):
    with pytest.raises(InputError, match=message):
        plan(false_alarms="1/week", **options)


@pytest.mark.parametrize(("flags", "adapts"), [([], True), (["--no-adapt"], False)])
def test_a_plan_from_history_adapts_unless_told_not_to(meter, tmp_path, flags, adapts):
    meter.save(tmp_path / "model.json")
    arguments = ["--model", tmp_path / "model.json", "--pages", "1/week", "--fixed", *flags]
    ran = CliRunner().invoke(cli, ["plan", *map(str, arguments), "-o", str(tmp_path / "plan.json")])
    assert ("The plan adapts" if adapts else "The plan does not adapt") in ran.stdout
    charts = load_plan(tmp_path / "plan.json").sensors["flow"].all_charts
    assert {chart.adapt is not None for chart in charts} == {adapts}


def test_each_speed_is_shown_and_the_worst_damage_covers_them(meter):
    result = plan(model=meter, pages="1/week", shift="20%", fixed=True)
    speeds = result.to_frame("speeds").set_index("ease_seconds")
    assert speeds.delay[0] < speeds.delay[86_400]
    assert result.worst_damage == speeds.damage.max() == speeds.damage[86_400]
    assert "Attacker's best speed over 1d" in words(result)
    assert "Size at once over 2h" in words(result)
    assert 0 < result.to_json()["typical_damage"] < result.worst_damage
