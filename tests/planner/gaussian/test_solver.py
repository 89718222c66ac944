from dataclasses import replace

import numpy as np
import pytest

from cusumd.detector.errors import InputError
from cusumd.planner.gaussian import evaluate, solve
from cusumd.planner.problem.solution import Costs
from tests.support.gaussian import CASES, TWO_PEAKS, target

SHORT_DAY = TWO_PEAKS[::3]


def rest_of_loss(solution):
    return replace(solution, false_alarm_cost=0).loss


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
@pytest.mark.slow
def test_the_best_known_loss_is_reached(case):
    costs = Costs(case["false_alarm_cost"], change_cost=case["change_cost"])
    solutions = solve([target(case["damage"], case["shift"], "up")], costs)
    assert solutions.fixed.loss == pytest.approx(case["best_fixed_loss"], abs=2e-3)
    assert solutions.scheduled.loss < 1.0002 * case["best_known_loss"]


@pytest.mark.parametrize("sides", ["up", "both", "abs"])
@pytest.mark.parametrize(("shift", "price"), [(0.25, 3), (1, 100), (4, 1e4)])
def test_no_constant_threshold_beats_the_fixed_one(sides, shift, price):
    sensor = target(SHORT_DAY, shift, sides)
    solutions = solve([sensor], Costs(price), fixed_only=True)
    scan = (evaluate(sensor, np.full(8, level)) for level in np.arange(0, 12, 0.1))
    assert solutions.fixed.loss <= min(price * o.false_alarms + o.worst_damage for o in scan) + 1e-4
    assert solutions.scheduled is solutions.fixed


def test_outcomes_are_for_the_rounded_thresholds():
    sensor = target(SHORT_DAY)
    outcome = solve([sensor], Costs(30)).scheduled.outcomes["sensor"]
    again = evaluate(sensor, outcome.thresholds.round(4))
    assert outcome.changes > 0
    assert (again.false_alarms, again.worst_damage) == (outcome.false_alarms, outcome.worst_damage)


@pytest.mark.parametrize(
    ("damage", "change_cost"), [([3.0], 0), (np.ones(6), 0), (SHORT_DAY, 1e3)], ids=str
)
def test_a_schedule_that_gains_nothing_is_the_fixed_threshold(damage, change_cost):
    solutions = solve([target(damage)], Costs(30, change_cost=change_cost))
    assert solutions.scheduled is solutions.fixed


@pytest.mark.parametrize("sides", ["down", "both", "abs"])
@pytest.mark.parametrize("shift", [0.5, np.linspace(3, 20, 8)], ids=["small", "varying"])
@pytest.mark.parametrize("budget", [1e-6, 1e-2])
def test_a_budget_is_spent_but_not_passed(sides, shift, budget):
    solutions = solve([target(SHORT_DAY, shift, sides)], Costs(false_alarm_budget=budget))
    for solution in (solutions.fixed, solutions.scheduled):
        assert 0.998 * budget < solution.false_alarms <= budget
    assert rest_of_loss(solutions.scheduled) <= rest_of_loss(solutions.fixed)


def test_the_implied_price_is_what_more_false_alarms_buy():
    tight, given, loose = (
        solve([target(SHORT_DAY)], Costs(false_alarm_budget=budget)).scheduled
        for budget in (0.095, 0.1, 0.105)
    )
    bought = (tight.worst_damage - loose.worst_damage) / 0.01
    assert given.false_alarm_cost == pytest.approx(bought, rel=0.02)


def test_the_budget_that_a_price_leads_to_gives_the_same_plan():
    sensor = target(SHORT_DAY, sides="up")
    priced = solve([sensor], Costs(20, change_cost=0.3)).scheduled
    budgeted = solve([sensor], Costs(None, priced.false_alarms, change_cost=0.3)).scheduled
    assert priced.changes > 0
    assert rest_of_loss(budgeted) == pytest.approx(rest_of_loss(priced), rel=1e-3)


def test_a_budget_too_large_to_spend_is_pointed_out():
    fixed = solve([target(SHORT_DAY)], Costs(false_alarm_budget=50), fixed_only=True).fixed
    assert fixed.false_alarm_cost == 0
    assert not fixed.outcomes["sensor"].thresholds.any()
    assert "does not bind" in fixed.warnings[0]


@pytest.mark.parametrize(("budget", "shift"), [(0, 1), (1e-30, 1), (1e-9, 0.02)])
def test_an_impossible_budget_is_refused(budget, shift):
    with pytest.raises(InputError, match=r"budget .* cannot be met"):
        solve([target(SHORT_DAY, shift)], Costs(false_alarm_budget=budget))


@pytest.mark.parametrize(
    ("sensors", "steps", "limit"), [(1, 86_400, "10,080"), (200, 1440, "250,000")]
)
def test_a_problem_past_the_size_limit_is_refused(sensors, steps, limit):
    with pytest.raises(InputError, match=f"the limit is {limit}"):
        solve([target(np.ones(steps), name=str(n)) for n in range(sensors)], Costs(1))


def test_a_threshold_held_at_the_limit_is_pointed_out():
    fixed = solve([target([1.0], 0.05, "up")], Costs(1e12)).fixed
    assert fixed.outcomes["sensor"].thresholds.tolist() == [150]
    assert "largest threshold" in fixed.warnings[0]


@pytest.mark.parametrize("costs", [Costs(10), Costs(0), Costs(false_alarm_budget=1e-8)])
def test_without_damage_there_is_nothing_to_raise_alarms_for(costs):
    scheduled = solve([target(np.zeros(24))], costs).scheduled
    assert scheduled.worst_damage == scheduled.changes == 0
    assert scheduled.false_alarms < (costs.false_alarm_budget or 1e-7)


def test_a_sensor_without_damage_cannot_make_a_budget_bind():
    sensors = [target([1, 2], 15.0, name="sharp"), target([0, 0], 1.0, name="idle")]
    scheduled = solve(sensors, Costs(false_alarm_budget=1e-10)).scheduled
    assert scheduled.false_alarms < 1e-10
    assert "does not bind" in scheduled.warnings[0]


def test_free_false_alarms_still_leave_room_for_a_schedule():
    """What builds up in the quiet hours makes the first sample of the window alarm more often."""
    sensor = target([0, 0, 0, 0, 5, 5], 0.5, "up")
    by_hand = evaluate(sensor, np.array([0.0, 9, 9, 9, 0, 0])).worst_damage
    solutions = solve([sensor], Costs(0))
    assert solutions.scheduled.loss <= 1.001 * by_hand < solutions.fixed.loss


def test_the_units_of_damage_do_not_matter():
    small, large = (solve([target(SHORT_DAY * unit)], Costs(30 * unit)) for unit in (1e-9, 1e9))
    assert large.scheduled.loss / 1e18 == pytest.approx(small.scheduled.loss, rel=1e-4, abs=0)


@pytest.mark.slow
def test_a_long_period_is_cut_where_its_damage_jumps():
    damage = np.where((np.arange(720) >= 301) & (np.arange(720) < 367), 20.0, 1.0)
    solutions = solve([target(damage, 3.0, "up")], Costs(100))
    thresholds = solutions.scheduled.outcomes["sensor"].thresholds
    assert thresholds[301] < thresholds[300] - 1
    assert solutions.scheduled.loss < 0.9 * solutions.fixed.loss


def test_progress_is_reported_in_shares():
    shares = []
    solve([target(SHORT_DAY)], Costs(30), progress=lambda task, done: shares.append(done))
    assert len(set(shares)) > 10
    assert all(0 <= done <= 1 for done in shares)
