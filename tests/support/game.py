"""The paper's definitions written out naively, and small games to try them on."""

import itertools

import numpy as np

from cusumd.planner.game import Game


def attack(damage, delays, start, periodic):
    """The delay and the damage of one attack, walked step by step."""
    done = 0.0
    for step in itertools.count(start):
        done += damage[step % len(damage)]
        ended = not periodic and step == len(damage) - 1
        if ended or delays[step % len(damage)] <= step - start:
            return step - start, done
    raise AssertionError


def outcome(game, levels):
    """False alarms, changes and worst damage of one schedule."""
    damage, rates = game.damage.tolist(), game.rates.tolist()
    worst = max(
        scale * attack(damage, [delays[level] for level in levels], start, game.periodic)[1]
        for scale, delays in zip(game.damage_scales.tolist(), game.delays.tolist(), strict=True)
        for start in range(game.steps)
    )
    pairs = itertools.pairwise([*levels, levels[0]] if game.periodic else levels)
    return sum(rates[level] for level in levels), sum(a != b for a, b in pairs), worst


def joint_outcome(games, plays):
    alarms, changes, worst = zip(
        *(outcome(game, play.levels.tolist()) for game, play in zip(games, plays, strict=True)),
        strict=True,
    )
    return sum(alarms), sum(changes), max(worst)


def every_outcome(games, *, fixed=False):
    """Arrays of false alarms, changes and worst damage, over every joint choice of schedules."""
    alarms = changes = worst = np.zeros(1)
    for game in games:
        levels = range(len(game.rates))
        schedules = (
            ([level] * game.steps for level in levels)
            if fixed
            else itertools.product(levels, repeat=game.steps)
        )
        own = np.array([outcome(game, schedule) for schedule in schedules])
        alarms = np.add.outer(alarms, own[:, 0]).ravel()
        changes = np.add.outer(changes, own[:, 1]).ravel()
        worst = np.maximum.outer(worst, own[:, 2]).ravel()
    return alarms, changes, worst


def small_game(rng, periodic, *, steps=None, most_schedules=800):
    """A game that may have one step, zero damage, ties, gaps and delays beyond the horizon."""
    steps = steps or int(rng.integers(1, 9))
    most_levels = min(5, max(2, int(most_schedules ** (1 / steps))))
    levels = 1 if rng.random() < 0.05 else int(rng.integers(2, most_levels + 1))
    longest = max(levels, int(rng.choice([4, steps + 1, 3 * steps])))
    delays = np.sort(rng.choice(longest, levels, replace=False))
    damage = [
        rng.uniform(0, 10, steps),
        rng.integers(0, 3, steps).astype(float),
        rng.exponential(1, steps) ** 3,
        np.full(steps, 0.1),
        np.zeros(steps),
    ][rng.choice(5, p=[0.35, 0.25, 0.2, 0.16, 0.04])]
    rates = rng.integers(0, 5, levels) / 4 if rng.random() < 0.3 else rng.random(levels)
    return Game(damage, delays[None], np.sort(rates)[::-1], periodic)
