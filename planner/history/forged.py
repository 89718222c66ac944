"""A record with lies added to it, and when charts catch them.

All the lies are followed side by side from many starts, and the record's end wraps round.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from cusumd.detector.arrays import Flags, Floats, Integers
from cusumd.detector.noise import soften_array
from cusumd.planner.history.charts import ChartOption, towards
from cusumd.planner.history.lies import Lie
from cusumd.planner.history.record import ResidualSeries, SensorRecord

# So many values are worked on at once, which keeps them in the processor's cache.
_BLOCK_CELLS = 150_000


class ForgedRecord:
    """Each lie is told from each start, for so many ages. It works in single precision."""

    def __init__(
        self, record: SensorRecord, lies: Sequence[Lie], starts: Integers, ages: int
    ) -> None:
        self._record, self._lies, self._starts, self._ages = record, lies, starts, ages
        signs = [lie.signs(starts, record.steps_a_day) for lie in lies]
        self._signs = np.array(signs, np.float32)

    def peaks(self, charts: Sequence[ChartOption], ends: Integers) -> list[Floats]:
        """Return each chart's highest statistic on the lie's side, by span, lie and start.

        This needs no threshold, so a search can try many. Span i ends just before age `ends[i]`.
        """
        places = self._starts + np.arange(self._ages)[:, None, None]
        found = []
        for series, on_series in groupby(charts, key=lambda chart: chart.series):
            clean, gain = _at(series, places)
            is_sample = ~np.isnan(clean)
            r = np.nan_to_num(clean) * self._signs
            r += gain * is_sample * self._effects(series)[:, :, None]
            if charts[0].sides == "abs":
                r = np.abs(r)
            softened = soften_array(r, series.clip)
            for chart in on_series:
                statistic = r
                if chart.cumulative:
                    statistic = _add_up(softened - np.float32(chart.drift) * is_sample, 0.0)
                spans = np.split(statistic, ends[:-1])
                found.append(np.array([span.max(axis=0) for span in spans]))
        return found

    def delays(self, charts: Sequence[ChartOption], thresholds: Floats, before: Floats) -> Integers:
        """Return the age at which any side of any chart alarms, by lie and start; else `ages`.

        `thresholds` are by chart and repeating step, and the statistics `before` the lie are by
        chart, side and start. A lie is followed no further once it is caught.
        """
        signs = self._signs.ravel()
        lies = np.repeat(np.arange(len(self._lies)), len(self._starts))
        starts = np.tile(self._starts, len(self._lies))
        effects = {chart.series: self._effects(chart.series) for chart in charts}
        statistics = np.tile(before, len(self._lies)).astype(np.float32)
        found = np.full(len(lies), self._ages)
        running, age = np.arange(len(lies)), 0
        while len(running) and age < self._ages:
            block = max(min(age // 2, _BLOCK_CELLS // len(running)), 2)
            ages = np.arange(age, min(age + block, self._ages))
            places = starts[running] + ages[:, None]
            forged = {}
            for series, effect in effects.items():
                clean, gain = _at(series, places)
                forged[series] = clean + gain * effect[ages][:, lies[running]] * signs[running]
            over = np.zeros(places.shape, bool)
            for chart, limits, statistic in zip(charts, thresholds, statistics, strict=True):
                over |= _is_over(
                    chart, forged[chart.series], self._in_force(limits, places), statistic
                )
            caught = over.any(axis=0)
            found[running[caught]] = age + over[:, caught].argmax(axis=0)
            running, statistics, age = running[~caught], statistics[..., ~caught], age + block
        return found.reshape(len(self._lies), -1)

    def _effects(self, series: ResidualSeries) -> Floats:
        """By age and lie."""
        effects = [lie.effect(series, self._record, self._ages) for lie in self._lies]
        return np.asarray(np.transpose(effects), np.float32)

    def _in_force(self, schedule: Floats, places: Integers) -> Floats:
        if len(schedule) == 1:
            return schedule
        return schedule[self._record.steps.take(places, mode="wrap") % len(schedule)]


def _at(series: ResidualSeries, places: Integers) -> tuple[Floats, Floats]:
    r, gain = series.in_single_precision
    return r.take(places, mode="wrap"), gain.take(places, mode="wrap")


def _add_up(z: Floats, statistic: Floats | float) -> Floats:
    """Turn increments into a CUSUM along the first axis, in place.

    The rows are wide, so this is several times quicker than `cusum_path`.
    """
    zeros = np.zeros_like(z[0])
    for row in z:
        row += statistic
        statistic = np.maximum(row, zeros, out=row)
    return z


def _is_over(chart: ChartOption, r: Floats, limits: Floats, statistics: Floats) -> Flags:
    """By age and lie. It brings `statistics`, which are by side and lie, up to date."""
    over = np.zeros(r.shape, bool)
    by_side = towards(soften_array(r, chart.clip), chart.sides) - np.float32(chart.drift)
    for z, statistic in zip(by_side, statistics, strict=True):
        if chart.cumulative:
            gaps = np.isnan(z)
            z[gaps] = 0.0
            statistic[:] = _add_up(z, statistic)[-1]
            z[gaps] = 0.0  # a gap raises no alarm, even if the threshold drops
        over |= z > limits
    return over
