"""Games too large to enumerate, against slower methods that share no code with the solver."""

import numpy as np
import pytest

from benchmarks.game_baselines import plain_numpy, pseudocode
from cusumd.detector.errors import InputError
from cusumd.planner.game import Game, loss, solve
from cusumd.planner.problem.solution import Costs
from tests.support.game import joint_outcome


def game_with_every_delay(damage, delays, periodic):
    rates = 0.3 * np.exp(-3 * np.arange(delays) / delays)
    return Game(np.asarray(damage, dtype=float), np.arange(delays)[None], rates, periodic)


def least_loss(games, price, change_cost):
    plays = solve(games, Costs(price, None, change_cost))[0].plays
    return np.dot(joint_outcome(games, plays), [price, change_cost, 1])


def every_cycle(damage, prices, change_cost):
    """The least periodic loss: for every bound, one forward lap from every state."""
    steps, size = len(damage), len(prices)
    exposure = np.cumsum(damage[(np.arange(steps)[:, None] - np.arange(size)) % steps], axis=1)
    bounds = np.unique(exposure)
    start = np.where(np.eye(size * size), 0.0, np.inf).reshape(size, size, 1, -1)
    cost = start.repeat(len(bounds), axis=2)  # by age, delay, bound and starting state
    for done in exposure:
        entered = np.minimum(cost, cost.min(axis=1, keepdims=True) + change_cost)
        cost = np.full_like(cost, np.inf)
        for age, delay in np.ndindex(size, size):
            kept = (
                entered[age, delay] + np.where(done[age] <= bounds, prices[delay], np.inf)[:, None]
            )
            after = cost[min(age + 1, delay), delay]
            np.minimum(after, kept, out=after)
    return (bounds + (cost + start).min(axis=(0, 1, 3))).min()


@pytest.mark.parametrize(("method", "steps", "delays"), [(pseudocode, 9, 8), (plain_numpy, 90, 20)])
def test_a_finite_game_agrees_with_the_baselines(method, steps, delays):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        game = game_with_every_delay(rng.exponential(1, steps), delays, periodic=False)
        price, change_cost = rng.uniform(1, 20), rng.choice([0, 0.1, 1])
        expected = method(game.damage.tolist(), (price * game.rates).tolist(), change_cost)
        assert least_loss([game], price, change_cost) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("noise", [0, 0.1, 0.9])
def test_a_periodic_game_agrees_with_trying_every_starting_state(noise):
    # Flat damage favours pulses whose spacing doesn't divide the period, so laps don't close.
    for seed in range(25):
        rng = np.random.default_rng(seed)
        damage = 1 + noise * rng.uniform(-1, 1, rng.integers(2, 14))
        game = game_with_every_delay(damage, 8, periodic=True)
        price, change_cost = rng.uniform(30, 200) / len(damage), rng.choice([0, 0.1, 0.5])
        expected = every_cycle(damage, price * game.rates, change_cost)
        assert least_loss([game], price, change_cost) == pytest.approx(expected, rel=1e-9)


def test_planning_together_beats_planning_each_alone():
    damage = 2 + np.sin(np.arange(24) * np.pi / 12)
    games = [game_with_every_delay(scale * damage, 24, periodic=True) for scale in (4, 1)]
    costs = Costs(8, None, 1)
    alone = [solve([game], costs)[0].plays[0] for game in games]
    assert loss(solve(games, costs)[0].plays, 8, 1) < 0.95 * loss(alone, 8, 1)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("damage", [[0, 0, 0], [1, 2, 3]])
def test_a_delay_that_means_never_takes_no_room(damage, periodic):
    game = Game(np.array(damage, float), np.array([[0, 10**9]]), np.array([1.0, 0]), periodic)
    # On a repeating day, one strict step ends every attack, and is best placed on the largest.
    expected = 0 if not any(damage) else 16 if periodic else 6
    plays = solve([game], Costs(10, None, 0))[0].plays
    assert loss(plays, 10, 0) == expected


def test_a_game_past_the_size_limit_is_refused_unless_fixed():
    games = [game_with_every_delay(np.ones(2000), 2000, periodic=False)]
    with pytest.raises(InputError, match="size limit is 200,000,000"):
        solve(games, Costs(8))
    assert solve(games, Costs(8), fixed_only=True)[0].plays[0].changes == 0
    with pytest.raises(InputError, match="size limit is 200,000,000"):
        solve(games * 51, Costs(8), fixed_only=True)
