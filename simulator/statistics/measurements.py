"""From tallies to estimates with intervals: for each start, each sensor, and the whole plan."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.simulator.experiment.design import CLEAN_COUNTS, AttackGrid, Experiment
from cusumd.simulator.statistics import intervals
from cusumd.simulator.statistics.intervals import Interval, group_means
from cusumd.simulator.statistics.tally import Tally, delay_bins

_UNSEEN_EVENTS = 3.7  # the most that are expected, at 97.5%, where none has been seen
_ROUNDING = 1e-9  # in a sum of shares


@dataclass(frozen=True)
class SensorMeasurements:
    """These are one sensor's estimates: its false alarms and pages, and the rest by attack.

    An estimate by attack is an array with a row for each size and a column for each start.
    """

    grid: AttackGrid
    runs: int
    false_alarms: Interval
    pages: Interval
    has_backed_off: bool
    delay: Interval
    median_delay: Interval
    p95_delay: Interval
    missed: Interval
    damage: Interval
    injected: Interval


class WorstAttack(NamedTuple):
    """The attack with the largest mean damage: its sensor, and its size's and start's indices."""

    sensor: SensorMeasurements
    size: int
    start: int


@dataclass(frozen=True)
class Measurements:
    """A plan's results. The arrays have a value for each group, so that plans can be paired.

    Attributes:
        false_alarms, pages: The number in a period, for all the sensors together.
        weighted_alarms, weighted_pages: The same, with those out of hours counted several times.
        clean_periods: The periods for which a sensor was watched, on average.
        in_incident: The share of clean time that a sensor spends inside an incident.
        backed_off: The share that it spends with a chart backed off.
        delay, missed, injected: Means over every sensor, size and start that was attacked.
        damage: The mean damage, with a column for each of those attacks.
        delays: The share of all attacks in each of `delay_bins`.
    """

    experiment: Experiment
    sensors: list[SensorMeasurements]
    false_alarms: Floats
    pages: Floats
    weighted_alarms: Floats
    weighted_pages: Floats
    in_incident: Floats
    backed_off: Floats
    clean_periods: float
    delay: Floats
    missed: Floats
    injected: Floats
    damage: Floats
    delays: Floats

    @property
    def runs(self) -> int:
        return max(sensor.runs for sensor in self.sensors)

    @property
    def attacks(self) -> int:
        return sum(sensor.runs * sensor.delay.mean.size for sensor in self.sensors)

    @property
    def worst(self) -> WorstAttack:
        attacked = (sensor for sensor in self.sensors if sensor.grid.sizes)
        worst = max(attacked, key=lambda sensor: sensor.damage.mean.max())
        size, start = np.unravel_index(worst.damage.mean.argmax(), worst.damage.mean.shape)
        return WorstAttack(worst, int(size), int(start))

    def largest(self, values: Floats) -> Interval:
        unseen = max(_unseen_damage(sensor.grid, sensor.runs) for sensor in self.sensors)
        return _not_negative(intervals.largest(values, unseen=unseen))

    def rate(self, values: Floats) -> Interval:
        return intervals.rate(values, self.clean_periods)

    def share(self, values: Floats) -> Interval:
        return intervals.share(values, _independent(self.experiment, self.runs))

    def mean_delay(self) -> Interval:
        return _delay(self.delay, self.runs, self.experiment)

    def delay_quantile(self, level: float) -> Interval:
        """Woodruff's interval: that of the share below the quantile, read off as delays."""
        below = self.delays.cumsum(axis=1)
        pooled, edges = below.mean(axis=0), delay_bins(self.experiment.duration)
        at = int(_bin_reaching(pooled, level))
        shares = intervals.mean(below[:, max(at - 1, 0) : at + 1])
        margin = float((shares.high - shares.mean).max())
        return _quantile(pooled, edges, (level, level - margin, level + margin))


