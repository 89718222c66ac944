"""Real history to attack: one finite, correlated sample, cut into blocks of whole weeks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats, Integers, step_means
from cusumd.detector.clock import DAY, WEEK, WallClock
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.planner.readings import apply_rules, held_samples

# Intervals come from the spread between blocks. Longer blocks are more nearly independent, but
# fewer give a rougher spread. Both limits are judgements.
_MOST_BLOCKS = 20
_FEWEST_WEEKS = 4


def warm_up_seconds(plan: Plan) -> int:
    """Find the whole periods in which the observers settle, and nothing is measured."""
    seconds = max(DAY, *map(plan.warm_up_seconds, plan.sensors))
    return math.ceil(seconds / plan.period_seconds) * plan.period_seconds


def instants_of(local: Floats, clock: WallClock) -> Floats:
    """The inverse of `WallClock.local_array`. A time that the clocks skip is an hour out."""
    instants = local - 3 * DAY  # local seconds count from the Monday before 1 January 1970
    for _ in range(2):  # the first correction may cross a change of the clocks
        instants = instants + (local - clock.local_array(instants))
    return instants


class BackgroundTable(NamedTuple):
    """A table of real readings. `source` names it in messages, and `digest` in results."""

    source: str
    digest: str
    times: Floats
    names: list[str]
    values: Floats
    notes: list[str]

    def held(self, step_seconds: float, hold_seconds: float) -> "BackgroundTable":
        """Repeat each report at every step until the next, for up to so long."""
        columns = []
        for known, column in zip(~np.isnan(self.values.T), self.values.T, strict=True):
            times, values = self.times[known], column[known]
            held, reports = held_samples(times, step_seconds, hold_seconds, self.times[-1])
            times, first = np.unique(np.append(times, held), return_index=True)
            columns.append((times, np.append(values, values[reports])[first]))
        times = np.unique(np.concatenate([at for at, _ in columns]))
        values = np.full((len(times), len(columns)), np.nan)
        for index, (at, column) in enumerate(columns):
            values[times.searchsorted(at), index] = column
        return self._replace(times=times, values=values)

    def measured(self, plan: Plan) -> "BackgroundTable":
        """Leave out the values that are no measurement, and turn running totals into rates."""
        rules = [plan.readings.get(name, DEFAULT_RULE) for name in self.names]
        times, values = apply_rules(
            self.times, self.values.copy(), rules, plan.step_seconds, plan.timezone
        )
        if len(times) < 2:
            raise InputError(f"{self.source}: too little history: it gives no two readings")
        return self._replace(times=times, values=values)

    def mean(self, name: str) -> float | None:
        column = self.values[:, self.names.index(name)]
        return None if np.isnan(column).all() else float(np.nanmean(column))

    def aggregated(self, plan: Plan) -> "BackgroundTable":
        """Take the mean of each step's samples, at the step's start."""
        starts = self.times - WallClock(plan.timezone).local_array(self.times) % plan.step_seconds
        times, steps = np.unique(starts, return_inverse=True)
        means = [step_means(steps, column, len(times)) for column in self.values.T]
        return self._replace(times=times, values=np.column_stack(means))


@dataclass(frozen=True)
class Background:
    """A background has a row of `values` for each of the ascending `times`, in local periods.

    Attacks start in the periods `usable`: after the warm-up, and with time left to be caught.
    """

    times: Floats
    names: list[str]
    values: Floats
    timezone: str
    period_seconds: int
    usable: range

    @classmethod
    def of(
        cls, history: BackgroundTable, plan: Plan, sensors: Sequence[str], attack_steps: int
    ) -> "Background":
        """Cut a history into periods. Raises `InputError` if it has too few for some sensor."""
        first, last = WallClock(plan.timezone).local_array(history.times[[0, -1]])
        usable = range(
            math.ceil((first + warm_up_seconds(plan)) / plan.period_seconds),
            math.floor((last - (attack_steps - 2) * plan.step_seconds) / plan.period_seconds),
        )
        background = cls(
            history.times, history.names, history.values, plan.timezone, plan.period_seconds, usable
        )
        for name in sensors:
            periods = background.periods_with_data(name)
            if len(periods) < 2 or np.ptp(background.block_of(periods, background.blocks)) == 0:
                raise InputError(
                    f"{history.source}: too little history of {name!r}. It takes "
                    f"{warm_up_seconds(plan) / DAY:g} days to warm up, then samples in at least "
                    f"two whole {plan.period}s well apart, then "
                    f"{attack_steps * plan.step_seconds / DAY:.3g} days for the last attack to "
                    "be caught."
                )
        return background

    @cached_property
    def local(self) -> Floats:
        return WallClock(self.timezone).local_array(self.times)

    @property
    def is_short(self) -> bool:
        """Whether blocks have to be shorter than a week."""
        return len(self.usable) * self.period_seconds < _FEWEST_WEEKS * WEEK

    @property
    def blocks(self) -> int:
        weeks = len(self.usable) * self.period_seconds // WEEK
        return min(len(self.usable), _FEWEST_WEEKS if self.is_short else weeks, _MOST_BLOCKS)

    def block_of(self, periods: Integers, blocks: int) -> Integers:
        """Number each period's block: -1 in the warm-up, and the last once too late to attack."""
        block = (periods - self.usable.start) * blocks // len(self.usable)
        return np.clip(block, -1, blocks - 1)

    def periods_with_data(self, sensor: str) -> Integers:
        """List the usable periods in which the sensor has at least half of its usual samples."""
        sampled = ~np.isnan(self.values[:, self.names.index(sensor)])
        periods = (self.local[sampled] // self.period_seconds).astype(np.intp)
        periods, counts = np.unique(periods, return_counts=True)
        inside = (periods >= self.usable.start) & (periods < self.usable.stop)
        if not inside.any():
            return periods[:0]
        return periods[inside & (counts >= np.median(counts) / 2)]

    def only(self, signals: Sequence[str]) -> "Background":
        names = [name for name in signals if name in self.names]
        values = self.values[:, [self.names.index(name) for name in names]]
        return replace(self, names=names, values=np.ascontiguousarray(values))
