"""The solver against trying every schedule."""

from dataclasses import replace

import numpy as np
import pytest

from cusumd.detector.errors import InputError
from cusumd.planner.game import loss, play, solve
from cusumd.planner.problem.solution import Costs
from tests.support.game import attack, every_outcome, joint_outcome, small_game

horizons = pytest.mark.parametrize("periodic", [False, True], ids=["finite", "periodic"])


def some_costs(rng):
    return Costs(
        false_alarm_cost=rng.choice([0, 0.3, 1, 3, 8, 40], p=[0.05, 0.15, 0.2, 0.25, 0.25, 0.1]),
        change_cost=rng.choice([0, 0, 0.02, 0.25, 1, 1e6]),
    )


def assert_least_loss(games, costs, plays, *, fixed=False):
    weights = np.array([costs.false_alarm_cost, costs.change_cost, 1])
    least = pytest.approx((weights @ every_outcome(games, fixed=fixed)).min(), rel=1e-9)
    assert weights @ joint_outcome(games, plays) == least
    assert loss(plays, costs.false_alarm_cost, costs.change_cost) == least


@horizons
def test_every_attack_is_caught_when_the_definition_says(periodic):
    for seed in range(300):
        rng = np.random.default_rng(seed)
        game = small_game(rng, periodic)
        levels = rng.integers(len(game.rates), size=game.steps)
        delays, damages = np.transpose(
            [attack(game.damage, game.delays[0, levels], k, periodic) for k in range(game.steps)]
        )
        result = play(game, levels)
        assert result.delay[0].tolist() == delays.tolist()
        assert result.damage[0] == pytest.approx(damages)
        assert result.worst_start == np.isclose(damages, damages.max(), 1e-11, 0).argmax()


@horizons
def test_one_sensor_has_the_least_loss(periodic):
    scheduled_wins = 0
    for seed in range(500):
        rng = np.random.default_rng(seed)
        games, costs = [small_game(rng, periodic)], some_costs(rng)
        scheduled, fixed = solve(games, costs)
        assert_least_loss(games, costs, scheduled.plays)
        assert_least_loss(games, costs, fixed.plays, fixed=True)
        scheduled_wins += scheduled.plays[0].changes > 0
    assert scheduled_wins > 80


@horizons
def test_several_sensors_have_the_least_loss(periodic):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        steps, sensors = int(rng.integers(1, 6)), int(rng.integers(2, 4))
        games = [small_game(rng, periodic, steps=steps, most_schedules=64) for _ in range(sensors)]
        costs = some_costs(rng)
        scheduled, fixed = solve(games, costs)
        assert_least_loss(games, costs, scheduled.plays)
        assert_least_loss(games, costs, fixed.plays, fixed=True)


@horizons
def test_several_attack_sizes_have_the_best_fixed_threshold(periodic):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        game, costs = small_game(rng, periodic), some_costs(rng)
        delays = np.vstack([game.delays, game.delays // 3])
        games = [replace(game, delays=delays, damage_scales=rng.uniform(0.5, 3, 2))]
        best, _ = solve(games, costs, fixed_only=True)
        assert_least_loss(games, costs, best.plays, fixed=True)
    with pytest.raises(InputError, match="one attack size"):
        solve(games, costs)


@horizons
def test_a_budget_is_met_with_the_least_of_the_rest(periodic):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        steps, sensors = int(rng.integers(1, 6)), int(rng.integers(1, 3))
        games = [small_game(rng, periodic, steps=steps, most_schedules=200) for _ in range(sensors)]
        alarms, changes, worst = every_outcome(games)
        budget, change_cost = rng.uniform(alarms.min(), 1.1 * alarms.max()), rng.choice([0, 0.3])
        scheduled, fixed = solve(games, Costs(None, budget, change_cost))

        fixed_alarms, _, fixed_worst = every_outcome(games, fixed=True)
        spent, _, least_fixed = joint_outcome(games, fixed.plays)
        assert spent <= budget + 1e-9
        assert least_fixed == pytest.approx(fixed_worst[fixed_alarms <= budget + 1e-9].min())

        spent, changed, damage = joint_outcome(games, scheduled.plays)
        rest, ours = worst + change_cost * changes, damage + change_cost * changed
        assert spent <= budget + 1e-9
        assert ours <= least_fixed + 1e-9
        if not scheduled.warnings:
            assert ours == pytest.approx(rest[alarms <= budget + 1e-9].min())
        # At the implied price, the best schedules straddle the budget.
        priced = rest + scheduled.false_alarm_cost * alarms
        best = priced <= priced.min() + 1e-7
        assert alarms[best].min() <= budget + 1e-9
        assert alarms[best].max() > budget or scheduled.false_alarm_cost == 0
        assert ours <= rest[best & (alarms <= budget + 1e-9)].max() + 1e-7
