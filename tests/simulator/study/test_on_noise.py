"""Experiments on the model's noise, against references from outside the simulator."""

import gc
import tracemalloc

import numpy as np
import pytest

from cusumd._commands.plan.function import plan as make_schedule
from cusumd._commands.simulate.function import simulate
from cusumd.detector.errors import InputError
from cusumd.planner import gaussian
from tests.support.simulating import as_plan, entries, make_plan, plan_data


def near(estimate, truth):
    """Within about four standard errors."""
    return abs(estimate.mean - truth) <= estimate.high - estimate.low


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    damage = tmp_path_factory.mktemp("damage") / "damage.csv"
    damage.write_text("damage\n" + "\n".join("12" if 8 <= hour < 11 else "1" for hour in range(24)))
    return make_schedule(damage=damage, false_alarm_cost=40, change_cost=0.1)


def test_false_alarms_match_the_tabulated_run_length():
    # Montgomery's table: k = 0.5 and h = 4 give a two-sided run length of 168.
    result = simulate(make_plan(thresholds=entries(h0=4.0)), runs=5000, seed=1)
    assert near(result.false_alarms, 24 / 168)


@pytest.mark.parametrize(
    "chart",
    [
        {"sides": "up"},
        {"sides": "down"},
        {"sides": "abs", "drift": 1.0},
        {
            "mean": entries(h2=5.0, h14=-1.0),
            "scale": entries(h6=1.0, h18=3.0),
            "drift": entries(h6=1.0, h18=0.3),
        },
    ],
)
def test_measurements_agree_with_the_exact_chart_start_by_start(chart):
    result = simulate(make_plan(**chart), runs=4000, seed=2, compare="none")
    estimates = [result.false_alarms, result.delay, result.worst_damage]
    estimates += [row[key] for row in result.by_start() for key in ("delay", "damage")]
    assert all(near(estimate, estimate.predicted) for estimate in estimates)


def test_runs_start_from_the_steady_state_even_where_it_comes_slowly():
    plan = make_plan(sides="up", drift=0.02, thresholds=entries(h0=25.0))
    delay = simulate(plan, runs=2000, seed=1, start="00:00").delay
    assert near(delay, delay.predicted)
    assert delay.high < 0.8 * (gaussian.run_length(0.02, 25.0, 1.0, "up") - 1)


def test_a_wrong_promise_changes_no_measurement_and_is_called_out():
    threat = {"damage": [1.0] * 24, "sizes": [{"offset": 1.0}]}
    boast = {
        "basis": "gaussian",
        "false_alarms": 0.01,
        "delay": [[1.0] * 24],
        "damage": [[2.0] * 24],
    }
    honest = simulate(make_plan(threat=threat), runs=300, seed=1)
    wrong = simulate(make_plan(threat=threat, predicted=boast), runs=300, seed=1)
    for key, promised in {"false_alarms": 0.01, "delay": 1, "worst_damage": 2}.items():
        assert getattr(wrong, key).mean == getattr(honest, key).mean
        assert (getattr(wrong, key).predicted, getattr(wrong, key).outside) == (promised, True)


def test_an_attack_that_is_never_caught_stays_in_the_means():
    result = simulate(make_plan(thresholds=entries(h0=60.0)), shift=0.1, runs=3, seed=1)
    assert result.missed.mean == 1
    assert result.delay.mean == result.inputs["longest_attack_steps"] == 10_000
    assert result.worst_damage.mean == pytest.approx(10_000)
    assert result.delay.at_least
    assert not result.delay.outside


def test_damage_counts_the_first_and_the_alarming_step_across_midnight():
    threat = {"damage": list(map(float, range(24))), "sizes": [{"offset": 50.0, "damage_scale": 2}]}
    plan = make_plan(thresholds=entries(h2=20.0, h22=1e6), threat=threat)
    (row,) = simulate(plan, start="22:00", runs=5, compare="none").by_start()
    assert (row["delay"].mean, row["damage"].mean) == (4, 2 * (22 + 23 + 0 + 1 + 2))