def measure(experiment: Experiment, tallies: Iterable[Tally]) -> Measurements:
    """Turn each grid's tally into estimates. Only one tally at a time need be in memory."""
    sensors, damage, periods = [], [], []
    clean = {name: np.zeros(experiment.groups) for name in CLEAN_COUNTS}
    delay, missed, injected = np.zeros((3, experiment.groups))
    delays = np.zeros((experiment.groups, len(delay_bins(experiment.duration))))
    for grid, tally in zip(experiment.grids, tallies, strict=True):
        sensors.append(_by_start(experiment, grid, tally))
        for name, sums in clean.items():
            sums += group_means(getattr(tally, name), tally.clean_periods)
        periods.append(tally.clean_periods.sum())
        delay += group_means(tally.delay.sum(axis=(1, 2)), tally.runs)
        missed += group_means(tally.missed.sum(axis=(1, 2)), tally.runs)
        by_size = tally.injected.sum(axis=2)
        if len({size.direction for size in grid.sizes}) > 1:  # up and down would cancel
            by_size = by_size * np.sign(by_size.sum(axis=0))
        injected += group_means(by_size.sum(axis=1), tally.runs)
        delays += group_means(tally.delays_by_group, tally.runs)
        damage.append(group_means(tally.damage, tally.runs).reshape(experiment.groups, -1))
    cells = sum(columns.shape[1] for columns in damage)
    for share in ("in_incident", "backed_off"):
        clean[share] /= len(sensors)
    return Measurements(
        experiment=experiment,
        sensors=sensors,
        **clean,
        clean_periods=float(np.mean(periods)),
        delay=delay / cells,
        missed=missed / cells,
        injected=injected / cells,
        damage=np.hstack(damage),
        delays=delays / cells,
    )


def _by_start(experiment: Experiment, grid: AttackGrid, tally: Tally) -> SensorMeasurements:
    runs, filled, watched = int(tally.runs.sum()), tally.runs > 0, tally.clean_periods > 0
    independent = _independent(experiment, runs)
    below, edges = tally.delays_by_start.cumsum(axis=-1) / runs, delay_bins(experiment.duration)

    def means(totals: Floats) -> Floats:
        return group_means(totals[filled], tally.runs[filled])

    def quantile(level: float) -> Interval:
        return _quantile(below, edges, (level, *intervals.ranks(level, independent)))

    def rate(counts: Floats) -> Interval:
        rates = group_means(counts[watched], tally.clean_periods[watched])
        return intervals.rate(rates, float(tally.clean_periods.sum()))

    return SensorMeasurements(
        grid=grid,
        runs=runs,
        false_alarms=rate(tally.false_alarms),
        pages=rate(tally.pages),
        has_backed_off=bool(tally.backed_off.any()),
        delay=_delay(means(tally.delay), runs, experiment),
        median_delay=quantile(0.5),
        p95_delay=quantile(0.95),
        missed=intervals.share(means(tally.missed), independent),
        damage=_not_negative(
            intervals.mean(means(tally.damage), unseen=_unseen_damage(grid, runs))
        ),
        injected=intervals.mean(means(tally.injected)),
    )


def _independent(experiment: Experiment, runs: int) -> int:
    """Count the runs that can be taken as independent, where their spread doesn't show it."""
    return min(runs, experiment.groups) if experiment.background else runs


def _delay(values: Floats, runs: int, experiment: Experiment) -> Interval:
    estimate = intervals.mean(values, unseen=_UNSEEN_EVENTS / runs)
    return Interval(*(np.clip(bound, 0, experiment.duration) for bound in estimate))


def _unseen_damage(grid: AttackGrid, runs: int) -> float:
    scale = max((size.damage_scale for size in grid.sizes), default=0.0)
    return _UNSEEN_EVENTS / runs * scale * max(grid.threat.damage)


def _not_negative(interval: Interval) -> Interval:
    return interval._replace(low=np.maximum(interval.low, 0.0))


def _bin_reaching(below: Floats, share: float) -> Integers:
    return np.asarray((below[..., :-1] < share - _ROUNDING).sum(axis=-1))


def _quantile(below: Floats, edges: Integers, shares: tuple[float, float, float]) -> Interval:
    """Find the delays at three shares of a sample. Past the whole sample, there is no bound."""
    centre, low, high = (
        np.asarray(edges[_bin_reaching(below, share)], dtype=np.float64) for share in shares
    )
    return Interval(centre, low, high + (math.inf if shares[2] > 1 else 0.0))
