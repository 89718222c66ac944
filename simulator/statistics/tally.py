"""Sums over runs, whose size doesn't depend on how many runs there are."""

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.simulator.experiment.design import (
    CLEAN_COUNTS,
    AttackGrid,
    Experiment,
    Observed,
    SignedSize,
)

# Delays are counted exactly up to this many steps, and then in bins that grow by this factor. Both
# are judgements: a quantile is within 1%, and a million steps take about a thousand bins.
_EXACT_DELAYS = 200
_GROWTH = 1.01


def delay_bins(duration: int) -> Integers:
    """List each bin's least delay: all at first, then 1% apart. The last bin is for misses."""
    count = np.log(max(duration / _EXACT_DELAYS, 1)) / np.log(_GROWTH)
    spaced = (_EXACT_DELAYS * _GROWTH ** np.arange(count)).astype(np.intp)
    edges = np.concatenate([np.arange(_EXACT_DELAYS), spaced, [duration]])
    return np.unique(edges.clip(0, duration))


@dataclass(frozen=True)
class Tally:
    """A tally holds the sums over one sensor's runs.

    Attributes:
        runs, clean_periods: By group, as is each of `CLEAN_COUNTS`.
        delay, damage, missed, injected: By group, size and start.
        delays_by_group: How many delays fall in each of `delay_bins`, by group.
        delays_by_start: The same by size and start.
    """

    runs: Floats
    false_alarms: Floats
    pages: Floats
    weighted_alarms: Floats
    weighted_pages: Floats
    in_incident: Floats
    backed_off: Floats
    clean_periods: Floats
    delay: Floats
    damage: Floats
    missed: Floats
    injected: Floats
    delays_by_group: Floats
    delays_by_start: Floats

    @classmethod
    def of(cls, experiment: Experiment, grid: AttackGrid, observed: Observed) -> "Tally":
        """Add up a batch. A missed attack counts in full, and is never dropped from a mean."""
        groups, delays, duration = experiment.groups, observed.delays, experiment.duration
        present, firsts = np.unique(observed.groups, return_index=True)

        def by_group(values: np.typing.ArrayLike) -> Floats:
            sums = np.zeros((groups, *delays.shape[:2]))
            sums[present] = np.moveaxis(np.add.reduceat(values, firsts, -1, dtype=float), -1, 0)
            return sums

        damage = np.empty(delays.shape)
        for index, size in enumerate(grid.sizes):
            lengths = np.minimum(delays[index] + 1, duration)
            damage[index] = _damage(grid, size, lengths, experiment.plan.step_seconds)
        edges = delay_bins(duration)
        bin_of_delay = np.repeat(np.arange(len(edges)), np.diff(edges, append=duration + 1))
        bins = bin_of_delay.take(delays)
        cells = np.arange(delays[..., 0].size).reshape(*delays.shape[:2], 1)
        return cls(
            runs=np.bincount(observed.groups, minlength=groups).astype(np.float64),
            **{name: getattr(observed, name) for name in CLEAN_COUNTS},
            clean_periods=observed.clean_periods,
            delay=by_group(delays),
            damage=by_group(damage),
            missed=by_group(delays == duration),
            injected=by_group(observed.injected),
            delays_by_group=_counts(observed.groups, bins, (groups, len(edges))),
            delays_by_start=_counts(cells, bins, (*delays.shape[:2], len(edges))),
        )

    def plus(self, other: "Tally") -> "Tally":
        names = (field.name for field in fields(self))
        return Tally(*(getattr(self, name) + getattr(other, name) for name in names))


def _damage(grid: AttackGrid, size: SignedSize, lengths: Integers, step_seconds: float) -> Floats:
    """Find the damage by start and run. Each step's is in proportion to the lie's size then."""
    total = partial(grid.threat.total_damage, size.as_planned(), grid.starts[:, None])
    ease = size.ease_seconds / step_seconds
    longest = int(lengths.max())
    if longest >= lengths.shape[1]:
        damage = total(lengths, step_seconds)
    else:  # most lengths come up many times, so they are looked up
        damage = np.take_along_axis(total(np.arange(longest + 1), step_seconds), lengths, axis=1)
    if size.is_ramp or ease <= 1:
        return damage
    growing = np.arange(min(int(ease), longest) + 1)
    spared = np.diff(total(growing, step_seconds), prepend=0.0) * (1 - growing / ease)
    ends = np.minimum(lengths, growing[-1])
    return np.asarray(damage - np.take_along_axis(spared.cumsum(axis=1), ends, axis=1))


def _counts(rows: Integers, bins: Integers, shape: tuple[int, ...]) -> Floats:
    counts = np.bincount((rows * shape[-1] + bins).ravel(), minlength=int(np.prod(shape)))
    return counts.reshape(shape).astype(np.float64)
