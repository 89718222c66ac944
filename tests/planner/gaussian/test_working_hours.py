"""False alarms that count for more out of hours, against enumeration and the real detector."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from cusumd.detector.core.detector import Core
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.schedule import entries_from_steps
from cusumd.planner.gaussian import evaluate, solve
from cusumd.planner.gaussian.chart.passes import CleanChart, StepMatrices
from cusumd.planner.gaussian.chart.transitions import FINE
from cusumd.planner.problem.solution import Costs
from tests.support.gaussian import target


def weighted(damage, weights, *arguments):
    return replace(target(damage, *arguments), page_weights=np.array(weights, dtype=float))


def cost_and_damage(plain, weights, thresholds):
    """From a target without weights, so that the sum is made here."""
    alarms = CleanChart(StepMatrices(plain, thresholds, FINE)).alarms_by_step
    return alarms @ weights, evaluate(plain, thresholds).worst_damage


@pytest.mark.parametrize("costs", [Costs(20), Costs(None, 0.1)], ids=["price", "budget"])
def test_no_schedule_on_a_grid_beats_the_one_found(costs):
    plain, weights = target([3, 2], 1.5, "up"), np.array([5.0, 1.0])
    grid = np.array(list(itertools.product(np.arange(0, 4.5, 0.25), repeat=2)))
    spent, damage = np.array([cost_and_damage(plain, weights, row) for row in grid]).T
    price, budget = costs.false_alarm_cost or 0, costs.false_alarm_budget or np.inf
    losses = np.where(spent <= budget, price * spent + damage, np.inf)

    found = solve([replace(plain, page_weights=weights)], costs)
    constant = grid[:, 0] == grid[:, 1]
    for solution, best in ((found.scheduled, losses.min()), (found.fixed, losses[constant].min())):
        own, worst = cost_and_damage(plain, weights, solution.outcomes["sensor"].thresholds)
        assert own <= budget
        assert solution.loss_at(costs) == pytest.approx(price * own + worst)
        assert 0.9 * best < price * own + worst <= 1.0005 * best


@pytest.mark.parametrize("counted", ["alarms", "pages"])
def test_the_real_detector_spends_the_weighted_budget(counted):
    weights, days = [5] * 8 + [1] * 9 + [5] * 7, 5000
    solution = solve([weighted(np.ones(24), weights, 1.5)], Costs(None, 1.0, 0, counted)).scheduled
    outcome = solution.outcomes["sensor"]
    thresholds = entries_from_steps(outcome.thresholds, "day")
    sensor = SensorPlan(drift=0.75, thresholds=thresholds, incident=outcome.incident)
    core = Core(
        Plan(format=3, timezone="UTC", period="day", step_seconds=3600, sensors={"s": sensor})
    )
    watched, by_hour = core.sensors["s"], np.zeros(24)
    for step, noise in enumerate(np.random.default_rng(1).standard_normal(24 * days).tolist()):
        alarms, was_open = watched.alarms, watched.incident is not None
        core.update("s", 3600.0 * (24 + step), noise)
        by_hour[step % 24] += watched.alarms > alarms and not (was_open and counted == "pages")

    assert by_hour @ weights / days == pytest.approx(solution.weighted_count, rel=0.06)
    assert 0.9 < solution.weighted_count <= 1.02
    at_night = 1 - by_hour[8:17].sum() / by_hour.sum()
    assert at_night == pytest.approx(outcome.out_of_hours_share, abs=0.03)
    assert outcome.out_of_hours_share < 15 / 24 - 0.01  # which is a fixed threshold's