def test_damage_follows_the_table_of_each_direction():
    # From 00:00 and 12:00: the totals after 2 and 4 hours.
    tables = [{"hours": [2, 4], "damage": rows} for rows in ([[0, 10], [0, 30]], [[2, 4], [6, 8]])]
    sizes = [
        {"offset": 50.0, "direction": "up", "table": 0},
        {"offset": 60.0, "direction": "down", "table": 1},
    ]
    threat = {"damage": [1.0] * 24, "sizes": sizes, "tables": tables}
    blind_until_16 = entries(h16=20.0, h12=1e6)

    def damage(threat, **options):
        plan = make_plan(thresholds=blind_until_16, threat=threat)
        rows = simulate(plan, start="12:00", runs=9, compare="none", **options).by_start()
        return {row["size"]: row["damage"].mean for row in rows}

    # Five hours: an hour past the table's end, at its last slope.
    assert damage(threat) == {50: 45, -60: 9}
    assert damage(threat, shift="70m:2") == {70: 90, -70: 18}
    assert damage(threat, direction="down") == {-60: 9}
    with pytest.raises(InputError, match="no damage table"):
        damage(threat | {"sizes": sizes[:1]}, direction="down")


def test_an_enormous_attack_is_caught_at_once():
    delay = simulate(make_plan(), shift=1e90, runs=5, seed=1).delay
    assert delay.mean == 0
    assert delay.predicted == pytest.approx(0, abs=1e-6)


def test_a_seed_fixes_the_result_and_one_is_drawn_without_it():
    first, other = simulate(make_plan(), runs=50), simulate(make_plan(), runs=50)
    assert first.seed != other.seed
    assert first.injected != other.injected or first.delay != other.delay
    assert simulate(make_plan(), runs=50, seed=first.seed).to_json() == first.to_json()


def test_each_sensor_has_its_own_noise_and_false_alarms_add_up():
    data = plan_data("a")
    data["sensors"] |= plan_data("b")["sensors"]
    both = simulate(as_plan(data), runs=300, seed=1)
    alone = [simulate(as_plan(data), sensor=name, runs=300, seed=1) for name in "ab"]
    assert alone[0].delay.mean != alone[1].delay.mean
    assert both.false_alarms.mean == pytest.approx(
        sum(result.false_alarms.mean for result in alone)
    )
    assert both.delay.mean == pytest.approx(np.mean([result.delay.mean for result in alone]))


def test_plans_are_compared_on_the_same_numbers():
    nudged = make_plan(thresholds=entries(h7=3.05, h22=8.0))
    result = simulate(make_plan(), compare=[make_plan(), nudged], runs=500, seed=1)
    same, different = (comparison.difference["delay"] for comparison in result.comparisons)
    assert (same.low, same.high) == (0, 0)
    assert different.high < 0
    assert different.high - different.low < (result.delay.high - result.delay.low) / 4
    assert result.delay == simulate(make_plan(), compare="none", runs=500, seed=1).delay


@pytest.mark.slow
def test_the_three_baselines_are_those_that_the_planner_makes(planned):
    result = simulate(planned.plan, compare=["fixed", "paper", "optimised"], runs=4000, seed=1)
    fixed, paper, optimised = result.comparisons
    assert near(result.loss, planned.loss)
    assert near(fixed.loss, planned.fixed_loss)
    assert fixed.difference["loss"].high < 0
    assert near(paper.loss, paper.loss.predicted)
    assert paper.loss.predicted > planned.loss
    assert optimised.loss.predicted == pytest.approx(planned.loss, rel=0.01)


@pytest.mark.slow
def test_a_plan_for_pages_keeps_its_promise_and_its_baselines_get_the_same_pages():
    planned = make_schedule(damage=[1] * 12 + [9] * 12, pages="1/week")
    result = simulate(planned.plan, compare=["fixed", "optimised"], runs=3000, seed=1)
    assert result.pages.predicted == pytest.approx(1 / 7, rel=0.01)
    for figures in (result, *result.comparisons):
        assert near(figures.pages, 1 / 7)
    assert near(result.loss, result.loss.predicted)
    assert near(result.delay, result.delay.predicted)
    assert result.false_alarms.mean > result.pages.mean


def test_without_prices_the_fixed_baseline_raises_as_many_false_alarms():
    result = simulate(make_plan(), runs=100, seed=1)
    assert result.loss is None
    (fixed,) = result.comparisons
    assert fixed.false_alarms.predicted == pytest.approx(result.false_alarms.predicted, rel=0.01)


def test_memory_does_not_grow_with_the_runs():
    def peak(runs):
        tracemalloc.start()
        gc.disable()  # arrays don't prompt it, so a cycle would keep each batch's
        try:
            simulate(make_plan(), runs=runs, start="09:00", seed=1, compare="none")
            return tracemalloc.get_traced_memory()[1]
        finally:
            gc.enable()
            tracemalloc.stop()

    assert peak(10_000) < 1.5 * peak(1500)
