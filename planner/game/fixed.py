"""Algorithm 1: the best fixed threshold for each sensor, by trying every bound on the damage."""

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.errors import InputError
from cusumd.planner.game.rules import MOST_CELLS, Game, Play, play
from cusumd.planner.problem.solution import TOLERANCE


class FixedChoices:
    """Each worst damage that fixed thresholds can give, with the fewest false alarms for it."""

    def __init__(self, games: list[Game]) -> None:
        if (cells := sum(game.steps * game.delays.size for game in games)) > MOST_CELLS:
            raise InputError(
                f"this game is too large: sensors × steps × delays is {cells:,}, and the size "
                f"limit is {MOST_CELLS:,}. Use longer steps or fewer delays."
            )
        self._games = games
        worst = [_worst_damage_by_level(game) for game in games]
        bounds = np.unique(np.concatenate(worst))
        self._bounds = bounds[bounds >= max(by_level[0] for by_level in worst)]
        self._levels: list[Integers] = [
            np.searchsorted(by_level, self._bounds, side="right") - 1 for by_level in worst
        ]
        self._false_alarms = np.sum(
            [
                game.steps * game.rates[levels]
                for game, levels in zip(games, self._levels, strict=True)
            ],
            axis=0,
        )

    def at_price(self, false_alarm_cost: float) -> list[Play]:
        """The least loss."""
        losses = self._bounds + false_alarm_cost * self._false_alarms
        return self._plays(int(np.argmax(losses <= losses.min() * (1 + TOLERANCE))))

    def within(self, budget: float) -> list[Play]:
        """The least worst damage within a budget that can be met."""
        return self._plays(int(np.argmax(self._false_alarms <= budget * (1 + TOLERANCE))))

    def _plays(self, choice: int) -> list[Play]:
        return [
            play(game, np.full(game.steps, levels[choice]))
            for game, levels in zip(self._games, self._levels, strict=True)
        ]


def _worst_damage_by_level(game: Game) -> Floats:
    starts = np.arange(game.steps)
    worst = [
        [scale * game.damage_between(starts, starts + delay).max() for delay in delays]
        for scale, delays in zip(game.damage_scales, game.delays, strict=True)
    ]
    # Rounding must not make a longer delay look the safer.
    return np.maximum.accumulate(np.max(worst, axis=0))
