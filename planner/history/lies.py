"""Lies of each size and speed added to a record, and when charts catch them.

A lie grows evenly to its size over its *ease*, and then stays. Its age is 0 in its first step.
All lies are followed side by side from many starts, and the record's end wraps round.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.noise import soften_array
from cusumd.planner.history import tuning
from cusumd.planner.history.charts import ChartOption, towards
from cusumd.planner.history.record import ResidualSeries, SensorRecord
from cusumd.planner.problem.solution import Target

Singles = NDArray[np.float32]

_BLOCK_CELLS = 150_000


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
        turns = days if days[-1] - days[0] > 3 else np.arange(len(starts))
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
        is_reading = bool(observer) or record.sensor.reading_mean is not None
        if self.is_tabled_ramp and is_reading and series.residual.kind != "balance":
            return np.zeros(ages)
        if observer and not observer.affine:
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
    return [2.0, *(ease for ease in longer if 3 <= ease <= longest)]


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


class ForgedRecord:
    """A record with lies in it, each told from each start for so many ages."""

    def __init__(
        self, record: SensorRecord, lies: Sequence[Lie], starts: Integers, ages: int
    ) -> None:
        self.record, self.lies, self.starts, self.ages = record, lies, starts, ages
        signs = [lie.signs(starts, record.steps_a_day) for lie in lies]
        self._signs = np.array(signs, np.float32)

    def peaks(self, charts: Sequence[ChartOption], ends: Integers) -> list[Singles]:
        """Each chart's highest statistic on the side of the lie, by span of ages, lie and start.

        It needs no threshold, so a search can try many. Span i ends just before age `ends[i]`.
        """
        places = self.starts + np.arange(self.ages)[:, None, None]
        found, last, softened = [], None, None
        for chart in charts:
            if chart.series is not last:
                last, softened = chart.series, None
                effects = self._effects(chart.series)[:, :, None]
                r, gain = _at(chart.series, places)
                r = np.nan_to_num(r) * self._signs + np.where(np.isnan(r), 0, gain) * effects
                r = np.abs(r) if chart.sides == "abs" else r
                is_sample = ~np.isnan(chart.series.r.take(places, mode="wrap"))
            if chart.cumulative:
                softened = soften_array(r, chart.clip) if softened is None else softened
                statistic = _add_up(softened - np.float32(chart.drift) * is_sample)
            else:
                statistic = r
            spans = np.split(statistic, ends[:-1])
            found.append(np.array([span.max(axis=0) for span in spans]))
        return found

    def delays(self, charts: Sequence[ChartOption], thresholds: Floats, before: Floats) -> Integers:
        """The age at which any side of any chart alarms, by lie and start; else `ages`.

        `thresholds` are by chart and repeating step, and the statistics `before` the lie are by
        chart, side and start. A lie is followed no further once it is caught.
        """
        lies, starts = np.divmod(np.arange(self._signs.size), len(self.starts))
        signs, starts = self._signs.ravel(), self.starts[starts]
        effects = {chart.series: self._effects(chart.series) for chart in charts}
        statistics = np.tile(before, len(self.lies)).astype(np.float32)
        found, running, age = np.full(len(lies), self.ages), np.arange(len(lies)), 0
        while len(running) and age < self.ages:
            block = min(max(age // 2, 2), max(_BLOCK_CELLS // len(running), 2), self.ages - age)
            places = starts[running] + np.arange(age, age + block)[:, None]
            positions = np.zeros(1, np.intp)
            if thresholds.shape[1] > 1:
                positions = self.record.steps.take(places, mode="wrap") % thresholds.shape[1]
            forged = {}
            for series, effect in effects.items():
                r, gain = _at(series, places)
                forged[series] = (
                    r + gain * effect[age : age + block, lies[running]] * signs[running]
                )
            over = np.zeros(places.shape, bool)
            for chart, limits, statistic in zip(charts, thresholds, statistics, strict=True):
                over |= _is_over(chart, forged[chart.series], limits[positions], statistic)
            caught = over.any(axis=0)
            found[running[caught]] = age + over[:, caught].argmax(axis=0)
            running, statistics, age = running[~caught], statistics[..., ~caught], age + block
        return found.reshape(len(self.lies), -1)

    def _effects(self, series: ResidualSeries) -> Singles:
        """By age and lie."""
        effects = [lie.effect(series, self.record, self.ages) for lie in self.lies]
        return np.array(effects, np.float32).T


def _at(series: ResidualSeries, places: Integers) -> tuple[Singles, Singles]:
    r, gain = series.r.take(places, mode="wrap"), series.gain.take(places, mode="wrap")
    return r.astype(np.float32), gain.astype(np.float32)


def _add_up(z: Singles, statistic: Singles | float = 0.0) -> Singles:
    """Turn increments into a CUSUM along the first axis, in place."""
    zeros = np.zeros_like(z[0])
    for row in z:
        row += statistic
        statistic = np.maximum(row, zeros, out=row)
    return z


def _is_over(
    chart: ChartOption, r: Singles, limits: Floats, statistics: Singles
) -> NDArray[np.bool_]:
    """By age and lie. It brings `statistics`, which are by side and lie, up to date."""
    over = np.zeros(r.shape, bool)
    for z, statistic in zip(
        towards(soften_array(r, chart.clip), chart.sides), statistics, strict=True
    ):
        z = z - np.float32(chart.drift)
        if chart.cumulative:
            gaps = np.isnan(z)
            z[gaps] = 0.0
            statistic[:] = _add_up(z, statistic)[-1]
            z[gaps] = 0.0
        over |= z > limits
    return over
