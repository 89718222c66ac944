"""The lies that a sensor is planned against, of each size and speed.

A lie grows evenly to its size over its *ease*, and then stays. Its age is 0 in its first step.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.history import tuning
from cusumd.planner.history.record import ResidualSeries, SensorRecord
from cusumd.planner.problem.targets import Target

_LEAST_DAYS_TO_ALTERNATE = 4


@dataclass(frozen=True)
class Lie:
    """One of a target's attacks, which takes `ease` steps to reach its size."""

    target: Target
    attack: int
    ease: float = 1.0

    @property
    def is_tabled_ramp(self) -> bool:
        """Whether it is a ramp whose damage was measured in a closed loop."""
        return self.target.eases[self.attack] > 0

    def shares(self, ages: int) -> Floats:
        """How much of its size it has at each age."""
        return np.minimum(np.arange(1, ages + 1) / self.ease, 1.0)

    def signs(self, starts: Integers, steps_a_day: int) -> Floats:
        """A lie that may go either way goes up on alternate days, or else from alternate starts."""
        direction = self.target.directions[self.attack]
        if direction != "either":
            return np.full(len(starts), 1.0 if direction == "up" else -1.0)
        days = starts // steps_a_day
        turns = days if days[-1] - days[0] >= _LEAST_DAYS_TO_ALTERNATE else np.arange(len(starts))
        return np.asarray(1.0 - 2 * (turns % 2))

    def added_damage(self, starts: Integers, ages: int) -> Floats:
        """By start step and age. Without a table of its own, it is in proportion to the size."""
        added = self.target.added_damage(self.attack, range(ages), starts)
        return added if self.is_tabled_ramp else added * self.shares(ages)

    def effect(self, series: ResidualSeries, record: SensorRecord, ages: int) -> Floats:
        """What it adds to a residual at each age, in the sensor's units."""
        size, observer = self.target.offsets[self.attack], series.residual.observer
        if self.ease <= 1:
            return size * series.response[:ages]
        # Controls keep a forged level in its usual band, which only a mass balance sees through.
        sees_through = series.residual.kind == "balance" or record.holds_residuals
        if self.is_tabled_ramp and not sees_through:
            return np.zeros(ages)
        if observer and not observer.affine:  # a lone jump's spread grows with the easing
            return np.zeros(ages)
        growth = np.diff(self.shares(ages), prepend=0.0)[: math.ceil(self.ease)]
        return np.asarray(size * np.convolve(growth, series.response[:ages])[:ages])


def own_lies(target: Target, record: SensorRecord) -> list[Lie]:
    """The target's attacks as they stand: sudden, unless a damage table has ramps."""
    eases = (max(seconds / record.step_seconds, 1.0) for seconds in target.eases)
    return [Lie(target, attack, ease) for attack, ease in enumerate(eases)]


def eases_for(record: SensorRecord) -> list[float]:
    """In steps, from two samples to a day, or to as long as the record can show."""
    longest = min(record.longest_lie, len(record.steps)) / 2
    longer = (seconds / record.step_seconds for seconds in tuning.EASES_SECONDS)
    return [2.0, *(ease for ease in longer if 2 < ease <= longest)]


def eased_lies(target: Target, record: SensorRecord) -> list[Lie]:
    """Each attack at each ease. A damage table speaks only of its own lies, so it has none."""
    if target.tables:
        return []
    sudden = own_lies(target, record)
    return [replace(lie, ease=ease) for ease in eases_for(record) for lie in sudden]


def spread_starts(record: SensorRecord, most: int) -> Integers:
    """Evenly spaced places in the record, at all times of day."""
    places = np.flatnonzero(~np.isnan(record.series[0].r))
    stride = -(-len(places) // most)
    while math.gcd(stride, record.steps_a_day) > 1:
        stride += 1
    return places[::stride]
