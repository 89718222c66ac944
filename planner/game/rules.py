"""The game's rules: what a choice of thresholds costs once the attacker has answered it.

A *level* is a row of the trade-off: a threshold, with its false-alarm rate and its delay. An attack
that starts at step k is caught at the first step n whose delay is at most n - k, and does the
damage of steps k to n. A finite horizon ends the attack at the last step; a periodic one wraps.
"""

from dataclasses import dataclass, field

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.problem.solution import Costs, best_response

# The size limit on steps × delays, over all sensors. For a schedule it is on steps × delays × ages.
# It is a judgement, which keeps a solve from taking many minutes or gigabytes.
MOST_CELLS = 200_000_000


@dataclass(frozen=True)
class Game:
    """A game holds one sensor's damage and trade-off.

    From level to level its `rates` never rise and its `delays` never fall. `delays` has a row for
    each attack size, and `damage_scales` a value.
    """

    damage: Floats
    delays: Integers
    rates: Floats
    periodic: bool
    damage_scales: Floats = field(default_factory=lambda: np.ones(1))

    @property
    def steps(self) -> int:
        return len(self.damage)

    def damage_between(self, first: Integers, last: Integers) -> Floats:
        """The damage of steps `first` to `last`, which may lie in a later period."""
        before = np.concatenate([[0.0], np.cumsum(self.damage)])
        if not self.periodic:
            return np.asarray(before[np.minimum(last + 1, self.steps)] - before[first])
        periods, end = np.divmod(last + 1, self.steps)
        return np.asarray(periods * before[-1] + (before[end] - before[first]))


@dataclass(frozen=True)
class Play:
    """A play is a level for each step, with its delay and damage by attack size and start."""

    levels: Integers
    false_alarms: float
    changes: int
    delay: Integers
    damage: Floats

    @property
    def worst_damage(self) -> float:
        return float(self.damage.max())

    @property
    def worst_start(self) -> int:
        return best_response(self.damage)


def play(game: Game, levels: Integers) -> Play:
    """Try every attack on one schedule."""
    starts = np.arange(game.steps)
    caught = np.array([_caught_at(delays[levels], game.periodic) for delays in game.delays])
    changed = levels != np.roll(levels, 1)
    return Play(
        levels=levels,
        false_alarms=float(game.rates[levels].sum()),
        changes=int(np.count_nonzero(changed if game.periodic else changed[1:])),
        delay=caught - starts,
        damage=game.damage_between(starts, caught) * game.damage_scales[:, None],
    )


def false_alarms(plays: list[Play]) -> float:
    return sum(played.false_alarms for played in plays)


def loss(plays: list[Play], false_alarm_cost: float, change_cost: float) -> float:
    """The defender's loss over all sensors. The attacker picks one of them."""
    changes = sum(played.changes for played in plays)
    worst_damage = max(played.worst_damage for played in plays)
    return Costs(false_alarm_cost, None, change_cost).loss(
        false_alarms(plays), changes, worst_damage
    )


def _caught_at(delays: Integers, periodic: bool) -> Integers:
    """For each start, the step that ends the attack."""
    steps = len(delays)
    # Nothing is caught before the shortest delay, and everything is within a period after that.
    first = int(delays.min()) if periodic else 0
    times = np.arange(first, first + (2 * steps if periodic else steps))
    latest_start_caught = np.maximum.accumulate(times - delays[times % steps])
    index = np.searchsorted(latest_start_caught, np.arange(steps))
    return times[np.minimum(index, len(times) - 1)]
