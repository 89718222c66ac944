"""Planning on damage that depends on an attack's start and length."""

import numpy as np
import pandas as pd
import pytest

from cusumd import InputError, load_plan, plan, simulate
from tests.support.gaussian import REFERENCE, TWO_PEAKS

BUDGET = {"false_alarms": "1/week"}


def dead_time_table(dead_hours, **labels):
    """From each start, no damage for a while, and then 10 an hour."""
    rows = [
        {**labels, "start": f"{24 * row // len(dead_hours):02}:00", "hours": hours, "dead": dead}
        for row, dead in enumerate(dead_hours)
        for hours in range(1, max(dead_hours) + 2)
    ]
    table = pd.DataFrame(rows)
    return table.assign(damage=10 * (table.hours - table.pop("dead")).clip(lower=0))


@pytest.mark.slow
def test_the_reference_table_gets_the_best_known_plan_and_simulation_agrees(tmp_path):
    path = tmp_path / "plan.json"
    result = plan(damage=REFERENCE / "harm_net1.csv", sides="up", output=path, **BUDGET)
    assert result.worst_damage == pytest.approx(520.7, rel=0.002)
    assert result.fixed_loss == pytest.approx(780.3, rel=0.002)
    assert load_plan(path) == result.plan
    start = f"{result.worst_start:02}:00"
    measured = simulate(path, start=start, runs=20_000, seed=1).to_json()["worst_damage"]
    assert measured["low"] * 0.99 < result.worst_damage < measured["high"] * 1.01


@pytest.mark.parametrize("costs", [BUDGET, {"false_alarm_cost": 100, "sides": "up"}])
def test_an_additive_table_gives_what_its_profile_gives(costs):
    rows = [
        {"start": f"{start:02}:00", "hours": hours, "damage": total}
        for start in range(24)
        for hours, total in enumerate(np.resize(np.roll(TWO_PEAKS, -start), 72).cumsum(), start=1)
    ]
    tabled, profiled = (plan(damage=damage, **costs) for damage in (pd.DataFrame(rows), TWO_PEAKS))
    assert tabled.fixed_loss == pytest.approx(profiled.fixed_loss, rel=1e-4)
    assert tabled.loss == pytest.approx(profiled.loss, rel=2e-3)


def test_damage_is_linear_between_rows_and_goes_on_at_the_last_slope():
    table = pd.DataFrame(
        {"start": ["00:00"] * 2 + ["12:00"] * 2, "hours": [4, 5] * 2, "damage": [8, 9, 16, 20]}
    )
    # So large an offset is caught at once, having lasted one step of six hours.
    made = plan(damage=table, step="6h", shift=100, **BUDGET).plan
    assert made.sensors["sensor"].predicted.damage[0] == pytest.approx([10, 17, 24, 17])


def test_the_attacker_picks_the_sensor_and_the_signed_offset():
    table = pd.concat(
        [
            dead_time_table([9] * 4, sensor="a", offset=2),
            dead_time_table([1, 9, 9, 9], sensor="a", offset=-1),
            dead_time_table([9] * 4, sensor="b", offset=3),
        ]
    )
    result = plan(damage=table, **BUDGET)
    sizes = result.plan.sensors["a"].threat.sizes
    assert {(size.offset, size.direction) for size in sizes} == {(2, "up"), (1, "down")}
    assert (result.plan.predicted.worst_sensor, result.worst_start) == ("a", 0)
    assert " -1 " in next(line for line in str(result).splitlines() if "best size" in line)
    assert 7 * result.false_alarms == pytest.approx(1, rel=1e-3)

    as_seen = plan(damage=table, shift=1.5, fixed=True, **BUDGET).plan.sensors["a"].threat
    assert [size.offset for size in as_seen.sizes] == [1.5, 1.5]
    assert sorted(attack.offset for attack in as_seen.tables) == [-1, 2]


@pytest.mark.parametrize("costs", [BUDGET, {"false_alarm_cost": 10}])
def test_a_models_sensors_that_the_table_leaves_out_support_the_others(model, costs):
    table = dead_time_table([2], sensor="level", offset=0.3)
    result = plan(damage=table, model=model, fixed=True, basis="gaussian", **costs)
    assert list(result.plan.sensors) == ["level", "flow"]
    flow = result.plan.sensors["flow"].predicted
    assert flow.false_alarms == pytest.approx(result.false_alarms / 5, rel=1e-3)
    assert np.max(flow.damage) == 0
    assert "no rows for 'flow'" in " ".join(str(result).split())
    with pytest.raises(InputError, match="no rows for 'flow'"):
        plan(damage=table, sensor=["flow", "level"], **BUDGET)


def test_attacks_that_are_caught_before_any_damage_get_a_note():
    result = plan(damage=dead_time_table([3] * 24, offset=-15), false_alarm_cost=10)
    assert (result.worst_damage, result.changes) == (0, 0)
    assert any("caught before it does damage" in note for note in result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "paper"}, "depends on the start"),
        ({"sides": "up"}, "would never see"),
        ({"step": "1m"}, "limit is 1,000,000"),
        ({"step": "1s"}, "too large for this step"),
    ],
)
def test_what_cannot_be_planned_says_why(options, message):
    with pytest.raises(InputError, match=message):
        plan(damage=dead_time_table([20] * 24, offset=-1), **options, **BUDGET)
