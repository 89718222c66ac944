"""Options reach the planner as they are documented, and its answer reaches the plan file."""

import json

import numpy as np
import pandas as pd
import pytest

from cusumd._commands.calibrate.function import calibrate
from cusumd._commands.plan.function import plan
from cusumd.detector.plan.file import load_plan
from tests.support.processes import cusumd_json


def test_the_command_reports_the_reference_case_and_writes_its_plan(two_peaks, tmp_path):
    path = tmp_path / "plan.json"
    costs = ["--false-alarm-cost", 100, "--change-cost", 1]
    result = cusumd_json("plan", "--damage", two_peaks, *costs, "--sides", "up", "-o", path)
    assert result["fixed_loss"] == pytest.approx(103.95, rel=1e-3)
    assert result["loss"] <= 98.897 * 1.01
    parts = 100 * result["false_alarms"] + result["changes"] + result["worst_damage"]
    assert result["loss"] == pytest.approx(parts)

    written = load_plan(path)
    sensor = written.sensors["sensor"]
    assert (written.timezone, written.period, written.step_seconds) == ("UTC", "day", 3600)
    assert (
        written.settings("sensor").threshold.tolist() == result["sensors"]["sensor"]["thresholds"]
    )
    assert len(sensor.thresholds) == result["changes"]
    assert written.predicted.loss == result["loss"]
    assert sensor.predicted.damage[0][result["worst_start"]] == pytest.approx(
        result["worst_damage"]
    )
    assert sensor.predicted.fixed_threshold > 0
    assert sensor.incident is not None


def test_the_file_spells_out_settings_at_their_defaults(tmp_path):
    result = plan(false_alarm_cost=50, fixed=True, output=tmp_path / "plan.json")
    sensor = json.loads((tmp_path / "plan.json").read_text())["sensors"]["sensor"]
    assert [sensor[key] for key in ("mean", "scale", "drift", "sides")] == [0, 1, 0.5, "both"]
    assert load_plan(tmp_path / "plan.json") == result.plan == result.fixed_plan


@pytest.mark.parametrize(("period", "days"), [("day", 1), ("week", 7)])
def test_a_budget_is_shared_by_all_sensors_whatever_the_period(period, days):
    result = plan(false_alarms="2/week", sensor=["a", "b"], period=period, step="6h")
    assert 0.98 * 2 <= result.false_alarms * 7 / days <= 2
    assert result.loss == result.worst_damage <= result.fixed_loss
    assert result.false_alarm_cost > 0


def test_without_a_file_damage_is_one_an_hour():
    result = plan(false_alarm_cost=10, step="15m", alpha=3, fixed=True)
    assert result.plan.sensors["sensor"].threat.damage == [0.75] * 96


def test_a_column_named_after_a_sensor_is_its_own(table):
    damage = table("damage.csv", a=[1, 2], b=[30, 10])
    result = plan(damage=damage, sensor=["b", "a"], false_alarm_cost=10, fixed=True)
    assert result.plan.step_seconds == 43200
    threats = {name: sensor.threat.damage for name, sensor in result.plan.sensors.items()}
    assert threats == {"a": [1, 2], "b": [30, 10]}


@pytest.mark.parametrize("period", ["day", "week"])
def test_an_attack_is_one_offset_while_the_noise_follows_the_day(model, period):
    made = plan(model=model, false_alarms="1/week", shift=2, period=period, fixed=True).plan
    assert (made.timezone, made.step_seconds) == ("Europe/Rome", 1800)
    assert [sensor.threat.sizes[0].offset for sensor in made.sensors.values()] == [4.0, 0.4]
    flow = made.settings("flow")
    assert (flow.scale.reshape(-1, 48) == [1] * 12 + [3] * 24 + [1] * 12).all()
    assert set(flow.mean) == {10}
    assert flow.drift * flow.scale == pytest.approx(2.0, rel=1e-5)


