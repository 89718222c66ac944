"""The search against every schedule on a grid of thresholds, and against a general optimiser."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from cusumd.planner.gaussian import evaluate, solve
from cusumd.planner.problem.solution import Costs, Solution
from tests.support.gaussian import TWO_PEAKS, target


def enumerated(sensor, schedules):
    """Rows of false alarms, changes and worst damage."""
    outcomes = (evaluate(sensor, np.array(schedule)) for schedule in schedules)
    return np.array(
        [(outcome.false_alarms, outcome.changes, outcome.worst_damage) for outcome in outcomes]
    ).T


def least_joint_loss(tables, costs):
    """Over every pair of one schedule for each of two sensors."""
    first, second = tables[0][:, :, None], tables[1][:, None, :]
    alarms, changes, _ = first + second
    rest = costs.change_cost * changes + np.maximum(first[2], second[2])
    if costs.false_alarm_budget is None:
        return (costs.false_alarm_cost * alarms + rest).min()
    return rest[alarms <= costs.false_alarm_budget].min()


def minimised(solution, costs):
    return Solution(solution.outcomes, costs.false_alarm_cost or 0, costs.change_cost).loss


@pytest.mark.parametrize("seed", range(3))
def test_two_sensors_beat_every_pair_of_schedules(seed):
    random = np.random.default_rng(seed)
    sensors = [
        target(random.permutation([1, 8]) * random.uniform(1, 1.5, 2), shift, "up", name=name)
        for name, shift in (("a", 1.5), ("b", 2.0))
    ]
    grid = np.arange(0, 4.5, 0.25)
    schedules = [enumerated(sensor, itertools.product(grid, repeat=2)) for sensor in sensors]
    constants = [table[:, table[1] == 0] for table in schedules]
    for costs in (Costs(20), Costs(20, change_cost=0.2), Costs(None, 0.1), Costs(None, 0.1, 0.2)):
        solutions = solve(sensors, costs)
        for solution, tables in ((solutions.scheduled, schedules), (solutions.fixed, constants)):
            best = least_joint_loss(tables, costs)
            assert 0.9 * best < minimised(solution, costs) <= 1.0005 * best
            assert solution.false_alarms <= (costs.false_alarm_budget or np.inf)


def least_loss_with_cuts(sensor, price, cuts):
    """SLSQP on the levels and a bound on damage, with numerical slopes of the exact evaluation."""
    segments = np.searchsorted(cuts, np.arange(len(sensor.damage)), "right") % len(cuts)
    outcomes = {}

    def outcome(x):
        if (key := x[:-1].tobytes()) not in outcomes:
            outcomes[key] = evaluate(sensor, x[:-1][segments])
        return outcomes[key]

    x = minimize(
        lambda x: price * outcome(x).false_alarms + x[-1],
        [*[2.0] * len(cuts), 50.0],
        method="SLSQP",
        bounds=[(0, 10)] * len(cuts) + [(0, None)],
        constraints={"type": "ineq", "fun": lambda x: x[-1] - outcome(x).damage.ravel()},
        options={"ftol": 1e-3, "eps": 1e-4},
    ).x
    return price * outcome(x).false_alarms + outcome(x).worst_damage


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.slow), 1, 2])
def test_one_sensor_matches_the_best_of_every_layout(seed):
    random = np.random.default_rng(seed)
    sensor = target(random.lognormal(1, 1, 5), [[1.5], [3.0]], "up", scales=(1.0, 1.8))
    layouts = [cuts for count in range(2, 6) for cuts in itertools.combinations(range(5), count)]
    losses = [(len(cuts), least_loss_with_cuts(sensor, 10, cuts)) for cuts in layouts]
    losses.append((0, least_loss_with_cuts(sensor, 10, [0])))
    for change_cost in (0, 0.03, 0.3):
        best = min(loss + change_cost * changes for changes, loss in losses)
        found = solve([sensor], Costs(10, change_cost=change_cost)).scheduled.loss
        assert found == pytest.approx(best, rel=2e-3)


def test_steep_drops_on_both_sides_are_planned_for_their_true_damage():
    sensor = target([1, 1, 1, 20, 20], 0.5)
    found = solve([sensor], Costs(3)).scheduled.loss
    assert found < 1.005 * least_loss_with_cuts(sensor, 3, range(5))


def test_planning_together_beats_planning_each_alone():
    """Alone, a lesser sensor pays for false alarms that an attacker would never have tested."""
    sensors = [
        target(np.roll(TWO_PEAKS, 4 * index) * weight, name=str(index))
        for index, weight in enumerate([1.0, 0.8, 0.5, 0.2])
    ]
    outcomes = {
        sensor.name: solve([sensor], Costs(100)).scheduled.outcomes[sensor.name]
        for sensor in sensors
    }
    together = solve(sensors, Costs(100)).scheduled
    assert together.loss < 0.85 * Solution(outcomes, 100, 0).loss
    first, second = (together.outcomes[name].worst_damage for name in "01")
    assert first == pytest.approx(second, rel=2e-3)


def test_sensors_that_no_attacker_would_pick_stay_fixed_and_quiet():
    weights = {"main": 1, "minor": 1e-3, "idle": 0}
    sensors = [target(TWO_PEAKS * weight, name=name) for name, weight in weights.items()]
    together = solve(sensors, Costs(None, 0.1)).scheduled
    alone = solve(sensors[:1], Costs(None, 0.1)).scheduled
    assert together.worst_damage == pytest.approx(alone.worst_damage, rel=1e-3)
    assert together.outcomes["minor"].changes == together.outcomes["idle"].changes == 0
