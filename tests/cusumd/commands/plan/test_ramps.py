"""Planning on a damage table that has ramps, and what the plan then says of each tank."""

import numpy as np
import pandas as pd
import pytest

from cusumd import InputError, calibrate, load_plan, plan, replay

BUDGET = {"pages": "1/month", "fixed": True}
# Each lie does nothing for so many hours, and then 10 an hour.
DEAD_HOURS = {("offset", 30.0): 4, ("rate", 0.1): 30, ("rate", -0.02): 100}
UNNOTICED = [10 * (168 - dead) for dead in DEAD_HOURS.values()]


def harm_table(lies=DEAD_HOURS):
    return pd.DataFrame(
        {"sensor": "level", column: size, "start": start, "hours": dead + more, "damage": 10 * more}
        for (column, size), dead in lies.items()
        for start in ("00:00", "12:00")
        for more in (0, 0.5, 7)
    )


@pytest.fixture(scope="module")
def town():
    """A tank whose pump follows its level, and whose inflow is the pump's flow less the demand."""
    random, hours = np.random.default_rng(1), 24 * 70
    level, is_on, rows = 3.0, True, []
    for hour in range(hours):
        is_on = level < 2 or (is_on and level < 4)
        demand = 20 + 8 * np.sin(hour * np.pi / 12) + random.normal(0, 3)
        level += (50 * is_on - demand) / 100
        rows.append((level, 50 * is_on - demand, 30 + 10 * is_on - demand / 10))
    noise = random.normal(0, [0.01, 0.2, 0.1], (hours, 3))
    times = pd.date_range("2025-01-06", periods=hours, freq="h", tz="UTC", name="time")
    return pd.DataFrame(rows + noise, times, ["level", "inflow", "pressure"])


@pytest.fixture(scope="module")
def town_model(town):
    return calibrate(town, readings=True).model


@pytest.fixture(scope="module")
def whole(town_model):
    return plan(model=town_model, damage=harm_table(), **BUDGET)


def words(result):
    return " ".join(str(result).split())


def test_a_mass_balance_protects_the_tank(whole):
    verdict = whole.to_json()["verdicts"]["level"]
    assert (verdict["protection"], verdict["remedy"]) == ("protected", None)
    assert [(lie["offset"], lie["rate"]) for lie in verdict["lies"]] == [
        (30, None),
        (None, 0.1),
        (None, -0.02),
    ]
    unnoticed = [(lie["unnoticed_damage"], lie["unnoticed_hours"]) for lie in verdict["lies"]]
    assert unnoticed == [(70, 11), (70, 37), (70, 107)]  # as the table has it, and no further
    assert "70 in 11 h" in words(whole)
    assert whole.worst_damage < 1
    assert "'level' is protected. Every harmful lie in the table pages before harm." in words(whole)


def test_without_its_inflow_the_plan_admits_the_harm_and_names_the_cure(town):
    model = calibrate(town[["level"]], readings=True).model
    result = plan(model=model, damage=harm_table(), pages="1/year", fixed=True)
    # Only a chance false page ends the ramp before its week is out.
    assert 0.8 * UNNOTICED[1] < result.worst_damage <= UNNOTICED[1] * (1 + 1e-9)
    verdict = result.to_json()["verdicts"]["level"]
    assert (verdict["protection"], verdict["remedy"]) == ("unprotected", "inflow")
    assert [lie["fate"] for lie in verdict["lies"]] == ["in_time", "unseen", "unseen"]
    assert "needs a meter on the tank's inflow" in words(result)


@pytest.mark.parametrize("first", [0, 1], ids=["with an offset", "ramps alone"])
def test_a_gaussian_plan_takes_each_ramp_as_unseen_for_a_week(first, tmp_path):
    table = harm_table(dict(list(DEAD_HOURS.items())[first:]))
    result = plan(damage=table, step="1h", false_alarms="1/week", output=tmp_path / "plan.json")
    sensor = load_plan(tmp_path / "plan.json").sensors["level"]
    assert [max(row) for row in sensor.predicted.damage[-2:]] == pytest.approx(UNNOTICED[1:])
    assert result.worst_damage == pytest.approx(UNNOTICED[1])
    assert [(size.rate, size.direction) for size in sensor.threat.sizes[-2:]] == [
        (pytest.approx(0.1), "up"),
        (pytest.approx(0.02), "down"),
    ]
    assert "each is taken as unseen" in words(result)
    assert result.to_json()["verdicts"]["level"]["protection"] == "unprotected"


def test_a_table_without_ramps_promises_nothing_of_them():
    result = plan(damage=harm_table({("offset", 30.0): 4}), step="1h", **BUDGET)
    assert result.to_json()["verdicts"]["level"]["protection"] == "untested"
    assert any("has no ramps for 'level'" in note for note in result.notes)


def test_a_ramp_whose_rows_end_before_its_harm_gets_a_note():
    result = plan(damage=harm_table().query("damage == 0"), step="1h", **BUDGET)
    assert any("rows end at 30 h" in note for note in result.notes)


def test_other_signals_are_watched_on_a_fifth_of_the_budget_and_add_no_damage(whole, town):
    sensors = whole.to_json()["sensors"]
    assert [name for name in sensors if sensors[name]["supporting"]] == ["inflow", "pressure"]
    assert sensors["inflow"]["worst_damage"] == sensors["pressure"]["worst_damage"] == 0
    a_day = 12 / 365.25
    assert sensors["inflow"]["pages"] + sensors["pressure"]["pages"] <= 0.2 * a_day * 1.001
    assert whole.pages <= a_day * 1.001

    # The pump stays off, while the level and the inflow replay the day before.
    forged = town.tail(24 * 21).copy()
    forged.iloc[-24:, :2] = forged.iloc[-48:-24, :2].to_numpy()
    forged.iloc[-24:, 2] = np.linspace(28, 22, 24)
    paged = {incident.sensor for incident in replay(whole.plan, forged).incidents}
    assert "pressure" in paged


def test_named_sensors_are_the_only_ones_watched_and_the_inputs_are_listed(town_model):
    result = plan(model=town_model, damage=harm_table(), sensor="level", **BUDGET)
    assert list(result.plan.sensors) == ["level"]
    assert "inflow" in result.to_json()["inputs"]
    assert "The plan does not watch 'inflow'" in words(result)


def test_a_ramp_on_a_side_that_is_not_watched_is_refused():
    with pytest.raises(InputError, match=r"a rate of -0.02 .* would never see"):
        plan(damage=harm_table(), sides="up", **BUDGET)