def test_a_shift_in_the_sensors_units_equals_the_same_in_standard_deviations(model):
    options = {"model": model, "sensor": "level", "false_alarm_cost": 20, "fixed": True}
    in_units = plan(shift="0.3m", **options)
    assert in_units.loss == pytest.approx(plan(shift=1.5, **options).loss, rel=1e-6)
    assert in_units.to_json()["sensors"]["level"]["hidden_offset"] == pytest.approx(0.15)


def test_the_attacker_picks_the_size_that_does_most_damage():
    result = plan(false_alarm_cost=20, shift=[1, "3:50"], fixed=True)
    small, large = result.plan.sensors["sensor"].predicted.damage
    assert max(large) == pytest.approx(result.worst_damage)
    assert max(large) > 50 > max(small)


def test_the_drift_of_an_abs_chart_lies_halfway_between_the_means():
    made = plan(false_alarm_cost=20, sides="abs", shift=2, fixed=True).plan
    noise = np.random.default_rng(0).standard_normal(1_000_000)
    halfway = (np.abs(noise).mean() + np.abs(noise + 2).mean()) / 2
    assert made.sensors["sensor"].drift == pytest.approx(halfway, abs=0.003)


def test_correlated_history_is_planned_on_unless_the_user_says_otherwise(table):
    noise = np.convolve(np.random.default_rng(0).standard_normal(3000), np.ones(6), "same")
    history = table("history.csv", time=1_600_041_600 + 3600 * np.arange(3000), flow=noise)
    options = {"model": calibrate(history).model, "false_alarms": "1/week", "fixed": True}
    measured, assumed = plan(**options), plan(basis="gaussian", **options)
    assert measured.to_json()["basis"] == measured.plan.sensors["flow"].predicted.basis == "history"
    assert assumed.to_json()["basis"] == assumed.plan.sensors["flow"].predicted.basis == "gaussian"
    assert any("expect more false alarms" in note for note in assumed.notes)


def test_a_plan_keeps_the_observer_and_the_inputs_of_its_sensors(table):
    rng = np.random.default_rng(0)
    flow = rng.standard_normal(3000)
    pressure = 50 - 3 * flow + 0.1 * rng.standard_normal(3000)
    times = 1_600_041_600 + 3600 * np.arange(3000)
    model = calibrate(table("h.csv", time=times, flow=flow, pressure=pressure), readings=True).model
    made = plan(model=model, sensor="pressure", false_alarms="1/week", fixed=True).plan
    assert list(made.sensors) == ["pressure"]
    assert made.sensors["pressure"].observer == model.sensors["pressure"].observer
    assert sorted(made.signals) == ["flow", "pressure"]


def test_white_noise_too_short_to_show_one_false_alarm_gets_a_warning(table):
    noise = np.random.default_rng(0).standard_normal(480)
    model = calibrate(table("history.csv", time=1_700_000_000 + 3600 * np.arange(480), p1=noise))
    assert plan(model=model.model, false_alarms="1/week", fixed=True).notes == []
    (note,) = plan(model=model.model, false_alarms="1/100d", fixed=True).notes
    assert "too short" in note
    assert "would hold 0.2." in note


@pytest.mark.parametrize(
    "form", [list, np.array, pd.Series, lambda column: pd.DataFrame({"damage": column})]
)
def test_damage_in_memory_gives_the_plan_of_the_same_file(table, form):
    column, options = [1, 1, 9, 4], {"false_alarm_cost": np.float32(10), "shift": np.int64(2)}
    from_file = plan(damage=table("damage.csv", damage=column), **options)
    assert plan(damage=form(column), **options).plan == from_file.plan


def test_the_frame_of_thresholds_has_a_row_for_each_sensor_and_step():
    result = plan(damage=[1, 1, 9, 4], sensor=["a", "b"], false_alarm_cost=10, shift=2)
    frame = result.to_frame("thresholds")
    own = frame[frame.sensor == "b"]
    assert list(own["from"]) == ["00:00", "06:00", "12:00", "18:00"]
    assert list(own.threshold) == result.plan.settings("b").threshold.tolist()
    assert frame.damage.max() == result.worst_damage
    assert "<td>Worst damage</td>" in result._repr_html_()
