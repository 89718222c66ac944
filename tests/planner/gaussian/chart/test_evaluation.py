from dataclasses import replace

import numpy as np
import pytest

from cusumd.planner.gaussian import evaluate, run_length
from cusumd.planner.gaussian.chart.expectations import Expectations
from cusumd.planner.gaussian.chart.transitions import COARSE, FINE, Quadrature, transitions
from cusumd.planner.gaussian.search.partition import Partition
from cusumd.planner.problem.solution import Solution
from tests.support.gaussian import CASES, agrees, simulate, target

DAMAGE = [1, 0, 9, 20, 4, 2]
UNEVEN = np.array([5.0, 6.0, 1.0, 2.0, 0.0, 3.5])
TABLE = np.random.default_rng(0).exponential(5, (6, 5)) * (np.arange(5) > 1)
VARYING = [0.5, 1.0, 2.0, 0.7, 3.0, 1.5]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_reference_schedules_have_their_stated_loss(case):
    outcome = evaluate(target(case["damage"], case["shift"], "up"), np.array(case["thresholds"]))
    solution = Solution({"sensor": outcome}, case["false_alarm_cost"], case["change_cost"])
    assert solution.loss == pytest.approx(case["best_known_loss"], abs=1e-3)


@pytest.mark.parametrize("sides", ["up", "down", "both", "abs"])
@pytest.mark.parametrize(("shift", "start"), [(0.25, 1), (1.0, 5), (VARYING, 3)])
def test_predictions_match_simulation(sides, shift, start):
    sensor = target(DAMAGE, shift, sides, scales=(2.5,))
    outcome = evaluate(sensor, UNEVEN)
    false_alarms, delay, damage = simulate(sensor, UNEVEN, start, runs=200_000, warm_up_periods=2)
    assert agrees(outcome.false_alarms, false_alarms)
    assert agrees(outcome.delay[0, start], delay)
    assert agrees(outcome.damage[0, start], damage)


@pytest.mark.parametrize("sides", ["up", "both", "abs"])
@pytest.mark.parametrize(("shift", "start"), [(0.25, 1), (VARYING, 4)])
def test_a_tables_damage_matches_simulation(sides, shift, start):
    sensor = replace(target(DAMAGE, shift, sides, scales=(2.5,)), tables=(TABLE,))
    _, _, damage = simulate(sensor, UNEVEN, start, runs=100_000, warm_up_periods=2)
    assert agrees(evaluate(sensor, UNEVEN).damage[0, start], damage)


@pytest.mark.parametrize("ages", [2, 5, 40])
def test_a_table_is_corrected_for_steep_drops_however_long_it_is(ages):
    thresholds = np.array([10.0] * 11 + [0.0])
    profile = target(np.ones(12), 0.5)
    tabled = replace(profile, tables=(np.ones((12, ages)),))
    expected = evaluate(profile, thresholds).damage
    assert evaluate(tabled, thresholds).damage == pytest.approx(expected, rel=2e-3)
    assert evaluate(tabled, thresholds, overlap=False).damage != pytest.approx(expected, rel=0.02)


def test_an_enormous_shift_is_caught_at_once():
    sensor = replace(target(DAMAGE, 1.0), shifts=np.full((1, 6), 1e6))
    assert evaluate(sensor, UNEVEN).damage[0] == pytest.approx(DAMAGE, abs=1e-6)


@pytest.mark.parametrize(("shift", "high", "low"), [(0.25, 30, 0), (0.25, 12, 3), (1, 10, 0)])
def test_steep_drops_find_both_sides_positive(shift, high, low):
    sensor, thresholds = target(np.ones(12), shift), np.array([high] * 11 + [low], dtype=float)
    _, _, damage = simulate(sensor, thresholds, 9, runs=300_000, warm_up_periods=3)
    truth = pytest.approx(damage.mean(), rel=0.005)
    assert evaluate(sensor, thresholds).damage[0, 9] == truth
    assert Expectations(sensor, thresholds, FINE).damage[0, 9] != truth


@pytest.mark.parametrize("sides", ["up", "both", "abs"])
def test_a_long_period_of_equal_parts_repeats_the_part(sides):
    day = evaluate(target(DAMAGE, VARYING, sides), UNEVEN)
    week = evaluate(target(DAMAGE * 70, VARYING * 70, sides), np.tile(UNEVEN, 70))
    assert week.false_alarms == pytest.approx(70 * day.false_alarms)
    assert week.damage == pytest.approx(np.tile(day.damage, 70), rel=1e-3)


def test_each_attack_size_has_its_own_row_and_scale():
    both_sizes = target(DAMAGE, [[1.0], [3.0]], scales=(1.0, 4.0))
    large = replace(target(DAMAGE, 3.0), drift=both_sizes.drift)
    outcome = evaluate(both_sizes, UNEVEN)
    assert outcome.damage[0] == pytest.approx(evaluate(target(DAMAGE), UNEVEN).damage[0], rel=1e-3)
    assert outcome.damage[1] == pytest.approx(4 * evaluate(large, UNEVEN).damage[0], rel=1e-3)


@pytest.mark.parametrize("sides", ["up", "both", "abs"])
@pytest.mark.parametrize("threshold", [5.0, 7.0, 20.0])
def test_an_attack_far_below_the_drift_stays_hidden_for_its_run_length(sides, threshold):
    sensor = replace(target([1, 3], 0.5, sides), drift=np.full(2, 2.0))
    outcome = evaluate(sensor, np.full(2, threshold))
    expected = run_length(2.0, threshold, 0.5, sides)
    assert outcome.delay == pytest.approx(expected, rel=1e-4)
    assert outcome.damage == pytest.approx(2 * expected, rel=1e-4)


@pytest.mark.parametrize("shift", [0.2, 2.0, 25.0])
def test_abs_transitions_stay_bounded_far_out_in_the_tails(shift):
    before, after, drift = np.random.default_rng(0).uniform(0, [30, 30, 10], (40, 3)).T
    quadrature = Quadrature.reaching(30, COARSE, absolute=True)
    moves = transitions(quadrature, before, after, drift, np.full(40, shift), absolute=True)
    assert np.abs(moves.survive).max() < 2
    assert np.allclose(moves.survive.sum(axis=-1) + moves.alarm, 1)


@pytest.mark.parametrize("sides", ["up", "both"])
@pytest.mark.parametrize("tables", [(), (TABLE, TABLE[::-1])], ids=["profile", "table"])
def test_slopes_match_differences(sides, tables):
    sensor = target(DAMAGE, [VARYING, [2.0] * 6], sides, scales=(1.0, 2.0))
    sensor = replace(sensor, tables=tables)
    partition, levels = Partition.of(6, [1, 2, 4]), np.array([4.2, 1.0, 2.5])
    alarms, damage = Expectations(sensor, levels[partition.segments], FINE).slopes(
        partition.segments
    )
    for index, nudge in enumerate(1e-5 * np.eye(3)):
        above, below = (
            Expectations(sensor, (levels + move)[partition.segments], FINE)
            for move in (nudge, -nudge)
        )
        assert alarms[index] == pytest.approx((above.false_alarms - below.false_alarms) / 2e-5)
        assert damage[..., index] == pytest.approx((above.damage - below.damage) / 2e-5, abs=1e-6)
