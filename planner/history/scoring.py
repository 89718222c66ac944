"""What the searches minimise: the damage of sampled attacks, for any thresholds."""

import copy
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Flags, Floats, Integers
from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner.history.attacks import Attacks, distribution, peaks, start_groups
from cusumd.planner.history.false_alarms import Chart, Singles, run
from cusumd.planner.history.record import History
from cusumd.planner.problem.solution import Target

# A chart tuned to the planned sizes alone may be needlessly slow on others, so these get a say.
_GUARDED_SCALES = (1.0, 3.0, 10.0)
_GUARDED_SAY = 0.25
_FOLLOWED_SECONDS = 2 * DAY
_FOLLOWED_STEPS = (60, 768)
_CELLS = 250_000
_MOST_STARTS_OF_A_PERIOD = 168
_NEAR_WORST_POWER = 12


class Score(NamedTuple):
    """The near-worst damage of each planned attack, and the mean log of the steps to a page."""

    damages: Floats
    slowness: float

    def cost(self, quickness: float) -> float:
        """What a search minimises: the log of the worst damage, and as much of the typical one.

        The worst alone would give everything to one size, even one that no chart can catch.
        `quickness` is the weight of a prompt page for lies of all sizes.
        """
        logs = np.log(self.damages)
        return float((logs.max() + logs.mean()) / 2 + quickness * self.slowness)


class Trials:
    """Attacks on a record: the target's own, and then those of the guarded sizes.

    Their ages are cut into spans, which grow with age. An attack's *outcome* is the span in which
    it is caught, or one more than the last.
    """

    def __init__(self, target: Target, history: History, *, hourly_spans: bool = False) -> None:
        self._history, self._planned = history, len(target.offsets)
        step, day = history.step_seconds, history.steps_a_day
        followed = min(
            int(np.clip(_FOLLOWED_SECONDS / step, *_FOLLOWED_STEPS)), history.longest_attack
        )
        ends, longest_span = [1], max(round(HOUR / step), 1) if hourly_spans else followed
        while ends[-1] < followed:
            ends.append(min(ends[-1] + min(max(ends[-1] // 4, 1), longest_span), followed))
        self.ends = np.array(ends)
        scale = mean_over_period(history.sensor.scale, "day")
        guarded = [scale * size for size in _GUARDED_SCALES]
        either = target.sides if target.sides in ("up", "down") else "either"
        self.attacks = Attacks.spread_over(
            ~np.isnan(history.series[0].r),
            _CELLS * (2 if hourly_spans else 1) // followed,
            day,
            [*target.offsets, *guarded],
            [*target.directions, *[either] * len(guarded)],
        )
        group_of_step = start_groups(day, 24)
        self._groups = group_of_step[self.attacks.starts % day]
        self._shape = (int(group_of_step[-1]) + 1, len(ends) + 1)
        starts = np.arange(0, target.steps, -(-target.steps // _MOST_STARTS_OF_A_PERIOD))
        self._group_of_start = group_of_step[starts % day]
        # One that is caught in a span lasts to its middle, and one that never is as long again.
        self._ages = np.append((np.add(ends, [0, *ends[:-1]]) - 1) // 2, 2 * followed - 1)
        added = (target.added_damage(each, range(2 * followed)) for each in range(self._planned))
        self._damage = [np.cumsum(each[starts], axis=1)[:, self._ages] for each in added]
        self._unseen = int(np.searchsorted(self.ends, min(day, followed - 1)))

    def only(self, chosen: Flags) -> "Trials":
        """The attacks from some of the starts."""
        some = copy.copy(self)
        some.attacks = Attacks(self.attacks.starts[chosen], self.attacks.offsets[:, chosen])
        some._groups = self._groups[chosen]
        return some

    def peaks(self, charts: Sequence[Chart], lowest_levels: Floats) -> Singles:
        """By chart, span, size and start. Each attack finds its chart as at its lowest level."""
        day, starts = self._history.steps_a_day, self.attacks.starts
        before = []
        for chart, level in zip(charts, lowest_levels, strict=True):
            (clean,) = run([chart], np.full((1, 1, 1), level), day, keep_statistics=True)
            assert clean.statistics is not None
            before.append(clean.statistics[0][:, starts])
        by_series = groupby(range(len(charts)), key=lambda number: charts[number].series)
        parts = [list(numbers) for _, numbers in by_series]
        found = [
            peaks(
                [charts[n] for n in part],
                np.array([before[n] for n in part]),
                self.attacks,
                self.ends,
            )
            for part in parts
        ]
        return np.concatenate(found)

    def outcomes(self, highest: Singles, thresholds: Floats) -> Integers:
        """By size and start, for `peaks` and their `thresholds` by chart and repeating step."""
        limits = thresholds.astype(np.float32)
        if limits.shape[1] > 1:
            limits = limits[:, (self.attacks.starts + self.ends[:, None] - 1) % limits.shape[1]]
            over = (highest > limits[:, :, None]).any(axis=0)
        else:
            over = (highest > limits[:, :, None, None]).any(axis=0)
        return np.where(over.any(axis=0), over.argmax(axis=0), len(self.ends))

    def score(self, outcomes: Integers, inside: float = 0.0) -> Score:
        """A lie that starts `inside` an incident pages nobody, and counts as lasting a day."""
        damages, log_lengths = [], []
        for size, caught in enumerate(outcomes):
            shares = (1 - inside) * distribution(caught, self._groups, self._shape)
            shares[:, self._unseen] += inside
            log_lengths.append(shares.mean(axis=0) @ np.log(self._ages + 1))
            if size < self._planned:
                by_start = (self._damage[size] * shares[self._group_of_start]).sum(axis=1)
                damages.append(_near_worst(by_start) + 1e-4 * self._damage[size].max() + 1e-300)
        planned, guarded = np.split(np.array(log_lengths), [self._planned])
        slowness = (1 - _GUARDED_SAY) * planned.mean() + _GUARDED_SAY * guarded.mean()
        return Score(np.array(damages), float(slowness))


def _near_worst(damage: Floats) -> float:
    """A power mean stands in for the maximum, which would follow one start's luck."""
    worst = damage.max() or 1.0
    return float(worst * np.mean((damage / worst) ** _NEAR_WORST_POWER) ** (1 / _NEAR_WORST_POWER))
