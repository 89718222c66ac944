"""How long charts take to catch an offset added to a record, and the damage until then.

An attack is followed a step at a time, with those from all starts and of all sizes side by side.
Its age is 0 in its first step. The record's end wraps round.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cusumd.detector.arrays import Flags, Floats, Integers
from cusumd.detector.noise import soften_array
from cusumd.detector.plan.predictions import Direction
from cusumd.planner.history.false_alarms import Chart, Singles
from cusumd.planner.history.record import Series

_BLOCK_CELLS = 150_000


@dataclass(frozen=True)
class Attacks:
    """Offsets from each of some starts. `offsets` are signed, by size and start."""

    starts: Integers
    offsets: Floats

    @classmethod
    def spread_over(
        cls,
        usable: Flags,
        most: int,
        steps_a_day: int,
        sizes: Sequence[float],
        directions: Sequence[Direction],
    ) -> "Attacks":
        """From evenly spaced steps, at all times of day. `either` way goes up on alternate days."""
        starts = np.flatnonzero(usable) if usable.any() else np.arange(len(usable))
        stride = -(-len(starts) // most)
        while math.gcd(stride, steps_a_day) > 1:
            stride += 1
        starts = starts[::stride]
        ones = np.ones(len(starts))
        signs = {"up": ones, "down": -ones, "either": ones - 2 * (starts // steps_a_day % 2)}
        pairs = zip(sizes, directions, strict=True)
        return cls(starts, np.array([size * signs[way] for size, way in pairs]))


def _forged(series: Series, steps: Integers, offsets: Floats, ages: Integers) -> Floats:
    """The clipped r of attacks, by age and then as `offsets`. NaN in gaps."""
    visible = series.response[ages].reshape(-1, *[1] * offsets.ndim).astype(np.float32)
    r, gain = (each.take(steps, mode="wrap") for each in series.in_singles)
    return soften_array(r + (gain * visible) * offsets.astype(np.float32), series.clip)


def peaks(
    chart_group: Sequence[Chart], before: Singles, attacks: Attacks, ends: Integers
) -> Singles:
    """The highest statistic on the side of the lie, by chart, span of ages, size and start.

    No threshold is needed, so a search can try many. The charts share one series, `before` holds
    their statistics by chart, side and start, and span i ends just before age `ends[i]`.
    """
    series, sides = chart_group[0].series, chart_group[0].sides
    falls = attacks.offsets < 0
    statistic = np.where(falls, before[:, -1, None], before[:, 0, None])
    signs = np.where(falls, -1, 1).astype(np.float32)
    drifts = np.array([chart.drift for chart in chart_group], np.float32)[:, None, None]
    highest = np.zeros((len(chart_group), len(ends), *falls.shape), np.float32)
    zeros, span = np.zeros_like(statistic), 0
    last = min(series.memory, int(ends[-1]))
    for ages in np.array_split(np.arange(last), min(last * falls.size // _BLOCK_CELLS + 1, last)):
        r = _forged(series, attacks.starts + ages[:, None, None], attacks.offsets, ages)
        r = np.abs(r) if sides == "abs" else r * signs
        gaps = np.isnan(r)
        r[gaps] = 0.0
        for age, values, gap in zip(ages.tolist(), r, gaps[:, 0], strict=True):
            statistic += values
            statistic -= drifts * ~gap
            np.maximum(statistic, zeros, out=statistic)
            span += age == ends[span]
            np.maximum(highest[:, span], statistic, out=highest[:, span])
    return highest


def delays(
    charts: Sequence[Chart], thresholds: Floats, before: Singles, attacks: Attacks, longest: int
) -> Integers:
    """The age at which any side of any chart alarms, by size and start; else `longest`.

    `thresholds` are by chart and step of the day, and `before` by chart, side and start.
    """
    sizes = len(attacks.offsets)
    starts, offsets = np.tile(attacks.starts, sizes), attacks.offsets.ravel()
    statistic, limits = np.tile(before, sizes), thresholds.astype(np.float32)
    found, running, age = np.full(len(starts), longest), np.arange(len(starts)), 0
    while len(running) and age < longest:
        block = min(max(age // 2, 2), max(_BLOCK_CELLS // len(running), 2))
        ages = np.arange(age, min(age + block, longest))
        steps = starts[running] + ages[:, None]
        forged = {s: _forged(s, steps, offsets[running], ages) for s in {c.series for c in charts}}
        z = np.empty((len(ages), *statistic.shape), np.float32)
        for number, chart in enumerate(charts):
            r = forged[chart.series]
            z[:, number, 0] = (
                np.abs(r) if chart.sides == "abs" else -r if chart.sides == "down" else r
            )
            if chart.sides == "both":
                z[:, number, 1] = -r
            z[:, number] -= chart.drift
        gaps = np.isnan(z)
        z[gaps] = 0.0
        zeros = np.zeros_like(statistic)
        for row in z:
            row += statistic
            statistic = np.maximum(row, zeros, out=row)
        limit = limits[:, None] if limits.shape[1] == 1 else limits[:, steps % limits.shape[1]]
        over = np.asarray(((z > limit.swapaxes(0, 1)[:, :, None]) & ~gaps).any(axis=(1, 2)))
        caught = over.any(axis=0)
        found[running[caught]] = age + over[:, caught].argmax(axis=0)
        running, statistic, age = running[~caught], statistic[..., ~caught], age + len(ages)
    return found.reshape(sizes, -1)


def start_groups(steps_a_day: int, count: int) -> Integers:
    """Each step's group. One step has too few attacks to go by, so neighbours are pooled."""
    return np.arange(steps_a_day) * min(count, steps_a_day) // steps_a_day


def distribution(outcomes: Integers, groups: Integers, shape: tuple[int, int]) -> Floats:
    """The share of each outcome in each group. An empty group is like all the others together."""
    counts = np.bincount(groups * shape[1] + outcomes, minlength=shape[0] * shape[1]).reshape(shape)
    counts[counts.sum(axis=1) == 0] = counts.sum(axis=0)
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))
